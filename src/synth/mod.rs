//! A seeded transmitter, channel and receive array: grid -> transmitter -> channel -> tuning -> chains.
//!
//! A [`Scenario`] says what to make. [`Scenario::render`] gives all of it at once, and a [`Stream`] goes on for ever.
//! A neighbour, a noise source and each signal of a band have their own first four stages, and add up before the chains.
//! SNR is received signal power over noise power inside the occupied band, averaged over the antennas.

mod band;
mod cell;
mod chains;
mod channel;
pub(crate) mod draw;
mod emitter;
mod encoder;
mod grid;
mod impostor;
mod mix;
mod modulation;
mod new_file;
mod options;
mod scenario;
mod scenes;
mod schedule;
pub(crate) mod sigmf;
#[cfg(test)]
mod tests;
mod traffic;
mod transmitter;
mod truth;
mod tuning;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

pub(crate) use self::{
    band::Signal,
    cell::Standard,
    grid::Layout,
    impostor::Impostor,
    mix::Scene,
    modulation::Modulation,
    new_file::NewFile,
    scenario::Scenario,
    scenes::{LINE_OF_SIGHT, TROUBLES},
    truth::{Grade, Transmission, streams_of},
};
use self::{
    chains::Chains,
    emitter::{Addition, Emitter, Waveform},
};
use crate::{Result, Sample};

/// Fast, and the same on every platform and in every release of `rand`.
pub(crate) type Random = rand::rngs::Xoshiro256PlusPlus;

/// The endless samples of a scenario. They do not depend on how many are read at a time.
pub(crate) struct Stream {
    emitter: Emitter,
    additions: Vec<Addition>,
    chains: Chains,
    block: Vec<Vec<Sample>>,
    delivered: usize,
}

impl Stream {
    pub fn new(scenario: &Scenario) -> Result<Self> {
        scenario.check()?;
        // Each stage has its own generator, so that turning on one impairment changes nothing else.
        let mut seeds = Random::seed_from_u64(scenario.seed);
        let emitter = Emitter::new(scenario, Waveform::Ofdm, &mut seeds);
        let chains = Chains::new(scenario, Random::from_rng(&mut seeds));
        let additions = Addition::all(scenario, &emitter, &mut seeds);
        Ok(Self { emitter, additions, chains, block: vec![Vec::new(); scenario.antennas], delivered: 0 })
    }

    /// Fills one buffer per antenna, all of one length.
    pub fn fill(&mut self, antennas: &mut [&mut [Sample]]) {
        let wanted = antennas.first().map_or(0, |buffer| buffer.len());
        let mut filled = 0;
        while filled < wanted {
            if self.delivered == self.block[0].len() {
                self.emitter.next_block(&mut self.block);
                self.additions.iter_mut().for_each(|addition| addition.add_to(&mut self.block));
                self.chains.apply(&mut self.block);
                self.delivered = 0;
            }
            let count = (wanted - filled).min(self.block[0].len() - self.delivered);
            for (buffer, made) in antennas.iter_mut().zip(&self.block) {
                buffer[filled..][..count].copy_from_slice(&made[self.delivered..][..count]);
            }
            filled += count;
            self.delivered += count;
        }
    }

    /// The next `count` samples of each antenna.
    pub fn take(&mut self, count: usize) -> Vec<Vec<Sample>> {
        let mut antennas = vec![vec![Sample::ZERO; count]; self.block.len()];
        self.fill(&mut antennas.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>());
        antennas
    }
}

impl Scenario {
    /// All `symbols` of the scenario, one vector per antenna.
    pub fn render(&self) -> Result<Vec<Vec<Sample>>> {
        Ok(Stream::new(self)?.take(self.samples() as usize))
    }
}

/// A choice as it is written on the command line.
pub(crate) fn value_name(value: &impl clap::ValueEnum) -> String {
    value.to_possible_value().map_or_else(String::new, |value| value.get_name().to_owned())
}

/// Circular Gaussian, with a variance of 1 in each of I and Q.
fn gaussian(random: &mut Random) -> Sample {
    Sample::new(random.sample(StandardNormal), random.sample(StandardNormal))
}

/// A point on the unit circle, `turns` of the way round.
fn phasor(turns: f64) -> Sample {
    Sample::cis((turns.fract() * std::f64::consts::TAU) as f32)
}

fn amplitude(db: f64) -> f32 {
    10f64.powf(db / 20.0) as f32
}
