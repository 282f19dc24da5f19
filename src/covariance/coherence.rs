//! How fast the channel changes along frequency and time, and so how large a block may be.
//!
//! The product of two antennas follows the channel and not the data. Each comparison of such products is between
//! different symbols, so that noise and data add nothing to it on average.

use std::{f32::consts::TAU, ops::Range};

use crate::{
    grid::{Grid, Occupancy},
    simd::{ComplexLanes, ComplexVector, Isa, LANES, Lanes, Simd, Vector, dispatch},
    stats::split_evenly,
};

/// Carriers to a block. From 4 on they hold whole codewords of the built-in codes that switch antennas.
const WIDTHS: [usize; 10] = [1, 2, 4, 8, 12, 16, 24, 32, 48, 64];
/// The grid is halved in time up to this often.
const HALVINGS: usize = 4;
/// The distances at which carriers are compared: multiples of 4, for the same reason.
const DISTANCES: [usize; 3] = [4, 8, 16];
/// Pairs of tiles times pairs of antennas that are looked at. They give some 500 comparisons.
const PLACES: usize = 16;
/// A leak of -15 dB over the whole grid is more than drifting phases and a walking pace give.
const VARYING: f32 = 0.03;
/// A loss between the halves of a grid under this leaves C and P most of their strength.
const STEADY: f32 = 0.5;
/// A weak signal tolerates a leak of this many times the scatter that noise gives its eigenvalues.
const LEAK_UNDER_NOISE: f32 = 2.0;

