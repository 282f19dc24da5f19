//! A first, cheap look at an excerpt: whether it is plain noise, and which beams a search should listen with.
//!
//! Any signal reaches two antennas alike in some band, colours the spectrum, repeats at some lag or comes in bursts.
//! Noise does none of these.

use std::ops::Range;

use nalgebra::DMatrix;
use rustfft::FftPlanner;

use crate::{
    Sample,
    samples::{BLOCK_LEN, History, Rows, levelling},
    simd::{add_products, dispatch, inner_product},
    stats::{peak, quantile},
};

/// Samples of all antennas that are looked at. With 8 antennas the covariance's error is 21 dB under the noise.
const SAMPLES: usize = 131_072;
const BANDS: usize = 64;
/// The standard deviations by which a statistic must exceed what noise gives.
const Z_SCORE: f32 = 4.5;
/// A block with this much more power than the median holds a burst: 7 deviations of one antenna's noise.
const BURST: f32 = 1.08;
/// Where no eigenvalue is this far over the smallest, the signal is weak enough for beams to matter.
const WEAK_SPREAD: f32 = 3.0;
/// Two streams in fading, 3 dB over the noise, give the antennas this mean squared correlation.
const STRONG: f32 = 0.2;

pub(super) struct Probe {
    /// Each working antenna, as a beam that brings its power to 1.
    antennas: Vec<Vec<Sample>>,
    /// Their covariance outside the bands passed over, and the samples behind it.
    covariance: DMatrix<Sample>,
    count: usize,
    /// The mean over the bands of the antennas' mean squared correlation, weighted by power and less what chance gives.
    likeness: f32,
    /// The antennas have nothing in common, no lag repeats, and the power is steady.
    pub featureless: bool,
    /// The spectrum is flat, and the power is steady.
    pub flat: bool,
    pub steady: bool,
    /// The antennas have nothing in common.
    pub white: bool,
}

impl Probe {
    /// Looks at the end of `range`, outside the bands `passed_over`. Silence gives `None`.
    pub fn of(
        planner: &mut FftPlanner<f32>,
        input: &History,
        range: Range<i64>,
        passed_over: &[Range<f64>],
    ) -> Option<Self> {
        let gains = levelling(&input.power(range.clone()));
        let beam =
            |antenna: usize| (0..gains.len()).map(|a| Sample::from(f32::from(a == antenna) * gains[a])).collect();
        let antennas: Vec<Vec<Sample>> = (0..gains.len()).filter(|&antenna| gains[antenna] > 0.0).map(beam).collect();
        let rows = antennas.len();
        let len = 1 << SAMPLES.checked_div(rows)?.max(16_384).min((range.end - range.start) as usize).ilog2();
        let mut span = Rows::of(input, range.end - len as i64..range.end, &antennas);
        let (fft, mut power) = (planner.plan_fft_forward(len), vec![Sample::ZERO; len]);
        let mut scratch = vec![Sample::ZERO; fft.get_inplace_scratch_len()];
        for row in span.padded_rows() {
            fft.process_with_scratch(row, &mut scratch);
            dispatch!(input.isa, add_products(row, row, &mut power));
        }

        let (bins, spectra) = ((len / BANDS).max(1), span.rows().collect::<Vec<_>>());
        let is_open = |band: &usize| {
            let lower = (*band as f64 / BANDS as f64 + 0.5).fract() - 0.5;
            passed_over.iter().all(|other| other.end <= lower || lower + 1.0 / BANDS as f64 <= other.start)
        };
        let (mut covariance, mut departures, mut levels) = (DMatrix::zeros(rows, rows), Vec::new(), Vec::new());
        for band in (0..len / bins).filter(is_open) {
            let of = |row: usize| &spectra[row][band * bins..][..bins];
            let lower = |a, b| if a >= b { dispatch!(input.isa, inner_product(of(b), of(a))) } else { Sample::ZERO };
            let own = DMatrix::from_fn(rows, rows, lower);
            departures.push(departure_from_white(&own, bins));
            levels.push(own.trace().re);
            covariance += own;
        }
        let count = levels.len() * bins;
        let freedom = (rows * rows - 1) as f32;
        let weighted: f32 =
            departures.iter().zip(&levels).map(|(departure, level)| (departure - freedom) * level).sum();
        let likeness = weighted / levels.iter().sum::<f32>() / (bins * rows * (rows - 1).max(1)) as f32;
        let white = rows == 1
            || (is_chance(departures.iter().sum(), freedom * departures.len() as f32)
                && is_chance(peak(departures).1, freedom)
                && is_chance(departure_from_white(&covariance, count), freedom));
        let mean = levels.iter().sum::<f32>() / levels.len() as f32;
        let unevenness: f32 = levels.iter().map(|level| (level / mean - 1.0).powi(2) * (rows * bins) as f32).sum();
        let steady = is_steady(input, range);
        let featureless = white && steady && !repeats(planner, power);
        Some(Self {
            antennas,
            covariance,
            count,
            likeness,
            steady,
            white,
            featureless,
            flat: is_chance(unevenness, levels.len() as f32),
        })
    }

    pub fn antennas(&self) -> usize {
        self.antennas.len()
    }

    /// Whether the antennas have so much in common that two of them will show it.
    pub fn is_strong(&self) -> bool {
        self.likeness > STRONG
    }

