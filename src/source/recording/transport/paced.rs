//! `--realtime`: delivers samples no sooner than a radio would.

use std::{
    thread,
    time::{Duration, Instant},
};

use super::shortened;
use crate::{Delivery, Result, Sample, Source, SourceInfo};

/// Short enough for a smooth waterfall.
const STEP_SECONDS: f64 = 0.02;
/// The longest wait within one read, so that the run can be stopped.
const LONGEST_SLEEP: Duration = Duration::from_millis(50);
/// After a suspend or a stall, no more than this is caught up at full speed.
const MOST_BEHIND: Duration = Duration::from_secs(1);

pub(crate) struct Paced {
    source: Box<dyn Source>,
    rate: f64,
    /// When the samples delivered so far will have been played.
    due: Option<Instant>,
}

impl Paced {
    pub fn new(source: Box<dyn Source>, rate: f64) -> Self {
        Self { source, rate, due: None }
    }
}

impl Source for Paced {
    fn info(&self) -> SourceInfo {
        self.source.info()
    }

    fn read(&mut self, antennas: &mut [&mut [Sample]]) -> Result<Delivery> {
        let now = Instant::now();
        let due = self.due.filter(|&due| now < due + MOST_BEHIND).unwrap_or(now);
        let wait = due.saturating_duration_since(now);
        thread::sleep(wait.min(LONGEST_SLEEP));
        if wait > LONGEST_SLEEP {
            return Ok(Delivery::Idle);
        }
        let delivery = self.source.read(&mut shortened(antennas, (self.rate * STEP_SECONDS).ceil() as u64))?;
        if let Delivery::Samples(count) = delivery {
            self.due = Some(due + Duration::from_secs_f64(count as f64 / self.rate));
        }
        Ok(delivery)
    }
}
