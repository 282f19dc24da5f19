//! Measures a candidate's FFT size from where its prefixes recur, or refuses it.
//!
//! With `w` a weight that levels the symbols, `X(lag) = sum over symbols of w sum over the prefix of conj(x(t))
//! x(t + lag)`. A true prefix recurs at one lag. Tones, FM and pulses correlate at the lags around it too. A header,
//! a loop or a keyed carrier recurs in the next period as well, and a comb of pilots at a longer lag.

use std::{f64::consts::TAU, ops::Range};

use rustfft::FftPlanner;

use super::{
    Hints,
    fold::Candidate,
    lags::{COMBS, COMMON},
    span::{copy_padded, fast_len},
    spectrum::View,
};
use crate::{
    Sample,
    simd::{Isa, dispatch},
    stats::{dominant, parabola_peak, peak, quantile},
    sync::{
        families,
        frame::Size,
        lag::{Lag, REACH, add_products},
    },
};

/// The peak's power over the mean at other lags must be this part of the fold's score, within these limits. Pulses
/// and loops inflate a fold's score, and not this.
const SIGNIFICANCE: (f64, Range<f64>) = (0.25, 10.0..22.0);
/// A prefix that recurs this much at other lags is not worth a closer look, even if neighbours add to it.
const MOST_ELSEWHERE: f32 = 0.8;
/// Pilots repeat at multiples of this part of the FFT size.
const COMB_STEPS: usize = 24;
/// The part of a prefix that is left out at either end, where echoes and filters mix it with its neighbours.
const TRIM: f64 = 0.08;
/// Multipath moves the peak by up to about this many samples even without noise.
const LEAST_ERROR: f64 = 0.02;
/// With this score and these symbols, noise moves it less than that.
const AMPLE_SCORE: f64 = 3000.0;
const AMPLE_SYMBOLS: usize = 20;

/// Symbols of one size on one timing grid. Positions and lengths are in input samples, from the excerpt's start.
#[derive(Debug, Clone)]
pub(super) struct Train {
    pub size: Size,
    pub period: f64,
    pub period_error: f64,
    /// The start of one symbol.
    pub start: f64,
    pub start_error: f64,
    /// The stretch that it was found in, and the fold's score there.
    pub range: Range<f64>,
    pub score: f64,
    /// The frequency of a carrier near the middle of the view, in cycles per sample.
    pub carrier: f64,
    /// The part of the prefixes' power that recurs.
    pub coherence: f32,
    /// The most that they recur at a lag which OFDM does not explain, as a part of that.
    pub elsewhere: f32,
    /// The start of each symbol that was measured, and the weight that levels it.
    pub loudest: Vec<(f64, f32)>,
}

impl Train {
    pub fn prefix(&self) -> f64 {
        self.period - self.size.samples
    }

    /// The start of each symbol that lies in its range.
    pub fn starts(&self) -> Vec<f64> {
        starts(self.start, self.period, self.prefix(), &self.range)
    }
}

fn starts(start: f64, period: f64, prefix: f64, range: &Range<f64>) -> Vec<f64> {
    let (from, to) = (range.start - 0.25 * prefix, range.end + 0.25 * prefix);
    let first = from + (start - from).rem_euclid(period);
    (0..).map(|symbol| first + f64::from(symbol) * period).take_while(|at| at + period <= to).collect()
}

pub(super) fn measure(
    isa: Isa,
    planner: &mut FftPlanner<f32>,
    hints: &Hints,
    view: &View,
    candidate: &Candidate,
) -> Option<Train> {
    let (period, mut lag) = (candidate.period, candidate.lag);
    let start = candidate.centre - (period - lag as f64) / 2.0;
    let loudest = loudest(isa, view, candidate, start);
    let mut prefix = period - lag as f64;
    let mut recurrence = Recurrence::of(isa, planner, view, &loudest, period, prefix);
    lag = recurrence.climb(lag);
    lag = recurrence.longer_lag(lag, prefix).map_or(lag, |longer| recurrence.climb(longer));
    if (period - lag as f64 - prefix).abs() > 0.2 * prefix + 0.5 {
        prefix = period - lag as f64;
        recurrence = Recurrence::of(isa, planner, view, &loudest, period, prefix);
        lag = recurrence.climb(lag);
    }
    let (height, noise) = (recurrence.values[lag].norm(), recurrence.noise(lag));
    let needed = (SIGNIFICANCE.0 * candidate.score).clamp(SIGNIFICANCE.1.start, SIGNIFICANCE.1.end) as f32;
    let elsewhere = recurrence.elsewhere(lag, noise);
    if !(height * height > needed * noise
        && period - lag as f64 >= 1.0
        && lag > REACH + 1
        && elsewhere < MOST_ELSEWHERE)
    {
        return None;
    }

    let scale = view.passband.decimation as f64;
    // A plateau's edges are placed to about this, and a line through M of them has this slope error.
    let start_error = scale * (prefix * 4.0 / candidate.score).hypot(0.3 + 0.03 * prefix);
    let period_error =
        (start_error * 12_f64.sqrt() * period / candidate.range.len() as f64).hypot(scale * candidate.period_doubt);
    let measured = recurrence.between_lags(lag, prefix, noise);
    let measured = Size { samples: measured.samples * scale, error: measured.error * scale };
    let size = likeliest(measured, period * scale, period_error, hints)?;
    let at_size = Lag::new((size.samples / scale).clamp(REACH as f64, period)).at(&recurrence.values, 0);
    (size.samples + 0.5 < period * scale).then(|| Train {
        size,
        period: period * scale,
        period_error,
        start: start * scale,
        start_error,
        range: candidate.range.start as f64 * scale..candidate.range.end as f64 * scale,
        score: candidate.score,
        carrier: view.passband.shift + f64::from(at_size.arg()) / TAU / size.samples,
        coherence: (at_size.norm() / recurrence.values[0].re).min(1.0),
        elsewhere,
        loudest: loudest.into_iter().map(|(start, weight)| (start * scale, weight)).collect(),
    })
}

