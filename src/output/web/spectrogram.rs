//! Power over time and frequency, in bounded memory.
//!
//! Each row is the mean of Hann-windowed periodograms (Welch's method, without overlap), summed over antennas. They are
//! taken at fixed positions, so the picture does not depend on how the samples arrive. When the rows run out,
//! neighbouring ones are merged.

use std::sync::Arc;

use base64::{Engine, engine::general_purpose::STANDARD};
use rustfft::{Fft, FftPlanner};
use serde::Serialize;

use crate::Sample;

/// Levels are sent as bytes, in steps too fine to see. They cover 127 dB below the peak.
const STEP_DB: f32 = 0.5;

/// How fine a spectrogram is, and how much work it may be.
#[derive(Debug, Clone, Copy)]
pub(super) struct Layout {
    pub bins: usize,
    /// The position of the first row.
    pub origin: u64,
    /// The least distance between transforms, and a row's length until rows are merged. At least `bins`.
    pub stride: u64,
    pub most_rows: usize,
    /// A row that is long enough for more transforms than this gets this many, evenly spread.
    pub most_transforms: u64,
}

/// The power of two that gives this many samples about twice as many rows as bins.
pub(super) fn bins_for(samples: u64) -> usize {
    (samples / 2).isqrt().clamp(64, 1024).next_power_of_two() as usize
}

pub(super) struct Spectrogram {
    layout: Layout,
    row_samples: u64,
    fft: Arc<dyn Fft<f32>>,
    /// Scaled so that a full-scale tone reads 0 dB.
    window: Vec<f32>,
    /// The sum of each row's periodograms, in the transform's order of bins.
    power: Vec<f32>,
    /// How many periodograms each row has.
    counts: Vec<u32>,
    /// Each antenna's samples for the next transform in turn, of which `gathered` have come.
    frame: Vec<Sample>,
    gathered: usize,
    scratch: Vec<Sample>,
    /// The position after the last sample.
    end: u64,
}

/// A spectrogram as the pages take it.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub(super) struct Picture {
    pub start: u64,
    pub end: u64,
    row_samples: u64,
    bins: usize,
    floor_db: f32,
    step_db: f32,
    /// A byte for each bin of each row, lowest frequency first, in base64. 0 is no data, and `n` is `n` steps over the floor.
    levels: String,
}

impl Spectrogram {
    pub fn new(layout: Layout, antennas: usize) -> Self {
        let bins = layout.bins;
        let hann = |index: usize| (1.0 - (std::f32::consts::TAU * index as f32 / bins as f32).cos()) / bins as f32;
        let fft = FftPlanner::new().plan_fft_forward(bins);
        Self {
            layout,
            row_samples: layout.stride,
            scratch: vec![Sample::ZERO; fft.get_inplace_scratch_len()],
            fft,
            window: (0..bins).map(hann).collect(),
            power: Vec::new(),
            counts: Vec::new(),
            frame: vec![Sample::ZERO; antennas * bins],
            gathered: 0,
            end: layout.origin,
        }
    }

    pub fn end(&self) -> u64 {
        self.end
    }

    /// The next samples do not follow the previous ones.
    pub fn gap(&mut self) {
        self.gathered = 0;
    }

    /// Takes the samples from position `start` on, which is not before the origin. Further antennas are ignored.
    pub fn add(&mut self, start: u64, antennas: &[&[Sample]]) {
        let Layout { bins, origin, stride, most_transforms, .. } = self.layout;
        if start != self.end {
            self.gap();
        }
        self.end = start.saturating_add(antennas[0].len() as u64);
        let mut position = start;
        loop {
            if self.gathered == 0 {
                let spacing = stride.max(self.row_samples / most_transforms);
                position = origin.saturating_add((position - origin).div_ceil(spacing).saturating_mul(spacing));
            }
            if position >= self.end {
                return;
            }
            let (from, count) =
                ((position - start) as usize, (bins - self.gathered).min((self.end - position) as usize));
            for (frame, samples) in self.frame.chunks_exact_mut(bins).zip(antennas) {
                let weighted = samples[from..from + count].iter().zip(&self.window[self.gathered..]);
                frame[self.gathered..]
                    .iter_mut()
                    .zip(weighted)
                    .for_each(|(out, (sample, weight))| *out = sample * weight);
            }
            position += count as u64;
            self.gathered = (self.gathered + count) % bins;
            if self.gathered == 0 {
                self.transform(position - bins as u64 - origin);
            }
        }
    }

