//! Waveforms for the tests, and what happens to them on the way.

use std::ops::Add;

use rustfft::FftPlanner;

use super::Sample;
use crate::stats::{gaussian, phasor};

#[derive(Clone)]
pub(super) struct Wave(pub Vec<Sample>);

/// A QPSK symbol that depends on `key` alone.
pub(super) fn qpsk(key: [usize; 3]) -> Sample {
    let value = gaussian(key);
    Sample::new(value.re.signum(), value.im.signum()) * std::f32::consts::FRAC_1_SQRT_2
}

/// Each cell has the power `|cell(carrier, symbol)|^2` over noise of power 1. Carrier `carriers / 2` lies at 0 Hz.
pub(super) fn ofdm(
    fft: usize,
    prefixes: &[usize],
    (carriers, symbols): (usize, usize),
    cell: impl Fn(usize, usize) -> Sample,
) -> Wave {
    let (inverse, mut samples) = (FftPlanner::new().plan_fft_inverse(fft), Vec::new());
    for (symbol, prefix) in (0..symbols).zip(prefixes.iter().cycle()) {
        let mut body = vec![Sample::ZERO; fft];
        for carrier in 0..carriers {
            body[(carrier + fft - carriers / 2) % fft] = cell(carrier, symbol) / (fft as f32).sqrt();
        }
        inverse.process(&mut body);
        samples.extend(body[fft - prefix..].iter().chain(&body));
    }
    Wave(samples)
}

/// LTE's normal prefixes.
pub(super) fn slot(fft: usize) -> [usize; 7] {
    [10, 9, 9, 9, 9, 9, 9].map(|prefix| prefix * fft / 128)
}

/// A two-port LTE cell: pilots on every third carrier of symbols 0 and 4 of a slot, alike in every frame, and data
/// where `is_scheduled(carrier, subframe)`.
pub(super) fn lte(fft: usize, shape: (usize, usize), id: usize, is_scheduled: impl Fn(usize, usize) -> bool) -> Wave {
    ofdm(fft, &slot(fft), shape, |carrier, symbol| match symbol % 7 {
        0 | 4 if carrier % 3 == id % 3 => qpsk([carrier, symbol % 140, id]),
        _ if is_scheduled(carrier, symbol / 14) => qpsk([carrier, symbol, id + 512]),
        _ => Sample::ZERO,
    })
}

impl Wave {
    pub fn of(len: usize, sample: impl FnMut(usize) -> Sample) -> Self {
        Self((0..len).map(sample).collect())
    }

    /// With the amplitude and phase `response(f)` at each frequency `f`, in cycles per sample.
    pub fn filtered(mut self, response: impl Fn(f32) -> Sample) -> Self {
        let (mut planner, len) = (FftPlanner::new(), self.0.len());
        self.0.resize(len.next_power_of_two(), Sample::ZERO);
        let bins = self.0.len() as f32;
        planner.plan_fft_forward(self.0.len()).process(&mut self.0);
        for (bin, value) in self.0.iter_mut().enumerate() {
            *value *= response((bin as f32 / bins + 0.5).fract() - 0.5) / bins;
        }
        planner.plan_fft_inverse(self.0.len()).process(&mut self.0);
        self.0.truncate(len);
        self
    }

    pub fn shifted(self, frequency: f64) -> Self {
        Self::of(self.0.len(), |n| self.0[n] * phasor(frequency * n as f64))
    }

    pub fn amplified(self, decibels: f32) -> Self {
        Self::of(self.0.len(), |n| self.0[n] * 10_f32.powf(decibels / 20.0))
    }

    /// After `delay` zeros, and cut or padded to `len` samples.
    pub fn placed(&self, delay: usize, len: usize) -> Self {
        Self::of(len, |n| n.checked_sub(delay).and_then(|n| self.0.get(n).copied()).unwrap_or_default())
    }

    pub fn delayed(&self, delay: usize) -> Self {
        self.placed(delay, self.0.len())
    }

    pub fn repeated(&self, times: usize) -> Self {
        Self(self.0.repeat(times))
    }

    /// With noise of power 1.
    pub fn heard(self) -> Self {
        Self::of(self.0.len(), |n| self.0[n] + gaussian([0, n, 999]))
    }
}

impl FromIterator<Wave> for Wave {
    fn from_iter<T: IntoIterator<Item = Wave>>(parts: T) -> Self {
        Self(parts.into_iter().flat_map(|part| part.0).collect())
    }
}

impl Add for Wave {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(a, b)| a + b).collect())
    }
}
