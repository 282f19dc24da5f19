//! An FFT with a frequency shift in each of eight AVX2 lanes: `Y[k] = sum over r of W(R)^(r (k + d)) x[r]`.
//!
//! Each pass of radix p joins p transforms of length L, as
//! `Y[k + q L] = sum over j of W(p)^(j q) W(p L)^(j (k + d)) Y_j[k]`. Only the twiddles know of d.

use std::f32::consts::FRAC_1_SQRT_2;

use bytemuck::{Pod, Zeroable, cast};
use pulp::{f32x8, x86::V3};

use crate::{Sample, simd::avx2::WIDTH, stats::phasor};

/// Eight complex values in one cache line.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct Row {
    pub re: f32x8,
    pub im: f32x8,
}

impl Row {
    pub fn of(values: [Sample; WIDTH]) -> Self {
        Self { re: cast(values.map(|value| value.re)), im: cast(values.map(|value| value.im)) }
    }

    #[inline(always)]
    pub fn splat(simd: V3, value: Sample) -> Self {
        Self { re: simd.splat_f32x8(value.re), im: simd.splat_f32x8(value.im) }
    }

    #[inline(always)]
    pub fn times(self, simd: V3, other: Self) -> Self {
        Self {
            re: simd.mul_sub_f32x8(self.re, other.re, simd.mul_f32x8(self.im, other.im)),
            im: simd.mul_add_f32x8(self.re, other.im, simd.mul_f32x8(self.im, other.re)),
        }
    }

    #[inline(always)]
    fn turned(self, simd: V3, twiddle: Sample) -> Self {
        self.times(simd, Self::splat(simd, twiddle))
    }

    /// The sum and the difference.
    #[inline(always)]
    fn dft2(self, simd: V3, other: Self) -> [Self; 2] {
        [
            Self { re: simd.add_f32x8(self.re, other.re), im: simd.add_f32x8(self.im, other.im) },
            Self { re: simd.sub_f32x8(self.re, other.re), im: simd.sub_f32x8(self.im, other.im) },
        ]
    }

    /// `self - j other` and `self + j other`.
    #[inline(always)]
    fn dft2_quarter(self, simd: V3, other: Self) -> [Self; 2] {
        [
            Self { re: simd.add_f32x8(self.re, other.im), im: simd.sub_f32x8(self.im, other.re) },
            Self { re: simd.sub_f32x8(self.re, other.im), im: simd.add_f32x8(self.im, other.re) },
        ]
    }

    #[inline(always)]
    fn dft4(simd: V3, [a, b, c, d]: [Self; 4]) -> [Self; 4] {
        let ([even, first], [odd, second]) = (a.dft2(simd, c), b.dft2(simd, d));
        let ([y0, y2], [y1, y3]) = (even.dft2(simd, odd), first.dft2_quarter(simd, second));
        [y0, y1, y2, y3]
    }

    #[inline(always)]
    pub fn dft8(simd: V3, x: [Self; 8]) -> [Self; 8] {
        let (even, odd) = (Self::dft4(simd, [x[0], x[2], x[4], x[6]]), Self::dft4(simd, [x[1], x[3], x[5], x[7]]));
        let ([y0, y4], [y2, y6]) = (even[0].dft2(simd, odd[0]), even[2].dft2_quarter(simd, odd[2]));
        let [y1, y5] = even[1].dft2(simd, odd[1].eighth(simd));
        let [y3, y7] = even[3].dft2_quarter(simd, odd[3].eighth(simd));
        [y0, y1, y2, y3, y4, y5, y6, y7]
    }

    /// Times `W(8)`.
    #[inline(always)]
    fn eighth(self, simd: V3) -> Self {
        let scale = simd.splat_f32x8(FRAC_1_SQRT_2);
        let (re, im) = (simd.add_f32x8(self.re, self.im), simd.sub_f32x8(self.im, self.re));
        Self { re: simd.mul_f32x8(re, scale), im: simd.mul_f32x8(im, scale) }
    }
}

