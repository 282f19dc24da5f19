//! Finds the numerology, tracks time and frequency, and yields the carrier grid.
//!
//! The [`Synchroniser`] works on blocks at fixed positions, so what it finds does not depend on how samples arrive.

mod block;
pub(crate) mod carriers;
pub(crate) mod families;
pub(crate) mod fine;
mod frame;
mod front_end;
mod lag;
mod schedule;
mod search;
mod timeline;
mod tuner;
mod window;

use self::{
    frame::{Progress, Tracker},
    front_end::FrontEnd,
    schedule::Schedule,
    search::{Detector, Effort},
    timeline::Timeline,
    tuner::Tuner,
};
pub(crate) use self::{
    front_end::BLOCK_LEN,
    search::Hints,
    tuner::{Band, Tuning},
    window::{Segment, Step, Window},
};
use crate::{Sample, simd::Isa};

/// The most samples of all antennas in one window (128 MiB), unless it has no more than the usual 100 symbols.
const MOST_WINDOW_SAMPLES: f64 = 16_777_216.0;

struct Lock {
    tracker: Tracker,
    tuner: Option<Tuner>,
    period: f64,
    /// It has given a window, so the user has been told of it.
    announced: bool,
    /// The end of the search that found it.
    searched_to: i64,
}

pub(crate) struct Synchroniser {
    isa: Isa,
    front_end: FrontEnd,
    input: Timeline,
    schedule: Schedule,
    searcher: Detector,
    lock: Option<Lock>,
    /// Steps have covered the input up to here.
    reported: i64,
    /// A gap ended the latest lock, and whether the signal goes on is not known yet.
    cut_short: bool,
    /// The samples per antenna that gaps have skipped.
    dropped: u64,
    /// Symbols per window.
    pub symbols: usize,
}

impl Synchroniser {
    /// `search_interval` is in samples.
    pub fn new(isa: Isa, antennas: usize, hints: Hints, search_interval: f64, symbols: usize) -> Self {
        Self {
            isa,
            front_end: FrontEnd::new(isa, antennas),
            input: Timeline::new(isa, antennas, BLOCK_LEN, 0),
            schedule: Schedule::new(search_interval, hints.fft),
            searcher: Detector::new(isa, hints),
            lock: None,
            reported: 0,
            cut_short: false,
            dropped: 0,
            symbols,
        }
    }

    /// The position of the next sample.
    pub fn position(&self) -> u64 {
        self.input.end() as u64 + self.front_end.pending() as u64
    }

    /// The samples taken that do not fill a block yet.
    pub fn pending(&self) -> usize {
        self.front_end.pending()
    }

    /// Takes the next samples, one slice per antenna, and adds the steps that they complete.
    pub fn push(&mut self, antennas: &[&[Sample]], steps: &mut Vec<Step>) {
        let mut offset = 0;
        while offset < antennas[0].len() {
            let block = self.input.end();
            offset += self.front_end.take(antennas, offset, &mut self.input);
            if self.front_end.pending() == 0 {
                self.schedule.notice(block, self.input.power(block..block + 1).iter().sum());
                self.work(false, steps);
            }
        }
    }

    /// The samples per antenna that it has taken, and those that were lost.
    pub fn counts(&self) -> (u64, u64) {
        (self.position() - self.dropped, self.dropped)
    }

    /// Finishes with what it has, and takes the next sample to lie `lost` samples further on. Returns where the gap begins.
    pub fn interrupt(&mut self, lost: u64, steps: &mut Vec<Step>) -> u64 {
        let began = self.position();
        self.front_end.flush(&mut self.input);
        self.work(true, steps);
        self.report_empty(self.input.end(), steps);
        self.reported = self.input.end().saturating_add_unsigned(lost.min(1 << 48));
        self.input.restart(self.reported);
        self.schedule.restart(self.reported);
        self.dropped += self.position() - began;
        began
    }

    fn work(&mut self, ended: bool, steps: &mut Vec<Step>) {
        while match self.lock.take() {
            Some(lock) => self.follow(lock, ended, steps),
            None => self.search(ended, steps),
        } {}
        let needed = match &mut self.lock {
            Some(Lock { tracker, tuner: Some(tuner), .. }) => {
                tuner.output.discard_before(tracker.needs_from());
                tuner.needs_from().min(tuner.tuning.to_input(tracker.needs_from() as f64))
            }
            Some(lock) => lock.tracker.needs_from(),
            None => self.schedule.needs_from(self.input.end()),
        };
        self.input.discard_before(needed);
    }

