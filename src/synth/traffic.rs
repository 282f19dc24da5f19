//! Which resource blocks carry data in each subframe, and how strongly.

use rand::{RngExt, SeedableRng};

use super::{Random, Scenario, amplitude, grid::BLOCK};

/// LTE's control channels fill groups of four cells (3GPP TS 36.211, 6.2.4), which with pilots span six carriers.
const CONTROL_GROUP: usize = 6;

/// How a load is spread over the resource blocks.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Pattern {
    /// Each block at random
    #[default]
    Blocks,
    /// Each allocation at random
    Allocations,
    /// Side by side, from a random place
    Packed,
    /// Whole subframes at random
    Subframes,
}

pub(super) struct Traffic {
    pattern: Pattern,
    load: f64,
    control_load: Option<f64>,
    power_spread_db: f64,
    allocation: usize,
    /// Of each resource block, and of each group of control cells.
    blocks: Vec<f32>,
    groups: Vec<bool>,
    /// For the powers and the control cells, so that they change no other draw.
    own: Random,
}

impl Traffic {
    pub fn new(scenario: &Scenario, random: &mut Random) -> Self {
        let (&Scenario { pattern, load, control_load, power_spread_db, allocation, .. }, carriers) =
            (scenario, scenario.carriers().len());
        let (blocks, groups) = (vec![0.0; carriers.div_ceil(BLOCK)], vec![false; carriers.div_ceil(CONTROL_GROUP)]);
        let own = Random::from_rng(&mut random.clone());
        let mut traffic = Self { pattern, load, control_load, power_spread_db, allocation, blocks, groups, own };
        traffic.start_subframe(random);
        traffic
    }

    pub fn start_subframe(&mut self, random: &mut Random) {
        let count = self.blocks.len();
        let mut by_chance = |blocks: &mut [f32], width: usize| {
            blocks.chunks_mut(width).for_each(|blocks| blocks.fill(f32::from(random.random_bool(self.load))));
        };
        match self.pattern {
            Pattern::Blocks => by_chance(&mut self.blocks, 1),
            Pattern::Allocations => by_chance(&mut self.blocks, self.allocation),
            Pattern::Subframes => by_chance(&mut self.blocks, count),
            Pattern::Packed => {
                // Rounded at random, so that the mean load is the one asked for.
                let used = ((self.load * count as f64 + random.random::<f64>()) as usize).min(count);
                let first = random.random_range(0..=count - used);
                self.blocks.fill(0.0);
                self.blocks[first..][..used].fill(1.0);
            }
        }
        for blocks in self.blocks.chunks_mut(self.allocation) {
            let gain = amplitude(self.power_spread_db * self.own.random_range(-1.0..=1.0));
            blocks.iter_mut().for_each(|block| *block *= gain);
        }
        if let Some(load) = self.control_load {
            self.groups.fill_with(|| self.own.random_bool(load));
        }
    }

    /// What a cell is multiplied by: 0 if it is idle.
    pub fn amplitude(&self, carrier: usize, is_control: bool) -> f32 {
        match self.control_load {
            Some(_) if is_control => f32::from(self.groups[carrier / CONTROL_GROUP]),
            _ => self.blocks[carrier / BLOCK],
        }
    }
}

#[cfg(test)]
mod tests {
    use clap::ValueEnum;

    use super::*;

    #[test]
    fn every_pattern_has_the_load_asked_for_and_its_own_number_of_edges() {
        let edges = Pattern::value_variants().iter().map(|&pattern| {
            let random = &mut Random::seed_from_u64(1);
            let scenario = Scenario { fft: 512, used: Some(288), load: 0.3, pattern, ..Scenario::default() };
            let (mut traffic, mut busy, mut edges) = (Traffic::new(&scenario, random), 0.0, 0);
            for _ in 0..1000 {
                traffic.start_subframe(random);
                busy += traffic.blocks.iter().sum::<f32>() / 24_000.0;
                edges += traffic.blocks.windows(2).filter(|two| two[0] != two[1]).count();
            }
            assert!((busy - 0.3).abs() < 0.04, "{pattern:?} {busy}");
            (edges + 500) / 1000
        });
        assert_eq!(edges.collect::<Vec<_>>(), [10, 2, 2, 0]);
    }
}
