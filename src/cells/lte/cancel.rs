//! Takes what a cell broadcasts out of the baseband, so that weaker cells on its frequency show.

use std::collections::BTreeMap;

use super::{
    baseband::{BODY, RATE},
    broadcast::Broadcast,
    channel::{Channels, smooth},
    frame::{CENTRAL, CENTRAL_BLOCKS, SPACING, diversity, from_centre},
    grid::Grid,
    mib::Scrambling,
    sequences::{SYNC_CARRIERS, primary, secondary},
};
use crate::{
    Sample,
    cells::{
        Buffer,
        fourier::{Transform, bin, phasors, ratio},
    },
};

/// The central carriers that the synchronisation signals take.
const SYNC: std::ops::Range<usize> = 5..CENTRAL - 5;
/// A part of a symbol may be sent this much stronger than its channel was measured: 6 dB.
const MOST_GAIN: f32 = 2.0;

/// Without a `broadcast`, that channel stays in.
pub(super) fn cancel(baseband: &mut Buffer, grid: &Grid, channels: &Channels, broadcast: Option<Broadcast>) {
    for (antenna, samples) in baseband.antennas.iter_mut().enumerate() {
        let mut replica = Replica { grid, antenna, symbols: BTreeMap::new() };
        for (symbol, port) in grid.symbols.clone().flat_map(|symbol| (0..4).map(move |port| (symbol, port))) {
            if broadcast.is_none_or(|broadcast| port < broadcast.mib.ports) {
                let heard = |(k, value): (usize, Sample)| (k, value * channels.at(antenna, port, symbol, k));
                replica.add(symbol, &Vec::from_iter(grid.references.of(port, symbol).map(heard)));
            }
        }
        replica.add_synchronisation();
        broadcast.inspect(|&broadcast| replica.add_broadcast(channels, broadcast));
        replica.subtract_from(samples);
    }
}

/// What one antenna hears of the cell.
struct Replica<'a> {
    grid: &'a Grid,
    antenna: usize,
    symbols: BTreeMap<i64, [Sample; CENTRAL]>,
}

impl Replica<'_> {
    /// At the level and phase that fit best, since channels differ in those and some subframes end early.
    fn add(&mut self, symbol: i64, part: &[(usize, Sample)]) {
        let received = self.grid.cells(symbol, self.antenna);
        if received.is_empty() || part.is_empty() {
            return;
        }
        let along: Sample = part.iter().map(|&(k, value)| received[k] * value.conj()).sum();
        let power: f32 = part.iter().map(|(_, value)| value.norm_sqr()).sum();
        let gain = along * ratio(1.0, power.max(along.norm() / MOST_GAIN));
        let cells = self.symbols.entry(symbol).or_insert([Sample::ZERO; CENTRAL]);
        part.iter().for_each(|&(k, value)| cells[k] += value * gain);
    }

    /// These may come from any port, so they have a channel of their own. It is taken from the secondary signal alone, since
    /// a third of all cells share the primary one.
    fn add_synchronisation(&mut self) {
        let (grid, format) = (self.grid, self.grid.timing.format);
        let len = format.frame() / 2;
        let halves = grid.symbols.start.div_euclid(len)..=grid.symbols.end.div_euclid(len);
        let without_centre =
            |values: &[Sample]| [&values[..SYNC_CARRIERS / 2], &values[SYNC_CARRIERS / 2 + 1..]].concat();
        let first = without_centre(&primary(grid.pci % 3).values);
        let second = [false, true].map(|half| without_centre(&secondary(grid.pci, half).map(Sample::from)));
        let raw = |half: i64| -> Vec<Sample> {
            let cells = grid.cells(half * len + format.secondary(), self.antenna).get(SYNC).unwrap_or_default();
            cells.iter().zip(&second[half.rem_euclid(2) as usize]).map(|(cell, value)| cell * value).collect()
        };
        let places: Vec<_> = (0..SYNC.len()).map(|place| place as f32).collect();
        let (channels, _) = smooth(&Vec::from_iter(halves.clone().map(raw)), &places);
        for (half, channel) in halves.zip(channels) {
            for (symbol, values) in
                [(format.primary(), &first), (format.secondary(), &second[half.rem_euclid(2) as usize])]
            {
                let heard = channel.iter().zip(values).map(|(channel, value)| channel * value);
                self.add(half * len + symbol, &Vec::from_iter(SYNC.zip(heard)));
            }
        }
    }

    fn add_broadcast(&mut self, channels: &Channels, Broadcast { mib, first_frame }: Broadcast) {
        let (grid, format, antenna) = (self.grid, self.grid.timing.format, self.antenna);
        let scrambling = Scrambling::new(grid.pci, format);
        for frame in grid.symbols.start.div_euclid(format.frame())..=grid.symbols.end.div_euclid(format.frame()) {
            let sent = diversity(&scrambling.points(mib, frame - first_frame), mib.ports);
            let mut parts = BTreeMap::<i64, Vec<_>>::new();
            for ((place, k), cell) in format.broadcast_cells(grid.pci).zip(sent) {
                let symbol = frame * format.frame() + place;
                let heard = (0..mib.ports).map(|port| cell[port] * channels.at(antenna, port, symbol, k)).sum();
                parts.entry(symbol).or_default().push((k, heard));
            }
            parts.into_iter().for_each(|(symbol, part)| self.add(symbol, &part));
        }
    }

    fn subtract_from(self, samples: &mut [Sample]) {
        let (timing, mut inverse) = (self.grid.timing, Transform::inverse(BODY));
        for (symbol, cells) in self.symbols {
            let time = timing.body_start(symbol);
            let (start, mut body) = ((time * RATE).round() as i64, [Sample::ZERO; BODY]);
            let step = SPACING * (start as f64 / RATE - time);
            let turns: Vec<_> = phasors(-step * (CENTRAL / 2) as f64, step).take(CENTRAL + 1).collect();
            for (k, cell) in cells.iter().enumerate() {
                let carrier = i64::from(from_centre(k, CENTRAL_BLOCKS));
                body[bin(carrier, BODY)] = cell * turns[(carrier + CENTRAL as i64 / 2) as usize];
            }
            inverse.run(&mut body);
            let first = (start - (timing.format.prefix(symbol) * BODY as f64) as i64).max(0);
            let step = self.grid.centre_hz / RATE;
            for (n, turn) in
                (first..(start + BODY as i64).min(samples.len() as i64)).zip(phasors(first as f64 * step, step))
            {
                samples[n as usize] -= body[bin(n - start, BODY)] * turn;
            }
        }
    }
}
