//! What segments say about the code, in a form that adds up over bursts and windows.

use super::{fit::Fit, streams::FurtherStream};
use crate::{
    Coupling, FourthOrder, Secondary,
    covariance::DIMENSIONS,
    identify::{Codebook, map::Shares},
};

/// A second scheme is reported from this z-score, and from this share of the cells.
const SECONDARY_Z_SCORE: f32 = 6.0;
const SECONDARY_SHARE: f64 = 0.04;
/// A longer codeword has more shifts to fit chance with, so its z-score must beat that of the code before it by this much.
const SECONDARY_MARGIN: f32 = 4.0;

/// What the longest segment shows of the code that fits it best.
#[derive(Debug, Clone)]
pub(super) struct Profile {
    pub code: usize,
    pub coupling: Vec<Coupling>,
    pub fourth_order: Option<FourthOrder>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Likelihoods {
    pub symbols: usize,
    /// The fewest antennas that heard the signal.
    pub live_antennas: usize,
    /// The symbols of segments that had data to measure. The six counts below are parts of them.
    pub(super) measured: usize,
    /// The coupling fits no code.
    pub(super) unknown_code: usize,
    /// The prefixes repeat too little of the signal that the antennas share.
    pub(super) disturbed: usize,
    /// Many symbols repeat each other, or are off the grid of the rest.
    pub(super) preamble: usize,
    /// Most cells are idle, so pilots hold much of the energy.
    pub(super) mostly_idle: usize,
    /// All cells are busy, and D is of the second order.
    pub(super) even: usize,
    /// The covariance changes within the segment.
    pub(super) varying: usize,
    /// Nothing showed that it does not.
    pub(super) may_vary: bool,
    /// Each symbol whose best code was told by C, times what its channel lacks of two dimensions.
    pub(super) chance_shape: f32,
    /// For a second to a fifth stream.
    pub(super) streams: [FurtherStream; DIMENSIONS],
    /// One per code of the codebook. A code that was not looked for, since another plainly is there, has none.
    pub(super) fits: Vec<Option<Fit>>,
    /// Of the segments that were mapped.
    pub shares: Shares,
    pub(super) profile: Option<Profile>,
}

impl Likelihoods {
    /// Of a segment with too few carriers to say anything.
    pub fn unmeasured(symbols: usize, live_antennas: usize) -> Self {
        Self { symbols, live_antennas, ..Self::default() }
    }

    pub fn absorb(&mut self, other: &Self) {
        if other.measured > 0 {
            self.live_antennas =
                if self.measured > 0 { self.live_antennas.min(other.live_antennas) } else { other.live_antennas };
        } else if self.measured == 0 {
            self.live_antennas = self.live_antennas.max(other.live_antennas);
        }
        self.symbols += other.symbols;
        self.measured += other.measured;
        self.unknown_code += other.unknown_code;
        self.disturbed += other.disturbed;
        self.preamble += other.preamble;
        self.mostly_idle += other.mostly_idle;
        self.even += other.even;
        self.varying += other.varying;
        self.may_vary |= other.may_vary;
        self.chance_shape += other.chance_shape;
        self.streams.iter_mut().zip(&other.streams).for_each(|(own, other)| own.absorb(other));
        self.fits.resize(self.fits.len().max(other.fits.len()), None);
        for (own, other) in self.fits.iter_mut().zip(&other.fits) {
            other.iter().for_each(|other| own.get_or_insert_default().absorb(other));
        }
        let discount = self.coded().map(|(_, fit)| fit.own_discount()).sum::<f64>() / self.coded().count() as f64;
        self.fits.iter_mut().flatten().for_each(|fit| fit.discount = discount);
        self.shares.absorb(&other.shares);
        if self.profile.is_none() {
            self.profile.clone_from(&other.profile);
        }
    }

    pub(super) fn varies_in_time(&self) -> bool {
        2 * self.varying > self.measured
    }

    pub(super) fn is_mostly_idle(&self) -> bool {
        2 * self.mostly_idle > self.measured
    }

    /// At one antenna an idle cell's D may be that of its pilots, and a full cell's exact D that of its control symbols.
    pub(super) fn may_fake_switching(&self) -> bool {
        self.live_antennas == 1 && (self.is_mostly_idle() || 2 * self.even > self.measured)
    }

    /// Each code that was looked for, and how it fits.
    pub(super) fn coded(&self) -> impl Iterator<Item = (usize, &Fit)> + Clone {
        self.fits.iter().enumerate().filter_map(|(index, fit)| Some((index, fit.as_ref()?)))
    }

    /// A code shows, but not at the strength that it has in all cells, or the traffic may have changed within the window.
    pub fn may_be_mixed(&self) -> bool {
        /// Pilots alone leave a code more than this.
        const FULL_STRENGTH: f32 = 0.45;
        let best = self.coded().map(|(_, fit)| fit).max_by(|a, b| a.faint.z_score().total_cmp(&b.faint.z_score()));
        self.varying > 0
            || best
                .is_some_and(|fit| fit.faint.z_score() > SECONDARY_Z_SCORE - 2.0 && fit.faint.value() < FULL_STRENGTH)
    }

    /// The code that a minority of the cells clearly carry beside an uncoded signal. `one_stream` says that this has one.
    pub(super) fn secondary(&self, codebook: &Codebook, one_stream: bool) -> Option<Secondary> {
        // Beside one stream a code must bring the second dimension. Where it does not, only the powers can show it.
        let by_powers = self.live_antennas == 1 || (one_stream && !self.streams[0].comes_and_goes());
        let strength = |fit: &Fit| if by_powers { fit.best_powers } else { fit.faint };
        let better = |a: &Fit, b: &Fit| strength(b).z_score() > strength(a).z_score() + SECONDARY_MARGIN;
        let (index, fit) = self.coded().reduce(|best, next| if better(best.1, next.1) { next } else { best })?;
        let share = f64::from(if by_powers { strength(fit).value() } else { strength(fit).value().sqrt() });
        (strength(fit).z_score() > SECONDARY_Z_SCORE && share > SECONDARY_SHARE).then(|| Secondary {
            label: codebook.codes[index].name().to_owned(),
            share: (100.0 * share.min(0.5)).round() / 100.0,
        })
    }
}
