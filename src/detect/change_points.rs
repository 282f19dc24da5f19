//! Cuts the carriers into stretches within which neither the power nor the prefix's coherence changes.
//!
//! Within a stretch of `n` carriers the logarithm of the power is normal with some variance `v`, and the z-score of the
//! coherence has some mean `m`. The stretch costs `n / 2 (ln v - m^2)` nats and the penalty, and dynamic programming finds
//! the cheapest cut (Jackson and others, 2005). A comb of pilots is one stretch with a large variance.

use std::ops::{Range, RangeInclusive};

/// The nats that a change must gain: about the logarithm of the places and levels that chance can try.
pub(super) const PENALTY: f32 = 8.0;
/// Three carriers span the gaps between pilots. The upper limit bounds the work, and cuts only where nothing changes.
const LENGTHS: RangeInclusive<usize> = 3..=96;

/// Each `power` is a mean of `count` cells, so its logarithm has a variance of `1 / count` by chance.
pub(super) fn stretches(power: &[f32], z_scores: &[f32], count: usize) -> Vec<Range<usize>> {
    let mut sums = vec![[0.0_f64; 3]];
    for (index, (power, &z_score)) in power.iter().zip(z_scores).enumerate() {
        let ([logs, squares, scores], log) = (sums[index], f64::from(power.ln()));
        sums.push([logs + log, squares + log * log, scores + f64::from(z_score)]);
    }
    let (least, least_log) = ((count as f32).recip(), -(count as f32).ln());
    let reciprocals = Vec::from_iter((0..=*LENGTHS.end()).map(|len| (len as f64).recip()));
    let cost = |start: usize, end: usize| {
        let len = (end - start) as f64;
        let [log, square, score] =
            [0, 1, 2].map(|part| (sums[end][part] - sums[start][part]) * reciprocals[end - start]);
        let variance = (square - log * log) as f32;
        0.5 * len * (f64::from(if variance > least { variance.ln() } else { least_log }) - score * score)
            + f64::from(PENALTY)
    };
    // For each end, the least cost up to it, and where its last stretch starts.
    let mut best = vec![(f64::INFINITY, 0); power.len() + 1];
    best[0].0 = 0.0;
    for end in *LENGTHS.start()..=power.len() {
        let starts = end.saturating_sub(*LENGTHS.end())..=end - LENGTHS.start();
        let each = starts.map(|start| (best[start].0 + cost(start, end), start));
        best[end] = each.fold(best[end], |best, next| if next.0 < best.0 { next } else { best });
    }
    let before = |stretch: &Range<usize>| (stretch.start > 0).then(|| best[stretch.start].1..stretch.start);
    let mut found = Vec::from_iter(std::iter::successors(Some(best[power.len()].1..power.len()), before));
    found.reverse();
    found
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::gaussian;

    fn cuts(power: impl Fn(usize) -> f32, z_score: impl Fn(usize) -> f32) -> Vec<usize> {
        let power = Vec::from_iter((0..90).map(|k| power(k) * (1.0 + 0.14 * gaussian([k, 0, 0]).re)));
        let z_scores = Vec::from_iter((0..90).map(|k| z_score(k) + 1.4 * gaussian([k, 1, 0]).re));
        stretches(&power, &z_scores, 100).iter().map(|stretch| stretch.end).collect()
    }

    #[test]
    fn a_change_in_power_or_in_coherence_alone_is_found_and_chance_gives_none() {
        assert_eq!(cuts(|_| 1.0, |_| 0.0), [90]);
        assert_eq!(cuts(|k| if (20..71).contains(&k) { 2.0 } else { 1.0 }, |_| 0.0), [20, 71, 90]);
        assert_eq!(cuts(|_| 1.0, |k| if k < 33 { 0.0 } else { 5.0 }), [33, 90]);
    }

    #[test]
    fn a_comb_of_pilots_is_one_stretch() {
        assert_eq!(cuts(|k| if k >= 30 && k % 3 == 0 { 10.0 } else { 1.0 }, |_| 0.0), [30, 90]);
    }
}
