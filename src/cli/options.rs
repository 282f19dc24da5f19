//! Options that several commands share.

use std::path::PathBuf;

use clap::ValueHint;

use crate::{
    Config, Error, Method, Result,
    config::{file::ConfigFile, print::may_be_secret, signals::SignalLimit},
};

/// Where the configuration comes from.
#[derive(Debug, Clone, Default, clap::Args)]
pub(super) struct ConfigOptions {
    /// Read settings from a TOML file; `sfbcscope config --defaults` explains every key
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = "Settings")]
    pub config: Option<PathBuf>,
    /// Set any configuration key, such as identify.symbols=200; may be repeated
    #[arg(long, value_name = "KEY=VALUE", help_heading = "Settings")]
    pub set: Vec<String>,
}

impl ConfigOptions {
    /// The file, then `--set`, then the command's own flags through `flags`, then the checks.
    pub fn load(&self, flags: impl FnOnce(&mut Config)) -> Result<Config> {
        let file = self.config.as_deref().map(ConfigFile::read).transpose()?.unwrap_or_default();
        let mut config = file.settings.clone();
        for assignment in &self.set {
            let (key, value) = assignment.split_once('=').ok_or_else(|| {
                let shown = if may_be_secret(assignment) { "..." } else { assignment };
                Error::input(format!("--set {shown}: no value; write KEY=VALUE, like identify.symbols=200"))
            })?;
            config = config.with(key, value).map_err(|bad| Error::input(format!("--set {bad}")))?;
        }
        let before_flags = config.clone();
        flags(&mut config);
        match config.check() {
            Ok(()) => Ok(config),
            Err(bad) if file.is_origin_of(&bad.key, &config) => Err(file.locate(&bad)),
            Err(bad) if before_flags.written(&bad.key) == config.written(&bad.key) => Err(bad.into()),
            Err(bad) => Err(match FLAGS.iter().find(|(_, key)| *key == bad.key) {
                Some((flag, _)) => Error::input(format!("{flag} ({}): {}", bad.key, bad.problem)),
                None => Error::input(format!("on the command line: {bad}")),
            }),
        }
    }
}

/// The shared flags whose values can be refused, and the keys that they set.
const FLAGS: [(&str, &str); 6] = [
    ("--symbols", "identify.symbols"),
    ("--fft", "sync.fft"),
    ("--cp", "sync.cp"),
    ("--report", "output.report"),
    ("--serve", "serve.address"),
    ("--nats", "nats.url"),
];

/// Options of `demo`, `replay` and `live`.
#[derive(Debug, Clone, Default, clap::Args)]
pub(super) struct RunOptions {
    #[command(flatten)]
    pub sources: ConfigOptions,
    /// How codes are identified [default: pooled]
    #[arg(long, ignore_case = true, help_heading = "Settings")]
    pub method: Option<Method>,
    /// OFDM symbols per decision [default: 100]
    #[arg(long, value_name = "N", help_heading = "Settings")]
    pub symbols: Option<usize>,
    /// The FFT size in input samples [default: found blindly]
    #[arg(long, value_name = "N", help_heading = "Settings")]
    pub fft: Option<f64>,
    /// The mean cyclic prefix in input samples [default: found blindly]
    #[arg(long, value_name = "N", help_heading = "Settings")]
    pub cp: Option<f64>,
    /// How many signals to follow at once: 1 to 16, or all [default: 1, the strongest]
    #[arg(long, value_name = "N|all", help_heading = "Settings")]
    pub signals: Option<SignalLimit>,
    /// Label regions of time and frequency inside each signal
    #[arg(long, help_heading = "Settings")]
    pub map: bool,
    /// Print one JSON object per line
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    /// Add the measurements behind each decision
    #[arg(long, help_heading = "Output")]
    pub evidence: bool,
    /// Write one self-contained page on the whole run when it ends
    #[arg(long, value_name = "FILE.html", value_hint = ValueHint::FilePath, help_heading = "Output")]
    pub report: Option<PathBuf>,
    /// Serve the live page, its API and metrics; a port alone listens on loopback
    #[arg(long, value_name = "HOST:PORT", help_heading = "Output")]
    pub serve: Option<String>,
    /// Publish reports to a NATS server
    #[arg(long, value_name = "URL", help_heading = "Output")]
    pub nats: Option<String>,
}

impl RunOptions {
    /// As [`ConfigOptions::load`], with these options applied too.
    pub fn load(&self, flags: impl FnOnce(&mut Config)) -> Result<Config> {
        self.sources.load(|config| {
            config.identify.method = self.method.unwrap_or(config.identify.method);
            config.identify.symbols = self.symbols.unwrap_or(config.identify.symbols);
            config.identify.evidence |= self.evidence;
            config.identify.map |= self.map;
            config.sync.fft = self.fft.or(config.sync.fft);
            config.sync.cp = self.cp.or(config.sync.cp);
            config.sync.signals = self.signals.unwrap_or(config.sync.signals);
            config.output.report = self.report.clone().or(config.output.report.take());
            config.serve.address = self.serve.clone().or(config.serve.address.take());
            config.nats.url = self.nats.clone().or(config.nats.url.take());
            flags(config);
        })
    }
}
