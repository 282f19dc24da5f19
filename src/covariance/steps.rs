//! The step in the strongest beam's mean power from each carrier to the next, which a code that switches antennas makes.
//!
//! With powers `a` and `b`, it is `sum w (a - b) / sum w (a + b) / 2` over the signal's part of the power. It has a sign and no
//! phase, so it adds up over all symbols, and over the pairs at one place of the codeword. The weight `w` is one over the
//! tile's power in that symbol, so that a few strong symbols cannot outweigh the rest.

use super::{
    fine::{Pairing, Projection},
    fourth_order::BeamPowers,
};
use crate::{
    grid::Occupancy,
    simd::{Isa, LANES, Lanes, Simd, Vector, dispatch},
    stats::Estimate,
};

/// By the pair's first carrier, from the band's first tile on.
pub(super) fn measure(isa: Isa, powers: &BeamPowers, projection: &Projection, occupancy: &Occupancy) -> Vec<Estimate> {
    let (mut steps, mut rows) = (Vec::new(), Vec::new());
    for (index, tile) in occupancy.tiles().enumerate() {
        let mut sums = [Lanes::default(); 3];
        for stretch in &projection.stretches {
            Pairing::Carriers.rows(projection, occupancy, tile, stretch, 0, &mut rows);
            rows.retain(|&row| !powers.patterned[row]);
            let [own, beyond] = [tile, tile + 1].map(|tile| projection.response(tile, stretch.start));
            // Each block has its own weight, which would be a step.
            let weights = [own.noise[0], own.noise[0].shifted(&beyond.noise[0])];
            let part =
                Lanes(std::array::from_fn(|lane| own.signal[0].0[lane] / own.power[0].0[lane].max(f32::MIN_POSITIVE)));
            dispatch!(
                isa,
                add_rows(&powers.values[index * LANES..], powers.width, &rows, (&weights, &part), &mut sums)
            );
        }
        steps.extend((0..LANES).map(|lane| {
            let [difference, variance, signal] = sums.map(|sum| sum.0[lane]);
            Estimate { measured: difference * signal, information: signal * signal }.scaled((variance + 1e-9).recip())
        }));
    }
    steps
}

/// How much the strongest beam's signal varies over the band: its variance from tile to tile, over its squared mean.
///
/// If two sets of antennas fade apart, the difference of their powers varies as much as the sum does.
pub(super) fn ripple(projection: &Projection, occupancy: &Occupancy) -> f32 {
    let (mut count, mut sum, mut squares) = (0.0, 0.0, 0.0);
    for tile in occupancy.tiles() {
        let (mut lanes, mut signal) = (0.0, 0.0);
        for stretch in &projection.stretches {
            let response = projection.response(tile, stretch.start);
            for (own, weight) in
                response.signal[0].0.iter().zip(response.noise[0].0).filter(|(_, weight)| *weight > 0.0)
            {
                (lanes, signal) = (lanes + 1.0, signal + own / weight);
            }
        }
        (count, sum, squares) = (count + lanes, sum + signal, squares + signal * signal / f32::max(lanes, 1.0));
    }
    (count * squares / (sum * sum).max(f32::MIN_POSITIVE) - 1.0).max(0.0)
}

/// Adds to the sums of `w (a - b)`, of its square, and of the signal in `w (a + b) / 2`.
#[inline(always)]
fn add_rows<S: Simd>(
    simd: S,
    powers: &[f32],
    width: usize,
    rows: &[usize],
    (weights, part): (&[Lanes; 2], &Lanes),
    sums: &mut [Lanes; 3],
) {
    let (zero, least) = (Vector::zero(simd), Vector::splat(simd, 1e-15));
    let gains = [
        Vector::splat(simd, 1.0) / (weights[0].load(simd) + least),
        Vector::splat(simd, 1.0) / (weights[1].load(simd) + least),
    ];
    let [mut difference, mut variance, mut total] = [zero; 3];
    for &row in rows {
        let (a, b) = (Vector::read(simd, &powers[row * width..]), Vector::read(simd, &powers[row * width + 1..]));
        let (is_empty, a, b) = (a.min(b), a * gains[0], b * gains[1]);
        let weight =
            is_empty.if_below(least, zero, Vector::splat(simd, (a.sum() + b.lanes.0[LANES - 1] + 1e-15).recip()));
        let own = (a - b) * weight;
        (difference, variance, total) =
            (difference + own, variance.plus_product(own, own), total.plus_product(a + b, weight));
    }
    for (sum, own) in sums.iter_mut().zip([difference, variance, total * part.load(simd) * Vector::splat(simd, 0.5)]) {
        *sum = (sum.load(simd) + own).lanes;
    }
}
