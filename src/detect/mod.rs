//! The detect stage: finds each OFDM signal in an excerpt, told nothing or told its sizes.
//!
//! A signal is what shares a prefix. The band is whitened ([`spectrum`]) and folded at likely sizes ([`candidates`]). A
//! train must be proved ([`coarse`], [`proof`]), and the carriers that share it give its edges ([`cross_spectrum`],
//! [`extent`]). Its band is then masked and the rest searched again; last come the narrow bands that stand out.

mod bands;
mod candidates;
mod coarse;
mod cross_spectrum;
mod examine;
mod excerpt;
mod extent;
mod lags;
mod probe;
mod proof;
mod recurrence;
mod rise;
mod schedule;
mod spectrum;
mod timing;

pub(crate) use self::{
    bands::WIDEST,
    coarse::CoarseSync,
    schedule::{Appointment, Intervals, Room, Schedule},
    spectrum::{Spectrum, bins_of},
};
use self::{excerpt::Excerpt, probe::Probe};
use crate::{
    samples::{History, Rows},
    simd::Isa,
    stats::peak,
};
use std::ops::Range;

use rustfft::FftPlanner;

/// The smallest FFT size looked for: 32 at three quarters of the rate, as a tuned band can have it.
const LEAST_LAG: usize = 24;
/// The samples of all rows that a search transforms. A long excerpt gets fewer rows, but two if there are two.
const MOST_SAMPLES: usize = 1 << 19;
/// A quick search's signals must hold this part of the power. Otherwise a stronger one may have too long a symbol for it.
const QUICK_SHARE: f32 = 0.35;
/// Half an excerpt is enough if plain signals in it hold this part of the power.
const PLAIN_SHARE: f32 = 0.7;

/// What the user told, and how often noise may pass for OFDM. Sizes are in input samples.
#[derive(Debug, Clone, Default)]
pub(crate) struct Hints {
    pub fft: Option<f64>,
    pub cp: Option<f64>,
    pub band: Option<Range<f64>>,
    pub sample_rate: Option<f64>,
    pub false_alarm: f64,
}

impl Hints {
    /// The samples that a regular search should have: 20 symbols of a told size, and where few antennas make it cheap,
    /// enough time for the pilots of an idle cell to draw its edges.
    pub fn wanted_len(&self, antennas: usize) -> f64 {
        /// Two frames of LTE, and more than lies between the bursts of an idle NR cell.
        const SECONDS: f64 = 0.021;
        let affordable = (MOST_SAMPLES / antennas.next_power_of_two()) as f64;
        (SECONDS * self.sample_rate.unwrap_or(0.0)).min(affordable).max(20.0 * self.fft.unwrap_or(0.0))
    }
}

/// How hard a search tries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Depth {
    /// A short excerpt, in which only a clear signal is believed.
    Quick,
    Regular,
    /// The last word on an excerpt: it tries every band that stands out, and gives up early only on white noise.
    Thorough,
}

impl Depth {
    /// The fewest FFT sizes' worth of samples in which a steady signal is looked for.
    fn least_symbols(self) -> usize {
        if self == Self::Quick { 42 } else { 5 }
    }
}

/// What one search came to.
#[derive(Default)]
pub(crate) struct Findings {
    /// Strongest first.
    pub signals: Vec<Detection>,
    /// That of the excerpt, if it has any.
    pub spectrum: Option<Spectrum>,
    /// Something is there that was not proved to be OFDM, so a longer excerpt may find more.
    pub unexplained: bool,
}

/// A proved train and its band.
#[derive(Debug, Clone)]
pub(crate) struct Detection {
    pub train: CoarseSync,
    /// From its lower edge to its upper one, in cycles per input sample.
    pub band: Range<f64>,
    /// Its edges were drawn, and may each be wrong by `slack` carriers. Otherwise `band` is only where it was found.
    pub resolved: bool,
    pub slack: [f64; 2],
    /// Its part of the input's power.
    pub power: f32,
}

pub(crate) struct Detector {
    isa: Isa,
    hints: Hints,
    planner: FftPlanner<f32>,
}

impl Detector {
    pub fn new(isa: Isa, hints: Hints) -> Self {
        Self { isa, hints, planner: FftPlanner::new() }
    }

    /// Up to `most` signals in `range`, apart from those whose bands are `followed`. It depends on nothing else.
    pub fn detect(
        &mut self,
        input: &History,
        range: Range<i64>,
        depth: Depth,
        followed: &[Range<f64>],
        most: usize,
    ) -> Findings {
        let len = (range.end - range.start).max(0) as usize;
        let has_room = len >= 8 * LEAST_LAG && excerpt::open_part(&self.band(), followed) > excerpt::LEAST_OPEN;
        let Some(probe) = has_room.then(|| Probe::of(&mut self.planner, input, range.clone(), followed)).flatten()
        else {
            return Findings::default();
        };
        // One antenna has no other to compare with, so its noise must be white.
        let is_noise = probe.featureless
            && match (depth, probe.antennas()) {
                (Depth::Thorough, 1) => false,
                (Depth::Thorough, _) | (_, 1) => probe.flat && self.hints.fft.is_none(),
                _ => true,
            };
        if is_noise {
            return Findings { unexplained: !probe.flat, ..Findings::default() };
        }
        // Weak signals beside a strong one get all rows in the next search, which passes over its band.
        let beams = probe.beams(if probe.is_strong() { 2 } else { (MOST_SAMPLES / len).max(2) });
        let band = self.band();
        let mut search = |range: Range<i64>| {
            let raw = Rows::of(input, range, &beams);
            let mut search = Excerpt::new(self.isa, &mut self.planner, &self.hints, depth, raw, followed);
            (search.run(band.clone(), most), search.finish())
        };
        // Half the excerpt is plenty for a strong, steady signal, and the lock waits for this search.
        let may_halve = depth == Depth::Regular && followed.is_empty() && probe.is_strong() && probe.steady;
        let half = may_halve.then(|| search(range.start..range.start + len as i64 / 2)).filter(|(_, (found, _))| {
            let plain = found.iter().filter(|signal| signal.train.significance > examine::PLAIN.1);
            plain.map(|signal| signal.power).sum::<f32>() > PLAIN_SHARE
        });
        let (unexplained, (mut found, spectrum)) = half.unwrap_or_else(|| search(range.clone()));
        let explained: f32 = found.iter().map(|signal| signal.power).sum();
        if depth == Depth::Quick && followed.is_empty() && explained < QUICK_SHARE * spectrum.share(&self.band()) {
            return Findings { unexplained: true, ..Findings::default() };
        }
        let signals = std::iter::from_fn(|| take_best(&mut found, |signal| signal.power)).collect();
        Findings { signals, spectrum: Some(spectrum), unexplained }
    }

    /// The band to search.
    fn band(&self) -> Range<f64> {
        self.hints.band.clone().unwrap_or(-0.5..0.5)
    }
}

/// Removes the item of the highest merit. The others change their order.
fn take_best<T>(items: &mut Vec<T>, merit: impl Fn(&T) -> f32) -> Option<T> {
    (!items.is_empty()).then(|| items.swap_remove(peak(items.iter().map(merit)).0))
}
