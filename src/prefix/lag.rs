//! The lag product `conj(x(t)) x(t + N)`, in which a cyclic prefix shows as a plateau.

use std::f64::consts::PI;

use bytemuck::{cast_slice, cast_slice_mut};

use crate::{
    Ci16, Sample,
    samples::{Block, History, Row},
    simd::{ComplexLanes, ComplexVector, Isa, LANES, Simd, Vector, dispatch},
    stats::sinc,
};

/// Half the taps of the interpolator. Sixteen keep its error under -35 dB up to 0.4 of the sample rate.
pub(crate) const REACH: usize = 8;
/// The complex samples in the widest register. Lengths are rounded up to it, so that kernels have no tails.
const STRIDE: usize = 8;

/// Reads a signal a whole or fractional number of samples ahead.
#[derive(Debug, Clone)]
pub(crate) struct Lag {
    whole: usize,
    /// Absent for a whole lag.
    taps: Option<[f32; 2 * REACH]>,
}

impl Lag {
    pub fn new(lag: f64) -> Self {
        let fraction = lag.fract();
        let tap = |index: usize| {
            let distance = index as f64 + 1.0 - REACH as f64 - fraction;
            (sinc(distance) * (0.54 + 0.46 * (PI * distance / REACH as f64).cos())) as f32
        };
        Self { whole: lag as usize, taps: (fraction > 0.0).then(|| std::array::from_fn(tap)) }
    }

    /// `samples` at `index` plus the lag. It looks up to [`REACH`] samples to either side.
    #[inline]
    pub fn at(&self, samples: &[Sample], index: usize) -> Sample {
        let centre = index + self.whole;
        match &self.taps {
            None => samples[centre],
            Some(taps) => samples[centre + 1 - REACH..].iter().zip(taps).map(|(sample, tap)| sample * tap).sum(),
        }
    }
}

/// The lag product and the power beside it, each a weighted sum over antennas.
#[derive(Debug)]
pub(crate) struct LagProduct {
    isa: Isa,
    lag: Lag,
    /// On each antenna's power.
    weights: Vec<f32>,
    products: Vec<Sample>,
    /// Twice the mean of the early and late power, in two halves that add up to it.
    squares: Vec<Sample>,
    scratch: [Vec<Sample>; 3],
    len: usize,
}

impl LagProduct {
    /// `gains` multiply each antenna's samples.
    pub fn new(isa: Isa, lag: f64, gains: &[f32]) -> Self {
        let weights = gains.iter().map(|gain| gain * gain).collect();
        let (products, squares, scratch) = Default::default();
        Self { isa, lag: Lag::new(lag), weights, products, squares, scratch, len: 0 }
    }

    pub fn compute(&mut self, history: &History, start: i64, len: usize) {
        let padded = len.next_multiple_of(STRIDE);
        self.len = len;
        if self.lag.taps.is_none() && self.compute_stored(history, start) {
            return;
        }
        for sums in [&mut self.products, &mut self.squares] {
            sums.clear();
            sums.resize(padded, Sample::ZERO);
        }
        let [early, late, wide] = &mut self.scratch;
        early.resize(padded, Sample::ZERO);
        late.resize(padded, Sample::ZERO);
        let ahead = start + self.lag.whole as i64;
        for (antenna, &weight) in self.weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0) {
            if let Some(taps) = &self.lag.taps {
                wide.resize(padded + 2 * REACH, Sample::ZERO);
                history.copy(antenna, ahead + 1 - REACH as i64, wide);
                dispatch!(self.isa, interpolate(wide, taps, late));
            } else {
                history.copy(antenna, ahead, late);
            }
            history.copy(antenna, start, early);
            dispatch!(self.isa, accumulate(early, late, weight, &mut self.products, &mut self.squares));
        }
    }

    /// For a whole lag, straight from the stored integers in one pass. False if the history does not hold them all.
    fn compute_stored(&mut self, history: &History, start: i64) -> bool {
        // The kernel works in whole vectors, and each piece overwrites what the one before wrote too much.
        for sums in [&mut self.products, &mut self.squares] {
            sums.resize(sums.len().max(self.len + LANES), Sample::ZERO);
        }
        let mut done = 0;
        while done < self.len {
            let at = start + done as i64;
            let (Some(early), Some(late)) = (history.locate(at), history.locate(at + self.lag.whole as i64)) else {
                return false;
            };
            let count = (self.len - done).min(early.0.len - early.1).min(late.0.len - late.1);
            let piece = done..done + count.next_multiple_of(LANES);
            let (products, squares) = (&mut self.products[piece.clone()], &mut self.squares[piece]);
            dispatch!(self.isa, correlate_stored(early, late, &self.weights, products, squares));
            done += count;
        }
        true
    }

    /// The product and the power at each position.
    #[inline]
    pub fn values(&self) -> impl Iterator<Item = (Sample, f32)> {
        let powers = self.squares.iter().map(|halves| 0.5 * (halves.re + halves.im));
        self.products[..self.len].iter().copied().zip(powers)
    }

    /// Their sums over `len` positions from `skip` on.
    pub fn sums(&self, skip: usize, len: usize) -> (Sample, f32) {
        let halves: Sample = self.squares[skip..][..len].iter().sum();
        (self.products[skip..][..len].iter().sum(), 0.5 * (halves.re + halves.im))
    }
}

