//! Statistics of tiles of one symbol by a few carriers. They add up over any region, and need no common channel or phase.
//!
//! With `a` and `b` the noise-levelled antenna vectors of two cells, the wedge `w = a ^ b` has the squared norm
//! `|a|^2 |b|^2 - |a^H b|^2`, which is noise alone for one stream. For an Alamouti pair it is `(|s1|^2 + |s2|^2) h1 ^ h2`
//! whatever the data, so it agrees with the wedge of the next codeword, while that of two free streams has a random phase.

use std::ops::{AddAssign, Range};

use crate::{
    Sample,
    grid::{Grid, Occupancy},
    simd::{ComplexVector, Isa, LANES, Simd, Vector, dispatch},
};

/// The distance in carriers at which wedges are compared: a whole number of codewords of `AL` and of `FSTD`.
pub(crate) const TILE_LAG: usize = 4;
/// A wider signal gets wider tiles.
const MOST_COLUMNS: usize = 400;
/// The quantities that each pair of carriers gives: the fields of [`Tile`], with both parts of `agreement`.
const QUANTITIES: usize = 10;

/// Sums over pairs of adjacent carriers, on a scale where each antenna's noise is 1.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Tile {
    pub pairs: f32,
    /// The signal's power over all antennas, and the power of each pair's weaker cell.
    pub signal: f32,
    pub weaker: f32,
    /// Unbiased for twice the product of the two streams' powers: from adjacent carriers, and from successive symbols.
    pub second: f32,
    pub second_in_time: f32,
    /// Unbiased for the square of the signal's power, and the same with noise.
    pub squared: f32,
    pub wedge: f32,
    /// The normalised product of wedges [`TILE_LAG`] apart: about a half of `pairs` for a code, and 0 without.
    pub agreement: Sample,
    /// The statistic of [`super::fourth_order`] on the total power, for pairs that start on an even and an odd carrier, and
    /// for cells two carriers apart.
    pub powers: [f32; 2],
    pub powers_apart: f32,
}

impl AddAssign for Tile {
    fn add_assign(&mut self, other: Self) {
        self.pairs += other.pairs;
        self.signal += other.signal;
        self.weaker += other.weaker;
        self.second += other.second;
        self.second_in_time += other.second_in_time;
        self.squared += other.squared;
        self.wedge += other.wedge;
        self.agreement += other.agreement;
        self.powers = [0, 1].map(|parity| self.powers[parity] + other.powers[parity]);
        self.powers_apart += other.powers_apart;
    }
}

pub(crate) struct Tiles {
    pub antennas: usize,
    pub columns: usize,
    /// The carriers that they cover, and how many each has.
    band: Range<usize>,
    width: usize,
    /// By symbol, then column. `agreement` is turned so that a code's is real.
    pub all: Vec<Tile>,
}

/// One symbol of every antenna, real and imaginary parts apart, and each cell's power.
#[derive(Clone)]
struct Row {
    re: Vec<f32>,
    im: Vec<f32>,
    power: Vec<f32>,
}

