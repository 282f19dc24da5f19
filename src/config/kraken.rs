//! The `[kraken]` table.

use serde::{Deserialize, Serialize};

use super::BadValue;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct KrakenConfig {}

impl KrakenConfig {
    pub fn check(&self) -> Result<(), BadValue> {
        Ok(())
    }
}
