//! Rayleigh multipath, a direct path or cables, and a late echo between every pair of antennas, by overlap-save convolution.
//!
//! With Doppler each tap is a sum of rays from all round the receiver (Clarke's model), and the response moves in a
//! straight line from the start of a block to its end. The array's total power is held at 1 per antenna inside the
//! occupied band, so the SNR is the one asked for in every draw.

use std::{f64::consts::PI, ops::Range, sync::Arc};

use rand::RngExt;
use rustfft::{Fft, FftPlanner};

use super::{Random, Scenario, amplitude, gaussian, phasor, transmitter::Transmitter};
use crate::Sample;

const DOPPLER_RAYS: usize = 16;
/// A chord over this part of a turn stays within -54 dB of the arc.
const MAX_TURNS_PER_BLOCK: f64 = 0.02;
/// Short enough for the responses of 16 by 4 antennas to stay in the second-level cache.
const MIN_BLOCK: usize = 256;
/// The direct path comes from within this many radians of broadside, at an array with half-wavelength spacing.
const MAX_BEARING: f64 = 1.2;

struct Ray {
    /// Turns per sample.
    doppler: f64,
    /// The delays that it has taps at.
    delays: Range<usize>,
    /// By receive antenna, transmit antenna and delay.
    taps: Vec<Sample>,
}

impl Ray {
    fn energy(&self) -> f32 {
        self.taps.iter().map(Sample::norm_sqr).sum()
    }
}

pub(super) struct Channel {
    rays: Vec<Ray>,
    is_moving: bool,
    /// The length of the impulse response.
    span: usize,
    shares: Vec<f32>,
    /// Bins on each side of the centre that the signal occupies.
    half_band: usize,
    /// New samples per block.
    hop: usize,
    time: u64,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    /// By receive antenna, transmit antenna and bin.
    response: Vec<Sample>,
    sent: Vec<Vec<Sample>>,
    spectra: Vec<Sample>,
    heard: Vec<Sample>,
    scratch: Vec<Sample>,
}

impl Channel {
    pub fn new(scenario: &Scenario, random: &mut Random) -> Self {
        let shares = scenario.power_shares();
        let span = scenario.taps.max(scenario.echo.map_or(0, |delay| delay + 1));
        let size = (4 * span).next_power_of_two().max(MIN_BLOCK);
        let mut planner = FftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
        let mut channel = Self {
            rays: draw_rays(scenario, shares.len(), random),
            is_moving: scenario.doppler > 0.0,
            span,
            half_band: (scenario.occupancy() * size as f64 / 2.0).ceil() as usize,
            hop: (size + 1 - span).min((MAX_TURNS_PER_BLOCK / scenario.doppler.abs()) as usize),
            time: 0,
            response: vec![Sample::ZERO; scenario.antennas * shares.len() * size],
            sent: vec![Vec::new(); shares.len()],
            spectra: vec![Sample::ZERO; shares.len() * size],
            heard: vec![Sample::ZERO; size],
            scratch: vec![Sample::ZERO; forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len())],
            shares,
            forward,
            inverse,
        };
        channel.update_response();
        channel
    }

    /// The samples read ahead of the first one that comes out.
    pub fn history(&self) -> usize {
        self.span - 1
    }

    /// Replaces each antenna's vector with the next block that it hears.
    pub fn receive(&mut self, transmitter: &mut Transmitter, antennas: &mut [Vec<Sample>]) {
        antennas.iter_mut().for_each(Vec::clear);
        let Some(kept) = self.sent.first().map(Vec::len) else {
            return antennas.iter_mut().for_each(|block| block.resize(self.hop, Sample::ZERO));
        };
        transmitter.append(self.history() + self.hop - kept, &mut self.sent);
        for (spectrum, sent) in self.spectra.chunks_exact_mut(self.heard.len()).zip(&mut self.sent) {
            spectrum[..sent.len()].copy_from_slice(sent);
            spectrum[sent.len()..].fill(Sample::ZERO);
            sent.drain(..self.hop);
        }
        self.forward.process_with_scratch(&mut self.spectra, &mut self.scratch);
        for (antenna, block) in antennas.iter_mut().enumerate() {
            block.extend_from_slice(self.convolve(antenna));
        }
        if self.is_moving {
            self.time += self.hop as u64;
            self.update_response();
            let step = 1.0 / self.hop as f32;
            for (antenna, block) in antennas.iter_mut().enumerate() {
                for (index, (sample, later)) in block.iter_mut().zip(self.convolve(antenna)).enumerate() {
                    *sample += (later - *sample) * (index as f32 * step);
                }
            }
        }
    }

    fn convolve(&mut self, antenna: usize) -> &[Sample] {
        let size = self.heard.len();
        let responses = &self.response[antenna * self.spectra.len()..];
        self.heard.fill(Sample::ZERO);
        for (spectrum, response) in self.spectra.chunks_exact(size).zip(responses.chunks_exact(size)) {
            for ((heard, sent), gain) in self.heard.iter_mut().zip(spectrum).zip(response) {
                *heard += sent * gain;
            }
        }
        self.inverse.process_with_scratch(&mut self.heard, &mut self.scratch);
        &self.heard[self.history()..][..self.hop]
    }

    fn update_response(&mut self) {
        if self.response.is_empty() {
            return;
        }
        let size = self.heard.len();
        self.response.fill(Sample::ZERO);
        for ray in &self.rays {
            let rotation = phasor(ray.doppler * self.time as f64);
            for (response, taps) in self.response.chunks_exact_mut(size).zip(ray.taps.chunks_exact(ray.delays.len())) {
                response[ray.delays.clone()].iter_mut().zip(taps).for_each(|(sum, tap)| *sum += tap * rotation);
            }
        }
        self.forward.process_with_scratch(&mut self.response, &mut self.scratch);
        let in_band = |response: &[Sample]| -> f32 {
            response[..self.half_band].iter().chain(&response[size - self.half_band..]).map(Sample::norm_sqr).sum()
        };
        let paths = self.response.chunks_exact(size).zip(self.shares.iter().cycle());
        let power: f32 = paths.map(|(response, share)| in_band(response) * share).sum();
        let cells = 2 * self.half_band * self.response.len() / self.spectra.len();
        let scale = (cells as f32 / power).sqrt() / size as f32;
        self.response.iter_mut().for_each(|gain| *gain *= scale);
    }
}

