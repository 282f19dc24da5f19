//! Takes samples into blocks: removes DC and brings any amplitude into the range that `f32` sums survive.

use std::{ops::RangeInclusive, sync::Arc};

use bytemuck::{cast_slice, cast_slice_mut};

use super::timeline::{Block, Timeline};
use crate::{
    Sample,
    simd::{LANES, Level, Simd, Vector, dispatch},
};

/// 4 ms at 1.92 MS/s, and half of a 1 MiB cache at 8 antennas.
pub(crate) const BLOCK_LEN: usize = 8192;
/// DC is averaged over this many blocks, which makes its notch narrower than a carrier of the largest FFT.
const DC_BLOCKS: f32 = 16.0;
/// A block mean this many variances from the estimate is a step of DC, as after a change of gain.
const DC_STEP: f32 = 100.0;
/// Squares of sums of a block's powers stay normal numbers.
const SAFE_POWER: RangeInclusive<f32> = 1e-12..=1e8;

pub(super) struct Intake {
    level: Level,
    filling: Option<Arc<Block>>,
    /// Each antenna's DC, and the blocks that it was averaged over.
    dc: Vec<(Sample, f32)>,
    scale: f32,
}

impl Intake {
    pub fn new(level: Level, antennas: usize) -> Self {
        Self { level, filling: None, dc: vec![(Sample::ZERO, 0.0); antennas], scale: 1.0 }
    }

    /// The samples taken that are not in the timeline yet.
    pub fn pending(&self) -> usize {
        self.filling.as_ref().map_or(0, |block| block.len)
    }

    /// Takes samples from `offset` on, up to the end of a block, and returns how many.
    pub fn take(&mut self, antennas: &[&[Sample]], offset: usize, timeline: &mut Timeline) -> usize {
        let block = Arc::make_mut(self.filling.get_or_insert_with(|| timeline.blank()));
        let (filled, count) = (block.len, (antennas[0].len() - offset).min(BLOCK_LEN - block.len));
        block.len += count;
        for (antenna, samples) in antennas.iter().enumerate() {
            block.room(antenna)[filled..][..count].copy_from_slice(&samples[offset..][..count]);
            if block.len == BLOCK_LEN {
                // While the antenna is still in the first-level cache.
                self.dc[antenna] = remove_dc(self.level, block, antenna, self.scale, self.dc[antenna]);
            }
        }
        if block.len == BLOCK_LEN {
            self.hand_over(timeline);
        }
        count
    }

    /// Hands over a short last block.
    pub fn flush(&mut self, timeline: &mut Timeline) {
        let Some(block) = self.filling.as_mut().map(Arc::make_mut) else { return };
        for (antenna, dc) in self.dc.iter_mut().enumerate() {
            *dc = remove_dc(self.level, block, antenna, self.scale, *dc);
        }
        self.hand_over(timeline);
    }

    fn hand_over(&mut self, timeline: &mut Timeline) {
        let Some(mut shared) = self.filling.take() else { return };
        let block = Arc::make_mut(&mut shared);
        if !SAFE_POWER.contains(&block.power.iter().sum()) {
            self.rescale(block);
        }
        timeline.push(shared);
    }

    /// Zeroes what is not finite, and picks the power of two that puts the block's peak near 1.
    #[cold]
    fn rescale(&mut self, block: &mut Block) {
        let (antennas, len) = (0..self.dc.len(), block.len);
        let mut peak = 0.0_f32;
        for antenna in antennas.clone() {
            for value in cast_slice_mut::<_, f32>(&mut block.room(antenna)[..len]) {
                *value = if value.is_finite() { *value } else { 0.0 };
                peak = peak.max(value.abs());
            }
        }
        let usable = peak == 0.0 || SAFE_POWER.contains(&(peak * peak * 1e-2));
        let change = if usable { 1.0 } else { (-peak.log2().round()).clamp(-120.0, 120.0).exp2() };
        for antenna in antennas {
            let (before, blocks) = self.dc[antenna];
            let (rest, _) = remove_dc(self.level, block, antenna, change, (Sample::ZERO, 0.0));
            self.dc[antenna] = (before * change + rest, blocks);
        }
        self.scale = (self.scale * change).clamp(f32::MIN_POSITIVE, f32::MAX);
    }
}

