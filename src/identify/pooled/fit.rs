//! How one code fits the measured coupling.

use super::strength::{self, Curve, Prior};
use crate::covariance::coupling::Estimate;

/// Pilots and a block's own edges also change the power between carriers. So D may double the evidence of shared
/// symbols, but without them it gives at most this many nats, and none once they are refuted by as many.
const SWITCHING_ALONE: f64 = 2.0;
/// The channel is the same from one segment to the next, and so is the model's error. However many are added, they gain at
/// most this information over the best of them, which alone would fix a strength to 0.06.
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
    /// The part of the log-likelihood that the shared error takes away. All codes must have the same, or the one that
    /// expects least coupling would win.
    pub discount: f64,
    /// The nats that it loses to other codes for coupling where it has none.
    pub misfit: f64,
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
        self.misfit += other.misfit;
        self.most_information = self.most_information.max(other.most_information);
    }

    /// The `discount` that this code's information calls for.
    pub fn own_discount(&self) -> f64 {
        let added = (self.best.information + self.best_powers.information - self.most_information).max(0.0);
        f64::from(added / (added + self.most_information + SHARED_ERROR_INFORMATION))
    }

    fn weight(&self) -> f64 {
        1.0 - self.discount
    }

    /// The log Bayes factor for the code in most cells of a channel that has its dimensions.
    pub fn in_fading(&self, blurred: bool) -> f64 {
        let shared = if blurred { &strength::BLURRED } else { &strength::MAJORITY };
        let powers = beside_second_order(self.of_powers(&strength::POWERS_MAJORITY));
        self.with(&self.fading, shared, powers, &strength::SWITCHING)
    }

    /// The same through a single beam, which is an array's on a line of sight or else one antenna.
    pub fn in_one_beam(&self, of_an_array: bool) -> f64 {
        let switching = if of_an_array { &strength::SWITCHING_IN_SIGHT } else { &strength::SWITCHING_ONE_ANTENNA };
        self.with(&self.one_beam, &strength::ONE_BEAM, self.of_powers(&strength::POWERS_MAJORITY), switching)
    }

    fn of_powers(&self, prior: &Prior) -> f64 {
        self.powers.marginal(prior, self.weight())
    }

    fn with(&self, order: &SecondOrder, shared: &Prior, powers: f64, switching: &Prior) -> f64 {
        let weight = self.weight();
        let shared = order.shared.marginal(shared, weight) + powers;
        shared + order.switching.marginal(switching, weight).min((shared + SWITCHING_ALONE).max(0.0))
            - weight * self.misfit
    }

    /// The log Bayes factors for the code in a few of the cells: through one beam, and beside several streams.
    pub fn as_minority(&self) -> [f64; 2] {
        let (weight, powers) = (self.weight(), self.of_powers(&strength::POWERS_MINORITY));
        let [one_beam, fading] = [&self.one_beam, &self.fading]
            .map(|order| order.shared.marginal(&strength::MINORITY, weight) - weight * self.misfit);
        let beside = fading + beside_second_order(powers);
        [beside.max(one_beam + powers), beside]
    }

    /// D plainly follows the code's pattern too.
    pub fn switches(&self) -> bool {
        self.fading.switching.marginal(&strength::SWITCHING, 1.0) > 3.0 * SWITCHING_ALONE
    }

    /// Twice the log-likelihood of C and P at the strength that fits best.
    pub fn explained(&self) -> f32 {
        self.best.z_score().max(0.0).powi(2)
    }

    /// The log Bayes factor for the code being there at all, in whatever share of the cells.
    pub fn at_any_share(&self) -> f64 {
        self.in_fading(true).max(self.in_one_beam(false))
    }
}

/// Where two dimensions arrive, C and P show a code far better than the powers do, which pilots disturb more. Beyond three
/// nats the powers then count a fifth.
fn beside_second_order(powers: f64) -> f64 {
    powers.min(3.0 + 0.2 * (powers - 3.0))
}
