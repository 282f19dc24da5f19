//! Fills a grid from a segment: each symbol's spectrum, and the difference between its prefix and its end.

use std::ops::Range;

use rustfft::FftPlanner;

use super::{
    BACK_OFF,
    grid::{Grid, Timing},
    prefetch::Ahead,
    transform::Transform,
};
use crate::{
    Sample,
    simd::{Aligned, Isa, LANES, PackedLanes, Simd, Vector, dispatch},
    stats::phasor,
    sync::{
        Segment,
        lag::{Lag, REACH},
    },
};

/// The part of a prefix that is compared with its copy. Echoes spoil what comes before, and early paths what follows.
pub(super) const PROBED: Range<f64> = 0.25..0.82;
/// A window of fractional length keeps carriers orthogonal if its edges are this many samples soft.
const RAMP: f64 = 4.0;
/// From this FFT size on, a window outgrows the second-level cache.
const UNCACHED: usize = 256;

pub(crate) struct Demodulator {
    isa: Isa,
    planner: FftPlanner<f32>,
    /// One antenna's symbol.
    samples: Aligned,
    /// Every antenna's tiles of one symbol, and then every antenna's probes.
    spectra: Vec<PackedLanes>,
}

impl Demodulator {
    pub fn new(isa: Isa) -> Self {
        Self { isa, planner: FftPlanner::new(), samples: Aligned::default(), spectra: Vec::new() }
    }

    /// The grid of all the segment's symbols, in the memory of one that is no longer needed.
    #[cfg(any(test, feature = "internals"))]
    pub fn demodulate(&mut self, segment: &Segment, recycled: Grid) -> Grid {
        let symbols: Vec<usize> = (0..segment.symbols()).collect();
        self.demodulate_only(segment, &super::chain_gains(segment, 0.0), &symbols, recycled)
    }

    /// The same for these `symbols`, and for the antennas whose gain is not 0.
    pub fn demodulate_only(&mut self, segment: &Segment, gains: &[f32], symbols: &[usize], mut recycled: Grid) -> Grid {
        self.fill(segment, gains, symbols, &mut recycled);
        recycled.spoiled.clear();
        recycled.average_power();
        recycled
    }

    fn fill(&mut self, segment: &Segment, gains: &[f32], symbols: &[usize], grid: &mut Grid) {
        let working: Vec<usize> = (0..gains.len()).filter(|&antenna| gains[antenna] > 0.0).collect();
        let prefix = segment.prefix();
        let probed = prefix * (PROBED.end - PROBED.start);
        grid.gains = working.iter().map(|&antenna| gains[antenna]).collect();
        grid.rounding =
            working.iter().map(|&antenna| (segment.samples.quantum(antenna) * gains[antenna]).powi(2) / 6.0).collect();
        (grid.fft, grid.carriers) = (segment.fft, segment.fft as usize);
        grid.guide = segment.guide;
        grid.lowest = segment.offset - (grid.carriers / 2) as f64;
        grid.probes = ((probed + 0.3) as usize).clamp(1, LANES);
        grid.timing.clear();
        grid.timing.resize(symbols.len(), Timing::default());
        grid.chains.clone_from(&working);
        grid.allocate();
        if working.is_empty() {
            return;
        }

        let ramp = if segment.fft.fract() == 0.0 { 0.0 } else { RAMP.min(0.4 * prefix).max(1.0) };
        let mut transform = Transform::new(self.isa, &mut self.planner, segment.fft, grid.lowest, ramp);
        let early = BACK_OFF * prefix + ramp / 2.0;
        // Samples are read from a whole number of cache lines before the transform starts.
        let lead = (prefix - early).round().max(0.0) as usize;
        let (skip, spacing) = (lead.next_multiple_of(LANES / 2) - lead, (probed / grid.probes as f64).max(1.0));
        let position = |probe: usize| skip + (PROBED.start * prefix + 0.5 + probe as f64 * spacing) as usize;
        let positions: Vec<usize> = (0..grid.probes).map(position).collect();
        let (lag, back, tiles) = (Lag::new(segment.fft), phasor(-segment.offset), grid.tiles());
        let reach = if ramp > 0.0 { 2 * REACH } else { 0 };
        let len = (skip + lead).max(position(grid.probes - 1) + 1) + grid.carriers + reach;
        self.samples.resize(len.next_multiple_of(LANES / 2));
        self.spectra.resize(working.len() * (tiles + 1), PackedLanes::default());
        let (samples, mut differences) = (&mut *self.samples, [Sample::ZERO; LANES]);

        for (index, &symbol) in symbols.iter().enumerate() {
            let ideal = segment.body(symbol) - early;
            // Rounding errors must not tip symbols of a whole period to either side of a half.
            let start = (ideal + 1e-4).round();
            grid.timing[index] = Timing { symbol, slip: start - ideal, timing_offset: segment.timing_offsets[symbol] };
            let (spectra, probes) = self.spectra.split_at_mut(working.len() * tiles);
            for (row, &antenna) in working.iter().enumerate() {
                segment.samples.copy(antenna, start as i64 - (lead + skip) as i64, samples);
                for (difference, &position) in differences.iter_mut().zip(&positions) {
                    *difference = lag.at(samples, position) * back - samples[position];
                }
                let ahead = if grid.carriers < UNCACHED {
                    Ahead::NOTHING
                } else {
                    let samples = segment.samples.stored(antenna, start as i64 + segment.period as i64);
                    Ahead {
                        samples,
                        cells: &grid.cells[index * working.len() + row..],
                        stride: symbols.len() * working.len(),
                    }
                };
                transform.run(row, &samples[lead + skip..], gains[antenna], tiles, spectra, ahead);
                dispatch!(self.isa, pack_probes(&differences, gains[antenna], &mut probes[row]));
            }
            dispatch!(self.isa, into_tiles(spectra, probes, index, grid));
        }
        let instead = |own: &Timing, timing_offset: f64| Timing {
            slip: own.slip + own.timing_offset - timing_offset,
            timing_offset,
            ..*own
        };
        let alternatives = segment
            .alternatives
            .iter()
            .map(|offsets| grid.timing.iter().map(|own| instead(own, offsets[own.symbol])).collect());
        grid.alternatives = alternatives.collect();
    }
}

