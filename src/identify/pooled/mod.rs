//! The default method: soft evidence from every carrier, pooled, and a probability for each code.

mod likelihoods;
mod matching;
mod streams;
mod verdict;

pub(crate) use self::{
    likelihoods::Likelihoods,
    verdict::{Memory, Opinion, Rules},
};
use self::{
    matching::{Fit, Matcher},
    streams::{Conditions, StreamTest},
};
use super::Codebook;
use crate::{
    covariance::{DIMENSIONS, Statistics},
    stats::log_sum,
};

/// With this many nats for a code, the count of streams no longer matters and need not be refined.
const DECISIVE: f64 = 40.0;
/// With this many, a code's alignment is worth more than the paper's assumption that codewords start on the first carrier.
const ALIGNED: f32 = 8.0;

/// What one segment says.
pub(crate) struct Examined {
    pub likelihoods: Likelihoods,
    /// How many usable carriers lie before its first whole codeword.
    pub lead: usize,
    /// The mean eigenvalues over the noise, largest first.
    pub eigenvalues: Vec<f32>,
}

pub(crate) fn examine(statistics: &Statistics, codebook: &Codebook, with_profile: bool) -> Examined {
    let &Statistics { symbols, antennas, live_antennas, imbalance, ref couplings, .. } = statistics;
    let mut matcher = Matcher::new(couplings, &statistics.runs);
    let (fits, alignments): (Vec<Fit>, Vec<_>) =
        codebook.signatures.iter().map(|signature| matcher.fit(signature)).unzip();
    let disturbed = if statistics.disturbed { symbols } else { 0 };
    let mut likelihoods =
        Likelihoods { symbols, live_antennas, measured: symbols, disturbed, fits, ..Likelihoods::default() };

    let (mut lead, mut spectra) = (0, &statistics.wide);
    if let Some((best, &fit)) = likelihoods.coded(codebook).max_by(|a, b| a.1.explained().total_cmp(&b.1.explained())) {
        likelihoods.foreign = if matcher.is_foreign(fit.explained()) { symbols } else { 0 };
        likelihoods.profile = with_profile.then(|| (best, matcher.by_position(&alignments[best])));
        if fit.explained() / 2.0 > ALIGNED && fit.as_majority() > 0.0 {
            lead = matcher.lead(&alignments[best]);
        }
        if fit.as_majority() < log_sum([0.0, fit.as_minority()]) + DECISIVE {
            spectra = &statistics.narrow;
        }
    }
    let conditions = Conditions { antennas, leak: spectra.leak, imbalance, redundancy: spectra.redundancy };
    for known in 1..antennas.min(DIMENSIONS + 1) {
        let duty = couplings.duties.each.get(known).copied().unwrap_or((1.0, f32::INFINITY));
        likelihoods.streams[known - 1] = StreamTest::measure(&spectra.blocks, known, &conditions, duty);
    }
    Examined { likelihoods, lead, eigenvalues: spectra.mean_values(antennas) }
}
