//! The default method: soft evidence from every carrier, pooled, and a probability for each code.
//!
//! ```text
//! statistics -> observation -> likelihoods -> posterior -> verdict
//!               (profile)      (nuisances, placements, likelihood, fit; streams)
//! ```

mod evidence;
mod fit;
#[cfg(feature = "internals")]
pub(crate) mod fitting;
mod likelihood;
mod likelihoods;
mod model;
mod nuisances;
mod observation;
mod placements;
mod posterior;
mod profile;
mod reason;
mod sphericity;
mod streams;
mod strength;
#[cfg(test)]
mod tests;
mod verdict;

use self::observation::Observation;
pub(crate) use self::{
    likelihoods::Likelihoods,
    model::MODEL,
    placements::Placements,
    posterior::Posterior,
    strength::odds_of_powers,
    verdict::{Inference, Memory, Rules},
};
use super::Codebook;
use crate::{covariance::Statistics, simd::Isa};

pub(crate) fn examine(isa: Isa, statistics: &Statistics, codebook: &Codebook) -> Likelihoods {
    Likelihoods::of(isa, Observation::of(statistics, codebook), codebook, &MODEL)
}
