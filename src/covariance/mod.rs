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

use std::ops::Range;

use self::{
    accumulate::Planes,
    coherence::{Coherence, Layout},
    patches::Patches,
    projection::Projection,
    rotation::{Effort, Rotation},
    stacked::Stacked,
    turns::Turns,
};
pub(crate) use self::{
    coupling::{Couplings, Passes},
    patches::Patch,
    rotation::Drift,
};
use crate::{
    simd::Level,
    sync::carriers::{Grid, Survey, Timing},
};

/// The signal dimensions kept per carrier, which is the most transmit antennas that a code may have.
pub(crate) const DIMENSIONS: usize = 4;
/// Under this signal over noise, summed over antennas, the prefix's error in the noise could pass for a stream.
const WEAK: f32 = 40.0;
/// Under this, patches that overlap are worth their cost: they take a third off the variance of a count of streams.
const FAINT: f32 = 3.0;
/// A signal is disturbed if what its prefixes take for noise is mostly signal, and at least this part of its own power.
const DISTURBED: f32 = 0.6;
/// Under this signal over noise, a jump in one antenna's noise could pass for a stream.
const NOISY: f32 = 4.0;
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
    /// The grid's timing or the alternative to it that held P stillest.
    timing: Vec<Timing>,
    /// Each antenna's noise power.
    noise: Vec<f32>,
    /// How far the antennas' noise may differ after levelling, as a part of it.
    pub imbalance: f32,
    /// The antennas that hear the signal.
    pub hearing: usize,
    /// Most of the signal that the antennas share is not repeated by the prefixes, or an antenna's gain jumped.
    pub disturbed: bool,
}

impl Meter {
    pub fn new(level: Level) -> Self {
        let (coherence, layout, planes, patches, projection, timing, noise) = Default::default();
        Self {
            level,
            coherence,
            layout,
            planes,
            patches,
            projection,
            timing,
            noise,
            imbalance: 0.0,
            hearing: 0,
            disturbed: false,
        }
    }

    /// Cuts the grid into patches over which the channel holds still, and finds their eigenvalues.
    pub fn load(&mut self, grid: &Grid, survey: &Survey, prefix: f64) {
        self.coherence = Coherence::measure(self.level, grid, survey, prefix);
        self.layout = self.coherence.layout(grid, survey, LEAST_FOR_COUPLING);
        self.accumulate(grid, survey);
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
        self.disturbed =
            (1.0 - scale) > (DISTURBED * survey.snr).max(0.5) || (survey.noise.jumps && survey.snr < NOISY);
        self.patches.rescale(scale);
        self.noise.iter_mut().for_each(|noise| *noise *= scale);
        // What fooled the prefix did not fool it alike on every antenna.
        self.imbalance = self.imbalance.hypot(0.3 * (scale.max(scale.recip()) - 1.0));
        self.hearing = levelling::hearing(&self.patches);
    }

    /// Measures the patches again, as small as suits a count of streams and without the `passing` symbols. They then have no eigenvectors.
    pub fn narrow(&mut self, grid: &Grid, survey: &Survey, passing: &[usize]) {
        let survey = &survey.without(passing);
        let mut layout = self.coherence.layout(grid, survey, LEAST_FOR_STREAMS);
        if layout.width >= 4 && survey.snr * (grid.antennas() as f32) < FAINT {
            layout.step = layout.width / 4;
        }
        let before = std::mem::replace(&mut self.layout, layout);
        if layout.stretches != before.stretches || !passing.is_empty() {
            self.accumulate(grid, survey);
        }
        if layout != before || !passing.is_empty() {
            self.decompose(survey, false);
        }
    }

    pub fn accumulate(&mut self, grid: &Grid, survey: &Survey) {
        self.planes.accumulate(self.level, grid, survey, self.layout.stretches);
    }

    pub fn decompose(&mut self, survey: &Survey, with_vectors: bool) {
        self.patches.decompose(self.level, &self.planes, survey, self.layout, &self.noise, with_vectors);
    }

