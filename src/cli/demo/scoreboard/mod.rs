//! The demo's view: what was sent beside what the receiver said. A step has a row for each of its signals, or in
//! scheduled traffic for each code.

mod picture;

use std::collections::BTreeMap;

use console::{Term, measure_text_width, style};

use self::picture::Picture;
use crate::{
    Code, Decision, Region, Report, Result, SourceInfo,
    config::units::Hertz,
    output::{Sink, stdio, terminal::words},
    report::NONE,
    source::synthetic::{Script, TRUTH},
    synth::{Grade, Scenario, Transmission, value_name},
    text::{counted, printable},
};

/// The width of `unknown`.
const MIN_LABEL_WIDTH: usize = 7;
/// Of a terminal whose size is not known.
const USUAL_COLUMNS: usize = 80;
/// With less room than this beside a row, its explanation goes underneath.
const MIN_EXPLANATION_WIDTH: usize = 24;

/// The answers with one label.
#[derive(Default)]
struct Answers {
    count: u64,
    confidence_sum: f64,
    snr_sum: Option<f64>,
    /// These two are the first answer's.
    lower_bound: bool,
    reason: Option<String>,
}

/// One thing that was sent, and the answers to it by label.
struct Row {
    signal: usize,
    code: Option<Code>,
    answers: BTreeMap<String, Answers>,
}

pub(super) struct Scoreboard {
    script: Script,
    sample_rate: f64,
    label_width: usize,
    columns: usize,
    /// Text not yet written.
    pending: String,
    has_heading: bool,
    step: u64,
    /// What the current step sends, counted from its start.
    sent: Vec<(Scenario, Transmission)>,
    rows: Vec<Row>,
    /// The step's first window with a map, or a later one that is longer.
    picture: Picture,
    /// The end of the latest decision.
    reached: u64,
    rows_shown: u64,
    right_rows: u64,
}

impl Scoreboard {
    pub fn new(script: Script, source: &SourceInfo) -> Self {
        let links = script.steps.iter().flat_map(Scenario::transmissions).map(|(link, _)| link);
        let codes = links.flat_map(|link| link.schedule.into_iter().chain([link.code])).flatten();
        let mut board = Self {
            sample_rate: source.sample_rate.unwrap_or(1.0),
            label_width: codes.map(|code| code.name().chars().count()).fold(MIN_LABEL_WIDTH, usize::max),
            columns: Term::stdout().size_checked().map_or(USUAL_COLUMNS, |(_, columns)| columns.into()),
            pending: String::new(),
            has_heading: false,
            step: 0,
            sent: script.steps[0].transmissions(),
            script,
            rows: Vec::new(),
            picture: Picture::default(),
            reached: 0,
            rows_shown: 0,
            right_rows: 0,
        };
        let link = &board.script.steps[0];
        let modulation = value_name(&link.modulation).to_uppercase();
        let what = match link.signals.len() {
            0 if board.is_scheduled() => format!("scheduled {modulation} traffic at {} dB SNR", link.snr_db),
            0 => format!("{modulation} at {} dB SNR", link.snr_db),
            count => format!("a band of {}", counted(count as u64, "signal")),
        };
        board.say(&words::source(source));
        board.say(&format!("Sending {what} through multipath. The receiver gets only the samples."));
        board
    }

    fn is_band(&self) -> bool {
        !self.script.steps[0].signals.is_empty()
    }

    fn is_scheduled(&self) -> bool {
        self.script.steps[0].transmissions().iter().any(|(link, _)| !link.schedule.is_empty())
    }

    fn say(&mut self, text: &str) {
        self.pending += &format!("{}\n", wrapped(text, self.columns).join("\n"));
    }

    fn take(&mut self, report: &Report) {
        match report {
            Report::Decision(decision) => self.decision(decision),
            Report::Event(event) if [TRUTH, "lock", "unlock"].contains(&event.kind.as_str()) => {}
            Report::Event(event) => self.say(&style(printable(&event.message)).dim().to_string()),
            Report::Summary(_) => {
                self.end_step();
                let noun = match (self.is_band(), self.is_scheduled()) {
                    (false, false) => "step",
                    (true, false) => "signal",
                    (_, true) => "row",
                };
                let (right, all) = (self.right_rows, counted(self.rows_shown, noun));
                self.pending += &format!("\n{}\n", style(format!("Right in {right} of {all}.")).bold());
            }
        }
    }

