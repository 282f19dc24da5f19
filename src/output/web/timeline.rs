//! Thousands of decisions a second, thinned to the few moments that the page can show.

use super::{moment::Moment, ring::Ring};
use crate::{
    Decision, Event, MOST_SIGNALS, Report,
    output::{active::ActiveSignals, passes::Passes},
};

/// Ten minutes of one steady signal.
const KEPT_MOMENTS: usize = 1200;
const KEPT_EVENTS: usize = 200;
/// A steady label starts a new moment after this many statuses, so about twice a second.
const TICKS_PER_MOMENT: u32 = 5;
/// More changes than this between two statuses share a moment.
const CHANGES_PER_TICK: u32 = 16;

/// A moment that is still growing.
struct Open {
    moment: Moment,
    ticks: u32,
    /// A gap has come since its last decision.
    is_cut: bool,
}

pub(super) struct Timeline {
    pub moments: Ring<Moment>,
    pub events: Ring<Event>,
    /// One for each signal that is followed, the one heard last at the end.
    open: Vec<Open>,
    active: ActiveSignals,
    passes: Passes,
    changes: u32,
}

impl Timeline {
    pub fn new() -> Self {
        let (moments, events) = (Ring::new(KEPT_MOMENTS), Ring::new(KEPT_EVENTS));
        let (open, active, passes, changes) = Default::default();
        Self { moments, events, open, active, passes, changes }
    }

    pub fn open(&self) -> Vec<Moment> {
        self.open.iter().map(|open| open.moment.clone()).collect()
    }

    pub fn push(&mut self, report: &Report) {
        self.active.take(report);
        match report {
            Report::Decision(decision) => self.decision(decision),
            Report::Event(event) => {
                let Some(event) = self.passes.filter(event) else { return };
                self.open.iter_mut().for_each(|open| open.is_cut |= event.kind == "gap");
                self.events.push(event);
            }
            Report::Summary(_) => {}
        }
    }

    fn decision(&mut self, decision: &Decision) {
        let next = Moment::of(decision);
        if let Some(index) = self.open.iter().position(|open| open.moment.decision.signal == decision.signal) {
            let mut open = self.open.remove(index);
            let is_same = open.moment.held.get(&decision.label) == open.moment.held.total();
            let adjoins = !open.is_cut && next.start.saturating_sub(open.moment.end) < decision.sample_count;
            if is_same && adjoins && open.ticks < TICKS_PER_MOMENT || self.changes >= CHANGES_PER_TICK {
                open.moment.extend(next);
                return self.open.push(Open { is_cut: false, ..open });
            }
            self.moments.push(open.moment);
        } else if self.open.len() > MOST_SIGNALS {
            self.moments.push(self.open.remove(0).moment);
        }
        self.open.push(Open { moment: next, ticks: 0, is_cut: false });
        self.changes += 1;
    }

    /// Ages the open moments, and closes those of signals that have gone. The latest stays, as the page's verdict.
    pub fn tick(&mut self) {
        self.changes = 0;
        let earlier = ..self.open.len().saturating_sub(1);
        let has_gone = |open: &mut Open| self.active.get(open.moment.decision.signal).is_none();
        self.open.extract_if(earlier, has_gone).for_each(|open| self.moments.push(open.moment));
        self.open.iter_mut().for_each(|open| open.ticks = open.ticks.saturating_add(1));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        output::fixtures::{decision, unlock},
        source::recording::SEAM,
    };

    fn window(signal: u32, label: &str, index: u64) -> Report {
        Report::Decision(decision(signal, label, 100 * index))
    }

    /// In windows, and whether the label changed inside.
    fn spans(timeline: &Timeline) -> Vec<(u64, u64, bool)> {
        let moments = timeline.moments.read(&mut 0, usize::MAX).into_iter().chain(timeline.open());
        let is_mixed = |moment: &Moment| moment.held.get(&moment.decision.label) < moment.held.total();
        moments.map(|moment| (moment.start / 100, moment.end / 100, is_mixed(&moment))).collect()
    }

    #[test]
    fn a_moment_ends_at_a_change_a_gap_or_its_age() {
        let mut timeline = Timeline::new();
        let gap = Report::Event(Event::new("gap", 300, ""));
        for report in [window(1, "AL", 0), window(1, "AL", 1), window(1, "SA", 2), gap, window(1, "SA", 3)] {
            timeline.push(&report);
        }
        (0..TICKS_PER_MOMENT).for_each(|_| timeline.tick());
        timeline.push(&window(1, "SA", 4));
        assert_eq!(spans(&timeline), [(0, 2, false), (2, 3, false), (3, 4, false), (4, 5, false)]);
    }

    #[test]
    fn flicker_is_marked_as_mixed_and_never_shown_as_one_label() {
        let mut timeline = Timeline::new();
        (0..1000).for_each(|at| timeline.push(&window(1, ["AL", "SA"][at as usize % 2], at)));
        timeline.tick();
        timeline.push(&window(1, "SA", 1000));
        assert_eq!(spans(&timeline)[14..], [(14, 15, false), (15, 1000, true), (1000, 1001, false)]);
    }

    #[test]
    fn interleaved_signals_each_have_a_moment_until_they_go() {
        let mut timeline = Timeline::new();
        (0..100).for_each(|at| [window(1, "AL", at), window(2, "SA", at)].iter().for_each(|it| timeline.push(it)));
        timeline.tick();
        assert_eq!((spans(&timeline), timeline.open().len()), (vec![(0, 100, false); 2], 2));
        timeline.push(&unlock(1, 10_000));
        timeline.tick();
        assert_eq!((spans(&timeline).len(), timeline.open().len()), (2, 1));
    }

    #[test]
    fn a_loop_adds_neither_events_nor_moments() {
        let mut timeline = Timeline::new();
        for pass in 0..100 {
            let [lock, seam] =
                [("lock", ""), ("gap", SEAM)].map(|(kind, text)| Report::Event(Event::new(kind, 0, text)));
            [lock, window(1, "AL", pass), seam].iter().for_each(|report| timeline.push(report));
        }
        assert_eq!((timeline.events.end(), spans(&timeline).len()), (2, 2));
    }
}
