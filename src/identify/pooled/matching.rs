//! Matches the measured coupling against each code's signature, at every shift and for every share of the signal.

use std::ops::Range;

use crate::{
    Coupling, Observed,
    covariance::{
        Couplings,
        coupling::{ALIKE, CONJUGATE, Estimate, FEATURES, SWITCHING},
    },
    identify::signature::Signature,
    stats::{log_normal_cdf, log_sum},
};

/// Strengths of a code's coupling, as parts of the table's, and the prior of each. A strength is the square of the
/// share of cells that carry the code. Pilots leave LTE's transmit diversity 0.4, and its control symbols at most 0.1.
pub(super) const MAJORITY: [(f64, f64); 7] =
    [(1.5, 0.05), (1.15, 0.25), (0.92, 0.37), (0.7, 0.18), (0.5, 0.09), (0.35, 0.04), (0.24, 0.02)];
pub(super) const MINORITY: [(f64, f64); 4] = [(0.14, 0.1), (0.07, 0.2), (0.03, 0.3), (0.008, 0.4)];
const STRENGTHS: usize = MAJORITY.len() + MINORITY.len();

/// However many carriers there are, a segment fixes a strength to about 0.02 at best; this is the information of that.
const MOST_INFORMATION: f32 = 1000.0;
/// Pilots and a block's own edges also change the power between carriers. So D may double the evidence of shared
/// symbols, but without them it gives at most this many nats.
const SWITCHING_ALONE: f64 = 2.0;
/// The part of P's deviations that the search for its rotation sees, with two transmit dimensions and with more, of
/// which the weakest is usually overrated.
const SEARCH_EFFICIENCY: [f64; 2] = [0.75, 0.4];
/// The band is cut into about this many blocks, between which the codewords' alignment may change.
const BLOCKS: usize = 12;
/// The lengths at which coupling that fits no code is looked for. Every length up to 8 divides one of them.
const REPEATS: [usize; 4] = [8, 6, 10, 14];

/// How one code fits. Fits of separate segments add.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Fit {
    /// The log-likelihood over no coupling, for each of [`MAJORITY`] and then [`MINORITY`].
    pub curve: [f64; STRENGTHS],
    /// The strength at the best alignment.
    pub best: Estimate,
    /// The same from shared symbols alone and with no allowance for the model's error, which is nil near no coupling.
    pub faint: Estimate,
}

impl Fit {
    pub fn absorb(&mut self, other: &Self) {
        self.curve.iter_mut().zip(other.curve).for_each(|(own, other)| *own += other);
        self.best += other.best;
        self.faint += other.faint;
    }

    pub fn as_majority(&self) -> f64 {
        log_sum(MAJORITY.iter().zip(self.curve).map(|((_, prior), value)| prior.ln() + value))
    }

    pub fn as_minority(&self) -> f64 {
        log_sum(MINORITY.iter().zip(&self.curve[MAJORITY.len()..]).map(|((_, prior), value)| prior.ln() + value))
    }

    /// Twice the log-likelihood at the strength that fits best.
    pub fn explained(&self) -> f32 {
        self.best.z_score().max(0.0).powi(2)
    }
}

/// A signature laid along the band: the sums of P, C and D, and the log prior.
#[derive(Debug, Clone, Copy, Default)]
struct Tally {
    turning: Estimate,
    still: Estimate,
    switching: Estimate,
    prior: f32,
}

impl Tally {
    fn plus(mut self, other: Self) -> Self {
        self.turning += other.turning;
        self.still += other.still;
        self.switching += other.switching;
        Self { prior: self.prior + other.prior, ..self }
    }

    fn both(self) -> Estimate {
        let mut both = self.turning;
        both += self.still;
        both += self.switching;
        both
    }

    /// The log-likelihood at a middling strength, by which alignments are compared.
    fn merit(self) -> f32 {
        log_likelihood(self.both(), 0.5) as f32 + self.prior
    }
}

fn log_likelihood(sums: Estimate, strength: f64) -> f64 {
    strength * (f64::from(sums.measured) - 0.5 * strength * f64::from(sums.information))
}

/// Where a code's codewords lie.
#[derive(Debug, Clone, Default)]
pub(super) struct Alignment {
    /// What the code predicts at each position, in this channel.
    expected: Vec<[f32; FEATURES]>,
    /// For each block, the position of the pair at index 0.
    shifts: Vec<usize>,
}

pub(super) struct Matcher<'a> {
    couplings: &'a Couplings,
    /// Indices into the pairs, and whether a null lies before the block.
    blocks: Vec<(Range<usize>, bool)>,
    /// What brings the information down to [`MOST_INFORMATION`].
    temper: f32,
    /// For each codeword length met so far, every block's sums by position.
    folded: Vec<(usize, Vec<[Estimate; FEATURES]>)>,
}

