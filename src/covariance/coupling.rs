//! The coupling of adjacent cells: the squared norms of C, P and D after projection, and the signs inside C and P.
//!
//! With `a` and `b` a pair's cells, C = E[a b^H], P = E[a b^T] and D = E[a a^H - b b^H]. Each feature is a sum over
//! pairs of different symbols, so it is zero on average without coupling, whatever the constellation.
//!
//! A channel keeps the symmetry of a table's matrices. So `Re tr(C C)` is the Hermitian part of C's norm less the rest, and
//! `tr(P conj P)` the symmetric part of P's less the rest. Noise gives the latter a part `b` of P's norm, which is taken out.
//!
//! D's first entry is left out too. It has most of the noise where one beam is strong, and [`super::steps`] measures it better.

use super::{
    duty::Duties,
    features::{ALIKE, ALIKE_SIGN, CONJUGATE, CONJUGATE_SIGN, Couplings, NORMS, OF_A_PAIR, PathGains, SWITCHING},
    fine::{DIMENSIONS, Derotator, FineSync, NullVariance, Pairing, Projection},
};
use crate::{
    Sample,
    grid::{Grid, Occupancy},
    simd::{ComplexVector, Isa, LANES, Lanes, Simd, Vector, dispatch},
    stats::{Estimate, phasor},
};

/// The variance of each feature without coupling, over that of C's norm. D has two terms, and is Hermitian.
const NULL_VARIANCE: [f32; NORMS] = [1.0, 1.0, 1.0, 1.0, 8.0];
/// One beam leaves P's sign and D nothing but rounding errors. This part of the norm's variance covers those.
const ROUNDING: f32 = 1e-3;

/// One tile's sums over spans.
#[derive(Default)]
struct TileSums {
    measured: [Lanes; NORMS],
    information: [Lanes; NORMS],
    /// Weighted as P's norm is.
    overlap: f32,
}

/// How a span's cells are paired and turned.
#[derive(Clone, Copy)]
pub(super) struct Turned<'a> {
    pub pairing: Pairing,
    pub derotator: &'a Derotator,
    /// Undoes what the transform's lead does to `tr(C C)`. Along time that phase is not known.
    pub lead: Option<Sample>,
}

impl Couplings {
    pub(super) fn measure(
        isa: Isa,
        grid: &Grid,
        occupancy: &Occupancy,
        projection: &Projection,
        fine: &FineSync,
        duties: &Duties,
    ) -> Self {
        let (pairing, phases, first) = (fine.pairing, fine.pairing.phases(), occupancy.tiles().start * LANES);
        let derotator = &Derotator::new(grid, &fine.timing, occupancy, pairing, fine.rotation, 1.0);
        let lead = (pairing == Pairing::Carriers).then(|| phasor(-2.0 * grid.lead / grid.fft));
        let turned = Turned { pairing, derotator, lead };
        // A dimension that is there only part of the time is stronger while it is, and so is its coupling.
        let boosts = duties.each.map(|(duty, variance)| (duty + 2.0 * variance.sqrt()).clamp(0.1, 1.0).recip());
        let mut pairs = vec![[Estimate::default(); OF_A_PAIR]; occupancy.tiles().len() * LANES * phases];
        let (mut path_gains, mut weight, mut overlap, mut symbols, mut rows) =
            ([PathGains::default(); DIMENSIONS], f32::MIN_POSITIVE, 0.0, 0.0, Vec::new());
        for (tile, phase) in occupancy.tiles().flat_map(|tile| (0..phases).map(move |phase| (tile, phase))) {
            let mut sums = TileSums::default();
            for span in &fine.spans {
                pairing.rows(projection, occupancy, tile, span, phase, &mut rows);
                let own = dispatch!(isa, add_path_gains(projection, pairing, tile, &rows, &boosts, &mut path_gains));
                (weight, symbols) = (weight + own, symbols + own * rows.len() as f32);
                match projection.dimensions {
                    2 => dispatch!(isa, add_span::<_, 2>(projection, turned, tile, &rows, &mut sums)),
                    3 => dispatch!(isa, add_span::<_, 3>(projection, turned, tile, &rows, &mut sums)),
                    _ => dispatch!(isa, add_span::<_, 4>(projection, turned, tile, &rows, &mut sums)),
                }
            }
            overlap += sums.overlap;
            let own = pairs[(tile * LANES - first) * phases + phase..].iter_mut().step_by(phases);
            for (lane, pair) in own.take(LANES).enumerate() {
                for (feature, variance) in NULL_VARIANCE.into_iter().enumerate() {
                    let (measured, information) = (sums.measured[feature].0[lane], sums.information[feature].0[lane]);
                    pair[feature] = Estimate { measured, information }.scaled(variance.recip());
                }
            }
        }
        let path_gains = path_gains.map(|sum| PathGains { all: sum.all / weight, diagonal: sum.diagonal / weight });
        let runs = match pairing {
            Pairing::Carriers => occupancy.runs().iter().map(|run| run.start - first..run.end - first).collect(),
            Pairing::Symbols(_) => {
                vec![(occupancy.band.start - first) * phases..(occupancy.band.end - first) * phases; 1]
            }
        };
        let mut couplings = Self {
            pairing,
            pairs,
            steps: Vec::new(),
            ripple: super::steps::ripple(projection, occupancy),
            runs,
            hypotheses: fine.hypotheses,
            span: symbols / weight,
            path_gains,
            overlap: overlap / weight,
            powers_level: None,
        };
        couplings.remove_steady_carriers();
        couplings
    }

