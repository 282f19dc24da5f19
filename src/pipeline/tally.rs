//! Keeps, in bounded memory, what the summary needs: how long each label and numerology held.

use crate::{
    Decision, Ofdm, Summary,
    report::{NONE, UNKNOWN},
};

/// Kinds of decision that are kept apart. Beyond that, the one that held least is forgotten.
const MOST_KINDS: usize = 256;

/// Decisions with one label and numerology.
#[derive(Debug)]
struct Kind {
    samples: u64,
    /// The one with the most symbols behind it, and the latest of those, whose clock has settled best.
    example: Decision,
}

#[derive(Debug, Default)]
pub(super) struct Tally {
    decisions: u64,
    kinds: Vec<Kind>,
}

impl Tally {
    pub fn count(&mut self, decision: &Decision) {
        self.decisions += 1;
        let Some(ofdm) = &decision.ofdm else { return };
        let is_same = |kind: &&mut Kind| {
            kind.example.label == decision.label && kind.example.ofdm.as_ref().is_some_and(|other| alike(ofdm, other))
        };
        if let Some(kind) = self.kinds.iter_mut().find(is_same) {
            kind.samples += decision.sample_count;
            if decision.symbols >= kind.example.symbols {
                kind.example.clone_from(decision);
            }
            return;
        }
        self.kinds.sort_by_key(|kind| std::cmp::Reverse(kind.samples));
        self.kinds.truncate(MOST_KINDS - 1);
        self.kinds.push(Kind { samples: decision.sample_count, example: decision.clone() });
    }

    /// Without the counts of samples.
    pub fn summary(&self) -> Summary {
        let held = |label: &str| {
            self.kinds.iter().filter(|kind| kind.example.label == label).map(|kind| kind.samples).sum::<u64>()
        };
        let longest = self
            .kinds
            .iter()
            .max_by_key(|kind| (kind.example.label != UNKNOWN, held(&kind.example.label), kind.samples));
        let Decision { label, ofdm, lower_bound, reason, .. } = longest
            .map_or_else(|| Decision { label: NONE.to_owned(), ..Decision::default() }, |kind| kind.example.clone());
        Summary { label, ofdm, lower_bound, reason, decisions: self.decisions, ..Summary::default() }
    }
}

/// Within 0.3% of the FFT size, which is beyond any clock's error and short of any other numerology.
fn alike(a: &Ofdm, b: &Ofdm) -> bool {
    (a.fft_size - b.fft_size).abs().max((a.cp_len - b.cp_len).abs()) < 0.003 * a.fft_size
}

#[cfg(test)]
mod tests {
    use super::*;

    fn summary(decisions: &[(&str, f64, u64)]) -> (String, Option<f64>) {
        let mut tally = Tally::default();
        for &(label, fft_size, sample_count) in decisions {
            let ofdm = (label != NONE).then(|| Ofdm { fft_size, ..Ofdm::default() });
            tally.count(&Decision { label: label.to_owned(), ofdm, sample_count, ..Decision::default() });
        }
        (tally.summary().label, tally.summary().ofdm.map(|ofdm| ofdm.fft_size))
    }

    #[test]
    fn the_code_that_held_longest_wins_with_its_longest_numerology() {
        let decisions =
            [("none", 0.0, 900), ("unknown", 64.0, 800), ("SA", 64.0, 50), ("AL", 128.0, 20), ("AL", 256.0, 40)];
        assert_eq!(summary(&decisions), ("AL".to_owned(), Some(256.0)));
        assert_eq!(summary(&decisions[..2]), ("unknown".to_owned(), Some(64.0)));
        assert_eq!(summary(&decisions[..1]), ("none".to_owned(), None));
    }
}
