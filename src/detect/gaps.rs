//! What lies between two runs of carriers that share a prefix: a gap inside one signal, the space between two, or the
//! end of the sampled band.

use std::ops::Range;

use super::{change_points::PENALTY, cross_spectrum::CrossSpectrum, edges::Steps};
use crate::stats::{mean, quantile};

/// Carriers beside a gap whose power is compared with it: one resource block.
pub(super) const BESIDE: usize = 12;
/// The narrowest guard band, in carriers and as a part of the two signals together. Signals of 64 points leave 8
/// carriers, LTE 5% and DVB-T 2.5%. The nulls around DC are fewer.
const LEAST_GUARD: (usize, f32) = (7, 0.018);
/// A signal with fewer carriers than this on both sides of a steady gap is one signal with a notch. Wi-Fi has 52.
const LEAST_PARTED: usize = 40;
/// The carriers beside a guard band always have this many times its power. An idle cell's pilots add a tenth of the
/// full load's.
const OVER_GUARD: f32 = 1.4;
/// Two transmitters' frequency offsets are told apart from this many radians on: a tenth of a carrier.
const OFFSETS_APART: f32 = 0.6;
/// A receiver's filter may reach this far from the middle of the sampled band, in cycles per sample.
pub(crate) const FLAT: f64 = 0.45;

/// Whether one transmitter could have left the gap between two runs: as nulls, by fading, under a narrow interferer, or
/// by scheduling.
pub(super) fn may_be_one_signal(
    spectrum: &CrossSpectrum,
    steps: &Steps,
    lower: &Range<usize>,
    upper: &Range<usize>,
) -> bool {
    let (gap, wider) = (lower.end..upper.start, lower.len().max(upper.len()));
    let sides = [
        lower.start.max(lower.end.saturating_sub(BESIDE))..lower.end,
        upper.start..upper.end.min(upper.start + BESIDE),
    ];
    // More signals may follow in the upper run.
    let both = lower.len() + upper.len().min(2 * lower.len());
    if gap.len() < LEAST_GUARD.0.max((LEAST_GUARD.1 * both as f32) as usize) {
        return true;
    }
    let power = |carriers: &Range<usize>| mean(&spectrum.power[carriers.clone()]);
    let is_filled = 3.0 * power(&gap) > power(&sides[0]).min(power(&sides[1]));
    let cliffs = [steps.is_cliff(gap.start, -1.0), steps.is_cliff(gap.end, 1.0)];
    if cliffs == [false; 2] {
        return is_filled || gap.len() <= wider;
    }
    // The median of threes holds the pilots of an empty allocation, and no tone.
    let level = |gap: &[f32]| quantile(&mut Vec::from_iter(gap.chunks_exact(3).map(mean)), 0.5);
    // By group of symbols, each side's power over the gap's.
    let over_gap = |side: &Range<usize>| {
        let ratio = |group: &Vec<f32>| mean(&group[side.clone()]) / level(&group[gap.clone()]);
        Vec::from_iter(spectrum.groups.iter().map(ratio))
    };
    let mut activity = sides.each_ref().map(over_gap);
    let is_stranger = (is_filled || take_turns(&activity)) && 4 * gap.len() > wider;
    // What a scheduler leaves empty has no wide side that is always in use.
    let busiest = &mut activity[usize::from(upper.len() > lower.len())];
    let is_busy = wider >= LEAST_PARTED && busiest.len() >= 3 && quantile(busiest, 0.1) > OVER_GUARD;
    // A fade beside the null at DC makes a narrow gap with one cliff.
    let is_guard_band = is_busy && (gap.len() >= BESIDE || cliffs == [true; 2]);
    !(gap.len() > wider || is_stranger || is_guard_band || have_two_offsets(spectrum, &sides))
}

/// Whether two sides are hardly ever in use together, as the hops of a frequency hopper are.
fn take_turns([lower, upper]: &[Vec<f32>; 2]) -> bool {
    let [below, above] = [lower, upper].map(|side| side.iter().map(|ratio| (ratio - 1.0).max(0.0)).sum::<f32>());
    let together = lower.iter().zip(upper).map(|(lower, upper)| ((lower - 1.0) / below).min((upper - 1.0) / above));
    together.map(|part| part.max(0.0)).sum::<f32>() < 1.0 / 3.0
}

fn have_two_offsets(spectrum: &CrossSpectrum, sides: &[Range<usize>; 2]) -> bool {
    let [lower, upper] = sides.clone().map(|side| spectrum.z_score(side));
    let deviation = (0.5 / lower.norm_sqr() + 0.5 / upper.norm_sqr()).sqrt();
    (upper * lower.conj()).arg().abs() > OFFSETS_APART + 3.0 * deviation
}

/// Whether the end of the sampled band may have cut off a signal's lower side, and its upper one. A transmitter's own
/// edge is one step, and a receiver's filter has begun to fall before.
pub(super) fn cuts(spectrum: &CrossSpectrum, steps: &Steps, carriers: &Range<usize>) -> [bool; 2] {
    let is_abrupt = |at: usize, inward: usize, sign: f32| {
        steps.is_cliff(at, sign) && sign * steps.height(at) > 2.0 * sign * steps.height(inward)
    };
    let (band, &Range { start, end }) = (spectrum.band(carriers), carriers);
    [
        band.start < -FLAT && !is_abrupt(start, start + 3, 1.0),
        band.end > FLAT && !is_abrupt(end, end.saturating_sub(3), -1.0),
    ]
}

/// Whether `carriers`, which one end of the sampled band cuts, have been wrapped round from a signal at the other end. The
/// power and the prefix then go on across the ends, where a signal of their own would fall towards its end.
pub(super) fn are_aliased(spectrum: &CrossSpectrum, carriers: &Range<usize>, other: &Range<usize>) -> bool {
    let (power, len, reach) = (&spectrum.power, spectrum.len(), (BESIDE / 2).min(spectrum.len()));
    let ends = [mean(&power[..reach]), mean(&power[len - reach..])];
    let (quieter, louder) = (ends[0].min(ends[1]), ends[0].max(ends[1]));
    let near = if other.start < carriers.start {
        other.start..other.end.min(len / 8)
    } else {
        other.start.max(len - len / 8)..other.end
    };
    louder < 4.0 * quieter
        && mean(&power[carriers.clone()]) < 2.0 * louder
        && !near.is_empty()
        && spectrum.z_score(near).norm_sqr() > PENALTY
}
