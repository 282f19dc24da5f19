//! Finds how P turns from symbol to symbol: a frequency offset turns all pairs alike, clock drift each at its own rate.

use std::ops::Range;

use super::{
    derotator::Derotator,
    pairing::Pairing,
    periodogram::{Factors, Periodogram},
    projection::{NullVariance, Projection},
};
use crate::{
    grid::Occupancy,
    simd::{Isa, LANES, Simd, dispatch},
    stats::{parabola_peak, peak, spread_out},
};

/// Tiles are taken until they hold this information, at which a code in a third of the cells shows.
const ENOUGH: f32 = 6000.0;
/// And at this, one in a tenth of them.
const ENOUGH_FOR_FAINT: f32 = 500_000.0;
/// But no fewer than this, spread over the band, and two more for each doubling of the slopes, since a wrong one may suit a few.
const LEAST_TILES: usize = 4;
/// With no slope to find, one tile is enough if it shows a rate by this many deviations.
pub(super) const PLAIN: f32 = 15.0;
/// The highest of a few thousand rotations seldom passes this many deviations by chance.
pub(super) const CHANCE: f32 = 4.5;
/// Slopes are this many turns apart, across the band and over a span. Half a step costs 3% of P.
const SLOPE_STEP: f64 = 0.7;
/// A few symbols of a large FFT leave the period unsure by samples, which is this many steps.
const MOST_SLOPE_STEPS: i32 = 256;
/// The score, in deviations, by which a slope must beat none where the symbol period is a whole number.
const SLOPE_MARGIN: f32 = 1.5;

/// What is known of the symbol period.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Drift {
    /// How far it may be wrong, in FFT sizes.
    pub bound: f64,
    /// It is likely to be exactly right.
    pub exact: bool,
}

/// In turns per symbol: at the band's centre, and more for each carrier above it.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Rotation {
    pub rate: f64,
    pub slope: f64,
}

/// The pairs of cells that a search looks at.
#[derive(Clone, Copy)]
pub(super) struct Pairs<'a> {
    pub projection: &'a Projection,
    pub occupancy: &'a Occupancy,
    pub pairing: Pairing,
    /// It undoes the symbols' timing.
    pub derotator: &'a Derotator,
    pub spans: &'a [Range<usize>],
}

/// The energy of P at each rate in one tile, for the pairs at each place in a codeword of four.
struct TileSpectrum {
    /// From the band's centre, in carriers.
    place: f64,
    energy: [Vec<f32>; 4],
}

/// The rotation at which P is strongest.
#[derive(Debug, Clone, Copy)]
pub(super) struct Found {
    pub rotation: Rotation,
    /// In deviations.
    pub height: f32,
    /// How many independent ones competed.
    pub hypotheses: f32,
    /// It looked at every tile.
    pub exhaustive: bool,
}

/// How many tiles a search looks at.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Coverage {
    /// Only one if that shows the rate plainly.
    Quick,
    /// The same ones whatever they show, so that heights can be compared.
    Even,
    /// Enough for a code that few cells carry.
    Deep,
}

pub(super) fn search(isa: Isa, pairs: Pairs, drift: Drift, coverage: Coverage) -> Found {
    let (Pairs { occupancy, spans, .. }, symbols) = (pairs, &pairs.projection.symbols);
    let extent = |span: &Range<usize>| symbols[span.end - 1] + 1 - symbols[span.start];
    let len = spans.iter().filter(|span| !span.is_empty()).map(extent).max().unwrap_or(1);
    let bins = (2 * len).next_power_of_two().max(8);
    let step = SLOPE_STEP / (len * occupancy.band.len()) as f64;
    let steps = ((2.0 * drift.bound / step).round() as i32).min(MOST_SLOPE_STEPS);
    let coverage = if steps > 0 && coverage == Coverage::Quick { Coverage::Even } else { coverage };
    let (spectra, information) = spectra(isa, pairs, bins, coverage, LEAST_TILES + 2 * steps.max(1).ilog2() as usize);
    let deviation = (information / 2.0).sqrt().max(f32::MIN_POSITIVE);

    // The score at each rate, of whichever pairs do best: those at two of the four places, or all.
    let scores = |slope: f64| -> Vec<f32> {
        let mut sums = [(); 4].map(|()| vec![0.0; bins]);
        for spectrum in &spectra {
            let shift = (slope * spectrum.place * bins as f64).rem_euclid(bins as f64);
            let (whole, part) = (shift as usize, shift.fract() as f32);
            for (sums, energy) in sums.iter_mut().zip(&spectrum.energy) {
                let shifted = energy[whole..].iter().zip(&energy[whole + 1..]);
                sums.iter_mut().zip(shifted).for_each(|(sum, (below, above))| *sum += below + part * (above - below));
            }
        }
        // Unlike `f32::max`, which must mind NaN, this is one instruction.
        let max = |a: f32, b: f32| if a > b { a } else { b };
        let [mut scores, b, c, d] = sums;
        for ((score, &b), (&c, &d)) in scores.iter_mut().zip(&b).zip(c.iter().zip(&d)) {
            let a = *score;
            let two = max(max(a, c) + max(b, d), max(a + c, b + d));
            *score = max(two, (a + b + c + d) * std::f32::consts::FRAC_1_SQRT_2) / deviation;
        }
        scores
    };
    let mut tried: Vec<_> = (-steps..=steps).map(|index| scores(f64::from(index) * step)).collect();
    let heights: Vec<f32> = tried.iter().map(|scores| peak(scores.iter().copied()).1).collect();
    let (top, height) = peak(heights.iter().copied());
    let level_height = heights[steps as usize];
    let slope = if drift.exact && height < 1.03 * level_height + SLOPE_MARGIN {
        0.0
    } else {
        let around = heights
            .get(top.wrapping_sub(1)..top + 2)
            .map_or(0.0, |three| parabola_peak([three[0], three[1], three[2]]));
        (top as f64 - f64::from(steps) + f64::from(around)) * step
    };
    let scores = if slope == 0.0 { tried.swap_remove(steps as usize) } else { scores(slope) };
    let (bin, height) = peak(scores.iter().copied());
    let around = parabola_peak([bins - 1, 0, 1].map(|offset| scores[(bin + offset) % bins]));
    let hypotheses = 5.0 * len as f32 * if slope == 0.0 { 1.0 } else { 1.0 + steps as f32 };
    Found {
        rotation: Rotation { rate: (bin as f64 + f64::from(around)) / bins as f64, slope },
        height,
        hypotheses,
        exhaustive: spectra.len() == occupancy.tiles().len(),
    }
}

