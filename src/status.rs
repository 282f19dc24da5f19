//! The receiver's state from moment to moment, for the page, the metrics and the fleet.

use serde::{Deserialize, Serialize};

/// A snapshot of a running pipeline.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Status {
    /// Samples received per antenna.
    pub samples: u64,
    /// Samples lost per antenna.
    pub dropped_samples: u64,
    /// Windows that were not analysed, because the receiver had fallen behind.
    pub skipped_windows: u64,
    /// Samples arrived within the last second.
    pub flowing: bool,
    pub locked: bool,
    pub center_frequency: Option<f64>,
    /// How full the queue of samples is, from 0 to 1.
    pub ring_fill: f64,
    /// The busiest stage's processing time over signal time and its threads; above 1 the receiver falls behind.
    pub load: Option<f64>,
    /// Which that is: `capture`, `synchroniser`, `search` or `analysis`.
    pub busiest: Option<String>,
    /// What would relieve that stage, if it is strained.
    pub advice: Option<String>,
    /// Seconds from the arrival of a window's last sample to its decision, for each since the previous snapshot.
    pub latencies: Vec<f64>,
    pub antennas: Vec<AntennaHealth>,
    /// Power summed over antennas in dBFS per bin, lowest frequency first; empty when nothing new arrived.
    pub spectrum_db: Vec<f32>,
}

/// The condition of one receive chain.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct AntennaHealth {
    pub level_dbfs: f64,
    /// The part of the samples at full scale, from 0 to 1.
    pub clipped: f64,
    pub dead: bool,
    /// How far it lags the others, in samples, where a common signal shows it.
    pub delay_samples: Option<f64>,
    /// The kinds of health event from which it has not recovered, the gravest first.
    pub faults: Vec<String>,
}
