//! From likelihoods to a label, with the memory that lets a weak, steady signal be named in the end.

use std::collections::VecDeque;

use super::{
    evidence,
    likelihoods::Likelihoods,
    model::Model,
    posterior::Posterior,
    reason::{CANDIDATE, Reason},
};
use crate::{
    Basis, Decision, Secondary,
    identify::{Codebook, code::ports_allow, map::Class},
    report::UNKNOWN,
};

/// Earlier windows are forgotten if the latest one or two give their verdict less than this.
const CHANGED: f64 = 0.02;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Rules {
    pub min_confidence: f64,
    pub memory_windows: usize,
    pub stream_floor_db: f64,
    pub model: Model,
}

/// The likelihoods of the latest windows of one lock, newest first.
#[derive(Debug, Default)]
pub(crate) struct Memory {
    windows: VecDeque<Likelihoods>,
}

/// One window's likelihoods and what they say alone.
#[derive(Debug, Clone)]
pub(crate) struct Inference {
    pub likelihoods: Likelihoods,
    posterior: Option<Posterior>,
}

impl Inference {
    pub fn new(likelihoods: Likelihoods, codebook: &Codebook, rules: Rules) -> Self {
        Self { posterior: Posterior::of(&likelihoods, codebook, rules), likelihoods }
    }

    /// The posterior, if it gives a label that nothing speaks against.
    pub fn named(&self) -> Option<&Posterior> {
        self.posterior
            .as_ref()
            .filter(|posterior| posterior.is_named && Reason::objection(&self.likelihoods, Some(posterior)).is_none())
    }

    /// More symbols of the same window would change nothing.
    pub fn is_settled(&self, has_slots: bool) -> bool {
        // Fading between the symbols of a sample would hide a code, and a sample may miss a slot's coded control symbols.
        let may_hide = self.likelihoods.conditions.may_vary > 0 || has_slots;
        let is_coded = |posterior: &Posterior| self.likelihoods.fits[posterior.best].is_some();
        self.named().is_some_and(|posterior| posterior.is_sure() && (is_coded(posterior) || !may_hide))
            && !self.likelihoods.may_be_mixed()
    }
}

impl Memory {
    pub fn forget(&mut self) {
        self.windows.clear();
    }

    /// Fills in the label and what goes with it. Evidence is filled in if `decision` has any. `ports` are those of an LTE
    /// cell that sends the signal.
    pub fn decide(
        &mut self,
        Inference { likelihoods, posterior }: Inference,
        codebook: &Codebook,
        rules: Rules,
        ports: Option<usize>,
        decision: &mut Decision,
    ) {
        let objection = Reason::objection(&likelihoods, posterior.as_ref());
        let (likelihoods, posterior) = match posterior {
            Some(alone) if objection.is_none() => {
                let (likelihoods, posterior) = self.recall(likelihoods, alone, codebook, rules);
                (likelihoods, Some(posterior))
            }
            alone => (likelihoods, alone),
        };
        (decision.label, decision.symbols) = (UNKNOWN.to_owned(), likelihoods.symbols());
        let named = |posterior: &Option<Posterior>| posterior.as_ref().filter(|it| it.is_named).map(|it| it.best);
        let blind = named(&posterior);
        let posterior = ports.map_or(posterior, |_| Posterior::given(&likelihoods, codebook, rules, ports));
        let mut reason = Reason::objection(&likelihoods, posterior.as_ref());
        let is_allowed = |code: usize| ports.is_none_or(|ports| ports_allow(ports, codebook.codes[code].name()));
        if let Some(posterior) = posterior.as_ref().filter(|_| reason.is_none()) {
            let name = |index: usize| codebook.codes[index].name().to_owned();
            decision.confidence = posterior.confidence;
            if let Some(code) = blind.filter(|_| !is_allowed(posterior.best)) {
                (reason, decision.candidates) = (Some(Reason::Contradiction), vec![name(code)]);
            } else if posterior.is_named && is_allowed(posterior.best) {
                decision.basis = if blind == Some(posterior.best) { Basis::Blind } else { Basis::Broadcast };
                (decision.label, decision.lower_bound) = (name(posterior.best), posterior.lower_bound);
                decision.secondary = secondary(&likelihoods, codebook, posterior.best);
            } else {
                let likely = posterior.ranked().into_iter().take_while(|entry| entry.1 >= CANDIDATE);
                let candidates: Vec<usize> = likely.map(|entry| entry.0).collect();
                let is_uncoded = !candidates.iter().any(|&index| codebook.is_coded(index));
                reason = Some(Reason::doubt(&likelihoods, posterior, codebook));
                decision.candidates = candidates.into_iter().map(name).collect();
                decision.secondary = likelihoods.secondary(codebook, false).filter(|_| is_uncoded);
            }
        }
        (decision.reason_code, decision.reason) =
            reason.map(Reason::words).map(|(code, words)| (code.to_owned(), words.to_owned())).unzip();
        if let Some((evidence, posterior)) = decision.evidence.as_mut().zip(posterior) {
            evidence::fill(evidence, &likelihoods, &posterior, codebook);
        }
    }

    /// Adds earlier windows to the latest, twice as many at each step, for as long as they are needed and agree with it.
    fn recall(
        &mut self,
        latest: Likelihoods,
        alone: Posterior,
        codebook: &Codebook,
        rules: Rules,
    ) -> (Likelihoods, Posterior) {
        let (mut sum, mut posterior, mut recent) = (latest.clone(), alone.clone(), alone.clone());
        let (available, mut used) = (self.windows.len().min(rules.memory_windows - 1), 0);
        // Mixed traffic is scheduled anew in every window, so earlier ones say nothing of this one.
        let is_mixed = |likelihoods: &Likelihoods| likelihoods.shares.largest_of_a_mix().is_some();
        while used < available && !posterior.is_sure() && !is_mixed(&sum) {
            let (mut more, until) = (sum.clone(), available.min(2 * used + 1));
            self.windows.range(used..until).for_each(|earlier| more.absorb(earlier));
            let Some(with_more) = Posterior::of(&more, codebook, rules).filter(|_| !is_mixed(&more)) else { break };
            if alone.probabilities[with_more.best].min(recent.probabilities[with_more.best]) < CHANGED {
                break;
            }
            if used == 0 {
                recent = with_more.clone();
            }
            (sum, posterior, used) = (more, with_more, until);
        }
        self.windows.truncate(used);
        self.windows.push_front(latest);
        (sum, posterior)
    }
}

/// The scheme with the second largest share.
fn secondary(likelihoods: &Likelihoods, codebook: &Codebook, primary: usize) -> Option<Secondary> {
    let signature = &codebook.signatures[primary];
    let Some((class, share)) = likelihoods.shares.second_to(codebook.class_of(primary)) else {
        return likelihoods.secondary(codebook, signature.rank == 1).filter(|_| !signature.is_coded());
    };
    let code = match class {
        Class::Single => codebook.multiplexing(1)?,
        Class::Multiple => codebook.multiplexing(2)?,
        Class::Coupled => {
            crate::stats::peak(likelihoods.among_coupled(codebook).into_iter().map(|probability| probability as f32)).0
        }
    };
    Some(Secondary { label: codebook.codes[code].name().to_owned(), share: (100.0 * share).round() / 100.0 })
}
