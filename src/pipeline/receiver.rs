//! The whole receiver on the caller's thread.

use std::sync::Arc;

use super::{Settings, reporter::Reporter, settings, worker::WindowWorker};
use crate::{
    Config, Decision, Error, Event, Report, Result, Sample, SourceInfo,
    simd::Isa,
    sync::{Segment, Step, Synchroniser, Tuning, Window},
};

/// Samples taken at a time, so that windows are analysed and let go of however many samples are pushed.
const PIECE: usize = 1 << 16;

/// Samples in, reports out, on the caller's thread. The reports do not depend on how the samples are cut up.
///
/// ```
/// use sfbcscope::{Config, Receiver, Report, Sample, SourceInfo};
///
/// let mut receiver = Receiver::new(&Config::default(), &SourceInfo::new(2, Some(1.92e6)))?;
/// let silence = vec![Sample::ZERO; 10_000];
/// let mut reports = receiver.push(&[&silence, &silence])?;
/// reports.extend(receiver.finish());
/// assert!(matches!(reports.last(), Some(Report::Summary(summary)) if summary.label == "none"));
/// # Ok::<(), sfbcscope::Error>(())
/// ```
pub struct Receiver {
    synchroniser: Synchroniser,
    worker: WindowWorker,
    reporter: Reporter,
    settings: Arc<Settings>,
    steps: Vec<Step>,
}

impl Receiver {
    /// A receiver for samples as `source` describes them.
    ///
    /// # Errors
    ///
    /// [`Error::Input`] if the antennas are not 1 to 16, or the sample rate does not suit the configured band.
    pub fn new(config: &Config, source: &SourceInfo) -> Result<Self> {
        Ok(Self {
            synchroniser: settings::synchroniser(config, source)?,
            worker: WindowWorker::new(),
            reporter: Reporter::new(source.clone(), config.identify.method),
            settings: Settings::of(config)?,
            steps: Vec::new(),
        })
    }

    /// Takes the next samples, one slice per antenna, and returns the reports that they complete.
    ///
    /// # Errors
    ///
    /// [`Error::Input`] unless there is one slice per antenna and all have one length. No samples are then taken.
    pub fn push(&mut self, antennas: &[&[Sample]]) -> Result<Vec<Report>> {
        let expected = self.reporter.source.antennas;
        if antennas.len() != expected || antennas.iter().any(|samples| samples.len() != antennas[0].len()) {
            let lengths: Vec<usize> = antennas.iter().map(|samples| samples.len()).collect();
            return Err(Error::input(format!("got slices of {lengths:?} samples; give {expected} of one length")));
        }
        let mut reports = Vec::new();
        for start in (0..antennas[0].len()).step_by(PIECE) {
            let piece: Vec<_> =
                antennas.iter().map(|samples| &samples[start..samples.len().min(start + PIECE)]).collect();
            self.synchroniser.push(&piece, &mut self.steps);
            reports.extend(self.take_steps());
        }
        Ok(reports)
    }

    /// Says that the next samples do not follow the previous ones, with the number `lost` per antenna if it is known.
    pub fn gap(&mut self, lost: Option<u64>) -> Vec<Report> {
        let sample = self.synchroniser.interrupt(lost.unwrap_or(0), &mut self.steps);
        let event = Event::gap(sample, lost, "the samples do not follow on");
        self.take_steps().chain([Report::Event(event)]).collect()
    }

    /// Decides on what remains. The summary is last.
    pub fn finish(mut self) -> Vec<Report> {
        self.synchroniser.interrupt(0, &mut self.steps);
        let mut reports: Vec<Report> = self.take_steps().collect();
        let (samples, dropped) = self.synchroniser.counts();
        reports.push(Report::Summary(self.reporter.summary(samples, dropped)));
        reports
    }

    fn take_steps(&mut self) -> impl Iterator<Item = Report> {
        self.steps
            .drain(..)
            .map(|step| self.reporter.step(step.map(|window| self.worker.analyse(window, self.settings.clone(), None))))
    }

    /// Perfect synchronisation, for comparison with the paper: the samples start on a symbol's prefix, have no
    /// frequency offset to remove, and use exactly `carriers` (from the centre, ascending, a codeword starting on the first).
    pub(crate) fn decide_synchronised(
        config: &Config,
        antennas: &[&[Sample]],
        fft: usize,
        cp: usize,
        carriers: &[i32],
    ) -> Result<Decision> {
        let window = Window {
            segments: vec![Segment::synchronised(Isa::best(), antennas, fft, cp)],
            tuning: Tuning::DIRECT,
            span: 0..antennas[0].len() as u64,
        };
        let analysis = WindowWorker::new().analyse(window, Settings::of(config)?, Some(carriers));
        Ok(Reporter::new(SourceInfo::new(antennas.len(), None), config.identify.method).decide(analysis))
    }
}
