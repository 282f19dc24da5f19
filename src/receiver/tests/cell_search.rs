//! The cell search on the built-in transmitter's cells, and on what only resembles one.

use proptest::prelude::*;

use crate::cells::{
    Buffer, Findings,
    lte::{
        Load,
        frame::Format,
        sequences::{primary, secondary},
    },
    nr::sequences as nr,
    search,
};
use crate::{
    Sample,
    stats::{gaussian, phasor},
    synth::{Layout, Scenario, Standard},
};

/// 20 ms of an idle cell with two ports, on one antenna.
fn link() -> Scenario {
    let idle =
        Scenario { cell: Some(Standard::Lte), load: 0.0, symbols: 281, timing_offset: 4321, ..Scenario::of("AL") };
    Scenario { antennas: 1, taps: 3, snr_db: 12.0, ..idle }
}

fn heard(scenario: &Scenario, rate: f64) -> Buffer {
    Buffer { rate, antennas: scenario.clone().fitted_to_cell(rate).render().unwrap() }
}

fn mirror(hz: f64, mirrored: bool) -> f64 {
    if mirrored { -hz } else { hz }
}

fn identities(findings: &Findings) -> Vec<u16> {
    findings.lte.iter().map(|(monitor, _)| monitor.cell.pci).chain(findings.nr.iter().map(|cell| cell.pci)).collect()
}

fn with(mut capture: Buffer, change: impl Fn(usize, Sample) -> Sample) -> Buffer {
    capture.antennas[0].iter_mut().enumerate().for_each(|(n, sample)| *sample = change(n, *sample));
    capture
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 10, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn any_cell_is_read_from_a_slice_by_a_radio_that_is_off_tune(
        pci in 0..504_u16, ports in 0..3_usize, wide: bool, tdd: bool, extended: bool, mirrored: bool,
        rate in 1.92e6..2.9e6, cfo in -6.6..6.6, clock_ppm in -60.0..60.0,
    ) {
        let (blocks, cell) = (if wide { 15 } else { 6 }, Some(if tdd { Standard::LteTdd } else { Standard::Lte }));
        let code = Scenario::of(["SA", "AL", "FSTD"][ports]).code;
        let sent = Scenario { cell, code, pci: Some(pci), blocks: Some(blocks), extended_prefix: extended, cfo, clock_ppm, ..link() };
        let capture = with(heard(&sent, rate), |_, x| if mirrored { Sample::new(x.im, x.re) } else { x });
        let findings = search(&capture, false);
        prop_assert_eq!(identities(&findings), [pci]);
        let found = findings.lte[0].0.cell;
        prop_assert_eq!((found.ports, found.blocks, found.mirrored), (1 << ports, blocks, mirrored));
        prop_assert_eq!(found.timing.format, Format { tdd, extended });
        prop_assert!((found.offset_hz - mirror(15e3 * cfo, mirrored)).abs() < 100.0, "{found:?}");
    }

    #[test]
    fn no_length_rate_or_level_makes_it_fail(
        len in 0..6000_usize, rate in prop_oneof![0.0..3e6, Just(f64::NAN)], antennas in 0..3_usize,
        level in prop::sample::select(vec![0.0, 1e-30, 1.0, 1e25, f32::INFINITY, f32::NAN]),
    ) {
        let antenna = |antenna| (0..len).map(|n| gaussian([n, antenna, 0]) * level).collect();
        let capture = Buffer { rate, antennas: (0..antennas).map(antenna).collect() };
        prop_assert!(identities(&search(&capture, true)).is_empty());
    }
}

/// These are the sequences with which cells off the air were read, so the transmitter and the receiver cannot drift together.
#[test]
fn the_sequences_stay_as_they_are() {
    let bits = |signs: &[f32]| signs[..31].iter().fold(0, |word, &sign| word << 1 | u32::from(sign < 0.0));
    assert_eq!(
        [bits(&secondary(253, false)), bits(&secondary(253, true)), bits(&nr::secondary(500))],
        [0x5083_d7d9, 0x65b8_55b0, 0x311e_3b84]
    );
    assert!((primary(1).values[1] - phasor(-29.0 / 63.0)).norm() < 1e-6);
}

#[test]
fn one_frame_is_enough() {
    let capture = heard(&Scenario { symbols: 140, pci: Some(7), ..link() }, 1.92e6);
    assert_eq!(identities(&search(&capture, false)), [7]);
}

