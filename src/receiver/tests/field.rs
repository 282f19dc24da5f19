//! The structure of signals on the air: pilots, uneven prefixes, light load, bursts and foreign sample rates.

use super::*;
use crate::synth::Layout;

fn lte(code: &str) -> Scenario {
    Scenario { grid: Layout::Lte, cp: 9, used: Some(72), antennas: 4, snr_db: 12.0, symbols: 280, ..sent(code) }
}

#[test]
fn an_lte_grid_is_named_by_its_data_at_any_load() {
    for (code, load) in ["SA", "AL", "SM2", "FSTD"].into_iter().flat_map(|code| [(code, 1.0), (code, 0.4)]) {
        assert_named(&Scenario { load, ..lte(code) });
    }
}

#[test]
fn two_antennas_misname_no_code_in_a_half_loaded_cell() {
    for (code, seed) in ["AL", "SFBC2"].into_iter().flat_map(|code| (1..=6).map(move |seed| (code, seed))) {
        assert_not_misnamed(&Scenario { grid: Layout::Lte, antennas: 2, load: 0.5, snr_db: 10.0, seed, ..cell(code) });
    }
}

#[test]
fn a_known_numerology_gets_its_hint() {
    assert_eq!(verdict(&lte("SA")).ofdm.unwrap().looks_like.as_deref(), Some("LTE or NR"));
}

#[test]
fn control_symbols_beside_two_streams_are_a_second_scheme() {
    let reports = receive(
        &Config::default(),
        &Scenario { fft: 512, cp: 36, used: Some(300), snr_db: 15.0, ..lte("SM2") }.render().unwrap(),
    );
    let decision = decisions(&reports)[0];
    let secondary = decision.secondary.as_ref().unwrap();
    assert!(secondary.label == "AL" && (0.04..0.3).contains(&secondary.share), "{secondary:?}");
    assert_eq!(decision.label, "SM2");
}

#[test]
fn scattered_pilots_and_bursts_change_no_label() {
    for code in ["SA", "AL", "SM2"] {
        let usual = Scenario { antennas: 4, snr_db: 12.0, ..sent(code) };
        assert_named(&Scenario {
            grid: Layout::Scattered,
            fft: 512,
            cp: 64,
            used: Some(426),
            use_dc: true,
            symbols: 50,
            ..usual.clone()
        });
        assert_named(&Scenario { burst: Some(12), fft: 64, cp: 16, used: Some(52), symbols: 400, ..usual });
    }
}

#[test]
fn any_sample_rate_and_tuning_gives_fractional_sizes() {
    for (oversample, cfo) in [(25.0 / 24.0, 0.3), (1.25, -3.2), (4.0, 141.4), (5.21, -200.7)] {
        for code in ["SM2", "SFBC2"] {
            assert_named(&Scenario { oversample, cfo, used: Some(96), antennas: 4, snr_db: 10.0, ..sent(code) });
        }
    }
}

#[test]
fn the_stronger_of_two_neighbours_is_chosen_unless_a_band_is_named() {
    let at = |code: &str, cfo: f64, level_dbfs: f64| {
        Scenario {
            oversample: 4.0,
            cfo,
            used: Some(96),
            antennas: 4,
            snr_db: 25.0,
            level_dbfs,
            seed: code.len() as u64,
            ..sent(code)
        }
        .render()
        .unwrap()
    };
    let mut samples = at("AL", 120.2, -20.0);
    samples.iter_mut().flatten().zip(at("SM3", -100.1, -28.0).iter().flatten()).for_each(|(sum, other)| *sum += other);
    assert_eq!(summary(&receive(&Config::default(), &samples)).label, "AL");
    let named = config(&[("sync.band_width", "380k"), ("sync.band_offset", "-375k")]);
    assert_eq!(summary(&receive(&named, &samples)).label, "SM3");
}

#[test]
fn each_stretch_of_a_changing_scene_has_its_own_label() {
    let long = |code: &str| Scenario { symbols: 400, antennas: 4, snr_db: 10.0, ..sent(code) };
    let parts = [
        long("AL"),
        Scenario { code: None, symbols: 1500, ..long("SA") },
        long("SM3"),
        Scenario { fft: 256, cp: 32, ..long("SFBC2") },
    ];
    let reports = receive(&Config::default(), &joined(&parts));
    let mut labels: Vec<&str> = decisions(&reports).iter().map(|decision| decision.label.as_str()).collect();
    labels.dedup();
    assert_eq!(labels, ["AL", "none", "SM3", "SFBC2"]);
    assert!(decisions(&reports).windows(2).all(|two| two[0].start_sample + two[0].sample_count <= two[1].start_sample));
}
