//! The whole method on synthetic signals, with perfect synchronisation.

use std::cell::RefCell;

use nalgebra::DMatrix;
use rustfft::FftPlanner;

use super::*;
use crate::{Sample, synth::Scenario};

/// The real and imaginary parts on every antenna (rows) in every symbol (columns), for each occupied carrier.
struct Observation(Vec<DMatrix<f32>>);

impl Observation {
    fn of(scenario: &Scenario) -> Self {
        let (fft, antennas) = (scenario.fft, scenario.antennas);
        let transform = FftPlanner::new().plan_fft_forward(fft);
        let demodulate = |samples: Vec<Sample>| {
            let mut bins: Vec<_> =
                samples.chunks(fft + scenario.cp).flat_map(|all| &all[scenario.cp..]).copied().collect();
            transform.process(&mut bins);
            bins
        };
        let bins: Vec<_> = scenario.render().unwrap().into_iter().map(demodulate).collect();
        let stack = |carrier: i32| {
            DMatrix::from_fn(2 * antennas, scenario.symbols, |row, symbol| {
                let value = bins[row % antennas][symbol * fft + carrier.rem_euclid(fft as i32) as usize];
                if row < antennas { value.re } else { value.im }
            })
        };
        Self(scenario.carriers().into_iter().map(stack).collect())
    }

    fn pair(&self, carrier: usize, out: &mut [f32]) {
        let rows: Vec<Vec<f32>> = self.0[carrier..][..2]
            .iter()
            .flat_map(|half| half.row_iter().map(|row| row.iter().copied().collect()))
            .collect();
        for (value, (left, right)) in out.iter_mut().zip(rows.iter().flat_map(|a| rows.iter().map(move |b| (a, b)))) {
            *value = left.iter().zip(right).map(|(a, b)| a * b).sum::<f32>() / left.len() as f32;
        }
    }
}

fn verdict(paper: &mut Paper, scenario: &Scenario) -> PaperVerdict {
    let observation = Observation::of(scenario);
    paper.decide(scenario.antennas, scenario.symbols, observation.0.len(), &|at, out| observation.pair(at, out))
}

#[test]
fn each_code_is_named_with_its_dimensions() {
    let mut paper = Paper::new(Isa::best(), 1e-4);
    for label in PAPER_POOL {
        for snr_db in [15.0, 120.0] {
            let verdict = verdict(&mut paper, &Scenario { snr_db, ..Scenario::of(label) });
            assert_eq!(verdict.label, label);
            assert!(verdict.confidence > 0.9, "{verdict:?}");
            let Evidence { dimensions, scores, .. } = verdict.evidence;
            assert!(!dimensions.is_empty());
            assert!(dimensions.iter().all(|found| (found.value.measured - found.value.expected).abs() < 0.1));
            assert!((scores.iter().map(|score| score.probability).sum::<f64>() - 1.0).abs() < 1e-9);
        }
    }
}

#[test]
fn confidence_falls_to_a_guess_when_the_dimensions_fit_no_code() {
    let mut paper = Paper::new(Isa::best(), 1e-4);
    for scenario in [Scenario::of("none"), Scenario { snr_db: -8.0, ..Scenario::of("SM3") }, Scenario::of("SM4")] {
        let verdict = verdict(&mut paper, &Scenario { snr_db: scenario.snr_db * 2.0, ..scenario });
        assert!((1.0 / 7.0..0.3).contains(&verdict.confidence), "{verdict:?}");
    }
}

#[test]
fn only_the_pairs_that_the_tree_needs_are_evaluated() {
    for (label, second_level) in [("SM3", 0), ("SM2", 15), ("SFBC2", 31), ("AL", 63)] {
        let observation = Observation::of(&Scenario { antennas: 5, snr_db: 15.0, ..Scenario::of(label) });
        let asked = RefCell::new(std::collections::BTreeSet::new());
        Paper::new(Isa::best(), 1e-4).decide(5, 100, 128, &|at, out| {
            asked.borrow_mut().insert(at);
            observation.pair(at, out);
        });
        assert_eq!(asked.into_inner().len(), 64 + second_level, "{label}");
    }
}

#[test]
fn the_batched_counts_are_the_exact_ones_and_rarely_left_open() {
    let (mut open, carriers) = (0, (0..16).collect::<Vec<_>>());
    for (antennas, symbols) in [(2, 100), (5, 8), (8, 100), (16, 30)] {
        let mut test = SerialTest::new(Isa::best(), 4 * antennas, symbols, 1e-4);
        for (label, snr_db) in PAPER_POOL.into_iter().zip([-6.0, -3.0, 0.0, 3.0, 15.0, 30.0, 100.0]) {
            let observation = Observation::of(&Scenario { antennas, symbols, snr_db, fft: 32, ..Scenario::of(label) });
            let pair = |at, out: &mut [f32]| observation.pair(at, out);
            for (carrier, count) in test.batched(&carriers, &pair).into_iter().enumerate() {
                assert!(count.is_none_or(|count| count == test.exactly(carrier, &pair)), "{label}, {antennas}");
                open += usize::from(count.is_none() && snr_db <= 30.0);
            }
        }
    }
    assert!(open <= 4, "{open} of 384");
}

#[test]
fn noise_raises_false_alarms_at_the_rate_asked_for() {
    let observation = Observation::of(&Scenario { fft: 4096, antennas: 3, symbols: 50, ..Scenario::of("none") });
    let pairs: Vec<usize> = (0..4096).step_by(2).collect();
    for (false_alarm, plausible) in [(0.5, 920..1130), (0.1, 160..250), (0.01, 8..36), (1e-9, 0..3)] {
        let mut test = SerialTest::new(Isa::best(), 12, 50, false_alarm);
        let found = test.dimensions(&pairs, &|at, out| observation.pair(at, out));
        let alarms = found.iter().filter(|&&dimensions| dimensions > 0).count();
        assert!(plausible.contains(&alarms), "{alarms} of 2048 at {false_alarm}");
    }
}

#[test]
fn any_array_and_window_gets_one_of_the_seven_codes() {
    let mut paper = Paper::new(Isa::best(), 1e-4);
    for antennas in 1..=16 {
        for (symbols, used) in [(8, 2), (9, 9), (40, 24)] {
            let scenario = Scenario { antennas, symbols, fft: 32, used: Some(used), ..Scenario::of("SFBC3") };
            let verdict = verdict(&mut paper, &scenario);
            assert!(PAPER_POOL.contains(&verdict.label) && (0.14..=1.0).contains(&verdict.confidence));
        }
    }
}

#[test]
fn silence_and_damaged_input_are_a_guess() {
    for value in [0.0, f32::NAN, f32::INFINITY, -1.0] {
        for carriers in [0, 1, 64] {
            let verdict = Paper::new(Isa::best(), 1e-4).decide(4, 100, carriers, &|_, out| out.fill(value));
            assert_eq!((verdict.label, verdict.confidence), ("SA", 1.0 / 7.0), "{value}");
        }
    }
}
