//! What a search says where there is no OFDM.

use super::*;
use crate::{
    Sample,
    stats::{gaussian, phasor},
};

fn refusal(len: usize, hints: Hints, sample: impl Fn(usize) -> Sample) -> Refusal {
    let input = History::of(Isa::best(), &[&Vec::from_iter((0..len).map(sample))]);
    let query = Query { range: 0..len as i64, depth: Depth::Thorough, followed: Vec::new(), seen: Vec::new() };
    Detector::new(Isa::best(), hints).detect(&input, &query).refusal
}

/// The tests for impostors come after the threshold, and can only lower the rate.
#[test]
fn noise_passes_the_threshold_no_more_often_than_false_alarm_says_and_over_a_tenth_as_often() {
    const SEARCHES: usize = 400;
    for (false_alarm, fft) in [(0.1, None), (0.1, Some(64.0)), (1e-5, None)] {
        let search =
            |seed: usize| refusal(2048, Hints { false_alarm, fft, ..Hints::default() }, |n| gaussian([seed, n, 0]));
        let passed =
            (0..SEARCHES).filter(|&seed| !matches!(search(seed), Refusal::Noise | Refusal::NoPrefix(_))).count();
        let expected = false_alarm * SEARCHES as f64;
        assert!(
            ((0.1 * expected).floor()..=expected).contains(&(passed as f64)),
            "{passed} at {false_alarm} for {fft:?}"
        );
    }
}

#[test]
fn each_kind_of_input_gets_its_own_reason() {
    let hints = |fft| Hints { false_alarm: 1e-5, fft, ..Hints::default() };
    let noise = |n: usize| gaussian([n, 0, 0]);
    let looped = |n: usize| 10.0 * gaussian([n % 300 % 250, 1, 0]) + noise(n);
    assert_eq!(refusal(100, hints(None), noise), Refusal::TooShort(192));
    assert_eq!(refusal(3000, hints(Some(1024.0)), noise), Refusal::TooShort(4096));
    assert_eq!(refusal(20_000, hints(None), noise), Refusal::Noise);
    assert_eq!(refusal(20_000, hints(None), |n| 5.0 * phasor(0.1 * n as f64) + noise(n)), Refusal::NoPrefix(4000));
    assert_eq!(refusal(20_000, hints(None), looped), Refusal::Recurs);
}
