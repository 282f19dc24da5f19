//! Turns real samples into their analytic signal, `x + j H{x}`, which has no mirror image at negative frequencies.
//!
//! The Hilbert transformer is `2 / (π n)` at odd `n` under a Blackman window, applied by overlap-save. It has no delay
//! and keeps the rate, so sample positions stay those of the file.

use std::{f64::consts::PI, ops::Range, sync::Arc};

use rustfft::{Fft, FftPlanner};

use crate::{Delivery, Result, Sample, Source, SourceInfo};

/// Taps on each side of the centre. The image is 70 dB down from 0.3% of the rate away from 0 Hz and half the rate.
const HALF_TAPS: usize = 512;
const FFT_SIZE: usize = 8192;
/// The rest of the transform stays zero, so that the last samples before a break do not wrap around.
const BLOCK: usize = FFT_SIZE - HALF_TAPS;

pub(super) struct Analytic {
    source: Box<dyn Source>,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    response: Vec<f32>,
    /// For each antenna, [`HALF_TAPS`] samples of history and then those not yet filtered.
    input: Vec<Vec<Sample>>,
    filled: usize,
    output: Vec<Vec<Sample>>,
    /// The part of `output` that is still to be delivered, and what follows it.
    ready: Range<usize>,
    next: Option<Delivery>,
}

impl Analytic {
    pub fn new(source: Box<dyn Source>) -> Self {
        let mut planner = FftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(FFT_SIZE), planner.plan_fft_inverse(FFT_SIZE));
        let mut taps = vec![Sample::default(); FFT_SIZE];
        taps[0].re = 1.0;
        for lag in (1..HALF_TAPS).step_by(2) {
            let angle = PI * lag as f64 / HALF_TAPS as f64;
            let window = 0.42 + 0.5 * angle.cos() + 0.08 * (2.0 * angle).cos();
            taps[lag].im = (window * 2.0 / (PI * lag as f64)) as f32;
            taps[FFT_SIZE - lag] = taps[lag].conj();
        }
        forward.process(&mut taps);
        let response = taps.iter().map(|bin| bin.re / FFT_SIZE as f32).collect();
        let input = vec![vec![Sample::default(); FFT_SIZE]; source.info().antennas];
        Self {
            source,
            forward,
            inverse,
            response,
            output: input.clone(),
            input,
            filled: HALF_TAPS,
            ready: 0..0,
            next: None,
        }
    }

    /// Filters the input up to `end`, taking what lies beyond the filled part as zero.
    fn filter(&mut self, end: usize) {
        for (input, output) in self.input.iter().zip(&mut self.output) {
            output[..self.filled].copy_from_slice(&input[..self.filled]);
            output[self.filled..].fill(Sample::default());
            self.forward.process(output);
            output.iter_mut().zip(&self.response).for_each(|(bin, gain)| *bin *= gain);
            self.inverse.process(output);
        }
        self.ready = HALF_TAPS..end;
    }

    /// Reads once from the source, and returns what is to be passed on at once.
    fn refill(&mut self) -> Result<Option<Delivery>> {
        let mut free: Vec<_> = self.input.iter_mut().map(|input| &mut input[self.filled..BLOCK]).collect();
        match self.source.read(&mut free)? {
            Delivery::Samples(count) => self.filled += count,
            passing @ (Delivery::Idle | Delivery::Notice { .. }) => return Ok(Some(passing)),
            boundary => {
                self.filter(self.filled);
                self.input.iter_mut().for_each(|input| input[..HALF_TAPS].fill(Sample::default()));
                (self.filled, self.next) = (HALF_TAPS, Some(boundary));
            }
        }
        if self.filled == BLOCK {
            self.filter(BLOCK - HALF_TAPS);
            self.input.iter_mut().for_each(|input| input.copy_within(BLOCK - 2 * HALF_TAPS..BLOCK, 0));
            self.filled = 2 * HALF_TAPS;
        }
        Ok(None)
    }
}

impl Source for Analytic {
    fn info(&self) -> SourceInfo {
        self.source.info()
    }

    fn read(&mut self, antennas: &mut [&mut [Sample]]) -> Result<Delivery> {
        while self.ready.is_empty() {
            if let Some(delivery) = self.next.take().map_or_else(|| self.refill(), |next| Ok(Some(next)))? {
                return Ok(delivery);
            }
        }
        let count = self.ready.len().min(antennas[0].len());
        for (antenna, output) in antennas.iter_mut().zip(&self.output) {
            antenna[..count].copy_from_slice(&output[self.ready.start..][..count]);
        }
        self.ready.start += count;
        Ok(Delivery::Samples(count))
    }
}

/// Whether complex samples are real ones in disguise, as when Q is zero or a stereo file has one channel twice.
/// Silence, and noise that moves a converter by only a step or two, say nothing.
pub(super) fn is_real_valued(samples: &[Sample]) -> Option<bool> {
    /// Rounding to 32-bit floats leaves less than this part of the power across the line that the samples lie on.
    const ROUNDING: f64 = 1e-12;
    const FEWEST_SAMPLES: usize = 512;
    let steps = || samples.windows(2).map(|pair| pair[1] - pair[0]);
    if samples.len() < FEWEST_SAMPLES || 4 * steps().filter(|step| *step == Sample::default()).count() > samples.len() {
        return None;
    }
    let (mut ii, mut qq, mut iq) = (0.0, 0.0, 0.0);
    for (i, q) in steps().map(|step| (f64::from(step.re), f64::from(step.im))) {
        (ii, qq, iq) = (ii + i * i, qq + q * q, iq + i * q);
    }
    // The determinant of their covariance over its squared trace is the ratio of its eigenvalues, when that is small.
    Some(ii * qq - iq * iq <= ROUNDING * (ii + qq).powi(2))
}
