//! Products of two slices of complex samples.

use super::Simd;
use crate::Sample;

/// Adds `conj(early) late` to `sums`, over their common length.
#[inline(always)]
pub(crate) fn add_products<S: Simd>(simd: S, early: &[Sample], late: &[Sample], sums: &mut [Sample]) {
    let len = sums.len();
    let ((early, early_tail), (late, late_tail)) = (S::as_simd_c32s(&early[..len]), S::as_simd_c32s(&late[..len]));
    let (sums, sums_tail) = S::as_mut_simd_c32s(sums);
    for ((early, late), sum) in early.iter().zip(late).zip(sums) {
        *sum = simd.conj_mul_add_e_c32s(*early, *late, *sum);
    }
    for ((early, late), sum) in early_tail.iter().zip(late_tail).zip(sums_tail) {
        *sum += early.conj() * late;
    }
}

/// `out = a * b`, over the length of `out`.
#[inline(always)]
pub(crate) fn multiply<S: Simd>(simd: S, a: &[Sample], b: &[Sample], out: &mut [Sample]) {
    let len = out.len();
    let ((a, a_tail), (b, b_tail)) = (S::as_simd_c32s(&a[..len]), S::as_simd_c32s(&b[..len]));
    let (out, out_tail) = S::as_mut_simd_c32s(out);
    for ((a, b), out) in a.iter().zip(b).zip(out) {
        *out = simd.mul_e_c32s(*a, *b);
    }
    for ((a, b), out) in a_tail.iter().zip(b_tail).zip(out_tail) {
        *out = a * b;
    }
}

/// The sum of `conj(a) b`, over two slices of one length.
#[inline(always)]
pub(crate) fn inner_product<S: Simd>(simd: S, a: &[Sample], b: &[Sample]) -> Sample {
    let mut sums = [Sample::ZERO; 32];
    for (a, b) in a.chunks(sums.len()).zip(b.chunks(sums.len())) {
        add_products(simd, a, b, &mut sums[..a.len()]);
    }
    sums.iter().sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        simd::{Isa, dispatch},
        stats::gaussian,
    };

    #[test]
    fn products_match_a_plain_loop_at_every_length_and_level() {
        let [a, b] = [0, 1].map(|row| Vec::from_iter((0..40).map(|n| 0.5 * gaussian([n, row, 0]))));
        for (isa, len) in Isa::available().into_iter().flat_map(|isa| (0..=40).map(move |len| (isa, len))) {
            let (mut sums, mut out) = (vec![Sample::ONE; len], vec![Sample::ONE; len]);
            dispatch!(isa, add_products(&a, &b, &mut sums));
            dispatch!(isa, multiply(&a, &b, &mut out));
            assert!(
                (0..len).all(|n| (sums[n] - 1.0 - a[n].conj() * b[n]).norm() + (out[n] - a[n] * b[n]).norm() < 1e-6)
            );
        }
    }
}
