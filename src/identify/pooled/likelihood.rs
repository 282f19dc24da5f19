//! The likelihood of one piece's coupling under sixteen placements at once.
//!
//! A feature's value at a position is `y = s e + b + error`: `e` is what the placement predicts, `s` the strength, and `b` a
//! level common to all positions. The error is normal, with the variance `v + (k s e)^2`. A norm and its sign share a
//! strength. With `s` in the variance at its least-squares value, `b` and `s` integrate out in closed form.

use super::{model::Model, nuisances::Observed, placements::Channel, strength};
use crate::{
    covariance::features::{ALIKE, ALIKE_SIGN, CONJUGATE, CONJUGATE_SIGN, FEATURES, POWERS, STEP, SWITCHING},
    identify::signature::PARTS,
    simd::{Lanes, Simd, Vector},
};

/// C, P, D, the powers and the step, each with its own strength.
pub(super) const TESTS: usize = 5;
/// A code is in most cells, or in a few.
pub(super) const SHARES: usize = 2;

/// What is the same for all placements of a code in one channel.
pub(super) struct Setting<'a> {
    pub channel: &'a Channel,
    /// By test.
    priors: [strength::Prior; TESTS],
    /// `k^2` for each feature.
    errors: [f32; FEATURES],
    /// `None` if P's rotation was known, or plainly found.
    search: Option<Search>,
}

/// P was measured at the best of many rotations. If that is not the true one, then P is known only to lie under it.
#[derive(Clone, Copy)]
pub(super) struct Search {
    /// The z-score that the best rotation has by chance.
    pub height: f32,
    /// The pieces that share the search.
    pub pieces: f32,
    /// The part of P's z-score that the search sees, and each piece's part of the chance that it misses even a strong P.
    pub efficiency: f32,
    pub lost: f32,
}

impl<'a> Setting<'a> {
    /// `fades` is how many independent channels the band holds.
    pub fn new(
        model: &Model,
        channel: &'a Channel,
        fades: f32,
        ripple: f32,
        is_rigid: bool,
        search: Option<Search>,
    ) -> Self {
        let fading = channel.narrowness / fades;
        let shape = model.shape_error.powi(2) + model.fading_error.powi(2) * fading * f32::from(!is_rigid);
        let mut errors = [shape; FEATURES];
        (errors[POWERS], errors[STEP]) = (model.powers_error.powi(2), model.step_error.powi(2));
        Self { channel, priors: strength::priors(model, fading, ripple), errors, search }
    }
}

/// Logarithms of densities, but for a constant that is the same for all placements and codes.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Scores {
    /// By share: if the search found P's rotation, and if it did not.
    pub total: [[Lanes; 2]; SHARES],
    /// The parts of the first: of C and P, of D and the step, and of the powers.
    pub tests: [Lanes; 3],
    /// The sum of the squared residuals of C and P, in deviations.
    pub residual: Lanes,
}

/// Products of `y`, `e` and 1, over the variance and summed over positions.
#[derive(Clone, Copy)]
struct Sums<S> {
    yy: Vector<S>,
    ye: Vector<S>,
    ee: Vector<S>,
    y: Vector<S>,
    e: Vector<S>,
    one: Vector<S>,
    /// The logarithm of what the variances are multiplied by.
    widening: Vector<S>,
}

/// A log density of `s`: `s m - s^2 I / 2 - (squares + widening) / 2`.
#[derive(Clone, Copy)]
struct Parabola<S> {
    measured: Vector<S>,
    information: Vector<S>,
    squares: Vector<S>,
    widening: Vector<S>,
}

