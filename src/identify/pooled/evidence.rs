//! What a verdict rests on, for the reader: the coupling by position, and which test decided.

use std::collections::BTreeMap;

use super::{
    likelihoods::{Aligned, Likelihoods},
    posterior::Posterior,
};
use crate::{
    Coupling, Evidence, FourthOrder, Margin, Observed, Score,
    covariance::{
        features::{FEATURES, POWERS},
        fine::Pairing,
    },
    identify::Codebook,
    stats::Estimate,
};

/// With this many nats a code shows: its pattern is worth drawing, and its alignment more than the paper's assumption that
/// codewords start on the first carrier.
const SHOWS: f64 = 8.0;
/// Minus the normalised covariance of an Alamouti pair's powers, which is that feature's unit.
const POWERS_UNIT: f64 = 1.0 / 3.0;

impl Likelihoods {
    /// How many usable carriers lie before the first whole codeword.
    pub fn lead(&self, codebook: &Codebook) -> usize {
        let (code, _) = match self.best_code() {
            Some(best) if best.1.odds[0][0] > SHOWS && codebook.signatures[best.0].pairing == Pairing::Carriers => best,
            _ => return 0,
        };
        let len = codebook.codes[code].carriers();
        let first = self.segments.first().and_then(|segment| segment.shifts(codebook, code)?.first().copied());
        first.map_or(0, |(start, shift)| (len - (start + shift) % len) % len)
    }
}

impl Aligned {
    /// Each piece's first pair, and the place in the code's codeword of the pair at index 0.
    fn shifts(&self, codebook: &Codebook, code: usize) -> Option<Vec<(usize, usize)>> {
        let (placements, alignment) = (codebook.placements[code].as_ref()?, self.alignments[code].as_ref()?);
        let profile = self.observation.profiles.iter().find(|profile| profile.suits(placements))?;
        let pieces = profile.pieces.iter().zip(&alignment.placements);
        Some(pieces.map(|(piece, &placement)| (piece.start, placement - placements.unshifted(placement))).collect())
    }

    /// Each feature by position in the code's codeword, beside what the code predicts.
    fn by_position(&self, codebook: &Codebook, code: usize) -> Option<Vec<[Observed; FEATURES]>> {
        let (placements, alignment) = (codebook.placements[code].as_ref()?, self.alignments[code].as_ref()?);
        let profile = self.observation.profiles.iter().find(|profile| profile.suits(placements))?;
        let len = codebook.codes[code].carriers();
        let mut totals = vec![[Estimate::default(); FEATURES]; len];
        for (piece, (_, shift)) in profile.pieces.iter().zip(self.shifts(codebook, code)?) {
            for (position, measured) in piece.positions.iter().enumerate() {
                totals[(position + shift) % len].iter_mut().zip(measured).for_each(|(total, &own)| *total += own);
            }
        }
        let variant = placements.unshifted(*alignment.placements.first()?);
        let each = totals.iter().enumerate().map(|(position, totals)| {
            let expected = placements.expected(variant, position, &alignment.channel);
            std::array::from_fn(|feature| {
                let unit = if feature == POWERS { POWERS_UNIT } else { 1.0 };
                // D and the signs are not measured between blocks, which is at one position of some codes.
                let expected = if totals[feature].information > 0.0 { expected[feature] } else { 0.0 };
                Observed { measured: unit * f64::from(totals[feature].value()), expected: unit * f64::from(expected) }
            })
        });
        Some(each.collect())
    }
}

pub(super) fn fill(evidence: &mut Evidence, likelihoods: &Likelihoods, posterior: &Posterior, codebook: &Codebook) {
    let (name, ranked) = (|code: usize| codebook.codes[code].name().to_owned(), posterior.ranked());
    evidence.scores = ranked.iter().map(|&(code, probability)| Score { label: name(code), probability }).collect();
    evidence.misfit = Some(rounded(posterior.misfit.into()));
    evidence.margin = ranked.iter().find(|(code, _)| *code != posterior.best).map(|&(next, _)| {
        let gaps = posterior.tests[posterior.best].iter().zip(posterior.tests[next]).map(|(own, other)| own - other);
        let mut nats: BTreeMap<_, _> = ["coupling", "switching", "powers", "streams"].into_iter().zip(gaps).collect();
        if likelihoods.shares.largest_of_a_mix().is_some() {
            nats = [("shares", (posterior.probabilities[posterior.best] / posterior.probabilities[next]).ln())].into();
        }
        let most = nats.iter().max_by(|a, b| a.1.total_cmp(b.1)).map_or("", |(test, _)| test).to_owned();
        let nats = nats.into_iter().map(|(test, nats)| (test.to_owned(), rounded(nats))).collect();
        Margin { over: name(next), decided_by: most, nats }
    });

    // Without a code the pattern is that of one that a few cells carry, or else that of the first, Alamouti's.
    let is_coded = codebook.is_coded(posterior.best);
    let own = likelihoods.coded().find(|&(code, _)| code == posterior.best);
    let shown =
        own.or(likelihoods.best_code().filter(|(_, fit)| fit.at_any_share() > SHOWS)).or(likelihoods.coded().next());
    let (Some((code, fit)), Some(segment)) = (shown, likelihoods.segments.first()) else { return };
    let Some(positions) = segment.by_position(codebook, code) else { return };
    evidence.fourth_order = (fit.powers.information > 0.0).then(|| FourthOrder {
        signature_of: name(code),
        z_score: fit.powers.z_score().into(),
        positions: positions.iter().map(|features| features[POWERS]).collect(),
    });
    evidence.signature_of = name(posterior.best);
    let first =
        segment.observation.profiles.first().map_or(0.0, |profile| f64::from(profile.couplings.path_gains[0].all));
    let coupling = positions.into_iter().map(|features| {
        let [alike, alike_sign, conjugate, conjugate_sign, rest, _, step] =
            features.map(|one| Observed { expected: if is_coded { one.expected } else { 0.0 }, ..one });
        let switching = Observed {
            measured: rest.measured + first * step.measured,
            expected: rest.expected + first * step.expected,
        };
        Coupling { alike, conjugate, switching, alike_sign, conjugate_sign }
    });
    match codebook.signatures[code].pairing {
        Pairing::Carriers => evidence.coupling = coupling.collect(),
        Pairing::Symbols(_) => evidence.time_coupling = coupling.collect(),
    }
}

fn rounded(value: f64) -> f64 {
    (100.0 * value).round() / 100.0
}
