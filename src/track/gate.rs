//! Reads single symbols, with a margin on either side of the prefix that shows whether they lie on the timing grid.

use super::prefix_detector::{PrefixDetector, PrefixSums};
use crate::{
    prefix::{FftSize, LagProduct},
    samples::History,
};

/// A margin with this part of a prefix's correlation is itself a prefix, or a training field.
const OFF_GRID: f32 = 0.85;

#[derive(Debug, Clone, Copy)]
pub(super) struct Gate {
    /// The whole samples of a prefix, and those of a margin.
    pub prefix: usize,
    pub margin: usize,
    /// One symbol shows whether it is on the grid: the prefix is clear, and too long to be LTE's uneven one.
    pub exact: bool,
}

impl Gate {
    pub fn new(size: FftSize, period: f64, detector: &PrefixDetector) -> Self {
        let prefix = (period - size.samples).round().max(1.0) as usize;
        let is_clear = detector.scatter < 0.1 && detector.correlation > 0.7 && detector.share == 1.0;
        Self { prefix, margin: prefix / 2 + 2, exact: is_clear && prefix as f64 > 0.1 * size.samples }
    }

    /// Computes the lag product around the symbol that starts at `start`, and returns the sums over its prefix.
    pub fn read(self, history: &History, lag_product: &mut LagProduct, start: f64) -> PrefixSums {
        lag_product.compute(history, start.round() as i64 - self.margin as i64, self.prefix + 2 * self.margin);
        PrefixSums::of(lag_product, self.margin, self.prefix)
    }

    /// Whether the symbol that was read last repeats beside its prefix as well as a prefix should.
    pub fn is_off_grid(self, lag_product: &LagProduct, detector: &PrefixDetector) -> bool {
        let seen = |skip: usize, len: usize| detector.seen(PrefixSums::of(lag_product, skip, len));
        let limit = || OFF_GRID * detector.correlation.max(seen(self.margin, self.prefix));
        self.exact && seen(0, self.margin).max(seen(self.margin + self.prefix, self.margin)) > limit()
    }
}
