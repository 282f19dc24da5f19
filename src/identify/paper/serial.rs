//! The serial hypothesis test (25, 28 and 30): how many of a pair's eigenvalues stand above the rest.

use nalgebra::DMatrix;

use super::{Pair, batch::Batch, tracy_widom::threshold};
use crate::simd::{Isa, LANES};

/// One more than any of the seven codes fills. The tree treats all counts from here on alike, so the test stops.
const MOST_DIMENSIONS: usize = 13;
/// Added to each eigenvalue, as a part of the trace. Single precision leaves errors near 1e-7, which would
/// otherwise count as dimensions when there is no noise or fewer symbols than rows.
const ROUNDING_FLOOR: f64 = 1e-6;
/// The bits of each eigenvalue that are found before each attempt to count. Up to about 10 dB the first are enough.
const ROUNDS: [usize; 4] = [12, 4, 4, 4];

/// The test for one size of matrix and one symbol count.
pub(super) struct SerialTest {
    rows: usize,
    symbols: usize,
    /// For each step, the part of the remaining trace that a signal eigenvalue exceeds.
    limits: Vec<f64>,
    matrix: Vec<f32>,
    batch: Batch,
}

impl SerialTest {
    pub fn new(isa: Isa, rows: usize, symbols: usize, false_alarm: f64) -> Self {
        let limit = |remaining: usize| threshold(remaining, symbols.max(1), false_alarm) / remaining as f64;
        let limits: Vec<f64> = (2..=rows).rev().take(MOST_DIMENSIONS).map(limit).collect();
        let batch = Batch::new(isa, rows, limits.len());
        Self { rows, symbols, limits, matrix: vec![0.0; rows * rows], batch }
    }

    pub fn suits(&self, rows: usize, symbols: usize) -> bool {
        (rows, symbols) == (self.rows, self.symbols)
    }

    /// The signal dimensions of each pair. They are those of [`Self::exactly`], which settles the closest calls.
    pub fn dimensions(&mut self, carriers: &[usize], pair: Pair) -> Vec<usize> {
        let mut dimensions = Vec::with_capacity(carriers.len());
        for carriers in carriers.chunks(LANES) {
            for (&carrier, count) in carriers.iter().zip(self.batched(carriers, pair)) {
                dimensions.push(count.unwrap_or_else(|| self.exactly(carrier, pair)));
            }
        }
        dimensions
    }

    /// Refines the eigenvalues only until their error can no longer change a count.
    pub fn batched(&mut self, carriers: &[usize], pair: Pair) -> [Option<usize>; LANES] {
        for lane in 0..LANES {
            // Spare lanes repeat the last matrix.
            if let Some(&carrier) = carriers.get(lane) {
                pair(carrier, &mut self.matrix);
            }
            self.batch.load(lane, &self.matrix);
        }
        self.batch.start();
        let mut counts = [None; LANES];
        for bits in ROUNDS {
            self.batch.refine(bits);
            for (lane, count) in counts.iter_mut().enumerate() {
                *count = count.or_else(|| self.count(self.batch.eigenvalues(lane), self.batch.error(lane)));
            }
            if counts.iter().all(Option::is_some) {
                break;
            }
        }
        counts
    }

    pub fn exactly(&mut self, carrier: usize, pair: Pair) -> usize {
        pair(carrier, &mut self.matrix);
        self.count(exact_eigenvalues(&self.matrix, self.rows).into_iter(), 0.0).unwrap_or(0)
    }

    /// Takes parts of the trace, largest first. Gives nothing if an `error` in each could change the count.
    fn count(&self, eigenvalues: impl Iterator<Item = f64>, error: f64) -> Option<usize> {
        let mut remaining = 1.0 + self.rows as f64 * ROUNDING_FLOOR;
        for (step, (eigenvalue, limit)) in eigenvalues.zip(&self.limits).enumerate() {
            let margin = eigenvalue + ROUNDING_FLOOR - limit * remaining;
            if margin.abs() < error * (1.0 + step as f64 * limit) {
                return None;
            }
            if margin <= 0.0 {
                return Some(step);
            }
            remaining -= eigenvalue + ROUNDING_FLOOR;
        }
        Some(self.limits.len())
    }
}

/// In double precision, as parts of the trace, largest first. All are zero for a matrix that is no covariance.
pub(super) fn exact_eigenvalues(matrix: &[f32], rows: usize) -> Vec<f64> {
    let matrix = DMatrix::from_iterator(rows, rows, matrix.iter().map(|&value| f64::from(value)));
    let trace = matrix.trace();
    if !(trace > 0.0 && matrix.sum().is_finite()) {
        return vec![0.0; rows];
    }
    let mut eigenvalues = (matrix / trace).symmetric_eigenvalues().as_slice().to_vec();
    eigenvalues.sort_by(|left, right| right.total_cmp(left));
    eigenvalues
}
