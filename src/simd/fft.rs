//! An FFT in each lane. `rustfft` would need the lanes pulled apart, which costs more than the transform.

use num_complex::{Complex32, Complex64};
use pulp::Simd;

use super::{ComplexLanes, ComplexVector};

/// Radix 4, by decimation in frequency, for a power of two.
#[derive(Debug, Clone, Default)]
pub(crate) struct LaneFft {
    twiddles: Vec<Complex32>,
}

impl LaneFft {
    pub fn new(len: usize) -> Self {
        // One is made for every window, and a recurrence in `f64` is as exact as a sine at a tenth of the cost.
        let step = Complex64::cis(-std::f64::consts::TAU / len as f64);
        let turns = std::iter::successors(Some(Complex64::ONE), |turn| Some(turn * step));
        Self { twiddles: turns.take(len).map(|turn| Complex32::new(turn.re as f32, turn.im as f32)).collect() }
    }

    /// `exp(-2 pi j index / len)`.
    #[inline(always)]
    pub fn twiddle(&self, index: usize) -> Complex32 {
        self.twiddles[index]
    }

    /// Where [`run`](Self::run) leaves a bin.
    #[inline(always)]
    pub fn place(&self, bin: usize) -> usize {
        bin.reverse_bits() >> (usize::BITS - self.twiddles.len().ilog2())
    }

    #[inline(always)]
    pub fn run<S: Simd>(&self, simd: S, values: &mut [ComplexLanes]) {
        let (mut len, mut stride) = (values.len(), 1);
        while len > 4 {
            for block in values.chunks_exact_mut(len) {
                let (early, late) = block.split_at_mut(len / 2);
                let ((a, b), (c, d)) = (early.split_at_mut(len / 4), late.split_at_mut(len / 4));
                for (index, ((a, b), (c, d))) in a.iter_mut().zip(b).zip(c.iter_mut().zip(d)).enumerate() {
                    let out = butterfly(a.load(simd), b.load(simd), c.load(simd), d.load(simd));
                    *a = out[0].lanes();
                    *b = (out[1] * ComplexVector::splat(simd, self.twiddles[2 * index * stride])).lanes();
                    *c = (out[2] * ComplexVector::splat(simd, self.twiddles[index * stride])).lanes();
                    *d = (out[3] * ComplexVector::splat(simd, self.twiddles[3 * index * stride])).lanes();
                }
            }
            (len, stride) = (len / 4, stride * 4);
        }
        if len == 4 {
            for [a, b, c, d] in values.as_chunks_mut().0 {
                let out = butterfly(a.load(simd), b.load(simd), c.load(simd), d.load(simd));
                (*a, *b, *c, *d) = (out[0].lanes(), out[1].lanes(), out[2].lanes(), out[3].lanes());
            }
        } else {
            for [a, b] in values.as_chunks_mut().0 {
                (*a, *b) = ((a.load(simd) + b.load(simd)).lanes(), (a.load(simd) - b.load(simd)).lanes());
            }
        }
    }
}

/// Bins 0, 2, 1 and 3.
#[inline(always)]
fn butterfly<S: Simd>(
    a: ComplexVector<S>,
    b: ComplexVector<S>,
    c: ComplexVector<S>,
    d: ComplexVector<S>,
) -> [ComplexVector<S>; 4] {
    let (even, odd, first, second) = (a + c, b + d, a - c, b - d);
    let behind = ComplexVector { re: first.re + second.im, im: first.im - second.re };
    let ahead = ComplexVector { re: first.re - second.im, im: first.im + second.re };
    [even + odd, even - odd, behind, ahead]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        simd::{Isa, dispatch},
        stats::{gaussian, phasor},
    };

    #[inline(always)]
    fn run<S: Simd>(simd: S, fft: &LaneFft, values: &mut [ComplexLanes]) {
        fft.run(simd, values);
    }

    #[test]
    fn it_matches_a_plain_sum_at_every_level() {
        for (isa, len) in Isa::available().into_iter().flat_map(|isa| [2, 4, 8, 32, 64].map(|len| (isa, len))) {
            let (fft, mut values) = (LaneFft::new(len), vec![ComplexLanes::default(); len]);
            values.iter_mut().enumerate().for_each(|(n, value)| value.set(5, gaussian([n, 0, 0])));
            dispatch!(isa, run(&fft, &mut values));
            for bin in 0..len {
                let expected: Complex32 =
                    (0..len).map(|n| gaussian([n, 0, 0]) * phasor(-((n * bin) as f64) / len as f64)).sum();
                assert!((values[fft.place(bin)].get(5) - expected).norm() < 1e-4, "{} at {len}", isa.name());
            }
        }
    }
}
