//! From findings to a label, with the memory that lets a weak, steady signal be named in the end.

use std::collections::VecDeque;

use super::likelihoods::{Likelihoods, Posterior};
use crate::{Decision, Evidence, Score, identify::Codebook, report::UNKNOWN};

/// Earlier windows are added until the verdict is this sure.
const SURE: f64 = 0.99;
/// Earlier windows are forgotten if the latest one or two give their verdict less than this.
const CHANGED: f64 = 0.02;
/// Codes at least this likely are listed as candidates.
const CANDIDATE: f64 = 0.03;
/// No verdict is certain, and JSON readers should not be told otherwise.
const MOST_CONFIDENCE: f64 = 0.9999;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Rules {
    pub min_confidence: f64,
    pub memory_windows: usize,
    pub stream_floor_db: f64,
}

/// The findings of the latest windows of one lock, newest first.
#[derive(Debug, Default)]
pub(crate) struct Memory {
    windows: VecDeque<Likelihoods>,
}

/// One window's findings and what they say alone.
#[derive(Debug, Clone)]
pub(crate) struct Opinion {
    likelihoods: Likelihoods,
    posterior: Option<Posterior>,
}

impl Opinion {
    pub fn new(likelihoods: Likelihoods, codebook: &Codebook, rules: Rules) -> Self {
        let measurable = likelihoods.measured > 0 && likelihoods.live_antennas > 1;
        Self {
            posterior: measurable.then(|| likelihoods.posterior(codebook, rules.stream_floor_db)).flatten(),
            likelihoods,
        }
    }
}

impl Memory {
    pub fn forget(&mut self) {
        self.windows.clear();
    }

    /// Fills in the label and what goes with it. Evidence is filled in if `decision` has any.
    pub fn decide(
        &mut self,
        Opinion { likelihoods, posterior }: Opinion,
        codebook: &Codebook,
        rules: Rules,
        decision: &mut Decision,
    ) {
        (decision.label, decision.symbols) = (UNKNOWN.to_owned(), likelihoods.symbols);
        let Some(alone) = posterior else {
            decision.reason = Some(unmeasurable(&likelihoods).to_owned());
            return;
        };
        let objection = objection(&likelihoods);
        let (likelihoods, posterior) =
            if objection.is_some() { (likelihoods, alone) } else { self.recall(likelihoods, alone, codebook, rules) };
        let name = |index: usize| codebook.codes[index].name().to_owned();
        let mut ranked: Vec<(usize, f64)> = posterior.probabilities.iter().copied().enumerate().collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        (decision.confidence, decision.symbols) = (posterior.confidence().min(MOST_CONFIDENCE), likelihoods.symbols);
        let coded = |index: usize| !codebook.signatures[index].variants.is_empty();

        if let Some(objection) = objection {
            (decision.confidence, decision.reason) = (0.0, Some(objection.to_owned()));
        } else if decision.confidence >= rules.min_confidence {
            (decision.label, decision.lower_bound) = (name(posterior.best), posterior.lower_bound);
            decision.secondary =
                if coded(posterior.best) { None } else { likelihoods.secondary(codebook, posterior.best) };
        } else {
            let candidates: Vec<usize> =
                ranked.iter().take_while(|entry| entry.1 >= CANDIDATE).map(|entry| entry.0).collect();
            let doubt = match candidates.iter().filter(|&&index| coded(index)).count() {
                0 => "a further stream could be hiding under the noise or the radio's distortion",
                all if all == candidates.len() => "there is a code, but too little of its pattern shows to say which",
                _ => "the signal is too weak or too short to show whether it has a code",
            };
            decision.reason = Some(format!("{doubt}; more signal, antennas or symbols would help"));
            decision.candidates = candidates.into_iter().map(name).collect();
        }
        if let Some(evidence) = &mut decision.evidence {
            evidence.scores =
                ranked.iter().map(|&(index, probability)| Score { label: name(index), probability }).collect();
            show_profile(evidence, &likelihoods, codebook, posterior.best);
        }
    }

    /// Adds earlier windows to the latest for as long as they are needed and agree with it.
    fn recall(
        &mut self,
        latest: Likelihoods,
        alone: Posterior,
        codebook: &Codebook,
        rules: Rules,
    ) -> (Likelihoods, Posterior) {
        let (mut sum, mut posterior, mut recent) = (latest.clone(), alone.clone(), alone.clone());
        let mut used = 0;
        for earlier in self.windows.iter().take(rules.memory_windows - 1) {
            if posterior.confidence() >= SURE {
                break;
            }
            let mut more = sum.clone();
            more.absorb(earlier);
            let Some(with_more) = more.posterior(codebook, rules.stream_floor_db) else { break };
            if alone.probabilities[with_more.best].min(recent.probabilities[with_more.best]) < CHANGED {
                break;
            }
            if used == 0 {
                recent = with_more.clone();
            }
            (sum, posterior, used) = (more, with_more, used + 1);
        }
        self.windows.truncate(used);
        self.windows.push_front(latest);
        (sum, posterior)
    }
}

fn unmeasurable(likelihoods: &Likelihoods) -> &'static str {
    if likelihoods.live_antennas > 1 {
        "the symbols hold only pilots or too few adjacent carriers, which show no code; wait for traffic"
    } else {
        "only one antenna hears the signal, and telling codes apart takes at least two"
    }
}

/// Why no code may be named, however the probabilities stand.
fn objection(likelihoods: &Likelihoods) -> Option<&'static str> {
    if 2 * likelihoods.disturbed > likelihoods.measured {
        Some(
            "an antenna's gain jumped, or the prefix repeats little of the signal, as with an interferer or very long \
             echoes; fix the gains, narrow the band with sync.band_width, or give --fft",
        )
    } else if 2 * likelihoods.foreign > likelihoods.measured {
        Some(
            "adjacent carriers are coupled in a pattern that no known code has; add its table under [[identify.codes]]",
        )
    } else {
        None
    }
}

fn show_profile(evidence: &mut Evidence, likelihoods: &Likelihoods, codebook: &Codebook, best: usize) {
    let Some((fitted, coupling)) = &likelihoods.profile else { return };
    evidence.coupling.clone_from(coupling);
    let uncoded = codebook.signatures[best].variants.is_empty();
    evidence.signature_of = codebook.codes[if uncoded { best } else { *fitted }].name().to_owned();
    for position in evidence.coupling.iter_mut().filter(|_| uncoded) {
        (position.alike.expected, position.conjugate.expected, position.switching.expected) = (0.0, 0.0, 0.0);
    }
}
