//! Totals by name.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::{Decision, text::printable};

/// Names are labels or kinds of event, so there are few.
#[derive(Debug, Clone, Default, Serialize)]
pub(super) struct Counts(BTreeMap<String, u64>);

impl Counts {
    /// Returns the name's new total.
    pub fn add(&mut self, name: &str, amount: u64) -> u64 {
        let total = self.get(name).saturating_add(amount);
        match self.0.get_mut(name) {
            Some(known) => *known = total,
            None => drop(self.0.insert(name.to_owned(), total)),
        }
        total
    }

    pub fn add_all(&mut self, other: &Self) {
        for (name, &amount) in &other.0 {
            self.add(name, amount);
        }
    }

    pub fn get(&self, name: &str) -> u64 {
        self.0.get(name).copied().unwrap_or(0)
    }

    pub fn total(&self) -> u64 {
        self.0.values().fold(0, |sum, &amount| sum.saturating_add(amount))
    }

    /// Each name with its total as `show` puts it, largest first.
    pub fn list(&self, show: impl Fn(u64) -> String) -> String {
        let mut entries: Vec<_> = self.0.iter().collect();
        entries.sort_by_key(|(_, amount)| std::cmp::Reverse(**amount));
        let words: Vec<_> =
            entries.iter().map(|(name, amount)| format!("{} {}", printable(name), show(**amount))).collect();
        words.join(", ")
    }

    /// Each name with its part of the total, from 0 to 1.
    pub fn shares(&self) -> impl Iterator<Item = (&str, f64)> {
        let total = self.total().max(1) as f64;
        self.0.iter().map(move |(name, &amount)| (name.as_str(), amount as f64 / total))
    }

    /// Each name with its part of the total, largest first.
    pub fn percentages(&self) -> String {
        let total = self.total().max(1) as f64;
        self.list(|amount| format!("{:.1}%", 100.0 * amount as f64 / total))
    }

    pub fn add_cells(&mut self, decision: &Decision) {
        for (label, cells) in cells_of(decision) {
            self.add(label, cells);
        }
    }
}

/// Each label's part of a decision's map, as an area in seconds times hertz. One OFDM cell has about 1.
pub(super) fn cells_of(decision: &Decision) -> impl Iterator<Item = (&str, u64)> {
    let regions = decision.regions.iter().flatten();
    let area: f64 = regions.map(|it| it.sample_count as f64 * (it.relative_high - it.relative_low)).sum();
    decision.shares.iter().flatten().map(move |(label, share)| (label.as_str(), (share * area).round() as u64))
}
