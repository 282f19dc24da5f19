//! Projects each carrier on its block's strongest eigenvectors, whitened and weighted by how reliable each is.

use super::{
    blocks::{CoherenceBlock, EigenBlocks, mean},
    fine::{DIMENSIONS, Projection, Response},
};
use crate::{
    grid::{Grid, Occupancy},
    simd::{ComplexLanes, ComplexVector, Isa, LANES, Lanes, PackedLanes, Simd, dispatch},
};

/// A dimension this far under the strongest is as much distortion as signal, and gets half its weight.
const DISTORTION: f32 = 0.02;
/// Dimensions that pass less than this part of what the strongest does are left out.
const NEGLIGIBLE: f32 = 0.06;
/// Beam `i` of a block with eigenvalue `l_i` and signal power `s_i` has the power gain `s_i / (l_i (l_i + e l_1))`,
/// where `e` is the distortion and the leak. Idle cells come out as zeros.
pub(super) fn project(
    isa: Isa,
    grid: &Grid,
    occupancy: &Occupancy,
    blocks: &EigenBlocks,
    noise: &[f32],
    leak: f32,
) -> Projection {
    let antennas = grid.antennas();
    // The weight that makes coupling stand furthest out of its own scatter.
    let weight = |block: &CoherenceBlock, index: usize| {
        let value = block.values[index].max(1.0);
        block.signal[index] / (value * (value + (DISTORTION + 2.0 * leak) * block.values[0]))
    };
    let passed = |index: usize| mean(&blocks.all, |block| weight(block, index) * block.signal[index]);
    let mut projection = Projection::default();
    // One antenna has a second dimension of zeros, so that every kernel serves it.
    let most = antennas.clamp(2, DIMENSIONS);
    projection.dimensions = (2..most).find(|&index| passed(index) < NEGLIGIBLE * passed(0)).unwrap_or(most);
    (projection.strength, projection.first_tile, projection.symbols) = (
        (passed(0) + passed(1)) / 2.0,
        occupancy.tiles().start,
        grid.timing.iter().map(|timing| timing.symbol).collect(),
    );
    projection.stretches.clone_from(&blocks.stretches);
    let (dimensions, tiles, stretches) = (projection.dimensions, occupancy.tiles().len(), projection.stretches.len());

    projection.responses.resize((tiles + 1) * stretches, Response::default());
    let tile_len = grid.symbols() * dimensions;
    projection.cells.resize((tiles + 1) * tile_len, ComplexLanes::default());

    let levels: Vec<f32> = noise.iter().map(|noise| noise.sqrt().recip()).collect();
    let mut beams = vec![ComplexLanes::default(); antennas * dimensions];
    let mut next = 0;
    for (stretch, symbols) in blocks.stretches.iter().enumerate() {
        for (index, tile) in occupancy.tiles().enumerate() {
            let (own, response) =
                (tile * LANES..(tile + 1) * LANES, &mut projection.responses[index * stretches + stretch]);
            beams.fill(ComplexLanes::default());
            next += blocks.all[next..]
                .iter()
                .take_while(|block| (block.stretch, block.carriers.end) <= (stretch, own.start))
                .count();
            for (number, block) in (next..)
                .zip(&blocks.all[next..])
                .take_while(|(_, block)| block.stretch == stretch && block.carriers.start < own.end)
            {
                let carriers = block.carriers.start.max(own.start)..block.carriers.end.min(own.end);
                let mut mask = Lanes::default();
                carriers.for_each(|carrier| mask.0[carrier % LANES] = f32::from(occupancy.usable[carrier]));
                // No two blocks share a carrier, so adding to a lane sets it.
                let set =
                    |lanes: &mut Lanes, value: f32| (0..LANES).for_each(|lane| lanes.0[lane] += mask.0[lane] * value);
                set(&mut response.block, (number + 1) as f32);
                for dimension in 0..dimensions.min(antennas) {
                    let (weight, signal) = (weight(block, dimension), block.signal[dimension]);
                    set(&mut response.signal[dimension], weight * signal);
                    set(&mut response.power[dimension], weight * block.values[dimension]);
                    set(&mut response.noise[dimension], weight);
                    for (antenna, element) in blocks.vector(number, dimension).enumerate() {
                        let (element, beam) =
                            (element * (weight.sqrt() * levels[antenna]), &mut beams[antenna * dimensions + dimension]);
                        set(&mut beam.re, element.re);
                        set(&mut beam.im, element.im);
                    }
                }
            }
            let cells = &grid.tile(tile)[symbols.start * antennas..symbols.end * antennas];
            let out = &mut projection.cells[index * tile_len + symbols.start * dimensions..];
            match dimensions {
                2 => dispatch!(isa, form_beams::<_, 2>(cells, &beams, out)),
                3 => dispatch!(isa, form_beams::<_, 3>(cells, &beams, out)),
                _ => dispatch!(isa, form_beams::<_, 4>(cells, &beams, out)),
            }
            let rows = out.chunks_exact_mut(dimensions).zip(&occupancy.busy(tile)[symbols.clone()]);
            rows.filter(|(_, busy)| !**busy).for_each(|(row, _)| row.fill(ComplexLanes::default()));
        }
    }
    projection
}

/// `beams` is by antenna and then dimension.
#[inline(always)]
pub(super) fn form_beams<S: Simd, const D: usize>(
    simd: S,
    cells: &[PackedLanes],
    beams: &[ComplexLanes],
    out: &mut [ComplexLanes],
) {
    let beams = beams.as_chunks::<D>().0;
    for (symbol, out) in cells.chunks_exact(beams.len()).zip(out.as_chunks_mut::<D>().0) {
        let mut sums = [ComplexVector::zero(simd); D];
        for (cell, beams) in symbol.iter().zip(beams) {
            for (sum, beam) in sums.iter_mut().zip(beams) {
                *sum = sum.plus_conj_product(cell.load(simd), beam.load(simd));
            }
        }
        for (out, sum) in out.iter_mut().zip(sums) {
            *out = sum.lanes();
        }
    }
}
