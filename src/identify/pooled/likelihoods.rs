//! What segments say about the code, in a form that adds up over bursts and windows.

use std::sync::Arc;

use super::{
    fit::{Alignment, Fit, Fitter},
    model::Model,
    observation::{Conditions, Observation},
    streams::FurtherStream,
};
use crate::{
    Secondary,
    covariance::fine::{DIMENSIONS, Pairing},
    identify::{Codebook, map::Shares},
    simd::Isa,
};

/// A second scheme is reported from this z-score, and from this share of the cells.
const SECONDARY_Z_SCORE: f32 = 6.0;
const SECONDARY_SHARE: f64 = 0.04;

/// One segment, and where each code fits it best.
#[derive(Debug)]
pub(crate) struct Aligned {
    pub observation: Observation,
    pub(super) alignments: Vec<Option<Alignment>>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Likelihoods {
    pub(super) conditions: Conditions,
    /// The fewest antennas that heard the signal.
    pub live_antennas: usize,
    /// For a second to a fifth stream.
    pub(super) streams: [FurtherStream; DIMENSIONS],
    /// One per code of the codebook. A code that was not looked for, since another plainly is there, has none.
    pub(super) fits: Vec<Option<Fit>>,
    /// Along frequency and along time: as [`Fit::residual`] without a code, and how many pieces that is summed over.
    pub(super) residuals: [(f32, f32); 2],
    /// Likewise, the sum over the pieces of the part of their variance that is the model's.
    pub(super) lasting: [f32; 2],
    /// Of the segments that were mapped.
    pub shares: Shares,
    /// Longest first.
    pub segments: Vec<Arc<Aligned>>,
}

impl Likelihoods {
    pub fn of(isa: Isa, observation: Observation, codebook: &Codebook, model: &Model) -> Self {
        let (mut likelihoods, alignments) = Self::aligned(isa, &observation, codebook, model);
        likelihoods.segments.push(Arc::new(Aligned { observation, alignments }));
        likelihoods
    }

    pub(super) fn aligned(
        isa: Isa,
        observation: &Observation,
        codebook: &Codebook,
        model: &Model,
    ) -> (Self, Vec<Option<Alignment>>) {
        let &Observation { conditions, live_antennas, streams, change, .. } = observation;
        let fits = vec![None; codebook.codes.len()];
        let (mut alignments, mut all) =
            (vec![None; fits.len()], Self { conditions, live_antennas, streams, fits, ..Self::default() });
        for profile in &observation.profiles {
            let (mut fitter, axis) =
                (Fitter::new(isa, profile, change, live_antennas, model), axis(profile.couplings.pairing));
            if all.residuals[axis].1 == 0.0 {
                all.residuals[axis] = (fitter.uncoded_residual(), fitter.pieces.len() as f32);
                all.lasting[axis] = fitter.pieces.iter().map(|piece| piece.lasting).sum();
            }
            for (code, placements) in codebook.placements.iter().enumerate() {
                if let Some(placements) = placements.as_ref().filter(|placements| profile.suits(placements)) {
                    (all.fits[code], alignments[code]) =
                        Some(fitter.fit(placements, codebook.signatures[code].rank)).unzip();
                }
            }
        }
        (all, alignments)
    }

    /// Of a segment with too few cells to say anything, `preamble` of whose symbols were left out.
    pub fn unmeasured(symbols: usize, preamble: usize, live_antennas: usize) -> Self {
        Self { conditions: Conditions { symbols, preamble, ..Conditions::default() }, live_antennas, ..Self::default() }
    }

    pub fn symbols(&self) -> usize {
        self.conditions.symbols
    }

    pub fn absorb(&mut self, other: &Self) {
        self.live_antennas = match (self.conditions.measured > 0, other.conditions.measured > 0) {
            (true, true) => self.live_antennas.min(other.live_antennas),
            (true, false) => self.live_antennas,
            (false, true) => other.live_antennas,
            (false, false) => self.live_antennas.max(other.live_antennas),
        };
        self.conditions.absorb(&other.conditions);
        self.streams.iter_mut().zip(&other.streams).for_each(|(own, other)| own.absorb(other));
        self.fits.resize(self.fits.len().max(other.fits.len()), None);
        for (own, other) in self.fits.iter_mut().zip(&other.fits) {
            other.iter().for_each(|other| own.get_or_insert_default().absorb(other));
        }
        for axis in 0..2 {
            self.residuals[axis].0 += other.residuals[axis].0;
            self.residuals[axis].1 += other.residuals[axis].1;
            self.lasting[axis] += other.lasting[axis];
        }
        self.shares.absorb(&other.shares);
        self.segments.extend_from_slice(&other.segments);
    }

