//! How one code fits a segment: its likelihood over every variant, shift, strength and channel, and how well the best fits.

use super::{
    likelihood::{SHARES, Scores, Search, Setting, score},
    model::Model,
    nuisances::{Levels, Observed},
    observation::MOSTLY_REPEATED,
    placements::{Channel, Placements},
    profile::Profile,
};
use crate::{
    covariance::{
        features::{ALIKE, CONJUGATE, FEATURES, POWERS, SWITCHING},
        fine::Pairing,
    },
    identify::signature::PARTS,
    simd::{Isa, LANES, Lanes, Simd, Vector, dispatch},
    stats::{Estimate, log_sum, peak},
};

/// With this z-score, P was surely measured at its true rotation.
const PLAINLY_FOUND: f32 = 30.0;

/// Those of separate segments add.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Fit {
    /// The log Bayes factor over no code, by share: if the channel has the dimensions that were measured, and if it has just
    /// one and the others are not the signal's.
    pub odds: [[f64; 2]; SHARES],
    /// As [`Scores::tests`], over no code, at the best placement.
    pub tests: [f64; 3],
    /// The squared residuals of C and P there, in deviations.
    pub residual: f32,
    /// The strengths of C and P and of the powers there, against chance alone.
    pub shared: Estimate,
    pub powers: Estimate,
    /// The log Bayes factor of the segments whose cells are alike at every position of a codeword longer than two. The pair
    /// across two codewords never is, so their symbols repeat, and fades can give that such a code's shape.
    pub of_repeats: f64,
}

impl Fit {
    pub fn absorb(&mut self, other: &Self) {
        let own = self.odds.as_flattened_mut().iter_mut().chain(&mut self.tests);
        own.zip(other.odds.as_flattened().iter().chain(&other.tests)).for_each(|(own, other)| *own += other);
        self.residual += other.residual;
        self.shared += other.shared;
        self.powers += other.powers;
        self.of_repeats += other.of_repeats;
    }

    /// The log Bayes factor for the code being there at all.
    pub fn at_any_share(&self) -> f64 {
        log_sum(self.odds.into_iter().flatten())
    }
}

/// The best placement in each piece, and the channel that goes with them.
#[derive(Debug, Clone)]
pub(super) struct Alignment {
    pub placements: Vec<usize>,
    pub channel: Channel,
}

/// One profile, against which codes are fitted.
pub(super) struct Fitter<'a> {
    isa: Isa,
    model: &'a Model,
    pub profile: &'a Profile,
    pub pieces: Vec<Observed>,
    /// Each piece without a code, in lane 0.
    uncoded: Vec<Scores>,
    search: Option<Search>,
    fades: f32,
    expected: Vec<[Lanes; FEATURES]>,
}

impl<'a> Fitter<'a> {
    pub fn new(isa: Isa, profile: &'a Profile, change: f32, antennas: usize, model: &'a Model) -> Self {
        let carriers =
            profile.couplings.runs.iter().map(|run| run.len()).sum::<usize>() / profile.couplings.pairing.phases();
        // One antenna shows no change of direction, only of power.
        let fades = 1.0
            + if antennas > 1 {
                model.fades * carriers as f32 * change.sqrt()
            } else {
                model.ripple_fades * profile.couplings.ripple
            };
        let change = change * f32::from(profile.couplings.pairing == Pairing::Carriers);
        let levels = Levels::of(profile, change, model);
        let pieces = Vec::from_iter(
            profile.pieces.iter().map(|piece| Observed::of(piece, profile, levels.clone(), change, model)),
        );
        let hypotheses = profile.couplings.hypotheses;
        let search = (hypotheses > 1.0 && profile.mean(CONJUGATE).z_score() < PLAINLY_FOUND).then(|| Search {
            height: (2.0 * hypotheses.ln()).sqrt(),
            pieces: pieces.len() as f32,
            efficiency: model.search_efficiency,
            lost: model.lost_rotation.powf((pieces.len() as f32).recip()),
        });
        let expected = vec![Default::default(); profile.period];
        let mut fitter = Self { isa, model, profile, pieces, uncoded: Vec::new(), search, fades, expected };
        let nothing = vec![[Lanes::default(); PARTS]; profile.period];
        fitter.uncoded = fitter.scores(&nothing, &Channel::of(&profile.couplings, 1, 1), true, None);
        fitter
    }

