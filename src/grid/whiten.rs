//! Mixes a grid's antennas, carrier by carrier, so that what is not the signal comes out as white noise.

use std::ops::Range;

use super::layout::Grid;
use crate::{
    MAX_ANTENNAS, Sample,
    simd::{ComplexLanes, ComplexVector, Isa, LANES, PackedLanes, Simd, Vector, dispatch},
};

/// The grid with each cell of `tiles` multiplied by its carrier's matrix, which `matrix(carrier, out)` writes row by row.
pub(crate) fn whiten(isa: Isa, mut grid: Grid, tiles: Range<usize>, matrix: &dyn Fn(usize, &mut [Sample])) -> Grid {
    let entries = grid.antennas().pow(2);
    let (mut own, mut matrices) = (vec![Sample::ZERO; entries], vec![ComplexLanes::default(); entries]);
    for tile in tiles {
        for lane in 0..LANES {
            matrix(tile * LANES + lane, &mut own);
            matrices.iter_mut().zip(&own).for_each(|(lanes, &value)| lanes.set(lane, value));
        }
        dispatch!(isa, mix_tile(&mut grid, tile, &matrices));
    }
    grid.average_power();
    grid
}

#[inline(always)]
fn mix_tile<S: Simd>(simd: S, grid: &mut Grid, tile: usize, matrices: &[ComplexLanes]) {
    let antennas = grid.antennas();
    let (share, mut before) =
        (Vector::splat(simd, (antennas as f32).recip()), [ComplexVector::zero(simd); MAX_ANTENNAS]);
    for symbol in 0..grid.symbols() {
        let ((cells, energy), mut power) = (grid.row_mut(tile, symbol), Vector::zero(simd));
        for (before, cell) in before.iter_mut().zip(&*cells) {
            *before = cell.load(simd);
        }
        for (cell, row) in cells.iter_mut().zip(matrices.chunks_exact(antennas)) {
            let mut sum = ComplexVector::zero(simd);
            for (weight, &value) in row.iter().zip(&before) {
                sum = sum.plus_product(weight.load(simd), value);
            }
            power += sum.norm_sqr();
            *cell = PackedLanes::of(sum.lanes());
        }
        *energy = (power * share).lanes;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::gaussian;

    #[test]
    fn it_matches_a_plain_product_at_every_level() {
        let matrix =
            |carrier: usize, out: &mut [Sample]| (0..9).for_each(|entry| out[entry] = gaussian([carrier, entry, 50]));
        for isa in Isa::available() {
            let made = || Grid::of(32, 5, 3, |k, s, a| gaussian([k, s, a]));
            let (before, after) = (made(), whiten(isa, made(), 0..2, &matrix));
            let expected: Sample = (0..3).map(|a| gaussian([21, 6 + a, 50]) * before.at(21, 4, a)).sum();
            assert!((after.at(21, 4, 2) - expected).norm() < 0.02, "{}", isa.name());
        }
    }
}
