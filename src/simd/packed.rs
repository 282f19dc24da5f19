//! Sixteen complex values in one cache line, as bfloat16.
//!
//! A wide grid does not fit the cache, so its size sets the speed. Rounding leaves an error 53 dB under each value.

use bytemuck::{Pod, Zeroable, cast};
use num_complex::Complex32;
use pulp::Simd;

use super::{ComplexLanes, ComplexVector, LANES, Lanes};

/// Each lane has the real part in its lower half and the imaginary part in its upper half.
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct PackedLanes([u32; LANES]);

#[inline(always)]
fn pack(value: Complex32) -> u32 {
    /// Half of the last place that is kept.
    const ROUNDING: u32 = 0x8000;
    (value.re.to_bits().wrapping_add(ROUNDING) >> 16) | (value.im.to_bits().wrapping_add(ROUNDING) & 0xffff_0000)
}

impl PackedLanes {
    /// The first sixteen values of a slice, times `gain`.
    #[inline(always)]
    pub fn read(values: &[Complex32], gain: f32) -> Self {
        let mut packed = Self::default();
        for (packed, value) in packed.0.iter_mut().zip(&values[..LANES]) {
            *packed = pack(value * gain);
        }
        packed
    }

    #[inline(always)]
    pub fn of(lanes: ComplexLanes) -> Self {
        let mut packed = Self::default();
        for lane in 0..LANES {
            packed.set(lane, lanes.get(lane));
        }
        packed
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> ComplexVector<S> {
        let (mut re, mut im) = (self.0, self.0);
        for lane in 0..LANES {
            (re[lane], im[lane]) = (re[lane] << 16, im[lane] & 0xffff_0000);
        }
        ComplexLanes { re: Lanes(cast(re)), im: Lanes(cast(im)) }.load(simd)
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> Complex32 {
        Complex32::new(f32::from_bits(self.0[lane] << 16), f32::from_bits(self.0[lane] & 0xffff_0000))
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, value: Complex32) {
        self.0[lane] = pack(value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::gaussian;

    #[test]
    fn rounding_stays_52_db_under_the_values() {
        let values: Vec<_> = (0..1600).map(|index| gaussian([index, 0, 0]) * 1e-9).collect();
        let errors = values.chunks(LANES).flat_map(|values| {
            let lanes = PackedLanes::read(values, 1e9).load(pulp::Scalar::new()).lanes();
            values.iter().enumerate().map(move |(lane, value)| (lanes.get(lane) - value * 1e9).norm_sqr())
        });
        assert!(errors.sum::<f32>() / 1600.0 < 6e-6);
    }
}
