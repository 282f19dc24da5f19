//! Matches the measured coupling against each code's signature, at every shift and for every strength.

use std::ops::Range;

use super::{
    fit::{Fit, SecondOrder},
    strength::{Curve, STRENGTHS, log_likelihood},
};
use crate::{
    Coupling, Observed,
    covariance::{
        Couplings, PathGains,
        coupling::{ALIKE, CONJUGATE, Estimate, FEATURES, POWERS, SWITCHING},
    },
    identify::signature::{Signature, Variant},
    stats::{log_normal_cdf, log_sum, peak},
};

/// The part of P's z-score that the search for its rotation sees, with two transmit dimensions and with more, of
/// which the weakest is usually overrated. Fitted to `sweep snr` from -13 to -8 dB.
const SEARCH_EFFICIENCY: [f64; 2] = [0.75, 0.4];
/// The band is cut into about this many pieces, between which the codewords' alignment may change.
const PIECES: usize = 12;
/// Fades and pilots give every position the same D, of about 0.1. This is the information of that.
const COMMON_SWITCHING: f32 = 100.0;
/// Pilots that move the pairing, and the edges of blocks, put up to this part of the strongest position into the others.
const SPILL: f32 = 0.2;
/// Coupling where a table has none costs it at most this many nats, and this part of its evidence, so that it loses to
/// another code and not to none.
const MOST_MISFIT: (f32, f32) = (20.0, 0.6);
/// An alignment this many nats behind a clear best adds nothing to it.
const FAR_BEHIND: f32 = 10.0;

/// A signature laid along the band: each feature as a measurement of its strength, and the log prior.
#[derive(Debug, Clone, Copy, Default)]
struct Tally {
    features: [Estimate; FEATURES],
    /// D itself, and its information times what the signature expects.
    switching: Estimate,
    overlap: f32,
    prior: f32,
}

impl Tally {
    fn plus(mut self, other: Self) -> Self {
        self.features.iter_mut().zip(other.features).for_each(|(own, other)| *own += other);
        self.switching += other.switching;
        Self { overlap: self.overlap + other.overlap, prior: self.prior + other.prior, ..self }
    }

    fn shared(&self) -> Estimate {
        [self.features[ALIKE], self.features[CONJUGATE]].into_iter().sum()
    }

    /// The strength of D, by a regression whose intercept is what all positions have in common.
    fn switching(&self) -> Estimate {
        let (own, slope) = (self.features[SWITCHING], self.overlap / (self.switching.information + COMMON_SWITCHING));
        Estimate {
            measured: own.measured - slope * self.switching.measured,
            information: own.information - slope * self.overlap,
        }
    }

    /// By which alignments are compared: the log-likelihood at a middling strength, and that of D, which may well be absent.
    fn merit(&self) -> f32 {
        log_likelihood([self.shared(), self.features[POWERS]].into_iter().sum(), 0.5) as f32
            + nats(self.switching())
            + self.prior
    }
}

/// The log-likelihood at the strength that fits best.
fn nats(estimate: Estimate) -> f32 {
    estimate.measured.max(0.0).powi(2) / (2.0 * estimate.information).max(f32::MIN_POSITIVE)
}

/// Where a code's codewords lie.
#[derive(Debug, Clone, Default)]
pub(super) struct Alignment {
    /// What the code predicts at each position, in this channel.
    expected: Vec<[f32; FEATURES]>,
    /// For each piece, the position of the pair at index 0.
    shifts: Vec<usize>,
}

impl Alignment {
    /// The code is told by C too, whose pattern through few dimensions is partly chance.
    pub fn rests_on_alike(&self) -> bool {
        self.expected.iter().any(|expected| expected[ALIKE] > 1e-3)
    }
}

pub(super) struct Matcher<'a> {
    couplings: &'a Couplings,
    /// Indices into the pairs, and whether a null lies before the piece.
    pieces: Vec<(Range<usize>, bool)>,
    /// What the information of each feature is multiplied by.
    temper: [f32; FEATURES],
    /// For each codeword length met so far, every piece's sums by position.
    folded: Vec<(usize, Vec<[Estimate; FEATURES]>)>,
}

