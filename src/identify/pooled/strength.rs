//! How strong a code's coupling is, as a part of what its table predicts, and the prior of that.
//!
//! Through a channel that passes few dimensions a norm is a sum of few fades, so the prior is a gamma distribution, whose
//! variance grows as the channel narrows. It is written as a mixture of normal ones, against which a likelihood integrates.

use super::{
    likelihood::{SHARES, TESTS},
    model::{MODEL, Model},
};
use crate::stats::{Estimate, log_sum};

const COUNT: usize = 8;
type Terms = [(f32, f32); COUNT];

/// The mean and deviation of each term. Each is about half the one before, and the last stands for all under it.
const TERMS: Terms =
    [(2.8, 0.8), (1.5, 0.4), (0.85, 0.22), (0.45, 0.12), (0.22, 0.06), (0.1, 0.03), (0.04, 0.015), (0.008, 0.008)];
/// The step is the square of a difference of fades, and is measured far more finely, so its terms are a third of each other.
const OF_A_STEP: Terms = [
    (3.0, 1.3),
    (1.0, 0.4),
    (0.33, 0.13),
    (0.11, 0.045),
    (0.037, 0.015),
    (0.012, 0.005),
    (0.004, 0.0017),
    (0.0007, 0.0007),
];
/// The step's deviation over its mean in a flat channel: a judgement, where Rayleigh fading gives 1.4. A fit gives 2.4, since the
/// simulated line of sight has all transmit antennas exactly equally strong, and one beam would then never name `AL`.
const FLAT_STEP_SPREAD: f32 = 1.8;
pub(super) const MOST: f32 = 4.0;

#[derive(Debug, Clone, Copy)]
pub(super) struct Prior {
    pub terms: Terms,
    /// Of each term, for a code in most cells and in a few.
    pub weights: [[f32; COUNT]; SHARES],
}

/// By test. `fading` is the channel's narrowness over the number of its independent fades.
pub(super) fn priors(model: &Model, fading: f32, ripple: f32) -> [Prior; TESTS] {
    let prior = |terms: Terms, mean: f32, spread: f32, in_a_minority: f32| Prior {
        terms,
        weights: [mean, mean * in_a_minority].map(|mean| gamma(&terms, mean, spread)),
    };
    // C, P and D go with the square of the share of cells that carry the code, and the powers with the share.
    let squared = model.minority.powi(2);
    let of_a_norm = prior(TERMS, model.mean, model.spread.hypot(model.fading_spread * fading.sqrt()), squared);
    let powers = prior(TERMS, model.powers_mean, model.powers_spread, model.minority);
    let step_spread = model.spread.hypot(FLAT_STEP_SPREAD / (1.0 + model.step_ripple * ripple).sqrt());
    [of_a_norm, of_a_norm, of_a_norm, powers, prior(OF_A_STEP, model.step_mean, step_spread, squared)]
}

/// Of a gamma distribution whose deviation is `spread` times its mean.
fn gamma(terms: &Terms, mean: f32, spread: f32) -> [f32; COUNT] {
    let shape = spread.powi(-2);
    // The density of ln s, which under the last term falls as s^shape.
    let mut weights = terms.map(|(term, _)| (shape * ((term / mean).ln() + 1.0 - term / mean)).exp());
    weights[COUNT - 1] *= 1.0 + shape.recip();
    let total: f32 = weights.iter().sum();
    weights.map(|weight| weight / total)
}

/// The log Bayes factor for a code in most cells, from a measurement of the strength of its powers.
pub(crate) fn odds_of_powers(Estimate { measured, information }: Estimate) -> f64 {
    let term = |(weight, (mean, deviation)): (f32, (f32, f32))| {
        let (gained, widening) = (
            (measured.max(0.0) * deviation).powi(2) + mean * (2.0 * measured - mean * information),
            1.0 + deviation * deviation * information,
        );
        f64::from(weight.ln() + 0.5 * (gained / widening - widening.ln()))
    };
    log_sum(gamma(&TERMS, MODEL.powers_mean, MODEL.powers_spread).into_iter().zip(TERMS).map(term))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prior_adds_up_to_one_and_has_about_its_mean() {
        for (terms, mean, spread) in [(TERMS, 0.8, 0.4), (TERMS, 0.1, 0.7), (OF_A_STEP, 0.5, 1.5)] {
            let weights = gamma(&terms, mean, spread);
            let own: f32 = weights.iter().zip(terms).map(|(weight, (term, _))| weight * term).sum();
            assert!(
                (weights.iter().sum::<f32>() - 1.0).abs() < 1e-5 && (own / mean - 1.0).abs() < 0.2,
                "{own} for {mean}"
            );
        }
    }

    #[test]
    fn powers_speak_for_a_code_at_its_strength_and_against_it_at_none() {
        let odds = |strength: f32| odds_of_powers(Estimate { measured: 500.0 * strength, information: 500.0 });
        assert!(odds(0.0) < -5.0 && odds(0.9) > 100.0 && odds_of_powers(Estimate::default()).abs() < 1e-3);
    }
}
