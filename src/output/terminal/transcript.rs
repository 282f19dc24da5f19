//! A line for each change, held to a pace that can be read, and the summary.

use std::time::Instant;

use console::style;

use super::{summary::Overview, words};
use crate::{
    Decision, Event, MOST_SIGNALS, Report, Result, SourceInfo,
    output::{Sink, counts::Counts, passes::Passes, stdio},
    status::Status,
    text::{counted, printable},
};

/// This many changes, about a screenful, are shown however fast they come.
const BURST: f64 = 40.0;
/// After that, changes a second.
const PACE: f64 = 1.0;
/// The width of `unknown` and of most kinds of event.
const NAME_WIDTH: usize = 8;

/// In a loop shorter than this many seconds, each pass's changes come too quickly to be news.
const SHORT_PASS: f64 = 5.0;

/// What a line says of a signal: its label, lower bound and secondary scheme.
type State = (String, bool, Option<String>);

pub(crate) struct Transcript {
    source: SourceInfo,
    /// Text not yet written.
    pub(super) pending: String,
    /// Each recent signal's state as of its latest decision, the one heard last at the end. `none` has no number.
    current: Vec<(Option<u32>, State)>,
    /// The states that have had a line. There are few labels, so there are few of these.
    shown: Vec<State>,
    has_several_signals: bool,
    /// The lines of each signal's latest change, if they were held back.
    held: Vec<(Option<u32>, String)>,
    skipped: Counts,
    allowance: f64,
    refilled: Instant,
    passes: Passes,
    overview: Overview,
}

impl Transcript {
    pub fn new(source: &SourceInfo) -> Self {
        Self {
            source: source.clone(),
            pending: words::source(source) + "\n",
            current: Vec::new(),
            shown: Vec::new(),
            has_several_signals: false,
            held: Vec::new(),
            skipped: Counts::default(),
            allowance: BURST,
            refilled: Instant::now(),
            passes: Passes::default(),
            overview: Overview::new(source.sample_rate, source.center_frequency),
        }
    }

    /// Otherwise lines name their signal only once there has been a second one.
    pub fn naming_signals(self, from_the_start: bool) -> Self {
        Self { has_several_signals: from_the_start, ..self }
    }

    pub(super) fn take(&mut self, report: &Report) {
        match report {
            Report::Decision(decision) => self.decision(decision),
            Report::Event(event) => self.event(event),
            Report::Summary(summary) => {
                self.catch_up();
                self.pending += &self.overview.text(summary);
            }
        }
    }

    fn decision(&mut self, decision: &Decision) {
        self.overview.add(decision);
        self.has_several_signals |= decision.signal > Some(1);
        if !self.is_news(decision) {
            return;
        }
        let position = self.position(decision.start_sample, decision.time);
        let label = words::label(&decision.label, NAME_WIDTH);
        let which = decision.signal.filter(|_| self.has_several_signals).map(|signal| {
            let centre = decision.ofdm.as_ref().and_then(|ofdm| words::centre(ofdm, self.overview.tuning));
            format!("signal {signal}{}: ", centre.map(|centre| format!(" at {centre}")).unwrap_or_default())
        });
        let (which, verdict) = (which.unwrap_or_default(), words::verdict(decision));
        let mut lines = format!("{}  {label} {which}{verdict}\n", style(&position).dim());
        let details = [
            decision.reason.as_deref().map(printable),
            decision.shares.as_ref().and_then(words::shares),
            decision.evidence.as_ref().and_then(words::evidence),
        ];
        for detail in details.into_iter().flatten() {
            lines += &format!("{:indent$}{detail}\n", "", indent = position.len() + NAME_WIDTH + 3);
        }
        if self.has_room() {
            self.pending += &lines;
        } else {
            self.skipped.add(&decision.label, 1);
            set_latest(&mut self.held, decision.signal, lines);
        }
    }

    /// Notes a decision's state, and says whether it deserves a line.
    fn is_news(&mut self, decision: &Decision) -> bool {
        let secondary = decision.secondary.as_ref().map(|secondary| secondary.label.clone());
        let state = (decision.label.clone(), decision.lower_bound, secondary);
        if set_latest(&mut self.current, decision.signal, state.clone()).as_ref() == Some(&state) {
            return false;
        }
        if !self.shown.contains(&state) {
            self.shown.push(state);
            return true;
        }
        let is_long = |samples: u64| self.source.sample_rate.is_some_and(|rate| samples as f64 >= SHORT_PASS * rate);
        self.passes.samples.is_none_or(is_long)
    }

