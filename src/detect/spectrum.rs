//! One transform of the whole excerpt, from which any band is cut out: whitened, without its tones, and decimated.
//!
//! Whitening gives every frequency the same say, so a slope, a spur or a narrow strong neighbour cannot outvote a
//! signal.

use std::{f64::consts::PI, ops::Range};

use rustfft::FftPlanner;

use crate::{
    Sample,
    samples::Rows,
    simd::{Isa, add_products, dispatch},
    stats::{interpolate, mean, quantile},
};

/// The bins of the power spectrum, at least and at most, and the values averaged in each, which is then good to 18%.
const BINS: (usize, usize) = (64, 4096);
const AVERAGED: usize = 32;
/// Bins of the power spectrum to one of the envelope.
const ENVELOPE_STEP: usize = 4;
/// A tone has this many times the power of the ninth decile of the bins within this reach. The lines of a looped
/// signal or a pilot comb are too many to stand out so.
const TONE_OVER_DECILE: f32 = 4.0;
const TONE_REACH: usize = 32;
/// Whitening the ripple of carriers or pilots would add echoes at fractions of the FFT size. So valleys under this
/// part of the band wide are not raised, unless they are deeper than this ratio.
const RIPPLE_WIDTH: f64 = 1.0 / 24.0;
const RIPPLE_DEPTH: f32 = 4.0;
/// Nothing is raised by more than 22 dB. Further down lie a signal's side lobes, which hold only its symbols' edges.
const WHITENING_DEPTH: f32 = 0.006;
/// A decimated band fills no more of its rate than this, so that fractional lags can be interpolated.
const MOST_FILL: f64 = 0.7;

pub(crate) struct Spectrum {
    /// The transform of each row, and their summed powers, in FFT order.
    rows: Rows,
    power: Vec<Sample>,
    /// The samples that were transformed.
    len: usize,
    /// From the lowest frequency up: each bin's part of the power without its tone, and that of its tone.
    continuum: Vec<f32>,
    tones: Vec<f32>,
    /// The continuum, smoothed, in fewer bins.
    pub envelope: Vec<f32>,
    /// The standard deviation of a bin of the envelope, as a part of it.
    pub scatter: f32,
    /// What whitening divides the power by, in the envelope's bins.
    level: Vec<f32>,
}

#[derive(Clone, Copy)]
enum Shaping {
    Plain,
    /// Without tones.
    Notched,
    /// Without tones, and whitened.
    White,
}

/// A filter for one band.
pub(super) struct Passband {
    /// In cycles per input sample.
    pub band: Range<f64>,
    /// The part of the sampled band that it lets through.
    pub open: f64,
    pub decimation: usize,
    /// The input frequency that comes to lie at 0.
    pub shift: f64,
    /// For each bin of the output, the bin of the input's transform and its gain.
    taps: Vec<(u32, f32)>,
}

/// What a [`Passband`] lets through. Position 0 is the excerpt's start.
pub(super) struct View {
    pub passband: Passband,
    pub samples: Rows,
}

impl View {
    /// About how many of its samples an edge is spread over.
    pub fn blur(&self) -> f64 {
        (self.passband.open * self.passband.decimation as f64).max(1e-3).recip()
    }
}

