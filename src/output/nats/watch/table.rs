//! The fleet as text.

use console::{Alignment, measure_text_width, pad_str, style, truncate_str};
use jiff::Timestamp;

use super::fleet::{Fleet, Sensor, State};
use crate::{
    config::units::Hertz,
    output::terminal::words,
    text::{counted, printable},
};

const HEADINGS: [&str; 8] = ["SENSOR", "STATE", "VERDICT", "SURE", "SNR", "FREQUENCY", "HEARD", "LAST EVENT"];
const FIGURE_COLUMNS: std::ops::Range<usize> = 3..7;
const ABSENT: &str = "-";
/// The headline, the headings, the count of what does not fit, and the cursor's line.
const OTHER_LINES: usize = 4;

/// Every sensor, or as many as fit a screen of so many rows and columns. Those in trouble come first.
pub(super) fn table(fleet: &Fleet, now: Timestamp, screen: Option<(usize, usize)>) -> Vec<String> {
    let mut sensors: Vec<&Sensor> = fleet.sensors().collect();
    sensors.sort_by_key(|sensor| sensor.state);
    let shown = screen.map_or(sensors.len(), |(rows, _)| rows.saturating_sub(OTHER_LINES).min(sensors.len()));
    let mut rows = vec![HEADINGS.map(|heading| style(heading).dim().to_string())];
    rows.extend(sensors[..shown].iter().map(|sensor| cells(sensor, now)));
    let widths: [usize; HEADINGS.len()] =
        std::array::from_fn(|column| rows.iter().map(|row| measure_text_width(&row[column])).max().unwrap_or(0));
    let mut lines = vec![headline(fleet)];
    lines.extend(rows.iter().map(|row| {
        let padded = row.iter().zip(widths).enumerate().map(|(column, (cell, width))| {
            pad_str(
                cell,
                width,
                if FIGURE_COLUMNS.contains(&column) { Alignment::Right } else { Alignment::Left },
                None,
            )
        });
        padded.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    }));
    if shown < sensors.len() {
        lines.push(format!("and {} more; --once or --serve shows all", sensors.len() - shown));
    }
    match screen {
        Some((_, columns)) => {
            lines.iter().map(|line| truncate_str(line, columns.max(2) - 1, "…").into_owned()).collect()
        }
        None => lines,
    }
}

/// One change, for a log.
pub(super) fn change(sensor: &Sensor, now: Timestamp) -> String {
    let [name, state, verdict, sure, snr, _, heard, _] = cells(sensor, now);
    format!("{now:.0}  {name}  {state}  {verdict}  {sure} sure  SNR {snr}  heard {heard}")
}

fn headline(fleet: &Fleet) -> String {
    let mut parts = vec![counted(fleet.sensors().count() as u64, "sensor")];
    for state in [State::Live, State::Stalled, State::Silent, State::Finished] {
        let count = fleet.sensors().filter(|sensor| sensor.state == state).count();
        parts.extend((count > 0).then(|| format!("{count} {}", state_word(state))));
    }
    parts.extend((fleet.malformed > 0).then(|| format!("{} ignored", counted(fleet.malformed, "malformed message"))));
    parts.extend(fleet.outage.as_ref().map(|outage| style(format!("not up to date: {outage}")).yellow().to_string()));
    parts.join(", ")
}

fn state_word(state: State) -> String {
    match state {
        State::Silent => style("silent").red().bold(),
        State::Stalled => style("stalled").yellow().bold(),
        State::Live => style("live").green(),
        State::Finished => style("finished").dim(),
    }
    .to_string()
}

fn cells(sensor: &Sensor, now: Timestamp) -> [String; HEADINGS.len()] {
    let or_absent = |text: Option<String>| text.unwrap_or_else(|| ABSENT.into());
    let verdict = |label: &String| format!("{}{}", words::label(label, 0), if sensor.lower_bound { "+" } else { "" });
    [
        printable(&sensor.sensor),
        state_word(sensor.state),
        or_absent(sensor.label.as_ref().map(verdict)),
        or_absent(sensor.confidence.filter(|share| (0.0..=1.0).contains(share)).map(words::percent)),
        or_absent(sensor.snr_db.filter(|snr| snr.abs() < 1e3).map(|snr| format!("{snr:.1} dB"))),
        or_absent(sensor.center_frequency.filter(|hertz| hertz.abs() < 1e13).map(|hertz| Hertz(hertz).to_string())),
        age(now.duration_since(sensor.last_heard).as_secs().max(0)),
        sensor.last_event.as_deref().map(printable).unwrap_or_default(),
    ]
}

fn age(seconds: i64) -> String {
    let units = [(86_400, "d"), (3600, "h"), (60, "min")];
    let (size, unit) = units.into_iter().find(|(size, _)| seconds >= 2 * size).unwrap_or((1, "s"));
    format!("{} {unit} ago", seconds / size)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_screen_shows_the_sensors_in_trouble() {
        let mut fleet = Fleet::new(30.0);
        fleet.outage = None;
        let now = Timestamp::from_second(1000).unwrap();
        for (name, heard) in [("a", now), ("b", now), ("z", Timestamp::UNIX_EPOCH)] {
            fleet.hear(&format!("sfbcscope.{name}.health"), br#"{"type":"health","flowing":true}"#, heard).unwrap();
        }
        fleet.review(now);
        let lines =
            table(&fleet, now, Some((5, 64))).into_iter().map(|line| console::strip_ansi_codes(&line).into_owned());
        let expected = [
            "3 sensors, 2 live, 1 silent",
            "SENSOR  STATE   VERDICT  SURE  SNR  FREQUENCY       HEARD  LAS…",
            "z       silent  -           -    -          -  16 min ago",
            "and 2 more; --once or --serve shows all",
        ];
        assert_eq!(Vec::from_iter(lines), expected);
    }
}
