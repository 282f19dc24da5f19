//! The spectrum of each prefix less its copy. It holds only what is not the signal: noise, neighbours and late echoes.

use std::ops::Range;

use rustfft::FftPlanner;

use super::{differences::Differences, layout::Grid, occupancy::Occupancy};
use crate::{
    Sample,
    simd::{LANES, PackedLanes},
    track::Segment,
};

/// More symbols than this add little: the covariance of 16 antennas is then good to 2 dB.
const MOST_SYMBOLS: usize = 200;
/// Of a prefix. They resolve the echoes of a neighbour whose own prefix is several times as long.
const MOST_SAMPLES: usize = 256;

/// On the grid's scale: white noise has the same power in a bin as in a carrier.
pub(crate) struct Residual {
    /// Over the whole sampled band, lowest first; a multiple of a tile.
    pub bins: usize,
    /// The samples of each prefix that were transformed, which is how many of the bins are independent.
    pub samples: usize,
    pub symbols: usize,
    pub antennas: usize,
    /// The place of carrier 0 among the bins, and the distance between two carriers.
    origin: f64,
    spacing: f64,
    /// By tile, then symbol, then antenna.
    cells: Vec<PackedLanes>,
}

impl Residual {
    pub fn of(planner: &mut FftPlanner<f32>, segment: &Segment, grid: &Grid, occupancy: &Occupancy) -> Self {
        let (prefix, noise, antennas) = (segment.prefix(), &occupancy.noise, grid.antennas());
        let samples = (((noise.quiet.end - noise.quiet.start) * prefix + 0.3) as usize).clamp(1, MOST_SAMPLES);
        let bins = (3 * samples / 2).next_power_of_two().max(LANES);
        let step = noise.proper.len().div_ceil(MOST_SYMBOLS).max(1);
        let symbols: Vec<usize> = noise.proper.iter().step_by(step).map(|&row| grid.timing[row].symbol).collect();

        let (mut differences, offsets) = (Differences::of(segment), Vec::from_iter(0..samples));
        let mut spectra = vec![Sample::ZERO; symbols.len() * antennas * bins];
        for (&symbol, spectra) in symbols.iter().zip(spectra.chunks_exact_mut(antennas * bins)) {
            let start = (segment.body(symbol) - prefix * (1.0 - noise.quiet.start)).round() as i64;
            for (&antenna, spectrum) in grid.chains.iter().zip(spectra.chunks_exact_mut(bins)) {
                differences.fill(antenna, start, &offsets, spectrum);
                // Alternating signs put the lowest frequency in bin 0.
                spectrum[..samples].as_chunks_mut().0.iter_mut().for_each(|[_, odd]| *odd = -*odd);
            }
        }
        if !spectra.is_empty() {
            planner.plan_fft_forward(bins).process(&mut spectra);
        }
        let scale = (2.0 * samples as f32).sqrt().recip();
        let mut cells = Vec::with_capacity(spectra.len() / LANES);
        for first in (0..bins).step_by(LANES) {
            let rows = spectra.chunks_exact(bins).zip(grid.gains.iter().cycle());
            cells.extend(rows.map(|(spectrum, gain)| PackedLanes::read(&spectrum[first..], gain * scale)));
        }
        let spacing = bins as f64 / grid.fft;
        let origin = (bins / 2) as f64 + grid.lowest * spacing;
        Self { bins, samples, symbols: symbols.len(), antennas, origin, spacing, cells }
    }

    /// By symbol, then antenna.
    pub fn tile(&self, tile: usize) -> &[PackedLanes] {
        let len = self.symbols * self.antennas;
        &self.cells[tile * len..][..len]
    }

    /// Where a carrier lies among the bins.
    pub fn place(&self, carrier: f64) -> f64 {
        (self.origin + carrier * self.spacing).clamp(0.0, (self.bins - 1) as f64)
    }

    /// The bins that reach over these carriers.
    pub fn covering(&self, carriers: &Range<usize>) -> Range<usize> {
        self.place(carriers.start as f64) as usize..self.place(carriers.end as f64).ceil() as usize + 1
    }
}
