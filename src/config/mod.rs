//! Every tunable, as TOML. `config/default.toml` documents each key.

mod assign;
mod cells;
mod deserialize;
mod explain;
pub(crate) mod file;
pub(crate) mod health;
mod keys;
pub(crate) mod kraken;
pub(crate) mod nats;
pub(crate) mod output;
pub(crate) mod print;
pub(crate) mod radio;
pub(crate) mod receiver;
pub(crate) mod record;
pub(crate) mod replay;
pub(crate) mod serve;
pub(crate) mod signals;
pub(crate) mod units;

use std::{fmt::Debug, ops::RangeInclusive, path::Path};

use serde::{Deserialize, Serialize};

use self::file::ConfigFile;
use crate::{Code, Error, Result};

/// Every key with its meaning, unit, range and default.
pub(crate) const DOCUMENTED_DEFAULTS: &str = include_str!("../../config/default.toml");

/// The receiver's settings. `sfbcscope config --defaults` lists each key with its unit, range and default.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub(crate) sync: receiver::SyncConfig,
    pub(crate) identify: receiver::IdentifyConfig,
    pub(crate) cells: cells::CellsConfig,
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
    /// Reads settings from TOML text. Keys that it leaves out keep their defaults.
    ///
    /// ```
    /// let config = sfbcscope::Config::from_toml("[identify]\nsymbols = 200")?;
    /// assert_ne!(config, sfbcscope::Config::default());
    /// # Ok::<(), sfbcscope::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Input`], with the line, for bad TOML, an unknown key or a value that cannot be used.
    pub fn from_toml(text: &str) -> Result<Self> {
        ConfigFile::from_text(text)?.checked()
    }

    /// Reads settings from a TOML file in UTF-8 or UTF-16.
    ///
    /// # Errors
    ///
    /// As [`Config::from_toml`], with the file's name, and also when the file cannot be read.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        ConfigFile::read(path.as_ref())?.checked()
    }

    /// Changes one key, as `--set KEY=VALUE` does. `value` is TOML in which text needs no quotes and a list of
    /// numbers no brackets. An empty value restores the default.
    ///
    /// ```
    /// let mut config = sfbcscope::Config::default();
    /// config.set("identify.method", "paper")?;
    /// config.set("sync.band_width", "1.4MHz")?;
    /// assert!(config.set("identify.symbols", "1").is_err());
    /// # Ok::<(), sfbcscope::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Input`] for an unknown key or a value that does not suit it or the other settings, which then stay
    /// as they were.
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let changed = self.with(key, value)?;
        changed.check()?;
        *self = changed;
        Ok(())
    }

    /// Adds a code to those that the `pooled` method chooses between, as an `[[identify.codes]]` block does.
    ///
    /// # Errors
    ///
    /// [`Error::Input`] if its name is taken, or it cannot be told from another code.
    pub fn add_code(&mut self, code: &Code) -> Result<()> {
        self.identify.codebook()?.add(code.clone())?;
        self.identify.codes.push(receiver::CodeTable {
            name: code.name().to_owned(),
            table: code.written(),
            axis: code.axis(),
        });
        Ok(())
    }

    /// The same settings, with nothing read of cells.
    pub(crate) fn blind(&self) -> Self {
        Self { cells: cells::CellsConfig { enabled: false }, ..self.clone() }
    }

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

impl From<BadValue> for Error {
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
