//! Draws the edges of the signals that share a train's prefix.
//!
//! What the carriers share with the prefix says where a signal is, to within a block of carriers, through slopes,
//! fades and neighbours. The step in power nearby then says which carrier is its last. Carriers of one operator may
//! share their timing, and are parted at their guard bands.

use std::ops::Range;

use super::{profile::Profile, spectrum::mean};
use crate::{
    Sample,
    stats::{dominant, peak, quantile},
};

/// A block has enough carriers for this squared z-score where the signal is typical.
const BLOCK_SCORE: f32 = 12.0;
/// Blocks on either side that give a block its reference phase, which an error in the size turns along the band.
const PHASE_REACH: usize = 6;
/// A run of blocks needs this sum of `z - 1`, which chance gives once in a million blocks. It ends this far under its
/// highest sum. One block adds no more than the last of these.
const RUN_SCORE: f32 = 7.0;
const MOST_Z_SCORE: f32 = 6.0;
/// Under this part of a signal's power lie its side lobes and its image; under the second they may.
const BENEATH: f32 = 0.002;
const SKIRTS: f32 = 0.05;
/// A ratio of powers that is an edge for certain, and one that only an edge has: a pilot comb alone is 10 dB down.
const CLEAR_STEP: f32 = 2.5;
const CLIFF: f32 = 30.0;
/// The narrowest signal that is parted from another at a guard band, in carriers. LTE's has 72.
const LEAST_PARTED: usize = 60;
/// The narrowest guard band, in carriers and as a part of the narrower signal. LTE leaves 11% and DVB-T 5%.
const LEAST_GUARD: (usize, f32) = (8, 0.04);
/// Carriers beside a gap whose power is compared with it: one resource block.
const BESIDE: usize = 12;

/// One signal's carriers.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Extent {
    pub carriers: Range<usize>,
    /// By how many carriers the lower edge and the upper one may be wrong.
    pub slack: [usize; 2],
}

/// From the lowest frequency up.
pub(super) fn find(profile: &Profile) -> Vec<Extent> {
    let (block, density) = block_len(profile);
    let mut hulls: Vec<Range<usize>> = Vec::new();
    for run in runs(profile, block) {
        match hulls.last_mut() {
            Some(last) if !are_far_apart(profile, last, &run) => last.end = run.end,
            _ => hulls.push(run),
        }
    }
    let parts = hulls.into_iter().flat_map(|hull| part_at_guard_bands(profile, hull, density));
    let mirrored: Vec<f32> = profile.power.iter().rev().copied().collect();
    let extent = |part: Range<usize>| {
        let len = profile.len();
        let lower = lower_edge(&profile.power, part.clone(), block, profile.count);
        let upper = lower_edge(&mirrored, len - part.end..len - part.start, block, profile.count);
        Extent { carriers: lower.0..len - upper.0, slack: [lower.1, upper.1] }
    };
    parts.map(extent).filter(|extent| !extent.carriers.is_empty()).collect()
}

/// The carriers in a block, and the squared z-score per carrier in the stretch that shares most.
fn block_len(profile: &Profile) -> (usize, f32) {
    let len = profile.len();
    let (mut width, mut best) = (len, (0.0, len));
    while width >= 6 {
        let scores = (0..=len - width).step_by(width / 3).map(|at| profile.z_score(at..at + width).norm_sqr());
        // The best of many stretches gains the logarithm of their number by chance.
        let score = peak(scores).1 - (3.0 * len as f32 / width as f32).ln();
        best = if score > best.0 { (score, width) } else { best };
        width = width * 2 / 3;
    }
    let density = best.0.max(1.0) / best.1 as f32;
    (((BLOCK_SCORE / density).ceil() as usize).min(best.1 / 3).max(3), density)
}

