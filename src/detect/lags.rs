//! Which FFT sizes a search tries.

use std::ops::RangeInclusive;

use super::prior::Prior;
use crate::{
    Sample,
    stats::{peak, quantile},
};

/// How many peaks of the autocorrelation are tried in each octave, and in all.
const PEAKS_PER_OCTAVE: usize = 3;
const PEAKS: usize = 8;
/// Noise passes this ratio of a peak's power to the mean around it once in 20,000 lags.
const PEAK_OVER_MEAN: f32 = 10.0;
/// A peak this strong belongs to a signal whose single bursts can be found.
const STRONG_PEAK: f32 = 20.0;
/// Pilots on every `n`th carrier repeat at multiples of `1/n` of the FFT size. These cover LTE, NR and DVB.
pub(super) const COMBS: [usize; 3] = [7, 8, 12];

/// Why a lag is tried, from the best cue down.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Cue {
    /// The plain autocorrelation shows it clearly.
    Strong,
    /// It was told or seen before, or strong lags could be the repetition of its pilots.
    Likely,
    Guess,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct LagTrial {
    pub lag: usize,
    pub cue: Cue,
}

/// The peaks of the autocorrelation, and the sizes that the `prior` suggests.
pub(super) fn choose(
    autocorrelation: &[Sample],
    range: RangeInclusive<usize>,
    decimation: usize,
    prior: &Prior,
) -> Vec<LagTrial> {
    let mut trials = peaks(autocorrelation, &range);
    let strong: Vec<usize> = trials.iter().filter(|trial| trial.cue == Cue::Strong).map(|trial| trial.lag).collect();
    for lag in prior.lags(decimation).filter(|lag| range.contains(lag)) {
        if trials.iter().all(|trial| trial.lag != lag) {
            trials.push(LagTrial { lag, cue: Cue::Guess });
        }
    }
    // A comb that could pass for a prefix repeats at two lags or more.
    let has_comb = |trial: &&mut LagTrial| strong.iter().filter(|&&short| is_comb_of(short, trial.lag)).count() >= 2;
    let was_seen = |lag: usize| prior.seen.iter().any(|seen| (seen.size / decimation as f64).round() as usize == lag);
    for trial in trials.iter_mut().filter(|trial| has_comb(trial) || was_seen(trial.lag)) {
        trial.cue = trial.cue.min(Cue::Likely);
    }
    trials
}

/// Whether a comb of pilots in symbols of size `long` could repeat at the lag `short`.
pub(super) fn is_comb_of(short: usize, long: usize) -> bool {
    // Echoes and other cells move the peak.
    let slack = 1 + long / 200;
    let fits = |comb: &usize| (comb / 4..*comb).any(|part| (short * comb).abs_diff(long * part) <= comb * slack);
    COMBS.iter().any(fits)
}

pub(super) fn peaks(autocorrelation: &[Sample], range: &RangeInclusive<usize>) -> Vec<LagTrial> {
    let power: Vec<f32> = autocorrelation.iter().take(range.end() + 2).map(Sample::norm_sqr).collect();
    let mut found = Vec::new();
    // Each octave has its own floor: narrow signals and clock spurs raise the short lags.
    let mut from = *range.start();
    while from + 1 < power.len() {
        let to = (2 * from).max(from + 64).min(power.len() - 1);
        let mean = quantile(&mut power[from..to].to_vec(), 0.5) / std::f32::consts::LN_2;
        let tops = (from..to).filter(|&lag| power[lag] > power[lag - 1] && power[lag] >= power[lag + 1]);
        let tops = tops.map(|lag| (power[lag] / mean, lag)).filter(|(ratio, _)| *ratio > PEAK_OVER_MEAN);
        found.extend(highest(tops.collect(), PEAKS_PER_OCTAVE));
        from = to;
    }
    // Frames that resemble each other give many long lags. The symbols' own is the shortest.
    let shortest = found.iter().copied().find(|(ratio, _)| *ratio > STRONG_PEAK);
    let mut found = highest(found, PEAKS);
    found.extend(shortest.filter(|shortest| !found.contains(shortest)));
    let trial = |(ratio, lag)| LagTrial { lag, cue: if ratio > STRONG_PEAK { Cue::Strong } else { Cue::Guess } };
    found.into_iter().map(trial).collect()
}

/// Up to `most` of the peaks, highest first, without the lesser ones that multipath puts beside each.
fn highest(mut peaks: Vec<(f32, usize)>, most: usize) -> Vec<(f32, usize)> {
    let next = || {
        let best = *peaks.get(peak(peaks.iter().map(|(ratio, _)| *ratio)).0)?;
        peaks.retain(|(_, lag)| lag.abs_diff(best.1) > best.1 / 16);
        Some(best)
    };
    std::iter::from_fn(next).take(most).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::gaussian;

    #[test]
    fn the_repetition_of_pilots_brings_in_the_size_that_it_is_a_part_of() {
        let mut autocorrelation: Vec<_> = (0..4000).map(|lag| gaussian([lag, 0, 0])).collect();
        (autocorrelation[427], autocorrelation[853]) = (Sample::from(12.0), Sample::from(9.0));
        let hints = super::super::Hints { sample_rate: Some(19.2e6), ..Default::default() };
        let trials = choose(&autocorrelation, 24..=3000, 1, &Prior { hints: &hints, seen: &[] });
        let cue = |lag: usize| trials.iter().find(|trial| trial.lag == lag).map(|trial| trial.cue);
        assert_eq!([853, 1280, 96, 4096].map(cue), [Some(Cue::Strong), Some(Cue::Likely), Some(Cue::Guess), None]);
    }
}