/// Each of `early` and `late` is a block and a place in it.
#[inline(always)]
fn correlate_stored<S: Simd>(
    simd: S,
    early: (&Block, usize),
    late: (&Block, usize),
    weights: &[f32],
    products: &mut [Sample],
    squares: &mut [Sample],
) {
    let outputs = products.as_chunks_mut::<LANES>().0.iter_mut().zip(squares.as_chunks_mut::<LANES>().0);
    let ((early_values, stride), (late_values, _)) = (early.0.all_values(), late.0.all_values());
    let rows = weights.iter().zip(&early.0.rows).zip(&late.0.rows);
    for (index, (products, squares)) in outputs.enumerate() {
        let (mut product, mut square) = (ComplexVector::zero(simd), Vector::zero(simd));
        for (antenna, ((&weight, early_row), late_row)) in rows.clone().enumerate() {
            let at = antenna * stride + index * LANES;
            let early = restored(simd, &early_values[at + early.1..][..LANES], early_row);
            let late = restored(simd, &late_values[at + late.1..][..LANES], late_row);
            let weight = Vector::splat(simd, weight);
            product = product.plus_conj_product(late, early.scale(weight));
            square = square.plus_product(early.norm_sqr() + late.norm_sqr(), weight);
        }
        let product = product.lanes();
        for lane in 0..LANES {
            (products[lane], squares[lane]) = (product.get(lane), square.lanes.0[lane].into());
        }
    }
}

/// Sixteen samples of a block, of which those past its end mean nothing.
#[inline(always)]
fn restored<S: Simd>(simd: S, values: &[Ci16], row: &Row) -> ComplexVector<S> {
    let mut parts = ComplexLanes::default();
    for (lane, &value) in values.iter().enumerate() {
        (parts.re.0[lane], parts.im.0[lane]) = split(value);
    }
    let (parts, step, dc) = (parts.load(simd), Vector::splat(simd, row.step), ComplexVector::splat(simd, -row.dc));
    ComplexVector { re: dc.re.plus_product(parts.re, step), im: dc.im.plus_product(parts.im, step) }
}

/// By way of one word, whose halves the compiler can part without shuffles.
#[inline(always)]
fn split(value: Ci16) -> (f32, f32) {
    let word: i32 = bytemuck::cast(value);
    let (low, high) = ((word << 16 >> 16) as f32, (word >> 16) as f32);
    if cfg!(target_endian = "little") { (low, high) } else { (high, low) }
}

