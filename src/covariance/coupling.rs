//! The coupling of adjacent carriers: the squared norms of C, P and D after projection.
//!
//! With `a` and `b` a pair's carriers, C = E[a b^H], P = E[a b^T] and D = E[a a^H - b b^H]. Each norm is a sum over
//! pairs of different symbols, so it is zero on average without coupling, whatever the constellation.

use std::ops::{AddAssign, Range};

use super::duty;
use crate::{
    simd::{ComplexVector, Isa, LANES, Lanes, Simd, Vector, dispatch},
    sync::{
        carriers::{Grid, Occupancy},
        fine::{DIMENSIONS, Derotator, FineSync, NullVariance, Projection},
    },
};

pub(crate) const ALIKE: usize = 0;
pub(crate) const CONJUGATE: usize = 1;
pub(crate) const SWITCHING: usize = 2;
pub(crate) const FEATURES: usize = 3;
/// The variance of each norm without coupling, over that of C. D has two terms, and is Hermitian.
const SCATTER: [f32; FEATURES] = [1.0, 1.0, 8.0];
/// How far a pair's norms stray from a code's table as the channel varies, in the table's units.
const MODEL_ERROR: [f32; FEATURES] = [0.3, 0.3, 0.8];

/// A sum of so few pairs has a tail that reaches twice as far as a normal one, at six deviations.
const SKEWED_PAIRS: f32 = 20.0;

/// A measurement times its information, which is the reciprocal of its variance. Such pairs add.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Estimate {
    pub measured: f32,
    pub information: f32,
}

impl Estimate {
    /// The same, as a measurement of how many times `expected` there is.
    pub fn against(self, expected: f32) -> Self {
        Self { measured: self.measured * expected, information: self.information * expected * expected }
    }

    /// How far it lies above 0, in standard deviations.
    pub fn z_score(self) -> f32 {
        self.measured / self.information.max(f32::MIN_POSITIVE).sqrt()
    }
}

impl AddAssign for Estimate {
    fn add_assign(&mut self, other: Self) {
        self.measured += other.measured;
        self.information += other.information;
    }
}

/// What the projection lets through of some transmit dimensions: the square of the sum of their powers, and the sum
/// of their squares. A clean channel gives `t * t` and `t` for `t` dimensions.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct PathGains {
    pub all: f32,
    pub diagonal: f32,
}

#[derive(Debug, Clone)]
pub(crate) struct Couplings {
    /// By the pair's lower carrier, from `first` on.
    pub pairs: Vec<[Estimate; FEATURES]>,
    pub first: usize,
    /// How many rotations of P competed.
    pub rivals: f32,
    /// The information in C and P against chance alone, over what they are given.
    pub sharpness: f32,
    pub duties: duty::Duties,
    /// For one to four transmit dimensions.
    pub path_gains: [PathGains; DIMENSIONS],
}

/// One tile's sums over spans.
#[derive(Default)]
struct TileSums {
    measured: [Lanes; FEATURES],
    information: [Lanes; FEATURES],
}

impl Couplings {
    pub fn measure(isa: Isa, grid: &Grid, occupancy: &Occupancy, projection: &Projection, fine: &FineSync) -> Self {
        let (spans, rivals) = (&fine.spans, fine.rivals);
        let derotator = &Derotator::new(grid, &fine.timing, occupancy, fine.rotation, 1.0);
        let duties = duty::measure(isa, projection, occupancy);
        // A dimension that is there only part of the time is stronger while it is, and so is its coupling.
        let boosts = duties.each.map(|(duty, variance)| (duty + 2.0 * variance.sqrt()).clamp(0.1, 1.0).recip());
        let (mut pairs, mut path_gains, mut weight) =
            (Vec::<[Estimate; FEATURES]>::new(), [PathGains::default(); DIMENSIONS], 0.0);
        for tile in occupancy.tiles() {
            let mut sums = TileSums::default();
            for span in spans {
                weight +=
                    dispatch!(isa, add_passes(projection, occupancy, tile, span.clone(), &boosts, &mut path_gains));
                match projection.dimensions {
                    2 => dispatch!(
                        isa,
                        add_span::<_, 2>(projection, occupancy, derotator, tile, span.clone(), &mut sums)
                    ),
                    3 => dispatch!(
                        isa,
                        add_span::<_, 3>(projection, occupancy, derotator, tile, span.clone(), &mut sums)
                    ),
                    _ => dispatch!(
                        isa,
                        add_span::<_, 4>(projection, occupancy, derotator, tile, span.clone(), &mut sums)
                    ),
                }
            }
            let tempered = |lane: usize, feature: usize| {
                let (measured, information) = (sums.measured[feature].0[lane], sums.information[feature].0[lane]);
                let scale = (SCATTER[feature] + information * MODEL_ERROR[feature].powi(2)).recip();
                Estimate { measured: measured * scale, information: information * scale }
            };
            pairs.extend((0..LANES).map(|lane| std::array::from_fn(|feature| tempered(lane, feature))));
        }
        let weight = f32::max(weight, f32::MIN_POSITIVE);
        let path_gains = path_gains.map(|sum| PathGains { all: sum.all / weight, diagonal: sum.diagonal / weight });
        // A pair's variance is 1 / I = v + e^2, with e the model's error, so chance's part of it is v I = 1 - I e^2.
        let informations = || pairs.iter().map(|pair| pair[CONJUGATE].information);
        let by_chance: f32 = informations().map(|own| own * (1.0 - own * MODEL_ERROR[CONJUGATE].powi(2))).sum();
        // What leaks from a block's edges scatters more than that, as C shows.
        let scattered: f32 = pairs.iter().map(|pair| pair[ALIKE].measured.powi(2)).sum();
        let skew = 1.0 + SKEWED_PAIRS / occupancy.band.len() as f32;
        let sharpness = informations().sum::<f32>() / (by_chance.max(scattered) * skew * skew).max(f32::MIN_POSITIVE);
        Self { sharpness, pairs, first: occupancy.tiles().start * LANES, rivals, duties, path_gains }
    }
}

