//! The statistics of a carrier grid: the antenna covariance of patches of it, and the coupling of adjacent carriers.

mod accumulate;
mod coherence;
pub(crate) mod coupling;
mod duty;
mod eigen;
mod levelling;
mod patches;
mod projection;
mod rotation;
mod stacked;
#[cfg(test)]
mod tests;
mod turns;

use self::{
    accumulate::Planes,
    coherence::{Coherence, Layout},
    patches::Patches,
    projection::Projection,
    turns::Turns,
};
pub(crate) use self::{
    coupling::{Couplings, Passes},
    patches::Patch,
    rotation::{Drift, Rotation},
    stacked::Stacked,
};
use crate::{
    simd::Level,
    sync::carriers::{Grid, Survey},
};

/// The signal dimensions kept per carrier, which is the most transmit antennas that a code may have.
pub(crate) const DIMENSIONS: usize = 4;
/// Under this signal over noise, summed over antennas, the prefix's error in the noise could pass for a stream.
const WEAK: f32 = 40.0;
/// Coupling is measured in patches of at least these carriers and symbols: a codeword of FSTD, and enough to average.
const LEAST_FOR_COUPLING: (usize, usize) = (4, 24);
/// Streams can be counted in smaller ones.
const LEAST_FOR_STREAMS: (usize, usize) = (1, 10);

/// Measures one grid after another, with buffers that it keeps.
pub(crate) struct Meter {
    level: Level,
    coherence: Coherence,
    layout: Layout,
    planes: Planes,
    patches: Patches,
    projection: Projection,
    /// Each antenna's noise power.
    noise: Vec<f32>,
    /// How far the antennas' noise may differ after levelling, as a part of it.
    pub imbalance: f32,
    /// The antennas that hear the signal.
    pub hearing: usize,
}

impl Meter {
    pub fn new(level: Level) -> Self {
        let (coherence, layout, planes, patches, projection, noise) = Default::default();
        Self { level, coherence, layout, planes, patches, projection, noise, imbalance: 0.0, hearing: 0 }
    }

    /// Cuts the grid into patches over which the channel holds still, and finds their eigenvalues.
    pub fn load(&mut self, grid: &Grid, survey: &Survey, prefix: f64) {
        self.coherence = Coherence::measure(self.level, grid, survey, prefix);
        self.layout = self.coherence.layout(grid, survey, LEAST_FOR_COUPLING);
        self.planes.accumulate(self.level, grid, survey, self.layout.stretches);
        self.noise.clone_from(&survey.noise.power);
        self.imbalance = survey.noise.error;
        self.decompose(survey, true);
        if grid.antennas() > 2 && survey.snr * (grid.antennas() as f32) < WEAK {
            for _ in 0..2 {
                let (moved, error) = levelling::refine(&self.patches, &survey.noise, &mut self.noise);
                self.imbalance = error;
                self.decompose(survey, true);
                if moved < 0.1 {
                    break;
                }
            }
        }
        let scale = levelling::common_level(&self.patches.all, grid.antennas());
        self.patches.rescale(scale);
        self.noise.iter_mut().for_each(|noise| *noise *= scale);
        // What fooled the prefix did not fool it alike on every antenna.
        self.imbalance = self.imbalance.hypot(0.3 * (scale.max(scale.recip()) - 1.0));
        self.hearing = levelling::hearing(&self.patches);
    }

    /// Measures the patches again, as small as suits a count of streams. They then have no eigenvectors.
    pub fn narrow(&mut self, grid: &Grid, survey: &Survey) {
        let layout = self.coherence.layout(grid, survey, LEAST_FOR_STREAMS);
        let before = std::mem::replace(&mut self.layout, layout);
        if layout.stretches != before.stretches {
            self.planes.accumulate(self.level, grid, survey, layout.stretches);
        }
        if layout != before {
            self.decompose(survey, false);
        }
    }

    fn decompose(&mut self, survey: &Survey, with_vectors: bool) {
        self.patches.decompose(self.level, &self.planes, survey, self.layout.width, &self.noise, with_vectors);
    }

    /// The coupling of each pair of adjacent carriers. It must come before [`narrow`](Self::narrow).
    pub fn couplings(&mut self, grid: &Grid, survey: &Survey, drift: Option<Drift>) -> Couplings {
        let leak = self.leak();
        self.projection.project(self.level, grid, survey, &self.patches, &self.noise, leak);
        let spans = self.projection.coherent_spans();
        let (rotation, rivals) = match drift {
            Some(drift) => rotation::search(self.level, &self.projection, grid, survey, &spans, drift),
            None => (Rotation::default(), 1.0),
        };
        let turns = Turns::new(grid, survey, rotation, 1.0);
        Couplings::measure(self.level, &self.projection, survey, &turns, &spans, rivals)
    }

    /// The rotation of P over the whole grid, as exactly as it can be had. It needs [`couplings`](Self::couplings).
    pub fn exact_rotation(&self, grid: &Grid, survey: &Survey, drift: Drift) -> Rotation {
        rotation::search(self.level, &self.projection, grid, survey, &self.projection.stretches, drift).0
    }

    pub fn patches(&self) -> &[Patch] {
        &self.patches.all
    }

    /// The part of the signal that the channel's change within a patch moves out of its subspace.
    pub fn leak(&self) -> f32 {
        self.coherence.leak(self.layout)
    }

    /// The mean of each eigenvalue over the noise, largest first.
    pub fn mean_values(&self) -> Vec<f32> {
        (0..self.noise.len()).map(|index| patches::mean(self.patches(), |patch| patch.values[index])).collect()
    }
}

/// `symbols` cut into `count` stretches of nearly one length.
fn cut(symbols: std::ops::Range<usize>, count: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    let edge = move |index: usize| symbols.start + index * symbols.len() / count;
    (0..count).map(move |index| edge(index)..edge(index + 1))
}
