//! The spectrum of a symbol of any size. A fractional size takes a chirp-z transform, so nothing is resampled.

use std::{f64::consts::PI, sync::Arc};

use rustfft::{Fft, FftPlanner};

#[cfg(target_arch = "x86_64")]
use super::four_step::FourStep;
use super::layout::Grid;
use crate::{
    Sample,
    samples::History,
    simd::{Aligned, Isa, LANES, PackedLanes, Simd, Vector, dispatch, multiply},
    stats::phasor,
};

pub(super) enum Transform {
    General(General),
    #[cfg(target_arch = "x86_64")]
    FourStep(FourStep),
}

impl Transform {
    /// Carrier 0 has the frequency `lowest`, in subcarriers. `ramp` is the length of the window's soft edges, which a
    /// fractional size must have and a whole one must not.
    pub fn new(isa: Isa, planner: &mut FftPlanner<f32>, fft: f64, lowest: f64, ramp: f64) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(plan) = FourStep::new(isa, fft, lowest) {
            return Self::FourStep(plan);
        }
        Self::General(General::new(isa, planner, fft, lowest, ramp))
    }

    /// Fills the grid's carriers of one `symbol` with the transforms of the `antennas`' samples from `start` on.
    pub fn run(&mut self, samples: &History, start: i64, antennas: &[usize], symbol: usize, grid: &mut Grid) {
        match self {
            Self::General(general) => general.run(samples, start, antennas, symbol, grid),
            #[cfg(target_arch = "x86_64")]
            Self::FourStep(plan) => plan.run(samples, start, antennas, symbol, grid),
        }
    }
}

pub(super) struct General {
    isa: Isa,
    forward: Arc<dyn Fft<f32>>,
    /// For a fractional size: the inverse transform, and the spectrum of the chirp that symbols are convolved with.
    chirp: Option<(Arc<dyn Fft<f32>>, Vec<Sample>)>,
    /// What each symbol is multiplied by: the window, the frequency shift and any chirp.
    weights: Vec<Sample>,
    buffers: [Aligned; 3],
    /// One symbol's tiles, antenna after antenna.
    spectra: Vec<PackedLanes>,
}

impl General {
    /// Bluestein's last chirp is left out: it turns each carrier by a constant, which no statistic sees.
    fn new(isa: Isa, planner: &mut FftPlanner<f32>, fft: f64, lowest: f64, ramp: f64) -> Self {
        let (carriers, taken) = (fft as usize, (fft + ramp).ceil() as usize);
        let chirp = |n: f64| if ramp > 0.0 { 0.5 * n * n / fft } else { 0.0 };
        let rise = |n: f64| if n >= ramp { 1.0 } else { 0.5 - 0.5 * (PI * n.max(0.0) / ramp).cos() };
        let weight =
            |n: f64| phasor(-lowest * n / fft - chirp(n)) * (rise(n) * rise(fft + ramp - n) / fft.sqrt()) as f32;

        let smooth = [1, 3, 9].map(|odd| odd * (taken + carriers).div_ceil(odd).next_power_of_two());
        let len = smooth.into_iter().min().filter(|_| ramp > 0.0).unwrap_or(taken);
        let forward = planner.plan_fft_forward(len);
        let chirp = (ramp > 0.0).then(|| {
            let distance = |bin: usize| if bin < carriers { bin } else { len - bin };
            let mut spectrum: Vec<_> = (0..len).map(|bin| phasor(chirp(distance(bin) as f64)) / len as f32).collect();
            forward.process(&mut spectrum);
            (planner.plan_fft_inverse(len), spectrum)
        });
        let scratch = chirp
            .iter()
            .map(|(inverse, _)| inverse)
            .chain([&forward])
            .map(|fft| fft.get_outofplace_scratch_len())
            .max();
        // The last tile may read past the last carrier.
        let buffers = [len, len + LANES, scratch.unwrap_or(0)].map(Aligned::zeros);
        Self {
            isa,
            forward,
            chirp,
            weights: (0..taken).map(|n| weight(n as f64)).collect(),
            buffers,
            spectra: Vec::new(),
        }
    }

