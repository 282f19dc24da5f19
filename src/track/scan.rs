//! Finds where symbols of a known numerology begin again: the next burst, or the far side of a jump in timing.

use super::prefix_detector::PrefixDetector;
use crate::{Sample, prefix::LagProduct, samples::History};

/// The periods that one call looks for a beginning in.
const PERIODS: usize = 24;
/// The score at which a beginning is tried. A false one costs only the few symbols that show it up.
const LEAST_SCORE: f32 = 11.0;

/// The timing and the frequency offset of some symbols of a run.
#[derive(Debug, Clone, Copy)]
pub(super) struct Anchor {
    pub start: f64,
    pub cfo_phasor: Sample,
}

pub(super) struct Scan<'a> {
    pub detector: &'a PrefixDetector,
    pub period: f64,
    pub prefix: f64,
    /// How many symbols in a row are summed.
    pub symbols: usize,
}

impl Scan<'_> {
    /// How far one call gets if it finds nothing.
    pub fn stride(&self) -> i64 {
        (PERIODS as f64 * self.period) as i64
    }

    /// The samples that one call reads.
    pub fn reach(&self) -> i64 {
        self.stride() + ((2 * self.symbols + 2) as f64 * self.period) as i64
    }

    pub fn find(&self, lag_product: &mut LagProduct, history: &History, from: i64) -> Option<Anchor> {
        let cell = (self.prefix as usize / 12).max(1);
        let width = (self.prefix / cell as f64).round().max(1.0) as usize;
        lag_product.compute(history, from, (self.reach() as f64 - self.period) as usize);
        let steady = self.detector.steady() * cell as f32;
        let cells = (0..lag_product.values().count() / cell).map(|index| lag_product.sums(index * cell, cell));
        let cells: Vec<_> = cells.map(|(product, power)| (product - steady, power)).collect();
        let add = |sum: (Sample, f32), cell: &(Sample, f32)| (sum.0 + cell.0, sum.1 + cell.1);
        let prefixes: Vec<_> = cells.windows(width).map(|cells| cells.iter().fold((Sample::ZERO, 0.0), add)).collect();
        let offsets: Vec<_> =
            (0..self.symbols).map(|symbol| (symbol as f64 * self.period / cell as f64).round() as usize).collect();

        // |sum of products|^2 over its variance where there is no prefix.
        let score = |first: usize| {
            let (mut product, mut power, mut squares) = (Sample::ZERO, 0.0, 0.0);
            for &(own_product, own_power) in offsets.iter().filter_map(|offset| prefixes.get(first + offset)) {
                (product, power, squares) = (product + own_product, power + own_power, squares + own_power * own_power);
            }
            let correlated =
                product.norm_sqr() > (0.55 * self.detector.share * self.detector.correlation * power).powi(2);
            (if correlated { product.norm_sqr() / (squares * self.detector.scatter) } else { 0.0 }, product)
        };
        let first = (0..self.stride() as usize / cell).find(|&first| score(first).0 > LEAST_SCORE)?;
        // The sum passes as soon as a run enters it, and peaks once the run fills it.
        let filled = first + ((self.symbols + 1) as f64 * self.period) as usize / cell;
        let best = first + crate::stats::peak((first..filled).map(|first| score(first).0)).0;
        let product = score(best).1;
        let start = from as f64 + (best * cell) as f64 + ((width * cell) as f64 - self.prefix) / 2.0;
        Some(Anchor { start, cfo_phasor: product / product.norm() })
    }
}
