//! Looks for OFDM in a stretch of samples, told nothing or told its sizes.

mod bands;
mod cells;
mod fold;
mod lags;
mod size;
mod span;

use std::ops::{Range, RangeInclusive};

use rustfft::FftPlanner;

use self::{
    cells::Cells,
    fold::{Candidate, Folder},
    lags::Trial,
    span::{MAX_TRANSFORM, Span},
};
use super::{
    frame::{Acquisition, PrefixDetector},
    timeline::Timeline,
    tuner::{Band, Tuner, Tuning},
};
use crate::{Sample, simd::Isa, stats::peak};

/// The smallest FFT size looked for: 32 at three quarters of the rate, as a tuned band can have it.
const LEAST_LAG: usize = 24;
/// The fewest symbols in which a search can tell OFDM from chance, and those that a quick one asks for.
const FULL_SYMBOLS: usize = 8;
const QUICK_SYMBOLS: usize = 40;
/// The most symbols folded at once, which is 4 dB more than a window has.
const MOST_SYMBOLS: usize = 240;
/// FFT sizes' worth of samples in the pieces that single bursts are looked for in, and the most pieces tried.
const BURST_LAGS: usize = 18;
const MOST_PIECES: usize = 12;
/// How many candidates are examined, best first.
const MOST_EXAMINED: usize = 4;
/// Only a real prefix repeats this much of the power.
const CLEAR: f32 = 0.8;
/// A prefix that repeats this much of the power outscores whatever the weaker lags could hold.
const PLAIN: f32 = 0.6;
/// Pulses can inflate a fold's score. With each symbol levelled, this much of it must remain, or this part.
const LEVELLED_SCORE: (f64, f64) = (24.0, 0.3);

/// What the user told, and how often noise may pass for OFDM. Sizes are in input samples.
#[derive(Debug, Clone, Default)]
pub(crate) struct Hints {
    pub fft: Option<f64>,
    pub cp: Option<f64>,
    pub band: Option<Band>,
    pub sample_rate: Option<f64>,
    pub false_alarm: f64,
}

/// How hard a search tries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effort {
    /// A short excerpt, in which only a clear signal is believed.
    Quick,
    Regular,
    /// The last word on an excerpt: it tries every band that stands out, and takes no short cut.
    #[allow(dead_code)]
    Thorough,
}

/// A signal that a search found.
#[derive(Debug, Clone)]
#[allow(dead_code)]
pub(crate) struct Detection {
    /// From its lower edge to its upper one, in cycles per input sample.
    pub band: Range<f64>,
    /// Its part of the input's power.
    pub power: f32,
    /// The filter that it needs, if any.
    pub filter: Option<Band>,
    /// What the acquisition's positions refer to: the input, or a tuner of `filter` that starts at `tuning.origin`.
    pub tuning: Tuning,
    pub acquisition: Acquisition,
}

/// What one search came to.
#[derive(Debug, Clone, Default)]
#[allow(dead_code)]
pub(crate) struct Findings {
    /// Strongest first.
    pub signals: Vec<Detection>,
    /// Something is there that was not proved to be OFDM, so a longer excerpt may find more.
    pub unexplained: bool,
}

struct Found {
    acquisition: Acquisition,
    filter: Option<(Band, Tuning)>,
    /// The power that its prefixes repeat, over the input's.
    share: f32,
}

pub(crate) struct Detector {
    isa: Isa,
    hints: Hints,
    planner: FftPlanner<f32>,
    folder: Folder,
    span: Span,
}

impl Detector {
    pub fn new(isa: Isa, hints: Hints) -> Self {
        let mut planner = FftPlanner::new();
        Self { isa, hints, folder: Folder::new(&mut planner), planner, span: Span::default() }
    }

    /// Up to `most` signals in `range`, apart from those whose bands are `followed`. It depends on nothing else.
    pub fn detect(
        &mut self,
        input: &Timeline,
        range: Range<i64>,
        effort: Effort,
        followed: &[Range<f64>],
        most: usize,
    ) -> Findings {
        let least_symbols = if effort == Effort::Quick { QUICK_SYMBOLS } else { FULL_SYMBOLS };
        let detection = |Found { acquisition, filter, share }| {
            let (filter, tuning): (Option<Band>, _) = Option::unzip(filter);
            let band = filter
                .as_ref()
                .map_or(-0.5..0.5, |band| band.centre - band.width / 2.0..band.centre + band.width / 2.0);
            Detection { band, power: share, filter, tuning: tuning.unwrap_or(Tuning::DIRECT), acquisition }
        };
        let is_new =
            |new: &Detection| followed.iter().all(|old| old.end <= new.band.start || new.band.end <= old.start);
        let found = self.search(input, range, least_symbols).map(detection).filter(is_new);
        Findings { signals: found.into_iter().take(most).collect(), unexplained: false }
    }

