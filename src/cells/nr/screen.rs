//! Finds roughly where synchronisation blocks lie, by their outline in a spectrogram.
//!
//! A block's first symbol has 127 carriers between two empty stretches of 56, which its second and fourth fill. Not even a
//! busy cell sends anything there. The outline's contrast is the least of these ratios: the middle over each empty stretch, and
//! the two stretches in each of those later symbols over themselves.

use super::sequences::{SPACINGS, SYMBOL};
use crate::{
    Sample,
    cells::{
        Capture,
        fourier::{Transform, energy, size_near},
    },
};

/// Spectra have about the wider spacing, and half a body between them. A column adds up this many bins.
const COLUMN: usize = 4;
/// The least contrast, in standard deviations of one ratio's logarithm. In noise all of them reach it in a few places of a
/// million.
const LEAST_CONTRAST: f32 = 2.6;
/// A cell sends up to eight blocks in a period, several cells may be heard, and an interferer may give many more.
const MOST: usize = 256;

/// A block may lie here.
#[derive(Debug, Clone, Copy)]
pub(super) struct Candidate {
    pub spacing: f64,
    pub centre_hz: f64,
    /// When the body of its first symbol starts.
    pub time: f64,
    /// In standard deviations.
    pub contrast: f32,
}

impl Candidate {
    pub fn shares_band(&self, other: &Self) -> bool {
        self.spacing == other.spacing && (self.centre_hz - other.centre_hz).abs() < 64.0 * self.spacing
    }
}

struct Spectrogram {
    /// For each row, the power below each column's edge. A strong tone would take all the digits of an `f32`.
    sums: Vec<Vec<f64>>,
    row_seconds: f64,
    column_hz: f64,
    lowest_hz: f64,
}

impl Spectrogram {
    fn of(capture: &dyn Capture) -> Self {
        let (rate, size) = (capture.rate(), size_near(capture.rate() / SPACINGS[1], 0.03));
        let (mut forward, mut spectrum) = (Transform::forward(size), vec![Sample::ZERO; size]);
        let row = |row: usize| {
            let mut sums = vec![0.0; size / COLUMN + 1];
            for antenna in 0..capture.antennas() {
                capture.copy(antenna, row * (size / 2), &mut spectrum);
                forward.run(&mut spectrum);
                spectrum.rotate_right(size / 2);
                for (sum, bins) in sums[1..].iter_mut().zip(spectrum.as_chunks::<COLUMN>().0) {
                    *sum += f64::from(energy(bins));
                }
            }
            (1..sums.len()).for_each(|column| sums[column] += sums[column - 1]);
            sums
        };
        let bin_hz = rate / size as f64;
        Self {
            sums: (0..capture.samples().saturating_sub(size) / (size / 2)).map(row).collect(),
            row_seconds: (size / 2) as f64 / rate,
            column_hz: COLUMN as f64 * bin_hz,
            lowest_hz: -((size / 2) as f64 + 0.5) * bin_hz,
        }
    }

    /// `looks` is how many independent values one bin of one row adds up.
    fn outlines(&self, spacing: f64, looks: usize, found: &mut Vec<Candidate>) {
        let columns = |carriers: f64| (carriers * spacing / self.column_hz).round() as usize;
        let (middle, side, edges) = (columns(127.0), columns(52.0), self.sums.first().map_or(0, Vec::len));
        let later = [1.0, 3.0].map(|symbols| (symbols * SYMBOL / spacing / self.row_seconds).round() as usize);
        // A body of the narrower spacing fills two rows that do not overlap.
        let second = if spacing < SPACINGS[1] { 2 } else { 0 };
        let looks = (looks * COLUMN * (1 + second / 2)) as f32;
        // Places are eight carriers apart, and times half a body.
        let stride = (columns(8.0).max(1), 1 + second / 2);
        // Where the capture ends inside an empty stretch, the rest of it must do.
        let places = (1..edges.saturating_sub(middle + 1)).step_by(stride.0).map(|low| {
            let side = side.min(low).min(edges - 1 - low - middle);
            let deviation = (2.0 / (looks * side as f32)).sqrt();
            (low, side, deviation, (LEAST_CONTRAST * deviation).exp())
        });
        let places: Vec<_> = places.collect();
        for (row, rows) in self.sums.windows(later[1] + second + 1).enumerate().step_by(stride.1) {
            let power = |at: usize, from: usize, to: usize| {
                (rows[at][to] - rows[at][from] + rows[at + second][to] - rows[at + second][from]) as f32
            };
            for &(low, side, deviation, least) in &places {
                let high = low + middle;
                let centre = power(0, low, high) * side as f32 / middle as f32;
                let (below, above) = (power(0, low - side, low), power(0, high, high + side));
                if centre <= least * below.max(above) {
                    continue;
                }
                let filled =
                    later.map(|at| (power(at, low - side, low) + power(at, high, high + side)) / (below + above));
                let contrast = filled[0].min(filled[1]).min(centre / below.max(above));
                if contrast > least {
                    let centre_hz = self.lowest_hz + (low + high) as f64 / 2.0 * self.column_hz;
                    let time = row as f64 * self.row_seconds;
                    found.push(Candidate { spacing, centre_hz, time, contrast: contrast.ln() / deviation });
                }
            }
        }
    }
}

/// Likeliest first.
pub(super) fn candidates(capture: &dyn Capture) -> Vec<Candidate> {
    let (spectrogram, mut all) = (Spectrogram::of(capture), Vec::new());
    SPACINGS.into_iter().for_each(|spacing| spectrogram.outlines(spacing, capture.antennas(), &mut all));
    all.sort_by(|a, b| b.contrast.total_cmp(&a.contrast));
    let mut kept: Vec<Candidate> = Vec::new();
    for one in all {
        let is_beside =
            |other: &Candidate| other.shares_band(&one) && (other.time - one.time).abs() < 1.25 / one.spacing;
        if kept.len() < MOST && !kept.iter().any(is_beside) {
            kept.push(one);
        }
    }
    kept
}
