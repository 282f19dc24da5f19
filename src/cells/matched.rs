//! Where in time and frequency a primary synchronisation signal lies: a bank of matched filters.
//!
//! Each filter's output power is divided by its mean, and added over antennas and repetitions. In noise a sum of n such
//! terms has a gamma distribution, so one whose mean is x has about `n (x - 1 - ln x)` nats against chance.

use std::ops::Range;

use super::{
    Capture,
    fourier::{Transform, bin, energy, excise, ratio, size_near},
    synchronisation::{Recurrence, Sequence},
};
use crate::Sample;

/// Bodies in one transform, and so bins to a carrier.
const BODIES: usize = 4;
/// Filters lie half a carrier apart, which loses 0.9 dB at worst.
const BINS_APART: usize = BODIES / 2;
/// The largest error of the sample clock: that of a radio which is 100 kHz off at 800 MHz.
const CLOCK_ERROR: f64 = 125e-6;
/// Clock errors are tried that move the outer repetitions by this many outputs, which are half a main lobe apart.
const SLIP_STEP: f64 = 1.5;
/// No bin may have more than this times the mean power, so that a tone does not drown the rest.
const BIN_LIMIT: f32 = 10.0;
/// Chance reaches this about once among the outputs of one search. Later tests decide, so it only saves their work.
const LEAST_NATS: f32 = 9.0;

pub(super) struct Search<'a> {
    pub sequences: &'a [Sequence],
    pub spacing: f64,
    pub centre_hz: f64,
    /// How far to either side of that.
    pub reach_hz: f64,
    /// Where the first body may start.
    pub times: Range<f64>,
    pub period: f64,
    pub repetitions: usize,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Peak {
    /// Its place among the sequences.
    pub sequence: usize,
    pub centre_hz: f64,
    pub recurrence: Recurrence,
    pub nats: f32,
}

impl Search<'_> {
    /// The highest `most` peaks, highest first.
    pub fn peaks(&self, capture: &dyn Capture, most: usize) -> Vec<Peak> {
        let mut bank = Bank::new(self, capture.rate());
        let (mut all, mut start) = (Vec::new(), self.times.start);
        while start < self.times.end {
            bank.search(capture, start, &mut all);
            start += bank.stride as f64 * bank.output_seconds;
        }
        all.sort_by(|a, b| b.nats.total_cmp(&a.nats));
        let mut peaks: Vec<Peak> = Vec::new();
        for peak in all {
            let is_beside = |higher: &Peak| {
                higher.sequence == peak.sequence
                    && (higher.centre_hz - peak.centre_hz).abs() < 0.75 * self.spacing
                    && (higher.recurrence.first - peak.recurrence.first).abs() < 0.25 / self.spacing
            };
            if peaks.len() < most && !peaks.iter().any(is_beside) {
                peaks.push(peak);
            }
        }
        peaks
    }
}

struct Bank<'a> {
    search: &'a Search<'a>,
    /// The conjugate spectrum of each sequence's body, from bin `-half` to `half`, with a mean power of 1.
    filters: Vec<Vec<Sample>>,
    half: usize,
    /// Filters to either side of the centre.
    reach: usize,
    forward: Transform,
    segment: Vec<Sample>,
    inverse: Transform,
    outputs: Vec<Sample>,
    output_seconds: f64,
    /// The outputs by which a clock's error can move the outer repetitions against the middle one.
    slip: usize,
    /// The outputs that one segment adds.
    stride: usize,
}

impl<'a> Bank<'a> {
    fn new(search: &'a Search<'a>, rate: f64) -> Self {
        let outermost = search.sequences.iter().map(Sequence::outermost).max().unwrap_or(1);
        // Two outputs to the reciprocal of the bandwidth.
        let body = (4 * outermost - 1).next_power_of_two();
        let (len, half) = (BODIES * body, BODIES * (outermost + 1));
        let filter = |sequence: &Sequence| {
            let mut values = vec![Sample::ZERO; len];
            sequence.carriers().zip(&sequence.values).for_each(|(k, &value)| values[bin(k.into(), body)] = value);
            Transform::inverse(body).run(&mut values[..body]);
            Transform::forward(len).run(&mut values);
            let scale = ((2 * half + 1) as f32 / energy(&values)).sqrt();
            (-(half as i64)..=half as i64).map(|k| values[bin(k, len)].conj() * scale).collect()
        };
        let size = size_near(BODIES as f64 * rate / search.spacing, 0.1 / outermost as f64);
        let output_seconds = size as f64 / rate / len as f64;
        let span = search.period * search.repetitions.saturating_sub(1) as f64;
        let slip = ((CLOCK_ERROR * span / 2.0 / output_seconds).ceil() as usize).min(body / 2);
        Self {
            search,
            filters: search.sequences.iter().map(filter).collect(),
            half,
            reach: (2.0 * search.reach_hz / search.spacing).round() as usize,
            forward: Transform::forward(size),
            segment: vec![Sample::ZERO; size],
            inverse: Transform::inverse(len),
            outputs: vec![Sample::ZERO; len],
            output_seconds,
            slip,
            stride: len - body - 2 * slip,
        }
    }

