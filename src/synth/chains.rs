//! What each receive chain adds: noise, an interfering tone, IQ imbalance, DC, gain and quantisation; and its faults.

use rand::{RngExt, SeedableRng};

use super::{Random, Scenario, amplitude, gaussian, phasor, tuning::Oscillator};
use crate::Sample;

/// The tone keeps to the middle 80% of the occupied band.
const TONE_REACH: f64 = 0.4;

/// Every size includes the chain's gain.
struct Chain {
    signal: f32,
    /// The standard deviation of I and of Q.
    noise: f32,
    tone: Sample,
    image: Sample,
    dc: Sample,
}

pub(super) struct Chains {
    chains: Vec<Chain>,
    tone: Option<Oscillator>,
    /// Quantisation steps from zero to full scale.
    steps: Option<f32>,
    detuned: Option<(usize, Oscillator)>,
    dead_q: Option<usize>,
    /// The antenna that repeats the first, and its gain.
    copy: Option<(usize, Sample)>,
    random: Random,
}

impl Chains {
    pub fn new(scenario: &Scenario, mut random: Random) -> Self {
        let ratio = scenario.rate_ratio();
        let noise = scenario.noise_amplitude();
        let sent = match scenario.signals.as_slice() {
            [] => scenario.occupancy().min(ratio) as f32,
            signals => signals.iter().map(|signal| signal.gain(noise).powi(2) * signal.link.occupancy() as f32).sum(),
        };
        let total = (sent + noise * noise).sqrt();
        let draw = |antenna: usize| {
            let mut spread = |db: f64| amplitude(db * random.random_range(-1.0..=1.0));
            let gain = spread(scenario.gain_spread_db) * amplitude(scenario.level_dbfs) / total;
            let noise = gain * noise * spread(scenario.noise_spread_db) * std::f32::consts::FRAC_1_SQRT_2;
            let signal = if scenario.dead_antenna == Some(antenna) { 0.0 } else { gain };
            let mut spur = |db: Option<f64>| phasor(random.random()) * db.map_or(0.0, amplitude);
            Chain {
                signal,
                noise,
                tone: spur(scenario.tone_db) * signal * total,
                image: spur(scenario.image_db),
                dc: spur(scenario.dc_db) * gain * total,
            }
        };
        let chains = (0..scenario.antennas).map(draw).collect();
        let place = random.random_range(-TONE_REACH..=TONE_REACH) * scenario.occupancy();
        let frequency = (place + scenario.cfo / scenario.fft as f64) / ratio;
        let tone = Oscillator::new(frequency, 0.0, Random::from_rng(&mut random));
        let steps = scenario.bits.map(|bits| (1 << (bits - 1)) as f32);
        let detuned = Oscillator::new(scenario.detune / scenario.fft as f64 / ratio, 0.0, random.clone());
        Self {
            chains,
            tone: scenario.tone_db.map(|_| tone),
            steps,
            detuned: scenario.detuned_antenna.map(|antenna| (antenna, detuned)),
            dead_q: scenario.dead_q,
            copy: scenario.copied_antenna.map(|antenna| (antenna, Sample::I * amplitude(scenario.copy_gain_db))),
            random,
        }
    }

    pub fn apply(&mut self, antennas: &mut [Vec<Sample>]) {
        if let Some((antenna, oscillator)) = &mut self.detuned {
            let wave = oscillator.next(antennas[*antenna].len());
            antennas[*antenna].iter_mut().zip(wave).for_each(|(sample, phasor)| *sample *= phasor);
        }
        let wave = self.tone.as_mut().map_or(&[][..], |tone| tone.next(antennas[0].len()));
        for (block, chain) in antennas.iter_mut().zip(&self.chains) {
            for sample in block.iter_mut() {
                *sample = *sample * chain.signal + gaussian(&mut self.random) * chain.noise;
            }
            block.iter_mut().zip(wave).for_each(|(sample, phasor)| *sample += phasor * chain.tone);
            if (chain.image, chain.dc) != (Sample::ZERO, Sample::ZERO) {
                block.iter_mut().for_each(|sample| *sample += sample.conj() * chain.image + chain.dc);
            }
            if let Some(steps) = self.steps {
                // Levels lie between the steps, so that even one bit adds no DC.
                let quantise = |value: f32| ((value * steps).floor().clamp(-steps, steps - 1.0) + 0.5) / steps;
                block.iter_mut().for_each(|sample| *sample = Sample::new(quantise(sample.re), quantise(sample.im)));
            }
        }
        if let Some(antenna) = self.dead_q {
            antennas[antenna].iter_mut().for_each(|sample| sample.im = 0.0);
        }
        if let Some((antenna, gain)) = self.copy {
            let (originals, copies) = antennas.split_at_mut(antenna);
            copies[0].iter_mut().zip(&originals[0]).for_each(|(copy, original)| *copy = original * gain);
        }
    }
}

impl Scenario {
    /// The noise's rms. It fills the receiver's band, while the signal has a density of 1 at the transmitter's rate.
    pub(super) fn noise_amplitude(&self) -> f32 {
        amplitude(-self.snr_db) * (self.rate_ratio() as f32).sqrt()
    }
}
