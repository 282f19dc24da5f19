//! The fleet as text.

use console::{style, truncate_str};
use jiff::Timestamp;

use super::fleet::{Fleet, Sensor, State};
use crate::{
    config::units::Hertz,
    output::{
        active::ActiveSignal,
        terminal::{table::align, words},
    },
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
    let mut room = screen.map_or(usize::MAX, |(rows, _)| rows.saturating_sub(OTHER_LINES));
    let shown = room.min(sensors.len());
    // Signals get only the lines that no sensor needs.
    room -= shown;
    let mut rows = vec![HEADINGS.map(|heading| style(heading).dim().to_string()).to_vec()];
    for sensor in &sensors[..shown] {
        let (mut row, signals) = (cells(sensor, now), sensor.signals.list());
        let is_listed = signals.len() > 1 && signals.len() <= room;
        if signals.len() > 1 {
            row[2..5].clone_from_slice(&[counted(signals.len() as u64, "signal"), String::new(), String::new()]);
        }
        rows.push(row.to_vec());
        if is_listed {
            room -= signals.len();
            rows.extend(signals.iter().map(|signal| signal_cells(signal, sensor.center_frequency)));
        }
    }
    let mut lines = [vec![headline(fleet)], align(&rows, FIGURE_COLUMNS)].concat();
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
    let line = format!("{now:.0}  {name}  {state}  {verdict}  {sure} sure  SNR {snr}  heard {heard}");
    let verdict = |it: &ActiveSignal| format!("{} {}", it.signal, words::bounded(&it.label, it.lower_bound));
    match sensor.signals.list() {
        [] | [_] => line,
        several => format!("{line}  signals {}", several.iter().map(verdict).collect::<Vec<_>>().join(", ")),
    }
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

fn or_absent(text: Option<String>) -> String {
    text.unwrap_or_else(|| ABSENT.into())
}

/// Anybody may have sent the figures, so absurd ones are left out here and below.
fn confidence_cell(confidence: Option<f64>) -> String {
    or_absent(confidence.filter(|share| (0.0..=1.0).contains(share)).map(words::percent))
}

fn snr_cell(snr_db: Option<f64>) -> String {
    or_absent(snr_db.filter(|snr| snr.abs() < 1e3).map(|snr| format!("{snr:.1} dB")))
}

fn plausible(hertz: Option<f64>) -> Option<f64> {
    hertz.filter(|hertz| hertz.abs() < 1e13)
}

/// What follows the verdict on a signal that has a cell.
fn cell_name(signal: Option<&ActiveSignal>) -> String {
    signal
        .and_then(|signal| signal.cell.as_ref())
        .map(|cell| format!(" ({})", printable(&cell.name())))
        .unwrap_or_default()
}

fn signal_cells(signal: &ActiveSignal, tuning: Option<f64>) -> Vec<String> {
    vec![
        style(format!("  signal {}", signal.signal)).dim().to_string(),
        String::new(),
        words::bounded(&signal.label, signal.lower_bound) + &cell_name(Some(signal)),
        confidence_cell(signal.confidence),
        snr_cell(signal.snr_db),
        or_absent(plausible(signal.cfo_hz).map(|offset| words::frequency(offset, plausible(tuning)))),
    ]
}

fn cells(sensor: &Sensor, now: Timestamp) -> [String; HEADINGS.len()] {
    [
        printable(&sensor.sensor),
        state_word(sensor.state),
        or_absent(sensor.label.as_ref().map(|label| words::bounded(label, sensor.lower_bound)))
            + &cell_name(sensor.signals.list().first()),
        confidence_cell(sensor.confidence),
        snr_cell(sensor.snr_db),
        or_absent(plausible(sensor.center_frequency).map(|hertz| Hertz(hertz).to_string())),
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
    fn a_sensor_s_signals_are_listed_where_there_is_room() {
        let mut fleet = Fleet::new(30.0);
        let health = br#"{"type":"health","flowing":true,"center_frequency":806e6,"signals":[
            {"signal":1,"label":"AL","cfo_hz":-5e6},{"signal":4,"label":"SM2","lower_bound":true,"snr_db":9}]}"#;
        fleet.receive("sfbcscope.roof.health", health, Timestamp::UNIX_EPOCH).unwrap();
        let words = |screen| -> Vec<String> {
            let lines = table(&fleet, Timestamp::UNIX_EPOCH, screen).split_off(2);
            let plain = lines.iter().map(|line| console::strip_ansi_codes(line));
            plain.map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
        };
        let expected =
            ["roof live 2 signals 806 MHz 0 s ago", "signal 1 AL - - 801.000 MHz", "signal 4 SM2+ - 9.0 dB -"];
        assert_eq!(words(None), expected);
        assert_eq!(words(Some((6, 200))), expected[..1]);
    }

    #[test]
    fn a_cell_is_named_beside_its_verdict_and_stays_text() {
        let mut fleet = Fleet::new(30.0);
        let health =
            br#"{"type":"health","signals":[{"signal":1,"label":"AL","cell":{"standard":"LTE\u001b","pci":253}}]}"#;
        fleet.receive("sfbcscope.roof.health", health, Timestamp::UNIX_EPOCH).unwrap();
        let row = table(&fleet, Timestamp::UNIX_EPOCH, None).remove(2);
        assert!(console::strip_ansi_codes(&row).contains("AL (LTE\\u{1b} 253)"), "{row}");
    }

    #[test]
    fn a_small_screen_shows_the_sensors_in_trouble() {
        let mut fleet = Fleet::new(30.0);
        fleet.outage = None;
        let now = Timestamp::from_second(1000).unwrap();
        for (name, heard) in [("a", now), ("b", now), ("z", Timestamp::UNIX_EPOCH)] {
            fleet.receive(&format!("sfbcscope.{name}.health"), br#"{"type":"health","flowing":true}"#, heard).unwrap();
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
