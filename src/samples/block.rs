//! A stretch of all antennas, as 16-bit integers with a step and a DC offset of its own for each.
//!
//! A wide window does not fit the cache, so its size sets the speed. Integer samples stay as they came. Floats are
//! rounded, which leaves noise 98 dB under the block's peak; no receiver's converter matches that.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytemuck::{cast_slice, cast_slice_mut};

use super::{format::CI16_STEP, levels::Levels};
use crate::{
    Ci16, MAX_ANTENNAS, Sample,
    simd::{Isa, LANES, Lanes, Simd, Vector, dispatch},
};

/// A little under the largest integer, so that rounding cannot wrap.
const FULL_SCALE: f32 = 32_760.0;
/// Adding this leaves the nearest integer in the low bits of a float, and unlike a cast it vectorises.
const ROUNDER: f32 = 12_582_912.0;
/// Among this many differences, the least is a coarse converter's step, and otherwise 30 dB or more under the signal.
const COMPARED: usize = 64;

/// Hands out blocks of one size, and takes their memory back from whichever thread drops them.
#[derive(Debug, Clone)]
pub(crate) struct Pool {
    antennas: usize,
    capacity: usize,
    free: Arc<Mutex<Vec<Vec<Lanes>>>>,
}

impl Pool {
    pub fn new(antennas: usize, capacity: usize) -> Self {
        Self { antennas, capacity, free: Arc::default() }
    }

    /// An empty block. The latest one returned is the likeliest to be in the cache still.
    pub fn take(&self) -> Block {
        let used = self.free().pop();
        let lines = used.unwrap_or_else(|| vec![Lanes::default(); self.antennas * self.stride() / LANES]);
        Block { lines, pool: self.clone(), len: 0, rows: [Row::default(); MAX_ANTENNAS] }
    }

    /// A spare cache line after each antenna keeps them out of each other's cache sets, and lets kernels overrun.
    #[inline]
    fn stride(&self) -> usize {
        self.capacity.next_multiple_of(LANES) + LANES
    }

    fn free(&self) -> MutexGuard<'_, Vec<Vec<Lanes>>> {
        self.free.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// What is known of one antenna's samples. A stored value `v` means `v * step - dc`.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Row {
    pub step: f32,
    pub dc: Sample,
    /// The mean power.
    pub power: f32,
    /// The least difference between two of the first samples.
    pub quantum: f32,
}

#[derive(Debug)]
pub(crate) struct Block {
    /// One antenna after another.
    lines: Vec<Lanes>,
    pool: Pool,
    pub len: usize,
    pub rows: [Row; MAX_ANTENNAS],
}

impl Drop for Block {
    fn drop(&mut self) {
        self.pool.free().push(std::mem::take(&mut self.lines));
    }
}

impl Block {
    /// Stores one antenna's samples as they are. All antennas must have as many.
    pub fn store(&mut self, isa: Isa, antenna: usize, samples: &[Sample]) {
        self.store_measured(isa, antenna, samples, Levels::of(isa, samples, 1.0, Sample::ZERO));
    }

    /// Stores them scaled and without DC, as they were measured.
    pub(super) fn store_measured(&mut self, isa: Isa, antenna: usize, samples: &[Sample], levels: Levels) {
        let step = (levels.peak / FULL_SCALE).max(1e-30);
        let quantum = levels.scale * least_difference(samples.iter().map(|sample| sample.re));
        (self.len, self.rows[antenna]) = (samples.len(), Row { step, dc: Sample::ZERO, power: levels.power, quantum });
        let stride = self.pool.stride();
        let values = cast_slice_mut::<_, Ci16>(&mut self.lines)[antenna * stride..][..samples.len()].as_flattened_mut();
        dispatch!(isa, quantise(cast_slice(samples), levels, step.recip(), values));
    }

    /// Writes samples into an antenna's [`room`](Self::room) if they are all whole steps of a [`Ci16`].
    pub(super) fn write_exact(&mut self, isa: Isa, antenna: usize, samples: &[Sample]) -> bool {
        let values = self.room().nth(antenna).unwrap_or_default().as_flattened_mut();
        dispatch!(isa, narrow_exactly(cast_slice(samples), values))
    }

