//! A whole run's decisions and events, kept ever more coarsely so that they never outgrow a page.

use std::collections::{BTreeMap, VecDeque, btree_map::Entry};

use serde_json::{Value, json};

use crate::{
    Decision, Event, SignalSummary,
    output::{
        counts::Counts,
        passes::Passes,
        totals::Totals,
        web::moment::{Moment, regions_of},
    },
};

/// About one for each pixel of the timeline, and 2 MB of the page.
pub(super) const MOST_MOMENTS: usize = 1500;
/// About 2.5 MB of the page.
pub(super) const MOST_REGIONS: usize = 20_000;
/// Of each kind, so that a flood of one hides no other: the first half of these and the last.
pub(super) const EVENTS_PER_KIND: usize = 100;

/// At most one entry for each signal in each interval of `2^shift` samples.
struct Intervals<T> {
    entries: BTreeMap<(u64, Option<u32>), T>,
    shift: u32,
    /// What becomes of an entry when a later one falls into its interval.
    join: fn(&mut T, T),
}

impl<T> Intervals<T> {
    fn new(join: fn(&mut T, T)) -> Self {
        Self { entries: BTreeMap::new(), shift: 0, join }
    }

    fn key(&self, decision: &Decision) -> (u64, Option<u32>) {
        (decision.start_sample >> self.shift, decision.signal)
    }

    fn insert(&mut self, key: (u64, Option<u32>), value: T) {
        match self.entries.entry(key) {
            Entry::Occupied(earlier) => (self.join)(earlier.into_mut(), value),
            Entry::Vacant(place) => drop(place.insert(value)),
        }
    }

    /// Doubles the intervals, or where one holds all, gives up the last signal's entry.
    fn coarsen(&mut self) {
        if self.entries.last_key_value().is_none_or(|((interval, _), _)| *interval == 0) || self.shift == u64::BITS - 1
        {
            return drop(self.entries.pop_last());
        }
        self.shift += 1;
        for ((interval, signal), value) in std::mem::take(&mut self.entries) {
            self.insert((interval / 2, signal), value);
        }
    }

    fn forget(&mut self, signal: u32) {
        self.entries.retain(|(_, known), _| *known != Some(signal));
    }
}

pub(super) struct History {
    totals: Totals,
    moments: Intervals<Moment>,
    /// The regions of the first window in each interval. Regions cannot be averaged, so the other windows' go.
    maps: Intervals<Vec<String>>,
    mapped_windows: u64,
    events: BTreeMap<String, VecDeque<(u64, Event)>>,
    event_counts: Counts,
    passes: Passes,
}

impl Default for History {
    fn default() -> Self {
        let (totals, mapped_windows, events, event_counts, passes) = Default::default();
        let (moments, maps) = (Intervals::new(Moment::extend), Intervals::new(|_, _| {}));
        Self { totals, moments, maps, mapped_windows, events, event_counts, passes }
    }
}

impl History {
    pub fn add_decision(&mut self, decision: &Decision) {
        if let Some(forgotten) = self.totals.add(decision) {
            self.moments.forget(forgotten);
            self.maps.forget(forgotten);
        }
        self.moments.insert(self.moments.key(decision), Moment::of(decision));
        while self.moments.entries.len() > MOST_MOMENTS {
            self.moments.coarsen();
        }
        if decision.regions.as_ref().is_none_or(Vec::is_empty) {
            return;
        }
        self.mapped_windows += 1;
        if !self.maps.entries.contains_key(&self.maps.key(decision)) {
            self.maps.insert(self.maps.key(decision), regions_of(decision));
            while self.maps.entries.values().map(Vec::len).sum::<usize>() > MOST_REGIONS {
                self.maps.coarsen();
            }
        }
    }

    pub fn add_event(&mut self, event: &Event) {
        self.event_counts.add(&event.kind, 1);
        let Some(event) = self.passes.filter(event) else { return };
        let kept = self.events.entry(event.kind.clone()).or_default();
        if kept.len() == EVENTS_PER_KIND {
            kept.remove(EVENTS_PER_KIND / 2);
        }
        kept.push_back((self.event_counts.total(), event));
    }

    /// `signals` are the summary's. Those of them that have been forgotten here are only counted.
    pub fn into_json(self, signals: &[SignalSummary]) -> Value {
        let with_totals = |verdict: &SignalSummary| {
            let (totals, mut signal) = (self.totals.get(verdict.signal)?, json!(verdict));
            signal["decisions"] = totals.decisions.into();
            signal["held"] = json!(totals.held);
            signal["cells"] = json!(totals.cells);
            signal["snr_db"] = totals.snr_db().into();
            signal["interference_db"] = totals.interference().map(|(level, _)| level).into();
            signal["interference_share"] = totals.interference().map(|(_, part)| part).into();
            Some(signal)
        };
        let mut events: Vec<_> = self.events.values().flatten().collect();
        events.sort_by_key(|(order, _)| *order);
        let mut data = json!({
            "signals": signals.iter().filter_map(with_totals).collect::<Value>(),
            "signal_count": signals.len(),
            "moments": self.moments.entries.values().collect::<Vec<_>>(),
            "mapped_windows": self.mapped_windows,
            "kept_windows": self.maps.entries.len(),
            "events": events.iter().map(|(_, event)| event).collect::<Vec<_>>(),
            "event_counts": self.event_counts,
        });
        data["regions"] = self.maps.entries.into_values().flatten().collect();
        data
    }
}