/// A difference has the noise of two samples.
#[inline(always)]
fn pack_probes<S: Simd>(_: S, differences: &[Sample], gain: f32, out: &mut PackedLanes) {
    *out = PackedLanes::read(differences, gain * std::f32::consts::FRAC_1_SQRT_2);
}

#[inline(always)]
fn into_tiles<S: Simd>(simd: S, spectra: &[PackedLanes], probes: &[PackedLanes], symbol: usize, grid: &mut Grid) {
    let (tiles, share) = (grid.tiles(), Vector::splat(simd, (probes.len() as f32).recip()));
    for tile in 0..tiles {
        let ((cells, energy), mut sum) = (grid.row_mut(tile, symbol), Vector::zero(simd));
        for (antenna, cell) in cells.iter_mut().enumerate() {
            *cell = spectra[antenna * tiles + tile];
            sum += cell.load(simd).norm_sqr();
        }
        *energy = (sum * share).lanes;
    }
    grid.row_mut(tiles, symbol).0.copy_from_slice(probes);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sync::timeline::Timeline;

    #[test]
    fn a_carrier_lands_on_its_own_place_at_whole_and_fractional_sizes() {
        for (isa, fft) in Isa::available().into_iter().flat_map(|isa| [(isa, 64.0), (isa, 66.667)]) {
            let tone: Vec<_> = (0..1000).map(|n| phasor(f64::from(n) * (-9.0 + 0.3) / fft)).collect();
            let segment = Segment {
                samples: Timeline::of(isa, &[&tone, &vec![Sample::ZERO; 1000]]),
                fft,
                period: fft + 16.0,
                first: 40.0,
                timing_offsets: vec![0.0; 8],
                alternatives: Vec::new(),
                offset: 0.3,
                drift: 0.0,
                exact: false,
                guide: None,
            };
            let grid = Demodulator::new(isa).demodulate(&segment, Grid::default());
            let mut power = grid.mean_power.clone();
            let own = power.remove(grid.carriers / 2 - 9);
            assert_eq!(grid.antennas(), 1);
            assert!((f64::from(own) / fft - 1.0).abs() < 0.01, "{own} at {fft}");
            assert!(power.iter().sum::<f32>() < 1e-3 * own, "{} leaked at {fft}", power.iter().sum::<f32>());
            assert!(grid.tile(grid.tiles())[0].get(3).norm() < 0.01);
        }
    }
}
