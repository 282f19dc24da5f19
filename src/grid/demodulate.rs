//! Fills a grid from a segment: each symbol's spectrum, and the difference between its prefix and its end.

use std::ops::Range;

use rustfft::FftPlanner;

use super::{
    layout::{Grid, Timing},
    probes::Probes,
    transform::Transform,
};
use crate::{
    simd::Isa,
    track::{BACK_OFF, Segment},
};

/// The part of a prefix that is compared with its copy. Echoes spoil what comes before, and early paths what follows.
pub(super) const PROBED: Range<f64> = 0.25..0.82;
/// A window of fractional length keeps carriers orthogonal if its edges are this many samples soft.
const RAMP: f64 = 4.0;

pub(crate) struct Demodulator {
    isa: Isa,
    planner: FftPlanner<f32>,
}

impl Demodulator {
    pub fn new(isa: Isa) -> Self {
        Self { isa, planner: FftPlanner::new() }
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
        recycled.preamble = 0;
        recycled.average_power();
        recycled
    }

    fn fill(&mut self, segment: &Segment, gains: &[f32], symbols: &[usize], grid: &mut Grid) {
        let working: Vec<usize> = (0..gains.len()).filter(|&antenna| gains[antenna] > 0.0).collect();
        let prefix = segment.prefix();
        let ramp = if segment.fft.fract() == 0.0 { 0.0 } else { RAMP.min(0.4 * prefix).max(1.0) };
        let early = BACK_OFF * prefix + ramp / 2.0;
        let mut probes = Probes::new(segment, PROBED, early);
        grid.gains = working.iter().map(|&antenna| gains[antenna]).collect();
        grid.rounding =
            working.iter().map(|&antenna| (segment.samples.quantum(antenna) * gains[antenna]).powi(2) / 6.0).collect();
        (grid.fft, grid.carriers, grid.lead) = (segment.fft, segment.fft as usize, early);
        grid.guide = segment.guide;
        grid.lowest = segment.offset - (grid.carriers / 2) as f64;
        grid.probes = probes.count();
        grid.timing.clear();
        grid.timing.resize(symbols.len(), Timing::default());
        grid.chains.clone_from(&working);
        grid.allocate();
        if working.is_empty() {
            return;
        }

        let mut transform = Transform::new(self.isa, &mut self.planner, segment.fft, grid.lowest, ramp);
        for (index, &symbol) in symbols.iter().enumerate() {
            let ideal = segment.body(symbol) - early;
            // Rounding errors must not tip symbols of a whole period to either side of a half.
            let start = (ideal + 1e-4).round();
            grid.timing[index] = Timing { symbol, slip: start - ideal, timing_offset: segment.timing_offsets[symbol] };
            transform.run(&segment.samples, start as i64, &working, index, grid);
            probes.run(start as i64, &working, index, grid);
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Sample, samples::History, stats::phasor};

    #[test]
    fn a_carrier_lands_on_its_own_place_at_whole_and_fractional_sizes() {
        for (isa, fft) in Isa::available().into_iter().flat_map(|isa| [(isa, 64.0), (isa, 66.667)]) {
            let tone: Vec<_> = (0..1000).map(|n| phasor(f64::from(n) * (-9.0 + 0.3) / fft)).collect();
            let segment = Segment {
                samples: History::of(isa, &[&tone, &vec![Sample::ZERO; 1000]]),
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
