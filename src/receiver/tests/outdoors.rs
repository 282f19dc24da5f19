//! Neighbours, echoes, lines of sight and broken chains: only the signal's own streams count.

use super::*;
use crate::Code;

#[test]
fn a_neighbour_or_a_noise_source_is_set_aside_and_reported() {
    for code in ["SA", "AL", "SM2", "FSTD"] {
        for scenario in [
            Scenario { neighbour_db: Some(-6.0), ..cell(code) },
            Scenario { noise_source_db: Some(-6.0), ..cell(code) },
        ] {
            let said = first_decision(&Config::default(), &scenario);
            assert!(said.label == code && said.interference_db.is_some_and(|db| (db + 6.0).abs() < 3.0), "{said:?}");
        }
    }
}

#[test]
fn a_clean_link_has_an_exact_count_and_no_interference() {
    for code in ["SA", "SM2", "SM3"] {
        let said = first_decision(&Config::default(), &Scenario { snr_db: 20.0, ..cell(code) });
        assert_eq!((said.label.as_str(), said.lower_bound, said.interference_db), (code, false, None));
    }
}

#[test]
fn a_channel_that_ripples_along_frequency_adds_no_stream() {
    for code in ["SA", "SM2"] {
        for scenario in
            [Scenario { cyclic_delay: Some(64), ..cell(code) }, Scenario { cp: 128, echo: Some(110), ..cell(code) }]
        {
            assert_eq!(verdict(&scenario).label, code, "{scenario:?}");
        }
    }
}

#[test]
fn fast_fading_adds_no_stream() {
    for (code, least_right) in [("SA", 2), ("SM2", 1), ("FSTD", 2)] {
        let ([right, wrong], faster) =
            [1e-4, 3e-4].map(|doppler| tally(&Scenario { doppler, ..cell(code) }, 1..=3)).into();
        assert!(
            right >= least_right && wrong + faster[1] == 0,
            "{code}: {right} right, {wrong} wrong; faster {faster:?}"
        );
    }
}

#[test]
fn a_second_stream_on_a_line_of_sight_is_counted() {
    for rician_db in [8.0, 13.0] {
        assert_eq!(tally(&Scenario { rician_db: Some(rician_db), snr_db: 20.0, ..cell("SM2") }, 1..=3), [3, 0]);
    }
}

#[test]
fn equally_strong_streams_through_cables_are_counted() {
    for (streams, label) in [(2, "SM2"), (4, "SM4")] {
        let cable = |seed| {
            let link = Scenario { antennas: 1, taps: 1, rician_db: Some(60.0), snr_db: 20.0, seed, ..cell("SA") };
            link.render().unwrap().remove(0)
        };
        assert_eq!(summary(&receive(&Config::default(), &(1..=streams).map(cable).collect())).label, label);
    }
}

#[test]
fn a_broken_chain_changes_no_label() {
    for code in ["SA", "AL", "SM2"] {
        let broken = [
            Scenario { copied_antenna: Some(3), ..cell(code) },
            Scenario { dead_q: Some(1), ..cell(code) },
            Scenario { detuned_antenna: Some(2), ..cell(code) },
        ];
        for scenario in broken {
            assert_eq!(verdict(&scenario).label, code, "{scenario:?}");
        }
    }
}

#[test]
fn the_largest_share_is_the_label_and_a_lesser_code_the_second_scheme() {
    for code in ["SA", "SM2"] {
        let mixed =
            Scenario { allocation: 5, ..cell(code) }.scheduling(&["AL", code, code, code], &Code::built_in()).unwrap();
        let said = first_decision(&Config::default(), &mixed);
        let second = said.secondary.clone().unwrap_or_default();
        assert!(said.label == code && second.label == "AL" && (0.1..0.4).contains(&second.share), "{said:?}");
    }
}

#[test]
fn a_code_of_the_users_may_lie_along_time() {
    let mut config = Config::default();
    let code = Code::along_time("swap", &["a b", "b a"]).unwrap();
    config.add_code(&code).unwrap();
    assert_eq!(first_decision(&config, &Scenario { code: Some(code), ..cell("SA") }).label, "swap");
}
