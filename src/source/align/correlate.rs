//! Cross-correlation of two antennas, with every frequency weighted alike (the phase transform).
//!
//! Flattening the spectrum takes away the pull of tones and DC, and gives unrelated antennas a known correlation, so
//! that strength can be stated in multiples of what noise gives. The cost is one FFT per antenna and one per pair.

use std::{ops::RangeInclusive, sync::Arc};

use rustfft::{Fft, FftPlanner};

use crate::Sample;

/// Noise passes this strength with a chance of e^-20 a lag, and only a few lags near zero are tried.
const ALIGNED: f32 = 20.0;
/// Noise passes this strength with a chance of e^-40 a lag: never, even among a million lags.
const SHIFTED: f32 = 40.0;
/// A peak must be this many times anything near lag zero to count as an offset. The longest usual prefix, a quarter of
/// the FFT size, leaves side peaks 25 times weaker than the true one.
const DOMINANCE: f32 = 16.0;
/// The samples faded in and out, so that a tone does not leak into every bin.
const RAMP: usize = 512;
/// In multiples of the mean magnitude. Two unrelated clicks would otherwise correlate perfectly.
const CLIP: f32 = 8.0;
/// Lags from a peak that lie beyond its echoes yet share its floor, which bursts raise.
const SURROUNDINGS: RangeInclusive<isize> = 128..=384;
/// Lags each side of a peak whose centre of power gives the offset.
const ECHOES: isize = 8;
/// The least part of two stretches that must overlap at a lag that is searched.
pub(super) const LEAST_OVERLAP: f32 = 0.2;

/// What the correlation of two antennas says.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Link {
    /// They share no signal that can be seen.
    Silent,
    /// They hear one signal at the same time, within the delay spread.
    Aligned { strength: f32 },
    /// The second antenna hears the signal `lag` samples after the first.
    Offset { lag: f32, strength: f32 },
}

/// Correlates stretches of up to one FFT length. Lags wrap round unless the stretches are at most half as long.
pub(super) struct Correlator {
    fft: Arc<dyn Fft<f32>>,
    spectra: Vec<Vec<Sample>>,
    lags: Vec<Sample>,
    scratch: Vec<Sample>,
    stretch: usize,
}

impl Correlator {
    /// `size` is a power of two.
    pub fn new(antennas: usize, size: usize) -> Self {
        let fft = FftPlanner::new().plan_fft_forward(size);
        let scratch = vec![Sample::ZERO; fft.get_inplace_scratch_len()];
        Self { fft, spectra: vec![Vec::new(); antennas], lags: Vec::new(), scratch, stretch: 0 }
    }

    /// Takes one antenna's stretch and returns its level: a power that tones and DC hardly move.
    pub fn load(&mut self, antenna: usize, samples: &[Sample]) -> f32 {
        let spectrum = &mut self.spectra[antenna];
        let count = samples.len() as f32;
        let mean = sum(samples, |sample| sample) / count;
        let spread = sum(samples, |sample| Sample::new((sample.re - mean.re).abs(), (sample.im - mean.im).abs()));
        let limit = CLIP * (spread.re + spread.im) / (2.0 * count);
        let clip = |value: f32| value.min(limit).max(-limit);
        spectrum.clear();
        spectrum.extend(samples.iter().map(|sample| Sample::new(clip(sample.re - mean.re), clip(sample.im - mean.im))));
        fade_ends(spectrum);
        spectrum.resize(self.fft.len(), Sample::ZERO);
        self.fft.process_with_scratch(spectrum, &mut self.scratch);
        self.stretch = samples.len();
        (flatten(spectrum) / self.fft.len() as f32).powi(2) / count
    }

    /// The correlation of two loaded antennas.
    pub fn correlate(&mut self, first: usize, second: usize) -> Correlation<'_> {
        // Flat spectra give `size` per lag on average. It gathers where the stretches overlap, and fading adds a fifth.
        let size = self.fft.len() as f32;
        let scale = (1.2 * size * size / self.stretch as f32).sqrt().recip();
        self.lags.clear();
        self.lags.extend(self.spectra[first].iter().zip(&self.spectra[second]).map(|(a, b)| a * b.conj() * scale));
        self.fft.process_with_scratch(&mut self.lags, &mut self.scratch);
        Correlation { lags: &self.lags, stretch: self.stretch }
    }
}

/// Adds in independent lanes, which the compiler can vectorise.
fn sum(samples: &[Sample], term: impl Fn(Sample) -> Sample) -> Sample {
    let (chunks, rest) = samples.as_chunks::<8>();
    let mut lanes = [Sample::ZERO; 8];
    for chunk in chunks {
        for (lane, &sample) in lanes.iter_mut().zip(chunk) {
            *lane += term(sample);
        }
    }
    lanes.into_iter().chain(rest.iter().map(|&sample| term(sample))).sum()
}

