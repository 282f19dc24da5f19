//! Ends a live source after a given signal time.

use std::time::{Duration, Instant};

use crate::{
    Ci16, Delivery, Result, Sample, Source, SourceInfo,
    source::align::{Chains, Offsets},
};

/// Once the time is up by the host's clock, this long without samples ends the run too.
const SILENCE: Duration = Duration::from_secs(2);
/// It also takes this many reads in a row without samples. A busy host can spend seconds on one read, through no fault
/// of the source's.
const IDLE_READS: u32 = 20;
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
    idle_reads: u32,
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
            idle_reads: 0,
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
                (self.last_samples, self.idle_reads) = (Instant::now(), 0);
                Delivery::Samples(self.spend(count as u64) as usize)
            }
            Delivery::Gap { lost, reason } => Delivery::Gap { lost: lost.map(|lost| self.spend(lost)), reason },
            Delivery::Idle => {
                self.idle_reads = self.idle_reads.saturating_add(1);
                let is_silent = self.idle_reads >= IDLE_READS && self.last_samples.elapsed() > SILENCE;
                if is_silent && self.started.elapsed() > self.duration { Delivery::End } else { Delivery::Idle }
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
