//! Finds slips of any size, to the sample, by the shape of a pair's correlation.
//!
//! Multipath gives each pair of antennas its own pattern of echoes. A new transmitter or a fading channel changes the
//! pattern; a slip moves it whole.

use std::array;

use super::correlate::Correlation;
use crate::Sample;

/// Lags kept each side of the centre.
const REACH: isize = 12;
const LAGS: usize = 2 * REACH as usize + 1;
/// Noise adds up to 1 a lag; below this many times that, shapes cannot be compared.
const LEAST_ENERGY: f32 = 5.0 * LAGS as f32;
/// Likeness above which two patterns are the same, and below which they differ.
const SAME: f32 = 0.9;
const DIFFERENT: f32 = 0.5;
/// A moved pattern keeps at least this part of its energy, unlike a side peak.
const KEPT_ENERGY: f32 = 0.3;

#[derive(Clone, Copy)]
struct Pattern([Sample; LAGS]);

impl Pattern {
    fn around(correlation: &Correlation, centre: isize) -> Self {
        Self(array::from_fn(|index| correlation.at(centre + index.cast_signed() - REACH)))
    }

    /// Less the 0.8 a lag that noise gives on average.
    fn energy(&self) -> f32 {
        self.0.iter().map(Sample::norm_sqr).sum::<f32>() - 0.8 * LAGS as f32
    }

    /// From 0 to about 1, whatever the gain and phase; 0 where either is too weak.
    fn likeness(&self, other: &Self) -> f32 {
        let (mine, theirs) = (self.energy(), other.energy());
        let product: Sample = self.0.iter().zip(&other.0).map(|(a, b)| a * b.conj()).sum();
        if mine > LEAST_ENERGY && theirs > LEAST_ENERGY { product.norm_sqr() / (mine * theirs) } else { 0.0 }
    }
}

/// The pattern that one pair of antennas has shown while aligned.
#[derive(Default)]
pub(super) struct LagProfile {
    /// Seen twice in a row, so not a blend from the moment of a slip.
    steady: Option<Pattern>,
    last: Option<Pattern>,
}

impl LagProfile {
    /// Takes the next correlation and its peak, and returns the lag to which the pattern has moved, if it has.
    pub fn follow(&mut self, correlation: &Correlation, peak: isize) -> Option<isize> {
        let centred = Pattern::around(correlation, 0);
        let moved = self.steady.as_ref().and_then(|steady| moved_to(steady, correlation, peak));
        if moved.is_none() && self.last.is_some_and(|last| last.likeness(&centred) > SAME) {
            self.steady = Some(centred);
        }
        self.last = Some(centred);
        moved
    }
}

fn moved_to(steady: &Pattern, correlation: &Correlation, peak: isize) -> Option<isize> {
    let likeness = |lag: isize| {
        let pattern = Pattern::around(correlation, lag);
        if pattern.energy() > KEPT_ENERGY * steady.energy() { steady.likeness(&pattern) } else { 0.0 }
    };
    if likeness(0) > DIFFERENT {
        return None;
    }
    let (lag, best) =
        (peak - REACH..=peak + REACH).map(|lag| (lag, likeness(lag))).max_by(|a, b| a.1.total_cmp(&b.1))?;
    (best > SAME).then_some(lag)
}
