//! Which signal each carrier is part of. One that the blind search does not follow becomes a signal of its own.
//!
//! Both kinds of signal take their numbers from here, so a cell keeps its number when the blind search finds it later.

use std::{collections::BTreeMap, ops::Range};

use super::{Context, Step, carrier::Carrier, register::Register};
use crate::{
    Cell,
    follow::{Emission, Update},
    stats::split_evenly,
    track::Window,
};

/// Blind numbers that are remembered: more than the synchroniser ever gives out again.
const REMEMBERED: usize = 1024;
/// Carriers that are kept, the strongest of the latest look first.
const MOST_CARRIERS: usize = 32;
/// A carrier's own decisions are about this many seconds long. Beside other signals they lag as much, so that the blind
/// search has had its turn.
const OWN_SECONDS: f64 = 0.1;

struct Entry {
    carrier: Carrier,
    signal: Option<u32>,
    /// It is being reported as a signal of its own.
    is_alone: bool,
    /// Decisions have covered it up to here.
    reported: i64,
    /// The places among its cells of those that no event has announced.
    unannounced: Vec<usize>,
}

impl Entry {
    fn announce(&mut self, steps: &mut Vec<Step>) {
        let sample = self.carrier.heard.start.max(self.reported) as u64;
        let cells =
            self.unannounced.drain(..).map(|place| Cell { signal: self.signal, ..self.carrier.cells[place].clone() });
        steps.extend(cells.map(|cell| Step::Cell { sample, cell: Box::new(cell.described()) }));
    }

    fn leave(&mut self, displaced: bool, steps: &mut Vec<Step>) {
        if let Some(signal) = self.signal.filter(|_| std::mem::take(&mut self.is_alone)) {
            steps.push(Step::Blind(Update::Unlocked { signal, sample: self.reported as u64, displaced }, None));
        }
    }

    fn context(&self, span: Range<i64>) -> Context {
        let cell = Cell { signal: self.signal, ..self.carrier.during(span) };
        Context { cell, ports: self.carrier.ports(), is_all: true }
    }
}

pub(super) struct Signals {
    limit: usize,
    rate: f64,
    entries: Vec<Entry>,
    numbers: BTreeMap<u32, u32>,
    issued: u32,
    /// The blind signals that are followed, by their new numbers.
    locked: BTreeMap<u32, Emission>,
    pub register: Register,
}

impl Signals {
    pub fn new(limit: usize, rate: f64) -> Self {
        let (entries, numbers, issued, locked, register) = Default::default();
        Self { limit, rate, entries, numbers, issued, locked, register }
    }

    pub fn carriers(&mut self) -> impl Iterator<Item = &mut Carrier> {
        self.entries.iter_mut().map(|entry| &mut entry.carrier)
    }

    pub fn is_any_alone(&self) -> bool {
        self.entries.iter().any(|entry| entry.is_alone)
    }

    /// Whether a cell that is still there is part of a signal.
    pub fn explains(&self, signal: &Emission) -> bool {
        self.entries.iter().any(|entry| entry.carrier.until == i64::MAX && entry.carrier.is_part_of(signal))
    }

    /// Brings the register up to date.
    pub fn record(&mut self, tuned: Option<f64>) {
        for entry in &self.entries {
            for cell in entry.carrier.totals() {
                self.register.enter(tuned, Cell { signal: entry.signal, ..cell });
            }
        }
    }

    /// Takes in what a look found.
    pub fn admit(&mut self, look: Range<i64>, carriers: Vec<Carrier>, tuned: Option<f64>, steps: &mut Vec<Step>) {
        self.record(tuned);
        let mut earlier = std::mem::take(&mut self.entries);
        for mut carrier in carriers {
            let known = earlier.iter().position(|entry| entry.carrier.holds(&carrier.cells[0]));
            let known = known.map(|place| earlier.remove(place));
            // A frequency's strongest cell is news also when it returns.
            let leads_anew = known.as_ref().is_none_or(|known| known.carrier.cells[0].pci != carrier.cells[0].pci);
            let is_new = |place: &usize| {
                self.register.enter(tuned, carrier.cells[*place].clone()) || (*place == 0 && leads_anew)
            };
            let unannounced = (0..carrier.cells.len()).filter(is_new).collect();
            let (signal, is_alone, reported) =
                known.as_ref().map_or((None, false, 0), |it| (it.signal, it.is_alone, it.reported));
            known.into_iter().for_each(|known| carrier.succeed(known.carrier));
            self.entries.push(Entry { carrier, signal, is_alone, reported, unannounced });
        }
        for mut entry in earlier {
            // One that an earlier look missed too has no windows left to come.
            let is_stale = entry.carrier.until < look.start - self.rate as i64;
            if !entry.carrier.is_followed() {
                entry.carrier.until = entry.carrier.until.min(look.start);
            }
            if is_stale || self.entries.len() >= MOST_CARRIERS {
                entry.leave(false, steps)
            } else {
                self.entries.push(entry)
            }
        }
    }

