//! A search as a piece of work that can run elsewhere.

use std::ops::Range;

use super::{
    MOST_SIGNALS,
    search::{Detector, Effort, Findings},
    timeline::Timeline,
};

/// All that a search depends on.
pub(crate) struct Query {
    pub(super) input: Timeline,
    pub(super) range: Range<i64>,
    pub(super) effort: Effort,
    pub(super) followed: Vec<Range<f64>>,
}

impl Query {
    /// Every signal is asked for, since the strongest is known only among them all.
    pub fn run(self, detector: &mut Detector) -> Findings {
        detector.detect(&self.input, self.range, self.effort, &self.followed, MOST_SIGNALS)
    }
}

/// Runs one search at a time.
pub(crate) trait Searcher: Send {
    fn start(&mut self, query: Query);

    /// Whether [`finish`](Self::finish) would return at once.
    fn is_done(&mut self) -> bool;

    /// Waits for the search that was started.
    fn finish(&mut self) -> Findings;
}

/// Searches on the caller's thread.
pub(crate) struct InlineSearcher {
    detector: Detector,
    findings: Findings,
}

impl InlineSearcher {
    pub fn boxed(detector: Detector) -> Box<dyn Searcher> {
        Box::new(Self { detector, findings: Findings::default() })
    }
}

impl Searcher for InlineSearcher {
    fn start(&mut self, query: Query) {
        self.findings = query.run(&mut self.detector);
    }

    fn is_done(&mut self) -> bool {
        true
    }

    fn finish(&mut self) -> Findings {
        std::mem::take(&mut self.findings)
    }
}