fn fade_ends(samples: &mut [Sample]) {
    let (ramp, last) = (RAMP.min(samples.len() / 8), samples.len().saturating_sub(1));
    for index in 0..ramp {
        let along = (index as f32 + 0.5) / ramp as f32;
        let weight = along * along * (3.0 - 2.0 * along);
        samples[index] *= weight;
        samples[last - index] *= weight;
    }
}

/// Scales every bin to magnitude 1 and returns the sum of the magnitudes. Empty bins stay empty.
fn flatten(spectrum: &mut [Sample]) -> f32 {
    let mut lanes = [0.0; 8];
    for chunk in spectrum.as_chunks_mut::<8>().0 {
        for (lane, bin) in lanes.iter_mut().zip(chunk) {
            let magnitude = (bin.norm_sqr() + f32::MIN_POSITIVE).sqrt();
            *lane += magnitude;
            *bin *= magnitude.recip();
        }
    }
    lanes.iter().sum()
}

/// One value per lag, scaled so that unrelated antennas give a power of at most about 1.
pub(super) struct Correlation<'a> {
    lags: &'a [Sample],
    stretch: usize,
}

impl Correlation<'_> {
    pub fn at(&self, lag: isize) -> Sample {
        self.lags[lag.cast_unsigned() & (self.lags.len() - 1)]
    }

    fn power(&self, lag: isize) -> f32 {
        self.at(lag).norm_sqr()
    }

    /// The significant lag within `reach` where the antennas are most alike, and its power allowing for the overlap.
    pub fn peak(&self, reach: usize) -> Option<(isize, f32)> {
        let stretch = self.stretch as f32;
        let reach = reach.min((stretch * (1.0 - LEAST_OVERLAP)) as usize).cast_signed();
        // Power goes with the square of the overlap. Allowing for less makes the nearest of equal repeats win.
        let allowed = |lag: isize| self.power(lag) / (1.0 - lag.abs() as f32 / stretch).powf(1.5);
        let significant = (-reach..=reach).filter(|&lag| self.power(lag) > SHIFTED);
        significant.map(|lag| (lag, allowed(lag))).max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// Judges the pair, given its [`peak`](Self::peak). Lags up to `spread` count as zero.
    pub fn link(&self, peak: Option<(isize, f32)>, spread: usize) -> Link {
        let spread = spread.cast_signed();
        let near = (-spread..=spread).map(|lag| self.power(lag)).fold(0.0, f32::max);
        let (link, stands_out) = match peak {
            Some((lag, power)) if power > DOMINANCE * near => {
                let strength = self.power(lag);
                (Link::Offset { lag: self.centre(lag), strength }, strength > SHIFTED * self.floor(lag))
            }
            _ => (Link::Aligned { strength: near }, near > ALIGNED * self.floor(0)),
        };
        if stands_out { link } else { Link::Silent }
    }

    fn floor(&self, lag: isize) -> f32 {
        let total: f32 = SURROUNDINGS.map(|step| self.power(lag - step) + self.power(lag + step)).sum();
        (total / (2 * SURROUNDINGS.count()) as f32).max(1.0)
    }

    /// The centre of power, because under multipath the highest lag can be any echo.
    fn centre(&self, peak: isize) -> f32 {
        let weight = |step: isize| (self.power(peak + step) - self.power(peak) / DOMINANCE).max(0.0);
        let moment: f32 = (-ECHOES..=ECHOES).map(|step| step as f32 * weight(step)).sum();
        peak as f32 + moment / (-ECHOES..=ECHOES).map(weight).sum::<f32>()
    }
}

/// Measures how far one antenna lags another.
pub(crate) struct LagMeter(Correlator);

impl LagMeter {
    /// For stretches of 1024 to `length` samples; `length` is a power of two.
    pub fn new(length: usize) -> Self {
        Self(Correlator::new(2, length))
    }

    /// The samples by which `second` lags `first`, up to a quarter of their length, where a common signal shows it.
    pub fn lag(&mut self, first: &[Sample], second: &[Sample]) -> Option<f32> {
        self.0.load(0, first);
        self.0.load(1, second);
        let correlation = self.0.correlate(0, 1);
        let (peak, _) = correlation.peak(first.len() / 4)?;
        (correlation.power(peak) > SHIFTED * correlation.floor(peak)).then(|| correlation.centre(peak))
    }
}
