//! The carriers of one OFDM symbol, from samples at any rate.
//!
//! `X[k] = 1/N sum x(t) exp(-2 pi j (f t + k d (t - t0)))` over the N samples of one body, for a centre `f`, a spacing `d`
//! and a body that starts at `t0`. Where the rate is no multiple of the spacing, Bluestein's chirp-z transform gives it.

use std::ops::Range;

use super::{
    Capture,
    fourier::{Transform, bin, phasors, size_near},
};
use crate::{Sample, stats::phasor};

/// The transform starts half a normal prefix early, as a share of the body, so that paths on both sides stay inside.
const ADVANCE: f64 = 4.5 / 128.0;
/// A plain FFT serves if it misses no carrier by more than this share of the spacing, which leaks -35 dB.
const MISTUNING: f64 = 0.01;

pub(super) struct Demodulator {
    rate: f64,
    spacing: f64,
    centre_hz: f64,
    carriers: Range<i32>,
    /// What each sample of the body is multiplied by.
    mixer: Vec<Sample>,
    forward: Transform,
    chirp: Option<Chirp>,
    work: Vec<Sample>,
}

struct Chirp {
    /// Over the body and over the carriers, whichever is longer.
    values: Vec<Sample>,
    kernel: Vec<Sample>,
    inverse: Transform,
}

impl Chirp {
    /// `step` is the spacing in cycles per sample.
    fn new(step: f64, body: usize, carriers: usize) -> Self {
        let len = size_near(1.1 * (body + carriers) as f64, 0.09);
        let values: Vec<_> = (0..body.max(carriers)).map(|n| phasor(-0.5 * step * (n * n) as f64)).collect();
        let mut kernel = vec![Sample::ZERO; len];
        for lag in 1 - body as i64..carriers as i64 {
            kernel[bin(lag, len)] = values[lag.unsigned_abs() as usize].conj() / len as f32;
        }
        Transform::forward(len).run(&mut kernel);
        Self { values, kernel, inverse: Transform::inverse(len) }
    }
}

impl Demodulator {
    /// `carriers` count from the one at `centre_hz`.
    pub fn new(rate: f64, spacing: f64, centre_hz: f64, carriers: Range<i32>) -> Self {
        let body = ((rate / spacing).round() as usize).max(1);
        let is_plain = (body as f64 * spacing / rate - 1.0).abs() * (carriers.len() as f64) < MISTUNING;
        let chirp = (!is_plain || carriers.len() > body).then(|| Chirp::new(spacing / rate, body, carriers.len()));
        let len = chirp.as_ref().map_or(body, |chirp| chirp.kernel.len());
        let (mixer, work) = (vec![Sample::ZERO; body], vec![Sample::ZERO; len]);
        let mut this =
            Self { rate, spacing, centre_hz, carriers, mixer, forward: Transform::forward(len), chirp, work };
        this.tune(centre_hz);
        this
    }

    pub fn tune(&mut self, centre_hz: f64) {
        self.centre_hz = centre_hz;
        let (lowest, body) = (centre_hz + f64::from(self.carriers.start) * self.spacing, self.mixer.len() as f32);
        for (n, (weight, turn)) in self.mixer.iter_mut().zip(phasors(0.0, -lowest / self.rate)).enumerate() {
            *weight = self.chirp.as_ref().map_or(turn, |chirp| turn * chirp.values[n]) / body;
        }
    }

    /// The samples that a symbol whose body starts at `time` is taken from.
    pub fn span(&self, time: f64) -> Range<i64> {
        let start = ((time - ADVANCE / self.spacing) * self.rate).round() as i64;
        start..start + self.mixer.len() as i64
    }

    /// Each carrier's amplitude, lowest first.
    pub fn symbol(&mut self, capture: &dyn Capture, antenna: usize, time: f64) -> Vec<Sample> {
        let (start, body) = (self.span(time).start, self.mixer.len());
        capture.read(antenna, start, &mut self.work[..body]);
        self.work.iter_mut().zip(&self.mixer).for_each(|(value, weight)| *value *= weight);
        self.work[body..].fill(Sample::ZERO);
        self.forward.run(&mut self.work);
        if let Some(Chirp { values, kernel, inverse }) = &mut self.chirp {
            self.work.iter_mut().zip(&*kernel).for_each(|(value, weight)| *value *= weight);
            inverse.run(&mut self.work);
            self.work.iter_mut().zip(&*values).take(self.carriers.len()).for_each(|(value, weight)| *value *= weight);
        }
        let began = start as f64 / self.rate;
        let step = self.spacing * (time - began);
        let turns = phasors(f64::from(self.carriers.start) * step - self.centre_hz * began, step);
        self.work.iter().zip(turns).take(self.carriers.len()).map(|(value, turn)| value * turn).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::{cells::Buffer, stats::gaussian};

    proptest! {
        #![proptest_config(ProptestConfig { cases: 24, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn carriers_come_back_at_any_rate_time_and_centre(
            rate in prop_oneof![Just(1.92e6), 1.92e6..8e6], centre in -3e5..3e5, time in 1e-5..1e-4,
        ) {
            let sent: Vec<_> = (0..73).map(|carrier| gaussian([carrier, 0, 0])).collect();
            let sample = |t: f64| {
                (-36..).zip(&sent).map(|(k, x)| x * phasor(centre * t + f64::from(k) * 15e3 * (t - time))).sum()
            };
            let capture = Buffer { rate, antennas: vec![(0..1400).map(|n| sample(f64::from(n) / rate)).collect()] };
            let got = Demodulator::new(rate, 15e3, centre, -36..37).symbol(&capture, 0, time);
            let error: f32 = got.iter().zip(&sent).map(|(got, sent)| (got - sent).norm_sqr()).sum();
            // A body is rounded to whole samples, which costs up to half a sample's share of it.
            prop_assert!(error / 73.0 < 0.01, "{error}");
        }
    }
}
