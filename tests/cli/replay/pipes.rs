//! Standard input, and runs that end only when they are stopped.

use std::{
    io::{BufRead, BufReader, Read, Write},
    process::{Child, Command, Stdio},
    thread,
};

use super::{AS_RAW, Bench, DATA, META, findings};
use crate::{
    run::running::{Running, eventually, signal},
    support::Run,
    web::agent,
};

fn start(bench: &Bench, args: &[&str]) -> Child {
    bench.command(args).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// Writes in pieces that split samples, as a pipe may.
fn piped(bench: &Bench, args: &[&str], bytes: Vec<u8>) -> Run {
    let mut child = start(bench, &[&["-"], args].concat());
    let mut input = child.stdin.take().unwrap();
    thread::spawn(move || bytes.chunks(4093).try_for_each(|piece| input.write_all(piece)));
    child.wait_with_output().unwrap().into()
}

/// Sends Ctrl-C once `count` lines have had `words`, with standard input still open.
fn interrupt_after(mut child: Child, words: &str, count: usize) -> Run {
    let (_input, mut output) = (child.stdin.take(), BufReader::new(child.stdout.take().unwrap()));
    let mut stdout = String::new();
    while stdout.matches(words).count() < count {
        assert!(output.read_line(&mut stdout).unwrap() > 0, "the run ended by itself: {stdout}");
    }
    Run::of(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())])).succeeded();
    output.read_to_string(&mut stdout).unwrap();
    Run { stdout, ..child.wait_with_output().unwrap().into() }.succeeded()
}

#[test]
#[ignore = "needs Python"]
fn standard_input_gives_what_the_file_gives() {
    let bench = Bench::new();
    let original = findings(bench.replay(&[META]));
    assert_eq!(findings(piped(&bench, &AS_RAW, bench.read(DATA))), original);

    let write = "import wave; w = wave.open('a.wav', 'wb'); w.setparams((8, 2, 1920000, 0, 'NONE', '')); \
                 w.writeframes(open('r.sigmf-data', 'rb').read()); w.close()";
    bench.python(&["-c", write]);
    let mut streamed = bench.read("a.wav");
    streamed[40..44].fill(0xFF);
    assert_eq!(findings(piped(&bench, &[], streamed)), original);
}

#[test]
fn a_long_pipe_is_read_past_what_is_kept_of_it() {
    let bench = Bench::new();
    let bytes = bench.read(DATA).repeat(4);
    let count = bytes.len() / 16;
    let run = piped(&bench, &[&AS_RAW[..], &["--start", "100000samples"]].concat(), bytes).succeeded();
    assert_eq!(run.summary()["samples"], count - 100_000);
}

#[test]
fn named_pipes_may_be_opened_and_filled_in_any_order() {
    let bench = Bench::new();
    let names = ["0.cs16", "1.cs16", "2.cs16", "3.cs16"];
    Run::of(Command::new("mkfifo").args(names.map(|name| bench.path(name)))).succeeded();
    let child = start(&bench, &[&names[..], &["--rate", "1.92M"]].concat());
    let frames = bench.read(DATA);
    let pipes = [3, 1, 2, 0].map(|antenna| (antenna, std::fs::File::create(bench.path(names[antenna])).unwrap()));
    for (antenna, mut pipe) in pipes {
        pipe.write_all(&frames.chunks(16).flat_map(|frame| frame[4 * antenna..][..4].to_vec()).collect::<Vec<_>>())
            .unwrap();
    }
    assert_eq!(findings(child.wait_with_output().unwrap().into()), findings(bench.replay(&[META])));
}

#[test]
fn what_a_pipe_cannot_do_is_refused() {
    let bench = Bench::new();
    piped(&bench, &AS_RAW, Vec::new()).refused(&["standard input", "empty"]);
    piped(&bench, &[], bench.read(DATA)).refused(&["--format"]);
    piped(&bench, &["--format", "sc16", "--loop"], bench.read(DATA)).refused(&["--loop"]);
}

#[test]
fn a_silent_pipe_does_not_block_ctrl_c() {
    let bench = Bench::new();
    let mut child = start(&bench, &[&["-"], &AS_RAW[..]].concat());
    child.stdin.as_mut().unwrap().write_all(&bench.read(DATA).repeat(8)).unwrap();
    assert_eq!(interrupt_after(child, "\"decision\"", 1).summary()["label"], "AL");
}

#[test]
fn a_loop_in_real_time_runs_until_ctrl_c() {
    let bench = Bench::new();
    let run = interrupt_after(start(&bench, &[META, "--loop", "--realtime"]), "starts again", 3);
    assert_eq!(run.summary()["label"], "AL");
    assert!(run.summary()["samples"].as_u64().unwrap() >= 3 * bench.read(DATA).len() as u64 / 16);
    assert_eq!(run.summary()["dropped_samples"], 0);
}

#[test]
fn a_slow_pipe_s_samples_are_taken_as_they_come() {
    let running = Running::replay(&["--json", "--serve", "0"]);
    running.feed(&signal("AL", 8)[..3200]);
    let metrics = || agent().get(format!("http://{}/metrics", running.address())).call().unwrap();
    eventually("100 samples", || {
        metrics().body_mut().read_to_string().unwrap().contains("sfbcscope_samples_total 100\n").then_some(())
    });
}
