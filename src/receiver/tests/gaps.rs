//! What is kept across a gap in the samples or a pause in the signal, and what is not.

use std::ops::Range;

use super::*;

/// Pushes each range of the samples, with a gap between them that is `counted` or not.
fn receive_parts(config: &Config, samples: &Samples, parts: &[Range<usize>], counted: bool) -> Vec<Report> {
    let mut receiver = Receiver::new(config, &SourceInfo::new(samples.len(), Some(1.92e6))).unwrap();
    let mut reports = receiver.push(&slices(samples, parts[0].clone())).unwrap();
    for two in parts.windows(2) {
        reports.extend(receiver.gap(counted.then(|| (two[1].start - two[0].end) as u64)));
        reports.extend(receiver.push(&slices(samples, two[1].clone())).unwrap());
    }
    reports.extend(receiver.finish());
    reports
}

fn locks(reports: &[Report]) -> [usize; 2] {
    ["lock", "unlock"].map(|kind| events(reports, kind).len())
}

#[test]
fn no_window_spans_a_gap_and_positions_count_what_was_lost() {
    let samples = Scenario { symbols: 300, antennas: 2, ..sent("AL") }.render().unwrap();
    let reports = receive_parts(&Config::default(), &samples, &[0..20_000, 21_380..usize::MAX], true);
    let decisions = decisions(&reports);
    assert!(decisions.len() == 4 && decisions.iter().all(|decision| decision.label == "AL"), "{decisions:?}");
    assert!(decisions[1].start_sample + decisions[1].sample_count <= 20_000 && decisions[2].start_sample >= 21_380);
    assert_eq!((summary(&reports).samples, summary(&reports).dropped_samples), (samples[0].len() as u64 - 1380, 1380));
}

#[test]
fn the_lock_outlasts_gaps_between_stretches_too_short_for_a_blind_search() {
    let strong = Scenario { symbols: 2600, antennas: 4, ..sent("AL") };
    let narrow = Scenario { oversample: 4.0, cfo: 90.3, symbols: 650, ..strong.clone() };
    let weak = Scenario { snr_db: -9.0, antennas: 8, ..strong.clone() };
    for (scenario, len) in [(strong, 1700), (narrow, 7000), (weak, 30_000)] {
        let (samples, starts) = (scenario.render().unwrap(), [171_003, 217_777, 262_020, 310_009]);
        let parts: Vec<_> = std::iter::once(0..160_000).chain(starts.map(|start| start..start + len)).collect();
        for counted in [true, false] {
            let reports = receive_parts(&Config::default(), &samples, &parts, counted);
            assert_eq!(locks(&reports), [1, 0], "{scenario:?}, counted: {counted}");
            assert!(decisions(&reports).iter().all(|decision| decision.signal == Some(1)));
        }
    }
}

#[test]
fn another_numerology_after_a_gap_is_found_from_its_start_as_a_new_signal() {
    let first = Scenario { symbols: 300, antennas: 2, ..sent("AL") };
    let samples = joined(&[first.clone(), Scenario { fft: 256, cp: 32, antennas: 2, symbols: 300, ..sent("SM2") }]);
    let seam = first.samples() as usize;
    let reports = receive_parts(&Config::default(), &samples, &[0..seam, seam..usize::MAX], false);
    let signals = summary(&reports).signals;
    assert_eq!(signals.iter().map(|one| (one.signal, &*one.label)).collect::<Vec<_>>(), [(1, "AL"), (2, "SM2")]);
    assert!(signals[1].start_sample < seam as u64 + 600 && locks(&reports) == [2, 1], "{signals:?}");
}

#[test]
fn a_transmission_has_its_number_again_after_a_pause_and_after_another() {
    let part = |code: &str| Scenario { symbols: 300, antennas: 2, ..sent(code) };
    let (pause, other) =
        (Scenario { code: None, symbols: 900, ..part("SA") }, Scenario { fft: 64, cp: 16, symbols: 900, ..part("SA") });
    let reports = receive(&Config::default(), &joined(&[part("AL"), pause, part("AL"), other, part("AL")]));
    let numbers = |kind| events(&reports, kind).iter().map(|event| event.signal.unwrap()).collect::<Vec<_>>();
    assert_eq!((numbers("lock"), numbers("unlock")), (vec![1, 1, 2, 1], vec![1, 1, 2]));
    let decisions = decisions(&reports);
    assert!(decisions.iter().all(|decision| decision.signal.is_some() == (decision.label != "none")));
    assert!(decisions.is_sorted_by(|one, next| one.start_sample + one.sample_count <= next.start_sample));
}
