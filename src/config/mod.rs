//! Every tunable, as TOML. `config/default.toml` documents each key.

pub(crate) mod health;
pub(crate) mod kraken;
pub(crate) mod nats;
pub(crate) mod output;
pub(crate) mod radio;
pub(crate) mod receiver;
pub(crate) mod record;
pub(crate) mod replay;
pub(crate) mod serve;
pub(crate) mod units;

use std::{fmt::Debug, ops::RangeInclusive};

use serde::{Deserialize, Serialize};

/// The receiver's settings.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub(crate) sync: receiver::SyncConfig,
    pub(crate) identify: receiver::IdentifyConfig,
    pub(crate) pipeline: receiver::PipelineConfig,
    pub(crate) radio: radio::RadioConfig,
    pub(crate) kraken: kraken::KrakenConfig,
    pub(crate) health: health::HealthConfig,
    pub(crate) record: record::RecordConfig,
    pub(crate) replay: replay::ReplayConfig,
    pub(crate) output: output::OutputConfig,
    pub(crate) serve: serve::ServeConfig,
    pub(crate) nats: nats::NatsConfig,
}

impl Config {
    pub(crate) fn check(&self) -> Result<(), BadValue> {
        self.sync.check()?;
        self.identify.check()?;
        self.pipeline.check()?;
        self.radio.check()?;
        self.kraken.check()?;
        self.health.check()?;
        self.record.check()?;
        self.replay.check()?;
        self.output.check()?;
        self.serve.check()?;
        self.nats.check()
    }
}

/// A value of the right type that cannot be used. The loader adds where it was written.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{key}: {problem}")]
pub(crate) struct BadValue {
    /// Such as `sync.fft` or `identify.codes[0]`.
    pub key: String,
    /// The cause and the remedy.
    pub problem: String,
}

impl BadValue {
    pub fn new(key: impl Into<String>, problem: impl Into<String>) -> Self {
        Self { key: key.into(), problem: problem.into() }
    }
}

impl From<BadValue> for crate::Error {
    fn from(bad: BadValue) -> Self {
        Self::input(bad)
    }
}

/// Refuses a value outside its range, NaN included.
pub(crate) fn within<T: PartialOrd + Debug>(key: &str, value: T, range: RangeInclusive<T>) -> Result<(), BadValue> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(BadValue::new(key, format!("{value:?} is out of range; use {:?} to {:?}", range.start(), range.end())))
}