    /// Makes the next search that is due, and says whether there was one.
    fn search(&mut self, ended: bool, steps: &mut Vec<Step>) -> bool {
        let Some(search) = self.schedule.next(self.input.end(), ended) else { return false };
        let range = search.range.start.max(self.input.start())..search.range.end;
        let effort = if search.least_symbols > schedule::FULL_SYMBOLS { Effort::Quick } else { Effort::Regular };
        match self.searcher.detect(&self.input, range, effort, &[], 1).signals.pop() {
            Some(mut found) => {
                let tune = |band| Tuner::new(&mut rustfft::FftPlanner::new(), band, &self.input, found.tuning.origin);
                let tuner = found.filter.as_ref().map(tune);
                if tuner.is_none() {
                    found.acquisition.from = self.reported.max(self.input.start());
                }
                let period = found.acquisition.period;
                let tracker = Tracker::new(self.isa, found.acquisition);
                self.lock = Some(Lock { tracker, tuner, period, announced: false, searched_to: search.range.end });
            }
            None => self.report_empty(search.clears, steps),
        }
        true
    }

    /// Takes every window that is complete, and says whether the lock ended.
    fn follow(&mut self, mut lock: Lock, ended: bool, steps: &mut Vec<Step>) -> bool {
        if let Some(tuner) = &mut lock.tuner {
            tuner.run(&self.input, ended);
        }
        let tuning = lock.tuner.as_ref().map_or(Tuning::DIRECT, |tuner| tuner.tuning);
        let fitting = MOST_WINDOW_SAMPLES / (lock.period * (tuning.decimation * self.input.antennas()) as f64);
        let symbols = self.symbols.min((fitting as usize).max(100));
        loop {
            match lock.tracker.advance(lock.tuner.as_ref().map_or(&self.input, |tuner| &tuner.output), ended, symbols) {
                Progress::Window(segments) => self.report_window(segments, tuning, &mut lock.announced, steps),
                Progress::Waiting => {
                    self.lock = Some(lock);
                    return false;
                }
                Progress::Gone => break,
            }
        }
        if lock.announced {
            if ended && self.reported + 16 * (lock.period as i64 * tuning.decimation as i64) >= self.input.end() {
                // The signal lasted to the end, so the few symbols left over are not an empty band.
                (self.reported, self.cut_short) = (self.input.end(), true);
            } else {
                steps.push(Step::Unlocked { sample: self.reported as u64 });
            }
            self.schedule.restart(tuning.to_input(lock.tracker.settled() as f64).max(self.reported));
        } else {
            // Nothing came of it, and the same search would find it again.
            self.report_empty(self.schedule.needs_from(lock.searched_to), steps);
        }
        true
    }

    fn report_window(&mut self, segments: Vec<Segment>, tuning: Tuning, announced: &mut bool, steps: &mut Vec<Step>) {
        let (Some(first), Some(last)) = (segments.first(), segments.last()) else { return };
        let (mut start, end) = (tuning.to_input(first.start()).max(self.reported), tuning.to_input(last.end()));
        let scale = tuning.decimation as f64;
        // Pauses between bursts, and the partial symbol before the first, belong to the signal.
        if *announced || ((start - self.reported) as f64) < 16.0 * first.period * scale {
            start = if *announced { self.reported } else { start };
        } else {
            self.report_empty(start, steps);
        }
        self.cut_short = false;
        if !std::mem::replace(announced, true) {
            steps.push(Step::Locked { sample: start as u64, fft: first.fft * scale, prefix: first.prefix() * scale });
        }
        self.reported = end.clamp(start, self.input.end().max(start));
        steps.push(Step::Window(Window { segments, tuning, span: start as u64..self.reported as u64 }));
    }

    fn report_empty(&mut self, to: i64, steps: &mut Vec<Step>) {
        if to > self.reported {
            if std::mem::take(&mut self.cut_short) {
                steps.push(Step::Unlocked { sample: self.reported as u64 });
            }
            steps.push(Step::Empty(self.reported as u64..to as u64));
            self.reported = to;
        }
    }
}
