//! One self-contained page on a whole run. Its size and memory are bounded, and the same input gives the same bytes.

mod history;
mod html;
mod target;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde_json::{Value, json};

use self::history::History;
pub(super) use self::{html::POLICY, target::Target};
use super::{
    moment::{describe_source, labels},
    spectrogram::{Layout, Spectrogram, bins_for},
    state::LiveState,
};
use crate::{
    Config, Error, Event, Report, Result, Sample, SourceInfo, Summary,
    output::{Sink, Tap},
    samples::Samples,
    source::health::HealthMonitor,
};

/// The spectrogram's size: 8 MB of memory and 2.8 MB of the page.
const MOST_CELLS: usize = 2 << 20;
/// For an input of unknown length.
const USUAL_BINS: usize = 512;
/// Enough to steady a row to half a dB.
const TRANSFORMS_PER_ROW: u64 = 64;
/// The samples a second, over all antennas, that a live run's capture thread transforms: a few percent of a core.
const LIVE_BUDGET: f64 = 4e6;

/// The report's two halves. At the end it is written to `file` and left with `server`.
pub(super) fn open(
    config: &Config,
    source: &SourceInfo,
    file: Option<Target>,
    server: Option<Arc<LiveState>>,
) -> Result<(Box<dyn Tap>, Box<dyn Sink>)> {
    let bins = source.total_samples.map_or(USUAL_BINS, bins_for);
    let demand = source.sample_rate.filter(|_| source.live).map_or(0.0, |rate| rate * source.antennas as f64);
    let stride = bins as u64 * ((demand / LIVE_BUDGET).ceil() as u64).max(1);
    let layout = Layout { bins, origin: 0, stride, most_rows: MOST_CELLS / bins, most_transforms: TRANSFORMS_PER_ROW };
    let tap = ReportTap(Arc::new(Mutex::new(Measures {
        spectrogram: Spectrogram::new(layout, source.antennas),
        health: HealthMonitor::new(&config.health, source),
        tuning: source.center_frequency,
        is_retuned: false,
    })));
    let sink = ReportSink {
        tap: tap.clone(),
        source: source.clone(),
        labels: labels(config)?,
        settings: settings(config)?,
        history: History::default(),
        summary: None,
        file,
        server,
    };
    Ok((Box::new(tap), Box::new(sink)))
}

/// The settings without their secrets: all as TOML, and those that differ from the defaults.
fn settings(config: &Config) -> Result<Value> {
    let mut config = config.clone();
    config.output.report = None;
    let (all, defaults) = (config.to_toml_without_secrets()?, Config::default().to_toml_without_secrets()?);
    let tables = |text: &str| text.parse::<toml::Table>().map_err(Error::runtime);
    let (ours, defaults, mut changed) = (tables(&all)?, tables(&defaults)?, Vec::new());
    for (table, keys) in &ours {
        let default = |key: &str| defaults.get(table).and_then(|keys| keys.get(key));
        let differing = keys.as_table().into_iter().flatten().filter(|(key, value)| default(key) != Some(value));
        changed.extend(differing.map(|(key, value)| format!("{table}.{key} = {value}")));
    }
    Ok(json!({"all": all, "changed": changed}))
}

/// What comes from the samples themselves. The pipeline's statuses would say much the same, but by the clock.
struct Measures {
    spectrogram: Spectrogram,
    health: HealthMonitor,
    tuning: Option<f64>,
    is_retuned: bool,
}

/// The lock is free while samples flow: the sink takes it only at the end.
#[derive(Clone)]
struct ReportTap(Arc<Mutex<Measures>>);

impl ReportTap {
    fn lock(&self) -> MutexGuard<'_, Measures> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Tap for ReportTap {
    fn samples(&mut self, start: u64, _time: Option<jiff::Timestamp>, antennas: &[&[Sample]]) {
        let mut measures = self.lock();
        measures.spectrogram.add(start, antennas);
        // Its warnings come with the reports as well.
        measures.health.observe(start, Samples::Float(antennas));
    }

    fn gap(&mut self) {
        self.lock().spectrogram.gap();
    }

    fn retuned(&mut self, center_frequency: f64) {
        let mut measures = self.lock();
        measures.is_retuned |= measures.spectrogram.end() > 0 && measures.tuning != Some(center_frequency);
        measures.tuning = Some(center_frequency);
    }

    fn take_events(&mut self) -> Vec<Event> {
        Vec::new()
    }
}

struct ReportSink {
    tap: ReportTap,
    source: SourceInfo,
    labels: Vec<String>,
    settings: Value,
    history: History,
    summary: Option<Summary>,
    file: Option<Target>,
    server: Option<Arc<LiveState>>,
}

impl ReportSink {
    /// What `page/report.js` draws.
    fn data(&mut self, summary: Summary) -> Value {
        let measures = self.tap.lock();
        // No one frequency axis is true of a run that was retuned.
        let center_frequency = measures.tuning.filter(|_| !measures.is_retuned);
        let mut data = std::mem::take(&mut self.history).into_json(&summary.signals);
        data["source"] = describe_source(&SourceInfo { center_frequency, ..self.source.clone() }, &self.labels);
        data["is_retuned"] = measures.is_retuned.into();
        data["picture"] = json!(measures.spectrogram.picture());
        data["antennas"] = json!(measures.health.antennas());
        data["summary"] = json!(Summary { real_time_factor: None, signals: Vec::new(), ..summary });
        data["settings"] = self.settings.take();
        data["version"] = env!("CARGO_PKG_VERSION").into();
        data
    }
}

impl Sink for ReportSink {
    fn report(&mut self, report: &Report) -> Result<()> {
        match report {
            Report::Decision(decision) => self.history.add_decision(decision),
            Report::Event(event) => self.history.add_event(event),
            Report::Summary(summary) => self.summary = Some(summary.clone()),
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        let Some(summary) = self.summary.take() else { return Ok(()) };
        let page = html::page(&self.data(summary));
        let written = self.file.as_ref().map_or(Ok(()), |file| file.write(&page));
        if let Some(server) = &self.server {
            server.report.get_or_init(|| page.into());
        }
        written
    }
}
