//! Measures a candidate's FFT size from where its prefixes recur, or refuses it.

use std::{f64::consts::TAU, ops::Range};

use rustfft::FftPlanner;

use super::{Refusal, prior::Prior, recurrence::Recurrence, spectrum::View};
use crate::{
    Sample,
    prefix::{Candidate, FftSize, Lag, REACH, symbol_starts},
    simd::Isa,
    standards::{CLOCK_ERROR, Numerology},
    stats::{dominant, parabola_peak, peak, quantile},
};

/// The peak's power over the mean at other lags must be this part of the fold's threshold. In white noise it is 0.84 of
/// the fold's score, give or take a sixth. Pulses and loops inflate a fold's score, and not this.
const LEAST_SIGNIFICANCE: f64 = 0.55;
/// Twice a usual threshold. Fitted on simulated signals that are not OFDM, as `sweep detection` has them.
const BEYOND_CHANCE: f64 = 50.0;
/// A prefix with fewer independent samples than this has a blunt peak, which the symbol's ends pull aside.
const BLUNT: f64 = 4.0;
/// A prefix that recurs this much at other lags is not worth a closer look, even if neighbours add to it.
const MOST_ELSEWHERE: f32 = 0.8;
/// A size's own prefix, less its trimmed ends, holds 0.84 of what recurs at that size.
const CONFINED: f32 = 0.5;
/// A known period is given up for one at which the prefixes recur this many times as strongly. LTE's uneven ones lose 2%.
const OUTDONE: f32 = 1.1;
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
    /// Its size and its period, measured to a few parts in 10,000, are known. Chance gives that once in a thousand.
    pub is_known: bool,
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

    /// The significance that repetition in other signals reaches by chance, over its own.
    pub fn faintness(&self) -> f32 {
        (if self.is_known { 0.5 * BEYOND_CHANCE } else { BEYOND_CHANCE } / self.significance) as f32
    }

    pub fn is_faint(&self) -> bool {
        self.faintness() > 1.0
    }

    /// The start of each symbol that lies in its range.
    pub fn starts(&self) -> Vec<f64> {
        symbol_starts(self.start, self.period, self.prefix(), &self.range)
    }
}

pub(super) fn measure(
    isa: Isa,
    planner: &mut FftPlanner<f32>,
    prior: &Prior,
    view: &View,
    candidate: &Candidate,
) -> Result<CoarseSync, Refusal> {
    let (period, mut lag) = (candidate.period, candidate.lag);
    let (start, loudest) = (candidate.start(), loudest(isa, view, candidate));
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
    let elsewhere = recurrence.elsewhere(lag, noise, blur, prior.hints.fft.is_some());
    if (height * height).partial_cmp(&(needed * noise)).is_none_or(std::cmp::Ordering::is_le)
        || elsewhere >= MOST_ELSEWHERE
    {
        return Err(Refusal::Recurs);
    } else if period - (lag as f64) < 1.0 || lag <= REACH + 1 {
        return Err(Refusal::Plateau);
    }

    let scale = view.passband.decimation as f64;
    // A plateau's edges are placed to about this, and a line through M of them has this slope error.
    let start_error = scale * (prefix * 4.0 / candidate.score).hypot(0.3 + 0.03 * prefix);
    let period_error = start_error * 12_f64.sqrt() * period / candidate.continuous as f64;
    let mut measured = recurrence.between_lags(lag, prefix, noise);
    if prefix < BLUNT * blur {
        measured.samples = most_coherent(isa, view, &loudest, prefix, lag, blur);
        // The view's filter still mixes a little of the neighbouring symbols in.
        measured.error = measured.error.hypot(0.1 * blur);
    }
    let measured = FftSize { samples: measured.samples * scale, error: measured.error * scale };
    let size = prior.likeliest(measured, period * scale, period_error).ok_or(Refusal::OtherSize)?;
    let known = prior.with_period(period * scale, period_error).find(|known| known.size == size.samples);
    // A long stretch measures the period better than two clocks agree.
    let is_sharp = period_error < 2.0 * CLOCK_ERROR * period * scale;
    let period_of = |known: Numerology| unless_outdone(isa, view, candidate, known.period / scale) * scale;
    let at_size = Lag::new((size.samples / scale).clamp(REACH as f64, period)).at(&recurrence.values, 0);
    let coarse = (size.samples + 0.5 < period * scale).then(|| CoarseSync {
        size,
        period: known.filter(|_| !is_sharp).map_or(period * scale, period_of),
        period_error,
        start: start * scale,
        start_error,
        range: candidate.range.start as f64 * scale..candidate.range.end as f64 * scale,
        score: candidate.score,
        significance: candidate.score.min(f64::from(height * height / noise)),
        is_known: is_sharp && known.is_some(),
        carrier: view.passband.shift + f64::from(at_size.arg()) / TAU / size.samples,
        coherence: (at_size.norm() / recurrence.values[0].re).min(1.0),
        elsewhere,
        shorter: peak(
            recurrence.shorter(lag, noise).filter(|(other, _)| 4 * other < 3 * lag).map(|(_, height)| height),
        )
        .1
        .max(0.0),
        loudest: loudest.into_iter().map(|(start, weight)| (start * scale, weight)).collect(),
    });
    coarse.ok_or(Refusal::Plateau)
}

