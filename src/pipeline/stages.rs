//! The threads between the antenna rings and the sinks. Each ends when the channel before or after it closes.

use std::{
    collections::VecDeque,
    sync::Arc,
    time::{Duration, Instant},
};

use crossbeam_channel::{Receiver, Sender, bounded, select_biased};
use jiff::Timestamp;

use super::{
    Settings,
    analyst::{Analysis, Analyst},
    broken,
    control::Command,
    gauges::Gauges,
    reporter::Reporter,
    rings::{Message, Reader},
    settings,
};
use crate::{
    Config, Event, Method, Report, Result, SourceInfo, Summary,
    sync::{Step, Synchroniser, Window},
};

/// After a stop, how long the source gets to close: a radio, and anything else, which may be blocked for good.
const CLOSING_LIVE: Duration = Duration::from_secs(5);
const CLOSING: Duration = Duration::from_millis(300);
/// Reads whose arrival is remembered for the latency: more than lie between a window's end and its being cut.
const REMEMBERED_READS: usize = 1024;

pub(super) struct Job {
    window: Window,
    settings: Arc<Settings>,
    done: Sender<Analysis>,
}

/// What the reporter is told, in the order of the input.
pub(super) enum Entry {
    /// A window comes as the promise of its analysis, and when its last sample arrived.
    Step(Step<(Receiver<Analysis>, Option<Instant>)>),
    Event(Event),
    Began(Timestamp),
    Method(Method),
    End {
        samples: u64,
        dropped: u64,
    },
}

/// Runs the synchroniser, and hands its windows to the analysts.
pub(super) struct Conductor {
    synchroniser: Synchroniser,
    settings: Arc<Settings>,
    reader: Reader,
    jobs: Sender<Job>,
    entries: Sender<Entry>,
    gauges: Arc<Gauges>,
    closing: Duration,
    steps: Vec<Step>,
    /// Where each recent read ended, and when it arrived.
    arrivals: VecDeque<(u64, Instant)>,
    dropped: u64,
    /// A later stage has gone.
    cut_off: bool,
}

impl Conductor {
    pub fn new(
        config: &Config,
        source: &SourceInfo,
        reader: Reader,
        jobs: Sender<Job>,
        entries: Sender<Entry>,
        gauges: Arc<Gauges>,
    ) -> Result<Self> {
        let (synchroniser, settings) = (settings::synchroniser(config, source)?, Settings::of(config)?);
        let (steps, arrivals, dropped, cut_off) = Default::default();
        let closing = if source.live { CLOSING_LIVE } else { CLOSING };
        Ok(Self { synchroniser, settings, reader, jobs, entries, gauges, closing, steps, arrivals, dropped, cut_off })
    }

    pub fn run(mut self, commands: &Receiver<Command>) -> Result<()> {
        let (messages, mut patience) = (self.reader.messages.clone(), Duration::MAX);
        let outcome = loop {
            select_biased! {
                recv(commands) -> command => match command {
                    Ok(Command::Reload(settings)) => {
                        self.synchroniser.symbols = settings.symbols;
                        self.tell(Entry::Method(settings.method));
                        self.settings = settings;
                    }
                    Ok(Command::Announce(kind, message)) => self.tell(Entry::Event(Event::new(kind, self.synchroniser.position(), message))),
                    Ok(Command::Stop) | Err(_) => patience = self.closing,
                },
                recv(messages) -> message => match message {
                    Ok(Message::Samples(count, arrived)) => self.samples(count, arrived),
                    Ok(Message::Gap { lost, reason }) => self.gap(lost, reason),
                    Ok(Message::Event(event)) => self.tell(Entry::Event(event)),
                    Ok(Message::Began(time)) => self.tell(Entry::Began(time)),
                    Ok(Message::End(outcome)) => break outcome,
                    Err(_) => break Err(broken("capture")),
                },
                default(patience) => break Ok(()),
            }
            if self.cut_off {
                return Ok(());
            }
        };
        self.interrupt(0);
        self.tell(Entry::End { samples: self.synchroniser.position() - self.dropped, dropped: self.dropped });
        outcome
    }

    fn samples(&mut self, count: usize, arrived: Instant) {
        self.gauges.time(|| self.reader.read(count, |antennas| self.synchroniser.push(antennas, &mut self.steps)));
        if self.arrivals.len() == REMEMBERED_READS {
            self.arrivals.pop_front();
        }
        self.arrivals.push_back((self.synchroniser.position(), arrived));
        self.hand_on();
    }

    fn gap(&mut self, lost: Option<u64>, reason: String) {
        let sample = self.synchroniser.position();
        self.interrupt(lost.unwrap_or(0));
        self.dropped += self.synchroniser.position() - sample;
        self.tell(Entry::Event(Event { lost_samples: lost, ..Event::new("gap", sample, reason) }));
    }

    fn interrupt(&mut self, lost: u64) {
        self.gauges.time(|| self.synchroniser.interrupt(lost, &mut self.steps));
        self.hand_on();
    }

    fn hand_on(&mut self) {
        for step in std::mem::take(&mut self.steps) {
            self.gauges.locked(matches!(step, Step::Locked { .. } | Step::Window(_)));
            let step = step.map(|window| {
                let arrival = self.arrivals.get(self.arrivals.partition_point(|(end, _)| *end < window.span.end));
                let (done, promise) = bounded(1);
                // If the analysts have gone, the broken promise tells the reporter.
                _ = self.jobs.send(Job { window, settings: self.settings.clone(), done });
                (promise, arrival.map(|(_, arrived)| *arrived))
            });
            self.tell(Entry::Step(step));
        }
    }

    fn tell(&mut self, entry: Entry) {
        self.cut_off |= self.entries.send(entry).is_err();
    }
}

pub(super) fn analyse(jobs: &Receiver<Job>, gauges: &Gauges) -> Result<()> {
    let mut analyst = Analyst::new();
    for Job { window, settings, done } in jobs {
        _ = done.send(gauges.time(|| analyst.analyse(window, settings, None)));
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
                let report = reporter.step(analysed.map_err(|_| broken("analyst"))?);
                arrival.inspect(|arrived| gauges.decided(arrived.elapsed()));
                outlet.send(report);
            }
            Entry::Event(event) => outlet.send(Report::Event(event)),
            Entry::Began(time) => reporter.source.start_time = Some(time),
            Entry::Method(method) => reporter.method = method,
            Entry::End { samples, dropped } => {
                let real_time_factor =
                    reporter.source.sample_rate.map(|rate| samples as f64 / rate / began.elapsed().as_secs_f64());
                outlet.may_drop = false;
                outlet.send(Report::Summary(Summary { real_time_factor, ..reporter.summary(samples, dropped) }));
            }
        }
    }
    Ok(())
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
