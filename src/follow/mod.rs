//! Runs detection, and each signal's filter and tracker, over the blocks of the input, and cuts their windows.
//!
//! The [`Synchroniser`] works on blocks at fixed positions, and a search's result takes effect at one, so what it finds
//! in a recording depends neither on how samples arrive nor on how long a search takes.

mod followed;
mod follower;
mod plan;
mod roster;
mod searcher;
#[cfg(test)]
mod tests;
mod update;

use std::sync::Arc;

use self::followed::Followed;
pub(crate) use self::{
    followed::Boundary,
    plan::Plan,
    roster::Emission,
    searcher::{Acquirer, Acquisitions, InlineSearcher, Searcher},
    update::Update,
};
use crate::{
    detect::{Appointment, Depth, Query, Room, Schedule},
    samples::{BLOCK_LEN, Block, History},
};

/// The most samples of all antennas that are kept (256 MiB), whatever a tracker would like to go back to.
const MOST_HISTORY: usize = 1 << 26;
/// The most that may pile up behind a search: of a recording (16 MiB), and of a live source (64 MiB).
const MOST_PILED: [usize; 2] = [1 << 22, 1 << 24];
/// The seconds of a recording that are taken in during a search, and during a routine one.
const SEARCH_SECONDS: [f64; 2] = [0.02, 0.1];

/// A search that has been started.
struct Pending {
    search: Appointment,
    /// The input's, in its range.
    power: f32,
    /// The earliest position from which a signal that it finds is followed.
    from: i64,
    /// Where a recording waits for it, and where its range is no longer kept for it.
    due: i64,
    kept_until: i64,
}

pub(crate) struct Synchroniser {
    plan: Plan,
    input: History,
    schedule: Schedule,
    searcher: Box<dyn Searcher>,
    pending: Option<Pending>,
    followed: Followed,
    /// Where a surge began that no search has looked at yet.
    surged_at: Option<i64>,
    /// Some search has found a signal.
    has_found: bool,
    /// The samples per antenna that gaps have skipped.
    dropped: u64,
    /// Symbols per window.
    pub symbols: usize,
}

impl Synchroniser {
    pub fn new(plan: Plan, searcher: Box<dyn Searcher>, symbols: usize) -> Self {
        let mut followed = Followed::new(plan.signals);
        followed.roster.tuned = plan.center_frequency;
        Self {
            input: History::new(plan.isa, plan.antennas, BLOCK_LEN, 0),
            schedule: Schedule::new(plan.intervals, plan.hints.wanted_len(plan.antennas)),
            plan,
            searcher,
            pending: None,
            followed,
            surged_at: None,
            has_found: false,
            dropped: 0,
            symbols,
        }
    }

    /// The position of the next block.
    pub fn position(&self) -> u64 {
        self.input.end() as u64
    }

    /// The samples per antenna that it has taken, and those that were lost.
    pub fn counts(&self) -> (u64, u64) {
        (self.position() - self.dropped, self.dropped)
    }

    pub fn is_locked(&self) -> bool {
        self.followed.is_locked()
    }

    /// Takes the next block and adds the updates that it completes. Only a gap or the end may follow a short one.
    pub fn push(&mut self, block: Arc<Block>, updates: &mut Vec<Update>) {
        let (start, whole) = (self.input.end(), block.len == BLOCK_LEN);
        self.input.push(block);
        if whole {
            if self.schedule.notice(start, self.input.power(start..start + 1).iter().sum(), self.followed.room()) {
                self.followed.hold_exposed();
                self.surged_at = Some(start);
            }
            self.work(None, updates);
            self.trim(updates);
        }
    }

    /// Finishes with what it has, and takes the next block to lie `lost` samples further on. The signals are kept.
    /// Returns where the gap begins.
    pub fn interrupt(&mut self, lost: Option<u64>, updates: &mut Vec<Update>) -> u64 {
        let began = self.position();
        self.close(Boundary::Gap, updates);
        self.input.restart(self.input.end().saturating_add_unsigned(lost.unwrap_or(0).min(1 << 48)));
        self.followed.resume(&self.input, lost.is_some());
        self.schedule.resume(self.input.start());
        // Overload must not add searches. Any other gap may hide a new signal, but the known ones are tried first.
        if !(self.plan.live && lost.is_some()) && self.followed.room() == Room::Free {
            self.schedule.restart(self.input.start(), false);
        }
        self.dropped += self.position() - began;
        began
    }

    /// Takes in that the samples after a gap come from around another frequency, in Hz.
    pub fn retune(&mut self, center_frequency: f64, updates: &mut Vec<Update>) {
        if self.followed.roster.tuned.replace(center_frequency).is_some_and(|before| before != center_frequency) {
            self.pending.take().map(|_| self.searcher.finish());
            self.followed.clear(updates);
            self.schedule.restart(self.input.end(), false);
        }
    }

