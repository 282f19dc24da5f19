//! The threads between the synchroniser and the sinks. Each ends when the channel before it closes.

use std::{sync::Arc, time::Instant};

use crossbeam_channel::{Receiver, Sender};
use jiff::Timestamp;

use super::{
    Settings, broken,
    gauges::Gauges,
    reporter::Reporter,
    worker::{Analysis, WindowWorker},
};
use crate::{
    Event, Method, Report, Result, SourceInfo, Summary,
    sync::{Step, Window},
};

pub(super) struct Job {
    pub window: Window,
    pub settings: Arc<Settings>,
    pub done: Sender<Analysis>,
}

/// What the reporter is told, in the order of the input.
pub(super) enum Entry {
    /// A window comes as the promise of its analysis, and when its last sample arrived.
    Step(Step<(Receiver<Analysis>, Option<Instant>)>),
    Event(Event),
    Began(Timestamp),
    Method(Method),
    /// With the source's error, if it had one.
    End {
        samples: u64,
        dropped: u64,
        outcome: Result<()>,
    },
}

pub(super) fn analyse(jobs: &Receiver<Job>, gauges: &Gauges) -> Result<()> {
    let mut worker = WindowWorker::new();
    for Job { window, settings, done } in jobs {
        _ = done.send(gauges.time(|| worker.analyse(window, settings, None)));
    }
    Ok(())
}

pub(super) fn report(
    source: SourceInfo,
    method: Method,
    entries: &Receiver<Entry>,
    reports: &Sender<Report>,
    gauges: &Gauges,
) -> Result<()> {
    let (began, mut outlet) = (Instant::now(), Outlet { reports, may_drop: source.live, lost: 0, position: 0 });
    let mut reporter = Reporter::new(source, method);
    for entry in entries {
        match entry {
            Entry::Step(step) => {
                let mut arrival = None;
                let analysed = step.try_map(|(promise, arrived)| {
                    arrival = arrived;
                    promise.recv()
                });
                let report = reporter.step(analysed.map_err(|_| broken("worker"))?);
                arrival.inspect(|arrived| gauges.decided(arrived.elapsed()));
                outlet.send(report);
            }
            Entry::Event(event) => outlet.send(Report::Event(event)),
            Entry::Began(time) => reporter.source.start_time = Some(time),
            Entry::Method(method) => reporter.method = method,
            Entry::End { samples, dropped, outcome } => {
                let real_time_factor =
                    reporter.source.sample_rate.map(|rate| samples as f64 / rate / began.elapsed().as_secs_f64());
                outlet.may_drop = false;
                outlet.send(Report::Summary(Summary { real_time_factor, ..reporter.summary(samples, dropped) }));
                return outcome;
            }
        }
    }
    Err(broken("synchroniser"))
}

/// Sends reports on. While a live run's sinks are blocked it drops them, and afterwards says how many.
struct Outlet<'a> {
    reports: &'a Sender<Report>,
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
            _ = self.reports.send(Report::Event(Event::new("output_blocked", self.position, message)));
        }
        // The sinks' thread reads until this one ends.
        _ = self.reports.send(report);
    }
}
