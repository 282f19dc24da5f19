//! Runs the stages of a [`Receiver`](crate::Receiver) on threads, as a [`Pipeline`].
//!
//! ```text
//! capture -> queue -> synchroniser -> workers -> reporter -> sinks
//!                      |      ^
//!                      v      |
//!                      searcher
//! ```
//!
//! Each name but the queue is a thread, and there may be several workers. The reporter takes their results in the order
//! in which the windows were cut, so the reports do not depend on how many there are.

mod capture;
mod cell_thread;
mod control;
mod gauges;
mod queue;
mod report_stage;
mod search_thread;
mod sync_stage;
mod workers;

use std::{
    sync::Arc,
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use crossbeam_channel::{RecvTimeoutError, bounded};

pub use self::control::Control;
use self::{
    capture::{Capture, Feed},
    control::Command,
    gauges::Gauges,
    queue::Backlog,
    search_thread::SearchThread,
    sync_stage::SyncStage,
    workers::Workers,
};
use crate::{
    Config, Error, Report, Result, Source, SourceInfo, Summary,
    analyse::Settings,
    follow::Plan,
    output::{Sink, Tap},
    state::{Clock, Listener, Reporter},
    status::Status,
};

/// One synchroniser keeps about this many workers busy, and each holds a window's worth of memory.
const MOST_USUAL_THREADS: usize = 4;
/// How often sinks are told the receiver's state.
const STATUS_PERIOD: Duration = Duration::from_millis(100);
/// Reports that may wait for a slow sink: minutes of a narrow signal, seconds of the widest.
const WAITING_REPORTS: usize = 8192;
/// Steps and events that may wait for the analysis of a window before them.
const WAITING_ENTRIES: usize = 1024;

/// What the threads of a run have in common.
struct Shared {
    source: SourceInfo,
    clock: Clock,
    gauges: Gauges,
    backlog: Backlog,
    workers: Workers,
}

/// Ends the workers' threads when it is dropped.
struct Closing(Arc<Shared>);

impl Drop for Closing {
    fn drop(&mut self) {
        self.0.workers.close();
    }
}

/// The receiver on threads, fed by a [`Source`].
///
/// ```no_run
/// # fn listen(source: Box<dyn sfbcscope::Source>) -> sfbcscope::Result<()> {
/// let pipeline = sfbcscope::Pipeline::new(&sfbcscope::Config::default(), source)?;
/// let summary = pipeline.run(|report| println!("{report:?}"))?;
/// println!("{}", summary.label);
/// # Ok(()) }
/// ```
pub struct Pipeline {
    config: Config,
    source: Box<dyn Source>,
    info: SourceInfo,
    plan: Plan,
    control: Control,
    commands: crossbeam_channel::Receiver<Command>,
    taps: Vec<Box<dyn Tap>>,
}

impl Pipeline {
    /// Checks the source against the configuration. Nothing runs yet.
    ///
    /// # Errors
    ///
    /// As [`Receiver::new`](crate::Receiver::new).
    pub fn new(config: &Config, source: Box<dyn Source>) -> Result<Self> {
        let info = source.info();
        let plan = Plan::of(config, &info)?;
        let (control, commands) = Control::new();
        Ok(Self { config: config.clone(), source, info, plan, control, commands, taps: Vec::new() })
    }

    /// A handle that stops the run.
    pub fn control(&self) -> Control {
        self.control.clone()
    }

    pub(crate) fn tap(&mut self, tap: Box<dyn Tap>) {
        self.taps.push(tap);
    }

    /// Runs until the source ends or the run is stopped, and calls `on_report` on this thread. The summary is last.
    ///
    /// A slow `on_report` slows a recording. With a live source it loses reports instead, and an event counts them.
    ///
    /// # Errors
    ///
    /// The source's error, after the summary of what came before it.
    pub fn run(self, mut on_report: impl FnMut(&Report)) -> Result<Summary> {
        self.drive(&mut |heard| {
            if let Heard::Report(report) = heard {
                on_report(report);
            }
            Ok(())
        })
    }

    /// As [`run`](Self::run), into sinks that also get the receiver's state. One that fails ends the run.
    pub(crate) fn run_into(self, sinks: &mut [Box<dyn Sink>]) -> Result<Summary> {
        let outcome = self.drive(&mut |heard| match heard {
            Heard::Report(report) => sinks.iter_mut().map(|sink| sink.report(report)).fold(Ok(()), Result::and),
            Heard::Status(status) => {
                sinks.iter_mut().for_each(|sink| sink.status(status));
                Ok(())
            }
        });
        let closed = sinks.iter_mut().map(|sink| sink.finish()).fold(Ok(()), Result::and);
        outcome.and_then(|summary| closed.map(|()| summary))
    }

    fn drive(self, listener: &mut dyn FnMut(Heard) -> Result<()>) -> Result<Summary> {
        let Self { config, source, info, plan, control, commands, taps } = self;
        let threads = match config.pipeline.threads {
            0 => thread::available_parallelism().map_or(1, usize::from).min(MOST_USUAL_THREADS),
            threads => threads,
        };
        let shared = Arc::new(Shared {
            clock: Clock::new(&info),
            gauges: Gauges::new(&info, threads),
            backlog: Backlog::new(&info, config.pipeline.buffer),
            workers: Workers::new(threads),
            source: info.clone(),
        });
        let (mut stages, closing) = (Vec::new(), Closing(shared.clone()));
        for shared in std::iter::repeat_n(shared.clone(), threads) {
            stages.push(spawn("worker", move || shared.workers.serve(&shared.gauges))?);
        }
        let (searcher, search) = SearchThread::new(plan.acquirer(), shared.clone(), control.clone());
        stages.push(spawn("searcher", search)?);
        let (runner, look) = cell_thread::open();
        stages.push(spawn("cells", look)?);

        let ((entries_in, entries), (reports_in, reports)) = (bounded(WAITING_ENTRIES), bounded(WAITING_REPORTS));
        let front = Listener::new(&config, &info, plan, Box::new(searcher), runner);
        let sync_stage = SyncStage::new(front, Settings::of(&config)?, commands, entries_in, shared.clone());
        // A file neither overflows nor blocks, and each block is then tracked while it is still in the cache.
        let feed: Box<dyn Feed> = if !info.live && info.total_samples.is_some() {
            Box::new(sync_stage)
        } else {
            let (writer, reader) = queue::open(shared.backlog.clone(), info.live);
            stages.push(spawn("synchroniser", move || {
                reader.drain_into(sync_stage);
                Ok(())
            })?);
            Box::new(writer)
        };
        let (reporter, own) = (Reporter::new(info, config.identify.method, shared.clock.clone()), shared.clone());
        stages.push(spawn("reporter", move || report_stage::run(reporter, &entries, &reports_in, &own))?);
        // It is never joined, since a source may block for ever, as a silent pipe does.
        let capture = Capture::new(&config, source, taps, feed, control.clone(), shared.clone());
        spawn("capture", move || capture.run())?;

        let (mut summary, mut outcome, mut due) = (None, Ok(()), Instant::now() + STATUS_PERIOD);
        loop {
            let received = reports.recv_deadline(due).map(|report: Box<Report>| *report);
            if Instant::now() >= due || matches!(received, Ok(Report::Summary(_))) {
                due = Instant::now() + STATUS_PERIOD;
                outcome = outcome.and(listener(Heard::Status(&shared.gauges.status())));
            }
            match received {
                Ok(report) => {
                    outcome = outcome.and(listener(Heard::Report(&report)).inspect_err(|_| control.stop()));
                    if let Report::Summary(last) = report {
                        summary = Some(last);
                    }
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        control.stop();
        drop(closing);
        let ended = stages.into_iter().map(join).fold(Ok(()), Result::and);
        ended.and(outcome).and(summary.ok_or_else(|| broken("reporter")))
    }
}

/// What the calling thread is handed.
#[derive(Clone, Copy)]
enum Heard<'a> {
    Report(&'a Report),
    Status(&'a Status),
}

fn spawn(name: &str, stage: impl FnOnce() -> Result<()> + Send + 'static) -> Result<JoinHandle<Result<()>>> {
    let refused = |error| Error::runtime(format!("cannot start the {name} thread: {error}; lower pipeline.threads"));
    thread::Builder::new()
        .name(name.to_owned())
        .spawn(Box::new(stage) as Box<dyn FnOnce() -> Result<()> + Send>)
        .map_err(refused)
}

fn join(stage: JoinHandle<Result<()>>) -> Result<()> {
    let name = stage.thread().name().unwrap_or_default().to_owned();
    stage.join().unwrap_or_else(|_| Err(broken(&name)))
}

fn broken(stage: &str) -> Error {
    Error::runtime(format!("the {stage} thread failed; please report this as a bug, with the input if you can"))
}
