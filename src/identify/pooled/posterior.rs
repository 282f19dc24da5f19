//! The probability of each code, and the label that follows from them.

use super::likelihoods::Likelihoods;
use crate::{
    covariance::DIMENSIONS,
    identify::{Codebook, map::Class},
    stats::{log_sum, peak},
    sync::fine::Pairing,
};

/// Every code is equally likely beforehand, but for Alamouti's, which both LTE and DVB-T2 send.
const ALAMOUTI: (&str, f64) = ("AL", 2.0);
/// The prior that a signal without a code has a code in a minority of its cells, as LTE has.
const WITH_MINORITY: f64 = 0.1;
/// The prior that an array hears a coded signal through one beam, as on a line of sight.
const ONE_BEAM: f64 = 0.15;
/// A wrong count of streams costs a code at most this many nats, so that clear coupling wins beside an interferer.
const MOST_RANK_PENALTY: f64 = 9.0;
/// What no model here foresees. It is a judgement, and is spread over all codes.
const UNFORESEEN: f64 = 0.001;
/// How often one beam gives a code's C and P the shape of another's. Fitted to simulated scenes like those of `sweep mix`.
const CHANCE_SHAPE: f64 = 0.1;
/// One antenna names a code only if its powers show it by this many deviations, and so does any C that it has. Pilots can
/// fake either alone.
const ONE_ANTENNA_Z_SCORE: f32 = 4.0;
/// Where D may be faked, Alamouti's code keeps at least these odds against one that differs from it only by D. A judgement.
const FAKED_SWITCHING: f64 = 0.5;
/// From this z-score on, a code is surely in some of the cells.
const SHOWN: f32 = 8.0;
/// From this probability on, no more symbols of a window and no earlier windows are needed.
const SURE: f64 = 0.99;
/// Of the probability of so many streams or more, exactly so many must have this part to be an exact count, and this part
/// to be worth saying as a lower bound. Three or more is always worth saying.
const EXACT: f64 = 0.95;
const USEFUL: f64 = 2.0 / 3.0;

#[derive(Debug, Clone)]
pub(crate) struct Posterior {
    /// One per code of the codebook.
    pub probabilities: Vec<f64>,
    /// The label, or failing one the likeliest code.
    pub best: usize,
    /// The probability that it is right; for a lower bound, that there are at least so many streams and no code.
    pub confidence: f64,
    pub lower_bound: bool,
    /// The probability of the label or of more streams than it has. More symbols cannot exclude one under the floor.
    pub at_least: f64,
    pub is_named: bool,
}

impl Posterior {
    /// `None` if nothing was measured, or something is not a number.
    pub fn of(likelihoods: &Likelihoods, codebook: &Codebook, rules: super::Rules) -> Option<Self> {
        if likelihoods.measured == 0 {
            return None;
        }
        let (ranks, live) = (rank_evidence(likelihoods, rules.stream_floor_db), likelihoods.live_antennas);
        let mut probabilities = match likelihoods.shares.largest_of_a_mix() {
            Some(classes) => by_share(likelihoods, codebook, &ranks, classes),
            None => normalised(&weights(likelihoods, codebook, &ranks)),
        };
        confuse_shapes(&mut probabilities, likelihoods);
        let each = UNFORESEEN / probabilities.len() as f64;
        probabilities.iter_mut().for_each(|probability| *probability += each - UNFORESEEN * *probability);

        // More streams than antennas look like as many. One antenna says nothing of them, so they stay apart.
        let uncoded: Vec<usize> = (1..=DIMENSIONS).filter_map(|streams| codebook.multiplexing(streams)).collect();
        for &more in uncoded.iter().skip(live).filter(|_| live > 1) {
            probabilities[uncoded[live - 1]] += std::mem::take(&mut probabilities[more]);
        }
        let best = peak(probabilities.iter().map(|&probability| probability as f32)).0;
        let (confidence, is_coded) = (probabilities[best], codebook.signatures[best].is_coded());
        let is_shown = live > 1
            || likelihoods.fits[best].is_some_and(|fit| {
                let shared = if codebook.signatures[best].has_alike() { fit.best.z_score() } else { f32::INFINITY };
                // More than two transmit antennas are told by C or D, which the pilots of an idle cell also give.
                let may_be_pilots = codebook.signatures[best].rank > 2 && likelihoods.is_mostly_idle();
                fit.best_powers.z_score().min(shared) >= ONE_ANTENNA_Z_SCORE && !may_be_pilots
            });
        let mut posterior = Self {
            probabilities,
            best,
            confidence,
            at_least: confidence,
            lower_bound: false,
            is_named: is_coded && is_shown && confidence >= rules.min_confidence,
        };
        if !is_coded && live > 1 {
            posterior.count_streams(&uncoded[..live.min(DIMENSIONS)], rules.min_confidence);
            let beyond = live > DIMENSIONS && ranks[DIMENSIONS] > ranks[DIMENSIONS - 1] + 3.0;
            let streams = codebook.signatures[posterior.best].rank;
            posterior.lower_bound |= posterior.is_named && (streams == live || (streams == DIMENSIONS && beyond));
        }
        confidence.is_finite().then_some(posterior)
    }

