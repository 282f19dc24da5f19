//! What a tracker starts from.

use super::PrefixDetector;
use crate::sync::BandGuide;

/// What a search found. Positions and lengths are in samples of the timeline that it searched.
#[derive(Debug, Clone)]
pub(crate) struct Acquisition {
    pub size: Size,
    pub period: f64,
    pub period_error: f64,
    /// The start of one symbol.
    pub start: f64,
    pub start_error: f64,
    pub detector: PrefixDetector,
    /// What levels the antennas.
    pub gains: Vec<f32>,
    /// The earliest position whose symbols belong to this lock.
    pub from: i64,
    pub guide: Option<BandGuide>,
}

impl Acquisition {
    /// The same signal from `from` on, in a timeline whose positions are `shift` higher. Unless `timed`, an unknown
    /// time has passed.
    pub fn continued(&self, shift: f64, from: i64, timed: bool) -> Self {
        let periods = ((from as f64 - self.start - shift) / self.period).ceil().max(0.0);
        let start_error = if timed { self.start_error.hypot(periods * self.period_error) } else { self.period };
        Self { start: self.start + shift + periods * self.period, start_error, from, ..self.clone() }
    }
}

/// An FFT size in samples, and its standard deviation.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Size {
    pub samples: f64,
    pub error: f64,
}

/// Echoes of a narrow signal can shift the peak this far.
const MOST_BIAS: f64 = 0.25;

impl Size {
    /// The whole size nearby, if the symbol period is what a transmitter at this sample rate would have: a whole
    /// number, or LTE's fifteen fourteenths.
    pub fn suiting(self, period: f64, period_error: f64) -> Self {
        let whole = self.samples.round();
        let is_native =
            [period.round(), whole * 15.0 / 14.0].iter().any(|native| (native - period).abs() < 3.0 * period_error);
        Self {
            samples: if is_native && (whole - self.samples).abs() < MOST_BIAS { whole } else { self.samples },
            ..self
        }
    }
}
