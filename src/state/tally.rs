//! Keeps, in bounded memory, what the summary needs: how long each label and numerology held for each signal.

use std::collections::{BTreeMap, VecDeque};

use crate::{
    Basis, Decision, Ofdm, SignalSummary, Summary,
    report::{NONE, UNKNOWN},
};
use crate::{detect::Refusal, stats::quantile};

/// Signals that are kept, and kinds of decision for each. Beyond that, the one that held least is forgotten.
const MOST_SIGNALS: usize = 256;
const MOST_KINDS: usize = 32;
/// So many of the signals heard last are safe from that, or a newcomer could never come to hold longer than another.
const RECENT_SIGNALS: usize = 64;

/// Windows of a kind whose bands are kept.
const RECENT_WINDOWS: usize = 31;

/// Of a signal's windows, up to this part may be named in error, about as on `sweep mix`. A code that has no more, and one
/// window besides, is not the signal's verdict, unless it held for [`PLAIN_PART`] of the time.
const STRAY_PART: f64 = 0.02;
const PLAIN_PART: f64 = 0.25;

/// One signal's decisions with one label, basis and numerology.
#[derive(Debug)]
struct Kind {
    windows: u64,
    samples: u64,
    /// The one with the most symbols behind it, and the latest of those, whose clock has settled best.
    example: Decision,
    /// The numerologies of the latest, whose median band is the signal's.
    recent: VecDeque<Ofdm>,
}

#[derive(Debug)]
struct SignalTally {
    /// From the start of its first window to the end of its last.
    start: u64,
    end: u64,
    kinds: Vec<Kind>,
}

impl SignalTally {
    fn count(&mut self, decision: &Decision, ofdm: &Ofdm) {
        self.end = self.end.max(decision.start_sample + decision.sample_count);
        let example = || Decision { evidence: None, regions: None, ..decision.clone() };
        let is_same = |kind: &&mut Kind| {
            (&kind.example.label, kind.example.basis) == (&decision.label, decision.basis)
                && kind.example.ofdm.as_ref().is_some_and(|other| alike(ofdm, other))
        };
        if let Some(kind) = self.kinds.iter_mut().find(is_same) {
            (kind.windows, kind.samples) = (kind.windows + 1, kind.samples + decision.sample_count);
            kind.recent.truncate(RECENT_WINDOWS - 1);
            kind.recent.push_front(ofdm.clone());
            if decision.symbols >= kind.example.symbols {
                kind.example = example();
            }
            return;
        }
        let least = (0..self.kinds.len()).min_by_key(|&index| self.kinds[index].samples);
        least.filter(|_| self.kinds.len() == MOST_KINDS).map(|least| self.kinds.remove(least));
        self.kinds.push(Kind {
            windows: 1,
            samples: decision.sample_count,
            example: example(),
            recent: [ofdm.clone()].into(),
        });
    }

    fn held(&self, label: &str) -> u64 {
        self.kinds.iter().filter(|kind| kind.example.label == label).map(|kind| kind.samples).sum()
    }

    /// Whether a code was named too often to be a stray among windows that are `unknown`.
    fn stands(&self, label: &str) -> bool {
        let total = |of: fn(&Kind) -> u64, all: bool| {
            self.kinds.iter().filter(|kind| all || kind.example.label == label).map(of).sum::<u64>() as f64
        };
        let is_idle = |kind: &Kind| {
            kind.example.basis == Basis::Broadcast && kind.example.cell.as_ref().is_some_and(|cell| cell.idle)
        };
        // The code of the control channels speaks for a cell only if that was idle for most of the time.
        if self.kinds.iter().filter(|kind| kind.example.label == label).all(is_idle) {
            return 2.0 * total(|kind| kind.samples, false) >= total(|kind| kind.samples, true);
        }
        label != UNKNOWN
            && (total(|kind| kind.windows, false) > 1.0 + STRAY_PART * total(|kind| kind.windows, true)
                || total(|kind| kind.samples, false) >= PLAIN_PART * total(|kind| kind.samples, true))
    }

    /// The kind that speaks for the signal: of the code that stands and held longest, or failing any of `unknown`, the
    /// numerology that held longest.
    fn verdict(&self) -> Option<&Kind> {
        let rank = |kind: &&Kind| {
            let label = &kind.example.label;
            (self.stands(label), label == UNKNOWN, self.held(label), kind.samples)
        };
        self.kinds.iter().max_by_key(rank)
    }

