//! The OFDM modulator: symbols with their prefix, and bursts with their preamble.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rustfft::{Fft, FftPlanner};

use super::{
    Impostor, Random, Scenario,
    encoder::{Cell, EMPTY},
    gaussian,
    grid::{Grid, known_value},
    impostor::Generator,
    phasor,
};
use crate::Sample;

/// The last antenna's cyclic shift of a header, as a part of the FFT: 200 ns of 3.2 µs in 802.11n.
const LEGACY_SHIFT: f64 = 1.0 / 16.0;
/// Sets a header's values apart from those of the preamble and the pilots.
const HEADER: u64 = 1000;

/// The endless baseband of each transmit antenna, with a power density of 1 on the carriers in use.
pub(super) struct Transmitter {
    scenario: Scenario,
    carriers: Vec<i32>,
    /// Absent when nothing is sent, or no OFDM.
    grid: Option<Grid>,
    impostor: Option<Generator>,
    inverse: Arc<dyn Fft<f32>>,
    cells: Vec<Cell>,
    body: Vec<Sample>,
    scratch: Vec<Sample>,
    /// The code's transmit antennas. Cyclic delay diversity doubles them.
    ports: usize,
    /// Samples that are made and not yet read, per antenna.
    queue: Vec<Vec<Sample>>,
    read: usize,
    symbol: i64,
    burst_phase: Sample,
    random: Random,
}

impl Transmitter {
    /// The first sample read is `start` samples after the beginning of symbol 0, or of the first burst.
    pub fn new(scenario: &Scenario, start: i64, mut random: Random) -> Self {
        let carriers = scenario.carriers();
        let inverse = FftPlanner::new().plan_fft_inverse(scenario.fft);
        let mut transmitter = Self {
            scenario: scenario.clone(),
            grid: scenario.code.as_ref().map(|code| Grid::new(scenario, code, Random::from_rng(&mut random))),
            impostor: None,
            cells: vec![EMPTY; carriers.len()],
            carriers,
            body: vec![Sample::ZERO; scenario.fft],
            scratch: vec![Sample::ZERO; inverse.get_inplace_scratch_len()],
            inverse,
            ports: scenario.code.as_ref().map_or(0, |code| code.transmit_antennas()),
            queue: vec![Vec::new(); scenario.power_shares().len()],
            read: 0,
            symbol: 0,
            burst_phase: Sample::ONE,
            random,
        };
        let mut skip = start;
        if scenario.burst.is_some() && start < 0 {
            transmitter.queue_silence(start.unsigned_abs() as usize);
            skip = 0;
        }
        while skip < 0 {
            transmitter.symbol -= 1;
            skip += (scenario.fft + transmitter.prefix()) as i64;
        }
        transmitter.read = skip as usize;
        transmitter
    }

    /// The same antennas, sending white noise instead.
    pub fn into_noise(self) -> Self {
        Self { grid: None, ..self }
    }

    /// One antenna, sending that instead.
    pub fn into_impostor(mut self, impostor: Impostor) -> Self {
        Self { grid: None, impostor: Some(impostor.generator(&mut self.random)), ..self }
    }

    /// Appends the next `count` samples to each antenna's vector.
    pub fn append(&mut self, count: usize, antennas: &mut [Vec<Sample>]) {
        while self.queue.first().is_some_and(|queue| queue.len() < self.read + count) {
            let done = self.read.min(self.queue[0].len());
            self.queue.iter_mut().for_each(|queue| drop(queue.drain(..done)));
            self.read -= done;
            self.queue_symbol();
        }
        for (out, queue) in antennas.iter_mut().zip(&self.queue) {
            out.extend_from_slice(&queue[self.read..][..count]);
        }
        self.read = self.read.saturating_add(count);
    }

    fn prefix(&self) -> usize {
        self.scenario.cp + self.scenario.grid.extra_prefix(self.scenario.fft, self.symbol)
    }

