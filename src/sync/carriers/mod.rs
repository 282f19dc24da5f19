//! From a segment's samples to its carrier grid, and which cells of the grid carry data.

mod chains;
mod demodulate;
mod edges;
mod grid;
mod noise;
mod occupancy;
mod prefetch;
mod residual;
mod tones;
mod transform;
mod whiten;
#[cfg(target_arch = "x86_64")]
mod wide;

pub(crate) use self::{
    chains::chain_gains,
    demodulate::Demodulator,
    grid::{Grid, Timing},
    noise::Noise,
    occupancy::Occupancy,
    residual::Residual,
    tones::cancel_tones,
    whiten::whiten,
};

/// The transform starts this part of a prefix early. Timing follows the channel's mean delay, and echoes trail
/// further behind it than the first path leads.
pub(super) const BACK_OFF: f64 = 0.4;