    fn run(&mut self, samples: &History, start: i64, antennas: &[usize], symbol: usize, grid: &mut Grid) {
        let (isa, [input, output, scratch]) = (self.isa, &mut self.buffers);
        let product = |a: &[Sample], b: &[Sample], out: &mut [Sample]| dispatch!(isa, multiply(a, b, out));
        self.spectra.resize(antennas.len() * grid.tiles(), PackedLanes::default());
        for ((&antenna, &gain), tiles) in
            antennas.iter().zip(&grid.gains).zip(self.spectra.chunks_exact_mut(grid.tiles()))
        {
            let spectrum = &mut output[..input.len()];
            let (used, padding) = input.split_at_mut(self.weights.len());
            samples.copy(antenna, start, &mut spectrum[..used.len()]);
            product(spectrum, &self.weights, used);
            padding.fill(Sample::ZERO);
            self.forward.process_outofplace_with_scratch(input, spectrum, scratch);
            if let Some((inverse, chirp)) = &self.chirp {
                product(spectrum, chirp, input);
                inverse.process_outofplace_with_scratch(input, spectrum, scratch);
            }
            dispatch!(isa, pack(output, gain, tiles));
        }
        dispatch!(isa, into_tiles(&self.spectra, symbol, grid));
    }
}

#[inline(always)]
fn into_tiles<S: Simd>(simd: S, spectra: &[PackedLanes], symbol: usize, grid: &mut Grid) {
    let (tiles, share) = (grid.tiles(), Vector::splat(simd, (grid.antennas() as f32).recip()));
    for tile in 0..tiles {
        let ((cells, energy), mut sum) = (grid.row_mut(tile, symbol), Vector::zero(simd));
        for (antenna, cell) in cells.iter_mut().enumerate() {
            *cell = spectra[antenna * tiles + tile];
            sum += cell.load(simd).norm_sqr();
        }
        *energy = (sum * share).lanes;
    }
}

#[inline(always)]
fn pack<S: Simd>(_: S, spectrum: &[Sample], gain: f32, tiles: &mut [PackedLanes]) {
    for (tile, carriers) in tiles.iter_mut().zip(spectrum.as_chunks::<LANES>().0) {
        *tile = PackedLanes::read(carriers, gain);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::gaussian;

    #[test]
    fn whole_sizes_match_a_plain_sum_at_every_level() {
        for (isa, len) in
            Isa::available().into_iter().flat_map(|isa| [32, 64, 128, 256, 600, 2048].map(|len| (isa, len)))
        {
            let (lowest, mut grid) = (0.3 - (len / 2) as f64, Grid::of(len, 1, 3, |_, _, _| Sample::ZERO));
            let symbols = [0, 1, 2].map(|row| (0..len).map(|n| gaussian([n, row, 0])).collect::<Vec<_>>());
            let samples = History::of(isa, &symbols.each_ref().map(Vec::as_slice));
            grid.gains.fill(2.0);
            Transform::new(isa, &mut FftPlanner::new(), len as f64, lowest, 0.0).run(
                &samples,
                0,
                &[0, 1, 2],
                0,
                &mut grid,
            );
            for (row, carrier) in (0..3).flat_map(|row| (row..len).step_by(7).map(move |carrier| (row, carrier))) {
                let turn = |n: usize| phasor(-(lowest + carrier as f64) * n as f64 / len as f64);
                let expected = (0..len).map(|n| symbols[row][n] * turn(n)).sum::<Sample>() * 2.0 / (len as f32).sqrt();
                let got = grid.at(carrier, 0, row);
                assert!((got - expected).norm() < 0.005 * expected.norm() + 5e-4, "{} at {len}", isa.name());
            }
        }
    }
}
