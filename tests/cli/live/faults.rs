//! Each fault must end with right labels and right counts.

use std::{process::Stdio, thread, time::Duration};

use super::{RATE, SLOW, command, live, live_until, live_until_reopened, number};
use crate::support::Run;

#[test]
fn losses_are_counted_exactly_by_timestamps() {
    let faults = "code=SA,faults=overflow@0.1:1234+jump@0.2:75+corrupt@0.3:20000";
    for habit in ["habit=uhd", "habit=lime", "streams=separate", "reads=short"] {
        let run = live(&[&format!("{habit},{faults}")], "--duration 0.6").named_only("SA");
        assert_eq!(run.gaps(), [(50_000, Some(1234)), (100_000, Some(75)), (150_000, Some(20_000))], "{habit}");
        assert_eq!(run.dropped(), 21_309);
    }
}

#[test]
fn what_one_stream_loses_is_lost_to_all() {
    let run = live(&["streams=separate,code=SA,faults=overflow@0.1:999:2"], "--duration 0.4").named_only("SA");
    assert_eq!((run.gaps(), run.said("slip")), (vec![(50_000, Some(999))], String::new()));
}

#[test]
fn wild_and_backward_timestamps_lose_nothing() {
    let run = live(&["faults=wild@0.1+back@0.2:300000+jump@0.3:500"], "--duration 0.5").named_only("AL");
    assert_eq!(run.gaps(), [(100_000, None), (150_000, Some(500))]);
}

#[test]
fn one_failed_read_is_a_gap_and_no_more() {
    let run = live(&["faults=error@0.1"], "--duration 0.4").named_only("AL");
    assert_eq!((run.gaps(), run.said("stall")), (vec![(50_000, None)], String::new()));
}

#[test]
fn an_overflow_without_timestamps_is_estimated_and_realigned() {
    let run =
        live(&["habit=sdrplay,code=SA,faults=overflow@1.5:150000:1"], &format!("{SLOW} --duration 5")).named_only("SA");
    assert!(run.said("gap").contains("estimated") && run.dropped() > 140_000, "{}", run.stdout);
}

#[test]
fn samples_left_in_the_drivers_queue_do_not_swell_the_estimate() {
    // An estimate that is out by this queue, half a loop of the signal, is beyond radio.max_offset.
    let radios = ["serial=A,buffer=1.4,faults=hang@1.5:1.6", "serial=B,first=1"]
        .map(|own| format!("habit=hackrf,code=SA,{own}"));
    let run = live(&[&radios[0], &radios[1]], &format!("{SLOW} --duration 5.5")).succeeded();
    assert!(run.said("gap").contains("estimated") && run.said("slip").is_empty(), "{}", run.said("slip"));
    run.named_only("SA");
}

#[test]
fn a_silent_slip_is_never_taken_for_another_stream() {
    for (habit, slip) in [("habit=lime", 2), ("habit=lime", 64), ("habit=uhd", 30_000), ("streams=separate", 777)] {
        let run = live(&[&format!("{habit},code=SA,faults=slip@0.15:{slip}:1")], "--duration 0.5").named_only("SA");
        assert!(run.said("slip").starts_with(&format!("antenna 1 was {slip} samples ahead")), "{}", run.stdout);
        assert_eq!(run.gaps().len(), 1);
        assert!((slip..slip + 17_000).contains(&run.dropped()));
    }
}

#[test]
fn a_slip_too_large_to_find_restarts_the_streams() {
    let run = live_until_reopened("code=SA,faults=slip@0.15:50000:3", "--set radio.max_offset=20000").named_only("SA");
    assert!(run.said("slip").contains("restarting") && run.events("reopen").len() == 1, "{}", run.stdout);
}

#[test]
fn a_stalled_or_hung_radio_is_reopened() {
    for fault in ["stall@0.1", "hang@0.1:6"] {
        let run = live_until_reopened(&format!("faults={fault}"), "--set radio.stall_timeout=0.5").named_only("AL");
        assert!(run.said("stall").contains("sent nothing") && !run.events("reopen").is_empty(), "{}", run.stdout);
        assert!(run.dropped() > RATE / 2);
    }
}

#[test]
fn an_unplugged_radio_is_awaited() {
    for gone in ["error", "timeout", "unsupported"] {
        let radio = format!("gone={gone},faults=unplug@0.1:1");
        let run = live_until_reopened(&radio, "--set radio.stall_timeout=0.3 --set radio.max_backoff=0.2");
        let run = run.named_only("AL");
        assert!(!run.said("stall").is_empty() && !run.events("reopen").is_empty(), "{}", run.stdout);
        assert!(run.dropped() > RATE / 2);
    }
}

#[test]
fn the_duration_ends_a_run_that_never_recovers() {
    for fault in ["unplug@0.1:1000", "hang@0.1:1000"] {
        let run = live(&[&format!("faults={fault}")], "--duration 0.5 --set radio.stall_timeout=0.2").succeeded();
        assert!(!run.said("stall").is_empty() && number(&run.summary(), "samples") <= 50_000, "{}", run.stdout);
    }
}

#[test]
fn random_faults_bring_no_wrong_label() {
    let is_enough = |run: &Run| run.gaps().len() >= 10 && run.verdicts().len() >= 50;
    let run = live_until(&["code=SA,random=0.15,seed=1"], "--set radio.stall_timeout=0.3", is_enough).succeeded();
    assert!(run.verdicts().iter().all(|verdict| verdict["label"] == "SA"), "{}", run.stdout);
}

#[test]
fn capture_goes_on_while_nobody_reads_the_output() {
    // Small windows fill the pipe at once, and it stays full for longer than the capture queue lasts.
    let mut command = command(&["channels=2"], "--duration 4 --symbols 8 --set radio.buffer=2");
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    thread::sleep(Duration::from_secs(4));
    let run = Run::from(child.wait_with_output().unwrap()).succeeded();
    assert!(run.stdout.len() > 1 << 16 && !run.said("gap").contains("behind the radio"), "{}", run.said("gap"));
    assert_eq!(number(&run.summary(), "samples") + run.dropped(), 4 * RATE);
}
