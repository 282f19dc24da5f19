//! Each antenna's noise, from what is left when a prefix is taken from its copy. It needs no spare antenna or band.

use super::Grid;
use crate::{
    simd::{LANES, Lanes, Level, Simd, Vector, dispatch},
    stats::quantile,
};

/// No radio is cleaner than 40 dB, and a floor keeps whitening finite.
const FLOOR: f32 = 1e-4;
/// Symbols with this many times the median residue have no proper prefix, as in a preamble.
const OUTLIER: f32 = 3.0;

#[derive(Debug, Clone)]
pub(crate) struct Noise {
    /// Per carrier, for each antenna of the grid.
    pub power: Vec<f32>,
    /// The standard deviation of each, as a part of it.
    pub error: f32,
}

impl Noise {
    /// `bandwidth` is the part of the sampled band that has noise in it.
    pub(super) fn measure(level: Level, grid: &Grid, bandwidth: f32) -> Self {
        let (mut by_probe, mut by_symbol) = (Vec::new(), vec![0.0; grid.symbols()]);
        dispatch!(level, sum_by_probe(grid, &mut by_probe));
        by_probe.truncate(grid.probes);
        // Echoes of the symbol before spoil the early part of a prefix, so only its quiet part is used.
        let chance = ((grid.symbols() * grid.antennas()) as f32).sqrt().recip();
        let limit = quantile(&mut by_probe.clone(), 0.2) * (1.0 + 3.5 * chance) * 1.05;
        let mut mask = vec![Lanes::default(); grid.all_tiles() - grid.tiles()];
        let quiet: Vec<usize> = (0..grid.probes).filter(|&probe| by_probe[probe] <= limit).collect();
        quiet.iter().for_each(|probe| mask[probe / LANES].0[probe % LANES] = 1.0);

        let mut residues = vec![0.0; grid.symbols() * grid.antennas()];
        dispatch!(level, sum_masked(grid, &mask, &mut residues));
        let rows = || residues.chunks_exact(grid.antennas().max(1));
        by_symbol.iter_mut().zip(rows()).for_each(|(sum, row)| *sum = row.iter().sum());
        let most = OUTLIER * quantile(&mut by_symbol.clone(), 0.5);
        let kept = || rows().zip(&by_symbol).filter(|(_, sum)| **sum <= most).map(|(row, _)| row);
        let count = (kept().count() * quiet.len()).max(1) as f32 * bandwidth;
        let power =
            (0..grid.antennas()).map(|antenna| (kept().map(|row| row[antenna]).sum::<f32>() / count).max(FLOOR));
        Self { power: power.collect(), error: count.sqrt().recip() }
    }

    /// The mean over antennas.
    pub fn mean(&self) -> f32 {
        self.power.iter().sum::<f32>() / self.power.len().max(1) as f32
    }
}

#[inline(always)]
fn sum_by_probe<S: Simd>(simd: S, grid: &Grid, sums: &mut Vec<f32>) {
    for tile in grid.tiles()..grid.all_tiles() {
        let mut sum = Vector::zero(simd);
        for cell in grid.tile(tile) {
            sum += cell.load(simd).norm_sqr();
        }
        sums.extend(sum.lanes.0);
    }
}

/// Adds the power of the probes in `mask` to `sums`, by symbol and then antenna.
#[inline(always)]
fn sum_masked<S: Simd>(simd: S, grid: &Grid, mask: &[Lanes], sums: &mut [f32]) {
    for (tile, mask) in (grid.tiles()..).zip(mask) {
        for (sum, cell) in sums.iter_mut().zip(grid.tile(tile)) {
            *sum += (cell.load(simd).norm_sqr() * mask.load(simd)).sum();
        }
    }
}
