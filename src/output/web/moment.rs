//! Decisions and regions in the form that both pages draw. `page/types.js` mirrors them.

use serde::Serialize;
use serde_json::{Value, json};

use crate::{
    Config, Decision, Region, Result, SourceInfo,
    identify::code::describe,
    output::counts::Counts,
    report::{NONE, UNKNOWN},
    text::printable,
};

/// Scores beyond a region's best few are next to nothing.
const REGION_SCORES: usize = 4;

/// Neighbouring decisions about one signal.
#[derive(Debug, Clone, Serialize)]
pub(super) struct Moment {
    pub start: u64,
    pub end: u64,
    decisions: u64,
    /// Samples under each label.
    pub held: Counts,
    /// Each label's cells in the map.
    cells: Counts,
    /// The latest with the label that held longest, without its regions. It stands for all.
    pub decision: Decision,
}

impl Moment {
    pub fn of(decision: &Decision) -> Self {
        let (mut held, mut cells) = (Counts::default(), Counts::default());
        held.add(&decision.label, decision.sample_count);
        cells.add_cells(decision);
        let (start, end) = (decision.start_sample, decision.start_sample + decision.sample_count);
        Self { start, end, decisions: 1, held, cells, decision: Decision { regions: None, ..decision.clone() } }
    }

    pub fn extend(&mut self, later: Self) {
        self.end = self.end.max(later.end);
        self.decisions += later.decisions;
        self.held.add_all(&later.held);
        self.cells.add_all(&later.cells);
        if self.held.get(&later.decision.label) >= self.held.get(&self.decision.label) {
            self.decision = later.decision;
        }
    }
}

/// A decision's regions. Each is the text of a JSON array, which takes a twentieth of the memory of its values.
pub(super) fn regions_of(decision: &Decision) -> Vec<String> {
    let rounded = |value: f64, decimals: i32| (value * 10_f64.powi(decimals)).round() / 10_f64.powi(decimals);
    let row = |region: &Region| {
        let evidence = region.evidence.clone().unwrap_or_default();
        let scores = evidence.scores.iter().take(REGION_SCORES);
        json!([
            decision.signal,
            region.label,
            rounded(region.confidence, 4),
            region.lower_bound,
            region.start_sample,
            region.sample_count,
            rounded(region.relative_low, 6),
            rounded(region.relative_high, 6),
            rounded(region.snr_db, 1),
            evidence.eigenvalues_db.iter().map(|&level| rounded(level, 1)).collect::<Value>(),
            scores.map(|score| json!([score.label, rounded(score.probability, 4)])).collect::<Value>(),
        ])
        .to_string()
    };
    decision.regions.iter().flatten().map(row).collect()
}

/// Every label that can occur, as of the start.
pub(super) fn labels(config: &Config) -> Result<Vec<String>> {
    let pool = config.identify.codebook()?.codes;
    Ok(pool.iter().map(|code| code.name()).chain([UNKNOWN, NONE]).map(Into::into).collect())
}

pub(super) fn describe_source(source: &SourceInfo, labels: &[String]) -> Value {
    json!({
        "name": printable(&source.name),
        "antennas": source.antennas,
        "sample_rate": source.sample_rate,
        "center_frequency": source.center_frequency,
        "live": source.live,
        "labels": labels.iter().map(|label| json!({"label": label, "meaning": describe(label)})).collect::<Value>(),
    })
}
