//! Looks in a view for the plateaus of a prefix: which stretches are folded at which lags, and which results count.

use std::ops::{Range, RangeInclusive};

use rustfft::FftPlanner;

use super::{
    Depth,
    lags::{Cue, LagTrial, is_comb_of},
    prior::Prior,
    proof::CLEAR,
    spectrum::View,
    take_best,
};
use crate::{
    Sample,
    prefix::{Candidate, EpochFolder, LagSums, fill_sums},
    simd::Isa,
    standards::CLOCK_ERROR,
    stats::{peak, quantile},
};

/// The most symbols folded at once, which is 4 dB more than a window has. One row gets twice as many.
const MOST_SYMBOLS: usize = 240;
/// Chance reaches this score with no signal that was tried: it is four times a usual threshold.
pub(super) const CLEAR_SCORE: f64 = 100.0;
/// A candidate explains another only with this part of its score.
const EXPLAINS: f64 = 0.05;
/// FFT sizes' worth of samples in the pieces that frames are looked for in, and the most pieces tried.
const PIECE_LAGS: usize = 18;
const MOST_PIECES: usize = 10;
/// The samples over which power is taken. Noise on one antenna then varies by an eighth.
const CHUNK: usize = 64;
/// A burst has this many times the power of the quiet quarter of the time, and this part of the highest.
const BURST_OVER_QUIET: f32 = 2.0;
const BURST_OF_HIGHEST: f32 = 0.05;
const MOST_BURSTS: usize = 2;
/// The FFT sizes' worth of samples in a burst that is folded alone. Longer ones fill enough of a longer stretch.
const BURST_LAGS: RangeInclusive<f64> = 3.5..=80.0;
/// A lag this many times another's is that of a frame, if the other has a candidate too.
const FRAME_RATIO: usize = 6;
/// A short stretch with this part of a long one's score holds all of its signal.
const HOLDS_ALL: f64 = 0.8;
/// One frame is believed against many that do not line up only with this much more coherence.
const CLEARER: f32 = 0.15;

/// When a view has power.
pub(super) struct Envelope {
    /// The running sum of the chunks' amplitudes, which is highest where a signal fills a stretch.
    amplitude: Vec<f32>,
    bursts: Vec<Range<usize>>,
    len: usize,
    most_symbols: usize,
}

impl Envelope {
    pub fn of(isa: Isa, view: &View) -> Self {
        let len = view.samples.len();
        let power: Vec<f32> =
            (0..len / CHUNK).map(|at| view.samples.energy(isa, at * CHUNK..(at + 1) * CHUNK)).collect();
        let most_symbols = if view.samples.rows().len() == 1 { 2 * MOST_SYMBOLS } else { MOST_SYMBOLS };
        let add = |sum: &mut f32, power: &f32| Some(std::mem::replace(sum, *sum + power.sqrt()));
        Self {
            amplitude: power.iter().chain(&[0.0]).scan(0.0, add).collect(),
            bursts: bursts(&power, len),
            len,
            most_symbols,
        }
    }

    /// Up to `most` stretches of `len` samples, the best filled first.
    fn fullest(&self, len: usize, most: usize) -> Vec<Range<usize>> {
        let mut starts: Vec<usize> = (0..=self.len - len).rev().step_by(len / 2).collect();
        let fill = |start: &usize| self.amplitude[(start + len) / CHUNK] - self.amplitude[start / CHUNK];
        let next = || take_best(&mut starts, fill);
        std::iter::from_fn(next).take(most).map(|start| start..start + len).collect()
    }

    /// The stretch that suits a steady signal.
    pub fn long(&self, lag: usize) -> Range<usize> {
        self.fullest(self.len.min(self.most_symbols * lag), 1).remove(0)
    }

    /// A stretch for a last try, if the view has room for one much longer than that.
    pub fn longest(&self, lag: usize) -> Option<Range<usize>> {
        let long = self.most_symbols * lag;
        (2 * long <= self.len).then(|| self.fullest(self.len.min(4 * long), 1).remove(0))
    }

    /// What is folded at one lag: the long stretch if it holds enough symbols, the bursts, and for a clear signal
    /// short pieces, since its frames may each have their own timing.
    pub fn stretches(&self, trial: &LagTrial, depth: Depth) -> Vec<Range<usize>> {
        // In a short excerpt, what seems a burst may be the busy part of something longer and wider.
        let suits = |burst: &&Range<usize>| {
            depth != Depth::Quick && BURST_LAGS.contains(&(burst.len() as f64 / trial.lag as f64))
        };
        let mut stretches: Vec<_> = self.bursts.iter().filter(suits).cloned().collect();
        if trial.lag * depth.least_symbols() <= self.len {
            stretches.push(self.long(trial.lag));
            if trial.cue == Cue::Strong && 2 * PIECE_LAGS * trial.lag <= self.len {
                stretches.extend(self.fullest(PIECE_LAGS * trial.lag, MOST_PIECES));
            }
        }
        stretches
    }
}

