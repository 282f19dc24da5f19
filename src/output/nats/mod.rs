//! Reports through NATS JetStream.
//!
//! The output thread only appends to a spool on disk. A thread of its own moves the spool to the server.

mod connection;
mod identity;
mod message;
mod publisher;
mod sink;
mod spool;
pub(crate) mod watch;

use super::Sink;
use crate::{Config, Result, SourceInfo};

/// The sinks that the configuration asks for, if any.
pub(crate) fn open(config: &Config, source: &SourceInfo) -> Result<Vec<Box<dyn Sink>>> {
    if config.nats.url.is_none() {
        return Ok(Vec::new());
    }
    Ok(vec![Box::new(sink::NatsSink::open(&config.nats, source)?)])
}
