//! The coupling of adjacent cells: the squared norms of C, P and D after projection, and the covariance of their powers.
//!
//! With `a` and `b` a pair's cells, C = E[a b^H], P = E[a b^T] and D = E[a a^H - b b^H]. Each norm is a sum over
//! pairs of different symbols, so it is zero on average without coupling, whatever the constellation.

use std::ops::{AddAssign, Range};

use super::duty::Duties;
use crate::{
    simd::{ComplexVector, Isa, LANES, Lanes, Simd, Vector, dispatch},
    stats::quantile,
    sync::{
        carriers::{Grid, Occupancy},
        fine::{DIMENSIONS, Derotator, FineSync, NullVariance, Pairing, Projection},
    },
};

pub(crate) const ALIKE: usize = 0;
pub(crate) const CONJUGATE: usize = 1;
pub(crate) const SWITCHING: usize = 2;
/// Of the second order, and in all. The last is of the fourth; see [`super::fourth_order`].
pub(crate) const NORMS: usize = 3;
pub(crate) const POWERS: usize = 3;
pub(crate) const FEATURES: usize = 4;
/// The variance of each norm without coupling, over that of C. D has two terms, and is Hermitian.
const NULL_VARIANCE: [f32; NORMS] = [1.0, 1.0, 8.0];
/// How far a pair's C and P stray from a code's table as the channel varies, in the table's units.
const MODEL_ERROR: f32 = 0.3;
/// D strays by this much, and by this part of its own mean over the band.
const SWITCHING_ERROR: (f32, f32) = (0.08, 1.2);

/// Scheduled traffic gives D a pattern of its own. Where an array shows every cell to be busy, D is this much more exact.
const EVEN_TRAFFIC: (f32, f32) = (0.95, 3.0);
/// One antenna must have this load over this many symbols, four subframes of LTE. Its mean D must be under the last, or
/// strong pilots and control symbols make it: a real cell with weak traffic gave 3 to 10.
const EVEN_AT_ONE_ANTENNA: (f32, usize, f32) = (0.9, 56, 0.6);
/// The edges of resource blocks are a twelfth of the pairs, and a code that switches antennas has D at a quarter or more.
const UNCLIPPED: f32 = 0.87;

/// What the clipped edges still add to the pattern of D, where half the blocks are in use. From `synth --grid lte --load 0.5`.
const AT_EDGES: f32 = 0.1;

/// A sum of so few pairs has a tail that reaches twice as far as a normal one, at six deviations.
const SKEWED_PAIRS: f32 = 20.0;

/// A measurement times its information, which is the reciprocal of its variance. Such pairs add.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Estimate {
    pub measured: f32,
    pub information: f32,
}

impl Estimate {
    /// The same, as a measurement of how many times `expected` there is.
    pub fn against(self, expected: f32) -> Self {
        Self { measured: self.measured * expected, information: self.information * expected * expected }
    }

    /// The measurement itself.
    pub fn value(self) -> f32 {
        self.measured / self.information.max(f32::MIN_POSITIVE)
    }

    /// The same with `variance` added to its own.
    pub fn blurred(self, variance: f32) -> Self {
        self.scaled((1.0 + self.information * variance).recip())
    }

    /// The same measurement with `factor` times the information.
    pub fn scaled(self, factor: f32) -> Self {
        Self { measured: self.measured * factor, information: self.information * factor }
    }

    /// The measurement less `level`.
    pub fn less(self, level: f32) -> Self {
        Self { measured: self.measured - level * self.information, ..self }
    }

    /// How far it lies above 0, in standard deviations.
    pub fn z_score(self) -> f32 {
        self.measured / self.information.max(f32::MIN_POSITIVE).sqrt()
    }
}

impl AddAssign for Estimate {
    fn add_assign(&mut self, other: Self) {
        self.measured += other.measured;
        self.information += other.information;
    }
}

impl std::iter::Sum for Estimate {
    fn sum<I: Iterator<Item = Self>>(each: I) -> Self {
        let mut sum = Self::default();
        each.for_each(|one| sum += one);
        sum
    }
}

/// What the projection lets through of some transmit dimensions: the square of the sum of their powers, and the sum
/// of their squares. A clean channel gives `t * t` and `t` for `t` dimensions.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct PathGains {
    pub all: f32,
    pub diagonal: f32,
}

