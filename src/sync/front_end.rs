//! Takes samples into blocks: removes DC and brings any amplitude into the range that `f32` sums survive.

use std::{ops::RangeInclusive, sync::Arc};

use bytemuck::cast_slice_mut;

use super::{block::Levels, timeline::Timeline};
use crate::{Sample, simd::Isa};

/// 4 ms at 1.92 MS/s, and half of a 1 MiB cache at 8 antennas.
pub(crate) const BLOCK_LEN: usize = 8192;
/// DC is averaged over this many blocks, which makes its notch narrower than a carrier of the largest FFT.
const DC_BLOCKS: f32 = 16.0;
/// A block mean this many variances from the estimate is a step of DC, as after a change of gain.
const DC_STEP: f32 = 100.0;
/// Squares of sums of a block's powers stay normal numbers.
const SAFE_POWER: RangeInclusive<f32> = 1e-12..=1e8;

pub(super) struct FrontEnd {
    isa: Isa,
    /// For each antenna, the samples that do not fill a block yet.
    pending: Vec<Vec<Sample>>,
    /// Each antenna's DC, and the blocks that it was averaged over.
    dc: Vec<(Sample, f32)>,
    scale: f32,
}

impl FrontEnd {
    pub fn new(isa: Isa, antennas: usize) -> Self {
        Self { isa, pending: vec![Vec::new(); antennas], dc: vec![(Sample::ZERO, 0.0); antennas], scale: 1.0 }
    }

    /// The samples taken that are not in the timeline yet.
    pub fn pending(&self) -> usize {
        self.pending[0].len()
    }

    /// Takes samples from `offset` on, up to the end of a block, and returns how many.
    pub fn take(&mut self, antennas: &[&[Sample]], offset: usize, timeline: &mut Timeline) -> usize {
        let count = (antennas[0].len() - offset).min(BLOCK_LEN - self.pending());
        let pieces: Vec<_> = antennas.iter().map(|samples| &samples[offset..][..count]).collect();
        if count < BLOCK_LEN || !self.seal(&pieces, timeline, false) {
            self.pending.iter_mut().zip(pieces).for_each(|(pending, piece)| pending.extend_from_slice(piece));
            if self.pending() == BLOCK_LEN {
                self.flush(timeline);
            }
        }
        count
    }

    /// Hands over what is pending, even if that makes a short block.
    pub fn flush(&mut self, timeline: &mut Timeline) {
        let mut pending = std::mem::take(&mut self.pending);
        if !pending[0].is_empty() && !self.seal(&slices(&pending), timeline, false) {
            self.rescale(&mut pending);
            self.seal(&slices(&pending), timeline, true);
        }
        pending.iter_mut().for_each(Vec::clear);
        self.pending = pending;
    }

    /// Adds a block to the timeline. Unless `regardless`, it refuses one whose power is out of the safe range.
    fn seal(&mut self, antennas: &[&[Sample]], timeline: &mut Timeline, regardless: bool) -> bool {
        let measure = |(samples, &(dc, blocks)): (&&[Sample], &(Sample, f32))| {
            let levels = Levels::of(self.isa, samples, self.scale, dc);
            if blocks == 0.0 || levels.mean.norm_sqr() * samples.len() as f32 > DC_STEP * levels.power {
                return (Levels::of(self.isa, samples, self.scale, dc + levels.mean), 1.0);
            }
            (levels, (blocks + 1.0).min(DC_BLOCKS))
        };
        let measured: Vec<(Levels, f32)> = antennas.iter().zip(&self.dc).map(measure).collect();
        if !(regardless || SAFE_POWER.contains(&measured.iter().map(|(levels, _)| levels.power).sum())) {
            return false;
        }
        let mut block = timeline.blank();
        for (antenna, (samples, (levels, blocks))) in antennas.iter().zip(measured).enumerate() {
            Arc::make_mut(&mut block).store_measured(self.isa, antenna, samples, levels);
            self.dc[antenna] = (levels.dc + levels.mean / blocks, blocks);
        }
        timeline.push(block);
        true
    }

    /// Zeroes what is not finite, and picks the power of two that puts the block's peak near 1.
    #[cold]
    fn rescale(&mut self, antennas: &mut [Vec<Sample>]) {
        let mut peak = 0.0_f32;
        for value in antennas.iter_mut().flat_map(|samples| cast_slice_mut::<_, f32>(samples)) {
            *value = if value.is_finite() { *value } else { 0.0 };
            peak = peak.max(value.abs());
        }
        if peak > 0.0 && !SAFE_POWER.contains(&((peak * self.scale).powi(2) * 1e-2)) {
            self.scale = (-peak.log2().round()).clamp(-126.0, 126.0).exp2();
            self.dc.fill((Sample::ZERO, 0.0));
        }
    }
}

fn slices(antennas: &[Vec<Sample>]) -> Vec<&[Sample]> {
    antennas.iter().map(Vec::as_slice).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn taken(isa: Isa, samples: &[Sample]) -> Timeline {
        let (mut timeline, mut front_end, mut offset) = (Timeline::new(isa, 1, BLOCK_LEN, 0), FrontEnd::new(isa, 1), 0);
        while offset < samples.len() {
            offset += front_end.take(&[samples], offset, &mut timeline);
        }
        front_end.flush(&mut timeline);
        timeline
    }

    fn tone_on_dc(amplitude: f32) -> Vec<Sample> {
        (0..3 * BLOCK_LEN + 1001).map(|n| (Sample::cis(n as f32) + Sample::new(2.0, -1.0)) * amplitude).collect()
    }

    #[test]
    fn dc_goes_and_the_power_is_noted_at_every_level() {
        for isa in Isa::available() {
            let timeline = taken(isa, &tone_on_dc(1.0));
            let mut out = vec![Sample::ZERO; timeline.end() as usize];
            timeline.copy(0, 0, &mut out);
            assert!(out.iter().enumerate().all(|(n, sample)| (sample - Sample::cis(n as f32)).norm() < 1e-3));
            assert!((timeline.power(0..timeline.end())[0] - 1.0).abs() < 1e-3, "{}", isa.name());
        }
    }

    #[test]
    fn any_amplitude_and_broken_samples_end_in_the_safe_range() {
        for amplitude in [1e-30, 1e-7, 2e9, 1e30] {
            let mut samples = tone_on_dc(amplitude);
            (samples[5].re, samples[BLOCK_LEN + 9].im) = (f32::NAN, f32::INFINITY);
            let timeline = taken(Isa::best(), &samples);
            for start in (0..timeline.end()).step_by(BLOCK_LEN) {
                let power = timeline.power(start..start + 1)[0];
                assert!((0.01..10.0).contains(&power), "{power} at amplitude {amplitude}");
            }
        }
    }
}
