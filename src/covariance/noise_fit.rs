//! Refines the antennas' noise from the blocks. What is left once the signal is projected out must be level.

use nalgebra::{DMatrix, DVector};

use super::{
    blocks::{CoherenceBlock, EigenBlocks, mean},
    fine::DIMENSIONS,
};
use crate::{Sample, grid::Noise};

/// An antenna with this part of the best one's signal over noise adds no dimension that could be told from noise.
const DEAF: f32 = 0.04;
/// Noise that is not white, or echoes, put this much error into the prefix's estimate, beyond chance.
const PREFIX_ERROR: f32 = 0.05;

/// One Newton step of factor analysis pooled over blocks, with the prefix's estimate as its prior.
///
/// Returns the largest change and the error that remains, both as parts of the noise.
pub(super) fn refine(blocks: &EigenBlocks, prior: &Noise, noise: &mut [f32]) -> (f32, f32) {
    let size = blocks.antennas;
    let shows = |index: usize| mean(&blocks.all, |block| block.signal[index] / block.values[index].max(1.0));
    let streams =
        (1..size.min(DIMENSIONS + 1)).find(|&index| shows(index) < 0.35 * shows(0)).unwrap_or(DIMENSIONS).min(size - 1);
    let precision = prior.error.hypot(PREFIX_ERROR).powi(-2);
    let mut information = DMatrix::identity(size, size) * precision;
    let mut score = DVector::from_fn(size, |antenna, _| precision * (prior.power[antenna] / noise[antenna]).ln());
    let (mut projector, mut vector) = (vec![Sample::ZERO; size * size], Vec::new());
    for (index, block) in blocks.all.iter().enumerate() {
        let rest = (size - streams) as f32;
        let noise_power = (block.values[streams..size].iter().sum::<f32>() / rest).max(1e-6);
        projector.fill(Sample::ZERO);
        for dimension in streams..size {
            vector.clear();
            vector.extend(blocks.vector(index, dimension));
            for (a, (own, row)) in vector.iter().zip(projector.chunks_exact_mut(size)).enumerate() {
                score[a] += block.cells * (block.values[dimension] / noise_power - 1.0) * own.norm_sqr();
                row.iter_mut().zip(&vector).for_each(|(element, other)| *element += own * other.conj());
            }
        }
        // The block's own level is not known, which takes the common change out of what it tells.
        let own = |a: usize| projector[a * size + a].re;
        for (place, element) in information.iter_mut().enumerate() {
            *element += block.cells * (projector[place].norm_sqr() - own(place / size) * own(place % size) / rest);
        }
    }
    let Some(covariance) = information.try_inverse() else { return (0.0, prior.error) };
    let step = &covariance * score;
    noise.iter_mut().zip(&step).for_each(|(noise, step)| *noise *= step.clamp(-1.0, 1.0).exp());
    let differences = (covariance.trace() - covariance.sum() / size as f32) / (size - 1) as f32;
    (step.amax(), differences.max(0.0).sqrt())
}

/// What the noise must be multiplied by to agree with the smallest eigenvalues. It is 1 if it may already.
pub(super) fn common_level(blocks: &[CoherenceBlock], antennas: usize) -> f32 {
    if blocks.is_empty() {
        return 1.0;
    }
    // Noise alone puts the smallest at Marchenko and Pastur's lower edge, or above.
    let most =
        mean(blocks, |block| block.values[antennas - 1] / (1.0 - (antennas as f32 / block.cells).sqrt()).powi(2));
    let least = if antennas > DIMENSIONS { mean(blocks, |block| block.values[antennas - 1]) } else { 0.0 };
    1_f32.min(most).max(least).max(1e-3)
}

/// How many antennas hear the signal. Where it is weak on all of them, there is no telling, and all count.
pub(super) fn live_antennas(blocks: &EigenBlocks) -> usize {
    let best = blocks.powers.iter().fold(0.0_f32, |best, power| best.max(power - 1.0));
    blocks.powers.iter().filter(|&power| best < 1.5 || power - 1.0 > (DEAF * best).clamp(0.15, 0.5)).count()
}
