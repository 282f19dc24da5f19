//! The signals that are being followed, as far as the reports tell.

use serde::{Deserialize, Serialize};

pub(super) use crate::MOST_SIGNALS;
use crate::{Basis, Cell, Decision, Report};

/// A signal's latest verdict. It is also an entry of `signals` in a sensor's health line.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct ActiveSignal {
    pub signal: u32,
    pub label: String,
    pub lower_bound: bool,
    pub confidence: Option<f64>,
    pub snr_db: Option<f64>,
    pub interference_db: Option<f64>,
    pub cfo_hz: Option<f64>,
    pub bandwidth_hz: Option<f64>,
    pub basis: Basis,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cell: Option<Box<Cell>>,
    /// The lowest number that no other active signal had when this one came. Unlike `signal`, it is bounded.
    #[serde(skip)]
    pub slot: usize,
    /// Where its latest window ended.
    #[serde(skip)]
    pub end: u64,
}

/// In the order of their numbers.
#[derive(Debug, Clone, Default)]
pub(super) struct ActiveSignals {
    signals: Vec<ActiveSignal>,
}

impl ActiveSignals {
    pub fn list(&self) -> &[ActiveSignal] {
        &self.signals
    }

    pub fn get(&self, number: Option<u32>) -> Option<&ActiveSignal> {
        self.signals.iter().find(|known| Some(known.signal) == number)
    }

    /// Starts again from a list that came from elsewhere.
    pub fn replace(&mut self, mut signals: Vec<ActiveSignal>) {
        signals.truncate(MOST_SIGNALS);
        signals.sort_by_key(|known| known.signal);
        self.signals = signals;
    }

    pub fn take(&mut self, report: &Report) {
        match report {
            Report::Decision(decision) => self.decision(decision),
            Report::Event(event) if event.kind == "unlock" => {
                self.signals.retain(|known| Some(known.signal) != event.signal);
            }
            Report::Event(_) | Report::Summary(_) => {}
        }
    }

    fn decision(&mut self, decision: &Decision) {
        let end = decision.start_sample.saturating_add(decision.sample_count);
        let Some(signal) = decision.signal else { return self.signals.retain(|known| known.end > end) };
        let slot = self.get(decision.signal).map(|known| known.slot);
        self.signals.retain(|known| known.signal != signal);
        if self.signals.len() >= MOST_SIGNALS {
            let stalest = (0..self.signals.len()).min_by_key(|&index| self.signals[index].end);
            self.signals.remove(stalest.unwrap_or(0));
        }
        let is_free = |slot: &usize| self.signals.iter().all(|known| known.slot != *slot);
        let latest = ActiveSignal {
            signal,
            label: decision.label.clone(),
            lower_bound: decision.lower_bound,
            confidence: Some(decision.confidence),
            snr_db: decision.snr_db,
            interference_db: decision.interference_db,
            cfo_hz: decision.ofdm.as_ref().and_then(|ofdm| ofdm.cfo_hz),
            bandwidth_hz: decision.ofdm.as_ref().and_then(|ofdm| ofdm.bandwidth_hz),
            basis: decision.basis,
            cell: decision.cell.clone(),
            slot: slot.or_else(|| (0..MOST_SIGNALS).find(is_free)).unwrap_or(0),
            end,
        };
        self.signals.insert(self.signals.partition_point(|known| known.signal < signal), latest);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        Event,
        output::fixtures::{decision, none, unlock},
    };

    fn slots(reports: impl IntoIterator<Item = Report>) -> Vec<(u32, usize)> {
        let mut active = ActiveSignals::default();
        reports.into_iter().for_each(|report| active.take(&report));
        active.list().iter().map(|known| (known.signal, known.slot)).collect()
    }

    fn heard(signal: u32, start: u64) -> Report {
        Report::Decision(decision(signal, "AL", start))
    }

    #[test]
    fn a_signal_keeps_its_slot_and_a_new_one_takes_the_lowest_free() {
        assert_eq!(slots([heard(1, 0), heard(2, 0), unlock(1, 100), heard(2, 100), heard(3, 100)]), [(2, 1), (3, 0)]);
        assert_eq!(slots([heard(1, 0), Report::Decision(none(100))]), []);
    }

    #[test]
    fn a_quiet_signal_outlasts_a_gap() {
        let gap = Report::Event(Event::new("gap", 100, ""));
        assert_eq!(slots([heard(1, 0), gap, heard(2, 90_000)]), [(1, 0), (2, 1)]);
    }

    #[test]
    fn the_list_is_bounded_whatever_the_reports_say() {
        let kept = slots((1..=100).map(|signal| heard(signal, signal.into())));
        assert_eq!((kept.len(), kept[0].0), (MOST_SIGNALS, 85));
        assert!(kept.iter().all(|(_, slot)| *slot < MOST_SIGNALS));
    }
}
