//! How fast the channel changes along frequency and time, and so how large a patch may be.
//!
//! The product of two antennas follows the channel and not the data. Each comparison of such products is between
//! different symbols, so that noise and data add nothing to it on average.

use std::f32::consts::TAU;

use super::cut;
use crate::{
    Sample,
    simd::{ComplexLanes, ComplexVector, LANES, Level, Simd, dispatch},
    sync::carriers::{Grid, Survey},
};

/// Carriers to a patch. From 4 on they hold whole codewords of the built-in codes that switch antennas.
const WIDTHS: [usize; 10] = [1, 2, 4, 8, 12, 16, 24, 32, 48, 64];
/// The grid is halved in time up to this often.
const HALVINGS: usize = 4;
/// The distances at which carriers are compared: multiples of 4, for the same reason.
const DISTANCES: [usize; 3] = [4, 8, 16];
/// Pairs of tiles and of antennas that are looked at. They give over a thousand comparisons.
const PLACES: usize = 4;
const ANTENNA_PAIRS: usize = 8;
/// A leak of -21 dB is under any floor that streams are counted above.
const HARMLESS_LEAK: f32 = 0.008;
/// A weak signal tolerates a leak of this many times the scatter that noise gives its eigenvalues.
const LEAK_UNDER_NOISE: f32 = 0.8;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Layout {
    pub width: usize,
    /// A power of two.
    pub stretches: usize,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Coherence {
    /// The part of the channel's power that changes from one carrier to the next.
    per_carrier: f32,
    /// The leak of a stretch after each number of halvings.
    in_time: [f32; HALVINGS + 1],
}

/// The part of a product's power that differs between two places.
#[derive(Debug, Clone, Copy, Default)]
struct Loss {
    lost: f32,
    squares: f32,
    power: f32,
}

impl Loss {
    /// Each place is given as its sums over even and over odd symbols.
    fn add(&mut self, a: [Sample; 2], b: [Sample; 2]) {
        let dot = |x: Sample, y: Sample| x.re * y.re + x.im * y.im;
        let lost = dot(a[0] - b[0], a[1] - b[1]);
        (self.lost, self.squares) = (self.lost + lost, self.squares + lost * lost);
        self.power += dot(a[0], a[1]) + dot(b[0], b[1]);
    }

    /// The estimate and its standard deviation.
    fn value(self) -> (f32, f32) {
        if self.power > 0.0 { (self.lost / self.power, 1.4 * self.squares.sqrt() / self.power) } else { (0.0, 1e3) }
    }
}

impl Coherence {
    pub fn measure(level: Level, grid: &Grid, survey: &Survey, prefix: f64) -> Self {
        let (antennas, tiles) = (grid.antennas(), survey.tiles());
        let halvings = ((grid.symbols() / 6).max(1).ilog2() as usize).min(HALVINGS);
        let pairs = (1..antennas).flat_map(|apart| (apart..antennas).map(move |a| (a, a - apart))).take(ANTENNA_PAIRS);
        let places = (tiles.len().div_ceil(2)).min(PLACES * ANTENNA_PAIRS / pairs.clone().count());
        let (mut in_time, mut in_frequency) = ([Loss::default(); HALVINGS], [Loss::default(); DISTANCES.len()]);
        let (mut pieces, mut carriers) = (Vec::new(), Vec::new());
        for (first, pair) in
            cut(tiles.clone(), places).flat_map(|place| pairs.clone().map(move |pair| (place.start, pair)))
        {
            carriers.clear();
            for tile in first..tiles.end.min(first + 2) {
                dispatch!(level, mean_products(grid, survey.busy(tile), tile, pair, 1 << halvings, &mut pieces));
                let usable = &survey.usable[tile * LANES..][..LANES];
                for loss in in_time[..halvings].iter_mut().rev() {
                    halve(&mut pieces, usable, loss);
                }
                let whole = pieces[0].filter(|_| survey.busy_count(tile, 0..grid.symbols()) > 1);
                carriers.extend(
                    (0..LANES).map(|lane| whole.filter(|_| usable[lane]).map(|sums| sums.map(|sum| sum.get(lane)))),
                );
            }
            for (loss, distance) in in_frequency.iter_mut().zip(DISTANCES) {
                let both = carriers.iter().zip(carriers.iter().skip(distance)).filter_map(|(a, b)| a.zip(*b));
                both.for_each(|(a, b)| loss.add(a, b));
            }
        }
        Self { per_carrier: per_carrier(in_frequency, (prefix / grid.fft) as f32), in_time: leaks_in_time(in_time) }
    }

    pub fn leak(&self, layout: Layout) -> f32 {
        self.per_carrier * (layout.width.pow(2) - 1) as f32 / 12.0 + self.in_time[layout.stretches.ilog2() as usize]
    }

    /// The largest patches that leak little enough, or failing that those that leak least.
    pub fn layout(&self, grid: &Grid, survey: &Survey, (least_width, least_symbols): (usize, usize)) -> Layout {
        let (symbols, antennas) = (grid.symbols() as f32 * survey.load(), grid.antennas() as f32);
        let cells = |layout: &Layout| (layout.width as f32 * symbols / layout.stretches as f32).max(1.0);
        let counts = (0..=HALVINGS)
            .map(|halvings| 1 << halvings)
            .filter(|&count| count == 1 || grid.symbols() / count >= least_symbols);
        let widest = (survey.band.len() / 2).max(4);
        let widths = WIDTHS.into_iter().filter(|width| (least_width..=widest).contains(width));
        let all = widths.flat_map(|width| counts.clone().map(move |stretches| Layout { width, stretches }));
        let enough = all.filter(|layout| cells(layout) >= 16.0 + 3.0 * antennas);
        let allowed =
            |layout: &Layout| HARMLESS_LEAK.max(LEAK_UNDER_NOISE / (survey.snr * antennas * cells(layout).sqrt()));
        let clean = enough.clone().filter(|layout| self.leak(*layout) <= allowed(layout));
        // Of two with as many cells, the longer suits coupling better.
        let size = |layout: &Layout| cells(layout) * (1.0 - 0.01 * layout.stretches as f32);
        let largest = clean.max_by(|a, b| size(a).total_cmp(&size(b)));
        let cost = |layout: &Layout| self.leak(*layout) + HARMLESS_LEAK * 20.0 / cells(layout);
        largest
            .or_else(|| enough.min_by(|a, b| cost(a).total_cmp(&cost(b))))
            .unwrap_or(Layout { width: widest.min(16), stretches: 1 })
    }
}

/// Weighs the measurement against a channel whose delay spread is a sixth of the prefix.
fn per_carrier(losses: [Loss; DISTANCES.len()], prefix_ratio: f32) -> f32 {
    let usual = (TAU * prefix_ratio / 6.0).powi(2);
    // Loss grows with the square of the distance only while it is small.
    let small = losses.iter().skip(1).take_while(|loss| loss.value().0 + loss.value().1 < 0.35).count();
    let ((loss, error), squared) = (losses[small].value(), DISTANCES[small].pow(2) as f32);
    let (measured, error) = (-(1.0 - loss.min(0.9)).ln() / squared, error / squared);
    let trust = usual.powi(2) / (usual.powi(2) + 4.0 * error.powi(2));
    (trust * measured + (1.0 - trust) * usual).max(0.5 * error.min(usual))
}

/// A steady drift leaks a third of the loss between a stretch's halves, and a quarter as much after each halving.
fn leaks_in_time(losses: [Loss; HALVINGS]) -> [f32; HALVINGS + 1] {
    let mut leaks = [0.0; HALVINGS + 1];
    for halvings in 0..=HALVINGS {
        let (loss, error) = losses.get(halvings).map_or((0.0, 1.0), |loss| loss.value());
        let inherited = halvings.checked_sub(1).map_or(0.0, |before| leaks[before] / 4.0);
        leaks[halvings] = if loss > 3.0 * error { (loss / 3.0).max(inherited) } else { inherited };
    }
    // Changes too fast to show between the halves still leak into the whole.
    (0..HALVINGS).rev().for_each(|halvings| leaks[halvings] = leaks[halvings].max(leaks[halvings + 1]));
    leaks
}

/// A stretch's mean product over every other busy symbol, and over the rest; `None` if it has too few.
type Piece = Option<[ComplexLanes; 2]>;

#[inline(always)]
fn mean_products<S: Simd>(
    simd: S,
    grid: &Grid,
    busy: &[bool],
    tile: usize,
    (a, b): (usize, usize),
    count: usize,
    pieces: &mut Vec<Piece>,
) {
    let (cells, antennas) = (grid.tile(tile), grid.antennas());
    pieces.clear();
    for symbols in cut(0..grid.symbols(), count) {
        let (mut next, mut other, mut taken) = (ComplexVector::zero(simd), ComplexVector::zero(simd), 0);
        for symbol in symbols {
            if busy[symbol] {
                let row = &cells[symbol * antennas..];
                (next, other, taken) = (other, next.plus_conj_product(row[a].load(simd), row[b].load(simd)), taken + 1);
            }
        }
        let next = next * ComplexVector::splat(simd, ((taken / 2) as f32).recip().into());
        let other = other * ComplexVector::splat(simd, ((taken - taken / 2) as f32).recip().into());
        pieces.push(if taken > 1 { Some([next.lanes(), other.lanes()]) } else { None });
    }
}

/// Compares the pieces two by two, and replaces each two by their mean.
fn halve(pieces: &mut Vec<Piece>, usable: &[bool], loss: &mut Loss) {
    for index in 0..pieces.len() / 2 {
        let (early, late) = (pieces[2 * index], pieces[2 * index + 1]);
        pieces[index] = early.or(late);
        let (Some(mean), Some(early), Some(late)) = (&mut pieces[index], early, late) else { continue };
        for lane in (0..LANES).filter(|&lane| usable[lane]) {
            let (early, late) = (early.map(|sum| sum.get(lane)), late.map(|sum| sum.get(lane)));
            loss.add(early, late);
            (0..2).for_each(|part| mean[part].set(lane, 0.5 * (early[part] + late[part])));
        }
    }
    pieces.truncate(pieces.len() / 2);
}
