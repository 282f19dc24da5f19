//! Where things lie in an LTE downlink frame (TS 36.211, clauses 4 and 6).

use crate::Sample;

pub(crate) const SPACING: f64 = 15e3;
pub(crate) const FRAME_SECONDS: f64 = 0.01;
/// Carriers in a resource block.
pub(crate) const BLOCK: usize = 12;
/// The synchronisation signals and the broadcast channel lie in the middle six blocks.
pub(crate) const CENTRAL_BLOCKS: usize = 6;
pub(crate) const CENTRAL: usize = CENTRAL_BLOCKS * BLOCK;
/// The standard counts time in 2048ths of a body.
const BODY: i64 = 2048;
const SLOT: i64 = 15_360;

/// The frame's structure. Symbols count from the start of a frame, and may run on into others.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Format {
    pub tdd: bool,
    pub extended: bool,
}

impl Format {
    pub const ALL: [Self; 4] = [
        Self { tdd: false, extended: false },
        Self { tdd: true, extended: false },
        Self { tdd: false, extended: true },
        Self { tdd: true, extended: true },
    ];

    /// Symbols in a slot.
    pub fn slot(self) -> i64 {
        if self.extended { 6 } else { 7 }
    }

    pub fn subframe(self) -> i64 {
        2 * self.slot()
    }

    pub fn frame(self) -> i64 {
        20 * self.slot()
    }

    /// A symbol's prefix over its body (table 6.12-1).
    pub fn prefix(self, symbol: i64) -> f64 {
        self.prefix_units(symbol.rem_euclid(self.slot())) as f64 / BODY as f64
    }

    fn prefix_units(self, place: i64) -> i64 {
        match (self.extended, place) {
            (true, _) => 512,
            (false, 0) => 160,
            (false, _) => 144,
        }
    }

    /// Seconds from the frame's start to a symbol's body.
    pub fn body_start(self, symbol: i64) -> f64 {
        let (slot, place) = (symbol.div_euclid(self.slot()), symbol.rem_euclid(self.slot()));
        (slot * SLOT + self.prefix_units(0) + place * (BODY + self.prefix_units(1))) as f64 / (BODY as f64 * SPACING)
    }

    /// The primary signal's symbol in each half frame (6.11.1.2).
    pub fn primary(self) -> i64 {
        if self.tdd { self.subframe() + 2 } else { self.slot() - 1 }
    }

    /// The secondary signal's (6.11.2.2).
    pub fn secondary(self) -> i64 {
        if self.tdd { self.subframe() - 1 } else { self.slot() - 2 }
    }

    /// The lowest carrier of a port's reference signal in a symbol, if it has one there. It takes every sixth (6.10.1.2).
    pub fn reference_shift(self, pci: u16, port: usize, symbol: i64) -> Option<usize> {
        let (slot, place) = (symbol.div_euclid(self.slot()), symbol.rem_euclid(self.slot()));
        let staggered = match port {
            0 | 1 if place == 0 => 0,
            0 | 1 if place == self.slot() - 3 => 1,
            2 | 3 if place == 1 => slot.rem_euclid(2) as usize,
            _ => return None,
        };
        Some((3 * (port + staggered) + usize::from(pci)) % 6)
    }

    /// Whether a symbol of a downlink subframe lies past the control channels, and is free of reference signals.
    pub fn holds_only_traffic(self, symbol: i64, ports: usize) -> bool {
        /// The most symbols that the control channels take in a cell of over 10 blocks (table 6.7-1).
        const CONTROL: i64 = 3;
        symbol.rem_euclid(self.subframe()) >= CONTROL
            && (0..ports).all(|port| self.reference_shift(0, port, symbol).is_none())
    }

    /// The broadcast channel's symbols and central carriers, in the order in which it fills them. It keeps clear of the
    /// reference signals of four ports, however many there are (6.6.4).
    pub fn broadcast_cells(self, pci: u16) -> impl Iterator<Item = (i64, usize)> {
        let all = (self.slot()..self.slot() + 4).flat_map(|symbol| (0..CENTRAL).map(move |carrier| (symbol, carrier)));
        all.filter(move |&(symbol, k)| (0..4).all(|port| self.reference_shift(pci, port, symbol) != Some(k % 6)))
    }
}

/// How far from the centre a cell of so many blocks has a carrier, which count from its lowest. None lies on the centre.
pub(crate) fn from_centre(carrier: usize, blocks: usize) -> i32 {
    let signed = carrier as i32 - (blocks * BLOCK / 2) as i32;
    signed + i32::from(signed >= 0)
}

/// The two ports that send the pair of cells with this number, in transmit diversity (6.3.4.3).
pub(super) fn diversity_ports(ports: usize, pair: usize) -> [usize; 2] {
    if ports == 2 { [0, 1] } else { [pair % 2, pair % 2 + 2] }
}

/// What each port sends of `values`, a cell for each, in transmit diversity.
pub(crate) fn diversity(values: &[Sample], ports: usize) -> Vec<[Sample; 4]> {
    let cell = |(index, &value): (usize, &Sample)| {
        let mut cell = [Sample::ZERO; 4];
        if ports == 1 {
            cell[0] = value;
            return cell;
        }
        let [first, second] = diversity_ports(ports, index / 2);
        let other = values.get(index ^ 1).map_or(Sample::ZERO, Sample::conj);
        (cell[first], cell[second]) = (value, if index % 2 == 0 { -other } else { other });
        cell.map(|value| value / std::f32::consts::SQRT_2)
    };
    values.iter().enumerate().map(cell).collect()
}

/// A cell's frames on the receiver's clock.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Timing {
    pub format: Format,
    /// When symbol 0's prefix starts.
    pub start: f64,
    /// The receiver's seconds in one of the cell's.
    pub stretch: f64,
}

impl Timing {
    pub fn body_start(&self, symbol: i64) -> f64 {
        self.start + self.stretch * self.format.body_start(symbol)
    }

    /// The subframe that is being sent at a time.
    pub fn subframe_at(&self, time: f64) -> i64 {
        ((time - self.start) / self.stretch * 10.0 / FRAME_SECONDS).floor() as i64
    }

    /// Makes symbols `delay` later at `time`, and later still by `drift` seconds in each second from then.
    pub fn correct(&mut self, time: f64, delay: f64, drift: f64) {
        self.start += delay - drift * (time - self.start);
        self.stretch *= 1.0 + drift;
    }
}