    /// The strongest OFDM signal of which `range` holds at least `least_symbols`.
    fn search(&mut self, input: &Timeline, range: Range<i64>, least_symbols: usize) -> Option<Found> {
        if let Some(band) = self.hints.band.clone() {
            return self.search_band(input, range, &band, least_symbols);
        }
        let (spectrum, averaged) = self.load(input, range.clone())?;
        let (bands, crowded) = bands::find(&spectrum, averaged);
        let whole = self.search_span(input, spectrum, 1, least_symbols);
        let whole =
            whole.map(|acquisition| Found { share: acquisition.detector.correlation, acquisition, filter: None });
        let tuned = bands.iter().find_map(|band| self.search_band(input, range.clone(), band, least_symbols));
        match (whole, tuned) {
            (Some(whole), Some(tuned)) => {
                // The band may be only the busiest part of the signal, and a filter must earn its cost.
                let reaches_beyond = whole.share > 1.3 * tuned.share;
                let as_clear = whole.acquisition.detector.correlation > 0.8 * tuned.acquisition.detector.correlation;
                Some(if reaches_beyond || (as_clear && !crowded) { whole } else { tuned })
            }
            (whole, tuned) => whole.or(tuned),
        }
    }

    fn search_band(&mut self, input: &Timeline, range: Range<i64>, band: &Band, least_symbols: usize) -> Option<Found> {
        let mut tuner = Tuner::new(&mut self.planner, band, input, range.start);
        tuner.run(&input.excerpt(range.clone()), true);
        let (spectrum, _) = self.load(&tuner.output, 0..tuner.output.end())?;
        let acquisition = self.search_span(&tuner.output, spectrum, tuner.tuning.decimation, least_symbols)?;
        let powers = tuner.output.power(0..tuner.output.end()).into_iter().zip(input.power(range.clone()));
        let parts: Vec<f32> = powers.filter(|(_, whole)| *whole > 0.0).map(|(band, whole)| band / whole).collect();
        let share = acquisition.detector.correlation * parts.iter().sum::<f32>() / parts.len() as f32;
        Some(Found { acquisition, filter: Some((band.clone(), tuner.tuning)), share })
    }

    /// Loads the span and returns its spectrum, unless it is silent or too short for any signal.
    fn load(&mut self, timeline: &Timeline, range: Range<i64>) -> Option<(Vec<Sample>, usize)> {
        self.span.load(self.isa, timeline, range);
        let usable = self.span.rows().len() > 0 && self.span.len() >= 8 * LEAST_LAG;
        usable.then(|| {
            self.span.spectrum(self.isa, &mut self.planner, (1 << (self.span.len() / 2).ilog2()).min(MAX_TRANSFORM))
        })
    }

    fn search_span(
        &mut self,
        timeline: &Timeline,
        mut spectrum: Vec<Sample>,
        decimation: usize,
        least_symbols: usize,
    ) -> Option<Acquisition> {
        self.planner.plan_fft_inverse(spectrum.len()).process(&mut spectrum);
        let autocorrelation = &spectrum[..spectrum.len() * 3 / 8];
        let trials = self.trials(autocorrelation, decimation, least_symbols);
        if trials.iter().all(|trial| !trial.strong) {
            self.span.steer(self.isa);
        }
        // A clear signal shows in the autocorrelation, and then the other sizes need no fold.
        let strong: Vec<Trial> = trials.iter().copied().filter(|trial| trial.strong).collect();
        let clear =
            self.fold(timeline, &strong, trials.len(), decimation).filter(|found| found.detector.correlation > PLAIN);
        let found = clear.or_else(|| self.fold(timeline, &trials, trials.len(), decimation))?;
        // Pilots and codes repeat parts of a symbol. A quick search, which cannot try the long sizes, may see only that.
        let beyond = self.longest(least_symbols)..=autocorrelation.len();
        let hides = || lags::peaks(autocorrelation, &beyond).iter().any(|peak| peak.strong);
        let correlation = found.detector.correlation;
        let doubtful = least_symbols > FULL_SYMBOLS && correlation < CLEAR && (correlation < CLEAR / 2.0 || hides());
        (!doubtful).then_some(found)
    }

    /// The best signal at any of `trials`, which are among `rivals` sizes that the search may try.
    fn fold(&mut self, timeline: &Timeline, trials: &[Trial], rivals: usize, decimation: usize) -> Option<Acquisition> {
        let threshold = (rivals as f64 / self.hints.false_alarm).ln();
        let margin = |candidate: &Candidate| candidate.score - candidate.rivals.ln() - threshold;
        let of_trial = |trial: &Trial| {
            let lag = trial.lag;
            self.ranges(timeline, trial).into_iter().map(move |range| Cells::new(lag, range))
        };
        let mut products: Vec<Cells> = trials.iter().flat_map(of_trial).collect();
        cells::fill(self.isa, &self.span, &mut products);
        let mut candidates = Vec::new();
        for product in products {
            let prefixes = self.prefixes(product.lag, decimation);
            candidates.extend(self.folder.best(&mut self.planner, product, prefixes).filter(|best| margin(best) > 0.0));
        }
        candidates.sort_by(|a, b| margin(b).total_cmp(&margin(a)));
        let mut seen = std::collections::HashSet::new();
        candidates.retain(|candidate| seen.insert(candidate.lag));
        candidates.iter().take(MOST_EXAMINED).find_map(|candidate| self.examine(timeline, candidate, decimation))
    }

