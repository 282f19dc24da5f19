//! One followed signal: its channeliser, its tracker, and how far it has been reported.

use rustfft::FftPlanner;

use super::roster::Emission;
use crate::{
    channelise::{Band, Channeliser, Tuning, WHOLE_BAND},
    samples::History,
    track::{Acquired, Acquisition, Advance, Segment, Tracker},
};

/// The most samples of all antennas in one window (64 MiB). It holds 8 of the longest symbols on 16 antennas.
const MOST_WINDOW_SAMPLES: f64 = 16_777_216.0;
/// The input that a window spans counts towards that too, unless it has no more than this usual number of symbols.
const USUAL_SYMBOLS: f64 = 100.0;
/// The least that `identify.symbols` allows.
const LEAST_SYMBOLS: usize = 8;
/// Up to this many symbols before a signal's first window or after its last may be its own, cut off or too few to use.
const LOOSE_SYMBOLS: f64 = 16.0;
/// With under this part of its last window's power, a signal's band is in a pause.
const PAUSED: f32 = 0.7;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Standing {
    /// It waits for a search to show whether another signal is stronger, or has come up beside it.
    Provisional,
    Running,
    /// It reached a gap, and goes on after it.
    Suspended,
}

pub(super) struct Follower {
    tracker: Tracker,
    filter: Option<Band>,
    /// The filter came later than the signal was found, so it neither shifts nor decimates.
    in_place: bool,
    pub channeliser: Option<Channeliser>,
    pub emission: Emission,
    /// Summed over antennas, when it was found.
    pub power: f32,
    pub state: Standing,
    /// Its number, once it has given a window.
    pub signal: Option<u32>,
    /// It has given a window since it was found, or since the latest gap.
    pub confirmed: bool,
    /// Its windows have covered the input up to here.
    pub reported: i64,
    /// The symbols in its windows, if the memory allows fewer than were asked for.
    pub shortened: Option<usize>,
    /// The power in its history during its latest segment.
    busy_power: f32,
}

impl Emission {
    pub(super) fn of(Acquired { acquisition, tuning, band, .. }: &Acquired) -> Self {
        let [fft, period] = [acquisition.size.samples, acquisition.period].map(|len| len * tuning.decimation as f64);
        Self { fft, prefix: period - fft, band: band.clone() }
    }
}

impl Follower {
    /// Follows what a search found, from the input position `from` on.
    pub fn new(planner: &mut FftPlanner<f32>, input: &History, found: Acquired, power: f32, from: i64) -> Self {
        let (channeliser, emission) = (tune(planner, found.filter.as_ref(), false, input, from), Emission::of(&found));
        Self {
            tracker: track(input, &found.acquisition, found.tuning, channeliser.as_ref(), from, true),
            filter: found.filter,
            in_place: false,
            channeliser,
            emission,
            power,
            state: Standing::Running,
            signal: None,
            confirmed: false,
            reported: from,
            shortened: None,
            busy_power: 0.0,
        }
    }

    /// Goes on where `input` starts again after a gap, which was `counted` or not.
    pub fn resume(&mut self, planner: &mut FftPlanner<f32>, input: &History, counted: bool) {
        self.restart(planner, input, input.start(), counted);
        (self.state, self.confirmed, self.reported) = (Standing::Running, false, input.start());
    }

    fn restart(&mut self, planner: &mut FftPlanner<f32>, input: &History, from: i64, timed: bool) {
        let before = self.tuning();
        self.channeliser = tune(planner, self.filter.as_ref(), self.in_place, input, from);
        self.tracker = track(input, self.tracker.acquisition(), before, self.channeliser.as_ref(), from, timed);
    }

    /// No filter keeps out what may come up beside it, and there is room for that.
    pub fn is_exposed(&self) -> bool {
        let Emission { band, .. } = &self.emission;
        self.filter.as_ref().is_none_or(|filter| filter.width >= 1.0) && band.end - band.start < WHOLE_BAND
    }

    /// Gives an exposed signal a filter if any of the `others` lies beside it, and goes on from its latest window.
    pub fn isolate(&mut self, planner: &mut FftPlanner<f32>, input: &History, others: &[Emission]) {
        let Emission { fft, prefix, ref band } = self.emission;
        let apart = |other: &Emission| (other.band.start - band.end).max(band.start - other.band.end);
        let beside = others.iter().filter(|other| self.emission.overlap(other) < 0.5);
        let Some(room) = beside.map(apart).reduce(f64::min).filter(|_| self.is_exposed()) else { return };
        let notches = self.filter.take().map(|filter| filter.notches).unwrap_or_default();
        (self.filter, self.in_place) = (Some(Band { notches, ..Band::around(band, 0.0, room, fft, prefix) }), true);
        self.restart(planner, input, self.reported.max(input.start()), true);
    }