    /// What the coupling's evidence is multiplied by. The model errs alike in all pieces, so `n` of them, with a part `r` of
    /// their variance in common, count as `n / (1 + (n - 1) r)` (Kish's design effect).
    pub(super) fn weight(&self, pairing: Pairing) -> f64 {
        let (pieces, lasting) = (self.residuals[axis(pairing)].1.max(1.0), self.lasting[axis(pairing)]);
        f64::from(1.0 + (pieces - 1.0) * lasting / pieces).recip()
    }

    /// The test of fit: the squared residuals of C and P in one piece, over their number. Without a code, those of the code
    /// that fits best count, since it may be in a few of the cells.
    pub(super) fn misfit(&self, codebook: &Codebook, code: usize) -> f32 {
        let of = |axis: usize, residual: f32| residual / self.residuals[axis].1.max(1.0) / [32.0, 8.0][axis];
        let axis_of = |code: usize| axis(codebook.signatures[code].pairing);
        let best = |axis: usize| {
            let own = self.coded().filter(|&(code, _)| axis_of(code) == axis).map(|(_, fit)| fit.residual);
            of(axis, own.fold(self.residuals[axis].0, f32::min))
        };
        self.fits[code].map_or_else(|| best(0).max(best(1)), |fit| of(axis_of(code), fit.residual))
    }

    /// Each code that was looked for, and how it fits.
    pub(super) fn coded(&self) -> impl Iterator<Item = (usize, &Fit)> + Clone {
        self.fits.iter().enumerate().filter_map(|(index, fit)| Some((index, fit.as_ref()?)))
    }

    /// The code that fits best, in whatever share of the cells.
    pub(super) fn best_code(&self) -> Option<(usize, &Fit)> {
        self.coded().max_by(|a, b| a.1.at_any_share().total_cmp(&b.1.at_any_share()))
    }

    /// A code shows, but not at the strength that it has in all cells, or the traffic may have changed within the window.
    pub fn may_be_mixed(&self) -> bool {
        /// Pilots alone leave a code more than this.
        const FULL_STRENGTH: f32 = 0.45;
        let is_partial =
            |fit: &Fit| fit.shared.z_score() > SECONDARY_Z_SCORE - 2.0 && fit.shared.value() < FULL_STRENGTH;
        self.conditions.varying > 0 || self.best_code().is_some_and(|(_, fit)| is_partial(fit))
    }

    /// The code that a minority of the cells clearly carry beside an uncoded signal. `one_stream` says that this has one.
    pub(super) fn secondary(&self, codebook: &Codebook, one_stream: bool) -> Option<Secondary> {
        // Beside one stream a code must bring the second dimension. Where it does not, only the powers can show it.
        let by_powers = self.live_antennas == 1 || (one_stream && !self.streams[0].comes_and_goes());
        let strength = |fit: &Fit| if by_powers { fit.powers } else { fit.shared };
        let odds = |&(code, fit): &(usize, &Fit)| fit.at_any_share() + super::posterior::log_prior(codebook, code);
        let shown = self.coded().filter(|(_, fit)| strength(fit).z_score() > SECONDARY_Z_SCORE);
        let (index, fit) = shown.max_by(|a, b| odds(a).total_cmp(&odds(b)))?;
        let share = f64::from(if by_powers { strength(fit).value() } else { strength(fit).value().sqrt() });
        (share > SECONDARY_SHARE).then(|| Secondary {
            label: codebook.codes[index].name().to_owned(),
            share: (100.0 * share.min(0.5)).round() / 100.0,
        })
    }
}

fn axis(pairing: Pairing) -> usize {
    usize::from(pairing != Pairing::Carriers)
}