    /// Adds each filter's highest peak among the bodies that start within a stride of `start`.
    fn search(&mut self, capture: &dyn Capture, start: f64, peaks: &mut Vec<Peak>) {
        let &Search { period, repetitions, centre_hz, .. } = self.search;
        let bin_hz = capture.rate() / self.segment.len() as f64;
        let centre = (centre_hz / bin_hz).round() as i64;
        let mut spectra = Vec::new();
        for repetition in 0..repetitions {
            let time = start + repetition as f64 * period - self.slip as f64 * self.output_seconds;
            for antenna in 0..capture.antennas() {
                spectra.extend(self.spectrum(capture, antenna, time, centre).map(|bins| (repetition, bins)));
            }
        }
        let row = self.stride + 2 * self.slip;
        let mut powers = vec![0.0; repetitions * row];
        let steps = 0..=2 * self.reach;
        for (sequence, step) in (0..self.filters.len()).flat_map(|one| steps.clone().map(move |step| (one, step))) {
            powers.fill(0.0);
            for (repetition, bins) in &spectra {
                self.filter(sequence, &bins[step * BINS_APART..], &mut powers[repetition * row..][..row]);
            }
            let (sum, output, slip) = self.highest(&powers);
            let mean = ratio(sum, spectra.len() as f32).max(1.0);
            let nats = spectra.len() as f32 * (mean - 1.0 - mean.ln());
            if nats >= LEAST_NATS {
                let slipped = 2.0 * slip * self.output_seconds / (repetitions.max(2) - 1) as f64;
                let first = start + (output as f64 - slip) * self.output_seconds;
                let centre_hz = (centre + (step as i64 - self.reach as i64) * BINS_APART as i64) as f64 * bin_hz;
                let recurrence = Recurrence { first, period: period + slipped, count: repetitions };
                peaks.push(Peak { sequence, centre_hz, recurrence, nats });
            }
        }
    }

    /// The bins that the filters cover, scaled so that an output has a mean power of 1. `None` for silence.
    fn spectrum(&mut self, capture: &dyn Capture, antenna: usize, time: f64, centre: i64) -> Option<Vec<Sample>> {
        capture.read(antenna, (time * capture.rate()).round() as i64, &mut self.segment);
        self.forward.run(&mut self.segment);
        let reach = (self.half + self.reach * BINS_APART) as i64;
        let mut bins: Vec<_> = (-reach..=reach).map(|k| self.segment[bin(centre + k, self.segment.len())]).collect();
        excise(&mut bins, BIN_LIMIT);
        let scale = ratio(bins.len() as f32 / (2 * self.half + 1) as f32, energy(&bins)).sqrt();
        bins.iter_mut().for_each(|bin| *bin *= scale);
        (scale > 0.0).then_some(bins)
    }

    fn filter(&mut self, sequence: usize, bins: &[Sample], powers: &mut [f32]) {
        // The products start at bin 0 rather than around it, which turns only the outputs' phase.
        let (used, rest) = self.outputs.split_at_mut(2 * self.half + 1);
        used.iter_mut().zip(bins.iter().zip(&self.filters[sequence])).for_each(|(out, (x, weight))| *out = x * weight);
        rest.fill(Sample::ZERO);
        self.inverse.run(&mut self.outputs);
        powers.iter_mut().zip(&self.outputs).for_each(|(power, output)| *power += output.norm_sqr());
    }

    /// The largest sum along a straight line through the repetitions: its value, its output in the middle repetition, and
    /// how many outputs later it lies in the last.
    fn highest(&self, powers: &[f32]) -> (f32, usize, f64) {
        let (steps, last) = ((self.slip as f64 / SLIP_STEP) as i32, (self.search.repetitions.max(2) - 1) as f64);
        let (mut sums, mut best) = (vec![0.0_f32; self.stride], (0.0, 0, 0.0));
        for slip in (-steps..=steps).map(|step| f64::from(step) * SLIP_STEP) {
            sums.fill(0.0);
            for (repetition, row) in powers.chunks_exact(self.stride + 2 * self.slip).enumerate() {
                let skip = (self.slip as f64 + slip * (2.0 * repetition as f64 / last - 1.0) + 0.5) as usize;
                sums.iter_mut().zip(&row[skip..]).for_each(|(sum, power)| *sum += power);
            }
            // Positive floats are ordered as their bits are, which vectorises.
            let most = f32::from_bits(sums.iter().map(|sum| sum.to_bits() as i32).max().unwrap_or(0) as u32);
            if most > best.0 {
                best = (most, sums.iter().position(|&sum| sum == most).unwrap_or(0), slip);
            }
        }
        best
    }
}
