//! Draws the edges of the signals that share one prefix.
//!
//! Each stretch between two [change points](super::change_points) is the signal's or not. If it is, its `n` carriers have
//! z-scores of at least `m` times the part `s` of their power that stands over the floor, so their mean `z` gives the
//! log-likelihood ratio `n (m s z - m^2 / 2)`. An edge costs the penalty, less what the step in power there says for
//! one: `ln(r)^2 / 2v` for a ratio `r` whose logarithm has the variance `v` elsewhere. Viterbi's algorithm gives the
//! likeliest runs, and those that one transmitter could have sent are [joined](super::gaps).
//!
//! The constants were fitted on 440 simulated bands of eleven kinds and ten real ones, for the fewest wrong edges.

use std::{f32::consts::PI, ops::Range};

use super::{
    change_points::{self, PENALTY},
    cross_spectrum::CrossSpectrum,
    gaps,
};
use crate::{
    Sample,
    stats::{mean, peak, quantile},
};

/// `m` is this part of the z-score where the signal is clearest, since load and fading vary it.
const EXPECTED: f32 = 0.3;
/// Whitening leaves a false coherence beside any edge, which more symbols do not lessen. So all z-scores are scaled to
/// give the clearest no more than this.
const AMPLE_Z_SCORE: f32 = 3.5;
/// Larger z-scores are clipped, so that a few carriers cannot speak for many.
const MOST_Z_SCORE: f32 = 3.0;
/// Under this part of a signal's power, -21 dB, lie its side lobes and its image.
const BENEATH: f32 = 0.008;
/// The nats by which the noise floor may rise over the whole sampled band: 9 dB.
const FLOOR_SLOPE: f32 = 2.0;
/// The deviation that fading gives the logarithm of a step's ratio.
const FADING: f32 = 0.25;
/// The carriers by which an edge at a cliff may be wrong: pilots are three apart.
pub(crate) const CLIFF_SLACK: usize = 3;

/// One signal's carriers.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Extent {
    pub carriers: Range<usize>,
    /// Those of them that showed the prefix. The others may have faded.
    pub core: Range<usize>,
    /// By how many carriers the lower edge and the upper one may be wrong.
    pub slack: [usize; 2],
    /// Whether the end of the sampled band may have cut it off there.
    pub cut: [bool; 2],
}

/// The steps in power from carrier to carrier.
pub(super) struct Steps<'a> {
    power: &'a [f32],
    variance: f32,
}

impl Steps<'_> {
    /// The logarithm of the power of the three carriers from `at` on, over that of the three before.
    pub fn height(&self, at: usize) -> f32 {
        let around = at.checked_sub(3).and_then(|from| self.power.get(from..at + 3));
        around.map_or(0.0, |around| (mean(&around[3..]) / mean(&around[..3])).ln())
    }

    /// Of an edge at `at`. The power may step either way there, since a stronger neighbour may touch the signal.
    fn cost(&self, at: usize) -> f32 {
        (PENALTY - 0.5 * self.height(at).powi(2) / self.variance).max(0.0)
    }

    /// Whether the step alone makes it an edge: a rise if `sign` is 1, and a fall if it is -1.
    pub fn is_cliff(&self, at: usize, sign: f32) -> bool {
        self.cost(at) == 0.0 && sign * self.height(at) > 0.0
    }
}

