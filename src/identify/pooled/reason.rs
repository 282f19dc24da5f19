//! Why a window has no label: what was seen, and what would help.

use super::{likelihoods::Likelihoods, posterior::Posterior};
use crate::identify::Codebook;

/// From this signal over noise, summed over the antennas, noise is a tenth of a statistic's scatter or less.
const STRONG: f32 = 20.0;
/// In a weak signal chance alone may give a misfit of up to this.
const PLAIN_MISFIT: f32 = 1.5;
/// Codes at least this likely are candidates.
pub(super) const CANDIDATE: f64 = 0.03;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Reason {
    NoData,
    Preamble,
    Disturbed,
    PoorFit,
    Mixed,
    Idle,
    OneAntenna,
    Weak,
    Short,
    FaintStream,
    OneBeam,
    Contradiction,
}

impl Reason {
    /// Why no code may be named, however the probabilities stand.
    pub fn objection(likelihoods: &Likelihoods, posterior: Option<&Posterior>) -> Option<Self> {
        let conditions = &likelihoods.conditions;
        let repeats = |code: usize| match likelihoods.fits[code] {
            Some(fit) => 2.0 * fit.of_repeats > fit.at_any_share().max(0.0),
            None => conditions.mostly(conditions.alike),
        };
        match posterior {
            None if 2 * conditions.preamble > conditions.symbols => Some(Self::Preamble),
            None => Some(Self::NoData),
            _ if conditions.mostly(conditions.disturbed) => Some(Self::Disturbed),
            Some(posterior) if repeats(posterior.best) => Some(Self::Preamble),
            Some(posterior) if posterior.misfit <= 1.0 => None,
            Some(posterior) if posterior.misfit < PLAIN_MISFIT && is_weak(likelihoods) => Some(Self::Weak),
            Some(_) => Some(Self::PoorFit),
        }
    }

    /// Why the probabilities give no label.
    pub fn doubt(likelihoods: &Likelihoods, posterior: &Posterior, codebook: &Codebook) -> Self {
        let conditions = &likelihoods.conditions;
        let candidates =
            || posterior.probabilities.iter().enumerate().filter(|&(_, &probability)| probability >= CANDIDATE);
        let (codes, all) = (candidates().filter(|&(code, _)| codebook.is_coded(code)).count(), candidates().count());
        let is_short = likelihoods.lasting[0] < 0.5 * likelihoods.residuals[0].1;
        match likelihoods.live_antennas {
            _ if likelihoods.shares.largest_of_a_mix().is_some() => Self::Mixed,
            _ if 2 * conditions.preamble > conditions.symbols => Self::Preamble,
            _ if conditions.mostly(conditions.alike) && codes < all => Self::Preamble,
            1 if codes < all && conditions.mostly(conditions.mostly_idle) => Self::Idle,
            1 if codes == 0 => Self::OneAntenna,
            _ if is_weak(likelihoods) => Self::Weak,
            _ if codes == 0 => Self::FaintStream,
            _ if is_short => Self::Short,
            _ => Self::OneBeam,
        }
    }

    /// Its code, which never changes, and its sentence.
    pub fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::NoData => (
                "no_data",
                "the symbols hold only pilots or too few adjacent carriers, which show no code; wait for traffic",
            ),
            Self::Preamble => (
                "preamble",
                "most symbols repeat each other or lie off one grid, as in frames that are mostly preamble; longer frames of data would help",
            ),
            Self::Disturbed => (
                "disturbed",
                "an antenna's gain jumped, or the prefix repeats little of the signal, as with an interferer or very long \
                 echoes; fix the gains, narrow the band with sync.band_width, or give --fft",
            ),
            Self::PoorFit => (
                "poor_fit",
                "adjacent cells are coupled in a pattern that no known code has; if it is a code, add its table under [[identify.codes]]",
            ),
            Self::Mixed => {
                ("mixed", "several schemes share the signal about equally; the regions of --map say where each is")
            }
            Self::Idle => (
                "idle",
                "most cells are idle, and the rest show no clear code, which pilots never do; wait for traffic, or add an antenna",
            ),
            Self::OneAntenna => (
                "one_antenna",
                "the cells in use show no block code, and one antenna cannot count their streams; a second would",
            ),
            Self::Weak => {
                ("weak", "noise hides what tells the candidates apart; more signal, antennas or symbols would help")
            }
            Self::Short => (
                "short",
                "the signal is strong, but too few cells carry data to tell the candidates apart; more symbols would help",
            ),
            Self::FaintStream => (
                "faint_stream",
                "a further dimension may be a stream, or the radio's distortion, a neighbour or a changing channel; more \
                 antennas, or antennas further apart, would help",
            ),
            Self::Contradiction => (
                crate::report::CONTRADICTION,
                "the signal shows a scheme that the ports in the cell's broadcast do not allow, as a neighbour or beamformed \
                 layers can cause; cells.enabled = false gives the blind label",
            ),
            Self::OneBeam => (
                "few_dimensions",
                "the signal is strong, but through the few dimensions that arrive the candidates look alike; more antennas, \
                 or antennas further apart, would help",
            ),
        }
    }
}

fn is_weak(Likelihoods { conditions, .. }: &Likelihoods) -> bool {
    conditions.strength < STRONG * conditions.measured as f32
}