    fn event(&mut self, event: &Event) {
        let is_first_of_kind = self.overview.events.add(&event.kind, 1) == 1;
        self.has_several_signals |= event.signal > Some(1);
        let had_looped = self.passes.samples.is_some();
        let Some(event) = self.passes.filter(event) else { return };
        // Someone is waiting for the outcome of a reload.
        let is_awaited = event.kind.starts_with("reload") || self.passes.samples.is_some() != had_looped;
        if !(self.has_room() || is_first_of_kind || is_awaited) {
            self.skipped.add(&event.kind, 1);
            return;
        }
        let kind = style(format!("{:NAME_WIDTH$}", printable(&event.kind)));
        let is_routine = matches!(
            event.kind.as_str(),
            "lock" | "unlock" | "cell" | "other_signals" | "reload" | "recovered" | "resume" | "recording"
        );
        let kind = if is_routine { kind.cyan() } else { kind.red() };
        let which = event.signal.filter(|_| self.has_several_signals).map(|signal| format!("signal {signal}: "));
        let (position, message) = (style(self.position(event.sample, event.time)).dim(), printable(&event.message));
        self.pending += &format!("{position}  {kind} {}{message}\n", which.unwrap_or_default());
    }

    /// Once anything is held back, all is until [`Self::catch_up`], so that lines stay in order.
    fn has_room(&mut self) -> bool {
        let has_room = self.allowance >= 1.0 && self.skipped.total() == 0;
        self.allowance -= f64::from(has_room);
        has_room
    }

    pub(super) fn pass_time(&mut self, seconds: f64) {
        self.allowance = (self.allowance + seconds * PACE).min(BURST);
        if self.skipped.total() > 0 && self.allowance >= 2.0 {
            self.allowance -= 2.0;
            self.catch_up();
        }
    }

    /// Says what was held back, and where it ended.
    fn catch_up(&mut self) {
        let skipped = std::mem::take(&mut self.skipped);
        if skipped.total() > 0 {
            let kinds = skipped.list(|count| count.to_string());
            let line = format!("... {} ({kinds}); --json has each", counted(skipped.total(), "quick change"));
            self.pending += &format!("{}\n", style(line).dim());
            self.pending.extend(self.held.drain(..).map(|(_, lines)| lines));
        }
    }

    /// The time of day for a radio, seconds into a recording, or failing both the sample.
    fn position(&self, sample: u64, time: Option<jiff::Timestamp>) -> String {
        match self.source.sample_rate {
            _ if self.source.live => format!("{:.0}", time.unwrap_or_else(jiff::Timestamp::now)),
            Some(rate) => format!("{:9.3} s", sample as f64 / rate),
            None => format!("{sample:11}"),
        }
    }

    fn flush(&mut self) -> Result<()> {
        if !self.pending.is_empty() {
            stdio::print(&self.pending)?;
            self.pending.clear();
        }
        Ok(())
    }
}

/// Puts a signal's entry last, and returns its earlier one. `none` ends every signal, and any signal ends `none`.
fn set_latest<T>(entries: &mut Vec<(Option<u32>, T)>, signal: Option<u32>, value: T) -> Option<T> {
    let earlier = entries.iter().position(|(known, _)| *known == signal).map(|index| entries.remove(index).1);
    entries.retain(|(known, _)| known.is_some() && signal.is_some());
    entries.drain(..entries.len().saturating_sub(MOST_SIGNALS - 1));
    entries.push((signal, value));
    earlier
}

impl Sink for Transcript {
    fn report(&mut self, report: &Report) -> Result<()> {
        self.take(report);
        self.flush()
    }

    fn status(&mut self, status: &Status) {
        if status.center_frequency != self.source.center_frequency {
            self.overview.tuning = None;
        }
        let elapsed = std::mem::replace(&mut self.refilled, Instant::now()).elapsed();
        self.pass_time(elapsed.as_secs_f64());
        // Text that could not be written stays pending, so the next report fails in its place.
        let _ = self.flush();
    }
}
