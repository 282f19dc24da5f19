//! The `[output]` table.

use serde::{Deserialize, Serialize};

use super::BadValue;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct OutputConfig {}

impl OutputConfig {
    pub fn check(&self) -> Result<(), BadValue> {
        Ok(())
    }
}