    fn decision(&mut self, decision: &Decision) {
        if let Some(ofdm) = decision.ofdm.as_ref().filter(|_| !self.has_heading && !self.is_band()) {
            self.say(&format!("Found {}", words::numerology(ofdm)));
            self.heading();
        }
        let length = self.script.step_samples();
        let end = decision.start_sample + decision.sample_count;
        self.reached = self.reached.max(end);
        while self.step * length < end {
            self.score(decision, self.step * length);
            // Windows of different signals overlap, so a band's step lasts until one starts after it.
            let passed = if self.is_band() && decision.label != NONE { decision.start_sample } else { end };
            if passed < (self.step + 1) * length {
                break;
            }
            self.end_step();
        }
    }

    /// Counts a decision for the signal whose time and band it lies in. One across a change has no single truth.
    fn score(&mut self, decision: &Decision, step_start: u64) {
        let (start, end) = (decision.start_sample, decision.start_sample + decision.sample_count);
        let offset = decision.ofdm.as_ref().and_then(|ofdm| ofdm.relative_offset).filter(|_| self.is_band());
        let sent = std::mem::take(&mut self.sent);
        for (signal, (link, whole)) in sent.iter().enumerate() {
            let (from, to) = (step_start + whole.samples.start, step_start + whole.samples.end);
            // Stretches without a signal are merged, so one may cover steps.
            let covers = decision.label == NONE && 2 * end.min(to).saturating_sub(start.max(from)) > to - from;
            if !(covers || (from <= start && end <= to)) || offset.is_some_and(|at| !whole.frequencies.contains(&at)) {
                continue;
            }
            if link.schedule.is_empty() {
                self.count(signal, &whole.code, decision);
                continue;
            }
            let mut picture = Picture::default();
            // An allocation that two windows share counts for the one with most of it.
            let allocations: Vec<_> =
                link.allocations(start.max(from) - step_start..end.min(to) - step_start).collect();
            let length = |allocation: &Transmission| allocation.samples.end - allocation.samples.start;
            let whole = allocations.iter().map(length).max().unwrap_or(0);
            for allocation in allocations.iter().filter(|allocation| 2 * length(allocation) > whole) {
                let middle = step_start + allocation.samples.start.midpoint(allocation.samples.end);
                let answer = answer_at(decision, middle, allocation.centre());
                picture.add(allocation.samples.start, allocation.code.as_ref().map_or(NONE, Code::name), &answer.label);
                self.count(signal, &allocation.code, &answer);
            }
            if decision.regions.is_some() && picture.rows() > self.picture.rows() {
                self.picture = picture;
            }
        }
        self.sent = sent;
    }

    fn row(&mut self, signal: usize, code: &Option<Code>) -> &mut Row {
        let place = self.rows.iter().position(|row| row.signal == signal && row.code == *code).unwrap_or_else(|| {
            self.rows.push(Row { signal, code: code.clone(), answers: BTreeMap::new() });
            self.rows.len() - 1
        });
        &mut self.rows[place]
    }

    fn count(&mut self, signal: usize, code: &Option<Code>, said: &Decision) {
        let answers = self.row(signal, code).answers.entry(said.label.clone()).or_insert_with(|| Answers {
            snr_sum: Some(0.0),
            lower_bound: said.lower_bound,
            reason: said.reason.clone(),
            ..Answers::default()
        });
        answers.count += 1;
        answers.confidence_sum += said.confidence;
        answers.snr_sum = answers.snr_sum.zip(said.snr_db).map(|(sum, snr)| sum + snr);
    }

    fn heading(&mut self) {
        if !std::mem::replace(&mut self.has_heading, true) {
            let (width, unit) = (self.label_width, if self.is_scheduled() { "Blocks" } else { "Windows" });
            let offset = if self.is_band() { format!("{:>10}  ", "Offset") } else { String::new() };
            let names =
                format!("{offset}{:width$} {:width$} {:5} {unit:>9} Confidence {:>8}", "Sent", "Verdict", "", "SNR");
            self.pending += &format!("\n{}\n", style(names).bold());
        }
    }

