//! Finds tuners that are off from the others.
//!
//! Where two antennas receive one signal, their product `y x*` has a steady mean. If one tuner is off by `Δf`, that mean
//! turns, so the product's spectrum has a line at `Δf`. The product needs no neighbouring samples: a snapshot may take
//! every hundredth, and so last long enough to resolve 100 Hz at any rate.

use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

use super::snapshot::Normalised;
use crate::Sample;

/// Shows a correlation of 0.1 between two antennas.
pub(super) const SNAPSHOT_LEN: usize = 4096;
/// The rate that snapshots thin the samples down to: bins of 100 Hz, and offsets up to 200 kHz.
pub(super) const SNAPSHOT_RATE: f64 = 409_600.0;
/// A line nearer to 0 Hz than this many bins is not told from it.
pub(super) const RESOLUTION_BINS: f64 = 2.5;
/// A bin of noise exceeds this many times its mean with probability e^-25.
const LINE_OVER_FLOOR: f32 = 25.0;

/// How far an antenna's signal lies above that of another.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Offset {
    pub bins: f64,
    pub from: usize,
}

struct Line {
    bins: f64,
    over_floor: f32,
}

pub(super) struct OffsetMeter {
    fft: Arc<dyn Fft<f32>>,
}

impl OffsetMeter {
    pub fn new() -> Self {
        Self { fft: FftPlanner::new().plan_fft_forward(SNAPSHOT_LEN) }
    }

    /// Each antenna's offset from the one that most others agree with, where a common signal shows it.
    pub fn measure(&self, mut antennas: Vec<Option<Normalised>>) -> Vec<Option<Offset>> {
        // Phases alone keep an impulse or a burst from outweighing the rest.
        for antenna in antennas.iter_mut().flatten() {
            antenna.samples.iter_mut().for_each(|sample| *sample *= (sample.norm_sqr() + 1e-12).sqrt().recip());
        }
        let alive: Vec<_> = antennas
            .iter()
            .enumerate()
            .filter_map(|(index, antenna)| Some((index, &antenna.as_ref()?.samples)))
            .collect();
        // Each is compared with the next two around a ring, which is every pair of up to five.
        let mut lines = Vec::new();
        for (at, &(one, x)) in alive.iter().enumerate() {
            for (apart, &(other, y)) in (1..).zip(&alive[at + 1..]) {
                if apart.min(alive.len() - apart) <= 2 {
                    lines.extend(self.line(x, y).map(|line| (one, other, line)));
                }
            }
        }
        let offsets = joined(&lines, antennas.len());
        let known = || offsets.iter().enumerate().filter_map(|(index, bins)| Some((index, (*bins)?)));
        let agreeing = |bins: f64| known().filter(|(_, other)| (other - bins).abs() < RESOLUTION_BINS).count();
        let reference =
            known().rev().max_by_key(|&(_, bins)| agreeing(bins)).filter(|_| 2 * known().count() > alive.len());
        let offset =
            |bins: &Option<f64>| reference.zip(*bins).map(|((from, zero), bins)| Offset { bins: bins - zero, from });
        offsets.iter().map(offset).collect()
    }

    /// The spectrum of `y[n + lag] x*[n]`.
    fn spectrum(&self, x: &[Sample], y: &[Sample], lag: usize) -> Vec<Sample> {
        let mut product: Vec<Sample> = y[lag..].iter().zip(x).map(|(y, x)| y * x.conj()).collect();
        product.resize(SNAPSHOT_LEN, Sample::default());
        self.fft.process(&mut product);
        product
    }

    /// The line in the product's spectrum, unless something other than a tuner could have made it.
    fn line(&self, x: &[Sample], y: &[Sample]) -> Option<Line> {
        /// Primes, so that no frame's period is likely to divide them.
        const LAGS: [usize; 3] = [97, 211, 389];
        const HALF: isize = SNAPSHOT_LEN as isize / 2;
        let spectrum = self.spectrum(x, y, 0);
        let at = |spectrum: &[Sample], bin: isize| spectrum[bin as usize % SNAPSHOT_LEN];
        let power = |bin: isize| at(&spectrum, bin).norm_sqr();
        let highest = spectrum.iter().map(|bin| bin.norm_sqr().to_bits()).fold(0, u32::max);
        let peak = spectrum.iter().position(|bin| bin.norm_sqr().to_bits() == highest)? as isize;
        let peak = (peak + HALF) % (2 * HALF) - HALF;
        // A narrow signal colours the product, so the floor is taken near the peak. An exponential's median is ln 2.
        let mut near: Vec<f32> = (peak - 64..=peak + 64).map(power).collect();
        near.sort_by(f32::total_cmp);
        let floor = near[64] / std::f32::consts::LN_2 + f32::MIN_POSITIVE;
        // Jacobsen's estimator of where the line lies between bins.
        let [below, centre, above] = [-1, 0, 1].map(|step| at(&spectrum, peak + step));
        let bins = peak as f64 + f64::from(((below - above) / (centre * 2.0 - below - above)).re).clamp(-0.5, 0.5);
        let over_floor = power(peak) / floor;
        if over_floor < LINE_OVER_FLOOR || !bins.is_finite() {
            return None;
        }
        if bins.abs() < RESOLUTION_BINS {
            return Some(Line { bins: 0.0, over_floor });
        }
        // Fading and bursts spread the product to both sides of 0 Hz; a tuner moves all of it to one.
        let other_side = (-(2 * peak.abs()).min(HALF - 1)..=peak.abs() / 4).map(|bin| power(bin * peak.signum()));
        let is_one_sided = other_side.fold(0.0, f32::max) < (power(peak) / 8.0).max(12.0 * floor);
        // Two spurs make a line at any lag, and a modulated signal only at its own.
        let is_modulated =
            |&lag: &usize| at(&self.spectrum(x, y, lag), peak).norm_sqr() < (power(peak) / 5.0).max(6.0 * floor);
        (is_one_sided && LAGS.iter().all(is_modulated)).then_some(Line { bins, over_floor })
    }
}

/// Offsets on one scale, along the strongest lines that join the antennas: Prim's maximum spanning tree.
fn joined(lines: &[(usize, usize, Line)], antennas: usize) -> Vec<Option<f64>> {
    let mut offsets = vec![None; antennas];
    loop {
        let is_first = offsets.iter().all(Option::is_none);
        let reaching =
            lines.iter().filter(|(one, other, _)| is_first || offsets[*one].is_some() != offsets[*other].is_some());
        let Some((one, other, line)) = reaching.max_by_key(|(.., line)| line.over_floor.to_bits()) else {
            return offsets;
        };
        let lower = offsets[*one].or(offsets[*other].map(|upper| upper - line.bins)).unwrap_or(0.0);
        (offsets[*one], offsets[*other]) = (Some(lower), Some(lower + line.bins));
    }
}
