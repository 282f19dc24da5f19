//! What is left of a few samples of each prefix when they are taken from their copies: the noise, and no signal.

use std::{f32::consts::FRAC_1_SQRT_2, ops::Range};

use super::Grid;
use crate::{
    Sample,
    simd::{LANES, PackedLanes},
    stats::phasor,
    sync::{
        Segment,
        lag::{Lag, REACH},
        timeline::Timeline,
    },
};

pub(super) struct Probes {
    /// Where the first lies after the start of a symbol's transform, and the others after the first.
    first: i64,
    offsets: Vec<usize>,
    /// The whole samples from a prefix to what is read of its copy, and the rest of the way.
    whole: i64,
    rest: Lag,
    /// Undoes the frequency offset between the two.
    derotation: Sample,
    early: Vec<Sample>,
    late: Vec<Sample>,
}

impl Probes {
    /// In the `probed` part of the prefix, for transforms that start `early` samples before its end.
    pub fn new(segment: &Segment, probed: Range<f64>, early: f64) -> Self {
        let (prefix, len) = (segment.prefix(), segment.prefix() * (probed.end - probed.start));
        let count = ((len + 0.3) as usize).clamp(1, LANES);
        let place =
            |probe: usize| (probed.start * prefix + 0.5 + probe as f64 * (len / count as f64).max(1.0)) as usize;
        let offsets: Vec<usize> = (0..count).map(|probe| place(probe) - place(0)).collect();
        let (span, reach) = (offsets[count - 1] + 1, if segment.fft.fract() == 0.0 { 0 } else { REACH });
        Self {
            first: place(0) as i64 - (prefix - early).round().max(0.0) as i64,
            offsets,
            whole: segment.fft as i64 - reach as i64,
            rest: Lag::new(reach as f64 + segment.fft.fract()),
            derotation: phasor(-segment.offset),
            early: vec![Sample::ZERO; span],
            late: vec![Sample::ZERO; span + 2 * reach],
        }
    }

    pub fn count(&self) -> usize {
        self.offsets.len()
    }

    /// Fills the grid's probes of one `symbol`, whose transform takes the `antennas`' samples from `start` on.
    pub fn run(&mut self, samples: &Timeline, start: i64, antennas: &[usize], symbol: usize, grid: &mut Grid) {
        let mut differences = [Sample::ZERO; LANES];
        for (row, &antenna) in antennas.iter().enumerate() {
            samples.copy(antenna, start + self.first, &mut self.early);
            samples.copy(antenna, start + self.first + self.whole, &mut self.late);
            for (difference, &offset) in differences.iter_mut().zip(&self.offsets) {
                *difference = self.rest.at(&self.late, offset) * self.derotation - self.early[offset];
            }
            // A difference has the noise of two samples.
            let cell = PackedLanes::read(&differences, grid.gains[row] * FRAC_1_SQRT_2);
            grid.row_mut(grid.tiles(), symbol).0[row] = cell;
        }
    }
}
