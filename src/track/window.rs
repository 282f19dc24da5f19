//! What a tracker hands on: where the symbols of one decision lie.

use std::ops::Range;

use super::guide::BandGuide;
use crate::{Sample, channelise::Tuning, samples::History, simd::Isa};

/// The transform starts this part of a prefix early. Timing follows the channel's mean delay, and echoes trail
/// further behind it than the first path leads.
pub(crate) const BACK_OFF: f64 = 0.4;

/// Symbols on one timing grid with one frequency offset. Positions and lengths are in samples of `samples`.
#[derive(Debug, Clone)]
pub(crate) struct Segment {
    pub samples: History,
    pub fft: f64,
    /// The mean distance between symbols.
    pub period: f64,
    /// Where the first symbol's prefix ends, but for its timing offset.
    pub first: f64,
    /// For each symbol, how much later than the mean period says it lies.
    pub timing_offsets: Vec<f64>,
    /// Other timing offsets that the prefixes do not exclude.
    pub alternatives: Vec<Vec<f64>>,
    /// The frequency offset in subcarriers, from -0.5 to 0.5.
    pub offset: f64,
    /// How far `period` may be wrong.
    pub drift: f64,
    /// `period` is what a transmitter at this sample rate would have, so it is likely to be exactly right.
    pub exact: bool,
    /// Absent if no search has drawn its edges.
    pub guide: Option<BandGuide>,
}

impl Segment {
    /// Samples that start on a prefix and have no offset in time or frequency.
    pub fn synchronised(isa: Isa, antennas: &[&[Sample]], fft: usize, cp: usize) -> Self {
        Self {
            samples: History::of(isa, antennas),
            fft: fft as f64,
            period: (fft + cp) as f64,
            // The transform starts a fixed part of a prefix before this, which here must be at the prefix's end.
            first: cp as f64 * (1.0 + BACK_OFF),
            timing_offsets: vec![0.0; antennas[0].len() / (fft + cp)],
            alternatives: Vec::new(),
            offset: 0.0,
            drift: 0.0,
            exact: true,
            guide: None,
        }
    }

    pub fn symbols(&self) -> usize {
        self.timing_offsets.len()
    }

    /// Some prefixes are longer than others, as at the start of a slot of LTE or NR.
    pub fn has_slots(&self) -> bool {
        self.timing_offsets.windows(2).any(|two| (two[1] - two[0]).abs() > 0.3) || !self.alternatives.is_empty()
    }

    /// The mean length of a prefix.
    pub fn prefix(&self) -> f64 {
        self.period - self.fft
    }

    pub fn start(&self) -> f64 {
        self.first - self.prefix()
    }

    pub fn end(&self) -> f64 {
        self.start() + self.symbols() as f64 * self.period
    }

    /// Where a symbol's prefix ends.
    pub fn body(&self, symbol: usize) -> f64 {
        self.first + symbol as f64 * self.period + self.timing_offsets[symbol]
    }
}

/// The symbols of one decision: one segment of a steady signal, or several bursts.
#[derive(Debug, Clone)]
pub(crate) struct Window {
    pub segments: Vec<Segment>,
    pub tuning: Tuning,
    /// The input samples that it covers.
    pub span: Range<u64>,
    /// Set later, if the signal is a known cell.
    pub allocation: Option<Allocation>,
}

/// Where a transmitter is known to put its traffic.
#[derive(Debug, Clone)]
pub(crate) struct Allocation {
    /// In cycles per input sample. An edge at 0.5 is that of the sampled band.
    pub band: Range<f64>,
    /// The input samples at which the bodies of its symbols of traffic start, ascending.
    pub bodies: Vec<i64>,
}

impl Window {
    /// The samples of all antennas that it keeps in memory, at most.
    pub fn size(&self) -> usize {
        self.segments.iter().map(|segment| segment.samples.size()).sum()
    }
}
