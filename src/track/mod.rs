//! Keeps hold of a signal that a search found, through bursts and jumps, and gathers its symbols into windows.

mod acquire;
mod acquisition;
mod gate;
mod guide;
mod long_prefix;
mod prefix_detector;
mod presence;
mod run;
mod scan;
mod timing_filter;
mod window;

pub(crate) use self::{
    acquire::{Acquired, acquire},
    acquisition::Acquisition,
    guide::BandGuide,
    window::{Allocation, BACK_OFF, Segment, Window},
};
use self::{
    gate::Gate,
    presence::{CLEAR, Ending, Presence},
    run::Run,
    scan::Scan,
    timing_filter::TimingFilter,
};
use crate::{prefix::LagProduct, samples::History, simd::Isa};
/// Fewer symbols than this make no segment: it is the least that `identify.symbols` allows, less a partial one.
const LEAST_SYMBOLS: usize = 7;
/// The same for a signal that sends only short bursts. An idle NR cell sends four symbols.
const LEAST_BRIEF_SYMBOLS: usize = 3;
/// A signal that needs more symbols than this to show is too weak to find burst by burst.
const MOST_SCANNED: usize = 32;
/// Symbol periods without a run after which the signal is gone: the uplink of an LTE TDD frame, twice.
const LOCK_TIMEOUT_SYMBOLS: f64 = 200.0;
/// The same for short bursts: two of NR's 20 ms at 120 kHz, and at most this many samples.
const BRIEF_TIMEOUT: (f64, f64) = (4600.0, 4_194_304.0);
/// A signal that has under this share of the symbols has a neighbour, whose timing a scan could take for its own.
const SHARED: f32 = 0.9;
/// After this many short runs in a row that ended in something else, the numerology is in doubt.
const MOST_SHORT_RUNS: usize = 8;
/// A window of bursts closes after this many times the time that its symbols would take without pauses.
const MOST_STRETCH: f64 = 8.0;

enum Mode {
    Following(Box<Run>),
    /// Looking for a run from this position on.
    Scanning(i64),
}

/// What [`Tracker::advance`] came to.
pub(crate) enum Advance {
    /// The segments of a window.
    Window(Vec<Segment>),
    /// It needs more samples.
    Waiting,
    /// The signal is gone, or the input has ended. Every window has been handed over.
    Gone,
}

pub(crate) struct Tracker {
    found: Acquisition,
    lag_product: LagProduct,
    /// `None` once the signal is gone.
    state: Option<Mode>,
    segments: Vec<Segment>,
    /// Where the lock began, and that or the end of the latest segment.
    began: i64,
    settled: i64,
    /// The latest position at which the signal is known to be there.
    seen: f64,
    short_runs: usize,
    /// The timing of the latest segment, or the search's.
    grid: TimingFilter,
}

impl Tracker {
    pub fn new(isa: Isa, found: Acquisition) -> Self {
        let lag_product = LagProduct::new(isa, found.size.samples, &found.gains);
        let (state, settled, seen) = (Some(Mode::Scanning(found.from)), found.from, found.start);
        let grid = TimingFilter::new(found.start, found.start_error, found.period, found.period_error);
        Self { found, lag_product, state, segments: Vec::new(), settled, began: settled, seen, short_runs: 0, grid }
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
        let rewind = (LOCK_TIMEOUT_SYMBOLS * self.found.period) as i64;
        self.settled.max(self.reached() - rewind) - 2 * self.found.period as i64
    }

    /// How far it has looked.
    fn reached(&self) -> i64 {
        match &self.state {
            Some(Mode::Scanning(from)) => *from,
            Some(Mode::Following(run)) => run.clock.at(0.0) as i64,
            None => self.settled,
        }
    }

