//! Projects each carrier on its patch's strongest eigenvectors, whitened and weighted by how reliable each is.

use std::ops::Range;

use super::{
    DIMENSIONS,
    patches::{Patch, Patches, mean},
};
use crate::{
    simd::{ComplexLanes, ComplexVector, LANES, Lanes, Level, PackedLanes, Simd, dispatch},
    sync::carriers::{Grid, Survey},
};

/// A dimension this far under the strongest is as much distortion as signal, and gets half its weight.
const DISTORTION: f32 = 0.02;
/// Dimensions that pass less than this part of what the strongest does are left out.
const NEGLIGIBLE: f32 = 0.06;
/// P is summed coherently over no more symbols than it needs, since phase noise and Doppler blur it: this many for a
/// clean signal, and more as it weakens.
const LEAST_SPAN: f32 = 24.0;
const SPAN_TIMES_STRENGTH: f32 = 16.0;

/// What the projection does to each carrier of a tile, over one stretch. An unusable carrier has zeros.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Response {
    /// In each dimension: the signal's power, which is at most 1, all power, and the noise's.
    pub signal: [Lanes; DIMENSIONS],
    pub power: [Lanes; DIMENSIONS],
    pub noise: [Lanes; DIMENSIONS],
    /// Counts from 1.
    pub patch: Lanes,
}

#[derive(Debug, Default)]
pub(super) struct Projection {
    pub dimensions: usize,
    pub stretches: Vec<Range<usize>>,
    /// The mean signal power in the two strongest dimensions.
    strength: f32,
    first_tile: usize,
    symbols: usize,
    /// By tile and then stretch, with an empty tile at the end.
    responses: Vec<Response>,
    /// By tile, symbol and dimension, likewise.
    cells: Vec<ComplexLanes>,
}

impl Projection {
    pub fn project(&mut self, level: Level, grid: &Grid, survey: &Survey, patches: &Patches, noise: &[f32], leak: f32) {
        let antennas = grid.antennas();
        // The weight that makes coupling stand furthest out of its own scatter.
        let weight = |patch: &Patch, index: usize| {
            let value = patch.values[index].max(1.0);
            patch.signal[index] / (value * (value + (DISTORTION + 2.0 * leak) * patch.values[0]))
        };
        let passed = |index: usize| mean(&patches.all, |patch| weight(patch, index) * patch.signal[index]);
        let most = antennas.min(DIMENSIONS);
        self.dimensions = (2..most).find(|&index| passed(index) < NEGLIGIBLE * passed(0)).unwrap_or(most);
        (self.strength, self.first_tile, self.symbols) =
            ((passed(0) + passed(1)) / 2.0, survey.tiles().start, grid.symbols());
        self.stretches.clone_from(&patches.stretches);
        let (dimensions, tiles, stretches) = (self.dimensions, survey.tiles().len(), self.stretches.len());
        self.responses.clear();
        self.responses.resize((tiles + 1) * stretches, Response::default());
        let tile_len = self.symbols * dimensions;
        self.cells.resize(self.cells.len().max((tiles + 1) * tile_len), ComplexLanes::default());
        self.cells[tiles * tile_len..][..tile_len].fill(ComplexLanes::default());

        let levels: Vec<f32> = noise.iter().map(|noise| noise.sqrt().recip()).collect();
        let mut beams = vec![ComplexLanes::default(); antennas * dimensions];
        let mut next = 0;
        for (stretch, symbols) in patches.stretches.iter().enumerate() {
            for (index, tile) in survey.tiles().enumerate() {
                let (own, response) =
                    (tile * LANES..(tile + 1) * LANES, &mut self.responses[index * stretches + stretch]);
                beams.fill(ComplexLanes::default());
                next += patches.all[next..]
                    .iter()
                    .take_while(|patch| (patch.stretch, patch.carriers.end) <= (stretch, own.start))
                    .count();
                for (number, patch) in (next..)
                    .zip(&patches.all[next..])
                    .take_while(|(_, patch)| patch.stretch == stretch && patch.carriers.start < own.end)
                {
                    let carriers = patch.carriers.start.max(own.start)..patch.carriers.end.min(own.end);
                    let lanes =
                        || carriers.clone().filter(|&carrier| survey.usable[carrier]).map(|carrier| carrier % LANES);
                    for dimension in 0..dimensions {
                        let (weight, signal) = (weight(patch, dimension), patch.signal[dimension]);
                        for lane in lanes() {
                            response.signal[dimension].0[lane] = weight * signal;
                            response.power[dimension].0[lane] = weight * patch.values[dimension];
                            response.noise[dimension].0[lane] = weight;
                            response.patch.0[lane] = (number + 1) as f32;
                        }
                        for (antenna, element) in patches.vector(number, dimension).enumerate() {
                            let element = element * (weight.sqrt() * levels[antenna]);
                            lanes().for_each(|lane| beams[antenna * dimensions + dimension].set(lane, element));
                        }
                    }
                }
                let cells = &grid.tile(tile)[symbols.start * antennas..symbols.end * antennas];
                let out = &mut self.cells[index * tile_len + symbols.start * dimensions..];
                match dimensions {
                    2 => dispatch!(level, form_beams::<_, 2>(cells, &beams, out)),
                    3 => dispatch!(level, form_beams::<_, 3>(cells, &beams, out)),
                    _ => dispatch!(level, form_beams::<_, 4>(cells, &beams, out)),
                }
            }
        }
    }

    /// By symbol, then dimension. The tile after the band's last is all zeros.
    #[inline(always)]
    pub fn tile(&self, tile: usize) -> &[ComplexLanes] {
        let len = self.symbols * self.dimensions;
        &self.cells[(tile - self.first_tile) * len..][..len]
    }

    /// The response over the stretch that holds `symbol`.
    #[inline(always)]
    pub fn response(&self, tile: usize, symbol: usize) -> &Response {
        let stretch = self.stretches.partition_point(|stretch| stretch.end <= symbol);
        &self.responses[(tile - self.first_tile) * self.stretches.len() + stretch]
    }

    /// The symbols over which P is summed coherently. None crosses the end of a stretch.
    pub fn coherent_spans(&self) -> Vec<Range<usize>> {
        let len = (SPAN_TIMES_STRENGTH / self.strength).max(LEAST_SPAN);
        let spans =
            |stretch: &Range<usize>| super::cut(stretch.clone(), ((stretch.len() as f32 / len) as usize).max(1));
        self.stretches.iter().flat_map(spans).collect()
    }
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
