//! Each kernel at each SIMD level against a plain loop, and the whole estimator on grids whose answer is known.

use nalgebra::DMatrix;

use super::{
    accumulate::{CarrierCovariances, entry},
    features::{ALIKE, CONJUGATE, CONJUGATE_SIGN, NORMS, SWITCHING},
    fine::{Derotator, Rotation},
    *,
};
use crate::{
    Sample,
    simd::{ComplexLanes, LANES, dispatch},
    stats::{gaussian, phasor},
};

fn noise_grid(carriers: usize, symbols: usize, antennas: usize) -> Grid {
    Grid::of(carriers, symbols, antennas, |carrier, symbol, antenna| gaussian([carrier, symbol, antenna]))
}

/// Alamouti's code on 64 carriers through a flat channel, 20 dB over noise of power 1. P turns by `rotation`.
fn alamouti(antennas: usize, rotation: Rotation) -> Grid {
    Grid::of(64, 100, antennas, |carrier, symbol, antenna| {
        let [a, b] = [0, 1].map(|index| gaussian([carrier / 2, symbol, 100 + index]));
        let sent = if carrier % 2 == 0 { [a, -b.conj()] } else { [b, a.conj()] };
        let heard: Sample = (0..2).map(|from| sent[from] * gaussian([from, antenna, 200])).sum();
        let turn = phasor(0.5 * (rotation.rate + rotation.slope * (carrier as f64 - 32.0)) * symbol as f64);
        heard * turn * 7.0 + gaussian([carrier, symbol, antenna])
    })
}

fn loaded(isa: Isa, grid: &Grid) -> (BlockCovariance, Occupancy) {
    let occupancy = Occupancy::full(grid, 1.0);
    (BlockCovariance::estimate(isa, grid, &occupancy, 8.0, None).unwrap(), occupancy)
}

#[test]
fn outer_products_match_a_plain_loop() {
    for (isa, antennas) in Isa::available().into_iter().flat_map(|isa| [2, 3, 8, 15].map(|count| (isa, count))) {
        let grid = noise_grid(20, 61, antennas);
        let covariances = CarrierCovariances::of(isa, &grid, &Occupancy::full(&grid, 1.0), 2);
        for (a, b) in (0..antennas).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            let expected: Sample = (30..61).map(|s| grid.at(18, s, a) * grid.at(18, s, b).conj()).sum();
            assert!((covariances.plane(1, 1)[entry(a, b)].get(2) - expected).norm() < 1e-3, "{}", isa.name());
        }
    }
}

#[test]
fn eigenvalues_and_eigenvectors_rebuild_the_matrix() {
    for (isa, size) in Isa::available().into_iter().flat_map(|isa| [2, 5, 16].map(|size| (isa, size))) {
        let of_lane = |lane: usize| {
            // Lane 0 is zero, and the next few have low rank.
            let factor = DMatrix::from_fn(size, 2 * lane, |row, column| gaussian([lane, row, column]));
            &factor * factor.adjoint()
        };
        let mut matrix = vec![ComplexLanes::default(); entry(size, 0)];
        for (lane, own) in (0..LANES).map(of_lane).enumerate() {
            (0..size).for_each(|a| (0..=a).for_each(|b| matrix[entry(a, b)].set(lane, own[(a, b)])));
        }
        let mut vectors = vec![ComplexLanes::default(); size * size];
        dispatch!(isa, eigen::diagonalise(size, &mut matrix, &mut vectors));
        for (lane, own) in (0..LANES).map(of_lane).enumerate() {
            let basis = DMatrix::from_fn(size, size, |row, column| vectors[column * size + row].get(lane));
            let values =
                DMatrix::from_fn(size, size, |a, b| Sample::from(f32::from(a == b) * matrix[entry(a, a)].re.0[lane]));
            assert!(
                (&basis * values * basis.adjoint() - &own).norm() <= 1e-3 * own.norm(),
                "{} {size} {lane}",
                isa.name()
            );
            assert!((basis.adjoint() * basis - DMatrix::identity(size, size)).norm() < 1e-4);
        }
    }
}