    /// Works towards a window of `symbols` symbols.
    pub fn advance(&mut self, history: &History, ended: bool, symbols: usize) -> Advance {
        loop {
            let gathered: usize = self.segments.iter().map(Segment::symbols).sum();
            let waited =
                self.segments.first().map_or(0.0, |first| self.settled.max(self.reached()) as f64 - first.start());
            let full = gathered + LEAST_SYMBOLS > symbols || waited > MOST_STRETCH * symbols as f64 * self.found.period;
            if gathered > 0 && (full || self.state.is_none()) {
                return Advance::Window(std::mem::take(&mut self.segments));
            }
            let waiting;
            (self.state, waiting) = match self.state.take() {
                None => return Advance::Gone,
                Some(Mode::Following(run)) => self.follow(run, history, ended, symbols - gathered),
                Some(Mode::Scanning(from)) => self.scan(from, history, ended),
            };
            if waiting {
                return Advance::Waiting;
            }
        }
    }

    /// Returns what to do next, and whether that needs more samples.
    fn follow(&mut self, mut run: Box<Run>, history: &History, ended: bool, wanted: usize) -> (Option<Mode>, bool) {
        let mut ending = None;
        let first = run.next();
        while ending.is_none() && run.len() < wanted && run.needs(ended) <= history.end() {
            ending = run.step(history, &mut self.lag_product, &mut self.found.detector);
        }
        let full = run.len() >= wanted;
        if ending.is_none() && !full && !ended {
            return (Some(Mode::Following(run)), true);
        }
        // A search has proved the first symbols of an input that ends with them.
        let is_all = ending.is_none() && ended && self.settled == self.began;
        let least = if (self.found.detector.brief || is_all) && run.total() == run.len() {
            LEAST_BRIEF_SYMBOLS
        } else {
            LEAST_SYMBOLS
        };
        if run.len() >= least {
            let segment = run.cut(history, &mut self.lag_product, &mut self.found.detector);
            self.found.guide.follow(segment.fft, segment.offset);
            self.segments.push(Segment { guide: Some(self.found.guide), ..segment });
            (self.settled, self.seen) = (run.next() as i64, self.seen.max(run.next()));
            (self.found.period, self.found.period_error) = (run.clock.period, run.clock.period_error());
            (self.found.start, self.found.start_error) = (run.next(), run.clock.start_error());
            self.grid = run.clock.clone();
        }
        let Some(ending) = ending else { return (full.then_some(Mode::Following(run)), false) };
        if run.total() >= LEAST_SYMBOLS {
            self.short_runs =
                if ending == Ending::Lost && run.total() < 4 * LEAST_SYMBOLS { self.short_runs + 1 } else { 0 };
        }
        // A false beginning must not be found again.
        let skip = match ending {
            _ if run.total() >= least => 0.0,
            Ending::Slipped => self.found.period,
            _ => least as f64 * self.found.period,
        };
        let from = (run.next() - self.prefix()).max(first.min(run.next()) + skip) as i64;
        ((self.short_runs < MOST_SHORT_RUNS).then_some(Mode::Scanning(from)), false)
    }

    fn scan(&mut self, from: i64, history: &History, ended: bool) -> (Option<Mode>, bool) {
        let Acquisition { period, period_error, start, start_error, .. } = self.found;
        let detector = &self.found.detector;
        let symbols = detector.symbols_for(36.0).max(LEAST_SYMBOLS - 1);
        let symbols = symbols.max(((symbols as f32 / detector.share) as usize).min(MOST_SCANNED));
        let scan = Scan { detector: &self.found.detector, period, prefix: self.prefix(), symbols };
        if symbols > MOST_SCANNED {
            // It gets one try: at the timing that it was given, or failing that at one long scan.
            let (fresh, timed) = (from == self.found.from, start_error < scan.prefix.max(2.0));
            let needed = if timed { (start + period) as i64 } else { from + scan.reach() };
            if fresh && !ended && needed > history.end() {
                return (Some(Mode::Scanning(from)), true);
            }
            self.found.from = i64::MIN;
            let timing = match timed {
                _ if !fresh => None,
                true => Some((start, start_error)),
                false => (scan.find(&mut self.lag_product, history, from))
                    .map(|anchor| (anchor.start, 1.0 + scan.prefix / 4.0)),
            };
            let clock = timing.map(|(start, error)| TimingFilter::new(start, error, period, period_error));
            return (clock.map(|clock| self.begin(clock, from, history)), false);
        }
        let brief_timeout = if detector.brief { (BRIEF_TIMEOUT.0 * period).min(BRIEF_TIMEOUT.1) } else { 0.0 };
        if from as f64 > self.seen + brief_timeout.max(LOCK_TIMEOUT_SYMBOLS * period)
            || (ended && from >= history.end())
        {
            return (None, false);
        }
        if from + scan.reach() > history.end() && !ended {
            return (Some(Mode::Scanning(from)), true);
        }
        if detector.share < SHARED
            && let Some(clock) = resumed(&scan, self.gate(), self.grid.clone(), &mut self.lag_product, history, from)
        {
            return (Some(self.begin(clock, from, history)), false);
        }
        let Some(anchor) = scan.find(&mut self.lag_product, history, from) else {
            return (Some(Mode::Scanning(from + scan.stride())), false);
        };
        self.found.detector.cfo_phasor = anchor.cfo_phasor;
        let clock = TimingFilter::new(anchor.start, 1.0 + self.prefix() / 4.0, period, period_error);
        (Some(self.begin(clock, from, history)), false)
    }

