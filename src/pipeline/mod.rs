//! Joins the stages: without threads as a [`Receiver`], with them as a [`Pipeline`].
//!
//! ```text
//! capture -> antenna rings -> synchroniser -> workers -> reporter -> sinks
//! ```
//!
//! Each name is a thread, and there may be several workers. The reporter takes their results in the order in which
//! the windows were cut, so the reports do not depend on how many there are.

mod capture;
mod control;
mod gauges;
mod receiver;
mod reporter;
mod rings;
mod settings;
mod spectrum;
mod stages;
mod sync_stage;
mod tally;
#[cfg(test)]
mod tests;
mod worker;

use std::{
    sync::Arc,
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use crossbeam_channel::{RecvTimeoutError, bounded};

use self::{
    capture::{Capture, Feed},
    control::Command,
    gauges::Gauges,
    settings::Settings,
    sync_stage::SyncStage,
};
pub use self::{control::Control, receiver::Receiver};
use crate::{
    Config, Error, Report, Result, Source, SourceInfo, Summary,
    output::{Sink, Tap},
    status::Status,
    sync::Synchroniser,
};

/// One synchroniser keeps about this many workers busy, and each holds a window's worth of memory.
const MOST_USUAL_THREADS: usize = 4;
/// How often sinks are told the receiver's state.
const STATUS_PERIOD: Duration = Duration::from_millis(100);
/// Reports that may wait for a slow sink: minutes of a narrow signal, seconds of the widest.
const WAITING_REPORTS: usize = 8192;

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
    synchroniser: Synchroniser,
    control: Control,
    commands: crossbeam_channel::Receiver<Command>,
    taps: Vec<Box<dyn Tap>>,
}

impl Pipeline {
    /// Checks the source against the configuration. Nothing runs yet.
    ///
    /// # Errors
    ///
    /// As [`Receiver::new`].
    pub fn new(config: &Config, source: Box<dyn Source>) -> Result<Self> {
        let info = source.info();
        let synchroniser = settings::synchroniser(config, &info)?;
        let (control, commands) = Control::new();
        Ok(Self { config: config.clone(), source, info, synchroniser, control, commands, taps: Vec::new() })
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
        let Self { config, source, info, synchroniser, control, commands, taps } = self;
        let threads = match config.pipeline.threads {
            0 => thread::available_parallelism().map_or(1, usize::from).min(MOST_USUAL_THREADS),
            threads => threads,
        };
        let gauges = Arc::new(Gauges::new(&info, threads));
        let (jobs_in, jobs) = bounded(threads);
        let (entries_in, entries) = bounded(16 * threads);
        let (reports_in, reports) = bounded(WAITING_REPORTS);
        let sync_stage = SyncStage::new(&config, synchroniser, commands, jobs_in, entries_in, gauges.clone())?;

        let mut stages = Vec::new();
        for _ in 0..threads {
            let (jobs, gauges) = (jobs.clone(), gauges.clone());
            stages.push(spawn("worker", move || stages::analyse(&jobs, &gauges))?);
        }
        drop(jobs);
        // A file neither overflows nor blocks, and rings would add two copies and a tenth to its time.
        let feed: Box<dyn Feed> = if !info.live && info.total_samples.is_some() {
            Box::new(sync_stage)
        } else {
            let (writer, reader) = rings::open(&info, config.pipeline.buffer);
            stages.push(spawn("synchroniser", move || {
                reader.drain_into(sync_stage);
                Ok(())
            })?);
            Box::new(writer)
        };
        let (own_info, own_gauges, method) = (info.clone(), gauges.clone(), config.identify.method);
        stages.push(spawn("reporter", move || stages::report(own_info, method, &entries, &reports_in, &own_gauges))?);
        // It is never joined, since a source may block for ever, as a silent pipe does.
        let capture = Capture::new(&config, &info, source, taps, feed, control.clone(), gauges.clone());
        spawn("capture", move || capture.run())?;

        let (mut summary, mut outcome, mut due) = (None, Ok(()), Instant::now() + STATUS_PERIOD);
        loop {
            let received = reports.recv_deadline(due);
            if Instant::now() >= due || matches!(received, Ok(Report::Summary(_))) {
                due = Instant::now() + STATUS_PERIOD;
                outcome = outcome.and(listener(Heard::Status(&gauges.status())));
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
    thread::Builder::new().name(name.to_owned()).spawn(stage).map_err(refused)
}

fn join(stage: JoinHandle<Result<()>>) -> Result<()> {
    let name = stage.thread().name().unwrap_or_default().to_owned();
    stage.join().unwrap_or_else(|_| Err(broken(&name)))
}

fn broken(stage: &str) -> Error {
    Error::runtime(format!("the {stage} thread failed; please report this as a bug, with the input if you can"))
}
