//! The `[record]` table.

use serde::{Deserialize, Serialize};

use super::BadValue;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RecordConfig {}

impl RecordConfig {
    pub fn check(&self) -> Result<(), BadValue> {
        Ok(())
    }
}
