//! What a tracker starts from.

use super::{guide::BandGuide, prefix_detector::PrefixDetector};
use crate::prefix::FftSize;

/// What a search found. Positions and lengths are in samples of the history that it searched.
#[derive(Debug, Clone)]
pub(crate) struct Acquisition {
    pub size: FftSize,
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
    pub guide: BandGuide,
}

impl Acquisition {
    /// The same signal from `from` on, in a history whose positions are `shift` higher. Unless `timed`, an unknown
    /// time has passed.
    pub fn continued(&self, shift: f64, from: i64, timed: bool) -> Self {
        let periods = ((from as f64 - self.start - shift) / self.period).ceil().max(0.0);
        let start_error = if timed { self.start_error.hypot(periods * self.period_error) } else { self.period };
        Self { start: self.start + shift + periods * self.period, start_error, from, ..self.clone() }
    }
}