    /// Up to `most` beams. For a weak signal they are the covariance's eigenvectors, weighted by their signal power:
    /// a prefix repeats the signal and not the noise, so that is the matched filter for the lag product. Otherwise
    /// they are the antennas that have most in common with the others.
    pub fn beams(&self, most: usize) -> Vec<Vec<Sample>> {
        let rows = self.antennas();
        let mut ranked = self.eigenbeams().unwrap_or_else(|| {
            let shared = |a: usize| (0..rows).map(|b| self.covariance[(a.max(b), a.min(b))].norm()).sum();
            (0..rows).map(shared).zip(self.antennas.clone()).collect()
        });
        let next = || ranked.swap_remove(peak(ranked.iter().map(|(merit, _)| *merit)).0).1;
        std::iter::repeat_with(next).take(most.min(rows)).collect()
    }

    /// Each with its eigenvalue.
    fn eigenbeams(&self) -> Option<Vec<(f32, Vec<Sample>)>> {
        let (rows, trace) = (self.antennas(), self.covariance.trace().re);
        if rows < 3 || !trace.is_normal() {
            return None;
        }
        let eigen = self.covariance.map(|entry| entry * (rows as f32 / trace)).try_symmetric_eigen(1e-5, 1000)?;
        let (least, most) = (eigen.eigenvalues.min(), eigen.eigenvalues.max());
        // The width of the Marchenko-Pastur bulk: noise alone spreads the eigenvalues this far.
        let chance = 4.0 * (rows as f32 / self.count as f32).sqrt();
        let beam = |beam: usize| {
            let weight = ((eigen.eigenvalues[beam] - least + 0.25 * chance) / (most - least)).sqrt();
            let entry =
                |a: usize| (0..rows).map(|row| eigen.eigenvectors[(row, beam)] * self.antennas[row][a]).sum::<Sample>();
            (eigen.eigenvalues[beam], (0..self.antennas[0].len()).map(|a| entry(a) * weight).collect())
        };
        (most <= WEAK_SPREAD * least && most - least >= 1.25 * chance).then(|| (0..rows).map(beam).collect())
    }
}

/// John's sphericity statistic `n |R / mean(diag R) - I|^2` of the lower triangle of a covariance of `n` samples. For
/// white noise on `A` antennas it is chi-squared with `A^2 - 1` degrees of freedom.
fn departure_from_white(covariance: &DMatrix<Sample>, samples: usize) -> f32 {
    let rows = covariance.nrows();
    let mean = covariance.trace().re / rows as f32;
    let term = |a: usize, b: usize| {
        let entry = covariance[(a, b)] / mean;
        if a == b { (entry.re - 1.0).powi(2) } else { 2.0 * entry.norm_sqr() }
    };
    samples as f32 * (0..rows).flat_map(|a| (0..=a).map(move |b| term(a, b))).sum::<f32>()
}

/// Whether a chi-squared value is within chance, by the cube root of Wilson and Hilferty (1931).
fn is_chance(value: f32, freedom: f32) -> bool {
    let variance = 2.0 / (9.0 * freedom);
    (value / freedom).cbrt() < 1.0 - variance + Z_SCORE * variance.sqrt()
}

fn is_steady(input: &History, range: Range<i64>) -> bool {
    let mut powers: Vec<f32> = range.step_by(BLOCK_LEN).map(|at| input.power(at..at + 1).iter().sum()).collect();
    peak(powers.iter().copied()).1 < BURST * quantile(&mut powers, 0.5)
}

/// Whether the autocorrelation of this power spectrum has a peak at a lag that a receiver's filter does not reach.
fn repeats(planner: &mut FftPlanner<f32>, mut power: Vec<Sample>) -> bool {
    planner.plan_fft_inverse(power.len()).process(&mut power);
    let lags = power.get(super::LEAST_LAG..power.len() / 2).unwrap_or_default();
    let (sum, most) = lags.iter().map(Sample::norm_sqr).fold((0.0, 0.0), |(sum, most), own| (sum + own, own.max(most)));
    // The powers are exponential, so noise passes this once in 400 probes.
    most * lags.len() as f32 > sum * ((lags.len() as f32).ln() + 6.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{simd::Isa, stats::gaussian};

    fn probe(antennas: usize, sample: impl Fn(usize, usize) -> Sample) -> Probe {
        let rows: Vec<Vec<_>> = (0..antennas).map(|a| (0..16_384).map(|n| sample(n, a)).collect()).collect();
        let input = History::of(Isa::best(), &rows.iter().map(Vec::as_slice).collect::<Vec<_>>());
        Probe::of(&mut FftPlanner::new(), &input, 0..16_384, &[]).unwrap()
    }

    #[test]
    fn noise_is_featureless_whatever_its_colour() {
        for antennas in [1, 2, 5] {
            let white = probe(antennas, |n, a| gaussian([n, a, 0]) * (a + 1) as f32);
            let coloured = probe(antennas, |n, a| gaussian([n, a, 0]) + 0.3 * gaussian([n + 1, a, 0]));
            assert!(white.featureless && white.flat && coloured.featureless && !coloured.flat, "{antennas}");
        }
    }

    #[test]
    fn a_signal_12_db_under_the_noise_is_a_feature_and_gets_a_beam() {
        let steering = |a: usize| Sample::cis(a as f32);
        let probe = probe(4, |n, a| gaussian([n, a, 0]) + 0.25 * gaussian([n, 9, 0]) * steering(a));
        let beam = &probe.beams(1)[0];
        let gain = (0..4).map(|a| beam[a].conj() * steering(a)).sum::<Sample>().norm_sqr();
        assert!(!probe.featureless && gain > 3.8 * beam.iter().map(Sample::norm_sqr).sum::<f32>());
    }

    #[test]
    fn so_is_a_repetition_on_one_antenna() {
        assert!(!probe(1, |n, _| gaussian([if n % 80 < 16 { n + 64 } else { n }, 0, 0])).featureless);
    }
}