impl<'a> Matcher<'a> {
    /// `runs` are the unbroken runs of usable carriers.
    pub fn new(couplings: &'a Couplings, runs: &[Range<usize>]) -> Self {
        let len = (runs.iter().map(Range::len).sum::<usize>() / BLOCKS).max(8);
        let of_run = |run: &Range<usize>| {
            let (start, end) = (run.start - couplings.first, run.end - couplings.first);
            (start..end).step_by(len).map(move |from| (from..end.min(from + len), from == start))
        };
        let information: f32 = couplings.pairs.iter().map(|pair| pair[CONJUGATE].information).sum();
        Self {
            couplings,
            blocks: runs.iter().flat_map(of_run).collect(),
            temper: (1.0 + information / MOST_INFORMATION).recip(),
            folded: Vec::new(),
        }
    }

    pub fn fit(&mut self, signature: &Signature) -> (Fit, Alignment) {
        let rivals = f64::from(self.couplings.rivals);
        let found = SEARCH_EFFICIENCY[usize::from(signature.rank > 2)];
        let strengths: [f64; STRENGTHS] =
            std::array::from_fn(|index| MAJORITY.iter().chain(&MINORITY).nth(index).map_or(0.0, |entry| entry.0));
        let mut fit = Fit { curve: [f64::NEG_INFINITY; STRENGTHS], ..Fit::default() };
        let (mut alignment, mut most) = (Alignment::default(), f32::NEG_INFINITY);
        for variant in &signature.variants {
            let path_gains = self.couplings.path_gains[signature.rank - 1];
            let expected: Vec<_> =
                variant.positions.iter().map(|norms| norms.through(path_gains, signature.rank)).collect();
            let (mut tallies, best, shifts) = self.align(&expected);
            let faint = self.faint(&expected);
            if faint.z_score() > fit.faint.z_score() {
                fit.faint = faint;
            }
            if shifts.iter().any(|&shift| shift != shifts[0]) {
                tallies.push(best);
            }
            let prior = variant.prior.ln();
            for (strength, sum) in strengths.into_iter().zip(&mut fit.curve) {
                // P's rotation was the best of many. Either it is the true one, or the true one hid under it.
                let hidden = log_normal_cdf(
                    (2.0 * rivals.ln()).sqrt() - found * strength * f64::from(best.turning.information).sqrt(),
                );
                let each = tallies.iter().map(|tally| {
                    let turning = log_sum([log_likelihood(tally.turning, strength) - rivals.ln(), hidden]);
                    let shared = turning + log_likelihood(tally.still, strength);
                    let switching = log_likelihood(tally.switching, strength).min(shared.max(0.0) + SWITCHING_ALONE);
                    shared + switching + f64::from(tally.prior) + prior
                });
                *sum = log_sum(each.chain([*sum]));
            }
            let merit = Fit { best: best.both(), ..fit }.explained() / 2.0 + best.prior + prior as f32;
            if merit > most {
                (most, fit.best, alignment) = (merit, best.both(), Alignment { expected, shifts });
            }
        }
        (fit, alignment)
    }

    /// The tally of each unchanging shift, and by Viterbi's algorithm that of the best shifts block by block.
    fn align(&mut self, expected: &[[f32; FEATURES]]) -> (Vec<Tally>, Tally, Vec<usize>) {
        let (len, blocks) = (expected.len(), self.blocks.len());
        let index = self.fold(len);
        let start = Tally { prior: -(len as f32).ln(), ..Tally::default() };
        let (mut steady, mut paths, mut came_from) =
            (vec![start; len], vec![start; len], Vec::with_capacity(blocks * len));
        let best_of = |paths: &[Tally]| crate::stats::peak(paths.iter().map(|path| path.merit())).0;
        for (sums, (_, after_null)) in self.folded[index].1.chunks_exact(len).zip(&self.blocks) {
            let leader = best_of(&paths);
            // A null carrier often moves the codewords; elsewhere only a pilot can.
            let change = -(len as f32).ln() - if *after_null { 0.0 } else { 2.0 + (blocks as f32).ln() };
            let changed = paths[leader].plus(Tally { prior: change, ..Tally::default() });
            for shift in 0..len {
                let mut tally = Tally::default();
                for (sums, expected) in sums.iter().zip(expected[shift..].iter().chain(expected)) {
                    let term = |feature: usize| sums[feature].against(expected[feature]);
                    tally.turning += term(CONJUGATE);
                    tally.still += term(ALIKE);
                    tally.switching += term(SWITCHING);
                }
                let changes = changed.merit() > paths[shift].merit();
                came_from.push(if changes { leader } else { shift });
                (steady[shift], paths[shift]) =
                    (steady[shift].plus(tally), if changes { changed } else { paths[shift] }.plus(tally));
            }
        }
        let last = best_of(&paths);
        let mut shifts = vec![last; blocks.max(1)];
        (1..blocks).rev().for_each(|block| shifts[block - 1] = came_from[block * len + shifts[block]]);
        (steady, paths[last], shifts)
    }

