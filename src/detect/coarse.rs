//! Measures a candidate's FFT size from where its prefixes recur, or refuses it.

use std::{
    f64::consts::{LN_2, TAU},
    ops::Range,
};

use rustfft::FftPlanner;

use super::{Hints, lags::COMMON, recurrence::Recurrence, spectrum::View, timing};
use crate::{
    Sample,
    prefix::{Candidate, FftSize, Lag, REACH},
    simd::Isa,
    standards,
    stats::{dominant, parabola_peak, peak, quantile},
};

/// The peak's power over the mean at other lags must be this part of the fold's threshold. In white noise it is 0.84 of
/// the fold's score, give or take a sixth. Pulses and loops inflate a fold's score, and not this.
const LEAST_SIGNIFICANCE: f64 = 0.55;
/// Twice a usual threshold. Fitted on 41 kinds of simulated signal that are not OFDM.
const BEYOND_CHANCE: f64 = 50.0;
/// One frame is believed against many only with this much more coherence.
const CLEARER: f32 = 0.15;
/// A prefix with fewer independent samples than this has a blunt peak, which the symbol's ends pull aside.
const BLUNT: f64 = 4.0;
/// A prefix that recurs this much at other lags is not worth a closer look, even if neighbours add to it.
const MOST_ELSEWHERE: f32 = 0.8;
/// A size's own prefix, less its trimmed ends, holds 0.84 of what recurs at that size.
const CONFINED: f32 = 0.5;
/// With this score and these symbols, noise moves the peak less than multipath does.
const AMPLE_SCORE: f64 = 3000.0;
const AMPLE_SYMBOLS: usize = 20;

/// Symbols of one size on one timing grid. Positions and lengths are in input samples, from the excerpt's start.
#[derive(Debug, Clone)]
pub(crate) struct CoarseSync {
    pub size: FftSize,
    pub period: f64,
    pub period_error: f64,
    /// The start of one symbol.
    pub start: f64,
    pub start_error: f64,
    /// The stretch that it was found in, and the fold's score there.
    pub range: Range<f64>,
    pub score: f64,
    /// The lesser of that and the peak's power over the mean at other lags.
    pub significance: f64,
    /// Its size and its period, measured to a few parts in 10,000, are a standard's.
    pub standard: bool,
    /// The frequency of a carrier near the middle of the view, in cycles per sample.
    pub carrier: f64,
    /// The part of the prefixes' power that recurs.
    pub coherence: f32,
    /// The most that they recur at a lag which OFDM does not explain, as a part of that.
    pub elsewhere: f32,
    /// The most that they recur at a lag too short for an echo, as pilots make them.
    pub shorter: f32,
    /// The start of each symbol that was measured, and the weight that levels it.
    pub loudest: Vec<(f64, f32)>,
}

impl CoarseSync {
    pub fn prefix(&self) -> f64 {
        self.period - self.size.samples
    }

