//! From a candidate to signals: its size is measured, its bands are drawn, and each is proved alone.

use std::ops::Range;

use super::{
    Detection,
    bands::WIDEST,
    candidates::{self, Envelope},
    coarse::{self, CoarseSync},
    cross_spectrum::CrossSpectrum,
    excerpt::{Excerpt, LEAST_NEW, LEAST_OPEN, mask, open_part},
    extent, proof,
    recurrence::SHORT_PREFIX,
    spectrum::View,
    take_best,
};
use crate::prefix::{Candidate, LagSums};

/// Fewer carriers than this are a keyed or a frequency-shifted carrier. NB-IoT has 12.
const LEAST_CARRIERS: f64 = 8.0;
/// A signal that fills this part of a view needs no view of its own.
const FILLS: f64 = 0.85;
/// A signal is plain with this coherence in its own band and this significance.
pub(super) const PLAIN: (f64, f64) = (0.7, 500.0);
/// A weak signal with this part of a view loses little by taking all of it.
const MOST_OF_VIEW: f64 = 0.7;
/// A spectrum whose top is this far over its floor holds more than a weak signal, so power cannot place that one's edges.
const UNEVEN: f32 = 4.0;
/// After more refusals than this the excerpt is plainly not noise, and a weak, faint train proves nothing.
const MOST_REFUSED: usize = 2;
/// A short prefix with less than this coherence, in a strong signal of so many carriers, is shorter than the channel.
const OUTLASTED: (f32, f64) = (0.5, 32.0);
/// Under this coherence a signal is too weak for edges of its own. The grid's powers then place them.
const WEAK: f32 = 0.25;
/// A band with this much of a stronger one's mirror image in it is that image.
const IMAGE: f32 = 0.2;

