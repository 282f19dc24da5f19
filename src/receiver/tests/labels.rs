//! Every code, on small arrays, in noise and through imperfect radios.

use super::*;
use crate::{Code, identify::code::PAPER_POOL, synth::Modulation};

#[test]
fn every_code_is_named_from_weak_to_strong() {
    for (code, snr_db) in ALL_CODES.into_iter().flat_map(|code| [(code, -5.0), (code, 35.0)]) {
        assert_named(&Scenario { snr_db, ..sent(code) });
    }
}

#[test]
fn the_paper_names_its_seven_codes_wherever_the_band_starts() {
    for (code, used) in PAPER_POOL.into_iter().flat_map(|code| [(code, None), (code, Some(96))]) {
        let samples = Scenario { used, ..sent(code) }.render().unwrap();
        assert_eq!(summary(&receive(&config(&[("identify.method", "paper")]), &samples)).label, code, "{used:?}");
    }
}

#[test]
fn two_antennas_name_every_block_code_and_mark_the_lower_bound() {
    for code in ALL_CODES {
        let said = verdict(&Scenario { antennas: 2, snr_db: 12.0, ..sent(code) });
        let expected = if code.starts_with("SM") { ("SM2", true) } else { (code, false) };
        assert_eq!((said.label.as_str(), said.lower_bound), expected);
    }
}

#[test]
fn faults_of_real_radios_change_no_label() {
    for code in ["SA", "AL", "SM2", "SFBC2"] {
        let usual = Scenario { antennas: 5, snr_db: 12.0, used: Some(96), ..sent(code) };
        let faulty = [
            Scenario { gain_spread_db: 6.0, noise_spread_db: 3.0, dead_antenna: Some(0), ..usual.clone() },
            Scenario { dc_db: Some(0.0), image_db: Some(-28.0), snr_db: 30.0, bits: Some(8), ..usual.clone() },
            Scenario { tone_db: Some(-3.0), cfo: -5.4, ..usual.clone() },
            Scenario { phase_noise: 0.05, clock_ppm: 30.0, modulation: Modulation::Bpsk, ..usual.clone() },
            Scenario { doppler: 3e-5, ..usual.clone() },
            Scenario { symbols: 15, ..usual },
        ];
        faulty.iter().for_each(assert_named);
    }
}

#[test]
fn a_swap_of_i_and_q_changes_no_label() {
    for code in ["SFBC1", "SFBC2", "SFBC3"] {
        let mut samples = sent(code).render().unwrap();
        samples.iter_mut().flatten().for_each(|sample| *sample = Sample::new(sample.im, sample.re));
        assert_eq!(summary(&receive(&Config::default(), &samples)).label, code);
    }
}

#[test]
fn a_code_of_the_users_is_named_once_it_is_added_and_doubted_before() {
    let code = Code::new("swap", &["a b", "b a"]).unwrap();
    let samples = Scenario { code: Some(code.clone()), ..sent("SA") }.render().unwrap();
    let mut config = Config::default();
    let before = summary(&receive(&config, &samples));
    assert!(before.label == "unknown" && before.reason.is_some_and(|reason| reason.contains("identify.codes")));
    config.add_code(&code).unwrap();
    assert_eq!(summary(&receive(&config, &samples)).label, "swap");
}

#[test]
fn echoes_of_a_narrow_signal_leave_its_size_whole() {
    let scenario = Scenario { used: Some(72), taps: 5, snr_db: 10.0, symbols: 130, ..Scenario::of("AL") };
    assert_eq!(verdict(&scenario).ofdm.map(|ofdm| ofdm.fft_size), Some(128.0));
}

#[test]
fn the_numerology_has_the_offset_the_band_and_the_snr() {
    let reports = receive(
        &config(&[("identify.evidence", "true")]),
        &Scenario { used: Some(72), cfo: -2.3, ..sent("AL") }.render().unwrap(),
    );
    let decision = decisions(&reports)[0];
    let (ofdm, evidence) = (decision.ofdm.as_ref().unwrap(), decision.evidence.as_ref().unwrap());
    assert_eq!((ofdm.occupied_carriers, ofdm.bandwidth_hz), (72, Some(73.0 * 15e3)));
    assert!(
        (ofdm.cfo_hz.unwrap() + 2.3 * 15e3).abs() < 150.0 && (decision.snr_db.unwrap() - 6.0).abs() < 0.7,
        "{decision:?}"
    );
    assert_eq!(
        (evidence.eigenvalues_db.len(), evidence.coupling.len(), evidence.scores[0].label.as_str()),
        (8, 2, "AL")
    );
    assert!((evidence.coupling[0].conjugate.measured - 2.0).abs() < 0.4, "{evidence:?}");
}
