//! Each antenna's noise, from what is left when a prefix is taken from its copy. It needs no spare antenna or band.

use std::ops::Range;

use super::{demodulate::PROBED, layout::Grid};
use crate::{
    simd::{Isa, Lanes, PackedLanes, Simd, Vector, dispatch},
    stats::quantile,
};

/// No radio is cleaner than 40 dB, and a floor keeps whitening finite.
const FLOOR: f32 = 1e-4;
/// Symbols with this many times the median residue have no proper prefix, as in a preamble.
const OUTLIER: f32 = 3.0;
/// If that residue is also this part of their power, they are off the grid of symbols.
const OFF_GRID: f32 = 0.25;
/// Symbols with this part of the usual residue are zeros that stand for lost samples.
const DROPOUT: f32 = 0.02;

#[derive(Debug, Clone)]
pub(crate) struct Noise {
    /// Per carrier, for each antenna of the grid.
    pub power: Vec<f32>,
    /// The standard deviation of each, as a part of it.
    pub error: f32,
    /// One antenna's noise changed against the others', as when its gain jumps.
    pub jumps: bool,
    /// The part of a prefix, from 0 to 1, that no echo of the symbol before reaches.
    pub(super) quiet: Range<f64>,
    /// The grid's symbols whose residue is the usual one, and those whose prefix is not where the others have it.
    pub(super) proper: Vec<usize>,
    pub off_grid: Vec<usize>,
}

impl Noise {
    /// `bandwidth` is the part of the sampled band that has noise in it.
    pub(super) fn measure(isa: Isa, grid: &Grid, bandwidth: f32) -> Self {
        let (probes, mut by_symbol) = (grid.tile(grid.tiles()), vec![0.0; grid.symbols()]);
        let by_probe = &dispatch!(isa, sum_by_probe(probes)).0[..grid.probes];
        // Echoes of the symbol before can reach far into a prefix, so only the quiet probes are used.
        let chance = ((grid.symbols() * grid.antennas()) as f32).sqrt().recip();
        let limit = quantile(&mut by_probe.to_vec(), 0.3) * (1.0 + 3.5 * chance) * 1.05;
        let mask = Lanes(std::array::from_fn(|probe| f32::from(by_probe.get(probe).is_some_and(|&sum| sum <= limit))));
        let quiet = mask.0.iter().sum::<f32>() as usize;

        let mut residues = vec![0.0; grid.symbols() * grid.antennas()];
        dispatch!(isa, sum_masked(probes, &mask, &mut residues));
        let rows = || residues.chunks_exact(grid.antennas().max(1));
        by_symbol.iter_mut().zip(rows()).for_each(|(sum, row)| *sum = row.iter().sum());
        let least = DROPOUT * quantile(&mut by_symbol.clone(), 0.8);
        let most =
            OUTLIER * quantile(&mut by_symbol.iter().copied().filter(|&sum| sum >= least).collect::<Vec<_>>(), 0.5);
        let proper: Vec<usize> = (0..by_symbol.len()).filter(|&row| (least..=most).contains(&by_symbol[row])).collect();
        let kept: Vec<&[f32]> =
            proper.iter().map(|row| &residues[row * grid.antennas()..][..grid.antennas()]).collect();
        let per_symbol = (quiet * grid.antennas()).max(1) as f32;
        // Noise alone passes this once in a thousand symbols or less.
        let surely = most * (0.5 + 2.5 / per_symbol.sqrt()).max(1.0);
        let power = |row: usize| {
            (0..grid.tiles()).flat_map(|tile| grid.energy(tile)[row].0).sum::<f32>() / grid.carriers as f32
        };
        let is_off_grid = |&row: &usize| by_symbol[row] > surely && by_symbol[row] / per_symbol > OFF_GRID * power(row);
        let count = (kept.len() * quiet).max(1) as f32 * bandwidth;
        let of = |(antenna, rounding): (usize, &f32)| {
            (kept.iter().map(|row| row[antenna]).sum::<f32>() / count).max(FLOOR.max(*rounding))
        };
        Self {
            power: grid.rounding.iter().enumerate().map(of).collect(),
            error: count.sqrt().recip(),
            jumps: jumps(&kept, count),
            quiet: longest_run(&mask.0[..grid.probes]),
            off_grid: (0..by_symbol.len()).filter(is_off_grid).collect(),
            proper,
        }
    }