    fn end_step(&mut self) {
        let next = self.script.step(self.step + 1).map(|scenario| scenario.transmissions());
        let sent = std::mem::replace(&mut self.sent, next.unwrap_or_default());
        let reached = self.reached.saturating_sub(self.step * self.script.step_samples());
        self.step += 1;
        // A signal that the receiver never followed has no answers, and must not go unmentioned.
        for (signal, (_, whole)) in sent.iter().enumerate() {
            let is_half_over = reached > whole.samples.start.midpoint(whole.samples.end);
            if self.is_band() && is_half_over && self.rows.iter().all(|row| row.signal != signal) {
                self.row(signal, &whole.code);
            }
        }
        let mut rows = std::mem::take(&mut self.rows);
        rows.sort_by_key(|row| (row.signal, sent[row.signal].0.schedule.iter().position(|code| *code == row.code)));
        for row in rows {
            self.heading();
            self.show(&row, &sent[row.signal]);
        }
        let picture = std::mem::take(&mut self.picture);
        if picture.rows() > 0 {
            self.pending += "\n";
            self.say("One window, with frequency across and time down; . is idle and ? unknown.");
            self.pending += &picture.text(self.columns);
        }
    }

    /// The verdict is the row's commonest label.
    fn show(&mut self, row: &Row, (link, whole): &(Scenario, Transmission)) {
        let unanswered = Answers { reason: Some("The receiver did not follow it".into()), ..Answers::default() };
        let commonest = row.answers.iter().max_by_key(|(_, answers)| answers.count);
        let (label, answers) = commonest.map_or((NONE, &unanswered), |(label, answers)| (label, answers));
        let grade = link.grade_for(row.code.as_ref(), label, answers.lower_bound);
        let mark = match grade {
            Grade::Right => style("right").green(),
            Grade::Wrong => style("wrong").red().bold(),
            Grade::Abstained | Grade::Missed => style("     "),
        };
        let offset = format!("{:.1}", Hertz(whole.centre() * self.sample_rate));
        let mean = |sum: f64| sum / answers.count.max(1) as f64;
        let figures = format!(
            "{}{:width$} {} {mark} {:>9} {:>10} {:>8}  ",
            if self.is_band() { format!("{offset:>10}  ") } else { String::new() },
            printable(row.code.as_ref().map_or(NONE, Code::name)),
            words::label(label, self.label_width),
            format!("{}/{}", answers.count, row.answers.values().map(|answers| answers.count).sum::<u64>()),
            if label == NONE { String::new() } else { words::percent(mean(answers.confidence_sum)) },
            answers.snr_sum.map_or_else(String::new, |sum| format!("{:.1} dB", mean(sum))),
            width = self.label_width,
        );
        let explanation = match &answers.reason {
            Some(reason) => printable(reason),
            // Beside an offset there is little room, and rows are easier to compare on one line each.
            None if self.is_band() || self.is_scheduled() => if answers.lower_bound { "or more" } else { "" }.into(),
            None => words::meaning(label, answers.lower_bound),
        };
        self.pending += &beside(&figures, &explanation, self.columns);
        self.rows_shown += 1;
        self.right_rows += u64::from(grade == Grade::Right);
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

/// What a decision says of one point in time and frequency. Without a map, that is its label.
fn answer_at(decision: &Decision, sample: u64, frequency: f64) -> Decision {
    let Some(regions) = &decision.regions else { return Decision { evidence: None, ..decision.clone() } };
    let covers = |region: &&Region| {
        (region.start_sample..region.start_sample + region.sample_count).contains(&sample)
            && (region.relative_low..region.relative_high).contains(&frequency)
    };
    match regions.iter().find(covers) {
        Some(&Region { ref label, confidence, lower_bound, snr_db, .. }) => {
            Decision { label: label.clone(), confidence, lower_bound, snr_db: Some(snr_db), ..Decision::default() }
        }
        None => Decision { label: NONE.into(), reason: Some("Idle".into()), ..Decision::default() },
    }
}

/// `text` as a last column that wraps, or under `figures` where there is too little room for one.
fn beside(figures: &str, text: &str, columns: usize) -> String {
    let taken = measure_text_width(figures);
    if taken + measure_text_width(text) <= columns {
        return format!("{}\n", format!("{figures}{text}").trim_end());
    }
    let (start, indent) = match columns.saturating_sub(taken) >= MIN_EXPLANATION_WIDTH {
        true => (figures.to_owned(), taken),
        false => (format!("{}\n    ", figures.trim_end()), 4),
    };
    format!("{start}{}\n", wrapped(text, columns.saturating_sub(indent)).join(&format!("\n{:indent$}", "")))
}

/// Lines of at most `width` columns, broken between words.
fn wrapped(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if measure_text_width(line) + 1 + measure_text_width(word) <= width => line.extend([" ", word]),
            _ => lines.push(word.to_owned()),
        }
    }
    lines
}

#[cfg(test)]
mod tests;