    /// A continual pilot ties every symbol to the next, while a code leaves a gap between its codewords.
    fn remove_steady_carriers(&mut self) {
        let Pairing::Symbols(period) = self.pairing else { return };
        for phases in self.pairs.chunks_exact_mut(period) {
            for feature in [ALIKE, CONJUGATE] {
                let surely =
                    |pair: &[Estimate; OF_A_PAIR]| pair[feature].value() - 2.0 / pair[feature].information.sqrt();
                let steady = phases.iter().map(surely).fold(f32::INFINITY, f32::min).max(0.0);
                phases.iter_mut().for_each(|pair| pair[feature] = pair[feature].less(steady));
                // What is steady has the symmetric P of one stream.
                if feature == CONJUGATE {
                    let sign = steady * (1.0 - self.overlap);
                    phases.iter_mut().for_each(|pair| pair[CONJUGATE_SIGN] = pair[CONJUGATE_SIGN].less(sign));
                }
            }
        }
    }
}

/// Adds what a span passes, over its gain and weighted by its information, which it returns.
#[inline(always)]
fn add_path_gains<S: Simd>(
    simd: S,
    projection: &Projection,
    pairing: Pairing,
    tile: usize,
    rows: &[usize],
    boosts: &[f32],
    path_gains: &mut [PathGains],
) -> f32 {
    let Some(chance) = NullVariance::of(simd, projection, pairing, tile, rows) else { return 0.0 };
    let response = projection.response(tile, rows[0]);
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
    turned: Turned,
    tile: usize,
    rows: &[usize],
    sums: &mut TileSums,
) {
    let Some(chance) = NullVariance::of(simd, projection, turned.pairing, tile, rows) else { return };
    let (own, zero, one) = (projection.response(tile, rows[0]), Vector::zero(simd), Vector::splat(simd, 1.0));
    let step = match turned.pairing {
        Pairing::Carriers => {
            (own.block.shifted(&projection.response(tile + 1, rows[0]).block).load(simd) - own.block.load(simd)).abs()
        }
        Pairing::Symbols(_) => zero,
    };
    let (mut squares, mut fourths) = (zero, zero);
    for power in &own.power[..D] {
        let square = power.load(simd) * power.load(simd);
        (squares, fourths) = (squares + square, fourths.plus_product(square, square));
    }
    let overlap = (fourths / (squares * squares + Vector::splat(simd, 1e-30))).min(one);
    let first = own.power[0].load(simd) * own.power[0].load(simd) / (squares + Vector::splat(simd, 1e-15));
    sums.overlap += (overlap * chance.gain * chance.weight).sum();

    let mut norms = norms::<S, D>(simd, projection, turned, tile, rows);
    norms[CONJUGATE_SIGN] = norms[CONJUGATE_SIGN].minus_product(overlap, norms[CONJUGATE]);
    // Two blocks have different bases, between which only the norms of C and P mean something.
    let in_block = step.if_below(Vector::splat(simd, 0.5), chance.weight, zero);
    let mut weights = [chance.weight; NORMS];
    weights[ALIKE_SIGN] = if turned.lead.is_some() { in_block } else { zero };
    weights[CONJUGATE_SIGN] = in_block / Vector::splat(simd, 1.0 + ROUNDING).minus_product(overlap, overlap);
    weights[SWITCHING] = in_block / Vector::splat(simd, 1.0 + ROUNDING).minus_product(first, first);
    for (feature, (norm, weight)) in norms.into_iter().zip(weights).enumerate() {
        sums.measured[feature] = sums.measured[feature].load(simd).plus_product(norm * chance.per_pair, weight).lanes;
        sums.information[feature] = sums.information[feature].load(simd).plus_product(chance.gain, weight).lanes;
    }
}