/// The `known` period, or the one near it with the highest `|sum conj(x(t)) x(t + lag)|` over the prefixes if that is clearly
/// higher. The fold of a few symbols is too blunt to tell them apart.
fn unless_outdone(isa: Isa, view: &View, candidate: &Candidate, known: f64) -> f64 {
    let (lag, symbols) = (candidate.lag, Candidate { period: known, ..candidate.clone() });
    let (len, starts) = (symbols.prefix().round().max(1.0), symbols.starts());
    let height = |period: f64, shift: f64| {
        let product = |start: &f64| {
            let at = (start + shift + (start - symbols.start()) * (period / known - 1.0)).round() as usize;
            view.samples.correlation(isa, at..at + len as usize, lag)
        };
        starts.iter().map(product).sum::<Sample>().norm()
    };
    // A step moves the outermost symbols by an eighth of a prefix.
    let periods = Vec::from_iter((-8..=8).map(|step| known + f64::from(step) * len / (4 * starts.len().max(8)) as f64));
    let best = |period: f64| peak((-2..=2).map(|shift| height(period, f64::from(shift) * len / 8.0))).1;
    let (top, highest) = peak(periods.iter().copied().map(best));
    if highest > OUTDONE * best(known) { periods[top] } else { known }
}

/// The lag within half a `blur` of `lag` with the highest `|sum conj(x(t)) x(t + lag)| / sqrt(E(0) E(lag))` over the
/// middle halves of the prefixes. Unlike `X`, that is not moved by the slope of the energy `E`.
fn most_coherent(isa: Isa, view: &View, symbols: &[(f64, f32)], prefix: f64, lag: usize, blur: f64) -> f64 {
    let (reach, len) = (((0.5 * blur) as usize + 1).min(lag / 4), (0.5 * prefix).round().max(1.0) as usize);
    let coherence = |lag: usize| {
        let add = |(product, energy): (Sample, f32), &(start, weight): &(f64, f32)| {
            let at = (start + (prefix - len as f64) / 2.0).round() as usize;
            let (own, late) =
                (view.samples.correlation(isa, at..at + len, lag), view.samples.energy(isa, at + lag..at + lag + len));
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
fn loudest(isa: Isa, view: &View, candidate: &Candidate) -> Vec<(f64, f32)> {
    let (period, starts) = (candidate.period, candidate.starts());
    let powers: Vec<f32> =
        starts.iter().map(|&at| view.samples.energy(isa, at as usize..(at + period) as usize)).collect();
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