    /// The coupling of each pair of adjacent carriers. It must come before [`narrow`](Self::narrow).
    pub fn couplings(&mut self, grid: &Grid, survey: &Survey, drift: Option<Drift>) -> Couplings {
        let leak = self.leak();
        self.projection.project(self.level, grid, survey, &self.patches, &self.noise, leak);
        let (short, long) = (self.projection.coherent_spans(), &self.projection.stretches);
        let search = |timing: &[Timing], spans: &[Range<usize>], drift: Drift, effort: Effort| {
            let turns = Turns::new(grid, timing, survey, Rotation::default(), 1.0);
            rotation::search(self.level, &self.projection, survey, &turns, spans, drift, effort)
        };
        // P shows where uneven prefixes lie far better than the prefixes themselves do.
        let timings = || std::iter::once(&grid.timing).chain(&grid.alternatives);
        let effort = if grid.alternatives.is_empty() { Effort::Quick } else { Effort::Even };
        let best = |drift: Drift| {
            let each = timings().map(|timing| (timing, search(timing, &short, drift, effort)));
            let (timing, found) = each.max_by(|a, b| a.1.height.total_cmp(&b.1.height))?;
            // A code that few cells carry needs more tiles and longer sums.
            let may_hide = found.height < rotation::PLAIN && !(found.exhaustive && short == *long);
            let deeper = may_hide.then(|| search(timing, long, drift, Effort::Deep));
            let deeper = deeper.filter(|deeper| deeper.height > found.height.max(rotation::CHANCE));
            let (spans, found) = deeper.map_or((&short, found), |deeper| (long, deeper));
            Some((timing, spans, found.rotation, found.rivals * timings().count() as f32))
        };
        let (timing, spans, rotation, rivals) =
            drift.and_then(best).unwrap_or((&grid.timing, &short, Rotation::default(), 1.0));
        self.timing.clone_from(timing);
        let turns = Turns::new(grid, timing, survey, rotation, 1.0);
        Couplings::measure(self.level, &self.projection, survey, &turns, spans, rivals)
    }

    /// The paper's covariances, with P held as still as it can be. It needs [`couplings`](Self::couplings).
    pub fn stacked<'a>(&self, grid: &'a Grid, survey: &Survey, drift: Option<Drift>) -> Stacked<'a> {
        let rotation = drift.map_or_else(Rotation::default, |drift| self.exact_rotation(grid, survey, drift));
        Stacked::new(self.level, grid, &self.timing, survey, rotation)
    }

    fn exact_rotation(&self, grid: &Grid, survey: &Survey, drift: Drift) -> Rotation {
        let turns = Turns::new(grid, &self.timing, survey, Rotation::default(), 1.0);
        rotation::search(self.level, &self.projection, survey, &turns, &self.projection.stretches, drift, Effort::Even)
            .rotation
    }

    pub fn patches(&self) -> &[Patch] {
        &self.patches.all
    }

    /// The part of the signal that the channel's change within a patch moves out of its subspace.
    pub fn leak(&self) -> f32 {
        self.coherence.leak(self.layout)
    }

    /// What the overlap of patches multiplies the variance of a sum of their squared statistics by.
    pub fn redundancy(&self) -> f32 {
        let depth = (self.layout.width / self.layout.step) as f32;
        (2.0 * depth + depth.recip()) / 3.0
    }

    /// The mean of each eigenvalue over the noise, largest first.
    pub fn mean_values(&self) -> Vec<f32> {
        (0..self.noise.len()).map(|index| patches::mean(self.patches(), |patch| patch.values[index])).collect()
    }
}

/// `symbols` cut into `count` stretches of nearly one length.
fn cut(symbols: Range<usize>, count: usize) -> impl Iterator<Item = Range<usize>> {
    let edge = move |index: usize| symbols.start + index * symbols.len() / count;
    (0..count).map(move |index| edge(index)..edge(index + 1))
}
