//! Cuts one band out of the input: filter, shift and decimation by overlap-save, alike for every antenna.

use std::{f64::consts::PI, sync::Arc};

use rustfft::{Fft, FftPlanner};

use super::timeline::Timeline;
use crate::Sample;

/// The transform's length. Half of it is kept, so the filter may be 4096 taps long.
const FRAME: usize = 8192;
const HOP: usize = FRAME / 2;
/// The narrowest slope, in bins, whose impulse response dies away within the overlap.
const LEAST_SLOPE: f64 = 6.0;
/// Leaves 32 samples of output per hop.
const MAX_DECIMATION: usize = 128;

/// A band of the input. Frequencies are in cycles per sample.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Band {
    pub centre: f64,
    pub width: f64,
    /// The room on either side for the filter's slope.
    pub slope: f64,
    /// Tones to remove.
    pub notches: Vec<f64>,
}

impl Band {
    fn gain(&self, frequency: f64) -> f64 {
        let fall = |beyond: f64, slope: f64| 0.5 + 0.5 * (PI * (beyond / slope).clamp(0.0, 1.0)).cos();
        let apart = |other: f64| ((frequency - other + 0.5).rem_euclid(1.0) - 0.5).abs();
        let least = LEAST_SLOPE / FRAME as f64;
        let notches: f64 = self.notches.iter().map(|&tone| 1.0 - fall(apart(tone) - least, least)).product();
        notches * fall(apart(self.centre) - self.width / 2.0, self.slope.max(least))
    }
}

/// How a timeline's samples relate to the input's.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Tuning {
    /// The input position of position 0.
    pub origin: i64,
    pub decimation: usize,
    /// The input frequency that lies at 0, in cycles per input sample.
    pub shift: f64,
    /// The part of the timeline's bandwidth that the filter lets noise into.
    pub noise_bandwidth: f32,
}

impl Tuning {
    /// The input itself.
    pub const DIRECT: Self = Self { origin: 0, decimation: 1, shift: 0.0, noise_bandwidth: 1.0 };

    pub fn to_input(self, position: f64) -> i64 {
        self.origin + (position * self.decimation as f64).round() as i64
    }
}

pub(super) struct Tuner {
    pub tuning: Tuning,
    pub output: Timeline,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    /// For each bin of the inverse transform, the input bin and its gain.
    mask: Vec<(usize, f32)>,
    buffers: [Vec<Sample>; 3],
    /// The input position that the next hop starts at.
    next: i64,
}

impl Tuner {
    pub fn new(planner: &mut FftPlanner<f32>, band: &Band, input: &Timeline, origin: i64) -> Self {
        let room = (band.width + 2.0 * band.slope).recip();
        let decimation = (1_usize << room.max(1.0).log2() as u32).min(MAX_DECIMATION);
        let bins = FRAME / decimation;
        // An even number of bins turns a whole number of times per hop, so that hops join without a phase step.
        let shift = 2 * (band.centre * HOP as f64).round() as i64;
        let entry = |bin: usize| {
            let input = shift + if bin < bins / 2 { bin as i64 } else { bin as i64 - bins as i64 };
            (input.rem_euclid(FRAME as i64) as usize, (band.gain(input as f64 / FRAME as f64) / FRAME as f64) as f32)
        };
        let mask: Vec<_> = (0..bins).map(entry).collect();
        let noise_bandwidth = mask.iter().map(|(_, gain)| (gain * FRAME as f32).powi(2)).sum::<f32>() / bins as f32;
        let (forward, inverse) = (planner.plan_fft_forward(FRAME), planner.plan_fft_inverse(bins));
        let scratch = forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len());
        Self {
            tuning: Tuning { origin, decimation, shift: shift as f64 / FRAME as f64, noise_bandwidth },
            output: Timeline::new(input.isa, input.antennas(), bins / 2, 0),
            forward,
            inverse,
            mask,
            buffers: [FRAME, bins, scratch].map(|len| vec![Sample::ZERO; len]),
            next: origin,
        }
    }

    /// The first input position that it still needs.
    pub fn needs_from(&self) -> i64 {
        self.next - HOP as i64 / 2
    }

    /// Works through as much of `input` as it can; all of it if `ended`.
    pub fn run(&mut self, input: &Timeline, ended: bool) {
        while self.next + if ended { 1 } else { 3 * HOP as i64 / 2 } <= input.end() {
            let mut shared = self.output.blank();
            let block = Arc::make_mut(&mut shared);
            let len = HOP.min((input.end() - self.next) as usize).div_ceil(self.tuning.decimation);
            let from = self.needs_from();
            let [frame, narrow, scratch] = &mut self.buffers;
            for antenna in 0..input.antennas() {
                input.copy(antenna, from, frame);
                self.forward.process_with_scratch(frame, scratch);
                narrow.iter_mut().zip(&self.mask).for_each(|(out, &(bin, gain))| *out = frame[bin] * gain);
                self.inverse.process_with_scratch(narrow, scratch);
                block.store(input.isa, antenna, &narrow[narrow.len() / 4..][..len]);
            }
            self.output.push(shared);
            self.next += HOP as i64;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    fn tone(frequency: f64, at: f64) -> Sample {
        Sample::cis((TAU * (frequency * at).fract()) as f32)
    }

    #[test]
    fn a_tone_in_the_band_comes_out_whole_and_others_are_60_db_down() {
        let (wanted, notched, outside) = (0.2131, 0.1903, 0.31);
        let input: Vec<_> =
            (0..40_000).map(|n| [wanted, notched, outside].map(|f| tone(f, n.into())).iter().sum()).collect();
        let band = Band { centre: 0.2, width: 0.08, slope: 0.01, notches: vec![notched] };
        let input = Timeline::of(crate::simd::Isa::best(), &[&input]);
        let mut tuner = Tuner::new(&mut FftPlanner::new(), &band, &input, 0);
        tuner.run(&input, true);
        assert_eq!((tuner.tuning.decimation, tuner.output.end()), (8, 5000));

        let mut out = vec![Sample::ZERO; 4000];
        tuner.output.copy(0, 500, &mut out);
        let ideal = |n: usize| out[0] / out[0].norm() * tone((wanted - tuner.tuning.shift) * 8.0, n as f64);
        let error = out.iter().enumerate().map(|(n, sample)| (sample - ideal(n)).norm_sqr()).sum::<f32>() / 4000.0;
        assert!(error < 1e-6, "{error}");
    }
}
