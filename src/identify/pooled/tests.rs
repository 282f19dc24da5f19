//! The default method on carrier grids that are made here, cell by cell.

use super::*;
use crate::{
    Decision, Sample,
    covariance::{
        BlockCovariance, Prepared,
        fine::{FineSync, Pairing},
    },
    grid::{Grid, Occupancy},
    simd::Isa,
    stats::{gaussian, phasor},
};

const RULES: Rules = Rules { min_confidence: 0.85, memory_windows: 8, stream_floor_db: -21.0, model: MODEL };

fn qpsk(place: [usize; 3]) -> Sample {
    phasor((gaussian(place).arg() * std::f32::consts::FRAC_2_PI).round() as f64 / 4.0)
}

/// What two transmit antennas send in a cell.
type Scheme = fn(usize, usize) -> [Sample; 2];
const ONE_STREAM: Scheme = |carrier, symbol| [qpsk([carrier, symbol, 50]), Sample::ZERO];
const TWO_STREAMS: Scheme = |carrier, symbol| [50, 51].map(|stream| qpsk([carrier, symbol, stream]));
const ALAMOUTI: Scheme = |carrier, symbol| {
    let [a, b] = TWO_STREAMS(carrier / 2, symbol);
    if carrier % 2 == 0 { [a, -b.conj()] } else { [b, a.conj()] }
};
const ALONG_TIME: Scheme = |carrier, symbol| ALAMOUTI(symbol, carrier);

/// Of 96 carriers by 100 symbols. The first transmit antenna arrives with this `amplitude` over the noise, the second 3 dB
/// weaker. A quarter turn between antennas keeps the two apart.
fn statistics(scheme: Scheme, antennas: usize, amplitude: f32, seed: usize) -> Statistics {
    let grid = &Grid::of(96, 100, antennas, |carrier, symbol, antenna| {
        let [first, second] = scheme(carrier, symbol + 1000 * seed);
        (first + 0.7 * second * phasor(antenna as f64 / 4.0)) * amplitude
            + gaussian([carrier, symbol + 1000 * seed, antenna])
    });
    let (isa, occupancy) = (Isa::best(), &Occupancy::full(grid, 1.0));
    let covariance = &BlockCovariance::estimate(isa, grid, occupancy, 8.0, None).unwrap();
    let projection = &covariance.project(isa, grid, occupancy);
    let fine = &FineSync::estimate(isa, grid, occupancy, projection, Pairing::Carriers, None);
    let prepared = Prepared { grid, occupancy, interference: None, covariance, projection, fine, drift: None };
    Statistics::measure(isa, prepared, &[2])
}

fn examined(scheme: Scheme, antennas: usize, amplitude: f32, seed: usize) -> Likelihoods {
    examine(Isa::best(), &statistics(scheme, antennas, amplitude, seed), &Codebook::built_in())
}

fn decided(memory: &mut Memory, likelihoods: Likelihoods) -> Decision {
    let (codebook, mut decision) = (Codebook::built_in(), Decision::default());
    memory.decide(Inference::new(likelihoods, &codebook, RULES), &codebook, RULES, None, &mut decision);
    decision
}

#[test]
fn each_scheme_is_named_with_an_exact_count() {
    for (scheme, label) in [(ONE_STREAM, "SA"), (TWO_STREAMS, "SM2"), (ALAMOUTI, "AL"), (ALONG_TIME, "STBC")] {
        let said = decided(&mut Memory::default(), examined(scheme, 4, 4.0, 1));
        assert!(said.label == label && !said.lower_bound, "{said:?}");
    }
}

#[test]
fn the_probabilities_add_up_to_one_and_none_is_certain() {
    for (antennas, amplitude) in [(1, 3.0), (2, 0.3), (4, 30.0)] {
        let likelihoods = examined(ALAMOUTI, antennas, amplitude, 2);
        let all = Posterior::of(&likelihoods, &Codebook::built_in(), RULES).unwrap().probabilities;
        assert!((all.iter().sum::<f64>() - 1.0).abs() < 1e-6 && all.iter().all(|&one| one < 0.9995), "{all:?}");
    }
}

