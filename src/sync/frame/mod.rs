//! Keeps hold of a signal that a search found, through bursts and jumps, and gathers its symbols into windows.

mod acquisition;
mod long_prefix;
mod prefix_detector;
mod run;
mod scan;
mod timing_filter;

pub(crate) use self::{
    acquisition::{Acquisition, Size},
    prefix_detector::PrefixDetector,
};
use self::{
    prefix_detector::PrefixSums,
    run::{Ending, Run},
    scan::Scan,
    timing_filter::TimingFilter,
};
use super::{Segment, lag::LagProduct, timeline::Timeline};
use crate::simd::Isa;

/// Fewer symbols than this make no segment: it is the least that `identify.symbols` allows, less a partial one.
const LEAST_SYMBOLS: usize = 7;
/// A signal that needs more symbols than this to show is too weak to find burst by burst.
const MOST_SCANNED: usize = 32;
/// Symbol periods without a run after which the signal is gone: the uplink of an LTE TDD frame, twice.
const LOCK_TIMEOUT_SYMBOLS: f64 = 200.0;
/// After this many short runs in a row that ended in something else, the numerology is in doubt.
const MOST_SHORT_RUNS: usize = 8;
/// A window of bursts closes after this many times the time that its symbols would take without pauses.
const MOST_STRETCH: f64 = 8.0;

enum Activity {
    Following(Box<Run>),
    /// Looking for a run from this position on.
    Scanning(i64),
}

/// What [`Tracker::advance`] came to.
pub(super) enum Progress {
    /// The segments of a window.
    Window(Vec<Segment>),
    /// It needs more samples.
    Waiting,
    /// The signal is gone, or the input has ended. Every window has been handed over.
    Gone,
}

pub(super) struct Tracker {
    found: Acquisition,
    lag_product: LagProduct,
    /// `None` once the signal is gone.
    activity: Option<Activity>,
    segments: Vec<Segment>,
    /// The end of the latest segment, or where the lock began.
    settled: i64,
    /// The latest position at which the signal is known to be there.
    seen: f64,
    short_runs: usize,
}

impl Tracker {
    pub fn new(isa: Isa, found: Acquisition) -> Self {
        let lag_product = LagProduct::new(isa, found.size.samples, &found.gains);
        let (activity, settled, seen) = (Some(Activity::Scanning(found.from)), found.from, found.start);
        Self { found, lag_product, activity, segments: Vec::new(), settled, seen, short_runs: 0 }
    }

    /// Where the samples that no window has covered begin.
    pub fn settled(&self) -> i64 {
        self.settled
    }

    /// Its present state, from which another tracker can go on.
    pub fn acquisition(&self) -> &Acquisition {
        &self.found
    }

    /// The first position that it may still read.
    pub fn needs_from(&self) -> i64 {
        self.settled - 2 * self.found.period as i64
    }

    /// Works towards a window of `symbols` symbols.
    pub fn advance(&mut self, timeline: &Timeline, ended: bool, symbols: usize) -> Progress {
        loop {
            let gathered: usize = self.segments.iter().map(Segment::symbols).sum();
            let waited = self.segments.first().map_or(0.0, |first| self.settled as f64 - first.start());
            let full = gathered + LEAST_SYMBOLS > symbols || waited > MOST_STRETCH * symbols as f64 * self.found.period;
            if gathered > 0 && (full || self.activity.is_none()) {
                return Progress::Window(std::mem::take(&mut self.segments));
            }
            let waiting;
            (self.activity, waiting) = match self.activity.take() {
                None => return Progress::Gone,
                Some(Activity::Following(run)) => self.follow(run, timeline, ended, symbols - gathered),
                Some(Activity::Scanning(from)) => self.scan(from, timeline, ended),
            };
            if waiting {
                return Progress::Waiting;
            }
        }
    }

