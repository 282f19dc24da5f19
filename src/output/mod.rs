//! Where reports go: terminal, files, recorder, browser and NATS.

mod active;
pub(crate) mod annotations;
mod counts;
pub(crate) mod files;
#[cfg(test)]
mod fixtures;
pub(crate) mod json;
pub(crate) mod nats;
mod passes;
pub(crate) mod recorder;
mod replace;
pub(crate) mod stdio;
pub(crate) mod terminal;
mod totals;
pub(crate) mod web;

use crate::{Report, Result, Sample, status::Status};

/// A consumer of reports. All sinks share the output thread, which is never the one that captures.
pub(crate) trait Sink: Send {
    /// Takes each report in order; the summary is last. An error ends the run.
    fn report(&mut self, report: &Report) -> Result<()>;

    /// Takes the receiver's state about ten times a second, also while no samples flow.
    fn status(&mut self, _status: &Status) {}

    /// Flushes and closes. Called once, also after a failed run.
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}

/// A consumer of the raw samples. It runs on the capture thread, so it must never wait.
pub(crate) trait Tap: Send {
    /// Takes the samples from position `start` on, one slice per antenna, and the `time` of the first if it is known.
    fn samples(&mut self, start: u64, time: Option<jiff::Timestamp>, antennas: &[&[Sample]]);

    /// While no tap wants samples, they need not be converted for [`Self::samples`].
    fn wants_samples(&self) -> bool {
        true
    }

    /// The next samples do not follow the previous ones.
    fn gap(&mut self);

    /// The next samples were taken at this centre frequency, in Hz.
    fn retuned(&mut self, center_frequency: f64);

    /// Hands over what the user should be told. Asked after each read.
    fn take_events(&mut self) -> Vec<crate::Event>;
}
