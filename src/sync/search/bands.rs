//! Finds in a spectrum the bands worth a search of their own: narrow signals, neighbours, and what a tone buries.

use std::ops::Range;

use crate::{Sample, stats::quantile, sync::tuner::Band};

/// The resolution at which bands are told apart.
const BINS: usize = 512;
/// Stretches closer than this many bins are one signal with a null or a fade in it.
const JOIN: usize = 8;
/// Narrower stretches are tones or carriers, not OFDM that the span could hold ten symbols of.
const NARROWEST: usize = 4;
/// A lone band wider than this gains under 4 dB from a filter, which costs more than the rest of the receiver.
const WIDEST_ALONE: f64 = 0.4;
/// How many bands are searched, strongest first.
const MOST_BANDS: usize = 3;
/// Tones are notched out once they hold this part of the power; weaker ones are cancelled after the FFT.
const TONE_SHARE: f32 = 0.45;
const MOST_TONES: usize = 4;

/// The bands to try, strongest first, and whether the spectrum holds more than one signal.
///
/// `spectrum` is in FFT order and sums `averaged` periodograms.
pub(super) fn find(spectrum: &[Sample], averaged: usize) -> (Vec<Band>, bool) {
    if spectrum.len() < 2 * BINS {
        return (Vec::new(), false);
    }
    let (positive, negative) = spectrum.split_at(spectrum.len() / 2);
    let mut fine: Vec<f32> = negative.iter().chain(positive).map(|power| power.re).collect();
    let notches = take_out_tones(&mut fine);
    let per_bin = fine.len() / BINS;
    let coarse: Vec<f32> = fine.chunks_exact(per_bin).map(|bin| bin.iter().sum()).collect();
    let smooth: Vec<f32> = (0..BINS).map(|bin| (0..3).map(|i| coarse[(bin + i).clamp(1, BINS) - 1]).sum()).collect();
    let contrast = 1.0 + (6.0 / ((3 * per_bin * averaged) as f32).sqrt()).max(0.3);

    // The lower floor can be the receiver's own roll-off, and the higher one a wide signal.
    let over = |part: f32| stretches_over(&smooth, contrast * quantile(&mut smooth.clone(), part));
    let mut stretches = over(0.1);
    let alone_and_wide =
        |found: &[Range<usize>]| matches!(found, [one] if one.len() as f64 > WIDEST_ALONE * BINS as f64);
    if alone_and_wide(&stretches) {
        stretches = over(0.5);
    }
    if alone_and_wide(&stretches) {
        stretches.clear();
    }
    let band = |index: usize| {
        let own = &stretches[index];
        let below = index.checked_sub(1).map_or(BINS, |other| own.start - stretches[other].end);
        let above = stretches.get(index + 1).map_or(BINS, |other| other.start - own.end);
        let [centre, width] =
            [(own.start + own.end) as f64 / 2.0, own.len() as f64 + 2.0].map(|bins| bins / BINS as f64);
        let slope = (0.1 * width).min(0.5 * below.min(above) as f64 / BINS as f64);
        (coarse[own.clone()].iter().sum::<f32>(), Band { centre: centre - 0.5, width, slope, notches: notches.clone() })
    };
    let mut ranked: Vec<_> = (0..stretches.len()).map(band).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut bands: Vec<_> = ranked.into_iter().take(MOST_BANDS).map(|(_, band)| band).collect();
    if bands.is_empty() && !notches.is_empty() {
        bands.push(Band { centre: 0.0, width: 1.0, slope: 0.0, notches });
    }
    (bands, stretches.len() > 1)
}

fn stretches_over(spectrum: &[f32], threshold: f32) -> Vec<Range<usize>> {
    let mut found: Vec<Range<usize>> = Vec::new();
    for bin in (0..spectrum.len()).filter(|&bin| spectrum[bin] > threshold) {
        match found.last_mut() {
            Some(last) if bin - last.end < JOIN => last.end = bin + 1,
            _ => found.push(bin..bin + 1),
        }
    }
    found.retain(|stretch| stretch.len() >= NARROWEST);
    found
}

/// Flattens the tones that dominate the spectrum and returns their frequencies.
fn take_out_tones(spectrum: &mut [f32]) -> Vec<f64> {
    /// An unwindowed tone has 93% of its power within this many bins of its peak.
    const LOBE: usize = 3;
    let bins = spectrum.len();
    let mut tones = Vec::new();
    while tones.len() < MOST_TONES {
        let (bin, _) = crate::stats::peak(spectrum.iter().copied());
        let around = |reach: usize| bin.saturating_sub(reach)..(bin + reach + 1).min(bins);
        let share = if tones.is_empty() { TONE_SHARE } else { TONE_SHARE / 2.0 };
        let power: f32 = spectrum[around(LOBE)].iter().sum();
        if power <= share * spectrum.iter().sum::<f32>() {
            break;
        }
        // The skirts fall with the square of the distance.
        let floor = quantile(&mut spectrum.to_vec(), 0.1);
        for (other, value) in spectrum.iter_mut().enumerate() {
            let skirt = power / (8.0 * (other.abs_diff(bin) as f32 - 0.5).powi(2));
            *value = if other.abs_diff(bin) <= LOBE { floor } else { (*value - skirt).max(floor.min(*value)) };
        }
        tones.push(bin as f64 / bins as f64 - 0.5);
    }
    tones
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A floor of 1 with the given levels added between frequencies.
    fn spectrum(signals: &[(f64, f64, f32)]) -> Vec<Sample> {
        let power = |f: f64| signals.iter().filter(|s| (s.0..s.1).contains(&f)).map(|s| s.2).sum::<f32>();
        (0..4096).map(|bin| Sample::from(1.0 + power((f64::from(bin) / 4096.0 + 0.5).fract() - 0.5))).collect()
    }

    #[test]
    fn noise_and_one_wide_signal_need_no_band() {
        assert!(find(&spectrum(&[]), 32).0.is_empty());
        assert!(find(&spectrum(&[(-0.3, 0.3, 10.0)]), 32).0.is_empty());
    }

    #[test]
    fn neighbours_come_strongest_first() {
        let (bands, crowded) = find(&spectrum(&[(-0.4, -0.1, 2.0), (0.2, 0.3, 30.0)]), 32);
        assert!(crowded && bands.len() == 2);
        assert!((bands[0].centre - 0.25).abs() < 0.005 && (bands[0].width - 0.11).abs() < 0.01, "{bands:?}");
    }

    #[test]
    fn a_dominant_tone_is_notched() {
        let (bands, _) = find(&spectrum(&[(0.125, 0.1251, 1e5)]), 32);
        assert_eq!(bands, [Band { centre: 0.0, width: 1.0, slope: 0.0, notches: vec![0.125] }]);
    }
}
