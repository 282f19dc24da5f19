//! A coarse power spectrum of the input, for people to look at.

use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

use super::format::Samples;
use crate::Sample;

/// About one per pixel of the page.
const BINS: usize = 1024;
/// Transforms per antenna, which steady the trace to about 1 dB.
const TRANSFORMS: usize = 4;
/// Shown for silence, which JSON could not carry as minus infinity.
const FLOOR: f32 = 1e-20;

pub(crate) struct Periodogram {
    fft: Arc<dyn Fft<f32>>,
    /// Hann's, scaled so that a full-scale tone reads 0 dB.
    window: Vec<f32>,
    gathered: Vec<Vec<Sample>>,
}

impl Periodogram {
    pub fn new(antennas: usize) -> Self {
        let hann = |index: usize| (1.0 - (std::f32::consts::TAU * index as f32 / BINS as f32).cos()) / BINS as f32;
        Self {
            fft: FftPlanner::new().plan_fft_forward(BINS),
            window: (0..BINS).map(hann).collect(),
            gathered: vec![Vec::new(); antennas],
        }
    }

    /// Once it has been given enough, the power summed over antennas in dBFS, lowest frequency first.
    pub fn add(&mut self, samples: Samples) -> Option<Vec<f32>> {
        for (antenna, gathered) in self.gathered.iter_mut().enumerate() {
            samples.append(antenna, 0..samples.len().min(TRANSFORMS * BINS - gathered.len()), gathered);
        }
        if self.gathered[0].len() < TRANSFORMS * BINS {
            return None;
        }
        let mut power = vec![0.0; BINS];
        for gathered in &mut self.gathered {
            for piece in gathered.chunks_exact_mut(BINS) {
                piece.iter_mut().zip(&self.window).for_each(|(sample, weight)| *sample *= weight);
            }
            self.fft.process(gathered);
            for piece in gathered.chunks_exact(BINS) {
                power.iter_mut().zip(piece).for_each(|(sum, bin)| *sum += bin.norm_sqr() / TRANSFORMS as f32);
            }
            gathered.clear();
        }
        power.rotate_left(BINS / 2);
        Some(
            power.iter().map(|power| 10.0 * if power.is_finite() { power.max(FLOOR) } else { FLOOR }.log10()).collect(),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_scale_tone_reads_zero_at_its_frequency_however_it_arrives() {
        let tone: Vec<Sample> = (0..5000).map(|n| crate::stats::phasor(f64::from(n) / 4.0)).collect();
        let mut spectrum = Periodogram::new(1);
        let shown = tone.chunks(100).find_map(|piece| spectrum.add(Samples::Float(&[piece]))).unwrap();
        let (bin, level) = crate::stats::peak(shown);
        assert!(bin == 3 * BINS / 4 && level.abs() < 0.01, "{level} dB in bin {bin}");
    }
}