#[test]
fn a_weaker_cell_shows_under_one_with_its_timing_and_its_primary_signal() {
    let cell = |pci: u16, snr_db| {
        heard(&Scenario { pci: Some(pci), seed: pci.into(), snr_db, symbols: 561, ..link() }, 1.92e6)
    };
    let weaker = cell(103, 30.0);
    let both = with(cell(100, 20.0), |n, x| x + weaker.antennas[0][n] * 0.45);
    assert_eq!(identities(&search(&both, false)), [100, 103]);
}

#[test]
fn antennas_together_read_what_one_cannot() {
    let all = heard(&Scenario { antennas: 8, snr_db: -10.0, pci: Some(9), ..link() }, 1.92e6);
    let one = Buffer { antennas: all.antennas[..1].to_vec(), ..all.clone() };
    assert_eq!([&one, &all].map(|capture| identities(&search(capture, true))), [vec![], vec![9]]);
}

#[test]
fn neither_a_tone_nor_an_image_adds_or_hides_a_cell() {
    let sent = Scenario { pci: Some(300), cfo: 70.0, snr_db: 35.0, image_db: Some(-20.0), ..link() };
    let capture = with(heard(&sent, 3.84e6), |n, x| x + phasor(0.3013 * n as f64) * 0.1);
    let findings = search(&capture, false);
    assert_eq!(identities(&findings), [300]);
    assert!((findings.lte[0].0.cell.offset_hz - 1.05e6).abs() < 100.0);
}

#[test]
fn the_load_and_the_snr_are_those_that_were_sent() {
    for (cell, load) in [(Standard::Lte, 0.0), (Standard::LteTdd, 0.4), (Standard::Lte, 1.0)] {
        let sent = Scenario { cell: Some(cell), blocks: Some(15), load, snr_db: 18.0, taps: 1, ..link() };
        let (monitor, readings) = search(&heard(&sent, 3.84e6), false).lte.remove(0);
        let mut measured = Load::default();
        readings.iter().for_each(|reading| measured += reading.load);
        assert!((f64::from(measured.share().unwrap()) - load).abs() < 0.08, "{:?} for {load}", measured.share());
        let (power, noise) = monitor.levels();
        assert!((10.0 * (power / noise).log10() - 18.0).abs() < 1.5, "{power} over {noise}");
    }
}

#[test]
fn an_nr_block_is_read_at_either_spacing_and_among_traffic() {
    for (faster, load, mirrored) in [(1.0, 0.0, false), (2.0, 1.0, false), (1.0, 1.0, true)] {
        let sent = Scenario { cell: Some(Standard::Nr), pci: Some(1001), load, cfo: 20.3, ..link() };
        let capture = with(heard(&Scenario { timing_offset: -9000, symbols: 60, ..sent }, 7e6), |_, x| {
            if mirrored { x.conj() } else { x }
        });
        let findings = search(&Buffer { rate: faster * 7e6, ..capture }, false);
        assert_eq!(identities(&findings), [1001]);
        let (found, offset_hz) = (findings.nr[0], mirror(faster * 20.3 * 15e3, mirrored));
        assert!(found.spacing == faster * 15e3 && (found.offset_hz - offset_hz).abs() < 1e3, "{found:?}");
    }
}

#[test]
fn no_cell_is_invented() {
    let plain = Scenario { cell: None, grid: Layout::Lte, cp: 9, used: Some(72), load: 0.5, ..link() };
    let noise = Scenario { code: None, ..plain.clone() };
    for (seed, sent) in (0..).zip([&plain, &noise, &plain, &noise]) {
        let capture = Buffer { rate: 1.92e6, antennas: Scenario { seed, ..sent.clone() }.render().unwrap() };
        assert_eq!(identities(&search(&capture, true)), [0_u16; 0]);
    }
}

#[test]
fn nor_are_ports_or_blocks_where_the_broadcast_channel_is_noise() {
    for seed in 0..6 {
        let sent = Scenario { seed, timing_offset: 0, ..link() };
        let is_broadcast = |n: usize| (960..1510).contains(&(n % 19_200));
        let capture =
            with(heard(&sent, 1.92e6), |n, x| if is_broadcast(n) { gaussian([n, seed as usize, 0]) * 0.1 } else { x });
        assert_eq!(identities(&search(&capture, false)), [0_u16; 0]);
    }
}