    /// Repetition in other signals reaches its significance by chance.
    pub fn is_faint(&self) -> bool {
        self.significance < if self.standard { 0.5 * BEYOND_CHANCE } else { BEYOND_CHANCE }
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

/// Frames with timings of their own line up at a false period. One clear frame then shows it.
pub(super) fn measure(
    isa: Isa,
    planner: &mut FftPlanner<f32>,
    hints: &Hints,
    view: &View,
    candidate: &Candidate,
) -> Option<CoarseSync> {
    let whole = measure_stretch(isa, planner, hints, view, candidate)?;
    let contradicts = |frame: &CoarseSync| {
        frame.coherence > whole.coherence + CLEARER && (frame.period - whole.period).abs() > 4.0 * frame.period_error
    };
    let frame = candidate.frame.as_ref().and_then(|frame| measure_stretch(isa, planner, hints, view, frame));
    Some(frame.filter(contradicts).unwrap_or(whole))
}

fn measure_stretch(
    isa: Isa,
    planner: &mut FftPlanner<f32>,
    hints: &Hints,
    view: &View,
    candidate: &Candidate,
) -> Option<CoarseSync> {
    let (period, mut lag) = (candidate.period, candidate.lag);
    let start = candidate.centre - (period - lag as f64) / 2.0;
    let loudest = loudest(isa, view, candidate, start);
    let mut prefix = period - lag as f64;
    let mut recurrence = Recurrence::of(isa, planner, view, &loudest, period, prefix);
    lag = recurrence.climb(lag);
    // A longer size recurs only within its own, shorter prefix. An echo with that much delay recurs all along this one.
    let is_confined = |&longer: &usize| {
        let own = Recurrence::of(isa, planner, view, &loudest, period, period - longer as f64);
        own.values[longer].norm() > CONFINED * recurrence.values[longer].norm()
    };
    lag = recurrence.longer_lag(lag, prefix).map(|longer| recurrence.climb(longer)).filter(is_confined).unwrap_or(lag);
    if (period - lag as f64 - prefix).abs() > 0.2 * prefix + 0.5 {
        prefix = period - lag as f64;
        recurrence = Recurrence::of(isa, planner, view, &loudest, period, prefix);
        lag = recurrence.climb(lag);
    }
    let (height, noise) = (recurrence.values[lag].norm(), recurrence.noise(lag));
    let needed = (LEAST_SIGNIFICANCE * candidate.threshold) as f32;
    let blur = view.blur();
    let elsewhere = recurrence.elsewhere(lag, noise, blur, hints.fft.is_some());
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
    let doubt = candidate.frame.as_ref().map_or(0.0, |frame| (frame.period - period).abs().min(0.02 * prefix));
    let period_error = (start_error * 12_f64.sqrt() * period / candidate.range.len() as f64).hypot(scale * doubt);
    let mut measured = recurrence.between_lags(lag, prefix, noise);
    if prefix < BLUNT * blur {
        measured.samples = most_coherent(isa, view, &loudest, prefix, lag, blur);
        // The view's filter still mixes a little of the neighbouring symbols in.
        measured.error = measured.error.hypot(0.1 * blur);
    }
    let measured = FftSize { samples: measured.samples * scale, error: measured.error * scale };
    let size = likeliest(measured, period * scale, period_error, hints)?;
    let at_size = Lag::new((size.samples / scale).clamp(REACH as f64, period)).at(&recurrence.values, 0);
    let train = (size.samples + 0.5 < period * scale).then(|| CoarseSync {
        size,
        period: period * scale,
        period_error,
        start: start * scale,
        start_error,
        range: candidate.range.start as f64 * scale..candidate.range.end as f64 * scale,
        score: candidate.score,
        significance: candidate.score.min(f64::from(height * height / noise)),
        standard: is_standard(size.samples, period * scale, period_error, hints),
        carrier: view.passband.shift + f64::from(at_size.arg()) / TAU / size.samples,
        coherence: (at_size.norm() / recurrence.values[0].re).min(1.0),
        elsewhere,
        shorter: peak(
            recurrence.shorter(lag, noise).filter(|(other, _)| 4 * other < 3 * lag).map(|(_, height)| height),
        )
        .1
        .max(0.0),
        loudest: loudest.into_iter().map(|(start, weight)| (start * scale, weight)).collect(),
    })?;
    Some(timing::refine(view, train))
}

/// The lag within half a `blur` of `lag` with the highest `|sum conj(x(t)) x(t + lag)| / sqrt(E(0) E(lag))` over the
/// middle halves of the prefixes. Unlike `X`, that is not moved by the slope of the energy `E`.
fn most_coherent(isa: Isa, view: &View, symbols: &[(f64, f32)], prefix: f64, lag: usize, blur: f64) -> f64 {
    let (reach, len) = (((0.5 * blur) as usize + 1).min(lag / 4), (0.5 * prefix).round().max(1.0) as usize);
    let coherence = |lag: usize| {
        let add = |(product, energy): (Sample, f32), &(start, weight): &(f64, f32)| {
            let at = (start + (prefix - len as f64) / 2.0).round() as usize;
            let (own, late) =
                (view.span.correlation(isa, at..at + len, lag), view.span.energy(isa, at + lag..at + lag + len));
            (product + own * weight, energy + late * weight)
        };
        let (product, energy) = symbols.iter().fold((Sample::ZERO, f32::MIN_POSITIVE), add);
        product.norm() / energy.sqrt()
    };
    let curve: Vec<f32> = (lag - reach - 1..=lag + reach + 1).map(coherence).collect();
    let top = peak(curve[1..curve.len() - 1].iter().copied()).0;
    (lag - reach + top) as f64 + f64::from(parabola_peak([curve[top], curve[top + 1], curve[top + 2]]))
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

/// Chance gives a standard's size and period to under one train in a thousand.
fn is_standard(size: f64, period: f64, period_error: f64, hints: &Hints) -> bool {
    let has_size = |rate| standards::sizes_with_period(rate, period, 3.0 * period_error).any(|known| known == size);
    period_error < 2e-4 * period && hints.sample_rate.is_some_and(has_size)
}

/// The size that was told, or else the likeliest one within the measurement's error. `None` if it is not the told one.
fn likeliest(measured: FftSize, period: f64, period_error: f64, hints: &Hints) -> Option<FftSize> {
    let within = |size: &f64, deviations: f64| (size - measured.samples).abs() < deviations * measured.error;
    let exactly = |samples: f64| FftSize { samples, error: measured.error.min(0.1) };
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
        .and_then(|rate| standards::sizes_with_period(rate, period, 3.0 * period_error).find(|size| within(size, 4.0)));
    let common = || COMMON.into_iter().map(|size| size as f64).find(|size| within(size, 4.0));
    let whole = Some(measured.samples.round()).filter(|size| within(size, 3.0));
    // At the transmitter's own rate the period is whole, and each factor of two makes a size twice as likely.
    let odds = |size: &f64| {
        f64::from((*size as u32).trailing_zeros()) * LN_2 - 0.5 * ((size - measured.samples) / measured.error).powi(2)
    };
    let near = (-4..=4).map(|step| measured.samples.round() + f64::from(step)).filter(|size| within(size, 3.0));
    let is_native = (period - period.round()).abs() < 3.0 * period_error;
    let whole = near.filter(|_| is_native).max_by(|a, b| odds(a).total_cmp(&odds(b))).or(whole);
    Some(standard.or_else(common).map(exactly).unwrap_or_else(|| {
        FftSize { samples: whole.unwrap_or(measured.samples), ..measured }.suiting(period, period_error)
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_blunt_measurement_takes_the_size_of_a_standard_and_a_sharp_one_stands() {
        let hints = Hints { sample_rate: Some(2e6), ..Hints::default() };
        let size =
            |samples, error, period| likeliest(FftSize { samples, error }, period, 1e-3, &hints).unwrap().samples;
        assert!((size(131.6, 1.0, 142.857) - 133.333).abs() < 1e-3);
        assert_eq!(
            [size(126.1, 1.0, 140.0), size(133.6, 0.03, 142.857), size(600.04, 0.03, 645.3)],
            [128.0, 133.6, 600.0]
        );
    }

    #[test]
    fn a_told_size_is_kept_or_nothing_is_found() {
        let hints = Hints { fft: Some(128.0), ..Hints::default() };
        let size =
            |samples, error| likeliest(FftSize { samples, error }, 137.14, 1e-3, &hints).map(|size| size.samples);
        assert_eq!([size(125.5, 1.0), size(120.0, 0.1)], [Some(128.0), None]);
    }
}
