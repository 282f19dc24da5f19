//! Finds how P turns from symbol to symbol: a frequency offset turns all pairs alike, clock drift each at its own rate.

use std::ops::Range;

use super::{Derotator, NullVariance, Projection};
use crate::{
    simd::{ComplexLanes, Isa, LANES, LaneFft, Lanes, Simd, Vector, dispatch},
    stats::{parabola_peak, peak},
    sync::carriers::Occupancy,
};

/// Tiles are taken until they hold this information, at which a code in a third of the cells shows.
const ENOUGH: f32 = 6000.0;
/// And at this, one in a tenth of them.
const ENOUGH_FOR_FAINT: f32 = 500_000.0;
/// But no fewer than this, spread over the band, so that a slope cannot hide between them.
const LEAST_TILES: usize = 4;
/// With no slope to find, one tile is enough if it shows a rate by this many deviations.
pub(super) const PLAIN: f32 = 15.0;
/// The highest of a few thousand rotations seldom passes this many deviations by chance.
pub(super) const CHANCE: f32 = 4.5;
/// Slopes are this many turns apart, across the band and over a span. Half a step costs 3% of P.
const SLOPE_STEP: f64 = 0.7;
const MOST_SLOPE_STEPS: i32 = 24;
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
    pub rivals: f32,
    /// It looked at every tile.
    pub exhaustive: bool,
}

/// How many tiles a search looks at.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Effort {
    /// Only one if that shows the rate plainly.
    Quick,
    /// The same ones whatever they show, so that heights can be compared.
    Even,
    /// Enough for a code that few cells carry.
    Deep,
}

/// `turns` undo the symbols' timing.
pub(super) fn search(
    isa: Isa,
    projection: &Projection,
    occupancy: &Occupancy,
    derotator: &Derotator,
    spans: &[Range<usize>],
    drift: Drift,
    effort: Effort,
) -> Found {
    let len = spans.iter().map(Range::len).max().unwrap_or(1);
    let bins = (2 * len).next_power_of_two();
    let step = SLOPE_STEP / (len * occupancy.band.len()) as f64;
    let steps = ((2.0 * drift.bound / step).round() as i32).min(MOST_SLOPE_STEPS);
    let (spectra, information) = spectra(
        isa,
        projection,
        occupancy,
        derotator,
        spans,
        bins,
        if steps > 0 && effort == Effort::Quick { Effort::Even } else { effort },
    );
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
        let best = |bin: usize| {
            let [a, b, c, d]: [f32; 4] = sums.each_ref().map(|sums| sums[bin]);
            let two = (a.max(c) + b.max(d)).max(a + c).max(b + d);
            two.max((a + b + c + d) * std::f32::consts::FRAC_1_SQRT_2) / deviation
        };
        (0..bins).map(best).collect()
    };
    let heights: Vec<f32> = (-steps..=steps).map(|index| peak(scores(f64::from(index) * step)).1).collect();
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
    let scores = scores(slope);
    let (bin, height) = peak(scores.iter().copied());
    let around = parabola_peak([bins - 1, 0, 1].map(|offset| scores[(bin + offset) % bins]));
    let rivals = 5.0 * len as f32 * if slope == 0.0 { 1.0 } else { 1.0 + steps as f32 };
    Found {
        rotation: Rotation { rate: (bin as f64 + f64::from(around)) / bins as f64, slope },
        height,
        rivals,
        exhaustive: spectra.len() == occupancy.tiles().len(),
    }
}

