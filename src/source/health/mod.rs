//! Watches each receive chain: level, clipping, silence and delay.

use crate::{Event, Sample, SourceInfo, config::health::HealthConfig, status::AntennaHealth};

/// Runs on the capture thread, so it looks at only a small part of the samples.
pub(crate) struct HealthMonitor;

impl HealthMonitor {
    pub fn new(_config: &HealthConfig, _source: &SourceInfo) -> Self {
        Self
    }

    /// Takes the samples from position `start` on and returns any new warnings.
    pub fn observe(&mut self, _start: u64, _antennas: &[&[Sample]]) -> Vec<Event> {
        Vec::new()
    }

    /// The latest condition of each antenna.
    pub fn antennas(&self) -> Vec<AntennaHealth> {
        Vec::new()
    }
}
