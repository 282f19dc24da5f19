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
fn under_a_light_load_one_antenna_keeps_alamouti_among_the_candidates_and_names_it_in_the_end() {
    for seed in 1..4 {
        let light = Scenario { grid: Layout::Lte, load: 0.4, symbols: 401, seed, ..alone("AL") };
        for said in decisions(&receive(&Config::default(), &light.render().unwrap())) {
            let is_open = said.label == "unknown" && said.candidates.iter().take(2).any(|label| label == "AL");
            assert!(said.label == "AL" || is_open, "{said:?}");
        }
        assert_named(&light);
    }
}

#[test]
fn one_antenna_counts_no_streams_and_says_what_remains() {
    for code in ["SA", "SM2"] {
        let said = first_decision(&config(&[("identify.evidence", "true")]), &alone(code));
        let remains = |label: &str| said.candidates.iter().any(|candidate| candidate == label);
        assert!(said.label == "unknown" && remains("SA") && remains("SM2") && !remains("AL"), "{said:?}");
        assert_eq!(said.reason_code.as_deref(), Some("one_antenna"));
        assert!(said.evidence.unwrap().fourth_order.unwrap().z_score.abs() < 4.0);
    }
}

#[test]
fn one_antenna_names_most_codes_and_misnames_none() {
    for code in ALL_CODES {
        let least_right = match code {
            "AL" | "STBC" | "FSTD" => 4,
            "SFBC1" | "SFBC2" | "SFBC3" => 2,
            _ => 0,
        };
        let [right, wrong] = tally(&Scenario { snr_db: 20.0, ..alone(code) }, 1..=4);
        assert!(right >= least_right && wrong == 0, "{code}: {right} right, {wrong} wrong");
    }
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
