//! Which symbols of a candidate are sent. An idle cell sends two of seven, and a neighbour may fill the others.

use crate::stats::dominant;

/// Single symbols are judged only if a busy one lies this many standard deviations from an idle one.
const LEAST_SEPARATION: f32 = 3.0;
/// Fading and load vary a prefix's correlation by this part of it, beyond the noise.
pub(crate) const SPREAD: f32 = 0.2;

pub(crate) struct Activity {
    pub busy: Vec<bool>,
}

impl Activity {
    /// Fits `q N(m, v + (SPREAD m)^2) + (1 - q) N(0, v)` to each symbol's normalised prefix correlation, by
    /// expectation maximisation. `variance` is `v`. If the two cannot be told apart, all symbols count as busy.
    pub fn fit(seen: &[f32], variance: f32) -> Self {
        const ROUNDS: usize = 8;
        let (mut mean, mut share) = (dominant(seen.iter().copied()), 0.5_f32);
        let mut posteriors = vec![1.0; seen.len()];
        for _ in 0..ROUNDS {
            let (odds, spread) = ((share / (1.0 - share)).ln(), variance + (SPREAD * mean).powi(2));
            for (posterior, &seen) in posteriors.iter_mut().zip(seen) {
                let seen = seen.max(0.0);
                let ratio = 0.5 * (seen * seen / variance - (seen - mean).powi(2) / spread - (spread / variance).ln());
                *posterior = (1.0 + (-odds - ratio).exp()).recip();
            }
            let count = posteriors.iter().sum::<f32>().max(f32::MIN_POSITIVE);
            mean = posteriors.iter().zip(seen).map(|(posterior, seen)| posterior * seen).sum::<f32>() / count;
            share = (count / seen.len() as f32).clamp(0.01, 0.99);
        }
        let is_clear =
            mean * mean > LEAST_SEPARATION.powi(2) * variance && posteriors.iter().any(|&posterior| posterior > 0.5);
        Self { busy: posteriors.iter().map(|&posterior| !is_clear || posterior > 0.5).collect() }
    }

    /// The busy symbols, in runs that pause for fewer than `pause` symbols.
    pub fn runs(&self, pause: usize) -> Vec<std::ops::Range<usize>> {
        let mut runs: Vec<std::ops::Range<usize>> = Vec::new();
        for symbol in (0..self.busy.len()).filter(|&symbol| self.busy[symbol]) {
            match runs.last_mut() {
                Some(run) if symbol - run.end < pause => run.end = symbol + 1,
                _ => runs.push(symbol..symbol + 1),
            }
        }
        runs
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::gaussian;

    fn fit(level: impl Fn(usize) -> f32) -> Activity {
        Activity::fit(&(0..70).map(|s| level(s) + 0.1 * gaussian([s, 0, 0]).re).collect::<Vec<_>>(), 0.005)
    }

    #[test]
    fn pilot_symbols_are_picked_out() {
        let is_sent = |symbol: usize| matches!(symbol % 7, 0 | 4) && !(21..42).contains(&symbol);
        let activity = fit(|symbol| if is_sent(symbol) { 0.6 } else { 0.0 });
        assert!((0..70).all(|symbol| activity.busy[symbol] == is_sent(symbol)));
        assert_eq!(activity.runs(4), [0..19, 42..68]);
    }

    #[test]
    fn a_weak_signal_is_busy_throughout() {
        assert!(fit(|_| 0.08).busy.iter().all(|&busy| busy));
    }
}
