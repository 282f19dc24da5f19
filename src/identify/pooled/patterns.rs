//! Coupling that no code explains: a pattern without a table, and the flat one of symbols that repeat.

use crate::covariance::{
    Couplings,
    coupling::{ALIKE, CONJUGATE, Estimate, FEATURES},
};

/// The lengths at which patterns are looked for. Every length up to 8 divides one of them.
const REPEATS: [usize; 4] = [8, 6, 10, 14];
/// The mean squared coupling of Alamouti's code at the least strength of a majority.
const STRONG: f32 = 0.11;
/// A code explains nearly all of its own pattern, and under two thirds of another's.
const FITS: f32 = 0.72;
/// A code that switches antennas meets a different channel at each position, so it may explain as little as this.
const FITS_SWITCHING: f32 = 0.45;

/// The features by their place in a pattern of `len`. Each run is folded apart, since a null may move the codewords.
pub(super) fn folded(couplings: &Couplings, len: usize) -> impl Iterator<Item = Vec<[Estimate; FEATURES]>> {
    couplings.runs.iter().map(move |run| {
        let mut sums = vec![[Estimate::default(); FEATURES]; len];
        for pairs in couplings.pairs[run.clone()].chunks(len) {
            sums.as_flattened_mut().iter_mut().zip(pairs.as_flattened()).for_each(|(sum, &own)| *sum += own);
        }
        sums
    })
}

/// Whether strong coupling repeats along the band that the best fit, whose squared z-score is `explained`, leaves unexplained.
pub(super) fn is_unknown_code(couplings: &Couplings, explained: f32, switches: bool) -> bool {
    let repeating = |len: usize| {
        // Chance adds a half for each sum.
        let (mut energy, mut count) = (0.0, 0.0);
        for sum in folded(couplings, len)
            .flatten()
            .flat_map(|sums| [sums[ALIKE], sums[CONJUGATE]])
            .filter(|sum| sum.information > 0.0)
        {
            (energy, count) = (energy + sum.z_score().max(0.0).powi(2) - 0.5, count + 1.0);
        }
        if energy > 20.0 * f32::sqrt(count) { energy } else { 0.0 }
    };
    let energy = REPEATS.map(repeating).into_iter().fold(0.0, f32::max);
    energy > STRONG * couplings.mean(CONJUGATE).information
        && explained < energy * if switches { FITS_SWITCHING } else { FITS }
}

/// The couplings without what repeated symbols add, and the part of all pairs of symbols that are alike; `None` if none are.
///
/// A preamble or a short loop ties every carrier to the next. A code does not tie one codeword to the next.
pub(super) fn without_repeats(couplings: &Couplings) -> Option<(Couplings, f32)> {
    let mean = couplings.mean(ALIKE);
    if mean.z_score() < 4.0 {
        return None;
    }
    let places = REPEATS.into_iter().flat_map(|len| folded(couplings, len)).flatten().map(|sums| sums[ALIKE]);
    // What one symbol gives each pair scatters by about its own mean, beyond what chance adds.
    let per_pair = mean.information / couplings.runs.iter().map(|run| run.len()).sum::<usize>() as f32;
    let margin = 2.5 + mean.value() * per_pair.sqrt();
    let at_most = places.map(|place| place.value() + margin / place.information.sqrt()).fold(f32::INFINITY, f32::min);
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
