//! `live --kraken` against a loopback Heimdall; `.iqf` files in `files`.

mod files;
mod habits;
pub mod heimdall;

use std::{collections::BTreeSet, net::TcpListener, process::Command};

use self::heimdall::{BLOCK, Chain, FRAME, Heimdall, RATE, Step, signal};
use crate::{
    run::running::Running,
    support::{Run, sfbcscope},
};

/// The rings hold the whole run, so that a busy machine drops nothing.
pub fn live(server: &Heimdall) -> Command {
    let mut command = sfbcscope();
    command.args(["live", "--json", "--kraken", &server.address, "--set", "pipeline.buffer=10"]);
    command
}

/// A run that ends after `samples` of signal time.
pub fn live_for(server: &Heimdall, samples: u64) -> Command {
    let mut command = live(server);
    command.args(["--duration", &(samples as f64 / RATE as f64).to_string()]);
    command
}

/// Where each gap is, and how long.
pub fn gaps(run: &Run) -> Vec<(u64, Option<u64>)> {
    run.events("gap").iter().map(|gap| (gap["sample"].as_u64().unwrap(), gap["lost_samples"].as_u64())).collect()
}

/// The summary's label, samples and dropped samples.
pub fn totals(run: &Run) -> (String, u64, u64) {
    let summary = run.summary();
    let count = |key: &str| summary[key].as_u64().unwrap();
    (summary["label"].as_str().unwrap().to_owned(), count("samples"), count("dropped_samples"))
}

/// Every code that a decision names.
pub fn codes(run: &Run) -> Vec<String> {
    let labels = run.lines("decision").into_iter().map(|line| line["label"].as_str().unwrap().to_owned());
    BTreeSet::from_iter(labels.filter(|label| label != "unknown" && label != "none")).into_iter().collect()
}

#[test]
fn calibration_and_missing_frames_are_gaps_of_the_right_length() {
    let mut chain = Chain::new(signal("AL", 16));
    let mut steps = vec![chain.calibration().into(), chain.unsynchronised().into()];
    steps.extend(chain.run(3));
    drop(chain.run(2));
    steps.extend(chain.run(2));
    let burst = [chain.dummy(), chain.calibration(), chain.calibration(), chain.dummy(), chain.unsynchronised()];
    steps.extend(burst.map(Step::from));
    steps.extend(chain.run(3));
    let run = Run::of(&mut live_for(&Heimdall::start(steps), 12 * FRAME)).succeeded();
    assert_eq!(gaps(&run), [(3 * FRAME, Some(2 * FRAME)), (7 * FRAME, Some(FRAME + 4 * BLOCK))]);
    assert_eq!(run.events("calibration").len(), 1);
    assert_eq!((totals(&run), codes(&run)), (("AL".into(), 8 * FRAME, 4 * FRAME), vec!["AL".into()]));
}

#[test]
fn it_reconnects_after_a_hang_up_a_hang_a_bad_frame_and_a_restart() {
    let mut chain = Chain::new(signal("SM2", 14));
    let mut steps = chain.run(3);
    steps.push(Step::HangUp(chain.data().0[..50_000].to_vec()));
    steps.extend(chain.run(2));
    steps.push(Step::Hang);
    steps.extend(chain.run(2));
    steps.push(chain.data().with(64, u32::MAX).into());
    steps.extend(chain.run(2));
    steps.push(Step::HangUp(Vec::new()));
    (chain.frames, chain.blocks) = (0, 0);
    steps.extend(chain.run(2));
    let server = Heimdall::start(steps);
    let running = Running::start(live(&server).args(["--set", "kraken.reconnect_timeout=1.5"]));
    crate::run::running::eventually("the end of the frames", || {
        running.stdout.so_far().split_once("as after a restart")?.1.contains("\"stall\"").then_some(())
    });
    running.send("INT");
    let run = running.exit().succeeded();
    assert_eq!(gaps(&run), [(3 * FRAME, Some(FRAME)), (8 * FRAME, Some(FRAME)), (11 * FRAME, None)]);
    assert_eq!((run.events("stall").len(), run.events("resume").len()), (5, 4));
    assert!(run.stdout.contains("kraken.max_frame_mb"), "{}", run.stdout);
    assert_eq!((totals(&run), codes(&run)), (("SM2".into(), 11 * FRAME, 2 * FRAME), vec!["SM2".into()]));
}

#[test]
fn a_stall_is_reported_and_does_not_outlast_the_duration() {
    let server = Heimdall::start(Chain::new(signal("AL", 3)).run(3));
    let run = Run::of(live_for(&server, 10 * FRAME).args(["--set", "kraken.stall_timeout=0.2"])).succeeded();
    assert_eq!((run.events("stall").len(), totals(&run).1), (run.events("resume").len() + 1, 3 * FRAME));
}

#[test]
fn frames_held_since_an_earlier_client_are_not_the_start_of_the_run() {
    let mut chain = Chain::new(signal("AL", 4));
    let mut steps = chain.run(2);
    (chain.frames, chain.blocks) = (1000, 4000);
    steps.extend(chain.run(3));
    let run = Run::of(&mut live_for(&Heimdall::start(steps), 3 * FRAME)).succeeded();
    assert_eq!(totals(&run), ("AL".into(), 3 * FRAME, 0));
}

#[test]
fn overdrive_is_reported_once_for_its_antenna() {
    let mut chain = Chain::new(signal("AL", 4));
    let steps = [0, 1 << 3, 0, 1 << 3].map(|flags| chain.data().with(104, flags).into());
    let events = Run::of(&mut live_for(&Heimdall::start(steps), 4 * FRAME)).succeeded().events("clipping");
    assert!(matches!(&events[..], [only] if only["message"].as_str().unwrap().starts_with("antenna 3")), "{events:?}");
}

#[test]
fn a_change_of_sample_rate_ends_the_run_with_its_summary() {
    let mut chain = Chain::new(signal("AL", 4));
    let mut steps = chain.run(3);
    steps.push(chain.data().with(56, 120_000).into());
    let run = Run::of(&mut live(&Heimdall::start(steps)));
    assert_eq!((run.status, totals(&run).1), (Some(1), 3 * FRAME));
    assert!(run.stderr.contains("5 channels at 120000 S/s"), "{}", run.stderr);
}

#[test]
fn a_server_that_is_no_heimdall_is_refused() {
    let frame = Chain::new(signal("none", 1)).data();
    let cases = [
        (Step::Send(b"HTTP/1.1 400 Bad Request\r\n".repeat(100)), "sync word"),
        (frame.clone().with(28, 17).into(), "17 channels"),
        (frame.clone().with(100, 8).into(), "8 bits"),
        (frame.clone().with(56, 0).into(), "sample rate"),
        (frame.with(64, u32::MAX).into(), "kraken.max_frame_mb"),
    ];
    for (step, words) in cases {
        Run::of(&mut live(&Heimdall::start([step]))).refused(&[words]);
    }
}

#[test]
fn a_start_that_fails_says_what_to_check() {
    let vacant = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    let silent = Heimdall::start([]);
    let calibrating = Heimdall::start([Chain::new(signal("none", 1)).calibration().into()]);
    for (address, words) in
        [(&vacant, "iface_type = eth"), (&silent.address, "other client"), (&calibrating.address, "synchronise")]
    {
        let patience = ["--set", "kraken.start_timeout=2", "--set", "kraken.reconnect_timeout=4"];
        let run = Run::of(sfbcscope().args(["live", "--kraken", address]).args(patience));
        assert!(run.status == Some(1) && run.stderr.contains(words), "{}", run.stderr);
    }
}
