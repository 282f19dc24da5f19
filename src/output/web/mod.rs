//! The live page, its API and the metrics.
//!
//! The output thread adds to bounded rings ten times a second. Each client reads them at its own pace on the
//! server's thread, so nothing is serialised for nobody and a slow client only misses entries.

mod api;
pub(crate) mod assets;
mod board;
mod guard;
mod metrics;
mod patience;
mod ring;
pub(crate) mod server;
pub(crate) mod streams;
mod timeline;
mod view;

use std::sync::Arc;

use self::{board::Board, server::Server, streams::Streams};
use super::Sink;
use crate::{Config, Report, Result, SourceInfo, status::Status};

/// Reports that are posted without waiting for a status. It keeps a batch well inside the ring of reports.
const BATCH: usize = 1024;

/// The sinks that the configuration asks for, if any.
pub(crate) fn open(config: &Config, source: &SourceInfo) -> Result<Vec<Box<dyn Sink>>> {
    if config.serve.address.is_none() {
        return Ok(Vec::new());
    }
    let board = Arc::new(Board::new(config, source)?);
    let streams = Streams::new(&config.serve);
    let server = Server::start(&config.serve, api::routes(board.clone(), streams.clone()))?;
    Ok(vec![Box::new(WebSink { board, streams, server: Some(server), batch: Vec::new() })])
}

struct WebSink {
    board: Arc<Board>,
    streams: Streams,
    server: Option<Server>,
    batch: Vec<Arc<Report>>,
}

impl Sink for WebSink {
    fn report(&mut self, report: &Report) -> Result<()> {
        self.batch.push(Arc::new(report.clone()));
        if self.batch.len() >= BATCH {
            self.board.post_reports(&mut self.batch);
            self.streams.wake();
        }
        Ok(())
    }

    fn status(&mut self, status: &Status) {
        self.board.post_reports(&mut self.batch);
        self.board.post_status(status);
        self.streams.wake();
    }

    fn finish(&mut self) -> Result<()> {
        self.board.post_reports(&mut self.batch);
        self.streams.close();
        drop(self.server.take());
        if self.board.source.total_samples.is_some() && self.board.lock().started.elapsed().as_secs() < 2 {
            tracing::info!("the page ends with the recording; --realtime --loop keeps it up");
        }
        Ok(())
    }
}