/// The bursts with the most energy, in samples.
fn bursts(power: &[f32], len: usize) -> Vec<Range<usize>> {
    /// Chunks under the threshold that do not end a burst.
    const DIP: usize = 2;
    let threshold = f32::max(
        BURST_OVER_QUIET * quantile(&mut power.to_vec(), 0.25),
        BURST_OF_HIGHEST * peak(power.iter().copied()).1,
    );
    let mut runs: Vec<Range<usize>> = Vec::new();
    for chunk in (0..power.len()).filter(|&chunk| power[chunk] > threshold) {
        match runs.last_mut() {
            Some(run) if chunk - run.end <= DIP => run.end = chunk + 1,
            _ => runs.push(chunk..chunk + 1),
        }
    }
    runs.retain(|run| run.len() > DIP);
    let energy = |run: &Range<usize>| power[run.clone()].iter().sum::<f32>();
    let next = || take_best(&mut runs, energy);
    let widened = |run: Range<usize>| run.start.saturating_sub(1) * CHUNK..len.min((run.end + 1) * CHUNK);
    std::iter::from_fn(next).take(MOST_BURSTS).map(widened).collect()
}

/// Folds a view at these lags and stretches, and gives each lag's best candidate that passes its threshold. The search may
/// try `lags` lags in all.
pub(super) fn find(
    isa: Isa,
    planner: &mut FftPlanner<f32>,
    prior: &Prior,
    view: &View,
    mut products: Vec<LagSums>,
    lags: usize,
) -> Vec<Candidate> {
    fill_sums(isa, &view.samples, &mut products);
    let (mut folder, mut passed) = (EpochFolder::new(planner), Vec::new());
    for products in products.chunk_by(|a, b| a.lag == b.lag) {
        let prefixes = prior.prefixes(products[0].lag, view.passband.decimation);
        let mut fold = |product: &LagSums, prefixes| {
            let best = folder.best(planner, product, prefixes, prior.hints.false_alarm / lags as f64)?;
            // Later steps compare scores, so the threshold is brought to their scale.
            let scale = best.score / log_likelihood_ratio(isa, view, &best).max(f64::MIN_POSITIVE);
            Some(Candidate { threshold: best.threshold * scale, ..best })
        };
        let mut found: Vec<(Candidate, &LagSums)> = (products.iter())
            .filter_map(|product| Some((fold(product, prefixes.clone()).filter(|best| best.margin() > 0.0)?, product)))
            .collect();
        let Some((longest, whole)) = take_best(&mut found, |(candidate, _)| candidate.range.len() as f32) else {
            continue;
        };
        // Idle cells have a line at every multiple of their slot rate, of which a wrong period can gather more.
        let (lag, mut known) = (longest.lag as f64, prior.periods(longest.lag, view.passband.decimation));
        let is_known = known.iter().any(|period| (period - longest.period).abs() <= CLOCK_ERROR * period);
        if known.iter().any(|period| (period - longest.period).abs() <= 0.05 * (longest.period - lag)) {
            known.clear();
        }
        let known = known.iter().map(|period| period * (1.0 - CLOCK_ERROR) - lag..=period * (1.0 + CLOCK_ERROR) - lag);
        for told in known.filter(|told| prefixes.contains(told.end())) {
            passed.extend(fold(whole, told).filter(|known| known.score > longest.threshold && known.margin() > 0.0));
        }
        passed.push(steady_or_frame(isa, view, longest, is_known, found.into_iter().map(|(short, _)| short).collect()));
    }
    passed
}

/// The `long` stretch's candidate, unless the `short` ones show frames with timings of their own. Those line up at a false
/// period, and the best single one is then believed. A period that `is_known` is not a false one.
fn steady_or_frame(isa: Isa, view: &View, long: Candidate, is_known: bool, mut short: Vec<Candidate>) -> Candidate {
    let is_on_grid = |short: &Candidate| {
        let periods = (short.centre - long.centre) / long.period;
        (periods - periods.round()).abs() * long.period < 0.25 * long.prefix() + view.blur()
    };
    let is_continuous = short.iter().all(is_on_grid);
    match take_best(&mut short, Candidate::margin) {
        // Cells that share a frequency have timings of their own too, and no false period.
        Some(best) if is_known && (is_continuous || coherence(isa, view, &best) < CLEAR.1) => long,
        Some(best) if best.score > HOLDS_ALL * long.score => best,
        Some(best) if !is_continuous && coherence(isa, view, &best) > coherence(isa, view, &long) + CLEARER => best,
        Some(best) if !is_continuous => Candidate { continuous: best.continuous, ..long },
        _ => long,
    }
}

