//! Each kernel at each SIMD level against a plain loop, and the whole meter on grids whose answer is known.

use nalgebra::DMatrix;

use super::{
    accumulate::entry,
    coupling::{ALIKE, CONJUGATE, SWITCHING},
    *,
};
use crate::{
    Sample,
    simd::{ComplexLanes, LANES, dispatch},
    stats::{scattered, turned},
};

fn noise_grid(carriers: usize, symbols: usize, antennas: usize) -> Grid {
    Grid::of(carriers, symbols, antennas, |carrier, symbol, antenna| scattered([carrier, symbol, antenna]))
}

/// Alamouti's code on 64 carriers through a flat channel, 20 dB over noise of power 1. P turns by `rotation`.
fn alamouti(antennas: usize, rotation: Rotation) -> Grid {
    Grid::of(64, 100, antennas, |carrier, symbol, antenna| {
        let [a, b] = [0, 1].map(|index| scattered([carrier / 2, symbol, 100 + index]));
        let sent = if carrier % 2 == 0 { [a, -b.conj()] } else { [b, a.conj()] };
        let heard: Sample = (0..2).map(|from| sent[from] * scattered([from, antenna, 200])).sum();
        let turn = turned(0.5 * (rotation.rate + rotation.slope * (carrier as f64 - 32.0)) * symbol as f64);
        heard * turn * 7.0 + scattered([carrier, symbol, antenna])
    })
}

fn loaded(level: Level, grid: &Grid) -> (Meter, Survey) {
    let (mut meter, survey) = (Meter::new(level), Survey::full(grid, 1.0));
    meter.load(grid, &survey, 8.0);
    (meter, survey)
}

#[test]
fn outer_products_match_a_plain_loop() {
    for (level, antennas) in Level::available().into_iter().flat_map(|level| [2, 3, 8, 15].map(|count| (level, count)))
    {
        let (grid, mut planes) = (noise_grid(20, 61, antennas), Planes::default());
        planes.accumulate(level, &grid, &Survey::full(&grid, 1.0), 2);
        for (a, b) in (0..antennas).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            let expected: Sample = (30..61).map(|s| grid.at(18, s, a) * grid.at(18, s, b).conj()).sum();
            assert!((planes.of(1, 1)[entry(a, b)].get(2) - expected).norm() < 1e-3, "{}", level.name());
        }
    }
}

#[test]
fn eigenvalues_and_eigenvectors_rebuild_the_matrix() {
    for (level, size) in Level::available().into_iter().flat_map(|level| [2, 5, 16].map(|size| (level, size))) {
        let of_lane = |lane: usize| {
            // Lane 0 is zero, and the next few have low rank.
            let factor = DMatrix::from_fn(size, 2 * lane, |row, column| scattered([lane, row, column]));
            &factor * factor.adjoint()
        };
        let mut matrix = vec![ComplexLanes::default(); entry(size, 0)];
        for (lane, own) in (0..LANES).map(of_lane).enumerate() {
            (0..size).for_each(|a| (0..=a).for_each(|b| matrix[entry(a, b)].set(lane, own[(a, b)])));
        }
        let mut vectors = vec![ComplexLanes::default(); size * size];
        dispatch!(level, eigen::diagonalise(size, &mut matrix, &mut vectors));
        for (lane, own) in (0..LANES).map(of_lane).enumerate() {
            let basis = DMatrix::from_fn(size, size, |row, column| vectors[column * size + row].get(lane));
            let values =
                DMatrix::from_fn(size, size, |a, b| Sample::from(f32::from(a == b) * matrix[entry(a, a)].re.0[lane]));
            assert!(
                (&basis * values * basis.adjoint() - &own).norm() <= 1e-3 * own.norm(),
                "{} {size} {lane}",
                level.name()
            );
            assert!((basis.adjoint() * basis - DMatrix::identity(size, size)).norm() < 1e-4);
        }
    }
}

