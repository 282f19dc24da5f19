//! Settings are read back, mistakes are explained, and the profiles in `hw/profiles` work.

use std::fs;

use super::{command, live, number, repository, with_module};
use crate::support::{Run, sfbcscope};

#[test]
fn the_rate_in_force_is_the_one_read_back() {
    let run = live(&["rate=640000"], "--rate 320k --duration 0.25").named_only("AL");
    assert!(run.said("radio").contains("640 kHz, not the 320 kHz"), "{}", run.stdout);
    assert_eq!(number(&run.summary(), "samples"), 160_000);
    assert!((run.summary()["ofdm"]["subcarrier_spacing_hz"].as_f64().unwrap() - 10_000.0).abs() < 10.0);
}

#[test]
fn each_antenna_gets_its_own_gain() {
    let run = live(&[""], "--gain 30,30,99,30 --set radio.bandwidth=10k --duration 0.1").succeeded();
    let said = run.said("radio");
    assert!(said.contains("antenna 2 has a gain of 70.0 dB") && said.contains("filter is 200 kHz wide"), "{said}");
    assert_eq!(said.lines().count(), 2);
}

#[test]
fn mistakes_are_refused_with_their_remedy() {
    let cases: [(&[&str], &str, &[&str]); 11] = [
        (&["4"], "", &["radio.devices", "KEY=VALUE"]),
        (&["colour=red"], "", &["cannot open", "no argument colour"]),
        (&["code=SA", "code=AL"], "", &["same radio", "serial="]),
        (&["serial=A,rate=1e6", "serial=B"], "", &["antenna 4", "--rate"]),
        (&[""], "--channels 0,4", &["no channel 4", "0 to 3"]),
        (&[""], "--channels 1,1", &["listed twice"]),
        (&[""], "--freq 7G", &["cannot tune to 7 GHz", "1 MHz to 6 GHz"]),
        (&[""], "--gain 1,2", &["2 values for 4 antennas"]),
        (&[""], "--set radio.antenna=RX9", &["no port", "RX2"]),
        (&["habit=rtlsdr"], "--set radio.clock_source=external", &["radio.clock_source", "leave the key out"]),
        (&[""], "--duration -1", &["radio.duration", "out of range"]),
    ];
    for (radios, options, words) in cases {
        live(radios, options).refused(words);
    }
    Run::of(with_module().args(["live", "--device", "driver=absent"])).refused(&["driver=absent", "sfbcscope devices"]);
}

#[test]
fn a_reference_that_does_not_lock_fails_the_run() {
    let run = live(&["clock=unlocked"], "--set radio.clock_source=external");
    assert_eq!(run.status, Some(1));
    assert!(run.stderr.contains("no lock to the external clock"), "{}", run.stderr);
}

#[test]
fn each_profile_runs_on_a_radio_with_its_drivers_habits() {
    let profiles: [(&str, &[&str]); 5] = [
        ("usrp-b210", &["habit=b210"]),
        ("usrp-shared-clock", &["habit=b210,serial=A", "habit=b210,serial=B,first=2"]),
        ("limesdr", &["habit=lime"]),
        ("bladerf2", &["habit=bladerf"]),
        ("rspduo", &["habit=sdrplay"]),
    ];
    for (name, radios) in profiles {
        let profile = repository(&format!("hw/profiles/{name}.toml"));
        let run = Run::of(command(radios, "--duration 0.3 --config").arg(profile)).named_only("AL");
        assert_eq!(run.said("radio"), "", "{name}");
    }
    let kraken = repository("hw/profiles/krakensdr.toml");
    assert!(Run::of(sfbcscope().args(["config", "--config"]).arg(kraken)).succeeded().stdout.contains(":5000"));
    assert_eq!(fs::read_dir(repository("hw/profiles")).unwrap().count(), profiles.len() + 1, "a profile has no test");
}
