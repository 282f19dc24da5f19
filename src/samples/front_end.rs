//! Takes samples into blocks: measures DC and power, and brings any amplitude into the range that `f32` sums survive.
//!
//! A source writes into the front end's own room. For integers that is the block itself, so they are never copied.
//! Floats that were such integers are turned back into them, so a recording gives one result by whichever way it comes.

use std::ops::{Range, RangeInclusive};

use bytemuck::cast_slice_mut;

use super::{
    block::{Block, Pool},
    format::{Samples, widen},
    levels::Levels,
};
use crate::{
    Ci16, Sample,
    simd::{Aligned, Isa, LANES},
};

/// 4 ms at 1.92 MS/s, and half of a 512 KiB cache at 8 antennas.
pub(crate) const BLOCK_LEN: usize = 8192;
/// A cache line between the antennas' floats keeps them out of each other's cache sets.
const STRIDE: usize = BLOCK_LEN + LANES / 2;
/// DC is averaged over this many blocks, which makes its notch narrower than a carrier of the largest FFT.
const DC_BLOCKS: f32 = 16.0;
/// A block mean this many variances from the estimate is a step of DC, as after a change of gain.
const DC_STEP: f32 = 100.0;
/// Squares of sums of a block's powers stay normal numbers.
const SAFE_POWER: RangeInclusive<f32> = 1e-12..=1e8;

/// One antenna's DC, and the blocks that it was averaged over.
#[derive(Debug, Clone, Copy, Default)]
struct Dc {
    mean: Sample,
    blocks: f32,
}

impl Dc {
    /// The levels of `len` samples without their DC, and the estimate that includes them.
    fn measure(self, len: usize, without: &dyn Fn(Sample) -> Levels) -> (Levels, Self) {
        let (mut levels, mut blocks) = (without(self.mean), (self.blocks + 1.0).min(DC_BLOCKS));
        if self.blocks == 0.0 || levels.mean.norm_sqr() * len as f32 > DC_STEP * levels.power {
            (levels, blocks) = (without(self.mean + levels.mean), 1.0);
        }
        (levels, Self { mean: levels.dc + levels.mean / blocks, blocks })
    }
}

pub(crate) struct FrontEnd {
    isa: Isa,
    pool: Pool,
    /// The block being filled.
    open: Block,
    /// Empty until there are floats. From then on samples wait here, and not in `open`.
    floats: Aligned,
    /// The samples per antenna that do not fill a block yet.
    pending: usize,
    dc: Vec<Dc>,
    scale: f32,
}

impl FrontEnd {
    pub fn new(isa: Isa, antennas: usize) -> Self {
        let (pool, dc) = (Pool::new(antennas, BLOCK_LEN), vec![Dc::default(); antennas]);
        Self { isa, open: pool.take(), pool, floats: Aligned::default(), pending: 0, dc, scale: 1.0 }
    }

    /// The samples per antenna that complete the block.
    pub fn missing(&self) -> usize {
        BLOCK_LEN - self.pending
    }

    /// Where each antenna's next integers go, unless floats have been taken.
    pub fn integer_room(&mut self) -> Option<Vec<&mut [Ci16]>> {
        let pending = self.pending;
        self.floats.is_empty().then(|| self.open.room().map(|row| &mut row[pending..]).collect())
    }

    /// Where each antenna's next floats go.
    pub fn float_room(&mut self) -> Vec<&mut [Sample]> {
        if self.floats.is_empty() {
            self.floats = Aligned::zeros(self.dc.len() * STRIDE);
            for (floats, integers) in self.floats.chunks_exact_mut(STRIDE).zip(self.open.room()) {
                floats.iter_mut().zip(&integers[..self.pending]).for_each(|(out, &value)| *out = widen(value));
            }
        }
        self.floats.chunks_exact_mut(STRIDE).map(|row| &mut row[self.pending..BLOCK_LEN]).collect()
    }

    /// Shows the first `count` samples of the room.
    pub fn inspect<T>(&self, count: usize, look: impl FnOnce(Samples) -> T) -> T {
        let written = self.pending..self.pending + count;
        if self.floats.is_empty() {
            let rows: Vec<_> = (0..self.dc.len()).map(|antenna| &self.open.padded(antenna)[written.clone()]).collect();
            return look(Samples::Integer(&rows));
        }
        look(Samples::Float(&self.float_rows(written).collect::<Vec<_>>()))
    }

    /// Takes the first `count` samples of the room, and returns the block if they complete it.
    pub fn commit(&mut self, count: usize) -> Option<Block> {
        self.pending += count;
        if self.pending < BLOCK_LEN { None } else { self.flush() }
    }

    /// Copies in the samples after those that are `done`, up to the end of the block, and returns it if they reach that.
    pub fn take(&mut self, antennas: &[&[Sample]], done: &mut usize) -> Option<Block> {
        let count = (antennas[0].len() - *done).min(self.missing());
        for (room, samples) in self.float_room().into_iter().zip(antennas) {
            room[..count].copy_from_slice(&samples[*done..][..count]);
        }
        *done += count;
        self.commit(count)
    }

    /// Hands over what is pending, even if that makes a short block.
    pub fn flush(&mut self) -> Option<Block> {
        let len = Some(std::mem::take(&mut self.pending)).filter(|&len| len > 0)?;
        if self.floats.is_empty() || self.narrow_floats(len) {
            self.seal_integers(len);
        } else if !self.seal_floats(len, false) {
            self.rescale(len);
            self.seal_floats(len, true);
        }
        Some(std::mem::replace(&mut self.open, self.pool.take()))
    }

