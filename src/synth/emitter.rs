//! One source of radio waves as the array hears it, and the sources that are added to the first.

use std::ops::Range;

use rand::{RngExt, SeedableRng};

use super::{
    Impostor, Random, Scenario, amplitude, channel::Channel, scenario::built_in, transmitter::Transmitter,
    tuning::Tuning,
};
use crate::Sample;

/// In subcarriers. Two LTE cells, each within 0.05 ppm at 1.5 GHz, are at most this far apart.
const NEIGHBOUR_CFO: f64 = 0.01;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Waveform {
    Ofdm,
    /// OFDM behind a channel filter, which leaves room for other signals beside it.
    Filtered,
    Noise,
    Impostor(Impostor),
}

/// A transmitter, its channel and the receiver's tuning.
pub(super) struct Emitter {
    transmitter: Transmitter,
    channel: Channel,
    tuning: Tuning,
    /// The seed of the oscillator's phase noise, which is the receiver's and so the same for interference.
    oscillator: Random,
}

impl Emitter {
    pub fn new(scenario: &Scenario, waveform: Waveform, seeds: &mut Random) -> Self {
        let channel = Channel::new(scenario, &mut Random::from_rng(seeds));
        let oscillator = Random::from_rng(seeds);
        let tuning = Tuning::new(scenario, waveform == Waveform::Filtered, oscillator.clone());
        // The filters fill with real signal before the first sample comes out.
        let start = scenario.timing_offset - (channel.history() + tuning.history()) as i64;
        let transmitter = Transmitter::new(scenario, start, Random::from_rng(seeds));
        let transmitter = match waveform {
            Waveform::Ofdm | Waveform::Filtered => transmitter,
            Waveform::Noise => transmitter.into_noise(),
            Waveform::Impostor(impostor) => transmitter.into_impostor(impostor),
        };
        Self { transmitter, channel, tuning, oscillator }
    }

    /// Replaces each antenna's vector with the next samples, however many the channel's block gives.
    pub fn next_block(&mut self, antennas: &mut [Vec<Sample>]) {
        self.channel.receive(&mut self.transmitter, antennas);
        self.tuning.apply(antennas);
    }

    /// The neighbour, the noise source and the impostor that go with this emitter, each with its amplitude.
    fn interference(&self, link: &Scenario, waveform: Waveform, seeds: &mut Random) -> Vec<(Self, f32)> {
        let (mut for_neighbour, mut for_noise) = (Random::from_rng(seeds), Random::from_rng(seeds));
        let plain = Scenario {
            schedule: Vec::new(),
            rician_db: None,
            cables_db: None,
            echo: None,
            cyclic_delay: None,
            pci: link.cell.map(|_| (link.identity() + 1) % 504),
            ..link.clone()
        };
        let heard = |scenario: Scenario, waveform, seeds: &mut Random| {
            let tuning = Tuning::new(&scenario, waveform == Waveform::Filtered, self.oscillator.clone());
            Self { tuning, ..Self::new(&scenario, waveform, seeds) }
        };
        let neighbour = link.neighbour_db.map(|db| {
            // Two prefixes or more from the signal's timing either way, so that no echo brings the two into step.
            let period = (link.fft + link.cp) as i64;
            let least = (2 * link.cp as i64).min(period / 2);
            let scenario = Scenario {
                code: Some(link.neighbour_code.clone()),
                load: 1.0,
                timing_offset: link.timing_offset + for_neighbour.random_range(least..=period - least),
                cfo: link.cfo + for_neighbour.random_range(-NEIGHBOUR_CFO..NEIGHBOUR_CFO),
                ..plain.clone()
            };
            (heard(scenario, waveform, &mut for_neighbour), amplitude(db))
        });
        let one_antenna = Scenario { code: built_in("SA").ok(), burst: None, header: 0, ..plain.clone() };
        let noise = link.noise_source_db.map(|db| (Waveform::Noise, amplitude(db)));
        let others = noise.into_iter().chain(link.impostor.map(|impostor| (Waveform::Impostor(impostor), 1.0)));
        let others = others.map(|(waveform, gain)| (heard(one_antenna.clone(), waveform, &mut for_noise), gain));
        neighbour.into_iter().chain(others).collect()
    }
}

/// An emitter that is added to the blocks of another.
pub(super) struct Addition {
    emitter: Emitter,
    gain: f32,
    /// The samples during which it is on.
    during: Range<u64>,
    position: u64,
    block: Vec<Vec<Sample>>,
    used: usize,
}

impl Addition {
    /// Everything in a scenario beside `first`, its own emitter.
    pub fn all(scenario: &Scenario, first: &Emitter, seeds: &mut Random) -> Vec<Self> {
        let mut all = Vec::new();
        let mut add = |emitter, gain, during| {
            let block = vec![Vec::new(); scenario.antennas];
            all.push(Self { emitter, gain, during, position: 0, block, used: 0 });
        };
        for (emitter, gain) in first.interference(scenario, Waveform::Ofdm, seeds) {
            add(emitter, gain, 0..u64::MAX);
        }
        for (place, signal) in scenario.signals.iter().enumerate() {
            let (link, gain) = (scenario.tuned_link(place), signal.gain(scenario.noise_amplitude()));
            let seeds = &mut Random::seed_from_u64(link.seed);
            let emitter = Emitter::new(&link, Waveform::Filtered, seeds);
            let during = signal.samples_on(scenario.samples());
            for (interferer, relative) in emitter.interference(&link, Waveform::Filtered, seeds) {
                add(interferer, gain * relative, during.clone());
            }
            add(emitter, gain, during);
        }
        all
    }

    /// It also runs while it is off, so that its symbol clock counts from sample 0.
    pub fn add_to(&mut self, antennas: &mut [Vec<Sample>]) {
        let (mut done, wanted) = (0, antennas[0].len());
        while done < wanted && self.position < self.during.end {
            if self.used == self.block[0].len() {
                self.emitter.next_block(&mut self.block);
                self.used = 0;
            }
            let count = (wanted - done).min(self.block[0].len() - self.used);
            let place = |sample: u64| sample.saturating_sub(self.position).min(count as u64) as usize;
            let on = place(self.during.start)..place(self.during.end);
            for (sum, own) in antennas.iter_mut().zip(&self.block) {
                let pairs = sum[done..][on.clone()].iter_mut().zip(&own[self.used..][on.clone()]);
                pairs.for_each(|(sum, own)| *sum += own * self.gain);
            }
            done += count;
            self.used += count;
            self.position += count as u64;
        }
    }
}
