//! Rows of samples that a search works on: antennas or beams, as they came or filtered.

use std::ops::Range;

use super::history::History;
use crate::{
    Sample,
    simd::{Aligned, Isa, Simd, dispatch, inner_product},
};

pub(crate) struct Rows {
    samples: Aligned,
    /// The samples of a row, and the room that it has, which a transform fills.
    len: usize,
    stride: usize,
}

impl Rows {
    pub fn zeros(rows: usize, len: usize, stride: usize) -> Self {
        Self { samples: Aligned::zeros(rows * stride), len, stride }
    }

    /// Row `j` is the sum over antennas `a` of `conj(beams[j][a])` times antenna `a`.
    pub fn of(history: &History, range: Range<i64>, beams: &[Vec<Sample>]) -> Self {
        /// Samples of an antenna that stay in the first-level cache while every beam takes its share.
        const PIECE: usize = 1024;
        let len = (range.end - range.start) as usize;
        let (mut span, mut piece) = (Self::zeros(beams.len(), len, len), vec![Sample::ZERO; PIECE]);
        let used = |antenna: &usize| beams.iter().any(|beam| beam[*antenna] != Sample::ZERO);
        for start in (0..len).step_by(PIECE) {
            let piece = &mut piece[..PIECE.min(len - start)];
            for antenna in (0..history.antennas()).filter(used) {
                history.copy(antenna, range.start + start as i64, piece);
                for (row, beam) in span.padded_rows().zip(beams).filter(|(_, beam)| beam[antenna] != Sample::ZERO) {
                    dispatch!(history.isa, add_scaled(piece, beam[antenna].conj(), &mut row[start..][..piece.len()]));
                }
            }
        }
        span
    }

    #[cfg(test)]
    pub fn from_rows(rows: &[Vec<Sample>]) -> Self {
        let mut span = Self::zeros(rows.len(), rows[0].len(), rows[0].len());
        span.padded_rows().zip(rows).for_each(|(row, samples)| row.copy_from_slice(samples));
        span
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[Sample]> + Clone {
        self.samples.chunks_exact(self.stride).map(|row| &row[..self.len])
    }

    /// The rows with all their room.
    pub fn padded_rows(&mut self) -> impl Iterator<Item = &mut [Sample]> {
        self.samples.chunks_exact_mut(self.stride)
    }

    /// The sum of `conj(x(t)) x(t + lag)` over all rows, for `t` in `range`.
    pub fn correlation(&self, isa: Isa, range: Range<usize>, lag: usize) -> Sample {
        let end = range.end.min(self.len.saturating_sub(lag));
        let (start, lag) = (range.start.min(end), lag.min(self.len));
        self.rows().map(|row| dispatch!(isa, inner_product(&row[start..end], &row[start + lag..end + lag]))).sum()
    }

    /// The sum of the powers of all rows in `range`.
    pub fn energy(&self, isa: Isa, range: Range<usize>) -> f32 {
        self.correlation(isa, range, 0).re
    }
}

/// Fills `out` with the row from `start` on, and with zeros beyond its ends.
pub(crate) fn copy_padded(row: &[Sample], start: i64, out: &mut [Sample]) {
    out.fill(Sample::ZERO);
    let (from, to) = (start.max(0), (start + out.len() as i64).min(row.len() as i64));
    if from < to {
        out[(from - start) as usize..(to - start) as usize].copy_from_slice(&row[from as usize..to as usize]);
    }
}

/// The least length of the form `2^k` or `3 * 2^k` that holds `len` samples. Those transform fastest.
pub(crate) fn fast_len(len: usize) -> usize {
    len.next_power_of_two().min(3 * len.div_ceil(3).next_power_of_two())
}

/// `out += weight * samples`, over two slices of one length.
#[inline(always)]
fn add_scaled<S: Simd>(simd: S, samples: &[Sample], weight: Sample, out: &mut [Sample]) {
    let ((body, tail), (out, out_tail)) = (S::as_simd_c32s(samples), S::as_mut_simd_c32s(out));
    let weights = simd.splat_c32s(weight);
    for (sample, out) in body.iter().zip(out) {
        *out = simd.mul_add_e_c32s(*sample, weights, *out);
    }
    for (sample, out) in tail.iter().zip(out_tail) {
        *out += sample * weight;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::gaussian;

    fn noise(row: usize, len: usize) -> Vec<Sample> {
        (0..len).map(|n| gaussian([n, row, 0])).collect()
    }

    #[test]
    fn kernels_match_plain_loops_at_every_length_and_instruction_set() {
        let weight = Sample::new(0.3, -2.0);
        for (isa, len) in Isa::available().into_iter().flat_map(|isa| (0..=100).map(move |len| (isa, len))) {
            let (a, b) = (noise(0, len), noise(1, len));
            let expected: Sample = a.iter().zip(&b).map(|(a, b)| a.conj() * b).sum();
            assert!((dispatch!(isa, inner_product(&a, &b)) - expected).norm() < 1e-4, "{}", isa.name());
            let mut out = b.clone();
            dispatch!(isa, add_scaled(&a, weight, &mut out));
            assert!((0..len).all(|n| (out[n] - b[n] - weight * a[n]).norm() < 1e-5), "{}", isa.name());
        }
    }

    #[test]
    fn beams_are_weighted_sums_of_antennas() {
        let antennas = [0, 1, 2].map(|antenna| noise(antenna, 3000));
        let history = History::of(Isa::best(), &antennas.each_ref().map(Vec::as_slice));
        let beams = [vec![Sample::ZERO, Sample::ONE, Sample::ZERO], vec![Sample::I, Sample::ZERO, Sample::from(0.5)]];
        let span = Rows::of(&history, 100..2900, &beams);
        for (row, beam) in span.rows().zip(&beams) {
            let expected = |n: usize| (0..3).map(|a| beam[a].conj() * antennas[a][100 + n]).sum::<Sample>();
            assert!(row.len() == 2800 && row.iter().enumerate().all(|(n, got)| (got - expected(n)).norm() < 1e-3));
        }
    }

    #[test]
    fn reads_beyond_the_ends_give_zeros() {
        let (row, mut out) = ([1.0, 2.0].map(Sample::from), [Sample::I; 4]);
        copy_padded(&row, -1, &mut out);
        assert_eq!(out, [0.0, 1.0, 2.0, 0.0].map(Sample::from));
        let span = Rows::from_rows(&[row.to_vec()]);
        assert_eq!([1, 5].map(|lag| span.correlation(Isa::best(), 0..9, lag).re), [2.0, 0.0]);
    }
}
