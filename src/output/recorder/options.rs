//! The recorder's flags.

use std::path::PathBuf;

use crate::config::record::RecordConfig;

#[derive(Debug, Clone, Default, clap::Args)]
pub(crate) struct RecordOptions {
    /// Record the samples as SigMF into this folder, within record.quota_mb
    #[arg(long, value_name = "FOLDER", value_hint = clap::ValueHint::DirPath, help_heading = "Recording")]
    record: Option<PathBuf>,
    /// Record only around these: labels such as AL, `signal` for any OFDM, or `change`
    #[arg(long, value_name = "TRIGGERS", value_delimiter = ',', help_heading = "Recording")]
    record_on: Vec<String>,
}

impl RecordOptions {
    pub fn apply(&self, config: &mut RecordConfig) {
        config.directory = self.record.clone().or(config.directory.take());
        if !self.record_on.is_empty() {
            config.triggers.clone_from(&self.record_on);
        }
    }
}
