//! What is known of each sensor, from messages that anybody with access to the server may have sent.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    Cell, Decision, Event, MOST_SIGNALS, Report, Summary,
    output::{
        active::{ActiveSignal, ActiveSignals},
        nats::message::{DECISION, EVENT, HEALTH, Health, SUMMARY, parse_subject},
    },
};

/// Ten times the fleet that the manual sizes. Beyond it, the sensor heard longest ago makes room.
const MOST_SENSORS: usize = 10_000;
/// Longer than any label; and than any event that a sensor writes.
const LABEL_CHARACTERS: usize = 24;
const EVENT_CHARACTERS: usize = 300;
/// More than overlap at any frequency.
const MOST_BANDS: usize = 8;
/// A sensor is not silent before it has missed this many of its own health lines.
const MISSED_HEALTH_LINES: f64 = 3.0;
/// The longest `nats.health_interval`.
const LONGEST_INTERVAL: f64 = 3600.0;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum State {
    /// Nothing has been heard for too long.
    Silent,
    /// The sensor runs, but gets no samples.
    Stalled,
    #[default]
    Live,
    /// Its run ended with a summary.
    Finished,
}

/// One sensor as it is shown.
#[derive(Debug, Clone, Default, Serialize)]
#[serde(tag = "type", rename = "sensor")]
pub(super) struct Sensor {
    pub sensor: String,
    pub state: State,
    /// With several signals, this and the next three are those of the one with the lowest number.
    pub label: Option<String>,
    pub lower_bound: bool,
    pub confidence: Option<f64>,
    pub snr_db: Option<f64>,
    pub last_heard: Timestamp,
    pub center_frequency: Option<f64>,
    pub dropped_samples: u64,
    pub skipped_windows: u64,
    pub spool_dropped: u64,
    pub last_event: Option<String>,
    /// Empty for a sensor of the first release, which numbers no signals.
    #[serde(serialize_with = "listed")]
    pub signals: ActiveSignals,
    /// The state that its messages imply, however old they are.
    #[serde(skip)]
    reported: State,
    #[serde(skip)]
    health_interval: f64,
    /// The state or a label has changed since changes were last taken.
    #[serde(skip)]
    changed: bool,
}

fn listed<S: serde::Serializer>(signals: &ActiveSignals, serializer: S) -> Result<S::Ok, S::Error> {
    signals.list().serialize(serializer)
}

#[derive(Debug)]
pub(super) struct Fleet {
    sensors: BTreeMap<String, Sensor>,
    silent_after: f64,
    pub malformed: u64,
    /// Why the stream is not being followed. Meanwhile no sensor is marked silent, since nobody is listening.
    pub outage: Option<String>,
}

enum Line {
    Decision(Box<Decision>),
    Event(Event),
    Summary(Summary),
    Health(Health),
    /// From a later version.
    Other,
}

impl Fleet {
    pub fn new(silent_after: f64) -> Self {
        Self { sensors: BTreeMap::new(), silent_after, malformed: 0, outage: Some("catching up".into()) }
    }

    /// In the order of their names.
    pub fn sensors(&self) -> impl Iterator<Item = &Sensor> {
        self.sensors.values()
    }

    /// Takes one message and returns its JSON, or counts it as malformed.
    pub fn receive(&mut self, subject: &str, body: &[u8], heard: Timestamp) -> Option<Value> {
        let Some((name, line, json)) = parse(subject, body) else {
            self.malformed += 1;
            return None;
        };
        if self.sensors.len() == MOST_SENSORS && !self.sensors.contains_key(name) {
            let stalest = self.sensors().min_by_key(|sensor| sensor.last_heard)?.sensor.clone();
            self.sensors.remove(&stalest);
        }
        let new = || Sensor { sensor: name.into(), changed: true, ..Sensor::default() };
        let sensor = self.sensors.entry(name.into()).or_insert_with(new);
        sensor.last_heard = heard;
        sensor.take(line);
        Some(json)
    }

    /// Brings each state up to `now`, and returns the sensors whose state or label has changed.
    pub fn review(&mut self, now: Timestamp) -> Vec<Sensor> {
        let mut changed = Vec::new();
        for sensor in self.sensors.values_mut().filter(|_| self.outage.is_none()) {
            let timeout = self.silent_after.max(MISSED_HEALTH_LINES * sensor.health_interval);
            let overdue = now.duration_since(sensor.last_heard).as_secs_f64() > timeout;
            let state = if overdue && sensor.reported != State::Finished { State::Silent } else { sensor.reported };
            if (std::mem::replace(&mut sensor.state, state) != state) | std::mem::take(&mut sensor.changed) {
                changed.push(sensor.clone());
            }
        }
        changed
    }
}

