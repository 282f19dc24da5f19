//! The warnings of one receive chain, each given once until its fault has gone.

use super::level::SILENCE_DB;
use crate::{Event, config::health::HealthConfig, status::AntennaHealth};

/// A fault has gone only once the figure is back inside its limit by a factor of 2, or by 3 dB.
const MARGIN: f64 = 2.0;
const MARGIN_DB: f64 = 3.0;
/// A fade or a stray echo may mislead one measurement, but seldom these many in a row.
const LEVEL_READINGS: u32 = 2;
const DELAY_READINGS: u32 = 3;

/// What one period showed of a chain.
#[derive(Debug, Clone, Copy)]
pub(super) struct Reading {
    pub period: u64,
    pub level_dbfs: f64,
    /// The middle level of the other antennas.
    pub others_dbfs: Option<f64>,
    /// Absent where full scale is not known, and so the level says nothing by itself either.
    pub clipped: Option<f64>,
    /// Absent if it was not measured in this period.
    pub delay: Option<Option<f64>>,
}

#[derive(Debug, Clone, Default)]
struct Alarm {
    raised: bool,
    bad_readings: u32,
    last_unhealthy: u64,
}

enum Change {
    Raised,
    Cleared,
}

impl Alarm {
    fn update(&mut self, period: u64, is_bad: bool, is_good: bool, needed: u32, hold: u64) -> Option<Change> {
        self.bad_readings = if is_bad { self.bad_readings.saturating_add(1) } else { 0 };
        if !is_good {
            self.last_unhealthy = period;
        }
        let raised = if self.raised {
            period.saturating_sub(self.last_unhealthy) < hold.max(1)
        } else {
            self.bad_readings >= needed
        };
        (std::mem::replace(&mut self.raised, raised) != raised).then_some(if raised {
            Change::Raised
        } else {
            Change::Cleared
        })
    }
}

#[derive(Debug, Clone)]
pub(super) struct Chain {
    antenna: usize,
    limits: HealthConfig,
    /// `limits.hold` in periods.
    hold: u64,
    pub health: AntennaHealth,
    clipping: Alarm,
    dead: Alarm,
    faint: Alarm,
    late: Alarm,
}

/// An event's kind, the warning, and what is said when the fault has gone.
type Messages = (&'static str, String, &'static str);

impl Chain {
    pub fn new(antenna: usize, limits: &HealthConfig, hold: u64) -> Self {
        let [clipping, dead, faint, late] = Default::default();
        Self { antenna, limits: limits.clone(), hold, health: AntennaHealth::default(), clipping, dead, faint, late }
    }

    pub fn assess(&mut self, reading: &Reading, position: u64) -> impl Iterator<Item = Event> {
        let changes = [
            self.check_dead(reading),
            self.check_clipping(reading),
            self.check_level(reading),
            self.check_delay(reading),
        ];
        self.health = AntennaHealth {
            level_dbfs: reading.level_dbfs,
            clipped: reading.clipped.unwrap_or(0.0),
            dead: self.dead.raised,
            delay_samples: reading.delay.unwrap_or(self.health.delay_samples),
        };
        let antenna = self.antenna;
        changes.into_iter().flatten().map(move |(change, (kind, warning, recovery))| match change {
            Change::Raised => Event::new(kind, position, format!("antenna {antenna} {warning}")),
            Change::Cleared => Event::new("recovered", position, format!("antenna {antenna} {recovery}")),
        })
    }

    fn check_dead(&mut self, reading: &Reading) -> Option<(Change, Messages)> {
        let is_constant = reading.level_dbfs <= SILENCE_DB;
        let below = reading.others_dbfs.map_or(0.0, |others| others - reading.level_dbfs);
        let is_bad = is_constant || below > self.limits.dead_below_db;
        let is_good = !is_constant && below < self.limits.dead_below_db - MARGIN_DB;
        let needed = if is_constant { 1 } else { LEVEL_READINGS };
        let change = self.dead.update(reading.period, is_bad, is_good, needed, self.hold)?;
        let warning = if is_constant {
            "delivers a constant, without even noise; check that its channel is enabled, powered and connected".into()
        } else {
            format!("is {below:.0} dB below the others; check its antenna, cable, port and gain")
        };
        Some((change, ("dead", warning, "works again")))
    }

    fn check_clipping(&mut self, reading: &Reading) -> Option<(Change, Messages)> {
        let (share, limit) = (reading.clipped?, self.limits.max_clipped);
        let change = self.clipping.update(reading.period, share > limit, share < limit / MARGIN, 1, self.hold)?;
        let warning = format!("clips {:.2}% of its samples; lower its gain or add an attenuator", share * 100.0);
        Some((change, ("clipping", warning, "no longer clips")))
    }

    fn check_level(&mut self, reading: &Reading) -> Option<(Change, Messages)> {
        reading.clipped.filter(|_| !self.dead.raised)?;
        let (level, limit) = (reading.level_dbfs, self.limits.min_level_dbfs);
        let change =
            self.faint.update(reading.period, level < limit, level > limit + MARGIN_DB, LEVEL_READINGS, self.hold)?;
        let warning =
            format!("is at {level:.0} dBFS, where rounding in the converter hides weak signals; raise its gain");
        Some((change, ("low_level", warning, "has enough level again")))
    }

    fn check_delay(&mut self, reading: &Reading) -> Option<(Change, Messages)> {
        let (delay, limit) = (reading.delay??, self.limits.max_delay);
        let size = delay.abs();
        let change =
            self.late.update(reading.period, size > limit, size < limit / MARGIN, DELAY_READINGS, self.hold)?;
        let way = if delay > 0.0 { "lags" } else { "leads" };
        let warning = format!(
            "{way} the others by {size:.0} samples, which uses up the cyclic prefix; \
             check that the channels share a clock and start together"
        );
        Some((change, ("delay", warning, "is in step again")))
    }
}
