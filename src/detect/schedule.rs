//! When to search, and where. A search costs far more than following a signal, so a band is only sampled, and ever
//! more rarely while nothing new shows. A rise in power wakes a search at once.

use std::ops::Range;

use super::{
    Depth,
    rise::{Rise, RiseDetector},
};
use crate::samples::BLOCK_LEN;

/// A quick search holds 40 symbols of the sizes up to 384. It finds a strong new signal at once, and before the next.
const QUICK: i64 = 2 * BLOCK_LEN as i64;
/// A regular search holds 14 symbols of size 8192.
const REGULAR: i64 = 16 * BLOCK_LEN as i64;
/// A thorough search holds 25 symbols of size 32768, or two of an idle NR cell's bursts at 15.36 MS/s.
const THOROUGH: i64 = 1 << 20;
/// How many quick searches rises may set off between two regular ones.
const MOST_QUICK: usize = 2;
/// Each interval between searches is this many times the one before, up to the longest.
const BACK_OFF: i64 = 3;
/// Rises are searched while credit lasts: this many searches in a row, and then so many per longest interval.
const MOST_CREDIT: f64 = 8.0;
const CREDIT_RATE: f64 = 4.0;
/// Longest intervals between searches that can only name other signals, and at most between thorough ones.
const REST: i64 = 8;
/// This many times the highest power so far is a surge: likely another signal, and not a burst or a fade of a known one.
const SURGE: f32 = 1.3;

/// The least and the most samples between two searches.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Intervals {
    pub shortest: f64,
    pub longest: f64,
}

/// Whether another signal could be followed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Room {
    Free,
    /// Not now, but a signal that takes up room has yet to give a window, and may come to nothing.
    Reserved,
    Taken,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Appointment {
    pub range: Range<i64>,
    pub depth: Depth,
    /// Nothing suggests that it will find a signal, so the input need not wait for it.
    pub routine: bool,
}

#[derive(Debug)]
pub(crate) struct Schedule {
    /// The length of a regular search.
    len: i64,
    shortest: i64,
    longest: i64,
    /// No search begins before this.
    floor: i64,
    /// Where the latest regular search ended, and the interval to the next.
    searched_to: i64,
    interval: i64,
    /// The first regular search from the floor is still to come.
    fresh: bool,
    quick_from: Option<i64>,
    quick_left: usize,
    detector: RiseDetector,
    /// The highest power before the latest block, which may hold only the start of a surge.
    highest: f32,
    /// One that no regular search has looked at.
    rise: Option<Rise>,
    credit: f64,
    /// Where searches would have got to, had they all been the shortest interval apart.
    paced_to: i64,
    /// Where a wanted thorough search begins, the earliest that the next may, and the pause after that one.
    thorough_from: Option<i64>,
    thorough_after: i64,
    thorough_pause: i64,
}

impl Schedule {
    /// A regular search has at least `least_len` samples.
    pub fn new(intervals: Intervals, least_len: f64) -> Self {
        let len = REGULAR.max((least_len as i64 + BLOCK_LEN as i64 - 1) / BLOCK_LEN as i64 * BLOCK_LEN as i64);
        // The bound keeps sums of positions finite at any sample rate.
        let [shortest, longest] =
            [intervals.shortest, intervals.longest].map(|interval| (interval as i64).clamp(len / 2, 1 << 40));
        Self {
            len,
            shortest,
            longest: longest.max(shortest),
            floor: 0,
            searched_to: 0,
            interval: shortest,
            fresh: true,
            quick_from: Some(0),
            quick_left: MOST_QUICK,
            detector: RiseDetector::default(),
            highest: 0.0,
            rise: None,
            credit: MOST_CREDIT,
            paced_to: 0,
            thorough_from: None,
            thorough_after: 0,
            thorough_pause: THOROUGH,
        }
    }

    /// The least samples between two searches.
    pub fn shortest(&self) -> i64 {
        self.shortest
    }

    /// The samples in a regular search.
    pub fn len(&self) -> i64 {
        self.len
    }

    /// Starts afresh at `position`, as after the loss of a signal. If `others` may be followed too, a regular search
    /// that is still to be made from earlier on is not put off.
    pub fn restart(&mut self, position: i64, others: bool) {
        let floor = if self.fresh && others { self.floor.min(position) } else { position };
        (self.floor, self.searched_to, self.quick_from, self.fresh) = (floor, floor, Some(position), true);
        self.rise = self.rise.filter(|rise| rise.position >= floor);
        self.highest = 0.0;
    }

    /// Has a regular search look from `position` on, where a quick one found a signal.
    pub fn follow_up(&mut self, position: i64) {
        if !self.fresh {
            (self.floor, self.searched_to, self.fresh) = (position, position, true);
            self.credit = (self.credit - 1.0).max(0.0);
        }
    }

    /// Goes on after a gap that ends at `position`, at the pace that it had.
    pub fn resume(&mut self, position: i64) {
        (self.floor, self.fresh, self.quick_from, self.rise, self.thorough_from) = (position, false, None, None, None);
    }