impl Spectrum {
    pub fn of(isa: Isa, planner: &mut FftPlanner<f32>, samples: &Rows) -> Self {
        let (len, size) = (samples.len(), samples.len().next_power_of_two());
        let (mut rows, mut power) = (Rows::zeros(samples.rows().len(), size, size), vec![Sample::ZERO; size]);
        let fft = planner.plan_fft_forward(size);
        let mut scratch = vec![Sample::ZERO; fft.get_inplace_scratch_len()];
        for (row, samples) in rows.padded_rows().zip(samples.rows()) {
            row[..len].copy_from_slice(samples);
            taper(&mut row[..len]);
            fft.process_with_scratch(row, &mut scratch);
            dispatch!(isa, add_products(row, row, &mut power));
        }
        let values = len * samples.rows().len();
        let bins = 1 << (values / AVERAGED).clamp(BINS.0, BINS.1).min(size).ilog2();
        let total = power.iter().map(|power| f64::from(power.re)).sum::<f64>().max(1e-30);
        let share = |bin: &[Sample]| (f64::from(bin.iter().map(|power| power.re).sum::<f32>()) / total) as f32;
        let mut shares: Vec<f32> = power.chunks_exact(size / bins).map(share).collect();
        shares.rotate_left(bins / 2);
        let continuum = without_tones(&shares);
        let tones = shares.iter().zip(&continuum).map(|(all, continuum)| all - continuum).collect();
        let coarse: Vec<f32> = continuum.chunks_exact(ENVELOPE_STEP).map(mean).collect();
        let envelope: Vec<f32> = sliding(&coarse, 1, mean).into_iter().map(|level| level.max(1e-16)).collect();
        let reach = (0.5 * RIPPLE_WIDTH * envelope.len() as f64).ceil() as usize;
        let dilated = sliding(&envelope, reach, |near| near.iter().copied().fold(0.0, f32::max));
        let closed = sliding(&dilated, reach, |near| near.iter().copied().fold(f32::INFINITY, f32::min));
        let level = closed.iter().zip(&envelope).map(|(closed, own)| closed.min(RIPPLE_DEPTH * own)).collect();
        let scatter = (bins as f32 / (3 * ENVELOPE_STEP * values) as f32).sqrt();
        Self { rows, power, len, continuum, tones, envelope, scatter, level }
    }

    /// The whitening filter for `band` without the bands in `masks`. Its slopes are `skirt` wide, or as steep as they
    /// can be, and raise nothing. It decimates by no more than `most_decimation`.
    pub(super) fn passband(
        &self,
        band: Range<f64>,
        skirt: f64,
        masks: &[Range<f64>],
        most_decimation: usize,
    ) -> Passband {
        self.filter(band, skirt, masks, most_decimation, Shaping::White)
    }

    /// The filter that passes `band` as it is, with its tones or without.
    pub(super) fn flat_passband(&self, band: Range<f64>, most_decimation: usize, tones: bool) -> Passband {
        let shaping = if tones { Shaping::Plain } else { Shaping::Notched };
        self.filter(band, 0.0, &[], most_decimation, shaping)
    }

    fn filter(
        &self,
        band: Range<f64>,
        skirt: f64,
        masks: &[Range<f64>],
        most_decimation: usize,
        shaping: Shaping,
    ) -> Passband {
        let (size, bins) = (self.power.len(), self.continuum.len());
        let slope = (0.02 * (band.end - band.start)).min(0.004).max(2.0 / bins as f64);
        let (skirt, within) = (skirt.max(slope), bins_of(&band, bins));
        let inside = |band: &Range<f64>, at: f64, slope: f64| {
            let beyond = (band.start - at).max(at - band.end) / slope;
            if beyond <= 0.0 {
                1.0
            } else if beyond >= 1.0 {
                0.0
            } else {
                0.5 + 0.5 * (PI * beyond).cos()
            }
        };
        let shape = |bin: usize| {
            let at = (bin as f64 + 0.5) / bins as f64 - 0.5;
            masks.iter().fold(inside(&band, at, skirt), |gain, mask| gain * (1.0 - inside(mask, at, slope))) as f32
        };
        let level = |bin: usize| interpolate(&self.level, (bin as f64 + 0.5) / ENVELOPE_STEP as f64 - 0.5);
        let mut gains: Vec<f32> = (0..bins).map(shape).collect();
        let mut open: Vec<f32> = within.clone().filter(|&bin| gains[bin] > 0.5).map(level).collect();
        let floor = (WHITENING_DEPTH * quantile(&mut open, 0.9)).max(1e-16);
        let usual = quantile(&mut open, 0.5).max(floor);
        for (bin, gain) in gains.iter_mut().enumerate().filter(|(_, gain)| **gain > 0.0) {
            let tone = self.tones[bin.saturating_sub(1)..bins.min(bin + 2)].iter().copied().fold(0.0, f32::max);
            let level = level(bin).max(if within.contains(&bin) { floor } else { usual });
            *gain *= match shaping {
                Shaping::Plain => 1.0,
                Shaping::Notched => level / (level + tone),
                Shaping::White => level / (level + tone) / (level * bins as f32).sqrt(),
            } / size as f32;
        }

        let room = MOST_FILL / (band.end - band.start + skirt);
        let decimation = 1 << (room as usize).min(most_decimation).min(size / 128).max(1).ilog2();
        let centre =
            if decimation == 1 && room < 1.0 { 0 } else { (0.5 * (band.start + band.end) * size as f64) as i64 };
        let (kept, step) = ((size / decimation) as i64, size / bins);
        // A straight line between the middles of the bins.
        let (padded, scale) = ([&gains[..1], &gains, &gains[bins - 1..]].concat(), (step as f32).recip());
        let gain = |place: usize| {
            let (below, along) = (place >> step.trailing_zeros(), (place & (step - 1)) as f32 * scale);
            padded[below] + along * (padded[below + 1] - padded[below])
        };
        let tap = |bin: i64| {
            let input = (centre + if bin < kept / 2 { bin } else { bin - kept }) as usize & (size - 1);
            (input as u32, gain((input ^ (size / 2)) + step / 2))
        };
        let (open, shift) = (open.len() as f64 / bins as f64, centre as f64 / size as f64);
        Passband { band, open, decimation, shift, taps: (0..kept).map(tap).collect() }
    }

