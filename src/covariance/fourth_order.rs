//! How the powers of adjacent cells of the strongest beam vary together. It needs one antenna and no phase.
//!
//! The two powers of an Alamouti pair add up to `(|h1|^2 + |h2|^2)(|a|^2 + |b|^2)`, so their covariance is
//! `2 k |h1|^2 |h2|^2`, where the constellation's kurtosis `k` is -1 for QPSK and -0.62 for 64QAM. With powers `(a, b)` of one
//! pair and `(c, d)` of the pair beside it, `u = -(a - c)(b - d) / (a + b + c + d)^2` has a mean in proportion to minus that.
//! The differences take out whatever is steady on a carrier.
//!
//! Pilots that come and go, and cells that switch on together, also move `u`. They move it alike for cells that lie further
//! apart, where a codeword does not reach. Symbols in which that shows are left out, and what remains of it is subtracted.

use super::{
    features::{Couplings, POWERS},
    fine::{Pairing, Projection},
};
use crate::{
    grid::Occupancy,
    simd::{Isa, LANES, Lanes, Simd, Vector, dispatch},
    stats::Estimate,
};

/// The mean of `u` for Alamouti's code without noise, simulated in Rayleigh fading: 0.042 with QPSK, 0.018 with 64QAM.
pub(crate) const UNIT: f32 = 0.03;
/// For Gaussian cells, by simulation: the variance of `u`, and what sharing cells with its neighbours multiplies that by.
pub(crate) const GAUSSIAN_VARIANCE: f32 = 0.004_76;
pub(crate) const OVERLAP: f32 = 1.55;
/// The distances that are subtracted. Every comb of pilots that moves `u` at a distance of 1 moves it at one of these.
const REFERENCES: [usize; 2] = [2, 5];

/// Symbols are tested at those, and at 6, where LTE's pilots repeat. The limit is chi-squared's for three distances at 0.3%.
const PILOT_TEST: ([usize; 3], f32) = ([2, 5, 6], 14.0);
/// If more symbols than this part fail, the pattern is the signal's own, like a long codeword or scattered pilots.
const MOST_LEFT_OUT: f32 = 0.75;

/// Each cell's power in the strongest beam, by row and then carrier. It is 0 where there is no data.
pub(super) struct BeamPowers {
    pub values: Vec<f32>,
    pub width: usize,
    /// By row: pilots or control channels disturb it.
    pub patterned: Vec<bool>,
}

/// Over some sets of four cells, for each lane: the sums of `u` and of its square, and how many there were.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Sums {
    pub sum: Lanes,
    pub squares: Lanes,
    pub count: Lanes,
}

impl BeamPowers {
    pub fn of(isa: Isa, projection: &Projection, occupancy: &Occupancy) -> Self {
        let width = (occupancy.tiles().len() + 1) * LANES;
        let mut values = vec![0.0; width * projection.symbols.len()];
        for (index, tile) in occupancy.tiles().enumerate() {
            dispatch!(isa, write_powers(projection, tile, width, &mut values[index * LANES..]));
        }
        let mut powers = Self { values, width, patterned: vec![false; projection.symbols.len()] };
        powers.find_patterns(isa, projection, occupancy);
        powers
    }

    /// A row is patterned if the statistic is far from 0 at a distance, both with the row before it and with the row after.
    fn find_patterns(&mut self, isa: Isa, projection: &Projection, occupancy: &Occupancy) {
        let (mut rows, mut sides) = (Vec::new(), vec![[RowSums::default(); 2]; self.patterned.len()]);
        for (index, tile) in occupancy.tiles().enumerate() {
            for stretch in &projection.stretches {
                Pairing::Carriers.rows(projection, occupancy, tile, stretch, 0, &mut rows);
                dispatch!(isa, add_distant(&self.values[index * LANES..], self.width, &rows, &mut sides));
            }
        }
        let fails = |sums: &RowSums| {
            let [sums @ .., count] = sums.map(|lanes| lanes.0.iter().sum::<f32>());
            let squares: f32 = sums.iter().map(|sum| sum * sum).sum();
            (count > 0.0).then_some(squares > PILOT_TEST.1 * GAUSSIAN_VARIANCE * count)
        };
        let tested: Vec<_> =
            sides.iter().map(|both| both.iter().filter_map(fails).reduce(|before, after| before && after)).collect();
        let failed = tested.iter().filter(|&&fails| fails == Some(true)).count();
        if failed as f32 <= MOST_LEFT_OUT * tested.iter().flatten().count() as f32 {
            self.patterned = tested.iter().map(|&fails| fails == Some(true)).collect();
        }
    }

