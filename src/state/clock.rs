//! When each sample was taken: one clock for decisions, events and the recorder.
//!
//! A recording's times follow from its start and its sample rate. A live source's are also steered to the host's
//! clock. No sample arrives before it is taken, so the least lateness of recent arrivals is the clock's error, and
//! a backlog, which only adds lateness, does not move it.

use std::{
    collections::VecDeque,
    ops::Range,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use jiff::{SignedDuration, Timestamp};

use crate::SourceInfo;

/// Seconds of error that are left alone. A sample clock 20 ppm off is then corrected every four minutes.
const TOLERANCE: f64 = 0.005;
/// Seconds over which the least lateness is taken: more than a KrakenSDR's frame, within which it varies.
const SPAN: f64 = 1.0;
/// For this many seconds, samples that come sooner than a source's first ones show a backlog at its start, not drift.
const SETTLING: f64 = 60.0;
/// The rate at which time passes while it waits out a correction that would have turned it back.
const SLEW: f64 = 1.0 / 16.0;
/// Corrections that are remembered, far more than lie between a sample and its report.
const ANCHORS: usize = 1024;

#[derive(Debug, Clone, Copy)]
struct Anchor {
    position: u64,
    time: Timestamp,
    /// What the anchor before says of this position.
    floor: Timestamp,
}

#[derive(Debug)]
struct State {
    rate: f64,
    anchors: VecDeque<Anchor>,
    /// Times have been given out for positions before this, so theirs must stay.
    published: u64,
    /// The next samples follow a gap of unknown length, or are the first.
    adrift: bool,
    /// The least lateness that is the source's own: 0, unless it dates its samples, and then unknown at first.
    latency: Option<f64>,
    /// The least lateness in the previous span and in this one, and where this one ends.
    least: [f64; 2],
    span_end: u64,
}

/// A handle that every stage can ask. Times never run backwards with the position, and never change once given.
#[derive(Debug, Clone)]
pub(crate) struct Clock(Option<Arc<Mutex<State>>>);

impl Clock {
    pub fn new(source: &SourceInfo) -> Self {
        Self(source.sample_rate.map(|rate| {
            let anchors = source.start_time.map(|time| Anchor { position: 0, time, floor: Timestamp::MIN });
            Arc::new(Mutex::new(State {
                rate,
                anchors: anchors.into_iter().collect(),
                published: 0,
                adrift: anchors.is_none(),
                latency: anchors.is_none().then_some(0.0),
                least: [0.0; 2],
                span_end: 0,
            }))
        }))
    }

    fn state(&self) -> Option<MutexGuard<'_, State>> {
        Some(self.0.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn time_of(&self, position: u64) -> Option<Timestamp> {
        let mut state = self.state()?;
        let time = state.time_of(position)?;
        state.published = state.published.max(position.saturating_add(1));
        Some(time)
    }

    /// Takes in that a live source's samples at `positions` arrived `now`.
    pub fn arrived(&self, positions: Range<u64>, now: Timestamp) {
        self.state().and_then(|mut state| state.steer(positions, now));
    }

    /// Takes in that a live source lost an unknown number of samples.
    pub fn interrupt(&self) {
        self.state().into_iter().for_each(|mut state| state.adrift = true);
    }
}

impl State {
    fn time_of(&self, position: u64) -> Option<Timestamp> {
        let index = self.anchors.partition_point(|anchor| anchor.position <= position).saturating_sub(1);
        let anchor = self.anchors.get(index)?;
        let elapsed = (i128::from(position) - i128::from(anchor.position)) as f64 / self.rate;
        Some(later(anchor.time, elapsed)?.max(later(anchor.floor, SLEW * elapsed).unwrap_or(Timestamp::MIN)))
    }

    fn steer(&mut self, positions: Range<u64>, now: Timestamp) -> Option<()> {
        let seconds = |count: u64| count as f64 / self.rate;
        if std::mem::take(&mut self.adrift) {
            let time = later(now, -seconds(positions.end - positions.start) - self.latency.unwrap_or(0.0))?;
            return self.anchor(positions.start, time);
        }
        let last = *self.anchors.back()?;
        let line = |position: u64| later(last.time, seconds(position.saturating_sub(last.position)));
        let lateness = now.duration_since(line(positions.end)?).as_secs_f64();
        let latency = self.latency.get_or_insert(lateness);
        if seconds(positions.end) < SETTLING {
            *latency = latency.min(lateness.max(0.0));
        }
        let error = lateness - *latency;
        if error < -TOLERANCE {
            // The earlier it applies, the less there is to wait out.
            let from = last.position.max(self.published);
            return self.anchor(from, later(line(from)?, error)?);
        }
        self.least[1] = self.least[1].min(error);
        if positions.end >= self.span_end {
            let [before, latest] = std::mem::replace(&mut self.least, [0.0, f64::INFINITY]);
            // Lateness that falls is a backlog being worked off.
            if before > TOLERANCE && latest > before - TOLERANCE {
                return self.anchor(positions.start, later(line(positions.start)?, before.min(latest))?);
            }
            (self.least[0], self.span_end) = (latest, positions.end.saturating_add((SPAN * self.rate) as u64));
        }
        Some(())
    }

    /// From `position` on, time counts from `time`.
    fn anchor(&mut self, position: u64, time: Timestamp) -> Option<()> {
        let floor = match self.anchors.pop_back_if(|last| last.position >= position) {
            Some(replaced) => replaced.floor,
            None => self.time_of(position).unwrap_or(Timestamp::MIN),
        };
        if self.anchors.len() == ANCHORS {
            self.anchors.pop_front();
        }
        self.anchors.push_back(Anchor { position, time, floor });
        (self.least, self.span_end) = ([0.0, f64::INFINITY], position.saturating_add((SPAN * self.rate) as u64));
        Some(())
    }
}

fn later(time: Timestamp, seconds: f64) -> Option<Timestamp> {
    time.checked_add(SignedDuration::try_from_secs_f64(seconds).ok()?).ok()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const RATE: f64 = 1e6;
    const READ: u64 = 10_000;

    fn at(seconds: f64) -> Timestamp {
        later(Timestamp::from_second(1_700_000_000).unwrap(), seconds).unwrap()
    }

    /// The largest error over `reads`. `taken` and `late` give a position's true time and how long it takes to arrive.
    fn worst(clock: &Clock, reads: Range<u64>, taken: impl Fn(u64) -> f64, late: impl Fn(u64) -> f64) -> f64 {
        let error = |read: u64| {
            let (start, end) = (read * READ, (read + 1) * READ);
            clock.arrived(start..end, at(taken(end) + late(end)));
            clock.time_of(start).unwrap().duration_since(at(taken(start))).as_secs_f64().abs()
        };
        reads.map(error).fold(0.0, f64::max)
    }

    fn clock(start_time: Option<Timestamp>) -> Clock {
        Clock::new(&SourceInfo { start_time, ..SourceInfo::new(1, Some(RATE)) })
    }

    fn nominal(position: u64) -> f64 {
        position as f64 / RATE
    }

    #[test]
    fn a_drifting_sample_clock_is_followed_through_jitter() {
        for (ppm, reads) in [(200.0, 100_000), (-200.0, 100_000), (8000.0, 3000), (-8000.0, 3000)] {
            let taken = |position| nominal(position) * (1.0 + ppm * 1e-6);
            let jitter = |position: u64| 0.002 * ((position / READ - 1) % 17) as f64;
            let error = worst(&clock(None), 0..reads, taken, jitter);
            assert!(error < 0.04, "{error} s at {ppm} ppm");
        }
    }

    #[test]
    fn time_resumes_rightly_after_a_gap_of_unknown_length_and_earlier_times_stay() {
        // The source dates its samples and hands them over 0.4 s late, as a KrakenSDR does.
        let clock = clock(Some(at(0.0)));
        assert!(worst(&clock, 0..300, nominal, |_| 0.4) < 1e-6);
        clock.interrupt();
        assert!(worst(&clock, 300..600, |position| nominal(position) + 37.0, |_| 0.4) < 1e-6);
        assert_eq!(clock.time_of(2_000_000), Some(at(2.0)));
    }

    #[test]
    fn a_backlog_does_not_move_the_clock() {
        let worked_off = |from: f64| move |position| (0.5 - 0.1 * (nominal(position) - from)).max(0.0);
        let stall = |position| if nominal(position) < 70.0 { 0.0 } else { worked_off(70.0)(position) };
        assert!(worst(&clock(None), 0..9000, nominal, stall) < 1e-6);
        assert!(worst(&clock(Some(at(0.0))), 0..9000, nominal, worked_off(0.0)) < 1e-6);
    }

    #[test]
    fn a_step_of_the_hosts_clock_is_followed() {
        for step in [5.0, -5.0] {
            let (clock, stepped) = (clock(None), |position| nominal(position) + step);
            worst(&clock, 0..200, nominal, |_| 0.0);
            worst(&clock, 200..800, stepped, |_| 0.0);
            assert!(worst(&clock, 800..900, stepped, |_| 0.0) < 0.01, "a step of {step} s");
        }
    }

    proptest! {
        #[test]
        fn times_rise_and_never_change_whatever_the_host_says(
            reads in prop::collection::vec((-0.3..0.4_f64, 0..10_u8, 1..400_000_u64), 1..100),
        ) {
            let (clock, mut now, mut position, mut given) = (clock(None), 0.0, 0, Vec::new());
            for (passed, action, count) in reads {
                now += passed;
                if action == 0 {
                    clock.interrupt();
                }
                clock.arrived(position..position + count, at(now));
                if action % 2 == 0 {
                    given.push((position, clock.time_of(position).unwrap()));
                }
                position += count;
            }
            prop_assert!(given.is_sorted_by(|a, b| a.1 < b.1));
            prop_assert!(given.iter().all(|&(position, time)| clock.time_of(position) == Some(time)));
        }
    }
}
