//! From likelihoods to a label, with the memory that lets a weak, steady signal be named in the end.

use std::collections::VecDeque;

use super::{likelihoods::Likelihoods, posterior::Posterior};
use crate::{
    Decision, Evidence, Score, Secondary,
    identify::{Codebook, map::Class},
    report::UNKNOWN,
    sync::fine::Pairing,
};

/// Earlier windows are forgotten if the latest one or two give their verdict less than this.
const CHANGED: f64 = 0.02;
/// Codes at least this likely are listed as candidates.
const CANDIDATE: f64 = 0.03;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Rules {
    pub min_confidence: f64,
    pub memory_windows: usize,
    pub stream_floor_db: f64,
}

/// The likelihoods of the latest windows of one lock, newest first.
#[derive(Debug, Default)]
pub(crate) struct Memory {
    windows: VecDeque<Likelihoods>,
}

/// One window's likelihoods and what they say alone.
#[derive(Debug, Clone)]
pub(crate) struct Opinion {
    pub likelihoods: Likelihoods,
    posterior: Option<Posterior>,
}

impl Opinion {
    pub fn new(likelihoods: Likelihoods, codebook: &Codebook, rules: Rules) -> Self {
        Self { posterior: Posterior::of(&likelihoods, codebook, rules), likelihoods }
    }

    /// The posterior, if it gives a label that nothing speaks against.
    pub fn named(&self) -> Option<&Posterior> {
        self.posterior.as_ref().filter(|posterior| posterior.is_named && objection(&self.likelihoods).is_none())
    }

    /// More symbols of the same window would change nothing.
    pub fn is_settled(&self, has_slots: bool) -> bool {
        // Fading between the symbols of a sample would hide a code, and a sample may miss a slot's coded control symbols.
        let may_hide = self.likelihoods.may_vary || has_slots;
        let is_coded = |posterior: &Posterior| self.likelihoods.fits[posterior.best].is_some();
        self.named().is_some_and(|posterior| posterior.is_sure() && (is_coded(posterior) || !may_hide))
            && !self.likelihoods.may_be_mixed()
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
            let reason =
                "the symbols hold only pilots or too few adjacent carriers, which show no code; wait for traffic";
            decision.reason = Some(reason.to_owned());
            return;
        };
        let objection = objection(&likelihoods);
        let (likelihoods, posterior) =
            if objection.is_some() { (likelihoods, alone) } else { self.recall(likelihoods, alone, codebook, rules) };
        let name = |index: usize| codebook.codes[index].name().to_owned();
        let mut ranked: Vec<(usize, f64)> = posterior.probabilities.iter().copied().enumerate().collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        (decision.confidence, decision.symbols) = (posterior.confidence, likelihoods.symbols);
        let is_coded = |index: usize| codebook.signatures[index].is_coded();

        if let Some(objection) = objection {
            (decision.confidence, decision.reason) = (0.0, Some(objection.to_owned()));
        } else if posterior.is_named {
            (decision.label, decision.lower_bound) = (name(posterior.best), posterior.lower_bound);
            decision.secondary = secondary(&likelihoods, codebook, posterior.best);
        } else {
            let candidates: Vec<usize> =
                ranked.iter().take_while(|entry| entry.1 >= CANDIDATE).map(|entry| entry.0).collect();
            let codes = candidates.iter().filter(|&&index| is_coded(index)).count();
            let is_alamouti = |&index: &usize| is_coded(index) && codebook.signatures[index].carrier_rank == 2;
            decision.reason =
                Some(doubt(&likelihoods, codes, candidates.len(), candidates.iter().any(is_alamouti)).to_owned());
            decision.candidates = candidates.into_iter().map(name).collect();
            decision.secondary = likelihoods.secondary(codebook, false).filter(|_| codes == 0);
        }
        if let Some(evidence) = &mut decision.evidence {
            evidence.scores =
                ranked.iter().map(|&(index, probability)| Score { label: name(index), probability }).collect();
            show_profile(evidence, &likelihoods, codebook, posterior.best);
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

/// Why the probabilities give no label, where `codes` of the `candidates` are block codes.
fn doubt(likelihoods: &Likelihoods, codes: usize, candidates: usize, may_be_alamouti: bool) -> &'static str {
    match (likelihoods.live_antennas, codes) {
        _ if likelihoods.shares.largest_of_a_mix().is_some() => {
            "several schemes share the signal about equally; the regions of --map say where each is"
        }
        (1, 0) => {
            "no block code is in most cells, so it is not Alamouti; one antenna cannot count the streams, and a second would"
        }
        (_, 0) => {
            "a further stream could be hiding under the noise or the radio's distortion; more signal, antennas or symbols would help"
        }
        _ if codes == candidates => {
            "there is a code, but too little of its pattern shows to say which; more signal, antennas or symbols would help"
        }
        (1, _) if !may_be_alamouti => {
            "it is not Alamouti, and one antenna cannot tell the other schemes apart; a second would"
        }
        (1, _) => {
            "one antenna hears too little data, or hears it too weakly, to show whether it has a code; wait for traffic, or add an antenna"
        }
        _ => {
            "the signal is too weak or too short to show whether it has a code; more signal, antennas or symbols would help"
        }
    }
}

/// Why no code may be named, however the probabilities stand.
fn objection(likelihoods: &Likelihoods) -> Option<&'static str> {
    let objections = [
        (
            likelihoods.preamble,
            "most symbols repeat each other or lie off one grid, as in frames that are mostly preamble; longer frames of data would help",
        ),
        (
            likelihoods.disturbed,
            "an antenna's gain jumped, or the prefix repeats little of the signal, as with an interferer or very long \
             echoes; fix the gains, narrow the band with sync.band_width, or give --fft",
        ),
        (
            likelihoods.unknown_code,
            "adjacent carriers are coupled in a pattern that no known code has; add its table under [[identify.codes]]",
        ),
    ];
    objections.into_iter().find(|(symbols, _)| 2 * symbols > likelihoods.measured).map(|(_, objection)| objection)
}

fn show_profile(evidence: &mut Evidence, likelihoods: &Likelihoods, codebook: &Codebook, best: usize) {
    let Some(profile) = &likelihoods.profile else { return };
    evidence.fourth_order.clone_from(&profile.fourth_order);
    let (is_coded, mut coupling) = (codebook.signatures[best].is_coded(), profile.coupling.clone());
    evidence.signature_of = codebook.codes[if is_coded { profile.code } else { best }].name().to_owned();
    for position in coupling.iter_mut().filter(|_| !is_coded) {
        (position.alike.expected, position.conjugate.expected, position.switching.expected) = (0.0, 0.0, 0.0);
    }
    match codebook.signatures[profile.code].pairing {
        Pairing::Carriers => evidence.coupling = coupling,
        Pairing::Symbols(_) => evidence.time_coupling = coupling,
    }
}
