//! At which lags the prefixes of a candidate recur.
//!
//! With `w` a weight that levels the symbols, `X(lag) = sum over symbols of w sum over the prefix of conj(x(t))
//! x(t + lag)`. A true prefix recurs at one lag. Tones, FM and pulses correlate at the lags around it too. A header,
//! a loop or a keyed carrier recurs in the next period as well, and a comb of pilots at a longer lag.

use std::ops::Range;

use rustfft::FftPlanner;

use super::{lags::COMBS, spectrum::View};
use crate::{
    Sample,
    prefix::{FftSize, Lag, REACH},
    samples::{copy_padded, fast_len},
    simd::{Isa, add_products, dispatch},
    stats::{parabola_peak, peak, quantile},
};

/// Echoes may outlast a prefix of fewer samples than this.
const SHORT_PREFIX: f64 = 8.0;
/// Pilots repeat at multiples of this part of the FFT size.
const COMB_STEPS: usize = 24;
/// The part of a prefix that is left out at either end, where echoes and filters mix it with its neighbours.
const TRIM: f64 = 0.08;
/// Multipath moves the peak by up to about this many samples even without noise.
const LEAST_ERROR: f64 = 0.02;

/// `X(lag)`, up to a little over two periods.
pub(super) struct Recurrence {
    pub values: Vec<Sample>,
    period: f64,
}

