//! The spatial covariance Q(k) of what is not the signal, from the prefixes less their copies.
//!
//! A neighbour with other timing and a noise source are in Q as they are in the carriers' covariance, while the signal's
//! own streams are not. A strong one is whitened away. A weak one shows as power in Q along a would-be stream.

use super::{
    accumulate::{add_outer_products, entry},
    eigen::diagonalise,
};
use crate::{
    Sample,
    grid::{Grid, Occupancy, Residual, whiten},
    simd::{ComplexLanes, Isa, LANES, dispatch},
};

/// Correlation between the antennas' noise is believed from this many standard deviations.
const SIGNIFICANT: f32 = 5.0;
/// From this root sum of squared correlations on, the interferer's eigenvalue is about the noise's. Whitening with an
/// estimate of Q then hides less than the interferer would.
const WORTH_WHITENING: f32 = 0.6;
/// A source 5 dB under the noise has this part of the two together.
const WORTH_REPORTING: f32 = 0.24;
/// What costs the signal 6 dB more than another direction comes from its own direction, as its own distortion does. It adds
/// no stream, and whitening would only hide the signal.
const MOST_COMPRESSION: f32 = 4.0;
/// Bins are averaged until they hold this many samples per antenna. Noise then spreads Q's eigenvalues by under 2.5 dB.
const SAMPLES_PER_ANTENNA: f32 = 16.0;
/// No direction is taken to be quieter than this part of the mean noise.
const LEAST_EIGENVALUE: f32 = 1e-3;

pub(crate) struct Interference {
    residual: Residual,
    /// The lower triangle of Q for each bin from `first` on.
    matrices: Vec<Sample>,
    first: usize,
    /// The independent samples behind each matrix, and behind all of them.
    count: f32,
    pub(super) total_count: f32,
    /// The root of the sum of the squared correlations between antennas, or 0 if chance explains them.
    correlation: f32,
}

/// What whitening did to a grid.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Whitening {
    /// The independent samples behind the estimate of Q.
    pub count: f32,
    /// How much weaker it made the signal than it would a stream from anywhere else.
    pub compression: f32,
}

impl Interference {
    /// `None` with one antenna, or too few prefixes to tell directions apart.
    pub fn measure(isa: Isa, residual: Residual, occupancy: &Occupancy) -> Option<Self> {
        let (antennas, entries, bins) =
            (residual.antennas, entry(residual.antennas, 0), residual.covering(&occupancy.band));
        let per_bin = residual.samples as f32 / residual.bins as f32;
        let total_count = residual.symbols as f32 * (per_bin * bins.len() as f32).max(1.0);
        if antennas < 2 || total_count < 4.0 * antennas as f32 {
            return None;
        }
        let tiles = bins.start / LANES..bins.end.div_ceil(LANES);
        let mut sums = vec![ComplexLanes::default(); tiles.len() * entries];
        for (tile, sums) in tiles.clone().zip(sums.chunks_exact_mut(entries)) {
            dispatch!(isa, add_outer_products(residual.tile(tile), antennas, sums));
        }
        let wanted = SAMPLES_PER_ANTENNA * antennas as f32 / residual.symbols as f32;
        let width = if wanted <= 1.0 { 1 } else { ((wanted / per_bin) as usize).clamp(1, bins.len()) };
        let mut matrices = vec![Sample::ZERO; bins.len() * entries];
        for (bin, matrix) in bins.clone().zip(matrices.chunks_exact_mut(entries)) {
            let start = bin.saturating_sub(width / 2).clamp(bins.start, bins.end - width);
            for other in start..start + width {
                let sums = &sums[(other / LANES - tiles.start) * entries..];
                matrix.iter_mut().zip(sums).for_each(|(element, sum)| *element += sum.get(other % LANES));
            }
            matrix.iter_mut().for_each(|element| *element /= (width * residual.symbols) as f32);
        }
        // Adjacent bins share samples, as the squared transform of a rectangular window says.
        let shared = |apart: usize| {
            crate::stats::sinc(apart as f64 * f64::from(per_bin)).powi(2) as f32 * (width - apart) as f32
        };
        let count =
            (residual.symbols * width * width) as f32 / (2.0 * (0..width).map(shared).sum::<f32>() - width as f32);

        let squared = |matrix: &[Sample]| -> f32 {
            let power = |a: usize| matrix[entry(a, a)].re.max(f32::MIN_POSITIVE);
            (0..antennas)
                .flat_map(|a| (0..a).map(move |b| 2.0 * matrix[entry(a, b)].norm_sqr() / power(a) / power(b)))
                .sum()
        };
        let pairs = (antennas * (antennas - 1)) as f32;
        let excess = matrices.chunks_exact(entries).map(squared).sum::<f32>() / bins.len() as f32 - pairs / count;
        let deviation = (2.0 * pairs / count / total_count.max(count)).sqrt();
        let correlation = if excess > SIGNIFICANT * deviation { excess.sqrt() } else { 0.0 };
        Some(Self { residual, matrices, first: bins.start, count, total_count, correlation })
    }

