//! What the receiver says when it cannot name a code, and what it does with input that is no signal at all.

use proptest::prelude::*;

use super::*;
use crate::{
    stats::{gaussian, phasor},
    synth::Layout,
};

fn made(antennas: usize, count: usize, sample: impl Fn(usize, usize) -> Sample) -> Samples {
    (0..antennas).map(|antenna| (0..count).map(|n| sample(n, antenna)).collect()).collect()
}

#[test]
fn what_is_not_ofdm_is_none() {
    let kinds: [&dyn Fn(usize) -> Sample; 5] = [
        &|_| Sample::ZERO,
        &|_| Sample::new(3.0, 1.0),
        &|n| phasor(n as f64 * 0.1234) + phasor(n as f64 * -0.31),
        &|n| phasor((gaussian([n / 4, 0, 1]).arg() * std::f32::consts::FRAC_2_PI).round() as f64 / 4.0),
        &|n| {
            phasor(0.01 * n as f64)
                * f32::from(n % 1931 < 240 && gaussian([n / 2, 0, 2]).re.is_sign_positive() == (n % 2 == 0))
                * 9.0
        },
    ];
    for (index, kind) in kinds.into_iter().enumerate() {
        let samples =
            made(3, 30_000, |n, antenna| kind(n) * gaussian([antenna, 1, 3]) + 0.1 * gaussian([n, antenna, 4]));
        assert_eq!(summary(&receive(&Config::default(), &samples)).label, "none", "kind {index}");
    }
}

#[test]
fn two_tones_are_none_whatever_their_beat() {
    for pair in 0..24 {
        let [low, high] = [0, 1].map(|which| f64::from(gaussian([pair, which, 5]).arg()) / std::f64::consts::TAU);
        let tones = |n: usize, a: usize| {
            phasor(n as f64 * low) * gaussian([a, pair, 6]) + phasor(n as f64 * high) * gaussian([a, pair, 7])
        };
        let samples = made(2, 20_000, |n, antenna| tones(n, antenna) + 0.2 * gaussian([n, antenna, pair]));
        assert_eq!(summary(&receive(&Config::default(), &samples)).label, "none", "{low} and {high}");
    }
}

#[test]
fn a_fault_of_the_radio_never_passes_for_a_stream() {
    let faults: [&dyn Fn(usize, usize) -> Sample; 4] = [
        &|n, _| f32::from(n / (3 * 138) % 2 == 0).into(),
        &|n, _| f32::from(!(20_000..28_000).contains(&n)).into(),
        &|n, antenna| if antenna == 2 && n > 20_000 { 3.0.into() } else { Sample::ONE },
        &|n, antenna| if antenna == 2 { phasor(n as f64 * 2e-5) } else { Sample::ONE },
    ];
    for (index, fault) in faults.into_iter().enumerate() {
        let (antennas, snr_db) = if index == 3 { (16, 20.0) } else { (4, -2.0) };
        let clean = Scenario { antennas, snr_db, symbols: 300, ..Scenario::of("SA") }.render().unwrap();
        let faulty = made(antennas, clean[0].len(), |n, antenna| clean[antenna][n] * fault(n, antenna));
        let reports = receive(&Config::default(), &faulty);
        let seen: Vec<&str> =
            decisions(&reports).into_iter().filter(|one| one.ofdm.is_some()).map(|one| one.label.as_str()).collect();
        // Samples that are half zeros may leave every window in doubt, but the signal is still found.
        let is_enough = if index == 0 { !seen.is_empty() } else { seen.contains(&"SA") };
        assert!(is_enough && seen.iter().all(|label| ["SA", "unknown"].contains(label)), "fault {index}: {seen:?}");
    }
    let coarse = Scenario {
        antennas: 4,
        snr_db: 30.0,
        bits: Some(8),
        level_dbfs: -42.0,
        seed: 2,
        symbols: 200,
        ..Scenario::of("SA")
    };
    assert_not_misnamed(&coarse);
}

#[test]
fn a_copy_of_an_antenna_is_no_second_one() {
    let samples = Scenario { antennas: 1, ..sent("SM2") }.render().unwrap();
    assert_eq!(summary(&receive(&Config::default(), &vec![samples[0].clone(); 2])).label, "unknown");
}

#[test]
fn a_plain_signal_in_deep_fades_has_no_second_scheme() {
    for seed in [1, 4] {
        let plain = Scenario {
            antennas: 2,
            snr_db: 15.0,
            fft: 64,
            cp: 16,
            used: Some(48),
            symbols: 4000,
            seed,
            ..Scenario::of("SA")
        };
        let reports = receive(&Config::default(), &plain.render().unwrap());
        assert!(decisions(&reports).iter().all(|decision| decision.label == "SA" && decision.secondary.is_none()));
    }
}

