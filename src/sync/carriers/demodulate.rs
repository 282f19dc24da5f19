//! Transforms each symbol of a segment. A fractional FFT size takes a chirp-z transform, so nothing is resampled.

use std::{f64::consts::PI, sync::Arc};

use rustfft::{Fft, FftPlanner};

use super::{
    BACK_OFF,
    grid::{Grid, Timing},
};
use crate::{
    Sample,
    simd::{ComplexLanes, ComplexVector, LANES, Level, Simd, Vector, dispatch},
    stats::turned,
    sync::{
        Segment,
        lag::{Lag, REACH, multiply},
        timeline::levelling,
    },
};

/// Probes per prefix. With 100 symbols, a third of them fix an antenna's noise to 2.5%.
const MOST_PROBES: usize = 3 * LANES;
/// A window of fractional length keeps carriers orthogonal if its edges are this many samples soft.
const RAMP: f64 = 4.0;

pub(crate) struct Demodulator {
    level: Level,
    planner: FftPlanner<f32>,
    /// What each symbol is multiplied by: the window, the frequency shift and any chirp.
    weights: Vec<Sample>,
    /// The spectrum of the chirp that a fractional size is convolved with.
    chirp: Vec<Sample>,
    input: Vec<Sample>,
    output: Vec<Sample>,
    scratch: Vec<Sample>,
    symbol: Vec<Sample>,
}

impl Demodulator {
    pub fn new(level: Level) -> Self {
        let (weights, chirp, input, output, scratch, symbol) = Default::default();
        Self { level, planner: FftPlanner::new(), weights, chirp, input, output, scratch, symbol }
    }

    pub fn demodulate(&mut self, segment: &Segment, grid: &mut Grid) {
        let gains = levelling(&segment.samples.power(segment.start() as i64..segment.end() as i64));
        let working: Vec<usize> = (0..gains.len()).filter(|&antenna| gains[antenna] > 0.0).collect();
        let prefix = segment.prefix();
        grid.gains = working.iter().map(|&antenna| gains[antenna]).collect();
        (grid.fft, grid.carriers) = (segment.fft, segment.fft as usize);
        grid.lowest = segment.offset - (grid.carriers / 2) as f64;
        grid.probes = (prefix as usize).clamp(1, MOST_PROBES);
        grid.timing.clear();
        grid.timing.resize(segment.symbols(), Timing::default());
        grid.allocate();
        if working.is_empty() {
            return;
        }

        let ramp = if segment.fft.fract() == 0.0 { 0.0 } else { RAMP.min(0.4 * prefix).max(1.0) };
        let (forward, inverse) = self.prepare(grid, ramp);
        let (len, lag) = (forward.len(), Lag::new(segment.fft));
        let early = BACK_OFF * prefix + ramp / 2.0;
        // The samples read for a symbol begin with its prefix, this far before the transform does.
        let lead = (prefix - early).round().max(0.0) as usize;
        let positions: Vec<usize> = (0..grid.probes).map(|probe| probe * (prefix as usize) / grid.probes).collect();
        let back = turned(-segment.offset);
        self.symbol.resize(lead + segment.period as usize + 2 * REACH, Sample::ZERO);

        for symbol in 0..segment.symbols() {
            let ideal = segment.body(symbol) - early;
            // Rounding errors must not tip symbols of a whole period to either side of a half.
            let start = (ideal + 1e-4).round();
            grid.timing[symbol] = Timing { slip: start - ideal, deviation: segment.deviations[symbol] };
            for (row, &antenna) in working.iter().enumerate() {
                let samples = segment.samples.read(antenna, start as i64 - lead as i64, &mut self.symbol);
                let (used, padding) = self.input[row * len..][..len].split_at_mut(self.weights.len());
                dispatch!(self.level, multiply(&samples[lead..], &self.weights, used));
                padding.fill(Sample::ZERO);
                let scale = gains[antenna] * std::f32::consts::FRAC_1_SQRT_2;
                for (tile, positions) in (grid.tiles()..).zip(positions.chunks(LANES)) {
                    let probes = &mut grid.row_mut(tile, symbol).0[row];
                    *probes = ComplexLanes::default();
                    for (lane, &position) in positions.iter().enumerate() {
                        probes.set(lane, (lag.at(samples, position) * back - samples[position]) * scale);
                    }
                }
            }
            let output = &mut self.output[..self.input.len()];
            forward.process_outofplace_with_scratch(&mut self.input, output, &mut self.scratch);
            if let Some(inverse) = &inverse {
                for (spectrum, product) in output.chunks_exact(len).zip(self.input.chunks_exact_mut(len)) {
                    dispatch!(self.level, multiply(spectrum, &self.chirp, product));
                }
                inverse.process_outofplace_with_scratch(&mut self.input, output, &mut self.scratch);
            }
            dispatch!(self.level, into_tiles(&self.output, len, symbol, grid));
        }
    }

