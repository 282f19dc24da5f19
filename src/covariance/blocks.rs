//! Pools carriers into blocks, levels their noise, and finds each block's eigenvalues and eigenvectors.

use std::ops::Range;

use super::{
    accumulate::{CarrierCovariances, entry},
    coherence::Layout,
    eigen::diagonalise,
    fine::DIMENSIONS,
};
use crate::{
    MAX_ANTENNAS, Sample,
    grid::Occupancy,
    simd::{ComplexLanes, Isa, LANES, dispatch},
};

/// A block needs this many more cells than antennas for its smallest eigenvalues to mean anything.
pub(super) const SPARE_CELLS: usize = 4;
/// An eigenvalue stands clear at three times the distance that noise alone can lift one.
const CLEAR: f32 = 6.0;
/// One block's spread is too rough a measure to say that its eigenvalues mean nothing.
const LEAST_TRUST: f32 = 0.2;

/// Adjacent carriers over one stretch of symbols.
#[derive(Debug, Clone)]
pub(crate) struct CoherenceBlock {
    /// How many carriers and symbols it sums.
    pub cells: f32,
    /// Eigenvalues over the noise, largest first.
    pub values: [f32; MAX_ANTENNAS],
    /// The signal power along the first eigenvectors.
    pub(super) signal: [f32; DIMENSIONS + 1],
    pub(super) carriers: Range<usize>,
    pub(super) stretch: usize,
    /// Where the solver left each eigenvalue.
    order: [u8; MAX_ANTENNAS],
}

impl CoherenceBlock {
    /// Estimates the signal power along each eigenvector.
    ///
    /// Noise spreads the eigenvalues, and turns the eigenvectors so that a weak signal is shared among them. Those that
    /// do not stand clear are therefore drawn towards their mean (Ledoit and Wolf, 2004).
    fn shrink(&mut self, antennas: usize) {
        let spread = |first: usize| (antennas - first) as f32 / self.cells;
        let clear = (0..antennas).take_while(|&index| self.values[index] - 1.0 > CLEAR * spread(index).sqrt()).count();
        let rest = &self.values[clear..antennas];
        let mean = rest.iter().sum::<f32>() / rest.len() as f32;
        let variance = rest.iter().map(|value| (value - mean).powi(2)).sum::<f32>() / rest.len() as f32;
        let trust = (1.0 - spread(clear) * mean * mean / variance).max(LEAST_TRUST);
        self.signal = std::array::from_fn(|index| {
            let value = self.values[index];
            let shrunk = if index < clear {
                value - 2.0 * spread(index) * value / (value - 1.0)
            } else {
                mean + trust * (value - mean)
            };
            if index < antennas { (shrunk - 1.0).max(0.0) } else { 0.0 }
        });
    }
}

/// A mean over blocks, weighted by their cells.
pub(super) fn mean(blocks: &[CoherenceBlock], value: impl Fn(&CoherenceBlock) -> f32) -> f32 {
    let cells: f32 = blocks.iter().map(|block| block.cells).sum();
    blocks.iter().map(|block| block.cells * value(block)).sum::<f32>() / cells.max(1.0)
}

#[derive(Debug, Default)]
pub(super) struct EigenBlocks {
    pub all: Vec<CoherenceBlock>,
    pub antennas: usize,
    pub stretches: Vec<Range<usize>>,
    /// Each antenna's mean power over its noise.
    pub powers: Vec<f32>,
    /// What levels the noise in each entry of a lower triangle.
    levels: Vec<f32>,
    /// Sixteen blocks to a batch.
    matrices: Vec<ComplexLanes>,
    vectors: Vec<ComplexLanes>,
}

