//! Where a signal's band begins and ends on its grid, and which carriers inside it are nulls.

use std::ops::Range;

use super::layout::Grid;
use crate::{
    detect::CLIFF_SLACK,
    stats::{mean, peak, quantile},
};

/// A carrier with this part of its neighbours' signal is a null.
const NULL: f32 = 0.25;

pub(super) struct Edges {
    /// From the first occupied carrier to the last.
    pub band: Range<usize>,
    /// The carriers of the band that are not nulls.
    pub occupied: Vec<usize>,
}

impl Edges {
    /// `floor` is the noise power per cell.
    pub fn of(grid: &Grid, floor: f32) -> Self {
        let mut signal: Vec<f32> = grid.mean_power.iter().map(|power| power - floor).collect();
        let chance = floor / ((grid.symbols() * grid.antennas()).max(1) as f32).sqrt();
        for &carrier in &grid.spoiled {
            signal[carrier] = signal[carrier.saturating_sub(3)].max(signal[(carrier + 3).min(grid.carriers - 1)]);
        }
        let band = band(grid, floor);
        let is_null = |carrier: usize| {
            let beside = signal[carrier.max(band.start + 1) - 1].min(signal[(carrier + 1).min(band.end - 1)]);
            signal[carrier] < NULL * beside && beside - signal[carrier] > 5.0 * chance * (1.0 + beside / floor)
        };
        let occupied: Vec<usize> = band.clone().filter(|&carrier| !is_null(carrier)).collect();
        Self { band, occupied }
    }
}

/// The band that the search drew, with each edge moved within its slack to where this grid's power has it.
fn band(grid: &Grid, floor: f32) -> Range<usize> {
    let last = grid.carriers - 1;
    let place = |frequency: f64| ((frequency * grid.fft - grid.lowest).round() as usize).min(last);
    let (outermost, slack) =
        grid.guide.map_or(([0, last], [f64::MAX; 2]), |guide| (guide.outermost.map(place), guide.slack));
    let [below, above] = slack.map(|slack| (slack as usize).min(outermost[1].saturating_sub(outermost[0]) / 2));
    let mirrored: Vec<f32> = grid.mean_power.iter().rev().copied().collect();
    let cells = grid.symbols() * grid.antennas();
    let start = first_carrier(&grid.mean_power, outermost[0], below, floor, cells);
    start..(grid.carriers - first_carrier(&mirrored, last - outermost[1], above, floor, cells)).max(start + 1)
}

/// The signal's first carrier, within `slack` of `expected`. Each power is a mean of `cells` cells.
///
/// It is the carrier from which on the powers most exceed a threshold, if that beats `expected` by four standard deviations.
/// The threshold lies 0.3 of the way from the level outside to that inside, or at their geometric mean if that is lower.
/// An edge without a cliff was drawn wide, so it only moves inwards, and only past carriers that are within 0.3 of the noise.
fn first_carrier(power: &[f32], expected: usize, slack: usize, floor: f32, cells: usize) -> usize {
    /// Carriers that give a level, which spans the gaps between pilots.
    const LEVEL: usize = 6;
    let has_cliff = slack <= CLIFF_SLACK;
    let near = expected.saturating_sub(if has_cliff { slack } else { 0 })..(expected + slack).min(power.len() - 1);
    let inner = &power[if has_cliff { near.end } else { near.start }..power.len().min(near.end + LEVEL)];
    let outside = if has_cliff { mean(&power[near.start.saturating_sub(LEVEL / 2)..=near.start]) } else { floor };
    let signal = (quantile(&mut Vec::from_iter(inner.chunks(LEVEL).map(mean)), 0.75) - outside).max(0.0);
    if has_cliff && signal < 0.5 * outside {
        return expected;
    }
    let threshold = outside + (0.3 * signal).min(if has_cliff { (signal * outside).sqrt() } else { 0.3 * floor });
    // The running sum of what the carriers before each fall short of the threshold.
    let short =
        |sum: &mut f32, power: f32| Some(std::mem::replace(sum, *sum + threshold - power.min(outside + signal)));
    // Where the power is far under the noise's mean, the noise is not flat and says nothing of the signal.
    let margin = 3.0 * floor / (cells.max(1) as f32).sqrt();
    let seen = |&power: &f32| if has_cliff { power } else { power.max(2.0 * (floor - margin) - power) };
    let sums = Vec::from_iter(power[near.start..=near.end].iter().map(seen).scan(0.0, short));
    let (best, gain) = peak(sums.iter().map(|sum| sum - sums[expected - near.start]));
    let chance = threshold * ((near.start + best).abs_diff(expected) as f32 / cells.max(1) as f32).sqrt();
    if gain > 4.0 * chance { near.start + best } else { expected }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first(signal: impl Fn(usize) -> f32, expected: usize, slack: usize) -> usize {
        first_carrier(&Vec::from_iter((0..128).map(|carrier| 1.0 + signal(carrier))), expected, slack, 1.0, 600)
    }

    #[test]
    fn the_edge_is_exact_past_leakage_and_spans_a_fade() {
        let signal = |carrier: usize| match carrier {
            40..=44 => 0.2,
            20..=99 => 10.0,
            18 | 19 | 100 => 0.25,
            _ => 0.0,
        };
        assert_eq!([first(signal, 0, 64), first(signal, 18, 3), first(signal, 22, 3)], [20; 3]);
        assert_eq!(first(|carrier| 0.02 * signal(carrier), 0, 64), 20);
    }

    #[test]
    fn noise_that_falls_towards_the_end_of_the_band_moves_no_edge() {
        assert_eq!(first(|carrier| carrier as f32 / 64.0 - 0.6, 0, 64), 0);
    }

    #[test]
    fn a_faded_end_of_a_signal_that_fills_the_band_is_kept() {
        assert_eq!(first(|carrier| 3.0 + (carrier * carrier) as f32, 0, 30), 0);
    }
}