/// The spectra of as many tiles as it takes, and their information. Each holds its bins twice, to be read shifted.
fn spectra(
    isa: Isa,
    projection: &Projection,
    occupancy: &Occupancy,
    derotator: &Derotator,
    spans: &[Range<usize>],
    bins: usize,
    effort: Effort,
) -> (Vec<TileSpectrum>, f32) {
    /// Steps of the golden ratio spread any number of first picks evenly.
    const GOLDEN: f64 = 0.618_033_988_75;
    let mut tiles: Vec<usize> = occupancy.tiles().collect();
    tiles.sort_by(|&a, &b| (a as f64 * GOLDEN).fract().total_cmp(&(b as f64 * GOLDEN).fract()));
    let (values, energy) = (vec![ComplexLanes::default(); bins], vec![Lanes::default(); bins]);
    let mut transform = Transform { fft: LaneFft::new(bins), values, upper: Vec::new(), energy };
    let (mut spectra, mut information) = (Vec::new(), 0.0);
    for tile in tiles {
        if spectra.len() >= LEAST_TILES && information >= if effort == Effort::Deep { ENOUGH_FOR_FAINT } else { ENOUGH }
        {
            break;
        }
        transform.energy.fill(Lanes::default());
        let before = information;
        for span in spans {
            information +=
                dispatch!(isa, add_span(&mut transform, projection, occupancy, derotator, tile, span.clone()));
        }
        if information > before {
            let of_place = |place: usize| {
                let mut energy: Vec<f32> = (0..bins)
                    .map(|bin| {
                        transform.energy[transform.fft.place(bin)]
                            .0
                            .as_chunks::<4>()
                            .0
                            .iter()
                            .map(|four| four[place])
                            .sum()
                    })
                    .collect();
                let mean = energy.iter().sum::<f32>() / bins as f32;
                energy.iter_mut().for_each(|value| *value -= mean);
                [&energy[..], &energy, &energy[..2]].concat()
            };
            let place = (tile * LANES + LANES / 2) as f64 - occupancy.centre() as f64;
            let energy = [0, 1, 2, 3].map(of_place);
            let is_plain = peak(energy.iter().flatten().copied()).1 > PLAIN * (information - before).sqrt();
            spectra.push(TileSpectrum { place, energy });
            if is_plain && effort == Effort::Quick {
                break;
            }
        }
    }
    (spectra, information)
}

/// Buffers for one tile's spectrum over symbols.
struct Transform {
    fft: LaneFft,
    values: Vec<ComplexLanes>,
    /// Each symbol's upper carriers, turned, by dimension.
    upper: Vec<ComplexLanes>,
    /// In the order in which the FFT leaves its bins.
    energy: Vec<Lanes>,
}

/// Adds the weighted energy of one span at every rate, and returns its information.
#[inline(always)]
fn add_span<S: Simd>(
    simd: S,
    transform: &mut Transform,
    projection: &Projection,
    occupancy: &Occupancy,
    derotator: &Derotator,
    tile: usize,
    span: Range<usize>,
) -> f32 {
    let Some(chance) = NullVariance::of(simd, projection, occupancy, tile, span.clone()) else { return 0.0 };
    let dimensions = projection.dimensions;
    let cells = span.start * dimensions..span.end * dimensions;
    let (lower, beyond) = (&projection.tile(tile)[cells.clone()], &projection.tile(tile + 1)[cells]);
    transform.upper.clear();
    for (symbol, (own, beyond)) in span.clone().zip(lower.chunks_exact(dimensions).zip(beyond.chunks_exact(dimensions)))
    {
        let turn = derotator.lanes(simd, tile, symbol);
        for (own, beyond) in own.iter().zip(beyond) {
            transform.upper.push((own.shifted(beyond).load(simd) * turn).lanes());
        }
    }
    let weight: Vector<S> = chance.weight * chance.per_pair;
    for entry in 0..dimensions * dimensions {
        let rows = lower.chunks_exact(dimensions).zip(transform.upper.chunks_exact(dimensions));
        for (value, (lower, upper)) in transform.values.iter_mut().zip(rows) {
            *value = (lower[entry / dimensions].load(simd) * upper[entry % dimensions].load(simd)).lanes();
        }
        transform.values[span.len()..].fill(ComplexLanes::default());
        transform.fft.run(simd, &mut transform.values);
        for (energy, value) in transform.energy.iter_mut().zip(&transform.values) {
            *energy = energy.load(simd).plus_product(value.load(simd).norm_sqr(), weight).lanes;
        }
    }
    (chance.weight * chance.gain).sum()
}
