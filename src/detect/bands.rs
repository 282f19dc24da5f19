//! Finds in a spectrum the bands worth a search of their own: narrow signals, which the rest of the band would drown.
//!
//! A band is a prominent peak: one that stands over the valleys on both its sides. That needs no noise floor, which
//! a real band lacks.

use std::ops::Range;

use super::spectrum::bins_of;
use crate::stats::peak;

/// A band wider than this gains under 4 dB from a search of its own.
pub(crate) const WIDEST: f64 = 0.4;
/// A peak is higher than its valleys by this ratio, and by this many deviations of the envelope.
const LEAST_CONTRAST: f32 = 1.25;
const LEAST_DEVIATIONS: f32 = 7.0;
/// A peak's foot lies no more than 13 dB under its top, which is over its side lobes.
const DEEPEST_FOOT: f32 = 0.05;
/// A peak on a peak is a band of its own if it is this many times narrower.
const NESTED: usize = 4;

/// Up to `most` bands outside `masks` and no wider than `widest`, strongest first. `scatter` is the relative deviation of
/// the `envelope`'s bins.
pub(super) fn find(envelope: &[f32], scatter: f32, masks: &[Range<f64>], widest: f64, most: usize) -> Vec<Range<f64>> {
    let bins = envelope.len();
    // Masks are walls, so that the skirts of a known signal make no peak.
    let mut height = envelope.to_vec();
    masks.iter().for_each(|mask| height[bins_of(mask, bins)].fill(f32::INFINITY));
    let contrast = LEAST_CONTRAST.max((LEAST_DEVIATIONS * scatter).exp());
    let mut peaks: Vec<(f32, Range<usize>)> = (0..bins)
        .filter_map(|top| band_around(&height, top, contrast))
        .filter(|band| band.len() as f64 <= widest * bins as f64)
        .map(|band| (envelope[band.clone()].iter().sum(), band))
        .collect();
    let mut bands = Vec::new();
    while !peaks.is_empty() && bands.len() < most {
        let (_, own) = peaks.swap_remove(peak(peaks.iter().map(|(power, _)| *power)).0);
        peaks
            .retain(|(_, other)| other.end <= own.start || own.end <= other.start || NESTED * other.len() <= own.len());
        bands.push(own.start as f64 / bins as f64 - 0.5..own.end as f64 / bins as f64 - 0.5);
    }
    bands
}

/// The bins of the peak at `top`, if it is prominent.
fn band_around(height: &[f32], top: usize, contrast: f32) -> Option<Range<usize>> {
    let summit = Some(height[top]).filter(|summit| summit.is_finite())?;
    // The lowest point on the way to higher ground, and whether the band ended first.
    let valley = |mut way: &mut dyn Iterator<Item = &f32>| {
        (&mut way).try_fold(summit, |low, &next| if next > summit { Err(low) } else { Ok(low.min(next)) })
    };
    let base = match (valley(&mut height[..top].iter().rev()), valley(&mut height[top + 1..].iter())) {
        (Err(lower), Err(upper)) => lower.max(upper),
        // A signal may be cut by the band's end, and then has no valley on that side.
        (Err(inner), Ok(outer)) | (Ok(outer), Err(inner)) => {
            if outer * contrast < summit {
                inner.max(outer)
            } else {
                inner
            }
        }
        (Ok(lower), Ok(upper)) => {
            if lower.max(upper) * contrast < summit {
                lower.max(upper)
            } else {
                lower.min(upper)
            }
        }
    };
    let foot = (base * summit).sqrt().max(DEEPEST_FOOT * summit);
    let is_off = |height: &f32| *height < foot;
    (summit > contrast * base).then(|| {
        let start = height[..top].iter().rposition(is_off).map_or(0, |off| off + 1);
        start..height[top..].iter().position(is_off).map_or(height.len(), |off| top + off)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The bands, in thousandths, over a floor that rises by 12 dB, with the given levels added between frequencies.
    fn found(signals: &[(f64, f64, f32)], masks: &[Range<f64>]) -> Vec<[i32; 2]> {
        let added = |f: f64| signals.iter().filter(|s| (s.0..s.1).contains(&f)).map(|s| s.2).sum::<f32>();
        let level = |f: f64| (1.0 + added(f)) * 10_f32.powf(1.2 * f as f32);
        let envelope: Vec<f32> = (0..1000).map(|bin| level((f64::from(bin) + 0.5) / 1000.0 - 0.5)).collect();
        let thousandths = |band: &Range<f64>| [band.start, band.end].map(|edge| (1000.0 * edge).round() as i32);
        // The top of the slope may be a signal that the band's end cuts, and is searched as well.
        find(&envelope, 0.02, masks, WIDEST, 8).iter().map(thousandths).filter(|[_, end]| *end < 500).collect()
    }

    #[test]
    fn a_signal_that_the_band_cuts_is_a_band() {
        let envelope: Vec<f32> = (0..1000).map(|bin| if bin < 125 { 9.0 } else { 1.0 }).collect();
        assert_eq!(find(&envelope, 0.02, &[], WIDEST, 8), std::slice::from_ref(&(-0.5..-0.375)));
    }

    #[test]
    fn a_slope_and_one_wide_signal_need_no_band() {
        assert!(found(&[], &[]).is_empty());
        assert!(found(&[(-0.3, 0.3, 1000.0)], &[]).is_empty());
    }

    #[test]
    fn neighbours_come_strongest_first_even_under_the_far_floor() {
        assert_eq!(found(&[(-0.4, -0.35, 2.0), (0.2, 0.3, 30.0)], &[]), [[200, 300], [-400, -350]]);
    }

    #[test]
    fn a_known_signal_and_its_skirts_are_passed_over() {
        let signals = [(0.0, 0.1, 100.0), (0.1, 0.11, 5.0), (-0.2, -0.19, 3.0)];
        assert_eq!(found(&signals, std::slice::from_ref(&(0.0..0.1))), [[-200, -190]]);
    }
}
