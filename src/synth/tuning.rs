//! The clocks that all receive chains share: sample rate, local oscillator and phase noise.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::{Random, Scenario};
use crate::Sample;

/// Under a Blackman window this many zero crossings a side keep 88% of the band flat, with images 74 dB down.
const ZERO_CROSSINGS: f64 = 24.0;
const FLAT_SHARE: f64 = 0.88;
/// Straight lines between this many kernels a sample err by less than -70 dB.
const PHASES: usize = 64;
/// Independent sums, so that the compiler can use vectors.
const LANES: usize = 4;

pub(super) struct Tuning {
    resampler: Option<Resampler>,
    oscillator: Option<Oscillator>,
    /// The shift is made at the higher of the two rates, where the band has room for it.
    mix_first: bool,
}

impl Tuning {
    /// With `is_filtered` the resampler is also the transmitter's channel filter.
    pub fn new(scenario: &Scenario, is_filtered: bool, random: Random) -> Self {
        let ratio = scenario.rate_ratio();
        let mask = if is_filtered { scenario.occupancy() / FLAT_SHARE } else { 1.0 };
        let cutoff = ratio.min(mask).min(1.0);
        let stretch = ratio.max(1.0);
        let wander = scenario.phase_noise / ((scenario.fft + scenario.cp) as f64 * stretch).sqrt();
        let frequency = scenario.cfo / (scenario.fft as f64 * stretch);
        Self {
            resampler: (ratio != 1.0 || cutoff < 1.0).then(|| Resampler::new(ratio, cutoff, scenario.antennas)),
            oscillator: (frequency != 0.0 || wander > 0.0).then(|| Oscillator::new(frequency, wander, random)),
            mix_first: ratio < 1.0,
        }
    }

    /// The samples read ahead of the first one that comes out.
    pub fn history(&self) -> usize {
        self.resampler.as_ref().map_or(0, |resampler| resampler.width / 2 - 1)
    }

    pub fn apply(&mut self, antennas: &mut [Vec<Sample>]) {
        if self.mix_first {
            self.mix(antennas);
        }
        if let Some(resampler) = &mut self.resampler {
            resampler.apply(antennas);
        }
        if !self.mix_first {
            self.mix(antennas);
        }
    }

    fn mix(&mut self, antennas: &mut [Vec<Sample>]) {
        let Some(oscillator) = &mut self.oscillator else { return };
        let wave = oscillator.next(antennas[0].len());
        for block in antennas {
            block.iter_mut().zip(wave).for_each(|(sample, phasor)| *sample *= phasor);
        }
    }
}

/// A complex sinusoid whose phase may also walk at random.
pub(super) struct Oscillator {
    phase: Complex64,
    step: Complex64,
    /// Radians rms per sample.
    wander: f64,
    wave: Vec<Sample>,
    random: Random,
}

impl Oscillator {
    /// `frequency` is in turns per sample.
    pub fn new(frequency: f64, wander: f64, random: Random) -> Self {
        Self { phase: Complex64::ONE, step: Complex64::cis(TAU * frequency), wander, wave: Vec::new(), random }
    }

    pub fn next(&mut self, count: usize) -> &[Sample] {
        self.phase /= self.phase.norm();
        self.wave.clear();
        for _ in 0..count {
            self.wave.push(Sample::new(self.phase.re as f32, self.phase.im as f32));
            self.phase *= self.step;
            if self.wander > 0.0 {
                self.phase *= Complex64::cis(self.wander * self.random.sample::<f64, _>(StandardNormal));
            }
        }
        &self.wave
    }
}

/// Windowed-sinc interpolation at any ratio.
struct Resampler {
    /// Input samples per output sample.
    step: f64,
    width: usize,
    /// `PHASES + 1` kernels, for delays from 0 to 1 sample.
    kernels: Vec<f32>,
    kernel: Vec<f32>,
    input: Vec<Vec<Sample>>,
    position: f64,
}

impl Resampler {
    /// `cutoff` is the share of the input's band that passes.
    fn new(ratio: f64, cutoff: f64, antennas: usize) -> Self {
        let width = ((2.0 * ZERO_CROSSINGS / cutoff).round() as usize).next_multiple_of(LANES);
        let half = width as f64 / 2.0;
        let weight = |index: usize| {
            let distance = (index % width) as f64 - (half - 1.0) - (index / width) as f64 / PHASES as f64;
            let (angle, edge) = (PI * distance * cutoff, PI * distance / half);
            let sinc = if angle == 0.0 { 1.0 } else { angle.sin() / angle };
            (cutoff * sinc * (0.42 + 0.5 * edge.cos() + 0.08 * (2.0 * edge).cos())) as f32
        };
        Self {
            step: 1.0 / ratio,
            width,
            kernels: (0..(PHASES + 1) * width).map(weight).collect(),
            kernel: vec![0.0; width],
            input: vec![Vec::new(); antennas],
            position: 0.0,
        }
    }

    fn apply(&mut self, antennas: &mut [Vec<Sample>]) {
        self.input.iter_mut().zip(&mut *antennas).for_each(|(input, block)| input.append(block));
        while self.position as usize + self.width <= self.input[0].len() {
            let phase = self.position.fract() * PHASES as f64;
            let (before, after) = self.kernels[phase as usize * self.width..].split_at(self.width);
            let part = phase.fract() as f32;
            for ((weight, before), after) in self.kernel.iter_mut().zip(before).zip(after) {
                *weight = before + (after - before) * part;
            }
            for (block, input) in antennas.iter_mut().zip(&self.input) {
                block.push(weighted_sum(&input[self.position as usize..], &self.kernel));
            }
            self.position += self.step;
        }
        let done = self.position as usize;
        self.input.iter_mut().for_each(|input| drop(input.drain(..done)));
        self.position -= done as f64;
    }
}

fn weighted_sum(samples: &[Sample], weights: &[f32]) -> Sample {
    let mut sums = [Sample::ZERO; LANES];
    for (samples, weights) in samples.as_chunks::<LANES>().0.iter().zip(weights.as_chunks::<LANES>().0) {
        for lane in 0..LANES {
            sums[lane] += samples[lane] * weights[lane];
        }
    }
    sums.iter().sum()
}
