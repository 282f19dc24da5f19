//! From a segment's samples to its carrier grid, and which cells of the grid carry data.

mod chains;
mod demodulate;
mod detuning;
mod differences;
mod edges;
#[cfg(target_arch = "x86_64")]
mod four_step;
#[cfg(target_arch = "x86_64")]
mod lane_fft;
mod layout;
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
    layout::{Grid, Timing},
    noise::Noise,
    occupancy::Occupancy,
    repeats::{OPENING, Opening},
    residual::Residual,
    tones::cancel_tones,
    whiten::whiten,
};
