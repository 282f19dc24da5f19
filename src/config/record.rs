//! The `[record]` table.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::{BadValue, within};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RecordConfig {
    pub directory: Option<PathBuf>,
    pub format: RecordFormat,
    pub triggers: Vec<String>,
    pub pre_trigger: f64,
    pub post_trigger: f64,
    pub file_mb: f64,
    pub quota_mb: f64,
    pub when_full: WhenFull,
    pub memory_mb: f64,
}

/// How samples are stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum RecordFormat {
    #[serde(rename = "cf32_le", alias = "cf32")]
    Float,
    #[serde(rename = "ci16_le", alias = "ci16", alias = "cs16", alias = "sc16")]
    Integer,
}

/// What happens at the quota.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum WhenFull {
    Stop,
    DeleteOldest,
}

impl Default for RecordConfig {
    fn default() -> Self {
        Self {
            directory: None,
            format: RecordFormat::Float,
            triggers: Vec::new(),
            pre_trigger: 0.5,
            post_trigger: 0.5,
            file_mb: 2000.0,
            quota_mb: 10_000.0,
            when_full: WhenFull::Stop,
            memory_mb: 1000.0,
        }
    }
}

impl RecordConfig {
    pub fn check(&self) -> Result<(), BadValue> {
        if self.directory.as_ref().is_some_and(|path| path.as_os_str().is_empty()) {
            return Err(BadValue::new("record.directory", "it is empty; name a folder, or remove the key"));
        }
        within("record.pre_trigger", self.pre_trigger, 0.0..=600.0)?;
        within("record.post_trigger", self.post_trigger, 0.0..=86_400.0)?;
        within("record.file_mb", self.file_mb, 0.1..=1e9)?;
        within("record.quota_mb", self.quota_mb, 1.0..=1e9)?;
        within("record.memory_mb", self.memory_mb, 10.0..=1e6)
    }
}