#[test]
fn as_many_streams_as_antennas_are_a_lower_bound() {
    let said = decided(&mut Memory::default(), examined(TWO_STREAMS, 2, 4.0, 3));
    assert_eq!((said.label.as_str(), said.lower_bound), ("SM2", true));
}

#[test]
fn a_signal_too_faint_for_one_window_is_named_from_several() {
    let mut memory = Memory::default();
    let said: Vec<_> = (0..8).map(|seed| decided(&mut memory, examined(ALAMOUTI, 1, 0.58, seed))).collect();
    let (first, last) = (&said[0], &said[7]);
    assert!(first.label == "unknown" && last.label == "AL" && last.symbols > first.symbols, "{first:?} {last:?}");
}

#[test]
fn many_segments_favour_no_code_that_one_does_not() {
    let mut sum = examined(ALAMOUTI, 4, 4.0, 0);
    (1..12).for_each(|seed| sum.absorb(&examined(ALAMOUTI, 4, 4.0, seed)));
    assert_eq!(decided(&mut Memory::default(), sum).label, "AL");
}

#[test]
fn a_clear_window_of_another_code_is_not_outvoted_by_the_memory() {
    let mut memory = Memory::default();
    (0..4).for_each(|seed| drop(decided(&mut memory, examined(ALAMOUTI, 4, 0.5, seed))));
    assert_eq!(decided(&mut memory, examined(TWO_STREAMS, 4, 2.0, 9)).label, "SM2");
}

#[test]
fn a_segment_without_data_says_so() {
    let said = decided(&mut Memory::default(), Likelihoods::unmeasured(100, 0, 4));
    assert!(said.label == "unknown" && said.reason.is_some_and(|reason| reason.contains("wait for traffic")));
}

#[test]
fn a_symbol_sent_twice_is_no_code_along_time_at_one_antenna() {
    let twice: Scheme = |carrier, symbol| ONE_STREAM(carrier, if carrier % 3 == 0 { symbol } else { symbol / 2 });
    for seed in 0..3 {
        assert_eq!(decided(&mut Memory::default(), examined(twice, 1, 3.0, seed)).label, "unknown");
    }
}

#[test]
fn cells_that_are_alike_at_every_position_are_no_long_code() {
    // Three of four symbols are one value on all carriers. The rest tie three of four carriers, much as `SFBC3` does.
    let repeated: Scheme = |carrier, symbol| match symbol % 4 {
        0 => ONE_STREAM(if carrier % 4 == 3 { carrier } else { carrier / 4 * 4 }, symbol),
        _ => ONE_STREAM(0, symbol),
    };
    let said = decided(&mut Memory::default(), examined(repeated, 1, 4.0, 0));
    assert_eq!((said.label.as_str(), said.reason_code.as_deref()), ("unknown", Some("preamble")), "{said:?}");
}

#[test]
fn every_level_gives_the_same_odds() {
    for (antennas, amplitude) in [(1, 2.0), (3, 0.5), (4, 30.0)] {
        let statistics = statistics(ALAMOUTI, antennas, amplitude, 4);
        let odds = |isa| {
            Vec::from_iter(examine(isa, &statistics, &Codebook::built_in()).coded().map(|(_, fit)| fit.at_any_share()))
        };
        for isa in Isa::available() {
            assert!(odds(isa).iter().zip(odds(Isa::best())).all(|(a, b)| (a - b).abs() < 0.02), "{}", isa.name());
        }
    }
}

#[test]
fn without_any_information_no_code_is_favoured() {
    let mut blind = statistics(ALAMOUTI, 2, 4.0, 5);
    for couplings in &mut blind.couplings {
        couplings
            .pairs
            .as_flattened_mut()
            .iter_mut()
            .chain(&mut couplings.steps)
            .for_each(|one| *one = one.scaled(1e-12));
        couplings.hypotheses = 200.0;
    }
    let likelihoods = examine(Isa::best(), &blind, &Codebook::built_in());
    assert!(likelihoods.coded().count() >= 5);
    assert!(
        likelihoods.coded().flat_map(|(_, fit)| fit.odds).flatten().all(|odds| odds.abs() < 0.05),
        "{:?}",
        likelihoods.fits
    );
}