#[derive(Debug, Clone)]
pub(crate) struct Couplings {
    pub pairing: Pairing,
    /// By the pair's first carrier, from the band's first tile on; along time, by carrier and then phase.
    pub pairs: Vec<[Estimate; FEATURES]>,
    /// The unbroken runs of usable pairs.
    pub runs: Vec<Range<usize>>,
    /// How many rotations of P competed.
    pub rivals: f32,
    /// The information in C and P against chance alone, over what they are given.
    pub sharpness: f32,
    /// For one to four transmit dimensions.
    pub path_gains: [PathGains; DIMENSIONS],
    /// The powers were measured too.
    pub has_powers: bool,
    /// Every cell is busy, so D is that of the second order, which is the more exact.
    pub is_even: bool,
    /// The variance that the edges of blocks add to D's pattern. They recur every 12 carriers, and so every four.
    pub edge_variance: f32,
}

/// One tile's sums over spans.
#[derive(Default)]
struct TileSums {
    measured: [Lanes; NORMS],
    information: [Lanes; NORMS],
}

impl Couplings {
    pub(super) fn measure(
        isa: Isa,
        grid: &Grid,
        occupancy: &Occupancy,
        projection: &Projection,
        fine: &FineSync,
        duties: &Duties,
    ) -> Self {
        let (pairing, phases, first) = (fine.pairing, fine.pairing.phases(), occupancy.tiles().start * LANES);
        let derotator = &Derotator::new(grid, &fine.timing, occupancy, pairing, fine.rotation, 1.0);
        // A dimension that is there only part of the time is stronger while it is, and so is its coupling.
        let boosts = duties.each.map(|(duty, variance)| (duty + 2.0 * variance.sqrt()).clamp(0.1, 1.0).recip());
        let mut pairs = vec![[Estimate::default(); FEATURES]; occupancy.tiles().len() * LANES * phases];
        let (mut path_gains, mut weight, mut rows) =
            ([PathGains::default(); DIMENSIONS], f32::MIN_POSITIVE, Vec::new());
        for (tile, phase) in occupancy.tiles().flat_map(|tile| (0..phases).map(move |phase| (tile, phase))) {
            let mut sums = TileSums::default();
            for span in &fine.spans {
                pairing.rows(projection, occupancy, tile, span, phase, &mut rows);
                weight += dispatch!(isa, add_path_gains(projection, pairing, tile, &rows, &boosts, &mut path_gains));
                match projection.dimensions {
                    2 => dispatch!(isa, add_span::<_, 2>(projection, pairing, derotator, tile, &rows, &mut sums)),
                    3 => dispatch!(isa, add_span::<_, 3>(projection, pairing, derotator, tile, &rows, &mut sums)),
                    _ => dispatch!(isa, add_span::<_, 4>(projection, pairing, derotator, tile, &rows, &mut sums)),
                }
            }
            let own = pairs[(tile * LANES - first) * phases + phase..].iter_mut().step_by(phases);
            for (lane, pair) in own.take(LANES).enumerate() {
                for (feature, variance) in NULL_VARIANCE.into_iter().enumerate() {
                    let (measured, information) = (sums.measured[feature].0[lane], sums.information[feature].0[lane]);
                    pair[feature] = Estimate { measured, information }.scaled(variance.recip());
                }
            }
        }
        let path_gains = path_gains.map(|sum| PathGains { all: sum.all / weight, diagonal: sum.diagonal / weight });
        let runs = match pairing {
            Pairing::Carriers => occupancy.runs().iter().map(|run| run.start - first..run.end - first).collect(),
            Pairing::Symbols(_) => {
                vec![(occupancy.band.start - first) * phases..(occupancy.band.end - first) * phases; 1]
            }
        };
        let (is_array, load) = (grid.antennas() > 1, occupancy.load());
        let is_even = match is_array {
            true => load >= EVEN_TRAFFIC.0,
            false => load >= EVEN_AT_ONE_ANTENNA.0 && grid.symbols() >= EVEN_AT_ONE_ANTENNA.1,
        };
        let edge_variance = (AT_EDGES * 4.0 * load * (1.0 - load)).powi(2) * f32::from(!is_even);
        let mut couplings = Self {
            is_even,
            edge_variance,
            pairing,
            pairs,
            runs,
            rivals: fine.rivals,
            sharpness: 1.0,
            path_gains,
            has_powers: false,
        };
        couplings.remove_steady_carriers();
        couplings.settle_switching();
        couplings.is_even &= is_array || couplings.mean(SWITCHING).value() < EVEN_AT_ONE_ANTENNA.2;
        couplings.allow_for_model_error();
        couplings
    }

