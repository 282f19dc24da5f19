//! Options that several commands share.

use std::path::PathBuf;

use crate::{Config, Result};

/// Where the configuration comes from.
#[derive(Debug, Clone, Default, clap::Args)]
pub(super) struct ConfigOptions {
    /// A TOML configuration file
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Sets any configuration key, such as identify.symbols=200
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
}

impl ConfigOptions {
    /// The file, then `--set`, then the command's own flags through `flags`, then the checks.
    pub fn load(&self, flags: impl FnOnce(&mut Config)) -> Result<Config> {
        let mut config = Config::default();
        flags(&mut config);
        config.check()?;
        Ok(config)
    }
}

/// Options of `demo`, `replay` and `live`.
#[derive(Debug, Clone, Default, clap::Args)]
pub(super) struct RunOptions {
    #[command(flatten)]
    pub sources: ConfigOptions,
    /// One JSON object per line
    #[arg(long)]
    pub json: bool,
}

impl RunOptions {
    /// As [`ConfigOptions::load`], with these options applied too.
    pub fn load(&self, flags: impl FnOnce(&mut Config)) -> Result<Config> {
        self.sources.load(flags)
    }
}
