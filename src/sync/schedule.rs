//! When to search, and where. A search costs far more than following a signal, so an empty band is only sampled.

use std::ops::Range;

use super::front_end::BLOCK_LEN;

/// A quick search holds 40 symbols of the sizes up to 384. It finds a strong new signal at once, and before the next.
const QUICK: i64 = 2 * BLOCK_LEN as i64;
const QUICK_SYMBOLS: usize = 40;
/// A full search holds 14 symbols of the largest size.
const FULL: i64 = 16 * BLOCK_LEN as i64;
/// The fewest symbols in which a search can tell OFDM from chance.
pub(super) const FULL_SYMBOLS: usize = 8;
/// How many quick searches a rise in power may set off between two full ones.
const MOST_QUICK: usize = 2;
/// A block with this much more power than the one before may hold the start of a signal: 0.4 dB, 9 deviations of noise.
const RISE: f32 = 1.1;

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Search {
    pub range: Range<i64>,
    pub least_symbols: usize,
    /// If it finds nothing, the input is empty up to here.
    pub clears: i64,
}

#[derive(Debug)]
pub(super) struct Schedule {
    /// The length of a full search, and the distance between two.
    full: i64,
    interval: i64,
    /// No search begins before this.
    floor: i64,
    quick_from: Option<i64>,
    quick_left: usize,
    full_at: i64,
    /// A rise that no search has looked at, which the next full one goes back for.
    missed: Option<(i64, f32)>,
    power: f32,
}

impl Schedule {
    /// `interval` is in samples. A told symbol length may need longer searches.
    pub fn new(interval: f64, told_fft: Option<f64>) -> Self {
        let full = FULL.max((20.0 * told_fft.unwrap_or(0.0)) as i64);
        let interval = (interval as i64).max(full / 2);
        Self {
            full,
            interval,
            floor: 0,
            quick_from: Some(0),
            quick_left: MOST_QUICK,
            full_at: full,
            missed: None,
            power: f32::INFINITY,
        }
    }

    /// Starts afresh at `position`, as after a gap or the loss of a signal.
    pub fn restart(&mut self, position: i64) {
        (self.floor, self.quick_from, self.full_at, self.missed) =
            (position, Some(position), position + self.full, None);
    }

    /// Takes the power of the block that starts at `position`.
    pub fn notice(&mut self, position: i64, power: f32) {
        let rose = power > RISE * std::mem::replace(&mut self.power, power);
        if !rose || self.quick_from.is_some() {
            return;
        }
        if self.quick_left > 0 {
            self.quick_left -= 1;
            self.quick_from = Some(position.max(self.floor));
        }
        if self.missed.is_none_or(|(_, strongest)| power > strongest) {
            self.missed = Some((position, power));
        }
    }

    /// The first position that a coming search may read.
    pub fn needs_from(&self, end: i64) -> i64 {
        (end - self.full - BLOCK_LEN as i64).max(self.floor)
    }

    /// The next search for which the input, which reaches to `end`, is there. If `ended`, it settles for less.
    pub fn next(&mut self, end: i64, ended: bool) -> Option<Search> {
        if let Some(from) = self.quick_from.take_if(|from| *from + QUICK <= end) {
            return Some(Search { range: from..from + QUICK, least_symbols: QUICK_SYMBOLS, clears: self.floor });
        }
        // A burst must be searched before it leaves the history, at the price of the next regular search.
        let rescue =
            self.missed.map(|(position, _)| position + self.full / 2).filter(|&at| at + self.interval >= self.full_at);
        let due = rescue.map_or(self.full_at, |at| at.min(self.full_at)).max(self.floor + self.full);
        if due > end && !(ended && self.floor < end) {
            return None;
        }
        let to = due.min(end);
        let range = (to - self.full).max(self.floor)..to;
        let last = ended && to == end;
        // A signal that began late in this range gets a second chance in the next.
        self.floor = if last { end } else { self.floor.max((to + self.interval - self.full).min(to - self.full / 2)) };
        (self.full_at, self.quick_left, self.missed) = (self.full_at.max(to) + self.interval, MOST_QUICK, None);
        Some(Search { range, least_symbols: FULL_SYMBOLS, clears: self.floor })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every search over blocks with the given powers.
    fn searches(interval: f64, powers: impl Iterator<Item = f32>) -> Vec<Search> {
        let mut schedule = Schedule::new(interval, None);
        let mut found = Vec::new();
        for (position, power) in (0..).step_by(BLOCK_LEN).zip(powers) {
            schedule.notice(position, power);
            let (end, kept) = (position + BLOCK_LEN as i64, schedule.needs_from(position));
            found.extend(
                std::iter::from_fn(|| schedule.next(end, false)).inspect(|search| assert!(search.range.start >= kept)),
            );
        }
        found
    }

    #[test]
    fn a_steady_band_is_searched_once_per_interval() {
        let ends: Vec<_> = searches(1e6, std::iter::repeat_n(1.0, 400)).iter().map(|search| search.range.end).collect();
        assert_eq!(ends, [QUICK, FULL, FULL + 1_000_000, FULL + 2_000_000, FULL + 3_000_000]);
    }

    #[test]
    fn a_rise_in_power_is_searched_at_once() {
        let rise = 50 * BLOCK_LEN as i64;
        let found = searches(1e6, (0..100).map(|block| if block < 50 { 1.0 } else { 2.0 }));
        assert_eq!(found[2].range, rise..rise + QUICK);
        assert!(found[3].range.contains(&rise));
    }

    #[test]
    fn endless_pulses_cost_a_bounded_number_of_searches() {
        let found = searches(1e6, (0..1220).map(|block| if block % 2 == 0 { 1.0 } else { 9.0 }));
        assert!(found.len() <= 12 * (1 + MOST_QUICK), "{}", found.len());
    }
}
