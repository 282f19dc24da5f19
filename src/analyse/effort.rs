//! Which symbols of a window are analysed first. If they settle the verdict, the rest are passed over.

use crate::{
    grid::{Grid, Occupancy},
    track::Segment,
};

/// Symbols in a row, which a code along time needs, and the fewest such runs.
const RUN: usize = 4;
const LEAST_RUNS: usize = 4;
/// The cells of the FFT that a sample should have. They show any built-in code by 20 deviations from 5 dB up.
const CELLS: f64 = 2400.0;
/// A sample that is more than this part of the window would save less than it wastes when it fails.
const MOST_PART: f64 = 0.4;
/// Under this signal over noise, summed over antennas, a sample seldom settles anything.
const LEAST_STRENGTH: f32 = 4.0;
/// With more idle cells than this leaves, the traffic is scheduled, and a sample may miss a part of it.
const LEAST_LOAD: f32 = 0.95;

/// Runs of symbols from across the segment, or `None` if it is too short to be worth sampling.
pub(super) fn sample(segment: &Segment) -> Option<Vec<usize>> {
    // A longer window is sampled at least every 25 symbols.
    let runs = ((CELLS / segment.fft) as usize).div_ceil(RUN).max(LEAST_RUNS).max(segment.symbols() / 25);
    if (runs * RUN) as f64 > MOST_PART * segment.symbols() as f64 {
        return None;
    }
    // An odd step meets both halves of a codeword along time, and one that 7 does not divide every part of an LTE slot.
    let step = (RUN..=(segment.symbols() - RUN) / (runs - 1)).rfind(|step| step % 2 == 1 && step % 7 != 0)?;
    let first = (segment.symbols() - RUN - (runs - 1) * step) / 2;
    Some((0..runs * RUN).map(|index| first + index / RUN * step + index % RUN).collect())
}

/// Whether a sample's grid is worth the later stages. One antenna needs every symbol to tell `FSTD` from `AL`.
pub(super) fn may_settle(grid: &Grid, occupancy: &Occupancy) -> bool {
    grid.antennas() > 1 && occupancy.snr * grid.antennas() as f32 >= LEAST_STRENGTH && occupancy.load() >= LEAST_LOAD
}
