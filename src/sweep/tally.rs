//! Counts of what the receiver said. All are integers, so the order of the trials cannot change them.

use std::collections::BTreeMap;

use crate::{
    Decision,
    report::{NONE, UNKNOWN},
    synth::{Grade, Scenario},
};

/// The normal distribution's two-sided 95% point.
const Z_95: f64 = 1.959_964;
/// Where each class of stated confidence begins. They narrow towards 1, where most decisions are.
pub(super) const CONFIDENCE_CLASSES: [f64; 8] = [0.0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.99, 0.999];
/// Confidences are added up in these units.
const CONFIDENCE_UNIT: f64 = 1e-9;

/// A count out of a number of trials.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Share {
    pub count: u64,
    pub of: u64,
}

impl Share {
    fn add(&mut self, counts: bool) {
        self.count += u64::from(counts);
        self.of += 1;
    }

    pub fn value(self) -> f64 {
        self.count as f64 / self.of.max(1) as f64
    }

    /// Wilson's 95% interval, which keeps a width at 0 and 1.
    pub fn interval(self) -> (f64, f64) {
        let (count, square) = (self.count as f64, Z_95 * Z_95);
        let reach = Z_95 * (count * (1.0 - self.value()) + square / 4.0).sqrt();
        let end = |offset: f64| ((count + square / 2.0 + offset) / (self.of as f64 + square)).clamp(0.0, 1.0);
        (end(-reach), end(reach))
    }
}

/// The trials of one curve at one point. Each is right, wrong, unknown or missed.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct Outcomes {
    pub right: Share,
    /// A code that was not sent.
    pub wrong: Share,
    /// `unknown`, or too few streams marked as a lower bound.
    pub unknown: Share,
    /// `none`, though there was a signal.
    pub missed: Share,
    /// The share right, by what was sent.
    pub by_code: BTreeMap<String, Share>,
    /// By what was sent and what was said.
    pub confusion: BTreeMap<(String, String), u64>,
}

impl Outcomes {
    pub fn add(&mut self, sent: &Scenario, said: &Decision) {
        let grade = sent.grade(&said.label, said.lower_bound);
        self.right.add(grade == Grade::Right);
        self.wrong.add(grade == Grade::Wrong);
        self.unknown.add(grade == Grade::Abstained);
        self.missed.add(grade == Grade::Missed);
        self.by_code.entry(sent.label().to_owned()).or_default().add(grade == Grade::Right);
        let is_short = grade == Grade::Abstained && said.label != UNKNOWN;
        let label = if is_short { format!("{}+", said.label) } else { said.label.clone() };
        *self.confusion.entry((sent.label().to_owned(), label)).or_default() += 1;
    }
}

/// The decisions of one curve by stated confidence.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct Calibration([(Share, u64); CONFIDENCE_CLASSES.len()]);

/// One class of a [`Calibration`].
pub(super) struct Class {
    pub from: f64,
    pub to: f64,
    /// The mean confidence.
    pub stated: f64,
    pub right: Share,
}

impl Calibration {
    /// An `unknown` states the confidence of its best candidate, so it counts as that. A `none` names no code, and too
    /// few streams marked as a lower bound is an abstention.
    pub fn add(&mut self, sent: &Scenario, said: &Decision) {
        let grade = match (said.label.as_str(), said.candidates.first()) {
            (NONE, _) | (UNKNOWN, None) => return,
            (UNKNOWN, Some(best)) => sent.grade(best, true),
            (label, _) => sent.grade(label, said.lower_bound),
        };
        if grade == Grade::Abstained && said.label != UNKNOWN {
            return;
        }
        let is_right = grade == Grade::Right;
        let class = CONFIDENCE_CLASSES.iter().rposition(|&from| said.confidence >= from).unwrap_or(0);
        self.0[class].0.add(is_right);
        self.0[class].1 += (said.confidence / CONFIDENCE_UNIT).round() as u64;
    }

    /// The classes that have decisions, least confident first.
    pub fn classes(&self) -> impl Iterator<Item = Class> {
        self.0.iter().enumerate().filter(|(_, (right, _))| right.of > 0).map(|(class, &(right, sum))| Class {
            from: CONFIDENCE_CLASSES[class],
            to: CONFIDENCE_CLASSES.get(class + 1).copied().unwrap_or(1.0),
            stated: sum as f64 * CONFIDENCE_UNIT / right.of as f64,
            right,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn said(label: &str, confidence: f64) -> Decision {
        Decision { label: label.into(), confidence, ..Decision::default() }
    }

    #[test]
    fn intervals_are_wilsons() {
        for (count, of, low, high) in [(81, 263, 0.2553, 0.3662), (0, 20, 0.0, 0.1611), (20, 20, 0.8389, 1.0)] {
            let interval = Share { count, of }.interval();
            assert!((interval.0 - low).abs() < 1e-4 && (interval.1 - high).abs() < 1e-4, "{interval:?}");
        }
    }

    #[test]
    fn each_trial_has_exactly_one_outcome() {
        let bounded = Decision { lower_bound: true, ..said("SM2", 1.0) };
        let small = |label| Scenario { antennas: 2, ..Scenario::of(label) };
        for (sent, said, expected) in [
            (small("AL"), said("AL", 1.0), [1, 0, 0, 0]),
            (small("none"), said("none", 1.0), [1, 0, 0, 0]),
            (small("SM3"), bounded.clone(), [1, 0, 0, 0]),
            (small("SM3"), said("SM2", 1.0), [0, 1, 0, 0]),
            (small("SFBC1"), bounded.clone(), [0, 1, 0, 0]),
            (Scenario::of("SM3"), bounded.clone(), [0, 0, 1, 0]),
            (Scenario::of("SA"), bounded.clone(), [0, 1, 0, 0]),
            (Scenario { antennas: 3, copied_antenna: Some(2), ..small("SM3") }, bounded, [1, 0, 0, 0]),
            (Scenario { antennas: 1, ..small("SM2") }, Decision { lower_bound: true, ..said("SA", 1.0) }, [0, 0, 1, 0]),
            (small("none"), said("SA", 1.0), [0, 1, 0, 0]),
            (small("AL"), said("unknown", 0.5), [0, 0, 1, 0]),
            (small("AL"), said("none", 1.0), [0, 0, 0, 1]),
        ] {
            let mut all = Outcomes::default();
            all.add(&sent, &said);
            let counts = [all.right, all.wrong, all.unknown, all.missed].map(|share| share.count);
            assert_eq!(counts, expected, "{} as {}", sent.label(), said.label);
        }
    }

    #[test]
    fn calibration_counts_an_unknown_as_its_best_candidate() {
        let mut calibration = Calibration::default();
        let unsure = Decision { candidates: vec!["AL".into(), "SA".into()], ..said("unknown", 0.6) };
        for decision in [said("AL", 0.9), said("SA", 0.96), said("none", 1.0), said("unknown", 0.0), unsure] {
            calibration.add(&Scenario::of("AL"), &decision);
        }
        let describe =
            |class: Class| format!("{} {:.2} {}/{}", class.from, class.stated, class.right.count, class.right.of);
        assert_eq!(calibration.classes().map(describe).collect::<Vec<_>>(), ["0.5 0.60 1/1", "0.9 0.93 1/2"]);
        let before = calibration.clone();
        calibration.add(&Scenario::of("SM3"), &Decision { lower_bound: true, ..said("SM2", 0.99) });
        assert_eq!(calibration, before, "too few streams, marked as a lower bound, is an abstention");
    }
}
