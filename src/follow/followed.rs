//! The signals that are followed: which of those found get in, and the updates that they give.

use rustfft::FftPlanner;

use super::{
    follower::{Follower, Standing},
    roster::{Emission, Roster},
    update::Update,
};
use crate::{
    channelise::Channeliser,
    detect::{Refusal, Room},
    samples::History,
    track::{Acquired, Advance, Segment, Window},
};

/// A signal takes the place of one that is being reported if it has this many times its power: more than fading
/// makes of two equals.
const STRONGER: f32 = 2.0;

/// Why no more samples follow on.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Boundary {
    Gap,
    End,
}

pub(super) struct Followed {
    limit: usize,
    followers: Vec<Follower>,
    pub roster: Roster,
    planner: FftPlanner<f32>,
    /// Steps have covered the input up to here, and called it empty up to here.
    covered: i64,
    empty_to: i64,
    /// Those that the user has been told are not followed.
    named: Vec<Emission>,
    /// What the latest search says of stretches without a signal.
    pub refusal: Refusal,
}

impl Followed {
    pub fn new(limit: usize) -> Self {
        let (followers, roster, covered, empty_to, named, refusal) = Default::default();
        Self { limit, followers, roster, planner: FftPlanner::new(), covered, empty_to, named, refusal }
    }

    pub fn room(&self) -> Room {
        match self.followers.len() < self.limit {
            true => Room::Free,
            false if self.followers.iter().all(|follower| follower.confirmed) => Room::Taken,
            false => Room::Reserved,
        }
    }

    pub fn emissions(&self) -> impl ExactSizeIterator<Item = &Emission> {
        self.followers.iter().map(|follower| &follower.emission)
    }

    /// Whether any signal has been announced and not lost.
    pub fn is_locked(&self) -> bool {
        self.followers.iter().any(|follower| follower.signal.is_some())
    }

    pub fn is_provisional(&self) -> bool {
        self.followers.iter().any(|follower| follower.state == Standing::Provisional)
    }

    pub fn covered(&self) -> i64 {
        self.covered
    }

    /// Follows as many of the signals `found` as there is room for, from `from` on at the earliest, and names the rest.
    /// True if it took up one that comes and goes.
    ///
    /// `power` is the input's. A search that `is_quick` may have missed a stronger signal.
    pub fn admit(
        &mut self,
        input: &History,
        found: Vec<Acquired>,
        power: f32,
        from: i64,
        is_quick: bool,
        updates: &mut Vec<Update>,
    ) -> bool {
        let (mut others, mut has_transient) = (Vec::new(), false);
        for detection in found {
            let (emission, power) = (Emission::of(&detection), detection.power * power);
            if self.emissions().any(|followed| followed.matches(&emission)) {
                continue;
            }
            if self.followers.len() == self.limit {
                let needed = |follower: &Follower| {
                    if follower.signal.is_some() { STRONGER * follower.power } else { follower.power }
                };
                let weakest =
                    (0..self.limit).min_by(|&a, &b| needed(&self.followers[a]).total_cmp(&needed(&self.followers[b])));
                let Some(weakest) = weakest.filter(|&weakest| power > needed(&self.followers[weakest])) else {
                    others.push(emission);
                    continue;
                };
                others.push(self.remove(weakest, true, updates).emission);
            }
            // One signal's decisions follow the last one's. Among several, only those in one band must.
            let taken = if self.limit == 1 { Some(self.covered) } else { self.roster.taken_until(&emission) };
            let from = from.max(input.start()).max(self.empty_to).max(taken.unwrap_or(0));
            let unrivalled = detection.power > 0.5;
            has_transient |= !detection.is_steady;
            let mut follower = Follower::new(&mut self.planner, input, detection, power, from);
            if is_quick && !unrivalled && self.followers.len() + 1 == self.limit {
                follower.state = Standing::Provisional;
            }
            self.followers.push(follower);
        }
        let all: Vec<Emission> = self.emissions().chain(&others).cloned().collect();
        self.followers.iter_mut().for_each(|follower| follower.isolate(&mut self.planner, input, &all));
        if is_quick {
            return has_transient;
        }
        self.release();
        if others.iter().any(|other| !self.named.iter().any(|named| named.matches(other))) {
            self.named.retain(|named| !others.iter().any(|other| other.matches(named)));
            self.named.splice(0..0, others.iter().cloned());
            self.named.truncate(4 * crate::MOST_SIGNALS);
            updates.push(Update::Others { sample: from.max(self.covered) as u64, emissions: others });
        }
        has_transient
    }

    /// Has the signals that a new neighbour would spoil wait for the next search.
    pub fn hold_exposed(&mut self) {
        let exposed =
            self.followers.iter_mut().filter(|follower| follower.state == Standing::Running && follower.is_exposed());
        exposed.for_each(|follower| follower.state = Standing::Provisional);
    }

    /// Lets provisional signals run.
    pub fn release(&mut self) {
        let provisional = self.followers.iter_mut().filter(|follower| follower.state == Standing::Provisional);
        provisional.for_each(|follower| follower.state = Standing::Running);
    }