/// The spectra of as many tiles as it takes, and their information. Each holds its bins twice, to be read shifted.
fn spectra(isa: Isa, pairs: Pairs, bins: usize, coverage: Coverage, least_tiles: usize) -> (Vec<TileSpectrum>, f32) {
    let (Pairs { projection, occupancy, pairing, spans, .. }, phases) = (pairs, pairs.pairing.phases());
    let (mut periodogram, mut factors, mut sums) = (Periodogram::new(bins), Factors::default(), vec![[0.0; 4]; bins]);
    let (mut spectra, mut information, mut rows) = (Vec::new(), 0.0, Vec::new());
    for tile in spread_out(occupancy.tiles()) {
        if spectra.len() >= least_tiles
            && information >= if coverage == Coverage::Deep { ENOUGH_FOR_FAINT } else { ENOUGH }
        {
            break;
        }
        let (before, mut energy) = (information, [(); 4].map(|()| vec![0.0; bins]));
        for phase in 0..phases {
            for span in spans {
                pairing.rows(projection, occupancy, tile, span, phase, &mut rows);
                information += dispatch!(isa, add_span(&mut periodogram, &mut factors, pairs, tile, &rows));
            }
            dispatch!(isa, take_sums(&mut periodogram, &mut sums));
            for place in 0..4 {
                let own = energy[(place * phases + phase) % 4].iter_mut();
                own.zip(&sums).for_each(|(energy, sums)| *energy += sums[place]);
            }
        }
        if information > before {
            for energy in &mut energy {
                // Four sums side by side are four times as quick as one.
                let add = |sums: [f32; 4], next: &[f32; 4]| std::array::from_fn(|lane| sums[lane] + next[lane]);
                let mean = energy.as_chunks().0.iter().fold([0.0; 4], add).iter().sum::<f32>() / bins as f32;
                energy.iter_mut().for_each(|value| *value -= mean);
                energy.extend_from_within(..);
                energy.extend_from_within(..2);
            }
            let place = (tile * LANES + LANES / 2) as f64 - occupancy.centre() as f64;
            let plain = PLAIN * (information - before).sqrt();
            let is_plain = coverage == Coverage::Quick
                && energy.iter().any(|energy| energy[..bins].iter().any(|&value| value > plain));
            spectra.push(TileSpectrum { place, energy });
            if is_plain {
                break;
            }
        }
    }
    (spectra, information)
}

/// Adds the weighted energy of one span at every rate, and returns its information.
#[inline(always)]
fn add_span<S: Simd>(
    simd: S,
    periodogram: &mut Periodogram,
    factors: &mut Factors,
    pairs: Pairs,
    tile: usize,
    rows: &[usize],
) -> f32 {
    let Pairs { projection, pairing, derotator, .. } = pairs;
    let Some(chance) = NullVariance::of(simd, projection, pairing, tile, rows) else { return 0.0 };
    let (dimensions, own, beyond) = (projection.dimensions, projection.tile(tile), projection.tile(tile + 1));
    factors.lower.clear();
    factors.upper.clear();
    factors.times.clear();
    for &row in rows {
        let turn = derotator.lanes(simd, tile, row);
        for index in row * dimensions..(row + 1) * dimensions {
            factors.lower.push(own[index]);
            factors.upper.push((pairing.partner(simd, own, beyond, index, dimensions) * turn).lanes());
        }
        factors.times.push(projection.symbols[row] - projection.symbols[rows[0]]);
    }
    periodogram.add(simd, factors, chance.weight * chance.per_pair);
    (chance.weight * chance.gain).sum()
}

#[inline(always)]
fn take_sums<S: Simd>(simd: S, periodogram: &mut Periodogram, sums: &mut [[f32; 4]]) {
    periodogram.take(simd, sums);
}
