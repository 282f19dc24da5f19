//! The demo's view: a row for each step, with what was sent beside what the receiver said.

use console::style;

use crate::{
    Decision, Report, Result, SourceInfo,
    output::{Sink, stdio, terminal::words},
    report::{NONE, UNKNOWN},
    source::synthetic::{Script, TRUTH},
    synth::value_name,
    text::{counted, printable},
};

/// The width of `unknown`.
const MIN_LABEL_WIDTH: usize = 7;

pub(super) struct Scoreboard {
    script: Script,
    label_width: usize,
    /// Text not yet written.
    pending: String,
    has_heading: bool,
    step: u64,
    /// The decisions whose windows lie inside the current step. One across a change has no single truth.
    decisions: Vec<Decision>,
    rows: u64,
    right_rows: u64,
}

impl Scoreboard {
    pub fn new(script: Script, source: &SourceInfo) -> Self {
        let link = &script.steps[0];
        let pending = format!(
            "{}\nSending {} at {} dB SNR through Rayleigh multipath. The receiver gets only the samples.\n",
            words::source(source),
            value_name(&link.modulation).to_uppercase(),
            link.snr_db,
        );
        let widths = script.steps.iter().map(|step| step.label().chars().count());
        Self {
            label_width: widths.fold(MIN_LABEL_WIDTH, usize::max),
            script,
            pending,
            has_heading: false,
            step: 0,
            decisions: Vec::new(),
            rows: 0,
            right_rows: 0,
        }
    }

    fn take(&mut self, report: &Report) {
        match report {
            Report::Decision(decision) => self.decision(decision),
            Report::Event(event) if [TRUTH, "lock", "unlock"].contains(&event.kind.as_str()) => {}
            Report::Event(event) => self.pending += &format!("{}\n", style(printable(&event.message)).dim()),
            Report::Summary(_) => {
                self.end_step();
                let (right, steps) = (self.right_rows, counted(self.rows, "step"));
                self.pending += &format!("\n{}\n", style(format!("Right in {right} of {steps}.")).bold());
            }
        }
    }

    fn decision(&mut self, decision: &Decision) {
        if let Some(ofdm) = decision.ofdm.as_ref().filter(|_| !self.has_heading) {
            self.pending += &format!("Found {}\n", words::numerology(ofdm));
            self.heading();
        }
        let length = self.script.step_samples();
        let end = decision.start_sample + decision.sample_count;
        while self.step * length < end {
            let step = self.step * length..(self.step + 1) * length;
            let is_inside = step.start <= decision.start_sample && end <= step.end;
            // Stretches without a signal are merged, so one may cover steps.
            let overlap = end.min(step.end).saturating_sub(decision.start_sample.max(step.start));
            if is_inside || (decision.label == NONE && 2 * overlap > length) {
                self.decisions.push(Decision { evidence: None, ..decision.clone() });
            }
            if end < step.end {
                break;
            }
            self.end_step();
        }
    }

    fn heading(&mut self) {
        if !std::mem::replace(&mut self.has_heading, true) {
            let width = self.label_width;
            let names =
                format!("{:width$} {:width$} {:5} {:>9} Confidence {:>8}", "Sent", "Verdict", "", "Windows", "SNR");
            self.pending += &format!("\n{}\n", style(names).bold());
        }
    }

    fn end_step(&mut self) {
        let decisions = std::mem::take(&mut self.decisions);
        let sent = self.script.step(self.step);
        self.step += 1;
        let with_label = |label: &str| decisions.iter().filter(|other| other.label == label).collect::<Vec<_>>();
        let labels: std::collections::BTreeSet<&str> = decisions.iter().map(|decision| &*decision.label).collect();
        let agreeing = labels.into_iter().map(with_label).max_by_key(Vec::len);
        if let (Some(sent), Some(agreeing)) = (sent, agreeing) {
            self.heading();
            self.row(sent.label(), sent.is_answered_by(agreeing[0]), &agreeing, decisions.len());
        }
    }

    /// `agreeing` are the step's decisions with its commonest label.
    fn row(&mut self, sent: &str, is_right: bool, agreeing: &[&Decision], windows: usize) {
        let verdict = agreeing[0];
        let mark = match verdict.label.as_str() {
            _ if is_right => style("right").green(),
            NONE | UNKNOWN => style("     "),
            _ => style("wrong").red().bold(),
        };
        let mean = |value: fn(&Decision) -> Option<f64>| {
            agreeing.iter().map(|decision| value(decision)).sum::<Option<f64>>().map(|sum| sum / agreeing.len() as f64)
        };
        self.pending += &format!(
            "{:width$} {} {mark} {:>9} {:>10} {:>8}  {}\n",
            printable(sent),
            words::label(&verdict.label, self.label_width),
            format!("{}/{windows}", agreeing.len()),
            mean(|decision| Some(decision.confidence)).map_or_else(String::new, words::percent),
            mean(|decision| decision.snr_db).map_or_else(String::new, |snr| format!("{snr:.1} dB")),
            verdict.reason.as_deref().map_or_else(|| words::meaning(&verdict.label, verdict.lower_bound), printable),
            width = self.label_width,
        );
        self.rows += 1;
        self.right_rows += u64::from(is_right);
    }

    fn flush(&mut self) -> Result<()> {
        if self.pending.is_empty() { Ok(()) } else { stdio::print(std::mem::take(&mut self.pending)) }
    }
}

impl Sink for Scoreboard {
    fn report(&mut self, report: &Report) -> Result<()> {
        self.take(report);
        self.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Summary, synth::Scenario};

    /// The rows and closing line for decisions given as label, start and length, in steps of 1380 samples.
    fn rows(sent: &[&str], decisions: &[(&str, u64, u64)]) -> Vec<String> {
        let steps = sent.iter().map(|label| Scenario { symbols: 10, ..Scenario::of(label) }).collect();
        let mut board = Scoreboard::new(Script { steps, repeat: false }, &SourceInfo::new(8, None));
        for &(label, start_sample, sample_count) in decisions {
            let decision = Decision { label: label.into(), start_sample, sample_count, ..Decision::default() };
            board.take(&Report::Decision(Decision { confidence: 0.9, ..decision }));
        }
        board.take(&Report::Summary(Summary::default()));
        let text = console::strip_ansi_codes(&board.pending).into_owned();
        let start = |line: &str| line.split_whitespace().take(5).collect::<Vec<_>>().join(" ");
        text.lines().skip(4).filter(|line| !line.is_empty()).map(start).collect()
    }

    #[test]
    fn a_wrong_verdict_is_shown_as_wrong_and_a_window_across_a_change_is_left_out() {
        let said = [("SA", 0, 400), ("AL", 400, 400), ("SA", 800, 400), ("SM3", 1200, 400), ("SM2", 1600, 400)];
        assert_eq!(rows(&["SA", "AL"], &said), ["SA SA right 2/3 90%", "AL SM2 wrong 1/1 90%", "Right in 1 of 2"]);
    }

    #[test]
    fn one_long_silence_answers_every_step_that_it_covers() {
        let rows = rows(&["none", "AL"], &[("none", 0, 2760)]);
        assert_eq!(rows, ["none none right 1/1 90%", "AL none 1/1 90% No", "Right in 1 of 2"]);
    }
}
