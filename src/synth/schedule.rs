//! Scheduled traffic: each allocation, a few resource blocks by one subframe, has its own code or is idle.

use rand::{Rng, RngExt, SeedableRng};

use super::{
    Random, Scenario,
    encoder::{Cell, EMPTY, Encoder},
    grid::{BLOCK, SUBFRAME},
    phasor,
};
use crate::Sample;

/// What the scheduler chose for one allocation.
#[derive(Clone, Copy)]
pub(super) struct Grant {
    /// A place in the scenario's `schedule`.
    pub entry: usize,
    /// Picks the precoder.
    codebook_index: u32,
}

impl Scenario {
    /// Carriers in one allocation. The highest allocation may have fewer.
    pub(super) fn allocation_width(&self) -> usize {
        self.allocation * BLOCK
    }

    /// A subframe's allocations, lowest first. They depend on the seed alone, so the truth needs no samples.
    pub(super) fn grants(&self, subframe: i64) -> Vec<Option<Grant>> {
        let mut random =
            Random::seed_from_u64(Random::seed_from_u64(!self.seed).next_u64().wrapping_add_signed(subframe));
        let draw = |_| {
            let grant = Grant { entry: random.random_range(0..self.schedule.len()), codebook_index: random.next_u32() };
            (random.random_bool(self.load) && self.schedule[grant.entry].is_some()).then_some(grant)
        };
        (0..self.used.unwrap_or(self.fft).div_ceil(self.allocation_width())).map(draw).collect()
    }
}

pub(super) struct Scheduler {
    scenario: Scenario,
    ports: usize,
    /// One for each entry of the schedule.
    encoders: Vec<Option<Encoder>>,
    subframe: Option<i64>,
    /// By allocation: its encoder, and what each of the code's antennas puts on each port.
    allocations: Vec<Option<(usize, Vec<Cell>)>>,
    /// By allocation: the data cells so far in this symbol.
    positions: Vec<usize>,
}

impl Scheduler {
    pub fn new(scenario: &Scenario, ports: usize) -> Self {
        let encoder = |code| Encoder::new(code, scenario.modulation, scenario.carriers().len());
        let encoders = scenario.schedule.iter().map(|code| code.clone().map(encoder)).collect();
        let scenario = scenario.clone();
        Self { scenario, ports, encoders, subframe: None, allocations: Vec::new(), positions: Vec::new() }
    }

    pub fn start_symbol(&mut self, symbol: i64, random: &mut Random) {
        let subframe = symbol.div_euclid(SUBFRAME as i64);
        if self.subframe.replace(subframe) != Some(subframe) {
            let precoded = |grant: Grant| {
                let layers = self.encoders[grant.entry].as_ref()?.transmit_antennas();
                Some((grant.entry, precoder(layers, self.ports, grant.codebook_index)))
            };
            self.allocations = self.scenario.grants(subframe).into_iter().map(|grant| precoded(grant?)).collect();
        }
        self.positions = vec![0; self.allocations.len()];
        for encoder in self.encoders.iter_mut().flatten() {
            encoder.start_symbol(symbol.rem_euclid(SUBFRAME as i64), random);
        }
    }

    /// The cell of a data carrier. Carriers come in order, and codewords start at each allocation's edge.
    pub fn cell(&mut self, carrier: usize, random: &mut Random) -> Cell {
        let place = carrier / self.scenario.allocation_width();
        let Some((entry, columns)) = &self.allocations[place] else { return EMPTY };
        let Some(encoder) = &mut self.encoders[*entry] else { return EMPTY };
        let layers = encoder.cell(carrier, self.positions[place], random);
        self.positions[place] += 1;
        std::array::from_fn(|port| columns.iter().zip(layers).map(|(column, layer)| column[port] * layer).sum())
    }
}

/// Orthonormal columns that spread a code over all ports: those of the DFT matrix, with each port turned by a multiple
/// of 90 degrees, as in LTE's codebooks. A code that has every port is sent as it is.
fn precoder(layers: usize, ports: usize, codebook_index: u32) -> Vec<Cell> {
    let weight = |layer: usize, port: usize| {
        if layers == ports {
            return Sample::from(f32::from(layer == port));
        }
        let quadrant = f64::from(codebook_index >> (2 * port) & 3);
        phasor((layer * port) as f64 / ports as f64 + quadrant / 4.0) / (ports as f32).sqrt()
    };
    (0..layers).map(|layer| std::array::from_fn(|port| weight(layer, port))).collect()
}
