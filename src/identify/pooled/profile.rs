//! The coupling by position: the pairs of each stretch of the band folded into one period, with their measured scatter.

use std::{cmp::Reverse, ops::Range};

use super::Placements;
use crate::{
    covariance::{
        Couplings,
        features::{FEATURES, NORMS, OF_A_PAIR, STEP, SWITCHING},
        fine::Pairing,
    },
    stats::{Estimate, quantile},
};

/// Only the longest runs are used, since each costs as much as the whole band.
const MOST_PIECES: usize = 8;
/// A judgement: the chance that the codewords run on across the middle of the band, where a null may be too faint to see.
const ACROSS_THE_MIDDLE: f64 = 0.7;

/// Squared means of three share steps with their neighbours, which multiplies the variance of their sum by `1 + 2 (4 + 1) / 9`.
const OVERLAP: f32 = 2.11;

/// The edges of resource blocks are a twelfth of the pairs, and a code that switches antennas has D at a quarter or more.
const UNCLIPPED: f32 = 0.87;
/// About what the median of the scatter strays by in a narrow band.
const CHANCE_SCATTER: f32 = 0.3;

/// The pairs at one position: their sum, that of their squared z-scores, and how many they are.
#[derive(Debug, Clone, Copy, Default)]
struct Cell {
    sum: Estimate,
    squares: f32,
    count: f32,
}

/// Pairs among which the codewords keep their places.
#[derive(Debug, Clone)]
pub(super) struct Piece {
    /// The index of its first pair.
    pub start: usize,
    /// The chance that they also keep those of the piece before.
    pub continues: f64,
    /// By a pair's index, modulo the period.
    pub positions: Vec<[Estimate; FEATURES]>,
}

impl Piece {
    /// One feature at the position that has least of it, once they are folded into `len`.
    pub fn least(&self, feature: usize, len: usize) -> Estimate {
        let fold = |first: usize| self.positions[first..].iter().step_by(len).map(|position| position[feature]).sum();
        (0..len).map(fold).min_by(|a: &Estimate, b| a.value().total_cmp(&b.value())).unwrap_or_default()
    }
}

#[derive(Debug, Clone)]
pub(super) struct Profile {
    /// Without its pairs.
    pub couplings: Couplings,
    pub period: usize,
    stride: usize,
    pub pieces: Vec<Piece>,
}

impl Profile {
    pub fn of(couplings: &Couplings, period: usize, stride: usize) -> Self {
        let mut runs = couplings.runs.clone();
        let middle = runs.first().zip(runs.last()).map_or(0, |(first, last)| first.start.midpoint(last.end));
        runs.sort_by_key(|run| Reverse(run.len()));
        runs.truncate(MOST_PIECES);
        runs.sort_by_key(|run| run.start);
        let cut = |run: Range<usize>| {
            let spans =
                couplings.pairing == Pairing::Carriers && run.start + period < middle && middle + period < run.end;
            let end = if spans { middle } else { run.end };
            [(run.start..end, 0.0), (end..run.end, ACROSS_THE_MIDDLE)].into_iter().filter(|(run, _)| !run.is_empty())
        };
        let runs: Vec<_> = runs.into_iter().flat_map(cut).collect();
        let mut pieces = Vec::from_iter(runs.iter().map(|(run, continues)| Piece {
            start: run.start,
            continues: *continues,
            positions: vec![Default::default(); period],
        }));
        let runs = Vec::from_iter(runs.into_iter().map(|(run, _)| run));
        let (steps, usual) = (squared_steps(&couplings.steps, &runs, stride), usual_switching(couplings, &runs));
        let clipped = |own: Estimate| Estimate {
            measured: own.measured.min(usual * own.information + 2.5 * own.information.sqrt()),
            ..own
        };
        for feature in 0..if steps.is_empty() { OF_A_PAIR } else { FEATURES } {
            let cells = match feature {
                STEP => fold(&runs, period, |pair| steps[pair].scaled(OVERLAP.recip())),
                SWITCHING => fold(&runs, period, |pair| clipped(couplings.pairs[pair][feature])),
                _ => fold(&runs, period, |pair| couplings.pairs[pair][feature]),
            };
            // The strongest beam's features have their variances from their own sums.
            let scatter = if feature < NORMS { scatter(&cells) } else { 1.0 };
            let positions = pieces.iter_mut().flat_map(|piece| &mut piece.positions);
            positions.zip(cells).for_each(|(position, cell)| position[feature] = cell.sum.scaled(scatter.recip()));
        }
        let couplings = Couplings { pairs: Vec::new(), steps: Vec::new(), runs, ..*couplings };
        Self { couplings, period, stride, pieces }
    }