/// `expected` is working memory, as long as `parts`.
#[inline(always)]
pub(super) fn score<S: Simd>(
    simd: S,
    parts: &[[Lanes; PARTS]],
    observed: &Observed,
    setting: &Setting,
    expected: &mut [[Lanes; FEATURES]],
) -> Scores {
    let zero = Vector::zero(simd);
    // The parts that each feature is made of.
    const OF: [(usize, usize); FEATURES] = [(0, 3), (0, 3), (3, 5), (3, 5), (5, 7), (7, 8), (5, 7)];
    const TEST_OF: [usize; FEATURES] = [0, 0, 1, 1, 2, 3, 4];
    let (mut along, mut across) = ([zero; TESTS], [Vector::splat(simd, 1e-9); TESTS]);
    for ((parts, expected), cells) in parts.iter().zip(expected.iter_mut()).zip(&observed.cells) {
        for feature in 0..FEATURES {
            let (mut sum, test) = (zero, TEST_OF[feature]);
            let (own, gains) = (OF[feature].0..OF[feature].1, &setting.channel.gains[feature]);
            for (part, &gain) in parts[own.clone()].iter().zip(&gains[own]) {
                sum = sum.plus_product(part.load(simd), Vector::splat(simd, gain));
            }
            expected[feature] = sum.lanes;
            along[test] = along[test].plus_product(sum, Vector::splat(simd, cells[feature].measured));
            across[test] = across[test].plus_product(sum * sum, Vector::splat(simd, cells[feature].information));
        }
    }
    let mut sums = [Sums { yy: zero, ye: zero, ee: zero, y: zero, e: zero, one: zero, widening: zero }; FEATURES];
    for (feature, sums) in sums.iter_mut().enumerate() {
        let strength =
            (along[TEST_OF[feature]] / across[TEST_OF[feature]]).max(zero).min(Vector::splat(simd, strength::MOST));
        *sums = sum_feature(
            simd,
            feature,
            expected,
            observed,
            strength * strength * Vector::splat(simd, setting.errors[feature]),
        );
    }

    let mut scores = Scores { residual: Lanes([f32::INFINITY; 16]), ..Scores::default() };
    let impossible = [Vector::splat(simd, -1e30); SHARES];
    let (mut found, mut hidden, mut switching, mut step) = (impossible, impossible, impossible, impossible);
    for (levels, log_prior) in &observed.levels.shared {
        let alike = sums[ALIKE]
            .without_level(simd, levels[ALIKE])
            .plus(sums[ALIKE_SIGN].without_level(simd, levels[ALIKE_SIGN]));
        let conjugate = sums[CONJUGATE]
            .without_level(simd, levels[CONJUGATE])
            .plus(sums[CONJUGATE_SIGN].without_level(simd, levels[CONJUGATE_SIGN]));
        let both = alike.plus(conjugate);
        let (alike, conjugate) = (alike.times(simd, observed.weight), conjugate.times(simd, observed.weight));
        scores.residual = scores.residual.load(simd).min(both.squares - both.explained(simd)).lanes;
        let mut of_alike = alike.marginal(simd, &setting.priors[0]);
        for own in &mut of_alike {
            *own += Vector::splat(simd, *log_prior);
        }
        include(simd, &mut found, conjugate.marginal(simd, &setting.priors[1]), of_alike);
        if let Some(search) = setting.search {
            let without = observed.without_conjugate(levels);
            include(simd, &mut hidden, conjugate.unseen(simd, &setting.priors[1], search, without), of_alike);
        }
    }
    for (level, log_prior) in &observed.levels.switching {
        let own = sums[SWITCHING].without_level(simd, *level).marginal(simd, &setting.priors[2]);
        include(simd, &mut switching, own, [Vector::splat(simd, *log_prior); SHARES]);
    }
    for (level, log_prior) in &observed.levels.step {
        let own = sums[STEP].without_level(simd, *level).marginal(simd, &setting.priors[4]);
        include(simd, &mut step, own, [Vector::splat(simd, *log_prior); SHARES]);
    }
    let powers = sums[POWERS].without_level(simd, observed.levels.powers).marginal(simd, &setting.priors[3]);
    for share in 0..SHARES {
        let rest = switching[share] + step[share] + powers[share];
        scores.total[share] = [(found[share] + rest).lanes, (hidden[share] + rest).lanes];
    }
    scores.tests = [found[0].lanes, (switching[0] + step[0]).lanes, powers[0].lanes];
    scores
}

/// `error` is `(k s)^2`.
#[inline(always)]
fn sum_feature<S: Simd>(
    simd: S,
    feature: usize,
    expected: &[[Lanes; FEATURES]],
    observed: &Observed,
    error: Vector<S>,
) -> Sums<S> {
    let (zero, one) = (Vector::zero(simd), Vector::splat(simd, 1.0));
    let mut sums = Sums { yy: zero, ye: zero, ee: zero, y: zero, e: zero, one: zero, widening: zero };
    // A sign strays by a part of its norm, even where the table's signs cancel.
    let norm = if feature == ALIKE_SIGN || feature == CONJUGATE_SIGN { feature - 1 } else { feature };
    for (expected, cells) in expected.chunks(8).zip(observed.cells.chunks(8)) {
        let mut product = one;
        for (expected, cells) in expected.iter().zip(cells) {
            let (own, size) = (
                expected[feature].load(simd),
                expected[norm].load(simd) * Vector::splat(simd, observed.reach[feature]),
            );
            let (value, information) =
                (Vector::splat(simd, cells[feature].value()), Vector::splat(simd, cells[feature].information));
            let widening =
                one.plus_product(error * information, (size * size).max(own * own)).min(Vector::splat(simd, 1e4));
            let weight = information / widening;
            let (weighted, weighted_own) = (weight * value, weight * own);
            (sums.yy, sums.ye) = (sums.yy.plus_product(weighted, value), sums.ye.plus_product(weighted, own));
            (sums.ee, sums.y) = (sums.ee.plus_product(weighted_own, own), sums.y + weighted);
            (sums.e, sums.one, product) = (sums.e + weighted_own, sums.one + weight, product * widening);
        }
        sums.widening += product.ln();
    }
    sums
}