    pub fn tuning(&self) -> Tuning {
        self.channeliser.as_ref().map_or(Tuning::DIRECT, |channeliser| channeliser.tuning)
    }

    fn history<'a>(&'a self, input: &'a History) -> &'a History {
        self.channeliser.as_ref().map_or(input, |channeliser| &channeliser.output)
    }

    /// In input samples.
    pub fn loose_len(&self) -> i64 {
        (LOOSE_SYMBOLS * (self.emission.fft + self.emission.prefix)) as i64
    }

    /// The input position up to which it has accounted for the symbols.
    pub fn settled(&self) -> i64 {
        self.tuning().to_input(self.tracker.settled() as f64).max(self.reported)
    }

    /// Works towards a window of `symbols`, or of as many as fit its share of the memory among `sharers` signals.
    pub fn advance(&mut self, input: &History, ended: bool, symbols: usize, sharers: usize) -> Advance {
        let most = most_symbols(self.tracker.acquisition().period, input.antennas(), self.tuning().decimation, sharers);
        self.shortened = Some(most).filter(|&most| most < symbols);
        let symbols = symbols.min(most);
        let progress = self.tracker.advance(
            self.channeliser.as_ref().map_or(input, |channeliser| &channeliser.output),
            ended,
            symbols,
        );
        if let Advance::Window(segments) = &progress {
            let power = |last: &Segment| last.samples.power(last.start() as i64..last.end() as i64).iter().sum();
            self.busy_power = segments.last().map_or(0.0, power);
        }
        progress
    }

    /// Whether its band has been quieter since its last window, so that no other signal can have taken its place.
    pub fn is_paused(&self, input: &History) -> bool {
        let history = self.history(input);
        history.power(self.tracker.settled()..history.end()).iter().sum::<f32>() < PAUSED * self.busy_power
    }

    /// Lets go of tuned samples that it no longer needs, or that are more than `most`. Returns the first input position
    /// that it needs, or that a search will if it is lost.
    pub fn trim(&mut self, most: usize) -> i64 {
        let needed = self.tracker.needs_from();
        let Some(channeliser) = &mut self.channeliser else { return needed };
        channeliser
            .output
            .discard_before(needed.max(channeliser.output.end() - (most / channeliser.output.antennas()) as i64));
        channeliser.needs_from().min(channeliser.tuning.to_input(needed as f64))
    }
}

/// The symbols of `period` tuned samples that one window may hold, when `sharers` divide the memory.
fn most_symbols(period: f64, antennas: usize, decimation: usize, sharers: usize) -> usize {
    let fitting = MOST_WINDOW_SAMPLES / (period * antennas as f64);
    let spanning = (fitting / decimation as f64).max(USUAL_SYMBOLS);
    (spanning.min(fitting / sharers as f64) as usize).max(LEAST_SYMBOLS)
}

fn tune(
    planner: &mut FftPlanner<f32>,
    filter: Option<&Band>,
    in_place: bool,
    input: &History,
    from: i64,
) -> Option<Channeliser> {
    let make = if in_place { Channeliser::in_place } else { Channeliser::new };
    filter.map(|band| make(planner, band, input, Channeliser::aligned_origin(input, from)))
}

/// A tracker on `channeliser`'s output from the input position `from` on, given what was `known` under another tuning.
fn track(
    input: &History,
    known: &Acquisition,
    under: Tuning,
    channeliser: Option<&Channeliser>,
    from: i64,
    timed: bool,
) -> Tracker {
    let Tuning { origin, decimation, .. } = channeliser.map_or(Tuning::DIRECT, |channeliser| channeliser.tuning);
    let shift = (under.origin - origin) as f64 / decimation as f64;
    Tracker::new(input.isa, known.continued(shift, (from - origin) / decimation as i64, timed))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn usual_signals_get_the_longest_window_and_the_largest_gets_what_fits() {
        assert!(most_symbols(2192.0, 2, 1, 1) >= 2000 && most_symbols(2192.0, 16, 4, 1) >= 100);
        assert_eq!(most_symbols(65_536.0 + 4096.0, 16, 1, 1), 15);
    }

    proptest! {
        #[test]
        fn no_window_outgrows_its_memory(
            period in 17.0..=131_072.0, antennas in 1..=16_usize, halvings in 0..8, sharers in 1..=8_usize,
        ) {
            let symbols = most_symbols(period, antennas, 1_usize << halvings, sharers);
            let share = if symbols > LEAST_SYMBOLS { sharers as f64 } else { 1.0 };
            prop_assert!(symbols as f64 * period * antennas as f64 <= MOST_WINDOW_SAMPLES / share);
        }
    }
}
