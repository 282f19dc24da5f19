//! Prefixes of uneven length: one longer prefix in every so many symbols.
//!
//! The symbols then start on a sawtooth about their mean period. It is a few samples high, yet enough to scatter the
//! phase that shows a code, so its place must be known.

use crate::stats::interpolate;

/// Symbols per cycle, and the long prefix's excess in 128ths of the FFT size. LTE and NR add the same time every
/// half millisecond, at spacings of 15, 30, 60 and 120 kHz (3GPP TS 38.211, 5.3.1). Last comes how many
/// of its phases stay in the running; the shorter the cycle, the less its edges show.
const CYCLES: [(usize, f64, usize); 4] = [(7, 1.0, 5), (14, 2.0, 2), (28, 4.0, 1), (56, 8.0, 1)];
/// Every cycle divides this.
const FOLD: usize = 56;
/// The mean excess of every cycle, in the same unit.
const MEAN_EXCESS: f64 = 1.0 / 7.0;
/// What remains of earlier windows' evidence after each window.
const MEMORY: f32 = 0.85;
/// A pattern that is best in this many windows in a row has no rivals.
const SETTLED: usize = 6;

/// Where the long prefixes are. Lengths are in samples.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct LongPrefixPattern {
    cycle: usize,
    /// The symbols with this remainder have the long prefix.
    phase: usize,
    excess: f64,
}

impl LongPrefixPattern {
    pub const EVEN: Self = Self { cycle: 1, phase: 0, excess: 0.0 };

    fn place(self, symbol: usize) -> usize {
        (symbol % self.cycle + self.cycle - self.phase) % self.cycle
    }

    /// How much later than the mean period says this symbol's prefix ends.
    pub fn timing_offset(self, symbol: usize) -> f64 {
        self.excess * ((self.cycle - 1) as f64 / 2.0 - self.place(symbol) as f64) / self.cycle as f64
    }

    fn prefix(self, symbol: usize, mean: f64) -> f64 {
        mean + self.excess * (f64::from(self.place(symbol) == 0) - 1.0 / self.cycle as f64)
    }
}

/// The mean prefix of an uneven numerology, as a part of the FFT size, if `prefix` is within `slack` of one.
pub(super) fn uneven_ratio(fft: f64, prefix: f64, slack: f64) -> Option<f64> {
    let units = (prefix / fft * 128.0 - MEAN_EXCESS).round() + MEAN_EXCESS;
    ((units * fft / 128.0 - prefix).abs() < slack).then_some(units / 128.0)
}

/// Whether an uneven ratio is the normal prefix of LTE and NR, the only one that is likely before it is seen.
pub(super) fn is_standard(ratio: f64) -> bool {
    (ratio * 14.0 - 1.0).abs() < 1e-6
}

/// Running sums of the prefix metric, folded over the longest cycle, at even steps around the mean timing.
#[derive(Debug, Clone)]
pub(super) struct LongPrefixFinder {
    sums: Vec<Vec<f32>>,
    step: f64,
    /// The first point, from the mean start of the prefix.
    first: f64,
    fft: f64,
    prefix: f64,
    /// The best pattern, and for how many windows it has been.
    leader: (LongPrefixPattern, usize),
}

impl LongPrefixFinder {
    pub fn new(fft: f64, prefix: f64, margin: f64) -> Self {
        let step = (fft / 512.0).max(0.25);
        let points = ((prefix + 2.0 * margin) / step) as usize + 1;
        Self {
            sums: vec![vec![0.0; points]; FOLD],
            step,
            first: -margin,
            fft,
            prefix,
            leader: (LongPrefixPattern::EVEN, 0),
        }
    }

    /// Adds a symbol. `running` is the running sum of its metric, and its prefix should start at index `start` of it.
    pub fn add(&mut self, symbol: usize, running: &[f32], start: f64) {
        for (point, sum) in self.sums[symbol % FOLD].iter_mut().enumerate() {
            *sum += interpolate(running, start + self.first + point as f64 * self.step);
        }
    }

