//! From a candidate to signals: its size is measured, its bands are drawn, and each is proved alone.

use std::ops::Range;

use super::{
    Depth, Detection, Refusal,
    bands::WIDEST,
    candidates::{self, Envelope},
    coarse::{self, CoarseSync},
    cross_spectrum::CrossSpectrum,
    edges::{self, Extent},
    excerpt::{Excerpt, LEAST_NEW, mask, open_part},
    gaps,
    lags::{Cue, LagTrial},
    proof,
    spectrum::View,
    take_best,
};
use crate::prefix::{Candidate, LagSums};

/// Fewer carriers than this are a keyed or a frequency-shifted carrier. NB-IoT has 12.
const LEAST_CARRIERS: f64 = 8.0;
/// A signal that fills this part of a view needs no view of its own.
pub(super) const FILLS: f64 = 0.85;
/// Nor does one with this coherence in its own band and this significance, unless it is narrow.
pub(super) const PLAIN: (f64, f64) = (0.7, 500.0);
/// Noise gives no candidates. After more refusals than this the threshold, which holds for noise, proves no faint one.
const MOST_REFUSED: usize = 2;
/// A band with this much of a stronger one's mirror image in it is that image.
const IMAGE: f32 = 0.2;

impl Excerpt<'_> {
    /// Adds the new signals that share a candidate's prefix, or says why there are none.
    pub fn examine(&mut self, view: &View, candidate: &Candidate, least_coherence: f32) -> Result<(), Refusal> {
        let coarse = coarse::measure(self.isa, self.planner, self.prior, view, candidate)?;
        // Neighbours may add to what a strong prefix shows at other lags, so that is judged in its own band.
        if coarse.is_faint() {
            proof::check_recurrence(&coarse)?;
        }
        let (parts, known, mut refusal) = (self.parts(view, &coarse), self.found.len(), Refusal::Incoherent);
        let is_alone = parts.len() == 1;
        for part in parts {
            if open_part(&part.band, &self.masks) < LEAST_NEW {
                continue;
            }
            match self.prove(view, part, is_alone) {
                Ok(signal)
                    if signal.coarse.coherence >= least_coherence
                        && open_part(&signal.band, &self.masks) >= LEAST_NEW =>
                {
                    self.masks.push(mask(&signal.band));
                    if !self.is_image(&signal.band) {
                        self.found.push(signal);
                    }
                }
                Ok(_) => {}
                Err(why) => (refusal, self.refused) = (why, self.refused + 1),
            }
        }
        if self.found.len() > known { Ok(()) } else { Err(refusal) }
    }

    fn prove(&mut self, view: &View, part: Detection, is_alone: bool) -> Result<Detection, Refusal> {
        let has_carriers = |signal: Detection| {
            let carriers = (signal.core.end - signal.core.start) * signal.coarse.size.samples;
            (carriers >= LEAST_CARRIERS).then_some(signal).ok_or(Refusal::FewCarriers)
        };
        let mut signal = has_carriers(part)?;
        let (seen, coarse) = (overlap(&signal.core, &view.passband.band), &mut signal.coarse);
        let share = (seen / view.passband.open).min(1.0);
        let is_plain = share > WIDEST && f64::from(coarse.coherence) > PLAIN.0 * share && coarse.significance > PLAIN.1;
        if is_alone && (is_plain || seen > FILLS * view.passband.open.max(signal.core.end - signal.core.start)) {
            proof::check_prefix(self.isa, view, coarse)?;
            // The rest of the whitened view has as much power as its width, and shares none.
            coarse.coherence = (coarse.coherence / share as f32).min(1.0);
        } else {
            signal = has_carriers(self.prove_alone(signal, is_alone)?)?;
        }
        if signal.coarse.is_faint() && !signal.coarse.is_known && self.refused > MOST_REFUSED {
            return Err(Refusal::Recurs);
        }
        let view = self.check_power(&signal)?;
        let (len, power) = (view.samples.len(), self.spectrum.share(&signal.band) * signal.coarse.coherence);
        let [first, last, all] =
            [0..len / 8, len - len / 8..len, 0..len].map(|part| view.samples.energy(self.isa, part));
        Ok(Detection { power, is_steady: 16.0 * first.min(last) > all, ..signal })
    }

    /// Measures and proves a signal in a view of its own band. Its edges are drawn again if it shared its prefix with
    /// others, or its timing turns out to be another.
    fn prove_alone(&mut self, rough: Detection, is_alone: bool) -> Result<Detection, Refusal> {
        let first = &rough.coarse;
        let most_decimation = (first.size.samples / 48.0).min(first.prefix() / 4.0) as usize;
        // A steeper filter would ring for longer than the prefix.
        let skirt = first.prefix().recip().min(rough.core.end - rough.core.start);
        let passband = self.spectrum.passband(rough.core.clone(), skirt, &self.masks, most_decimation);
        let view = self.spectrum.view(self.planner, passband);
        let scale = view.passband.decimation as f64;
        let (lag, range) = (
            (first.size.samples / scale).round() as usize,
            (first.range.start / scale) as usize..(first.range.end / scale) as usize,
        );
        // A frame that was found alone may be a part of something longer, which shows its edges better.
        let envelope = Envelope::of(self.isa, &view);
        let others = (envelope.long(lag).len() > 2 * range.len())
            .then(|| envelope.stretches(&LagTrial { lag, cue: Cue::Strong }, Depth::Regular));
        let products = others.into_iter().flatten().chain([range]).map(|range| LagSums::new(lag, range)).collect();
        let mut found = candidates::find(self.isa, self.planner, self.prior, &view, products, 1);
        let candidate = candidates::take_likeliest(&mut found).ok_or(Refusal::Incoherent)?;
        let coarse = coarse::measure(self.isa, self.planner, self.prior, &view, &candidate)?;
        proof::check_prefix(self.isa, &view, &coarse)?;
        let moved = ((coarse.start - first.start) / coarse.period + 0.5).rem_euclid(1.0) - 0.5;
        let is_same = (moved * coarse.period).abs() < 0.1 * coarse.prefix()
            && coarse.size.samples == first.size.samples
            && coarse.score < 2.0 * first.score;
        if is_alone && is_same {
            return Ok(Detection { coarse, ..rough });
        }
        let common = |signal: &Detection| overlap(&signal.core, &rough.core) as f32;
        let redrawn = take_best(&mut self.parts(&view, &coarse), common)
            .filter(|signal| common(signal) > 0.0)
            .ok_or(Refusal::Incoherent)?;
        // What was proved of a part says little of the whole.
        let has_grown = 2.0 * f64::from(common(&redrawn)) < redrawn.core.end - redrawn.core.start;
        if has_grown { self.prove_alone(redrawn, true) } else { Ok(redrawn) }
    }

    /// The bands that share a prefix. What aliasing has wrapped round from one of them is masked.
    fn parts(&mut self, view: &View, coarse: &CoarseSync) -> Vec<Detection> {
        let (whole, unwhitened) = (self.whole(), self.unwhitened());
        let spectrum = CrossSpectrum::of(self.isa, coarse, view, &whole.samples, &unwhitened);
        let taken = Vec::from_iter(
            self.masks.iter().filter(|mask| !self.aliases.contains(mask)).map(|mask| spectrum.carriers(mask)),
        );
        let mut extents = edges::find(&spectrum, spectrum.carriers(&view.passband.band), &taken, coarse.coherence);
        // The signal is the one that is known already, or else the stronger part.
        let power = |carriers: &Range<usize>| spectrum.power[carriers.clone()].iter().sum::<f32>();
        let is_alias = |extent: &Extent| {
            let stronger =
                extents.iter().map(|other| &other.carriers).filter(|other| power(other) > power(&extent.carriers));
            let is_opposite = |other: &&Range<usize>| extent.cut[usize::from(other.start < extent.carriers.start)];
            taken
                .iter()
                .chain(stronger)
                .filter(is_opposite)
                .any(|other| gaps::are_aliased(&spectrum, &extent.carriers, other))
        };
        if let Some(alias) = extents.iter().position(is_alias) {
            self.aliases.push(mask(&spectrum.band(&extents.remove(alias).carriers)));
            self.masks.extend(self.aliases.last().cloned());
        }
        let told = self.prior.hints.band.clone().unwrap_or(f64::MIN..f64::MAX);
        let part = |extent: &Extent| {
            let [band, core] = [&extent.carriers, &extent.core].map(|carriers| spectrum.band(carriers));
            let [band, core] = [band, core].map(|band| band.start.max(told.start)..band.end.min(told.end));
            Detection {
                coarse: coarse.clone(),
                band,
                core,
                slack: extent.slack.map(|slack| slack as f64),
                cut: extent.cut,
                power: 0.0,
                is_steady: false,
            }
        };
        extents.iter().map(part).filter(|part| !part.core.is_empty()).collect()
    }

    /// Returns the band as it arrived, on one row.
    fn check_power(&mut self, Detection { core: band, coarse, slack, cut, .. }: &Detection) -> Result<View, Refusal> {
        // Keyed frequencies make lines, without which the envelope is no longer constant. Only a strong tone must go.
        let tones: f32 = self.spectrum.tones(band).iter().map(|(_, share)| share).sum();
        let with_tones = coarse.is_faint() || tones < 2.0 * self.spectrum.share(band);
        let passband = self.spectrum.flat_passband(band.clone(), coarse.period as usize / 32, with_tones);
        let view = self.spectrum.view_of_rows(self.planner, passband, 1);
        // With both sizes told, chance has had one try.
        let is_told = self.prior.hints.fft.is_some() && self.prior.hints.cp.is_some();
        let is_rectangular = (0..2).all(|side| cut[side] || slack[side] <= edges::CLIFF_SLACK as f64);
        if !(is_told
            || proof::accounts_for_power(self.isa, &view, coarse, self.spectrum.contrast(band), is_rectangular))
        {
            return Err(Refusal::Incoherent);
        }
        proof::has_rayleigh_envelope(&view, coarse).then_some(view).ok_or(Refusal::Envelope)
    }

    fn is_image(&self, band: &Range<f64>) -> bool {
        let opposite = -band.end..-band.start;
        // Real samples give two equal halves, of which the upper one is kept.
        let bias = if band.start + band.end < 0.0 { 0.9 } else { 1.1 };
        overlap(band, &opposite) < 0.5 * (band.end - band.start)
            && self.spectrum.share(&opposite) > bias * self.spectrum.share(band)
            && self.spectrum.mirrored(band) > IMAGE
    }
}

fn overlap(a: &Range<f64>, b: &Range<f64>) -> f64 {
    (a.end.min(b.end) - a.start.max(b.start)).max(0.0)
}