#[test]
fn norms_match_a_plain_sum_over_pairs_of_symbols() {
    let grid = alamouti(2, Rotation::default());
    for isa in Isa::available() {
        let (covariance, occupancy) = loaded(isa, &grid);

        let (projection, derotator) = (
            &covariance.project(isa, &grid, &occupancy),
            Derotator::new(&grid, &grid.timing, &occupancy, Pairing::Carriers, Rotation::default(), 1.0),
        );
        let norms = dispatch!(isa, lanes_of_norms(projection, &derotator));
        for carrier in [0, 5, 15] {
            let cell = |k: usize, s: usize| {
                DMatrix::from_fn(2, 1, |i, _| projection.tile(k / LANES)[2 * s + i].get(k % LANES))
            };
            let terms = |s: usize| {
                let (a, b) = (cell(carrier, s), cell(carrier + 1, s));
                let mut switching = &a * a.adjoint() - &b * b.adjoint();
                switching[(0, 0)] = Sample::ZERO;
                [&a * b.adjoint(), &a * b.transpose(), switching]
            };
            let product = |s: usize, t: usize| {
                let ([c, p, d], [other_c, other_p, other_d]) = (terms(s), terms(t));
                [
                    c.dotc(&other_c),
                    (c * other_c).trace() * LEAD,
                    p.dotc(&other_p),
                    p.dotc(&other_p.transpose()),
                    d.dotc(&other_d),
                ]
            };
            for (feature, norm) in norms.iter().enumerate() {
                let pairs = (0..12).flat_map(|s| (0..12).filter(move |&t| t != s).map(move |t| (s, t)));
                let expected: f32 = pairs.map(|(s, t)| product(s, t)[feature].re).sum();
                assert!((norm[carrier] - expected).abs() < 0.01, "{}: {} for {expected}", isa.name(), norm[carrier]);
            }
        }
    }
}

const LEAD: Sample = Sample::new(0.6, -0.8);

#[inline(always)]
fn lanes_of_norms<S: crate::simd::Simd>(
    simd: S,
    projection: &Projection,
    derotator: &Derotator,
) -> [[f32; LANES]; NORMS] {
    let turned = coupling::Turned { pairing: Pairing::Carriers, derotator, lead: Some(LEAD) };
    coupling::norms::<S, 2>(simd, projection, turned, 0, &Vec::from_iter(0..12)).map(|norm| norm.lanes.0)
}

#[test]
fn a_step_is_the_difference_in_signal_over_its_mean_also_across_blocks() {
    // Two carriers of four have three times the signal of the others.
    let signal = |carrier: usize| if carrier % 4 < 2 { 30.0_f32 } else { 10.0 };
    let grid = Grid::of(64, 400, 2, |k, s, a| gaussian([k, s, 100]) * signal(k).sqrt() + gaussian([k, s, a]));
    for isa in Isa::available() {
        let (covariance, occupancy) = loaded(isa, &grid);
        let projection = covariance.project(isa, &grid, &occupancy);
        let steps = steps::measure(isa, &BeamPowers::of(isa, &projection, &occupancy), &projection, &occupancy);
        for (place, expected) in [0.0, 1.0, 0.0, -1.0].into_iter().enumerate() {
            let mean: Estimate = steps.iter().skip(place).step_by(4).copied().sum();
            // A cell is a 17th of its own weight, which shrinks the step by as much.
            assert!(
                (mean.value() - expected * 16.0 / 17.0).abs() < 0.05,
                "{}: {} at {place}",
                isa.name(),
                mean.value()
            );
        }
        assert!(steps::ripple(&projection, &occupancy) < 0.01);
    }
}

