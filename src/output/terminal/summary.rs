//! The lines that end a run: the verdict, the signals and the input.

use console::style;

use super::{table, words};
use crate::{
    Decision, SignalSummary, Summary,
    output::{counts::Counts, totals::Totals},
    report::UNKNOWN,
    text::{counted, printable},
};

/// The width of the longest row's name.
const NAME_WIDTH: usize = 8;
/// A screenful.
const MOST_ROWS: usize = 32;
const ABSENT: &str = "-";

/// What the summary says beyond its own fields.
#[derive(Default)]
pub(super) struct Overview {
    pub sample_rate: Option<f64>,
    /// The tuned frequency, if it is known and has never changed.
    pub tuning: Option<f64>,
    pub events: Counts,
    held: Counts,
    totals: Totals,
}

impl Overview {
    pub fn new(sample_rate: Option<f64>, tuning: Option<f64>) -> Self {
        Self { sample_rate, tuning, ..Self::default() }
    }

    pub fn add(&mut self, decision: &Decision) {
        self.held.add(&decision.label, decision.sample_count);
        self.totals.add(decision);
    }

    pub fn text(&self, summary: &Summary) -> String {
        let (mut text, mut rows) = ("\n".to_owned(), Vec::new());
        if summary.signals.len() > 1 {
            text += &(self.table(&summary.signals).join("\n") + "\n\n");
            let (signals, decisions) = (summary.signals.len() as u64, summary.decisions);
            rows.push(("Found", format!("{}, in {}", counted(signals, "signal"), counted(decisions, "decision"))));
        } else {
            rows = self.verdict(summary);
        }
        for cell in summary.cells.iter().take(MOST_ROWS) {
            let signal = cell.signal.filter(|_| summary.signals.len() > 1).map(|signal| format!("signal {signal}, "));
            rows.push(("Cell", printable(&cell.description)));
            rows.push(("", style(signal.unwrap_or_default() + &cell.details()).dim().to_string()));
        }
        if summary.cells.len() > MOST_ROWS {
            rows.push(("", format!("and {} more; --json has each", summary.cells.len() - MOST_ROWS)));
        }
        if self.events.total() > 0 {
            rows.push(("Events", self.events.list(|count| count.to_string())));
        }
        rows.push(("Input", self.input(summary)));
        for (name, row) in rows {
            text += &format!("{} {row}\n", style(format!("{name:NAME_WIDTH$}")).bold());
        }
        text
    }

    fn verdict(&self, summary: &Summary) -> Vec<(&'static str, String)> {
        let meaning = words::meaning(&summary.label, summary.lower_bound);
        let basis = summary.signals.first().and_then(|signal| words::basis(signal.basis, None));
        let meaning = basis.map(|basis| format!("{meaning}; {basis}")).unwrap_or(meaning);
        let mut rows = vec![("Verdict", format!("{}: {meaning}", words::label(&summary.label, 0)))];
        let reason = summary.reason.as_deref().filter(|_| summary.label == UNKNOWN || summary.ofdm.is_none());
        rows.extend(reason.map(|reason| ("Why", printable(reason))));
        if let Some(ofdm) = &summary.ofdm {
            let place = self.tuning.and_then(|_| words::centre(ofdm, self.tuning));
            let place = place.map(|centre| format!("at {centre}, ")).unwrap_or_default();
            rows.push(("Signal", place + &words::numerology(ofdm)));
        }
        if self.held.total() > 0 {
            let decisions = counted(summary.decisions, "decision");
            rows.push(("Labels", format!("{} of the time, in {decisions}", self.held.percentages())));
        }
        rows.extend(summary.signals.iter().flat_map(|signal| self.remarks(signal.signal)));
        rows
    }

    /// What the map and the measure of interference add about one signal.
    fn remarks(&self, signal: u32) -> Vec<(&'static str, String)> {
        let Some(totals) = self.totals.get(signal) else { return Vec::new() };
        let map = (totals.cells.total() > 0).then(|| format!("{} of the cells in use", totals.cells.percentages()));
        let interference = totals.interference().map(|(level, part)| {
            format!("{}, set aside in {} of the windows", words::interference(level), words::share(part))
        });
        map.map(|map| ("Map", map)).into_iter().chain(interference.map(|text| ("Also", text))).collect()
    }

