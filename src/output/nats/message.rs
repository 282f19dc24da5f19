//! Subjects and bodies, as sensors write them and watchers read them.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::{Report, config::nats::is_name, output::active::ActiveSignal, status::AntennaHealth};

const ROOT: &str = "sfbcscope";
pub(super) const ALL_SUBJECTS: &str = "sfbcscope.>";

pub(super) const DECISION: &str = "decision";
pub(super) const EVENT: &str = "event";
pub(super) const SUMMARY: &str = "summary";
pub(super) const HEALTH: &str = "health";
pub(super) const TYPES: [&str; 4] = [DECISION, EVENT, SUMMARY, HEALTH];

pub(super) fn subject(sensor: &str, kind: &str) -> String {
    format!("{ROOT}.{sensor}.{kind}")
}

/// The sensor and type in a subject.
pub(super) fn parse_subject(subject: &str) -> Option<(&str, &str)> {
    let (sensor, kind) = subject.strip_prefix(ROOT)?.strip_prefix('.')?.split_once('.')?;
    (is_name(sensor) && is_name(kind)).then_some((sensor, kind))
}

pub(super) fn type_of(report: &Report) -> &'static str {
    match report {
        Report::Decision(_) => DECISION,
        Report::Event(_) => EVENT,
        Report::Summary(_) => SUMMARY,
    }
}

/// A line with its sender's name added.
#[derive(Serialize)]
pub(super) struct WithSensor<'a, T> {
    #[serde(flatten)]
    pub line: &'a T,
    pub sensor: &'a str,
}

/// A sensor's periodic word on itself.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(tag = "type", rename = "health", default)]
pub(super) struct Health {
    pub time: Option<Timestamp>,
    /// Seconds until the next one.
    pub interval: f64,
    pub flowing: bool,
    pub locked: bool,
    pub samples: u64,
    pub dropped_samples: u64,
    pub skipped_windows: u64,
    pub center_frequency: Option<f64>,
    pub load: Option<f64>,
    /// The stage whose load that is.
    pub busiest: Option<String>,
    pub antennas: Vec<AntennaHealth>,
    /// The latest verdict on each signal that is followed. The first release sends none.
    pub signals: Vec<ActiveSignal>,
    /// Messages that the server has not acknowledged yet.
    pub spool_pending: u64,
    /// Messages that this spool has ever had to give up.
    pub spool_dropped: u64,
}
