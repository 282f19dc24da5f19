//! The stages from a carrier grid to its statistics, in their order.

use super::settings::Settings;
use crate::{
    covariance::{
        BlockCovariance, Interference, Prepared, Stacked, Statistics, Whitening,
        fine::{Drift, FineSync, Pairing, Projection},
        tiles::Tiles,
    },
    grid::{Grid, Occupancy, Residual},
    identify::{
        map::Map,
        paper::{Paper, PaperVerdict},
        pooled::{self, Likelihoods},
    },
    simd::Isa,
};

/// A segment's grid, with strong interference whitened away.
pub(super) struct CleanGrid {
    isa: Isa,
    pub grid: Grid,
    pub occupancy: Occupancy,
    /// One that was too weak to whiten.
    interference: Option<Interference>,
    whitening: Option<Whitening>,
    /// As [`Interference::ratio`].
    pub interference_ratio: Option<f32>,
    /// In samples.
    prefix: f64,
    /// `None` if synchronisation is perfect.
    drift: Option<Drift>,
}

/// The statistics of all of a grid or of a region, and what they were measured with.
pub(super) struct Measured<'a> {
    pub clean: &'a CleanGrid,
    occupancy: &'a Occupancy,
    covariance: BlockCovariance,
    pub projection: Projection,
    fine: FineSync,
    pub statistics: Statistics,
}

impl CleanGrid {
    pub fn new(
        isa: Isa,
        mut grid: Grid,
        mut occupancy: Occupancy,
        residual: Option<Residual>,
        prefix: f64,
        drift: Option<Drift>,
    ) -> Self {
        let mut interference = residual.and_then(|residual| Interference::measure(isa, residual, &occupancy));
        let (interference_ratio, mut whitening) = (interference.as_ref().and_then(|one| one.ratio(&occupancy)), None);
        if let Some(white) = interference.as_ref().and_then(|interference| interference.whiten(isa, &grid, &occupancy))
        {
            (grid, occupancy, whitening, interference) = (white.0, white.1, Some(white.2), None);
        }
        Self { isa, grid, occupancy, interference, whitening, interference_ratio, prefix, drift }
    }

    /// Of the cells that are busy in `occupancy`, unless they are too few.
    pub fn measure<'a>(&'a self, occupancy: &'a Occupancy, settings: &Settings) -> Option<Measured<'a>> {
        let &Self { isa, ref grid, drift, .. } = self;
        let covariance = BlockCovariance::estimate(isa, grid, occupancy, self.prefix, self.whitening)?;
        let projection = covariance.project(isa, grid, occupancy);
        let fine = FineSync::estimate(isa, grid, occupancy, &projection, Pairing::Carriers, drift);
        let interference = self.interference.as_ref();
        let prepared = Prepared {
            grid,
            occupancy,
            interference,
            covariance: &covariance,
            projection: &projection,
            fine: &fine,
            drift,
        };
        let statistics = Statistics::measure(isa, prepared, &settings.periods);
        Some(Measured { clean: self, occupancy, covariance, projection, fine, statistics })
    }
}

impl Measured<'_> {
    pub fn examine(&self, settings: &Settings) -> Likelihoods {
        pooled::examine(self.clean.isa, &self.statistics, &settings.codebook)
    }

    pub fn map(&self, settings: &Settings) -> Map {
        let tiles = Tiles::measure(self.clean.isa, &self.clean.grid, self.occupancy, &self.covariance.noise);
        let compression = self.clean.whitening.map_or(1.0, |whitening| f64::from(whitening.compression));
        Map::of(&tiles, self.occupancy.snr, (settings.rules.stream_floor_db + 10.0 * compression.log10()).min(-6.0))
    }

    /// The paper's verdict, which takes two antennas. `lead` usable carriers lie before the first whole codeword.
    ///
    /// The paper assumes that no frequency offset remains and that codewords start on the first carrier. Unless
    /// synchronisation is perfect, the default method's stages supply both.
    pub fn decide_as_published(&self, paper: &mut Paper, lead: usize) -> Option<PaperVerdict> {
        let &CleanGrid { isa, ref grid, drift, .. } = self.clean;
        let refined = |drift: Drift| self.fine.clone().refined(isa, grid, self.occupancy, &self.projection, drift);
        let stacked = Stacked::new(isa, grid, self.occupancy, drift.map(refined).as_ref().unwrap_or(&self.fine));
        let carriers: Vec<usize> = self.occupancy.carriers().skip(drift.map_or(0, |_| lead)).collect();
        let pair = |lower: usize, out: &mut [f32]| stacked.pair(carriers[lower], carriers[lower + 1], out);
        (grid.antennas() > 1).then(|| paper.decide(grid.antennas(), grid.symbols(), carriers.len(), &pair))
    }
}
