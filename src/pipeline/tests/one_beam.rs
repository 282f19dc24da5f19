//! One antenna, and an array on a line of sight, where only the fourth order shows Alamouti's code.

use super::*;
use crate::synth::{Layout, Modulation};

fn alone(code: &str) -> Scenario {
    Scenario { antennas: 1, snr_db: 10.0, ..cell(code) }
}

#[test]
fn one_antenna_names_alamouti_at_any_constellation_and_among_pilots() {
    let sent = [
        Scenario { snr_db: 3.0, ..alone("AL") },
        Scenario { modulation: Modulation::Qam64, snr_db: 15.0, doppler: 2e-5, ..alone("AL") },
        Scenario { grid: Layout::Lte, ..alone("AL") },
        Scenario { antennas: 2, dead_antenna: Some(1), ..alone("AL") },
    ];
    sent.iter().for_each(assert_named);
}

#[test]
fn under_a_light_load_one_antenna_keeps_alamouti_among_the_candidates() {
    for seed in 1..4 {
        let light = Scenario { grid: Layout::Lte, load: 0.4, symbols: 401, seed, ..alone("AL") };
        for said in decisions(&receive(&Config::default(), &light.render().unwrap())) {
            let is_open = said.label == "unknown" && said.candidates.iter().take(2).any(|label| label == "AL");
            assert!(said.label == "AL" || is_open, "{said:?}");
        }
    }
}

#[test]
fn one_antenna_counts_no_streams_and_says_what_remains() {
    for code in ["SA", "SM2"] {
        let said = first_decision(&config(&[("identify.evidence", "true")]), &alone(code));
        let remains = |label: &str| said.candidates.iter().any(|candidate| candidate == label);
        assert!(said.label == "unknown" && remains("SA") && remains("SM2") && !remains("AL"), "{said:?}");
        assert!(said.reason.as_ref().unwrap().contains("not Alamouti"), "{said:?}");
        assert!(said.evidence.unwrap().fourth_order.unwrap().z_score.abs() < 4.0);
    }
}

#[test]
fn one_antenna_misnames_no_code() {
    ALL_CODES.into_iter().for_each(|code| assert_not_misnamed(&alone(code)));
}

#[test]
fn most_narrow_cells_with_four_ports_are_not_taken_for_two() {
    let narrow =
        Scenario { grid: Layout::Lte, fft: 128, cp: 9, used: Some(72), taps: 3, symbols: 280, ..alone("FSTD") };
    let misnamed = (1..=16).filter(|&seed| verdict(&Scenario { seed, snr_db: 15.0, ..narrow.clone() }).label == "AL");
    // Where both pairs of ports arrive equally strong, nothing tells them apart. The fourth order alone misnames ten.
    assert!(misnamed.count() <= 6);
}

#[test]
fn pilots_and_blocks_that_switch_on_together_are_not_alamouti() {
    for (grid, load) in [(Layout::Lte, 1.0), (Layout::Lte, 0.3), (Layout::Scattered, 1.0), (Layout::Plain, 0.3)] {
        assert_eq!(
            verdict(&Scenario { grid, load, snr_db: 20.0, ..alone("SA") }).label,
            "unknown",
            "{grid:?} at {load}"
        );
    }
}

#[test]
fn a_line_of_sight_hides_no_code() {
    for code in ["SA", "AL", "STBC"] {
        assert_named(&Scenario { rician_db: Some(40.0), ..cell(code) });
    }
    assert_named(&Scenario { rician_db: Some(20.0), ..cell("FSTD") });
}
