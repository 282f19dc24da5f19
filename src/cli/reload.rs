//! Reads the configuration file again while the receiver runs.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use super::options::RunOptions;
use crate::{Config, Control, Error, Result};

pub(super) struct Reloader {
    options: RunOptions,
    /// The settings in force, as the user gave them.
    running: Config,
    /// What the file said at the start, without the command's own flags, to tell which tables were edited.
    first_read: Config,
    /// Whether the user wants evidence in the output, which a reload can change.
    pub wants_evidence: Arc<AtomicBool>,
}

impl Reloader {
    pub fn new(options: &RunOptions, running: &Config) -> Self {
        let mut reloader = Self {
            options: options.clone(),
            running: running.clone(),
            first_read: running.clone(),
            wants_evidence: Arc::new(running.identify.evidence.into()),
        };
        if let Ok((_, read)) = reloader.read() {
            reloader.first_read = read;
        }
        reloader
    }

    /// Applies the file's `[identify]` table, or keeps the old one, and says which in an event.
    pub fn reload(&mut self, control: &Control) {
        match self.apply(control) {
            Ok(message) => control.announce("reload", message),
            Err(error) => control.announce("reload_failed", format!("the old settings stay: {error}")),
        }
    }

    fn apply(&mut self, control: &Control) -> Result<String> {
        let (next, read) = self.read()?;
        control.reload(&for_receiver(&next))?;
        self.wants_evidence.store(next.identify.evidence, Ordering::Relaxed);
        let outcome = if next == self.running { "[identify] is unchanged" } else { "[identify] now applies" };
        self.running = next;
        let mut waiting = read.changed_tables(&self.first_read);
        waiting.retain(|table| table != "identify");
        Ok(match waiting.as_slice() {
            [] => format!("read the configuration again; {outcome}"),
            _ => format!("read the configuration again; {outcome}; restart to apply [{}]", waiting.join("], [")),
        })
    }

    /// The running settings with the new `[identify]` table, and everything that was read.
    fn read(&self) -> Result<(Config, Config)> {
        let Some(path) = &self.options.sources.config else {
            return Err(Error::input("there is no file to read again; start with --config FILE"));
        };
        // A pipe, as from `--config <(...)`, would block or come back empty.
        if path.exists() && !path.is_file() {
            return Err(Error::in_file(path, "only a regular file can be read again"));
        }
        let mut read = Config::default();
        let next = self.options.load(|config| {
            read = std::mem::replace(config, self.running.clone());
            config.identify = read.identify.clone();
        })?;
        Ok((next, read))
    }
}

/// The pages show evidence whether or not the other outputs do.
pub(super) fn for_receiver(config: &Config) -> Config {
    let mut config = config.clone();
    config.identify.evidence |= config.serve.address.is_some() || config.output.report.is_some();
    config
}