    fn summary(&self, signal: u32) -> Option<SignalSummary> {
        let Decision { label, lower_bound, reason, reason_code, ofdm, basis, .. } = self.verdict()?.example.clone();
        // Any one window may misplace an edge.
        let all = self.kinds.iter().flat_map(|kind| &kind.recent);
        let ofdm =
            ofdm.map(|ofdm| with_band_of(typical(all.filter(|other| alike(&ofdm, other))).unwrap_or(&ofdm), &ofdm));
        let (start_sample, sample_count) = (self.start, self.end - self.start);
        Some(SignalSummary {
            signal,
            label,
            lower_bound,
            reason,
            reason_code,
            ofdm: ofdm?,
            start_sample,
            sample_count,
            basis,
        })
    }
}

#[derive(Debug, Default)]
pub(super) struct Tally {
    decisions: u64,
    signals: BTreeMap<u32, SignalTally>,
    /// For each code of a reason for `none`, how long it held and its latest words.
    absences: BTreeMap<String, (u64, Option<String>)>,
}

impl Tally {
    pub fn count(&mut self, decision: &Decision) {
        self.decisions += 1;
        if let Some(code) = decision.reason_code.as_ref().filter(|_| decision.label == NONE) {
            let absence = self.absences.entry(code.clone()).or_default();
            *absence = (absence.0 + decision.sample_count, decision.reason.clone());
        }
        let (Some(signal), Some(ofdm)) = (decision.signal, &decision.ofdm) else { return };
        if self.signals.len() == MOST_SIGNALS && !self.signals.contains_key(&signal) {
            self.forget_one();
        }
        let start = decision.start_sample;
        self.signals
            .entry(signal)
            .or_insert(SignalTally { start, end: start, kinds: Vec::new() })
            .count(decision, ofdm);
    }

    fn forget_one(&mut self) {
        let is_older =
            |own: &SignalTally| self.signals.values().filter(|other| other.end >= own.end).count() > RECENT_SIGNALS;
        let older = self.signals.iter().filter(|(_, tally)| is_older(tally));
        let least = older.min_by_key(|(_, tally)| tally.kinds.iter().map(|kind| kind.samples).sum::<u64>());
        least.map(|(&signal, _)| signal).map(|signal| self.signals.remove(&signal));
    }

    /// Without the counts of samples. Its own verdict is that of the signal whose code held longest over all of them,
    /// and among equals of the first.
    pub fn summary(&self) -> Summary {
        let signals: Vec<_> = self.signals.iter().filter_map(|(&signal, tally)| tally.summary(signal)).collect();
        let rank = |one: &&SignalSummary| {
            let overall: u64 = self.signals.values().map(|tally| tally.held(&one.label)).sum();
            (one.label != UNKNOWN, overall, self.signals[&one.signal].held(&one.label))
        };
        let summary = match signals.iter().rev().max_by_key(rank).cloned() {
            Some(SignalSummary { label, lower_bound, reason, reason_code, ofdm, .. }) => {
                Summary { label, lower_bound, reason, reason_code, ofdm: Some(ofdm), ..Summary::default() }
            }
            None => {
                // Noise is the reason only where there is no other, as between pulses.
                let (noise, unsearched) = (Refusal::Noise.words().0, Refusal::Unsearched.words());
                let longest = self.absences.iter().max_by_key(|(code, (held, _))| (*code != noise, *held));
                let (code, reason) = longest
                    .map_or((unsearched.0.to_owned(), Some(unsearched.1)), |(code, (_, reason))| {
                        (code.clone(), reason.clone())
                    });
                Summary { label: NONE.to_owned(), reason, reason_code: Some(code), ..Summary::default() }
            }
        };
        Summary { signals, decisions: self.decisions, ..summary }
    }
}

/// The one whose edges are nearest to the median of each.
fn typical<'a>(all: impl Iterator<Item = &'a Ofdm> + Clone) -> Option<&'a Ofdm> {
    let edge = |ofdm: &Ofdm, side: f64| {
        (ofdm.relative_offset.unwrap_or(0.0) + side * ofdm.relative_bandwidth.unwrap_or(0.0)) as f32
    };
    let medians =
        [-0.5, 0.5].map(|side| (side, quantile(&mut Vec::from_iter(all.clone().map(|ofdm| edge(ofdm, side))), 0.5)));
    let miss = |ofdm: &Ofdm| medians.iter().map(|&(side, median)| (edge(ofdm, side) - median).abs()).sum::<f32>();
    all.min_by(|a, b| miss(a).total_cmp(&miss(b)))
}