/// For a power of two times 1, 3 or 5. It makes a pass of that odd radix, then perhaps one of 2, and the rest of 4.
pub(super) struct Columns {
    odd: usize,
    /// The first pass's `W(odd)^(j (k + d))`, by k and then j.
    matrix: Vec<Sample>,
    /// The twiddles of the pass of radix 2, if there is one, and of each pass of radix 4, by k.
    twos: Vec<Sample>,
    fours: Vec<Vec<[Sample; 3]>>,
    places: Vec<u32>,
}

impl Columns {
    pub fn new(len: usize, shift: f64) -> Option<Self> {
        let (odd, doublings) = (len >> len.trailing_zeros(), len.trailing_zeros() as usize);
        if odd > 5 {
            return None;
        }
        let twiddle = |k: usize, j: usize, len: usize| phasor(-(k as f64 + shift) * j as f64 / len as f64);
        let twos: Vec<_> = (0..odd * (doublings % 2)).map(|k| twiddle(k, 1, 2 * odd)).collect();
        let pass = |pass: usize| {
            let len = (odd + twos.len()) << (2 * pass);
            (0..len).map(|k| twiddle(k, 1, 4 * len)).map(|w| [w, w * w, w * w * w]).collect()
        };
        // The last pass parts the input by its lowest digit, so the digits of a place are those of its row reversed.
        let radices = [odd, 1 + doublings % 2].into_iter().chain(std::iter::repeat_n(4, doublings / 2));
        let places = radices.fold(vec![0], |inner: Vec<u32>, radix| {
            inner.iter().flat_map(|place| (0..radix).map(|j| (j * inner.len()) as u32 + *place)).collect()
        });
        let matrix = (0..odd * odd).map(|index| twiddle(index / odd, index % odd, odd)).collect();
        Some(Self { odd, matrix, fours: (0..doublings / 2).map(pass).collect(), twos, places })
    }

    /// Where each row of the input must be put. The output is in order.
    #[inline(always)]
    pub fn places(&self) -> &[u32] {
        &self.places
    }

    #[inline(always)]
    pub fn run(&self, simd: V3, rows: &mut [Row]) {
        match self.odd {
            3 => odd_pass::<3>(simd, &self.matrix, rows),
            5 => odd_pass::<5>(simd, &self.matrix, rows),
            _ => {}
        }
        if !self.twos.is_empty() {
            for joined in rows.chunks_exact_mut(2 * self.odd) {
                let (a, b) = joined.split_at_mut(self.odd);
                for ((a, b), &twiddle) in a.iter_mut().zip(b).zip(&self.twos) {
                    [*a, *b] = a.dft2(simd, b.turned(simd, twiddle));
                }
            }
        }
        for twiddles in &self.fours {
            let len = twiddles.len();
            let mut rest = &mut *rows;
            while let Some((joined, later)) = rest.split_at_mut_checked(4 * len) {
                let (early, late) = joined.split_at_mut(2 * len);
                let ((a, b), (c, d)) = (early.split_at_mut(len), late.split_at_mut(len));
                for (k, w) in twiddles.iter().enumerate() {
                    let turned = [a[k], b[k].turned(simd, w[0]), c[k].turned(simd, w[1]), d[k].turned(simd, w[2])];
                    [a[k], b[k], c[k], d[k]] = Row::dft4(simd, turned);
                }
                rest = later;
            }
        }
    }
}

#[inline(always)]
fn odd_pass<const RADIX: usize>(simd: V3, matrix: &[Sample], rows: &mut [Row]) {
    for joined in rows.as_chunks_mut::<RADIX>().0 {
        let x = *joined;
        for (out, weights) in joined.iter_mut().zip(matrix.as_chunks::<RADIX>().0) {
            let mut sum = x[0];
            for j in 1..RADIX {
                [sum, _] = sum.dft2(simd, x[j].turned(simd, weights[j]));
            }
            *out = sum;
        }
    }
}