    /// For the sixteen carriers from `first` on. Each entry of `rows` has the rows of `(a, b)` and of `(c, d)`, and `b` and
    /// `d` lie `distance` carriers up. Along time it has the rows of `(a, c)` and `(b, d)`, and `c` and `d` lie further up.
    pub fn sums(&self, isa: Isa, first: usize, rows: &[(usize, usize)], distance: usize, along_time: bool) -> Sums {
        dispatch!(isa, sum_statistic(&self.values[first..], self.width, rows, distance, along_time))
    }

    /// Fills in the fourth-order feature of `couplings`.
    pub fn add_to(&self, isa: Isa, projection: &Projection, occupancy: &Occupancy, couplings: &mut Couplings) {
        let (pairing, phases) = (couplings.pairing, couplings.pairing.phases());
        let along_time = pairing != Pairing::Carriers;
        // Along time the reference is the other places of the codeword.
        let mut references = vec![Estimate::default(); if along_time { phases } else { REFERENCES.len() }];
        let (mut rows, mut both) = (Vec::new(), Vec::new());
        for (index, tile) in occupancy.tiles().enumerate() {
            for (stretch, phase) in
                projection.stretches.iter().flat_map(|stretch| (0..phases).map(move |phase| (stretch, phase)))
            {
                pairing.rows(projection, occupancy, tile, stretch, phase, &mut rows);
                both.clear();
                rows.retain(|&row| !(self.patterned[row] || (along_time && self.patterned[row + 1])));
                match along_time {
                    true => both.extend(rows.iter().map(|&row| (row, row + 1))),
                    false => both.extend(rows.windows(2).map(|two| (two[0], two[1]))),
                }
                if both.is_empty() {
                    continue;
                }
                let response = projection.response(tile, stretch.start);
                let estimates = |distance: usize| {
                    let Sums { sum, squares, count } = self.sums(isa, index * LANES, &both, distance, along_time);
                    let variance =
                        OVERLAP * (squares.0.iter().sum::<f32>() / count.0.iter().sum::<f32>()).max(GAUSSIAN_VARIANCE);
                    (0..LANES).map(move |lane| {
                        // Noise dilutes it by the square of the signal's part of the power.
                        let part = response.signal[0].0[lane] / response.power[0].0[lane].max(f32::MIN_POSITIVE);
                        Estimate { measured: sum.0[lane] / variance, information: count.0[lane] / variance }
                            .against(UNIT * part * part)
                    })
                };
                let pairs = couplings.pairs[index * LANES * phases + phase..].iter_mut().step_by(phases);
                for (pair, estimate) in pairs.zip(estimates(1)) {
                    pair[POWERS] += estimate;
                    if along_time {
                        references[phase] += estimate;
                    }
                }
                for (reference, distance) in references.iter_mut().zip(REFERENCES).filter(|_| !along_time) {
                    *reference += estimates(distance).sum();
                }
            }
        }
        let level = match along_time {
            true => references.iter().map(|phase| phase.value()).fold(f32::INFINITY, f32::min).max(0.0),
            false => references.iter().map(|distance| distance.value()).fold(f32::NEG_INFINITY, f32::max),
        };
        couplings.pairs.iter_mut().for_each(|pair| pair[POWERS] = pair[POWERS].less(level));
        couplings.powers_level = Some(level);
    }
}

#[inline(always)]
fn write_powers<S: Simd>(simd: S, projection: &Projection, tile: usize, width: usize, out: &mut [f32]) {
    for (cells, out) in projection.tile(tile).chunks_exact(projection.dimensions).zip(out.chunks_mut(width)) {
        cells[0].load(simd).norm_sqr().write(out);
    }
}