    /// Takes every window that is complete, until a signal is lost. Then it says from where another may be searched
    /// for, unless nothing came of this one, so that the same search would find it again.
    pub fn advance(
        &mut self,
        input: &History,
        boundary: Option<Boundary>,
        symbols: usize,
        updates: &mut Vec<Update>,
    ) -> Option<Option<i64>> {
        let running = self.followers.iter_mut().filter(|follower| follower.state == Standing::Running);
        let mut channelisers: Vec<_> = running.filter_map(|follower| follower.channeliser.as_mut()).collect();
        Channeliser::run_all(&mut channelisers, input, boundary.is_some());
        let sharers = self.sharers();
        for index in 0..self.followers.len() {
            while self.followers[index].state == Standing::Running {
                match self.followers[index].advance(input, boundary.is_some(), symbols, sharers) {
                    Advance::Window(segments) => self.report_window(index, segments, input.end(), updates),
                    Advance::Waiting => break,
                    Advance::Gone if boundary.is_some_and(|boundary| self.suspend(index, input, boundary)) => {}
                    Advance::Gone => {
                        let follower = self.remove(index, false, updates);
                        return Some(follower.signal.map(|_| follower.settled()));
                    }
                }
            }
        }
        None
    }

    /// Keeps a signal that lasted to the end of the input, or was only pausing when a gap came.
    fn suspend(&mut self, index: usize, input: &History, boundary: Boundary) -> bool {
        let follower = &mut self.followers[index];
        let lasted = follower.reported + follower.loose_len() >= input.end();
        // Too few samples since the last gap say nothing of it, and none at all are no reason to unlock.
        let unseen = follower.signal.is_some() && input.start() == input.end();
        let kept =
            unseen || (follower.confirmed && (lasted || (boundary == Boundary::Gap && follower.is_paused(input))));
        if kept {
            (follower.state, follower.reported) = (Standing::Suspended, input.end());
            self.covered = self.covered.max(input.end());
        }
        kept
    }

    /// Goes on with every signal where `input` starts again.
    pub fn resume(&mut self, input: &History, counted: bool) {
        (self.covered, self.empty_to) = (input.start(), input.start());
        self.followers.iter_mut().for_each(|follower| follower.resume(&mut self.planner, input, counted));
    }

    /// Gives up every signal.
    pub fn clear(&mut self, updates: &mut Vec<Update>) {
        while !self.followers.is_empty() {
            self.remove(0, false, updates);
        }
        self.named.clear();
    }

    fn remove(&mut self, index: usize, displaced: bool, updates: &mut Vec<Update>) -> Follower {
        let follower = self.followers.remove(index);
        if let Some(signal) = follower.signal {
            self.roster.leave(signal, follower.reported);
            updates.push(Update::Unlocked { signal, sample: follower.reported as u64, displaced });
        }
        follower
    }

    /// Into how many parts the memory for windows and history is cut. Two signals may each have all of it.
    fn sharers(&self) -> usize {
        self.followers.len().div_ceil(2).max(1)
    }

    /// Lets go of the tuned samples that are not needed, or more than `most`, and returns the first input that is.
    pub fn trim(&mut self, most: usize) -> Option<i64> {
        let share = most / (2 * self.sharers());
        self.followers.iter_mut().map(|follower| follower.trim(share)).min()
    }

    fn report_window(&mut self, index: usize, segments: Vec<Segment>, input_end: i64, updates: &mut Vec<Update>) {
        let (Some(first), Some(last)) = (segments.first(), segments.last()) else { return };
        let (tuning, follower) = (self.followers[index].tuning(), &mut self.followers[index]);
        // Pauses between bursts belong to the signal, and so do the few symbols before its first window.
        if !std::mem::replace(&mut follower.confirmed, true) {
            let start = tuning.to_input(first.start()).max(follower.reported);
            let is_late = start - self.covered >= follower.loose_len();
            if follower.signal.is_none() {
                follower.reported = start;
                self.report_empty(if is_late { start } else { 0 }, updates);
            }
        }
        let follower = &mut self.followers[index];
        let start = follower.reported;
        let signal = *follower.signal.get_or_insert_with(|| {
            let scale = tuning.decimation as f64;
            (follower.emission.fft, follower.emission.prefix) = (first.fft * scale, first.prefix() * scale);
            let signal = self.roster.enter(&follower.emission);
            updates.push(Update::Locked {
                signal,
                sample: start as u64,
                emission: follower.emission.clone(),
                shortened: follower.shortened,
            });
            signal
        });
        follower.reported = tuning.to_input(last.end()).clamp(start, input_end.max(start));
        self.covered = self.covered.max(follower.reported);
        updates.push(Update::Window {
            signal,
            window: Window { segments, tuning, span: start as u64..follower.reported as u64, allocation: None },
        });
    }

    /// Calls the input empty up to `to`, or as far as no signal may yet claim it.
    pub fn report_empty(&mut self, to: i64, updates: &mut Vec<Update>) {
        let to = self.followers.iter().map(|follower| follower.reported).fold(to, i64::min);
        if to > self.covered {
            updates.push(Update::Empty(self.covered as u64..to as u64, self.refusal));
            (self.covered, self.empty_to) = (to, to);
        }
    }
}