/// The runs of blocks that share the prefix, by a cumulative sum.
fn runs(profile: &Profile, block: usize) -> Vec<Range<usize>> {
    let blocks: Vec<_> = crate::stats::split_evenly(0..profile.len(), (profile.len() / block).max(1)).collect();
    let scores: Vec<Sample> = blocks.iter().map(|block| profile.z_score(block.clone())).collect();
    let evidence = |at: usize| {
        let near = &scores[at.saturating_sub(PHASE_REACH)..scores.len().min(at + PHASE_REACH + 1)];
        let reference = near.iter().sum::<Sample>() - scores[at];
        let z_score = std::f32::consts::SQRT_2 * (scores[at] * reference.conj()).re / reference.norm().max(1e-9);
        z_score.min(MOST_Z_SCORE) - 1.0
    };
    let (mut found, mut start, mut end, mut sum, mut most) = (Vec::new(), 0, 0, 0.0, 0.0);
    for at in 0..=blocks.len() {
        sum += if at < blocks.len() { evidence(at) } else { f32::NEG_INFINITY };
        if sum > most {
            (most, end) = (sum, at);
        } else if sum <= 0.0 || sum < most - RUN_SCORE {
            found.extend((most > 0.0).then(|| (most, blocks[start].start..blocks[end].end)));
            (start, sum, most) = (at + 1, 0.0, 0.0);
        }
    }
    // The train has been found, so its best run is real however weak it is.
    let least = RUN_SCORE.min(peak(found.iter().map(|(score, _)| *score)).1);
    found.into_iter().filter(|(score, _)| *score >= least).map(|(_, run)| run).collect()
}

/// Whether the gap between two runs is too wide for a fade, and is not just what a scheduler left empty.
fn are_far_apart(profile: &Profile, lower: &Range<usize>, upper: &Range<usize>) -> bool {
    let (gap, wider, narrower) = (lower.end..upper.start, lower.len().max(upper.len()), lower.len().min(upper.len()));
    let is_cut = lower.start == 0 || upper.end == profile.len();
    let is_occupied = mean(&profile.power[gap.clone()])
        > 0.5 * mean(&profile.power[lower.clone()]).min(mean(&profile.power[upper.clone()]));
    (gap.len() > wider && (narrower >= LEAST_PARTED || is_cut))
        || (3 * gap.len() > wider && (is_occupied || is_lasting(profile, &gap)))
}

/// Whether the carriers on both sides of a gap are in use at nearly all times.
fn is_lasting(profile: &Profile, gap: &Range<usize>) -> bool {
    let sides = [gap.start.saturating_sub(BESIDE)..gap.start, gap.end..profile.len().min(gap.end + BESIDE)];
    let lasts = |side: &Range<usize>| {
        let over_gap = |group: &Vec<f32>| mean(&group[side.clone()]) - quantile(&mut group[gap.clone()].to_vec(), 0.5);
        let mut levels: Vec<f32> = profile.groups.iter().map(over_gap).collect();
        quantile(&mut levels, 0.1) > 0.12 * quantile(&mut levels, 0.8).abs()
    };
    profile.groups.len() >= 3 && sides.iter().all(lasts)
}

/// `hull` without its guard bands: gaps with sharp edges, which a fade lacks, that share nothing and last.
fn part_at_guard_bands(profile: &Profile, hull: Range<usize>, density: f32) -> Vec<Range<usize>> {
    let power = &profile.power;
    let level = |at: usize| mean(&power[at..at + 3]).ln();
    // The power falls across `at` by a clear step, and by twice as much as just before. `sign` -1 mirrors it.
    let is_sharp = |at: usize, sign: f32| {
        let step = |at: usize| sign * (level(at - 3) - level(at));
        let inward = if sign > 0.0 { at - 3 } else { at + 3 };
        step(at) > CLEAR_STEP.ln().max(2.0 * step(inward)) && step(at) >= step(at - 1).max(step(at + 1))
    };
    let (mut parts, mut start, mut fall) = (Vec::new(), hull.start, None);
    for at in hull.start + BESIDE..hull.end.saturating_sub(BESIDE) {
        if is_sharp(at, 1.0) {
            fall = Some(at);
        } else if let Some(gap) = fall.filter(|_| is_sharp(at, -1.0)).map(|fall| fall..at) {
            fall = None;
            let width = |side: Range<usize>| {
                if side.start < 3 || side.end + 3 > power.len() { side.len().max(LEAST_PARTED) } else { side.len() }
            };
            let narrower = width(start..gap.start).min(width(gap.end..hull.end));
            let is_wide = gap.len() >= LEAST_GUARD.0.max((LEAST_GUARD.1 * narrower as f32) as usize);
            let is_empty = || {
                profile.z_score(gap.start + 2..gap.end - 2).norm_sqr() < (0.15 * density * gap.len() as f32).max(7.0)
            };
            let sides = mean(&power[gap.start - BESIDE..gap.start]).min(mean(&power[gap.end..gap.end + BESIDE]));
            let is_deep = CLIFF * quantile(&mut power[gap.clone()].to_vec(), 0.7) < sides;
            if narrower >= LEAST_PARTED && is_wide && (is_deep || is_empty()) && is_lasting(profile, &gap) {
                parts.push(start..gap.start);
                start = gap.end;
            }
        }
    }
    parts.push(start..hull.end);
    parts
}

