//! Totals by name.

use crate::text::printable;

/// Names are labels or kinds of event, so there are few.
#[derive(Debug, Default)]
pub(super) struct Tally(Vec<(String, u64)>);

impl Tally {
    /// Returns the name's new total.
    pub fn add(&mut self, name: &str, amount: u64) -> u64 {
        let index = self.0.iter().position(|(known, _)| known == name).unwrap_or_else(|| {
            self.0.push((name.to_owned(), 0));
            self.0.len() - 1
        });
        self.0[index].1 += amount;
        self.0[index].1
    }

    pub fn total(&self) -> u64 {
        self.0.iter().map(|(_, amount)| amount).sum()
    }

    /// Each name with its total as `show` puts it, largest first.
    pub fn list(&self, show: impl Fn(u64) -> String) -> String {
        let mut entries: Vec<_> = self.0.iter().collect();
        entries.sort_by_key(|(_, amount)| std::cmp::Reverse(*amount));
        let words: Vec<_> =
            entries.iter().map(|(name, amount)| format!("{} {}", printable(name), show(*amount))).collect();
        words.join(", ")
    }
}
