//! When the cell search looks, and for how long.
//!
//! A look costs several times what the blind receiver spends on the same samples, so routine ones are rare. Known cells are
//! followed without them, and whatever suggests a new cell asks for one.

use std::ops::Range;

use crate::cells::SHORTEST_SECONDS;

/// Eight frames hold one master information block whole, wherever they start.
const LONGEST_SECONDS: f64 = 0.08;
/// The samples of all antennas that shorten a look towards the least, and the same where a cell is expected.
const SAMPLES: [usize; 2] = [1 << 21, 1 << 23];
/// No look holds more than this (128 MiB), however short it becomes.
const MOST_SAMPLES: usize = 1 << 25;
/// The seconds between routine looks: the first, the factor by which they grow, and the most.
const ROUTINE: (f64, f64, f64) = (8.0, 2.0, 60.0);
/// Looks that are asked for in quick succession wait this long, then twice as long, and so on.
const FIRST_WAIT: f64 = 0.1;
/// The longest such wait while looks find cells, as when a radio keeps losing samples.
const LONGEST_WAIT: f64 = 2.0;
/// After this many seconds without a request, the next is met at once.
const CALM: f64 = 10.0;

/// Positions are in samples.
#[derive(Debug)]
pub(super) struct Schedule {
    rate: f64,
    antennas: usize,
    /// Where the next look starts.
    start: i64,
    /// Something suggests a cell.
    pub expected: bool,
    /// Where the last look ended, and whether it found any.
    last: Option<(i64, bool)>,
    interval: f64,
    wait: f64,
}

impl Schedule {
    pub fn new(rate: f64, antennas: usize, start: i64) -> Self {
        Self { rate, antennas, start, expected: false, last: None, interval: ROUTINE.0, wait: 0.0 }
    }

    fn samples(&self, seconds: f64) -> i64 {
        (seconds * self.rate).ceil() as i64
    }

    /// The next look.
    pub fn next(&self) -> Range<i64> {
        let afforded = (SAMPLES[usize::from(self.expected)] / self.antennas) as i64;
        let len = afforded.clamp(self.samples(SHORTEST_SECONDS), self.samples(LONGEST_SECONDS));
        self.start..self.start + len.min((MOST_SAMPLES / self.antennas) as i64)
    }

    /// No samples before `position` are left.
    pub fn not_before(&mut self, position: i64) {
        self.start = self.start.max(position);
    }

    /// Asks for a look from `position` on.
    pub fn request(&mut self, position: i64) {
        if std::mem::replace(&mut self.expected, true) && self.start <= position + self.samples(self.wait) {
            return;
        }
        let Some((end, found)) = self.last else { return };
        if position - end > self.samples(self.wait + CALM) {
            self.wait = 0.0;
        }
        self.start = self.start.min(position.max(end + self.samples(self.wait)));
        self.wait = (2.0 * self.wait).clamp(FIRST_WAIT, if found { LONGEST_WAIT } else { ROUTINE.2 });
    }

    /// The look has been started, and ends at `end`.
    pub fn started(&mut self, end: i64) {
        (self.start, self.expected) = (end + self.samples(self.interval), false);
        self.last = Some((end, self.last.is_some_and(|(_, found)| found)));
        self.interval = (self.interval * ROUTINE.1).min(ROUTINE.2);
    }

    pub fn concluded(&mut self, found: bool) {
        self.last = self.last.map(|(end, _)| (end, found));
        if found && !self.expected {
            // The known cells are followed meanwhile, and a look that reads them costs most.
            self.start = self.last.map_or(self.start, |(end, _)| end + self.samples(ROUTINE.2));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The share of ten minutes that is looked at.
    fn duty(requests: bool, found: bool) -> f64 {
        let (mut schedule, mut looked) = (Schedule::new(2e6, 1, 0), 0);
        while schedule.next().end < 1_200_000_000 {
            let look = schedule.next();
            looked += look.end - look.start;
            schedule.started(look.end);
            schedule.concluded(found);
            (0..u8::from(requests) * 3).for_each(|_| schedule.request(look.end));
        }
        looked as f64 / 1.2e9
    }

    #[test]
    fn looks_stay_rare_however_often_they_are_asked_for() {
        assert!(duty(false, false) < 0.002 && duty(false, true) < 0.002);
        assert!(duty(true, false) < 0.003 && duty(true, true) < 0.04);
    }

    #[test]
    fn a_request_after_a_calm_is_met_at_once() {
        let mut schedule = Schedule::new(2e6, 1, 0);
        schedule.started(160_000);
        schedule.concluded(true);
        schedule.request(50_000_000);
        assert_eq!((schedule.next(), schedule.expected), (50_000_000..50_160_000, true));
    }
}
