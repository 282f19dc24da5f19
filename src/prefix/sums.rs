//! The lag products that a search folds, summed over rows and into cells.
//!
//! Reading the input once per lag would cost more than the products, so all lags advance through it together.

use std::ops::Range;

use crate::{
    Sample,
    samples::Rows,
    simd::{Isa, Simd, dispatch},
};

/// The lag product is summed into about this many cells per FFT size, which still resolves a prefix of 1/128.
const CELLS: usize = 110;
/// Samples per step. With the longest lag ahead of them, eight rows stay in a second-level cache of 1 MiB.
const STEP: usize = 2048;
/// Samples whose sums over rows are held in registers.
const PIECE: usize = 32;

/// `conj(x(t)) x(t + lag)` within `range`.
pub(crate) struct LagSums {
    pub lag: usize,
    pub range: Range<usize>,
    /// Samples to a cell.
    pub width: usize,
    pub values: Vec<Sample>,
}

impl LagSums {
    pub fn new(lag: usize, range: Range<usize>) -> Self {
        let width = (lag / CELLS).max(1);
        Self { values: Vec::with_capacity(range.len() / width), lag, range, width }
    }
}

pub(crate) fn fill_sums(isa: Isa, samples: &Rows, all: &mut [LagSums]) {
    let (rows, mut products): (Vec<&[Sample]>, _) = (samples.rows().collect(), Vec::new());
    for reached in (1..=samples.len().div_ceil(STEP)).map(|step| step * STEP) {
        for cells in all.iter_mut() {
            let start = cells.range.start + cells.values.len() * cells.width;
            let end = reached.min(cells.range.end.saturating_sub(cells.lag));
            products.resize(end.saturating_sub(start) / cells.width * cells.width, Sample::ZERO);
            dispatch!(isa, sum_products(&rows, start, cells.lag, &mut products));
            dispatch!(isa, sum_cells(&products, cells.width, &mut cells.values));
        }
    }
}

#[inline(always)]
fn sum_products<S: Simd>(simd: S, rows: &[&[Sample]], start: usize, lag: usize, out: &mut [Sample]) {
    let (body, tail) = out.as_chunks_mut::<PIECE>();
    for (index, out) in body.iter_mut().enumerate() {
        let (at, mut sums) = (start + index * PIECE, [Sample::ZERO; PIECE]);
        for row in rows {
            let (early, late) = (S::as_simd_c32s(&row[at..][..PIECE]).0, S::as_simd_c32s(&row[at + lag..][..PIECE]).0);
            for ((sum, early), late) in S::as_mut_simd_c32s(&mut sums).0.iter_mut().zip(early).zip(late) {
                *sum = simd.conj_mul_add_e_c32s(*early, *late, *sum);
            }
        }
        *out = sums;
    }
    for (at, out) in (start + body.len() * PIECE..).zip(tail) {
        *out = rows.iter().map(|row| row[at].conj() * row[at + lag]).sum();
    }
}

#[inline(always)]
fn sum_cells<S: Simd>(_: S, products: &[Sample], width: usize, cells: &mut Vec<Sample>) {
    if width == 1 {
        return cells.extend_from_slice(products);
    }
    for cell in products.chunks_exact(width) {
        // Four sums side by side, so that it vectorises.
        let (mut sums, (body, tail)) = ([0.0; 8], cell.as_chunks::<4>());
        for four in body {
            for (sum, value) in sums.iter_mut().zip(bytemuck::cast::<_, [f32; 8]>(*four)) {
                *sum += value;
            }
        }
        cells.push(bytemuck::cast::<_, [Sample; 4]>(sums).iter().chain(tail).sum());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::gaussian;

    #[test]
    fn cells_match_a_plain_loop_at_every_level() {
        let antennas = [0, 1, 2].map(|antenna| (0..7001).map(|n| gaussian([n, antenna, 0])).collect::<Vec<_>>());
        for isa in Isa::available() {
            let samples = Rows::from_rows(&antennas);
            let mut all = [LagSums::new(33, 0..7001), LagSums::new(1000, 2100..6990)];
            fill_sums(isa, &samples, &mut all);
            for LagSums { lag, range, width, values } in all {
                assert_eq!(values.len(), (range.len() - lag) / width);
                for (index, value) in values.iter().enumerate() {
                    let times = || (0..width).map(|offset| range.start + index * width + offset);
                    let expected: Sample =
                        samples.rows().flat_map(|row| times().map(|t| row[t].conj() * row[t + lag])).sum();
                    assert!((value - expected).norm() < 1e-4, "{}", isa.name());
                }
            }
        }
    }
}
