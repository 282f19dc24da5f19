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

pub(super) struct Gauges {
    /// Samples per second of one thread's time that the threads must manage between them.
    demand: Option<f64>,
    /// Held only for a few assignments.
    readings: Mutex<Readings>,
}

#[derive(Default)]
struct Readings {
    status: Status,
    arrived: Option<Instant>,
    /// Seconds of work and samples taken, with older ones fading.
    busy: f64,
    taken: f64,
}

impl Gauges {
    pub fn new(source: &SourceInfo, threads: usize) -> Self {
        let status = Status { center_frequency: source.center_frequency, ..Status::default() };
        Self {
            demand: source.sample_rate.map(|rate| rate / threads as f64),
            readings: Mutex::new(Readings { status, ..Readings::default() }),
        }
    }

    fn read(&self) -> MutexGuard<'_, Readings> {
        self.readings.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn arrived(&self, samples: u64, ring_fill: f64, at: Instant) {
        let mut readings = self.read();
        readings.status.samples += samples;
        readings.taken += samples as f64;
        (readings.status.ring_fill, readings.arrived) = (ring_fill.min(1.0), Some(at));
    }

    pub fn dropped(&self, samples: u64) {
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
    pub fn time<T>(&self, work: impl FnOnce() -> T) -> T {
        let began = Instant::now();
        let result = work();
        self.read().busy += began.elapsed().as_secs_f64();
        result
    }

    pub fn decided(&self, latency: Duration) {
        let latencies = &mut self.read().status.latencies;
        if latencies.len() < MOST_LATENCIES {
            latencies.push(latency.as_secs_f64());
        }
    }

    /// The latest spectrum has been taken.
    pub fn wants_view(&self) -> bool {
        self.read().status.spectrum_db.is_empty()
    }

    pub fn show(&self, spectrum_db: Vec<f32>, antennas: Vec<AntennaHealth>) {
        let status = &mut self.read().status;
        (status.spectrum_db, status.antennas) = (spectrum_db, antennas);
    }

    pub fn status(&self) -> Status {
        let readings = &mut *self.read();
        let flowing = readings.arrived.is_some_and(|at| at.elapsed() < FLOWING);
        let load = self
            .demand
            .filter(|_| flowing && readings.taken >= 1.0)
            .map(|demand| readings.busy * demand / readings.taken);
        readings.busy *= 1.0 - LOAD_MEMORY.recip();
        readings.taken *= 1.0 - LOAD_MEMORY.recip();
        let (latencies, spectrum_db) =
            (std::mem::take(&mut readings.status.latencies), std::mem::take(&mut readings.status.spectrum_db));
        Status { flowing, load, latencies, spectrum_db, ..readings.status.clone() }
    }
}
