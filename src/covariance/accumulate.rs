//! Sums `y y^H` over stretches of busy symbols, for sixteen carriers at a time.

use std::ops::Range;

use crate::{
    grid::{Grid, Occupancy},
    simd::{ComplexLanes, ComplexVector, Isa, PackedLanes, Simd, dispatch},
    stats::split_evenly,
};

/// The cells of one pass, 26 KiB, stay in the first-level cache while every block of antennas reads them.
const CELLS_PER_PASS: usize = 416;

/// The place of row `a` and column `b`, which is at most `a`, in a lower triangle.
#[inline(always)]
pub(super) fn entry(a: usize, b: usize) -> usize {
    a * (a + 1) / 2 + b
}

/// The lower triangle of each carrier's sum, for each stretch.
#[derive(Debug, Default)]
pub(super) struct CarrierCovariances {
    pub antennas: usize,
    pub stretches: Vec<Range<usize>>,
    first_tile: usize,
    /// By tile, then stretch, then entry.
    sums: Vec<ComplexLanes>,
}

impl CarrierCovariances {
    pub fn of(isa: Isa, grid: &Grid, occupancy: &Occupancy, stretches: usize) -> Self {
        let (antennas, entries) = (grid.antennas(), entry(grid.antennas(), 0));
        let mut all = Self {
            antennas,
            stretches: split_evenly(0..grid.symbols(), stretches).collect(),
            first_tile: occupancy.tiles().start,
            sums: vec![ComplexLanes::default(); occupancy.tiles().len() * stretches * entries],
        };
        for (tile, sums) in occupancy.tiles().zip(all.sums.chunks_exact_mut(stretches * entries)) {
            for (stretch, sums) in all.stretches.iter().zip(sums.chunks_exact_mut(entries)) {
                let mut cells = &grid.tile(tile)[stretch.start * antennas..];
                for run in occupancy.busy(tile)[stretch.clone()].chunk_by(bool::eq) {
                    let own = cells.split_off(..run.len() * antennas).filter(|_| run[0]).unwrap_or_default();
                    for pass in own.chunks(CELLS_PER_PASS / antennas * antennas) {
                        dispatch!(isa, add_outer_products(pass, antennas, sums));
                    }
                }
            }
        }
        all
    }

    pub fn plane(&self, tile: usize, stretch: usize) -> &[ComplexLanes] {
        let entries = entry(self.antennas, 0);
        &self.sums[((tile - self.first_tile) * self.stretches.len() + stretch) * entries..][..entries]
    }
}

/// Works in blocks of two rows by two columns, whose sums stay in registers.
#[inline(always)]
pub(super) fn add_outer_products<S: Simd>(simd: S, cells: &[PackedLanes], antennas: usize, sums: &mut [ComplexLanes]) {
    for a in (0..antennas).step_by(2) {
        for b in (0..=a).step_by(2) {
            let (rows, columns) = ([a, (a + 1).min(antennas - 1)], [b, (b + 1).min(antennas - 1)]);
            let mut block = [[ComplexVector::zero(simd); 2]; 2];
            for symbol in cells.chunks_exact(antennas) {
                let right = [symbol[columns[0]].load(simd), symbol[columns[1]].load(simd)];
                for (sums, row) in block.iter_mut().zip(rows) {
                    let left = symbol[row].load(simd);
                    *sums = [sums[0].plus_conj_product(left, right[0]), sums[1].plus_conj_product(left, right[1])];
                }
            }
            for (down, across) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                if a + down < antennas && b + across <= a + down {
                    let sum = &mut sums[entry(a + down, b + across)];
                    *sum = (sum.load(simd) + block[down][across]).lanes();
                }
            }
        }
    }
}