    /// Starts a run at the earliest symbol, from `from` on, that belongs with the clock's symbol 0.
    fn begin(&mut self, mut clock: TimingFilter, from: i64, history: &History) -> Mode {
        let (gate, half_prefix, detector) = (self.gate(), 0.5 * self.prefix(), &self.found.detector);
        // The log-likelihood ratio, which is absent for a quiet symbol, and whether the symbol is off the grid.
        let mut read = |start: f64| {
            let ratio = detector.log_likelihood_ratio(gate.read(history, &mut self.lag_product, start));
            (ratio, gate.is_off_grid(&self.lag_product, detector))
        };
        // A scan's sum may begin in the pause before a short burst, or in a preamble.
        let is_first = |&ahead: &u32| matches!(read(clock.at(f64::from(ahead))), (Some(_), false));
        let first = if gate.exact || detector.brief { (0..LEAST_SYMBOLS as u32 - 1).find(is_first) } else { None };
        clock.advance(f64::from(first.unwrap_or(0)));

        let (mut presence, mut earliest) = (Presence::default(), 0);
        for back in (1..).take_while(|&back| clock.at(-f64::from(back)) + half_prefix >= from as f64) {
            let (ratio, off_grid) = read(clock.at(-f64::from(back)));
            if presence.observe(ratio.map(|ratio| detector.evidence(ratio)), off_grid).is_some() {
                break;
            } else if ratio.is_some_and(|ratio| ratio > -CLEAR) && presence.lead < CLEAR {
                earliest = back;
            }
        }
        clock.advance(-f64::from(earliest));
        Mode::Following(Box::new(Run::new(clock, self.found.size, gate)))
    }

    fn gate(&self) -> Gate {
        Gate::new(self.found.size, self.found.period, &self.found.detector)
    }

    fn prefix(&self) -> f64 {
        self.found.period - self.found.size.samples
    }
}

/// The timing `grid`, moved to a symbol within the scan's reach of `from` at which the signal is there again.
fn resumed(
    scan: &Scan,
    gate: Gate,
    mut grid: TimingFilter,
    lag_product: &mut LagProduct,
    history: &History,
    from: i64,
) -> Option<TimingFilter> {
    grid.advance(((from as f64 - grid.at(0.0)) / grid.period).ceil());
    if grid.start_error() > 0.25 * scan.prefix {
        return None;
    }
    // The same model with the roles exchanged: two clear prefixes end the absence.
    let (mut absence, mut first) = (Presence::default(), 0);
    for symbol in 0..(scan.reach() as f64 / grid.period) as u32 - 2 {
        let ratio = scan.detector.log_likelihood_ratio(gate.read(history, lag_product, grid.at(f64::from(symbol))));
        first = if absence.lead == 0.0 { symbol } else { first };
        absence.observe(ratio.map(|ratio| -scan.detector.evidence(ratio)), false);
        if absence.lead > 2.0 * CLEAR {
            grid.advance(f64::from(first));
            return Some(grid);
        }
    }
    None
}
