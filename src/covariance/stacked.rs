//! The paper's statistic: the real covariance of two adjacent carriers, stacked.

use super::fine::{Derotator, FineSync};
use crate::{
    grid::{Grid, Occupancy},
    simd::{Isa, LANES, Lanes, Simd, Vector, dispatch},
};

pub(crate) struct Stacked<'a> {
    isa: Isa,
    grid: &'a Grid,
    occupancy: &'a Occupancy,
    derotator: Derotator,
    /// The paper levels nothing, so these give each antenna its own gain back.
    restore: Vec<f32>,
}

impl<'a> Stacked<'a> {
    pub fn new(isa: Isa, grid: &'a Grid, occupancy: &'a Occupancy, fine: &FineSync) -> Self {
        let least = grid.gains.iter().fold(f32::INFINITY, |least, &gain| least.min(gain));
        let restore = grid.gains.iter().map(|gain| least / gain / (grid.symbols() as f32).sqrt()).collect();
        Self {
            isa,
            grid,
            occupancy,
            derotator: Derotator::new(grid, &fine.timing, occupancy, fine.pairing, fine.rotation, 0.5),
            restore,
        }
    }

    /// Writes, row by row, the covariance over symbols of [Re y(lower); Im y(lower); Re y(upper); Im y(upper)].
    pub fn pair(&self, lower: usize, upper: usize, out: &mut [f32]) {
        let antennas = self.grid.antennas();
        let per_symbol = (4 * antennas).div_ceil(LANES);
        let mut rows = vec![Lanes::default(); self.grid.symbols() * per_symbol];
        for (symbol, row) in rows.chunks_exact_mut(per_symbol).enumerate() {
            let (row, turn): (&mut [f32], _) = (bytemuck::cast_slice_mut(row), self.derotator.at(lower, symbol));
            for (carrier, half) in [lower, upper].into_iter().zip(row.chunks_exact_mut(2 * antennas)) {
                if !self.occupancy.busy(carrier / LANES)[symbol] {
                    continue;
                }
                let cells = &self.grid.tile(carrier / LANES)[symbol * antennas..];
                let (real, imaginary) = half.split_at_mut(antennas);
                for (((cell, restore), real), imaginary) in cells.iter().zip(&self.restore).zip(real).zip(imaginary) {
                    let value = cell.get(carrier % LANES) * turn * restore;
                    (*real, *imaginary) = (value.re, value.im);
                }
            }
        }
        dispatch!(self.isa, gram(&rows, 4 * antennas, out));
    }
}

/// Works on four rows of the result at a time; `size` is a multiple of four.
#[inline(always)]
fn gram<S: Simd>(simd: S, symbols: &[Lanes], size: usize, out: &mut [f32]) {
    let per_symbol = size.div_ceil(LANES);
    for top in (0..size).step_by(4) {
        for piece in 0..per_symbol {
            let mut sums = [Vector::zero(simd); 4];
            for symbol in symbols.chunks_exact(per_symbol) {
                for (sum, &value) in sums.iter_mut().zip(&symbol[top / LANES].0[top % LANES..][..4]) {
                    *sum = sum.plus_product(symbol[piece].load(simd), Vector::splat(simd, value));
                }
            }
            let count = LANES.min(size - piece * LANES);
            for (row, sum) in (top..).zip(sums) {
                out[row * size + piece * LANES..][..count].copy_from_slice(&sum.lanes.0[..count]);
            }
        }
    }
}