/// Adds `terms` times `factors`. All are logarithms.
#[inline(always)]
fn include<S: Simd>(simd: S, sums: &mut [Vector<S>; SHARES], terms: [Vector<S>; SHARES], factors: [Vector<S>; SHARES]) {
    for ((sum, term), factor) in sums.iter_mut().zip(terms).zip(factors) {
        let term = term + factor;
        *sum = sum.max(term) + (Vector::splat(simd, 1.0) + (-(*sum - term).abs()).exp()).ln();
    }
}

impl<S: Simd> Sums<S> {
    /// Integrates out a level whose prior is normal, with this deviation (Sherman and Morrison).
    #[inline(always)]
    fn without_level(self, simd: S, deviation: f32) -> Parabola<S> {
        let variance = Vector::splat(simd, deviation * deviation);
        let widening = Vector::splat(simd, 1.0).plus_product(variance, self.one);
        let gain = variance / widening;
        Parabola {
            measured: self.ye.minus_product(gain * self.y, self.e),
            information: self.ee.minus_product(gain * self.e, self.e).max(Vector::splat(simd, 1e-9)),
            squares: self.yy.minus_product(gain * self.y, self.y),
            widening: self.widening + widening.ln(),
        }
    }
}

impl<S: Simd> Parabola<S> {
    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self {
            measured: self.measured + other.measured,
            information: self.information + other.information,
            squares: self.squares + other.squares,
            widening: self.widening + other.widening,
        }
    }

    #[inline(always)]
    fn times(self, simd: S, weight: f32) -> Self {
        let weight = Vector::splat(simd, weight);
        Self {
            measured: self.measured * weight,
            information: self.information * weight,
            squares: self.squares * weight,
            widening: self.widening * weight,
        }
    }

    /// The part of the squares that the best strength takes away. No strength is negative.
    #[inline(always)]
    fn explained(self, simd: S) -> Vector<S> {
        let measured = self.measured.max(Vector::zero(simd));
        (measured * measured / self.information).min(self.squares)
    }

    /// Integrates the strength out, for each share's prior.
    #[inline(always)]
    fn marginal(self, simd: S, prior: &strength::Prior) -> [Vector<S>; SHARES] {
        let (zero, one, half) = (Vector::zero(simd), Vector::splat(simd, 1.0), Vector::splat(simd, 0.5));
        let (best, rising) = (self.explained(simd), self.measured.max(zero));
        let mut sums = [Vector::splat(simd, 1e-30); SHARES];
        for (step, (mean, deviation)) in prior.terms.into_iter().enumerate() {
            let (mean, variance) = (Vector::splat(simd, mean), Vector::splat(simd, deviation * deviation));
            let narrowing = one / one.plus_product(variance, self.information);
            let gained = (rising * rising * variance)
                .plus_product(mean, (self.measured + self.measured).minus_product(mean, self.information));
            let density = (half * (gained * narrowing - best).min(zero)).exp() * narrowing.sqrt();
            for (sum, weights) in sums.iter_mut().zip(&prior.weights) {
                *sum = sum.plus_product(density, Vector::splat(simd, weights[step]));
            }
        }
        let base = half * (best - self.squares - self.widening);
        [base + sums[0].ln(), base + sums[1].ln()]
    }

    /// For a P that the search missed: the log density `without` a code, times the chance of that miss.
    #[inline(always)]
    fn unseen(self, simd: S, prior: &strength::Prior, search: Search, without: f32) -> [Vector<S>; SHARES] {
        let height =
            (self.information * Vector::splat(simd, search.pieces)).sqrt() * Vector::splat(simd, search.efficiency);
        let mut sums = [Vector::splat(simd, search.lost); SHARES];
        for (step, (mean, _)) in prior.terms.into_iter().enumerate() {
            // The normal distribution's tail at z is within a third of exp(-0.4 (z + 1.2)^2), up to z = 3.
            let excess = Vector::splat(simd, 1.2 - search.height)
                .plus_product(Vector::splat(simd, mean), height)
                .max(Vector::zero(simd));
            let chance = (excess * excess * Vector::splat(simd, -0.4 / search.pieces)).exp();
            for (sum, weights) in sums.iter_mut().zip(&prior.weights) {
                *sum = sum.plus_product(chance, Vector::splat(simd, weights[step] * (1.0 - search.lost)));
            }
        }
        [sums[0].ln() + Vector::splat(simd, without), sums[1].ln() + Vector::splat(simd, without)]
    }
}