    /// The longest FFT size of which the span holds so many symbols, whose prefix is seldom under a sixteenth.
    fn longest(&self, symbols: usize) -> usize {
        self.span.len() * 16 / 17 / symbols
    }

    fn trials(&self, autocorrelation: &[Sample], decimation: usize, least_symbols: usize) -> Vec<Trial> {
        let longest = self.longest(least_symbols);
        let Some(told) = self.hints.fft else {
            let rate = self.hints.sample_rate.map(|rate| rate / decimation as f64);
            return lags::choose(autocorrelation, LEAST_LAG..=longest.min(autocorrelation.len() - 2), rate);
        };
        let lag = (told / decimation as f64).round() as usize;
        let peaks = lags::peaks(autocorrelation, &(LEAST_LAG.min(lag).max(2)..=2 * lag));
        let strong = peaks.iter().any(|peak| peak.strong && peak.lag.abs_diff(lag) <= 1);
        (if decimation > 1 { LEAST_LAG } else { 16 }..=longest)
            .contains(&lag)
            .then_some(Trial { lag, strong })
            .into_iter()
            .collect()
    }

    /// From 1/128 of the FFT size, DVB-T2's shortest, to a half; or what was told, give or take a clock's error.
    fn prefixes(&self, lag: usize, decimation: usize) -> RangeInclusive<f64> {
        let lag = lag as f64;
        let Some(told) = self.hints.cp.map(|cp| cp / decimation as f64) else {
            return (lag / 140.0).max(1.5)..=lag / 2.0 + 1.0;
        };
        let told = told + self.hints.fft.map_or(0.0, |fft| fft / decimation as f64 - lag);
        // Wide enough for LTE's mean prefix when its usual one is told.
        let slack = 0.02 * told + 2e-4 * lag;
        (told - slack).max(0.5)..=told + slack
    }

    /// The stretches to fold: a long one, and for a clear signal short ones that a single burst can fill.
    fn ranges(&self, timeline: &Timeline, trial: &Trial) -> Vec<Range<usize>> {
        let span = &self.span;
        let pieces = |len: usize| (0..=span.len() - len).rev().step_by(len / 2).map(move |start| start..start + len);
        let energy = |range: &Range<usize>| {
            let power = timeline.power(span.start + range.start as i64..span.start + range.end as i64);
            power.iter().zip(&span.gains).map(|(power, gain)| power * gain * gain).sum::<f32>()
        };
        let long = span.len().min(MOST_SYMBOLS * trial.lag);
        let mut ranges: Vec<_> =
            pieces(long).nth(peak(pieces(long).map(|range| energy(&range))).0).into_iter().collect();
        if trial.strong && 2 * BURST_LAGS * trial.lag <= span.len() {
            let row = span.rows().next().unwrap_or_default();
            let mut short: Vec<_> =
                pieces(BURST_LAGS * trial.lag).map(|range| (busyness(&row[range.clone()]), range)).collect();
            short.sort_by(|a, b| b.0.total_cmp(&a.0));
            ranges.extend(short.into_iter().take(MOST_PIECES).map(|(_, range)| range));
        }
        ranges
    }

    fn examine(&mut self, timeline: &Timeline, candidate: &Candidate, decimation: usize) -> Option<Acquisition> {
        let mut size = size::settle(self.isa, &mut self.planner, &self.span, candidate)?;
        if let Some(told) = self
            .hints
            .fft
            .map(|fft| fft / decimation as f64)
            .filter(|told| (told - size.samples).abs() < 0.1 + 3.0 * size.error)
        {
            size.samples = told;
        }
        let (period, prefix) = (candidate.period, candidate.period - candidate.lag as f64);
        let start = self.span.start as f64 + candidate.centre - prefix / 2.0;
        let range = self.span.start + candidate.range.start as i64..self.span.start + candidate.range.end as i64;
        let detector =
            PrefixDetector::measure(self.isa, timeline, &self.span.gains, size.samples, period, start, range.clone())?;
        if f64::from(detector.levelled_score) < LEVELLED_SCORE.0.min(LEVELLED_SCORE.1 * candidate.score) {
            return None;
        }
        // A plateau's edges are placed to about this, and a line through M of them has this slope error.
        let start_error = (prefix * 4.0 / candidate.score).hypot(0.3 + 0.03 * prefix);
        let period_error = start_error * 12_f64.sqrt() * period / candidate.range.len() as f64;
        let size = size.suiting(period, period_error);
        let gains = self.span.gains.clone();
        Some(Acquisition { size, period, period_error, start, start_error, detector, gains, from: self.span.start })
    }
}

/// The mean magnitude of a sparse pick of the samples: high where a burst fills the stretch.
fn busyness(samples: &[Sample]) -> f32 {
    samples.iter().step_by(samples.len() / 256 + 1).map(Sample::l1_norm).sum()
}
