//! The warnings of one receive chain, each given once until its fault has gone.

use super::{
    tuning::{Offset, RESOLUTION_BINS},
    wiring::Wiring,
};
use crate::{
    Event,
    config::{health::HealthConfig, units::Hertz},
    status::AntennaHealth,
};

/// The level shown for a constant, since JSON cannot hold minus infinity.
const SILENCE_DB: f64 = -200.0;
/// A fault has gone only once the figure is back inside its limit by a factor of 2, or by 3 dB.
const MARGIN: f64 = 2.0;
const MARGIN_DB: f64 = 3.0;
/// A fade or a stray echo may mislead one measurement, but seldom these many in a row.
const LEVEL_READINGS: u32 = 2;
const WIRING_READINGS: u32 = 2;
const DELAY_READINGS: u32 = 3;
const TUNING_READINGS: u32 = 3;

/// What one period showed of a chain.
#[derive(Debug, Clone, Copy)]
pub(super) struct Reading {
    /// Where the period ended.
    pub position: u64,
    /// Absent if the samples were constant.
    pub level_dbfs: Option<f64>,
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
    fn update(&mut self, position: u64, is_bad: bool, is_good: bool, needed: u32, hold: u64) -> Option<Change> {
        self.bad_readings = if is_bad { self.bad_readings.saturating_add(1) } else { 0 };
        if !is_good {
            self.last_unhealthy = position;
        }
        let raised =
            if self.raised { position.saturating_sub(self.last_unhealthy) < hold } else { self.bad_readings >= needed };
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
    /// `limits.hold` in samples.
    hold: u64,
    health: AntennaHealth,
    clipping: Alarm,
    dead: Alarm,
    faint: Alarm,
    late: Alarm,
    duplicate: Alarm,
    dead_branch: Alarm,
    mistuned: Alarm,
    /// The last offset measured and the width of its bins, in Hz.
    last_offset: (f64, f64),
    rate: Option<f64>,
}

/// An event's kind, the warning, and what is said when the fault has gone.
type Messages = (&'static str, String, &'static str);

impl Chain {
    pub fn new(antenna: usize, limits: &HealthConfig, hold: u64, rate: Option<f64>) -> Self {
        let [clipping, dead, faint, late, duplicate, dead_branch, mistuned] = Default::default();
        let (limits, health, last_offset) = (limits.clone(), AntennaHealth::default(), (0.0, 0.0));
        Self {
            antenna,
            limits,
            hold,
            health,
            clipping,
            dead,
            faint,
            late,
            duplicate,
            dead_branch,
            mistuned,
            last_offset,
            rate,
        }
    }

    pub fn health(&self) -> AntennaHealth {
        let alarms = [
            ("dead", &self.dead),
            ("duplicate", &self.duplicate),
            ("dead_branch", &self.dead_branch),
            ("frequency_offset", &self.mistuned),
            ("clipping", &self.clipping),
            ("delay", &self.late),
            ("low_level", &self.faint),
        ];
        let faults = alarms.iter().filter(|(_, alarm)| alarm.raised).map(|&(kind, _)| kind.to_owned()).collect();
        AntennaHealth { faults, ..self.health.clone() }
    }

    pub fn assess(&mut self, reading: &Reading) -> Vec<Event> {
        let changes = [
            self.check_dead(reading),
            self.check_clipping(reading),
            self.check_level(reading),
            self.check_delay(reading),
        ];
        self.health = AntennaHealth {
            level_dbfs: reading.level_dbfs.unwrap_or(SILENCE_DB),
            clipped: reading.clipped.unwrap_or(0.0),
            dead: self.dead.raised,
            delay_samples: reading.delay.unwrap_or(self.health.delay_samples),
            faults: Vec::new(),
        };
        changes.into_iter().flatten().map(|change| self.event(change, reading.position)).collect()
    }

    pub fn assess_wiring(&mut self, wiring: Wiring, position: u64) -> Vec<Event> {
        let update =
            |alarm: &mut Alarm, is_bad: bool| alarm.update(position, is_bad, !is_bad, WIRING_READINGS, self.hold);
        let duplicate = update(&mut self.duplicate, wiring.copy_of.is_some()).map(|change| {
            let warning = format!(
                "is a copy of antenna {}, noise and all, so it adds nothing; check the channel list, the files and \
                 the capture script",
                wiring.copy_of.unwrap_or(0)
            );
            (change, ("duplicate", warning, "has samples of its own again"))
        });
        let dead_branch = update(&mut self.dead_branch, wiring.dead_branch.is_some()).map(|change| {
            let cause = wiring.dead_branch.map_or(String::new(), |(branch, below_db)| match below_db {
                ..100.0 => format!("has a dead {branch:?} branch, {below_db:.0} dB below the other"),
                _ => format!("has a dead {branch:?} branch, which is constant"),
            });
            let warning = format!(
                "{cause}, so its spectrum is mirrored; check that converter and its cable, or the sample format"
            );
            (change, ("dead_branch", warning, "has both I and Q again"))
        });
        [duplicate, dead_branch].into_iter().flatten().map(|change| self.event(change, position)).collect()
    }

