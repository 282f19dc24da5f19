//! What the channel, the load and the pilots put into the coupling, measured from the piece itself and alike for every code.

use super::{
    model::Model,
    placements::PERIOD,
    profile::{Piece, Profile},
};
use crate::{
    covariance::{
        features::{ALIKE, ALIKE_SIGN, CONJUGATE, CONJUGATE_SIGN, FEATURES, POWERS, STEP, SWITCHING},
        fine::Pairing,
    },
    stats::Estimate,
};

/// A judgement: the chance that symbols repeat, as from a short loop.
const REPEATS: f32 = 0.01;
/// Under this z-score of its mean, C has no level to explain.
const LEVEL_SHOWS: f32 = 3.0;

/// The deviations that the level common to all positions may have, each with its log prior.
#[derive(Debug, Clone)]
pub(super) struct Levels {
    /// Of C, P and their signs.
    pub shared: Vec<([f32; SWITCHING], f32)>,
    pub switching: Vec<(f32, f32)>,
    pub step: Vec<(f32, f32)>,
    pub powers: f32,
}

impl Levels {
    /// `change` is the part of the channel's power that differs between the cells of a pair.
    pub fn of(profile: &Profile, change: f32, model: &Model) -> Self {
        // A code along the other axis ties the symbols of a short sum to each other, which moves C's sign and D.
        let short = model.short_level / profile.couplings.span.max(2.0);
        let mut usual = [model.floor; SWITCHING];
        usual[ALIKE_SIGN] = model.floor.hypot(short);
        let (mut shared, alike) = (vec![(usual, 0.0)], profile.mean(ALIKE));
        if alike.z_score() > LEVEL_SHOWS {
            // Symbols that repeat give no feature a level that is negative, or over C's.
            let level = |feature: usize| profile.mean(feature).value().min(alike.value()).max(usual[feature]);
            shared = vec![(usual, (-REPEATS).ln_1p()), (std::array::from_fn(level), REPEATS.ln())];
        }
        // A level that nothing foresees has no scale but its own.
        let levels = |feature: usize, foreseen: f32| match profile.mean(feature).value().abs() {
            own if own > foreseen => {
                vec![(foreseen, (-model.unforeseen_level).ln_1p()), (own, model.unforeseen_level.ln())]
            }
            _ => vec![(foreseen, 0.0)],
        };
        let [first, .., all] = profile.couplings.path_gains.map(|gains| gains.all);
        let of_rest = 2.0 * short * (1.0 - first / all.max(f32::MIN_POSITIVE)).max(0.0).sqrt();
        Self {
            shared,
            switching: levels(SWITCHING, of_rest.hypot(model.channel_level * change * all)),
            step: levels(STEP, model.step_level.hypot(model.step_channel * change)),
            powers: model.powers_floor.hypot(model.reference_error * profile.couplings.powers_level.unwrap_or(0.0)),
        }
    }
}

/// One piece, ready to be held against any code.
pub(super) struct Observed {
    /// By position, with the variance that each feature has if the code predicts nothing there.
    pub cells: Vec<[Estimate; FEATURES]>,
    pub levels: Levels,
    /// The most that each feature can be of its norm.
    pub reach: [f32; FEATURES],
    /// The part of the variance that is the model's, which more of the same signal would not lessen.
    pub lasting: f32,
    /// What the log-likelihood of C and P is multiplied by. Positions a codeword apart share their error, and so do a norm and
    /// its sign.
    pub weight: f32,
}

impl Observed {
    pub fn of(piece: &Piece, profile: &Profile, levels: Levels, change: f32, model: &Model) -> Self {
        // What of a value is surely more than chance.
        let size = |one: Estimate| (one.value().abs() - one.information.sqrt().recip()).max(0.0);
        let most = |feature: usize| piece.positions.iter().map(|position| size(position[feature])).fold(0.0, f32::max);
        let mut reach = [1.0; FEATURES];
        reach[CONJUGATE_SIGN] = (1.0 - profile.couplings.overlap.powi(2)).max(0.0).sqrt();

        // Pilots and the edges of blocks spill a part of the strongest position into the others.
        let (shared, sign) = (most(ALIKE).max(most(CONJUGATE)), most(CONJUGATE_SIGN));
        let mut errors = [model.floor.hypot(model.spill * shared); FEATURES];
        // A channel that differs between the cells of a pair gives P a part that the table does not have.
        errors[CONJUGATE] = errors[ALIKE].hypot(model.channel_leak * change);
        errors[CONJUGATE_SIGN] = model.floor.hypot(model.spill * sign.max(reach[CONJUGATE_SIGN] * shared));
        errors[SWITCHING] = model.floor.hypot(model.switching_spill * most(SWITCHING)).hypot(model.spill * sign);
        // An array's beam suits the middle of its block best, and loses about three times the change a carrier further out.
        let (step, of_the_beam) =
            (most(STEP), (3.0 * change).powi(2) * f32::from(profile.couplings.dimensions() > 1.0));
        errors[STEP] = model.step_floor.hypot(model.switching_spill * step).hypot(of_the_beam);

        let along_time = profile.couplings.pairing != Pairing::Carriers;
        // Through one beam, pilots that recur in the next symbol give C and P any pattern that a code along time could.
        let one_beam = (2.0 * profile.couplings.overlap - 1.0).max(0.0).powi(2) * f32::from(along_time);
        [ALIKE, CONJUGATE]
            .into_iter()
            .for_each(|feature| errors[feature] = errors[feature].hypot(one_beam * most(ALIKE)));
        // A longer period must not give more evidence.
        let positions = (profile.period as f32 / if along_time { 2.0 } else { PERIOD as f32 }).max(1.0);
        let (mut lasting, mut weights) = ([0.0; FEATURES], [f32::MIN_POSITIVE; FEATURES]);
        let cell = |position: &[Estimate; FEATURES]| {
            // C and P add to the covariance of the powers, with either sign, and so does a step that pilots move about.
            errors[POWERS] = model
                .powers_floor
                .hypot(model.second_order * (size(position[ALIKE]) + size(position[CONJUGATE]) + step));
            std::array::from_fn(|feature| {
                let (own, error) = (position[feature], positions * errors[feature].powi(2));
                let of_model = error + (model.shape_error * size(own)).powi(2);
                // Each value counts as much as it stands out.
                let whole = own.blurred(of_model);
                lasting[feature] += whole.z_score().powi(2) * of_model * whole.information;
                weights[feature] += whole.z_score().powi(2);
                own.blurred(error)
            })
        };
        let cells = piece.positions.iter().map(cell).collect();
        let lasting =
            |features: usize| lasting[..features].iter().sum::<f32>() / weights[..features].iter().sum::<f32>();
        let weight = (1.0 + model.replicates * lasting(SWITCHING) * f32::from(!along_time)).recip();
        Self { cells, levels, reach, lasting: lasting(FEATURES), weight }
    }

    /// The log density of P and its sign without a code, where their levels have these deviations.
    pub fn without_conjugate(&self, levels: &[f32; SWITCHING]) -> f32 {
        let of = |feature: usize| {
            let cells = || self.cells.iter().map(|cells| cells[feature]);
            let (sum, squares): (Estimate, f32) =
                (cells().sum(), cells().map(|cell| cell.measured * cell.value()).sum());
            let widening = 1.0 + levels[feature].powi(2) * sum.information;
            -0.5 * (squares - (levels[feature] * sum.measured).powi(2) / widening + widening.ln())
        };
        self.weight * (of(CONJUGATE) + of(CONJUGATE_SIGN))
    }
}
