//! Ordinary transmitters that resemble another scheme, tables that differ by little, and the reasons given for `unknown`.

use super::*;
use crate::{
    Code,
    synth::{Layout, Modulation},
};

/// Wi-Fi's numerology and pilots on two antennas.
fn wifi(code: &str) -> Scenario {
    let link = Scenario { fft: 64, cp: 16, used: Some(52), taps: 4, antennas: 2, snr_db: 30.0, ..sent(code) };
    Scenario { grid: Layout::Wifi, modulation: Modulation::Qam16, ..link }
}

fn with_evidence() -> Config {
    config(&[("identify.evidence", "true")])
}

#[test]
fn a_channel_that_changes_from_carrier_to_carrier_does_not_switch_antennas() {
    for (taps, antennas, snr_db) in [(8, 8, 30.0), (12, 8, 30.0), (15, 16, 45.0), (12, 3, 20.0)] {
        let link = Scenario { grid: Layout::Plain, taps, antennas, snr_db, ..wifi("AL") };
        assert_eq!(tally(&link, 1..=4), [4, 0], "{link:?}");
    }
}

#[test]
fn the_edges_of_scattered_blocks_do_not_switch_antennas() {
    let link = Scenario { grid: Layout::Lte, load: 0.5, control_load: Some(0.0), symbols: 420, ..cell("AL") };
    let [right, wrong] = tally(&Scenario { antennas: 1, snr_db: 25.0, ..link }, 1..=6);
    assert!(right >= 5 && wrong == 0, "{right} right, {wrong} wrong");
}

#[test]
fn a_preamble_and_a_header_that_every_frame_has_are_no_code() {
    for (burst, least_right) in [(2, 0), (6, 4)] {
        let frames =
            Scenario { burst: Some(burst), header: 1, burst_gap: 30, symbols: 40 * burst, snr_db: 25.0, ..wifi("SA") };
        let [right, wrong] = tally(&frames, 1..=5);
        assert!(right >= least_right && wrong == 0, "{right} right, {wrong} wrong with {burst} symbols");
    }
}

#[test]
fn a_cyclic_shift_over_cables_is_no_stream_and_two_streams_are_two() {
    let cabled = |code| Scenario { cables_db: Some(40.0), burst: Some(40), header: 3, symbols: 400, ..wifi(code) };
    assert_eq!(tally(&Scenario { cyclic_delay: Some(8), ..cabled("SA") }, 2..=4), [3, 0]);
    assert_eq!(tally(&cabled("SM2"), 1..=2), [2, 0]);
}

#[test]
fn a_table_that_differs_by_a_sign_or_a_conjugate_fits_no_code_until_it_is_added() {
    let codes = [
        Code::new("no sign", &["a b*", "b a*"]),
        Code::new("no conjugate", &["a -b", "b a"]),
        Code::along_time("no sign", &["a b", "b* a*"]),
        Code::along_time("no conjugate", &["a b", "-b a"]),
        Code::new("one sign", &["a b c", "b* a* 0", "c* 0 -a*", "0 -c* b*"]),
    ];
    for (code, seed) in codes.into_iter().flatten().flat_map(|code| [(code.clone(), 1), (code, 2)]) {
        let link = Scenario { code: Some(code.clone()), seed, snr_db: 20.0, ..cell("SA") };
        let mut config = with_evidence();
        let before = first_decision(&config, &link);
        assert_eq!(before.reason_code.as_deref(), Some("poor_fit"), "{code:?} {before:?}");
        assert!(before.label == "unknown" && before.evidence.unwrap().misfit > Some(1.0));
        config.add_code(&code).unwrap();
        assert_eq!(first_decision(&config, &link).label, code.name());
        for built_in in ["AL", "STBC", "SFBC3"] {
            assert_eq!(
                first_decision(&config, &Scenario { seed, ..cell(built_in) }).label,
                built_in,
                "beside {code:?}"
            );
        }
    }
}

#[test]
fn the_signs_of_c_tell_two_tables_apart() {
    let codes = [Code::new("kept", &["a b", "b a"]).unwrap(), Code::new("flipped", &["a -b", "b a"]).unwrap()];
    let mut config = Config::default();
    codes.iter().for_each(|code| config.add_code(code).unwrap());
    for code in codes {
        assert_eq!(first_decision(&config, &Scenario { code: Some(code.clone()), ..cell("SA") }).label, code.name());
    }
}

#[test]
fn one_antenna_does_not_take_four_ports_of_a_narrow_cell_for_two() {
    let narrow = |code| Scenario {
        grid: Layout::Lte,
        fft: 128,
        cp: 9,
        used: Some(72),
        taps: 3,
        symbols: 280,
        antennas: 1,
        ..cell(code)
    };
    let ([four, wrong], two) = (tally(&narrow("FSTD"), 1..=16), tally(&narrow("AL"), 1..=8));
    assert!(four >= 8 && wrong == 0 && two[0] >= 7 && two[1] == 0, "{four} right, {wrong} wrong; two ports {two:?}");
}

#[test]
fn two_tuners_apart_are_not_two_streams() {
    for (antennas, seed) in (1..=4).flat_map(|seed| [(2, seed), (3, seed)]) {
        let link = Scenario { antennas, detuned_antenna: Some(1), detune: 1.0 / 3.0, seed, ..cell("SA") };
        let said = verdict(&link);
        let expected = if antennas == 2 { ("unknown", Some("one_antenna")) } else { ("SA", None) };
        assert_eq!((said.label.as_str(), said.reason_code.as_deref()), expected);
    }
}

#[test]
fn a_reason_names_what_is_lacking() {
    let idle =
        Scenario { grid: Layout::Lte, load: 0.0, control_load: Some(0.0), antennas: 1, snr_db: 25.0, ..cell("AL") };
    let in_sight = Scenario { rician_db: Some(40.0), snr_db: 30.0, ..cell("AL") };
    let cases = [
        (idle, &["idle", "no_data"][..]),
        (Scenario { antennas: 1, ..cell("SM2") }, &["one_antenna"]),
        (Scenario { snr_db: -10.5, ..sent("SM3") }, &["weak"]),
        (in_sight, &["few_dimensions"]),
    ];
    for (link, codes) in cases {
        let said = first_decision(&config(&[("identify.min_confidence", "0.95")]), &link);
        let (code, words) = said.reason_code.as_deref().zip(said.reason.as_deref()).unwrap_or_default();
        assert!(codes.contains(&code) && words.contains("more signal") == (code == "weak"), "{said:?}");
    }
}

#[test]
fn the_evidence_says_which_test_decided() {
    let cases =
        [(cell("SM2"), "streams"), (cell("SFBC1"), "coupling"), (Scenario { antennas: 1, ..cell("AL") }, "switching")];
    for (link, test) in cases {
        let evidence = first_decision(&with_evidence(), &link).evidence.unwrap();
        let margin = evidence.margin.unwrap();
        assert!(
            margin.decided_by == test && margin.nats[test] > 1.0 && margin.over == evidence.scores[1].label,
            "{margin:?}"
        );
        assert!(evidence.misfit.is_some_and(|misfit| misfit < 1.0));
    }
}
