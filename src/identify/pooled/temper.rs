//! How much of the coupling's information is believed.
//!
//! A table predicts each position's mean over channels. One channel strays from that at every carrier alike, so more carriers
//! or signal do not settle the shape. The information is therefore scaled until the pattern is worth a limited number of nats.

use super::patterns::folded;
use crate::covariance::{
    Couplings,
    coupling::{ALIKE, CONJUGATE, Estimate, FEATURES, POWERS, SWITCHING},
};

/// The most nats of C and P where the channel passes one dimension and where it passes two or more alike, then of D, and of
/// the powers. Chosen on simulated outdoor scenes like those of `sweep mix`.
const MOST_SHARED: (f32, f32) = (25.0, 60.0);
const MOST_SWITCHING: f32 = 20.0;
const MOST_POWERS: f32 = 30.0;
/// However weak the pattern, a segment fixes its strength to about 0.03 at best.
const MOST_INFORMATION: f32 = 1000.0;

/// The factor for each feature. All pairings share it, so that their codes can be compared.
pub(super) fn of(all: &[&Couplings]) -> [f32; FEATURES] {
    let energy = |couplings: &Couplings, feature: usize| -> f32 {
        // What all positions have in common is no part of D's pattern.
        let common = if feature == SWITCHING { couplings.mean(SWITCHING).value() } else { 0.0 };
        let places = folded(couplings, 8).flatten().map(|sums| sums[feature]).filter(|sum| sum.information > 0.0);
        places.map(|sum: Estimate| (sum.less(common).z_score().powi(2) - 1.0) / 2.0).sum()
    };
    let energies: Vec<_> =
        all.iter().map(|one| [ALIKE, CONJUGATE, SWITCHING, POWERS].map(|feature| energy(one, feature))).collect();
    let most = |of: &dyn Fn(&[f32; FEATURES]) -> f32| energies.iter().map(of).fold(1.0, f32::max);
    let dimensions = all[0].dimensions().min(2.0);
    let shared = (MOST_SHARED.0 * (2.0 - dimensions) + MOST_SHARED.1 * (dimensions - 1.0))
        / most(&|each| each[ALIKE] + each[CONJUGATE]);
    let limits =
        [shared, shared, MOST_SWITCHING / most(&|each| each[SWITCHING]), MOST_POWERS / most(&|each| each[POWERS])];
    std::array::from_fn(|feature| {
        let information = all[0].mean(feature.max(CONJUGATE)).information;
        let variance = match feature {
            SWITCHING => (MOST_INFORMATION * all[0].evenness().powi(2)).recip() + all[0].edge_variance,
            _ => MOST_INFORMATION.recip(),
        };
        (1.0 + information * variance).recip().min(limits[feature])
    })
}
