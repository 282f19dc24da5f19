//! For how much of the time each dimension is there. Pilots and control symbols add one that the data does not have.

use super::fine::{DIMENSIONS, Projection};
use crate::{
    grid::Occupancy,
    simd::{Isa, LANES, Lanes, Simd, dispatch},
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
    let (dimensions, symbols) = (projection.dimensions, projection.symbols.len());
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{covariance::BlockCovariance, grid::Grid, stats::gaussian};

    #[test]
    fn a_stream_in_a_quarter_of_the_symbols_has_that_duty_and_its_sums_match_a_plain_loop() {
        let grid = Grid::of(64, 80, 4, |k, s, a| {
            let stream = |index: usize| 10.0 * gaussian([k, s, 100 + index]) * gaussian([a, index, 200]);
            2.0 * stream(0) + stream(1) * f32::from(s % 4 == 0) + gaussian([k, s, a])
        });
        let occupancy = Occupancy::full(&grid, 1.0);
        for isa in Isa::available() {
            let projection =
                BlockCovariance::estimate(isa, &grid, &occupancy, 8.0, None).unwrap().project(isa, &grid, &occupancy);
            let (dimensions, duties) = (projection.dimensions, measure(isa, &projection, &occupancy));
            assert!(
                (duties.each[1].0 - 0.25).abs() < 0.05 && (0..80).step_by(4).all(|s| duties.passing.contains(&s)),
                "{duties:?}"
            );
            let mut sums = vec![Lanes::default(); 80 * dimensions];
            dispatch!(isa, sum_signal(&projection, &occupancy, &mut sums));
            let excess = |tile: usize| {
                projection.tile(tile)[8 * dimensions + 1].get(5).norm_sqr() - projection.response(tile, 8).noise[1].0[5]
            };
            assert!((sums[8 * dimensions + 1].0[5] - (0..4).map(excess).sum::<f32>()).abs() < 1e-3, "{}", isa.name());
        }
    }
}
