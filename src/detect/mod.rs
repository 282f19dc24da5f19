//! The detect stage: finds each OFDM signal in an excerpt, told nothing or told its sizes.
//!
//! A signal is what shares a prefix. The band is whitened ([`spectrum`]) and folded at likely sizes ([`candidates`]). A
//! candidate must be proved ([`coarse`], [`proof`]), and the carriers that share it give its edges ([`cross_spectrum`],
//! [`edges`]). Its band is then masked and the rest searched again; last come the narrow bands that stand out.

mod bands;
mod candidates;
mod change_points;
mod coarse;
mod cross_spectrum;
mod edges;
mod examine;
mod excerpt;
mod gaps;
mod lags;
mod prior;
mod probe;
mod proof;
mod recurrence;
mod refusal;
mod rise;
mod schedule;
mod spectrum;
#[cfg(test)]
mod tests;

use std::ops::Range;

use rustfft::FftPlanner;

pub(crate) use self::{
    bands::WIDEST,
    edges::CLIFF_SLACK,
    gaps::FLAT,
    refusal::Refusal,
    schedule::{Appointment, Intervals, Room, Schedule},
    spectrum::{Spectrum, bins_of},
};
use self::{coarse::CoarseSync, excerpt::Excerpt, prior::Prior, probe::Probe};
use crate::{
    samples::{History, Rows},
    simd::Isa,
    standards::Numerology,
    stats::peak,
};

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

/// What to search: a stretch of the input, and how hard.
#[derive(Debug, Clone)]
pub(crate) struct Query {
    pub range: Range<i64>,
    pub depth: Depth,
    /// The bands that are passed over, and the numerologies of the signals found lately.
    pub followed: Vec<Range<f64>>,
    pub seen: Vec<Numerology>,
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
    /// Why there is no signal where none of these is.
    pub refusal: Refusal,
}

/// A signal that was proved to be OFDM.
#[derive(Debug, Clone)]
pub(crate) struct Detection {
    pub coarse: CoarseSync,
    /// From its lower edge to its upper one, in cycles per input sample.
    pub band: Range<f64>,
    /// The part of that which showed the prefix.
    core: Range<f64>,
    /// By how many carriers each edge may be wrong, and whether the end of the sampled band may have cut it off.
    pub slack: [f64; 2],
    pub cut: [bool; 2],
    /// Its part of the input's power.
    pub power: f32,
    /// Its band is loud at both ends of the excerpt.
    pub is_steady: bool,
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

    /// The signals in the `query`'s range of `input`. They depend on nothing else.
    pub fn detect(&mut self, input: &History, query: &Query) -> Findings {
        let Query { range, depth, followed, seen } = query;
        let (len, depth, band) = ((range.end - range.start).max(0) as usize, *depth, self.band());
        let refused = |refusal, unexplained| Findings { refusal, unexplained, ..Findings::default() };
        let needed = self.hints.fft.map_or(8 * LEAST_LAG, |fft| 4 * fft as usize);
        if len < needed {
            return refused(Refusal::TooShort(needed), false);
        } else if excerpt::open_part(&band, followed) <= excerpt::LEAST_OPEN {
            return refused(Refusal::Untracked, false);
        }
        let Some(probe) = Probe::of(&mut self.planner, input, range.clone(), followed) else {
            return refused(Refusal::Noise, false);
        };
        // One antenna has no other to compare with, so its noise must be white.
        let is_noise = probe.featureless
            && match (depth, probe.antennas()) {
                (Depth::Thorough, 1) => false,
                (Depth::Thorough, _) | (_, 1) => probe.flat && self.hints.fft.is_none(),
                _ => true,
            };
        if is_noise {
            return refused(Refusal::Noise, !probe.flat);
        }
        // Weak signals beside a strong one get all rows in the next search, which passes over its band.
        let beams = probe.beams(if probe.is_strong() { 2 } else { (MOST_SAMPLES / len).max(2) });
        let prior = Prior { hints: &self.hints, seen };
        let mut search = |range: Range<i64>| {
            let excerpt =
                Excerpt::new(self.isa, &mut self.planner, &prior, depth, Rows::of(input, range, &beams), followed);
            excerpt.run(band.clone(), probe.steady && probe.white)
        };
        let power = |found: &Findings, least_significance: f64| {
            found
                .signals
                .iter()
                .filter(|signal| signal.coarse.significance > least_significance)
                .map(|signal| signal.power)
                .sum::<f32>()
        };
        // Half the excerpt is plenty for a strong, steady signal, and the lock waits for this search.
        let may_halve = depth == Depth::Regular && followed.is_empty() && probe.is_strong() && probe.steady;
        let half = may_halve.then(|| search(range.start..range.start + len as i64 / 2));
        let found =
            half.filter(|half| power(half, examine::PLAIN.1) > PLAIN_SHARE).unwrap_or_else(|| search(range.clone()));
        let share = found.spectrum.as_ref().map_or(0.0, |spectrum| spectrum.share(&band));
        if depth == Depth::Quick && followed.is_empty() && power(&found, 0.0) < QUICK_SHARE * share {
            return refused(found.refusal, true);
        }
        found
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
