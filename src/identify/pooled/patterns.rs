//! Coupling that no code explains: a pattern without a table, and the flat one of symbols that repeat.

use crate::covariance::{
    Couplings,
    coupling::{ALIKE, CONJUGATE, Estimate},
};

/// The lengths at which patterns are looked for. Every length up to 8 divides one of them.
const REPEATS: [usize; 4] = [8, 6, 10, 14];
/// The mean squared coupling of Alamouti's code at the least strength of a majority.
const STRONG: f32 = 0.11;
/// A code explains nearly all of its own pattern, and under two thirds of another's.
const FITS: f32 = 0.72;

/// C and P by their place in a pattern of `len`. Each run is folded apart, since a null may move the codewords.
fn folded(couplings: &Couplings, len: usize) -> impl Iterator<Item = Vec<[Estimate; 2]>> {
    couplings.runs.iter().map(move |run| {
        let mut sums = vec![[Estimate::default(); 2]; len];
        for (position, pair) in (0..len).cycle().zip(&couplings.pairs[run.clone()]) {
            sums[position][0] += pair[ALIKE];
            sums[position][1] += pair[CONJUGATE];
        }
        sums
    })
}

/// Whether strong coupling repeats along the band that the best fit, whose squared z-score is `explained`, leaves unexplained.
pub(super) fn is_unknown_code(couplings: &Couplings, explained: f32) -> bool {
    let repeating = |len: usize| {
        // Chance adds a half for each sum.
        let (mut energy, mut count) = (0.0, 0.0);
        for sum in folded(couplings, len).flatten().flatten().filter(|sum| sum.information > 0.0) {
            (energy, count) = (energy + sum.z_score().max(0.0).powi(2) - 0.5, count + 1.0);
        }
        if energy > 20.0 * f32::sqrt(count) { energy } else { 0.0 }
    };
    let energy = REPEATS.map(repeating).into_iter().fold(0.0, f32::max);
    energy > STRONG * couplings.mean(CONJUGATE).information && explained < FITS * energy
}

/// The couplings without what repeated symbols add, and the part of all pairs of symbols that are alike; `None` if none are.
///
/// A preamble or a short loop ties every carrier to the next. A code does not tie one codeword to the next.
pub(super) fn without_repeats(couplings: &Couplings) -> Option<(Couplings, f32)> {
    let mean = couplings.mean(ALIKE);
    if mean.z_score() < 4.0 {
        return None;
    }
    let places = REPEATS.into_iter().flat_map(|len| folded(couplings, len)).flatten().map(|sums| sums[0]);
    let at_most = places.map(|place| place.value() + 2.5 / place.information.sqrt()).fold(f32::INFINITY, f32::min);
    if at_most < 0.6 * mean.value() {
        return None;
    }
    let (levels, mut rest) =
        ([mean.value(), couplings.mean(CONJUGATE).value().clamp(0.0, mean.value())], couplings.clone());
    for pair in &mut rest.pairs {
        (pair[ALIKE], pair[CONJUGATE]) = (pair[ALIKE].less(levels[0]), pair[CONJUGATE].less(levels[1]));
    }
    let [.., all_dimensions] = couplings.path_gains;
    Some((rest, mean.value() / all_dimensions.all))
}