/// Enough of the candidate's symbols, and their weights. They are chosen by power, which cannot bias a correlation.
fn loudest(isa: Isa, view: &View, candidate: &Candidate, start: f64) -> Vec<(f64, f32)> {
    let (period, range) = (candidate.period, candidate.range.start as f64..candidate.range.end as f64);
    let starts = starts(start, period, period - candidate.lag as f64, &range);
    let powers: Vec<f32> =
        starts.iter().map(|&at| view.span.energy(isa, at as usize..(at + period) as usize)).collect();
    let part = (AMPLE_SCORE / candidate.score).max(AMPLE_SYMBOLS as f64 / starts.len() as f64).min(1.0);
    let least = quantile(&mut powers.clone(), 1.0 - part as f32);
    // Quiet symbols hold only noise, which must not be raised to the level of the others.
    let usual = (0.5 * dominant(powers.iter().copied())).max(f32::MIN_POSITIVE);
    starts
        .into_iter()
        .zip(powers)
        .filter(|(_, power)| *power >= least)
        .map(|(at, power)| (at, power.max(usual).recip()))
        .collect()
}

/// The size that was told, or else the likeliest one within the measurement's error. `None` if it is not the told one.
fn likeliest(measured: Size, period: f64, period_error: f64, hints: &Hints) -> Option<Size> {
    let within = |size: &f64, deviations: f64| (size - measured.samples).abs() < deviations * measured.error;
    let exactly = |samples: f64| Size { samples, error: measured.error.min(0.1) };
    if let Some(told) = hints.fft {
        let miss = (told - measured.samples).abs() - 3.0 * measured.error;
        if miss < 0.1 {
            return Some(exactly(told));
        } else if miss > 1.0 + 1e-4 * told {
            return None;
        }
    }
    // Few carriers make a blunt peak. The period is still sharp, and may be that of a standard.
    let standard = hints
        .sample_rate
        .and_then(|rate| families::sizes_with_period(rate, period, 3.0 * period_error).find(|size| within(size, 4.0)));
    let common = || COMMON.into_iter().map(|size| size as f64).find(|size| within(size, 4.0));
    let whole = Some(measured.samples.round()).filter(|size| within(size, 3.0));
    Some(standard.or_else(common).map(exactly).unwrap_or_else(|| {
        Size { samples: whole.unwrap_or(measured.samples), ..measured }.suiting(period, period_error)
    }))
}

/// `X(lag)`, up to a little over two periods.
struct Recurrence {
    values: Vec<Sample>,
    period: f64,
}

impl Recurrence {
    fn of(
        isa: Isa,
        planner: &mut FftPlanner<f32>,
        view: &View,
        symbols: &[(f64, f32)],
        period: f64,
        prefix: f64,
    ) -> Self {
        let (lags, len) = ((2.05 * period) as usize + REACH, ((1.0 - 2.0 * TRIM) * prefix).round().max(1.0) as usize);
        let bins = fast_len(lags + len);
        let fft = planner.plan_fft_forward(bins);
        let [mut values, mut early, mut late] = [(); 3].map(|()| vec![Sample::ZERO; bins]);
        let mut scratch = vec![Sample::ZERO; fft.get_inplace_scratch_len()];
        for (&(start, weight), row) in symbols.iter().flat_map(|symbol| view.span.rows().map(move |row| (symbol, row)))
        {
            copy_padded(row, (start + (prefix - len as f64) / 2.0).round() as i64, &mut late);
            early.fill(Sample::ZERO);
            early.iter_mut().zip(&late[..len]).for_each(|(out, sample)| *out = sample * (weight / bins as f32));
            fft.process_with_scratch(&mut early, &mut scratch);
            fft.process_with_scratch(&mut late, &mut scratch);
            dispatch!(isa, add_products(&early, &late, &mut values));
        }
        planner.plan_fft_inverse(bins).process(&mut values);
        values.truncate(lags);
        Self { values, period }
    }

    fn power(&self, lag: usize) -> f32 {
        self.values[lag].norm_sqr()
    }