/// The first carrier of the signal that roughly fills `part`, and by how many carriers that may be wrong. Each power
/// is a mean of `count` values.
fn lower_edge(power: &[f32], part: Range<usize>, block: usize, count: usize) -> (usize, usize) {
    // Multiples of three span the gaps between pilots.
    let width = (block.clamp(6, 24).min(part.len() / 2) / 3 * 3).max(3);
    let above = |at: usize| mean(&power[at.min(power.len() - 1)..power.len().min(at + width)]);
    let below = |at: usize| mean(&power[at.saturating_sub(width)..at]);
    let typical = dominant(part.clone().map(above));
    let first_over = |ratio: f32| part.clone().find(|&at| above(at) > ratio * typical).unwrap_or(part.start);
    let (rough, reach) = (first_over(BENEATH), 2 * block + 2);
    let middle = part.start + part.len() / 2;
    let range = rough.saturating_sub(block + 3).max(2)
        ..(first_over(SKIRTS) + reach + width).min(middle.max(rough) + 1).min(power.len());
    let step = |at: usize| above(at) / below(at);
    let (best, height) = peak(range.clone().map(step));
    let is_top = |at: &usize| {
        let near = at.saturating_sub(width).max(range.start)..range.end.min(at + width);
        step(*at) > CLEAR_STEP && near.map(step).all(|other| other <= step(*at))
    };
    let outermost = range.clone().find(is_top).filter(|_| height < CLIFF);
    let mut edge = outermost.unwrap_or(range.start + best);
    // Fading moves the power too, so a faint step counts only away from the band's end.
    let least = if rough < reach { 2.0 } else { (6.0 * (2.0 / (width * count) as f32).sqrt()).exp().max(1.3) };
    if height < least {
        return if rough < reach { (0, rough + 2) } else { (rough, reach) };
    }
    // Leakage draws the step outwards. An edge carrier has a good part of what lies further in.
    let threshold = below(edge) + 0.3 * (above(edge + 2) - below(edge));
    edge += power[edge..].iter().take(4).take_while(|&&power| power < threshold).count();
    (edge, if height > CLEAR_STEP { 3 } else { block.max(3) })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::gaussian;

    /// 1024 carriers over noise of power 1. `own` and `foreign` give powers by carrier and group of symbols.
    fn edges(own: impl Fn(usize, usize) -> f32, foreign: impl Fn(usize) -> f32) -> Vec<Range<usize>> {
        let groups: Vec<Vec<f32>> =
            (0..10).map(|g| (0..1024).map(|k| 1.0 + own(k, g) + foreign(k)).collect()).collect();
        let power: Vec<f32> = (0..1024).map(|k| groups.iter().map(|group| group[k]).sum::<f32>() / 10.0).collect();
        let shared = (0..1024).map(|k| gaussian([k, 0, 0]) + 2.0 * (1.0 - (1.0 + foreign(k)) / power[k])).collect();
        let profile = Profile { shared, variance: vec![1.0; 1024], power, groups, count: 70, lowest: -0.5 };
        find(&profile).into_iter().map(|extent| extent.carriers).collect()
    }

    fn level(band: Range<usize>, power: f32, carrier: usize) -> f32 {
        if band.contains(&carrier) { power } else { 0.0 }
    }

    #[test]
    fn edges_are_exact_through_a_slope_and_fades_and_beside_a_stronger_neighbour() {
        let channel = |k: usize| 10_f32.powf(k as f32 / 400.0) * (1.01 + (k as f32 / 25.0).cos());
        let found = edges(|k, _| level(150..750, 3.0 * channel(k), k), |k| level(780..1000, 3000.0, k));
        assert_eq!(found, std::slice::from_ref(&(150..750)));
    }

    #[test]
    fn carriers_with_one_timing_are_parted_at_their_guard_bands() {
        let bands = [0..100, 133..433, 466..766];
        assert_eq!(edges(|k, _| bands.iter().map(|band| level(band.clone(), 20.0, k)).sum(), |_| 0.0), bands);
    }

    #[test]
    fn what_a_scheduler_leaves_empty_parts_nothing() {
        let own = |k: usize, group: usize| level(if group < 5 { 200..400 } else { 450..700 }, 20.0, k);
        assert_eq!(edges(own, |_| 0.0), std::slice::from_ref(&(200..700)));
    }
}
