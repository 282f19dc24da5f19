//! Follows a known cell over all its blocks in view: its timing, power and load, and whether it is still there.
//!
//! It reads two symbols of a subframe: the last with reference signals, and the one after it, which holds nothing but
//! traffic. Of that one it takes only each block's power.

use std::ops::Range;

use super::{
    frame::{BLOCK, SPACING, from_centre},
    grid::{delay, slope},
    load::{BlockPower, Load},
    search::LteCell,
    sequences::References,
};
use crate::{
    Sample,
    cells::{
        Capture,
        capture::{View, mirror},
        demodulate::Demodulator,
        fourier::{energy, ratio},
    },
};

/// Blocks are in view up to this share of the sample rate from the tuned frequency. Beyond it a radio's filter aliases.
const IN_VIEW: f64 = 0.42;
/// The strongest two are read, as a handset does.
const ANTENNAS: usize = 2;
/// Levels are means over about this many readings.
const MEMORY: f32 = 32.0;
/// The share of a timing error that one clear reading corrects. The clock's rate follows with critical damping.
const LOOP_GAIN: f64 = 0.1;
/// A cell is in doubt, and then lost, when its reference signals have been missing by so many nats.
const DOUBT_NATS: f32 = 4.0;
const LOST_NATS: f32 = 30.0;
/// The empty carriers on each side of the secondary signal, from the centre. The outermost is left out, beside the traffic.
const GUARD: Range<i32> = 32..36;
/// The guard's noise is measured on few cells, and only in the middle of the band.
const GUARD_MARGIN: f32 = 1.5;

/// What one subframe showed.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reading {
    pub time: f64,
    /// Its reference signals were there, as far as their strength lets one tell.
    pub heard: bool,
    /// Nothing at all suggests that the cell has gone. If it has, it went after the last such reading.
    pub steady: bool,
    pub load: Load,
}

/// Powers of one cell at one antenna.
#[derive(Debug, Clone, Default)]
struct Powers {
    /// Of each block's reference cells, with their noise.
    pilots: Vec<f32>,
    noise: f32,
    /// The sum of [`slope`]s, and the same in standard deviations of chance.
    slope: Sample,
    presence: f32,
    traffic: Vec<f32>,
    guard: Option<f32>,
}

impl Powers {
    fn reference(&self) -> f32 {
        (self.pilots.iter().sum::<f32>() / self.pilots.len() as f32 - self.noise).max(0.0)
    }

    /// Moves the levels a share of the way to `other`'s.
    fn approach(&mut self, other: &Self, share: f32) {
        let step = |own: &mut f32, other: f32| *own += share * (other - *own);
        self.pilots.resize(other.pilots.len(), 0.0);
        self.pilots.iter_mut().zip(&other.pilots).for_each(|(own, &other)| step(own, other));
        step(&mut self.noise, other.noise);
        step(&mut self.presence, other.presence);
    }

    fn mean<'a>(all: impl Iterator<Item = &'a Self> + Clone) -> Self {
        let mut mean = Self::default();
        all.clone().zip(1_u16..).for_each(|(one, count)| mean.approach(one, f32::from(count).recip()));
        let guards: Vec<_> = all.filter_map(|one| one.guard).collect();
        Self { guard: (!guards.is_empty()).then(|| guards.iter().sum::<f32>() / guards.len() as f32), ..mean }
    }
}

pub(crate) struct Monitor {
    pub cell: LteCell,
    references: References,
    demodulator: Demodulator,
    /// The blocks in view, and the first of the demodulator's carriers.
    blocks: Range<usize>,
    lowest: i32,
    antennas: Vec<usize>,
    /// Which subframes of a frame carry reference signals to their end.
    downlink: [bool; 10],
    levels: Powers,
    /// Page's cumulative sum of the evidence that the cell has gone.
    missing: f32,
    last_time: f64,
}

impl Monitor {
    /// Measures a cell over the capture in which it was found. `None` if no whole block of it is in view.
    pub fn new(cell: LteCell, capture: &dyn Capture) -> Option<(Self, Vec<Reading>)> {
        // A centre at the edge of the band may be an alias from beyond the other edge. Its blocks show which it is.
        let alias = LteCell { offset_hz: cell.offset_hz - capture.rate().copysign(cell.offset_hz), ..cell };
        let alias = (cell.offset_hz.abs() > IN_VIEW * capture.rate()).then_some(alias);
        let both = alias.into_iter().chain([cell]).filter_map(|cell| Self::at(cell, capture));
        both.max_by(|a, b| a.0.levels.presence.total_cmp(&b.0.levels.presence))
    }

