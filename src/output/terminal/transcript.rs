//! A line for each change, held to a pace that can be read, and the summary.

use std::time::Instant;

use console::style;

use super::{tally::Tally, words};
use crate::{
    Decision, Event, Report, Result, SourceInfo, Summary,
    output::{Sink, stdio},
    report::UNKNOWN,
    status::Status,
    text::{counted, printable},
};

/// This many changes, about a screenful, are shown however fast they come.
const BURST: f64 = 40.0;
/// After that, changes a second.
const PACE: f64 = 1.0;
/// The width of `unknown` and of most kinds of event.
const NAME_WIDTH: usize = 8;

pub(crate) struct Transcript {
    source: SourceInfo,
    /// Text not yet written.
    pending: String,
    /// The label, its lower bound and its secondary scheme, as of the latest decision.
    current: Option<(String, bool, Option<String>)>,
    /// The lines of the latest change of label, if they were held back.
    held: Option<String>,
    skipped: Tally,
    allowance: f64,
    refilled: Instant,
    samples_by_label: Tally,
    events: Tally,
}

impl Transcript {
    pub fn new(source: &SourceInfo) -> Self {
        Self {
            source: source.clone(),
            pending: words::source(source) + "\n",
            current: None,
            held: None,
            skipped: Tally::default(),
            allowance: BURST,
            refilled: Instant::now(),
            samples_by_label: Tally::default(),
            events: Tally::default(),
        }
    }

    fn take(&mut self, report: &Report) {
        match report {
            Report::Decision(decision) => self.decision(decision),
            Report::Event(event) => self.event(event),
            Report::Summary(summary) => self.summary(summary),
        }
    }

    fn decision(&mut self, decision: &Decision) {
        self.samples_by_label.add(&decision.label, decision.sample_count);
        let secondary = decision.secondary.as_ref().map(|secondary| secondary.label.clone());
        let state = Some((decision.label.clone(), decision.lower_bound, secondary));
        if state == self.current {
            return;
        }
        self.current = state;
        let position = self.position(decision.start_sample, decision.time);
        let label = words::label(&decision.label, NAME_WIDTH);
        let mut lines = format!("{}  {label} {}\n", style(&position).dim(), words::verdict(decision));
        let details = decision.reason.as_deref().map(printable).into_iter();
        for detail in details.chain(decision.evidence.as_ref().map(words::evidence)) {
            lines += &format!("{:indent$}{detail}\n", "", indent = position.len() + NAME_WIDTH + 3);
        }
        if self.has_room() {
            self.pending += &lines;
        } else {
            self.skipped.add(&decision.label, 1);
            self.held = Some(lines);
        }
    }

    fn event(&mut self, event: &Event) {
        let is_first_of_kind = self.events.add(&event.kind, 1) == 1;
        // Someone is waiting for the outcome of a reload.
        if !(self.has_room() || is_first_of_kind || event.kind.starts_with("reload")) {
            self.skipped.add(&event.kind, 1);
            return;
        }
        let kind = style(format!("{:NAME_WIDTH$}", printable(&event.kind)));
        let kind = if matches!(event.kind.as_str(), "lock" | "unlock" | "reload") { kind.cyan() } else { kind.red() };
        self.pending += &format!(
            "{}  {kind} {}\n",
            style(self.position(event.sample, event.time)).dim(),
            printable(&event.message)
        );
    }

    /// Once anything is held back, all is until [`Self::catch_up`], so that lines stay in order.
    fn has_room(&mut self) -> bool {
        let has_room = self.allowance >= 1.0 && self.skipped.total() == 0;
        self.allowance -= f64::from(has_room);
        has_room
    }

    fn pass_time(&mut self, seconds: f64) {
        self.allowance = (self.allowance + seconds * PACE).min(BURST);
        if self.skipped.total() > 0 && self.allowance >= 2.0 {
            self.allowance -= 2.0;
            self.catch_up();
        }
    }

    /// Says what was held back, and where it ended.
    fn catch_up(&mut self) {
        let skipped = std::mem::take(&mut self.skipped);
        if skipped.total() > 0 {
            let kinds = skipped.list(|count| count.to_string());
            let line = format!("... {} ({kinds}); --json has each", counted(skipped.total(), "quick change"));
            self.pending += &format!("{}\n{}", style(line).dim(), self.held.take().unwrap_or_default());
        }
    }

    /// The time of day for a radio, seconds into a recording, or failing both the sample.
    fn position(&self, sample: u64, time: Option<jiff::Timestamp>) -> String {
        match self.source.sample_rate {
            _ if self.source.live => format!("{:.0}", time.unwrap_or_else(jiff::Timestamp::now)),
            Some(rate) => format!("{:9.3} s", sample as f64 / rate),
            None => format!("{sample:11}"),
        }
    }

