//! LTE's synchronisation and reference signals (TS 36.211, 6.10.1 and 6.11).

use std::sync::LazyLock;

use super::frame::Format;
use crate::{
    Sample,
    cells::{
        shift_register::{gold, m_sequence, qpsk},
        synchronisation::Sequence,
    },
    stats::phasor,
};

/// An identity is three times its group, plus its sector.
pub(super) const GROUPS: u16 = 168;
/// The Zadoff-Chu root of each sector (table 6.11.1.1-1).
pub(super) const ROOTS: [i32; 3] = [25, 29, 34];
/// Both synchronisation signals take 31 carriers on each side of the empty centre.
pub(super) const SYNC_CARRIERS: usize = 63;
/// The reference signal is defined for this many blocks, of which a cell sends the middle ones.
const MOST_BLOCKS: usize = 110;

pub(crate) fn primary(sector: u16) -> Sequence {
    let root = f64::from(ROOTS[usize::from(sector)]);
    let value = |n: i32| if n == 31 { Sample::ZERO } else { phasor(-root * f64::from(n * (n + 1)) / 126.0) };
    Sequence { lowest: -31, values: (0..SYNC_CARRIERS as i32).map(value).collect() }
}

/// On the same carriers as the primary signal, in the first or the second half of a frame.
pub(crate) fn secondary(pci: u16, second_half: bool) -> [f32; SYNC_CARRIERS] {
    static BASES: LazyLock<[[f32; 31]; 3]> =
        LazyLock::new(|| [0b0_0101, 0b0_1001, 0b1_0111].map(|taps| m_sequence(0b1_0000, taps)));
    let ([s, c, z], group, sector) = (&*BASES, usize::from(pci / 3), usize::from(pci % 3));
    let triangle = |n: usize| n * (n + 1) / 2;
    let m = group + triangle((group + triangle(group / 30)) / 30);
    let (m0, m1) = (m % 31, (m % 31 + m / 31 + 1) % 31);
    let (even, odd) = if second_half { (m1, m0) } else { (m0, m1) };
    let mut values = [0.0; SYNC_CARRIERS];
    for (index, value) in (0..31).chain(32..SYNC_CARRIERS).enumerate() {
        let at = |base: &[f32; 31], shift: usize| base[(index / 2 + shift) % 31];
        values[value] =
            if index % 2 == 0 { at(s, even) * at(c, sector) } else { at(s, odd) * at(c, sector + 3) * at(z, even % 8) };
    }
    values
}

/// One cell's reference signals over a frame, in its middle `blocks`.
#[derive(Debug, Clone)]
pub(crate) struct References {
    pci: u16,
    format: Format,
    /// For each symbol, the values that all its ports share.
    values: Vec<Vec<Sample>>,
}

impl References {
    pub fn new(pci: u16, format: Format, blocks: usize) -> Self {
        let of_symbol = |symbol: i64| {
            let is_used = [0, 2].iter().any(|&port| format.reference_shift(pci, port, symbol).is_some());
            let (slot, place, id) = ((symbol / format.slot()) as u32, (symbol % format.slot()) as u32, u32::from(pci));
            let seed = (((7 * (slot + 1) + place + 1) * (2 * id + 1)) << 10) + 2 * id + u32::from(!format.extended);
            qpsk(gold(seed)).skip(MOST_BLOCKS - blocks).take(if is_used { 2 * blocks } else { 0 }).collect()
        };
        Self { pci, format, values: (0..format.frame()).map(of_symbol).collect() }
    }

    /// The carriers, from the lowest of the blocks, and the values that a port sends in a symbol. Most symbols have none.
    pub fn of(&self, port: usize, symbol: i64) -> impl Iterator<Item = (usize, Sample)> {
        let values = &self.values[symbol.rem_euclid(self.format.frame()) as usize];
        let shift = self.format.reference_shift(self.pci, port, symbol);
        shift.into_iter().flat_map(move |shift| (shift..).step_by(6).zip(values.iter().copied()))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn every_identity_and_half_frame_has_its_own_secondary_signal() {
        let signs = |(pci, half)| secondary(pci, half).map(|value| value as i8);
        let all: HashSet<_> = (0..3 * GROUPS).flat_map(|pci| [(pci, false), (pci, true)]).map(signs).collect();
        assert_eq!(all.len(), 1008);
    }

    #[test]
    fn swapping_i_and_q_turns_one_sectors_primary_signal_into_anothers() {
        let (swapped, other) = (primary(1).mirrored(), primary(2));
        assert!(swapped.values.iter().zip(&other.values).all(|(a, b)| (a - b).norm() < 1e-5));
    }
}