    fn at(cell: LteCell, capture: &dyn Capture) -> Option<(Self, Vec<Reading>)> {
        let (centre_hz, spacing) = (mirror(cell.offset_hz, cell.mirrored), SPACING / cell.timing.stretch);
        let is_in_view =
            |k| (centre_hz + f64::from(from_centre(k, cell.blocks)) * spacing).abs() < IN_VIEW * capture.rate();
        let mut in_view =
            (0..cell.blocks).filter(|block| is_in_view(block * BLOCK) && is_in_view(block * BLOCK + BLOCK - 1));
        let first = in_view.next()?;
        let blocks = first..in_view.next_back().unwrap_or(first) + 1;
        let lowest = from_centre(blocks.start * BLOCK, cell.blocks);
        let carriers = lowest..from_centre(blocks.end * BLOCK - 1, cell.blocks) + 1;
        let mut monitor = Self {
            cell,
            references: References::new(cell.pci, cell.timing.format, cell.blocks),
            demodulator: Demodulator::new(capture.rate(), spacing, centre_hz, carriers),
            blocks,
            lowest,
            antennas: Vec::from_iter(0..capture.antennas()),
            downlink: [true; 10],
            levels: Powers::default(),
            missing: 0.0,
            last_time: capture.seconds(),
        };
        let readings = monitor.survey(capture);
        (!readings.is_empty()).then_some((monitor, readings))
    }

    fn survey(&mut self, capture: &dyn Capture) -> Vec<Reading> {
        let timing = self.cell.timing;
        let mut subframes: Vec<_> = (timing.subframe_at(0.0)..=timing.subframe_at(capture.seconds())).collect();
        subframes.retain(|&at| self.span(at).start >= 0 && self.span(at).end <= capture.samples() as i64);
        if capture.antennas() > ANTENNAS {
            let mut presence = |antenna: usize| {
                self.antennas = vec![antenna];
                let sure = subframes.iter().filter(|subframe| *subframe % 5 == 0);
                sure.map(|&at| self.measure(capture, at)).map(|one| ratio(one.reference(), one.noise)).sum::<f32>()
            };
            let mut ranked: Vec<_> = (0..capture.antennas()).map(|antenna| (presence(antenna), antenna)).collect();
            ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
            self.antennas = ranked[..ANTENNAS].iter().map(|&(_, antenna)| antenna).collect();
        }
        let mut all: Vec<_> = subframes.into_iter().map(|at| (at, self.measure(capture, at))).collect();
        let presence = |among: &dyn Fn(i64) -> bool| {
            Powers::mean(all.iter().filter(|(at, _)| among(at.rem_euclid(10))).map(|(_, one)| one)).presence
        };
        // Subframes 0 and 5 are always downlink. Any other may be uplink or multicast (TS 36.211, table 4.2-2).
        let sure = presence(&|place| place % 5 == 0);
        self.downlink = std::array::from_fn(|own| own % 5 == 0 || presence(&|place| place == own as i64) > sure / 2.0);
        if timing.format.tdd {
            // The longest special subframe ends between the two symbols that are read, and an uplink one follows it.
            self.downlink[1..3].fill(false);
            self.downlink[6] &= self.downlink[7];
        }
        all.retain(|(at, _)| self.is_downlink(*at));
        self.levels = Powers::mean(all.iter().map(|(_, one)| one));
        let readings = all.iter().map(|(at, one)| self.reading(*at, one)).collect();
        self.missing = self.missing.min(DOUBT_NATS);
        readings
    }

    pub fn is_downlink(&self, subframe: i64) -> bool {
        self.downlink[subframe.rem_euclid(10) as usize]
    }

    pub fn is_lost(&self) -> bool {
        self.missing >= LOST_NATS
    }

    /// The power of one reference cell at one antenna, and that of the noise and interference on it.
    pub fn levels(&self) -> (f32, f32) {
        (self.levels.reference(), self.levels.noise)
    }

    /// The symbols of a subframe that are read: for the noise if it has a secondary signal, the pilots, and the traffic.
    fn symbols(&self, subframe: i64) -> (Option<i64>, i64, i64) {
        let format = self.cell.timing.format;
        let (start, end) = (subframe * format.subframe(), (subframe + 1) * format.subframe());
        ((subframe % 5 == 0).then(|| start + format.secondary()), end - 3, end - 2)
    }

    /// The samples that reading a subframe takes.
    pub fn span(&self, subframe: i64) -> Range<i64> {
        let (guard, pilots, traffic) = self.symbols(subframe);
        let span = |symbol| self.demodulator.span(self.cell.timing.body_start(symbol));
        span(guard.unwrap_or(pilots).min(pilots)).start..span(guard.unwrap_or(traffic).max(traffic)).end
    }

