//! What the synchroniser hands on: where the symbols of one decision lie.

use std::ops::Range;

use super::{BandGuide, Outline, timeline::Timeline, tuner::Tuning};
use crate::{Sample, simd::Isa};

/// Symbols on one timing grid with one frequency offset. Positions and lengths are in samples of `samples`.
#[derive(Debug, Clone)]
pub(crate) struct Segment {
    pub samples: Timeline,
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
    /// Absent if the signal was too weak for a search to draw its edges.
    pub guide: Option<BandGuide>,
}

impl Segment {
    /// Samples that start on a prefix and have no offset in time or frequency.
    pub fn synchronised(isa: Isa, antennas: &[&[Sample]], fft: usize, cp: usize) -> Self {
        Self {
            samples: Timeline::of(isa, antennas),
            fft: fft as f64,
            period: (fft + cp) as f64,
            // The transform starts a fixed part of a prefix before this, which here must be at the prefix's end.
            first: cp as f64 * (1.0 + super::carriers::BACK_OFF),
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
}

impl Window {
    /// The samples of all antennas that it keeps in memory, at most.
    pub fn size(&self) -> usize {
        self.segments.iter().map(|segment| segment.samples.size()).sum()
    }
}

/// One result of the synchroniser. Positions are in input samples, and never go back for one signal.
#[derive(Debug, Clone)]
pub(crate) enum Step<W = Window> {
    Locked {
        signal: u32,
        sample: u64,
        outline: Outline,
        /// The symbols in its windows, if the memory allows fewer than were asked for.
        shortened: Option<usize>,
    },
    Window {
        signal: u32,
        window: W,
    },
    Unlocked {
        signal: u32,
        sample: u64,
        /// A stronger signal takes its place.
        displaced: bool,
    },
    /// These signals are there too, and there is no room to follow them.
    Others {
        sample: u64,
        outlines: Vec<Outline>,
    },
    /// No OFDM was found here.
    Empty(Range<u64>),
}

impl<W> Step<W> {
    /// The same step, with its window turned into something else.
    pub fn map<T>(self, change: impl FnOnce(W) -> T) -> Step<T> {
        let Ok(step) = self.try_map(|window| Ok::<_, std::convert::Infallible>(change(window)));
        step
    }

    pub fn try_map<T, E>(self, change: impl FnOnce(W) -> Result<T, E>) -> Result<Step<T>, E> {
        Ok(match self {
            Self::Locked { signal, sample, outline, shortened } => Step::Locked { signal, sample, outline, shortened },
            Self::Window { signal, window } => Step::Window { signal, window: change(window)? },
            Self::Unlocked { signal, sample, displaced } => Step::Unlocked { signal, sample, displaced },
            Self::Others { sample, outlines } => Step::Others { sample, outlines },
            Self::Empty(span) => Step::Empty(span),
        })
    }
}
