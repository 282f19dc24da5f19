//! The thread that waits for each update's analysis in turn, and sends the reports on.

use std::{ops::Range, time::Instant};

use crossbeam_channel::{Receiver, Sender};

use super::{Shared, broken, gauges::Stage};
use crate::{
    Cell, Event, Method, Report, Result, Summary,
    analyse::Analysis,
    state::{Reporter, Step},
};

/// Skipped windows are added up and reported once in this much signal.
const SKIP_REPORT_SECONDS: f64 = 1.0;

/// A window that is being analysed.
pub(super) struct Promise {
    pub analysis: Receiver<Analysis>,
    /// When its last sample arrived.
    pub arrived: Option<Instant>,
}

/// What the reporter is told, in the order of the input.
pub(super) enum Entry {
    Step(Step<Promise>),
    /// A window that there was no time for.
    Skipped(Range<u64>),
    Event(Event),
    Method(Method),
    /// With the source's error, if it had one.
    End {
        samples: u64,
        dropped: u64,
        cells: Vec<Cell>,
        outcome: Result<()>,
    },
}

pub(super) fn run(
    mut reporter: Reporter,
    entries: &Receiver<Entry>,
    reports: &Sender<Box<Report>>,
    shared: &Shared,
) -> Result<()> {
    let Shared { source, gauges, .. } = shared;
    let (began, mut outlet) = (Instant::now(), Outlet { reports, may_drop: source.live, lost: 0, position: 0 });
    let (mut skips, apart) = (Skips::default(), (SKIP_REPORT_SECONDS * source.sample_rate.unwrap_or(1e6)) as u64);
    for entry in entries {
        match entry {
            Entry::Step(step) => {
                let mut arrival = None;
                let analysed = step.try_map(|Promise { analysis, arrived }| {
                    arrival = arrived;
                    analysis.recv()
                });
                outlet.send(reporter.step(analysed.map_err(|_| broken("worker"))?));
                arrival.inspect(|arrived| gauges.decided(arrived.elapsed()));
            }
            Entry::Skipped(span) => skips.add(span),
            Entry::Event(event) => outlet.send(reporter.event(event)),
            Entry::Method(method) => reporter.method = method,
            Entry::End { samples, dropped, cells, outcome } => {
                let real_time_factor =
                    source.sample_rate.map(|rate| samples as f64 / rate / began.elapsed().as_secs_f64());
                outlet.may_drop = false;
                skips.take(u64::MAX, 0, shared).into_iter().for_each(|event| outlet.send(reporter.event(event)));
                let summary = reporter.summary(samples, dropped, cells);
                outlet.send(Report::Summary(Summary { real_time_factor, skipped_windows: skips.total, ..summary }));
                return outcome;
            }
        }
        skips.take(outlet.position, apart, shared).into_iter().for_each(|event| outlet.send(reporter.event(event)));
    }
    Err(broken("synchroniser"))
}

/// The windows that were skipped.
#[derive(Default)]
struct Skips {
    total: u64,
    /// How many no event has counted yet, and what they span.
    unreported: Option<(u64, Range<u64>)>,
    /// The position before which there is no further event.
    quiet_until: u64,
}

impl Skips {
    fn add(&mut self, span: Range<u64>) {
        let (count, whole) = self.unreported.get_or_insert((0, span.clone()));
        (*count, *whole) = (*count + 1, whole.start.min(span.start)..whole.end.max(span.end));
        self.total += 1;
    }

    /// The event that is due when reports have reached `position`, if they are to be so far `apart`.
    fn take(&mut self, position: u64, apart: u64, shared: &Shared) -> Option<Event> {
        let (count, span) = self.unreported.take_if(|(_, span)| position.max(span.end) >= self.quiet_until)?;
        self.quiet_until = span.end.saturating_add(apart);
        let windows = if count == 1 { "1 window was".to_owned() } else { format!("{count} windows were") };
        let advice = Stage::advice(shared.gauges.bottleneck());
        let message = format!("{windows} not analysed, so that no samples need be dropped; {advice}");
        Some(Event { skipped_windows: Some(count), ..Event::new("skipped", span.start, message) })
    }
}

/// Sends reports on. While a live run's sinks are blocked it drops them, and afterwards says how many.
struct Outlet<'a> {
    /// Boxed, since the channel's room is allocated at the start.
    reports: &'a Sender<Box<Report>>,
    may_drop: bool,
    lost: u64,
    /// Of the latest report.
    position: u64,
}

impl Outlet<'_> {
    fn send(&mut self, report: Report) {
        self.position = match &report {
            Report::Decision(decision) => decision.start_sample,
            Report::Event(event) => event.sample,
            Report::Summary(_) => self.position,
        };
        let capacity = self.reports.capacity().unwrap_or(usize::MAX);
        if self.may_drop && self.reports.len() >= if self.lost > 0 { capacity / 2 } else { capacity } {
            self.lost += 1;
            return;
        }
        if self.lost > 0 {
            let message = format!(
                "{} reports were dropped while the output was blocked; read it faster",
                std::mem::take(&mut self.lost)
            );
            _ = self.reports.send(Report::Event(Event::new("output_blocked", self.position, message)).into());
        }
        // The sinks' thread reads until this one ends.
        _ = self.reports.send(Box::new(report));
    }
}
