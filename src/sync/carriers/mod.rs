//! From a segment's samples to its carrier grid, and which cells of the grid carry data.

mod chains;
mod demodulate;
mod detuning;
mod differences;
mod edges;
#[cfg(target_arch = "x86_64")]
mod four_step;
mod grid;
#[cfg(target_arch = "x86_64")]
mod lane_fft;
mod noise;
mod occupancy;
mod probes;
mod repeats;
mod residual;
mod tones;
mod transform;
mod whiten;

pub(crate) use self::{
    chains::chain_gains,
    demodulate::Demodulator,
    detuning::Detuning,
    grid::{Grid, Timing},
    noise::Noise,
    occupancy::Occupancy,
    repeats::{OPENING, Opening},
    residual::Residual,
    tones::cancel_tones,
    whiten::whiten,
};

/// The transform starts this part of a prefix early. Timing follows the channel's mean delay, and echoes trail
/// further behind it than the first path leads.
pub(super) const BACK_OFF: f64 = 0.4;
