//! The inputs of the scorecard, kind by kind. Their ranges are a choice, meant to span what a receiver meets.

use clap::ValueEnum;
use rand::{RngExt, SeedableRng};

use crate::{
    Code, Result, Sample,
    sweep::trial::sample_rate,
    synth::{
        Impostor, Layout, Random, Scenario, Signal, Transmission,
        draw::{log_uniform, pick, tenths},
        value_name,
    },
};

/// FFT size and carriers of LTE at 1.4, 3, 5 and 10 MHz.
const CELLS: [(usize, usize); 4] = [(128, 72), (256, 180), (512, 300), (1024, 600)];
const WIFI_RATE: f64 = 20e6;
/// The samples of an input without OFDM: one regular search, and a little more.
const QUIET_SAMPLES: usize = 150_000;

/// A kind of input that holds OFDM.
#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum Setting {
    Links,
    WeakLinks,
    Cells,
    CutCells,
    AliasedCells,
    Frames,
    ShortInputs,
    CellsSideBySide,
    MixedRows,
    Hops,
}

/// One row of the scorecard.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Ofdm(Setting),
    Noise,
    Impostor(Impostor),
}

impl Kind {
    pub fn all() -> Vec<Self> {
        let ofdm = Setting::value_variants().iter().copied().map(Self::Ofdm);
        ofdm.chain([Self::Noise]).chain(Impostor::value_variants().iter().copied().map(Self::Impostor)).collect()
    }

    pub fn name(self) -> String {
        match self {
            Self::Ofdm(setting) => value_name(&setting),
            Self::Noise => "noise".to_owned(),
            Self::Impostor(impostor) => value_name(&impostor),
        }
    }
}

/// One input: scenarios that follow each other.
pub(crate) struct Case {
    pub pieces: Vec<Scenario>,
    pub rate: f64,
}

impl Case {
    pub fn of(kind: Kind, seed: u64) -> Self {
        let salt = kind.name().bytes().fold(0_u64, |salt, byte| salt.rotate_left(7) ^ u64::from(byte));
        let random = &mut Random::seed_from_u64(seed.rotate_left(32) ^ salt);
        let base = Scenario {
            seed,
            antennas: pick(&[1, 1, 2], random),
            snr_db: tenths(8.0, 30.0, random),
            cfo: tenths(-0.4, 0.4, random),
            ..Scenario::default()
        };
        let pieces = match kind {
            Kind::Ofdm(Setting::Links) => vec![Scenario::anywhere(seed, &Code::built_in())],
            Kind::Ofdm(Setting::WeakLinks) => vec![weak_link(base, random)],
            Kind::Ofdm(Setting::Cells) => vec![cell(base, random)],
            Kind::Ofdm(Setting::CutCells) => vec![cut_cell(base, random)],
            Kind::Ofdm(Setting::AliasedCells) => vec![aliased_cell(base, random)],
            Kind::Ofdm(Setting::Frames) => return Self { pieces: vec![frames(base, random)], rate: WIFI_RATE },
            Kind::Ofdm(Setting::ShortInputs) => vec![short_input(base, random)],
            Kind::Ofdm(Setting::CellsSideBySide) => vec![cells_side_by_side(base, random)],
            Kind::Ofdm(Setting::MixedRows) => vec![mixed_row(base, random)],
            Kind::Ofdm(Setting::Hops) => hops(&base, random),
            Kind::Noise => vec![no_ofdm(base, None, random)],
            Kind::Impostor(impostor) => vec![no_ofdm(base, Some(impostor), random)],
        };
        Self { rate: sample_rate(&pieces[0]), pieces }
    }

    pub fn render(&self) -> Result<Vec<Vec<Sample>>> {
        let mut antennas = vec![Vec::new(); self.pieces[0].antennas];
        for piece in &self.pieces {
            antennas.iter_mut().zip(piece.render()?).for_each(|(all, more)| all.extend(more));
        }
        Ok(antennas)
    }

    /// The OFDM that it holds, each with its link.
    pub fn transmissions(&self) -> Vec<(Scenario, Transmission)> {
        let (mut all, mut start) = (Vec::new(), 0);
        for piece in &self.pieces {
            for (link, mut sent) in piece.transmissions().into_iter().filter(|(_, sent)| sent.code.is_some()) {
                sent.samples = start + sent.samples.start..start + sent.samples.end;
                all.push((link, sent));
            }
            start += piece.samples();
        }
        all
    }
}

/// Within 3 dB of where one window of 100 symbols shows its prefix half of the time.
fn weak_link(base: Scenario, random: &mut Random) -> Scenario {
    let (antennas, (fft, used)) = (log_uniform(1..=8, random), pick(&CELLS[..3], random));
    let threshold_db = -2.0 - 7.0 * (antennas as f64).log10() - 6.0 * (fft as f64 / 128.0).log10();
    let snr_db = threshold_db.round() + tenths(-3.0, 3.0, random);
    Scenario { antennas, fft, cp: fft / 13, used: Some(used), snr_db, timing_offset: -50, ..base }
}

/// An LTE cell, idle half of the time.
fn cell(base: Scenario, random: &mut Random) -> Scenario {
    let (fft, used) = pick(&CELLS, random);
    Scenario {
        fft,
        cp: fft * 9 / 128,
        used: Some(used),
        grid: Layout::Lte,
        load: tenths(-1.0, 1.0, random).max(0.0),
        power_spread_db: pick(&[0.0, 3.0], random),
        taps: log_uniform(1..=fft / 24, random),
        oversample: pick(&[1.0, 1.25, 16.0 / 15.0], random),
        timing_offset: random.random_range(0..7 * fft as i64),
        tone_db: random.random_bool(0.2).then_some(-10.0),
        symbols: 280,
        ..base
    }
}

