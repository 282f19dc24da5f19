//! Copies, dead branches and tuners that are off, and the sound chains that resemble them.

use std::f64::consts::TAU;

use super::{HealthConfig, HealthMonitor, noise};
use crate::{Event, Sample, SourceInfo, samples::Samples, synth::Scenario};

const RATE: f64 = 1.92e6;

fn link(seed: u64, code: &str) -> Scenario {
    Scenario { seed, antennas: 4, used: Some(72), snr_db: 10.0, ..Scenario::of(code) }
}

fn events_at(rate: f64, array: &[Vec<Sample>], read: usize) -> Vec<Event> {
    let config = HealthConfig { hold: 0.1, ..HealthConfig::default() };
    let mut monitor = HealthMonitor::new(&config, &SourceInfo::new(array.len(), Some(rate)));
    let reads = (0..array[0].len()).step_by(read).flat_map(|start| {
        let slices: Vec<&[Sample]> = array.iter().map(|all| &all[start..all.len().min(start + read)]).collect();
        monitor.observe(start as u64, Samples::Float(&slices))
    });
    reads.collect()
}

/// Each event as its kind and its message up to the first comma.
fn said(array: &[Vec<Sample>]) -> Vec<String> {
    let words = |event: &Event| format!("{}: {}", event.kind, event.message.split(',').next().unwrap());
    events_at(RATE, array, 4096).iter().map(words).collect()
}

fn quantised(array: &[Vec<Sample>], bits: i32) -> Vec<Vec<Sample>> {
    let round = |value: f32| (value * 2f32.powi(bits - 1)).round() / 2f32.powi(bits - 1);
    array.iter().map(|samples| samples.iter().map(|x| Sample::new(round(x.re), round(x.im))).collect()).collect()
}

fn shift(samples: &mut [Sample], cycles: f64) {
    for (index, sample) in samples.iter_mut().enumerate() {
        *sample *= Sample::cis((TAU * (cycles * index as f64).fract()) as f32);
    }
}

#[test]
fn a_copy_is_named_at_any_gain_and_phase_within_one_window() {
    for (seed, gain) in (0..).zip([Sample::new(1.0, 0.0), Sample::new(0.0, 0.5), Sample::from_polar(1.7, 2.0)]) {
        let mut array = link(seed, "SM2").render().unwrap();
        array[3] = array[1].iter().map(|sample| sample * gain + 0.01).collect();
        for array in [quantised(&array, 16), quantised(&array, 12), array] {
            assert_eq!(said(&array), ["duplicate: antenna 3 is a copy of antenna 1"], "{gain}");
        }
    }
}

#[test]
fn a_dead_branch_is_named_beside_sound_antennas_or_alone() {
    let mut array = link(1, "SA").render().unwrap();
    let hiss = noise(9, array[0].len(), -77.0);
    array[1].iter_mut().for_each(|sample| sample.re = 0.02);
    array[2].iter_mut().zip(&hiss).for_each(|(sample, hiss)| sample.im = hiss.im);
    assert_eq!(
        said(&array),
        ["dead_branch: antenna 1 has a dead I branch", "dead_branch: antenna 2 has a dead Q branch"]
    );
    assert_eq!(said(&array[2..3]), ["dead_branch: antenna 0 has a dead Q branch"]);
}

#[test]
fn a_tuner_that_is_off_is_named_with_its_offset_at_any_rate() {
    let cases =
        [(RATE, 100, 3000.0, "3 kHz below"), (RATE, 800, -900.0, "Hz above"), (30.72e6, 6000, -5e3, "5 kHz above")];
    for (seed, (rate, symbols, hertz, words)) in (0..).zip(cases) {
        let mut array = Scenario { symbols, ..link(seed, "SA") }.render().unwrap();
        shift(&mut array[0], hertz / rate);
        let events = events_at(rate, &array, 4096);
        let [Event { kind, message, .. }] = &events[..] else { panic!("{hertz} Hz gave {events:?}") };
        assert!(
            kind == "frequency_offset" && message.starts_with("antenna 0 ") && message.contains(words),
            "{message}"
        );
        for read in [1000, 1_000_000] {
            assert_eq!(events_at(rate, &array, read), events);
        }
    }
}

#[test]
fn each_fault_recovers_once() {
    let mut array = Scenario { symbols: 6000, antennas: 5, ..link(2, "SA") }.render().unwrap();
    let (early, original) = (..30_000, array[0].clone());
    array[1][early].copy_from_slice(&original[early]);
    array[2][early].iter_mut().for_each(|sample| sample.im = 0.0);
    shift(&mut array[3][early], 0.004);
    let said = said(&array);
    let recovered = ["1 has samples of its own again", "2 has both I and Q again", "3 is tuned like the others again"];
    assert_eq!(said.len(), 6, "{said:?}");
    assert!(recovered.iter().all(|words| said[3..].contains(&format!("recovered: antenna {words}"))), "{said:?}");
}

#[test]
fn a_strong_line_of_sight_is_no_copy() {
    for (snr_db, used) in [20.0, 40.0, 55.0].into_iter().flat_map(|snr_db| [(snr_db, None), (snr_db, Some(72))]) {
        let array = Scenario { snr_db, used, taps: 1, rician_db: Some(40.0), ..link(3, "SA") }.render().unwrap();
        for array in [quantised(&array, 16), quantised(&array, 8), array] {
            assert_eq!(said(&array), [""; 0], "{snr_db} dB on {used:?} carriers");
        }
    }
}

#[test]
fn real_valued_samples_have_no_dead_branch() {
    let mut array = link(4, "SA").render().unwrap();
    array.iter_mut().flatten().for_each(|sample| sample.im = 0.0);
    assert_eq!([said(&array), said(&array[..1])], [[""; 0]; 2]);
    // The same signal on one axis, in a sound receiver's noise.
    let hiss = noise(0, array[0].len(), -50.0);
    array[0].iter_mut().zip(&hiss).for_each(|(sample, hiss)| *sample += hiss);
    assert_eq!(said(&array[..1]), [""; 0]);
}

#[test]
fn fading_bursts_and_spurs_are_no_tuner() {
    for seed in 0..12 {
        let (doppler, burst) = ([0.0, 1e-4, 4e-4, 1e-3][seed as usize % 4], (seed >= 8).then_some(10));
        let scenario = Scenario {
            symbols: 1000,
            snr_db: 20.0,
            doppler,
            burst,
            ..link(seed, ["SA", "SM2", "AL"][seed as usize % 3])
        };
        assert_eq!(said(&scenario.render().unwrap()), [""; 0], "seed {seed}");
    }
    let mut spurs: Vec<_> = (0..2).map(|seed| noise(seed, 200_000, -20.0)).collect();
    for (samples, cycles) in spurs.iter_mut().zip([0.1, 0.103]) {
        samples.iter_mut().for_each(|sample| *sample += 0.2);
        shift(samples, cycles);
    }
    assert_eq!(said(&spurs), [""; 0]);
}

#[test]
fn the_scale_of_floats_changes_nothing() {
    for scale in [1e-30, 1e30] {
        let mut array = Scenario { symbols: 300, ..link(5, "SA") }.render().unwrap();
        array[2] = array[0].clone();
        array.iter_mut().flatten().for_each(|sample| *sample *= scale);
        assert_eq!(said(&array), ["duplicate: antenna 2 is a copy of antenna 0"], "{scale:e}");
    }
}
