//! How one code fits the measured coupling.

use super::strength::{self, Curve};
use crate::covariance::coupling::Estimate;

/// Pilots and a block's own edges also change the power between carriers. So D may double the evidence of shared
/// symbols, but without them it gives at most this many nats.
const SWITCHING_ALONE: f64 = 2.0;
/// The channel is the same from one segment to the next, and so is the model's error. However many are added, they fix a
/// strength to about 0.06 at best, which is this information.
const SHARED_ERROR_INFORMATION: f32 = 300.0;

/// The evidence of C and P, and that of D, for one idea of the channel.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct SecondOrder {
    pub shared: Curve,
    pub switching: Curve,
}

/// Fits of separate segments add.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Fit {
    /// If the channel has the dimensions that were measured, and if it has just one and the others are noise.
    pub fading: SecondOrder,
    pub one_beam: SecondOrder,
    pub powers: Curve,
    /// The strengths of C and P, and of the powers, at the best alignment.
    pub best: Estimate,
    pub best_powers: Estimate,
    /// As `best`, with no allowance for the model's error, which is nil near no coupling.
    pub faint: Estimate,
    /// The most information that any one segment has.
    pub most_information: f32,
}

impl Fit {
    pub fn absorb(&mut self, other: &Self) {
        for (own, other) in [(&mut self.fading, &other.fading), (&mut self.one_beam, &other.one_beam)] {
            own.shared.add(&other.shared);
            own.switching.add(&other.switching);
        }
        self.powers.add(&other.powers);
        self.best += other.best;
        self.best_powers += other.best_powers;
        self.faint += other.faint;
        self.most_information = self.most_information.max(other.most_information);
    }

    fn weight(&self) -> f64 {
        let added = self.best.information + self.best_powers.information - self.most_information;
        f64::from(1.0 + added.max(0.0) / SHARED_ERROR_INFORMATION).recip()
    }

    /// The log Bayes factor for the code in most cells of a channel that has its dimensions.
    pub fn in_fading(&self, blurred: bool) -> f64 {
        self.with(&self.fading, if blurred { &strength::BLURRED } else { &strength::MAJORITY }, &strength::SWITCHING)
    }

    /// The same through a single beam.
    pub fn in_one_beam(&self) -> f64 {
        self.with(&self.one_beam, &strength::ONE_BEAM, &strength::SWITCHING_ONE_BEAM)
    }

    fn with(&self, order: &SecondOrder, shared: &strength::Prior, switching: &strength::Prior) -> f64 {
        let weight = self.weight();
        let shared = order.shared.marginal(shared, weight) + self.powers.marginal(&strength::POWERS_MAJORITY, weight);
        shared + order.switching.marginal(switching, weight).min(shared.max(0.0) + SWITCHING_ALONE)
    }

    /// The log Bayes factor for the code in a few of the cells.
    pub fn as_minority(&self) -> f64 {
        let weight = self.weight();
        self.fading.shared.marginal(&strength::MINORITY, weight)
            + self.powers.marginal(&strength::POWERS_MINORITY, weight)
    }

    /// Twice the log-likelihood of C and P at the strength that fits best.
    pub fn explained(&self) -> f32 {
        self.best.z_score().max(0.0).powi(2)
    }

    /// The log Bayes factor for the code being there at all, in whatever share of the cells.
    pub fn at_any_share(&self) -> f64 {
        self.in_fading(true).max(self.in_one_beam())
    }
}
