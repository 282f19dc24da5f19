//! Which decisions call for a recording.

use std::ops::Range;

use crate::{
    Code, Decision,
    config::{BadValue, record::RecordConfig},
    report::{NONE, UNKNOWN},
};

const CHANGE: &str = "change";
const SIGNAL: &str = "signal";

#[derive(Debug)]
pub(super) struct Triggers {
    words: Vec<String>,
    before: u64,
    after: u64,
    /// The last label other than `unknown`, which says too little to be a change.
    settled: String,
}

impl Triggers {
    /// `None` if everything is to be recorded.
    pub fn new(config: &RecordConfig, codes: &[Code], rate: f64) -> Result<Option<Self>, BadValue> {
        let known: Vec<&str> = [CHANGE, SIGNAL, UNKNOWN].into_iter().chain(codes.iter().map(Code::name)).collect();
        let recognise = |written: &String| {
            let word = known.iter().find(|word| word.eq_ignore_ascii_case(written.trim()));
            word.map(|&word| word.to_owned()).ok_or_else(|| {
                BadValue::new("record.triggers", format!("{written:?} is no trigger; use {}", known.join(", ")))
            })
        };
        let words = config.triggers.iter().map(recognise).collect::<Result<Vec<_>, _>>()?;
        let samples = |seconds: f64| (seconds * rate).round() as u64;
        let (before, after) = (samples(config.pre_trigger), samples(config.post_trigger));
        Ok((!words.is_empty()).then(|| Self { words, before, after, settled: NONE.into() }))
    }

    /// The positions to keep because of this decision, and why.
    pub fn stretch_for(&mut self, decision: &Decision) -> Option<(Range<u64>, String)> {
        let label = decision.label.as_str();
        let previous =
            (label != UNKNOWN && label != self.settled).then(|| std::mem::replace(&mut self.settled, label.into()));
        let wanted = |word: &str| self.words.iter().any(|own| own == word);
        let cause = match previous {
            Some(previous) if wanted(CHANGE) => format!("a change from {previous} to {label}"),
            _ if wanted(label) || label != NONE && wanted(SIGNAL) => format!("the label {label}"),
            _ => return None,
        };
        // One `none` may stand for any length of empty band.
        let end = decision.start_sample + if label == NONE { 0 } else { decision.sample_count };
        let range = decision.start_sample.saturating_sub(self.before)..end + self.after;
        Some((range, format!("{cause} at sample {}", decision.start_sample)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stretches(words: &[&str], labels: &[&str]) -> Vec<Range<u64>> {
        let triggers = words.iter().map(|&word| word.into()).collect();
        let config = RecordConfig { triggers, pre_trigger: 0.15, post_trigger: 0.01, ..RecordConfig::default() };
        let mut triggers = Triggers::new(&config, &Code::built_in(), 1000.0).unwrap().unwrap();
        let decisions = labels.iter().zip(0..).map(|(&label, window)| Decision {
            label: label.into(),
            start_sample: window * 100,
            sample_count: 100,
            ..Decision::default()
        });
        decisions.filter_map(|decision| Some(triggers.stretch_for(&decision)?.0)).collect()
    }

    #[test]
    fn a_label_keeps_its_windows_with_margins() {
        assert_eq!(stretches(&[" al"], &["AL", "SA", "none", "AL"]), [0..110, 150..410]);
        assert_eq!(stretches(&["signal"], &["none", "unknown", "none", "SA"]), [0..210, 150..410]);
    }

    #[test]
    fn doubt_is_no_change_but_a_signal_that_comes_or_goes_is() {
        let labels = ["none", "none", "AL", "unknown", "AL", "SM2", "SM2", "none"];
        assert_eq!(stretches(&["change"], &labels), [50..310, 350..610, 550..710]);
    }
}
