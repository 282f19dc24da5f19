//! The `[cells]` table.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct CellsConfig {
    pub enabled: bool,
}

impl Default for CellsConfig {
    fn default() -> Self {
        Self { enabled: true }
    }
}