    /// The same power on every antenna, as after whitening.
    pub(super) fn white(antennas: usize, power: f32) -> Self {
        Self {
            power: vec![power; antennas],
            error: 0.03,
            jumps: false,
            quiet: PROBED,
            proper: Vec::new(),
            off_grid: Vec::new(),
        }
    }

    /// The mean over antennas.
    pub fn mean(&self) -> f32 {
        self.power.iter().sum::<f32>() / self.power.len().max(1) as f32
    }
}

/// The longest run of probes that are 1 in `mask`, as parts of the prefix.
fn longest_run(mask: &[f32]) -> Range<f64> {
    let len = |start: usize| mask[start..].iter().take_while(|&&quiet| quiet > 0.0).count();
    let start = (0..mask.len()).max_by_key(|&start| len(start)).unwrap_or(0);
    let part = |probe: usize| PROBED.start + (PROBED.end - PROBED.start) * probe as f64 / mask.len().max(1) as f64;
    part(start)..part(start + len(start))
}

/// Compares the quarters of `rows`, which hold `count` independent samples of each antenna between them.
fn jumps(rows: &[&[f32]], count: f32) -> bool {
    let quarters = || rows.chunks_exact((rows.len() / 4).max(1));
    // A factor of 1.5, and beyond that five deviations of the logarithm of a ratio of ratios.
    let limit = (0.4 + 5.0 * (12.0 / count).sqrt()).exp();
    (0..rows.first().map_or(0, |row| row.len())).any(|antenna| {
        let share = |quarter: &[&[f32]]| {
            let own: f32 = quarter.iter().map(|row| row[antenna]).sum();
            own / (quarter.iter().copied().flatten().sum::<f32>() - own)
        };
        quarters().map(share).fold(0.0, f32::max) > limit * quarters().map(share).fold(f32::INFINITY, f32::min)
    })
}

#[inline(always)]
fn sum_by_probe<S: Simd>(simd: S, probes: &[PackedLanes]) -> Lanes {
    let mut sum = Vector::zero(simd);
    for cell in probes {
        sum += cell.load(simd).norm_sqr();
    }
    sum.lanes
}

/// The power of the probes in `mask`, for each symbol and antenna.
#[inline(always)]
fn sum_masked<S: Simd>(simd: S, probes: &[PackedLanes], mask: &Lanes, sums: &mut [f32]) {
    for (sum, cell) in sums.iter_mut().zip(probes) {
        *sum = (cell.load(simd).norm_sqr() * mask.load(simd)).sum();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{simd::LANES, stats::gaussian};

    #[test]
    fn sums_of_probes_match_plain_loops_at_every_level() {
        let cell =
            |row: usize| PackedLanes::read(&std::array::from_fn::<_, LANES, _>(|lane| gaussian([row, lane, 0])), 1.0);
        let (probes, mask): (Vec<_>, _) =
            ((0..9).map(cell).collect(), Lanes(std::array::from_fn(|lane| f32::from(lane % 3 == 0))));
        for isa in Isa::available() {
            let (by_probe, mut masked) = (dispatch!(isa, sum_by_probe(&probes)), [0.0; 9]);
            dispatch!(isa, sum_masked(&probes, &mask, &mut masked));
            assert!((by_probe.0[5] - probes.iter().map(|cell| cell.get(5).norm_sqr()).sum::<f32>()).abs() < 1e-4);
            assert!(
                (masked[7] - (0..LANES).step_by(3).map(|lane| probes[7].get(lane).norm_sqr()).sum::<f32>()).abs()
                    < 1e-4
            );
        }
    }

    #[test]
    fn the_quiet_part_of_a_prefix_is_its_longest_run_of_quiet_probes() {
        let quiet = longest_run(&[1.0, 0.0, 1.0, 1.0]);
        assert_eq!((quiet.start, quiet.end), ((PROBED.start + PROBED.end) / 2.0, PROBED.end));
    }
}
