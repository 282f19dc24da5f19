//! Every cell of a run, for the summary.

use super::carrier::SAME_HZ;
use crate::Cell;

/// Beyond this many, the one heard longest ago is forgotten.
const MOST_CELLS: usize = 256;

/// Each cell with the frequency that the radio was tuned to, the one heard last at the end.
#[derive(Debug, Default)]
pub(super) struct Register(Vec<(Option<f64>, Cell)>);

impl Register {
    /// Notes the latest that is known of a cell, and says whether it is new.
    pub fn enter(&mut self, tuned: Option<f64>, mut cell: Cell) -> bool {
        let is_same = |(then, known): &(Option<f64>, Cell)| {
            (*then, &known.standard, known.pci) == (tuned, &cell.standard, cell.pci)
                && (known.offset_hz - cell.offset_hz).abs() < SAME_HZ
        };
        let earlier = self.0.iter().position(is_same).map(|place| self.0.remove(place).1);
        cell.signal = cell.signal.or(earlier.as_ref().and_then(|earlier| earlier.signal));
        self.0.drain(..self.0.len().saturating_sub(MOST_CELLS - 1));
        self.0.push((tuned, cell));
        earlier.is_none()
    }

    /// By frequency, and on each the strongest first.
    pub fn cells(&self) -> Vec<Cell> {
        let mut all: Vec<_> =
            self.0.iter().map(|(tuned, cell)| (tuned.unwrap_or(0.0) + cell.offset_hz, cell)).collect();
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        for shared in all.chunk_by_mut(|a, b| b.0 - a.0 < SAME_HZ) {
            shared.sort_by(|a, b| b.1.power_dbfs.total_cmp(&a.1.power_dbfs));
        }
        all.into_iter().map(|(_, cell)| cell.clone().described()).collect()
    }
}