#[inline(always)]
fn accumulate<S: Simd>(
    simd: S,
    early: &[Sample],
    late: &[Sample],
    weight: f32,
    products: &mut [Sample],
    squares: &mut [Sample],
) {
    let weight = simd.splat_f32s(weight);
    let inputs = S::as_simd_c32s(early).0.iter().zip(S::as_simd_c32s(late).0);
    let outputs = S::as_mut_simd_c32s(products).0.iter_mut().zip(S::as_mut_simd_c32s(squares).0);
    for ((early, late), (product, square)) in inputs.zip(outputs) {
        let mut weighted = *early;
        let late_parts: &[S::f32s] = cast_slice(std::slice::from_ref(late));
        let squares: &mut [S::f32s] = cast_slice_mut(std::slice::from_mut(square));
        // One register, except in portable code, where a complex value is two.
        for (index, part) in cast_slice_mut::<_, S::f32s>(std::slice::from_mut(&mut weighted)).iter_mut().enumerate() {
            let power = simd.mul_add_e_f32s(*part, *part, simd.mul_f32s(late_parts[index], late_parts[index]));
            squares[index] = simd.mul_add_e_f32s(power, weight, squares[index]);
            *part = simd.mul_f32s(*part, weight);
        }
        *product = simd.conj_mul_add_e_c32s(weighted, *late, *product);
    }
}

#[inline(always)]
fn interpolate<S: Simd>(simd: S, wide: &[Sample], taps: &[f32; 2 * REACH], out: &mut [Sample]) {
    let wide: &[f32] = cast_slice(wide);
    for (index, out) in cast_slice_mut::<_, f32>(out).chunks_exact_mut(LANES).enumerate() {
        let mut sum = Vector::zero(simd);
        for (offset, &tap) in taps.iter().enumerate() {
            sum = sum.plus_product(Vector::read(simd, &wide[index * LANES + 2 * offset..]), Vector::splat(simd, tap));
        }
        sum.write(out);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tone(cycles: f32, count: usize) -> Vec<Sample> {
        (0..count).map(|n| Sample::cis(std::f32::consts::TAU * cycles * n as f32)).collect()
    }

    #[test]
    fn a_tone_turns_by_its_frequency_times_the_lag_at_every_level() {
        let history = History::of(Isa::best(), &[&tone(0.31, 300), &tone(0.31, 300)]);
        for (isa, lag) in Isa::available().into_iter().flat_map(|isa| [(isa, 64.0), (isa, 53.37)]) {
            let mut product = LagProduct::new(isa, lag, &[1.0, 2.0]);
            product.compute(&history, 20, 37);
            let expected = 5.0 * Sample::cis(std::f32::consts::TAU * 0.31 * lag as f32);
            assert_eq!(product.values().count(), 37);
            assert!(
                product.values().all(|(value, power)| (value - expected).norm() < 0.03 && (power - 5.0).abs() < 0.03)
            );
        }
    }

    #[test]
    fn stored_samples_give_what_a_plain_loop_does_across_blocks_and_beyond_them() {
        let (mut history, pool) = (History::new(Isa::best(), 2, 64, 0), crate::samples::Pool::new(2, 64));
        for (index, len) in [64, 64, 50].into_iter().enumerate() {
            let mut block = pool.take();
            for antenna in 0..2 {
                let noise: Vec<_> = (0..len).map(|n| crate::stats::gaussian([n, antenna, index])).collect();
                block.store(Isa::best(), antenna, &noise);
                block.rows[antenna].dc = Sample::new(0.1, index as f32);
            }
            history.push(block);
        }
        let at = |antenna: usize, position: i64| {
            let mut sample = [Sample::ZERO];
            history.copy(antenna, position, &mut sample);
            sample[0] * [1.0, 2.0][antenna]
        };
        for (isa, start) in Isa::available().into_iter().flat_map(|isa| (-3..100).map(move |start| (isa, start))) {
            let mut product = LagProduct::new(isa, 21.0, &[1.0, 2.0]);
            product.compute(&history, start, 70);
            assert_eq!(product.values().count(), 70);
            for (t, (value, power)) in (start..).zip(product.values()) {
                let expected: Sample = (0..2).map(|antenna| at(antenna, t).conj() * at(antenna, t + 21)).sum();
                let both: f32 = (0..2).map(|antenna| at(antenna, t).norm_sqr() + at(antenna, t + 21).norm_sqr()).sum();
                assert!((value - expected).norm() + (power - both / 2.0).abs() < 1e-4, "{} at {t}", isa.name());
            }
        }
    }
}
