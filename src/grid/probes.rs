//! What is left of a few samples of each prefix when they are taken from their copies: the noise, and no signal.

use std::{f32::consts::FRAC_1_SQRT_2, ops::Range};

use super::{differences::Differences, layout::Grid};
use crate::{
    Sample,
    simd::{LANES, PackedLanes},
    track::Segment,
};

pub(super) struct Probes<'a> {
    /// Where the first lies after the start of a symbol's transform, and the others after the first.
    first: i64,
    offsets: Vec<usize>,
    differences: Differences<'a>,
}

impl<'a> Probes<'a> {
    /// In the `probed` part of the prefix, for transforms that start `early` samples before its end.
    pub fn new(segment: &'a Segment, probed: Range<f64>, early: f64) -> Self {
        let (prefix, len) = (segment.prefix(), segment.prefix() * (probed.end - probed.start));
        let count = ((len + 0.3) as usize).clamp(1, LANES);
        let place =
            |probe: usize| (probed.start * prefix + 0.5 + probe as f64 * (len / count as f64).max(1.0)) as usize;
        let offsets: Vec<usize> = (0..count).map(|probe| place(probe) - place(0)).collect();
        let first = place(0) as i64 - (prefix - early).round().max(0.0) as i64;
        Self { first, offsets, differences: Differences::of(segment) }
    }

    pub fn count(&self) -> usize {
        self.offsets.len()
    }

    /// Fills the grid's probes of one `symbol`, whose transform takes the `antennas`' samples from `start` on.
    pub fn run(&mut self, start: i64, antennas: &[usize], symbol: usize, grid: &mut Grid) {
        let mut differences = [Sample::ZERO; LANES];
        for (row, &antenna) in antennas.iter().enumerate() {
            self.differences.fill(antenna, start + self.first, &self.offsets, &mut differences);
            // A difference has the noise of two samples.
            let cell = PackedLanes::read(&differences, grid.gains[row] * FRAC_1_SQRT_2);
            grid.row_mut(grid.tiles(), symbol).0[row] = cell;
        }
    }
}