    fn table(&self, all: &[SignalSummary]) -> Vec<String> {
        let seen = |signal: &SignalSummary| {
            self.totals.get(signal.signal).map_or(signal.sample_count, |totals| totals.held.total())
        };
        let mut signals: Vec<_> = all.iter().collect();
        signals.sort_by_key(|signal| std::cmp::Reverse(seen(signal)));
        signals.truncate(MOST_ROWS);
        let offset = |signal: &SignalSummary| signal.ofdm.cfo_hz.or(signal.ofdm.relative_offset).unwrap_or(0.0);
        signals.sort_by(|a, b| offset(a).total_cmp(&offset(b)).then(a.signal.cmp(&b.signal)));

        let place = if self.tuning.is_some() { "Centre" } else { "Offset" };
        let headings = ["Signal", "Verdict", place, "Width", "FFT", "Prefix", "SNR", "Seen for", "Looks like"];
        let mut rows = vec![headings.map(|heading| style(heading).bold().to_string()).to_vec()];
        for signal in &signals {
            let snr = self.totals.get(signal.signal).and_then(|totals| totals.snr_db());
            rows.push(vec![
                signal.signal.to_string(),
                words::bounded(&signal.label, signal.lower_bound),
                words::centre(&signal.ofdm, self.tuning).unwrap_or_else(|| ABSENT.into()),
                words::width(&signal.ofdm).unwrap_or_else(|| ABSENT.into()),
                words::trimmed(signal.ofdm.fft_size),
                words::trimmed(signal.ofdm.cp_len),
                snr.map_or_else(|| ABSENT.into(), |snr| format!("{snr:.1} dB")),
                words::extent(seen(signal), self.sample_rate),
                signal.ofdm.looks_like.as_deref().map_or_else(|| ABSENT.into(), printable),
            ]);
        }
        let mut lines = table::align(&rows, 2..8);
        if all.len() > signals.len() {
            lines.push(format!("and {} seen more briefly; --json has each", all.len() - signals.len()));
        }
        if signals.iter().any(|signal| signal.lower_bound) {
            lines.push(style("+ means that more streams cannot be excluded").dim().to_string());
        }
        let notes = self.notes(&signals);
        lines.extend((!notes.is_empty()).then(String::new));
        [lines, notes].concat()
    }

    /// What several signals share, such as the reason for `unknown` on one antenna, is said once.
    fn notes(&self, signals: &[&SignalSummary]) -> Vec<String> {
        let mut notes: Vec<(String, Vec<String>)> = Vec::new();
        for signal in signals {
            let reason = signal.reason.as_deref().filter(|_| signal.label == UNKNOWN).map(printable);
            for note in reason.into_iter().chain(self.remarks(signal.signal).into_iter().map(|(_, text)| text)) {
                match notes.iter_mut().find(|(known, _)| *known == note) {
                    Some((_, numbers)) => numbers.push(signal.signal.to_string()),
                    None => notes.push((note, vec![signal.signal.to_string()])),
                }
            }
        }
        let line = |(note, numbers): &(String, Vec<String>)| {
            format!("Signal{} {}: {note}", if numbers.len() > 1 { "s" } else { "" }, numbers.join(", "))
        };
        notes.iter().map(line).collect()
    }

    fn input(&self, summary: &Summary) -> String {
        let mut parts = vec![format!("{} per antenna", words::extent(summary.samples, self.sample_rate))];
        parts.push(match (summary.dropped_samples, summary.skipped_windows) {
            (0, 0) => "nothing lost".to_owned(),
            (0, _) => "no samples lost".to_owned(),
            (lost, _) => style(format!("{} lost", counted(lost, "sample"))).red().to_string(),
        });
        if summary.skipped_windows > 0 {
            parts.push(style(format!("{} skipped", counted(summary.skipped_windows, "window"))).yellow().to_string());
        }
        parts.extend(
            summary.real_time_factor.map(|factor| format!("{factor:.*}x real time", 1 + usize::from(factor < 1.0))),
        );
        parts.join(", ")
    }
}