impl Excerpt<'_> {
    /// Adds the new signals that share a candidate's prefix, and says whether there were any.
    pub fn examine(&mut self, view: &View, candidate: &Candidate, least_coherence: f32) -> bool {
        let Some(train) = coarse::measure(self.isa, self.planner, self.hints, view, candidate) else { return false };
        let is_doubtful = self.refused > MOST_REFUSED && train.coherence < WEAK;
        if train.is_faint() && (is_doubtful || proof::recurs_elsewhere(&train)) {
            return false;
        }
        let (known, by_power) = (self.found.len(), self.drawn_by_power(view, &train));
        let rough = by_power.clone().map_or_else(|| self.signals_of(view, &train), |signal| vec![signal]);
        let alone = rough.len() == 1;
        for signal in rough {
            if !self.is_new(&signal) {
                continue;
            }
            let (seen, width) = (overlap(&signal.band, &view.passband.band), signal.band.end - signal.band.start);
            let fills =
                (!signal.resolved && by_power.is_none()) || (alone && seen > FILLS * view.passband.open.max(width));
            let proved = if fills {
                proof::flaw(self.isa, view, &train).is_none().then_some(signal)
            } else if alone
                && is_plain(&signal, seen / view.passband.open)
                && proof::flaw(self.isa, view, &train).is_none()
            {
                // The rest of the whitened view has as much power as its width, and shares none.
                let coherence = (train.coherence * (view.passband.open / seen) as f32).min(1.0);
                Some(Detection {
                    power: signal.power * coherence / train.coherence,
                    train: CoarseSync { coherence, ..signal.train },
                    ..signal
                })
            } else {
                self.prove_alone(signal, alone)
            };
            if let Some(signal) = proved
                && signal.train.coherence >= least_coherence
                && self.is_new(&signal)
                && self.has_power_of_ofdm(&signal)
            {
                self.masks.push(mask(&signal.band));
                if !self.is_image(&signal.band) {
                    self.found.push(signal);
                }
            }
        }
        self.found.len() > known
    }

    /// The band of a lone, strong signal whose echoes outlast a very short prefix. Only patches of it share that prefix.
    fn drawn_by_power(&self, view: &View, train: &CoarseSync) -> Option<Detection> {
        let is_outlasted = train.prefix() < SHORT_PREFIX && train.coherence < OUTLASTED.0 && !train.is_faint();
        let band = self.spectrum.occupied().filter(|_| is_outlasted && self.masks.is_empty())?;
        let (width, power) = (band.end - band.start, self.spectrum.share(&band) * train.coherence);
        let fits =
            width > WIDEST && overlap(&band, &view.passband.band) >= width && self.spectrum.contrast(&band) > UNEVEN;
        (fits && width * train.size.samples > OUTLASTED.1).then(|| Detection {
            train: train.clone(),
            band,
            resolved: false,
            slack: [0.0; 2],
            power,
        })
    }

    /// Measures and proves a signal in a view of its own band. Its edges are drawn again if it was not `alone` in
    /// its train, or its timing turns out to be another.
    fn prove_alone(&mut self, rough: Detection, alone: bool) -> Option<Detection> {
        let first = &rough.train;
        let most_decimation = (first.size.samples / 48.0).min(first.prefix() / 4.0) as usize;
        // A steeper filter would ring for longer than the prefix.
        let skirt = first.prefix().recip().min(rough.band.end - rough.band.start);
        let passband = self.spectrum.passband(rough.band.clone(), skirt, &self.masks, most_decimation);
        let view = self.spectrum.view(self.planner, passband);
        let scale = view.passband.decimation as f64;
        let (lag, range) = (
            (first.size.samples / scale).round() as usize,
            (first.range.start / scale) as usize..(first.range.end / scale) as usize,
        );
        let long = Some(Envelope::of(self.isa, &view).long(lag)).filter(|long| long.len() > 2 * range.len());
        let products = long.into_iter().chain([range]).map(|range| LagSums::new(lag, range)).collect();
        let candidate =
            candidates::take_likeliest(&mut candidates::find(self.isa, self.planner, self.hints, &view, products, 1))?;
        let train = coarse::measure(self.isa, self.planner, self.hints, &view, &candidate)?;
        if proof::flaw(self.isa, &view, &train).is_some() {
            return None;
        }
        let moved = ((train.start - first.start) / train.period + 0.5).rem_euclid(1.0) - 0.5;
        let is_same = (moved * train.period).abs() < 0.1 * train.prefix()
            && train.size.samples == first.size.samples
            && train.score < 2.0 * first.score;
        if !rough.resolved || (alone && is_same) {
            return Some(Detection { power: self.spectrum.share(&rough.band) * train.coherence, train, ..rough });
        }
        let mut signals = self.signals_of(&view, &train);
        take_best(&mut signals, |signal| overlap(&signal.band, &rough.band) as f32)
            .filter(|signal| overlap(&signal.band, &rough.band) > 0.0)
    }

    /// The bands that share a train's prefix; or the view's own, if the train is too weak to show them.
    fn signals_of(&mut self, view: &View, train: &CoarseSync) -> Vec<Detection> {
        let (whole, unwhitened) = (self.whole(), self.unwhitened());
        let profile = CrossSpectrum::of(self.isa, train, view, &whole.span, &unwhitened);
        let extents = extent::find(&profile);
        let signal = |band: Range<f64>, slack: [usize; 2], resolved: bool| {
            let band = self
                .hints
                .band
                .as_ref()
                .map_or(band.clone(), |told| band.start.max(told.start)..band.end.min(told.end));
            let power = self.spectrum.share(&band) * train.coherence;
            Detection { train: train.clone(), band, resolved, slack: slack.map(|slack| slack as f64), power }
        };
        // A weak train is a weak signal unless it stems from a small part of the view, or its edges are sharp.
        let widest =
            extents.iter().map(|extent| extent.carriers.len()).max().unwrap_or(0) as f64 / profile.len() as f64;
        let is_vague =
            |extent: &extent::Extent| 5 * extent.slack[0].max(extent.slack[1]) > extent.carriers.len().max(15);
        let is_weak = f64::from(train.coherence) < f64::from(WEAK) * widest / view.passband.open;
        let is_weak =
            is_weak && (train.score < candidates::CLEAR_SCORE || !extents.iter().all(extent::Extent::is_sharp));
        let is_even = widest > MOST_OF_VIEW * view.passband.open && self.spectrum.unevenness() < UNEVEN;
        let is_lone = self.masks.is_empty() && (extents.is_empty() || train.score < candidates::CLEAR_SCORE || is_even);
        if is_lone && train.coherence < WEAK && (is_weak || extents.iter().all(is_vague)) {
            return vec![signal(view.passband.band.clone(), [0, 0], false)];
        }
        extents.iter().map(|extent| signal(profile.band(&extent.carriers), extent.slack, true)).collect()
    }

    fn has_power_of_ofdm(&mut self, signal: &Detection) -> bool {
        // Keyed frequencies make lines, without which the envelope is no longer constant. Only a strong tone must go.
        let tones: f32 = self.spectrum.tones(&signal.band).iter().map(|(_, share)| share).sum();
        let with_tones = signal.train.is_faint() || tones < 2.0 * self.spectrum.share(&signal.band);
        let passband = self.spectrum.flat_passband(signal.band.clone(), signal.train.period as usize / 32, with_tones);
        let view = self.spectrum.view_of_rows(self.planner, passband, 1);
        // With both sizes told, chance has had one try.
        let is_told = self.hints.fft.is_some() && self.hints.cp.is_some();
        (is_told || proof::accounts_for_power(self.isa, &view, &signal.train, self.spectrum.contrast(&signal.band)))
            && proof::has_rayleigh_envelope(&view, &signal.train)
    }

    fn is_new(&self, signal: &Detection) -> bool {
        let carriers = (signal.band.end - signal.band.start) * signal.train.size.samples;
        let least_new = if signal.resolved { LEAST_NEW } else { 1.0 - LEAST_OPEN };
        carriers >= LEAST_CARRIERS && open_part(&signal.band, &self.masks) >= least_new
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

/// Whether a signal that has this `part` of a view is so clear there that a view of its own would add nothing.
fn is_plain(signal: &Detection, part: f64) -> bool {
    part > WIDEST && f64::from(signal.train.coherence) > PLAIN.0 * part && signal.train.significance > PLAIN.1
}

fn overlap(a: &Range<f64>, b: &Range<f64>) -> f64 {
    (a.end.min(b.end) - a.start.max(b.start)).max(0.0)
}
