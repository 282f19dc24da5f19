//! One line on standard error that is redrawn in place: a bar for a recording, the state of things for a radio.

use std::{
    io::{self, IsTerminal},
    time::{Duration, Instant},
};

use indicatif::{ProgressBar, ProgressStyle};

use super::words;
use crate::{
    Report, Result, SourceInfo,
    output::{Sink, active::ActiveSignals, stdio},
    status::Status,
    text::{counted, printable},
};

/// A run shorter than this is over before a bar could be read.
const SHOW_AFTER: Duration = Duration::from_millis(400);

pub(crate) struct Progress {
    total_samples: Option<u64>,
    sample_rate: Option<f64>,
    started: Instant,
    bar: Option<ProgressBar>,
    label: String,
    snr_db: Option<f64>,
    active: ActiveSignals,
}

impl Progress {
    /// Nothing where nobody watches, under `--quiet`, or where JSON lines scroll past on the same screen.
    pub fn on_terminal(source: &SourceInfo, json: bool) -> Option<Self> {
        let is_wanted = io::stderr().is_terminal() && tracing::enabled!(tracing::Level::WARN);
        (is_wanted && !(json && io::stdout().is_terminal())).then(|| Self::new(source))
    }

    pub(super) fn new(source: &SourceInfo) -> Self {
        Self {
            total_samples: source.total_samples,
            sample_rate: source.sample_rate,
            started: Instant::now(),
            bar: None,
            label: "searching".to_owned(),
            snr_db: None,
            active: ActiveSignals::default(),
        }
    }

    pub(super) fn message(&self, status: &Status) -> String {
        let mut parts = match self.active.list() {
            _ if !status.flowing => vec!["waiting for samples".to_owned()],
            [] | [_] => {
                let snr = self.snr_db.map(|snr| format!("SNR {snr:.1} dB"));
                [printable(&self.label)].into_iter().chain(snr).collect()
            }
            several => {
                let labels: Vec<String> = several.iter().map(|signal| printable(&signal.label)).collect();
                vec![format!("{} signals ({})", several.len(), labels.join(" "))]
            }
        };
        parts.push(words::extent(status.samples, self.sample_rate));
        if self.total_samples.is_none() {
            let stage = status.busiest.as_ref().map(|stage| format!(" ({stage})")).unwrap_or_default();
            parts.extend(status.load.map(|load| format!("load {}{stage}", words::share(load))));
        }
        if status.skipped_windows > 0 {
            parts.push(format!("{} skipped", counted(status.skipped_windows, "window")));
        }
        if status.dropped_samples > 0 {
            parts.push(format!("{} lost", counted(status.dropped_samples, "sample")));
        }
        parts.join(", ")
    }

    fn clear(&mut self) {
        if let Some(bar) = self.bar.take() {
            stdio::share_with(None);
            bar.finish_and_clear();
        }
    }
}

fn new_bar(total_samples: Option<u64>) -> ProgressBar {
    let (bar, template) = match total_samples {
        Some(total) => (ProgressBar::new(total), "{bar:24.cyan/dim} {percent:>3}%, {eta} left  {wide_msg}"),
        None => (ProgressBar::no_length(), "{spinner:.cyan} {wide_msg}"),
    };
    if let Ok(style) = ProgressStyle::with_template(template) {
        bar.set_style(style);
    }
    stdio::share_with(Some(bar.clone()));
    bar
}

impl Sink for Progress {
    fn report(&mut self, report: &Report) -> Result<()> {
        self.active.take(report);
        match report {
            Report::Decision(decision) => {
                self.label.clone_from(&decision.label);
                self.snr_db = decision.snr_db;
            }
            Report::Summary(_) => self.clear(),
            Report::Event(_) => {}
        }
        Ok(())
    }

    fn status(&mut self, status: &Status) {
        if self.started.elapsed() >= SHOW_AFTER {
            let message = self.message(status);
            let bar = self.bar.get_or_insert_with(|| new_bar(self.total_samples));
            bar.set_message(message);
            bar.set_position(status.samples + status.dropped_samples);
        }
    }

    fn finish(&mut self) -> Result<()> {
        self.clear();
        Ok(())
    }
}