/// The features of the sums for C, P and D, less what each symbol adds with itself.
#[inline(always)]
pub(super) fn norms<S: Simd, const D: usize>(
    simd: S,
    projection: &Projection,
    Turned { pairing, derotator, lead }: Turned,
    tile: usize,
    rows: &[usize],
) -> [Vector<S>; NORMS] {
    let (own, beyond) = (projection.tile(tile), projection.tile(tile + 1));
    let (zero, none) = (Vector::zero(simd), ComplexVector::zero(simd));
    let [mut alike, mut conjugate, mut switching] = [[[none; D]; D]; 3];
    let (mut own_coupling, mut own_squares, mut own_inner, mut own_trace) = (zero, zero, zero, none);
    for &symbol in rows {
        let (mut lower, mut upper, mut inner, mut powers) = ([none; D], [none; D], none, [zero; 2]);
        for i in 0..D {
            (lower[i], upper[i]) =
                (own[symbol * D + i].load(simd), pairing.partner(simd, own, beyond, symbol * D + i, D));
            inner = inner.plus_conj_product(lower[i], upper[i]);
            powers = [powers[0] + lower[i].norm_sqr(), powers[1] + upper[i].norm_sqr()];
        }
        own_coupling = own_coupling.plus_product(powers[0], powers[1]);
        let step = lower[0].norm_sqr() - upper[0].norm_sqr();
        own_squares =
            own_squares.plus_product(powers[0], powers[0]).plus_product(powers[1], powers[1]).minus_product(step, step);
        (own_inner, own_trace) = (own_inner + inner.norm_sqr(), own_trace.plus_product(inner, inner));
        let turn = derotator.lanes(simd, tile, symbol);
        for i in 0..D {
            let (derotated, negated) = (lower[i] * turn, none - upper[i]);
            for j in 0..D {
                alike[i][j] = alike[i][j].plus_conj_product(lower[i], upper[j]);
                conjugate[i][j] = conjugate[i][j].plus_product(derotated, upper[j]);
                if j <= i && i > 0 {
                    switching[i][j] =
                        switching[i][j].plus_conj_product(lower[i], lower[j]).plus_conj_product(negated, upper[j]);
                }
            }
        }
    }
    let (mut norms, mut trace) = ([-own_coupling; NORMS], none - own_trace);
    (norms[CONJUGATE_SIGN], norms[SWITCHING]) = (-own_inner, own_inner + own_inner - own_squares);
    for i in 0..D {
        for j in 0..D {
            let mirrored = Vector::splat(simd, if j < i { 2.0 } else { 1.0 });
            norms[ALIKE] += alike[i][j].norm_sqr();
            norms[CONJUGATE] += conjugate[i][j].norm_sqr();
            norms[CONJUGATE_SIGN] += none.plus_conj_product(conjugate[i][j], conjugate[j][i]).re;
            norms[SWITCHING] = norms[SWITCHING].plus_product(switching[i][j].norm_sqr(), mirrored);
            trace = trace.plus_product(alike[i][j], alike[j][i]);
        }
    }
    norms[ALIKE_SIGN] = (trace * ComplexVector::splat(simd, lead.unwrap_or(Sample::ZERO))).re;
    norms
}