    /// The autocorrelation of what `passband` lets through, summed over the rows.
    pub(super) fn autocorrelation(&self, planner: &mut FftPlanner<f32>, passband: &Passband) -> Vec<Sample> {
        let mut lags: Vec<_> =
            passband.taps.iter().map(|&(bin, gain)| self.power[bin as usize] * gain * gain).collect();
        planner.plan_fft_inverse(lags.len()).process(&mut lags);
        lags.truncate(self.len / passband.decimation / 2);
        lags
    }

    pub(super) fn view(&self, planner: &mut FftPlanner<f32>, passband: Passband) -> View {
        self.view_of_rows(planner, passband, self.rows.rows().len())
    }

    /// The view through the first `rows` rows.
    pub(super) fn view_of_rows(&self, planner: &mut FftPlanner<f32>, passband: Passband, rows: usize) -> View {
        let size = passband.taps.len();
        let mut samples = Rows::zeros(rows, self.len / passband.decimation, size);
        let inverse = planner.plan_fft_inverse(size);
        let mut scratch = vec![Sample::ZERO; inverse.get_inplace_scratch_len()];
        for (row, bins) in samples.padded_rows().zip(self.rows.rows()) {
            row.iter_mut().zip(&passband.taps).for_each(|(out, &(bin, gain))| *out = bins[bin as usize] * gain);
            inverse.process_with_scratch(row, &mut scratch);
        }
        View { passband, samples }
    }

    /// The part of the power that lies in `band`, tones aside.
    pub fn share(&self, band: &Range<f64>) -> f32 {
        self.continuum[bins_of(band, self.continuum.len())].iter().sum()
    }

    /// The mean level in `band` over that of the quietest fifth of the spectrum.
    pub fn contrast(&self, band: &Range<f64>) -> f32 {
        mean(&self.envelope[bins_of(band, self.envelope.len())]) / quantile(&mut self.envelope.clone(), 0.2)
    }

    /// The frequency of each tone in `band`, and its part of the power.
    pub fn tones(&self, band: &Range<f64>) -> Vec<(f64, f32)> {
        let bins = self.tones.len();
        let around = |bin: usize| &self.tones[bin.saturating_sub(1)..bins.min(bin + 2)];
        let is_top = |&bin: &usize| self.tones[bin] > 0.0 && around(bin).iter().all(|&near| near <= self.tones[bin]);
        let step = self.power.len() / bins;
        let tone = |bin: usize| {
            let (within, _) =
                crate::stats::peak(self.power[(bin ^ (bins / 2)) * step..][..step].iter().map(|power| power.re));
            ((bin * step + within) as f64 / self.power.len() as f64 - 0.5, around(bin).iter().sum())
        };
        bins_of(band, bins).filter(is_top).map(tone).collect()
    }

    /// How much of the power in `band` is the mirror image of the opposite band: the mean over rows and parts of the
    /// band of `|sum X(f) X(-f)|^2 / (sum |X(f)|^2 sum |X(-f)|^2)`. Unequal I and Q branches make such images.
    pub fn mirrored(&self, band: &Range<f64>) -> f32 {
        /// The imbalance may change along the band.
        const PARTS: usize = 4;
        let size = self.power.len();
        let coherence = |row: &[Sample], part: Range<usize>| {
            let pairs = part.map(|bin| (row[bin ^ (size / 2)], row[(size - (bin ^ (size / 2))) & (size - 1)]));
            let add = |(sum, own, other): (Sample, f32, f32), (a, b): (Sample, Sample)| {
                (sum + a * b, own + a.norm_sqr(), other + b.norm_sqr())
            };
            let (sum, own, other) = pairs.fold((Sample::ZERO, 1e-30, 1e-30), add);
            (sum.norm() / own) * (sum.norm() / other)
        };
        let parts = crate::stats::split_evenly(bins_of(band, size), PARTS);
        let each = self.rows.rows().flat_map(|row| parts.clone().map(move |part| coherence(row, part)));
        each.sum::<f32>() / (PARTS * self.rows.rows().len()) as f32
    }
}

