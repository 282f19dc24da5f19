//! `sfbcscope demo`.

mod synth;

use std::{
    io::{BufRead, BufReader},
    process::Stdio,
};

use crate::support::{Run, sfbcscope};

const CODES: [&str; 7] = ["SA", "AL", "SM2", "SM3", "SFBC1", "SFBC2", "SFBC3"];

fn demo(words: &str) -> Run {
    Run::of(sfbcscope().args(["demo", "--step", "0.1"]).args(words.split_whitespace()))
}

#[test]
fn the_demo_names_each_code_beside_the_truth() {
    let run = demo("").succeeded();
    let rows: Vec<Vec<&str>> = run.stdout.lines().map(|line| line.split_whitespace().take(3).collect()).collect();
    for code in CODES {
        assert!(rows.contains(&vec![code, code, "right"]), "{}", run.stdout);
    }
    assert!(run.stdout.contains("FFT 128, prefix 10") && run.stdout.ends_with("Right in 7 of 7 steps.\n"));
}

#[test]
fn the_demo_names_an_idle_cell_and_its_code() {
    let run = demo("--cell --code FSTD --antennas 1 --snr 15").succeeded();
    assert!(run.stdout.contains("LTE cell 253, FDD, 1.4 MHz, 4 ports, idle"), "{}", run.stdout);
    assert!(run.stdout.ends_with("Right in 1 of 1 step.\n"), "{}", run.stdout);
}

#[test]
fn the_demo_follows_the_shared_options() {
    let run = demo("--json --method paper --symbols 150 --fft 64 --cp 16 --code SFBC2,SA").succeeded();
    let truths = run.events("truth");
    let announced: Vec<_> = truths.iter().map(|event| (event["sample"].as_u64(), event["message"].as_str())).collect();
    assert_eq!(announced, [(Some(0), Some("sending SFBC2")), (Some(48_000), Some("sending SA"))]);
    let decision = &run.lines("decision")[1];
    assert_eq!((&decision["label"], &decision["method"]), (&"SFBC2".into(), &"paper".into()));
    assert_eq!((&decision["sample_count"], &decision["ofdm"]["fft_size"]), (&12_000.into(), &64.0.into()));
    assert_eq!(run.summary()["samples"], 96_000);
}

#[test]
fn a_map_needs_no_other_flag_and_neither_does_its_traffic() {
    let run = demo("--map").succeeded();
    assert!(run.stdout.lines().any(|line| line.starts_with("Sent ") && line.ends_with(" Map")), "{}", run.stdout);
    assert!(run.stdout.ends_with("Right in 4 of 4 rows.\n"), "{}", run.stdout);
    assert!(demo("--schedule --json").succeeded().lines("decision").iter().any(|line| line["regions"].is_array()));
}

#[test]
fn a_band_is_followed_whole_whichever_flag_asks_for_it() {
    for flag in ["--band", "--signals all"] {
        let run = Run::of(sfbcscope().args(["demo", "--step", "1"]).args(flag.split(' '))).succeeded();
        assert!(run.stdout.ends_with("Right in 3 of 3 signals.\n"), "{}", run.stdout);
    }
}

#[test]
fn the_demo_keeps_going_while_it_serves() {
    let words = "demo --json --step 0.01 --code SA,AL --antennas 2 --serve 127.0.0.1:0".split(' ');
    let mut child = sfbcscope().args(words).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert_eq!(lines.filter(|line| line.contains("sending SA")).take(3).count(), 3);
    // The pipe is closed now, which ends the run.
    assert!(child.wait().unwrap().success());
}

#[test]
fn bad_demo_options_are_named() {
    demo("--code ALAMOUTI").refused(&["ALAMOUTI", "AL, SFBC1"]);
    demo("--antennas 0").refused(&["--antennas"]);
    demo("--snr inf").refused(&["--snr"]);
}
