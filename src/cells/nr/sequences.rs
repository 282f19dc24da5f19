//! NR's synchronisation block (TS 38.211, 7.4.1.4, 7.4.2 and 7.4.3). Carriers count from its carrier 120.

use std::{ops::Range, sync::LazyLock};

use crate::{
    Sample,
    cells::{
        shift_register::{gold, m_sequence, qpsk},
        synchronisation::Sequence,
    },
};

/// An identity is three times its group, plus its sector.
pub(super) const GROUPS: u16 = 336;
/// The spacings of blocks below 7 GHz.
pub(crate) const SPACINGS: [f64; 2] = [15e3, 30e3];
/// A receiver may assume that blocks come at least this often (TS 38.213, 4.1).
pub(crate) const PERIOD_SECONDS: f64 = 0.02;
/// A symbol with its prefix, over its body.
pub(crate) const SYMBOL: f64 = 137.0 / 128.0;
pub(crate) const CARRIERS: Range<i32> = -120..120;
const LEN: usize = 127;

/// In the block's symbol 0.
pub(crate) fn primary(sector: u16) -> Sequence {
    let x = m_sequence::<LEN>(0b111_0110, 0b1_0001);
    Sequence { lowest: -64, values: (0..LEN).map(|n| x[(n + 43 * usize::from(sector)) % LEN].into()).collect() }
}

/// On the same carriers of symbol 2.
pub(crate) fn secondary(pci: u16) -> [f32; LEN] {
    static BASES: LazyLock<[[f32; LEN]; 2]> = LazyLock::new(|| [0b1_0001, 0b11].map(|taps| m_sequence(1, taps)));
    let ([x0, x1], group, sector) = (&*BASES, usize::from(pci / 3), usize::from(pci % 3));
    let (m0, m1) = (15 * (group / 112) + 5 * sector, group % 112);
    std::array::from_fn(|n| x0[(n + m0) % LEN] * x1[(n + m1) % LEN])
}

/// The symbols and carriers of the broadcast channel, in the order in which they are filled.
pub(crate) fn broadcast_cells() -> impl Iterator<Item = (usize, i32)> {
    let all = (1..4).flat_map(|symbol| CARRIERS.map(move |carrier| (symbol, carrier)));
    all.filter(|&(symbol, carrier)| symbol != 2 || !(-72..72).contains(&carrier))
}

/// The broadcast channel's reference signal, in the block with one of eight indices.
pub(crate) fn references(pci: u16, index: u32) -> impl Iterator<Item = ((usize, i32), Sample)> {
    let id = u32::from(pci);
    let seed = (((index + 1) * (id / 4 + 1)) << 11) + ((index + 1) << 6) + id % 4;
    broadcast_cells().filter(move |(_, carrier)| carrier.rem_euclid(4) as u32 == id % 4).zip(qpsk(gold(seed)))
}
