//! Which filter a signal needs.

use std::ops::Range;

use super::{Band, WHOLE_BAND};
use crate::{
    detect::{Detection, Spectrum, WIDEST, bins_of},
    stats::{mean, peak, quantile},
};

/// Tones are notched out once they have this part of the signal's power together, and then those with the second.
/// Weaker ones are cancelled after the FFT.
const TONES_OVER_SIGNAL: (f32, f32) = (0.8, 0.05);
const MOST_NOTCHES: usize = 8;
/// What lies outside the band needs a filter once it has this part of the noise's power, and of the signal's.
const FOREIGN_OVER_NOISE: f32 = 0.5;
const FOREIGN_OVER_SIGNAL: f32 = 0.003;
/// Decimation leaves a prefix this many samples, or a tracker could not place it.
const LEAST_PREFIX: f64 = 4.0;

/// The filter that `signal` needs, if any. A filter costs more than the rest of the receiver.
pub(crate) fn filter_for(spectrum: &Spectrum, signal: &Detection, crowded: bool) -> Option<Band> {
    let (band, coarse) = (&signal.band, &signal.coarse);
    let (width, spacing) = (band.end - band.start, coarse.size.samples.recip());
    let (own, notches) = (spectrum.share(band), notches(spectrum, band));
    let (envelope, inside) = (&spectrum.envelope, bins_of(band, spectrum.envelope.len()));
    let mut outside: Vec<f32> = envelope[..inside.start].iter().chain(&envelope[inside.end..]).copied().collect();
    let noise = quantile(&mut outside, 0.2) * spectrum.share(&(-0.5..0.5)) / mean(envelope);
    let tones_inside: f32 = spectrum.tones(band).iter().map(|(_, share)| share).sum();
    let foreign = 1.0 - own - tones_inside - noise * (1.0 - width) as f32;
    // A signal's own side lobes hold about half a carrier's power.
    let disturbed = foreign > (FOREIGN_OVER_NOISE * noise).max(own * (FOREIGN_OVER_SIGNAL + (spacing / width) as f32));
    // A clear signal that comes in bursts may use more of the band later.
    let may_widen = coarse.coherence > 0.9 && coarse.range.end - coarse.range.start < 20.0 * coarse.period;
    let is_apart = (width < WHOLE_BAND && (crowded || disturbed)) || (width < WIDEST && !may_widen);
    if !is_apart {
        let whole = Band { centre: 0.0, width: 1.0, slope: 0.0, notches, max_decimation: 1 };
        return (!whole.notches.is_empty()).then_some(whole);
    }
    // From an edge to where the power rises again.
    let room = |way: &mut dyn Iterator<Item = &f32>| {
        let mut lowest = f32::INFINITY;
        let rises = |&level: &f32| {
            lowest = lowest.min(level);
            level > 3.0 * lowest
        };
        way.map(rises).position(|rises| rises).map_or(1.0, |bins| bins as f64 / envelope.len() as f64)
    };
    let room = room(&mut envelope[..inside.start].iter().rev()).min(room(&mut envelope[inside.end..].iter()));
    let margin = signal.slack[0].max(signal.slack[1]).min(0.1 * width / spacing) - 1.0;
    let max_decimation = (coarse.prefix() / LEAST_PREFIX).max(1.0) as usize;
    Some(Band { notches, max_decimation, ..Band::around(band, margin, room, coarse.size.samples, coarse.prefix()) })
}

fn notches(spectrum: &Spectrum, band: &Range<f64>) -> Vec<f64> {
    let (mut tones, own) = (spectrum.tones(band), spectrum.share(band));
    if tones.iter().map(|(_, share)| share).sum::<f32>() < TONES_OVER_SIGNAL.0 * own {
        return Vec::new();
    }
    tones.retain(|(_, share)| *share > TONES_OVER_SIGNAL.1 * own);
    let next = || (!tones.is_empty()).then(|| tones.swap_remove(peak(tones.iter().map(|(_, share)| *share)).0).0);
    std::iter::from_fn(next).take(MOST_NOTCHES).collect()
}
