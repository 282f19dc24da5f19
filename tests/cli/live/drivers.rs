//! What real drivers do behind SoapySDR's interface, and signals while one opens.

use std::fs;

use super::{command, live, with_module};
use crate::{run::running::Running, support::Run};

/// What the radio says of its true state when it starts to stream.
fn state(radio: &str, options: &str) -> String {
    let run = live(&[&format!("report=yes,{radio}")], &format!("--duration 0.05 {options}")).succeeded();
    run.stderr.lines().rfind(|line| line.starts_with("virtual radio:")).unwrap().to_owned()
}

fn devices(radio: &str) -> Run {
    Run::of(with_module().args(["devices", "--device", &format!("driver=virtual,{radio}")])).succeeded()
}

#[test]
fn integers_are_taken_where_they_are_native_and_full_scale_stays_where_it_is() {
    let cases = [
        ("cs16", "", "integers"),
        ("q11", "", "integers"),
        ("understated", "", "integers"),
        ("cf32", "", "floats"),
        ("cs16", "--set radio.integers=false", "floats"),
    ];
    for (format, options, taken) in cases {
        let radio = format!("format={format},report=yes,skew=0+0+900+0");
        let run = |gain: u32| live(&[&radio], &format!("--duration 0.3 --gain {gain} {options}"));
        let nominal = run(30).named_only("AL");
        assert!(nominal.stderr.contains(&format!("virtual radio: {taken}")), "{format}: {}", nominal.stderr);
        assert_eq!((nominal.events("align").len(), nominal.said("clipping")), (1, String::new()), "{format}");
        assert_ne!(run(48).succeeded().said("clipping"), "", "{format}");
    }
}

#[test]
fn a_radio_without_its_firmware_gets_the_remedy() {
    live(&["firmware=missing"], "").refused(&["cannot open", "firmware and udev rules", "uhd_images_downloader"]);
    assert!(devices("firmware=missing").stderr.contains("firmware and udev rules"));
}

#[test]
fn automatic_gain_is_warned_of_until_a_gain_is_given_even_if_the_driver_denies_it() {
    let said = |radio, options: &str| live(&[radio], &format!("--duration 0.05 {options}")).succeeded().said("radio");
    for (habit, words) in [("habit=sdrplay", "is on"), ("habit=rtlsdr", "may be on"), ("habit=bladerf", "may be on")] {
        assert!(said(habit, "").contains(&format!("automatic gain {words}")), "{habit}");
        assert_eq!(said(habit, "--gain 30"), "");
    }
    assert!(state("habit=rtlsdr", "").contains("gain on") && state("habit=rtlsdr", "--gain 30").contains("gain off"));
}

#[test]
fn a_rate_too_high_for_two_channels_is_refused_and_not_hidden_by_two_streams() {
    live(&["habit=b210"], "--rate 40M").refused(&["too fast for so many channels", "lower --rate"]);
    live(&["habit=b210"], "--rate 40M --channels 1 --duration 0.001").succeeded();
    let run = live(&["habit=sdrplay"], "--duration 0.05").succeeded();
    assert!(run.stderr.contains("invalid channel selection") && run.stderr.contains("500 kS/s"), "{}", run.stderr);
}

#[test]
fn a_filter_that_making_the_stream_resets_is_set_again() {
    assert!(state("habit=b210", "--set radio.bandwidth=400k").contains("filter 400000 Hz"));
}

#[test]
fn a_short_queue_is_lengthened_unless_the_user_sizes_it() {
    let seconds = |options: &str| -> f64 {
        let state = state("habit=bladerf,buffer=0", &format!("--rate 15.36M {options}"));
        state.split_once("buffer ").unwrap().1.trim_end_matches(" s").parse().unwrap()
    };
    assert!((0.1..0.11).contains(&seconds("--set radio.stream_args=meta=meta")));
    assert_eq!(seconds("--set radio.stream_args=buffers=32"), 0.002);
}

#[test]
fn radios_that_share_a_serial_number_get_the_remedy() {
    assert!(devices("listed=twice").stderr.contains("rtl_eeprom -s"));
    assert!(live(&["listed=twice"], "--duration 0.05").succeeded().said("radio").contains("rtl_eeprom -s"));
    live(&["listed=twice,index=0", "listed=twice,index=1"], "").refused(&["same radio", "rtl_eeprom -s"]);
}

#[test]
fn a_radio_that_is_listed_for_each_mode_is_one_radio_and_opens_with_both_tuners() {
    let antennas = |radio, options: &str| live(&[radio], &format!("--duration 0.01 {options}")).succeeded().stderr;
    assert!(antennas("habit=sdrplay", "").contains("2 antennas"));
    assert!(antennas("habit=sdrplay", "--rate 6M").contains("1 antenna "));
    assert!(antennas("habit=sdrplay,mode=ST", "").contains("1 antenna "));
    live(&["habit=sdrplay,mode=ST", "habit=sdrplay,mode=MA"], "").refused(&["same radio"]);
}

#[test]
fn a_reload_while_the_radio_opens_is_applied_and_a_stop_is_clean() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("lab.toml");
    fs::write(&file, "").unwrap();
    let opening = || {
        let running = Running::start(command(&["opening=2,report=yes"], "--config").arg(&file));
        running.stderr.after("virtual radio: open");
        running
    };
    let running = opening();
    fs::write(&file, "identify.symbols = 50\nhealth.hold = 3").unwrap();
    running.send("HUP");
    assert!(running.stdout.after(r#""kind":"reload""#).contains("now applies; restart to apply [health]"));
    running.stdout.after(r#""sample_count":4000,"#);
    let running = opening();
    running.send("TERM");
    running.exit().succeeded().summary();
}
