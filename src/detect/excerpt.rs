//! The search of one excerpt: which bands are looked at in which order, and at which lags.

use std::{ops::Range, rc::Rc};

use rustfft::FftPlanner;

use super::{
    Depth, Detection, Findings, LEAST_LAG, Refusal, bands,
    candidates::{self, Envelope},
    examine,
    lags::{self, Cue, LagTrial},
    prior::Prior,
    spectrum::{Spectrum, View},
    take_best,
};
use crate::{MOST_SIGNALS, Sample, prefix::LagSums, samples::Rows, simd::Isa};

const WHOLE: Range<f64> = -0.5..0.5;
/// With less than this part of a band unmasked, only the skirts of known signals are left.
pub(super) const LEAST_OPEN: f64 = 0.02;
/// How many candidates of one view are examined.
const MOST_EXAMINED: usize = 5;
/// A signal is new if this part of its band is not another's. Cells on one frequency are one signal.
pub(super) const LEAST_NEW: f64 = 0.3;
/// The slopes of a narrow band's filter, as a part of its width.
const NARROW_SKIRT: f64 = 0.4;
/// A quick search believes this coherence, or half of it if no longer lag stands out.
const CLEAR: f32 = 0.8;

pub(super) struct Excerpt<'a> {
    pub isa: Isa,
    pub planner: &'a mut FftPlanner<f32>,
    pub prior: &'a Prior<'a>,
    depth: Depth,
    /// The samples, and whether they still have their tones.
    raw: (Rc<Rows>, bool),
    pub spectrum: Spectrum,
    /// The whole band, whitened, once it has been needed.
    whole: Option<Rc<View>>,
    /// The bands of the signals followed and found.
    pub masks: Vec<Range<f64>>,
    /// Those of them that aliasing has wrapped round.
    pub aliases: Vec<Range<f64>>,
    pub found: Vec<Detection>,
    /// The highest score of a candidate that passed its threshold and was not OFDM, and why not. Noise gives none.
    refusal: Option<(f64, Refusal)>,
    /// How many bands had a prefix, and were refused all the same.
    pub refused: usize,
}

impl<'a> Excerpt<'a> {
    pub fn new(
        isa: Isa,
        planner: &'a mut FftPlanner<f32>,
        prior: &'a Prior<'a>,
        depth: Depth,
        raw: Rows,
        followed: &[Range<f64>],
    ) -> Self {
        let (spectrum, masks) = (Spectrum::of(isa, planner, &raw), followed.iter().map(mask).collect());
        let raw = (Rc::new(raw), !spectrum.tones(&WHOLE).is_empty());
        Self {
            isa,
            planner,
            prior,
            depth,
            raw,
            spectrum,
            whole: None,
            masks,
            aliases: Vec::new(),
            found: Vec::new(),
            refusal: None,
            refused: 0,
        }
    }

    /// Searches `band`. It `may_be_noise` if its power is steady and the antennas have nothing in common.
    pub fn run(mut self, band: Range<f64>, may_be_noise: bool) -> Findings {
        // Beside known signals, what neither repeats nor stands out is not worth the guesses.
        while self.found.len() < MOST_SIGNALS
            && self.search(&band, self.masks.is_empty() || self.depth == Depth::Thorough)
        {}
        let (tries, widest) = match self.depth {
            Depth::Quick => (0, bands::WIDEST),
            Depth::Regular => (5, bands::WIDEST),
            // With few symbols, even a little noise beside the signal costs much of the likelihood.
            Depth::Thorough => (16, examine::FILLS),
        };
        let walls = [&self.masks[..], &[-0.5..band.start, band.end..0.5]].concat();
        let (mut prominent, mut failures) =
            (bands::find(&self.spectrum.envelope, self.spectrum.scatter, &walls, widest, tries + MOST_SIGNALS), 0);
        prominent.retain(|band| {
            let is_new = open_part(band, &self.masks) > LEAST_NEW;
            let explained = !is_new || (self.found.len() < MOST_SIGNALS && failures < tries && self.search(band, true));
            failures += usize::from(!explained);
            !explained
        });
        let tones: f32 = self.spectrum.tones(&band).iter().map(|(_, share)| share).sum();
        let is_noise = may_be_noise && prominent.is_empty() && tones < self.spectrum.share(&band);
        let unrefused = if is_noise {
            Refusal::Noise
        } else {
            Refusal::NoPrefix(self.raw.0.len() / Depth::Regular.least_symbols())
        };
        let refusal = if self.found.is_empty() {
            self.refusal.map_or(unrefused, |(_, refusal)| refusal)
        } else {
            Refusal::Untracked
        };
        let signals = std::iter::from_fn(|| take_best(&mut self.found, |signal| signal.power)).collect();
        Findings {
            signals,
            refusal,
            unexplained: self.masks.is_empty() || !prominent.is_empty(),
            spectrum: Some(self.spectrum),
        }
    }

