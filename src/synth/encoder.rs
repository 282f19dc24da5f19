//! Draws data symbols and lays them out by a code's table, along frequency or along time.

use rand::Rng;

use super::{Modulation, Random};
use crate::{
    Code, Sample,
    identify::code::{Axis, MAX_TRANSMIT_ANTENNAS},
};

/// One value for each transmit antenna.
pub(super) type Cell = [Sample; MAX_TRANSMIT_ANTENNAS];
pub(super) const EMPTY: Cell = [Sample::ZERO; MAX_TRANSMIT_ANTENNAS];

/// Its cells have a mean power of 1, summed over the antennas.
pub(super) struct Encoder {
    code: Code,
    points: Vec<Sample>,
    /// The data of the codeword in progress; along time, of one codeword for each carrier.
    data: Vec<Sample>,
    /// Along time, the table's row for the symbol in progress.
    row: Option<usize>,
}

impl Encoder {
    pub fn new(code: Code, modulation: Modulation, carriers: usize) -> Self {
        let entries = (0..code.carriers()).flat_map(|row| code.row(row)).flatten().count();
        let scale = (code.carriers() as f32 / entries as f32).sqrt();
        let points = modulation.points().iter().map(|point| point * scale).collect();
        let codewords = if code.axis() == Axis::Time { carriers } else { 1 };
        Self { points, data: vec![Sample::ZERO; codewords * code.symbols()], row: None, code }
    }

    pub fn transmit_antennas(&self) -> usize {
        self.code.transmit_antennas()
    }

    /// Call it before each symbol's cells. A codeword along time starts at symbol 0.
    pub fn start_symbol(&mut self, symbol: i64, random: &mut Random) {
        if self.code.axis() == Axis::Time {
            let row = symbol.rem_euclid(self.code.carriers() as i64) as usize;
            if self.row.replace(row).is_none() || row == 0 {
                self.draw(random);
            }
        }
    }

    /// The cell of `carrier`, which is the data carrier at `position`. Positions come in order, from 0.
    pub fn cell(&mut self, carrier: usize, position: usize, random: &mut Random) -> Cell {
        if self.row.is_none() && position.is_multiple_of(self.code.carriers()) {
            self.draw(random);
        }
        let (row, first) = self.row.map_or((position, 0), |row| (row, carrier * self.code.symbols()));
        let mut cell = EMPTY;
        for (sent, entry) in cell.iter_mut().zip(self.code.row(row)) {
            let Some(entry) = entry else { continue };
            let data = self.data[first + entry.symbol];
            let data = if entry.conjugated { data.conj() } else { data };
            *sent = if entry.negated { -data } else { data };
        }
        cell
    }

    fn draw(&mut self, random: &mut Random) {
        self.data.fill_with(|| self.points[random.next_u32() as usize & (self.points.len() - 1)]);
    }
}

/// Each transmit antenna's share of a code's power.
pub(super) fn power_shares(code: &Code) -> Vec<f32> {
    let sends = |antenna: usize| (0..code.carriers()).filter(|&row| code.row(row)[antenna].is_some()).count() as f32;
    let total: f32 = (0..code.transmit_antennas()).map(sends).sum();
    (0..code.transmit_antennas()).map(|antenna| sends(antenna) / total).collect()
}