/// From the lowest frequency up. The prefix was found among the carriers `in_view`, and there has this `coherence`.
/// Those that are `taken` belong to other signals.
pub(super) fn find(
    spectrum: &CrossSpectrum,
    in_view: Range<usize>,
    taken: &[Range<usize>],
    coherence: f32,
) -> Vec<Extent> {
    let (power, len) = (&spectrum.power, spectrum.len());
    let is_taken = |carrier: usize| taken.iter().any(|taken| taken.contains(&carrier));
    let Some((clearest, z_score)) = clearest(spectrum, |carrier| in_view.contains(&carrier) && !is_taken(carrier))
    else {
        return Vec::new();
    };
    let threes = clearest.map(|at| mean(&power[at.saturating_sub(1)..len.min(at + 2)]));
    let typical = quantile(&mut Vec::from_iter(threes), 0.5);
    let scale = (AMPLE_Z_SCORE / z_score).min(1.0);
    let z_scores = Vec::from_iter(in_phase(&spectrum.shared, z_score).map(|z_score| scale * z_score));
    let clipped = Vec::from_iter(z_scores.iter().map(|z_score| z_score.clamp(-MOST_Z_SCORE, MOST_Z_SCORE)));
    let stretches = change_points::stretches(power, &clipped, spectrum.count);

    // What recurs is no noise, which bounds the floor under a signal that fills the band.
    let mut floors = floors(power, &stretches);
    floors.iter_mut().for_each(|floor| *floor = floor.min(typical * (1.0 - coherence)) + BENEATH * typical);
    taken.iter().for_each(|taken| raise_to_side_lobes(&mut floors, power, &stretches, taken));
    let over_floor = |power: f32, floor: f32| (1.0 - floor / power).max(0.0);
    let expected = EXPECTED * scale * z_score;
    let evidence = |(stretch, &floor): (&Range<usize>, &f32)| {
        let share = over_floor(mean(&power[stretch.clone()]), floor) / over_floor(typical, floor).max(BENEATH);
        let seen = share.min(1.0) * mean(&z_scores[stretch.clone()]).clamp(0.0, MOST_Z_SCORE);
        let is_free = !is_taken(stretch.start.midpoint(stretch.end));
        if is_free { stretch.len() as f32 * expected * (seen - 0.5 * expected) } else { -4.0 * PENALTY }
    };
    let evidence = Vec::from_iter(stretches.iter().zip(&floors).map(evidence));
    let faded = FADING * over_floor(typical, quantile(&mut floors, 0.0));
    let steps = Steps { power, variance: 2.0 / (3 * spectrum.count) as f32 + faded * faded };

    let mut hulls: Vec<Range<usize>> = Vec::new();
    for run in runs(&stretches, &evidence, &steps) {
        match hulls.last_mut() {
            Some(last)
                if !(last.end..run.start).any(is_taken) && gaps::may_be_one_signal(spectrum, &steps, last, &run) =>
            {
                last.end = run.end
            }
            _ => hulls.push(run),
        }
    }
    // So many empty carriers would have paid for an edge.
    let doubt = (2.0 * PENALTY / expected.powi(2)) as usize;
    let extent = |hull: &Range<usize>| {
        let [lower, upper] =
            [(hull.start, -1), (hull.end, 1)].map(|(at, way)| widened(&steps, at, way, doubt, is_taken));
        // Where little recurs, a window's powers place an edge far better than the prefix did.
        let inward = (doubt as f32 * (1.0 - coherence).powi(2)) as usize;
        let slack = [(lower, hull.start), (upper, hull.end)].map(|((at, has_cliff), core)| match has_cliff {
            true => CLIFF_SLACK,
            false => (at.abs_diff(core) + inward).min((upper.0 - lower.0) / 2).max(CLIFF_SLACK + 1),
        });
        Extent { carriers: lower.0..upper.0, core: hull.clone(), slack, cut: gaps::cuts(spectrum, &steps, hull) }
    };
    hulls.iter().map(extent).collect()
}

/// The stretch of open carriers that shares most with the prefix, and the z-score of each carrier's real part there.
/// `None` if none shares more than chance gives.
fn clearest(
    CrossSpectrum { shared, most, .. }: &CrossSpectrum,
    is_open: impl Fn(usize) -> bool,
) -> Option<(Range<usize>, f32)> {
    let sums = running_sums((0..shared.len()).map(|carrier| shared[carrier] * f32::from(is_open(carrier))));
    let (mut width, mut best) = (shared.len(), (0.5 * PENALTY, 0..0));
    while width >= 2 * CLIFF_SLACK {
        let (at, score) = peak(sums[width..].iter().zip(&sums).map(|(end, start)| (end - start).norm_sqr()));
        // The best of many stretches gains the logarithm of their number by chance.
        let score = (score / width as f32).min(most * width as f32) - (3.0 * shared.len() as f32 / width as f32).ln();
        best = if score > best.0 { (score, at..at + width) } else { best };
        width = width * 2 / 3;
    }
    (!best.1.is_empty()).then(|| (best.1.clone(), (2.0 * best.0 / best.1.len() as f32).sqrt()))
}