fn with_band_of(band: &Ofdm, clock: &Ofdm) -> Ofdm {
    Ofdm {
        fft_size: clock.fft_size,
        cp_len: clock.cp_len,
        subcarrier_spacing_hz: clock.subcarrier_spacing_hz,
        ..band.clone()
    }
}

/// Within 0.3% of the FFT size, which is beyond any clock's error and short of any other numerology.
fn alike(a: &Ofdm, b: &Ofdm) -> bool {
    (a.fft_size - b.fft_size).abs().max((a.cp_len - b.cp_len).abs()) < 0.003 * a.fft_size
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of decisions that follow each other: their signal (0 for none), label, FFT size and length.
    fn summary(decisions: &[(u32, &str, f64, u64)]) -> Summary {
        let (mut tally, mut start_sample) = (Tally::default(), 0);
        for &(signal, label, fft_size, sample_count) in decisions {
            let (signal, ofdm) = (signal > 0).then(|| (signal, Ofdm { fft_size, ..Ofdm::default() })).unzip();
            let label = label.to_owned();
            tally.count(&Decision { signal, label, ofdm, start_sample, sample_count, ..Decision::default() });
            start_sample += sample_count;
        }
        tally.summary()
    }

    const DECISIONS: [(u32, &str, f64, u64); 6] = [
        (0, "none", 0.0, 900),
        (1, "unknown", 64.0, 80),
        (1, "SA", 64.0, 50),
        (2, "AL", 128.0, 20),
        (3, "AL", 256.0, 40),
        (1, "AL", 64.0, 5),
    ];

    #[test]
    fn the_code_that_held_longest_wins_with_its_longest_numerology() {
        let verdict = |count: usize| {
            let summary = summary(&DECISIONS[..count]);
            (summary.label, summary.ofdm.map(|ofdm| ofdm.fft_size))
        };
        assert_eq!(verdict(6), ("AL".to_owned(), Some(256.0)));
        assert_eq!(verdict(2), ("unknown".to_owned(), Some(64.0)));
        assert_eq!(verdict(1), ("none".to_owned(), None));
    }

    #[test]
    fn a_stray_window_does_not_outvote_a_long_run_of_unknown() {
        let verdict = |named: usize, unknown: usize| {
            summary(&[vec![(1, "AL", 64.0, 100); named], vec![(1, "unknown", 64.0, 100); unknown]].concat()).label
        };
        assert_eq!([verdict(1, 4), verdict(1, 1000), verdict(15, 1000)], ["unknown"; 3]);
        assert_eq!([verdict(1, 3), verdict(2, 10), verdict(30, 1000)], ["AL"; 3]);
    }

    #[test]
    fn the_band_is_that_of_most_windows_not_of_the_last() {
        let mut tally = Tally::default();
        for offset in [0.01, 0.0, 0.01, 0.01, 0.0] {
            let ofdm = Ofdm { fft_size: 64.0, relative_offset: Some(offset), ..Ofdm::default() };
            tally.count(&Decision { signal: Some(1), label: "AL".into(), ofdm: Some(ofdm), ..Decision::default() });
        }
        assert_eq!(tally.summary().ofdm.unwrap().relative_offset, Some(0.01));
    }

    #[test]
    fn each_signal_has_its_own_verdict_and_span() {
        let signals = summary(&DECISIONS).signals;
        let told: Vec<_> =
            signals.iter().map(|one| (one.signal, &*one.label, one.start_sample, one.sample_count)).collect();
        assert_eq!(told, [(1, "SA", 900, 195), (2, "AL", 1030, 20), (3, "AL", 1050, 40)]);
    }

    #[test]
    fn among_endless_signals_those_that_held_longest_and_the_latest_are_kept() {
        let length = |signal: u32| if signal == 7 { 5000 } else { 1000 - u64::from(signal) };
        let summary = summary(&(1..=400).map(|signal| (signal, "SA", 64.0, length(signal))).collect::<Vec<_>>());
        let kept: Vec<u32> = summary.signals.iter().map(|one| one.signal).collect();
        assert!(kept.len() == MOST_SIGNALS && [7, 350, 400].iter().all(|signal| kept.contains(signal)), "{kept:?}");
    }
}
