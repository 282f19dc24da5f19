//! What each signal's decisions add up to over a run, in bounded memory.

use std::collections::BTreeMap;

use super::counts::Counts;
use crate::{Decision, MOST_SIGNALS};

/// Signals that are kept apart. Beyond that, the one seen for the shortest time is forgotten.
const KEPT_SIGNALS: usize = 256;

#[derive(Debug, Default)]
pub(super) struct SignalTotals {
    pub decisions: u64,
    /// Samples under each label.
    pub held: Counts,
    /// Each label's cells in the map.
    pub cells: Counts,
    snr_db: Mean,
    interference_db: Mean,
    /// Where its latest window ends.
    pub end: u64,
}

#[derive(Debug, Default)]
struct Mean {
    sum: f64,
    count: u64,
}

impl Mean {
    fn add(&mut self, value: Option<f64>) {
        self.sum += value.unwrap_or(0.0);
        self.count += u64::from(value.is_some());
    }

    fn get(&self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / self.count as f64)
    }
}

impl SignalTotals {
    pub fn add(&mut self, decision: &Decision) {
        self.decisions += 1;
        self.held.add(&decision.label, decision.sample_count);
        self.cells.add_cells(decision);
        self.snr_db.add(decision.snr_db);
        self.interference_db.add(decision.interference_db);
        self.end = decision.start_sample + decision.sample_count;
    }

    pub fn snr_db(&self) -> Option<f64> {
        self.snr_db.get()
    }

    /// Its mean level in the windows that had any, and their part of all windows.
    pub fn interference(&self) -> Option<(f64, f64)> {
        Some((self.interference_db.get()?, self.interference_db.count as f64 / self.decisions as f64))
    }
}

#[derive(Debug, Default)]
pub(super) struct Totals(BTreeMap<u32, SignalTotals>);

impl Totals {
    pub fn get(&self, signal: u32) -> Option<&SignalTotals> {
        self.0.get(&signal)
    }

    /// Returns the signal that had to make room, if one did.
    pub fn add(&mut self, decision: &Decision) -> Option<u32> {
        let signal = decision.signal?;
        let is_full = self.0.len() == KEPT_SIGNALS && !self.0.contains_key(&signal);
        let forgotten = is_full.then(|| self.forget_one()).flatten();
        self.0.entry(signal).or_default().add(decision);
        forgotten
    }

    /// The latest signals are spared, since they may be only beginning.
    fn forget_one(&mut self) -> Option<u32> {
        let mut by_age: Vec<_> = self.0.iter().collect();
        by_age.sort_by_key(|(_, totals)| totals.end);
        let &(&briefest, _) = by_age[..KEPT_SIGNALS - MOST_SIGNALS].iter().min_by_key(|(_, it)| it.held.total())?;
        self.0.remove(&briefest).map(|_| briefest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::output::fixtures::decision;

    #[test]
    fn a_long_signal_outlasts_any_number_of_brief_ones() {
        let mut totals = Totals::default();
        totals.add(&Decision { sample_count: 1000, ..decision(1, "AL", 0) });
        let forgotten = (2..=1000).filter_map(|signal| totals.add(&decision(signal, "SA", 1000 * u64::from(signal))));
        assert_eq!(forgotten.count(), 1000 - KEPT_SIGNALS);
        assert!(totals.get(1).is_some() && totals.get(1000).is_some() && totals.get(2).is_none());
    }
}
