//! Finds the symbols that a burst shares with other bursts, or repeats itself: preambles and fixed headers.
//!
//! They tie adjacent cells as a code does, and alike in every burst, so they are left out. A symbol is known by
//! `z(k) = y(k)^H y(k + 1)`, in which the channel's phase and the frequency offset cancel. Two symbols that differ have
//! `|sum z1 conj z2|^2 / sum |z1 z2|^2` about 1, and two that are the same have the number of carriers.

use super::layout::Grid;
use crate::{Sample, stats::quantile};

/// The symbols at the start of a burst that are compared. 802.11n's preamble has up to 12.
pub(crate) const OPENING: usize = 12;
/// Each burst is compared with this many others.
const COMPARED: usize = 2;
/// A comparison must pass the first plus the median of all times the second, since a code's C raises all alike. Chance does
/// so once in 100,000.
const THRESHOLD: (f32, f32) = (9.0, 4.0);

/// The first symbols of one burst.
pub(crate) struct Opening {
    /// The frequency of the first carrier, in subcarriers.
    lowest: f64,
    /// By symbol and carrier: `z` over the root of its size, so that neither a tone nor the empty band outweighs the signal.
    prints: Vec<Vec<Sample>>,
}

impl Opening {
    pub fn of(grid: &Grid) -> Self {
        let print = |symbol: usize| {
            let step = |carrier: usize| {
                let each = |antenna| grid.at(carrier, symbol, antenna).conj() * grid.at(carrier + 1, symbol, antenna);
                let step: Sample = (0..grid.antennas()).map(each).sum();
                step / (step.norm_sqr() + f32::MIN_POSITIVE).sqrt().sqrt()
            };
            (0..grid.carriers - 1).map(step).collect()
        };
        Self { lowest: grid.lowest, prints: (0..grid.symbols()).map(print).collect() }
    }

    /// For each of a window's bursts, how many symbols come before its data. A header that varies counts if training follows it.
    pub fn preambles(bursts: &[Self]) -> Vec<usize> {
        let mut compared = Vec::new();
        for (index, own) in bursts.iter().enumerate() {
            for (other_index, other) in bursts.iter().enumerate().skip(index).take(1 + COMPARED) {
                // An offset of half a carrier may be counted from either side.
                let shift = (own.lowest - other.lowest).round();
                let skipped = [-shift, shift].map(|shift| shift.max(0.0) as usize);
                for (symbol, print) in own.prints.iter().enumerate() {
                    let first = if index == other_index { symbol + 1 } else { 0 };
                    for (other_symbol, other) in other.prints.iter().enumerate().skip(first) {
                        let places = [(index, symbol), (other_index, other_symbol)];
                        compared.push((likeness(&print[skipped[0]..], &other[skipped[1]..]), places));
                    }
                }
            }
        }
        let usual = quantile(&mut Vec::from_iter(compared.iter().map(|(likeness, _)| *likeness)), 0.5);
        let mut lengths = vec![0; bursts.len()];
        for (_, places) in compared.into_iter().filter(|(likeness, _)| *likeness > THRESHOLD.0 + THRESHOLD.1 * usual) {
            places.into_iter().for_each(|(burst, symbol)| lengths[burst] = lengths[burst].max(symbol + 1));
        }
        lengths
    }
}

fn likeness(a: &[Sample], b: &[Sample]) -> f32 {
    let add = |(sum, chance): (Sample, f32), product: Sample| (sum + product, chance + product.norm_sqr());
    let (sum, chance) = a.iter().zip(b).map(|(a, b)| a * b.conj()).fold((Sample::ZERO, f32::MIN_POSITIVE), add);
    sum.norm_sqr() / chance
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::{gaussian, phasor};

    /// Symbol 2 is the same in every burst, and symbols 0 and 1 in each. A burst has its own channel and timing.
    fn burst(number: usize, shift: usize) -> Opening {
        let mut grid = Grid::of(64, 8, 2, |carrier, symbol, antenna| {
            let content = [100 * number + 1, 100 * number + 1, 0].get(symbol).copied().unwrap_or(100 * number + symbol);
            let channel = gaussian([number, antenna, 1]) * phasor((carrier * (number + symbol)) as f64 / 50.0);
            10.0 * channel * gaussian([carrier + shift, content, 2])
                + gaussian([carrier, 100 * number + symbol, 3 + antenna])
        });
        grid.lowest = shift as f64 * 0.9;
        Opening::of(&grid)
    }

    #[test]
    fn a_preamble_and_a_fixed_header_are_found_and_the_data_are_not() {
        assert_eq!(Opening::preambles(&[burst(0, 0), burst(1, 1), burst(2, 0), burst(3, 0)]), [3; 4]);
        assert_eq!(Opening::preambles(&[burst(0, 0)]), [2]);
    }
}
