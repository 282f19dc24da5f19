//! Cuts one band out of the input: filter, shift and decimation by overlap-save, alike for every antenna.
//!
//! The forward transform does not depend on the band, so channelisers that run together share it. Each then adds only an
//! inverse transform as wide as its own band.

use std::{f64::consts::PI, ops::Range, sync::Arc};

use rustfft::{Fft, FftPlanner};

use crate::{
    Sample,
    samples::{BLOCK_LEN, Block, History, Pool},
    simd::Aligned,
};

/// The input samples that one transform advances by.
const HOP: usize = BLOCK_LEN;
/// The samples that it reads to either side of those, so the filter may be 4096 taps long.
const MARGIN: usize = 2048;
const FRAME: usize = HOP + 2 * MARGIN;
/// A shift by a multiple of this many bins turns a whole number of times per hop, so hops join without a phase step.
const SHIFT_STEP: usize = 3;
/// The narrowest slope, in bins, whose impulse response dies away within the margins.
const LEAST_SLOPE: f64 = 9.0;
/// Leaves 64 samples of output per hop.
const MAX_DECIMATION: usize = 128;

/// A signal with this part of the sampled band leaves no room for another.
pub(crate) const WHOLE_BAND: f64 = 0.97;

/// A band of the input. Frequencies are in cycles per sample.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Band {
    pub centre: f64,
    pub width: f64,
    /// The room on either side for the filter's slope.
    pub slope: f64,
    /// Tones to remove.
    pub notches: Vec<f64>,
    /// A prefix must keep a few samples.
    pub max_decimation: usize,
}

impl Band {
    /// Passes a signal's `band` and `margin` carriers beyond it. A steep filter rings for longer than the prefix, so its slopes
    /// take what `room` the neighbours leave.
    pub fn around(band: &Range<f64>, margin: f64, room: f64, fft: f64, prefix: f64) -> Self {
        /// The carriers that hold the nearest side lobes, and those of the steepest slope.
        const LEAST: (f64, f64) = (1.5, 2.0);
        let (width, margin) = (band.end - band.start, margin.max(LEAST.0) / fft);
        let slope = (room - margin).min((0.1 * width).max(prefix.recip())).max(LEAST.1 / fft);
        let (centre, width) = (band.start.midpoint(band.end), (width + 2.0 * margin).min(WHOLE_BAND));
        Self { centre, width, slope, notches: Vec::new(), max_decimation: 1 }
    }

    /// The one that the user gave.
    pub fn told(band: &Range<f64>) -> Self {
        let (centre, width) = (band.start.midpoint(band.end), band.end - band.start);
        Self { centre, width, slope: 0.05 * width, notches: Vec::new(), max_decimation: usize::MAX }
    }

    fn gain(&self, frequency: f64) -> f64 {
        let fall = |beyond: f64, slope: f64| 0.5 + 0.5 * (PI * (beyond / slope).clamp(0.0, 1.0)).cos();
        let apart = |other: f64| ((frequency - other + 0.5).rem_euclid(1.0) - 0.5).abs();
        let least = LEAST_SLOPE / FRAME as f64;
        let notches: f64 = self.notches.iter().map(|&tone| 1.0 - fall(apart(tone) - least, least)).product();
        notches * fall(apart(self.centre) - self.width / 2.0, self.slope.max(least))
    }
}

/// How a history's samples relate to the input's.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Tuning {
    /// The input position of position 0.
    pub origin: i64,
    pub decimation: usize,
    /// The input frequency that lies at 0, in cycles per input sample.
    pub shift: f64,
    /// The part of the history's bandwidth that the filter lets noise into.
    pub noise_bandwidth: f32,
}

impl Tuning {
    /// The input itself.
    pub const DIRECT: Self = Self { origin: 0, decimation: 1, shift: 0.0, noise_bandwidth: 1.0 };

    pub fn to_input(self, position: f64) -> i64 {
        self.origin + (position * self.decimation as f64).round() as i64
    }
}