#[test]
fn the_stacked_covariance_matches_a_plain_loop() {
    for (isa, antennas) in Isa::available().into_iter().flat_map(|isa| [(isa, 3), (isa, 8)]) {
        let (grid, size) = (noise_grid(32, 20, antennas), 4 * antennas);
        let mut out = vec![0.0; size * size];
        let fine = FineSync {
            pairing: Pairing::Carriers,
            rotation: Rotation::default(),
            timing: grid.timing.clone(),
            spans: Vec::new(),
            hypotheses: 1.0,
        };
        Stacked::new(isa, &grid, &Occupancy::full(&grid, 1.0), &fine).pair(15, 17, &mut out);
        let stacked = |row: usize, s: usize| {
            let value = grid.at([15, 17][row / (2 * antennas)], s, row % antennas);
            [value.re, value.im][row / antennas % 2]
        };
        for (place, got) in out.iter().enumerate() {
            let expected = (0..20).map(|s| stacked(place / size, s) * stacked(place % size, s)).sum::<f32>() / 20.0;
            assert!((got - expected).abs() < 1e-5, "{}", isa.name());
        }
    }
}

#[test]
fn alamouti_shows_in_every_other_pair_however_it_turns() {
    let rotation = Rotation { rate: 0.3137, slope: 4e-4 };
    let grid = alamouti(4, rotation);
    for isa in Isa::available() {
        let (covariance, occupancy) = loaded(isa, &grid);
        let drift = Drift { bound: 0.03 / 64.0, exact: false };
        let projection = covariance.project(isa, &grid, &occupancy);
        let fine = FineSync::estimate(isa, &grid, &occupancy, &projection, Pairing::Carriers, Some(drift));
        let couplings = Couplings::measure(
            isa,
            &grid,
            &occupancy,
            &projection,
            &fine,
            &duty::measure(isa, &projection, &occupancy),
        );
        let mean = |parity: usize, feature: usize| {
            let mut sum = Estimate::default();
            couplings.pairs.iter().skip(parity).step_by(2).for_each(|pair| sum += pair[feature]);
            sum.measured / sum.information
        };
        assert!((mean(0, CONJUGATE) - 2.0).abs() < 0.25, "{}", mean(0, CONJUGATE));
        assert!((mean(0, CONJUGATE_SIGN) / mean(0, CONJUGATE) + 1.0 + couplings.overlap).abs() < 0.05);
        assert!([mean(1, CONJUGATE), mean(0, ALIKE), mean(1, SWITCHING)].iter().all(|value| value.abs() < 0.1));
        let found = fine.refined(isa, &grid, &occupancy, &projection, drift).rotation;
        assert!((found.rate - rotation.rate).abs() < 1e-3 && (found.slope - rotation.slope).abs() < 3e-5, "{found:?}");
    }
}

#[test]
fn noise_that_the_prefix_misjudged_is_levelled() {
    let noise = [1.0, 1.2, 0.85, 1.1, 0.9, 1.0_f32];
    let grid = Grid::of(128, 100, 6, |k, s, a| {
        gaussian([k, s, 100]) * gaussian([a, 0, 200]) + gaussian([k, s, a]) * noise[a].sqrt()
    });
    let (covariance, _) = loaded(Isa::best(), &grid);
    let ratios: Vec<f32> = covariance.noise.iter().zip(noise).map(|(found, truth)| found / truth).collect();
    assert!(ratios.iter().all(|ratio| (ratio / ratios[0] - 1.0).abs() < 0.06), "{ratios:?}");
}

#[test]
fn a_moving_channel_is_cut_into_stretches() {
    let stretches = |speed: f64| {
        let channel = |s: usize, a: usize| phasor(speed * (s * a) as f64);
        let grid = Grid::of(64, 100, 4, |k, s, a| gaussian([k, s, 100]) * channel(s, a) * 10.0 + gaussian([k, s, a]));
        loaded(Isa::best(), &grid).0.layout.stretches
    };
    assert_eq!((stretches(0.0), stretches(0.002)), (1, 4));
}
