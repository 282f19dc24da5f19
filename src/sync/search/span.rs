//! The samples that one search looks at, with antennas levelled, and their spectrum.

use std::ops::Range;

use nalgebra::DMatrix;
use rustfft::FftPlanner;

use crate::{
    Sample,
    simd::{Aligned, Isa, Simd, dispatch},
    sync::{
        lag::add_products,
        timeline::{Timeline, levelling},
    },
};

/// The longest transform for the spectrum, unless a size is told: three times the largest FFT size tried.
pub(super) const MAX_TRANSFORM: usize = 32_768;
/// Samples for the antenna covariance. Its error is then 21 dB under the noise, below any signal that can be found.
const COVARIANCE_SAMPLES: usize = 16_384;
/// Where no eigenvalue is this far over the smallest, the signal is weak enough for beams to matter.
const WEAK_SPREAD: f32 = 3.0;

#[derive(Default)]
pub(super) struct Span {
    /// The timeline position of the first sample.
    pub start: i64,
    /// What each of the timeline's antennas was multiplied by.
    pub gains: Vec<f32>,
    samples: Aligned,
    len: usize,
    rows: usize,
}

impl Span {
    pub fn load(&mut self, isa: Isa, timeline: &Timeline, range: Range<i64>) {
        (self.start, self.len) = (range.start, (range.end - range.start).max(0) as usize);
        self.gains = levelling(&timeline.power(range));
        self.rows = self.gains.iter().filter(|&&gain| gain > 0.0).count();
        self.samples.resize(self.rows * self.len);
        let working = self.gains.iter().enumerate().filter(|(_, gain)| **gain > 0.0);
        for ((antenna, &gain), row) in working.zip(self.samples.chunks_exact_mut(self.len.max(1))) {
            timeline.copy(antenna, self.start, row);
            dispatch!(isa, scale(row, gain));
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// One slice per working antenna, or per beam.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[Sample]> + Clone {
        self.samples.chunks_exact(self.len.max(1)).take(self.rows)
    }

    /// The power in each bin, summed over rows and transforms, and how many were summed.
    pub fn spectrum(&self, isa: Isa, planner: &mut FftPlanner<f32>, bins: usize) -> (Vec<Sample>, usize) {
        let fft = planner.plan_fft_forward(bins);
        let [mut power, mut buffer] = [(); 2].map(|()| vec![Sample::ZERO; bins]);
        let mut scratch = vec![Sample::ZERO; fft.get_immutable_scratch_len()];
        let pieces = || self.rows().flat_map(|row| row.chunks_exact(bins));
        for piece in pieces() {
            fft.process_immutable_with_scratch(piece, &mut buffer, &mut scratch);
            dispatch!(isa, add_products(&buffer, &buffer, &mut power));
        }
        (power, pieces().count())
    }

    /// Replaces the antennas by beams weighted by their signal power, if a weak signal shows in their covariance.
    ///
    /// A prefix repeats the signal and not the noise, so this is the matched filter for the lag product.
    pub fn steer(&mut self, isa: Isa) {
        let (rows, count) = (self.rows, self.len.min(COVARIANCE_SAMPLES));
        if rows < 3 {
            return;
        }
        let tails: Vec<_> = self.rows().map(|row| &row[self.len - count..]).collect();
        let lower = |a: usize, b: usize| dispatch!(isa, inner_product(tails[b], tails[a])) / count as f32;
        let covariance = DMatrix::from_fn(rows, rows, |a, b| if a >= b { lower(a, b) } else { Sample::ZERO });
        let Some(eigen) = covariance.try_symmetric_eigen(1e-5, 1000) else { return };
        let (least, most) = (eigen.eigenvalues.min(), eigen.eigenvalues.max());
        // The width of the Marchenko-Pastur bulk: noise alone spreads the eigenvalues this far.
        let chance = 4.0 * (rows as f32 / count as f32).sqrt();
        if most > WEAK_SPREAD * least || most - least < 1.25 * chance {
            return;
        }
        let beam = |beam: usize| {
            let weight = ((eigen.eigenvalues[beam] - least + 0.25 * chance) / (most - least)).sqrt();
            eigen.eigenvectors.column(beam).iter().map(|entry| entry * weight).collect::<Vec<_>>()
        };
        let beams: Vec<_> = (0..rows).map(beam).collect();
        dispatch!(isa, form_beams(&mut self.samples, self.len, &beams));
    }
}

#[inline(always)]
fn scale<S: Simd>(_: S, samples: &mut [Sample], gain: f32) {
    for value in bytemuck::cast_slice_mut::<_, f32>(samples) {
        *value *= gain;
    }
}

/// The sum of `conj(a) b`.
#[inline(always)]
fn inner_product<S: Simd>(simd: S, a: &[Sample], b: &[Sample]) -> Sample {
    let mut sums = [Sample::ZERO; 64];
    for (a, b) in a.chunks(sums.len()).zip(b.chunks(sums.len())) {
        add_products(simd, a, b, &mut sums[..a.len()]);
    }
    sums.iter().sum()
}

/// Replaces row `j` by the sum over rows `a` of `conj(beams[j][a])` times row `a`.
#[inline(always)]
fn form_beams<S: Simd>(simd: S, samples: &mut [Sample], len: usize, beams: &[Vec<Sample>]) {
    const PIECE: usize = 128;
    let spread: Vec<_> = beams.iter().flatten().map(|&weight| [weight; PIECE]).collect();
    let mut out = vec![[Sample::ZERO; PIECE]; beams.len()];
    for start in (0..len).step_by(PIECE) {
        let count = PIECE.min(len - start);
        for (out, weights) in out.iter_mut().zip(spread.chunks_exact(beams.len())) {
            out.fill(Sample::ZERO);
            for (row, weight) in weights.iter().enumerate() {
                add_products(simd, weight, &samples[row * len + start..], &mut out[..count]);
            }
        }
        for (row, out) in out.iter().enumerate() {
            samples[row * len + start..][..count].copy_from_slice(&out[..count]);
        }
    }
}