pub(crate) struct Channeliser {
    pub tuning: Tuning,
    pub output: History,
    pool: Pool,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    /// The input bin that becomes bin 0, and the gain of each bin of the inverse transform.
    shift: i64,
    gains: Vec<f32>,
    /// Two frames, two of the narrow ones and scratch space. Of channelisers that run together, only the first has them.
    buffers: [Aligned; 5],
    /// The input position that the next hop starts at.
    next: i64,
}

impl Channeliser {
    pub fn new(planner: &mut FftPlanner<f32>, band: &Band, input: &History, origin: i64) -> Self {
        let room = (band.width + 2.0 * band.slope).recip().min(band.max_decimation as f64);
        let decimation = (1_usize << room.max(1.0).log2() as u32).min(MAX_DECIMATION);
        let shift = SHIFT_STEP as i64 * (band.centre * (FRAME / SHIFT_STEP) as f64).round() as i64;
        Self::with(planner, band, input, origin, decimation, shift)
    }

    /// One that only filters, so that what is known of a signal in the input holds in its output too.
    pub fn in_place(planner: &mut FftPlanner<f32>, band: &Band, input: &History, origin: i64) -> Self {
        Self::with(planner, band, input, origin, 1, 0)
    }

    fn with(
        planner: &mut FftPlanner<f32>,
        band: &Band,
        input: &History,
        origin: i64,
        decimation: usize,
        shift: i64,
    ) -> Self {
        let bins = FRAME / decimation;
        let gain = |bin: usize| {
            let input = shift + if bin < bins / 2 { bin as i64 } else { bin as i64 - bins as i64 };
            (band.gain(input as f64 / FRAME as f64) / FRAME as f64) as f32
        };
        let gains: Vec<f32> = (0..bins).map(gain).collect();
        let noise_bandwidth = gains.iter().map(|gain| (gain * FRAME as f32).powi(2)).sum::<f32>() / bins as f32;
        Self {
            tuning: Tuning { origin, decimation, shift: shift as f64 / FRAME as f64, noise_bandwidth },
            output: History::new(input.isa, input.antennas(), HOP / decimation, 0),
            pool: Pool::new(input.antennas(), HOP / decimation),
            forward: planner.plan_fft_forward(FRAME),
            inverse: planner.plan_fft_inverse(bins),
            shift,
            gains,
            buffers: Default::default(),
            next: origin,
        }
    }

    /// The latest origin up to `position` whose frames end where `input`'s blocks do. Channelisers that start at such
    /// origins share their frames, and no frame waits for more of a block than it needs.
    pub fn aligned_origin(input: &History, position: i64) -> i64 {
        position - (position - input.start() + MARGIN as i64).rem_euclid(HOP as i64)
    }

    /// The first input position that it still needs.
    pub fn needs_from(&self) -> i64 {
        self.next - MARGIN as i64
    }

    /// Works through as much of `input` as it can; all of it if `ended`.
    pub fn run(&mut self, input: &History, ended: bool) {
        Self::run_all(&mut [self], input, ended);
    }

