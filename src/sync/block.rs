//! A stretch of all antennas, as 16-bit integers with a step of its own for each.
//!
//! A wide window does not fit the cache, so its size sets the speed. Rounding leaves noise 98 dB under the block's
//! peak, which no receiver's converter matches.

use bytemuck::{cast_slice, cast_slice_mut};

use crate::{
    MAX_ANTENNAS, Sample,
    simd::{Isa, LANES, Simd, Vector, dispatch},
};

/// A little under the largest integer, so that rounding cannot wrap.
const FULL_SCALE: f32 = 32_760.0;
/// Among this many differences, the least is a coarse converter's step, and otherwise 30 dB or more under the signal.
const COMPARED: usize = 64;

/// Of some samples after `sample * scale - dc`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Levels {
    pub scale: f32,
    pub dc: Sample,
    pub mean: Sample,
    pub power: f32,
    /// The largest magnitude of I or Q.
    pub peak: f32,
}

impl Levels {
    pub fn of(isa: Isa, samples: &[Sample], scale: f32, dc: Sample) -> Self {
        dispatch!(isa, measure(samples, scale, dc))
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Block {
    /// One antenna after another.
    values: Vec<[i16; 2]>,
    steps: [f32; MAX_ANTENNAS],
    capacity: usize,
    pub len: usize,
    /// Mean power per antenna.
    pub power: [f32; MAX_ANTENNAS],
    /// The least difference between two of the first samples.
    pub quanta: [f32; MAX_ANTENNAS],
}

impl Block {
    pub(super) fn new(antennas: usize, capacity: usize) -> Self {
        Self {
            values: vec![[0; 2]; antennas * capacity],
            steps: [0.0; MAX_ANTENNAS],
            capacity,
            len: 0,
            power: [0.0; MAX_ANTENNAS],
            quanta: [0.0; MAX_ANTENNAS],
        }
    }

    /// Stores one antenna's samples as they are. All antennas must have as many.
    pub(super) fn store(&mut self, isa: Isa, antenna: usize, samples: &[Sample]) {
        self.store_measured(isa, antenna, samples, Levels::of(isa, samples, 1.0, Sample::ZERO));
    }

    /// Stores them scaled and without DC, as they were measured.
    pub(super) fn store_measured(&mut self, isa: Isa, antenna: usize, samples: &[Sample], levels: Levels) {
        let step = (levels.peak / FULL_SCALE).max(1e-30);
        (self.len, self.steps[antenna], self.power[antenna]) = (samples.len(), step, levels.power);
        let differences = samples.windows(2).take(COMPARED).map(|two| (two[0].re - two[1].re).abs());
        self.quanta[antenna] =
            levels.scale * differences.filter(|&difference| difference > 0.0).reduce(f32::min).unwrap_or(0.0);
        let values = self.values[antenna * self.capacity..][..samples.len()].as_flattened_mut();
        dispatch!(isa, quantise(cast_slice(samples), levels, step.recip(), values));
    }

    #[inline]
    pub(super) fn stored(&self, antenna: usize, skip: usize) -> &[[i16; 2]] {
        self.values[antenna * self.capacity..][..self.len].get(skip..).unwrap_or_default()
    }

    /// Fills as much of `out` as there are samples from `skip` on, and returns how much that is.
    #[inline]
    pub(super) fn load(&self, isa: Isa, antenna: usize, skip: usize, out: &mut [Sample]) -> usize {
        let values = self.stored(antenna, skip);
        let count = values.len().min(out.len());
        dispatch!(isa, restore(values[..count].as_flattened(), self.steps[antenna], cast_slice_mut(&mut out[..count])));
        count
    }
}

#[inline(always)]
fn measure<S: Simd>(simd: S, samples: &[Sample], scale: f32, dc: Sample) -> Levels {
    let (factor, offset) = (Vector::splat(simd, scale), Vector::read(simd, cast_slice(&[-dc; LANES / 2])));
    let [mut sums, mut squares, mut peaks] = [[Vector::zero(simd); 2]; 3];
    let (body, tail) = samples.as_chunks::<LANES>();
    for chunk in body {
        for (half, values) in cast_slice::<_, f32>(chunk).chunks_exact(LANES).enumerate() {
            let value = offset.plus_product(Vector::read(simd, values), factor);
            let square = value * value;
            (sums[half], squares[half], peaks[half]) =
                (sums[half] + value, squares[half] + square, peaks[half].max(square));
        }
    }
    let mut sum: Sample = cast_slice::<_, Sample>(&(sums[0] + sums[1]).lanes.0).iter().sum();
    let (mut energy, mut peak) =
        ((squares[0] + squares[1]).sum(), peaks[0].max(peaks[1]).lanes.0.into_iter().fold(0.0, f32::max));
    for sample in tail {
        let value = sample * scale - dc;
        (sum, energy, peak) = (sum + value, energy + value.norm_sqr(), peak.max(value.norm_sqr()));
    }
    let count = samples.len().max(1) as f32;
    Levels { scale, dc, mean: sum / count, power: energy / count, peak: peak.sqrt() }
}

#[inline(always)]
fn quantise<S: Simd>(simd: S, parts: &[f32], levels: Levels, per_step: f32, out: &mut [i16]) {
    /// Adding this leaves the nearest integer in the low bits of a float, and unlike a cast it vectorises.
    const ROUNDER: f32 = 12_582_912.0;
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
fn restore<S: Simd>(_: S, values: &[i16], step: f32, out: &mut [f32]) {
    let ((body, tail), (out, out_tail)) = (values.as_chunks::<LANES>(), out.as_chunks_mut::<LANES>());
    for (values, out) in body.iter().zip(out) {
        *out = widen(values, step);
    }
    for (&value, out) in tail.iter().zip(out_tail) {
        *out = f32::from(value) * step;
    }
}

#[inline(always)]
fn widen(values: &[i16; LANES], step: f32) -> [f32; LANES] {
    let mut out = [0.0; LANES];
    for (out, &value) in out.iter_mut().zip(values) {
        *out = f32::from(value) * step;
    }
    out
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::gaussian;

    #[test]
    fn samples_come_back_within_half_a_step_at_every_level() {
        let samples: Vec<Sample> = (0..203).map(|n| gaussian([n, 0, 0])).collect();
        for isa in Isa::available() {
            let (mut block, dc) = (Block::new(2, 256), Sample::new(0.5, -2.0));
            let levels = Levels::of(isa, &samples, 3.0, dc);
            block.store_measured(isa, 1, &samples, levels);
            let mut out = vec![Sample::ZERO; 300];
            assert_eq!(block.load(isa, 1, 2, &mut out), 201);
            assert!(
                out.iter()
                    .zip(&samples[2..])
                    .all(|(out, sample)| (out - (sample * 3.0 - dc)).norm() < levels.peak / 40_000.0)
            );
            let power = samples.iter().map(|sample| (sample * 3.0 - dc).norm_sqr()).sum::<f32>() / 203.0;
            assert!((block.power[1] / power - 1.0).abs() < 1e-5, "{}", isa.name());
        }
    }
}
