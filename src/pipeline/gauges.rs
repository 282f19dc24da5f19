//! What the threads note about themselves, from which the status is read.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use crate::{
    SourceInfo,
    status::{AntennaHealth, Status},
};

/// Samples flow if some came within this time.
const FLOWING: Duration = Duration::from_secs(1);
/// The load is averaged over about this many statuses.
const LOAD_MEMORY: f64 = 10.0;
/// Latencies kept while nothing reads them.
const MOST_LATENCIES: usize = 4096;
/// A stage with a lower load than this is not why the receiver fell behind.
const STRAINED: f64 = 0.6;

/// The stages that can be too slow. Each but the last is one thread.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Stage {
    Capture,
    Sync,
    Search,
    Analysis,
}

impl Stage {
    const ALL: [Self; 4] = [Self::Capture, Self::Sync, Self::Search, Self::Analysis];

    fn name(self) -> &'static str {
        ["capture", "synchroniser", "search", "analysis"][self as usize]
    }

    /// What helps when this stage, or none in particular, is too slow.
    pub fn advice(stage: Option<Self>) -> &'static str {
        match stage {
            Some(Self::Capture) => {
                "taking the samples in is the slowest stage: lower the sample rate or use fewer antennas"
            }
            Some(Self::Sync) => {
                "the synchroniser is the slowest stage, and is one thread: lower the sample rate, use fewer antennas, \
                 or tune so that one signal fills the band and needs no filter"
            }
            Some(Self::Search) => {
                "searching is the slowest stage: raise sync.search_interval and sync.max_search_interval, or give --fft"
            }
            Some(Self::Analysis) => {
                "analysis is the slowest stage: raise pipeline.threads if cores are free, leave identify.effort at \
                 \"auto\", leave out --map, or follow fewer signals"
            }
            None => {
                "no stage is slow on average, so other work took the processor: stop that, or raise pipeline.buffer"
            }
        }
    }
}

pub(super) struct Gauges {
    sample_rate: Option<f64>,
    /// That analyse windows.
    threads: usize,
    /// Held only for a few assignments.
    readings: Mutex<Readings>,
}

#[derive(Default)]
struct Readings {
    status: Status,
    arrived: Option<Instant>,
    /// Each stage's seconds of work, and the samples that were passed on, with older ones fading.
    busy: [f64; Stage::ALL.len()],
    taken: f64,
    /// Windows that were analysed and skipped, likewise.
    analysed: f64,
    skipped: f64,
}

impl Gauges {
    pub fn new(source: &SourceInfo, threads: usize) -> Self {
        let status = Status { center_frequency: source.center_frequency, ..Status::default() };
        Self {
            sample_rate: source.sample_rate,
            threads,
            readings: Mutex::new(Readings { status, ..Readings::default() }),
        }
    }

    fn read(&self) -> MutexGuard<'_, Readings> {
        self.readings.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts samples that arrived `at` some time, and the time since then as the capture's work.
    pub fn arrived(&self, samples: u64, ring_fill: f64, at: Instant) {
        let mut readings = self.read();
        readings.status.samples += samples;
        readings.taken += samples as f64;
        readings.busy[Stage::Capture as usize] += at.elapsed().as_secs_f64();
        (readings.status.ring_fill, readings.arrived) = (ring_fill, Some(at));
    }

    /// Counts samples that arrived and found no room.
    pub fn discarded(&self, samples: u64) {
        let mut readings = self.read();
        readings.status.samples -= samples;
        readings.status.dropped_samples = readings.status.dropped_samples.saturating_add(samples);
        readings.taken = (readings.taken - samples as f64).max(0.0);
    }

    /// Counts samples that never arrived.
    pub fn lost(&self, samples: u64) {
        let status = &mut self.read().status;
        status.dropped_samples = status.dropped_samples.saturating_add(samples);
    }

    pub fn retuned(&self, center_frequency: f64) {
        self.read().status.center_frequency = Some(center_frequency);
    }

    pub fn locked(&self, locked: bool) {
        self.read().status.locked = locked;
    }

    /// Runs `work` and counts the time that it takes.
    pub fn time<T>(&self, stage: Stage, work: impl FnOnce() -> T) -> T {
        let began = Instant::now();
        let result = work();
        self.spent(stage, began.elapsed().as_secs_f64());
        result
    }