    fn float_rows(&self, range: Range<usize>) -> impl Iterator<Item = &[Sample]> {
        self.floats.chunks_exact(STRIDE).map(move |row| &row[range.clone()])
    }

    /// Puts the floats into the block if integers stand for them exactly.
    fn narrow_floats(&mut self, len: usize) -> bool {
        let mut rows = self.floats.chunks_exact(STRIDE).enumerate();
        self.scale == 1.0 && rows.all(|(antenna, row)| self.open.write_exact(self.isa, antenna, &row[..len]))
    }

    fn seal_integers(&mut self, len: usize) {
        for (antenna, dc) in self.dc.iter_mut().enumerate() {
            let values = &self.open.padded(antenna)[..len];
            let (levels, estimate) = dc.measure(len, &|dc| Levels::of_integers(self.isa, values, dc));
            *dc = estimate;
            self.open.adopt(antenna, len, levels);
        }
    }

    /// Unless `regardless`, it refuses samples whose power is out of the safe range.
    fn seal_floats(&mut self, len: usize, regardless: bool) -> bool {
        let (mut estimates, mut power) = (self.dc.clone(), 0.0);
        for (antenna, (row, dc)) in self.floats.chunks_exact(STRIDE).zip(&mut estimates).enumerate() {
            let levels;
            (levels, *dc) = dc.measure(len, &|dc| Levels::of(self.isa, &row[..len], self.scale, dc));
            self.open.store_measured(self.isa, antenna, &row[..len], levels);
            power += levels.power;
        }
        let accepted = regardless || SAFE_POWER.contains(&power);
        if accepted {
            self.dc = estimates;
        }
        accepted
    }

    /// Zeroes what is not finite, and picks the power of two that puts the block's peak near 1.
    #[cold]
    fn rescale(&mut self, len: usize) {
        let mut peak = 0.0_f32;
        for value in self.floats.chunks_exact_mut(STRIDE).flat_map(|row| cast_slice_mut::<_, f32>(&mut row[..len])) {
            *value = if value.is_finite() { *value } else { 0.0 };
            peak = peak.max(value.abs());
        }
        if peak > 0.0 && !SAFE_POWER.contains(&((peak * self.scale).powi(2) * 1e-2)) {
            self.scale = (-peak.log2().round()).clamp(-126.0, 126.0).exp2();
            self.dc.fill(Dc::default());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::samples::history::History;

    const LEN: usize = 3 * BLOCK_LEN + 1001;

    /// The first `integers` samples come as such, 1000 at a time.
    fn taken(isa: Isa, samples: &[Sample], integers: usize) -> History {
        let (mut history, mut front_end, mut done) = (History::new(isa, 1, BLOCK_LEN, 0), FrontEnd::new(isa, 1), 0);
        while done < integers {
            let count = front_end.missing().min(1000).min(integers - done);
            for (out, sample) in front_end.integer_room().unwrap()[0].iter_mut().zip(&samples[done..][..count]) {
                *out = [sample.re, sample.im].map(|part| (part * 32_768.0).round() as i16);
            }
            done += count;
            front_end.commit(count).into_iter().for_each(|block| history.push(block));
        }
        while done < samples.len() {
            front_end.take(&[samples], &mut done).into_iter().for_each(|block| history.push(block));
        }
        history.push(front_end.flush().unwrap());
        history
    }

    fn tone_on_dc(amplitude: f32) -> Vec<Sample> {
        (0..LEN).map(|n| (Sample::cis(n as f32) + Sample::new(2.0, -1.0)) * amplitude).collect()
    }

    #[test]
    fn dc_goes_and_the_power_is_noted_for_floats_integers_and_a_change_between_them() {
        for (isa, integers) in Isa::available().into_iter().flat_map(|isa| [0, 9000, LEN].map(|count| (isa, count))) {
            let history = taken(isa, &tone_on_dc(0.25), integers);
            let mut out = vec![Sample::ZERO; LEN];
            history.copy(0, 0, &mut out);
            assert!(out.iter().enumerate().all(|(n, sample)| (sample * 4.0 - Sample::cis(n as f32)).norm() < 1e-3));
            assert!((16.0 * history.power(0..history.end())[0] - 1.0).abs() < 1e-3, "{}", isa.name());
        }
    }

    #[test]
    fn a_constant_has_no_power_at_all() {
        let history = taken(Isa::best(), &[Sample::new(0.37, -0.002); LEN], LEN);
        assert_eq!(history.power(0..history.end()), [0.0]);
    }

    #[test]
    fn any_amplitude_and_broken_samples_end_in_the_safe_range() {
        for amplitude in [1e-30, 1e-7, 2e9, 1e30] {
            let mut samples = tone_on_dc(amplitude);
            (samples[5].re, samples[BLOCK_LEN + 9].im) = (f32::NAN, f32::INFINITY);
            let history = taken(Isa::best(), &samples, 0);
            for start in (0..history.end()).step_by(BLOCK_LEN) {
                let power = history.power(start..start + 1)[0];
                assert!((0.01..10.0).contains(&power), "{power} at amplitude {amplitude}");
            }
        }
    }
}
