//! Fine frequency and timing, from the conjugate product P of adjacent carriers.
//!
//! A prefix gives the frequency offset to about 0.01 subcarriers, and a tenth of that turns P enough to hide it.

mod derotator;
mod pairing;
mod periodogram;
mod projection;
mod rotation;

use std::ops::Range;

use self::rotation::{Coverage, Pairs};
pub(crate) use self::{
    derotator::Derotator,
    pairing::Pairing,
    projection::{DIMENSIONS, NullVariance, Projection, Response},
    rotation::{Drift, Rotation},
};
use crate::{
    grid::{Grid, Occupancy, Timing},
    simd::Isa,
};

/// What holds P still.
#[derive(Debug, Clone)]
pub(crate) struct FineSync {
    pub pairing: Pairing,
    pub rotation: Rotation,
    /// The grid's own timing, or the alternative to it that did best.
    pub timing: Vec<Timing>,
    /// The symbols over which P may be summed coherently.
    pub spans: Vec<Range<usize>>,
    /// How many independent hypotheses competed.
    pub hypotheses: f32,
}

impl FineSync {
    /// `drift` is `None` if synchronisation is perfect already.
    pub fn estimate(
        isa: Isa,
        grid: &Grid,
        occupancy: &Occupancy,
        projection: &Projection,
        pairing: Pairing,
        drift: Option<Drift>,
    ) -> Self {
        let (short, long) = (projection.coherent_spans(), &projection.stretches);
        let search = |timing: &[Timing], spans: &[Range<usize>], drift: Drift, coverage: Coverage| {
            let derotator = &Derotator::new(grid, timing, occupancy, pairing, Rotation::default(), 1.0);
            rotation::search(isa, Pairs { projection, occupancy, pairing, derotator, spans }, drift, coverage)
        };
        // P shows where uneven prefixes lie far better than the prefixes themselves do.
        let alternatives = if pairing == Pairing::Carriers { &grid.alternatives[..] } else { &[] };
        let timings = || std::iter::once(&grid.timing).chain(alternatives);
        let coverage = if alternatives.is_empty() { Coverage::Quick } else { Coverage::Even };
        let best = |drift: Drift| {
            let each = timings().map(|timing| (timing, search(timing, &short, drift, coverage)));
            let (timing, found) = each.max_by(|a, b| a.1.height.total_cmp(&b.1.height))?;
            // A code that few cells carry needs more tiles and longer sums.
            let may_hide =
                pairing == Pairing::Carriers && found.height < rotation::PLAIN && !(found.exhaustive && short == *long);
            let deeper = may_hide.then(|| search(timing, long, drift, Coverage::Deep));
            let deeper = deeper.filter(|deeper| deeper.height > found.height.max(rotation::CHANCE));
            let (spans, found) = deeper.map_or((&short, found), |deeper| (long, deeper));
            Some((timing, spans, found.rotation, found.hypotheses * timings().count() as f32))
        };
        let (timing, spans, rotation, hypotheses) =
            drift.and_then(best).unwrap_or((&grid.timing, &short, Rotation::default(), 1.0));
        Self { pairing, rotation, timing: timing.clone(), spans: spans.clone(), hypotheses }
    }

    /// The same with the rotation measured over whole stretches, for sums as long as the paper's.
    pub fn refined(self, isa: Isa, grid: &Grid, occupancy: &Occupancy, projection: &Projection, drift: Drift) -> Self {
        let (pairing, spans) = (self.pairing, projection.stretches.clone());
        let derotator = &Derotator::new(grid, &self.timing, occupancy, pairing, Rotation::default(), 1.0);
        let found = rotation::search(
            isa,
            Pairs { projection, occupancy, pairing, derotator, spans: &spans },
            drift,
            Coverage::Even,
        );
        Self { rotation: found.rotation, spans, ..self }
    }
}