    /// The interference's power over the signal's, unless it is well under the noise.
    ///
    /// One source with the part `p` of Q's power correlates each of the `M (M - 1)` pairs by about `p`. Q's power is taken
    /// within the band, where a neighbour has all of its own.
    pub fn ratio(&self, occupancy: &Occupancy) -> Option<f32> {
        let antennas = self.residual.antennas;
        let share = (self.correlation / ((antennas * (antennas - 1)) as f32).sqrt()).min(1.0);
        let matrices = || self.matrices.chunks_exact(entry(antennas, 0));
        let diagonals = matrices().flat_map(|matrix| (0..antennas).map(|a| matrix[entry(a, a)].re));
        let foreign = diagonals.sum::<f32>() / (matrices().len() * antennas) as f32 / occupancy.noise.mean();
        let signal = (occupancy.snr + 1.0 - foreign).max(0.5 * occupancy.snr).max(1e-3);
        (share >= WORTH_REPORTING).then_some(share * foreign / signal)
    }

    /// `v^H Q v` at a carrier.
    pub(super) fn along(&self, carrier: f64, vector: &[Sample]) -> f32 {
        let entries = entry(vector.len(), 0);
        let bin = (self.residual.place(carrier).round() as usize).saturating_sub(self.first);
        let matrix = &self.matrices[bin.min(self.matrices.len() / entries - 1) * entries..];
        let row = |a: usize| {
            let below: Sample =
                matrix[entry(a, 0)..][..a].iter().zip(vector).map(|(element, other)| element * other).sum();
            2.0 * (vector[a].conj() * below).re + matrix[entry(a, a)].re * vector[a].norm_sqr()
        };
        (0..vector.len()).map(row).sum()
    }

    /// The grid times `Q(k)^(-1/2)`, which leaves noise and interference white and of unit power. `None` if that would do
    /// more harm than good.
    pub fn whiten(&self, isa: Isa, grid: &Grid, occupancy: &Occupancy) -> Option<(Grid, Occupancy, Whitening)> {
        if self.correlation <= WORTH_WHITENING {
            return None;
        }
        let (size, levels) =
            (grid.antennas(), occupancy.noise.power.iter().map(|noise| noise.sqrt().recip()).collect::<Vec<_>>());
        let (roots, mean_gain) = self.inverse_roots(isa, &levels);
        let last = roots.len() / (size * size) - 1;
        let matrix = |carrier: usize, out: &mut [Sample]| {
            let place = (self.residual.place(carrier as f64) - self.first as f64).clamp(0.0, last as f64);
            let [below, above] =
                [place as usize, (place as usize + 1).min(last)].map(|bin| &roots[bin * size * size..]);
            for ((out, below), above) in out.iter_mut().zip(below).zip(above) {
                *out = below + (above - below) * place.fract() as f32;
            }
        };
        let grid = whiten(isa, grid.clone(), occupancy.tiles(), &matrix);
        let after = occupancy.whitened(isa, &grid);
        let compression = (mean_gain * occupancy.snr / after.snr.max(1e-3)).max(1.0);
        (compression < MOST_COMPRESSION).then_some((grid, after, Whitening { count: self.count, compression }))
    }

    /// `(L Q L)^(-1/2) L` for each bin, row by row, where `L` levels the noise; and the mean eigenvalue of `(L Q L)^-1`.
    fn inverse_roots(&self, isa: Isa, levels: &[f32]) -> (Vec<Sample>, f32) {
        let (size, entries) = (levels.len(), entry(levels.len(), 0));
        let (mut roots, mut gain) = (Vec::new(), 0.0);
        for batch in self.matrices.chunks(LANES * entries) {
            let (mut lanes, mut vectors) =
                (vec![ComplexLanes::default(); entries], vec![ComplexLanes::default(); size * size]);
            for (lane, matrix) in batch.chunks_exact(entries).enumerate() {
                (0..size).for_each(|a| {
                    (0..=a).for_each(|b| lanes[entry(a, b)].set(lane, matrix[entry(a, b)] * levels[a] * levels[b]))
                });
            }
            dispatch!(isa, diagonalise(size, &mut lanes, &mut vectors));
            for lane in 0..batch.len() / entries {
                let start = roots.len();
                roots.resize(start + size * size, Sample::ZERO);
                for (index, vector) in vectors.chunks_exact(size).enumerate() {
                    let inverse = lanes[entry(index, index)].re.0[lane].max(LEAST_EIGENVALUE).recip();
                    gain += inverse;
                    for (place, element) in roots[start..].iter_mut().enumerate() {
                        let (a, b) = (place / size, place % size);
                        *element += vector[a].get(lane) * vector[b].get(lane).conj() * (inverse.sqrt() * levels[b]);
                    }
                }
            }
        }
        let eigenvalues = (roots.len() / size) as f32;
        (roots, gain / eigenvalues)
    }
}