    /// Announces the cells that no signal's report has.
    pub fn announce(&mut self, steps: &mut Vec<Step>) {
        for entry in self.entries.iter_mut().filter(|entry| !entry.unannounced.is_empty()) {
            let part_of = self.locked.iter().find(|(_, signal)| entry.carrier.is_part_of(signal));
            entry.signal = entry.signal.or(part_of.map(|(&signal, _)| signal));
            entry.announce(steps);
        }
    }

    /// Gives up every carrier.
    pub fn clear(&mut self, tuned: Option<f64>, steps: &mut Vec<Step>) {
        self.record(tuned);
        self.entries.drain(..).for_each(|mut entry| entry.leave(false, steps));
    }

    pub fn relay(&mut self, update: Update, steps: &mut Vec<Step>) {
        let update = match update {
            Update::Locked { signal, sample, emission, shortened } => {
                let (signal, is_news) = self.lock(signal, &emission, steps);
                if !is_news {
                    return;
                }
                Update::Locked { signal, sample, emission, shortened }
            }
            Update::Unlocked { signal, sample, displaced } => {
                let signal = self.numbers.get(&signal).copied().unwrap_or(signal);
                self.locked.remove(&signal);
                // A cell that is still heard keeps its signal.
                let goes_on = |entry: &&mut Entry| {
                    !displaced && entry.signal == Some(signal) && entry.carrier.heard.end > sample as i64
                };
                if let Some(entry) = self.entries.iter_mut().find(goes_on) {
                    entry.is_alone = true;
                    return;
                }
                Update::Unlocked { signal, sample, displaced }
            }
            Update::Window { signal, window } => {
                return self.window(self.numbers.get(&signal).copied().unwrap_or(signal), window, steps);
            }
            Update::Empty(span, refusal) => {
                let empty =
                    |rest: Range<i64>| Step::Blind(Update::Empty(rest.start as u64..rest.end as u64, refusal), None);
                return self.empty(span.start as i64..span.end as i64, empty, steps);
            }
            others @ Update::Others { .. } => others,
        };
        steps.push(Step::Blind(update, None));
    }

    fn is_taken(&self, signal: u32) -> bool {
        self.locked.contains_key(&signal)
            || self.entries.iter().any(|entry| entry.is_alone && entry.signal == Some(signal))
    }

    fn issue(&mut self) -> u32 {
        self.issued = self.issued.saturating_add(1);
        self.issued
    }

    fn followed(&self) -> usize {
        self.locked.len() + self.entries.iter().filter(|entry| entry.is_alone).count()
    }

    /// The number of a blind signal, and whether the user has yet to hear of it.
    fn lock(&mut self, blind: u32, emission: &Emission, steps: &mut Vec<Step>) -> (u32, bool) {
        let mut parts = self.entries.iter_mut().filter(|entry| entry.carrier.is_part_of(emission));
        let first = parts.next().map(|entry| (entry.signal, std::mem::take(&mut entry.is_alone)));
        parts.for_each(|entry| entry.leave(true, steps));
        let (of_cell, was_alone) = first.unwrap_or_default();
        let known = of_cell.into_iter().chain(self.numbers.get(&blind).copied()).find(|&signal| !self.is_taken(signal));
        let signal = known.unwrap_or_else(|| self.issue());
        if self.numbers.insert(blind, signal).is_none() && self.numbers.len() > REMEMBERED {
            let oldest =
                self.numbers.iter().find(|(_, signal)| !self.locked.contains_key(signal)).map(|(&blind, _)| blind);
            oldest.and_then(|blind| self.numbers.remove(&blind));
        }
        self.locked.insert(signal, emission.clone());
        if self.followed() > self.limit {
            self.entries
                .iter_mut()
                .rfind(|entry| entry.is_alone)
                .into_iter()
                .for_each(|entry| entry.leave(true, steps));
        }
        (signal, !was_alone)
    }

