//! For how much of the time each dimension is there. Pilots and control symbols add one that the data does not have.

use crate::{
    simd::{Isa, LANES, Lanes, Simd, dispatch},
    sync::{
        carriers::Occupancy,
        fine::{DIMENSIONS, Projection},
    },
};

/// A dimension that is surely there for less of the time than this comes and goes.
const STEADY: f32 = 0.88;

#[derive(Debug, Clone)]
pub(crate) struct Duties {
    /// For each dimension, the part of the time that it is there, and the variance of that.
    pub each: [(f32, f32); DIMENSIONS],
    /// If one comes and goes, the half of the symbols in which it is strongest.
    pub passing: Vec<usize>,
}

/// A duty is, for each dimension, the squared cosine between its signal power and the strongest one's over the symbols, and the
/// variance of that. Products are between two halves of the carriers, so that noise adds nothing on average.
pub(super) fn measure(isa: Isa, projection: &Projection, occupancy: &Occupancy) -> Duties {
    let (dimensions, symbols) = (projection.dimensions, projection.stretches.last().map_or(0, |last| last.end));
    let mut sums = vec![Lanes::default(); symbols * dimensions];
    dispatch!(isa, sum_signal(projection, occupancy, &mut sums));
    let profile = |dimension: usize| {
        let halves =
            |lanes: &Lanes| [&lanes.0[..LANES / 2], &lanes.0[LANES / 2..]].map(|half| half.iter().sum::<f32>());
        sums.iter().skip(dimension).step_by(dimensions).map(halves).collect::<Vec<_>>()
    };
    let reference: Vec<f32> = profile(0).iter().map(|[low, high]| low + high).collect();
    let energy: f32 = reference.iter().map(|value| value * value).sum();
    let each = std::array::from_fn(|dimension| {
        if dimension == 0 || dimension >= dimensions {
            return (1.0, f32::INFINITY);
        }
        let own = profile(dimension);
        let along = [0, 1]
            .map(|half| own.iter().zip(&reference).map(|(own, reference)| own[half] * reference).sum::<f32>() / energy);
        let across = || {
            own.iter()
                .zip(&reference)
                .map(|(own, reference)| (own[0] - along[0] * reference) * (own[1] - along[1] * reference))
        };
        let steady = along[0] * along[1] * energy;
        // A few control symbols give large products, which are signal, not scatter; the negative ones are only scatter.
        let variance = 2.0 * across().map(|product| (product.min(0.0) / steady).powi(2)).sum::<f32>();
        let duty = (1.0 + (across().sum::<f32>() / steady).max(0.0)).recip();
        if along[0] > 0.0 && steady > 0.0 && variance.is_finite() {
            (duty, variance * duty.max(0.6).powi(4))
        } else {
            (1.0, f32::INFINITY)
        }
    });
    let mut passing = Vec::new();
    if let Some(dimension) = each.iter().position(|(duty, variance)| duty + 3.0 * variance.sqrt() < STEADY) {
        let own = profile(dimension);
        let share = |symbol: usize| (own[symbol][0] + own[symbol][1]) / reference[symbol];
        passing.extend((0..symbols).filter(|&symbol| reference[symbol] > 0.0));
        passing.sort_by(|&a, &b| share(b).total_cmp(&share(a)));
        passing.truncate(passing.len() / 2);
    }
    Duties { each, passing }
}

/// Sums power less noise over tiles, by symbol and then dimension.
#[inline(always)]
fn sum_signal<S: Simd>(simd: S, projection: &Projection, occupancy: &Occupancy, sums: &mut [Lanes]) {
    let dimensions = projection.dimensions;
    for tile in occupancy.tiles() {
        let (cells, busy) = (projection.tile(tile), occupancy.busy(tile));
        for stretch in &projection.stretches {
            let noise = &projection.response(tile, stretch.start).noise;
            for symbol in stretch.clone().filter(|&symbol| busy[symbol]) {
                let row = symbol * dimensions..(symbol + 1) * dimensions;
                for ((sum, cell), noise) in sums[row.clone()].iter_mut().zip(&cells[row]).zip(noise) {
                    *sum = (sum.load(simd) + cell.load(simd).norm_sqr() - noise.load(simd)).lanes;
                }
            }
        }
    }
}
