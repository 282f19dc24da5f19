//! Reports as JSON lines on standard output.

use std::time::{Duration, Instant};

use super::{Sink, stdio};
use crate::{Error, Report, Result, status::Status};

/// Lines closer together than this share a write, which keeps a fast replay to 200 system calls a second.
const BATCH_TIME: Duration = Duration::from_millis(5);

/// Writes whole lines only. One that was held back goes out with the next, or with the next status at the latest.
#[derive(Default)]
pub(crate) struct JsonLines {
    pending: Vec<u8>,
    last_write: Option<Instant>,
    /// From a write during `status`, which cannot return it.
    failure: Option<Error>,
}

impl JsonLines {
    fn flush(&mut self) -> Result<()> {
        if self.pending.is_empty() {
            return Ok(());
        }
        let written = stdio::print(&self.pending);
        self.pending.clear();
        self.last_write = Some(Instant::now());
        written
    }
}

impl Sink for JsonLines {
    fn report(&mut self, report: &Report) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)?;
        serde_json::to_writer(&mut self.pending, report).map_err(Error::runtime)?;
        self.pending.push(b'\n');
        let can_wait = self.last_write.is_some_and(|last| last.elapsed() < BATCH_TIME);
        if can_wait && matches!(report, Report::Decision(_)) { Ok(()) } else { self.flush() }
    }

    fn status(&mut self, _status: &Status) {
        if let Err(error) = self.flush() {
            self.failure = Some(error);
        }
    }

    fn finish(&mut self) -> Result<()> {
        self.failure.take().map_or_else(|| self.flush(), Err)
    }
}