#[test]
fn frames_that_are_mostly_preamble_get_no_label() {
    let link =
        Scenario { antennas: 4, fft: 64, cp: 16, used: Some(52), snr_db: 20.0, symbols: 300, ..Scenario::of("SM2") };
    let data = link.render().unwrap();
    // Of every five symbols, four are the second again.
    let source = |n: usize| if n / 80 % 5 < 4 { 80 + n % 80 } else { n };
    let frames = made(4, data[0].len(), |n, antenna| data[antenna][source(n)] + 0.005 * gaussian([n, antenna, 9]));
    let said = summary(&receive(&config(&[("sync.fft", "64"), ("sync.cp", "16")]), &frames));
    assert!(
        said.label == "unknown" && said.reason.as_ref().is_some_and(|reason| reason.contains("preamble")),
        "{said:?}"
    );
}

#[test]
fn zeros_end_a_lock() {
    let mut samples = Scenario { antennas: 2, symbols: 200, ..Scenario::of("AL") }.render().unwrap();
    samples.iter_mut().for_each(|antenna| antenna.resize(200_000, Sample::ZERO));
    let reports = receive(&Config::default(), &samples);
    assert!(
        decisions(&reports)
            .iter()
            .all(|decision| decision.label == if decision.start_sample < 27_000 { "AL" } else { "none" })
    );
}

#[test]
fn a_cell_without_traffic_gets_no_wrong_label() {
    let idle = Scenario {
        grid: Layout::Lte,
        cp: 9,
        used: Some(72),
        load: 0.0,
        antennas: 4,
        snr_db: 15.0,
        symbols: 280,
        ..sent("SM2")
    };
    // Its control symbols are Alamouti-coded, and are all that it sends.
    assert!(["unknown", "AL"].contains(&verdict(&idle).label.as_str()));
}

#[test]
fn a_weak_steady_signal_is_doubted_first_and_named_in_the_end() {
    let samples = Scenario { snr_db: -10.5, symbols: 1200, ..sent("SM2") }.render().unwrap();
    let reports = receive(&config(&[("identify.min_confidence", "0.95")]), &samples);
    let decisions: Vec<_> = decisions(&reports).into_iter().filter(|decision| decision.ofdm.is_some()).collect();
    let (first, last) = (decisions[0], decisions[decisions.len() - 2]);
    assert!(first.label == "unknown" && first.reason.is_some() && first.candidates.len() > 1, "{first:?}");
    assert!(last.label == "SM2" && last.symbols > 100, "{last:?}");
}

#[test]
fn a_change_of_code_shows_within_two_windows() {
    let part = |code: &str| Scenario { snr_db: -7.0, symbols: 500, ..Scenario::of(code) };
    let reports = receive(&Config::default(), &joined(&[part("SM2"), part("AL"), part("SA")]));
    for (index, code) in (0..).zip(["SM2", "AL", "SA"]) {
        let settled = (index * 500 + 100) * 138..(index * 500 + 400) * 138;
        let inside: Vec<_> =
            decisions(&reports).into_iter().filter(|decision| settled.contains(&decision.start_sample)).collect();
        assert!(inside.len() >= 2 && inside.iter().all(|decision| decision.label == code), "{inside:?}");
    }
}

#[test]
fn slices_that_do_not_fit_are_refused() {
    let mut receiver = Receiver::new(&Config::default(), &SourceInfo::new(2, None)).unwrap();
    assert!(receiver.push(&[&[Sample::ONE]]).is_err() && receiver.push(&[&[Sample::ONE], &[]]).is_err());
    assert!(
        [0, 17]
            .into_iter()
            .all(|antennas| Receiver::new(&Config::default(), &SourceInfo::new(antennas, None)).is_err())
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn no_damage_breaks_the_reports(
        (antennas, fft, symbols) in (1..6_usize, prop::sample::select(vec![32, 64, 100, 128]), 1..150_usize),
        (snr_db, prefix) in (-8.0..40.0, 0.03..0.45),
        (from, len, value) in (0..9000_usize, 0..6000_usize, prop::sample::select(vec![0.0, 1e30, 1e-30, 7.0, f32::NAN, f32::INFINITY])),
        (method, told) in (prop::sample::select(vec!["pooled", "paper"]), prop::sample::select(vec!["", "16", "127.5"])),
    ) {
        let cp = (f64::from(fft) * prefix) as usize + 1;
        let mut samples = Scenario { antennas, fft: fft as usize, cp, symbols, snr_db, taps: 2, ..Scenario::of("AL") }.render().unwrap();
        samples.iter_mut().step_by(2).flat_map(|antenna| antenna.iter_mut().skip(from).take(len)).for_each(|sample| *sample *= value);
        let reports = receive(&config(&[("identify.method", method), ("identify.evidence", "true"), ("sync.fft", told)]), &samples);
        prop_assert_eq!(summary(&reports).samples, samples[0].len() as u64);
        for report in reports {
            // JSON has no NaN, so a report that holds one does not read back.
            prop_assert_eq!(serde_json::from_str::<Report>(&serde_json::to_string(&report).unwrap()).ok(), Some(report));
        }
    }
}
