//! The grid reduced to a few beams per carrier, which is what fine synchronisation and the coupling work on.

use std::ops::Range;

use super::pairing::Pairing;
use crate::{
    simd::{ComplexLanes, Lanes, Simd, Vector},
    stats::split_evenly,
};

/// The signal dimensions kept per carrier, which is the most transmit antennas that a code may have.
pub(crate) const DIMENSIONS: usize = 4;
/// P is summed coherently over no more symbols than it needs, since phase noise and Doppler blur it: this many for a
/// clean signal, and more as it weakens.
const LEAST_SPAN: f32 = 24.0;
const SPAN_TIMES_STRENGTH: f32 = 16.0;

/// What the projection does to each carrier of a tile, over one stretch. An unusable carrier has zeros.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Response {
    /// In each dimension: the signal's power, which is at most 1, all power, and the noise's.
    pub signal: [Lanes; DIMENSIONS],
    pub power: [Lanes; DIMENSIONS],
    pub noise: [Lanes; DIMENSIONS],
    /// Counts from 1.
    pub block: Lanes,
}

#[derive(Debug, Default)]
pub(crate) struct Projection {
    pub dimensions: usize,
    pub stretches: Vec<Range<usize>>,
    /// The mean signal power in the two strongest dimensions.
    pub strength: f32,
    pub first_tile: usize,
    /// Each row's place in the segment.
    pub symbols: Vec<usize>,
    /// By tile and then stretch, with an empty tile at the end.
    pub responses: Vec<Response>,
    /// By tile, symbol and dimension, likewise.
    pub cells: Vec<ComplexLanes>,
}

impl Projection {
    /// By symbol, then dimension. The tile after the band's last is all zeros.
    #[inline(always)]
    pub fn tile(&self, tile: usize) -> &[ComplexLanes] {
        let len = self.symbols.len() * self.dimensions;
        &self.cells[(tile - self.first_tile) * len..][..len]
    }

    /// The response over the stretch that holds `symbol`.
    #[inline(always)]
    pub fn response(&self, tile: usize, symbol: usize) -> &Response {
        let stretch = self.stretches.partition_point(|stretch| stretch.end <= symbol);
        &self.responses[(tile - self.first_tile) * self.stretches.len() + stretch]
    }

    /// The symbols over which P is summed coherently. None crosses the end of a stretch.
    pub fn coherent_spans(&self) -> Vec<Range<usize>> {
        let len = (SPAN_TIMES_STRENGTH / self.strength).max(LEAST_SPAN);
        let spans =
            |stretch: &Range<usize>| split_evenly(stretch.clone(), ((stretch.len() as f32 / len) as usize).max(1));
        self.stretches.iter().flat_map(spans).collect()
    }
}

/// The scale of a tile's norms over one span of `n` symbols, and their variance without coupling:
/// `sum(p_i^2) sum(q_j^2) / (n (n - 1))` for beams of powers `p` on one carrier and `q` on the next.
pub(crate) struct NullVariance<S> {
    /// The part of a code's coupling that the two strongest dimensions let through.
    pub gain: Vector<S>,
    /// The gain over the variance.
    pub weight: Vector<S>,
    /// One over the number of ordered pairs of symbols.
    pub per_pair: Vector<S>,
}

impl<S: Simd> NullVariance<S> {
    /// Of `rows`, which lie in one stretch. `None` if they are too few.
    #[inline(always)]
    pub fn of(simd: S, projection: &Projection, pairing: Pairing, tile: usize, rows: &[usize]) -> Option<Self> {
        let (count, &first) = (rows.len() as f32, rows.get(2)?);
        let (own, beyond) = (projection.response(tile, first), projection.response(tile + 1, first));
        let (mut gains, mut squares) = ([Vector::zero(simd); 2], [Vector::zero(simd); 2]);
        for dimension in 0..projection.dimensions {
            let (signal, power) = (&own.signal[dimension], &own.power[dimension]);
            let (upper_signal, upper_power) = match pairing {
                Pairing::Carriers => {
                    (signal.shifted(&beyond.signal[dimension]), power.shifted(&beyond.power[dimension]))
                }
                Pairing::Symbols(_) => (*signal, *power),
            };
            squares[0] = squares[0].plus_product(power.load(simd), power.load(simd));
            squares[1] = squares[1].plus_product(upper_power.load(simd), upper_power.load(simd));
            if dimension < 2 {
                gains = [gains[0] + signal.load(simd), gains[1] + upper_signal.load(simd)];
            }
        }
        let (gain, pairs) =
            (gains[0] * gains[1] * Vector::splat(simd, 0.25), Vector::splat(simd, count * (count - 1.0)));
        let weight = gain * pairs / (squares[0] * squares[1] + Vector::splat(simd, 1e-12));
        Some(Self { gain, weight, per_pair: Vector::splat(simd, 1.0) / pairs })
    }
}