#[test]
fn norms_match_a_plain_sum_over_pairs_of_symbols() {
    let grid = alamouti(2, Rotation::default());
    for level in Level::available() {
        let (mut meter, survey) = loaded(level, &grid);
        meter.couplings(&grid, &survey, None);
        let (projection, turns) =
            (&meter.projection, Turns::new(&grid, &grid.timing, &survey, Rotation::default(), 1.0));
        let norms = dispatch!(level, lanes_of_norms(projection, &turns));
        for carrier in [0, 5, 15] {
            let cell = |k: usize, s: usize| {
                DMatrix::from_fn(2, 1, |i, _| projection.tile(k / LANES)[2 * s + i].get(k % LANES))
            };
            let terms = |s: usize| {
                let (a, b) = (cell(carrier, s), cell(carrier + 1, s));
                [&a * b.adjoint(), &a * b.transpose(), &a * a.adjoint() - &b * b.adjoint()]
            };
            for (feature, norm) in norms.iter().enumerate() {
                let pairs = (0..12).flat_map(|s| (0..12).filter(move |&t| t != s).map(move |t| (s, t)));
                let expected: f32 = pairs.map(|(s, t)| terms(s)[feature].dotc(&terms(t)[feature]).re).sum();
                assert!((norm[carrier] - expected).abs() < 0.01, "{}: {} for {expected}", level.name(), norm[carrier]);
            }
        }
    }
}

#[inline(always)]
fn lanes_of_norms<S: crate::simd::Simd>(simd: S, projection: &Projection, turns: &Turns) -> [[f32; LANES]; 3] {
    coupling::norms::<S, 2>(simd, projection, turns, 0, 0..12).map(|norm| norm.lanes.0)
}

#[test]
fn the_stacked_covariance_matches_a_plain_loop() {
    for (level, antennas) in Level::available().into_iter().flat_map(|level| [(level, 3), (level, 8)]) {
        let (grid, size) = (noise_grid(32, 20, antennas), 4 * antennas);
        let mut out = vec![0.0; size * size];
        Stacked::new(level, &grid, &grid.timing, &Survey::full(&grid, 1.0), Rotation::default()).pair(15, 17, &mut out);
        let stacked = |row: usize, s: usize| {
            let value = grid.at([15, 17][row / (2 * antennas)], s, row % antennas);
            [value.re, value.im][row / antennas % 2]
        };
        for (place, got) in out.iter().enumerate() {
            let expected = (0..20).map(|s| stacked(place / size, s) * stacked(place % size, s)).sum::<f32>() / 20.0;
            assert!((got - expected).abs() < 1e-5, "{}", level.name());
        }
    }
}

#[test]
fn alamouti_shows_in_every_other_pair_however_it_turns() {
    let rotation = Rotation { rate: 0.3137, slope: 4e-4 };
    let grid = alamouti(4, rotation);
    for level in Level::available() {
        let (mut meter, survey) = loaded(level, &grid);
        let drift = Drift { bound: 0.03 / 64.0, exact: false };
        let couplings = meter.couplings(&grid, &survey, Some(drift));
        let mean = |parity: usize, feature: usize| {
            let mut sum = coupling::Weighed::default();
            couplings.pairs.iter().skip(parity).step_by(2).for_each(|pair| sum += pair[feature]);
            sum.measured / sum.information
        };
        assert!((mean(0, CONJUGATE) - 2.0).abs() < 0.25, "{}", mean(0, CONJUGATE));
        assert!([mean(1, CONJUGATE), mean(0, ALIKE), mean(1, SWITCHING)].iter().all(|value| value.abs() < 0.1));
        let found = meter.exact_rotation(&grid, &survey, drift);
        assert!((found.rate - rotation.rate).abs() < 1e-3 && (found.slope - rotation.slope).abs() < 3e-5, "{found:?}");
    }
}

#[test]
fn noise_that_the_prefix_misjudged_is_levelled() {
    let noise = [1.0, 1.2, 0.85, 1.1, 0.9, 1.0_f32];
    let grid = Grid::of(128, 100, 6, |k, s, a| {
        scattered([k, s, 100]) * scattered([a, 0, 200]) + scattered([k, s, a]) * noise[a].sqrt()
    });
    let (meter, _) = loaded(Level::best(), &grid);
    let ratios: Vec<f32> = meter.noise.iter().zip(noise).map(|(found, truth)| found / truth).collect();
    assert!(ratios.iter().all(|ratio| (ratio / ratios[0] - 1.0).abs() < 0.06), "{ratios:?}");
}

#[test]
fn a_moving_channel_is_cut_into_stretches() {
    let stretches = |speed: f64| {
        let channel = |s: usize, a: usize| turned(speed * (s * a) as f64);
        let grid = Grid::of(64, 100, 4, |k, s, a| scattered([k, s, 100]) * channel(s, a) * 10.0 + scattered([k, s, a]));
        loaded(Level::best(), &grid).0.layout.stretches
    };
    assert_eq!((stretches(0.0), stretches(0.002)), (1, 4));
}