/// Those of `bins` bins, from the lowest frequency up, whose middles lie in `band`.
pub(crate) fn bins_of(band: &Range<f64>, bins: usize) -> Range<usize> {
    let bin = |frequency: f64| (((frequency + 0.5) * bins as f64).round() as usize).min(bins);
    bin(band.start)..bin(band.end).max(bin(band.start))
}

/// Softens both ends, which would spread a strong tone over the whole band.
fn taper(samples: &mut [Sample]) {
    let (len, ramp) = (samples.len(), (samples.len() / 128).min(1024));
    for index in 0..ramp {
        let gain = (0.5 * PI * (index as f64 + 0.5) / ramp as f64).sin().powi(2) as f32;
        samples[index] *= gain;
        samples[len - 1 - index] *= gain;
    }
}

/// The spectrum with the local median in place of each tone.
fn without_tones(power: &[f32]) -> Vec<f32> {
    let (mut continuum, step) = (power.to_vec(), TONE_REACH / 2);
    let reach = TONE_REACH.min(power.len() / 8).max(step);
    for (index, stretch) in continuum.chunks_mut(step).enumerate() {
        let middle = index * step + step / 2;
        let mut near = power[middle.saturating_sub(reach)..power.len().min(middle + reach)].to_vec();
        let (limit, median) = (TONE_OVER_DECILE * quantile(&mut near, 0.9), quantile(&mut near, 0.5));
        stretch.iter_mut().filter(|power| **power > limit).for_each(|power| *power = median);
    }
    continuum
}

/// `of` the values within `reach` of each.
fn sliding(values: &[f32], reach: usize, of: fn(&[f32]) -> f32) -> Vec<f32> {
    (0..values.len()).map(|at| of(&values[at.saturating_sub(reach)..values.len().min(at + reach + 1)])).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::{gaussian, phasor};

    fn spectrum(sample: impl Fn(usize) -> Sample) -> Spectrum {
        Spectrum::of(Isa::best(), &mut FftPlanner::new(), &Rows::from_rows(&[(0..65_536).map(sample).collect()]))
    }

    #[test]
    fn a_view_is_white_and_has_no_tones() {
        let slope = |n: usize| gaussian([n, 0, 0]) + 0.7 * gaussian([n + 1, 0, 0]);
        let spectrum = spectrum(|n| slope(n) + 10.0 * phasor(0.1234 * n as f64));
        let [(frequency, share)] = spectrum.tones(&(-0.5..0.5))[..] else { panic!("not one tone") };
        assert!((frequency - 0.1234).abs() < 1e-4 && share > 0.97);
        let view = spectrum.view(&mut FftPlanner::new(), spectrum.passband(-0.5..0.5, 0.0, &[], 1));
        let correlation = |lag: usize| view.samples.correlation(Isa::best(), 0..65_536, lag).norm();
        assert!((1..50).all(|lag| correlation(lag) < 0.03 * correlation(0)));
    }

    #[test]
    fn a_narrow_view_keeps_the_time_of_a_pulse() {
        let spectrum = spectrum(|n| gaussian([n, 0, 0]) + if n == 8000 { 300.0 } else { 0.0 });
        let view = spectrum.view(&mut FftPlanner::new(), spectrum.passband(0.2..0.27, 0.0, &[], 64));
        let top = crate::stats::peak(view.samples.rows().flatten().map(Sample::norm_sqr)).0;
        assert_eq!((view.passband.decimation, top), (8, 1000));
    }

    #[test]
    fn an_image_is_told_from_a_signal_of_its_own() {
        let band = 0.1..0.3;
        assert!(spectrum(|n| gaussian([n, 0, 0])).mirrored(&band) < 0.01);
        assert!(spectrum(|n| Sample::from(gaussian([n, 0, 0]).re)).mirrored(&band) > 0.99);
    }
}