/// Each carrier's z-score along the phase of its neighbours, which an error in the FFT size turns along the band.
fn in_phase(shared: &[Sample], z_score: f32) -> impl Iterator<Item = f32> {
    // Enough neighbours for a phase that is good to an eighth of a radian.
    let (sums, reach) = (running_sums(shared.iter().copied()), (30.0 / z_score.powi(2)) as usize);
    let reach = reach.max(shared.len() / 20).max(gaps::BESIDE);
    let along = move |(at, own): (usize, &Sample)| {
        let reference = sums[shared.len().min(at + reach + 1)] - sums[at.saturating_sub(reach)] - own;
        std::f32::consts::SQRT_2 * (own * reference.conj()).re / reference.norm().max(f32::MIN_POSITIVE)
    };
    shared.iter().enumerate().map(along)
}

fn running_sums(values: impl Iterator<Item = Sample>) -> Vec<Sample> {
    values.chain([Sample::ZERO]).scan(Sample::ZERO, |sum, value| Some(std::mem::replace(sum, *sum + value))).collect()
}

/// The highest floor under the stretches that is nowhere steeper than [`FLOOR_SLOPE`].
fn floors(power: &[f32], stretches: &[Range<usize>]) -> Vec<f32> {
    let mut floors = Vec::from_iter(stretches.iter().map(|stretch| mean(&power[stretch.clone()])));
    let pairs = (1..stretches.len()).map(|upper| (upper - 1, upper));
    for (from, to) in pairs.clone().chain(pairs.rev().map(|(lower, upper)| (upper, lower))) {
        let apart = 0.5 * (stretches[from].len() + stretches[to].len()) as f32 / power.len() as f32;
        floors[to] = floors[to].min(floors[from] * (FLOOR_SLOPE * apart).exp());
    }
    floors
}

/// A `neighbour` of power `P` with another timing leaks `P / (pi^2 d)` into a carrier `d` away, and seems to share the prefix
/// there. Its side lobes only fall, so a nearer stretch with less power shows that they are lower.
fn raise_to_side_lobes(floors: &mut [f32], power: &[f32], stretches: &[Range<usize>], neighbour: &Range<usize>) {
    let middle = |index: usize| stretches[index].start.midpoint(stretches[index].end);
    let below = Vec::from_iter((0..stretches.len()).rev().filter(|&index| middle(index) < neighbour.start));
    let above = Vec::from_iter((0..stretches.len()).filter(|&index| middle(index) >= neighbour.end));
    for (edge, outwards) in [(neighbour.start, below), (neighbour.end, above)] {
        let near = neighbour.start.max(edge.saturating_sub(gaps::BESIDE))..neighbour.end.min(edge + gaps::BESIDE);
        let (level, mut least) = (mean(&power[near]), f32::MAX);
        for index in outwards {
            least = least.min(mean(&power[stretches[index].clone()]));
            floors[index] =
                floors[index].max(least.min(level / (PI * PI * middle(index).abs_diff(edge).max(1) as f32)));
        }
    }
}

/// The likeliest runs of carriers that are the signal's, without those that chance could give.
fn runs(stretches: &[Range<usize>], evidence: &[f32], steps: &Steps) -> Vec<Range<usize>> {
    // For each stretch, whether the best paths that end outside the signal and inside it have just crossed an edge.
    let (mut outside, mut inside, mut crossed) = (0.0_f32, 0.0_f32, Vec::new());
    for (stretch, evidence) in stretches.iter().zip(evidence) {
        let (left, entered) = (inside - steps.cost(stretch.start), outside - steps.cost(stretch.start));
        crossed.push([left > outside, entered > inside]);
        (outside, inside) = (outside.max(left), inside.max(entered) + evidence);
    }
    let (mut found, mut is_inside) = (Vec::<(f32, Range<usize>)>::new(), inside > outside);
    for ((stretch, evidence), crossed) in stretches.iter().zip(evidence).zip(crossed).rev() {
        match found.last_mut() {
            Some((sum, run)) if is_inside && run.start == stretch.end => {
                (*sum, run.start) = (*sum + evidence, stretch.start)
            }
            _ if is_inside => found.push((*evidence, stretch.clone())),
            _ => {}
        }
        is_inside ^= crossed[usize::from(is_inside)];
    }
    // The prefix has been found, so its best run is real however weak it is.
    let least = PENALTY.min(peak(found.iter().map(|(sum, _)| *sum)).1);
    found.into_iter().rev().filter(|(sum, _)| *sum >= least).map(|(_, run)| run).collect()
}

