//! Settles a candidate's FFT size from the autocorrelation within its symbols, or refuses it.
//!
//! A prefix correlates at one lag only. Tones, FM and pulses correlate at the lags around it too, and symbols that
//! hold only pilots also repeat at fractions of the FFT size.

use rustfft::FftPlanner;

use super::{fold::Candidate, span::Span};
use crate::{
    Sample,
    simd::{Isa, dispatch},
    stats::{parabola_peak, peak},
    sync::{
        frame::Size,
        lag::{Lag, REACH, add_products},
    },
};

/// The power at nearby lags over that at the peak: multipath leaves under 0.1, and a steady signal 1 or more.
const MOST_AROUND: f32 = 0.3;
/// Pilots on every `n`th carrier repeat at multiples of `1/n` of the FFT size. These cover LTE, NR and DVB.
const COMBS: [usize; 3] = [7, 8, 12];
/// Multipath moves the peak by up to about this many samples even without noise.
const LEAST_ERROR: f64 = 0.02;
/// With this score and these symbols, noise moves it less than that.
const AMPLE_SCORE: f64 = 4000.0;
const AMPLE_SYMBOLS: f64 = 14.0;

pub(super) fn settle(isa: Isa, planner: &mut FftPlanner<f32>, span: &Span, candidate: &Candidate) -> Option<Size> {
    let (period, whole) = (candidate.period, candidate.range.len());
    let len = ((whole as f64 * AMPLE_SCORE / candidate.score).max(AMPLE_SYMBOLS * period) as usize).min(whole);
    // Bursts or light load may leave a part of the range empty, so it is thinned, by a step that few frames share.
    let every = [11, 5, 3].into_iter().find(|every| every * len <= whole).unwrap_or(1);
    let candidate = &Candidate { score: candidate.score / every as f64, ..candidate.clone() };
    let prefix = period - candidate.lag as f64;
    let margin = prefix / 2.0 + 2.0;
    let len = (period + 2.0 * margin) as usize;
    let first = candidate.centre - prefix / 2.0 - margin;
    let mut correlation = within_symbols(isa, planner, span, candidate, first, len, every);
    if candidate.steady {
        // Windows that straddle two symbols hold whatever is steady, and no prefix with its copy.
        let straddling = within_symbols(isa, planner, span, candidate, first + period / 2.0, len, every);
        correlation.iter_mut().zip(straddling).for_each(|(aligned, straddling)| *aligned -= straddling);
    }
    let power = |lag: usize| correlation[lag].norm_sqr();
    // The noise at a lag grows with the pairs of samples that the window holds at it.
    let noise_per_pair =
        power(candidate.lag) / (candidate.score * prefix) as f32 * if candidate.steady { 2.0 } else { 1.0 };
    let noise = |lag: usize| noise_per_pair * len.saturating_sub(lag) as f32;

    let mut lag = climb(&power, candidate.lag, period as usize);
    let height = |lag: usize| correlation[lag].norm() / (period - lag as f64) as f32;
    let longer = COMBS.iter().flat_map(|&comb| (comb / 2..comb).map(move |part| comb as f64 / part as f64));
    let longer = longer.map(|ratio| (lag as f64 * ratio).round() as usize).filter(|&longer| {
        (0.01 * period..0.65 * prefix).contains(&(period - longer as f64))
            && height(longer) > 0.5 * height(lag)
            && power(longer) > 16.0 * noise(longer)
    });
    if let Some(longer) = longer.max() {
        lag = climb(&power, longer, period as usize);
    }

    let distance = ((period - lag as f64) as usize).max(4).min(lag / 4);
    let mut around: Vec<f32> = (lag - 2 * distance..lag - distance).map(|near| power(near) - noise(near)).collect();
    let scatter = 2.0 * noise(lag - distance) / (distance as f32).sqrt();
    let sharp = crate::stats::quantile(&mut around, 0.6) < MOST_AROUND * power(lag) + scatter;
    (sharp && period - lag as f64 >= 1.0).then(|| between_lags(&correlation, lag, noise(lag)))
}

/// The mean autocorrelation of windows of `len` samples, one per `every` periods from `first`.
fn within_symbols(
    isa: Isa,
    planner: &mut FftPlanner<f32>,
    span: &Span,
    candidate: &Candidate,
    first: f64,
    len: usize,
    every: usize,
) -> Vec<Sample> {
    let bins = (2 * len + 2 * REACH).next_power_of_two();
    let fft = planner.plan_fft_forward(bins);
    let [mut power, mut buffer] = [(); 2].map(|()| vec![Sample::ZERO; bins]);
    let mut scratch = vec![Sample::ZERO; fft.get_inplace_scratch_len()];
    let earliest = candidate.range.start as f64 + (first - candidate.range.start as f64).rem_euclid(candidate.period);
    let starts = (0..).map(|symbol| (earliest + f64::from(symbol) * candidate.period) as usize);
    let mut count = 0.0_f32;
    for start in starts.take_while(|start| start + len <= candidate.range.end).step_by(every) {
        for row in span.rows() {
            buffer[..len].copy_from_slice(&row[start..][..len]);
            buffer[len..].fill(Sample::ZERO);
            fft.process_with_scratch(&mut buffer, &mut scratch);
            dispatch!(isa, add_products(&buffer, &buffer, &mut power));
        }
        count += bins as f32;
    }
    planner.plan_fft_inverse(bins).process(&mut power);
    power.iter().map(|value| value / count.max(1.0)).collect()
}

/// The top of the peak that `lag` lies on, below `limit`.
fn climb(power: &impl Fn(usize) -> f32, mut lag: usize, limit: usize) -> usize {
    let least = lag - lag / 16;
    while let Some(higher) =
        [lag - 1, lag + 1].into_iter().find(|&next| (least..limit).contains(&next) && power(next) > power(lag))
    {
        lag = higher;
    }
    lag
}

/// The peak's place between whole lags, or the whole lag if that is within its error.
fn between_lags(correlation: &[Sample], lag: usize, noise: f32) -> Size {
    const STEPS: usize = 16;
    let at = |step: usize| Lag::new((lag - 1) as f64 + step as f64 / STEPS as f64).at(correlation, 0).norm();
    let curve: Vec<f32> = (0..=2 * STEPS).map(at).collect();
    let (top, height) = peak(curve[1..2 * STEPS].iter().copied());
    let steps = top as f64 + 1.0 + f64::from(parabola_peak([curve[top], curve[top + 1], curve[top + 2]]));
    let samples = (lag - 1) as f64 + steps / STEPS as f64;
    // Noise tilts the peak, and moves a blunt one further than a sharp one.
    let bluntness = height / (2.0 * curve[STEPS] - curve[0] - curve[2 * STEPS]).max(1e-3 * height);
    let error =
        f64::from((0.5 * noise * bluntness).sqrt() / height).hypot(LEAST_ERROR * f64::from(bluntness).sqrt().max(1.0));
    let whole = samples.round();
    Size { samples: if (samples - whole).abs() < 3.0 * error { whole } else { samples }, error }
}
