//! The whole receiver on the caller's thread.

#[cfg(test)]
mod tests;

use crate::{
    Config, Decision, Error, Event, Report, Result, Sample, SourceInfo,
    analyse::{Settings, WindowWorker},
    channelise::Tuning,
    follow::{InlineSearcher, Plan},
    samples::FrontEnd,
    simd::Isa,
    state::{Clock, Listener, Reporter, Step},
    track::{Segment, Window},
};
use std::sync::Arc;

/// Samples in, reports out, on the caller's thread. The reports do not depend on how the samples are cut up.
///
/// It follows as many signals at once as `sync.signals` says; [`Decision::signal`] tells their decisions apart.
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
    front_end: FrontEnd,
    listener: Listener,
    worker: WindowWorker,
    reporter: Reporter,
    settings: Arc<Settings>,
}

impl Receiver {
    /// A receiver for samples as `source` describes them.
    ///
    /// # Errors
    ///
    /// [`Error::Input`] if the antennas are not 1 to 16, or the sample rate does not suit the configured band.
    pub fn new(config: &Config, source: &SourceInfo) -> Result<Self> {
        let plan = Plan::of(config, source)?;
        let searcher = InlineSearcher::boxed(plan.acquirer());
        Ok(Self {
            front_end: FrontEnd::new(plan.isa, plan.antennas),
            listener: Listener::new(config, source, plan, searcher, Box::new(|look| look())),
            worker: WindowWorker::new(),
            reporter: Reporter::new(source.clone(), config.identify.method, Clock::new(source)),
            settings: Settings::of(config)?,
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
        let (mut reports, mut done) = (Vec::new(), 0);
        // A block at a time, so that windows are analysed and let go of however many samples are pushed.
        while let Some(block) = self.front_end.take(antennas, &mut done) {
            let mut steps = Vec::new();
            self.listener.push(Arc::new(block), &mut steps);
            reports.extend(self.report(steps));
        }
        Ok(reports)
    }

    /// Says that the next samples do not follow the previous ones, with the number `lost` per antenna if it is known.
    ///
    /// The signals that are followed are kept, and across a known loss so is the evidence on them.
    pub fn gap(&mut self, lost: Option<u64>) -> Vec<Report> {
        let mut steps = self.flush();
        let sample = self.listener.interrupt(lost, &mut steps);
        let mut reports = self.report(steps);
        reports.push(self.reporter.event(Event::gap(sample, lost, "the samples do not follow on")));
        reports
    }

    /// Decides on what remains. The summary is last.
    pub fn finish(mut self) -> Vec<Report> {
        let mut steps = self.flush();
        let cells = self.listener.finish(&mut steps);
        let (mut reports, (samples, dropped)) = (self.report(steps), self.listener.synchroniser.counts());
        reports.push(Report::Summary(self.reporter.summary(samples, dropped, cells)));
        reports
    }

    /// What each window of a whole input says, for fitting the model.
    #[cfg(feature = "internals")]
    pub(crate) fn likelihoods(mut self, antennas: &[&[Sample]]) -> Vec<crate::identify::pooled::Likelihoods> {
        let (mut steps, mut done) = (Vec::new(), 0);
        while let Some(block) = self.front_end.take(antennas, &mut done) {
            self.listener.push(Arc::new(block), &mut steps);
        }
        steps.extend(self.flush());
        self.listener.finish(&mut steps);
        let of_window = |step: Step| {
            let Step::Blind(crate::follow::Update::Window { window, .. }, _) = step else { return None };
            match self.worker.analyse(window, self.settings.clone(), None).verdict {
                crate::analyse::Verdict::Pooled(inference) => Some(inference.likelihoods),
                crate::analyse::Verdict::Paper(_) => None,
            }
        };
        steps.into_iter().filter_map(of_window).collect()
    }

    fn flush(&mut self) -> Vec<Step> {
        let mut steps = Vec::new();
        self.front_end.flush().into_iter().for_each(|block| self.listener.push(Arc::new(block), &mut steps));
        steps
    }

    fn report(&mut self, steps: Vec<Step>) -> Vec<Report> {
        let report = |step: Step| {
            self.reporter.step(step.map(|window| self.worker.analyse(window, self.settings.clone(), None)))
        };
        steps.into_iter().map(report).collect()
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
            allocation: None,
        };
        let analysis = WindowWorker::new().analyse(window, Settings::of(config)?, Some(carriers));
        let source = SourceInfo::new(antennas.len(), None);
        Ok(Reporter::new(source.clone(), config.identify.method, Clock::new(&source)).decide(1, analysis, None))
    }
}
