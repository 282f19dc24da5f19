//! The live page with its API and metrics, and the report on a whole run.
//!
//! The output thread adds to bounded rings ten times a second. Each client reads them at its own pace on the
//! server's thread, so nothing is serialised for nobody and a slow client only misses entries.

mod api;
pub(crate) mod assets;
mod closeup;
mod guard;
mod metrics;
mod moment;
mod report;
mod ring;
pub(crate) mod server;
mod spectrogram;
mod state;
pub(crate) mod streams;
mod timeline;
mod view;
mod write_timeout;

use std::{net::SocketAddr, path::PathBuf, sync::Arc};

use self::{closeup::Closeups, server::Server, state::LiveState, streams::Streams};
use super::{Sink, Tap};
use crate::{Config, Report, Result, SourceInfo, status::Status};

/// Reports that are passed on without waiting for a status. It keeps a batch well inside the ring of reports.
const BATCH: usize = 1024;

/// The pages that the configuration asks for, if any. They are served until this is dropped.
#[derive(Default)]
pub(crate) struct Pages {
    pub sinks: Vec<Box<dyn Sink>>,
    pub taps: Vec<Box<dyn Tap>>,
    served: Option<(Streams, Server)>,
}

impl Pages {
    /// The report is never written over one of `files_in_use`. If the server `outlasts_run`, it then offers the report.
    pub fn open(config: &Config, source: &SourceInfo, files_in_use: &[PathBuf], outlasts_run: bool) -> Result<Self> {
        let (mut pages, mut keeper) = (Self::default(), None);
        let file = config.output.report.as_deref().map(|path| report::Target::new(path, files_in_use)).transpose()?;
        if config.serve.address.is_some() {
            let (state, streams) = (Arc::new(LiveState::new(config, source)?), Streams::new(&config.serve));
            let server = Server::start(&config.serve, api::routes(state.clone(), streams.clone()))?;
            let closeups = Closeups::new();
            pages.taps.push(Box::new(closeups.tap.clone()));
            keeper = outlasts_run.then(|| state.clone());
            let sink = WebSink { state, streams: streams.clone(), closeups, batch: Vec::new(), outlasts_run };
            pages.sinks.push(Box::new(sink));
            pages.served = Some((streams, server));
        }
        if file.is_some() || keeper.is_some() {
            let (tap, sink) = report::open(config, source, file, keeper)?;
            pages.taps.push(tap);
            pages.sinks.push(sink);
        }
        Ok(pages)
    }

    pub fn address(&self) -> Option<SocketAddr> {
        self.served.as_ref().map(|(_, server)| server.address)
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        self.served.iter().for_each(|(streams, _)| streams.close());
    }
}

struct WebSink {
    state: Arc<LiveState>,
    streams: Streams,
    closeups: Closeups,
    batch: Vec<Arc<Report>>,
    outlasts_run: bool,
}

impl Sink for WebSink {
    fn report(&mut self, report: &Report) -> Result<()> {
        if let Report::Decision(decision) = report {
            self.closeups.add(decision);
        }
        self.batch.push(Arc::new(report.clone()));
        if self.batch.len() >= BATCH {
            self.state.add_reports(&mut self.batch);
            self.streams.wake();
        }
        Ok(())
    }

    fn status(&mut self, status: &Status) {
        self.state.add_reports(&mut self.batch);
        self.state.set_status(status);
        if let Some(closeup) = self.closeups.tick() {
            self.state.lock().closeups.push(Arc::new(closeup));
        }
        self.streams.wake();
    }

    fn finish(&mut self) -> Result<()> {
        self.state.add_reports(&mut self.batch);
        if self.outlasts_run {
            self.streams.wake();
            return Ok(());
        }
        self.streams.close();
        if self.state.source.total_samples.is_some() && self.state.lock().started.elapsed().as_secs() < 2 {
            tracing::info!("the page ends with the recording; --report FILE.html keeps the result");
        }
        Ok(())
    }
}