/// Scales one antenna, subtracts its DC, notes its power, and returns the new DC estimate.
fn remove_dc(
    level: Level,
    block: &mut Block,
    antenna: usize,
    scale: f32,
    (dc, blocks): (Sample, f32),
) -> (Sample, f32) {
    let len = block.len;
    let samples = &mut block.room(antenna)[..len];
    let (mean, mut power) = dispatch!(level, scale_and_subtract(samples, scale, dc));
    let estimate = if !(mean.is_finite() && power.is_finite()) {
        (dc, blocks)
    } else if blocks == 0.0 || mean.norm_sqr() * len as f32 > DC_STEP * power {
        power = dispatch!(level, scale_and_subtract(samples, 1.0, mean)).1;
        (dc + mean, 1.0)
    } else {
        let blocks = (blocks + 1.0).min(DC_BLOCKS);
        (dc + mean / blocks, blocks)
    };
    block.power[antenna] = power;
    estimate
}

/// Returns the mean and the mean power of the result.
#[inline(always)]
fn scale_and_subtract<S: Simd>(simd: S, samples: &mut [Sample], scale: f32, dc: Sample) -> (Sample, f32) {
    let count = samples.len() as f32;
    let (factor, offset) = (Vector::splat(simd, scale), Vector::read(simd, cast_slice(&[-dc; LANES / 2])));
    let (mut sums, mut squares) = ([Vector::zero(simd); 2], [Vector::zero(simd); 2]);
    let (body, tail) = samples.as_chunks_mut::<LANES>();
    for chunk in body {
        for (half, values) in cast_slice_mut::<_, f32>(chunk).chunks_exact_mut(LANES).enumerate() {
            let value = offset.plus_product(Vector::read(simd, values), factor);
            value.write(values);
            sums[half] += value;
            squares[half] = squares[half].plus_product(value, value);
        }
    }
    let mut sum: Sample = cast_slice::<_, Sample>(&(sums[0] + sums[1]).lanes.0).iter().sum();
    let mut energy = (squares[0] + squares[1]).sum();
    for sample in tail {
        *sample = *sample * scale - dc;
        sum += *sample;
        energy += sample.norm_sqr();
    }
    (sum / count, energy / count)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn taken(level: Level, samples: &[Sample]) -> Timeline {
        let (mut timeline, mut intake, mut offset) = (Timeline::new(1, BLOCK_LEN, 0), Intake::new(level, 1), 0);
        while offset < samples.len() {
            offset += intake.take(&[samples], offset, &mut timeline);
        }
        intake.flush(&mut timeline);
        timeline
    }

    fn tone_on_dc(amplitude: f32) -> Vec<Sample> {
        (0..3 * BLOCK_LEN + 1001).map(|n| (Sample::cis(n as f32) + Sample::new(2.0, -1.0)) * amplitude).collect()
    }

    #[test]
    fn dc_goes_and_the_power_is_noted_at_every_level() {
        for level in Level::available() {
            let timeline = taken(level, &tone_on_dc(1.0));
            let mut out = vec![Sample::ZERO; timeline.end() as usize];
            timeline.copy(0, 0, &mut out);
            assert!(out.iter().enumerate().all(|(n, sample)| (sample - Sample::cis(n as f32)).norm() < 1e-3));
            assert!((timeline.power(0..timeline.end())[0] - 1.0).abs() < 1e-3, "{}", level.name());
        }
    }

    #[test]
    fn any_amplitude_and_broken_samples_end_in_the_safe_range() {
        for amplitude in [1e-30, 1e-7, 2e9, 1e30] {
            let mut samples = tone_on_dc(amplitude);
            (samples[5].re, samples[BLOCK_LEN + 9].im) = (f32::NAN, f32::INFINITY);
            let timeline = taken(Level::best(), &samples);
            for start in (0..timeline.end()).step_by(BLOCK_LEN) {
                let power = timeline.power(start..start + 1)[0];
                assert!((0.01..10.0).contains(&power), "{power} at amplitude {amplitude}");
            }
        }
    }
}
