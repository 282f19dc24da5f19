//! The received value of every carrier, symbol and antenna, in tiles of sixteen carriers.

use crate::{
    Sample,
    simd::{LANES, Lanes, PackedLanes},
};

/// What turns a symbol's carriers beyond a steady rate, in samples.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Timing {
    /// Its place in the segment. A grid may hold only some of the symbols.
    pub symbol: usize,
    /// How late its transform began.
    pub slip: f64,
    /// How much later than the mean period says it was sent.
    pub timing_offset: f64,
}

/// Its buffers only grow, so that a steady signal allocates nothing.
#[derive(Debug, Clone, Default)]
pub(crate) struct Grid {
    /// What each working antenna was multiplied by to bring its power to 1. Silent antennas are left out.
    pub gains: Vec<f32>,
    /// Which of the input's antennas those are.
    pub(super) chains: Vec<usize>,
    /// The noise that each one's converter adds by rounding. A strong prefix repeats it, so the probes miss it.
    pub(super) rounding: Vec<f32>,
    pub timing: Vec<Timing>,
    /// What the timing is if uneven prefixes lie elsewhere than they seemed to.
    pub alternatives: Vec<Vec<Timing>>,
    /// In samples.
    pub fft: f64,
    /// How long before the end of its prefix a transform begins, at the channel's mean delay.
    pub lead: f64,
    pub carriers: usize,
    /// The frequency of carrier 0, in subcarriers.
    pub lowest: f64,
    pub(super) guide: Option<crate::track::BandGuide>,
    /// How many differences between a prefix and its copy follow the carriers, in a tile of their own.
    pub(super) probes: usize,
    /// By tile, then symbol, then antenna.
    pub(super) cells: Vec<PackedLanes>,
    /// The mean power over antennas, by tile and then symbol.
    pub(super) energy: Vec<Lanes>,
    /// Each carrier's power, averaged over symbols and antennas.
    pub(super) mean_power: Vec<f32>,
    /// The carriers that tones were read from, and their neighbours. Their data is lost.
    pub(super) spoiled: Vec<usize>,
    /// The rows at the start that are no data.
    pub preamble: usize,
}

impl Grid {
    pub fn antennas(&self) -> usize {
        self.gains.len()
    }

    pub fn symbols(&self) -> usize {
        self.timing.len()
    }

    /// The tiles of carriers.
    pub fn tiles(&self) -> usize {
        self.carriers.div_ceil(LANES)
    }

    /// The tiles of carriers and of probes.
    pub(super) fn all_tiles(&self) -> usize {
        self.tiles() + 1
    }

    /// Makes room for the sizes that have been set. What the cells hold is then undefined.
    pub(super) fn allocate(&mut self) {
        let rows = self.all_tiles() * self.symbols();
        self.energy.resize(rows.max(self.energy.len()), Lanes::default());
        self.cells.resize((rows * self.antennas()).max(self.cells.len()), PackedLanes::default());
    }

    /// By symbol, then antenna.
    #[inline(always)]
    pub fn tile(&self, tile: usize) -> &[PackedLanes] {
        let len = self.symbols() * self.antennas();
        &self.cells[tile * len..][..len]
    }

    /// The antennas of one symbol, and their energy.
    #[inline(always)]
    pub(super) fn row_mut(&mut self, tile: usize, symbol: usize) -> (&mut [PackedLanes], &mut Lanes) {
        let (row, antennas) = (tile * self.symbols() + symbol, self.antennas());
        (&mut self.cells[row * antennas..][..antennas], &mut self.energy[row])
    }

    /// By symbol.
    #[inline(always)]
    pub(super) fn energy(&self, tile: usize) -> &[Lanes] {
        &self.energy[tile * self.symbols()..][..self.symbols()]
    }

    #[inline(always)]
    pub fn at(&self, carrier: usize, symbol: usize, antenna: usize) -> Sample {
        self.tile(carrier / LANES)[symbol * self.antennas() + antenna].get(carrier % LANES)
    }

    /// Brings `mean_power` up to date with the cells.
    pub(super) fn average_power(&mut self) {
        let of_tile = |tile: usize| {
            let mut sums = [0.0; LANES];
            for energy in self.energy(tile) {
                sums.iter_mut().zip(energy.0).for_each(|(sum, value)| *sum += value);
            }
            sums.map(|sum| sum / self.symbols() as f32)
        };
        self.mean_power = (0..self.tiles()).flat_map(of_tile).take(self.carriers).collect();
    }

    /// A grid with steady timing and no probes, whose cells are `value(carrier, symbol, antenna)`.
    #[cfg(test)]
    pub fn of(carriers: usize, symbols: usize, antennas: usize, value: impl Fn(usize, usize, usize) -> Sample) -> Self {
        let (gains, timing) =
            (vec![1.0; antennas], (0..symbols).map(|symbol| Timing { symbol, ..Timing::default() }).collect());
        let mut grid =
            Self { gains, rounding: vec![0.0; antennas], timing, fft: carriers as f64, carriers, ..Self::default() };
        grid.allocate();
        for (carrier, symbol) in (0..carriers).flat_map(|carrier| (0..symbols).map(move |symbol| (carrier, symbol))) {
            let (cells, energy) = grid.row_mut(carrier / LANES, symbol);
            for (antenna, cell) in cells.iter_mut().enumerate() {
                cell.set(carrier % LANES, value(carrier, symbol, antenna));
                energy.0[carrier % LANES] += cell.get(carrier % LANES).norm_sqr() / antennas as f32;
            }
        }
        grid.average_power();
        grid
    }
}
