//! Finds an antenna that is a copy of another, and an I or Q branch that is dead.
//!
//! A strong signal can look like either: a line of sight makes two antennas alike, and BPSK lies on one axis. What it
//! cannot hide is each chain's own noise. So a fault is declared only where that noise is missing too.

use std::{f32::consts::PI, sync::Arc};

use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::snapshot::{Normalised, widened};
use crate::Sample;

/// Enough for the noise floor to within 2 dB.
pub(super) const SNAPSHOT_LEN: usize = 2048;
const SPECTRUM_BINS: usize = 64;

/// One of a chain's two converters.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Branch {
    I,
    Q,
}

/// What a snapshot showed of one antenna.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Wiring {
    pub copy_of: Option<usize>,
    /// With how far it lies below the other branch, in dB.
    pub dead_branch: Option<(Branch, f64)>,
}

pub(super) struct WiringCheck {
    fft: Arc<dyn Fft<f32>>,
    /// A radio always delivers I and Q, where a recording may be real-valued.
    live: bool,
}

impl WiringCheck {
    pub fn new(live: bool) -> Self {
        Self { fft: FftPlanner::new().plan_fft_forward(SPECTRUM_BINS), live }
    }

    /// Nothing can be said of an antenna whose samples are constant.
    pub fn assess(&self, antennas: &[Option<Normalised>]) -> Vec<Option<Wiring>> {
        let squares: Vec<_> = antennas.iter().map(|antenna| antenna.as_ref().map(mean_square)).collect();
        let wiring = |index: usize| {
            let antenna = antennas[index].as_ref()?;
            let copy_of = antennas[..index]
                .iter()
                .position(|other| other.as_ref().is_some_and(|other| self.is_copy(antenna, other)));
            Some(Wiring { copy_of, dead_branch: self.dead_branch(antenna, &squares) })
        };
        (0..antennas.len()).map(wiring).collect()
    }

    /// Whether the residual `1 - |ρ|²`, which no gain or phase explains, is mere rounding.
    fn is_copy(&self, one: &Normalised, other: &Normalised) -> bool {
        /// No pair of receivers has a signal-to-noise ratio of 90 dB, nor 60 dB with noise below one converter step.
        const FLOAT_ROUNDING: f64 = 1e-9;
        const FINE_ROUNDING: f64 = 1e-6;
        /// Most pairs are told apart by this many samples.
        const GLANCE: usize = 128;
        if residual(&one.samples[..GLANCE], &other.samples[..GLANCE]) > 0.1 {
            return false;
        }
        let residual = residual(&one.samples, &other.samples);
        // Rounding adds step² / 12 to I and to Q, and cutting off the fraction four times that.
        let rounding = 4.0 * (one.step.powi(2) + other.step.powi(2)) / 6.0;
        // Two coarse converters may differ by no more. Then the noise beside the signal must be seen to be shared.
        let shares_noise = || (20.0 * residual..0.25).contains(&self.noise_floor(one));
        residual < FLOAT_ROUNDING || residual < rounding && (residual < FINE_ROUNDING || shares_noise())
    }

    /// `squares` holds each antenna's [`mean_square`].
    fn dead_branch(&self, antenna: &Normalised, squares: &[Option<Complex64>]) -> Option<(Branch, f64)> {
        /// A working receiver's imbalance is a few tenths of a dB.
        const DEAD: f64 = 0.01;
        /// With no sound antenna to compare it with, the branch must be 30 dB down.
        const SURELY_DEAD: f64 = 1e-3;
        /// Less than this is the rounding of floats, in a recording that never had the branch.
        const ABSENT: f64 = 1e-12;
        let power = |part: fn(&Sample) -> f32| {
            antenna.samples.iter().map(|sample| f64::from(part(sample)).powi(2)).sum::<f64>() / SNAPSHOT_LEN as f64
        };
        let (i, q) = (power(|sample| sample.re), power(|sample| sample.im));
        let (branch, weak) = if q < i { (Branch::Q, q) } else { (Branch::I, i) };
        // Noise of less than two steps can leave one converter on a single value.
        if weak > DEAD || antenna.step > 0.5 {
            return None;
        }
        let is_alone = squares.iter().flatten().count() == 1;
        let has_sound_neighbour = squares.iter().flatten().any(|square| square.norm() < 0.5);
        let lacks_noise = |margin: f64| margin * weak < self.noise_floor(antenna);
        let is_dead = if has_sound_neighbour {
            // White noise would put half of the floor in each branch.
            lacks_noise(5.0)
        } else {
            (self.live || is_alone && weak > ABSENT) && weak < SURELY_DEAD && lacks_noise(100.0)
        };
        is_dead.then(|| (branch, -10.0 * (weak / (1.0 - weak)).log10()))
    }

    /// The lowest density of Welch's spectrum, on a scale where white noise of the same power has 1.
    fn noise_floor(&self, antenna: &Normalised) -> f64 {
        /// The mean square of the Hann window.
        const WINDOW_POWER: f64 = 0.375;
        let window = |index: usize| (PI * (index % SPECTRUM_BINS) as f32 / SPECTRUM_BINS as f32).sin().powi(2);
        let mut bins: Vec<Sample> =
            antenna.samples.iter().enumerate().map(|(index, sample)| sample * window(index)).collect();
        self.fft.process(&mut bins);
        let density = |bin: usize| bins.iter().skip(bin).step_by(SPECTRUM_BINS).map(Sample::norm_sqr).sum::<f32>();
        f64::from((0..SPECTRUM_BINS).map(density).fold(f32::INFINITY, f32::min)) / (WINDOW_POWER * bins.len() as f64)
    }
}

/// `E[x²]`, whose magnitude is 0 where I and Q are alike and independent, and 1 where the samples lie on a line.
fn mean_square(antenna: &Normalised) -> Complex64 {
    antenna.samples.iter().map(|&sample| widened(sample * sample)).sum::<Complex64>() / antenna.samples.len() as f64
}

/// `1 - |Σ x y*|² / (Σ |x|² Σ |y|²)`.
fn residual(one: &[Sample], other: &[Sample]) -> f64 {
    let (mut cross, mut energies) = (Complex64::default(), [0.0; 2]);
    for (x, y) in one.iter().zip(other).map(|(&x, &y)| (widened(x), widened(y))) {
        cross += x * y.conj();
        energies = [energies[0] + x.norm_sqr(), energies[1] + y.norm_sqr()];
    }
    1.0 - cross.norm_sqr() / (energies[0] * energies[1])
}
