//! What Heimdall does beyond its protocol.

use std::{fs, sync::mpsc};

use super::{
    codes,
    heimdall::{BLOCK, Chain, FRAME, Frame, Heimdall, ROW_BYTES, Step, signal},
    live, live_for, totals,
};
use crate::{
    run::running::Running,
    support::{Run, sfbcscope},
};

/// Tuner 2 loses 768 samples in the fourth frame with the flags still set, and a calibration after the sixth mends it.
fn slipping_frames() -> Vec<Frame> {
    let mut samples = signal("SA", 10);
    for row in 3 * FRAME + 5000..6 * FRAME {
        let at = row as usize * ROW_BYTES + 2 * 8;
        samples.copy_within(at + 768 * ROW_BYTES..at + 768 * ROW_BYTES + 8, at);
    }
    let mut chain = Chain::new(samples);
    (0..10).map(|index| if index == 6 { chain.calibration() } else { chain.data() }).collect()
}

#[test]
fn a_tuner_that_slips_between_calibrations_is_realigned() {
    let frames = slipping_frames();
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("frames.iqf");
    fs::write(&file, frames.iter().flat_map(|frame| frame.0.clone()).collect::<Vec<_>>()).unwrap();
    let server = Heimdall::start(frames.into_iter().map(Step::from));
    let live = Run::of(&mut live_for(&server, 9 * FRAME + BLOCK)).succeeded();
    let replay = Run::of(sfbcscope().args(["replay", "--json"]).arg(file)).succeeded();
    for run in [&live, &replay] {
        let shifts = [run.events("slip"), run.events("align")].concat();
        let said: Vec<&str> = shifts.iter().map(|event| event["message"].as_str().unwrap()).collect();
        assert!(matches!(said[..], [only] if only.starts_with("antenna 2 was 768 samples ahead")), "{said:?}");
        let (_, samples, dropped) = totals(run);
        assert_eq!(samples + dropped, 9 * FRAME + BLOCK);
    }
    assert_eq!([codes(&live), codes(&replay)], [["SA"]; 2]);
}

#[test]
fn the_iq_flag_counts_only_until_heimdall_is_tracking() {
    let mut chain = Chain::new(signal("AL", 4));
    let steps = [4, 6, 6, 6].map(|state| chain.data().with(240, 0).with(244, state).into());
    let run = Run::of(live_for(&Heimdall::start(steps), 4 * FRAME).args(["--set", "kraken.start_timeout=20"]));
    assert_eq!(totals(&run.succeeded()).1, 3 * FRAME);
}

#[test]
fn no_gain_is_reported_once_with_the_key_that_sets_it() {
    let events = |gains: &[u32]| {
        let mut chain = Chain::new(signal("AL", 4));
        chain.gains = gains.to_vec();
        let run = Run::of(&mut live_for(&Heimdall::start(chain.run(5)), 3 * FRAME)).succeeded();
        (run.events("radio"), run.stderr)
    };
    // As shipped, too few values, and one that is no step of the tuner's.
    for gains in [&[0; 5][..], &[280; 4], &[300; 5]] {
        let (events, _) = events(gains);
        let words = ["a gain of 0 dB", "adpis_gains_init", "280,280,280,280,280"];
        assert!(
            matches!(&events[..], [only] if words.iter().all(|words| only.to_string().contains(words))),
            "{events:?}"
        );
    }
    let (events, log) = events(&[297, 297, 144, 297, 297]);
    assert!(events.is_empty() && log.contains("gains of 29.7, 29.7, 14.4, 29.7, 29.7 dB"), "{log}");
}

/// Sends `signal` while a request is open after `first`. More frames follow, for a run that goes on.
fn signalled_with_a_request_open(mut chain: Chain, mut first: Vec<Step>, signal: &str) -> (Heimdall, Running) {
    let ((asked, is_asked), (release, released)) = (mpsc::channel(), mpsc::channel());
    first.push(Step::Held { bytes: chain.data().0, asked, release: released });
    let server = Heimdall::start(first.into_iter().chain(chain.run(40)));
    let running = Running::start(live(&server).args(["--set", "kraken.stall_timeout=10"]));
    is_asked.recv().unwrap();
    running.send(signal);
    release.send(()).unwrap();
    (server, running)
}

#[test]
fn a_stop_takes_the_frame_that_was_asked_for_whether_or_not_the_run_has_begun() {
    for (calibration_frames, data_frames) in [(0, 0), (2, 0), (0, 4)] {
        let mut chain = Chain::new(signal("AL", 4));
        let mut first: Vec<Step> = (0..calibration_frames).map(|_| chain.calibration().into()).collect();
        first.extend(chain.run(data_frames));
        let (server, running) = signalled_with_a_request_open(chain, first, "INT");
        running.exit().succeeded().summary();
        assert!(server.survived(), "after {calibration_frames} and {data_frames} frames");
    }
}

#[test]
fn a_reload_while_heimdall_calibrates_waits_for_the_run() {
    let mut chain = Chain::new(signal("AL", 4));
    let first = vec![chain.calibration().into()];
    let (_server, running) = signalled_with_a_request_open(chain, first, "HUP");
    running.stdout.after(r#""kind":"reload_failed""#);
    running.stdout.after(r#""label":"AL""#);
}