/// An edge, and whether it is a cliff. One without a cliff may have faded, so it moves its outward `way` by up to `doubt` carriers:
/// to the signal's own cliff, or half of the way to a neighbour.
fn widened(steps: &Steps, edge: usize, way: isize, doubt: usize, is_taken: impl Fn(usize) -> bool) -> (usize, bool) {
    let (at, sign) = (|moved: isize| edge.saturating_add_signed(way * moved).min(steps.power.len()), -way as f32);
    let is_own = |moved: isize| {
        steps.is_cliff(at(moved), sign) && sign * steps.height(at(moved)) >= sign * steps.height(at(moved + 1))
    };
    let is_neighbours = |moved: isize| moved > 0 && (steps.is_cliff(at(moved), -sign) || is_taken(at(moved)));
    // A change point may lie a little beyond the last of a comb's pilots.
    if steps.cost(edge) == 0.0 || (1 - CLIFF_SLACK as isize..=0).any(|moved| steps.is_cliff(at(moved), sign)) {
        return (edge, true);
    }
    let doubt = doubt.min(steps.power.len());
    match (1..doubt as isize).find(|&moved| is_own(moved) || is_neighbours(moved)) {
        Some(moved) if is_own(moved) => (at(moved), true),
        Some(moved) => (at(moved / 2), false),
        None => (at(doubt as isize), false),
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
        let spectrum = CrossSpectrum { shared, power, groups, count: 70, most: 4.0, lowest: -0.5 };
        find(&spectrum, 0..1024, &[], 0.5).into_iter().map(|extent| extent.carriers).collect()
    }

    fn level(band: Range<usize>, power: f32, carrier: usize) -> f32 {
        if band.contains(&carrier) { power } else { 0.0 }
    }

    fn steady(bands: &[Range<usize>]) -> impl Fn(usize, usize) -> f32 {
        |k, _| bands.iter().map(|band| level(band.clone(), 20.0, k)).sum()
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
        assert_eq!(edges(steady(&bands), |_| 0.0), bands);
    }

    #[test]
    fn nb_iot_in_a_guard_band_is_a_signal_of_its_own_with_either_timing() {
        let bands = [100..112, 131..731];
        assert_eq!(edges(steady(&bands), |_| 0.0), bands);
        let found = edges(|k, _| level(131..731, 3.0, k), |k| level(731..743, 300.0, k));
        assert!(matches!(&found[..], [band] if band.start == 131 && band.end.abs_diff(731) <= 3), "{found:?}");
    }

    #[test]
    fn steady_signals_of_64_points_are_parted_and_nulls_around_dc_part_nothing() {
        let parted = |bands: [Range<usize>; 2]| edges(steady(&bands), |_| 0.0).len();
        assert_eq!([parted([100..153, 164..217]), parted([100..221, 226..347])], [2, 1]);
    }

    #[test]
    fn what_a_scheduler_leaves_empty_parts_nothing() {
        let own = |k: usize, group: usize| level(if group < 5 { 200..400 } else { 450..700 }, 20.0, k);
        assert_eq!(edges(own, |_| 0.0), std::slice::from_ref(&(200..700)));
    }

    #[test]
    fn a_stranger_between_two_signals_parts_them_and_a_jammer_inside_one_does_not() {
        let bands = [400..425, 464..489];
        assert_eq!(edges(steady(&bands), |k| level(432..457, 20.0, k)), bands);
        let whole = std::slice::from_ref(&(200..700));
        assert_eq!(edges(steady(whole), |k| level(400..430, 2000.0, k)), whole);
    }

    #[test]
    fn hops_on_adjacent_channels_stay_apart() {
        let own = |k: usize, group: usize| level(if group < 5 { 200..224 } else { 232..256 }, 20.0, k);
        assert_eq!(edges(own, |_| 0.0), [200..224, 232..256]);
    }
}