    /// Takes the power of the block that starts at `position`. True if it is a surge, and a search of it follows soon.
    pub fn notice(&mut self, position: i64, power: f32, room: Room) -> bool {
        self.credit = (self.credit + CREDIT_RATE * BLOCK_LEN as f64 / self.longest as f64).min(MOST_CREDIT);
        let surges = self.highest > 0.0 && power > SURGE * self.highest;
        self.highest = self.highest.max(self.detector.power);
        let Some(rise) = self.detector.observe(position, power) else { return false };
        if room != Room::Free {
            // The latest may be where another signal began, should this one turn out to have ended.
            self.rise = Some(rise);
            if surges && room == Room::Taken && !self.fresh && self.credit >= MOST_CREDIT {
                (self.floor, self.fresh, self.credit) = (rise.position.max(self.floor), true, 0.0);
                return true;
            }
        } else if self.credit >= 1.0 {
            if self.quick_from.is_none() && self.quick_left > 0 {
                self.quick_left -= 1;
                self.quick_from = Some((rise.position - BLOCK_LEN as i64 / 2).max(self.floor));
            }
            // Of those that one search cannot cover together, the strongest.
            let covered = |old: &Rise| rise.position < old.position + self.len / 2;
            let kept = self.woken().and(self.rise).filter(|old| covered(old) || old.after >= rise.after);
            self.rise = kept.or(Some(rise));
            return surges && self.woken().is_some();
        }
        false
    }

    /// Takes in what a search came to: that there may be more than it could prove, while nothing is followed.
    pub fn conclude(&mut self, search: &Appointment, unexplained: bool) {
        if unexplained && search.depth == Depth::Regular && search.range.end >= self.thorough_after {
            self.thorough_from.get_or_insert(search.range.start);
        }
    }

    /// Takes in that a signal has been found, so that no thorough search is needed.
    pub fn succeed(&mut self) {
        (self.thorough_from, self.thorough_pause) = (None, THOROUGH);
    }

    /// The first position that a coming search may read, when the input reaches to `end`.
    pub fn needs_from(&self, end: i64, room: Room) -> i64 {
        let wanted = [self.quick_from, self.thorough_from, Some(self.due(room).0.min(end) - self.len)];
        let rise = self.woken().filter(|_| room != Room::Taken).map(|to| to - self.len);
        wanted.into_iter().chain([rise]).flatten().min().unwrap_or(end).max(self.floor)
    }

    /// Where the search of the rise ends. Two may follow each other closely, but no more than that.
    fn woken(&self) -> Option<i64> {
        self.rise.map(|rise| rise.position + self.len * 3 / 4).filter(|to| to + self.shortest >= self.paced_to)
    }

    /// Where the next regular search ends, and whether it is routine.
    fn due(&self, room: Room) -> (i64, bool) {
        let interval = if room == Room::Taken { REST * self.longest } else { self.interval };
        let routine = self.searched_to + interval;
        let (to, routine) = match self.woken() {
            _ if self.fresh => (self.floor, false),
            Some(to) if room != Room::Taken && to < routine + self.len => (to, false),
            _ => (routine, true),
        };
        (to.max(self.floor + self.len), routine)
    }

    /// Whether the next regular search is more than routine.
    pub fn is_awake(&self, room: Room) -> bool {
        !self.due(room).1
    }

    /// Whether a search that is not routine waits, for which the input reaches far enough.
    pub fn is_pressing(&self, end: i64, room: Room) -> bool {
        let (due, routine) = self.due(room);
        (!routine && due <= end) || self.quick_from.is_some_and(|from| from + QUICK <= end)
    }

    /// The next search that the input in `held` allows. If that has `ended`, it settles for less.
    pub fn next(&mut self, held: Range<i64>, ended: bool, room: Room) -> Option<Appointment> {
        let quick = self.quick_from.take_if(|from| (*from).max(held.start) + QUICK <= held.end);
        if let Some(from) = quick.filter(|_| room == Room::Free).map(|from| from.max(held.start)) {
            return Some(Appointment { range: from..from + QUICK, depth: Depth::Quick, routine: false });
        }
        let regular = self.regular(&held, ended, room);
        let thorough_from = self.thorough_from.map(|from| from.max(held.start));
        let is_last = regular.as_ref().is_none_or(|regular| ended && regular.range.end == held.end);
        let Some(from) = thorough_from.filter(|from| is_last && (ended || from + THOROUGH <= held.end)) else {
            return regular;
        };
        let to = held.end.min(from + THOROUGH);
        (self.thorough_from, self.thorough_after) = (None, to + self.thorough_pause);
        self.thorough_pause = (2 * self.thorough_pause).min((REST * self.longest).max(THOROUGH));
        Some(Appointment { range: from..to, depth: Depth::Thorough, routine: false })
    }