    /// More evidence would hardly change the label.
    pub fn is_sure(&self) -> bool {
        self.is_named && self.at_least >= SURE && self.probabilities[self.best] >= EXACT * self.at_least
    }

    /// Names the most streams that are there with `min_confidence`, unless still more are likely.
    fn count_streams(&mut self, uncoded: &[usize], min_confidence: f64) {
        let at_least = |index: usize| uncoded[index..].iter().map(|&code| self.probabilities[code]).sum::<f64>();
        // A low threshold must not ask for more streams than are likeliest.
        let Some(index) = (0..uncoded.len()).rfind(|&index| at_least(index) >= min_confidence.max(0.5)) else {
            self.is_named = self.confidence >= min_confidence;
            return;
        };
        let (exactly, at_least) = (self.probabilities[uncoded[index]], at_least(index));
        if index >= 2 || exactly >= USEFUL * at_least || exactly >= min_confidence {
            (self.best, self.is_named, self.at_least) = (uncoded[index], true, at_least);
            self.lower_bound = exactly < (EXACT * at_least).max(min_confidence);
            self.confidence = if self.lower_bound { at_least } else { exactly };
        }
    }
}

/// Moves some of the probability of each code to the others, where a channel of few dimensions may have faked its shape.
fn confuse_shapes(probabilities: &mut [f64], likelihoods: &Likelihoods) {
    let part = CHANCE_SHAPE * f64::from(likelihoods.chance_shape / likelihoods.measured as f32).powi(2);
    let codes = || likelihoods.coded().map(|(index, _)| index);
    let mean = codes().map(|index| probabilities[index]).sum::<f64>() / codes().count() as f64;
    codes().for_each(|index| probabilities[index] += part * (mean - probabilities[index]));
}

/// The log-likelihood of 1, 2, ... streams arriving. Beyond the antennas there is no evidence either way.
fn rank_evidence(likelihoods: &Likelihoods, floor_db: f64) -> [f64; DIMENSIONS + 1] {
    let (mut ranks, mut before) = ([0.0; DIMENSIONS + 1], f64::INFINITY);
    for (known, further) in (1..).zip(&likelihoods.streams) {
        let own = match likelihoods.live_antennas.saturating_sub(known) {
            0 => 0.0,
            _ if before < -3.0 => -1.0,
            // A stream cannot show much more clearly than the stronger one before it.
            spare => further.evidence(spare, floor_db, likelihoods.varies_in_time()).min((2.0 * before).max(-1.0)),
        };
        (ranks[known], before) = (ranks[known - 1] + own, own);
    }
    ranks
}

/// Each code's log prior plus its log-likelihood.
fn weights(likelihoods: &Likelihoods, codebook: &Codebook, ranks: &[f64]) -> Vec<f64> {
    let likeliest = ranks[..DIMENSIONS].iter().fold(f64::NEG_INFINITY, |most, &rank| most.max(rank));
    let each = (WITH_MINORITY / likelihoods.coded().count().max(1) as f64).ln();
    let minorities: Vec<_> = likelihoods.coded().map(|(_, fit)| fit.as_minority()).collect();
    let [one_stream, several] =
        [0, 1].map(|kind| log_sum(minorities.iter().map(|both| each + both[kind]).chain([(1.0 - WITH_MINORITY).ln()])));
    let is_array = likelihoods.live_antennas > 1;
    let (blurred, one_beam) = (likelihoods.varies_in_time(), if is_array { ONE_BEAM } else { 1.0 });
    let weight = |index: usize| {
        let signature = &codebook.signatures[index];
        let Some(fit) = &likelihoods.fits[index] else {
            let uncoded = if is_array && signature.rank > 1 { several } else { one_stream };
            return if signature.is_coded() { f64::NEG_INFINITY } else { uncoded + ranks[signature.rank - 1] };
        };
        let possible = &ranks[signature.carrier_rank.min(2) - 1..signature.rank];
        let rank =
            (log_sum(possible.iter().copied()) - (possible.len() as f64).ln()).max(likeliest - MOST_RANK_PENALTY);
        let channels = [
            (1.0 - one_beam).ln() + rank + fit.in_fading(blurred),
            one_beam.ln() + ranks[0] + fit.in_one_beam(is_array),
        ];
        log_sum(channels) + log_prior(codebook, index)
    };
    let mut weights: Vec<f64> = (0..codebook.codes.len()).map(weight).collect();
    if likelihoods.may_fake_switching()
        && let Some(alamouti) = codebook.codes.iter().position(|code| code.name() == ALAMOUTI.0)
    {
        let only_switches = |&index: &usize| {
            let signature = &codebook.signatures[index];
            signature.rank > 2 && signature.pairing == Pairing::Carriers && !signature.has_alike()
        };
        let rivals = likelihoods.coded().map(|(index, _)| index).filter(only_switches);
        weights[alamouti] = rivals.map(|index| weights[index] + FAKED_SWITCHING.ln()).fold(weights[alamouti], f64::max);
    }
    weights
}

