//! Cancels carrier waves. One that falls between subcarriers leaks into all of them, and would count as a stream.
//!
//! Wherever it leaks, it follows the same sequence from symbol to symbol. That sequence is read off the carrier where
//! it is strongest and regressed out of every other.

use super::layout::Grid;
use crate::{
    Sample,
    simd::{ComplexVector, Isa, PackedLanes, Simd, Vector, dispatch},
    stats::{peak, quantile},
};

/// Each costs the grid one symbol's worth of evidence.
const MOST_TONES: usize = 3;
/// A carrier is compared with those this near.
const NEIGHBOURHOOD: usize = 16;
/// A tone has this many times the signal around it. Boosted pilots have less, or are too many to stand out.
const OVER_NEIGHBOURS: f32 = 4.0;

/// The grid without its strongest tones.
pub(crate) fn cancel_tones(isa: Isa, mut grid: Grid) -> Grid {
    for _ in 0..if grid.antennas() > 0 { MOST_TONES } else { 0 } {
        let Some(carrier) = strongest(&grid) else { break };
        let sequence = sequence(&grid, carrier);
        dispatch!(isa, regress(&mut grid, &sequence));
        grid.spoiled.extend(carrier.saturating_sub(1)..grid.carriers.min(carrier + 2));
        grid.average_power();
    }
    grid
}

fn strongest(grid: &Grid) -> Option<usize> {
    let mut power = grid.mean_power.clone();
    let (carrier, own) = peak(power.iter().copied());
    let around = carrier.saturating_sub(NEIGHBOURHOOD)..power.len().min(carrier + NEIGHBOURHOOD + 1);
    let usual = quantile(&mut power[around].to_vec(), 0.8);
    let floor = quantile(&mut power, 0.1).min(0.7 * usual);
    let chance = usual / ((grid.symbols() * grid.antennas()) as f32).sqrt();
    (own - floor > OVER_NEIGHBOURS * (usual - floor) + 6.0 * chance).then_some(carrier)
}

/// The carrier's principal component over symbols, with unit energy.
fn sequence(grid: &Grid, carrier: usize) -> Vec<Sample> {
    let (symbols, antennas) = (0..grid.symbols(), 0..grid.antennas());
    let energy = |antenna: usize| symbols.clone().map(|symbol| grid.at(carrier, symbol, antenna).norm_sqr()).sum();
    let loudest = peak(antennas.clone().map(energy)).0;
    let mut sequence: Vec<Sample> = symbols.clone().map(|symbol| grid.at(carrier, symbol, loudest)).collect();
    for _ in 0..2 {
        let along = |antenna: usize| symbols.clone().map(|s| grid.at(carrier, s, antenna).conj() * sequence[s]).sum();
        let beam: Vec<Sample> = antennas.clone().map(along).collect();
        sequence = symbols.clone().map(|s| antennas.clone().map(|a| grid.at(carrier, s, a) * beam[a]).sum()).collect();
        let norm = sequence.iter().map(Sample::norm_sqr).sum::<f32>().sqrt().max(f32::MIN_POSITIVE);
        sequence.iter_mut().for_each(|value| *value /= norm);
    }
    sequence
}

#[inline(always)]
fn regress<S: Simd>(simd: S, grid: &mut Grid, sequence: &[Sample]) {
    let antennas = grid.antennas();
    let share = Vector::splat(simd, (antennas as f32).recip());
    for tile in 0..grid.all_tiles() {
        let mut parts = [ComplexVector::zero(simd); crate::MAX_ANTENNAS];
        for (row, &value) in grid.tile(tile).chunks_exact(antennas).zip(sequence) {
            for (part, cell) in parts.iter_mut().zip(row) {
                *part = part.plus_conj_product(cell.load(simd), ComplexVector::splat(simd, value));
            }
        }
        for (symbol, &value) in sequence.iter().enumerate() {
            let (row, energy) = grid.row_mut(tile, symbol);
            let mut sum = Vector::zero(simd);
            for (cell, &part) in row.iter_mut().zip(&parts) {
                let rest = cell.load(simd).plus_product(part, ComplexVector::splat(simd, -value));
                sum += rest.norm_sqr();
                *cell = PackedLanes::of(rest.lanes());
            }
            *energy = (sum * share).lanes;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::gaussian;

    #[test]
    fn a_tone_between_carriers_leaves_the_data_as_it_was() {
        let leak = |carrier: usize, symbol: usize, antenna: usize| {
            Sample::cis(0.77 * symbol as f32 + 2.0 * antenna as f32) * 20.0 / (carrier as f32 - 20.4)
        };
        for isa in Isa::available() {
            let grid = cancel_tones(isa, Grid::of(64, 80, 4, |k, s, a| gaussian([k, s, a]) + leak(k, s, a)));
            assert_eq!(grid.spoiled, [19, 20, 21]);
            let error: f32 = (0..80).map(|s| (grid.at(25, s, 1) - gaussian([25, s, 1])).norm_sqr()).sum();
            assert!(error / 80.0 < 0.1, "{error}");
            assert!(cancel_tones(isa, Grid::of(64, 80, 4, |k, s, a| gaussian([k, s, a]))).spoiled.is_empty());
        }
    }
}
