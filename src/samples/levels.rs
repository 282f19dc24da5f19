//! The mean, power and peak of one antenna's samples in a block.

use bytemuck::cast_slice;

use super::format::{CI16_STEP, widen};
use crate::{
    Ci16, Sample,
    simd::{Isa, LANES, Simd, Vector, dispatch},
};

/// Of some samples after `sample * scale - dc`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Levels {
    pub scale: f32,
    pub dc: Sample,
    pub mean: Sample,
    pub power: f32,
    /// No I or Q has a larger magnitude.
    pub peak: f32,
}

impl Levels {
    pub fn of(isa: Isa, samples: &[Sample], scale: f32, dc: Sample) -> Self {
        dispatch!(isa, measure_floats(samples, scale, dc))
    }

    /// For at most 65,536 values, whose sums then fit 32 bits.
    pub fn of_integers(isa: Isa, values: &[Ci16], dc: Sample) -> Self {
        // Squares are taken about the integer nearest to DC, so that a large offset cannot swamp a faint signal.
        let origin = [dc.re, dc.im].map(|part| (part / CI16_STEP).round() as i16);
        let (sums, energy) = sum_integers(isa, values, origin);
        let count = values.len().max(1) as f64;
        let [re, im] = [0, 1].map(|part| (f64::from(sums[part]) / count - f64::from(origin[part])) as f32);
        let (mean, rest) = (Sample::new(re, im) * CI16_STEP, dc - widen(origin));
        // E|x - r|^2 = E|x|^2 - |m|^2 + |m - r|^2, where m = E[x].
        let power = energy / count as f32 * CI16_STEP.powi(2) - mean.norm_sqr() + (mean - rest).norm_sqr();
        Self { scale: 1.0, dc, mean: mean - rest, power: power.max(0.0), peak: 2.0 }
    }
}

#[inline(always)]
fn measure_floats<S: Simd>(simd: S, samples: &[Sample], scale: f32, dc: Sample) -> Levels {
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

/// The sums of I and of Q, and the energy about `origin`.
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
fn sum_integers(isa: Isa, values: &[Ci16], origin: Ci16) -> ([i32; 2], f32) {
    let (values, mut sums, whole) = match () {
        #[cfg(target_arch = "x86_64")]
        () if let Some(simd) = isa.avx2() => {
            let (lines, rest) = values.as_chunks();
            let (sums, energy) = crate::simd::vectorize!(simd, sum_lines(lines, origin));
            (rest, sums, energy)
        }
        () => (values, [0; 2], 0.0),
    };
    let mut energy = 0_u64;
    for value in values {
        for part in 0..2 {
            sums[part] += i32::from(value[part]);
            energy += u64::from(i32::from(value[part].saturating_sub(origin[part])).pow(2) as u32);
        }
    }
    (sums, whole + energy as f32)
}

/// The compiler does not find the instruction that multiplies and adds pairs of integers, which is three times as fast.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn sum_lines(simd: pulp::x86::V3, lines: &[[Ci16; LANES]], origin: Ci16) -> ([i32; 2], f32) {
    use bytemuck::cast;
    let (avx2, origin, only_re) = (simd.avx2, cast([origin; 8]), cast([[1_i16, 0]; 8]));
    let (mut re, mut im, mut energy) = (cast([0; 8]), cast([0; 8]), [simd.splat_f32x8(0.0); 2]);
    for &line in lines {
        for (values, energy) in cast::<_, [std::arch::x86_64::__m256i; 2]>(line).into_iter().zip(&mut energy) {
            re = avx2._mm256_add_epi32(re, avx2._mm256_madd_epi16(values, only_re));
            im = avx2._mm256_add_epi32(im, avx2._mm256_srai_epi32::<16>(values));
            let centred = avx2._mm256_subs_epi16(values, origin);
            // The one square that overflows, 2^31, comes out negative.
            let squares = simd.avx._mm256_cvtepi32_ps(avx2._mm256_madd_epi16(centred, centred));
            *energy = simd.add_f32x8(*energy, simd.abs_f32x8(cast(squares)));
        }
    }
    ([re, im].map(|sums| cast::<_, [i32; 8]>(sums).iter().sum()), cast::<_, [f32; 16]>(energy).iter().sum())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::gaussian;

    #[test]
    fn floats_and_integers_match_a_plain_loop_at_every_length_with_every_instruction_set() {
        let integer = |n: usize| gaussian([n, 0, 0]) * 40.0 + Sample::new(20_000.0, -300.0);
        let values: Vec<Ci16> = (0..8192).map(integer).map(|value| [value.re as i16, value.im as i16]).collect();
        let samples: Vec<Sample> = values.iter().map(|&value| widen(value)).collect();
        let dc = Sample::new(20_003.4, -290.7) * CI16_STEP;
        for (isa, len) in Isa::available().into_iter().flat_map(|isa| (1..70).chain([8192]).map(move |len| (isa, len)))
        {
            let mean = samples[..len].iter().map(|sample| sample - dc).sum::<Sample>() / len as f32;
            let power = samples[..len].iter().map(|sample| (sample - dc).norm_sqr()).sum::<f32>() / len as f32;
            for levels in [Levels::of(isa, &samples[..len], 1.0, dc), Levels::of_integers(isa, &values[..len], dc)] {
                assert!((levels.power / power - 1.0).abs() < 1e-4, "{} at {len}", isa.name());
                assert!((levels.mean - mean).norm() < 1e-4 * power.sqrt(), "{} at {len}", isa.name());
            }
        }
    }

    #[test]
    fn the_most_negative_integers_do_not_overflow() {
        for isa in Isa::available() {
            let levels = Levels::of_integers(isa, &[[i16::MIN; 2]; 8192], Sample::ZERO);
            assert!((levels.power - 2.0).abs() < 1e-3 && levels.mean == Sample::new(-1.0, -1.0), "{levels:?}");
        }
    }
}
