//! Ends a live source after a given signal time.

use std::time::{Duration, Instant};

use crate::{
    Ci16, Delivery, Result, Sample, Source, SourceInfo,
    source::align::{Chains, Offsets},
};

/// Once the time is up by the host's clock, this long without samples ends the run too.
const SILENCE: Duration = Duration::from_secs(2);
/// The first samples get this much longer, since a timed start on a busy host can take seconds.
const STARTING: Duration = Duration::from_secs(3);

pub(crate) struct Limited<S: ?Sized> {
    source: Box<S>,
    /// Samples per antenna, lost ones included.
    total: u64,
    left: u64,
    duration: Duration,
    started: Instant,
    last_samples: Instant,
}

impl<S: Source + ?Sized> Limited<S> {
    /// `seconds` is finite and positive.
    pub fn new(source: Box<S>, seconds: f64) -> Self {
        let total = source.info().sample_rate.map_or(u64::MAX, |rate| (seconds * rate).round() as u64);
        let now = Instant::now();
        Self {
            source,
            total,
            left: total,
            duration: Duration::from_secs_f64(seconds),
            started: now,
            last_samples: now + STARTING,
        }
    }

    fn spend(&mut self, samples: u64) -> u64 {
        let spent = samples.min(self.left);
        self.left -= spent;
        spent
    }

    fn limit(&mut self, delivery: Delivery) -> Delivery {
        match delivery {
            Delivery::Samples(count) => {
                self.last_samples = Instant::now();
                Delivery::Samples(self.spend(count as u64) as usize)
            }
            Delivery::Gap { lost, reason } => Delivery::Gap { lost: lost.map(|lost| self.spend(lost)), reason },
            Delivery::Idle if self.started.elapsed() > self.duration && self.last_samples.elapsed() > SILENCE => {
                Delivery::End
            }
            other => other,
        }
    }
}

impl<S: Chains> Chains for Limited<S> {
    fn offsets(&self) -> Offsets {
        self.source.offsets()
    }

    fn restart(&mut self) -> bool {
        self.source.restart()
    }
}

impl<S: Source + ?Sized> Source for Limited<S> {
    fn info(&self) -> SourceInfo {
        SourceInfo { total_samples: Some(self.total), ..self.source.info() }
    }

    fn read(&mut self, antennas: &mut [&mut [Sample]]) -> Result<Delivery> {
        if self.left == 0 {
            return Ok(Delivery::End);
        }
        self.source.read(antennas).map(|delivery| self.limit(delivery))
    }

    fn read_ci16(&mut self, antennas: &mut [&mut [Ci16]]) -> Option<Result<Delivery>> {
        if self.left == 0 {
            return Some(Ok(Delivery::End));
        }
        Some(self.source.read_ci16(antennas)?.map(|delivery| self.limit(delivery)))
    }
}
