//! Gives each transmission a number, and the same one again when it returns.

use std::ops::Range;

use crate::standards::Numerology;

/// Transmissions that are remembered. Beyond that, the one that has been away longest is forgotten.
const REMEMBERED: usize = 256;
/// FFT sizes and prefixes within this part of the size are the same: beyond any clock's error, and short of any other
/// numerology.
const ALIKE: f64 = 0.003;

/// What tells one transmission from another. Lengths are in input samples, and the band in cycles per input sample.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Emission {
    pub fft: f64,
    pub prefix: f64,
    pub band: Range<f64>,
}

impl Emission {
    /// The part of the narrower band that the other covers.
    pub fn overlap(&self, other: &Self) -> f64 {
        let width = |band: &Range<f64>| band.end - band.start;
        let common = self.band.start.max(other.band.start)..self.band.end.min(other.band.end);
        width(&common) / width(&self.band).min(width(&other.band))
    }

    fn has_numerology_of(&self, other: &Self) -> bool {
        (self.fft - other.fft).abs().max((self.prefix - other.prefix).abs()) < (ALIKE * self.fft).max(0.5)
    }

    /// They have one numerology and, for the most part, one band.
    pub fn matches(&self, other: &Self) -> bool {
        self.has_numerology_of(other) && self.overlap(other) > 0.6
    }
}

#[derive(Debug)]
struct Entry {
    signal: u32,
    emission: Emission,
    tuned: Option<f64>,
    /// Where its latest window ended; `None` while it is followed.
    left_at: Option<i64>,
}

#[derive(Debug, Default)]
pub(super) struct Roster {
    /// The centre frequency in Hz. A transmission is known only at the one at which it was heard.
    pub tuned: Option<f64>,
    entries: Vec<Entry>,
    issued: u32,
}

impl Roster {
    /// The number of a signal that is followed from now on.
    pub fn enter(&mut self, emission: &Emission) -> u32 {
        let absent = self.entries.iter_mut().filter(|entry| entry.left_at.is_some() && entry.tuned == self.tuned);
        let known = absent.filter(|entry| entry.emission.matches(emission));
        if let Some(entry) = known.max_by(|a, b| a.emission.overlap(emission).total_cmp(&b.emission.overlap(emission)))
        {
            (entry.emission, entry.left_at) = (emission.clone(), None);
            return entry.signal;
        }
        let longest_away = (0..self.entries.len()).min_by_key(|&index| self.entries[index].left_at.unwrap_or(i64::MAX));
        if let Some(index) = longest_away.filter(|_| self.entries.len() >= REMEMBERED) {
            self.entries.swap_remove(index);
        }
        self.issued = self.issued.wrapping_add(1).max(1);
        self.entries.push(Entry { signal: self.issued, emission: emission.clone(), tuned: self.tuned, left_at: None });
        self.issued
    }

    /// The different numerologies of the latest transmissions at this frequency.
    pub fn numerologies(&self) -> Vec<Numerology> {
        /// Each costs every search one more fold.
        const MOST: usize = 4;
        let mut latest = Vec::from_iter(self.entries.iter().filter(|entry| entry.tuned == self.tuned));
        latest.sort_by_key(|entry| std::cmp::Reverse(entry.left_at.unwrap_or(i64::MAX)));
        let mut different: Vec<&Emission> = Vec::new();
        for Entry { emission, .. } in latest {
            if different.len() < MOST && !different.iter().any(|other| other.has_numerology_of(emission)) {
                different.push(emission);
            }
        }
        different
            .iter()
            .map(|emission| Numerology { size: emission.fft, period: emission.fft + emission.prefix })
            .collect()
    }

    /// Notes that a signal's windows end at `position`.
    pub fn leave(&mut self, signal: u32, position: i64) {
        self.entries.iter_mut().filter(|entry| entry.signal == signal).for_each(|entry| entry.left_at = Some(position));
    }

    /// Up to where earlier signals have had much of this band.
    pub fn taken_until(&self, emission: &Emission) -> Option<i64> {
        self.entries
            .iter()
            .filter(|entry| entry.emission.overlap(emission) > 0.25)
            .filter_map(|entry| entry.left_at)
            .max()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn emission(fft: f64, low: f64) -> Emission {
        Emission { fft, prefix: fft / 14.0, band: low..low + 0.1 }
    }

    #[test]
    fn a_number_returns_only_with_the_same_numerology_band_and_tuning() {
        let mut roster = Roster::default();
        let mut visit = |tuned: f64, emission: Emission| {
            roster.tuned = Some(tuned);
            let signal = roster.enter(&emission);
            roster.leave(signal, 0);
            signal
        };
        let visits =
            [(8e8, 1024.0, 0.0), (8e8, 1024.0, 0.11), (8e8, 512.0, 0.0), (9e8, 1024.0, 0.0), (8e8, 1024.2, 0.01)];
        assert_eq!(visits.map(|(tuned, fft, low)| visit(tuned, emission(fft, low))), [1, 2, 3, 4, 1]);
    }

    #[test]
    fn endless_newcomers_take_bounded_memory_and_displace_no_one_who_is_followed() {
        let (mut roster, steady) = (Roster::default(), emission(64.0, -0.4));
        assert_eq!(roster.enter(&steady), 1);
        for index in 2..2000 {
            roster.tuned = Some(index.into());
            assert_eq!(roster.enter(&emission(128.0, 0.0)), index);
            roster.leave(index, index.into());
        }
        roster.leave(1, 2000);
        roster.tuned = None;
        assert_eq!((roster.enter(&steady), roster.entries.len()), (1, REMEMBERED));
    }
}