/// The receiver's filter takes one end of it, or both.
fn cut_cell(base: Scenario, random: &mut Random) -> Scenario {
    let cell = Scenario { fft: 1024, cp: 72, used: Some(600), ..cell(base, random) };
    let oversample = pick(&[0.125, 0.16, 0.25, 0.5], random);
    Scenario { oversample, cfo: cell.cfo + pick(&[-300.0, -260.0, 0.0, 260.0, 300.0], random), ..cell }
}

/// A part of it lies beyond the sampled band, and comes back in at the other end.
fn aliased_cell(base: Scenario, random: &mut Random) -> Scenario {
    let cell = cell(base, random);
    let (used, side) = (cell.carriers().len() as f64, pick(&[-1.0, 1.0], random));
    let centre = (cell.fft as f64 - used * random.random_range(0.4..0.9)) / 2.0;
    Scenario { oversample: 1.0, cfo: cell.cfo + side * centre.round(), ..cell }
}

fn frames(base: Scenario, random: &mut Random) -> Scenario {
    let burst = log_uniform(4..=60, random);
    Scenario {
        fft: 64,
        cp: 16,
        used: Some(52),
        grid: Layout::Wifi,
        taps: log_uniform(1..=6, random),
        burst: Some(burst),
        header: random.random_range(1..=3),
        burst_gap: log_uniform(5..=80, random),
        cyclic_delay: pick(&[None, Some(8)], random),
        cables_db: (base.antennas > 1 && random.random()).then_some(40.0),
        timing_offset: -random.random_range(0..3000),
        symbols: log_uniform(300..=1500, random),
        snr_db: base.snr_db + 5.0,
        ..base
    }
}

/// From one slot of a cell to two.
fn short_input(base: Scenario, random: &mut Random) -> Scenario {
    let cell = cell(base, random);
    Scenario { load: 1.0, symbols: random.random_range(7..=14), snr_db: cell.snr_db + 7.0, tone_db: None, ..cell }
}

/// Two or three of 3 MHz. Half of the time they are one operator's, and share their timing.
fn cells_side_by_side(base: Scenario, random: &mut Random) -> Scenario {
    let (count, timing) = (random.random_range(2..=3), random.random::<bool>().then_some(0));
    let signal = |place: i32| {
        let link =
            Scenario { fft: 256, cp: 18, used: Some(180), oversample: 3.0, cfo: 0.0, ..cell(base.clone(), random) };
        let link = Scenario {
            taps: link.taps.min(8),
            symbols: 200,
            timing_offset: timing.unwrap_or(link.timing_offset % 1920),
            snr_db: tenths(12.0, 27.0, random),
            ..link
        };
        Signal::at((f64::from(place) - 1.0) * 200.0 / 768.0, link)
    };
    Scenario { fft: 768, ..base.band((0..count).map(signal).collect()) }
}

/// Three to eight carriers, whose numerologies alternate.
fn mixed_row(base: Scenario, random: &mut Random) -> Scenario {
    const NUMEROLOGIES: [(usize, usize, usize); 4] = [(32, 8, 24), (64, 8, 48), (64, 16, 52), (128, 10, 96)];
    let (count, first) = (random.random_range(3..=8), random.random_range(0..NUMEROLOGIES.len()));
    let (other, is_synchronous) = (random.random_range(1..NUMEROLOGIES.len()), random.random::<bool>());
    let signal = |place: usize| {
        let (fft, cp, used) = NUMEROLOGIES[(first + place % 2 * other) % NUMEROLOGIES.len()];
        let link = Scenario {
            fft,
            cp,
            used: Some(used),
            taps: 2,
            oversample: 9.0,
            symbols: 16_000 / (fft + cp),
            timing_offset: if is_synchronous { 0 } else { random.random_range(0..fft as i64) },
            snr_db: tenths(12.0, 20.0, random),
            cfo: 0.0,
            ..base.clone()
        };
        Signal::at((place as f64 - 3.5) / 9.0, link)
    };
    base.band((0..count).map(signal).collect())
}

/// Twelve hops among 16 channels, each with its own timing and a short silence after it.
fn hops(base: &Scenario, random: &mut Random) -> Vec<Scenario> {
    let symbols = log_uniform(25..=100, random);
    let link = Scenario { fft: 512, cp: 64, used: Some(24), symbols, snr_db: base.snr_db + 4.0, ..base.clone() };
    let hop = |_| {
        let (seed, cfo) = (random.random::<u64>(), base.cfo + f64::from(random.random_range(-8..8)) * 32.0 + 16.0);
        let silence = Scenario { seed: !seed, code: None, symbols: random.random_range(1..=6), ..link.clone() };
        [Scenario { seed, cfo, timing_offset: -random.random_range(0..576), ..link.clone() }, silence]
    };
    (0..12).flat_map(hop).collect()
}

fn no_ofdm(base: Scenario, impostor: Option<Impostor>, random: &mut Random) -> Scenario {
    Scenario {
        code: None,
        impostor,
        snr_db: tenths(-5.0, 40.0, random),
        taps: pick(&[1, 1, 4], random),
        cfo: tenths(-20.0, 20.0, random),
        dc_db: random.random_bool(0.3).then_some(-5.0),
        bits: random.random_bool(0.3).then_some(8),
        symbols: QUIET_SAMPLES / (base.fft + base.cp),
        ..base
    }
}