    fn transform(&mut self, offset: u64) {
        let bins = self.layout.bins;
        self.fft.process_with_scratch(&mut self.frame, &mut self.scratch);
        // One sample that is not a number spoils every bin, and would spoil the row for good.
        if self.frame.iter().step_by(bins).any(|bin| !bin.is_finite()) {
            return;
        }
        while offset / self.row_samples >= self.layout.most_rows as u64 {
            self.merge_rows();
        }
        let row = (offset / self.row_samples) as usize;
        self.counts.resize(self.counts.len().max(row + 1), 0);
        self.power.resize(self.counts.len() * bins, 0.0);
        self.counts[row] += 1;
        for spectrum in self.frame.chunks_exact(bins) {
            self.power[row * bins..].iter_mut().zip(spectrum).for_each(|(sum, bin)| *sum += bin.norm_sqr());
        }
    }

    fn merge_rows(&mut self) {
        let bins = self.layout.bins;
        self.counts = self.counts.chunks(2).map(|pair| pair.iter().sum()).collect();
        for index in 0..self.counts.len() * bins {
            let first = index + index / bins * bins;
            self.power[index] = self.power[first] + self.power.get(first + bins).unwrap_or(&0.0);
        }
        self.power.truncate(self.counts.len() * bins);
        self.row_samples *= 2;
    }

    pub fn picture(&self) -> Picture {
        let bins = self.layout.bins;
        let rows = self.power.chunks_exact(bins).zip(&self.counts);
        let means = rows.flat_map(|(row, &count)| {
            let (positive, negative) = row.split_at(bins / 2);
            negative.iter().chain(positive).map(move |sum| (count > 0).then(|| sum / count as f32))
        });
        let peak = means.clone().flatten().filter(|mean| mean.is_finite()).fold(f32::MIN_POSITIVE, f32::max);
        let floor_db = (10.0 * peak.log10()).ceil() - 255.0 * STEP_DB;
        let level = |mean: f32| (((10.0 * mean.log10() - floor_db) / STEP_DB).round() as u8).max(1);
        let levels = STANDARD.encode(means.map(|mean| mean.map_or(0, level)).collect::<Vec<u8>>());
        let (start, end, row_samples) = (self.layout.origin, self.end, self.row_samples);
        Picture { start, end, row_samples, bins, floor_db, step_db: STEP_DB, levels }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const LAYOUT: Layout = Layout { bins: 64, origin: 0, stride: 64, most_rows: 8, most_transforms: 4 };

    /// A full-scale tone that jumps from a quarter of the sample rate to minus an eighth.
    fn hop(samples: usize) -> Vec<Sample> {
        let cycles = |n: usize| (n % 8) as f32 * if 2 * n < samples { 0.25 } else { -0.125 };
        (0..samples).map(|n| Sample::cis(std::f32::consts::TAU * cycles(n))).collect()
    }

    fn picture_of(samples: &[Sample], read: usize) -> Picture {
        let mut spectrogram = Spectrogram::new(LAYOUT, 1);
        (0..).step_by(read).zip(samples.chunks(read)).for_each(|(start, piece)| spectrogram.add(start, &[piece]));
        spectrogram.picture()
    }

    /// Each row's strongest bin and its level in dB.
    fn peaks(picture: &Picture) -> Vec<Option<(usize, f32)>> {
        let peak = |row: &[u8]| {
            let (bin, &level) = row.iter().enumerate().max_by_key(|(_, level)| **level)?;
            (level > 0).then(|| (bin, picture.floor_db + f32::from(level) * picture.step_db))
        };
        STANDARD.decode(&picture.levels).unwrap().chunks(picture.bins).map(peak).collect()
    }

    #[test]
    fn a_tone_keeps_its_time_frequency_and_level_while_rows_are_merged() {
        let expected = [[Some((48, 0.0)); 4], [Some((24, 0.0)); 4]].concat();
        assert_eq!(peaks(&picture_of(&hop(1 << 15), 1000)), expected);
    }

    #[test]
    fn a_gap_of_any_length_is_left_blank_and_bad_samples_are_passed_over() {
        let mut spectrogram = Spectrogram::new(LAYOUT, 1);
        spectrogram.add(0, &[&hop(256)[..128]]);
        spectrogram.add(128, &[&[Sample::new(f32::NAN, 0.0); 64]]);
        spectrogram.add(1 << 60, &[&hop(256)[..64]]);
        assert_eq!(peaks(&spectrogram.picture()), [Some((48, 0.0)), None, None, None, Some((48, 0.0))]);
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(16))]
        #[test]
        fn the_size_of_reads_does_not_matter(read in 1..3000usize) {
            prop_assert_eq!(picture_of(&hop(9000), read), picture_of(&hop(9000), 9000));
        }
    }
}
