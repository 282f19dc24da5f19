//! What is measured of each pair of adjacent cells.

use std::ops::Range;

use super::fine::{DIMENSIONS, Pairing};
use crate::stats::Estimate;

/// The norm of C and its sign, the same of P, and the norm of D without its first entry; see [`super::coupling`].
pub(crate) const ALIKE: usize = 0;
pub(crate) const ALIKE_SIGN: usize = 1;
pub(crate) const CONJUGATE: usize = 2;
pub(crate) const CONJUGATE_SIGN: usize = 3;
pub(crate) const SWITCHING: usize = 4;
pub(crate) const NORMS: usize = 5;
/// Of the strongest beam alone: how its powers vary together, and the square of D's first entry, which is the step in its
/// mean power. See [`super::fourth_order`] and [`super::steps`].
pub(crate) const POWERS: usize = 5;
pub(crate) const STEP: usize = 6;
/// Each pair has all but the last, which several pairs make together.
pub(crate) const OF_A_PAIR: usize = 6;
pub(crate) const FEATURES: usize = 7;

/// What the projection lets through of some transmit dimensions: the square of the sum of their powers, and the sum
/// of their squares. A clean channel gives `t * t` and `t` for `t` dimensions.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct PathGains {
    pub all: f32,
    pub diagonal: f32,
}

#[derive(Debug, Clone)]
pub(crate) struct Couplings {
    pub pairing: Pairing,
    /// By the pair's first carrier, from the band's first tile on; along time, by carrier and then phase.
    pub pairs: Vec<[Estimate; OF_A_PAIR]>,
    /// Likewise, the strongest beam's mean power in the first cell less that in the second, over its signal. Empty along time,
    /// and if the powers were not measured.
    pub steps: Vec<Estimate>,
    /// The variance of that beam's signal from tile to tile, over its squared mean.
    pub ripple: f32,
    /// The unbroken runs of usable pairs.
    pub runs: Vec<Range<usize>>,
    /// How many rotations of P competed.
    pub hypotheses: f32,
    /// The mean number of symbols in one coherent sum.
    pub span: f32,
    /// For one to four transmit dimensions.
    pub path_gains: [PathGains; DIMENSIONS],
    /// The part of P's norm that was taken out of its sign: 1 for one beam, and `1 / n` for `n` equal ones.
    pub overlap: f32,
    /// What the powers of cells that share no codeword gave, and was subtracted. `None` if the powers were not measured.
    pub powers_level: Option<f32>,
}

impl Couplings {
    /// How many dimensions the channel passes, in effect: from 1 to 4.
    pub fn dimensions(&self) -> f32 {
        let [.., PathGains { all, diagonal }] = self.path_gains;
        (all / diagonal.max(f32::MIN_POSITIVE)).max(1.0)
    }

    /// One feature over the whole band.
    pub fn mean(&self, feature: usize) -> Estimate {
        self.pairs.iter().map(|pair| pair[feature]).sum()
    }
}
