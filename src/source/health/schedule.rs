//! Which samples are looked at. It depends on their positions alone, so never on how they were read.

use std::ops::Range;

/// Faults that last this long are seen.
const PERIOD_SECONDS: f64 = 0.1;
/// 8192 samples a period give the level to 0.05 dB, and eight clipped samples at the default limit.
const PROBES: u64 = 64;
const PROBE_SAMPLES: u64 = 128;
/// The first period has this stride at any rate, so that a short recording is assessed too.
const SHORTEST_STRIDE: u64 = 2 * PROBE_SAMPLES;

/// Cuts the stream into periods, and each period into slots with one short probe somewhere in each.
#[derive(Debug, Clone, Copy)]
pub(super) struct Schedule {
    stride: u64,
    rate: f64,
}

impl Schedule {
    /// Fewer than this, left by gaps, are not assessed.
    pub const FEWEST_SAMPLES: u64 = PROBES * PROBE_SAMPLES / 4;
    const FIRST_PERIOD: u64 = PROBES * SHORTEST_STRIDE;

    pub fn new(rate: f64) -> Self {
        let stride = (rate * PERIOD_SECONDS / PROBES as f64) as u64;
        Self { stride: stride.clamp(SHORTEST_STRIDE, u32::MAX.into()), rate }
    }

    /// The samples in the whole periods that last this long, or in one.
    pub fn samples_in(&self, seconds: f64) -> u64 {
        let period = PROBES * self.stride;
        ((seconds * self.rate / period as f64).ceil() as u64).max(1).saturating_mul(period)
    }

    pub fn period_of(&self, position: u64) -> u64 {
        position.checked_sub(Self::FIRST_PERIOD).map_or(0, |later| 1 + later / (PROBES * self.stride))
    }

    pub fn span(&self, period: u64) -> Range<u64> {
        let end = |period: u64| Self::FIRST_PERIOD.saturating_add(period.saturating_mul(PROBES * self.stride));
        period.checked_sub(1).map_or(0, end)..end(period)
    }

    /// The parts of `positions`, all in `period`, that are probed.
    pub fn probes(&self, period: u64, positions: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let origin = self.span(period).start;
        let stride = if period == 0 { SHORTEST_STRIDE } else { self.stride };
        let slots = (positions.start - origin) / stride..(positions.end - origin).div_ceil(stride);
        let probes = slots.map(move |slot| {
            // Steps of the golden ratio keep the probes from falling in with a transmitter's frames.
            let fraction = (period * PROBES + slot).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
            let start = origin + slot * stride + ((fraction * (stride - PROBE_SAMPLES)) >> 32);
            start.max(positions.start)..(start + PROBE_SAMPLES).min(positions.end)
        });
        probes.filter(|probe| !probe.is_empty())
    }
}
