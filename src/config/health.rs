//! The `[health]` table.

use serde::{Deserialize, Serialize};

use super::{BadValue, units::Hertz, within};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct HealthConfig {
    pub max_clipped: f64,
    pub min_level_dbfs: f64,
    pub dead_below_db: f64,
    pub max_delay: f64,
    pub max_frequency_offset: Hertz,
    pub hold: f64,
}

impl Default for HealthConfig {
    fn default() -> Self {
        // One step of a 12-bit converter is -66 dBFS.
        Self {
            max_clipped: 1e-3,
            min_level_dbfs: -70.0,
            dead_below_db: 25.0,
            max_delay: 16.0,
            max_frequency_offset: Hertz(500.0),
            hold: 10.0,
        }
    }
}

impl HealthConfig {
    pub fn check(&self) -> Result<(), BadValue> {
        within("health.max_clipped", self.max_clipped, 1e-4..=1.0)?;
        within("health.min_level_dbfs", self.min_level_dbfs, -200.0..=0.0)?;
        within("health.dead_below_db", self.dead_below_db, 6.0..=200.0)?;
        within("health.max_delay", self.max_delay, 1.0..=1024.0)?;
        within("health.max_frequency_offset", self.max_frequency_offset.0, 250.0..=1e12)?;
        within("health.hold", self.hold, 0.0..=86_400.0)
    }
}