fn log_prior(codebook: &Codebook, index: usize) -> f64 {
    if codebook.codes[index].name() == ALAMOUTI.0 { ALAMOUTI.1.ln() } else { 0.0 }
}

/// For mixed traffic: the probability that each class has the largest share, divided among the codes of that class.
fn by_share(likelihoods: &Likelihoods, codebook: &Codebook, ranks: &[f64], classes: [(Class, f64); 3]) -> Vec<f64> {
    let whole = weights(likelihoods, codebook, ranks);
    let mut probabilities = vec![0.0; whole.len()];
    for (class, largest) in classes {
        let within = match class {
            Class::Coupled => likelihoods.among_coupled(codebook),
            _ => {
                let own =
                    |index: usize| if codebook.class_of(index) == class { whole[index] } else { f64::NEG_INFINITY };
                normalised(&(0..whole.len()).map(own).collect::<Vec<_>>())
            }
        };
        probabilities.iter_mut().zip(within).for_each(|(sum, within)| *sum += largest * within);
    }
    probabilities
}

impl Likelihoods {
    /// Which code it is, given that some cells carry one that couples adjacent carriers.
    pub fn among_coupled(&self, codebook: &Codebook) -> Vec<f64> {
        let weight = |index: usize| match self.fits.get(index) {
            Some(Some(fit)) if codebook.class_of(index) == Class::Coupled => {
                fit.at_any_share() + log_prior(codebook, index)
            }
            _ => f64::NEG_INFINITY,
        };
        normalised(&(0..codebook.codes.len()).map(weight).collect::<Vec<_>>())
    }

    /// Whether a map's tiles would take a part of the code that shows for multiplexing, so that their shares would mislead.
    /// They see all of a code only if it has two dimensions on each carrier, and the array has all of its dimensions.
    pub fn eludes_tiles(&self, codebook: &Codebook) -> bool {
        let best = peak(self.among_coupled(codebook).into_iter().map(|probability| probability as f32)).0;
        let signature = &codebook.signatures[best];
        self.fits.get(best).is_some_and(|fit| fit.is_some_and(|fit| fit.faint.z_score() > SHOWN))
            && (signature.carrier_rank > 2 || signature.rank > self.live_antennas)
    }

    /// Whether a code shows that a map's tiles would take for multiplexing.
    pub fn shows_other_code(&self, codebook: &Codebook) -> bool {
        let best = self.coded().max_by(|a, b| a.1.at_any_share().total_cmp(&b.1.at_any_share()));
        let along_time = |index: usize| codebook.signatures[index].pairing != Pairing::Carriers;
        let is_other = |index: usize| along_time(index) || best.is_some_and(|(best, _)| best == index);
        self.coded().any(|(index, fit)| {
            codebook.class_of(index) != Class::Coupled && is_other(index) && fit.faint.z_score() > SHOWN
        })
    }
}

fn normalised(log_weights: &[f64]) -> Vec<f64> {
    let most = log_weights.iter().copied().fold(f64::MIN, f64::max);
    let total: f64 = log_weights.iter().map(|weight| (weight - most).exp()).sum();
    log_weights.iter().map(|weight| (weight - most).exp() / total.max(f64::MIN_POSITIVE)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The label's streams, whether it is a lower bound, and its confidence, given the probabilities of 1 to 4 streams.
    fn counted(probabilities: [f64; 4]) -> Option<(usize, bool, f64)> {
        let (best, confidence) = peak(probabilities.map(|probability| probability as f32));
        let mut posterior = Posterior {
            probabilities: probabilities.to_vec(),
            best,
            confidence: confidence.into(),
            at_least: 0.0,
            lower_bound: false,
            is_named: false,
        };
        posterior.count_streams(&[0, 1, 2, 3], 0.9);
        posterior.is_named.then_some((
            posterior.best + 1,
            posterior.lower_bound,
            (100.0 * posterior.confidence).round(),
        ))
    }

    #[test]
    fn a_count_is_exact_a_lower_bound_or_not_given() {
        assert_eq!(counted([0.0, 0.99, 0.01, 0.0]), Some((2, false, 99.0)));
        assert_eq!(counted([0.02, 0.8, 0.15, 0.03]), Some((2, true, 98.0)));
        assert_eq!(counted([0.0, 0.05, 0.4, 0.55]), Some((3, true, 95.0)));
        assert_eq!(counted([0.0, 0.3, 0.4, 0.3]), None);
    }
}