    fn summary(&mut self, summary: &Summary) {
        self.catch_up();
        let meaning = words::meaning(&summary.label, summary.lower_bound);
        let mut rows = vec![("Verdict", format!("{}: {meaning}", words::label(&summary.label, 0)))];
        let reason = summary.reason.as_deref().filter(|_| summary.label == UNKNOWN || summary.ofdm.is_none());
        rows.extend(reason.map(|reason| ("Why", printable(reason))));
        rows.extend(summary.ofdm.as_ref().map(|ofdm| ("Signal", words::numerology(ofdm))));
        let decided = self.samples_by_label.total();
        if decided > 0 {
            let shares =
                self.samples_by_label.list(|samples| format!("{:.1}%", 100.0 * samples as f64 / decided as f64));
            rows.push(("Labels", format!("{shares} of the time, in {}", counted(summary.decisions, "decision"))));
        }
        if self.events.total() > 0 {
            rows.push(("Events", self.events.list(|count| count.to_string())));
        }
        rows.push(("Input", self.input(summary)));
        self.pending.push('\n');
        for (name, text) in rows {
            self.pending += &format!("{} {text}\n", style(format!("{name:NAME_WIDTH$}")).bold());
        }
    }

    fn input(&self, summary: &Summary) -> String {
        let mut parts = vec![format!("{} per antenna", words::extent(summary.samples, self.source.sample_rate))];
        parts.push(match summary.dropped_samples {
            0 => "nothing lost".to_owned(),
            lost => style(format!("{} lost", counted(lost, "sample"))).red().to_string(),
        });
        parts.extend(
            summary.real_time_factor.map(|factor| format!("{factor:.*}x real time", 1 + usize::from(factor < 1.0))),
        );
        parts.join(", ")
    }

    fn flush(&mut self) -> Result<()> {
        if !self.pending.is_empty() {
            stdio::print(&self.pending)?;
            self.pending.clear();
        }
        Ok(())
    }
}

impl Sink for Transcript {
    fn report(&mut self, report: &Report) -> Result<()> {
        self.take(report);
        self.flush()
    }

    fn status(&mut self, _status: &Status) {
        let elapsed = std::mem::replace(&mut self.refilled, Instant::now()).elapsed();
        self.pass_time(elapsed.as_secs_f64());
        // Text that could not be written stays pending, so the next report fails in its place.
        let _ = self.flush();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(labels: impl IntoIterator<Item = &'static str>) -> Transcript {
        let mut transcript = Transcript::new(&SourceInfo { name: "a\u{7}b".into(), ..SourceInfo::new(2, Some(1e3)) });
        for (start_sample, label) in (0..).zip(labels) {
            let decision = Decision { label: label.into(), start_sample, sample_count: 1, ..Decision::default() };
            transcript.take(&Report::Decision(decision));
        }
        transcript
    }

    fn lines(transcript: &Transcript) -> Vec<String> {
        console::strip_ansi_codes(&transcript.pending).lines().map(str::to_owned).collect()
    }

    #[test]
    fn a_steady_label_takes_one_line() {
        let expected = [
            r"a\u{7}b: 2 antennas, 1 kS/s",
            "    0.000 s  AL       Alamouti SFBC, 2 transmit antennas; confidence 0%",
            "    0.003 s  none     No OFDM signal",
        ];
        assert_eq!(lines(&after(["AL", "AL", "AL", "none", "none"])), expected);
    }

    #[test]
    fn flicker_is_counted_and_ends_on_the_current_label() {
        let mut transcript = after(["AL", "unknown"].into_iter().cycle().take(1000).chain(["SM2"]));
        transcript.take(&Report::Event(Event::new("clipping", 1001, "turn the gain down")));
        transcript.pass_time(2.0);
        let lines = lines(&transcript);
        assert_eq!(lines.len(), 1 + BURST as usize + 3);
        assert!(lines[41].ends_with("clipping turn the gain down"));
        assert_eq!(lines[42], "... 961 quick changes (AL 480, unknown 480, SM2 1); --json has each");
        assert!(lines[43].starts_with("    1.000 s  SM2"));
    }

    #[test]
    fn the_summary_gives_shares_losses_and_speed() {
        let mut transcript = after(["none", "AL", "AL", "AL"]);
        let totals = Summary { decisions: 4, samples: 4, dropped_samples: 7, ..Summary::default() };
        transcript.take(&Report::Summary(Summary { label: "AL".into(), real_time_factor: Some(12.34), ..totals }));
        let expected = [
            "Verdict  AL: Alamouti SFBC, 2 transmit antennas",
            "Labels   AL 75.0%, none 25.0% of the time, in 4 decisions",
            "Input    4.0 ms per antenna, 7 samples lost, 12.3x real time",
        ];
        assert_eq!(lines(&transcript)[4..], expected);
    }
}
