//! The statistics of a carrier grid: the antenna covariance of blocks of it, and the coupling of adjacent carriers.

mod accumulate;
mod beamformer;
mod blocks;
mod coherence;
pub(crate) mod coupling;
mod duty;
mod eigen;
mod estimator;
mod noise_fit;
mod stacked;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub(crate) use self::{
    blocks::CoherenceBlock,
    coupling::{Couplings, PathGains},
    estimator::{BlockCovariance, Eigenspectra},
    stacked::Stacked,
};
pub(crate) use crate::sync::fine::DIMENSIONS;
use crate::{
    simd::Isa,
    sync::{
        carriers::{Grid, Occupancy},
        fine::{FineSync, Projection},
    },
};

/// All that the default method knows of one segment.
#[derive(Debug, Clone)]
pub(crate) struct Statistics {
    pub symbols: usize,
    pub antennas: usize,
    /// As in [`BlockCovariance`].
    pub live_antennas: usize,
    pub imbalance: f32,
    pub disturbed: bool,
    /// The unbroken runs of usable carriers.
    pub runs: Vec<Range<usize>>,
    pub couplings: Couplings,
    /// In blocks that hold whole codewords, and in those that suit a count of streams.
    pub wide: Eigenspectra,
    pub narrow: Eigenspectra,
}

impl Statistics {
    pub fn measure(
        isa: Isa,
        grid: &Grid,
        occupancy: &Occupancy,
        covariance: &BlockCovariance,
        projection: &Projection,
        fine: &FineSync,
    ) -> Self {
        let couplings = Couplings::measure(isa, grid, occupancy, projection, fine);
        Self {
            symbols: grid.symbols(),
            antennas: grid.antennas(),
            live_antennas: covariance.live_antennas,
            imbalance: covariance.imbalance,
            disturbed: covariance.disturbed,
            runs: occupancy.runs(),
            wide: covariance.spectra(),
            narrow: covariance.narrow_spectra(isa, grid, occupancy, &couplings.duties.passing),
            couplings,
        }
    }
}
