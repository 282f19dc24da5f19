//! Which FFT sizes a search tries.

use std::ops::RangeInclusive;

use crate::{Sample, stats::quantile, sync::families};

/// Powers of two, and the three-quarter and five-eighth rates that LTE equipment uses.
const COMMON: [usize; 18] =
    [32, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1280, 1536, 2048, 3072, 4096, 6144, 8192, 10_240];
/// How many peaks of the autocorrelation are tried.
const PEAKS: usize = 5;
/// Noise passes this ratio of a peak's power to the mean around it once in 20,000 lags.
const PEAK_OVER_MEAN: f32 = 10.0;
/// A peak this strong belongs to a signal whose single bursts can be found.
const STRONG_PEAK: f32 = 20.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Trial {
    pub lag: usize,
    /// The plain autocorrelation shows it clearly.
    pub strong: bool,
}

/// The common sizes, those of known standards at `rate`, and the peaks of the autocorrelation.
pub(super) fn choose(autocorrelation: &[Sample], range: RangeInclusive<usize>, rate: Option<f64>) -> Vec<Trial> {
    let mut trials = peaks(autocorrelation, &range);
    let standard = families::spacings().filter_map(|spacing| Some((rate? / spacing).round() as usize));
    for lag in COMMON.into_iter().chain(standard).filter(|lag| range.contains(lag)) {
        if trials.iter().all(|trial| trial.lag != lag) {
            trials.push(Trial { lag, strong: false });
        }
    }
    trials
}

pub(super) fn peaks(autocorrelation: &[Sample], range: &RangeInclusive<usize>) -> Vec<Trial> {
    let power: Vec<f32> = autocorrelation.iter().take(range.end() + 2).map(Sample::norm_sqr).collect();
    let mut found = Vec::new();
    // Each octave has its own floor: narrow signals and clock spurs raise the short lags.
    let mut from = *range.start();
    while from + 1 < power.len() {
        let to = (2 * from).max(from + 64).min(power.len() - 1);
        let mean = quantile(&mut power[from..to].to_vec(), 0.5) / std::f32::consts::LN_2;
        let tops = (from..to).filter(|&lag| power[lag] > power[lag - 1] && power[lag] >= power[lag + 1]);
        found.extend(tops.map(|lag| (power[lag] / mean, lag)).filter(|(ratio, _)| *ratio > PEAK_OVER_MEAN));
        from = to;
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut trials: Vec<Trial> = Vec::new();
    for (ratio, lag) in found {
        // Multipath puts lesser peaks beside each one.
        if trials.len() < PEAKS && trials.iter().all(|trial| trial.lag.abs_diff(lag) > lag / 16) {
            trials.push(Trial { lag, strong: ratio > STRONG_PEAK });
        }
    }
    trials
}