    /// The mean power around `lag` without the peaks, from the median.
    fn noise(&self, lag: usize) -> f32 {
        let mut powers: Vec<f32> = (lag / 2..lag + lag / 2).map(|lag| self.power(lag)).collect();
        quantile(&mut powers, 0.5) / std::f32::consts::LN_2
    }

    /// The highest other peak that stands out of the `noise`, as a part of that at `lag`.
    ///
    /// An echo with delay `d` gives peaks at `d` and at `lag + d`, and pilots at simple fractions of `lag`. Short
    /// lags count by half, since a long echo or a cyclic delay may lie there too.
    fn elsewhere(&self, lag: usize, noise: f32) -> f32 {
        let size = |lag: usize| self.values[lag].norm_sqr().sqrt();
        let stands_out = |other: &usize| self.power(*other) > noise * (6.0 + (self.values.len() as f32).ln());
        let echo = |other: usize| if 4 * (other - lag) < lag { size(other - lag) } else { 0.0 };
        let later = (self.period as usize..self.values.len()).filter(stands_out).map(|other| size(other) - echo(other));
        let is_top = |other: &usize| self.power(*other) >= self.power(other - 1).max(self.power(other + 1));
        let is_comb = |other: usize| (other * COMB_STEPS + 2 * COMB_STEPS) % lag <= 4 * COMB_STEPS;
        let earlier = (lag / 4..lag - lag / 16).filter(stands_out).filter(|other| is_top(other) && !is_comb(*other));
        peak(later.chain(earlier.map(|other| 0.5 * size(other)))).1.max(0.0) / size(lag)
    }

    /// The top of the peak that `lag` lies on.
    fn climb(&self, mut lag: usize) -> usize {
        let allowed = lag - lag / 16..self.period as usize;
        let is_higher = |next: usize, lag: usize| allowed.contains(&next) && self.power(next) > self.power(lag);
        while let Some(higher) = [lag - 1, lag + 1].into_iter().find(|&next| is_higher(next, lag)) {
            lag = higher;
        }
        lag
    }

    /// The size within the same period at which these symbols also recur, if `lag` is only that of their pilots.
    fn longer_lag(&self, lag: usize, prefix: f64) -> Option<usize> {
        let noise = self.noise(lag);
        let per_pair =
            |lag: usize| self.values[lag].norm() / (self.period - lag as f64 - TRIM * prefix).max(1.0) as f32;
        let ratios = COMBS.iter().flat_map(|&comb| (comb / 2..comb).map(move |part| comb as f64 / part as f64));
        let recurs = |&longer: &usize| {
            (0.01 * self.period..0.65 * prefix).contains(&(self.period - longer as f64))
                && per_pair(longer) > 0.5 * per_pair(lag)
                && self.power(longer) > 16.0 * noise
                && self.power(longer) > self.power((lag + longer) / 2)
        };
        ratios.map(|ratio| (lag as f64 * ratio).round() as usize).filter(recurs).max()
    }

    /// The peak's place between whole lags.
    fn between_lags(&self, lag: usize, prefix: f64, noise: f32) -> Size {
        const STEPS: usize = 16;
        let at = |step: usize| Lag::new((lag - 1) as f64 + step as f64 / STEPS as f64).at(&self.values, 0).norm();
        let curve: Vec<f32> = (0..=2 * STEPS).map(at).collect();
        let (top, height) = peak(curve[1..2 * STEPS].iter().copied());
        let steps = top as f64 + 1.0 + f64::from(parabola_peak([curve[top], curve[top + 1], curve[top + 2]]));
        // A slope moves the peak by itself over the curvature. Noise gives one, and so does the symbol's end.
        let bluntness = f64::from(height / (2.0 * curve[STEPS] - curve[0] - curve[2 * STEPS]).max(1e-3 * height));
        let from_noise = (0.5 * f64::from(noise) * bluntness).sqrt() / f64::from(height);
        let error = from_noise.hypot(LEAST_ERROR * bluntness.sqrt().max(1.0)).hypot(0.3 * bluntness / prefix);
        Size { samples: (lag - 1) as f64 + steps / STEPS as f64, error }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_blunt_measurement_takes_the_size_of_a_standard_and_a_sharp_one_stands() {
        let hints = Hints { sample_rate: Some(2e6), ..Hints::default() };
        let size = |samples, error, period| likeliest(Size { samples, error }, period, 1e-3, &hints).unwrap().samples;
        assert!((size(131.6, 1.0, 142.857) - 133.333).abs() < 1e-3);
        assert_eq!(
            [size(126.1, 1.0, 140.0), size(133.6, 0.03, 142.857), size(600.04, 0.03, 645.3)],
            [128.0, 133.6, 600.0]
        );
    }

    #[test]
    fn a_told_size_is_kept_or_nothing_is_found() {
        let hints = Hints { fft: Some(128.0), ..Hints::default() };
        let size = |samples, error| likeliest(Size { samples, error }, 137.14, 1e-3, &hints).map(|size| size.samples);
        assert_eq!([size(125.5, 1.0), size(120.0, 0.1)], [Some(128.0), None]);
    }
}
