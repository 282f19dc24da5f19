mod faults;

use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::*;
use crate::{Sample, synth::Scenario};

/// Every period is then 16384 samples, or 0.1 s.
const RATE: f64 = 163_840.0;
const PERIOD: usize = 16_384;

fn noise(seed: u64, length: usize, level_db: f32) -> Vec<Sample> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let scale = 10f32.powf(level_db / 20.0) / 2f32.sqrt();
    (0..length).map(|_| Sample::new(random.sample(StandardNormal), random.sample(StandardNormal)) * scale).collect()
}

fn quiet_array(periods: usize) -> Vec<Vec<Sample>> {
    (0..4).map(|seed| noise(seed, periods * PERIOD, -20.0)).collect()
}

fn amplify(samples: &mut [Sample], periods: Range<usize>, gain: f32) {
    for sample in &mut samples[periods.start * PERIOD..periods.end * PERIOD] {
        *sample = Sample::new((sample.re * gain).clamp(-1.0, 1.0), (sample.im * gain).clamp(-1.0, 1.0));
    }
}

fn monitor(antennas: usize, rate: f64) -> HealthMonitor {
    let source = SourceInfo { full_scale: Some(1.0), ..SourceInfo::new(antennas, Some(rate)) };
    HealthMonitor::new(&HealthConfig { hold: 0.4, ..HealthConfig::default() }, &source)
}

fn run(array: &[Vec<Sample>], read: usize) -> (Vec<Event>, Vec<AntennaHealth>) {
    let mut monitor = monitor(array.len(), RATE);
    let reads = (0..array[0].len()).step_by(read).flat_map(|start| {
        let slices: Vec<&[Sample]> = array.iter().map(|all| &all[start..all.len().min(start + read)]).collect();
        monitor.observe(start as u64, Samples::Float(&slices))
    });
    (reads.collect(), monitor.antennas())
}

/// Each event's kind, antenna, and the periods that had passed.
fn told(events: &[Event]) -> Vec<(&str, usize, usize)> {
    let antenna = |event: &Event| event.message.split(' ').nth(1).unwrap().parse().unwrap();
    events.iter().map(|event| (event.kind.as_str(), antenna(event), event.sample as usize / PERIOD)).collect()
}

#[test]
fn a_sound_array_is_measured_and_not_warned_of() {
    let mut array = quiet_array(3);
    array[1].iter_mut().for_each(|sample| *sample = *sample * 0.1 + 0.3);
    let (events, health) = run(&array, 5000);
    assert_eq!(events, []);
    for (health, level) in health.iter().zip([-20.0, -40.0, -20.0, -20.0]) {
        assert!((health.level_dbfs - level).abs() < 0.2, "{health:?}");
        assert_eq!((health.clipped, health.dead, health.delay_samples), (0.0, false, None));
    }
}

#[test]
fn a_fault_that_comes_and_goes_is_reported_once() {
    let mut array = quiet_array(16);
    [1..2, 4..5, 7..8, 14..15].into_iter().for_each(|periods| amplify(&mut array[2], periods, 8.0));
    assert_eq!(told(&run(&array, 4096).0), [("clipping", 2, 2), ("recovered", 2, 12), ("clipping", 2, 15)]);
}

#[test]
fn a_dead_chain_is_one_that_is_constant_or_stays_far_below_the_rest() {
    let mut array = quiet_array(6);
    array[0].fill(Sample::new(0.004, -0.004));
    amplify(&mut array[1], 1..2, 0.01);
    amplify(&mut array[3], 3..6, 0.01);
    let (events, health) = run(&array, 4096);
    assert_eq!(told(&events), [("dead", 0, 1), ("dead", 3, 5)]);
    assert!(events[1].message.contains("40 dB below"), "{events:?}");
    assert_eq!(Vec::from_iter(health.iter().map(|health| health.dead)), [true, false, false, true]);
}

#[test]
fn too_little_gain_is_reported() {
    assert_eq!(told(&run(&[noise(0, 3 * PERIOD, -75.0)], 4096).0), [("low_level", 0, 2)]);
}

#[test]
fn samples_that_are_no_numbers_leave_finite_figures() {
    let (events, health) = run(&[vec![Sample::new(f32::NAN, f32::INFINITY); PERIOD], noise(0, PERIOD, -20.0)], 4096);
    assert_eq!((told(&events), health[0].level_dbfs), (vec![("dead", 0, 1)], -200.0));
}

#[test]
fn a_late_antenna_is_named_whatever_the_read_size() {
    let scenario = Scenario { antennas: 4, snr_db: 15.0, symbols: 1400, ..Scenario::of("AL") };
    let mut array = scenario.render().unwrap();
    array[2].rotate_right(70);
    amplify(&mut array[2], 0..11, 1.5);
    let (events, health) = run(&array, 4096);
    assert_eq!(told(&events), [("delay", 2, 11)]);
    for (health, delay) in health.iter().zip([0.0, 0.0, 70.0, 0.0]) {
        assert!((health.delay_samples.unwrap() - delay).abs() < 4.0, "{health:?}");
    }
    for read in [1, 127, PERIOD, 100_000] {
        assert_eq!(run(&array, read), (events.clone(), health.clone()), "{read}");
    }
}

#[test]
fn gaps_do_not_keep_a_fault_from_being_seen() {
    let mut monitor = monitor(1, RATE);
    let loud = noise(0, 1000, 0.0);
    let events: Vec<Event> = (0..20).flat_map(|read| monitor.observe(read * 7000, Samples::Float(&[&loud]))).collect();
    assert_eq!(Vec::from_iter(events.iter().map(|event| &event.kind)), ["clipping"]);
}

#[test]
fn the_work_does_not_grow_with_the_rate_or_fall_in_with_frames() {
    let schedule = Schedule::new(61.44e6);
    let probes: Vec<_> = (1..=10).flat_map(|period| schedule.probes(period, schedule.span(period))).collect();
    assert_eq!(probes.iter().map(|probe| probe.end - probe.start).sum::<u64>(), 81_920);
    let in_first_tenth = probes.iter().filter(|probe| probe.start % 96_000 < 9600).count();
    assert!((54..74).contains(&in_first_tenth), "{in_first_tenth}");
}