impl Sensor {
    fn take(&mut self, line: Line) {
        let verdicts = |signals: &ActiveSignals| -> Vec<_> {
            signals.list().iter().map(|known| (known.signal, known.label.clone())).collect()
        };
        let before = verdicts(&self.signals);
        match line {
            Line::Decision(decision) => self.decision(*decision),
            Line::Summary(summary) => self.summary(&summary),
            Line::Health(mut health) => {
                self.reported = if health.flowing { State::Live } else { State::Stalled };
                self.health_interval = health.interval.min(LONGEST_INTERVAL);
                self.center_frequency = health.center_frequency;
                (self.dropped_samples, self.spool_dropped) = (health.dropped_samples, health.spool_dropped);
                self.skipped_windows = health.skipped_windows;
                for known in &mut health.signals {
                    (known.label, known.cell) =
                        (shortened(&known.label, LABEL_CHARACTERS), known.cell.take().map(bounded));
                }
                self.signals.replace(health.signals);
            }
            Line::Event(event) => {
                self.last_event = Some(shortened(&format!("{}: {}", event.kind, event.message), EVENT_CHARACTERS));
                self.signals.take(&Report::Event(event));
            }
            Line::Other => {}
        }
        if let Some(first) = self.signals.list().first().filter(|_| self.reported != State::Finished).cloned() {
            self.set_label(&first.label, first.lower_bound);
            (self.confidence, self.snr_db) = (first.confidence, first.snr_db);
        }
        self.changed |= verdicts(&self.signals) != before;
    }

    fn decision(&mut self, decision: Decision) {
        // A stall closes the window, so a last decision may follow the news of it.
        if self.reported == State::Finished {
            self.reported = State::Live;
            self.signals = ActiveSignals::default();
        }
        if decision.signal.is_none() {
            self.set_label(&decision.label, decision.lower_bound);
            (self.confidence, self.snr_db) = (Some(decision.confidence), decision.snr_db);
        }
        let label = shortened(&decision.label, LABEL_CHARACTERS);
        self.signals.take(&Report::Decision(Decision { label, cell: decision.cell.clone().map(bounded), ..decision }));
    }

    fn summary(&mut self, summary: &Summary) {
        if self.set_label(&summary.label, summary.lower_bound) {
            (self.confidence, self.snr_db) = (None, None);
        }
        (self.reported, self.dropped_samples) = (State::Finished, summary.dropped_samples);
        self.skipped_windows = summary.skipped_windows;
        let mut longest: Vec<_> = summary.signals.iter().collect();
        longest.sort_by_key(|signal| std::cmp::Reverse(signal.sample_count));
        let verdicts = longest.iter().take(MOST_SIGNALS).map(|whole| {
            let latest = self.signals.get(Some(whole.signal)).filter(|latest| latest.label == whole.label);
            ActiveSignal {
                signal: whole.signal,
                label: shortened(&whole.label, LABEL_CHARACTERS),
                lower_bound: whole.lower_bound,
                cfo_hz: whole.ofdm.cfo_hz,
                bandwidth_hz: whole.ofdm.bandwidth_hz,
                basis: whole.basis,
                cell: summary
                    .cells
                    .iter()
                    .find(|cell| cell.signal == Some(whole.signal))
                    .cloned()
                    .map(Box::new)
                    .map(bounded),
                ..latest.cloned().unwrap_or_default()
            }
        });
        self.signals.replace(verdicts.collect());
    }

    /// Returns whether it differs from the one before.
    fn set_label(&mut self, label: &str, lower_bound: bool) -> bool {
        let label = Some(shortened(label, LABEL_CHARACTERS));
        let differs = label != self.label;
        (self.label, self.lower_bound) = (label, lower_bound);
        self.changed |= differs;
        differs
    }
}