/// Adds what a span passes, over its gain and weighted by its information, which it returns.
#[inline(always)]
fn add_passes<S: Simd>(
    simd: S,
    projection: &Projection,
    occupancy: &Occupancy,
    tile: usize,
    span: Range<usize>,
    boosts: &[f32],
    path_gains: &mut [PathGains],
) -> f32 {
    let response = projection.response(tile, span.start);
    let Some(chance) = NullVariance::of(simd, projection, occupancy, tile, span) else { return 0.0 };
    let (mut sum, mut squares) = (Vector::zero(simd), Vector::zero(simd));
    for ((signal, &boost), path_gains) in response.signal.iter().zip(boosts).zip(path_gains) {
        let signal = signal.load(simd) * Vector::splat(simd, boost);
        (sum, squares) = (sum + signal, squares.plus_product(signal, signal));
        path_gains.all += (sum * sum * chance.weight).sum();
        path_gains.diagonal += (squares * chance.weight).sum();
    }
    (chance.gain * chance.weight).sum()
}

#[inline(always)]
fn add_span<S: Simd, const D: usize>(
    simd: S,
    projection: &Projection,
    occupancy: &Occupancy,
    derotator: &Derotator,
    tile: usize,
    span: Range<usize>,
    sums: &mut TileSums,
) {
    let Some(chance) = NullVariance::of(simd, projection, occupancy, tile, span.clone()) else { return };
    let block = &projection.response(tile, span.start).block;
    let step = (block.shifted(&projection.response(tile + 1, span.start).block).load(simd) - block.load(simd)).abs();
    let norms = norms::<S, D>(simd, projection, derotator, tile, span);
    for (feature, norm) in norms.into_iter().enumerate() {
        // Two blocks have different bases, between which D means nothing.
        let limit = Vector::splat(simd, if feature == SWITCHING { 0.5 } else { f32::INFINITY });
        let weight = step.if_below(limit, chance.weight, Vector::zero(simd));
        sums.measured[feature] = sums.measured[feature].load(simd).plus_product(norm * chance.per_pair, weight).lanes;
        sums.information[feature] = sums.information[feature].load(simd).plus_product(chance.gain, weight).lanes;
    }
}

/// The squared norms of the sums for C, P and D, less what each symbol adds with itself.
#[inline(always)]
pub(super) fn norms<S: Simd, const D: usize>(
    simd: S,
    projection: &Projection,
    derotator: &Derotator,
    tile: usize,
    span: Range<usize>,
) -> [Vector<S>; FEATURES] {
    let (own, beyond) = (projection.tile(tile).as_chunks::<D>().0, projection.tile(tile + 1).as_chunks::<D>().0);
    let (zero, none) = (Vector::zero(simd), ComplexVector::zero(simd));
    let mut sums = [[[none; D]; D]; FEATURES];
    let (mut own_coupling, mut own_switching) = (zero, zero);
    for symbol in span {
        let (mut lower, mut upper, mut inner, mut powers) = ([none; D], [none; D], none, [zero; 2]);
        for i in 0..D {
            (lower[i], upper[i]) = (own[symbol][i].load(simd), own[symbol][i].shifted(&beyond[symbol][i]).load(simd));
            inner = inner.plus_conj_product(lower[i], upper[i]);
            powers = [powers[0] + lower[i].norm_sqr(), powers[1] + upper[i].norm_sqr()];
        }
        own_coupling = own_coupling.plus_product(powers[0], powers[1]);
        own_switching = own_switching.plus_product(powers[0], powers[0]).plus_product(powers[1], powers[1])
            - inner.norm_sqr()
            - inner.norm_sqr();
        let turn = derotator.lanes(simd, tile, symbol);
        for i in 0..D {
            let (derotated, negated) = (lower[i] * turn, none - upper[i]);
            for j in 0..D {
                sums[ALIKE][i][j] = sums[ALIKE][i][j].plus_conj_product(lower[i], upper[j]);
                sums[CONJUGATE][i][j] = sums[CONJUGATE][i][j].plus_product(derotated, upper[j]);
                if j <= i {
                    sums[SWITCHING][i][j] = sums[SWITCHING][i][j]
                        .plus_conj_product(lower[i], lower[j])
                        .plus_conj_product(negated, upper[j]);
                }
            }
        }
    }
    let mut norms = [-own_coupling, -own_coupling, -own_switching];
    for (feature, (norm, sums)) in norms.iter_mut().zip(&sums).enumerate() {
        for (i, row) in sums.iter().enumerate() {
            for (j, sum) in row.iter().enumerate() {
                let mirrored = Vector::splat(simd, if feature == SWITCHING && j < i { 2.0 } else { 1.0 });
                *norm = norm.plus_product(sum.norm_sqr(), mirrored);
            }
        }
    }
    norms
}
