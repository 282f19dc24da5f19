//! The live page, its API and the metrics.
//!
//! The output thread adds to bounded rings ten times a second. Each client reads them at its own pace on the
//! server's thread, so nothing is serialised for nobody and a slow client only misses entries.

mod api;
pub(crate) mod assets;
mod guard;
mod metrics;
mod ring;
pub(crate) mod server;
mod state;
pub(crate) mod streams;
mod timeline;
mod view;
mod write_timeout;

use std::sync::Arc;

use self::{server::Server, state::LiveState, streams::Streams};
use super::Sink;
use crate::{Config, Report, Result, SourceInfo, status::Status};

/// Reports that are passed on without waiting for a status. It keeps a batch well inside the ring of reports.
const BATCH: usize = 1024;

/// The sinks that the configuration asks for, if any.
pub(crate) fn open(config: &Config, source: &SourceInfo) -> Result<Vec<Box<dyn Sink>>> {
    if config.serve.address.is_none() {
        return Ok(Vec::new());
    }
    let state = Arc::new(LiveState::new(config, source)?);
    let streams = Streams::new(&config.serve);
    let server = Server::start(&config.serve, api::routes(state.clone(), streams.clone()))?;
    Ok(vec![Box::new(WebSink { state, streams, server: Some(server), batch: Vec::new() })])
}

struct WebSink {
    state: Arc<LiveState>,
    streams: Streams,
    server: Option<Server>,
    batch: Vec<Arc<Report>>,
}

impl Sink for WebSink {
    fn report(&mut self, report: &Report) -> Result<()> {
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
        self.streams.wake();
    }

    fn finish(&mut self) -> Result<()> {
        self.state.add_reports(&mut self.batch);
        self.streams.close();
        drop(self.server.take());
        if self.state.source.total_samples.is_some() && self.state.lock().started.elapsed().as_secs() < 2 {
            tracing::info!("the page ends with the recording; --realtime --loop keeps it up");
        }
        Ok(())
    }
}