impl Recurrence {
    pub fn of(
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
        for (&(start, weight), row) in
            symbols.iter().flat_map(|symbol| view.samples.rows().map(move |row| (symbol, row)))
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
    pub fn noise(&self, lag: usize) -> f32 {
        let mut powers: Vec<f32> = (lag / 2..lag + lag / 2).map(|lag| self.power(lag)).collect();
        quantile(&mut powers, 0.5) / std::f32::consts::LN_2
    }

    /// The lags in `range` whose power stands out of the `noise`.
    fn standing_out(&self, range: Range<usize>, noise: f32) -> impl Iterator<Item = usize> {
        let least = noise * (6.0 + (self.values.len() as f32).ln());
        range.filter(move |&lag| self.power(lag) > least)
    }

    /// The peaks from a quarter of `lag` to nearly all of it, each as a part of that at `lag`.
    pub fn shorter(&self, lag: usize, noise: f32) -> impl Iterator<Item = (usize, f32)> {
        let is_top = |other: &usize| self.power(*other) >= self.power(other - 1).max(self.power(other + 1));
        let tops = self.standing_out(lag / 4..lag - lag / 16, noise).filter(is_top);
        tops.map(move |other| (other, (self.power(other) / self.power(lag)).sqrt()))
    }

    /// The highest other peak that OFDM does not explain, as a part of that at `lag`.
    ///
    /// An echo with delay `d` gives peaks at `d`, `lag - d` and `lag + d`, and pilots at simple fractions of `lag`, give or take
    /// an echo. Short lags count by half, since a long echo or a cyclic delay may lie there too. If the size `is_told`,
    /// whole symbols may repeat, as in a preamble.
    pub fn elsewhere(&self, lag: usize, noise: f32, blur: f64, is_told: bool) -> f32 {
        let height = |other: usize| (self.power(other) / self.power(lag)).sqrt();
        let echo = |other: usize| if other - lag < lag / 2 { height(other - lag) } else { 0.0 };
        // Many echoes, some beyond a short prefix, make peaks all around the size.
        let is_short = self.period - (lag as f64) < SHORT_PREFIX;
        let weight = |other: usize| if is_short && 6 * other.abs_diff(lag) < lag { 0.4 } else { 1.0 };
        let from = self.period.max(lag as f64 + 1.5 * blur) as usize;
        let repeats = [self.period, self.period + lag as f64, 2.0 * self.period];
        let is_repeat =
            |other: usize| is_told && repeats.iter().any(|at| (other as f64 - at).abs() <= 1.5 * blur + 1.0);
        let later = self
            .standing_out(from..self.values.len(), noise)
            .filter(|&other| !is_repeat(other))
            .map(|other| weight(other) * (height(other) - echo(other)));
        let is_near = |other: usize, steps: usize, slack: usize| (other + slack) * steps % lag <= 2 * slack * steps;
        let spread = (0.2 * (self.period - lag as f64)).min(lag as f64 / 50.0).max(blur) as usize;
        // Only an idle cell's pilots and a code that switches antennas recur as well as the prefix does.
        let is_comb = |&(other, height): &(usize, f32)| {
            is_near(other, 6, spread) || is_near(other, 4, 2) || (height < 0.7 && is_near(other, COMB_STEPS, 2))
        };
        let earlier = self.shorter(lag, noise).filter(|peak| !is_comb(peak));
        // An echo's peak is never as high as the prefix's own.
        let echoed = |other: usize, own: f32| {
            if own < 0.9 && (lag - other) as f64 <= self.period - lag as f64 { height(lag - other) } else { 0.0 }
        };
        let earlier = earlier.map(|(other, own)| weight(other).min(0.5) * (own - echoed(other, own)));
        peak(later.chain(earlier)).1.max(0.0)
    }

    /// The top of the peak that `lag` lies on.
    pub fn climb(&self, mut lag: usize) -> usize {
        let allowed = lag - lag / 16..self.period as usize;
        let is_higher = |next: usize, lag: usize| allowed.contains(&next) && self.power(next) > self.power(lag);
        while let Some(higher) = [lag - 1, lag + 1].into_iter().find(|&next| is_higher(next, lag)) {
            lag = higher;
        }
        lag
    }

    /// The size within the same period at which these symbols also recur, if `lag` is only that of their pilots.
    /// Those recur no better than the whole symbol does, and an echo only half as well.
    pub fn longer_lag(&self, lag: usize, prefix: f64) -> Option<usize> {
        let noise = self.noise(lag);
        let per_pair =
            |lag: usize| self.values[lag].norm() / (self.period - lag as f64 - TRIM * prefix).max(1.0) as f32;
        let ratios = COMBS.iter().flat_map(|&comb| (comb / 2..comb).map(move |part| comb as f64 / part as f64));
        let recurs = |&longer: &usize| {
            (0.01 * self.period..0.65 * prefix).contains(&(self.period - longer as f64))
                && per_pair(longer) > 0.7 * per_pair(lag)
                && self.power(longer) > 16.0 * noise
                && self.power(longer) > self.power((lag + longer) / 2)
        };
        ratios.map(|ratio| (lag as f64 * ratio).round() as usize).filter(recurs).max()
    }

    /// The peak's place between whole lags.
    pub fn between_lags(&self, lag: usize, prefix: f64, noise: f32) -> FftSize {
        const STEPS: usize = 16;
        let at = |step: usize| Lag::new((lag - 1) as f64 + step as f64 / STEPS as f64).at(&self.values, 0).norm();
        let curve: Vec<f32> = (0..=2 * STEPS).map(at).collect();
        let (top, height) = peak(curve[1..2 * STEPS].iter().copied());
        let steps = top as f64 + 1.0 + f64::from(parabola_peak([curve[top], curve[top + 1], curve[top + 2]]));
        // A slope moves the peak by itself over the curvature. Noise gives one, and so does the symbol's end.
        let bluntness = f64::from(height / (2.0 * curve[STEPS] - curve[0] - curve[2 * STEPS]).max(1e-3 * height));
        let from_noise = (0.5 * f64::from(noise) * bluntness).sqrt() / f64::from(height);
        let error = from_noise.hypot(LEAST_ERROR * bluntness.sqrt().max(1.0)).hypot(0.3 * bluntness / prefix);
        FftSize { samples: (lag - 1) as f64 + steps / STEPS as f64, error }
    }
}