    /// The squared residuals of C and P without a code.
    pub fn uncoded_residual(&self) -> f32 {
        self.uncoded.iter().map(|scores| scores.residual.0[0]).sum()
    }

    pub fn fit(&mut self, placements: &Placements, rank: usize) -> (Fit, Alignment) {
        let (mut fit, mut alignment) = self.fit_through(placements, Channel::of(&self.profile.couplings, rank, rank));
        // The powers are left out only where the code plainly shows in two dimensions.
        let gains = self.profile.couplings.path_gains;
        if self.profile.couplings.powers_level.is_some() && gains[rank - 1].all > 1.01 * gains[0].all {
            let (narrow, own) = self.fit_through(placements, Channel::of(&self.profile.couplings, rank, 1));
            let odds = [0, 1].map(|share| [fit.odds[share][0], narrow.odds[share][0]]);
            if narrow.at_any_share() > fit.at_any_share() + 2.0 {
                (fit, alignment) = (narrow, own);
            }
            fit.odds = odds;
        }
        let least: Estimate = self.profile.pieces.iter().map(|piece| piece.least(ALIKE, placements.codeword)).sum();
        if !placements.is_rigid() && least.value() > MOSTLY_REPEATED * gains[rank - 1].all {
            fit.of_repeats = fit.at_any_share().max(0.0);
        }
        (fit, alignment)
    }

    /// By piece, and then sixteen placements.
    fn scores(
        &mut self,
        parts: &[[Lanes; PARTS]],
        channel: &Channel,
        is_rigid: bool,
        search: Option<Search>,
    ) -> Vec<Scores> {
        let (setting, mut all) = (
            Setting::new(self.model, channel, self.fades, self.profile.couplings.ripple, is_rigid, search),
            Vec::new(),
        );
        for observed in &self.pieces {
            for parts in parts.chunks_exact(self.profile.period) {
                all.push(dispatch!(self.isa, score(parts, observed, &setting, &mut self.expected)));
            }
        }
        all
    }

