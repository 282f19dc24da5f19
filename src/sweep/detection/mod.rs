//! The scorecard of detection: what is found and how exactly, on OFDM and on everything that resembles it.

mod cases;
mod score;

use std::sync::{Mutex, PoisonError, atomic::AtomicBool};

use rand::{Rng, SeedableRng};

pub(crate) use self::{
    cases::{Case, Kind},
    score::Score,
};
use super::{
    parallel::each_index,
    table::{aligned, under},
    trial::reports,
};
use crate::{Config, Report, Result, SignalSummary, synth::Random};

/// What to score. An input depends only on the seed, its kind and its number.
#[derive(Debug, Clone)]
pub(crate) struct Scorecard {
    pub seed: u64,
    pub kinds: Vec<Kind>,
    /// For each kind.
    pub trials: u64,
    pub config: Config,
}

/// By kind.
pub(crate) struct Scores {
    pub rows: Vec<(Kind, Score)>,
    /// A line for each input with a fault, and its place among all.
    faults: Vec<(u64, String)>,
}

impl Scorecard {
    pub fn total_trials(&self) -> u64 {
        self.kinds.len() as u64 * self.trials
    }

    pub fn case(&self, kind: Kind, number: u64) -> Case {
        // Scrambled first, so that neighbouring seeds share no inputs.
        Case::of(kind, (Random::seed_from_u64(self.seed).next_u64() >> 32) + number)
    }

    /// Calls `progress` after each input. Once `stop` is set, it returns what it has.
    pub fn run(&self, threads: usize, stop: &AtomicBool, progress: impl Fn() + Sync) -> Result<Scores> {
        let rows = self.kinds.iter().map(|&kind| (kind, Score::default())).collect();
        let scores = Mutex::new(Scores { rows, faults: Vec::new() });
        each_index(self.total_trials(), threads, stop, |index| {
            let (row, number) = ((index / self.trials) as usize, index % self.trials);
            let case = self.case(self.kinds[row], number);
            let (sent, found) = (case.transmissions(), self.signals_in(&case)?);
            let score = Score::of(&sent, &found);
            let mut scores = scores.lock().unwrap_or_else(PoisonError::into_inner);
            scores.rows[row].1 += score;
            if !score.is_perfect() {
                let sent = sent.iter().map(|(link, sent)| {
                    (link.fft as f64 * link.oversample, link.mean_prefix() * link.oversample, sent.frequencies.clone())
                });
                let found = found.iter().map(|one| (one.ofdm.fft_size, one.ofdm.cp_len, score::band_of(one)));
                let line =
                    format!("{} {number}: sent {}; found {}", self.kinds[row].name(), listed(sent), listed(found));
                scores.faults.push((index, line));
            }
            progress();
            Ok(())
        })?;
        let mut scores = scores.into_inner().unwrap_or_else(PoisonError::into_inner);
        scores.faults.sort();
        Ok(scores)
    }

    fn signals_in(&self, case: &Case) -> Result<Vec<SignalSummary>> {
        Ok(match reports(&case.render()?, case.rate, &self.config)?.pop() {
            Some(Report::Summary(summary)) => summary.signals,
            _ => Vec::new(),
        })
    }
}

/// Each signal's FFT size, prefix and band in cycles per sample.
fn listed(signals: impl Iterator<Item = (f64, f64, std::ops::Range<f64>)>) -> String {
    let each =
        signals.map(|(fft, prefix, band)| format!("{fft:.1}+{prefix:.1} at {:.4} to {:.4}", band.start, band.end));
    Some(each.collect::<Vec<_>>().join(", ")).filter(|list| !list.is_empty()).unwrap_or_else(|| "no OFDM".to_owned())
}

impl Scores {
    pub fn faults(&self) -> String {
        self.faults.iter().map(|(_, line)| format!("{line}\n")).collect()
    }

    pub fn tables(&self) -> String {
        let share = |count: u64, of: u64| format!("{:.3}", count as f64 / of.max(1) as f64);
        let rows = |has_ofdm: bool| {
            self.rows.iter().filter(move |(_, score)| score.inputs > 0 && (score.sent > 0) == has_ofdm)
        };
        let with = rows(true).map(|(kind, score)| {
            let shares =
                [(score.found, score.sent), (score.wrong_numerology, score.found), (score.wrong_edges, score.found)];
            let shares = shares.into_iter().chain([(score.strays, score.sent)]).map(|(count, of)| share(count, of));
            [kind.name(), score.sent.to_string()].into_iter().chain(shares).collect()
        });
        let without =
            rows(false).map(|(kind, score)| vec![kind.name(), score.inputs.to_string(), score.strays.to_string()]);
        let tables = [
            under(&["OFDM", "Signals", "Found", "Wrong numerology", "Wrong edges", "Strays"], with),
            under(&["Not OFDM", "Inputs", "False alarms"], without),
        ];
        tables.iter().filter(|rows| rows.len() > 1).map(|rows| aligned(rows)).collect::<Vec<_>>().join("\n")
    }
}
