//! What is expected of a numerology before it is measured: it was told, seen before, a standard's, or common.

use std::{f64::consts::LN_2, ops::RangeInclusive};

use super::Hints;
use crate::{
    prefix::FftSize,
    standards::{self, CLOCK_ERROR, Numerology},
};

/// Powers of two, and the three-quarter and five-eighth rates that LTE equipment uses.
const COMMON: [usize; 20] =
    [32, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1280, 1536, 2048, 3072, 4096, 6144, 8192, 10_240, 16_384, 32_768];
/// The logarithm of the odds on a whole size against a fractional one, and on a common one. They are taken within three
/// and four deviations.
const ODDS: (f64, f64) = (4.5, 8.0);
/// The deviation by which the echoes of a narrow signal shift its measured size, in samples.
const ECHO_BIAS: f64 = 0.08;

/// Lengths are in input samples.
pub(super) struct Prior<'a> {
    pub hints: &'a Hints,
    /// Those of the signals found lately.
    pub seen: &'a [Numerology],
}

impl Prior<'_> {
    /// The standards' at this sample rate, and then those seen.
    fn known(&self) -> impl Iterator<Item = Numerology> {
        self.hints.sample_rate.into_iter().flat_map(standards::numerologies).chain(self.seen.iter().copied())
    }

    /// The lags worth trying in a view with this `decimation`, whatever the autocorrelation says.
    pub fn lags(&self, decimation: usize) -> impl Iterator<Item = usize> {
        let known = self.known().map(move |known| (known.size / decimation as f64).round() as usize);
        COMMON.into_iter().flat_map(move |size| [size, size / decimation]).chain(known)
    }

    /// The prefixes to try at a `lag` of a view: from 1/128 of it, DVB-T2's shortest, to a half; or what was told.
    pub fn prefixes(&self, lag: usize, decimation: usize) -> RangeInclusive<f64> {
        let (Hints { fft, cp, .. }, lag, scale) = (self.hints, lag as f64, decimation as f64);
        let Some(told) = cp.map(|cp| cp / scale + fft.map_or(0.0, |fft| fft / scale - lag)) else {
            return (lag / 140.0).max(1.5)..=lag / 2.0 + 1.0;
        };
        // Wide enough for LTE's mean prefix when its usual one is told, and for a lag that decimation has rounded.
        let slack = 0.02 * told + 2.0 * CLOCK_ERROR * lag + if fft.is_none() && decimation > 1 { 0.5 } else { 0.0 };
        (told - slack).max(0.5)..=told + slack
    }

    /// The periods of the known numerologies whose size is this `lag` of a view, in its samples.
    pub fn periods(&self, lag: usize, decimation: usize) -> Vec<f64> {
        let fitting = self.known().filter(|known| (known.size / decimation as f64 - lag as f64).abs() <= 1.0);
        fitting.map(|known| known.period / decimation as f64).fold(Vec::new(), |mut periods, period| {
            if periods.iter().all(|other: &f64| (other - period).abs() > CLOCK_ERROR * period) {
                periods.push(period);
            }
            periods
        })
    }

    /// The known numerologies with this period.
    pub fn with_period(&self, period: f64, period_error: f64) -> impl Iterator<Item = Numerology> {
        let slack = 3.0 * period_error + CLOCK_ERROR * period;
        self.known().filter(move |known| (known.period - period).abs() < slack)
    }

    /// The size with the highest `ln(odds) - (size - measured)^2 / 2 error^2`. `None` if one was told and it is not that.
    pub fn likeliest(&self, measured: FftSize, period: f64, period_error: f64) -> Option<FftSize> {
        let miss = |size: f64| (size - measured.samples).abs() - 3.0 * measured.error;
        if self.hints.fft.is_some_and(|told| miss(told) > 1.0 + CLOCK_ERROR * told) {
            return None;
        }
        let weighed = |size: f64, odds: f64, bias: f64| {
            (odds - 0.5 * ((size - measured.samples) / measured.error.hypot(bias)).powi(2), size, odds >= ODDS.1)
        };
        // At the transmitter's own rate the period is whole, or LTE's, and each factor of two doubles a size's odds.
        let whole = (-4..=4).map(|step| measured.samples.round() + f64::from(step)).map(|size| {
            let is_native =
                [period.round(), size * 15.0 / 14.0].iter().any(|native| (native - period).abs() < 3.0 * period_error);
            let twos = f64::from(is_native) * f64::from((size as u32).trailing_zeros().min(4)) * LN_2;
            weighed(size, ODDS.0 + twos, f64::from(is_native) * ECHO_BIAS)
        });
        let common = COMMON.into_iter().map(|size| weighed(size as f64, ODDS.1, 0.0));
        // Few carriers make a blunt peak, but the period is still sharp.
        let known = self
            .with_period(period, period_error)
            .map(|known| known.size)
            .chain(self.hints.fft)
            .map(|size| weighed(size, ODDS.0 + ODDS.1, 0.0));
        let all = whole.chain(common).chain(known).chain([weighed(measured.samples, 0.0, 0.0)]);
        let (_, samples, is_known) = all.max_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(FftSize { samples, error: if is_known { measured.error.min(0.1) } else { measured.error } })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn size(prior: &Prior, samples: f64, error: f64, period: f64) -> Option<f64> {
        prior.likeliest(FftSize { samples, error }, period, 1e-3).map(|size| size.samples)
    }

    #[test]
    fn a_blunt_measurement_takes_a_known_size_and_a_sharp_one_stands() {
        let seen = [Numerology { size: 301.7, period: 350.2 }];
        let prior = Prior { hints: &Hints { sample_rate: Some(2e6), ..Hints::default() }, seen: &seen };
        assert!((size(&prior, 131.6, 1.0, 142.857).unwrap() - 133.333).abs() < 1e-3);
        let measured = [(126.1, 1.0, 140.0), (133.6, 0.03, 142.857), (600.04, 0.03, 645.3), (300.2, 1.0, 350.2)];
        assert_eq!(
            measured.map(|(samples, error, period)| size(&prior, samples, error, period).unwrap()),
            [128.0, 133.6, 600.0, 301.7]
        );
    }

    #[test]
    fn a_told_size_is_kept_or_nothing_is_found() {
        let prior = Prior { hints: &Hints { fft: Some(128.0), ..Hints::default() }, seen: &[] };
        assert_eq!([size(&prior, 125.5, 1.0, 137.14), size(&prior, 120.0, 0.1, 137.14)], [Some(128.0), None]);
    }

    #[test]
    fn a_size_gives_its_standards_periods_once_each() {
        let prior = Prior { hints: &Hints { sample_rate: Some(1.92e6), ..Hints::default() }, seen: &[] };
        assert_eq!(Vec::from_iter(prior.periods(128, 1).iter().map(|period| (7.0 * period).round())), [960.0, 1120.0]);
        assert!(prior.periods(131, 1).is_empty());
    }
}
