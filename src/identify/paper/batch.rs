//! The largest eigenvalues of sixteen covariance matrices at once, one matrix in each SIMD lane.
//!
//! Householder reflections make the matrices tridiagonal in 2n^3/3 multiply-adds. Bisection on Sturm counts then
//! takes n divisions for each bit of each eigenvalue. Neither branches on the data, so the lanes stay in step.

use crate::simd::{Isa, LANES, Lanes, Simd, Vector, dispatch};

/// What single precision adds to an eigenvalue's error, as a part of the largest: 10 times its epsilon.
const ROUNDING: f64 = 1.2e-6;
/// A squared length that is nothing beside a trace of 1, yet far from underflow.
const NEGLIGIBLE: f32 = 1e-24;

/// The search for one eigenvalue.
#[derive(Clone, Copy, Default)]
struct Bracket {
    middle: Lanes,
    pivot: Lanes,
    /// The eigenvalues below `middle`.
    below: Lanes,
}

pub(super) struct Batch {
    isa: Isa,
    /// Lower triangles, row by row, scaled to a trace of 1.
    packed: Vec<Lanes>,
    /// The tridiagonal form: each row's diagonal entry, and the square of the entry to its left.
    band: Vec<[Lanes; 2]>,
    scratch: Vec<Lanes>,
    /// Largest eigenvalue first.
    brackets: Vec<Bracket>,
    half_width: f32,
}

impl Batch {
    /// For the `wanted` largest eigenvalues of matrices with `rows` rows.
    pub fn new(isa: Isa, rows: usize, wanted: usize) -> Self {
        Self {
            isa,
            packed: vec![Lanes::default(); rows * (rows + 1) / 2],
            band: vec![Default::default(); rows],
            scratch: vec![Lanes::default(); rows],
            brackets: vec![Bracket::default(); wanted],
            half_width: 0.5,
        }
    }

    /// Takes a full matrix, row by row. One without a finite, positive trace becomes zero.
    pub fn load(&mut self, lane: usize, matrix: &[f32]) {
        assert!(lane < LANES);
        let rows = self.band.len();
        let trace: f32 = matrix.iter().step_by(rows + 1).sum();
        if !(trace.is_normal() && trace > 0.0) {
            return self.packed.iter_mut().for_each(|entry| entry.0[lane] = 0.0);
        }
        let scale = trace.recip();
        for (row, values) in matrix.chunks_exact(rows).enumerate() {
            for (entry, value) in self.packed[row * (row + 1) / 2..][..=row].iter_mut().zip(values) {
                entry.0[lane] = value * scale;
            }
        }
    }

    /// Starts the search on the matrices loaded, using them up.
    pub fn start(&mut self) {
        dispatch!(self.isa, tridiagonalise(&mut self.packed, &mut self.band, &mut self.scratch));
        self.half_width = 0.5;
        self.brackets.iter_mut().for_each(|bracket| bracket.middle = Lanes([0.5; LANES]));
    }

    /// Finds more bits of every eigenvalue.
    pub fn refine(&mut self, bits: usize) {
        for _ in 0..bits {
            self.half_width /= 2.0;
            dispatch!(self.isa, bisect(&self.band, &mut self.brackets, self.half_width));
        }
    }

    /// As parts of the trace, largest first.
    pub fn eigenvalues(&self, lane: usize) -> impl Iterator<Item = f64> {
        self.brackets.iter().map(move |bracket| f64::from(bracket.middle.0[lane]))
    }

    /// How far each may be from the truth.
    pub fn error(&self, lane: usize) -> f64 {
        f64::from(self.half_width) + ROUNDING * self.eigenvalues(lane).next().unwrap_or(1.0)
    }
}

/// From the last row up, a reflection clears all of the row but its last two entries.
#[inline(always)]
fn tridiagonalise<S: Simd>(simd: S, packed: &mut [Lanes], band: &mut [[Lanes; 2]], scratch: &mut [Lanes]) {
    let (zero, negligible) = (Vector::zero(simd), Vector::splat(simd, NEGLIGIBLE));
    for row in (0..band.len()).rev() {
        let (above, rest) = packed.split_at_mut(row * (row + 1) / 2);
        let (normal, diagonal) = rest.split_at_mut(row);
        // Never zero, so that a pivot of zero in `bisect` gives infinity rather than NaN.
        let mut square = negligible;
        for entry in normal.iter() {
            square = square.plus_product(entry.load(simd), entry.load(simd));
        }
        band[row] = [diagonal[0], square.lanes];
        if row < 2 {
            continue;
        }
        let (last, length) = (normal[row - 1].load(simd), square.sqrt());
        let length = last.if_below(zero, -length, length);
        normal[row - 1] = (last + length).lanes;
        let factor = Vector::splat(simd, 1.0) / square.plus_product(last, length);
        let factor = square.if_below(Vector::splat(simd, NEGLIGIBLE / f32::EPSILON), zero, factor);
        reflect(simd, above, normal, factor, &mut scratch[..row]);
    }
}