    fn queue_symbol(&mut self) {
        if self.scenario.burst.is_some_and(|symbols| self.symbol % symbols as i64 == 0) {
            self.queue_burst_start();
        }
        let Some(grid) = &mut self.grid else {
            let mut next = || match &mut self.impostor {
                Some(generator) => generator(),
                None => gaussian(&mut self.random) * std::f32::consts::FRAC_1_SQRT_2,
            };
            return self.queue.iter_mut().for_each(|queue| queue.extend(self.body.iter().map(|_| next())));
        };
        grid.fill(self.symbol, &mut self.cells);
        self.modulate(self.prefix(), 1, self.scenario.cyclic_delay.unwrap_or(0));
        self.symbol += 1;
    }

    /// A silence of random length, then Wi-Fi's kind of preamble: a field with a quarter of the period, and a
    /// field with two bodies behind a double prefix.
    fn queue_burst_start(&mut self) {
        if self.symbol > 0 {
            let mean = self.scenario.burst_gap * (self.scenario.fft + self.scenario.cp);
            let silence = self.random.random_range(mean / 2..=mean + mean / 2);
            self.queue_silence(silence);
        }
        self.burst_phase = phasor(self.random.random());
        for spacing in [4, 1] {
            let size = (spacing as f32 / self.ports as f32).sqrt();
            for (index, (cell, carrier)) in (0..).zip(self.cells.iter_mut().zip(&self.carriers)) {
                let value = |antenna: usize| size * known_value([spacing as u64, antenna as u64, index]);
                *cell = if carrier % spacing == 0 { std::array::from_fn(value) } else { EMPTY };
            }
            self.modulate(2 * self.scenario.cp, 2, self.legacy_delay());
        }
        (0..self.scenario.header).for_each(|symbol| self.queue_header(symbol as u64));
    }

    /// One stream from all antennas, each shifted cyclically as in the legacy part of an 802.11n frame.
    fn queue_header(&mut self, symbol: u64) {
        let (fft, size) = (self.scenario.fft as f64, (self.ports as f32).sqrt().recip());
        for (index, (cell, &carrier)) in (0..).zip(self.cells.iter_mut().zip(&self.carriers)) {
            let value = size.copysign(known_value([HEADER, symbol, index]).re);
            let shift = (LEGACY_SHIFT * fft).floor() / (self.ports - 1).max(1) as f64;
            *cell =
                std::array::from_fn(|port| value * phasor(f64::from(carrier) * (shift * port as f64).round() / fft));
        }
        self.modulate(self.scenario.cp, 1, self.legacy_delay());
    }

    /// A frame with a header has half the cyclic delay until its data begin, as in 802.11n.
    fn legacy_delay(&self) -> usize {
        self.scenario.cyclic_delay.unwrap_or(0) / if self.scenario.header > 0 { 2 } else { 1 }
    }

    fn queue_silence(&mut self, samples: usize) {
        self.queue.iter_mut().for_each(|queue| queue.resize(queue.len() + samples, Sample::ZERO));
    }

    /// Queues the waveform of `cells`, `bodies` times over, behind a cyclic prefix.
    fn modulate(&mut self, prefix: usize, bodies: usize, cyclic_delay: usize) {
        let fft = self.body.len();
        let gain = self.burst_phase / ((fft * self.queue.len() / self.ports) as f32).sqrt();
        for (antenna, queue) in self.queue.iter_mut().enumerate() {
            self.body.fill(Sample::ZERO);
            for (cell, &carrier) in self.cells.iter().zip(&self.carriers) {
                let bin = if carrier < 0 { carrier + fft as i32 } else { carrier };
                self.body[bin as usize] = cell[antenna % self.ports] * gain;
            }
            self.inverse.process_with_scratch(&mut self.body, &mut self.scratch);
            if antenna >= self.ports {
                self.body.rotate_right(cyclic_delay);
            }
            queue.extend_from_slice(&self.body[fft - prefix % fft..]);
            (0..bodies + prefix / fft).for_each(|_| queue.extend_from_slice(&self.body));
        }
    }
}

impl Scenario {
    /// Each transmit antenna's share of the power.
    pub(super) fn power_shares(&self) -> Vec<f32> {
        let Some(code) = &self.code else { return Vec::new() };
        let shares = match self.schedule.is_empty() {
            true => super::encoder::power_shares(code),
            false => vec![1.0 / code.transmit_antennas() as f32; code.transmit_antennas()],
        };
        match self.cyclic_delay {
            Some(_) => shares.repeat(2).into_iter().map(|share| share / 2.0).collect(),
            None => shares,
        }
    }
}
