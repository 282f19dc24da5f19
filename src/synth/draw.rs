//! Random choices for scenes.

use std::ops::RangeInclusive;

use rand::RngExt;

use super::Random;

pub(crate) fn pick<T: Copy>(choices: &[T], random: &mut Random) -> T {
    choices[random.random_range(0..choices.len())]
}

/// Uniform, and short enough to type again.
pub(crate) fn tenths(low: f64, high: f64, random: &mut Random) -> f64 {
    (random.random_range(low..=high) * 10.0).round() / 10.0 + 0.0
}

/// Each octave is as likely as the next.
pub(crate) fn log_uniform(range: RangeInclusive<usize>, random: &mut Random) -> usize {
    let (low, high) = (*range.start() as f64, *range.end() as f64 + 1.0);
    ((low * (high / low).powf(random.random())) as usize).min(*range.end())
}
