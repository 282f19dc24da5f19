//! What a search found, as text.

use std::{cmp::Reverse, collections::BTreeMap};

use console::style;

use super::{Findings, finding::Finding};
use crate::{
    sweep::{
        table::{aligned, calibration_rows, under},
        tally::Outcomes,
    },
    text::{counted, printable},
};

impl Findings {
    /// The wrong labels by cause, the commonest last, where a terminal leaves them in sight; then the totals.
    pub fn text(&self) -> String {
        let mut groups: BTreeMap<_, Vec<&Finding>> = BTreeMap::new();
        for finding in &self.wrong {
            groups.entry((finding.mistake, &finding.causes)).or_default().push(finding);
        }
        let mut groups = Vec::from_iter(groups);
        groups.sort_by_key(|(_, findings)| Reverse(findings.len()));
        let mut text = String::new();
        for ((mistake, causes), findings) in groups.into_iter().rev() {
            let causes = if causes.is_empty() { "a plain link".to_owned() } else { causes.join(", ") };
            let heading = format!("{}: {causes} ({})", mistake.words(), counted(findings.len() as u64, "scene"));
            text += &format!("{}\n", style(heading).bold().cyan());
            for finding @ Finding { scene, said, .. } in findings {
                let line =
                    format!("  {} as {} at {:.3}: {}", scene.label(), said.label, said.confidence, finding.command());
                text += &format!("{}\n", printable(&line));
            }
            text += "\n";
        }
        let tables = [self.shares(), calibration_rows(&self.calibration)];
        text + &tables.iter().filter(|rows| rows.len() > 1).map(|rows| aligned(rows)).collect::<Vec<_>>().join("\n")
    }

    fn shares(&self) -> Vec<Vec<String>> {
        let hidden = self.wrong.iter().filter(|finding| finding.is_hidden_stream()).count() as u64;
        let row = |(name, outcomes, hidden): (&str, &[Outcomes], u64)| {
            let sum = |of: fn(&Outcomes) -> u64| outcomes.iter().map(of).sum::<u64>();
            let scenes = sum(|one| one.right.of);
            let wrong = sum(|one| one.wrong.count) - hidden;
            let counts =
                [sum(|one| one.right.count), wrong, hidden, sum(|one| one.unknown.count), sum(|one| one.missed.count)];
            let shares = counts.map(|count| format!("{:.4}", count as f64 / scenes as f64));
            (scenes > 0).then(|| [name.to_owned(), scenes.to_string()].into_iter().chain(shares).collect())
        };
        let all = &self.outcomes;
        let rows = [("1", &all[..1], 0), ("2 to 16", &all[1..], hidden), ("Any", &all[..], hidden)];
        under(
            &["Antennas", "Scenes", "Right", "Wrong", "Hidden stream", "Unknown", "Missed"],
            rows.into_iter().filter_map(row),
        )
    }
}