    fn regular(&mut self, held: &Range<i64>, ended: bool, room: Room) -> Option<Appointment> {
        let (due, routine) = self.due(room);
        let eager = room == Room::Free && self.interval <= BACK_OFF * self.shortest;
        let settles = ended && (!routine || eager || due <= held.end) && self.searched_to.max(self.floor) < held.end;
        let due = due.max(held.start + self.len);
        if (due > held.end && !settles) || (room == Room::Reserved && !self.fresh) {
            return None;
        }
        let to = due.min(held.end);
        let range = (to - self.len).max(self.floor).max(held.start)..to;
        let rise = self.rise.take_if(|rise| rise.position < to - self.len / 4 || to == held.end && ended);
        // A rise that lasts may be a weak signal, which can take several searches to find.
        let lasts = rise.is_some_and(|rise| !routine && self.detector.power > 0.5 * (rise.before + rise.after));
        self.interval = if self.fresh || lasts { self.shortest } else { (BACK_OFF * self.interval).min(self.longest) };
        let is_extra = !self.fresh && (!routine || self.interval < self.longest);
        self.credit = (self.credit - f64::from(is_extra)).max(0.0);
        self.paced_to = self.paced_to.clamp(to, to + self.shortest) + self.shortest;
        (self.searched_to, self.fresh, self.quick_left) = (to, false, MOST_QUICK);
        self.quick_from = self.quick_from.filter(|from| from + QUICK > to && !ended);
        Some(Appointment { range, depth: Depth::Regular, routine })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BLOCK: i64 = BLOCK_LEN as i64;
    const SHORTEST: i64 = 1_000_000;

    /// Every search over blocks with the given powers. Only what the schedule asks for is held.
    fn searches(blocks: i64, room: Room, unexplained: bool, power: impl Fn(i64) -> f32) -> Vec<Appointment> {
        let mut schedule = Schedule::new(Intervals { shortest: 1e6, longest: 2.5e7 }, 0.0);
        let (mut found, mut start) = (Vec::new(), 0);
        for block in 0..blocks {
            let end = (block + 1) * BLOCK;
            schedule.notice(block * BLOCK, power(block), room);
            while let Some(search) = schedule.next(start..end, false, room) {
                assert!(start <= search.range.start && search.range.end <= end);
                schedule.conclude(&search, unexplained);
                found.push(search);
            }
            start = start.max(schedule.needs_from(end, room));
            assert!(end - start <= if unexplained { THOROUGH } else { 2 * REGULAR });
        }
        found
    }

    fn intervals(searches: &[Appointment], depth: Depth) -> Vec<i64> {
        let ends: Vec<_> = searches.iter().filter(|one| one.depth == depth).map(|one| one.range.end).collect();
        ends.windows(2).map(|two| (two[1] - two[0]) / SHORTEST).collect()
    }

    #[test]
    fn a_steady_band_is_searched_ever_more_rarely_up_to_the_longest_interval() {
        let found = searches(8000, Room::Free, false, |_| 1.0);
        assert_eq!((found[0].range.clone(), found[1].range.clone()), (0..QUICK, 0..REGULAR));
        assert_eq!(intervals(&found, Depth::Regular), [1, 3, 9, 25, 25]);
    }

    #[test]
    fn a_rise_is_searched_at_once_and_one_that_lasts_restores_the_pace() {
        for (blocks, pace) in [(1, 25), (9999, 1)] {
            let found =
                searches(9000, Room::Free, false, |block| 1.0 + f32::from((5000..5000 + blocks).contains(&block)));
            let (rise, after) = (5000 * BLOCK, &found[6..]);
            assert_eq!(after[0].range, rise - BLOCK / 2..rise - BLOCK / 2 + QUICK);
            assert!(after[1].range.contains(&rise) && !after[1].routine);
            assert_eq!(intervals(after, Depth::Regular)[0], pace);
        }
    }

    #[test]
    fn endless_pulses_cost_a_bounded_number_of_searches_and_each_holds_a_pulse() {
        let found = searches(30_500, Room::Free, false, |block| if block % 40 == 39 { 9.0 } else { 1.0 });
        let regular: Vec<_> = found.iter().filter(|search| search.depth == Depth::Regular).collect();
        assert!((40..=52).contains(&regular.len()) && found.len() <= 3 * regular.len(), "{}", regular.len());
        let pulsed =
            |search: &&&Appointment| (search.range.start / BLOCK..search.range.end / BLOCK).any(|at| at % 40 == 39);
        assert!(regular.iter().filter(pulsed).count() >= regular.len() - 3);
    }

    #[test]
    fn without_room_only_a_surge_wakes_a_search() {
        let bursts = |block: i64| if block % 40 < 20 { 9.0 } else { 1.0 };
        assert_eq!(searches(9000, Room::Taken, false, bursts).len(), 1);
        let found = searches(9000, Room::Taken, false, |block| bursts(block) + 20.0 * f32::from(block >= 8000));
        assert_eq!(found.iter().map(|search| search.range.start).collect::<Vec<_>>(), [0, 8000 * BLOCK]);
    }

    #[test]
    fn what_stays_unexplained_is_searched_thoroughly_from_its_start_and_ever_more_rarely() {
        let found = searches(9000, Room::Free, true, |_| 1.0);
        assert_eq!(found.iter().find(|search| search.depth == Depth::Thorough).unwrap().range, 0..THOROUGH);
        assert!(intervals(&found, Depth::Thorough).is_sorted() && intervals(&found, Depth::Thorough).len() >= 2);
    }
}