    /// Fills the tables and sizes the buffers. Returns the forward transform, and the inverse if there is a ramp.
    ///
    /// Bluestein's last chirp is left out: it turns each carrier by a constant, which no statistic sees.
    fn prepare(&mut self, grid: &Grid, ramp: f64) -> (Arc<dyn Fft<f32>>, Option<Arc<dyn Fft<f32>>>) {
        let (fft, taken) = (grid.fft, (grid.fft + ramp).ceil() as usize);
        let chirp = |n: f64| if ramp > 0.0 { 0.5 * n * n / fft } else { 0.0 };
        let rise = |n: f64| if n >= ramp { 1.0 } else { 0.5 - 0.5 * (PI * n.max(0.0) / ramp).cos() };
        let weight =
            |n: f64| turned(-grid.lowest * n / fft - chirp(n)) * (rise(n) * rise(fft + ramp - n) / fft.sqrt()) as f32;
        self.weights.clear();
        self.weights.extend((0..taken).map(|n| weight(n as f64)));

        let convolved = taken + grid.carriers;
        let smooth = [1, 3, 9].map(|odd| odd * convolved.div_ceil(odd).next_power_of_two());
        let len = if ramp > 0.0 { smooth.into_iter().min().unwrap_or(convolved) } else { taken };
        let forward = self.planner.plan_fft_forward(len);
        let inverse = (ramp > 0.0).then(|| self.planner.plan_fft_inverse(len));
        if ramp > 0.0 {
            let distance = |bin: usize| if bin < grid.carriers { bin } else { len - bin };
            self.chirp.clear();
            self.chirp.extend((0..len).map(|bin| turned(chirp(distance(bin) as f64)) / len as f32));
            forward.process(&mut self.chirp);
        }
        let scratch = inverse.iter().chain([&forward]).map(|fft| fft.get_outofplace_scratch_len()).max();
        self.scratch.resize(scratch.unwrap_or(0), Sample::ZERO);
        self.input.resize(len * grid.antennas(), Sample::ZERO);
        // The last tile may read past the last carrier.
        self.output.resize(self.input.len() + LANES, Sample::ZERO);
        (forward, inverse)
    }
}

/// Moves one symbol's spectra, which lie `stride` apart, into the grid.
#[inline(always)]
fn into_tiles<S: Simd>(simd: S, spectra: &[Sample], stride: usize, symbol: usize, grid: &mut Grid) {
    let (symbols, antennas) = (grid.symbols(), grid.antennas());
    let share = Vector::splat(simd, (antennas as f32).recip());
    for tile in 0..grid.tiles() {
        let row = tile * symbols + symbol;
        let mut energy = Vector::zero(simd);
        for (antenna, (cell, &gain)) in grid.cells[row * antennas..].iter_mut().zip(&grid.gains).enumerate() {
            let value = ComplexVector::read(simd, &spectra[antenna * stride + tile * LANES..]);
            let value = value.scale(Vector::splat(simd, gain));
            energy += value.norm_sqr();
            *cell = value.lanes();
        }
        grid.energy[row] = (energy * share).lanes;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sync::timeline::Timeline;

    #[test]
    fn a_carrier_lands_on_its_own_place_at_whole_and_fractional_sizes() {
        for (level, fft) in Level::available().into_iter().flat_map(|level| [(level, 64.0), (level, 66.667)]) {
            let tone: Vec<_> = (0..1000).map(|n| turned(f64::from(n) * (-9.0 + 0.3) / fft)).collect();
            let segment = Segment {
                samples: Timeline::of(&[&tone, &vec![Sample::ZERO; 1000]]),
                fft,
                period: fft + 16.0,
                first: 40.0,
                deviations: vec![0.0; 8],
                offset: 0.3,
                drift: 0.0,
                exact: false,
            };
            let mut grid = Grid::default();
            Demodulator::new(level).demodulate(&segment, &mut grid);
            let mut power = grid.mean_power();
            let own = power.remove(grid.carriers / 2 - 9);
            assert_eq!(grid.antennas(), 1);
            assert!((f64::from(own) / fft - 1.0).abs() < 0.01, "{own} at {fft}");
            assert!(power.iter().sum::<f32>() < 1e-3 * own, "{} leaked at {fft}", power.iter().sum::<f32>());
            assert!(grid.tile(grid.tiles())[0].get(3).norm() < 0.01);
        }
    }
}
