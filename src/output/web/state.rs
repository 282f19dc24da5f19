//! What the output thread writes and the server's thread reads.

use std::{
    sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError},
    time::{Duration, Instant},
};

use axum::body::Bytes;
use serde::Serialize;

use super::{closeup::Closeup, metrics::Metrics, moment::labels, ring::Ring, timeline::Timeline};
use crate::{Config, Report, Result, SourceInfo, Summary, status::Status};

/// Reports kept beyond `serve.history`: how far an event stream may fall behind, 0.2 s of the fastest replay.
const BACKLOG: usize = 4096;
/// Regions in all the reports kept, with their evidence about 40 MB. The oldest reports go first.
const KEPT_REGIONS: usize = 100_000;
/// The height of the page's waterfall: 20 seconds.
const KEPT_SPECTRA: usize = 200;
/// Twenty missed statuses mean that the output thread is blocked, whatever the last one said.
const STALE: Duration = Duration::from_secs(2);

pub(super) struct LiveState {
    pub source: SourceInfo,
    /// Every label that can occur, as of the start.
    pub labels: Vec<String>,
    pub history: usize,
    pub metrics: Metrics,
    /// The page on the whole run, once it has finished and if the server outlasts it.
    pub report: OnceLock<Bytes>,
    recent: Mutex<Recent>,
}

/// Readers hold the lock only to clone handles, and serialise afterwards.
pub(super) struct Recent {
    pub started: Instant,
    pub reports: Ring<Arc<Report>>,
    pub timeline: Timeline,
    pub spectra: Ring<Arc<Spectrum>>,
    pub closeups: Ring<Arc<Closeup>>,
    pub summary: Option<Summary>,
    /// Without its spectrum, and with the worst recent latency only.
    status: Status,
    status_time: Instant,
}

#[derive(Serialize)]
pub(super) struct Spectrum {
    /// Since the server started.
    seconds: f32,
    /// Whole numbers take half the bytes of floats.
    tenths_db: Vec<i16>,
}

impl LiveState {
    pub fn new(config: &Config, source: &SourceInfo) -> Result<Self> {
        let labels = labels(config)?;
        let recent = Recent {
            started: Instant::now(),
            reports: Ring::new(config.serve.history + BACKLOG).weighed(KEPT_REGIONS, |report| regions_in(report)),
            timeline: Timeline::new(),
            spectra: Ring::new(KEPT_SPECTRA),
            closeups: Ring::new(1),
            summary: None,
            status: Status::default(),
            status_time: Instant::now(),
        };
        let metrics = Metrics::new(source, &labels);
        Ok(Self {
            source: source.clone(),
            labels,
            history: config.serve.history,
            metrics,
            report: OnceLock::new(),
            recent: Mutex::new(recent),
        })
    }

    pub fn lock(&self) -> MutexGuard<'_, Recent> {
        self.recent.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Empties `batch` into the recent reports.
    pub fn add_reports(&self, batch: &mut Vec<Arc<Report>>) {
        self.metrics.count(batch);
        let mut recent = self.lock();
        for report in batch.drain(..) {
            if let Report::Summary(summary) = &*report {
                recent.summary = Some(summary.clone());
            }
            recent.timeline.push(&report);
            recent.reports.push(report);
        }
    }

    pub fn set_status(&self, status: &Status) {
        self.metrics.observe(status);
        // The cast saturates, so an empty bin's minus infinity stays the lowest value.
        let tenths_db: Vec<i16> = status.spectrum_db.iter().map(|level| (level * 10.0).round() as i16).collect();
        let mut recent = self.lock();
        let worst = status.latencies.iter().copied().reduce(f64::max).or(recent.status.latencies.first().copied());
        recent.status = Status { spectrum_db: Vec::new(), latencies: worst.into_iter().collect(), ..status.clone() };
        recent.status_time = Instant::now();
        recent.timeline.tick();
        if !tenths_db.is_empty() {
            let seconds = recent.started.elapsed().as_secs_f32();
            recent.spectra.push(Arc::new(Spectrum { seconds, tenths_db }));
        }
    }
}

fn regions_in(report: &Report) -> usize {
    if let Report::Decision(decision) = report { decision.regions.as_ref().map_or(0, Vec::len) } else { 0 }
}

impl Recent {
    pub fn is_flowing(&self) -> bool {
        self.status.flowing && self.summary.is_none() && self.status_time.elapsed() < STALE
    }

    pub fn status(&self) -> Status {
        Status { flowing: self.is_flowing(), ..self.status.clone() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_count_as_flowing_only_on_a_recent_word() {
        let state = LiveState::new(&Config::default(), &SourceInfo::new(2, None)).unwrap();
        assert!(!state.lock().is_flowing());
        state.set_status(&Status { flowing: true, ..Status::default() });
        let mut recent = state.lock();
        recent.status_time += STALE * 100;
        assert!(recent.is_flowing());
        recent.status_time = Instant::now() - STALE;
        assert!(!recent.is_flowing());
    }
}