    pub fn assess_tuning(&mut self, offset: Offset, bin_hz: f64, position: u64) -> Option<Event> {
        /// A free-running tuner drifts by less than this part of its offset between readings, where fading jumps about.
        const DRIFT: f64 = 0.1;
        let (hertz, limit) = (offset.bins * bin_hz, self.limits.max_frequency_offset.0);
        let (last, last_bin_hz) = std::mem::replace(&mut self.last_offset, (hertz, bin_hz));
        if (hertz - last).abs() > (DRIFT * hertz.abs()).max(last_bin_hz) {
            self.mistuned.bad_readings = 0;
        }
        let is_bad = hertz.abs() > limit && offset.bins.abs() >= RESOLUTION_BINS;
        let change =
            self.mistuned.update(position, is_bad, hertz.abs() < limit / MARGIN, TUNING_READINGS, self.hold)?;
        let size = match self.rate {
            Some(_) => format!("{:.1}", Hertz(hertz.abs())),
            None => format!("{:.3}% of the sample rate", 100.0 * hertz.abs() / super::USUAL_RATE),
        };
        // A tuner that is too low sees the signal too high.
        let warning = format!(
            "is tuned {size} {} antenna {}, which can pass for another stream; give the tuners one reference clock \
             and the same frequency",
            if hertz > 0.0 { "below" } else { "above" },
            offset.from
        );
        Some(self.event((change, ("frequency_offset", warning, "is tuned like the others again")), position))
    }

    fn event(&self, (change, (kind, warning, recovery)): (Change, Messages), position: u64) -> Event {
        match change {
            Change::Raised => Event::new(kind, position, format!("antenna {} {warning}", self.antenna)),
            Change::Cleared => Event::new("recovered", position, format!("antenna {} {recovery}", self.antenna)),
        }
    }

    fn check_dead(&mut self, reading: &Reading) -> Option<(Change, Messages)> {
        let is_constant = reading.level_dbfs.is_none();
        let below = reading.others_dbfs.zip(reading.level_dbfs).map_or(0.0, |(others, own)| others - own);
        let is_bad = is_constant || below > self.limits.dead_below_db;
        let is_good = !is_constant && below < self.limits.dead_below_db - MARGIN_DB;
        let needed = if is_constant { 1 } else { LEVEL_READINGS };
        let change = self.dead.update(reading.position, is_bad, is_good, needed, self.hold)?;
        let warning = if is_constant {
            "delivers a constant, without even noise; check that its channel is enabled, powered and connected".into()
        } else {
            format!("is {below:.0} dB below the others; check its antenna, cable, port and gain")
        };
        Some((change, ("dead", warning, "works again")))
    }

    fn check_clipping(&mut self, reading: &Reading) -> Option<(Change, Messages)> {
        let (share, limit) = (reading.clipped?, self.limits.max_clipped);
        let change = self.clipping.update(reading.position, share > limit, share < limit / MARGIN, 1, self.hold)?;
        let warning = format!("clips {:.2}% of its samples; lower its gain or add an attenuator", share * 100.0);
        Some((change, ("clipping", warning, "no longer clips")))
    }

    fn check_level(&mut self, reading: &Reading) -> Option<(Change, Messages)> {
        reading.clipped.filter(|_| !self.dead.raised)?;
        let (level, limit) = (reading.level_dbfs?, self.limits.min_level_dbfs);
        let change =
            self.faint.update(reading.position, level < limit, level > limit + MARGIN_DB, LEVEL_READINGS, self.hold)?;
        let warning =
            format!("is at {level:.0} dBFS, where rounding in the converter hides weak signals; raise its gain");
        Some((change, ("low_level", warning, "has enough level again")))
    }

    fn check_delay(&mut self, reading: &Reading) -> Option<(Change, Messages)> {
        let (delay, limit) = (reading.delay??, self.limits.max_delay);
        let size = delay.abs();
        let change =
            self.late.update(reading.position, size > limit, size < limit / MARGIN, DELAY_READINGS, self.hold)?;
        let way = if delay > 0.0 { "lags" } else { "leads" };
        let warning = format!(
            "{way} the others by {size:.0} samples, which uses up the cyclic prefix; \
             check that the channels share a clock and start together"
        );
        Some((change, ("delay", warning, "is in step again")))
    }
}
