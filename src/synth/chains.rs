//! What each receive chain adds: noise, an interfering tone, IQ imbalance, DC, gain and quantisation.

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
    random: Random,
}

impl Chains {
    pub fn new(scenario: &Scenario, mut random: Random) -> Self {
        let ratio = scenario.rate_ratio();
        // The signal has a density of 1 at the transmitter's rate, and the noise fills the receiver's.
        let noise = amplitude(-scenario.snr_db) * (ratio as f32).sqrt();
        let total = (scenario.occupancy().min(ratio) as f32 + noise * noise).sqrt();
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
        Self { chains, tone: scenario.tone_db.map(|_| tone), steps, random }
    }

    pub fn apply(&mut self, antennas: &mut [Vec<Sample>]) {
        let wave = self.tone.as_mut().map_or(&[][..], |tone| tone.next(antennas[0].len()));
        for (block, chain) in antennas.iter_mut().zip(&self.chains) {
            for sample in block.iter_mut() {
                *sample = *sample * chain.signal + gaussian(&mut self.random) * chain.noise;
            }
            block.iter_mut().zip(wave).for_each(|(sample, turn)| *sample += turn * chain.tone);
            if (chain.image, chain.dc) != (Sample::ZERO, Sample::ZERO) {
                block.iter_mut().for_each(|sample| *sample += sample.conj() * chain.image + chain.dc);
            }
            if let Some(steps) = self.steps {
                // Levels lie between the steps, so that even one bit adds no DC.
                let quantise = |value: f32| ((value * steps).floor().clamp(-steps, steps - 1.0) + 0.5) / steps;
                block.iter_mut().for_each(|sample| *sample = Sample::new(quantise(sample.re), quantise(sample.im)));
            }
        }
    }
}
