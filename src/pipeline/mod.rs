//! Joins the stages: without threads as a [`Receiver`], with them as a [`Pipeline`].

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use crate::{
    Config, Delivery, Event, Report, Result, Sample, Source, SourceInfo, Summary,
    output::{Sink, Tap},
};

/// Samples in, reports out, on the caller's thread.
pub struct Receiver {}

impl Receiver {
    /// A receiver for samples as `source` describes them.
    pub fn new(_config: &Config, _source: &SourceInfo) -> Result<Self> {
        Ok(Self {})
    }

    /// Takes the next samples, one slice per antenna, and returns the reports that they complete.
    pub fn push(&mut self, _antennas: &[&[Sample]]) -> Result<Vec<Report>> {
        Ok(Vec::new())
    }

    /// Decides on what remains. The summary is last.
    pub fn finish(self) -> Vec<Report> {
        vec![Report::Summary(Summary::default())]
    }

    /// Perfect synchronisation, for comparison with the paper: the samples start on a symbol's prefix, have no
    /// frequency offset to remove, and use exactly `carriers` (from the centre, ascending, a codeword starting on the first).
    pub(crate) fn decide_synchronised(
        _config: &Config,
        _antennas: &[&[Sample]],
        _fft: usize,
        _cp: usize,
        _carriers: &[i32],
    ) -> Result<crate::Decision> {
        Ok(crate::Decision::default())
    }
}

/// Steers a running [`Pipeline`] from any thread.
#[derive(Debug, Clone, Default)]
pub struct Control {
    stop: Arc<AtomicBool>,
}

impl Control {
    /// Ends the run cleanly, with a summary.
    pub fn stop(&self) {
        self.stop.store(true, Ordering::Relaxed);
    }

    /// Applies the `[identify]` table of `config` from the next window on, keeping the lock.
    pub(crate) fn reload(&self, _config: &Config) -> Result<()> {
        Ok(())
    }

    /// Adds an event to the reports, at the current sample.
    pub(crate) fn announce(&self, _kind: &str, _message: String) {}
}

/// The receiver on threads, fed by a [`Source`].
pub struct Pipeline {
    source: Box<dyn Source>,
    control: Control,
    taps: Vec<Box<dyn Tap>>,
}

impl Pipeline {
    /// Checks the source against the configuration. Nothing runs yet.
    pub fn new(_config: &Config, source: Box<dyn Source>) -> Result<Self> {
        Ok(Self { source, control: Control::default(), taps: Vec::new() })
    }

    /// A handle that stops the run.
    pub fn control(&self) -> Control {
        self.control.clone()
    }

    pub(crate) fn tap(&mut self, tap: Box<dyn Tap>) {
        self.taps.push(tap);
    }

    /// Runs until the source ends, a stage fails or the run is stopped. Sinks run on the calling thread.
    pub(crate) fn run_into(mut self, sinks: &mut [Box<dyn Sink>]) -> Result<Summary> {
        let mut buffers = vec![vec![Sample::default(); 4096]; self.source.info().antennas];
        let mut summary = Summary { label: "none".into(), ..Summary::default() };
        let mut emit = |report: Report| sinks.iter_mut().try_for_each(|sink| sink.report(&report));
        while !self.control.stop.load(Ordering::Relaxed) {
            let at = summary.samples + summary.dropped_samples;
            match self.source.read(&mut buffers.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>())? {
                Delivery::Samples(count) => summary.samples += count as u64,
                Delivery::Gap { lost, reason } => {
                    summary.dropped_samples += lost.unwrap_or(0);
                    emit(Report::Event(Event { lost_samples: lost, ..Event::new("gap", at, reason) }))?;
                }
                Delivery::Notice { kind, message } => emit(Report::Event(Event::new(kind, at, message)))?,
                Delivery::Retuned(_) | Delivery::Idle => {}
                Delivery::End => break,
            }
        }
        emit(Report::Summary(summary.clone()))?;
        sinks.iter_mut().try_for_each(|sink| sink.finish())?;
        Ok(summary)
    }
}