    /// How many dimensions the channel passes, in effect: from 1 to 4.
    pub fn dimensions(&self) -> f32 {
        let [.., PathGains { all, diagonal }] = self.path_gains;
        (all / diagonal.max(f32::MIN_POSITIVE)).max(1.0)
    }

    /// What the errors of D are divided by.
    pub fn evenness(&self) -> f32 {
        if self.is_even { EVEN_TRAFFIC.1 } else { 1.0 }
    }

    /// One feature over the whole band.
    pub fn mean(&self, feature: usize) -> Estimate {
        self.pairs.iter().map(|pair| pair[feature]).sum()
    }

    /// A continual pilot ties every symbol to the next, while a code leaves a gap between its codewords.
    fn remove_steady_carriers(&mut self) {
        let Pairing::Symbols(period) = self.pairing else { return };
        for phases in self.pairs.chunks_exact_mut(period) {
            for feature in [ALIKE, CONJUGATE] {
                let surely =
                    |pair: &[Estimate; FEATURES]| pair[feature].value() - 2.0 / pair[feature].information.sqrt();
                let steady = phases.iter().map(surely).fold(f32::INFINITY, f32::min).max(0.0);
                phases.iter_mut().for_each(|pair| pair[feature] = pair[feature].less(steady));
            }
        }
    }

    /// Clips the few large values of D that the edges of allocations give, and allows for its error.
    pub(super) fn settle_switching(&mut self) {
        let measured = self.pairs.iter().map(|pair| pair[SWITCHING]).filter(|estimate| estimate.information > 0.0);
        // A step of 7 meets every position of a codeword, and saves most of the sorting.
        let step = if self.pairs.len() > 400 { 7 } else { 1 };
        let usual = quantile(&mut measured.step_by(step).map(Estimate::value).collect::<Vec<_>>(), UNCLIPPED).max(0.0);
        for Estimate { measured, information } in self.pairs.iter_mut().map(|pair| &mut pair[SWITCHING]) {
            *measured = measured.min(1.5 * usual * *information + 2.5 * information.sqrt());
        }
        let error = SWITCHING_ERROR.0 / self.evenness() + SWITCHING_ERROR.1 * self.mean(SWITCHING).value().max(0.0);
        self.pairs.iter_mut().for_each(|pair| pair[SWITCHING] = pair[SWITCHING].blurred(error * error));
    }

    fn allow_for_model_error(&mut self) {
        for estimate in self.pairs.iter_mut().flat_map(|pair| &mut pair[ALIKE..=CONJUGATE]) {
            *estimate = estimate.blurred(MODEL_ERROR * MODEL_ERROR);
        }
        // A pair's variance is 1 / I = v + e^2, with e the model's error, so chance's part of it is v I = 1 - I e^2.
        let informations = || self.pairs.iter().map(|pair| pair[CONJUGATE].information);
        let by_chance: f32 = informations().map(|own| own * (1.0 - own * MODEL_ERROR.powi(2))).sum();
        // What leaks from a block's edges scatters more than that, as C shows.
        let scattered: f32 = self.pairs.iter().map(|pair| pair[ALIKE].measured.powi(2)).sum();
        let skew = 1.0 + SKEWED_PAIRS / self.runs.iter().map(Range::len).sum::<usize>() as f32;
        self.sharpness = informations().sum::<f32>() / (by_chance.max(scattered) * skew * skew).max(f32::MIN_POSITIVE);
    }
}

/// Adds what a span passes, over its gain and weighted by its information, which it returns.
#[inline(always)]
fn add_path_gains<S: Simd>(
    simd: S,
    projection: &Projection,
    pairing: Pairing,
    tile: usize,
    rows: &[usize],
    boosts: &[f32],
    path_gains: &mut [PathGains],
) -> f32 {
    let Some(chance) = NullVariance::of(simd, projection, pairing, tile, rows) else { return 0.0 };
    let response = projection.response(tile, rows[0]);
    let (mut sum, mut squares) = (Vector::zero(simd), Vector::zero(simd));
    for ((signal, &boost), path_gains) in response.signal.iter().zip(boosts).zip(path_gains) {
        let signal = signal.load(simd) * Vector::splat(simd, boost);
        (sum, squares) = (sum + signal, squares.plus_product(signal, signal));
        path_gains.all += (sum * sum * chance.weight).sum();
        path_gains.diagonal += (squares * chance.weight).sum();
    }
    (chance.gain * chance.weight).sum()
}