/// The log-likelihood ratio of a prefix against none, for a candidate whose score leaves that in doubt.
///
/// For `n` independent pairs of samples with the coherence `r` it is `-(n - 1) ln(1 - r^2)`, which in noise is exponential.
/// The score is about `n r^2`. Unlike it, the ratio lets a few clear symbols prove themselves, and a few loud samples not.
fn log_likelihood_ratio(isa: Isa, view: &View, candidate: &Candidate) -> f64 {
    /// A radio's own distortion leaves no more of `r^2` than this.
    const MOST: f64 = 0.9;
    let per_pair = |square: f64| -(1.0 - square).ln();
    if !(candidate.threshold * MOST / per_pair(MOST)..3.0 * candidate.threshold).contains(&candidate.score) {
        return candidate.score;
    }
    let [all, own] = coherences(isa, view, candidate).map(|coherence| f64::from(coherence).powi(2).clamp(1e-6, MOST));
    let pairs = (candidate.starts().len() * view.samples.rows().len()) as f64 * candidate.prefix().round().max(1.0)
        / view.blur();
    // Rows that hear the same and symbols that are silent make `n` smaller, which the score shows.
    (candidate.score / own * per_pair(own)).min((pairs - 1.0) * per_pair(all))
}

fn coherence(isa: Isa, view: &View, candidate: &Candidate) -> f32 {
    coherences(isa, view, candidate)[1]
}

/// The part of the prefixes' power that recurs, and the same without what recurs between them too, as a tone does.
fn coherences(isa: Isa, view: &View, candidate: &Candidate) -> [f32; 2] {
    let (lag, len) = (candidate.lag, candidate.prefix().round().max(1.0) as usize);
    let (mut product, mut steady, mut energy) = (Sample::ZERO, Sample::ZERO, f32::MIN_POSITIVE);
    for start in candidate.starts() {
        let (own, between) = (start.round() as usize, (start + 0.5 * candidate.period) as usize);
        product += view.samples.correlation(isa, own..own + len, lag);
        steady += view.samples.correlation(isa, between..between + len, lag);
        energy +=
            0.5 * (view.samples.energy(isa, own..own + len) + view.samples.energy(isa, own + lag..own + lag + len));
    }
    [product.norm(), product.norm().min((product - steady).norm())].map(|recurring| recurring / energy)
}

/// Whether a candidate is worth examining before other sizes are folded. One with a very long prefix may be a comb.
pub(super) fn is_clear(candidate: &Candidate) -> bool {
    candidate.score > CLEAR_SCORE && candidate.period < 1.27 * candidate.lag as f64
}

/// Removes the candidate that should be examined next: the best, unless another explains it.
///
/// Pilots repeat at a part of the true size and frames at many times it, and either can outscore the prefix. So can a
/// longer period at the true size.
pub(super) fn take_likeliest(candidates: &mut Vec<Candidate>) -> Option<Candidate> {
    let first = peak(candidates.iter().map(Candidate::margin)).0;
    let best = candidates.get(first)?;
    // Within one period, an echo recurs at a longer lag too, but less coherently.
    let coherence = |own: &Candidate| own.score / own.range.len() as f64 / (own.period - own.lag as f64);
    let is_echo = |other: &Candidate| {
        (other.period / best.period - 1.0).abs() < 0.005 && coherence(other) < 0.7 * coherence(best)
    };
    let explains = |other: &Candidate| {
        (FRAME_RATIO * other.lag < best.lag
            || (is_comb_of(best.lag, other.lag) && !is_echo(other))
            || (other.lag == best.lag && other.period < best.period))
            && other.score > EXPLAINS * best.score
    };
    let merit = |other: &Candidate| if explains(other) { other.margin() } else { f32::NEG_INFINITY };
    let (index, merit) = peak(candidates.iter().map(merit));
    Some(candidates.swap_remove(if merit > 0.0 { index } else { first }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bursts_span_a_dip_and_come_strongest_first() {
        let power = |chunk: usize| match chunk {
            10..20 => 5.0,
            50..54 | 56..60 => 30.0,
            80 => 40.0,
            _ => 1.0,
        };
        let found = bursts(&(0..100).map(power).collect::<Vec<_>>(), 100 * CHUNK);
        assert_eq!(found, [49 * CHUNK..61 * CHUNK, 9 * CHUNK..21 * CHUNK]);
    }
}
