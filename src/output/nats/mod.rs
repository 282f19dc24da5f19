//! Reports through NATS JetStream.

use super::Sink;
use crate::{Config, Result, SourceInfo};

/// The sinks that the configuration asks for, if any.
pub(crate) fn open(_config: &Config, _source: &SourceInfo) -> Result<Vec<Box<dyn Sink>>> {
    Ok(Vec::new())
}