    /// Each antenna's storage, for a source to write into.
    pub(super) fn room(&mut self) -> impl Iterator<Item = &mut [Ci16]> {
        let (stride, capacity) = (self.pool.stride(), self.pool.capacity);
        cast_slice_mut(&mut self.lines).chunks_exact_mut(stride).map(move |row| &mut row[..capacity])
    }

    /// Takes the first `len` values of an antenna's [`room`](Self::room) as its samples.
    pub(super) fn adopt(&mut self, antenna: usize, len: usize, levels: Levels) {
        let quantum = CI16_STEP * least_difference(self.padded(antenna)[..len].iter().map(|value| value[0].into()));
        (self.len, self.rows[antenna]) = (len, Row { step: CI16_STEP, dc: levels.dc, power: levels.power, quantum });
    }

    /// Every antenna's [`padded`](Self::padded) values, and the distance from one's to the next's.
    #[inline(always)]
    pub fn all_values(&self) -> (&[Ci16], usize) {
        (cast_slice(&self.lines), self.pool.stride())
    }

    /// An antenna's values, followed by at least [`LANES`] that mean nothing.
    #[inline(always)]
    pub(super) fn padded(&self, antenna: usize) -> &[Ci16] {
        let stride = self.pool.stride();
        &cast_slice(&self.lines)[antenna * stride..][..stride]
    }

    #[inline(always)]
    pub fn stored(&self, antenna: usize, skip: usize) -> &[Ci16] {
        self.padded(antenna)[..self.len].get(skip..).unwrap_or_default()
    }

    /// Fills as much of `out` as there are samples from `skip` on, and returns how much that is.
    pub(super) fn load(&self, isa: Isa, antenna: usize, skip: usize, out: &mut [Sample]) -> usize {
        let (values, row) = (self.stored(antenna, skip), &self.rows[antenna]);
        let count = values.len().min(out.len());
        dispatch!(isa, restore(values[..count].as_flattened(), row, cast_slice_mut(&mut out[..count])));
        count
    }
}

fn least_difference(values: impl Iterator<Item = f32>) -> f32 {
    let mut first = [f32::NAN; COMPARED + 1];
    first.iter_mut().zip(values).for_each(|(first, value)| *first = value);
    // Positive floats are ordered as their bits are, which vectorises. Zero wraps round to beyond NaN.
    let rank = |index: usize| (first[index] - first[index + 1]).abs().to_bits().wrapping_sub(1);
    let least = f32::from_bits((0..COMPARED).map(rank).fold(u32::MAX, u32::min).wrapping_add(1));
    if least.is_finite() { least } else { 0.0 }
}

/// It gives up soon after the first part that no integer stands for.
#[inline(always)]
fn narrow_exactly<S: Simd>(_: S, parts: &[f32], out: &mut [i16]) -> bool {
    for (parts, out) in parts.chunks(16 * LANES).zip(out.chunks_mut(16 * LANES)) {
        let mut differs = 0;
        for (&part, out) in parts.iter().zip(out) {
            *out = (part / CI16_STEP + ROUNDER).to_bits() as i16;
            differs |= u32::from(f32::from(*out) * CI16_STEP != part);
        }
        if differs != 0 {
            return false;
        }
    }
    true
}

