//! The probability of each code, and the label that follows from them.

use super::{likelihoods::Likelihoods, model::Model};
use crate::{
    covariance::fine::{DIMENSIONS, Pairing},
    identify::{Codebook, code::ports_allow, map::Class},
    stats::{log_sum, peak},
};

/// Judgements: the prior that a signal without a code has one in a minority of its cells, for each of LTE's two and for any other.
const IN_A_MINORITY: (f64, f64) = (0.05, 0.002);
/// What no model here foresees. It is a judgement, and is spread over all codes.
const UNFORESEEN: f64 = 0.001;
/// A judgement: what is left of a scheme's prior when a cell's ports do not allow it. A neighbour, or beams with reference
/// signals of their own, can still bring it about.
const AGAINST_THE_PORTS: f64 = 0.01;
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
    /// How far the coupling lies from what `best` predicts, over what a right code leaves at most.
    pub(super) misfit: f32,
    /// For each code, what the tests of the coupling say for it, and last what the count of streams does.
    pub(super) tests: Vec<[f64; 4]>,
}

impl Posterior {
    /// `None` if nothing was measured, or something is not a number.
    pub fn of(likelihoods: &Likelihoods, codebook: &Codebook, rules: super::Rules) -> Option<Self> {
        Self::given(likelihoods, codebook, rules, None)
    }

    /// The same, where an LTE cell with so many `ports` may be known to send the signal.
    pub fn given(
        likelihoods: &Likelihoods,
        codebook: &Codebook,
        rules: super::Rules,
        ports: Option<usize>,
    ) -> Option<Self> {
        if likelihoods.conditions.measured == 0 {
            return None;
        }
        let (model, live) = (&rules.model, likelihoods.live_antennas);
        let ranks = rank_evidence(likelihoods, rules.stream_floor_db);
        let (weights, tests): (Vec<f64>, _) = weights(likelihoods, codebook, &ranks, model).into_iter().unzip();
        let mut probabilities = match likelihoods.shares.largest_of_a_mix() {
            Some(classes) => by_share(likelihoods, codebook, &weights, classes, model),
            None => calibrated(&weights, codebook, model),
        };
        let each = UNFORESEEN / probabilities.len() as f64;
        probabilities.iter_mut().for_each(|probability| *probability += each - UNFORESEEN * *probability);
        if let Some(ports) = ports {
            let excluded =
                probabilities.iter_mut().zip(&codebook.codes).filter(|(_, code)| !ports_allow(ports, code.name()));
            excluded.for_each(|(probability, _)| *probability *= AGAINST_THE_PORTS);
            let sum: f64 = probabilities.iter().sum();
            probabilities.iter_mut().for_each(|probability| *probability /= sum);
        }

        // More streams than antennas look like as many. One antenna says nothing of them, so they stay apart.
        let uncoded: Vec<usize> = (1..=DIMENSIONS).filter_map(|streams| codebook.multiplexing(streams)).collect();
        for &more in uncoded.iter().skip(live).filter(|_| live > 1) {
            probabilities[uncoded[live - 1]] += std::mem::take(&mut probabilities[more]);
        }
        let best = peak(probabilities.iter().map(|&probability| probability as f32)).0;
        let (confidence, is_coded) = (probabilities[best], codebook.signatures[best].is_coded());
        let mut posterior = Self {
            probabilities,
            best,
            confidence,
            at_least: confidence,
            lower_bound: false,
            is_named: is_coded && confidence >= rules.min_confidence,
            misfit: likelihoods.misfit(codebook, best) / model.misfit,
            tests,
        };
        if !is_coded && live > 1 {
            posterior.count_streams(&uncoded[..live.min(DIMENSIONS)], rules.min_confidence);
            let beyond = live > DIMENSIONS && ranks[DIMENSIONS] > ranks[DIMENSIONS - 1] + 3.0;
            let streams = codebook.signatures[posterior.best].rank;
            posterior.lower_bound |= posterior.is_named && (streams == live || (streams == DIMENSIONS && beyond));
        }
        confidence.is_finite().then_some(posterior)
    }