    /// The sums of shared symbols against chance alone, at each run's best shift.
    fn faint(&mut self, expected: &[[f32; FEATURES]]) -> Estimate {
        let (len, scale) = (expected.len(), self.couplings.sharpness / self.temper);
        let index = self.fold(len);
        let (mut total, mut rest) = (Estimate::default(), &self.folded[index].1[..]);
        for run in self.blocks.chunk_by(|_, (_, after_null)| !after_null) {
            let sums = rest.split_off(..run.len() * len).unwrap_or_default();
            let at = |shift: usize| {
                let mut sum = Estimate::default();
                for (sums, expected) in sums.iter().zip(expected.iter().cycle().skip(shift)) {
                    [ALIKE, CONJUGATE].into_iter().for_each(|feature| sum += sums[feature].against(expected[feature]));
                }
                sum
            };
            total += (0..len).map(at).max_by(|a, b| a.measured.total_cmp(&b.measured)).unwrap_or_default();
        }
        Estimate { measured: scale * total.measured, information: scale * total.information }
    }

    /// The index in `folded` of the sums for codewords of `len` carriers.
    fn fold(&mut self, len: usize) -> usize {
        if let Some(index) = self.folded.iter().position(|(other, _)| *other == len) {
            return index;
        }
        let mut folded = vec![[Estimate::default(); FEATURES]; self.blocks.len() * len];
        for (sums, (block, _)) in folded.chunks_exact_mut(len).zip(&self.blocks) {
            for (position, pair) in (0..len).cycle().skip(block.start % len).zip(&self.couplings.pairs[block.clone()]) {
                for (sum, own) in sums[position].iter_mut().zip(pair) {
                    *sum +=
                        Estimate { measured: own.measured * self.temper, information: own.information * self.temper };
                }
            }
        }
        self.folded.push((len, folded));
        self.folded.len() - 1
    }

    /// Whether strong coupling repeats along the band that the best fit, which explains this much, leaves unexplained.
    pub fn is_foreign(&self, explained: f32) -> bool {
        /// The mean squared coupling of Alamouti's code at the least strength of a majority.
        const STRONG: f32 = 0.11;
        /// A code explains nearly all of its own pattern, and under two thirds of another's.
        const FITS: f32 = 0.72;
        // Each run is folded apart, since a null may move the codewords. Chance adds a half for each sum.
        let repeating = |len: usize| {
            let (mut energy, mut count) = (0.0, 0.0);
            for run in self.blocks.chunk_by(|_, (_, after_null)| !after_null) {
                let mut sums = vec![[Estimate::default(); 2]; len];
                for (position, pair) in
                    (0..len).cycle().zip(&self.couplings.pairs[run[0].0.start..run[run.len() - 1].0.end])
                {
                    sums[position][0] += pair[ALIKE];
                    sums[position][1] += pair[CONJUGATE];
                }
                for sum in sums.iter().flatten().filter(|sum| sum.information > 0.0) {
                    (energy, count) = (energy + sum.z_score().max(0.0).powi(2) - 0.5, count + 1.0);
                }
            }
            if energy > 20.0 * f32::sqrt(count) { energy } else { 0.0 }
        };
        let energy = REPEATS.map(repeating).into_iter().fold(0.0, f32::max);
        let information: f32 = self.couplings.pairs.iter().map(|pair| pair[CONJUGATE].information).sum();
        energy > STRONG * information && explained < FITS * energy * self.temper
    }

    /// How many usable carriers come before the first whole codeword.
    pub fn lead(&self, alignment: &Alignment) -> usize {
        let len = alignment.expected.len().max(1);
        self.blocks
            .first()
            .zip(alignment.shifts.first())
            .map_or(0, |((block, _), shift)| (len - (block.start + shift) % len) % len)
    }

    /// The coupling by position in the codeword, beside what the code predicts.
    pub fn by_position(&mut self, alignment: &Alignment) -> Vec<Coupling> {
        let len = alignment.expected.len().max(1);
        let index = self.fold(len);
        let mut totals = vec![[Estimate::default(); FEATURES]; len];
        for (sums, shift) in self.folded[index].1.chunks_exact(len).zip(&alignment.shifts) {
            for (position, sums) in sums.iter().enumerate() {
                totals[(position + shift) % len].iter_mut().zip(sums).for_each(|(total, &sum)| *total += sum);
            }
        }
        let each = totals.iter().zip(&alignment.expected).map(|(totals, expected)| {
            let [alike, conjugate, switching] = [ALIKE, CONJUGATE, SWITCHING].map(|f| {
                // D is not measured between blocks, which is at one position of some codes.
                let seen = f64::from(totals[f].information > 0.0);
                Observed {
                    measured: f64::from(totals[f].measured / totals[f].information.max(f32::MIN_POSITIVE)),
                    expected: seen * f64::from(expected[f]),
                }
            });
            Coupling { alike, conjugate, switching }
        });
        each.collect()
    }
}
