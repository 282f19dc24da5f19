//! Places the symbols of a short, clear train, whose few lines give a fold only a blunt peak.
//!
//! With `p(t)` the lag product turned to its mean phase and `P(t)` the mean power of its two samples, the likeliest
//! start and period put the most of `Re p - rho P` inside the prefixes (van de Beek, Sandell and Borjesson, 1997).

use super::{coarse::CoarseSync, spectrum::View};
use crate::{Sample, samples::copy_padded, stats::interpolate};

/// A longer train is placed well enough by its fold, and in a less coherent one single edges do not show.
const MOST_SYMBOLS: usize = 32;
const LEAST_COHERENCE: f32 = 0.5;
/// `rho` as a part of the coherence. At 1 the metric would be level inside a prefix.
const RHO: f32 = 0.7;
/// The train's middle and its ends may each move by this part of a prefix, in this many steps to either side.
const REACH: f64 = 0.3;
const STEPS: i32 = 24;

pub(super) fn refine(view: &View, coarse: CoarseSync) -> CoarseSync {
    let starts = coarse.starts();
    if !(2..=MOST_SYMBOLS).contains(&starts.len()) || coarse.coherence < LEAST_COHERENCE {
        return coarse;
    }
    let scale = view.passband.decimation as f64;
    let (lag, prefix) = ((coarse.size.samples / scale).round() as usize, coarse.prefix() / scale);
    let (margin, middle) = (prefix.ceil() as usize + 1, (starts.len() - 1) as f64 / 2.0);
    let origins: Vec<i64> = starts.iter().map(|start| (start / scale) as i64 - margin as i64).collect();
    let mut samples = vec![Sample::ZERO; 3 * margin + lag];
    let mut read = |&origin: &i64| {
        let mut sums = vec![(Sample::ZERO, 0.0); 3 * margin];
        for row in view.span.rows() {
            copy_padded(row, origin, &mut samples);
            for (sum, (early, late)) in sums.iter_mut().zip(samples.iter().zip(&samples[lag..])) {
                *sum = (sum.0 + early.conj() * late, sum.1 + 0.5 * (early.norm_sqr() + late.norm_sqr()));
            }
        }
        sums
    };
    let symbols: Vec<Vec<(Sample, f32)>> = origins.iter().map(&mut read).collect();
    let sum: Sample = symbols.iter().flat_map(|sums| &sums[margin..2 * margin]).map(|(product, _)| product).sum();
    let back = sum.conj() / sum.norm().max(f32::MIN_POSITIVE);
    let running = |sums: &Vec<(Sample, f32)>| {
        let metric = sums.iter().map(|(product, power)| (product * back).re - RHO * coarse.coherence * power);
        metric.chain([0.0]).scan(0.0, |sum, value| Some(std::mem::replace(sum, *sum + value))).collect()
    };
    let running: Vec<Vec<f32>> = symbols.iter().map(running).collect();

    // How far the middle prefix's middle moves, and how much longer the period and each prefix become.
    let moves = |(shift, stretch): (i32, i32)| {
        let step = REACH * prefix / f64::from(STEPS);
        (f64::from(shift) * step, f64::from(stretch) * step / middle)
    };
    let inside = |(shift, longer): (f64, f64)| -> f32 {
        let own = |symbol: usize| {
            let moved = shift + (symbol as f64 - middle - 0.5) * longer;
            let start = starts[symbol] / scale - origins[symbol] as f64 + moved;
            interpolate(&running[symbol], start + prefix + longer) - interpolate(&running[symbol], start)
        };
        (0..starts.len()).map(own).sum()
    };
    let grid = (-STEPS..=STEPS).flat_map(|shift| (-STEPS..=STEPS).map(move |stretch| (shift, stretch))).map(moves);
    let (best, _) = crate::stats::peak(grid.clone().map(inside));
    let (shift, longer) = grid.clone().nth(best).unwrap_or_default();
    let moved = |start: f64| start + scale * (shift + ((start - starts[0]) / coarse.period - middle - 0.5) * longer);

    // Each edge is placed to about this, and a line through n of them has sqrt(12 / n^3) times that error in slope.
    let edge_error = scale * (0.5 * view.blur() + 0.03 * prefix) / f64::from(coarse.coherence);
    let count = coarse.loudest.len().max(2) as f64;
    CoarseSync {
        start: moved(starts[middle as usize]),
        start_error: coarse.start_error.min(edge_error),
        period: coarse.period + scale * longer,
        period_error: coarse.period_error.min(edge_error * (12.0 / count.powi(3)).sqrt()),
        loudest: coarse.loudest.iter().map(|&(start, weight)| (moved(start), weight)).collect(),
        ..coarse
    }
}