    /// Looks in one band for a prefix, at the lags that stand out or also at `guesses`. Says whether it found a signal.
    fn search(&mut self, band: &Range<f64>, guesses: bool) -> bool {
        let most_decimation = self.prior.hints.fft.map_or(usize::MAX, |fft| fft as usize / 32);
        // A narrow band may have so few carriers that a steep filter would ring for longer than its prefix.
        let width = band.end - band.start;
        let skirt = if width < bands::WIDEST { NARROW_SKIRT * width } else { 0.0 };
        let passband = self.spectrum.passband(band.clone(), skirt, &self.masks, most_decimation);
        if passband.open < LEAST_OPEN * width || passband.open == 0.0 {
            return false;
        }
        let autocorrelation = self.spectrum.autocorrelation(self.planner, &passband);
        let trials = self.trials(&autocorrelation, passband.decimation);
        let (likely, guessed): (Vec<LagTrial>, _) = trials.iter().partition(|trial| trial.cue < Cue::Guess);
        if trials.is_empty() || (likely.is_empty() && !guesses) {
            return false;
        }
        let is_whole = *band == WHOLE && self.masks.is_empty();
        let view = if is_whole { self.whole() } else { Rc::new(self.spectrum.view(self.planner, passband)) };
        let envelope = Envelope::of(self.isa, &view);
        // Pilots and codes repeat parts of a symbol. A quick search, which cannot try the long sizes, may see only that.
        let beyond = (view.samples.len() / self.depth.least_symbols()).max(LEAST_LAG)..=autocorrelation.len();
        let hides = || lags::peaks(&autocorrelation, &beyond).iter().any(|peak| peak.cue == Cue::Strong);
        let least_coherence = if self.depth != Depth::Quick {
            0.0
        } else if hides() {
            CLEAR
        } else {
            CLEAR / 2.0
        };

        // A clear signal shows in the autocorrelation, and then the other sizes need no fold. Idle cells on one
        // frequency show there too, but need more symbols than other signals.
        let usual = |round: &[LagTrial]| {
            let at = |trial: &LagTrial| {
                envelope.stretches(trial, self.depth).into_iter().map(|range| (trial.lag, range)).collect::<Vec<_>>()
            };
            round.iter().flat_map(at).collect::<Vec<_>>()
        };
        let longer =
            likely.iter().filter(|trial| trial.cue == Cue::Strong && is_whole && self.depth == Depth::Thorough);
        let longer = longer.filter_map(|trial| Some((trial.lag, envelope.longest(trial.lag)?))).collect();
        let rounds = [(usual(&likely), !guesses), (usual(&guessed), true), (longer, true)];
        let (mut candidates, mut examined) = (Vec::new(), 0);
        for (round, is_last) in rounds.into_iter().take(if guesses { 3 } else { 1 }) {
            let products = round.into_iter().map(|(lag, range)| LagSums::new(lag, range)).collect();
            candidates.extend(candidates::find(self.isa, self.planner, self.prior, &view, products, trials.len()));
            examined = examined.min(MOST_EXAMINED / 2);
            while examined < MOST_EXAMINED
                && (is_last || candidates.iter().any(candidates::is_clear))
                && let Some(candidate) = candidates::take_likeliest(&mut candidates)
            {
                let Err(refusal) = self.examine(&view, &candidate, least_coherence) else { return true };
                self.refusal =
                    self.refusal.filter(|(score, _)| *score > candidate.score).or(Some((candidate.score, refusal)));
                examined += 1;
            }
        }
        false
    }

    fn trials(&self, autocorrelation: &[Sample], decimation: usize) -> Vec<LagTrial> {
        // The autocorrelation covers half the excerpt, and a burst has four symbols.
        let longest = autocorrelation.len() / 2;
        let Some(told) = self.prior.hints.fft else {
            return lags::choose(autocorrelation, LEAST_LAG..=longest, decimation, self.prior);
        };
        let lag = (told / decimation as f64).round() as usize;
        let peaks = lags::peaks(autocorrelation, &(LEAST_LAG.min(lag).max(2)..=2 * lag));
        let strong = peaks.iter().any(|peak| peak.cue == Cue::Strong && peak.lag.abs_diff(lag) <= 1);
        let cue = if strong { Cue::Strong } else { Cue::Likely };
        (16..=longest).contains(&lag).then_some(LagTrial { lag, cue }).into_iter().collect()
    }

    /// The whole band without its tones, which would leak over the edges of a signal.
    pub fn unwhitened(&mut self) -> Rc<Rows> {
        if self.raw.1 {
            self.raw = (
                Rc::new(self.spectrum.view(self.planner, self.spectrum.flat_passband(WHOLE, 1, false)).samples),
                false,
            );
        }
        self.raw.0.clone()
    }

    pub fn whole(&mut self) -> Rc<View> {
        let view = || Rc::new(self.spectrum.view(self.planner, self.spectrum.passband(WHOLE, 0.0, &[], 1)));
        self.whole.get_or_insert_with(view).clone()
    }
}

/// A signal's band with its nearest side lobes.
pub(super) fn mask(band: &Range<f64>) -> Range<f64> {
    let margin = 0.01 * (band.end - band.start);
    band.start - margin..band.end + margin
}

/// The part of `band` that lies in none of `masks`.
pub(super) fn open_part(band: &Range<f64>, masks: &[Range<f64>]) -> f64 {
    const POINTS: u32 = 256;
    let at = |point: u32| band.start + (band.end - band.start) * (f64::from(point) + 0.5) / f64::from(POINTS);
    (0..POINTS).filter(|&point| masks.iter().all(|mask| !mask.contains(&at(point)))).count() as f64 / f64::from(POINTS)
}