/// Replaces A with H A H, where H = I - `factor` u u^T and u is `normal`.
#[inline(always)]
fn reflect<S: Simd>(simd: S, packed: &mut [Lanes], normal: &[Lanes], factor: Vector<S>, image: &mut [Lanes]) {
    for row in 0..normal.len() {
        let entries = &packed[row * (row + 1) / 2..][..=row];
        let own = normal[row].load(simd);
        let mut sum = entries[row].load(simd) * own;
        for ((entry, other), product) in entries[..row].iter().zip(normal).zip(image.iter_mut()) {
            sum = sum.plus_product(entry.load(simd), other.load(simd));
            *product = product.load(simd).plus_product(entry.load(simd), own).lanes;
        }
        image[row] = sum.lanes;
    }
    let mut along = Vector::zero(simd);
    for (product, own) in image.iter().zip(normal) {
        along = along.plus_product(product.load(simd), own.load(simd));
    }
    let along = along * factor * Vector::splat(simd, 0.5);
    for row in 0..normal.len() {
        let own = normal[row].load(simd);
        let own_image = image[row].load(simd).minus_product(along, own) * factor;
        image[row] = own_image.lanes;
        for ((entry, other), other_image) in packed[row * (row + 1) / 2..][..=row].iter_mut().zip(normal).zip(&*image) {
            let half_done = entry.load(simd).minus_product(own, other_image.load(simd));
            *entry = half_done.minus_product(own_image, other.load(simd)).lanes;
        }
    }
}

/// Moves each bracket's middle by `step` towards its eigenvalue. T - x I has as many negative pivots as T has
/// eigenvalues below x. All brackets take each row together, which hides the divisions' latency.
#[inline(always)]
fn bisect<S: Simd>(simd: S, band: &[[Lanes; 2]], brackets: &mut [Bracket], step: f32) {
    let (zero, one, step) = (Vector::zero(simd), Vector::splat(simd, 1.0), Vector::splat(simd, step));
    for bracket in brackets.iter_mut() {
        (bracket.pivot, bracket.below) = (one.lanes, zero.lanes);
    }
    for [diagonal, square] in band {
        for Bracket { middle, pivot, below } in brackets.iter_mut() {
            let next = diagonal.load(simd) - middle.load(simd) - square.load(simd) / pivot.load(simd);
            *pivot = next.lanes;
            *below = (below.load(simd) + next.if_below(zero, one, zero)).lanes;
        }
    }
    for (larger, Bracket { middle, below, .. }) in brackets.iter_mut().enumerate() {
        let up_to_here = Vector::splat(simd, (band.len() - larger) as f32);
        *middle = (middle.load(simd) + below.load(simd).if_below(up_to_here, step, -step)).lanes;
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::synth::Random;

    /// Covariances of low to full rank over 60 dB of range, then some whose rows need no reflection.
    fn awkward_matrices(rows: usize, random: &mut Random) -> Vec<DMatrix<f32>> {
        let mut covariance = |lane: usize| {
            let fading = 0.001f32.powf((lane % 3) as f32 / (2 * rows) as f32);
            let draw = |_, column| random.random_range(-1.0..1.0f32) * fading.powi(column as i32);
            let factors = DMatrix::from_fn(rows, 1 + lane * rows / 8, draw) * 10f32.powi(lane as i32 - 6);
            DMatrix::from_fn(rows, rows, |row, column| factors.row(row).dot(&factors.row(column)))
        };
        let mut matrices: Vec<_> = (0..LANES - 4).map(&mut covariance).collect();
        matrices.extend([
            DMatrix::identity(rows, rows),
            DMatrix::repeat(rows, rows, 1.0),
            DMatrix::from_fn(rows, rows, |row, column| f32::from(row == column && row < 2)),
            DMatrix::from_fn(rows, rows, |row, column| if row == column { 1.0 } else { 1e-12 }),
        ]);
        matrices
    }

    #[test]
    fn every_level_is_within_its_stated_error_of_nalgebra() {
        let mut random = Random::seed_from_u64(1);
        for rows in [4, 8, 20, 32, 64] {
            let matrices = awkward_matrices(rows, &mut random);
            let exact = |matrix: &DMatrix<f32>| super::super::serial::exact_eigenvalues(matrix.as_slice(), rows);
            let expected: Vec<_> = matrices.iter().map(exact).collect();
            for isa in Isa::available() {
                let mut batch = Batch::new(isa, rows, rows.min(13));
                matrices.iter().enumerate().for_each(|(lane, matrix)| batch.load(lane, matrix.as_slice()));
                batch.start();
                for _ in 0..2 {
                    batch.refine(12);
                    for (lane, expected) in expected.iter().enumerate() {
                        let worst = batch.eigenvalues(lane).zip(expected).map(|(got, expected)| (got - expected).abs());
                        let worst = worst.fold(0.0, f64::max);
                        assert!(worst <= batch.error(lane), "{}, {rows} rows, lane {lane}: {worst}", isa.name());
                    }
                }
                assert!((0..LANES).all(|lane| batch.error(lane) < 1.3e-6));
            }
        }
    }
}