/// `u` of `[a, b, c, d]`, and 1 where all four have data. Elsewhere both are 0.
#[inline(always)]
fn statistics<S: Simd>(simd: S, [a, b, c, d]: [Vector<S>; 4]) -> [Vector<S>; 2] {
    let least = Vector::splat(simd, 1e-15);
    let filled = a.min(b).min(c.min(d)).if_below(least, Vector::zero(simd), Vector::splat(simd, 1.0));
    let total = a + b + c + d + least;
    let scale = filled / (total * total);
    [(c - a) * (b - d) * scale, filled]
}

#[inline(always)]
fn sum_statistic<S: Simd>(
    simd: S,
    powers: &[f32],
    width: usize,
    rows: &[(usize, usize)],
    distance: usize,
    along_time: bool,
) -> Sums {
    let [mut sum, mut squares, mut count] = [Vector::zero(simd); 3];
    for &(early, late) in rows {
        let (early, late) = (&powers[early * width..], &powers[late * width..]);
        let (a, d) = (Vector::read(simd, early), Vector::read(simd, &late[distance..]));
        let (above, after) = (Vector::read(simd, &early[distance..]), Vector::read(simd, late));
        let (b, c) = if along_time { (after, above) } else { (above, after) };
        let [u, filled] = statistics(simd, [a, b, c, d]);
        (sum, squares, count) = (sum + u, squares.plus_product(u, u), count + filled);
    }
    Sums { sum: sum.lanes, squares: squares.lanes, count: count.lanes }
}

/// The sums of `u` at each distance of [`PILOT_TEST`], and their mean count.
type RowSums = [Lanes; 4];

/// Adds each two successive `rows` to the later one's first side and the earlier one's second.
#[inline(always)]
fn add_distant<S: Simd>(simd: S, powers: &[f32], width: usize, rows: &[usize], sides: &mut [[RowSums; 2]]) {
    for two in rows.windows(2) {
        let (early, late) = (&powers[two[0] * width..], &powers[two[1] * width..]);
        let (a, c, mut own) = (Vector::read(simd, early), Vector::read(simd, late), [Vector::zero(simd); 4]);
        for (index, distance) in PILOT_TEST.0.into_iter().enumerate() {
            let (b, d) = (Vector::read(simd, &early[distance..]), Vector::read(simd, &late[distance..]));
            let [u, filled] = statistics(simd, [a, b, c, d]);
            (own[index], own[3]) = (u, own[3].plus_product(filled, Vector::splat(simd, 1.0 / 3.0)));
        }
        for (row, side) in [(two[1], 0), (two[0], 1)] {
            for (sum, own) in sides[row][side].iter_mut().zip(own) {
                *sum = (sum.load(simd) + own).lanes;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::gaussian;

    #[test]
    fn the_statistic_matches_a_plain_loop_at_every_level() {
        let power = |row: usize, carrier: usize| {
            if (row, carrier) == (2, 3) { 0.0 } else { gaussian([row, carrier, 0]).norm_sqr() }
        };
        let powers = BeamPowers {
            values: (0..5 * 32).map(|index| power(index / 32, index % 32)).collect(),
            width: 32,
            patterned: Vec::new(),
        };
        let u = |[a, b, c, d]: [f32; 4]| -(a - c) * (b - d) / (a + b + c + d).powi(2);
        for isa in Isa::available() {
            let sums = powers.sums(isa, 0, &[(0, 1), (1, 2), (3, 4)], 2, false);
            let expected: f32 =
                [0, 3].map(|t| u([power(t, 3), power(t, 5), power(t + 1, 3), power(t + 1, 5)])).iter().sum();
            assert!((sums.sum.0[3] - expected).abs() < 1e-6 && sums.count.0[3] == 2.0, "{}", isa.name());
            let mut sides = [[RowSums::default(); 2]; 5];
            dispatch!(isa, add_distant(&powers.values, 32, &[0, 4], &mut sides));
            let expected = u([power(0, 1), power(0, 6), power(4, 1), power(4, 6)]);
            assert!([sides[0][1], sides[4][0]].iter().all(|sums| (sums[1].0[1] - expected).abs() < 1e-6));
            let expected = u([power(3, 7), power(4, 7), power(3, 8), power(4, 8)]);
            assert!((powers.sums(isa, 0, &[(3, 4)], 1, true).sum.0[7] - expected).abs() < 1e-6);
        }
    }
}
