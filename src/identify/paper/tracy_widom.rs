//! The Tracy-Widom law of real matrices, and the threshold that it gives the serial test (26, 27 and 29).
//!
//! With q the solution of Painleve's q'' = s q + 2 q^3 that follows the Airy function for large s,
//! ln F(s) = -1/2 * integral from s to infinity of q(x) + (x - s) q(x)^2. One pass from right to left tabulates the
//! upper tail, with full relative precision, and the second derivative that the paper's correction needs.

use std::{f64::consts::PI, sync::LazyLock};

/// The tail beyond this is 1e-17, nothing beside the smallest false-alarm probability.
const RIGHT: f64 = 14.0;
/// The tail from here is 0.99. Further left the equation amplifies rounding errors.
const LEFT: f64 = -4.0;
const STEP: f64 = 1.0 / 128.0;

struct Point {
    /// 1 - F.
    tail: f64,
    /// F''.
    curvature: f64,
}

/// From `LEFT` to `RIGHT`.
static TABLE: LazyLock<Vec<Point>> = LazyLock::new(tabulate);

/// q, q', the integral of q^2, and ln F.
type State = [f64; 4];

fn tabulate() -> Vec<Point> {
    let (airy, slope) = airy_far_right(RIGHT);
    let mut state = [airy, slope, 0.0, -airy / (2.0 * RIGHT.sqrt())];
    let mut table = Vec::new();
    for index in 0..=((RIGHT - LEFT) / STEP) as usize {
        let [q, slope, energy, ln_f] = state;
        let (first, second) = ((q + energy) / 2.0, (slope - q * q) / 2.0);
        table.push(Point { tail: -ln_f.exp_m1(), curvature: ln_f.exp() * (first * first + second) });
        state = runge_kutta(RIGHT - index as f64 * STEP, state, -STEP);
    }
    table.reverse();
    table
}

fn runge_kutta(at: f64, state: State, step: f64) -> State {
    let rates = |part: f64, towards: State| {
        let [q, slope, energy, _]: State = std::array::from_fn(|i| state[i] + part * step * towards[i]);
        [slope, (at + part * step) * q + 2.0 * q.powi(3), -q * q, (q + energy) / 2.0]
    };
    let first = rates(0.0, [0.0; 4]);
    let second = rates(0.5, first);
    let third = rates(0.5, second);
    let fourth = rates(1.0, third);
    std::array::from_fn(|i| state[i] + step / 6.0 * (first[i] + 2.0 * (second[i] + third[i]) + fourth[i]))
}

/// Ai and Ai' by their asymptotic series, whose ninth term is below 1e-12 at `RIGHT`.
fn airy_far_right(x: f64) -> (f64, f64) {
    let zeta = 2.0 / 3.0 * x.powf(1.5);
    let (mut term, mut value, mut slope) = (1.0, 1.0, 1.0);
    for k in (1..=8).map(f64::from) {
        term *= -(6.0 * k - 5.0) * (6.0 * k - 3.0) * (6.0 * k - 1.0) / ((2.0 * k - 1.0) * 216.0 * k * zeta);
        value += term;
        slope += term * (6.0 * k + 1.0) / (1.0 - 6.0 * k);
    }
    let size = (-zeta).exp() / (2.0 * PI.sqrt());
    (size * value / x.powf(0.25), -size * slope * x.powf(0.25))
}

/// Where 1 - F + `correction` * F'' falls to `tail`.
fn upper_quantile(tail: f64, correction: f64) -> f64 {
    let excess = |point: &Point| point.tail + correction * point.curvature - tail;
    let after = TABLE.partition_point(|point| excess(point) > 0.0).clamp(1, TABLE.len() - 1);
    let (above, below) = (excess(&TABLE[after - 1]), excess(&TABLE[after]));
    LEFT + STEP * (after as f64 + below / (above - below))
}

/// The ratio of the largest to the mean of `dimensions` noise eigenvalues that is exceeded with `false_alarm`.
///
/// The paper leaves out the division by the symbol count. Its correction is of first order and reaches a tail of zero
/// at a finite ratio, so the threshold rises only a little further below about 1e-5.
pub(super) fn threshold(dimensions: usize, symbols: usize, false_alarm: f64) -> f64 {
    let (rows, columns) = (dimensions as f64, symbols as f64);
    let (a, b) = ((rows - 0.5).sqrt(), (columns - 0.5).sqrt());
    let centre = (a + b).powi(2);
    let scale = (a + b) * (1.0 / a + 1.0 / b).cbrt();
    let correction = (centre / scale).powi(2) / (rows * columns);
    (centre + scale * upper_quantile(false_alarm, correction)) / columns
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The critical values in common use, as in the R package AssocTests, whose last digit is not always right.
    #[test]
    fn quantiles_match_the_published_ones() {
        let published =
            [(0.5, -1.2686), (0.1, 0.4501), (0.05, 0.9793), (0.01, 2.0234), (0.005, 2.4224), (0.001, 3.2724)];
        for (tail, quantile) in published {
            assert!((upper_quantile(tail, 0.0) - quantile).abs() < 3e-4, "{tail}");
        }
    }

    /// The value comes from Bornemann's Fredholm determinants (arXiv 0904.1581).
    #[test]
    fn the_distribution_at_zero_is_right_to_seven_digits() {
        assert!((1.0 - TABLE[(-LEFT / STEP) as usize].tail - 0.831_908_066_202_95).abs() < 1e-7);
    }

    #[test]
    fn the_far_tail_follows_its_asymptote() {
        for tail in [1e-7, 1e-9] {
            let s = upper_quantile(tail, 0.0);
            let zeta = 2.0 / 3.0 * s.powf(1.5);
            let asymptote = (-zeta).exp() / (4.0 * PI.sqrt() * s.powf(0.75)) * (1.0 - 41.0 / (72.0 * zeta));
            assert!((asymptote / tail - 1.0).abs() < 0.006, "{tail}: {asymptote}");
        }
    }

    #[test]
    fn the_curvature_is_that_of_the_tail() {
        for [left, middle, right] in TABLE.array_windows() {
            let by_differences = (2.0 * middle.tail - left.tail - right.tail) / (STEP * STEP);
            assert!((by_differences - middle.curvature).abs() < 2e-3 * middle.tail);
        }
    }

    /// Worked out another way: from the Fredholm determinant of the Airy kernel, with F'' by differences.
    #[test]
    fn thresholds_match_an_independent_calculation() {
        for (dimensions, symbols, false_alarm, expected) in
            [(32, 100, 1e-4, 2.80922), (8, 400, 1e-2, 1.35299), (64, 14, 1e-6, 11.56944), (20, 100, 0.5, 1.94372)]
        {
            assert!((threshold(dimensions, symbols, false_alarm) / expected - 1.0).abs() < 1e-4, "{expected}");
        }
    }

    #[test]
    fn thresholds_rise_as_false_alarms_get_rarer() {
        for (dimensions, symbols) in [(2, 8), (2, 2000), (32, 100), (64, 8), (64, 2000)] {
            let thresholds = [0.5, 0.1, 1e-2, 1e-4, 1e-6, 1e-9].map(|chance| threshold(dimensions, symbols, chance));
            assert!(thresholds[0] > 1.0 && thresholds.is_sorted_by(|low, high| low < high), "{thresholds:?}");
        }
    }
}
