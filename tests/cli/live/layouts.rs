//! Each driver's habits, found without being told. One stream is the code that an antenna out of step spoils first.

use super::{SLOW, live};

const PAIR: [&str; 2] = ["serial=A,channels=2,code=SA", "serial=B,channels=2,first=2,code=SA"];
const SHARED_CLOCK: &str =
    "--rate 100k --duration 0.6 --set radio.clock_source=external --set radio.time_source=external";

#[test]
fn every_driver_of_several_channels_streams_without_loss() {
    let cases = [
        ("habit=uhd", "1 stream, timed start"),
        ("habit=lime", "1 stream, timed start"),
        ("habit=bladerf", "1 stream, timed start"),
        ("habit=sdrplay", "2 streams, untimed start"),
        ("habit=multi", "1 stream, untimed start"),
        ("streams=separate,reads=short", "4 streams, timed start"),
        ("start=timed,stamps=none", "1 stream, timed start"),
        ("paced=no", "1 stream"),
    ];
    for (habit, layout) in cases {
        let run = live(&[&format!("{habit},code=SA")], &format!("{SLOW} --duration 0.6")).named_only("SA");
        assert!(run.stderr.contains(layout), "{habit}: {}", run.stderr);
        assert_eq!(run.gaps(), [], "{habit}");
    }
}

#[test]
fn single_channel_devices_are_aligned_by_the_signal() {
    for habit in ["rtlsdr", "pluto"] {
        let radios =
            [0, 1, 2].map(|at| format!("habit={habit},serial={at},first={at},skew={},code=AL", at * at * 9000));
        let run = live(&radios.each_ref().map(String::as_str), &format!("{SLOW} --duration 0.6")).named_only("AL");
        assert_eq!((run.events("align").len(), run.gaps()), (1, vec![]), "{habit}");
    }
}

#[test]
fn timestamps_align_the_streams_of_one_device_without_correlation() {
    live(&["streams=separate,start=untimed,code=SA"], "--duration 0.3 --set radio.align=false").named_only("SA");
}

#[test]
fn a_pps_edge_aligns_devices_without_correlation() {
    let run = live(&PAIR, &format!("{SHARED_CLOCK} --set radio.align=false")).named_only("SA");
    assert!(run.stderr.contains("4 antennas") && run.stderr.contains("set at a PPS edge"), "{}", run.stderr);
}

#[test]
fn a_latch_is_believed_though_the_edge_keeps_its_old_time() {
    let radios = PAIR.map(|radio| format!("{radio},clock=oldpps"));
    let run = live(&[&radios[0], &radios[1]], SHARED_CLOCK).succeeded();
    assert!(run.stderr.contains("set at a PPS edge") && run.said("radio").is_empty(), "{}", run.stdout);
}

#[test]
fn a_device_without_pps_is_named_and_aligned_by_the_signal() {
    let run = live(&[PAIR[0], &format!("{},clock=nopps", PAIR[1])], SHARED_CLOCK).named_only("SA");
    assert!(run.said("radio").contains("serial=B") && run.said("radio").contains("PPS cable"), "{}", run.stdout);
}

#[test]
fn devices_with_unrelated_times_are_aligned_by_the_signal() {
    assert_eq!(live(&PAIR, &format!("{SLOW} --duration 0.6 --channels 0,1,3")).named_only("SA").gaps(), []);
}

#[test]
fn a_timed_start_that_gives_nothing_is_tried_untimed() {
    let run = live(&["start=late"], "--duration 1").named_only("AL");
    assert_eq!((run.events("reopen").len(), run.dropped()), (1, 0), "{}", run.stdout);
}

#[test]
fn channels_keep_their_order_on_a_driver_that_takes_only_its_own() {
    let run = live(&["habit=bladerf,code=SA,skew=0+500"], "--duration 0.3 --channels 1,0").named_only("SA");
    assert!(run.said("align").starts_with("antenna 0 was"), "{}", run.stdout);
}

#[test]
fn the_layout_can_be_forced() {
    let run = live(&[""], "--duration 0.3 --set radio.streams=separate --set radio.start=untimed").named_only("AL");
    assert!(run.stderr.contains("4 streams, untimed start"), "{}", run.stderr);
    live(&["habit=sdrplay"], "--set radio.streams=joint").refused(&["will not stream", "radio.streams"]);
    live(&["habit=uhd"], "--set radio.start=untimed").refused(&["need a start time", "radio.start"]);
}
