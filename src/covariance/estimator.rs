//! The antenna covariance of blocks over which the channel holds still.

use super::{
    accumulate::CarrierCovariances,
    beamformer,
    blocks::{self, CoherenceBlock, EigenBlocks, SPARE_CELLS},
    coherence::{Coherence, Layout, Needs},
    fine::{DIMENSIONS, Projection},
    interference::{Interference, Whitening},
    noise_fit, thin,
};
use crate::{
    Sample,
    grid::{Grid, Occupancy},
    simd::Isa,
    stats::Estimate,
};

/// The fewest usable carriers that show a pattern: one codeword of the longest built-in code.
const LEAST_CARRIERS: usize = 8;
/// Under this signal over noise, summed over antennas, the prefix's error in the noise could pass for a stream.
const WEAK: f32 = 40.0;
/// Under this, blocks that overlap are worth their cost: they take a third off the variance of a count of streams.
const FAINT: f32 = 3.0;
/// A signal is disturbed if what its prefixes take for noise is mostly signal, and at least this part of its own power.
const DISTURBED: f32 = 0.6;
/// Under this signal over noise, a jump in one antenna's noise could pass for a stream.
const NOISY: f32 = 4.0;
/// Coupling is measured in blocks of at least these carriers and symbols: a codeword of FSTD, and enough to average.
const FOR_COUPLING: Needs = Needs { least_width: 4, least_symbols: 24, harmless_leak: 0.008 };
/// Streams can be counted in smaller ones, whose leak of -26 dB is under the floor that they are counted above.
const FOR_STREAMS: Needs = Needs { least_width: 1, least_symbols: 10, harmless_leak: 0.0025 };
/// The shapes of thin block: one carrier, one symbol, a few of each, and a few symbols of one carrier.
pub(crate) const THIN_SHAPES: usize = 4;
pub(crate) const ONE_SYMBOL: usize = 1;
/// How many of each are looked at for a strong signal, and at most. A weak one needs more to show the same.
const THIN_BLOCKS: (usize, usize) = (32, 256);

/// The eigenvalues of every block of one layout.
#[derive(Debug, Clone)]
pub(crate) struct Eigenspectra {
    pub blocks: Vec<CoherenceBlock>,
    /// The part of the signal that the channel's change within a block moves out of its subspace.
    pub leak: f32,
    /// What the overlap of blocks multiplies the variance of a sum of their squared statistics by: `(2 d + 1 / d) / 3`
    /// where `d` of them cover each cell.
    pub redundancy: f32,
}

impl Eigenspectra {
    /// The mean of each of the first `count` eigenvalues over the noise.
    pub fn mean_values(&self, count: usize) -> Vec<f32> {
        (0..count).map(|index| blocks::mean(&self.blocks, |block| block.values[index])).collect()
    }
}

pub(crate) struct BlockCovariance {
    coherence: Coherence,
    pub(super) layout: Layout,
    covariances: CarrierCovariances,
    blocks: EigenBlocks,
    /// Each antenna's noise power.
    pub noise: Vec<f32>,
    /// How far the antennas' noise may differ after levelling, as a part of it.
    pub imbalance: f32,
    /// The antennas that hear the signal.
    pub live_antennas: usize,
    /// Most of the signal that the antennas share is not repeated by the prefixes, or an antenna's gain jumped.
    pub disturbed: bool,
    pub whitening: Option<Whitening>,
}

impl BlockCovariance {
    /// `None` if the grid has too few carriers or busy cells. `prefix` is in samples.
    pub fn estimate(
        isa: Isa,
        grid: &Grid,
        occupancy: &Occupancy,
        prefix: f64,
        whitening: Option<Whitening>,
    ) -> Option<Self> {
        let antennas = grid.antennas();
        if antennas == 0 || occupancy.carriers().count() < LEAST_CARRIERS {
            return None;
        }
        let coherence = Coherence::measure(isa, grid, occupancy, prefix);
        let layout = coherence.layout(grid, occupancy, FOR_COUPLING);
        let covariances = CarrierCovariances::of(isa, grid, occupancy, layout.stretches);
        let decompose =
            |noise: &[f32]| EigenBlocks::of(isa, &covariances, occupancy, layout, noise, antennas + SPARE_CELLS, true);
        let (mut noise, mut imbalance) = (occupancy.noise.power.clone(), occupancy.noise.error);
        let mut blocks = decompose(&noise);
        if antennas > 2 && occupancy.snr * (antennas as f32) < WEAK && whitening.is_none() {
            for _ in 0..2 {
                let moved;
                (moved, imbalance) = noise_fit::refine(&blocks, &occupancy.noise, &mut noise);
                blocks = decompose(&noise);
                if moved < 0.1 {
                    break;
                }
            }
        }
        // Whitening overrates Q in some directions, so their eigenvalues say nothing of the noise's level.
        let scale = if whitening.is_some() { 1.0 } else { noise_fit::common_level(&blocks.all, antennas) };
        let disturbed =
            (1.0 - scale) > (DISTURBED * occupancy.snr).max(0.5) || (occupancy.noise.jumps && occupancy.snr < NOISY);
        blocks.rescale(scale);
        noise.iter_mut().for_each(|noise| *noise *= scale);
        // What fooled the prefix did not fool it alike on every antenna.
        let imbalance = imbalance.hypot(0.3 * (scale.max(scale.recip()) - 1.0));
        let live_antennas = if whitening.is_some() { antennas } else { noise_fit::live_antennas(&blocks) };
        (!blocks.all.is_empty()).then_some(Self {
            coherence,
            layout,
            covariances,
            blocks,
            noise,
            imbalance,
            live_antennas,
            disturbed,
            whitening,
        })
    }