    fn fit_through(&mut self, placements: &Placements, channel: Channel) -> (Fit, Alignment) {
        let scores = self.scores(&placements.parts, &channel, placements.is_rigid(), self.search);
        let count = placements.variants.last().map_or(0, |(own, _)| own.end);
        let pieces = || scores.chunks_exact(count.div_ceil(LANES));
        let hypotheses = f64::from(self.profile.couplings.hypotheses);
        let uncoded: f64 = self.uncoded.iter().map(|scores| f64::from(scores.total[0][0].0[0])).sum();
        let (mut fit, mut best) = (Fit::default(), (f64::NEG_INFINITY, 0, 0, 0));
        let (mut densities, mut paths) = (vec![0.0; scores.len() * LANES], Vec::new());
        for share in 0..SHARES {
            let mut odds = f64::NEG_INFINITY;
            for (search, chance) in [1.0 / hypotheses, 1.0 - 1.0 / hypotheses]
                .into_iter()
                .enumerate()
                .take(1 + usize::from(self.search.is_some()))
            {
                let mut scale = chance.ln() - uncoded;
                for (scores, densities) in pieces().zip(densities.chunks_exact_mut(count.next_multiple_of(LANES))) {
                    scale += f64::from(dispatch!(self.isa, relative(scores, (share, search), count, densities)));
                }
                let (mut sum, mut most) = (0.0, (0.0, 0));
                for (variant, (own, prior)) in placements.variants.iter().enumerate() {
                    let each =
                        densities.chunks_exact(count.next_multiple_of(LANES)).map(|densities| &densities[own.clone()]);
                    let density = prior * self.over_shifts(each, own.len(), &mut paths);
                    sum += density;
                    most = if density > most.0 { (density, variant) } else { most };
                }
                odds = log_sum([odds, scale + sum.ln()]);
                if scale + most.0.ln() > best.0 {
                    best = (scale + most.0.ln(), most.1, share, search);
                }
            }
            fit.odds[share] = [odds; 2];
        }

        let (_, variant, share, search) = best;
        let (own, mut chosen) = (placements.variants[variant].0.clone(), Vec::new());
        let each = self.profile.pieces.iter().zip(&self.pieces);
        for ((scores, uncoded), (piece, observed)) in pieces().zip(&self.uncoded).zip(each) {
            let placement =
                own.start + peak(own.clone().map(|at| scores[at / LANES].total[share][search].0[at % LANES])).0;
            let (scores, lane) = (&scores[placement / LANES], placement % LANES);
            fit.residual += scores.residual.0[lane];
            for ((sum, own), uncoded) in fit.tests.iter_mut().zip(&scores.tests).zip(&uncoded.tests) {
                *sum += f64::from(own.0[lane] - uncoded.0[0]);
            }
            let mut strengths = [Estimate::default(); 2];
            for (position, (measured, cells)) in piece.positions.iter().zip(&observed.cells).enumerate() {
                let expected = placements.expected(placement, position, &channel);
                fit.shared += (0..SWITCHING).map(|feature| measured[feature].against(expected[feature])).sum();
                fit.powers += measured[POWERS].against(expected[POWERS]);
                (0..SWITCHING).for_each(|feature| strengths[feature / 2] += cells[feature].against(expected[feature]));
            }
            fit.residual += disagreement(strengths, self.model.fading_spread.powi(2) * channel.narrowness);
            chosen.push(placement);
        }
        (fit, Alignment { placements: chosen, channel })
    }

    /// The forward algorithm: the mean, over all the ways to shift each piece, of the product of their densities.
    fn over_shifts<'b>(&self, densities: impl Iterator<Item = &'b [f32]>, shifts: usize, paths: &mut Vec<f64>) -> f64 {
        paths.clear();
        paths.resize(shifts, 1.0);
        let mut mean = 1.0;
        for (densities, piece) in densities.zip(&self.profile.pieces) {
            for (path, &density) in paths.iter_mut().zip(densities) {
                *path = (mean + piece.continues * (*path - mean)) * f64::from(density);
            }
            mean = paths.iter().sum::<f64>() / shifts as f64;
        }
        mean
    }
}

/// The squared deviations between the strengths of C and P, each of which fading moves by `variance` times its square.
///
/// A lost conjugate leaves the C of a real constellation without its P.
fn disagreement(strengths: [Estimate; 2], variance: f32) -> f32 {
    let [alike, conjugate] = strengths.map(|own| own.blurred(variance * own.value().powi(2)));
    let information = alike.information * conjugate.information / (alike.information + conjugate.information + 1e-9);
    (alike.value() - conjugate.value()).powi(2) * information
}

/// Writes the densities of the first `count` placements over the largest, whose logarithm it returns.
#[inline(always)]
fn relative<S: Simd>(
    simd: S,
    scores: &[Scores],
    (share, search): (usize, usize),
    count: usize,
    densities: &mut [f32],
) -> f32 {
    for (scores, densities) in scores.iter().zip(densities.chunks_exact_mut(LANES)) {
        scores.total[share][search].load(simd).write(densities);
    }
    densities[count..].fill(f32::MIN);
    let mut most = Vector::splat(simd, f32::MIN);
    for densities in densities.chunks_exact(LANES) {
        most = most.max(Vector::read(simd, densities));
    }
    let most = most.lanes.0.into_iter().fold(f32::MIN, f32::max);
    for densities in densities.chunks_exact_mut(LANES) {
        (Vector::read(simd, densities) - Vector::splat(simd, most)).exp().write(densities);
    }
    most
}