    /// As [`run`](Self::run) for each. Those that have reached the same position share one forward transform.
    pub fn run_all(channelisers: &mut [&mut Self], input: &History, ended: bool) {
        let Some(first) = channelisers.first_mut() else { return };
        let (forward, mut buffers) = (first.forward.clone(), std::mem::take(&mut first.buffers));
        let [frame, spectrum, narrow, samples, scratch] = &mut buffers;
        let transforms = channelisers.iter().map(|channeliser| &channeliser.inverse).chain([&forward]);
        scratch.resize(transforms.map(|fft| fft.get_outofplace_scratch_len()).max().unwrap_or(0));
        frame.resize(FRAME);
        spectrum.resize(FRAME);
        let last = input.end() - if ended { 1 } else { (HOP + MARGIN) as i64 };
        while let Some(next) =
            channelisers.iter().map(|channeliser| channeliser.next).min().filter(|&next| next <= last)
        {
            let due = channelisers.iter_mut().filter(|channeliser| channeliser.next == next);
            let mut due: Vec<(Block, _)> = due.map(|channeliser| (channeliser.pool.take(), channeliser)).collect();
            for antenna in 0..input.antennas() {
                input.copy(antenna, next - MARGIN as i64, frame);
                forward.process_outofplace_with_scratch(frame, spectrum, scratch);
                for (block, channeliser) in &mut due {
                    let decimation = channeliser.tuning.decimation;
                    narrow.resize(channeliser.gains.len());
                    samples.resize(channeliser.gains.len());
                    channeliser.select(spectrum, narrow);
                    channeliser.inverse.process_outofplace_with_scratch(narrow, samples, scratch);
                    let len = HOP.min((input.end() - next) as usize).div_ceil(decimation);
                    block.store(input.isa, antenna, &samples[MARGIN / decimation..][..len]);
                }
            }
            for (block, channeliser) in due {
                channeliser.output.push(block);
                channeliser.next += HOP as i64;
            }
        }
        channelisers[0].buffers = buffers;
    }

    /// The band's bins, filtered, with its centre first. They lie in a few runs, since both spectra wrap around.
    fn select(&self, spectrum: &[Sample], narrow: &mut [Sample]) {
        let (bins, mut bin) = (narrow.len(), 0);
        while bin < bins {
            let (offset, end) = if bin < bins / 2 { (bin as i64, bins / 2) } else { (bin as i64 - bins as i64, bins) };
            let run = &spectrum[(self.shift + offset).rem_euclid(FRAME as i64) as usize..];
            for ((out, value), gain) in narrow[bin..end].iter_mut().zip(run).zip(&self.gains[bin..]) {
                *out = value * gain;
            }
            bin = end.min(bin + run.len());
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
        let band = Band { centre: 0.2, width: 0.08, slope: 0.01, notches: vec![notched], max_decimation: usize::MAX };
        let input = History::of(crate::simd::Isa::best(), &[&input]);
        let mut channeliser = Channeliser::new(&mut FftPlanner::new(), &band, &input, 0);
        channeliser.run(&input, true);
        assert_eq!((channeliser.tuning.decimation, channeliser.output.end()), (8, 5000));

        let mut out = vec![Sample::ZERO; 4000];
        channeliser.output.copy(0, 500, &mut out);
        let ideal = |n: usize| out[0] / out[0].norm() * tone((wanted - channeliser.tuning.shift) * 8.0, n as f64);
        let error = out.iter().enumerate().map(|(n, sample)| (sample - ideal(n)).norm_sqr()).sum::<f32>() / 4000.0;
        assert!(error < 1e-6, "{error}");
    }

    #[test]
    fn tuners_that_start_apart_and_run_together_give_what_each_gives_alone() {
        let noise: Vec<_> = (0..50_000).map(|n| crate::stats::gaussian([n, 0, 0])).collect();
        let input = History::of(crate::simd::Isa::best(), &[&noise]);
        let make = || {
            [(0.49, 0.1, 0), (-0.02, 0.4, 20_000), (0.3, 0.9, 9000)].map(|(centre, width, from)| {
                let band = Band { centre, width, slope: 0.01, notches: Vec::new(), max_decimation: usize::MAX };
                Channeliser::new(&mut FftPlanner::new(), &band, &input, Channeliser::aligned_origin(&input, from))
            })
        };
        let (mut together, mut alone) = (make(), make());
        Channeliser::run_all(&mut together.each_mut(), &input, true);
        for (together, alone) in together.iter().zip(&mut alone) {
            alone.run(&input, true);
            let [together, alone] = [together, &*alone].map(|channeliser| {
                let mut out = vec![Sample::ZERO; channeliser.output.end() as usize];
                channeliser.output.copy(0, 0, &mut out);
                out
            });
            assert!(together == alone && alone[alone.len() / 2] != Sample::ZERO);
        }
    }
}