    /// Reads a downlink subframe from a capture that continues the one in which the cell was found.
    pub fn read(&mut self, capture: &dyn Capture, subframe: i64) -> Reading {
        let powers = self.measure(capture, subframe);
        let reading = self.reading(subframe, &powers);
        if reading.heard && powers.slope.is_finite() {
            self.levels.approach(&powers, MEMORY.recip());
            if let (Some(own), Some(new)) = (&mut self.levels.guard, powers.guard) {
                *own += (new - *own) * 5.0 / MEMORY;
            }
            // A faint reading's phase is mostly noise, so it counts for less.
            let gain = LOOP_GAIN * f64::from(self.levels.presence / 4.0).clamp(0.1, 1.0);
            let (error, elapsed) = (delay(powers.slope), (reading.time - self.last_time).max(1e-3));
            self.cell.timing.correct(reading.time, gain * error, gain * gain / 4.0 * error / elapsed);
        }
        self.last_time = reading.time;
        reading
    }

    fn reading(&mut self, subframe: i64, powers: &Powers) -> Reading {
        // Half the usual presence allows for fading, and the limit for a fade that takes it all for a moment.
        let expected = (self.levels.presence / 2.0).clamp(0.2, 3.0);
        self.missing = (self.missing + expected * (expected / 2.0 - powers.presence)).max(0.0);
        // A neighbour's reference signals may lie on this cell's, and are then no part of the noise under the traffic.
        let noise = self.levels.guard.map_or(self.levels.noise, |guard| self.levels.noise.min(GUARD_MARGIN * guard));
        let least = self.levels.reference() / 10.0;
        let blocks = powers.traffic.iter().zip(&self.levels.pilots).map(|(&received, pilots)| BlockPower {
            received,
            reference: (pilots - self.levels.noise).max(least),
            noise,
        });
        Reading {
            time: self.cell.timing.body_start(self.symbols(subframe).2),
            heard: self.missing < DOUBT_NATS,
            steady: self.missing == 0.0,
            load: Load::of(blocks, (BLOCK * self.antennas.len()) as f32),
        }
    }

    fn measure(&mut self, capture: &dyn Capture, subframe: i64) -> Powers {
        let (view, (guard, pilots, traffic)) = (View::of(capture, self.cell.mirrored), self.symbols(subframe));
        let (ports, count, width) = (self.cell.ports.min(2), self.blocks.len(), self.cell.blocks);
        let mut sums = Powers { pilots: vec![0.0; count], traffic: vec![0.0; count], ..Powers::default() };
        let (share, mut products) = ((self.antennas.len() as f32).recip(), vec![Sample::ZERO; ports * 2 * count]);
        let (first, lowest) = (self.blocks.start, self.lowest);
        let place = |carrier: usize| (from_centre(carrier, width) - lowest) as usize;
        for &antenna in &self.antennas {
            let mut symbol = |at| self.demodulator.symbol(&view, antenna, self.cell.timing.body_start(at));
            let cells = symbol(pilots);
            for (port, products) in products.chunks_mut(2 * count).enumerate() {
                let in_view = self.references.of(port, pilots).skip(2 * first).take(2 * count);
                let channel: Vec<_> = in_view.map(|(k, value)| cells[place(k)] * value.conj()).collect();
                for (sum, pair) in sums.pilots.iter_mut().zip(channel.chunks(2)) {
                    *sum += energy(pair) * share / (2 * ports) as f32;
                }
                products.iter_mut().zip(channel.windows(2)).for_each(|(sum, pair)| *sum += slope(pair));
                sums.noise += roughness(&channel) * share / ports as f32;
            }
            let cells = symbol(traffic);
            for (block, sum) in self.blocks.clone().zip(&mut sums.traffic) {
                let powers = (block * BLOCK..(block + 1) * BLOCK).map(|k| cells[place(k)].norm_sqr());
                *sum += powers.sum::<f32>() * share / BLOCK as f32;
            }
            if let Some(cells) = guard.map(symbol) {
                let empty = GUARD.flat_map(|k| [-k, k]).filter_map(|k| cells.get((k - lowest) as usize).copied());
                let empty: Vec<_> = empty.collect();
                sums.guard = (!empty.is_empty())
                    .then(|| sums.guard.unwrap_or(0.0) + energy(&empty) * share / empty.len() as f32);
            }
        }
        sums.slope = products.iter().sum();
        sums.presence = ratio(sums.slope.re, (energy(&products) / 2.0).sqrt());
        sums
    }
}

/// The noise on pilots, from their third differences, of which a smooth channel has next to none.
fn roughness(pilots: &[Sample]) -> f32 {
    let differences = pilots.windows(4).map(|run| (run[3] - run[0] + (run[1] - run[2]) * 3.0).norm_sqr() / 20.0);
    ratio(differences.sum(), pilots.len().saturating_sub(3) as f32)
}