impl Tiles {
    /// `noise` is each antenna's.
    pub fn measure(isa: Isa, grid: &Grid, occupancy: &Occupancy, noise: &[f32]) -> Self {
        let (band, antennas, tiles) = (occupancy.band.clone(), grid.antennas(), occupancy.tiles());
        let width = TILE_LAG * band.len().div_ceil(TILE_LAG * MOST_COLUMNS).max(1);
        let (columns, first, len) = (band.len().div_ceil(width), tiles.start * LANES, (tiles.len() + 1) * LANES);
        let levels: Vec<f32> = noise.iter().map(|noise| noise.sqrt().recip()).collect();
        let usable: Vec<f32> = occupancy.usable[first..][..len].iter().map(|&usable| f32::from(usable)).collect();
        let mut row = Row { re: vec![0.0; antennas * len], im: vec![0.0; antennas * len], power: vec![0.0; len] };
        let (mut before, mut pairs) = (row.clone(), vec![0.0; QUANTITIES * len]);
        let mut all = Vec::with_capacity(columns * grid.symbols());
        for symbol in (grid.symbols() > 1).then_some(1).into_iter().chain(0..grid.symbols()).enumerate() {
            // The first symbol is compared with the second, as every other is with the one before.
            std::mem::swap(&mut row, &mut before);
            dispatch!(isa, unpack(grid, tiles.clone(), symbol.1, &levels, &usable, &mut row));
            if symbol == (0, 1) {
                continue;
            }
            dispatch!(isa, measure_pairs(&row, &before, &mut pairs));
            for start in band.clone().step_by(width) {
                let own = start - first..band.end.min(start + width) - first;
                let sum = |quantity: usize| pairs[quantity * len..][own.clone()].iter().sum::<f32>();
                // A product of wedges reaches five carriers up, so it belongs two further up than it is kept.
                let middle = |quantity: usize| {
                    pairs[quantity * len..][own.start.saturating_sub(2)..own.end.saturating_sub(2)].iter().sum()
                };
                let count = own.clone().map(|carrier| usable[carrier] * usable[carrier + 1]).sum();
                let by_parity = |parity: usize| pairs[8 * len..][own.clone()].iter().skip(parity).step_by(2).sum();
                all.push(Tile {
                    pairs: count,
                    signal: sum(0),
                    weaker: sum(1),
                    second: sum(2),
                    second_in_time: sum(3),
                    squared: sum(4),
                    wedge: sum(5),
                    agreement: Sample::new(middle(6), middle(7)),
                    powers: [0, 1].map(by_parity),
                    powers_apart: sum(9),
                });
            }
        }
        // The transform's timing turns every product alike.
        let total: Sample = all.iter().map(|tile| tile.agreement).sum();
        let back = total.conj() / total.norm().max(f32::MIN_POSITIVE);
        all.iter_mut().for_each(|tile| tile.agreement *= back);
        Self { antennas, columns, band, width, all }
    }

    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[Tile]> {
        self.all.chunks_exact(self.columns.max(1))
    }

    /// The grid's carriers in these columns.
    pub fn carriers(&self, columns: &Range<usize>) -> Range<usize> {
        self.band.start + columns.start * self.width..self.band.end.min(self.band.start + columns.end * self.width)
    }
}

#[inline(always)]
fn unpack<S: Simd>(
    simd: S,
    grid: &Grid,
    tiles: Range<usize>,
    symbol: usize,
    levels: &[f32],
    usable: &[f32],
    row: &mut Row,
) {
    for (index, tile) in tiles.enumerate() {
        let (at, mut power) = (index * LANES, Vector::zero(simd));
        for (antenna, (cell, &level)) in grid.tile(tile)[symbol * levels.len()..].iter().zip(levels).enumerate() {
            let cell = cell.load(simd).scale(Vector::read(simd, &usable[at..]) * Vector::splat(simd, level));
            cell.re.write(&mut row.re[antenna * usable.len() + at..]);
            cell.im.write(&mut row.im[antenna * usable.len() + at..]);
            power += cell.norm_sqr();
        }
        power.write(&mut row.power[at..]);
    }
}

#[inline(always)]
fn read<S: Simd>(simd: S, row: &Row, at: usize) -> ComplexVector<S> {
    ComplexVector { re: Vector::read(simd, &row.re[at..]), im: Vector::read(simd, &row.im[at..]) }
}

