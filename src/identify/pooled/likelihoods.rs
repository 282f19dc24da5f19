//! What segments say about the code, in a form that adds up over bursts and windows, and the verdict from it.

use super::{matching::Fit, streams::StreamTest};
use crate::{
    Coupling, Secondary,
    covariance::DIMENSIONS,
    identify::Codebook,
    stats::{log_sum, peak},
};

/// The prior of four streams beside that of any other code. They are rare, and hard to exclude when three are weak.
const FOUR_STREAMS: f64 = 0.12;
/// With fewer nats than this against a fourth stream, three are only a lower bound.
const EXCLUDED: f64 = 2.0;
/// The prior that a signal without a code has a code in a minority of its cells, as LTE has.
const WITH_MINORITY: f64 = 0.1;
/// A second scheme is reported from these deviations, and from this share of the cells.
const SECONDARY_Z_SCORE: f32 = 6.0;
const SECONDARY_SHARE: f64 = 0.04;
const SECONDARY_MARGIN: f32 = 4.0;
/// A wrong count of streams costs a code at most this many nats, so that clear coupling wins beside an interferer.
const MOST_RANK_PENALTY: f64 = 9.0;

#[derive(Debug, Clone, Default)]
pub(crate) struct Likelihoods {
    pub symbols: usize,
    /// The fewest antennas that heard the signal.
    pub live_antennas: usize,
    /// The symbols of segments that had data to measure, and of those whose coupling fits no code.
    pub(super) measured: usize,
    pub(super) foreign: usize,
    /// The symbols of segments whose prefixes repeat too little of the signal that the antennas share.
    pub(super) disturbed: usize,
    /// For a second to a fifth stream.
    pub(super) streams: [StreamTest; DIMENSIONS],
    /// One per code of the pool.
    pub(super) fits: Vec<Fit>,
    /// The best fitting code and the coupling at its positions, of the longest segment.
    pub(super) profile: Option<(usize, Vec<Coupling>)>,
}

/// The probability of each code of the pool.
#[derive(Debug, Clone)]
pub(super) struct Posterior {
    pub probabilities: Vec<f64>,
    pub best: usize,
    /// More streams than the best code's cannot be excluded, or are seen.
    pub lower_bound: bool,
}

impl Posterior {
    pub fn confidence(&self) -> f64 {
        self.probabilities[self.best]
    }
}

impl Likelihoods {
    /// Of a segment with too few antennas or carriers to say anything.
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
        self.foreign += other.foreign;
        self.disturbed += other.disturbed;
        self.streams.iter_mut().zip(&other.streams).for_each(|(own, other)| own.absorb(other));
        self.fits.resize(self.fits.len().max(other.fits.len()), Fit::default());
        self.fits.iter_mut().zip(&other.fits).for_each(|(own, other)| own.absorb(other));
        if self.profile.is_none() {
            self.profile.clone_from(&other.profile);
        }
    }

    /// Each code with a signature, and how it fits.
    pub(super) fn coded<'a>(&'a self, codebook: &'a Codebook) -> impl Iterator<Item = (usize, &'a Fit)> {
        self.fits.iter().enumerate().filter(|&(index, _)| !codebook.signatures[index].variants.is_empty())
    }

    /// `None` if the findings hold something that is not a number.
    pub(super) fn posterior(&self, codebook: &Codebook, floor_db: f64) -> Option<Posterior> {
        // The log-likelihood of 1, 2, ... streams. Beyond the antennas there is no evidence either way.
        let mut ranks = [0.0; DIMENSIONS + 1];
        let mut most = f64::INFINITY;
        for (known, test) in (1..).zip(&self.streams) {
            let own = if known < self.live_antennas {
                test.evidence(self.live_antennas - known, floor_db).clamp(f64::MIN, most)
            } else {
                0.0
            };
            // A stream cannot show much more clearly than the stronger one before it.
            (ranks[known], most) = (ranks[known - 1] + own, (2.0 * own).max(-1.0));
        }
        let beyond = self.live_antennas > DIMENSIONS && ranks[DIMENSIONS] > ranks[DIMENSIONS - 1] + 3.0;
        let likeliest = ranks[..DIMENSIONS].iter().fold(f64::NEG_INFINITY, |most, &rank| most.max(rank));

        let each = (WITH_MINORITY / self.coded(codebook).count().max(1) as f64).ln();
        let uncoded =
            log_sum(self.coded(codebook).map(|(_, fit)| each + fit.as_minority()).chain([(1.0 - WITH_MINORITY).ln()]));
        let weights: Vec<f64> = (codebook.signatures.iter().zip(&self.fits))
            .map(|(signature, fit)| {
                if signature.variants.is_empty() {
                    return uncoded
                        + ranks[signature.rank - 1]
                        + if signature.rank == DIMENSIONS { FOUR_STREAMS.ln() } else { 0.0 };
                }
                let possible = &ranks[signature.carrier_rank - 1..signature.rank];
                let rank = log_sum(possible.iter().copied()) - (possible.len() as f64).ln();
                fit.as_majority() + rank.max(likeliest - MOST_RANK_PENALTY)
            })
            .collect();
        let most = weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let total: f64 = weights.iter().map(|weight| (weight - most).exp()).sum();
        let mut probabilities: Vec<f64> = weights.iter().map(|weight| (weight - most).exp() / total).collect();

        let multiplexing = |rank: usize| {
            codebook.signatures.iter().position(|signature| signature.variants.is_empty() && signature.rank == rank)
        };
        let fullest = multiplexing(self.live_antennas);
        for (more, fullest) in
            (self.live_antennas + 1..=DIMENSIONS).filter_map(multiplexing).filter_map(|more| Some((more, fullest?)))
        {
            probabilities[fullest] += std::mem::take(&mut probabilities[more]);
        }
        let best = peak(probabilities.iter().map(|&probability| probability as f32)).0;
        let fourth_may_hide = ranks[DIMENSIONS - 1] > ranks[DIMENSIONS - 2] - EXCLUDED;
        let open_ended = [
            fullest,
            multiplexing(DIMENSIONS).filter(|_| beyond),
            multiplexing(DIMENSIONS - 1).filter(|_| fourth_may_hide),
        ];
        let lower_bound = open_ended.contains(&Some(best));
        probabilities[best].is_finite().then_some(Posterior { probabilities, best, lower_bound })
    }

    /// The code that a minority of the cells clearly carry.
    pub(super) fn secondary(&self, codebook: &Codebook, primary: usize) -> Option<Secondary> {
        // Every code has two dimensions, so beside one stream it must bring the second.
        if codebook.signatures[primary].rank == 1 && !self.streams[0].comes_and_goes() {
            return None;
        }
        // A longer codeword has more shifts to fit chance with, so it must do clearly better than the code before it.
        let better = |a: &Fit, b: &Fit| b.faint.z_score() > a.faint.z_score() + SECONDARY_MARGIN;
        let (index, fit) =
            self.coded(codebook).reduce(|best, next| if better(best.1, next.1) { next } else { best })?;
        let share = f64::from(fit.faint.measured / fit.faint.information).sqrt();
        (fit.faint.z_score() > SECONDARY_Z_SCORE && share > SECONDARY_SHARE).then(|| Secondary {
            label: codebook.codes[index].name().to_owned(),
            share: (100.0 * share.min(0.5)).round() / 100.0,
        })
    }
}
