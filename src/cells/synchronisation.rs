//! Reads a secondary synchronisation signal against the channel that the primary one shows.

use std::ops::Range;

use super::{
    Capture,
    demodulate::Demodulator,
    fourier::{energy, excise, ratio},
};
use crate::{Sample, stats::parabola_peak};

/// The channel is the sum over this many carriers to either side, and over this many. The first keeps paths within half a
/// prefix of the strongest, and the second takes more noise off that one.
const SMOOTHING: [usize; 2] = [4, 14];

/// A carrier with this times the mean power holds a tone. Noise or fading gives one in 3,000 as much.
const TONE_LIMIT: f32 = 8.0;

/// Known values on adjacent carriers.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Sequence {
    /// The first one's carrier, from the centre.
    pub lowest: i32,
    pub values: Vec<Sample>,
}

impl Sequence {
    pub fn carriers(&self) -> Range<i32> {
        self.lowest..self.lowest + self.values.len() as i32
    }

    pub(super) fn outermost(&self) -> usize {
        self.lowest.unsigned_abs().max((self.carriers().end - 1).unsigned_abs()) as usize
    }

    /// As a radio with I and Q swapped receives it.
    pub(super) fn mirrored(&self) -> Self {
        Self { lowest: 1 - self.carriers().end, values: self.values.iter().rev().map(Sample::conj).collect() }
    }

    /// The channel on each carrier, from the cells that were received.
    fn channel(&self, cells: &[Sample]) -> Vec<Sample> {
        let mut sums = vec![Sample::ZERO];
        for (cell, value) in cells.iter().zip(&self.values) {
            sums.push(sums[sums.len() - 1] + cell * value.conj());
        }
        let around = |k: usize, reach: usize| sums[cells.len().min(k + reach + 1)] - sums[k.saturating_sub(reach)];
        (0..cells.len()).map(|k| around(k, SMOOTHING[0]) + around(k, SMOOTHING[1])).collect()
    }
}

/// When the bodies of a repeated symbol start.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Recurrence {
    pub first: f64,
    pub period: f64,
    pub count: usize,
}

/// A primary signal as it was received.
pub(super) struct Primary<'a> {
    capture: &'a dyn Capture,
    sequence: &'a Sequence,
    recurrence: Recurrence,
    spacing: f64,
    demodulator: Demodulator,
    pub centre_hz: f64,
    /// By repetition and then antenna, over the power received, so that a loud interferer in one weighs no more than the rest.
    channels: Vec<Vec<Sample>>,
}

impl<'a> Primary<'a> {
    pub fn new(capture: &'a dyn Capture, sequence: &'a Sequence, spacing: f64, centre_hz: f64, at: Recurrence) -> Self {
        let demodulator = Demodulator::new(capture.rate(), spacing, centre_hz, sequence.carriers());
        let mut this = Self { capture, sequence, recurrence: at, spacing, demodulator, centre_hz, channels: vec![] };
        this.tune(centre_hz);
        this
    }

    /// Returns how much of the symbol the sequence explains there.
    fn tune(&mut self, centre_hz: f64) -> f32 {
        self.centre_hz = centre_hz;
        self.demodulator.tune(centre_hz);
        let mut explained = 0.0;
        self.channels = self.symbols(0.0);
        for cells in &mut self.channels {
            let weight = ratio(1.0, energy(cells));
            *cells = self.sequence.channel(cells);
            explained += weight * energy(cells);
            cells.iter_mut().for_each(|cell| *cell *= weight);
        }
        explained
    }

    /// Moves the centre to where the sequence explains most. It must be within a third of the spacing already.
    pub fn refine(&mut self) {
        for step in [self.spacing / 3.0, self.spacing / 6.0] {
            let centre = self.centre_hz;
            let explained = [-step, 0.0, step].map(|offset| self.tune(centre + offset));
            self.centre_hz = centre + step * f64::from(parabola_peak(explained));
        }
        self.tune(self.centre_hz);
    }

    fn symbols(&mut self, delay: f64) -> Vec<Vec<Sample>> {
        let (Recurrence { first, period, count }, antennas) = (self.recurrence, self.capture.antennas());
        let time = |index: usize| first + delay + (index / antennas) as f64 * period;
        let symbol = |index: usize| {
            let mut cells = self.demodulator.symbol(self.capture, index % antennas, time(index));
            excise(&mut cells, TONE_LIMIT);
            cells
        };
        (0..count * antennas).map(symbol).collect()
    }

    /// The symbol `delay` after the primary, without the channel, summed over antennas. Repetitions are added in turn
    /// into `turns` runs of carriers.
    pub fn equalised(&mut self, delay: f64, turns: usize) -> Vec<Sample> {
        let carriers = self.sequence.values.len();
        let mut sums = vec![Sample::ZERO; turns * carriers];
        for (index, cells) in self.symbols(delay).iter().enumerate() {
            let sums = &mut sums[index / self.capture.antennas() % turns * carriers..];
            for (sum, (cell, channel)) in sums.iter_mut().zip(cells.iter().zip(&self.channels[index])) {
                *sum += cell * channel.conj();
            }
        }
        sums
    }
}

/// `|sum z s|^2 / sum |z|^2`, for signs `s`. Whatever `z` is, if the signs have nothing to do with it, this has a mean of 1
/// and exceeds t about once in `exp(t)`.
pub(super) fn correlation<'a>(cells: &[Sample], signs: impl IntoIterator<Item = &'a f32>, energy: f32) -> f32 {
    ratio(cells.iter().zip(signs).map(|(cell, sign)| cell * sign).sum::<Sample>().norm_sqr(), energy)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{cells::nr::sequences::secondary, stats::gaussian};

    /// The stated false-alarm rate rests on this tail.
    #[test]
    fn the_score_of_a_secondary_signal_has_an_exponential_tail_whatever_is_received() {
        let mut scores = Vec::new();
        for trial in 0..60 {
            let cells: Vec<_> = (0..127)
                .map(|k| gaussian([k, trial, 0]) * gaussian([k, trial, 1]).norm().powi(trial as i32 % 3))
                .collect();
            let energy = energy(&cells);
            scores.extend((0..1008).map(|pci| correlation(&cells, &secondary(pci), energy)));
        }
        let beyond = |limit: f32| scores.iter().filter(|&&score| score > limit).count() as f32 / scores.len() as f32;
        assert!(beyond(1.0) > 0.3 && beyond(4.0) < 1.2 * (-4.0_f32).exp() && beyond(7.0) < 1.5 * (-7.0_f32).exp());
    }
}
