//! Which two cells make a pair: adjacent carriers of one symbol, or successive symbols of one carrier.

use std::ops::Range;

use super::projection::Projection;
use crate::{
    grid::Occupancy,
    simd::{ComplexLanes, ComplexVector, Simd},
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pairing {
    Carriers,
    /// For codewords of this many symbols. Each place in them is summed apart.
    Symbols(usize),
}

impl Pairing {
    /// How many sums each carrier has.
    pub fn phases(self) -> usize {
        match self {
            Self::Carriers => 1,
            Self::Symbols(period) => period,
        }
    }

    /// Sets `rows` to those of `span` in which a pair of busy cells begins, at this phase.
    pub fn rows(
        self,
        projection: &Projection,
        occupancy: &Occupancy,
        tile: usize,
        span: &Range<usize>,
        phase: usize,
        rows: &mut Vec<usize>,
    ) {
        let (busy, symbols) = (occupancy.busy(tile), &projection.symbols);
        let has_partner = |row: usize| match self {
            Self::Carriers => true,
            Self::Symbols(period) => {
                row + 1 < span.end
                    && busy[row + 1]
                    && symbols[row + 1] == symbols[row] + 1
                    && symbols[row] % period == phase
            }
        };
        rows.clear();
        rows.extend(span.clone().filter(|&row| busy[row] && has_partner(row)));
    }

    /// The second cell of the pairs whose first is `own[index]`. `beyond` is the next tile, and a row has `dimensions` cells.
    #[inline(always)]
    pub fn partner<S: Simd>(
        self,
        simd: S,
        own: &[ComplexLanes],
        beyond: &[ComplexLanes],
        index: usize,
        dimensions: usize,
    ) -> ComplexVector<S> {
        match self {
            Self::Carriers => own[index].shifted(&beyond[index]).load(simd),
            Self::Symbols(_) => own[index + dimensions].load(simd),
        }
    }
}
