//! The `[output]` table.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::BadValue;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct OutputConfig {
    pub csv: Option<PathBuf>,
    pub jsonl: Option<PathBuf>,
    pub report: Option<PathBuf>,
}

impl OutputConfig {
    pub fn check(&self) -> Result<(), BadValue> {
        for (key, path) in [("output.csv", &self.csv), ("output.jsonl", &self.jsonl), ("output.report", &self.report)] {
            if path.as_ref().is_some_and(|path| path.file_name().is_none() || path.as_os_str() == "-") {
                return Err(BadValue::new(key, "this is no file's name; give one, or leave the key out"));
            }
        }
        if self.csv.is_some() && self.csv == self.jsonl {
            return Err(BadValue::new("output.jsonl", "output.csv names the same file; give each its own"));
        }
        Ok(())
    }
}