/// What blocks are wanted for.
#[derive(Debug, Clone, Copy)]
pub(super) struct Needs {
    pub least_width: usize,
    pub least_symbols: usize,
    pub harmless_leak: f32,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Layout {
    pub width: usize,
    /// From the first carrier of a block to that of the next.
    pub step: usize,
    /// A power of two.
    pub stretches: usize,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Coherence {
    /// The part of the channel's power that changes from one carrier to the next.
    pub per_carrier: f32,
    /// The leak of a stretch after each number of halvings.
    in_time: [f32; HALVINGS + 1],
    /// The covariance is shown to be the same in both halves of the grid.
    pub is_steady: bool,
}

/// The part of a product's power that differs between two places.
#[derive(Debug, Clone, Copy, Default)]
struct Loss {
    lost: f32,
    squares: f32,
    power: f32,
}

impl Loss {
    /// Compares the lanes of two places that are 1 in `mask`.
    #[inline(always)]
    fn add<S: Simd>(&mut self, simd: S, a: &Halves, b: &Halves, mask: Vector<S>) {
        let (a, b) = ([a[0].load(simd), a[1].load(simd)], [b[0].load(simd), b[1].load(simd)]);
        let lost = dot(a[0] - b[0], a[1] - b[1]) * mask;
        self.lost += lost.sum();
        self.squares += (lost * lost).sum();
        self.power += ((dot(a[0], a[1]) + dot(b[0], b[1])) * mask).sum();
    }

    /// The estimate and its standard deviation.
    fn value(self) -> (f32, f32) {
        if self.power > 0.0 { (self.lost / self.power, 1.4 * self.squares.sqrt() / self.power) } else { (0.0, 1e3) }
    }
}

impl Coherence {
    pub fn measure(isa: Isa, grid: &Grid, occupancy: &Occupancy, prefix: f64) -> Self {
        let (antennas, tiles) = (grid.antennas(), occupancy.tiles());
        let halvings = ((grid.symbols() / 6).max(1).ilog2() as usize).min(HALVINGS);
        // Every antenna is in a pair, since one that drifts against the others leaks like a moving channel.
        let pairs = (1..antennas).filter(|&a| antennas < 6 || a % 2 == 1 || a + 1 == antennas).map(|a| (a, a - 1));
        let places = (tiles.len().div_ceil(2)).min(PLACES / pairs.clone().count().max(1));
        let (mut losses, mut pieces) = (Losses::default(), vec![Piece::default(); 1 << halvings]);
        for (place, pair) in
            split_evenly(tiles.clone(), places).flat_map(|place| pairs.clone().map(move |pair| (place.clone(), pair)))
        {
            let first = (place.start + place.end).div_ceil(2) - 1;
            dispatch!(isa, compare(grid, occupancy, first..tiles.end.min(first + 2), pair, &mut pieces, &mut losses));
        }
        let Losses { in_time, in_frequency } = losses;
        let (loss, error) = in_time[0].value();
        Self {
            is_steady: loss + 2.0 * error < STEADY,
            per_carrier: per_carrier(in_frequency, (prefix / grid.fft) as f32),
            in_time: leaks_in_time(in_time),
        }
    }

    /// The part of the signal that the channel's change within a block moves out of its subspace.
    pub fn leak(&self, layout: Layout) -> f32 {
        self.leak_across(layout.width) + self.in_time[layout.stretches.ilog2() as usize]
    }

    /// The same along frequency alone: the change per carrier times the variance of the carriers' places.
    pub fn leak_across(&self, width: usize) -> f32 {
        self.per_carrier * (width.pow(2) - 1) as f32 / 12.0
    }

    /// The same over a few of the grid's `symbols`, from the shortest stretch that was measured, as for a steady drift.
    pub fn leak_over(&self, height: usize, symbols: usize) -> f32 {
        let halvings = ((symbols / 12).max(1).ilog2() as usize).min(HALVINGS);
        self.in_time[halvings] * ((height.pow(2) - 1) as f32 / ((symbols >> halvings) as f32).powi(2)).min(1.0)
    }

    /// The covariance changes within the grid, by fading or because the traffic does.
    pub fn varies_in_time(&self) -> bool {
        self.in_time[0] > VARYING
    }

    /// The largest blocks that leak little enough, or failing that those that leak least.
    pub fn layout(
        &self,
        grid: &Grid,
        occupancy: &Occupancy,
        Needs { least_width, least_symbols, harmless_leak }: Needs,
    ) -> Layout {
        let (symbols, antennas) = (grid.symbols() as f32 * occupancy.load(), grid.antennas() as f32);
        let cells = |layout: &Layout| (layout.width as f32 * symbols / layout.stretches as f32).max(1.0);
        let counts = (0..=HALVINGS)
            .map(|halvings| 1 << halvings)
            .filter(|&count| count == 1 || grid.symbols() / count >= least_symbols);
        let widest = (occupancy.band.len() / 2).max(4);
        let widths = WIDTHS.into_iter().filter(|width| (least_width..=widest).contains(width));
        let all =
            widths.flat_map(|width| counts.clone().map(move |stretches| Layout { width, step: width, stretches }));
        let enough = all.filter(|layout| cells(layout) >= 16.0 + 3.0 * antennas);
        let allowed =
            |layout: &Layout| harmless_leak.max(LEAK_UNDER_NOISE / (occupancy.snr * antennas * cells(layout).sqrt()));
        let clean = enough.clone().filter(|layout| self.leak(*layout) <= allowed(layout));
        // Of two with as many cells, the longer suits coupling better.
        let size = |layout: &Layout| cells(layout) * (1.0 - 0.01 * layout.stretches as f32);
        let largest = clean.max_by(|a, b| size(a).total_cmp(&size(b)));
        let cost = |layout: &Layout| self.leak(*layout) + harmless_leak * 20.0 / cells(layout);
        largest.or_else(|| enough.min_by(|a, b| cost(a).total_cmp(&cost(b)))).unwrap_or(Layout {
            width: widest.min(16),
            step: widest.min(16),
            stretches: 1,
        })
    }
}

/// Weighs the measurement against a channel whose delay spread is a sixth of the prefix.
fn per_carrier(losses: [Loss; DISTANCES.len()], prefix_ratio: f32) -> f32 {
    let usual = (TAU * prefix_ratio / 6.0).powi(2);
    // Loss grows with the square of the distance only while it is small. A cyclic delay brings it back to 0 further on.
    let is_small = |loss: &Loss| loss.value().0 + loss.value().1 < 0.35;
    let small = losses.iter().take_while(|loss| is_small(loss)).count().saturating_sub(1);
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

/// The mean product over every other busy symbol of a stretch, and over the rest.
type Halves = [ComplexLanes; 2];

#[derive(Debug, Clone, Copy, Default)]
struct Piece {
    halves: Halves,
    /// It has at least two busy symbols.
    filled: bool,
}

#[derive(Default)]
struct Losses {
    in_time: [Loss; HALVINGS],
    in_frequency: [Loss; DISTANCES.len()],
}

#[inline(always)]
fn dot<S: Simd>(x: ComplexVector<S>, y: ComplexVector<S>) -> Vector<S> {
    (x.re * y.re).plus_product(x.im, y.im)
}

/// Adds what one pair of antennas shows in one or two adjacent tiles.
#[inline(always)]
fn compare<S: Simd>(
    simd: S,
    grid: &Grid,
    occupancy: &Occupancy,
    tiles: Range<usize>,
    pair: (usize, usize),
    pieces: &mut [Piece],
    losses: &mut Losses,
) {
    // The mask, then the four parts of the halves, of both tiles side by side.
    let mut wide = [[0.0; 2 * LANES]; 5];
    for (offset, tile) in (0..).step_by(LANES).zip(tiles) {
        let mask = Lanes(std::array::from_fn(|lane| f32::from(occupancy.usable[tile * LANES + lane])));
        mean_products(simd, grid, occupancy.busy(tile), tile, pair, pieces);
        for halving in (0..pieces.len().ilog2() as usize).rev() {
            for index in 0..1 << halving {
                let (early, late) = (pieces[2 * index], pieces[2 * index + 1]);
                pieces[index] = if early.filled { early } else { late };
                if early.filled && late.filled {
                    losses.in_time[halving].add(simd, &early.halves, &late.halves, mask.load(simd));
                    for (mean, late) in pieces[index].halves.iter_mut().zip(&late.halves) {
                        *mean = (mean.load(simd) + late.load(simd)).scale(Vector::splat(simd, 0.5)).lanes();
                    }
                }
            }
        }
        if let Piece { halves: [even, odd], filled: true } = &pieces[0] {
            for (row, lanes) in wide.iter_mut().zip([&mask, &even.re, &even.im, &odd.re, &odd.im]) {
                lanes.load(simd).write(&mut row[offset..]);
            }
        }
    }
    let at = |offset: usize| {
        let [mask, even_re, even_im, odd_re, odd_im] =
            wide.each_ref().map(|row| Vector::read(simd, &row[offset..]).lanes);
        (mask, [ComplexLanes { re: even_re, im: even_im }, ComplexLanes { re: odd_re, im: odd_im }])
    };
    let lower = at(0);
    for (loss, distance) in losses.in_frequency.iter_mut().zip(DISTANCES) {
        let upper = at(distance);
        loss.add(simd, &lower.1, &upper.1, lower.0.load(simd) * upper.0.load(simd));
    }
}

#[inline(always)]
fn mean_products<S: Simd>(
    simd: S,
    grid: &Grid,
    busy: &[bool],
    tile: usize,
    (a, b): (usize, usize),
    pieces: &mut [Piece],
) {
    let (cells, antennas, halvings) = (grid.tile(tile), grid.antennas(), pieces.len().ilog2());
    for (index, piece) in pieces.iter_mut().enumerate() {
        let (mut next, mut other, mut taken) = (ComplexVector::zero(simd), ComplexVector::zero(simd), 0_u16);
        for symbol in (index * busy.len()) >> halvings..((index + 1) * busy.len()) >> halvings {
            if busy[symbol] {
                let row = &cells[symbol * antennas..];
                (next, other, taken) = (other, next.plus_conj_product(row[a].load(simd), row[b].load(simd)), taken + 1);
            }
        }
        piece.halves[0] = next.scale(Vector::splat(simd, f32::from(taken / 2).recip())).lanes();
        piece.halves[1] = other.scale(Vector::splat(simd, f32::from(taken - taken / 2).recip())).lanes();
        piece.filled = taken > 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Sample, stats::gaussian};

    #[test]
    fn the_losses_match_plain_sums_at_every_level() {
        let grid = Grid::of(32, 12, 2, |k, s, a| gaussian([k, s, a]));
        let half = |k: usize, symbols: Range<usize>, parity: usize| {
            let each = || symbols.clone().skip(parity).step_by(2);
            each().map(|s| grid.at(k, s, 1) * grid.at(k, s, 0).conj()).sum::<Sample>() / each().count() as f32
        };
        let lost = |a: [Sample; 2], b: [Sample; 2]| ((a[0] - b[0]) * (a[1] - b[1]).conj()).re;
        let halves = |k: usize, symbols: Range<usize>| [0, 1].map(|parity| half(k, symbols.clone(), parity));
        let in_time: f32 = (0..32).map(|k| lost(halves(k, 0..6), halves(k, 6..12))).sum();
        let in_frequency: f32 = (0..16).map(|k| lost(halves(k, 0..12), halves(k + 8, 0..12))).sum();
        for isa in Isa::available() {
            let (mut losses, mut pieces) = (Losses::default(), [Piece::default(); 2]);
            dispatch!(isa, compare(&grid, &Occupancy::full(&grid, 1.0), 0..2, (1, 0), &mut pieces, &mut losses));
            assert!(
                (losses.in_time[0].lost - in_time).abs() + (losses.in_frequency[1].lost - in_frequency).abs() < 1e-3,
                "{}",
                isa.name()
            );
        }
    }
}
