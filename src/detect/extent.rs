//! Draws the edges of the signals that share a train's prefix.
//!
//! What the carriers share with the prefix says where a signal is, to within a block of carriers, through slopes,
//! fades and neighbours. The step in power nearby then says which carrier is its last. Carriers of one operator may
//! share their timing, and are parted at their guard bands.

use std::ops::Range;

use super::cross_spectrum::CrossSpectrum;
use crate::{
    Sample,
    stats::{dominant, mean, peak, quantile},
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
/// The carriers by which such an edge may be wrong.
const SHARP_SLACK: usize = 3;
/// A signal is parted at a guard band only if one side has this many carriers. LTE's narrowest has 72.
const LEAST_PARTED: usize = 60;
/// The narrowest guard band, in carriers and as a part of the two signals together. LTE leaves 5% and DVB-T 2.5%.
const LEAST_GUARD: (usize, f32) = (12, 0.018);
/// Signals of 64 points have this many carriers at least, and leave this many between them. They must both be steady.
const SMALL: (usize, usize) = (40, 8);
/// The carriers beside a guard band always have this many times its power. An idle cell's pilots add a tenth of the
/// full load's.
const OVER_GUARD: f32 = 1.4;
/// A guard band lies this many times under the cells in use beside it. Data is sent at most 6 dB over the pilots.
const DEEP: f32 = 5.0;
/// On one side at least, this part of the fall into it, in decibels, is one step.
const CLIFF_PART: f32 = 0.6;
/// One transmitter has one frequency offset, so what it shares with the prefix has one phase. Two are parted at a gap of this
/// many carriers if their phases differ by this many radians, or a tenth of a carrier.
const OFFSET_APART: (usize, f32) = (6, 0.6);
/// How far from the end of a run an edge is looked for, if none is near: in blocks, or as a part of the run.
const FAR: (usize, f32) = (8, 0.2);
/// A stranger at a signal's edge has this many times the power further in.
const STRANGER: f32 = 8.0;
/// Carriers beside a gap whose power is compared with it: one resource block.
const BESIDE: usize = 12;

/// One signal's carriers.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Extent {
    pub carriers: Range<usize>,
    /// By how many carriers the lower edge and the upper one may be wrong.
    pub slack: [usize; 2],
}

impl Extent {
    /// Each edge is a clear step in power, or the end of the sampled band.
    pub fn is_sharp(&self) -> bool {
        self.slack.iter().all(|&slack| slack <= SHARP_SLACK)
    }
}

/// From the lowest frequency up.
pub(super) fn find(profile: &CrossSpectrum) -> Vec<Extent> {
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
        let (score, mirror) =
            (|some| profile.z_score(some).norm_sqr(), |some: Range<usize>| len - some.end..len - some.start);
        let side = |power, score| Side { power, score, block, density, count: profile.count };
        let mirrored_score = |some| score(mirror(some));
        let (lower, upper) =
            (side(&profile.power, &score).edge(part.clone()), side(&mirrored, &mirrored_score).edge(mirror(part)));
        Extent { carriers: lower.0..len - upper.0, slack: [lower.1, upper.1] }
    };
    parts.map(extent).filter(|extent| !extent.carriers.is_empty()).collect()
}

