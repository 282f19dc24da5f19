//! The antenna covariance of blocks over which the channel holds still.

use super::{
    accumulate::CarrierCovariances,
    beamformer,
    blocks::{self, CoherenceBlock, EigenBlocks},
    coherence::{Coherence, Layout},
    noise_fit,
};
use crate::{
    simd::Isa,
    sync::{
        carriers::{Grid, Occupancy},
        fine::Projection,
    },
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
const LEAST_FOR_COUPLING: (usize, usize) = (4, 24);
/// Streams can be counted in smaller ones.
const LEAST_FOR_STREAMS: (usize, usize) = (1, 10);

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
    pub(super) noise: Vec<f32>,
    /// How far the antennas' noise may differ after levelling, as a part of it.
    pub imbalance: f32,
    /// The antennas that hear the signal.
    pub live_antennas: usize,
    /// Most of the signal that the antennas share is not repeated by the prefixes, or an antenna's gain jumped.
    pub disturbed: bool,
}

impl BlockCovariance {
    /// `None` if the grid has too few antennas, carriers or busy cells. `prefix` is in samples.
    pub fn estimate(isa: Isa, grid: &Grid, occupancy: &Occupancy, prefix: f64) -> Option<Self> {
        if grid.antennas() < 2 || occupancy.carriers().count() < LEAST_CARRIERS {
            return None;
        }
        let coherence = Coherence::measure(isa, grid, occupancy, prefix);
        let layout = coherence.layout(grid, occupancy, LEAST_FOR_COUPLING);
        let covariances = CarrierCovariances::of(isa, grid, occupancy, layout.stretches);
        let decompose = |noise: &[f32]| EigenBlocks::of(isa, &covariances, occupancy, layout, noise, true);
        let (mut noise, mut imbalance) = (occupancy.noise.power.clone(), occupancy.noise.error);
        let mut blocks = decompose(&noise);
        if grid.antennas() > 2 && occupancy.snr * (grid.antennas() as f32) < WEAK {
            for _ in 0..2 {
                let moved;
                (moved, imbalance) = noise_fit::refine(&blocks, &occupancy.noise, &mut noise);
                blocks = decompose(&noise);
                if moved < 0.1 {
                    break;
                }
            }
        }
        let scale = noise_fit::common_level(&blocks.all, grid.antennas());
        let disturbed =
            (1.0 - scale) > (DISTURBED * occupancy.snr).max(0.5) || (occupancy.noise.jumps && occupancy.snr < NOISY);
        blocks.rescale(scale);
        noise.iter_mut().for_each(|noise| *noise *= scale);
        // What fooled the prefix did not fool it alike on every antenna.
        let imbalance = imbalance.hypot(0.3 * (scale.max(scale.recip()) - 1.0));
        let live_antennas = noise_fit::live_antennas(&blocks);
        (!blocks.all.is_empty()).then_some(Self {
            coherence,
            layout,
            covariances,
            blocks,
            noise,
            imbalance,
            live_antennas,
            disturbed,
        })
    }

    /// Each carrier on its block's strongest eigenvectors.
    pub fn project(&self, isa: Isa, grid: &Grid, occupancy: &Occupancy) -> Projection {
        beamformer::project(isa, grid, occupancy, &self.blocks, &self.noise, self.coherence.leak(self.layout))
    }

    /// Of the blocks that the projection uses.
    pub fn spectra(&self) -> Eigenspectra {
        self.spectra_of(self.blocks.all.clone(), self.layout)
    }

    /// Of blocks as small as suits a count of streams, without the `passing` symbols.
    pub fn narrow_spectra(&self, isa: Isa, grid: &Grid, occupancy: &Occupancy, passing: &[usize]) -> Eigenspectra {
        let occupancy = &occupancy.without(passing);
        let mut layout = self.coherence.layout(grid, occupancy, LEAST_FOR_STREAMS);
        if layout.width >= 4 && occupancy.snr * (grid.antennas() as f32) < FAINT {
            layout.step = layout.width / 4;
        }
        if layout == self.layout && passing.is_empty() {
            return self.spectra();
        }
        let own = (layout.stretches != self.layout.stretches || !passing.is_empty())
            .then(|| CarrierCovariances::of(isa, grid, occupancy, layout.stretches));
        let covariances = own.as_ref().unwrap_or(&self.covariances);
        self.spectra_of(EigenBlocks::of(isa, covariances, occupancy, layout, &self.noise, false).all, layout)
    }

    fn spectra_of(&self, blocks: Vec<CoherenceBlock>, layout: Layout) -> Eigenspectra {
        let depth = (layout.width / layout.step) as f32;
        Eigenspectra { blocks, leak: self.coherence.leak(layout), redundancy: (2.0 * depth + depth.recip()) / 3.0 }
    }
}