impl<'a> Matcher<'a> {
    pub fn new(couplings: &'a Couplings, temper: [f32; FEATURES]) -> Self {
        let len = (couplings.runs.iter().map(Range::len).sum::<usize>() / PIECES).max(8);
        let of_run = |&Range { start, end }: &Range<usize>| {
            (start..end).step_by(len).map(move |from| (from..end.min(from + len), from == start))
        };
        Self { couplings, pieces: couplings.runs.iter().flat_map(of_run).collect(), temper, folded: Vec::new() }
    }

    pub fn fit(&mut self, signature: &Signature) -> (Fit, Alignment) {
        let gains = &self.couplings.path_gains;
        let (mut fit, alignment) = self.fit_through(signature, gains[signature.rank - 1]);
        // Powers are left out only where the code plainly shows in two dimensions.
        if self.couplings.has_powers && gains[signature.rank - 1].all > 1.01 * gains[0].all {
            fit.one_beam = self.fit_through(signature, gains[0]).0.fading;
        }
        (fit, alignment)
    }

    fn fit_through(&mut self, signature: &Signature, gains: PathGains) -> (Fit, Alignment) {
        let (log_rivals, found) =
            (f64::from(self.couplings.rivals).ln(), SEARCH_EFFICIENCY[usize::from(signature.rank > 2)]);
        let (mut fit, mut alignment, mut most) = (Fit::default(), Alignment::default(), f32::NEG_INFINITY);
        let (mut most_fitting, mut weights) = (f32::NEG_INFINITY, f64::NEG_INFINITY);
        let (mut shared, mut powers, mut switching) = (Curve::IMPOSSIBLE, Curve::IMPOSSIBLE, Curve::default());
        for variant in &signature.variants {
            let expected: Vec<_> = variant.positions.iter().map(|norms| norms.through(gains, signature.rank)).collect();
            // Shifts that give the same pattern are one alignment.
            let repeats = |&len: &usize| {
                expected.len() % len == 0
                    && expected
                        .iter()
                        .zip(&expected[len..])
                        .all(|(a, b)| a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-4))
            };
            let pattern = &expected[..(1..=expected.len()).find(repeats).unwrap_or(0)];
            let (mut tallies, best, shifts) = self.align(pattern);
            let faint = self.faint(pattern);
            if faint.z_score() > fit.faint.z_score() {
                fit.faint = faint;
            }
            if shifts.iter().any(|&shift| shift != shifts[0]) {
                tallies.push(best);
            }
            let (prior, lead) = (variant.prior.ln(), best.merit());
            tallies.retain(|tally| lead < 2.0 * FAR_BEHIND || tally.merit() > lead - FAR_BEHIND);
            // P's rotation was the best of many. Either it is the true one, or the true one hid under it.
            let spread = found * f64::from(best.features[CONJUGATE].information).sqrt();
            let hidden = STRENGTHS.map(|strength| log_normal_cdf((2.0 * log_rivals).sqrt() - strength * spread));
            for tally in &tallies {
                let at = |index: usize| {
                    let turning = log_likelihood(tally.features[CONJUGATE], STRENGTHS[index]) - log_rivals;
                    log_sum([turning, hidden[index]]) + log_likelihood(tally.features[ALIKE], STRENGTHS[index])
                };
                shared.include(&Curve(std::array::from_fn(at)), f64::from(tally.prior) + prior);
                if self.couplings.has_powers {
                    // The powers must lie where C, P and D say that the codewords do.
                    let weight = f64::from(tally.prior + nats(tally.shared()) + nats(tally.switching())) + prior;
                    powers.include(&Curve::of(tally.features[POWERS]), weight);
                    weights = log_sum([weights, weight]);
                }
            }
            let explained: f32 = [best.shared(), best.switching(), best.features[POWERS]].map(nats).iter().sum();
            let merit = explained + best.prior + prior as f32;
            let misfit = if merit > most_fitting { self.misfit(variant, pattern, &shifts) } else { 0.0 };
            most_fitting = most_fitting.max(merit - misfit);
            if merit > most {
                (most, alignment, switching) = (merit, Alignment { expected, shifts }, Curve::of(best.switching()));
                (fit.best, fit.best_powers) = (best.shared(), best.features[POWERS]);
            }
        }
        let (order, most_information) =
            (SecondOrder { shared, switching }, fit.best.information + fit.best_powers.information);
        let powers =
            if self.couplings.has_powers { Curve(powers.0.map(|value| value - weights)) } else { Curve::default() };
        (
            Fit {
                fading: order,
                one_beam: order,
                powers,
                most_information,
                misfit: f64::from((most - most_fitting).min(MOST_MISFIT.1 * most.max(0.0))),
                ..fit
            },
            alignment,
        )
    }

    /// The tally of each unchanging shift, and by Viterbi's algorithm that of the best shifts piece by piece.
    fn align(&mut self, expected: &[[f32; FEATURES]]) -> (Vec<Tally>, Tally, Vec<usize>) {
        let (len, pieces) = (expected.len(), self.pieces.len());
        let index = self.fold(len);
        let start = Tally { prior: -(len as f32).ln(), ..Tally::default() };
        let (mut steady, mut paths, mut came_from) =
            (vec![start; len], vec![start; len], Vec::with_capacity(pieces * len));
        let mut merits = vec![start.prior; len];
        // A null carrier often moves the codewords; elsewhere only a pilot can.
        let changes = [start.prior - 2.0 - (pieces as f32).ln(), start.prior];
        // What `against` multiplies by, twice over so that any shift is a slice.
        let factor = |expected: f32| Estimate { measured: expected, information: expected * expected };
        let factors: Vec<_> = expected.iter().chain(expected).map(|expected| expected.map(factor)).collect();
        for (sums, &(_, after_null)) in self.folded[index].1.chunks_exact(len).zip(&self.pieces) {
            let switching = sums.iter().map(|sums| sums[SWITCHING]).sum();
            let ((leader, lead), change) = (peak(merits.iter().copied()), changes[usize::from(after_null)]);
            let changed = Tally { prior: paths[leader].prior + change, ..paths[leader] };
            for shift in 0..len {
                let mut tally = Tally { switching, ..Tally::default() };
                for (sums, factors) in sums.iter().zip(&factors[shift..]) {
                    for ((total, sum), factor) in tally.features.iter_mut().zip(sums).zip(factors) {
                        total.measured += sum.measured * factor.measured;
                        total.information += sum.information * factor.information;
                    }
                    tally.overlap += sums[SWITCHING].information * factors[SWITCHING].measured;
                }
                let changes = lead + change > merits[shift];
                came_from.push(if changes { leader } else { shift });
                (steady[shift], paths[shift]) =
                    (steady[shift].plus(tally), if changes { changed } else { paths[shift] }.plus(tally));
                merits[shift] = paths[shift].merit();
            }
        }
        let last = peak(merits).0;
        let mut shifts = vec![last; pieces.max(1)];
        (1..pieces).rev().for_each(|piece| shifts[piece - 1] = came_from[piece * len + shifts[piece]]);
        (steady, paths[last], shifts)
    }

    /// The sums of shared symbols against chance alone, at each run's best shift.
    fn faint(&mut self, expected: &[[f32; FEATURES]]) -> Estimate {
        let (len, index) = (expected.len(), self.fold(expected.len()));
        let (mut total, mut rest) = (Estimate::default(), &self.folded[index].1[..]);
        for run in self.pieces.chunk_by(|_, (_, after_null)| !after_null) {
            let mut sums = vec![[Estimate::default(); 2]; len];
            for (position, own) in (0..len).cycle().zip(rest.split_off(..run.len() * len).unwrap_or_default()) {
                [ALIKE, CONJUGATE].into_iter().for_each(|feature| sums[position][feature] += own[feature]);
            }
            let at = |shift: usize| -> Estimate {
                let both = sums.iter().zip(expected.iter().cycle().skip(shift));
                both.flat_map(|(sums, expected)| {
                    [ALIKE, CONJUGATE].map(|feature| sums[feature].against(expected[feature]))
                })
                .sum()
            };
            total += (0..len).map(at).max_by(|a, b| a.measured.total_cmp(&b.measured)).unwrap_or_default();
        }
        total.scaled(self.couplings.sharpness / self.temper[CONJUGATE])
    }

    /// The nats in what no channel gives this variant: C or P where it has none, and powers that vary together where they
    /// must vary against each other. Unlike the shape of the rest, that is not tempered.
    fn misfit(&mut self, variant: &Variant, expected: &[[f32; FEATURES]], shifts: &[usize]) -> f32 {
        let (totals, temper) = (self.totals(expected.len(), shifts), self.temper);
        let strongest =
            totals.iter().flat_map(|sums| [sums[ALIKE], sums[CONJUGATE]]).map(Estimate::value).fold(0.0, f32::max);
        // Two deviations are left to chance.
        let excess = |sum: Estimate, feature: usize| (nats(sum) / temper[feature] - 2.0).max(0.0);
        let mut misfit = 0.0;
        for ((sums, expected), norms) in totals.iter().zip(expected).zip(&variant.positions) {
            for feature in [ALIKE, CONJUGATE].into_iter().filter(|&feature| expected[feature] < 1e-3) {
                misfit += excess(sums[feature].less(SPILL * strongest), feature);
            }
            if expected[POWERS] > 0.0 && !norms.either_sign {
                misfit += excess(sums[POWERS].against(-1.0), POWERS);
            }
        }
        misfit.min(MOST_MISFIT.0)
    }

    /// The sums at each position of a codeword of `len` cells, given each piece's shift.
    fn totals(&mut self, len: usize, shifts: &[usize]) -> Vec<[Estimate; FEATURES]> {
        let (index, mut totals) = (self.fold(len), vec![[Estimate::default(); FEATURES]; len]);
        for (sums, &shift) in self.folded[index].1.chunks_exact(len).zip(shifts) {
            let (wrapped, first) = totals.split_at_mut(shift);
            for (totals, sums) in first.iter_mut().chain(wrapped).zip(sums) {
                totals.iter_mut().zip(sums).for_each(|(total, &sum)| *total += sum);
            }
        }
        totals
    }

    /// Whether a code's pattern explains C better than one level at every position does.
    pub fn beats_a_level(&mut self, signature: &Signature) -> bool {
        let gains = self.couplings.path_gains[signature.rank - 1];
        let level = self.couplings.mean(ALIKE).scaled(self.temper[ALIKE]).z_score().powi(2);
        signature.variants.iter().any(|variant| {
            let expected: Vec<_> = variant.positions.iter().map(|norms| norms.through(gains, signature.rank)).collect();
            let best = self.align(&expected).1;
            best.features[ALIKE].z_score().max(0.0).powi(2) + best.prior > level
        })
    }

    /// The index in `folded` of the sums for codewords of `len` cells.
    fn fold(&mut self, len: usize) -> usize {
        if let Some(index) = self.folded.iter().position(|(other, _)| *other == len) {
            return index;
        }
        let mut folded = vec![[Estimate::default(); FEATURES]; self.pieces.len() * len];
        for (sums, (piece, _)) in folded.chunks_exact_mut(len).zip(&self.pieces) {
            for (position, pair) in (0..len).cycle().skip(piece.start % len).zip(&self.couplings.pairs[piece.clone()]) {
                (0..FEATURES).for_each(|feature| sums[position][feature] += pair[feature].scaled(self.temper[feature]));
            }
        }
        self.folded.push((len, folded));
        self.folded.len() - 1
    }

    /// How many usable carriers come before the first whole codeword.
    pub fn lead(&self, alignment: &Alignment) -> usize {
        let len = alignment.expected.len().max(1);
        self.pieces
            .first()
            .zip(alignment.shifts.first())
            .map_or(0, |((piece, _), shift)| (len - (piece.start + shift) % len) % len)
    }

    /// The coupling and that of the powers by position in the codeword, beside what the code predicts.
    pub fn by_position(&mut self, alignment: &Alignment) -> (Vec<Coupling>, Vec<Observed>) {
        /// Minus the normalised covariance of an Alamouti pair's powers, which is the feature's unit.
        const POWERS_UNIT: f64 = 1.0 / 3.0;
        let totals = self.totals(alignment.expected.len().max(1), &alignment.shifts);
        let each = totals.iter().zip(&alignment.expected).map(|(totals, expected)| {
            let observed = |feature: usize, unit: f64| Observed {
                measured: unit * f64::from(totals[feature].value()),
                // D is not measured between blocks, which is at one position of some codes.
                expected: unit * f64::from(f32::from(totals[feature].information > 0.0) * expected[feature]),
            };
            let [alike, conjugate, switching] = [ALIKE, CONJUGATE, SWITCHING].map(|feature| observed(feature, 1.0));
            (Coupling { alike, conjugate, switching }, observed(POWERS, POWERS_UNIT))
        });
        each.unzip()
    }
}
