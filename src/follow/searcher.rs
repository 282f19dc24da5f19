//! A search as a piece of work that can run elsewhere.

use rustfft::FftPlanner;

use crate::{
    MOST_SIGNALS,
    channelise::{Band, filter_for},
    detect::{Detector, Hints, Query, Refusal},
    samples::History,
    simd::Isa,
    track::{Acquired, acquire},
};

/// What one search came to.
#[derive(Debug, Default)]
pub(crate) struct Acquisitions {
    /// Strongest first.
    pub(super) signals: Vec<Acquired>,
    /// Something is there that was not proved to be OFDM, so a longer excerpt may find more.
    pub(super) unexplained: bool,
    pub(super) refusal: Refusal,
}

/// Detects signals, gives each its filter, and prepares its tracking.
pub(crate) struct Acquirer {
    detector: Detector,
    told: Option<Band>,
    planner: FftPlanner<f32>,
}

impl Acquirer {
    pub fn new(isa: Isa, hints: Hints) -> Self {
        Self {
            told: hints.band.as_ref().map(Band::told),
            detector: Detector::new(isa, hints),
            planner: FftPlanner::new(),
        }
    }

    /// Every signal is asked for, since the strongest is known only among them all.
    pub fn run(&mut self, input: &History, query: &Query) -> Acquisitions {
        let found = self.detector.detect(input, query);
        let crowded = found.signals.len() + query.followed.len() > 1;
        let acquired = found.signals.iter().filter_map(|signal| {
            let filter = self
                .told
                .clone()
                .filter(|_| !crowded)
                .or_else(|| filter_for(found.spectrum.as_ref()?, signal, crowded));
            acquire(&mut self.planner, input, &query.range, signal, filter)
        });
        Acquisitions {
            signals: acquired.take(MOST_SIGNALS).collect(),
            unexplained: found.unexplained,
            refusal: found.refusal,
        }
    }
}

/// Runs one search at a time.
pub(crate) trait Searcher: Send {
    fn start(&mut self, input: History, query: Query);

    /// Whether [`finish`](Self::finish) would return at once.
    fn is_done(&mut self) -> bool;

    /// Waits for the search that was started.
    fn finish(&mut self) -> Acquisitions;
}

/// Searches on the caller's thread.
pub(crate) struct InlineSearcher {
    acquirer: Acquirer,
    findings: Acquisitions,
}

impl InlineSearcher {
    pub fn boxed(acquirer: Acquirer) -> Box<dyn Searcher> {
        Box::new(Self { acquirer, findings: Acquisitions::default() })
    }
}

impl Searcher for InlineSearcher {
    fn start(&mut self, input: History, query: Query) {
        self.findings = self.acquirer.run(&input, &query);
    }

    fn is_done(&mut self) -> bool {
        true
    }

    fn finish(&mut self) -> Acquisitions {
        std::mem::take(&mut self.findings)
    }
}
