//! Thousands of decisions a second, thinned to the few moments that the page can show.

use std::sync::Arc;

use serde::Serialize;

use super::ring::Ring;
use crate::Report;

/// Ten minutes of a steady signal.
const KEPT_MOMENTS: usize = 1200;
const KEPT_EVENTS: usize = 200;
/// A steady label starts a new moment after this many statuses, so about twice a second.
const TICKS_PER_MOMENT: u32 = 5;
/// More changes than this between two statuses share a moment.
const CHANGES_PER_TICK: u32 = 16;

/// Neighbouring decisions, of which the last stands for all.
#[derive(Debug, Clone, Serialize)]
pub(super) struct Moment {
    start: u64,
    end: u64,
    decisions: u64,
    /// The label changed within it, too often to show.
    mixed: bool,
    #[serde(serialize_with = "super::view::shared")]
    decision: Arc<Report>,
}

pub(super) struct Timeline {
    pub moments: Ring<Moment>,
    /// The moment that is still growing.
    pub open: Option<Moment>,
    pub events: Ring<Arc<Report>>,
    open_ticks: u32,
    changes: u32,
    after_gap: bool,
}

impl Timeline {
    pub fn new() -> Self {
        let (moments, events) = (Ring::new(KEPT_MOMENTS), Ring::new(KEPT_EVENTS));
        Self { moments, open: None, events, open_ticks: 0, changes: 0, after_gap: false }
    }

    pub fn push(&mut self, report: &Arc<Report>) {
        let decision = match &**report {
            Report::Decision(decision) => decision,
            Report::Event(event) => {
                self.after_gap |= event.kind == "gap";
                return self.events.push(report.clone());
            }
            Report::Summary(_) => return,
        };
        let (start, end) = (decision.start_sample, decision.start_sample + decision.sample_count);
        let after_gap = std::mem::take(&mut self.after_gap);
        if let Some(open) = &mut self.open {
            let is_same = matches!(&*open.decision, Report::Decision(last) if last.label == decision.label);
            let continues = is_same && !after_gap && !open.mixed && self.open_ticks < TICKS_PER_MOMENT;
            if continues || self.changes >= CHANGES_PER_TICK {
                let (decisions, mixed) = (open.decisions + 1, open.mixed || !is_same);
                *open = Moment { start: open.start, end, decisions, mixed, decision: report.clone() };
                return;
            }
            self.moments.push(open.clone());
        }
        self.open = Some(Moment { start, end, decisions: 1, mixed: false, decision: report.clone() });
        self.open_ticks = 0;
        self.changes += 1;
    }

    pub fn tick(&mut self) {
        self.open_ticks = self.open_ticks.saturating_add(1);
        self.changes = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Decision, Event};

    fn decision(label: &str, start_sample: u64) -> Arc<Report> {
        Arc::new(Report::Decision(Decision {
            label: label.into(),
            start_sample,
            sample_count: 1,
            ..Decision::default()
        }))
    }

    fn spans(timeline: &Timeline) -> Vec<(u64, u64, bool)> {
        let moments = timeline.moments.read(&mut 0, usize::MAX).into_iter().chain(timeline.open.clone());
        moments.map(|moment| (moment.start, moment.end, moment.mixed)).collect()
    }

    #[test]
    fn a_moment_ends_at_a_change_a_gap_or_its_age() {
        let mut timeline = Timeline::new();
        let gap = Arc::new(Report::Event(Event::new("gap", 3, "")));
        for report in [decision("AL", 0), decision("AL", 1), decision("SA", 2), gap, decision("SA", 7)] {
            timeline.push(&report);
        }
        (0..TICKS_PER_MOMENT).for_each(|_| timeline.tick());
        timeline.push(&decision("SA", 8));
        assert_eq!(spans(&timeline), [(0, 2, false), (2, 3, false), (7, 8, false), (8, 9, false)]);
    }

    #[test]
    fn flicker_is_marked_as_mixed_and_never_shown_as_one_label() {
        let mut timeline = Timeline::new();
        (0..1000).for_each(|at| timeline.push(&decision(["AL", "SA"][at as usize % 2], at)));
        timeline.tick();
        timeline.push(&decision("SA", 1000));
        assert_eq!(spans(&timeline)[14..], [(14, 15, false), (15, 1000, true), (1000, 1001, false)]);
    }
}
