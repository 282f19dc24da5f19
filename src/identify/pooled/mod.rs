//! The default method: soft evidence from every carrier, pooled, and a probability for each code.

mod fit;
mod likelihoods;
mod matching;
mod patterns;
mod posterior;
mod sphericity;
mod streams;
pub(super) mod strength;
mod temper;
#[cfg(test)]
mod tests;
mod verdict;

pub(crate) use self::{
    likelihoods::Likelihoods,
    posterior::Posterior,
    verdict::{Memory, Opinion, Rules},
};
use self::{likelihoods::Profile, matching::Matcher, streams::FurtherStream};
use super::Codebook;
use crate::{
    FourthOrder,
    covariance::{
        DIMENSIONS, Statistics,
        coupling::{CONJUGATE, FEATURES},
    },
    sync::fine::Pairing,
};

/// With this many nats, a code's alignment is worth more than the paper's assumption that codewords start on the first carrier.
const ALIGNED: f32 = 8.0;
/// A segment is mostly preamble if this part of its pairs of symbols are alike, as when half of them are one symbol,
const MOSTLY_REPEATED: f32 = 0.2;
/// or if this part of them is off the grid of the rest.
const MOSTLY_OFF_GRID: f32 = 0.3;

/// LTE's pilots, synchronisation and control alone can fill up to this part of the cells.
const MOSTLY_IDLE: f32 = 0.6;

/// What one segment says.
pub(crate) struct Examined {
    pub likelihoods: Likelihoods,
    /// How many usable carriers lie before its first whole codeword.
    pub lead: usize,
}

pub(crate) fn examine(statistics: &Statistics, codebook: &Codebook, with_profile: bool) -> Examined {
    let &Statistics { symbols, antennas, live_antennas, .. } = statistics;
    let rest = patterns::without_repeats(&statistics.couplings[0]).filter(|_| {
        let mut matcher = Matcher::new(&statistics.couplings[0], [1.0; FEATURES]);
        !codebook
            .signatures
            .iter()
            .any(|signature| signature.pairing == Pairing::Carriers && matcher.beats_a_level(signature))
    });
    let across = rest.as_ref().map_or(&statistics.couplings[0], |(rest, _)| rest);
    let all = || std::iter::once(across).chain(&statistics.couplings[1..]);
    let temper = temper::of(&Vec::from_iter(all()));
    let mut matchers: Vec<_> = all().map(|couplings| Matcher::new(couplings, temper)).collect();
    let mut fitted = Vec::new();
    for (code, signature) in codebook.signatures.iter().enumerate().filter(|(_, signature)| signature.is_coded()) {
        if let Some(matcher) = all().position(|couplings| couplings.pairing == signature.pairing) {
            let (fit, alignment) = matchers[matcher].fit(signature);
            fitted.push((code, matcher, fit.at_any_share(), fit, alignment));
        }
    }
    let all_if = |holds: bool| if holds { symbols } else { 0 };
    let repeats = rest.as_ref().is_some_and(|&(_, part)| part > MOSTLY_REPEATED);
    let mut likelihoods = Likelihoods {
        symbols,
        live_antennas,
        measured: symbols,
        disturbed: all_if(statistics.disturbed),
        preamble: all_if(repeats || statistics.off_grid as f32 > MOSTLY_OFF_GRID * symbols as f32),
        mostly_idle: all_if(statistics.load < MOSTLY_IDLE),
        even: all_if(across.is_even),
        varying: all_if(statistics.varies_in_time),
        may_vary: !statistics.is_steady,
        fits: vec![None; codebook.codes.len()],
        ..Likelihoods::default()
    };
    fitted.iter().for_each(|&(code, _, _, fit, _)| likelihoods.fits[code] = Some(fit));
    for known in 1..antennas.min(DIMENSIONS + 1) {
        likelihoods.streams[known - 1] = FurtherStream::measure(statistics, known);
    }

    if fitted.iter().max_by(|a, b| a.2.total_cmp(&b.2)).is_some_and(|best| best.4.rests_on_alike()) {
        likelihoods.chance_shape = symbols as f32 * (2.0 - across.dimensions().min(2.0));
    }
    let mut lead = 0;
    let along_frequency = fitted.iter().filter(|&&(code, ..)| codebook.signatures[code].pairing == Pairing::Carriers);
    if let Some((.., fit, alignment)) = along_frequency.max_by(|a, b| a.3.explained().total_cmp(&b.3.explained())) {
        let explained = fit.explained() / temper[CONJUGATE];
        likelihoods.unknown_code = all_if(patterns::is_unknown_code(across, explained, fit.switches()));
        if fit.explained() / 2.0 > ALIGNED && fit.in_fading(false) > 0.0 {
            lead = matchers[0].lead(alignment);
        }
    }
    // Where no code shows, the evidence is that against the first of them, Alamouti's.
    let shown = fitted
        .iter()
        .filter(|fitted| fitted.2 > f64::from(ALIGNED))
        .max_by(|a, b| a.2.total_cmp(&b.2))
        .or(fitted.first());
    if let Some(&(code, matcher, _, fit, ref alignment)) = shown.filter(|_| with_profile) {
        let ((coupling, positions), z_score) =
            (matchers[matcher].by_position(alignment), fit.best_powers.z_score().into());
        let fourth_order = FourthOrder { signature_of: codebook.codes[code].name().to_owned(), z_score, positions };
        likelihoods.profile = Some(Profile { code, coupling, fourth_order: across.has_powers.then_some(fourth_order) });
    }
    Examined { likelihoods, lead }
}