    /// Each code and its probability, likeliest first.
    pub(super) fn ranked(&self) -> Vec<(usize, f64)> {
        let mut ranked: Vec<(usize, f64)> = self.probabilities.iter().copied().enumerate().collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        ranked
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

/// The log-likelihood of 1, 2, ... streams arriving. Beyond the antennas there is no evidence either way.
fn rank_evidence(likelihoods: &Likelihoods, floor_db: f64) -> [f64; DIMENSIONS + 1] {
    let (mut ranks, mut before) = ([0.0; DIMENSIONS + 1], f64::INFINITY);
    for (known, further) in (1..).zip(&likelihoods.streams) {
        let own = match likelihoods.live_antennas.saturating_sub(known) {
            0 => 0.0,
            _ if before < -3.0 => -1.0,
            // A stream cannot show much more clearly than the stronger one before it.
            spare => further
                .evidence(spare, floor_db, likelihoods.conditions.mostly(likelihoods.conditions.varying))
                .min((2.0 * before).max(-1.0)),
        };
        (ranks[known], before) = (ranks[known - 1] + own, own);
    }
    ranks
}

/// Each code's log prior plus its log-likelihood, and what each test adds to that.
fn weights(likelihoods: &Likelihoods, codebook: &Codebook, ranks: &[f64], model: &Model) -> Vec<(f64, [f64; 4])> {
    let weight = |code: usize| likelihoods.weight(codebook.signatures[code].pairing);
    let is_of_lte =
        |code: usize| codebook.signatures[code].carrier_rank == 2 && codebook.class_of(code) == Class::Coupled;
    let each = |code: usize| if is_of_lte(code) { IN_A_MINORITY.0 } else { IN_A_MINORITY.1 }.ln();
    let minorities =
        likelihoods.coded().map(|(code, fit)| each(code) + weight(code) * fit.odds[1][0].max(fit.odds[1][1]));
    let uncoded = log_sum(minorities.chain([(1.0 - 2.0 * IN_A_MINORITY.0).ln()]));
    let one_beam = if likelihoods.live_antennas > 1 { f64::from(model.one_beam) } else { 1.0 };
    let of_code = |code: usize| {
        let signature = &codebook.signatures[code];
        let Some(fit) = &likelihoods.fits[code] else {
            let rank = ranks[signature.rank - 1];
            return (if signature.is_coded() { f64::NEG_INFINITY } else { uncoded + rank }, [0.0, 0.0, 0.0, rank]);
        };
        // Blocks of one carrier show fewer dimensions than the code has, and what is not the signal's may add some.
        let (own, more) =
            ranks[signature.carrier_rank.min(2) - 1..].split_at(signature.rank + 1 - signature.carrier_rank.min(2));
        let mean = |ranks: &[f64]| log_sum(ranks.iter().copied()) - (ranks.len() as f64).ln();
        let in_fading = (1.0 - one_beam).ln() + log_sum([mean(own), f64::from(model.foreign_rank).ln() + mean(more)]);
        let in_sight = one_beam.ln() + ranks[0];
        let [fading, narrow] = fit.odds[0].map(|odds| weight(code) * odds);
        let [coupling, switching, powers] = fit.tests.map(|odds| weight(code) * odds);
        let total = log_sum([in_fading + fading, in_sight + narrow]) + log_prior(codebook, code);
        (total, [coupling, switching, powers, log_sum([in_fading, in_sight])])
    };
    (0..codebook.codes.len()).map(of_code).collect()
}

pub(super) fn log_prior(codebook: &Codebook, index: usize) -> f64 {
    (Codebook::prior(&codebook.codes[index]) as f64).ln()
}

/// For mixed traffic: the probability that each class has the largest share, divided among the codes of that class.
fn by_share(
    likelihoods: &Likelihoods,
    codebook: &Codebook,
    whole: &[f64],
    classes: [(Class, f64); 3],
    model: &Model,
) -> Vec<f64> {
    let mut probabilities = vec![0.0; whole.len()];
    for (class, largest) in classes {
        let within = match class {
            Class::Coupled => likelihoods.among_coupled(codebook),
            _ => {
                let own =
                    |index: usize| if codebook.class_of(index) == class { whole[index] } else { f64::NEG_INFINITY };
                calibrated(&(0..whole.len()).map(own).collect::<Vec<_>>(), codebook, model)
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
                self.weight(Pairing::Carriers) * fit.at_any_share() + log_prior(codebook, index)
            }
            _ => f64::NEG_INFINITY,
        };
        calibrated(&(0..codebook.codes.len()).map(weight).collect::<Vec<_>>(), codebook, &super::MODEL)
    }

    /// Whether a map's tiles would take a part of the code that shows for multiplexing, so that their shares would mislead.
    /// They see all of a code only if it has two dimensions on each carrier, and the array has all of its dimensions.
    pub fn eludes_tiles(&self, codebook: &Codebook) -> bool {
        let best = peak(self.among_coupled(codebook).into_iter().map(|probability| probability as f32)).0;
        let signature = &codebook.signatures[best];
        self.fits.get(best).is_some_and(|fit| fit.is_some_and(|fit| fit.shared.z_score() > SHOWN))
            && (signature.carrier_rank > 2 || signature.rank > self.live_antennas)
    }

    /// Whether a code shows that a map's tiles would take for multiplexing.
    pub fn shows_other_code(&self, codebook: &Codebook) -> bool {
        let best = self.best_code();
        let along_time = |index: usize| codebook.signatures[index].pairing != Pairing::Carriers;
        let is_other = |index: usize| along_time(index) || best.is_some_and(|(best, _)| best == index);
        self.coded().any(|(index, fit)| {
            codebook.class_of(index) != Class::Coupled && is_other(index) && fit.shared.z_score() > SHOWN
        })
    }
}

/// The one calibration: odds that would be `e^-g` become `(1 + g / (T n))^-n`, since a model errs more often than a normal
/// distribution's tails say. The labels without a code count as one, since the count of streams has its own tails.
fn calibrated(log_weights: &[f64], codebook: &Codebook, model: &Model) -> Vec<f64> {
    let each = || log_weights.iter().enumerate().map(|(code, &weight)| (codebook.is_coded(code), weight));
    let uncoded = log_sum(each().filter(|(is_coded, _)| !is_coded).map(|(_, weight)| weight)).max(f64::MIN);
    let (most, tail) = (log_weights.iter().copied().fold(uncoded, f64::max), f64::from(model.tail));
    let tempered = |weight: f64| (1.0 + (most - weight) / (f64::from(model.temperature) * tail)).powf(-tail);
    let odds = |(is_coded, weight): (bool, f64)| {
        if is_coded { tempered(weight) } else { tempered(uncoded) * (weight - uncoded).exp() }
    };
    let total: f64 = each().map(odds).sum();
    each().map(|code| odds(code) / total.max(f64::MIN_POSITIVE)).collect()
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
            misfit: 0.0,
            tests: Vec::new(),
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