#[inline(always)]
fn quantise<S: Simd>(simd: S, parts: &[f32], levels: Levels, per_step: f32, out: &mut [i16]) {
    let (scale, offset) = (Vector::splat(simd, levels.scale), Vector::read(simd, cast_slice(&[-levels.dc; LANES / 2])));
    let (factor, rounder) = (Vector::splat(simd, per_step), Vector::splat(simd, ROUNDER));
    let (body, tail) = parts.split_at(parts.len() / LANES * LANES);
    let mut rounded = [0.0; 32 * LANES];
    // Two plain loops, since the compiler narrows the lanes of one vector badly.
    for (parts, out) in body.chunks(rounded.len()).zip(out.chunks_mut(rounded.len())) {
        for (parts, rounded) in parts.chunks_exact(LANES).zip(rounded.chunks_exact_mut(LANES)) {
            rounder.plus_product(offset.plus_product(Vector::read(simd, parts), scale), factor).write(rounded);
        }
        for (out, value) in out.iter_mut().zip(&rounded[..parts.len()]) {
            *out = value.to_bits() as i16;
        }
    }
    for ((part, out), offset) in tail.iter().zip(&mut out[body.len()..]).zip(offset.lanes.0) {
        *out = ((part * levels.scale + offset) * per_step).round() as i16;
    }
}

#[inline(always)]
fn restore<S: Simd>(simd: S, values: &[i16], row: &Row, out: &mut [f32]) {
    let (step, offset) = (Vector::splat(simd, row.step), Vector::read(simd, cast_slice(&[-row.dc; LANES / 2])));
    let ((body, tail), (out, out_tail)) = (values.as_chunks::<LANES>(), out.as_chunks_mut::<LANES>());
    for (values, out) in body.iter().zip(out) {
        let mut wide = Lanes::default();
        for (wide, &value) in wide.0.iter_mut().zip(values) {
            *wide = f32::from(value);
        }
        *out = offset.plus_product(wide.load(simd), step).lanes.0;
    }
    for ((&value, out), offset) in tail.iter().zip(out_tail).zip(offset.lanes.0) {
        *out = f32::from(value) * row.step + offset;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::gaussian;

    #[test]
    fn samples_come_back_within_half_a_step_with_every_instruction_set() {
        let samples: Vec<Sample> = (0..203).map(|n| gaussian([n, 0, 0])).collect();
        for isa in Isa::available() {
            let (mut block, dc) = (Pool::new(2, 256).take(), Sample::new(0.5, -2.0));
            let levels = Levels::of(isa, &samples, 3.0, dc);
            block.store_measured(isa, 1, &samples, levels);
            let mut out = vec![Sample::ZERO; 300];
            assert_eq!(block.load(isa, 1, 2, &mut out), 201);
            assert!(
                out.iter()
                    .zip(&samples[2..])
                    .all(|(out, sample)| (out - (sample * 3.0 - dc)).norm() < levels.peak / 40_000.0)
            );
        }
    }

    #[test]
    fn only_whole_steps_within_full_scale_are_written_as_they_are() {
        let values: Vec<Ci16> = (0..300).map(|n| [i16::MIN + n, i16::MAX - 7 * n]).collect();
        for isa in Isa::available() {
            let mut samples: Vec<Sample> = values.iter().map(|&value| crate::samples::format::widen(value)).collect();
            let mut block = Pool::new(2, 512).take();
            assert!(block.write_exact(isa, 1, &samples) && block.padded(1)[..300] == values);
            for odd in [1.0, 0.5 * CI16_STEP, 2.0, f32::NAN, f32::INFINITY, 1e-30] {
                samples[299].im = odd;
                assert!(!block.write_exact(isa, 1, &samples), "{odd} with {}", isa.name());
            }
        }
    }

    #[test]
    fn the_least_difference_passes_over_equal_values() {
        let least = |values: &[f32]| least_difference(values.iter().copied());
        assert_eq!(
            [least(&[3.0, 3.0, -1.0, 1.0, 9.0]), least(&[3.0; 99]), least(&[3.0]), least(&[])],
            [2.0, 0.0, 0.0, 0.0]
        );
    }

    #[test]
    fn memory_is_used_again_only_after_its_last_holder_lets_go() {
        let pool = Pool::new(1, 16);
        let block = Arc::new(pool.take());
        let (window, address) = (block.clone(), block.lines.as_ptr());
        drop(block);
        let other = pool.take();
        assert_ne!(other.lines.as_ptr(), address);
        drop(window);
        assert_eq!(pool.take().lines.as_ptr(), address);
    }
}