impl EigenBlocks {
    /// Of the blocks of `layout` that have at least `least_cells`.
    pub fn of(
        isa: Isa,
        covariances: &CarrierCovariances,
        occupancy: &Occupancy,
        layout: Layout,
        noise: &[f32],
        least_cells: usize,
        with_vectors: bool,
    ) -> Self {
        let mut blocks = Self { stretches: covariances.stretches.clone(), ..Self::empty(noise) };
        let mut sums = vec![Sample::ZERO; blocks.levels.len()];
        for (stretch, symbols) in covariances.stretches.iter().enumerate() {
            let busy: Vec<usize> = occupancy.tiles().map(|tile| occupancy.busy_count(tile, symbols.clone())).collect();
            for start in occupancy.band.clone().step_by(layout.step) {
                let carriers = start..occupancy.band.end.min(start + layout.width);
                let usable = || carriers.clone().filter(|&carrier| occupancy.usable[carrier]);
                let cells: usize = usable().map(|carrier| busy[carrier / LANES - occupancy.tiles().start]).sum();
                if cells < least_cells {
                    continue;
                }
                sums.fill(Sample::ZERO);
                for carrier in usable() {
                    let plane = covariances.plane(carrier / LANES, stretch);
                    sums.iter_mut().zip(plane).for_each(|(sum, own)| *sum += own.get(carrier % LANES));
                }
                blocks.push(&sums, cells, carriers, stretch);
            }
        }
        blocks.decompose(isa, with_vectors);
        blocks
    }

    pub fn empty(noise: &[f32]) -> Self {
        let size = noise.len();
        let levels = (0..size).flat_map(|a| (0..=a).map(move |b| (noise[a] * noise[b]).sqrt().recip())).collect();
        Self { antennas: size, powers: vec![0.0; size], levels, ..Self::default() }
    }

    /// Adds a block, given the lower triangle of its sum of `y y^H`.
    pub fn push(&mut self, sums: &[Sample], cells: usize, carriers: Range<usize>, stretch: usize) {
        let (batch, lane, entries) = (self.all.len() / LANES, self.all.len() % LANES, sums.len());
        self.matrices.resize((batch + 1) * entries, ComplexLanes::default());
        for ((element, sum), scale) in self.matrices[batch * entries..].iter_mut().zip(sums).zip(&self.levels) {
            element.set(lane, sum * (scale / cells as f32));
        }
        self.powers
            .iter_mut()
            .enumerate()
            .for_each(|(a, power)| *power += sums[entry(a, a)].re * self.levels[entry(a, a)]);
        let (values, signal, order) =
            ([0.0; MAX_ANTENNAS], [0.0; DIMENSIONS + 1], std::array::from_fn(|index| index as u8));
        self.all.push(CoherenceBlock { cells: cells as f32, values, signal, carriers, stretch, order });
    }

    /// Finds the eigenvalues of all that were pushed.
    pub fn decompose(&mut self, isa: Isa, with_vectors: bool) {
        let (size, entries) = (self.antennas, entry(self.antennas, 0));
        let cells = self.all.iter().map(|block| block.cells).sum::<f32>().max(1.0);
        self.powers.iter_mut().for_each(|power| *power /= cells);
        let per_batch = if with_vectors { size * size } else { 0 };
        self.vectors.resize(self.all.len().div_ceil(LANES) * per_batch, ComplexLanes::default());
        for (batch, (matrix, blocks)) in
            self.matrices.chunks_exact_mut(entries).zip(self.all.chunks_mut(LANES)).enumerate()
        {
            dispatch!(isa, diagonalise(size, matrix, &mut self.vectors[batch * per_batch..][..per_batch]));
            for (lane, block) in blocks.iter_mut().enumerate() {
                let value = |index: u8| matrix[entry(index.into(), index.into())].re.0[lane].max(0.0);
                block.order[..size].sort_unstable_by(|&a, &b| value(b).total_cmp(&value(a)));
                block.values.iter_mut().zip(&block.order[..size]).for_each(|(sorted, &index)| *sorted = value(index));
                block.shrink(size);
            }
        }
    }

    /// The entries of a block's eigenvector `index`, one per antenna.
    pub fn vector(&self, block: usize, index: usize) -> impl Iterator<Item = Sample> + '_ {
        let row = block / LANES * self.antennas + usize::from(self.all[block].order[index]);
        self.vectors[row * self.antennas..][..self.antennas].iter().map(move |element| element.get(block % LANES))
    }

    /// Takes the noise to be `scale` times what it was.
    pub fn rescale(&mut self, scale: f32) {
        let values = self.all.iter_mut().flat_map(|block| &mut block.values);
        values.chain(&mut self.powers).for_each(|value| *value /= scale);
        self.all.iter_mut().for_each(|block| block.shrink(self.antennas));
    }
}
