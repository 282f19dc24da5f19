//! Whether a signal is still there, symbol by symbol: a hidden Markov model with the states there, quiet and gone.
//!
//! If each symbol has the log-likelihood ratio `r` of this signal's prefix against none, the likeliest path that ends in
//! gone leads the one that stays there by `S = max(0, S - r)`, which is Page's cumulative sum. The signal is gone once
//! that pays for the change, and it went where `S` last left zero. A quiet symbol says nothing either way.

/// The nats that the change costs: three clear misses, or by chance one symbol in a million.
const GOING: f32 = 14.0;
/// The nats of one clear prefix. A smaller lead is chance.
pub(super) const CLEAR: f32 = 3.0;
/// This many quiet symbols in a row end a run. LTE leaves three between its pilots.
pub(super) const MOST_QUIET: usize = 4;

/// How a run ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Ending {
    Quiet,
    Lost,
    /// What follows is this signal, but on another timing grid: a new frame, or its preamble.
    Slipped,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Presence {
    /// `S`.
    pub lead: f32,
    /// The latest symbols in a row that were quiet.
    pub quiet: usize,
}

impl Presence {
    /// Takes the next symbol's `r`, which a quiet one lacks. Symbols may as well come in reverse.
    pub fn observe(&mut self, ratio: Option<f32>, is_off_grid: bool) -> Option<Ending> {
        self.quiet = if ratio.is_some() { 0 } else { self.quiet + 1 };
        self.lead = (self.lead - ratio.unwrap_or(0.0)).max(0.0);
        let endings = [
            (self.quiet >= MOST_QUIET, Ending::Quiet),
            (is_off_grid, Ending::Slipped),
            (self.lead > GOING, Ending::Lost),
        ];
        endings.into_iter().find_map(|(holds, ending)| holds.then_some(ending))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Where and how a run of these symbols ends.
    fn ending(ratios: &[Option<f32>]) -> Option<(usize, Ending)> {
        let mut presence = Presence::default();
        ratios.iter().enumerate().find_map(|(index, &ratio)| Some((index, presence.observe(ratio, false)?)))
    }

    #[test]
    fn three_clear_misses_or_four_quiet_symbols_end_a_run_and_fewer_are_forgotten() {
        let (hit, miss) = (Some(5.0), Some(-5.0));
        assert_eq!(ending(&[miss, miss, hit, hit, None, None, None, miss, miss, hit]), None);
        assert_eq!(ending(&[hit, hit, miss, None, miss, miss]), Some((5, Ending::Lost)));
        assert_eq!(ending(&[hit, None, None, None, None]), Some((4, Ending::Quiet)));
    }
}