/// The carriers in a block, and the squared z-score per carrier in the stretch that shares most.
fn block_len(profile: &CrossSpectrum) -> (usize, f32) {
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
fn runs(profile: &CrossSpectrum, block: usize) -> Vec<Range<usize>> {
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
fn are_far_apart(profile: &CrossSpectrum, lower: &Range<usize>, upper: &Range<usize>) -> bool {
    let (gap, wider, narrower) = (lower.end..upper.start, lower.len().max(upper.len()), lower.len().min(upper.len()));
    let is_cut = lower.start == 0 || upper.end == profile.len();
    // Echoes beyond a short prefix can leave only patches of a small signal that share it.
    let is_occupied = narrower >= LEAST_PARTED
        && mean(&profile.power[gap.clone()])
            > 0.5 * mean(&profile.power[lower.clone()]).min(mean(&profile.power[upper.clone()]));
    (gap.len() > wider && (narrower >= LEAST_PARTED || is_cut))
        || (3 * gap.len() > wider
            && (is_occupied || [lower, upper].iter().all(|&side| is_lasting(profile, side.clone(), &gap))))
}

/// Whether the carriers of a `side` are in use at nearly all times, by their power over that of a `gap`.
fn is_lasting(profile: &CrossSpectrum, side: Range<usize>, gap: &Range<usize>) -> bool {
    let over_gap = |group: &Vec<f32>| mean(&group[side.clone()]) / quantile(&mut group[gap.clone()].to_vec(), 0.5);
    profile.groups.len() >= 3
        && quantile(&mut profile.groups.iter().map(over_gap).collect::<Vec<_>>(), 0.1) > OVER_GUARD
}

/// `hull` without its guard bands: gaps with sharp edges, which a fade lacks, that hold no pilots and last.
fn part_at_guard_bands(profile: &CrossSpectrum, hull: Range<usize>, density: f32) -> Vec<Range<usize>> {
    let (power, least) = (&profile.power, least_step(3 * profile.count).clamp(1.5, CLEAR_STEP));
    let three = |at: usize| mean(&power[at..at + 3]).ln();
    // The power falls across `at` by a clear step, and by twice as much as just before. `sign` -1 mirrors it.
    let is_sharp = |at: usize, sign: f32| {
        let step = |at: usize| sign * (three(at - 3) - three(at));
        let inward = if sign > 0.0 { at - 3 } else { at + 3 };
        step(at) > least.ln().max(2.0 * step(inward)) && step(at) >= step(at - 1).max(step(at + 1))
    };
    let inner = BESIDE.max(hull.start + 3)..hull.end.saturating_sub(3).min(power.len().saturating_sub(BESIDE));
    // The first rise that lasts, unlike that out of a notch or up to a tone.
    let rise_after = |fall: usize| {
        let lasts = |at: usize| {
            let floor = quantile(&mut power[fall.max(at.saturating_sub(2 * BESIDE))..at].to_vec(), 0.5);
            [at, at + BESIDE / 2].iter().all(|&from| mean(&power[from..from + BESIDE / 2]) > least * floor)
        };
        (fall + 1..inner.end).find(|&at| is_sharp(at, -1.0) && lasts(at))
    };
    let is_guard_band = |start: usize, gap: &Range<usize>| {
        let width = |side: Range<usize>| {
            if side.start < 3 || side.end + 3 > power.len() { side.len().max(LEAST_PARTED) } else { side.len() }
        };
        let (lower, upper) = (width(start..gap.start), width(gap.end..hull.end));
        // More signals may follow in the upper side.
        let both = lower + upper.min(2 * lower);
        let is_wide = gap.len() >= LEAST_GUARD.0.max((LEAST_GUARD.1 * both as f32) as usize);
        let is_empty =
            || profile.z_score(gap.start + 2..gap.end - 2).norm_sqr() < (0.15 * density * gap.len() as f32).max(7.0);
        // A neighbour's side lobes and the image of the opposite band share the prefix too, but far under the pilots.
        let level = |carriers: Range<usize>| quantile(&mut profile.level[carriers].to_vec(), 0.8);
        let beside = level(gap.start - BESIDE..gap.start).min(level(gap.end..gap.end + BESIDE));
        // In a narrow gap the side lobes are much of the whole.
        let lobes = if gap.len() < LEAST_GUARD.0 { gap.len() / 4 } else { 0 };
        let is_deep = DEEP * level(gap.start + lobes..gap.end - lobes) < beside;
        // NB-IoT beside a cell pauses. What a scheduler leaves empty has no such wide side that is always in use.
        let lasts = || {
            let sides = [(lower, gap.start - BESIDE..gap.start), (upper, gap.end..gap.end + BESIDE)];
            sides.into_iter().all(|(width, side)| width < LEAST_PARTED || is_lasting(profile, side, gap))
        };
        // Noise can make a fade's flank look sharp, but the power has then done most of its falling elsewhere.
        let floor = quantile(&mut power[gap.clone()].to_vec(), 0.5).ln();
        let is_cliff = |inside: usize, outside: usize, side: Range<usize>| {
            three(inside) - three(outside) > CLIFF_PART * (mean(&power[side]).ln() - floor)
        };
        let has_cliff = is_cliff(gap.start - 3, gap.start, gap.start - BESIDE..gap.start)
            || is_cliff(gap.end, gap.end - 3, gap.end..gap.end + BESIDE);
        let are_small = || {
            let sides = [gap.start - BESIDE..gap.start, gap.end..gap.end + BESIDE];
            lower.max(upper) >= SMALL.0
                && gap.len() >= SMALL.1.max((LEAST_GUARD.1 * both as f32) as usize)
                && is_deep
                && sides.into_iter().all(|side| is_lasting(profile, side, gap))
        };
        let are_two = (lower.max(upper) >= LEAST_PARTED && is_wide) || have_two_offsets(profile, gap) || are_small();
        are_two && has_cliff && (is_deep || is_empty()) && lasts()
    };
    let (mut parts, mut start) = (Vec::new(), hull.start);
    for fall in inner.clone().filter(|&at| is_sharp(at, 1.0)) {
        if fall > start
            && let Some(rise) = rise_after(fall).filter(|&rise| is_guard_band(start, &(fall..rise)))
        {
            parts.push(start..fall);
            start = rise;
        }
    }
    parts.push(start..hull.end);
    parts
}

fn have_two_offsets(profile: &CrossSpectrum, gap: &Range<usize>) -> bool {
    let [lower, upper] = [gap.start - BESIDE..gap.start, gap.end..gap.end + BESIDE].map(|side| profile.z_score(side));
    let deviation = (0.5 / lower.norm_sqr() + 0.5 / upper.norm_sqr()).sqrt();
    gap.len() >= OFFSET_APART.0 && (upper * lower.conj()).arg().abs() > OFFSET_APART.1 + 3.0 * deviation
}

/// The ratio of two powers, each a mean of `count` values, that lies six deviations beyond chance.
fn least_step(count: usize) -> f32 {
    (6.0 * (2.0 / count.max(1) as f32).sqrt()).exp()
}

/// A profile, turned so that the edge in question is the lower one.
struct Side<'a> {
    power: &'a [f32],
    /// The squared z-score of what some carriers share with the prefix, and its usual value per carrier.
    score: &'a dyn Fn(Range<usize>) -> f32,
    density: f32,
    block: usize,
    /// Each power is a mean of this many values.
    count: usize,
}

impl Side<'_> {
    fn above(&self, at: usize, width: usize) -> f32 {
        mean(&self.power[at.min(self.power.len() - 1)..self.power.len().min(at + width)])
    }

    fn below(&self, at: usize, width: usize) -> f32 {
        mean(&self.power[at.saturating_sub(width)..at])
    }

    fn step(&self, at: usize, width: usize) -> f32 {
        self.above(at, width) / self.below(at, width)
    }

    /// The first carrier of the signal that roughly fills `part`, and by how many carriers that may be wrong.
    fn edge(&self, part: Range<usize>) -> (usize, usize) {
        let block = self.block;
        // Multiples of three span the gaps between pilots.
        let width = (block.clamp(6, (block / 8).clamp(24, 192)).min(part.len() / 2) / 3 * 3).max(3);
        let typical = dominant(part.clone().map(|at| self.above(at, width)));
        let first_over =
            |ratio: f32| part.clone().find(|&at| self.above(at, width) > ratio * typical).unwrap_or(part.start);
        let (rough, reach) = (first_over(BENEATH), 2 * block + 2);
        let end = ((part.start + part.len() / 2).max(rough) + 1).min(self.power.len());
        let near = rough.saturating_sub(block + 3).max(2)..(first_over(SKIRTS) + reach + width).min(end);
        let step = |at: usize| self.step(at, width);
        let (best, height) = peak(near.clone().map(step));
        let is_top = |at: &usize| {
            let around = at.saturating_sub(width).max(near.start)..near.end.min(at + width);
            step(*at).min(self.step(*at, 3)) > CLEAR_STEP && around.map(step).all(|other| other <= step(*at))
        };
        if height > CLEAR_STEP {
            let outermost = near.clone().find(is_top).filter(|_| height < CLIFF);
            let edge = self.past_leakage(outermost.unwrap_or(near.start + best), width);
            return self.past_stranger(edge, end).map_or((edge, SHARP_SLACK), |past| (past, BESIDE));
        }
        let far = (FAR.0 * block).max((FAR.1 * part.len() as f32) as usize);
        let far = rough.saturating_sub(far).max(width)..(rough + far).min(end);
        if let Some(edge) = self.sharpest(far, rough, width) {
            return (self.past_leakage(edge, width), SHARP_SLACK);
        }
        // Fading moves the power too, so a faint step counts only away from the band's end.
        match rough < reach {
            true if height < 2.0 => (0, SHARP_SLACK),
            false if height < least_step(width * self.count).max(1.3) => (rough, reach),
            _ => (self.past_leakage(near.start + best, width), block.max(SHARP_SLACK)),
        }
    }

    /// The highest step in `range` that is too sudden for a fade, and that the prefix allows in place of `rough`: what
    /// it adds shares something with the prefix, and what it cuts off shares little.
    fn sharpest(&self, range: Range<usize>, rough: usize, width: usize) -> Option<usize> {
        let short = (width / 12 * 3).max(6);
        let least = least_step(short * self.count).max(1.4);
        let is_allowed = |at: usize| match at.abs_diff(rough) {
            moved if moved <= 2 * self.block => true,
            _ if at < rough => (self.score)(at..rough) > 2.0,
            moved => (self.score)(rough..at) < 0.25 * self.density * moved as f32,
        };
        let height = |at: usize| {
            let (sudden, lasting) = (self.step(at, short), self.step(at, width.max(2 * short)));
            let counts = sudden.min(lasting) > least && sudden.ln() > 0.7 * lasting.ln() && is_allowed(at);
            if counts { sudden * lasting } else { 0.0 }
        };
        let (best, height) = peak(range.clone().map(height));
        (height > 0.0).then_some(range.start + best)
    }

    /// Where a narrow, strong neighbour ends, if the step at `edge` is its own: it shares little with the prefix.
    fn past_stranger(&self, edge: usize, end: usize) -> Option<usize> {
        let inner = self.above(edge + 2 * BESIDE, 2 * BESIDE);
        let is_stranger = edge + 4 * BESIDE < end
            && self.above(edge, BESIDE) > STRANGER * inner
            && (self.score)(edge..edge + BESIDE) < 0.25 * self.density * BESIDE as f32;
        (edge..edge + 3 * BESIDE).filter(|_| is_stranger).find(|&at| self.above(at, 3) < 2.0 * inner)
    }

    /// Leakage draws a step outwards. An edge carrier has a good part of what lies further in.
    fn past_leakage(&self, edge: usize, width: usize) -> usize {
        let outside = self.below(edge, width);
        let threshold = outside + 0.3 * (self.above(edge + 2, width) - outside);
        edge + self.power[edge..].iter().take(4).take_while(|&&power| power < threshold).count()
    }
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
        let profile = CrossSpectrum {
            shared,
            variance: vec![1.0; 1024],
            level: power.clone(),
            power,
            groups,
            count: 70,
            lowest: -0.5,
        };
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
    fn nb_iot_in_a_guard_band_is_a_signal_of_its_own_with_either_timing() {
        let bands = [100..112, 131..731];
        assert_eq!(edges(|k, _| bands.iter().map(|band| level(band.clone(), 20.0, k)).sum(), |_| 0.0), bands);
        let found = edges(|k, _| level(131..731, 3.0, k), |k| level(731..743, 300.0, k));
        assert!(matches!(&found[..], [band] if band.start == 131 && band.end.abs_diff(731) <= 3), "{found:?}");
    }

    #[test]
    fn steady_signals_of_64_points_are_parted_and_nulls_around_dc_part_nothing() {
        let parted = |bands: [Range<usize>; 2]| {
            edges(|k, _| bands.iter().map(|band| level(band.clone(), 20.0, k)).sum(), |_| 0.0).len()
        };
        assert_eq!([parted([100..153, 164..217]), parted([100..221, 226..347])], [2, 1]);
    }

    #[test]
    fn what_a_scheduler_leaves_empty_parts_nothing() {
        let own = |k: usize, group: usize| level(if group < 5 { 200..400 } else { 450..700 }, 20.0, k);
        assert_eq!(edges(own, |_| 0.0), std::slice::from_ref(&(200..700)));
    }
}