    pub fn suits(&self, placements: &Placements) -> bool {
        (self.couplings.pairing, self.period, self.stride) == (placements.pairing, placements.period, placements.stride)
    }

    /// One feature over the whole band.
    pub fn mean(&self, feature: usize) -> Estimate {
        self.pieces.iter().flat_map(|piece| &piece.positions).map(|position| position[feature]).sum()
    }
}

/// For each pair, the square of the mean of its step and those `stride` to either side, less that mean's variance.
///
/// With a stride of 4 the mean is blind to pilots on every third carrier, as LTE and DVB-T2 have them.
fn squared_steps(steps: &[Estimate], runs: &[Range<usize>], stride: usize) -> Vec<Estimate> {
    let mut squares = vec![Estimate::default(); steps.len()];
    for run in runs.iter().filter(|run| run.end <= steps.len()) {
        for (three, square) in
            steps[run.clone()].windows(2 * stride + 1).zip(squares[run.start..].iter_mut().skip(stride))
        {
            let three = [three[0], three[stride], three[2 * stride]];
            if three.iter().all(|step| step.information > 0.0) {
                let mean = three.iter().map(|step| step.value()).sum::<f32>() / 3.0;
                let variance = three.iter().map(|step| step.information.recip()).sum::<f32>() / 9.0;
                let information = (2.0 * variance * variance).recip();
                *square = Estimate { measured: (mean * mean - variance) * information, information };
            }
        }
    }
    squares
}

/// The mean at each position of each run.
fn fold(runs: &[Range<usize>], period: usize, pair: impl Fn(usize) -> Estimate) -> Vec<Cell> {
    let mut cells = vec![Cell::default(); runs.len() * period];
    for (cells, run) in cells.chunks_exact_mut(period).zip(runs) {
        for (position, index) in (0..period).cycle().skip(run.start % period).zip(run.clone()) {
            let (pair, cell) = (pair(index), &mut cells[position]);
            cell.sum += pair;
            cell.squares += pair.measured * pair.value();
            cell.count += f32::from(pair.information > 0.0);
        }
    }
    cells
}

/// The variance of the pairs at one position, over what chance gives: the median of all positions, and at least 1.
fn scatter(cells: &[Cell]) -> f32 {
    let of = |cell: &Cell| (cell.squares - cell.sum.measured * cell.sum.value()) / (cell.count - 1.0);
    let mut each = Vec::from_iter(cells.iter().filter(|cell| cell.count > 1.0).map(of));
    (quantile(&mut each, 0.5) - CHANCE_SCATTER).max(1.0)
}

/// The D above which a pair is taken for the edge of an allocation.
fn usual_switching(couplings: &Couplings, runs: &[Range<usize>]) -> f32 {
    let all = runs.iter().flat_map(Range::clone);
    // A step of 7 meets every position of a codeword, and saves most of the sorting.
    let step = if all.clone().count() > 400 { 7 } else { 1 };
    let measured = all.step_by(step).map(|pair| couplings.pairs[pair][SWITCHING]).filter(|pair| pair.information > 0.0);
    1.5 * quantile(&mut Vec::from_iter(measured.map(Estimate::value)), UNCLIPPED).max(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_squared_step_keeps_a_code_and_loses_pilots() {
        let squares = |power: fn(usize) -> f32| {
            let step = |pair: usize| Estimate { measured: 1e6 * (power(pair) - power(pair + 1)), information: 1e6 };
            let squares = squared_steps(&Vec::from_iter((0..48).map(step)), std::slice::from_ref(&(0..48)), 4);
            Vec::from_iter(squares[4..8].iter().map(|square| (100.0 * square.value()).round() / 100.0))
        };
        assert_eq!(squares(|carrier| f32::from(carrier % 4 < 2)), [0.0, 1.0, 0.0, 1.0]);
        assert_eq!(squares(|carrier| f32::from(carrier % 3 == 0)), [0.0; 4]);
    }

    #[test]
    fn pairs_that_scatter_more_than_chance_are_worth_less() {
        let of = |size: f32| {
            let pair =
                |index: usize| Estimate { measured: size * crate::stats::gaussian([index, 0, 0]).re, information: 1.0 };
            scatter(&fold(std::slice::from_ref(&(0..800)), 8, pair))
        };
        assert!(of(2_f32.sqrt()) == 1.0 && (of(6.0) - 18.0).abs() < 3.0, "{}", of(6.0));
    }
}