#[inline(always)]
fn add_span<S: Simd, const D: usize>(
    simd: S,
    projection: &Projection,
    pairing: Pairing,
    derotator: &Derotator,
    tile: usize,
    rows: &[usize],
    sums: &mut TileSums,
) {
    let Some(chance) = NullVariance::of(simd, projection, pairing, tile, rows) else { return };
    let block = &projection.response(tile, rows[0]).block;
    let step = match pairing {
        Pairing::Carriers => {
            (block.shifted(&projection.response(tile + 1, rows[0]).block).load(simd) - block.load(simd)).abs()
        }
        Pairing::Symbols(_) => Vector::zero(simd),
    };
    let norms = norms::<S, D>(simd, projection, pairing, derotator, tile, rows);
    for (feature, norm) in norms.into_iter().enumerate() {
        // Two blocks have different bases, between which D means nothing.
        let limit = Vector::splat(simd, if feature == SWITCHING { 0.5 } else { f32::INFINITY });
        let weight = step.if_below(limit, chance.weight, Vector::zero(simd));
        sums.measured[feature] = sums.measured[feature].load(simd).plus_product(norm * chance.per_pair, weight).lanes;
        sums.information[feature] = sums.information[feature].load(simd).plus_product(chance.gain, weight).lanes;
    }
}

/// The squared norms of the sums for C, P and D, less what each symbol adds with itself.
#[inline(always)]
pub(super) fn norms<S: Simd, const D: usize>(
    simd: S,
    projection: &Projection,
    pairing: Pairing,
    derotator: &Derotator,
    tile: usize,
    rows: &[usize],
) -> [Vector<S>; NORMS] {
    let (own, beyond) = (projection.tile(tile), projection.tile(tile + 1));
    let (zero, none) = (Vector::zero(simd), ComplexVector::zero(simd));
    let mut sums = [[[none; D]; D]; NORMS];
    let (mut own_coupling, mut own_switching) = (zero, zero);
    for &symbol in rows {
        let (mut lower, mut upper, mut inner, mut powers) = ([none; D], [none; D], none, [zero; 2]);
        for i in 0..D {
            (lower[i], upper[i]) =
                (own[symbol * D + i].load(simd), pairing.partner(simd, own, beyond, symbol * D + i, D));
            inner = inner.plus_conj_product(lower[i], upper[i]);
            powers = [powers[0] + lower[i].norm_sqr(), powers[1] + upper[i].norm_sqr()];
        }
        own_coupling = own_coupling.plus_product(powers[0], powers[1]);
        own_switching = own_switching.plus_product(powers[0], powers[0]).plus_product(powers[1], powers[1])
            - inner.norm_sqr()
            - inner.norm_sqr();
        let turn = derotator.lanes(simd, tile, symbol);
        for i in 0..D {
            let (derotated, negated) = (lower[i] * turn, none - upper[i]);
            for j in 0..D {
                sums[ALIKE][i][j] = sums[ALIKE][i][j].plus_conj_product(lower[i], upper[j]);
                sums[CONJUGATE][i][j] = sums[CONJUGATE][i][j].plus_product(derotated, upper[j]);
                if j <= i {
                    sums[SWITCHING][i][j] = sums[SWITCHING][i][j]
                        .plus_conj_product(lower[i], lower[j])
                        .plus_conj_product(negated, upper[j]);
                }
            }
        }
    }
    let mut norms = [-own_coupling, -own_coupling, -own_switching];
    for (feature, (norm, sums)) in norms.iter_mut().zip(&sums).enumerate() {
        for (i, row) in sums.iter().enumerate() {
            for (j, sum) in row.iter().enumerate() {
                let mirrored = Vector::splat(simd, if feature == SWITCHING && j < i { 2.0 } else { 1.0 });
                *norm = norm.plus_product(sum.norm_sqr(), mirrored);
            }
        }
    }
    norms
}
