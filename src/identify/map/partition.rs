//! Cuts a field of scores into rectangles, knowing nothing of the transmitter's grid.
//!
//! Each symbol starts as a strip, cut along frequency by Viterbi's algorithm. Adjacent strips are merged, those that lose least
//! first, for as long as one cut for both loses less than the boundary between them costs (a Potts prior).

use std::ops::Range;

/// The states that a tile can be in.
pub(super) const STATES: usize = 4;
pub(super) type Scores = [f32; STATES];

/// The cost in nats of a change along frequency: for any strip, and more for each of its symbols. The second part outweighs
/// the one tile that a boundary blurs.
const SWITCH: (f32, f32) = (6.0, 1.4);
/// The cost of each tile of a boundary in time. It outweighs two symbols of pilots, whose scores are clipped to about 1.2.
const BOUNDARY: f32 = 3.0;

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Rectangle {
    pub state: usize,
    pub rows: Range<usize>,
    pub columns: Range<usize>,
}

struct Strip {
    rows: Range<usize>,
    sums: Vec<Scores>,
    /// The best state of each column, and the score of that less its changes.
    states: Vec<u8>,
    score: f32,
}

impl Strip {
    fn new(rows: Range<usize>, sums: Vec<Scores>, stiffness: f32) -> Self {
        let switch = stiffness * (SWITCH.0 + SWITCH.1 * rows.len() as f32);
        let best =
            |totals: Scores| (1..STATES).fold(0, |best, state| if totals[state] > totals[best] { state } else { best });
        // For each column, the leader before it, and a bit for each state that came from there.
        let (mut totals, mut states) = ([0.0; STATES], Vec::with_capacity(sums.len()));
        for scores in &sums {
            let leader = best(totals);
            let (changed, mut mark) = (totals[leader] - switch, (leader as u8) << STATES);
            for state in 0..STATES {
                mark |= u8::from(changed > totals[state]) << state;
                totals[state] = if changed > totals[state] { changed } else { totals[state] } + scores[state];
            }
            states.push(mark);
        }
        let mut state = best(totals) as u8;
        let score = totals[usize::from(state)];
        for mark in states.iter_mut().rev() {
            (*mark, state) = (state, if *mark >> state & 1 == 1 { *mark >> STATES } else { state });
        }
        Self { rows, sums, states, score }
    }

    /// The two as one and what that loses, if it is worth it.
    fn merged(&self, next: &Self, stiffness: f32) -> Option<(f32, Self)> {
        let sums =
            self.sums.iter().zip(&next.sums).map(|(a, b)| std::array::from_fn(|state| a[state] + b[state])).collect();
        let both = Self::new(self.rows.start..next.rows.end, sums, stiffness);
        let differing = self.states.iter().zip(&next.states).filter(|(a, b)| a != b).count();
        let loss = self.score + next.score - both.score;
        (loss < stiffness * (SWITCH.0 + BOUNDARY * differing as f32)).then_some((loss, both))
    }
}

/// `scores` are by row and then column. A greater `stiffness` than 1 gives fewer rectangles.
pub(super) fn partition(scores: &[Scores], columns: usize, stiffness: f32) -> Vec<Rectangle> {
    let rows = scores.chunks_exact(columns.max(1)).enumerate();
    let mut strips: Vec<Strip> =
        rows.map(|(row, scores)| Strip::new(row..row + 1, scores.to_vec(), stiffness)).collect();
    let mut merges: Vec<_> = strips.windows(2).map(|two| two[0].merged(&two[1], stiffness)).collect();
    loop {
        let losses = merges.iter().enumerate().filter_map(|(index, merge)| Some((index, merge.as_ref()?.0)));
        let Some((index, _)) = losses.min_by(|a, b| a.1.total_cmp(&b.1)) else { break };
        strips.remove(index + 1);
        strips.splice(index..=index, merges.remove(index).map(|(_, both)| both));
        for beside in index.saturating_sub(1)..merges.len().min(index + 1) {
            merges[beside] = strips[beside].merged(&strips[beside + 1], stiffness);
        }
    }
    let mut rectangles = Vec::new();
    for strip in strips {
        let mut start = 0;
        for run in strip.states.chunk_by(u8::eq) {
            rectangles.push(Rectangle {
                state: run[0].into(),
                rows: strip.rows.clone(),
                columns: start..start + run.len(),
            });
            start += run.len();
        }
    }
    rectangles
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::gaussian;

    #[test]
    fn a_noisy_chequerboard_is_found_and_a_row_of_pilots_is_not() {
        let truth = |row: usize, column: usize| if row % 7 == 4 { 2 } else { (row / 14 + column / 10) % 2 };
        let score = |index: usize| {
            std::array::from_fn(|state| {
                1.2 * f32::from(state == truth(index / 30, index % 30)) + 0.7 * gaussian([index, state, 0]).re
            })
        };
        let found = partition(&(0..28 * 30).map(score).collect::<Vec<_>>(), 30, 0.7);
        let expected = (0..6).map(|index| {
            let (row, column) = (index / 3 * 14, index % 3 * 10);
            Rectangle { state: truth(row, column), rows: row..row + 14, columns: column..column + 10 }
        });
        assert_eq!(found, expected.collect::<Vec<_>>());
    }
}