    /// Finishes with what it has.
    pub fn finish(&mut self, updates: &mut Vec<Update>) {
        self.close(Boundary::End, updates);
    }

    fn close(&mut self, boundary: Boundary, updates: &mut Vec<Update>) {
        self.work(Some(boundary), updates);
        self.followed.report_empty(self.input.end(), updates);
    }

    fn work(&mut self, boundary: Option<Boundary>, updates: &mut Vec<Update>) {
        loop {
            self.collect_search(boundary, updates);
            match self.followed.advance(&self.input, boundary, self.symbols, updates) {
                Some(lost) => lost.into_iter().for_each(|from| self.schedule.restart(from, self.plan.signals > 1)),
                None if self.start_search(boundary) => {}
                None if boundary.is_some() && self.followed.is_provisional() => self.followed.release(),
                None => return,
            }
        }
    }

    /// Starts the next search if one is due and none is running, and says whether it did.
    fn start_search(&mut self, boundary: Option<Boundary>) -> bool {
        if self.followed.is_locked() {
            self.schedule.succeed();
        }
        let (held, room) = (self.input.start()..self.input.end(), self.followed.room());
        let next = self.pending.is_none().then(|| self.schedule.next(held.clone(), boundary.is_some(), room));
        let Some(mut search) = next.flatten() else { return false };
        if boundary == Some(Boundary::End) && search.range.end == held.end && !self.has_found {
            search.depth = if search.depth == Depth::Quick { Depth::Quick } else { Depth::Thorough };
        }
        // With the room taken for good, it can hardly do more than name other signals.
        search.routine |= room != Room::Free && !self.followed.is_provisional();
        let Appointment { range, depth, routine } = search.clone();
        let followed = self.followed.emissions().map(|emission| emission.band.clone()).collect();
        let query = Query { range: range.clone(), depth, followed, seen: self.followed.roster.numerologies() };
        self.searcher.start(self.input.excerpt(range.clone()), query);

        let piled = (MOST_PILED[usize::from(self.plan.live)] / self.plan.antennas) as i64;
        let taken_in = (SEARCH_SECONDS[usize::from(routine)] * self.plan.sample_rate).min(1e12) as i64;
        let taken_in = match depth {
            Depth::Quick => 0,
            _ if routine => taken_in,
            _ => taken_in.min(piled),
        };
        let (from, power) = (range.start - self.schedule.len(), self.input.power(range.clone()).iter().sum());
        self.pending = Some(Pending { search, power, from, due: range.end + taken_in, kept_until: held.end + piled });
        true
    }

    /// Lets the running search take effect, if its time has come.
    fn collect_search(&mut self, boundary: Option<Boundary>, updates: &mut Vec<Update>) {
        let end = self.input.end();
        let is_due = |pending: &mut Pending| match self.plan.live {
            true => boundary == Some(Boundary::End) || self.searcher.is_done(),
            false => boundary.is_some() || end >= pending.due || self.schedule.is_pressing(end, self.followed.room()),
        };
        let Some(Pending { search, power, from, .. }) = self.pending.take_if(is_due) else { return };
        let Acquisitions { signals, unexplained, refusal } = self.searcher.finish();
        self.has_found |= !signals.is_empty();
        let is_quick = search.depth == Depth::Quick;
        if is_quick && !signals.is_empty() {
            self.schedule.follow_up(search.range.start);
        }
        self.followed.refusal = refusal;
        let has_transient = self.followed.admit(&self.input, signals, power, from, is_quick, updates);
        // Where one signal has come up, as a frequency hopper's do, the next may follow at once.
        if has_transient && !is_quick && self.followed.room() == Room::Free {
            self.schedule.follow_up(search.range.end);
        }
        // A search that was already running cannot speak for the surge.
        self.surged_at.take_if(|at| !is_quick && *at < search.range.end);
        if self.surged_at.is_some() && !is_quick && self.schedule.is_awake(self.followed.room()) {
            self.followed.hold_exposed();
        }
        self.schedule.conclude(&search, unexplained && self.followed.emissions().len() == 0);
    }

    /// Lets go of the input that nothing will read again, and reports what of it was empty.
    fn trim(&mut self, updates: &mut Vec<Update>) {
        let end = self.input.end();
        let kept =
            self.pending.as_ref().filter(|pending| end <= pending.kept_until).map(|pending| pending.search.range.start);
        let searched = self.schedule.needs_from(end, self.followed.room()).min(kept.unwrap_or(end));
        if searched - self.followed.covered() >= self.schedule.shortest() {
            self.followed.report_empty(searched, updates);
        }
        let needed = searched.min(self.followed.trim(MOST_HISTORY).unwrap_or(end));
        self.input.discard_before(needed.max(end - (MOST_HISTORY / self.plan.antennas) as i64));
    }
}
