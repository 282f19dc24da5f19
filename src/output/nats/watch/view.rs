//! What `watch` prints.

use std::fmt::Write;

use console::Term;
use jiff::Timestamp;
use serde_json::{Value, json};

use super::{Mode, fleet::Fleet, table};

pub(super) enum View {
    /// Every message, and a line for each change of a sensor. It holds the lines not yet printed.
    Json(String),
    /// A table that is redrawn in place, and its lines as they stand.
    Screen(Vec<String>),
    /// The table once, then a line for each change.
    Log { started: bool },
}

impl View {
    pub fn new(mode: Mode) -> Self {
        if mode.json {
            Self::Json(String::new())
        } else if !mode.once && Term::stdout().features().is_attended() && !console::is_dumb() {
            Self::Screen(Vec::new())
        } else {
            Self::Log { started: false }
        }
    }

    /// A redrawn table says the same in its headline, and a log line would tear it.
    pub fn allows_logs(&self) -> bool {
        !matches!(self, Self::Screen(_))
    }

    pub fn message(&mut self, json: &Value) {
        if let Self::Json(pending) = self {
            let _ = writeln!(pending, "{json}");
        }
    }

    /// Reviews the fleet, and returns what is to be printed now.
    pub fn render(&mut self, fleet: &mut Fleet, now: Timestamp) -> String {
        let changed = fleet.review(now);
        match self {
            Self::Json(pending) => std::mem::take(pending) + &lines(changed.iter().map(|it| json!(it).to_string())),
            Self::Log { started: true } => lines(changed.iter().map(|sensor| table::change(sensor, now))),
            Self::Log { started } if fleet.outage.is_none() => {
                *started = true;
                lines(table::table(fleet, now, None))
            }
            Self::Log { .. } => String::new(),
            Self::Screen(drawn) => {
                let (rows, columns) = Term::stdout().size();
                redraw(drawn, table::table(fleet, now, Some((rows.into(), columns.into()))))
            }
        }
    }
}

fn lines(lines: impl IntoIterator<Item = String>) -> String {
    lines.into_iter().map(|line| line + "\n").collect()
}

/// Overwrites the old table line by line, which does not flicker as clearing it first would.
fn redraw(drawn: &mut Vec<String>, table: Vec<String>) -> String {
    const CLEAR_LINE: &str = "\x1b[K";
    const CLEAR_BELOW: &str = "\x1b[J";
    if *drawn == table {
        return String::new();
    }
    let up = if drawn.is_empty() { String::new() } else { format!("\x1b[{}A", drawn.len()) };
    *drawn = table;
    format!("\r{up}{}{CLEAR_BELOW}", lines(drawn.iter().map(|line| format!("{line}{CLEAR_LINE}"))))
}
