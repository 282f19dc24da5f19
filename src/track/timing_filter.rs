//! A Kalman filter for when symbols start: a straight line through noisy timings.

#[derive(Debug, Clone)]
pub(super) struct TimingFilter {
    /// The start of symbol 0, in samples.
    start: f64,
    pub period: f64,
    start_variance: f64,
    covariance: f64,
    period_variance: f64,
}

/// A timing this many variances off the line means that the line is stale, not that the timing is noise.
const SURPRISE: f64 = 16.0;
/// Per symbol, how far the period wanders as a part of itself: a crystal warming up.
const PERIOD_WANDER: f64 = 2e-8;
/// Per symbol, how far fading moves the channel's mean delay, as a part of the period.
const DELAY_WANDER: f64 = 1e-4;

impl TimingFilter {
    pub fn new(start: f64, start_error: f64, period: f64, period_error: f64) -> Self {
        Self {
            start,
            period,
            start_variance: start_error.powi(2),
            covariance: 0.0,
            period_variance: period_error.powi(2),
        }
    }

    pub fn at(&self, symbol: f64) -> f64 {
        self.start + symbol * self.period
    }

    pub fn start_error(&self) -> f64 {
        self.start_variance.sqrt()
    }

    pub fn period_error(&self) -> f64 {
        self.period_variance.sqrt()
    }

    /// Makes symbol `symbols`, which may be negative, the new symbol 0.
    pub fn advance(&mut self, symbols: f64) {
        self.start = self.at(symbols);
        self.start_variance += symbols * (2.0 * self.covariance + symbols * self.period_variance);
        self.covariance += symbols * self.period_variance;
        self.start_variance += symbols.abs() * (DELAY_WANDER * self.period).powi(2);
        self.period_variance += symbols.abs() * (PERIOD_WANDER * self.period).powi(2);
    }

    /// Takes in that `symbol` started at `start`.
    pub fn observe(&mut self, symbol: f64, start: f64, variance: f64) {
        let miss = start - self.at(symbol);
        let spread = |clock: &Self| {
            let (start, period) =
                (clock.start_variance + symbol * clock.covariance, clock.covariance + symbol * clock.period_variance);
            (start, period, start + symbol * period + variance)
        };
        if miss * miss > SURPRISE * spread(self).2 {
            self.start_variance += miss * miss;
            self.period_variance += (miss / 100.0).powi(2);
        }
        let (with_start, with_period, total) = spread(self);
        self.start += miss * with_start / total;
        self.period += miss * with_period / total;
        self.start_variance -= with_start * with_start / total;
        self.covariance -= with_start * with_period / total;
        self.period_variance -= with_period * with_period / total;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_line_through_noisy_timings() {
        let truth = |symbol: f64| 1000.3 + 138.004 * symbol;
        let mut clock = TimingFilter::new(1001.0, 1.0, 137.95, 0.05);
        for window in 0..20 {
            for stretch in 0..7 {
                let (symbol, noise) =
                    (f64::from(stretch * 14), 0.3 * f64::from(window * 7 + stretch).mul_add(2.4, 1.0).sin());
                clock.observe(symbol, truth(f64::from(window * 100) + symbol) + noise, 0.1);
            }
            clock.advance(100.0);
        }
        assert!((clock.period - 138.004).abs() < 3.0 * clock.period_error() && clock.period_error() < 1e-3);
        assert!((clock.at(0.0) - truth(2000.0)).abs() < 0.2);
    }
}
