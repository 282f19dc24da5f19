//! Short records of all antennas: back to back at first, so that a short recording is assessed, then ever rarer.

use num_complex::Complex64;

use crate::{Sample, samples::Samples};

/// The longest time from one snapshot to the next.
const INTERVAL_SECONDS: f64 = 0.5;
/// At low rates the interval is at least this many snapshots long, which bounds the work per sample.
const FEWEST_LENGTHS_APART: u64 = 16;

/// Which samples are taken depends on their positions alone, so never on how they were read.
pub(super) struct Snapshots {
    len: usize,
    max_stride: u64,
    interval: u64,
    taken: u32,
    /// The position of the next sample to take.
    next: u64,
    samples: Vec<Vec<Sample>>,
}

/// Every `stride`th sample of a stretch that ends before position `end`.
pub(super) struct Snapshot {
    pub end: u64,
    pub stride: u64,
    /// Absent for an antenna whose samples are constant.
    pub antennas: Vec<Option<Normalised>>,
}

/// Samples without their mean, scaled to a power of 1.
pub(super) struct Normalised {
    pub samples: Vec<Sample>,
    /// The converter's step on that scale, or about 0 for floats.
    pub step: f64,
}

impl Snapshots {
    pub fn new(antennas: usize, len: usize, max_stride: u64, rate: f64) -> Self {
        let interval = ((rate * INTERVAL_SECONDS) as u64).max(FEWEST_LENGTHS_APART * len as u64);
        Self { len, max_stride, interval, taken: 0, next: 0, samples: vec![Vec::new(); antennas] }
    }

    /// How many lengths this snapshot's turn lasts: 1, 1, 1, 2, 2, 4, 4 and so on.
    fn growth(&self) -> u64 {
        1 << (self.taken.saturating_sub(1) / 2).min(40)
    }

    /// Takes what it needs of the samples from position `start` on. Give it the same ones again after a snapshot.
    pub fn collect(&mut self, start: u64, samples: Samples) -> Option<Snapshot> {
        if self.next < start {
            // A gap took some of its samples.
            self.samples.iter_mut().for_each(Vec::clear);
            self.next = start;
        }
        let first = Some(self.next - start).filter(|&first| first < samples.len() as u64)? as usize;
        let (stride, before) = (self.growth().min(self.max_stride), self.samples[0].len());
        let end = samples.len().min(first.saturating_add((self.len - before).saturating_mul(stride as usize)));
        for (antenna, taken) in self.samples.iter_mut().enumerate() {
            samples.append_every(stride as usize, antenna, first..end, taken);
            taken[before..].iter_mut().filter(|sample| !sample.is_finite()).for_each(|sample| *sample = Sample::ZERO);
        }
        self.next = self.next.saturating_add((self.samples[0].len() - before) as u64 * stride);
        if self.samples[0].len() < self.len {
            return None;
        }
        let end = self.next - stride + 1;
        let turn = (self.len as u64 * self.growth()).min(self.interval);
        self.next = self.next.saturating_add(turn.saturating_sub(self.len as u64 * stride));
        self.taken = self.taken.saturating_add(1);
        let antennas = self.samples.iter_mut().map(|samples| Normalised::of(std::mem::take(samples))).collect();
        Some(Snapshot { end, stride, antennas })
    }
}

impl Normalised {
    fn of(mut samples: Vec<Sample>) -> Option<Self> {
        // About the first sample, a constant has exactly no power and an integer's midpoint drops out.
        let (origin, count) = (widened(samples[0]), samples.len() as f64);
        let offsets = || samples.iter().map(|&sample| widened(sample) - origin);
        let (mut sum, mut energy) = (Complex64::default(), 0.0);
        for offset in offsets() {
            (sum, energy) = (sum + offset, energy + offset.norm_sqr());
        }
        // Each value that is not zero shows the converter's lowest bit half of the time, so a few are enough.
        let parts = offsets().flat_map(|offset| [offset.re, offset.im]).filter(|&part| part != 0.0);
        let step = parts.take(256).map(lowest_bit).fold(f64::INFINITY, f64::min);
        let power = Some(energy / count - (sum / count).norm_sqr()).filter(|&power| power > 0.0)?;
        let (mean, scale) = (origin + sum / count, power.sqrt().recip());
        for sample in &mut samples {
            let scaled = (widened(*sample) - mean) * scale;
            *sample = Sample::new(scaled.re as f32, scaled.im as f32);
        }
        Some(Self { samples, step: step * scale })
    }
}

pub(super) fn widened(sample: Sample) -> Complex64 {
    Complex64::new(sample.re.into(), sample.im.into())
}

/// The largest power of two that divides `value`, which is not zero.
fn lowest_bit(value: f64) -> f64 {
    const FRACTION: u64 = (1 << 52) - 1;
    match value.abs().to_bits() {
        bits if bits & FRACTION == 0 => value.abs(),
        bits => value.abs() - f64::from_bits(bits & (bits - 1)),
    }
}