/// Writes one quantity after another, each as long as a row.
#[inline(always)]
fn measure_pairs<S: Simd>(simd: S, row: &Row, before: &Row, out: &mut [f32]) {
    let (len, zero, one, least) =
        (row.power.len(), Vector::zero(simd), Vector::splat(simd, 1.0), Vector::splat(simd, 1e-6));
    let noise = Vector::splat(simd, (row.re.len() / len) as f32);
    for at in (0..len - LANES).step_by(LANES) {
        // Inner products among the cells a and b, c and d a lag further up, and e, which is a in the symbol before.
        let [mut ab, mut cd, mut ac, mut bd, mut ad, mut bc, mut ae] = [ComplexVector::zero(simd); 7];
        for start in (at..row.re.len()).step_by(len) {
            let (a, b) = (read(simd, row, start), read(simd, row, start + 1));
            let (c, d) = (read(simd, row, start + TILE_LAG), read(simd, row, start + TILE_LAG + 1));
            (ab, cd, ac, bd) = (
                ab.plus_conj_product(a, b),
                cd.plus_conj_product(c, d),
                ac.plus_conj_product(a, c),
                bd.plus_conj_product(b, d),
            );
            (ad, bc, ae) = (
                ad.plus_conj_product(a, d),
                bc.plus_conj_product(b, c),
                ae.plus_conj_product(a, read(simd, before, start)),
            );
        }
        let (own, earlier) = (&row.power[at..], &before.power[at..]);
        let (a, b, e) = (Vector::read(simd, own), Vector::read(simd, &own[1..]), Vector::read(simd, earlier));
        let (wedge, next) = (
            a * b - ab.norm_sqr(),
            Vector::read(simd, &own[TILE_LAG..]) * Vector::read(simd, &own[TILE_LAG + 1..]) - cd.norm_sqr(),
        );
        // E |w|^2 = 2 e2(R), and e2 of the signal's covariance plus the identity has two more terms.
        let spare = noise - one;
        let agreement = (ac * bd - ad * bc).scale((one + one) / (wedge + next).max(least + least * a * b));
        let quantities: [Vector<S>; QUANTITIES] = [
            a - noise,
            a.min(b),
            wedge - spare * (a + b - noise),
            a * e - ae.norm_sqr() - spare * (a + e - noise),
            (a - noise) * (b - noise),
            wedge,
            agreement.re,
            agreement.im,
            fourth_order(a, b, e, Vector::read(simd, &earlier[1..])),
            fourth_order(a, Vector::read(simd, &own[2..]), e, Vector::read(simd, &earlier[2..])),
        ];
        for (quantity, value) in quantities.into_iter().enumerate() {
            a.min(b).if_below(least, zero, value).write(&mut out[quantity * len + at..]);
        }
    }
}

#[inline(always)]
fn fourth_order<S: Simd>(a: Vector<S>, b: Vector<S>, c: Vector<S>, d: Vector<S>) -> Vector<S> {
    let total = a + b + c + d;
    (c - a) * (b - d) / (total * total + Vector::splat(a.simd, 1e-12))
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::stats::gaussian;

    #[test]
    fn wedges_match_plain_determinants_at_every_level() {
        let grid = Grid::of(32, 3, 3, |k, s, a| gaussian([k, s, a]));
        let cells =
            |places: [(usize, usize); 2]| DMatrix::from_fn(3, 2, |a, cell| grid.at(places[cell].0, places[cell].1, a));
        let pair = |k: usize| cells([(k, 2), (k + 1, 2)]);
        let product = |x: &DMatrix<Sample>, y: &DMatrix<Sample>| {
            let gram = y.adjoint() * x;
            gram[(0, 0)] * gram[(1, 1)] - gram[(0, 1)] * gram[(1, 0)]
        };
        let unbiased = |x: DMatrix<Sample>| product(&x, &x).re - 2.0 * (x.norm_squared() - 3.0);
        let agreement = |k: usize| {
            product(&pair(k), &pair(k + 4)) * 2.0
                / (product(&pair(k), &pair(k)) + product(&pair(k + 4), &pair(k + 4))).re
        };
        for isa in Isa::available() {
            let tile = Tiles::measure(isa, &grid, &Occupancy::full(&grid, 1.0), &[1.0; 3]).all[2 * 8 + 3];
            assert!((tile.second - (12..16).map(pair).map(unbiased).sum::<f32>()).abs() < 1e-3, "{}", isa.name());
            assert!(
                (tile.second_in_time - (12..16).map(|k| unbiased(cells([(k, 1), (k, 2)]))).sum::<f32>()).abs() < 1e-3
            );
            assert!((tile.agreement.norm() - (10..14).map(agreement).sum::<Sample>().norm()).abs() < 1e-3);
        }
    }
}
