//! From a primary signal to a cell's identity, format, timing and frequency, by its secondary signal.

use std::sync::LazyLock;

use super::{
    frame::{FRAME_SECONDS, Format, SPACING, Timing},
    sequences::{GROUPS, SYNC_CARRIERS, primary, secondary},
};
use crate::cells::{
    Capture,
    fourier::energy,
    synchronisation::{Primary, Recurrence, correlation},
};

/// Chance passes this once in a hundred times, over 168 groups, two half frames and four formats. The reference signals
/// and the broadcast channel then decide.
const LEAST_SCORE: f32 = 11.8;

/// What the synchronisation signals say.
#[derive(Debug, Clone, Copy)]
pub(super) struct Identity {
    pub pci: u16,
    pub timing: Timing,
    pub centre_hz: f64,
    pub score: f32,
}

/// How long before the primary signal the secondary one is sent.
fn lead(format: Format) -> f64 {
    format.body_start(format.primary()) - format.body_start(format.secondary())
}

pub(super) fn identify(capture: &dyn Capture, sector: u16, centre_hz: f64, at: Recurrence) -> Option<Identity> {
    let sequence = primary(sector);
    let mut received = Primary::new(capture, &sequence, SPACING, centre_hz, at);
    static SIGNS: LazyLock<Vec<[[f32; SYNC_CARRIERS]; 2]>> =
        LazyLock::new(|| (0..3 * GROUPS).map(|pci| [false, true].map(|half| secondary(pci, half))).collect());
    let mut best: Option<(f32, u16, Format, usize)> = None;
    for format in Format::ALL {
        let cells = received.equalised(-lead(format), 2);
        let energy = energy(&cells);
        for (pci, first) in (sector..3 * GROUPS).step_by(3).flat_map(|pci| [(pci, 0), (pci, 1)]) {
            let halves = &SIGNS[usize::from(pci)];
            let score = correlation(&cells, halves[first].iter().chain(&halves[1 - first]), energy);
            if score > best.map_or(LEAST_SCORE, |(score, ..)| score) {
                best = Some((score, pci, format, first));
            }
        }
    }
    let (score, pci, format, first) = best?;
    received.refine();
    let stretch = at.period / (FRAME_SECONDS / 2.0);
    let start = at.first - stretch * format.body_start(format.primary() + first as i64 * format.frame() / 2);
    Some(Identity { pci, timing: Timing { format, start, stretch }, centre_hz: received.centre_hz, score })
}
