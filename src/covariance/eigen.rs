//! Jacobi's method for sixteen Hermitian matrices at once, one per lane.

use super::accumulate::entry;
use crate::simd::{ComplexLanes, ComplexVector, Lanes, Simd, Vector};

/// Off the diagonal, this part of a matrix's energy may remain. It moves no eigenvalue by more than -35 dB of the largest.
const TOLERANCE: f32 = 1e-7;
/// Convergence is quadratic, and 16 antennas take about six sweeps.
const MOST_SWEEPS: usize = 12;

/// Diagonalises the lower triangle `matrix` in place.
///
/// Unless `vectors` is empty, its row `j` of `size` entries becomes the eigenvector of diagonal entry `j`.
#[inline(always)]
pub(super) fn diagonalise<S: Simd>(simd: S, size: usize, matrix: &mut [ComplexLanes], vectors: &mut [ComplexLanes]) {
    for (index, vector) in vectors.iter_mut().enumerate() {
        *vector = ComplexVector::splat(simd, f32::from(index % (size + 1) == 0).into()).lanes();
    }
    let mut allowed = Vector::zero(simd);
    for element in matrix.iter() {
        allowed += element.load(simd).norm_sqr();
    }
    allowed = allowed * Vector::splat(simd, TOLERANCE / entry(size, 0) as f32);
    for _ in 0..MOST_SWEEPS {
        let mut rotated = false;
        // Pairs that share no row follow each other, so that one's square roots overlap the other's products.
        for apart in 1..size {
            for low in 0..size - apart {
                let excess = matrix[entry(low + apart, low)].load(simd).norm_sqr() - allowed;
                if excess.max(Vector::zero(simd)).sum() > 0.0 {
                    rotate(simd, size, (low, low + apart), matrix, vectors);
                    rotated = true;
                }
            }
        }
        if !rotated {
            break;
        }
    }
}

/// Zeroes the entry in row `q` and column `p`, where `p < q`.
#[inline(always)]
fn rotate<S: Simd>(
    simd: S,
    size: usize,
    (p, q): (usize, usize),
    matrix: &mut [ComplexLanes],
    vectors: &mut [ComplexLanes],
) {
    let (zero, one) = (Vector::zero(simd), Vector::splat(simd, 1.0));
    let off = matrix[entry(q, p)].load(simd);
    let (first, second) = (matrix[entry(p, p)].re.load(simd), matrix[entry(q, q)].re.load(simd));
    let (half_gap, energy) = ((first - second) * Vector::splat(simd, 0.5), off.norm_sqr());
    // The tangent of the angle is `ratio` times the entry.
    let reach = half_gap.abs() + energy.plus_product(half_gap, half_gap).sqrt() + Vector::splat(simd, 1e-18);
    let ratio = half_gap.if_below(zero, -one, one) / reach;
    let cosine = one / one.plus_product(ratio * energy, ratio).sqrt();
    let sine = off.scale(ratio * cosine);
    matrix[entry(p, p)].re = first.plus_product(ratio, energy).lanes;
    matrix[entry(q, q)].re = second.minus_product(ratio, energy).lanes;
    matrix[entry(q, p)] = ComplexLanes { re: Lanes::default(), im: Lanes::default() };

    for k in 0..p {
        let (x, y) = mix(matrix[entry(p, k)].load(simd), matrix[entry(q, k)].load(simd), cosine, sine.conj());
        (matrix[entry(p, k)], matrix[entry(q, k)]) = (x.lanes(), y.lanes());
    }
    for k in p + 1..q {
        let (x, y) = mix(matrix[entry(k, p)].load(simd), matrix[entry(q, k)].load(simd).conj(), cosine, sine);
        (matrix[entry(k, p)], matrix[entry(q, k)]) = (x.lanes(), y.conj().lanes());
    }
    for k in q + 1..size {
        let (x, y) = mix(matrix[entry(k, p)].load(simd), matrix[entry(k, q)].load(simd), cosine, sine);
        (matrix[entry(k, p)], matrix[entry(k, q)]) = (x.lanes(), y.lanes());
    }
    if !vectors.is_empty() {
        let (before, after) = vectors.split_at_mut(q * size);
        for (low, high) in before[p * size..][..size].iter_mut().zip(after) {
            let (x, y) = mix(low.load(simd), high.load(simd), cosine, sine);
            (*low, *high) = (x.lanes(), y.lanes());
        }
    }
}

/// `(c x + s y, c y - conj(s) x)`.
#[inline(always)]
fn mix<S: Simd>(
    x: ComplexVector<S>,
    y: ComplexVector<S>,
    c: Vector<S>,
    s: ComplexVector<S>,
) -> (ComplexVector<S>, ComplexVector<S>) {
    let negated = ComplexVector { re: -s.re, im: s.im };
    (x.scale(c).plus_product(s, y), y.scale(c).plus_product(negated, x))
}
