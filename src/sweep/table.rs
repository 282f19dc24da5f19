//! The results as text.

use std::collections::BTreeMap;

use console::{Alignment, measure_text_width, pad_str, style};

use super::{
    Axis, Curve, Plan, Results,
    tally::{Calibration, Share},
};
use crate::{
    Code,
    synth::Scenario,
    text::{counted, printable},
};

/// The share right that counts as a code's sensitivity.
const SENSITIVITY_SHARE: f64 = 0.9;

impl Results {
    /// For each curve: accuracy at each point, then confusion and calibration over all points.
    pub fn table(&self) -> String {
        let mut text = format!("{}\n", self.plan.caption());
        for (place, curve) in self.curves() {
            text += &format!("\n{}\n\n", style(curve).bold().cyan());
            let tables = [
                self.accuracy(place, curve),
                self.by_code(place),
                self.confusion(place),
                calibration_rows(&self.calibrations[place]),
            ];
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

    /// A column for each code. Along SNR, a last row gives each one's sensitivity.
    fn by_code(&self, place: usize) -> Vec<Vec<String>> {
        if !self.plan.by_code {
            return Vec::new();
        }
        let labels: Vec<&str> = self.plan.scenarios.iter().map(Scenario::label).collect();
        let row = |name: &str, cell: &dyn Fn(&str) -> Option<String>| {
            let cells = labels.iter().map(|label| cell(label).unwrap_or_else(|| ".".to_owned()));
            [name.to_owned()].into_iter().chain(cells).collect::<Vec<_>>()
        };
        let shares = self.points(place).map(|(point, outcomes)| {
            row(&point.text, &|label| outcomes.by_code.get(label).map(|share| format!("{:.2}", share.value())))
        });
        let threshold = |label: &str| {
            let curve = self.points(place).filter_map(|(at, all)| Some((at.value, all.by_code.get(label)?.value())));
            sensitivity(curve.collect()).map(|snr| format!("{snr:.1}"))
        };
        let last = (self.plan.axis == Axis::Snr).then(|| row("90% from", &threshold));
        under(&[&[self.plan.axis.description().0], &labels[..]].concat(), shares.chain(last))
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
}

pub(super) fn calibration_rows(calibration: &Calibration) -> Vec<Vec<String>> {
    let rows = calibration.classes().map(|class| {
        let range = format!("{} to {}", class.from, class.to);
        let stated = [range, class.right.of.to_string(), format!("{:.3}", class.stated)];
        stated.into_iter().chain(with_interval(class.right)).collect()
    });
    under(&["Confidence", "Trials", "Stated", "Right", "95% interval"], rows)
}

impl Plan {
    /// The main conditions that stay fixed.
    pub(super) fn caption(&self) -> String {
        use Axis::{Antennas, Fft, Mix, Snr, Symbols};
        let link = &self.scenarios[0];
        let labels: Vec<_> = self.scenarios.iter().map(|scenario| printable(scenario.label())).collect();
        let windows = if self.windows > 1 { format!("{} windows of ", self.windows) } else { String::new() };
        let fixed = [
            (Antennas, counted(link.antennas as u64, "antenna")),
            (Fft, format!("FFT {}+{}", link.fft, link.cp)),
            (Symbols, format!("{windows}{} symbols", link.symbols)),
            (Snr, format!("SNR {} dB", link.snr_db)),
        ];
        let is_fixed = |axis| axis != self.axis && (self.axis != Mix || axis == Symbols);
        let fixed: Vec<_> = fixed.into_iter().filter(|(axis, _)| is_fixed(*axis)).map(|(_, text)| text).collect();
        let is_every_code =
            self.scenarios.iter().map(|sent| sent.code.clone()).eq(Code::built_in().into_iter().map(Some));
        format!(
            "{}; {}",
            if is_every_code { "Every built-in code".into() } else { labels.join(", ") },
            fixed.join(", ")
        )
    }
}

/// Where a curve of (SNR, share right) last rises through the share, on a straight line between its points. There is
/// none if it ends below the share or never falls below it.
fn sensitivity(mut curve: Vec<(f64, f64)>) -> Option<f64> {
    curve.sort_by(|left, right| left.0.total_cmp(&right.0));
    let last_short = curve.iter().rposition(|&(_, share)| share < SENSITIVITY_SHARE)?;
    let ((low, below), &(high, above)) = (curve[last_short], curve.get(last_short + 1)?);
    Some(low + (high - low) * (SENSITIVITY_SHARE - below) / (above - below))
}

fn with_interval(share: Share) -> [String; 2] {
    let (low, high) = share.interval();
    [format!("{:.3}", share.value()), format!("{low:.3}-{high:.3}")]
}

pub(super) fn under(heading: &[&str], rows: impl Iterator<Item = Vec<String>>) -> Vec<Vec<String>> {
    [heading.iter().map(|&name| name.to_owned()).collect()].into_iter().chain(rows).collect()
}

/// Columns flush right, under a bold first row.
pub(super) fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().map(|row| measure_text_width(&printable(&row[column]))).fold(0, usize::max);
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    let line = |(index, row): (usize, &Vec<String>)| {
        let pad = |(cell, &width): (&String, _)| pad_str(&printable(cell), width, Alignment::Right, None).into_owned();
        let line = style(row.iter().zip(&widths).map(pad).collect::<Vec<_>>().join("  "));
        format!("{}\n", if index == 0 { line.bold() } else { line })
    };
    rows.iter().enumerate().map(line).collect()
}

#[cfg(test)]
mod tests {
    use super::sensitivity;

    #[test]
    fn sensitivity_is_the_last_crossing_and_is_never_extrapolated() {
        let snr = sensitivity(vec![(0.0, 1.0), (-8.0, 0.95), (-4.0, 0.5), (-12.0, 0.0)]).unwrap();
        assert!((snr + 0.8).abs() < 1e-9, "{snr}");
        assert_eq!(sensitivity(vec![(-4.0, 0.95), (0.0, 1.0)]), None);
        assert_eq!(sensitivity(vec![(-4.0, 0.95), (0.0, 0.8)]), None);
    }
}
