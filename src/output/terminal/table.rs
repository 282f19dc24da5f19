//! Text in columns.

use std::ops::Range;

use console::{Alignment, measure_text_width, pad_str};

/// One line for each row, in columns as wide as their widest cells. Those in `figures` are set to the right.
pub(in crate::output) fn align(rows: &[Vec<String>], figures: Range<usize>) -> Vec<String> {
    let width = |column: usize| rows.iter().filter_map(|row| row.get(column)).map(|it| measure_text_width(it)).max();
    let widths: Vec<usize> = (0..).map_while(width).collect();
    let line = |row: &Vec<String>| {
        let padded = row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| {
            pad_str(cell, width, if figures.contains(&column) { Alignment::Right } else { Alignment::Left }, None)
        });
        padded.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect()
}
