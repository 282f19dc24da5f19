//! The results as text.

use std::collections::BTreeMap;

use console::{Alignment, measure_text_width, pad_str, style};

use super::{Curve, Plan, Results, tally::Share};
use crate::{
    synth::Scenario,
    text::{counted, printable},
};

impl Results {
    /// For each curve: accuracy at each point, then confusion and calibration over all points.
    pub fn table(&self) -> String {
        let mut text = format!("{}\n", self.plan.caption());
        for (place, curve) in self.curves() {
            text += &format!("\n{}\n\n", style(curve).bold().cyan());
            let tables = [self.accuracy(place, curve), self.confusion(place), self.calibration(place)];
            text +=
                &tables.iter().filter(|rows| rows.len() > 1).map(|rows| aligned(rows)).collect::<Vec<_>>().join("\n");
        }
        text
    }

    fn accuracy(&self, place: usize, curve: Curve) -> Vec<Vec<String>> {
        let mut heading =
            vec![self.plan.axis.description().0, "Trials", "Right", "95% interval", "Wrong", "Unknown", "Missed"];
        heading.extend(self.plan.upper_bound(curve, &self.plan.points[0]).map(|_| "Paper's bound"));
        let rows = self.points(place).map(|(point, outcomes)| {
            let mut row = vec![point.text.clone(), outcomes.right.of.to_string()];
            row.extend(with_interval(outcomes.right));
            row.extend(
                [outcomes.wrong, outcomes.unknown, outcomes.missed].map(|share| format!("{:.3}", share.value())),
            );
            row.extend(self.plan.upper_bound(curve, point).map(|bound| format!("{bound:.3}")));
            row
        });
        under(&heading, rows)
    }

    fn confusion(&self, place: usize) -> Vec<Vec<String>> {
        let mut counts: BTreeMap<(&str, &str), u64> = BTreeMap::new();
        for ((sent, said), count) in self.outcomes[place].iter().flat_map(|outcomes| &outcomes.confusion) {
            *counts.entry((sent, said)).or_default() += count;
        }
        let sent: Vec<&str> = self.plan.scenarios.iter().map(Scenario::label).collect();
        let mut others: Vec<&str> = counts.keys().map(|&(_, said)| said).filter(|said| !sent.contains(said)).collect();
        others.sort_unstable();
        others.dedup();
        let said = [&sent[..], &others].concat();
        let rows = sent.iter().map(|&sent| {
            let cells = said.iter().map(|&said| counts.get(&(sent, said)).map_or(".".to_owned(), u64::to_string));
            [sent.to_owned()].into_iter().chain(cells).collect()
        });
        under(&[&["Sent \\ said"], &said[..]].concat(), rows)
    }

    fn calibration(&self, place: usize) -> Vec<Vec<String>> {
        let rows = self.calibrations[place].classes().map(|class| {
            let range = format!("{} to {}", class.from, class.to);
            let stated = [range, class.right.of.to_string(), format!("{:.3}", class.stated)];
            stated.into_iter().chain(with_interval(class.right)).collect()
        });
        under(&["Confidence", "Trials", "Stated", "Right", "95% interval"], rows)
    }
}

impl Plan {
    /// The main conditions that stay fixed.
    pub(super) fn caption(&self) -> String {
        use super::Axis::{Antennas, Fft, Snr, Symbols};
        let link = &self.scenarios[0];
        let labels: Vec<_> = self.scenarios.iter().map(|scenario| printable(scenario.label())).collect();
        let windows = if self.windows > 1 { format!("{} windows of ", self.windows) } else { String::new() };
        let fixed = [
            (Antennas, counted(link.antennas as u64, "antenna")),
            (Fft, format!("FFT {}+{}", link.fft, link.cp)),
            (Symbols, format!("{windows}{} symbols", link.symbols)),
            (Snr, format!("SNR {} dB", link.snr_db)),
        ];
        let fixed: Vec<_> = fixed.into_iter().filter(|(axis, _)| *axis != self.axis).map(|(_, text)| text).collect();
        format!("{}; {}", labels.join(", "), fixed.join(", "))
    }
}

fn with_interval(share: Share) -> [String; 2] {
    let (low, high) = share.interval();
    [format!("{:.3}", share.value()), format!("{low:.3}-{high:.3}")]
}

fn under(heading: &[&str], rows: impl Iterator<Item = Vec<String>>) -> Vec<Vec<String>> {
    [heading.iter().map(|&name| name.to_owned()).collect()].into_iter().chain(rows).collect()
}

/// Columns flush right, under a bold first row.
fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().map(|row| measure_text_width(&printable(&row[column]))).fold(0, usize::max);
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    let line = |(index, row): (usize, &Vec<String>)| {
        let pad = |(cell, &width): (&String, _)| pad_str(&printable(cell), width, Alignment::Right, None).into_owned();
        let line = style(row.iter().zip(&widths).map(pad).collect::<Vec<_>>().join("  "));
        format!("{}\n", if index == 0 { line.bold() } else { line })
    };
    rows.iter().enumerate().map(line).collect()
}
