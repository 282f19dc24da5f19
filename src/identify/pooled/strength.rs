//! How strong a code's coupling is, as a part of what its table predicts, and the prior of that in each situation.
//!
//! The priors are judgements from the geometry of each case, and were checked, not fitted, on simulated scenes.

use crate::{covariance::coupling::Estimate, stats::log_sum};

const COUNT: usize = 15;
pub(super) const STRENGTHS: [f64; COUNT] =
    [3.5, 2.6, 2.0, 1.5, 1.15, 0.92, 0.7, 0.5, 0.35, 0.24, 0.14, 0.07, 0.03, 0.008, 0.0];

/// The probability of each of [`STRENGTHS`].
pub(super) type Prior = [f64; COUNT];

/// C and P go with the square of the share of cells that carry the code. Pilots leave LTE's transmit diversity 0.4,
pub(super) const MAJORITY: Prior =
    [0.001, 0.003, 0.011, 0.045, 0.24, 0.37, 0.18, 0.09, 0.04, 0.018, 4e-4, 4e-4, 4e-4, 4e-4, 4e-4];
/// and its control symbols at most 0.1.
pub(super) const MINORITY: Prior = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.1, 0.2, 0.3, 0.4, 0.0];
/// A channel that changes within the sum blurs any part of them.
pub(super) const BLURRED: Prior =
    [0.001, 0.001, 0.003, 0.015, 0.1, 0.15, 0.15, 0.12, 0.1, 0.08, 0.07, 0.06, 0.05, 0.05, 0.05];
/// Through a single beam they depend on the phases of the transmit antennas.
pub(super) const ONE_BEAM: Prior =
    [0.02, 0.04, 0.08, 0.13, 0.15, 0.14, 0.13, 0.1, 0.08, 0.05, 0.035, 0.02, 0.01, 0.008, 0.007];
/// D is a difference of two fading powers, so it varies widely.
pub(super) const SWITCHING: Prior =
    [0.005, 0.015, 0.04, 0.11, 0.2, 0.22, 0.15, 0.1, 0.06, 0.04, 0.03, 0.015, 0.008, 0.005, 0.002];
/// At one antenna a flat fade may leave the two powers nearly equal.
pub(super) const SWITCHING_ONE_ANTENNA: Prior =
    [0.03, 0.05, 0.07, 0.1, 0.12, 0.12, 0.11, 0.09, 0.07, 0.06, 0.05, 0.04, 0.03, 0.03, 0.03];
/// On a line of sight the antennas of one mast may all arrive equally strong.
pub(super) const SWITCHING_IN_SIGHT: Prior =
    [0.02, 0.03, 0.04, 0.06, 0.07, 0.07, 0.07, 0.07, 0.07, 0.07, 0.08, 0.08, 0.08, 0.09, 0.1];
/// The coupling of powers goes with the share, the kurtosis and `4 x (1 - x)`, where `x` is one antenna's part of the power.
/// That is 2 for QPSK on a line of sight, and 0.6 for 64QAM in fading. In flat fading `x` is uniform.
pub(crate) const POWERS_MAJORITY: Prior =
    [0.002, 0.018, 0.08, 0.15, 0.15, 0.15, 0.16, 0.13, 0.08, 0.045, 0.022, 0.008, 0.003, 0.001, 0.001];
pub(super) const POWERS_MINORITY: Prior =
    [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.002, 0.01, 0.05, 0.11, 0.2, 0.22, 0.2, 0.108, 0.1];

/// The log-likelihood over no coupling at each of [`STRENGTHS`]. Those of separate segments add.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Curve(pub(super) [f64; COUNT]);

impl Curve {
    pub(super) const IMPOSSIBLE: Self = Self([f64::NEG_INFINITY; COUNT]);

    /// Of a normal measurement: `s (m - s I / 2)` at strength `s`.
    pub fn of(estimate: Estimate) -> Self {
        Self(STRENGTHS.map(|strength| log_likelihood(estimate, strength)))
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(own, other)| *own += other);
    }

    /// Takes in another way for the same code to appear, which has this log prior.
    pub(super) fn include(&mut self, other: &Self, log_prior: f64) {
        self.0.iter_mut().zip(other.0).for_each(|(own, other)| *own = log_sum([*own, other + log_prior]));
    }

    /// The log Bayes factor, with the log-likelihood multiplied by `weight`.
    pub fn marginal(&self, prior: &Prior, weight: f64) -> f64 {
        let possible = || prior.iter().zip(self.0).filter(|(prior, _)| **prior > 0.0);
        let most = possible().map(|(_, value)| value).fold(f64::NEG_INFINITY, f64::max);
        let near = possible().map(|(prior, value)| (prior, weight * (value - most))).filter(|(_, gap)| *gap > -20.0);
        weight * most + near.map(|(prior, gap)| prior * gap.exp()).sum::<f64>().ln()
    }
}

pub(super) fn log_likelihood(estimate: Estimate, strength: f64) -> f64 {
    strength * (f64::from(estimate.measured) - 0.5 * strength * f64::from(estimate.information))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_prior_adds_up_to_one() {
        for prior in [
            MAJORITY,
            MINORITY,
            BLURRED,
            ONE_BEAM,
            SWITCHING,
            SWITCHING_ONE_ANTENNA,
            SWITCHING_IN_SIGHT,
            POWERS_MAJORITY,
            POWERS_MINORITY,
        ] {
            assert!((prior.iter().sum::<f64>() - 1.0).abs() < 1e-9, "{prior:?}");
        }
    }

    #[test]
    fn a_weak_coupling_speaks_for_a_minority_and_a_full_one_for_a_majority() {
        let odds = |strength: f32| {
            let curve = Curve::of(Estimate { measured: 500.0 * strength, information: 500.0 });
            curve.marginal(&MAJORITY, 1.0) - curve.marginal(&MINORITY, 1.0)
        };
        assert!(odds(0.05) < -5.0 && odds(0.9) > 100.0);
        assert!(Curve::default().marginal(&MAJORITY, 1.0).abs() < 1e-9);
    }
}
