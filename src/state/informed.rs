//! What a cell's broadcast adds to a decision.

use super::listen::Context;
use crate::{Basis, Decision, Ofdm, identify::code::control_code, report::UNKNOWN};

/// The identity and the ports are all but certain, and the load is measured with a margin of 3 nats or more.
const IDLE_CONFIDENCE: f64 = 0.95;

/// The code and the sentence of why a cell that only the cell search found has no label.
const UNFOLLOWED: (&str, &str) = (
    "broadcast_only",
    "only the cell's broadcast could be read, and that does not say how its traffic is sent; more signal or antennas would help",
);

/// A decision without a blind verdict.
pub(super) fn unfollowed(blank: Decision) -> Decision {
    let (reason_code, reason) = (Some(UNFOLLOWED.0.to_owned()), Some(UNFOLLOWED.1.to_owned()));
    Decision { label: UNKNOWN.to_owned(), reason, reason_code, ..blank }
}

/// Adds the cell. An idle one gets the code of its control channels, unless blind evidence has that already or contradicts it.
pub(super) fn inform(decision: &mut Decision, Context { cell, ports, is_all }: Context) {
    if let Some(Ofdm { looks_like, .. }) = &mut decision.ofdm {
        *looks_like = Some(cell.standard.clone());
    }
    // What else is in the signal may be what the blind method has named.
    let is_open = is_all || decision.label == UNKNOWN;
    let code = ports.map(control_code).filter(|&code| cell.idle && is_open && code != decision.label);
    if let Some(code) = code.filter(|_| !decision.contradicts_broadcast()) {
        *decision = Decision {
            label: code.to_owned(),
            basis: Basis::Broadcast,
            confidence: IDLE_CONFIDENCE,
            lower_bound: false,
            reason: None,
            reason_code: None,
            candidates: Vec::new(),
            secondary: None,
            ..std::mem::take(decision)
        };
    }
    decision.cell = Some(Box::new(cell.described()));
}
