//! The statistics of a carrier grid: the antenna covariance of blocks of it, and the coupling of adjacent carriers.

mod accumulate;
mod beamformer;
mod blocks;
mod coherence;
mod coupling;
mod duty;
mod eigen;
mod estimator;
pub(crate) mod features;
pub(crate) mod fine;
pub(crate) mod fourth_order;
mod interference;
mod noise_fit;
mod stacked;
mod steps;
#[cfg(test)]
mod tests;
mod thin;
pub(crate) mod tiles;

pub(crate) use self::{
    blocks::CoherenceBlock,
    estimator::{BlockCovariance, Eigenspectra, ONE_SYMBOL, THIN_SHAPES},
    features::{Couplings, PathGains},
    fine::DIMENSIONS,
    interference::{Interference, Whitening},
    stacked::Stacked,
};
use self::{
    features::CONJUGATE,
    fine::{Drift, FineSync, Pairing, Projection},
    fourth_order::BeamPowers,
};
use crate::{
    grid::{Grid, Occupancy},
    simd::Isa,
    stats::Estimate,
};

/// A mean P of this, and of this many standard deviations, is a code along frequency in most cells, seen in two
/// dimensions. Alamouti's has 1. No other statistic could then change the verdict.
const PLAINLY_CODED: (f32, f32) = (0.55, 10.0);

/// That takes blocks that leak less than this, since they then count the streams too.
const PLAIN_LEAK: f32 = 0.02;

/// Whitening leaves of a neighbour only what the estimate of Q smears: no foreign part, give or take 0.3.
const WHITENED_INFORMATION: f32 = 10.0;

/// One segment's grid, and what the stages before have found in it.
#[derive(Clone, Copy)]
pub(crate) struct Prepared<'a> {
    pub grid: &'a Grid,
    pub occupancy: &'a Occupancy,
    /// Unless the grid was whitened with it.
    pub interference: Option<&'a Interference>,
    pub covariance: &'a BlockCovariance,
    pub projection: &'a Projection,
    pub fine: &'a FineSync,
    /// `None` if synchronisation is perfect.
    pub drift: Option<Drift>,
}

/// All that the default method knows of one segment.
#[derive(Debug, Clone)]
pub(crate) struct Statistics {
    pub symbols: usize,
    /// Those of them that were left out, since they repeat others or lie off the grid of the rest.
    pub preamble: usize,
    /// The part of the cells that are busy.
    pub load: f32,
    /// Signal over noise, summed over the antennas.
    pub strength: f32,
    /// The part of the channel's power that changes from one carrier to the next.
    pub change: f32,
    pub antennas: usize,
    /// As in [`BlockCovariance`].
    pub live_antennas: usize,
    pub imbalance: f32,
    pub disturbed: bool,
    pub whitening: Option<Whitening>,
    /// Whether the covariance is shown to change in time, and shown not to. Few symbols may show neither.
    pub varies_in_time: bool,
    pub is_steady: bool,
    /// Of adjacent carriers, and then of successive symbols for each length of codeword.
    pub couplings: Vec<Couplings>,
    /// For each dimension, the part of the time that it is there, and the variance of that.
    pub duties: [(f32, f32); DIMENSIONS],
    /// For a second to a fifth dimension, the part of it that is not the signal's own.
    pub foreign: [Estimate; DIMENSIONS],
    /// In the blocks that suit a count of streams, and in thin ones.
    pub spectra: Eigenspectra,
    pub thin: Vec<Eigenspectra>,
}

impl Statistics {
    /// `periods` are the lengths of the codewords along time that are looked for.
    pub fn measure(isa: Isa, prepared: Prepared, periods: &[usize]) -> Self {
        let Prepared { grid, occupancy, interference, covariance, projection, fine, drift } = prepared;
        let duties = duty::measure(isa, projection, occupancy);
        let mut couplings = vec![Couplings::measure(isa, grid, occupancy, projection, fine, &duties)];
        let (conjugate, gains) = (couplings[0].mean(CONJUGATE), &couplings[0].path_gains);
        let plainly_coded = conjugate.value() > PLAINLY_CODED.0
            && conjugate.z_score() > PLAINLY_CODED.1
            && gains[1].all > 2.0 * gains[0].all
            && !covariance.varies_in_time()
            && covariance.leak() < PLAIN_LEAK;

        let (mut foreign, mut spectra, mut thin) = ([Estimate::default(); DIMENSIONS], None, Vec::new());
        if !plainly_coded {
            for &period in periods {
                let fine = FineSync::estimate(isa, grid, occupancy, projection, Pairing::Symbols(period), drift);
                couplings.push(Couplings::measure(isa, grid, occupancy, projection, &fine, &duties));
            }
            let powers = BeamPowers::of(isa, projection, occupancy);
            couplings.iter_mut().for_each(|couplings| powers.add_to(isa, projection, occupancy, couplings));
            couplings[0].steps = steps::measure(isa, &powers, projection, occupancy);
        }
        if !plainly_coded && grid.antennas() > 1 {
            let narrow;
            (narrow, thin) = covariance.narrow_spectra(isa, grid, occupancy, &duties.passing);
            spectra = Some(narrow);
            let whitened = Estimate {
                measured: 0.0,
                information: WHITENED_INFORMATION * f32::from(covariance.whitening.is_some()),
            };
            foreign =
                interference.map_or([whitened; DIMENSIONS], |interference| covariance.foreign_parts(interference));
        }
        Self {
            symbols: grid.symbols(),
            preamble: occupancy.preamble(grid),
            load: occupancy.load(),
            strength: occupancy.snr * grid.antennas() as f32,
            change: covariance.change_per_carrier(),
            antennas: grid.antennas(),
            live_antennas: covariance.live_antennas,
            imbalance: covariance.imbalance,
            disturbed: covariance.disturbed,
            whitening: covariance.whitening,
            varies_in_time: covariance.varies_in_time(),
            is_steady: covariance.is_steady(),
            couplings,
            duties: duties.each,
            foreign,
            spectra: spectra.unwrap_or_else(|| covariance.spectra()),
            thin,
        }
    }
}
