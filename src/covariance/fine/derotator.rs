//! The phasors that hold P still: they undo its steady rotation, and each symbol's own timing.

use super::{pairing::Pairing, rotation::Rotation};
use crate::{
    Sample,
    grid::{Grid, Occupancy, Timing},
    simd::{ComplexLanes, ComplexVector, LANES, Simd},
    stats::phasor,
};

/// A phasor for each symbol and each pair of carriers, kept as the product of a tile's and a lane's.
pub(crate) struct Derotator {
    first_tile: usize,
    /// By symbol.
    across_lanes: Vec<ComplexLanes>,
    /// By tile, then symbol.
    of_tiles: Vec<Sample>,
}

impl Derotator {
    /// `part` is 1 to turn a product of two carriers, and a half to turn each of them.
    pub fn new(
        grid: &Grid,
        timing: &[Timing],
        occupancy: &Occupancy,
        pairing: Pairing,
        rotation: Rotation,
        part: f64,
    ) -> Self {
        let (tiles, symbols, centre) = (occupancy.tiles(), grid.symbols(), occupancy.centre() as f64);
        let lowest = (tiles.start * LANES) as f64;
        let mut across_lanes = vec![ComplexLanes::default(); symbols];
        let mut of_tiles = vec![Sample::ZERO; tiles.len() * symbols];
        for (symbol, lanes) in across_lanes.iter_mut().enumerate() {
            let (own, elapsed) = (timing[symbol], timing[symbol].symbol as f64);
            let (partner, above) = match pairing {
                Pairing::Carriers => (own, 1.0),
                Pairing::Symbols(_) => (timing[(symbol + 1).min(symbols - 1)], 0.0),
            };
            // A late transform turns a carrier by its frequency; a late symbol turns all by the transmitter's offset.
            let slip = own.slip + partner.slip;
            let timed = (grid.lowest + lowest) * slip
                + above * own.slip
                + (grid.lowest + centre) * (own.timing_offset + partner.timing_offset);
            let first = timed / grid.fft + (rotation.rate + rotation.slope * (lowest - centre)) * elapsed;
            let per_carrier = slip / grid.fft + rotation.slope * elapsed;
            let (step, mut current) = (phasor(-part * per_carrier), Sample::ONE);
            for lane in 0..LANES {
                lanes.set(lane, current);
                current *= step;
            }
            let (step, mut current) = (current, phasor(-part * first));
            for of_tile in of_tiles.iter_mut().skip(symbol).step_by(symbols) {
                *of_tile = current;
                current *= step;
            }
        }
        Self { first_tile: tiles.start, across_lanes, of_tiles }
    }

    #[inline(always)]
    fn of_tile(&self, tile: usize, symbol: usize) -> Sample {
        self.of_tiles[(tile - self.first_tile) * self.across_lanes.len() + symbol]
    }

    /// For the pairs whose lower carriers are those of `tile`.
    #[inline(always)]
    pub fn lanes<S: Simd>(&self, simd: S, tile: usize, symbol: usize) -> ComplexVector<S> {
        self.across_lanes[symbol].load(simd) * ComplexVector::splat(simd, self.of_tile(tile, symbol))
    }

    /// For the pair whose lower carrier this is.
    pub fn at(&self, carrier: usize, symbol: usize) -> Sample {
        self.across_lanes[symbol].get(carrier % LANES) * self.of_tile(carrier / LANES, symbol)
    }
}
