//! Where a signal's band begins and ends on its grid, and which carriers inside it are nulls.

use std::ops::Range;

use super::layout::Grid;
use crate::{stats::dominant, track::BandGuide};

/// What lies this far under the signal is its skirts or its image.
const SKIRTS: f32 = 0.05;
/// A carrier with this part of its neighbours' signal is a null.
const NULL: f32 = 0.25;
/// A window moves an edge by no more carriers than this from where the search drew it. It has fewer symbols than the
/// search had, and they may leave the outer carriers idle.
const MOST_SHIFT: f64 = 4.0;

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
        let band = grid.guide.map_or_else(|| band(&signal, floor, chance), |guide| guided(grid, &guide));
        let is_null = |carrier: usize| {
            let beside = signal[carrier.max(band.start + 1) - 1].min(signal[(carrier + 1).min(band.end - 1)]);
            signal[carrier] < NULL * beside && beside - signal[carrier] > 5.0 * chance * (1.0 + beside / floor)
        };
        let occupied: Vec<usize> = band.clone().filter(|&carrier| !is_null(carrier)).collect();
        Self { band, occupied }
    }
}

/// The band that the search found, with each edge moved to a clear step in this grid's power nearby.
fn guided(grid: &Grid, guide: &BandGuide) -> Range<usize> {
    let last = grid.carriers - 1;
    let [lowest, highest] =
        guide.outermost.map(|frequency| ((frequency * grid.fft - grid.lowest).round() as usize).min(last));
    let most = MOST_SHIFT.min((highest.saturating_sub(lowest) / 4) as f64);
    let [below, above] = guide.slack.map(|slack| slack.min(most) as usize);
    let mirrored: Vec<f32> = grid.mean_power.iter().rev().copied().collect();
    let cells = grid.symbols() * grid.antennas();
    let start = first_carrier(&grid.mean_power, lowest, below, cells);
    start..(grid.carriers - first_carrier(&mirrored, last - highest, above, cells)).max(start + 1)
}

/// The signal's first carrier, within `reach` of `expected`. Each power is a mean of `cells` cells.
///
/// With a threshold 0.3 of the way from the level outside to that inside, it is the carrier from which on the powers
/// most exceed the threshold, if that beats `expected` by four standard deviations.
fn first_carrier(power: &[f32], expected: usize, reach: usize, cells: usize) -> usize {
    /// Carriers that give a level, which spans the gaps between pilots.
    const LEVEL: usize = 6;
    let near = expected.saturating_sub(reach)..(expected + reach).min(power.len() - 1);
    let mean = |carriers: Range<usize>| power[carriers.clone()].iter().sum::<f32>() / carriers.len().max(1) as f32;
    let inside = mean(near.end..power.len().min(near.end + LEVEL));
    let outside = mean(near.start.saturating_sub(LEVEL / 2)..near.start + 1);
    if inside < 1.5 * outside {
        return expected;
    }
    let threshold = outside + 0.3 * (inside - outside);
    let excess = |first: usize| power[first..=near.end].iter().map(|power| power.min(inside) - threshold).sum::<f32>();
    let best = near.start + crate::stats::peak((near.start..=near.end).map(excess)).0;
    let chance = threshold * (best.abs_diff(expected) as f32 / cells.max(1) as f32).sqrt();
    if excess(best) - excess(expected) > 4.0 * chance { best } else { expected }
}

/// The stretch of carriers that most outweighs the rest, or all of them if the signal is too weak to show its edges.
fn band(signal: &[f32], floor: f32, chance: f32) -> Range<usize> {
    /// Carriers that are averaged, which spans the gaps between pilots.
    const SMOOTH: usize = 7;
    let smooth = |carrier: usize| {
        let around = &signal[carrier.saturating_sub(SMOOTH / 2)..signal.len().min(carrier + SMOOTH / 2 + 1)];
        around.iter().sum::<f32>() / around.len() as f32
    };
    let typical = dominant((0..signal.len()).map(smooth));
    if typical < 1.2 * chance {
        return 0..signal.len();
    }
    // Noise is seldom flat to better than a tenth.
    let limit = (SKIRTS * typical + 3.0 * chance + 0.1 * floor).min(0.4 * typical);
    let (mut best, mut most, mut start, mut sum) = (0..signal.len(), 0.0, 0, 0.0);
    for carrier in 0..signal.len() {
        if sum <= 0.0 {
            (start, sum) = (carrier, 0.0);
        }
        sum += (smooth(carrier) - limit).min(2.0 * limit);
        if sum > most {
            (best, most) = (start..carrier + 1, sum);
        }
    }
    // Smoothing and the skirts widened it. An edge carrier has a good part of what lies further in.
    let is_outside =
        |carrier: usize, inward: usize| signal[carrier] < 0.3 * smooth(inward) && smooth(inward) > 5.0 * chance;
    for _ in 0..SMOOTH {
        if best.len() > 2 * SMOOTH {
            best.start += usize::from(is_outside(best.start, best.start + SMOOTH));
            best.end -= usize::from(is_outside(best.end - 1, best.end - 1 - SMOOTH));
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_band_has_exact_edges_and_spans_a_fade() {
        let power = |carrier: usize| match carrier {
            40..=44 => 0.2,
            20..=99 => 10.0,
            18 | 19 | 100 => 0.6,
            _ => 0.0,
        };
        assert_eq!(band(&(0..128).map(power).collect::<Vec<_>>(), 1.0, 0.04), 20..100);
    }
}
