//! The default method: soft evidence from every carrier, pooled, and a probability for each code.

mod findings;
mod matching;
mod streams;
mod verdict;

pub(crate) use self::{
    findings::Findings,
    verdict::{Memory, Opinion, Rules},
};
use self::{
    matching::{Fit, Matcher},
    streams::{Conditions, StreamTest},
};
use super::Pool;
use crate::{
    covariance::{DIMENSIONS, Drift, Meter},
    stats::log_sum,
    sync::carriers::{Grid, Survey},
};

/// With this many nats for a code, the count of streams no longer matters and need not be refined.
const DECISIVE: f64 = 40.0;
/// With this many, a code's alignment is worth more than the paper's assumption that codewords start on the first carrier.
const ALIGNED: f32 = 8.0;

/// What one segment says, and how many usable carriers lie before its first whole codeword.
///
/// `meter` must have been loaded with the grid.
pub(super) fn examine(
    meter: &mut Meter,
    grid: &Grid,
    survey: &Survey,
    drift: Option<Drift>,
    pool: &Pool,
    with_profile: bool,
) -> (Findings, usize) {
    let couplings = meter.couplings(grid, survey, drift);
    let mut matcher = Matcher::new(&couplings, &survey.runs());
    let (fits, alignments): (Vec<Fit>, Vec<_>) = pool.signatures.iter().map(|signature| matcher.fit(signature)).unzip();
    let symbols = grid.symbols();
    let mut findings = Findings { symbols, hearing: meter.hearing, measured: symbols, fits, ..Findings::default() };

    findings.disturbed = if meter.disturbed { symbols } else { 0 };

    let mut lead = 0;
    if let Some((best, &fit)) = findings.coded(pool).max_by(|a, b| a.1.explained().total_cmp(&b.1.explained())) {
        findings.foreign = if matcher.is_foreign(fit.explained()) { symbols } else { 0 };
        findings.profile = with_profile.then(|| (best, matcher.by_position(&alignments[best])));
        if fit.explained() / 2.0 > ALIGNED && fit.as_majority() > 0.0 {
            lead = matcher.lead(&alignments[best]);
        }
        if fit.as_majority() < log_sum([0.0, fit.as_minority()]) + DECISIVE {
            meter.narrow(grid, survey, &couplings.duties.passing);
        }
    }
    let conditions = Conditions {
        antennas: grid.antennas(),
        leak: meter.leak(),
        imbalance: meter.imbalance,
        redundancy: meter.redundancy(),
    };
    for known in 1..grid.antennas().min(DIMENSIONS + 1) {
        let duty = couplings.duties.each.get(known).copied().unwrap_or((1.0, f32::INFINITY));
        findings.streams[known - 1] = StreamTest::measure(meter.patches(), known, &conditions, duty);
    }
    (findings, lead)
}
