//! From a segment's samples to its carrier grid, and which cells of the grid carry data.

mod demodulate;
mod edges;
mod grid;
mod noise;
mod occupancy;
mod prefetch;
mod tones;
mod transform;
#[cfg(target_arch = "x86_64")]
mod wide;

pub(crate) use self::{
    demodulate::Demodulator,
    grid::{Grid, Timing},
    noise::Noise,
    occupancy::Occupancy,
    tones::cancel_tones,
};

/// The transform starts this part of a prefix early. Timing follows the channel's mean delay, and echoes trail
/// further behind it than the first path leads.
pub(super) const BACK_OFF: f64 = 0.4;