    fn window(&mut self, signal: u32, mut window: Window, steps: &mut Vec<Step>) {
        let mut span = window.span.start as i64..window.span.end as i64;
        let step = (OWN_SECONDS * self.rate) as i64;
        self.report_alone(0..span.start - step, step, steps);
        let Some(emission) = self.locked.get(&signal) else {
            return steps.push(Step::Blind(Update::Window { signal, window }, None));
        };
        let is_part = |entry: &&mut Entry| {
            let Carrier { heard, until, .. } = &entry.carrier;
            entry.carrier.is_part_of(emission) && heard.start < span.end && span.start < *until
        };
        let mut parts: Vec<_> = self.entries.iter_mut().filter(is_part).collect();
        for entry in &mut parts {
            entry.leave(true, steps);
            // The blind search may take a cell for several signals. The first keeps it.
            let own = entry.signal.filter(|own| self.locked.contains_key(own)).unwrap_or(signal);
            if entry.signal.replace(own) == Some(signal) {
                span.start = span.start.max(entry.reported);
            }
            entry.announce(steps);
        }
        if span.is_empty() && span.start > window.span.start as i64 {
            return;
        }
        window.span.start = span.start as u64;
        parts.iter_mut().filter(|entry| entry.signal == Some(signal)).for_each(|entry| entry.reported = span.end);
        let context = parts.first().map(|first| {
            let mut context = first.context(span.clone());
            context.is_all = parts.len() == 1 && first.carrier.fills(emission);
            for other in parts[1..].iter().map(|entry| entry.context(span.clone())) {
                context.cell.idle &= other.cell.idle && other.ports == context.ports;
            }
            window.allocation = first.carrier.allocation(span).filter(|_| context.is_all);
            Box::new(context)
        });
        steps.push(Step::Blind(Update::Window { signal, window }, context));
    }

    /// The blind search found nothing in `span`.
    fn empty(&mut self, span: Range<i64>, empty: impl Fn(Range<i64>) -> Step, steps: &mut Vec<Step>) {
        let mut own = Vec::new();
        let covered = self.report_alone(span.clone(), 1, &mut own).unwrap_or(span.end..span.end);
        let empty = |rest: Range<i64>| (!rest.is_empty()).then(|| empty(rest));
        steps.extend(
            empty(span.start..covered.start).into_iter().chain(own).chain(empty(covered.end.max(span.start)..span.end)),
        );
    }

    /// Decides on each carrier that no blind signal covers, up to the end of `span`, if that makes `least` samples. Returns
    /// what those decisions cover.
    fn report_alone(&mut self, span: Range<i64>, least: i64, steps: &mut Vec<Step>) -> Option<Range<i64>> {
        let mut covered: Option<Range<i64>> = None;
        for place in 0..self.entries.len() {
            let Entry { carrier, signal, is_alone, reported, .. } = &self.entries[place];
            let from = if self.limit > 1 && *is_alone { 0 } else { span.start };
            let own = from.max(*reported).max(carrier.heard.start)..span.end.min(carrier.heard.end);
            let (is_over, emission) = (carrier.heard.end <= span.end, carrier.emission.clone());
            let is_free = !self.locked.values().any(|signal| carrier.is_part_of(signal));
            if is_free
                && own.end - own.start >= if is_over { 1 } else { least }
                && (*is_alone || self.followed() < self.limit)
            {
                let (was_alone, known) = (*is_alone, signal.filter(|&signal| *is_alone || !self.is_taken(signal)));
                let signal = known.unwrap_or_else(|| self.issue());
                let entry = &mut self.entries[place];
                if !was_alone {
                    let (sample, emission) = (own.start as u64, emission.clone());
                    steps.push(Step::Blind(Update::Locked { signal, sample, emission, shortened: None }, None));
                }
                (entry.signal, entry.is_alone) = (Some(signal), true);
                entry.announce(steps);
                let pieces = (((own.end - own.start) as f64 / self.rate / OWN_SECONDS) as usize).max(1);
                for piece in split_evenly(own.start as usize..own.end as usize, pieces) {
                    let context = Box::new(entry.context(piece.start as i64..piece.end as i64));
                    let (span, emission) = (piece.start as u64..piece.end as u64, emission.clone());
                    steps.push(Step::Alone { signal, span, emission, context });
                }
                entry.reported = own.end;
                covered = Some(covered.map_or(own.clone(), |all| all.start.min(own.start)..all.end.max(own.end)));
            }
            if is_over {
                self.entries[place].leave(false, steps);
            }
        }
        covered
    }

    /// No samples follow `end`, so the blind search has had its turn.
    pub fn report_rest(&mut self, end: i64, steps: &mut Vec<Step>) {
        // With room for one signal, whatever no window covers has been called empty.
        if self.limit > 1 {
            self.report_alone(0..end, 1, steps);
        }
    }

    /// No decision spans a gap, which ends at `position`.
    pub fn resume(&mut self, position: i64) {
        self.entries.iter_mut().for_each(|entry| entry.reported = entry.reported.max(position));
    }
}