    /// The patterns that put the most metric inside their prefixes, best first; only one once it has held for a while.
    pub fn conclude(&mut self, may_be_even: bool) -> Vec<LongPrefixPattern> {
        let unit = self.fft / 128.0;
        let mut ranked: Vec<_> =
            may_be_even.then(|| (LongPrefixPattern::EVEN, self.score(LongPrefixPattern::EVEN))).into_iter().collect();
        for (cycle, units, kept) in CYCLES {
            let phases = (0..cycle).map(|phase| LongPrefixPattern { cycle, phase, excess: units * unit });
            let mut scored: Vec<_> = phases.map(|pattern| (pattern, self.score(pattern))).collect();
            scored.sort_by(|a, b| b.1.total_cmp(&a.1));
            ranked.extend(&scored[..kept]);
        }
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        self.sums.iter_mut().flatten().for_each(|sum| *sum *= MEMORY);
        self.leader = (ranked[0].0, if self.leader.0 == ranked[0].0 { self.leader.1 + 1 } else { 1 });
        ranked
            .into_iter()
            .map(|(pattern, _)| pattern)
            .take(if self.leader.1 < SETTLED { usize::MAX } else { 1 })
            .collect()
    }

    fn score(&self, pattern: LongPrefixPattern) -> f32 {
        let edges: [(f64, f64); FOLD] = std::array::from_fn(|symbol| {
            let end = self.prefix + pattern.timing_offset(symbol) - self.first;
            ((end - pattern.prefix(symbol, self.prefix)) / self.step, end / self.step)
        });
        let inside = |offset: f64| -> f32 {
            let each = self.sums.iter().zip(edges);
            each.map(|(sums, (start, end))| interpolate(sums, end + offset) - interpolate(sums, start + offset)).sum()
        };
        // The mean timing is itself uncertain by a few steps.
        [-4.0, -2.0, 0.0, 2.0, 4.0].map(inside).into_iter().fold(f32::NEG_INFINITY, f32::max)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Feeds 112 ideal symbols whose prefixes have the given lengths in turn.
    fn concluded(fft: usize, prefixes: &[usize]) -> Option<LongPrefixPattern> {
        let mean = prefixes.iter().sum::<usize>() as f64 / prefixes.len() as f64;
        let mut metric = vec![0.0; fft];
        let mut ends = Vec::new();
        for &prefix in prefixes.iter().cycle().take(112) {
            metric.extend(std::iter::repeat_n(1.0, prefix));
            ends.push(metric.len() as f64 - ends.len() as f64 * (fft as f64 + mean));
            metric.extend(std::iter::repeat_n(0.0, fft));
        }
        let running: Vec<f32> =
            metric.iter().scan(0.0, |sum, value| Some(std::mem::replace(sum, *sum + value))).collect();
        let first = ends.iter().sum::<f64>() / 112.0 - mean;
        let mut finder = LongPrefixFinder::new(fft as f64, mean, mean / 2.0 + 2.0);
        (0..112).for_each(|symbol| finder.add(symbol, &running, first + symbol as f64 * (fft as f64 + mean)));
        Some(finder.conclude(true)[0]).filter(|&pattern| pattern != LongPrefixPattern::EVEN)
    }

    #[test]
    fn the_long_prefix_is_placed() {
        assert_eq!(
            concluded(128, &[9, 9, 9, 10, 9, 9, 9]),
            Some(LongPrefixPattern { cycle: 7, phase: 3, excess: 1.0 })
        );
        let mut thirty_kilohertz = [72; 14];
        thirty_kilohertz[9] = 88;
        assert_eq!(concluded(1024, &thirty_kilohertz), Some(LongPrefixPattern { cycle: 14, phase: 9, excess: 16.0 }));
    }

    #[test]
    fn an_even_prefix_of_the_same_mean_stays_even() {
        assert_eq!(concluded(448, &[32]), None);
        assert_eq!(uneven_ratio(448.0, 32.0, 0.05), Some((9.0 + MEAN_EXCESS) / 128.0));
        assert_eq!(uneven_ratio(128.0, 10.0, 0.05), None);
    }
}
