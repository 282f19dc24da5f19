//! What lies between two runs of carriers that share a prefix: a gap inside one signal, the space between two, or the
//! end of the sampled band.

use std::ops::Range;

use super::{cross_spectrum::CrossSpectrum, edges::Steps};
use crate::{
    Sample,
    stats::{mean, quantile},
};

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
    if !steps.is_cliff(gap.start, -1.0) && !steps.is_cliff(gap.end, 1.0) {
        return is_filled || gap.len() <= wider;
    }
    // By group of symbols, each side's power over the gap's.
    let over_gap = |side: &Range<usize>| {
        let ratio = |group: &Vec<f32>| mean(&group[side.clone()]) / quantile(&mut group[gap.clone()].to_vec(), 0.5);
        Vec::from_iter(spectrum.groups.iter().map(ratio))
    };
    let mut activity = sides.each_ref().map(over_gap);
    let is_stranger = (is_filled || take_turns(&activity)) && 4 * gap.len() > wider;
    // What a scheduler leaves empty has no wide side that is always in use.
    let busiest = &mut activity[usize::from(upper.len() > lower.len())];
    let is_guard_band = wider >= LEAST_PARTED && busiest.len() >= 3 && quantile(busiest, 0.1) > OVER_GUARD;
    !(gap.len() > wider || is_stranger || is_guard_band || have_two_offsets(spectrum, &sides))
}

/// Whether two sides are hardly ever in use together, as the hops of a frequency hopper are.
fn take_turns([lower, upper]: &[Vec<f32>; 2]) -> bool {
    let [below, above] = [lower, upper].map(|side| side.iter().map(|ratio| (ratio - 1.0).max(0.0)).sum::<f32>());
    let together = lower.iter().zip(upper).map(|(lower, upper)| ((lower - 1.0) / below).min((upper - 1.0) / above));
    together.map(|part| part.max(0.0)).sum::<f32>() < 1.0 / 3.0
}

fn have_two_offsets(spectrum: &CrossSpectrum, sides: &[Range<usize>; 2]) -> bool {
    let z_score =
        |side: &Range<usize>| spectrum.shared[side.clone()].iter().sum::<Sample>() / (side.len() as f32).sqrt();
    let [lower, upper] = sides.each_ref().map(z_score);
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

/// Whether the runs that the two ends of the sampled band cut are one signal, which aliasing has wrapped round. Its power
/// then goes on from one end to the other, where two signals would both fall towards the ends.
pub(super) fn wraps_round(spectrum: &CrossSpectrum, lowest: &Range<usize>, highest: &Range<usize>) -> bool {
    let (power, len) = (&spectrum.power, spectrum.len());
    let [below, above] = [mean(&power[..BESIDE / 2]), mean(&power[len - BESIDE / 2..])];
    let rises = |run: &Range<usize>, end: f32| mean(&power[run.clone()]) > 2.0 * end;
    below.max(above) < 2.0 * below.min(above) && !(rises(lowest, below) && rises(highest, above))
}