/// The subject names the sender, because the server's permissions vouch for it. A body must agree with it.
fn parse<'a>(subject: &'a str, body: &[u8]) -> Option<(&'a str, Line, Value)> {
    let (name, kind) = parse_subject(subject)?;
    let mut json: Value = serde_json::from_slice(body).ok()?;
    let claimed = json.as_object_mut()?.entry("sensor").or_insert_with(|| name.into());
    if claimed != name || json["type"] != kind {
        return None;
    }
    let line = match kind {
        DECISION => Line::Decision(Box::deserialize(&json).ok()?),
        EVENT => Line::Event(Event::deserialize(&json).ok()?),
        SUMMARY => Line::Summary(Summary::deserialize(&json).ok()?),
        HEALTH => Line::Health(Health::deserialize(&json).ok()?),
        // That type is the watcher's own word.
        "sensor" => return None,
        _ => Line::Other,
    };
    Some((name, line, json))
}

/// With its texts and lists cut to what a real cell has.
fn bounded(mut cell: Box<Cell>) -> Box<Cell> {
    cell.standard = shortened(&cell.standard, LABEL_CHARACTERS);
    cell.duplex = cell.duplex.map(|duplex| shortened(&duplex, LABEL_CHARACTERS));
    cell.bands = cell.bands.iter().copied().take(MOST_BANDS).collect();
    cell.description = shortened(&cell.description, EVENT_CHARACTERS);
    cell
}

fn shortened(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(second: i64) -> Timestamp {
        Timestamp::from_second(second).unwrap()
    }

    fn health(fleet: &mut Fleet, name: &str, interval: f64, flowing: bool, second: i64) {
        let body = serde_json::to_vec(&Health { interval, flowing, ..Health::default() }).unwrap();
        fleet.receive(&format!("sfbcscope.{name}.health"), &body, at(second)).unwrap();
    }

    fn changes(fleet: &mut Fleet, second: i64) -> Vec<(String, State)> {
        fleet.review(at(second)).into_iter().map(|sensor| (sensor.sensor, sensor.state)).collect()
    }

    #[test]
    fn silence_is_judged_by_each_sensors_own_interval_and_only_while_listening() {
        let mut fleet = Fleet { outage: None, ..Fleet::new(30.0) };
        health(&mut fleet, "quick", 1.0, false, 0);
        health(&mut fleet, "slow", 60.0, true, 0);
        assert_eq!(changes(&mut fleet, 30), [("quick".into(), State::Stalled), ("slow".into(), State::Live)]);
        assert_eq!(changes(&mut fleet, 31), [("quick".into(), State::Silent)]);
        health(&mut fleet, "quick", 1.0, true, 170);
        assert_eq!(changes(&mut fleet, 181), [("quick".into(), State::Live), ("slow".into(), State::Silent)]);
        fleet.outage = Some(String::new());
        assert_eq!(changes(&mut fleet, 999), []);
    }

    #[test]
    fn old_and_new_sensors_are_followed_together() {
        use crate::output::fixtures::{decision, unlock};
        let mut fleet = Fleet { outage: None, ..Fleet::new(30.0) };
        let send = |fleet: &mut Fleet, name: &str, report: Report| {
            let subject = format!("sfbcscope.{name}.{}", crate::output::nats::message::type_of(&report));
            fleet.receive(&subject, &serde_json::to_vec(&report).unwrap(), at(0)).unwrap();
            fleet.review(at(0)).pop().map(|sensor| (sensor.label.unwrap(), sensor.signals.list().len()))
        };
        let unnumbered = Decision { signal: None, ..decision(1, "SM2", 0) };
        assert_eq!(send(&mut fleet, "old", Report::Decision(unnumbered)), Some(("SM2".into(), 0)));
        assert_eq!(send(&mut fleet, "new", Report::Decision(decision(1, "AL", 0))), Some(("AL".into(), 1)));
        assert_eq!(send(&mut fleet, "new", Report::Decision(decision(2, "SA", 0))), Some(("AL".into(), 2)));
        assert_eq!(send(&mut fleet, "new", Report::Decision(decision(1, "AL", 100))), None);
        assert_eq!(send(&mut fleet, "new", unlock(1, 200)), Some(("SA".into(), 1)));
        health(&mut fleet, "old", 1.0, true, 0);
        assert_eq!(fleet.sensors().last().unwrap().label.as_deref(), Some("SM2"));
    }

    #[test]
    fn the_stalest_sensor_makes_room() {
        let mut fleet = Fleet::new(30.0);
        (0..MOST_SENSORS as i64 + 1).for_each(|number| health(&mut fleet, &number.to_string(), 1.0, true, number));
        assert_eq!(fleet.sensors().count(), MOST_SENSORS);
        assert_eq!(fleet.sensors().next().unwrap().sensor, "1");
    }
}