    /// Returns what to do next, and whether that needs more samples.
    fn follow(
        &mut self,
        mut run: Box<Run>,
        timeline: &Timeline,
        ended: bool,
        wanted: usize,
    ) -> (Option<Activity>, bool) {
        let mut ending = None;
        let began = run.next();
        while ending.is_none() && run.len() < wanted && run.needs(ended) <= timeline.end() {
            ending = run.step(timeline, &mut self.lag_product, &mut self.found.detector);
        }
        let full = run.len() >= wanted;
        if ending.is_none() && !full && !ended {
            return (Some(Activity::Following(run)), true);
        }
        if run.len() >= LEAST_SYMBOLS {
            self.segments.push(run.cut(timeline, &mut self.lag_product, &mut self.found.detector));
            (self.settled, self.seen) = (run.next() as i64, self.seen.max(run.next()));
            (self.found.period, self.found.period_error) = (run.clock.period, run.clock.period_error());
            (self.found.start, self.found.start_error) = (run.next(), run.clock.start_error());
        }
        let Some(ending) = ending else { return (full.then_some(Activity::Following(run)), false) };
        if run.total() >= LEAST_SYMBOLS {
            self.short_runs =
                if ending == Ending::Lost && run.total() < 4 * LEAST_SYMBOLS { self.short_runs + 1 } else { 0 };
        }
        // A false beginning must not be found again.
        let skip = if run.total() < LEAST_SYMBOLS { LEAST_SYMBOLS as f64 * self.found.period } else { 0.0 };
        let from = (run.next() - self.prefix()).max(began.min(run.next()) + skip) as i64;
        ((self.short_runs < MOST_SHORT_RUNS).then_some(Activity::Scanning(from)), false)
    }

    fn scan(&mut self, from: i64, timeline: &Timeline, ended: bool) -> (Option<Activity>, bool) {
        let Acquisition { period, period_error, start, start_error, .. } = self.found;
        let symbols = self.found.detector.symbols_for(36.0).max(LEAST_SYMBOLS - 1);
        let scan = Scan { detector: &self.found.detector, period, prefix: self.prefix(), symbols };
        if symbols > MOST_SCANNED {
            // It gets one try: at the timing that it was given, or failing that at one long scan.
            let (fresh, timed) = (from == self.found.from, start_error < scan.prefix.max(2.0));
            let needed = if timed { (start + period) as i64 } else { from + scan.reach() };
            if fresh && !ended && needed > timeline.end() {
                return (Some(Activity::Scanning(from)), true);
            }
            self.found.from = i64::MIN;
            let timing = match timed {
                _ if !fresh => None,
                true => Some((start, start_error)),
                false => (scan.find(&mut self.lag_product, timeline, from))
                    .map(|anchor| (anchor.start, 1.0 + scan.prefix / 4.0)),
            };
            let clock = timing.map(|(start, error)| TimingFilter::new(start, error, period, period_error));
            return (clock.map(|clock| self.begin(clock, from, timeline)), false);
        }
        if from as f64 > self.seen + LOCK_TIMEOUT_SYMBOLS * period || (ended && from >= timeline.end()) {
            return (None, false);
        }
        if from + scan.reach() > timeline.end() && !ended {
            return (Some(Activity::Scanning(from)), true);
        }
        let Some(anchor) = scan.find(&mut self.lag_product, timeline, from) else {
            return (Some(Activity::Scanning(from + scan.stride())), false);
        };
        self.found.detector.cfo_phasor = anchor.cfo_phasor;
        let clock = TimingFilter::new(anchor.start, 1.0 + self.prefix() / 4.0, period, period_error);
        (Some(self.begin(clock, from, timeline)), false)
    }

    /// Starts a run at the earliest symbol, from `from` on, that belongs with the clock's symbol 0.
    fn begin(&mut self, mut clock: TimingFilter, from: i64, timeline: &Timeline) -> Activity {
        /// Earlier symbols are kept unless they speak against the signal by this many nats.
        const BENEFIT: f32 = 3.0;
        let len = self.prefix().round().max(1.0) as usize;
        let (mut sum, mut most, mut earliest, mut quiet) = (0.0_f32, 0.0_f32, 0, 0);
        for back in (1..).take_while(|&back| clock.at(-f64::from(back)) + 0.5 * len as f64 >= from as f64) {
            self.lag_product.compute(timeline, clock.at(-f64::from(back)).round() as i64, len);
            let weight = self.found.detector.log_likelihood_ratio(PrefixSums::of(&self.lag_product, 0, len));
            quiet = if weight.is_some() { 0 } else { quiet + 1 };
            sum += weight.unwrap_or(0.0);
            most = most.max(sum);
            if quiet >= run::MOST_QUIET || sum < most - run::CUSUM_THRESHOLD {
                break;
            } else if weight.is_some() && sum > most - BENEFIT {
                earliest = back;
            }
        }
        clock.advance(-f64::from(earliest));
        Activity::Following(Box::new(Run::new(clock, self.found.size)))
    }

    fn prefix(&self) -> f64 {
        self.found.period - self.found.size.samples
    }
}