    /// Counts seconds of work, or with a minus sign takes back those that were spent waiting.
    pub fn spent(&self, stage: Stage, seconds: f64) {
        self.read().busy[stage as usize] += seconds;
    }

    pub fn decided(&self, latency: Duration) {
        let mut readings = self.read();
        readings.analysed += 1.0;
        if readings.status.latencies.len() < MOST_LATENCIES {
            readings.status.latencies.push(latency.as_secs_f64());
        }
    }

    pub fn skipped(&self) {
        let mut readings = self.read();
        readings.status.skipped_windows += 1;
        readings.skipped += 1.0;
    }

    /// The latest spectrum has been taken.
    pub fn wants_view(&self) -> bool {
        self.read().status.spectrum_db.is_empty()
    }

    pub fn show(&self, spectrum_db: Vec<f32>, antennas: Vec<AntennaHealth>) {
        let status = &mut self.read().status;
        (status.spectrum_db, status.antennas) = (spectrum_db, antennas);
    }

    /// The stage that explains why the receiver is behind, if one does.
    pub fn bottleneck(&self) -> Option<Stage> {
        self.busiest(&self.read()).filter(|(_, load)| *load > STRAINED).map(|(stage, _)| stage)
    }

    /// The stage with the highest load: the time that its threads need for all their work, over the signal's time.
    fn busiest(&self, readings: &Readings) -> Option<(Stage, f64)> {
        let seconds = Some(readings.taken).filter(|&taken| taken >= 1.0)? / self.sample_rate?;
        let wanted = 1.0 + readings.skipped / readings.analysed.max(1.0);
        let share = |stage| if stage == Stage::Analysis { wanted / self.threads as f64 } else { 1.0 };
        let loads = Stage::ALL.map(|stage| (stage, readings.busy[stage as usize] * share(stage) / seconds));
        loads.into_iter().max_by(|a, b| a.1.total_cmp(&b.1))
    }

    pub fn status(&self) -> Status {
        let readings = &mut *self.read();
        let flowing = readings.arrived.is_some_and(|at| at.elapsed() < FLOWING);
        let (busiest, load) = self.busiest(readings).filter(|_| flowing).unzip();
        let Readings { busy, taken, analysed, skipped, status, .. } = readings;
        busy.iter_mut().chain([taken, analysed, skipped]).for_each(|sum| *sum *= 1.0 - LOAD_MEMORY.recip());
        let (latencies, spectrum_db) = (std::mem::take(&mut status.latencies), std::mem::take(&mut status.spectrum_db));
        let advice = (load > Some(STRAINED)).then(|| Stage::advice(busiest).to_owned());
        let busiest = busiest.map(|stage| stage.name().to_owned());
        Status { flowing, load, busiest, advice, latencies, spectrum_db, ..status.clone() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// After 1000 s of signal, on four threads for analysis.
    fn gauges(work: [(Stage, f64); 2]) -> Gauges {
        let gauges = Gauges::new(&SourceInfo::new(1, Some(1e3)), 4);
        gauges.arrived(1_000_000, 0.0, Instant::now() + Duration::from_secs(3600));
        work.into_iter().for_each(|(stage, seconds)| gauges.spent(stage, seconds));
        gauges
    }

    #[test]
    fn a_saturated_synchroniser_shows_however_idle_the_other_threads_are() {
        let gauges = gauges([(Stage::Sync, 1000.0), (Stage::Analysis, 1200.0)]);
        assert_eq!(gauges.bottleneck(), Some(Stage::Sync));
        let status = gauges.status();
        assert_eq!((status.load, status.busiest.as_deref()), (Some(1.0), Some("synchroniser")));
        assert!(
            status.advice.is_some_and(|advice| advice.contains("synchroniser") && !advice.contains("pipeline.threads"))
        );
    }

    #[test]
    fn skipped_windows_count_as_work_that_analysis_could_not_do() {
        let gauges = gauges([(Stage::Sync, 500.0), (Stage::Analysis, 1600.0)]);
        gauges.decided(Duration::ZERO);
        assert_eq!(gauges.bottleneck(), None);
        (0..2).for_each(|_| gauges.skipped());
        assert_eq!((gauges.bottleneck(), gauges.status().load), (Some(Stage::Analysis), Some(1.2)));
    }
}
