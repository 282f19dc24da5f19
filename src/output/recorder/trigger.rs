//! Which decisions call for a recording.

use std::ops::Range;

use super::DECISION_LAG_SECONDS;
use crate::{
    Code, Decision, Event, MOST_SIGNALS, Report,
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
    /// The longest that a stretch is extended back for another signal's sake.
    most_lag: u64,
    /// Those since the band was last empty, the one heard last at the end.
    signals: Vec<Followed>,
}

#[derive(Debug)]
struct Followed {
    number: Option<u32>,
    /// Its last label other than `unknown`, which says too little to be a change.
    settled: String,
    /// Where its next window can start; nowhere once its lock is lost.
    undecided: Option<u64>,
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
        Ok((!words.is_empty()).then(|| Self {
            words,
            before,
            after,
            most_lag: samples(DECISION_LAG_SECONDS),
            signals: Vec::new(),
        }))
    }

    /// The positions to keep because of this report, and why.
    pub fn stretch_for(&mut self, report: &Report) -> Option<(Range<u64>, String)> {
        let (span, cause) = match report {
            Report::Decision(decision) if decision.label == NONE => self.empty(decision.start_sample),
            Report::Decision(decision) => self.decision(decision),
            Report::Event(event) => self.event(event),
            Report::Summary(_) => None,
        }?;
        // A signal with longer windows may yet ask for earlier samples, and a recording cannot grow backwards.
        let undecided = self.signals.iter().filter_map(|signal| signal.undecided);
        let start = undecided.fold(span.start, u64::min).max(span.start.saturating_sub(self.most_lag));
        Some((start.saturating_sub(self.before)..span.end + self.after, format!("{cause} at sample {}", span.start)))
    }

    fn wants(&self, word: &str) -> bool {
        self.words.iter().any(|own| own == word)
    }

    /// Takes a signal off the list, or makes a new entry for it.
    fn take(&mut self, number: Option<u32>) -> Followed {
        let known = self.signals.iter().position(|signal| signal.number == number);
        if known.is_none() && self.signals.len() >= MOST_SIGNALS {
            self.signals.remove(0);
        }
        known.map_or(Followed { number, settled: NONE.into(), undecided: None }, |index| self.signals.remove(index))
    }

    fn decision(&mut self, decision: &Decision) -> Option<(Range<u64>, String)> {
        let (label, span) = (&decision.label, decision.start_sample..decision.start_sample + decision.sample_count);
        let mut signal = Followed { undecided: Some(span.end), ..self.take(decision.signal) };
        let is_change = label != UNKNOWN && *label != signal.settled;
        let previous = is_change.then(|| std::mem::replace(&mut signal.settled, label.clone()));
        self.signals.retain(|other| other.undecided.is_some());
        let which = self.which(decision.signal);
        self.signals.push(signal);
        match previous {
            Some(previous) if self.wants(CHANGE) => Some((span, format!("a change from {previous} to {label}{which}"))),
            _ => (self.wants(label) || self.wants(SIGNAL)).then(|| (span, format!("the label {label}{which}"))),
        }
    }

    /// One `none` may stand for any length of empty band, so only its start counts.
    fn empty(&mut self, sample: u64) -> Option<(Range<u64>, String)> {
        let last = self.signals.drain(..).rfind(|signal| signal.settled != NONE)?;
        self.wants(CHANGE).then(|| (sample..sample, format!("a change from {} to {NONE}", last.settled)))
    }

    /// While other signals go on no `none` follows, so the `unlock` is a signal's end.
    fn event(&mut self, event: &Event) -> Option<(Range<u64>, String)> {
        let undecided = match event.kind.as_str() {
            "lock" => Some(event.sample),
            "unlock" => None,
            _ => return None,
        };
        let signal = Followed { undecided, ..self.take(event.signal) };
        if undecided.is_some() || self.signals.iter().all(|other| other.undecided.is_none()) {
            self.signals.push(signal);
            return None;
        }
        let cause = format!("a change from {} to {NONE}{}", signal.settled, self.which(event.signal));
        (signal.settled != NONE && self.wants(CHANGE)).then_some((event.sample..event.sample, cause))
    }

    /// Names a signal if there are others.
    fn which(&self, number: Option<u32>) -> String {
        number.filter(|_| !self.signals.is_empty()).map(|number| format!(" in signal {number}")).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    use crate::output::fixtures::{decision, unlock};

    fn triggered(words: &[&str], reports: impl IntoIterator<Item = Report>) -> Vec<(Range<u64>, String)> {
        let triggers = words.iter().map(|&word| word.into()).collect();
        let config = RecordConfig { triggers, pre_trigger: 0.15, post_trigger: 0.01, ..RecordConfig::default() };
        let mut triggers = Triggers::new(&config, &Code::built_in(), 1000.0).unwrap().unwrap();
        reports.into_iter().filter_map(|report| triggers.stretch_for(&report)).collect()
    }

    fn stretches(words: &[&str], labels: &[&str]) -> Vec<Range<u64>> {
        let reports = labels.iter().zip(0..).map(|(label, window)| Report::Decision(decision(1, label, window * 100)));
        triggered(words, reports).into_iter().map(|(range, _)| range).collect()
    }

    #[test]
    fn each_signal_changes_and_ends_on_its_own() {
        let both = (10..14).flat_map(|window| [decision(1, "AL", window * 100), decision(2, "SA", window * 100)]);
        let reports = both.map(Report::Decision).chain([unlock(2, 1400), unlock(1, 1400)]);
        let causes: Vec<String> = triggered(&["change"], reports).into_iter().map(|(_, cause)| cause).collect();
        let expected = [
            "a change from none to AL at sample 1000",
            "a change from none to SA in signal 2 at sample 1000",
            "a change from SA to none in signal 2 at sample 1400",
        ];
        assert_eq!(causes, expected);
    }

    #[test]
    fn a_signal_with_long_windows_still_finds_its_history() {
        let lock = Report::Event(Event { signal: Some(2), ..Event::new("lock", 1000, "") });
        let slow = Decision { sample_count: 900, ..decision(2, "AL", 1000) };
        let kept = triggered(&["AL"], [lock, Report::Decision(decision(1, "AL", 1700)), Report::Decision(slow)]);
        assert_eq!([&kept[0].0, &kept[1].0], [&(850..1810), &(850..1910)]);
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