/// The scattered rays, then the direct path and the echo, each scaled against all that came before it.
fn draw_rays(scenario: &Scenario, transmit_antennas: usize, random: &mut Random) -> Vec<Ray> {
    let count = if scenario.doppler > 0.0 { DOPPLER_RAYS } else { 1 };
    let scattered = |ray: usize| Ray {
        delays: 0..scenario.taps,
        taps: draw_taps(scenario, transmit_antennas, scenario.taps, random),
        doppler: scenario.doppler * (PI * (ray as f64 + random.random::<f64>()) / count as f64).cos(),
    };
    let mut rays: Vec<Ray> = (0..count).map(scattered).collect();
    let direct = draw_direct_path(scenario.antennas, transmit_antennas, random);
    let echo = draw_taps(scenario, transmit_antennas, 1, random);
    let direct = match scenario.cables_db {
        Some(db) => (Some((0, db)), draw_cables(scenario.antennas, transmit_antennas, random)),
        None => (scenario.rician_db.map(|db| (0, db)), direct),
    };
    for (path, taps) in [direct, (scenario.echo.zip(Some(scenario.echo_db)), echo)] {
        let doppler = scenario.doppler * (PI * random.random::<f64>()).cos();
        let Some((delay, db)) = path else { continue };
        let mut ray = Ray { doppler, delays: delay..delay + 1, taps };
        let gain = amplitude(db) * (rays.iter().map(Ray::energy).sum::<f32>() / ray.energy()).sqrt();
        ray.taps.iter_mut().for_each(|tap| *tap *= gain);
        rays.push(ray);
    }
    rays
}

/// The outer product of a plane wave's steering vector and a phase for each antenna on the mast, so of rank one.
fn draw_direct_path(antennas: usize, transmit_antennas: usize, random: &mut Random) -> Vec<Sample> {
    let step = random.random_range(-MAX_BEARING..MAX_BEARING).sin() / 2.0;
    let departures: Vec<f64> = (0..transmit_antennas).map(|_| random.random()).collect();
    (0..antennas)
        .flat_map(|antenna| departures.iter().map(move |phase| phasor(phase + step * antenna as f64)))
        .collect()
}

/// Antenna `n` hears transmit antenna `n` alone, at a phase of its own.
fn draw_cables(antennas: usize, transmit_antennas: usize, random: &mut Random) -> Vec<Sample> {
    let is_joined = |path: usize| path / transmit_antennas == path % transmit_antennas;
    (0..antennas * transmit_antennas).map(|path| phasor(random.random()) * f32::from(is_joined(path))).collect()
}

/// Antennas `n` apart have the correlation `correlation^n`, which a first-order recursion along the array gives.
fn draw_taps(scenario: &Scenario, transmit_antennas: usize, delays: usize, random: &mut Random) -> Vec<Sample> {
    let per_antenna = transmit_antennas * delays;
    let kept = scenario.correlation as f32;
    let mut taps: Vec<Sample> = Vec::with_capacity(scenario.antennas * per_antenna);
    for index in 0..scenario.antennas * per_antenna {
        let fresh = gaussian(random) * (-((index % delays) as f32) / (2.0 * scenario.decay as f32)).exp();
        let neighbour = index.checked_sub(per_antenna).map(|earlier| taps[earlier]);
        taps.push(neighbour.map_or(fresh, |neighbour| neighbour * kept + fresh * (1.0 - kept * kept).sqrt()));
    }
    taps
}
