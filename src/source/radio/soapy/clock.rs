//! Puts several devices on one clock and one time.

use std::{
    thread,
    time::{Duration, Instant},
};

use super::{Unit, words};
use crate::{Error, Result, config::radio::RadioConfig};

const SECOND: i64 = 1_000_000_000;
/// The sensor by which UHD says that the reference is locked, and how long a lock may take.
const LOCK_SENSOR: &str = "ref_locked";
const LOCK_TIME: Duration = Duration::from_secs(2);
/// A PPS edge must come within this.
const EDGE_TIME: Duration = Duration::from_millis(1500);
/// Waited after an edge, because some devices learn of it late.
const SETTLING: Duration = Duration::from_millis(200);
/// The time that is latched lies this far beyond every clock, so that none gets there by running on.
const LEAP: i64 = 100 * SECOND;
/// The lead of a timed start, and more for each stream that must be told before it comes, in nanoseconds.
const LEAD: i64 = SECOND / 10;
const LEAD_PER_STREAM: i64 = SECOND / 50;

pub(super) fn select_sources(unit: &Unit, config: &RadioConfig) -> Result<()> {
    let device = &unit.device;
    if let Some(source) = &config.clock_source {
        unit.set("radio.clock_source", device.set_clock_source(source.as_str()))?;
        confirm(unit, "radio.clock_source", source, device.get_clock_source().ok(), device.list_clock_sources().ok())?;
    }
    if let Some(source) = &config.time_source {
        unit.set("radio.time_source", device.set_time_source(source.as_str()))?;
        confirm(unit, "radio.time_source", source, device.get_time_source().ok(), device.list_time_sources().ok())?;
    }
    let Some(source) = config.clock_source.as_ref().filter(|source| *source != "internal") else { return Ok(()) };
    let has_sensor = device.list_sensors().unwrap_or_default().iter().any(|sensor| sensor == LOCK_SENSOR);
    if has_sensor && !comes_true(LOCK_TIME, || device.read_sensor(LOCK_SENSOR).is_ok_and(|locked| locked == "true")) {
        let name = &unit.name;
        return Err(Error::runtime(format!(
            "device {name:?}: no lock to the {source} clock; check the reference's cable and level"
        )));
    }
    Ok(())
}

fn confirm(unit: &Unit, key: &str, asked: &str, actual: Option<String>, offered: Option<Vec<String>>) -> Result<()> {
    // Devices made of several answer with a list, spaced as they like.
    if actual.is_some_and(|actual| actual.replace(' ', "") == asked.replace(' ', "")) {
        return Ok(());
    }
    Err(unit.refusal(match offered.filter(|offered| !offered.is_empty()) {
        Some(offered) => format!("{key}: it did not take {asked:?}; choose from {offered:?}"),
        None => format!("{key}: it has no choice of source; leave the key out"),
    }))
}

fn comes_true(timeout: Duration, mut condition: impl FnMut() -> bool) -> bool {
    let started = Instant::now();
    while !condition() {
        if started.elapsed() > timeout {
            return false;
        }
        thread::sleep(Duration::from_millis(5));
    }
    true
}

/// Sets every device's time at one PPS edge, if a time source is configured. Returns whether they now agree.
pub(super) fn latch(units: &[Unit], config: &RadioConfig, warnings: &mut Vec<String>) -> bool {
    if config.time_source.as_deref().is_none_or(|source| ["internal", "none"].contains(&source)) {
        return false;
    }
    let problem = latch_at_edge(units).err();
    warnings.extend(problem.iter().map(|problem| {
        format!("the clocks could not be set at a PPS edge: {problem}; check the PPS cable. Aligning by signal instead")
    }));
    problem.is_none()
}

fn latch_at_edge(units: &[Unit]) -> Result<(), String> {
    let time = |unit: &Unit, what| unit.device.get_hardware_time(what).map_err(|error| words(&error));
    // Set just after one edge, every device has the same next edge.
    let before = time(&units[0], Some("PPS"))?;
    if !comes_true(EDGE_TIME, || time(&units[0], Some("PPS")).is_ok_and(|edge| edge != before)) {
        return Err(format!("device {:?} sees no pulses", units[0].name));
    }
    let next_edge = Instant::now() + Duration::from_secs(1);
    let latest = units.iter().filter_map(|unit| time(unit, None).ok()).fold(0, i64::max);
    let latched = (latest / SECOND).saturating_mul(SECOND).saturating_add(LEAP);
    thread::sleep(SETTLING);
    for unit in units {
        unit.device.set_hardware_time(Some("PPS"), latched).map_err(|error| words(&error))?;
    }
    thread::sleep((next_edge + SETTLING).saturating_duration_since(Instant::now()));
    // The running time is checked, because an N2xx stamps the latching edge itself with the time that it had before.
    let mut first = None;
    for unit in units {
        let now = time(unit, None)?;
        let at_edge = now.saturating_sub(next_edge.elapsed().as_nanos() as i64);
        if now < latched || at_edge.abs_diff(*first.get_or_insert(at_edge)) > SECOND.unsigned_abs() / 2 {
            return Err(format!("device {:?} did not take the time", unit.name));
        }
    }
    Ok(())
}

/// A time on the device's clock that is far enough ahead to start `streams` at.
pub(super) fn start_time(unit: &Unit, streams: usize) -> i64 {
    unit.device.get_hardware_time(None).unwrap_or(0).saturating_add(LEAD + LEAD_PER_STREAM * streams as i64)
}
