//! Searches on a thread of their own, so that neither tracking nor analysis stops for them.

use std::{sync::Arc, time::Instant};

use crossbeam_channel::{Receiver, Sender, TryRecvError, bounded};

use super::{Control, Shared, gauges::Stage};
use crate::{
    Result,
    detect::Query,
    follow::{Acquirer, Acquisitions, Searcher},
    samples::History,
};

/// The synchroniser's end of the thread.
pub(super) struct SearchThread {
    queries: Sender<(History, Query)>,
    findings: Receiver<Acquisitions>,
    /// Acquisitions that have come and not been asked for.
    done: Option<Acquisitions>,
    shared: Arc<Shared>,
    control: Control,
}

impl SearchThread {
    /// With what the thread is to run, which ends when this is dropped.
    pub fn new(mut acquirer: Acquirer, shared: Arc<Shared>, control: Control) -> (Self, impl FnOnce() -> Result<()>) {
        let ((queries, asked), (found, findings)) = (bounded::<(History, Query)>(1), bounded(1));
        let this = Self { queries, findings, done: None, shared: shared.clone(), control };
        let serve = move || {
            for (input, query) in asked {
                _ = found.send(shared.gauges.time(Stage::Search, || acquirer.run(&input, &query)));
            }
            Ok(())
        };
        (this, serve)
    }
}

impl Searcher for SearchThread {
    fn start(&mut self, input: History, query: Query) {
        _ = self.queries.send((input, query));
    }

    fn is_done(&mut self) -> bool {
        match self.findings.try_recv() {
            Ok(findings) => self.done = Some(findings),
            Err(TryRecvError::Empty) => {}
            Err(TryRecvError::Disconnected) => return true,
        }
        self.done.is_some()
    }

    fn finish(&mut self) -> Acquisitions {
        let began = Instant::now();
        // If the thread has failed, the run ends and says so.
        let findings = self.done.take().or_else(|| self.findings.recv().inspect_err(|_| self.control.stop()).ok());
        self.shared.gauges.spent(Stage::Sync, -began.elapsed().as_secs_f64());
        findings.unwrap_or_default()
    }
}