    pub fn is_steady(&self) -> bool {
        self.coherence.is_steady
    }

    /// Of the blocks that the projection uses.
    pub fn leak(&self) -> f32 {
        self.coherence.leak(self.layout)
    }

    pub fn change_per_carrier(&self) -> f32 {
        self.coherence.per_carrier
    }

    pub fn varies_in_time(&self) -> bool {
        self.coherence.varies_in_time()
    }

    /// For a second to a fifth eigenvector, the part of its power over the later ones' that Q has too: about 0 for a stream of
    /// the signal's own, and about 1 for a neighbour.
    pub(super) fn foreign_parts(&self, interference: &Interference) -> [Estimate; DIMENSIONS] {
        let (size, all) = (self.noise.len(), &self.blocks.all);
        let levels: Vec<f32> = self.noise.iter().map(|noise| noise.sqrt().recip()).collect();
        let (mut products, mut squares, mut vector) = ([0.0; DIMENSIONS], [0.0; DIMENSIONS], Vec::<Sample>::new());
        let (picked, mut level) = (all.len().min(THIN_BLOCKS.0), 0.0);
        for index in crate::stats::spread_out(0..all.len()).take(picked) {
            let (block, mut along) = (&all[index], [1.0; crate::MAX_ANTENNAS]);
            for (dimension, along) in along.iter_mut().enumerate().take(size).skip(1) {
                vector.clear();
                vector
                    .extend(self.blocks.vector(index, dimension).zip(&levels).map(|(element, level)| element * level));
                *along = interference.along((block.carriers.start + block.carriers.end) as f64 / 2.0, &vector);
            }
            level += along[1..size].iter().map(|power| power * power).sum::<f32>() / ((size - 1) * picked) as f32;
            for dimension in 1..size.min(DIMENSIONS + 1) {
                let over_rest = |powers: &[f32]| match &powers[dimension + 1..size] {
                    [] => powers[dimension] - 1.0,
                    rest => powers[dimension] - rest.iter().sum::<f32>() / rest.len() as f32,
                };
                let power = block.signal[dimension].min(over_rest(&block.values)).max(0.0);
                // No block may speak for the band, however strong.
                let weight = (1.0 + power * power).recip();
                products[dimension - 1] += weight * power * over_rest(&along);
                squares[dimension - 1] += weight * power * power;
            }
        }
        std::array::from_fn(|index| {
            let mean_square = squares[index] / (picked as f32 - squares[index]).max(1e-3);
            let information = mean_square * interference.total_count / (1.5 * level);
            Estimate { measured: information * products[index] / squares[index].max(f32::MIN_POSITIVE), information }
        })
    }

    /// Each carrier on its block's strongest eigenvectors.
    pub fn project(&self, isa: Isa, grid: &Grid, occupancy: &Occupancy) -> Projection {
        beamformer::project(isa, grid, occupancy, &self.blocks, &self.noise, self.leak())
    }

    /// Of the blocks that the projection uses.
    pub fn spectra(&self) -> Eigenspectra {
        self.spectra_of(self.blocks.all.clone(), self.layout)
    }

    /// Of blocks as small as suits a count of streams, and of the thin ones, all without the `passing` symbols.
    pub fn narrow_spectra(
        &self,
        isa: Isa,
        grid: &Grid,
        occupancy: &Occupancy,
        passing: &[usize],
    ) -> (Eigenspectra, Vec<Eigenspectra>) {
        let (occupancy, antennas) = (&occupancy.without(passing), grid.antennas());
        let (mut layout, strength) =
            (self.coherence.layout(grid, occupancy, FOR_STREAMS), occupancy.snr * antennas as f32);
        if layout.width >= 4 && strength < FAINT {
            layout.step = layout.width / 4;
        }
        let own = (layout.stretches != self.layout.stretches || !passing.is_empty())
            .then(|| CarrierCovariances::of(isa, grid, occupancy, layout.stretches));
        let decompose = |layout: Layout, least_cells: usize| {
            let covariances = own.as_ref().unwrap_or(&self.covariances);
            self.spectra_of(
                EigenBlocks::of(isa, covariances, occupancy, layout, &self.noise, least_cells, false).all,
                layout,
            )
        };
        let narrow = if layout == self.layout && passing.is_empty() {
            self.spectra()
        } else {
            decompose(layout, antennas + SPARE_CELLS)
        };
        if strength < FAINT / 2.0 {
            return (narrow, Vec::new());
        }
        let count = ((THIN_BLOCKS.0 as f32 * WEAK / strength) as usize).clamp(THIN_BLOCKS.0, THIN_BLOCKS.1);
        // An odd step meets every place of a comb or a ripple.
        let step = (occupancy.band.len() * layout.stretches / count) | 1;
        let width =
            [16, 8].into_iter().find(|&width| self.coherence.leak_across(width) < 2.0 * FOR_STREAMS.harmless_leak);
        let sampled = |width: usize, height: usize| Eigenspectra {
            blocks: thin::sample(isa, grid, occupancy, &self.noise, (width, height), count),
            leak: self.coherence.leak_across(width) + self.coherence.leak_over(height, grid.symbols()),
            redundancy: 1.0,
        };
        let one_carrier = decompose(Layout { width: 1, step, ..layout }, 2 * DIMENSIONS);
        (narrow, vec![one_carrier, sampled(width.unwrap_or(4), 1), sampled(4, 4), sampled(1, 8)])
    }

    fn spectra_of(&self, blocks: Vec<CoherenceBlock>, layout: Layout) -> Eigenspectra {
        let depth = (layout.width / layout.step).max(1) as f32;
        Eigenspectra { blocks, leak: self.coherence.leak(layout), redundancy: (2.0 * depth + depth.recip()) / 3.0 }
    }
}
