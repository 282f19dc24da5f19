//! Small statistics that several stages use.

mod estimate;

pub(crate) use self::estimate::Estimate;
use std::{ops::Range, sync::LazyLock};

/// The value that `part` of the others lie below, or 0 if there are none. It reorders them.
pub(crate) fn quantile(values: &mut [f32], part: f32) -> f32 {
    if values.is_empty() {
        return 0.0;
    }
    let index = (part * (values.len() - 1) as f32).round() as usize;
    *values.select_nth_unstable_by(index, f32::total_cmp).1
}

/// 0 if there are no values.
pub(crate) fn mean(values: &[f32]) -> f32 {
    values.iter().sum::<f32>() / values.len().max(1) as f32
}

/// The mean of the positive values, each weighted by itself: the level of whatever holds the energy.
pub(crate) fn dominant(values: impl Iterator<Item = f32>) -> f32 {
    let (squares, sum) =
        values.fold((0.0, 0.0), |(squares, sum), value| (squares + value.max(0.0).powi(2), sum + value.max(0.0)));
    squares / f32::max(sum, f32::MIN_POSITIVE)
}

/// `range` cut into `count` parts of nearly one length.
pub(crate) fn split_evenly(range: Range<usize>, count: usize) -> impl Iterator<Item = Range<usize>> + Clone {
    let edge = move |index: usize| range.start + index * range.len() / count;
    (0..count).map(move |index| edge(index)..edge(index + 1))
}

/// Every index of `range` once, in an order that spreads any number of first picks evenly: steps of the golden ratio.
pub(crate) fn spread_out(range: Range<usize>) -> impl Iterator<Item = usize> {
    let len = range.len();
    let shares_factor = |step: usize| {
        (2..=step).take_while(|factor| factor * factor <= step).chain([step]).any(|factor| {
            step.is_multiple_of(factor)
                && [factor, step / factor].iter().any(|&factor| factor > 1 && len.is_multiple_of(factor))
        })
    };
    let step =
        ((0.618 * len as f64) as usize..).find(|&step| step > 0 && (len == 0 || !shares_factor(step))).unwrap_or(1);
    (0..len).map(move |index| range.start + (len / 2 + index * step) % len)
}

/// The index and value of the first of the largest; `(0, -inf)` if there are none.
pub(crate) fn peak(values: impl IntoIterator<Item = f32>) -> (usize, f32) {
    values.into_iter().enumerate().fold((0, f32::NEG_INFINITY), |best, next| if next.1 > best.1 { next } else { best })
}

/// Where a parabola through three equally spaced values peaks, in steps from the middle one.
pub(crate) fn parabola_peak([before, at, after]: [f32; 3]) -> f32 {
    let curvature = 2.0 * at - before - after;
    if curvature > 0.0 { (0.5 * (after - before) / curvature).clamp(-0.5, 0.5) } else { 0.0 }
}

/// `values` at a fractional index, held level beyond the ends.
pub(crate) fn interpolate(values: &[f32], index: f64) -> f32 {
    let index = index.clamp(0.0, (values.len() - 1) as f64);
    let below = index as usize;
    let above = (below + 1).min(values.len() - 1);
    values[below] + (values[above] - values[below]) * (index - below as f64) as f32
}

/// `ln(sum(exp(term)))`, without overflow, and good to 0.0001 for each term. A window takes thousands, hence the table.
pub(crate) fn log_sum(terms: impl IntoIterator<Item = f64>) -> f64 {
    /// Beyond this gap the smaller term adds under 1e-5.
    const WIDEST: usize = 12;
    const STEPS: usize = 32;
    static ADDED: LazyLock<[f32; WIDEST * STEPS]> =
        LazyLock::new(|| std::array::from_fn(|step| (-(step as f32) / STEPS as f32).exp().ln_1p()));
    let added = &*ADDED;
    terms.into_iter().fold(f64::NEG_INFINITY, |sum, term| {
        // The gap is NaN if both are minus infinity.
        let (high, gap) = (if sum > term { sum } else { term }, (sum - term).abs());
        if gap < WIDEST as f64 { high + f64::from(interpolate(added, gap * STEPS as f64)) } else { high }
    })
}

/// The logarithm of the standard normal distribution function, also far into its lower tail.
pub(crate) fn log_normal_cdf(x: f64) -> f64 {
    if x > -6.0 {
        (0.5 * libm::erfc(-x / std::f64::consts::SQRT_2)).ln()
    } else {
        -0.5 * x * x - (-x * std::f64::consts::TAU.sqrt()).ln()
    }
}

/// More digits than are known would only lengthen every line.
pub(crate) fn rounded(value: f64, decimals: i32) -> f64 {
    (value * 10_f64.powi(decimals)).round() / 10_f64.powi(decimals)
}

/// `sin(pi x) / (pi x)`.
pub(crate) fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { (std::f64::consts::PI * x).sin() / (std::f64::consts::PI * x) }
}

/// The unit phasor after this many turns. Whole turns go first, since `f32` cannot hold many.
pub(crate) fn phasor(turns: f64) -> crate::Sample {
    crate::Sample::cis((std::f64::consts::TAU * (turns - turns.round())) as f32)
}

/// A complex normal value of unit power that depends on `key` alone.
#[cfg(test)]
pub(crate) fn gaussian(key: [usize; 3]) -> crate::Sample {
    use rand::{RngExt, SeedableRng};
    let mut random = rand::rngs::SmallRng::seed_from_u64(key.iter().fold(0, |seed, &part| seed << 20 | part as u64));
    let [re, im] = [(); 2].map(|()| random.sample::<f32, _>(rand_distr::StandardNormal));
    crate::Sample::new(re, im) * std::f32::consts::FRAC_1_SQRT_2
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn order_statistics_and_peaks() {
        assert_eq!(quantile(&mut [5.0, 1.0, 9.0, 3.0, 7.0], 0.75), 7.0);
        assert_eq!(peak([1.0, 4.0, 4.0, f32::NAN]), (1, 4.0));
        assert!((parabola_peak([-1.0_f32, 0.0, 1.0].map(|x| -(x - 0.3).powi(2))) - 0.3).abs() < 1e-6);
        assert_eq!([-1.0, 0.25, 7.0].map(|index| interpolate(&[2.0, 6.0], index)), [2.0, 3.0, 6.0]);
    }

    #[test]
    fn spreading_out_takes_every_index_once() {
        for len in 0..200 {
            let mut all: Vec<_> = spread_out(3..3 + len).collect();
            all.sort_unstable();
            assert_eq!(all, (3..3 + len).collect::<Vec<_>>());
        }
    }

    #[test]
    fn logarithms_survive_their_extremes() {
        assert!((log_sum([1000.0, f64::NEG_INFINITY, 1000.0]) - 1000.0 - 2_f64.ln()).abs() < 1e-6);
        assert!(
            (0..200)
                .map(|step| f64::from(step) * 0.07)
                .all(|gap| (log_sum([0.0, gap]) - gap.exp().ln_1p()).abs() < 1e-4)
        );
        assert!((log_normal_cdf(-1.959_964) - 0.025_f64.ln()).abs() < 1e-5);
        assert!((log_normal_cdf(-6.001) - log_normal_cdf(-5.999)).abs() < 0.05);
    }
}
