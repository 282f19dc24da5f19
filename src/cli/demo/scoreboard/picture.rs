//! One window of scheduled traffic in text: the allocations that were sent, beside the map that the receiver made.

use console::style;

use crate::{
    output::terminal::words,
    report::{NONE, UNKNOWN},
};

/// A window of 100 symbols holds up to this many subframes.
const MOST_ROWS: usize = 8;
const BETWEEN: &str = "    ";

/// The allocations of one window, by time and then by frequency.
#[derive(Default)]
pub(super) struct Picture {
    /// Each row's first sample, and the sent and the said label of each allocation in it.
    rows: Vec<(u64, Vec<[String; 2]>)>,
}

impl Picture {
    pub fn add(&mut self, start: u64, sent: &str, said: &str) {
        let cell = [sent.to_owned(), said.to_owned()];
        match self.rows.last_mut() {
            Some((first, row)) if *first == start => row.push(cell),
            _ => self.rows.push((start, vec![cell])),
        }
    }

    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    /// As many of the lowest allocations as fit into `columns`.
    pub fn text(&self, columns: usize) -> String {
        let rows = &self.rows[..self.rows.len().min(MOST_ROWS)];
        let cells = || rows.iter().flat_map(|(_, row)| row).flatten();
        let width = cells().map(|label| shown(label).chars().count() + 1).fold(4, usize::max);
        let count = rows.first().map_or(0, |(_, row)| row.len());
        let count = count.min(columns.saturating_sub(BETWEEN.len()) / 2 / width).max(1);
        let mut text = format!("{}\n", style(format!("{:1$}{BETWEEN}Map", "Sent", count * width)).bold());
        for (_, row) in rows {
            let side = |side: usize| row.iter().take(count).map(|cell| painted(&cell[side], width)).collect::<String>();
            text += &format!("{}\n", format!("{}{BETWEEN}{}", side(0), side(1)).trim_end());
        }
        text
    }
}

fn shown(label: &str) -> &str {
    match label {
        NONE => ".",
        UNKNOWN => "?",
        code => code,
    }
}

/// One colour for each family of codes, so that the two sides can be compared at a glance.
fn painted(label: &str, width: usize) -> String {
    let cell = words::label(shown(label), width);
    match label {
        NONE => cell.white().dim(),
        UNKNOWN => cell.yellow(),
        "SA" => cell.cyan(),
        _ if label.starts_with("SM") => cell.magenta(),
        _ => cell,
    }
    .to_string()
}
