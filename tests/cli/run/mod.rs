//! What every run shares: its output, signals and pipes.

pub mod running;
#[cfg(unix)]
mod signals;

use std::{fs, io, process::Stdio};

use self::running::{RAW, Running, eventually, signal};
use crate::support::{Run, sfbcscope};

fn replayed(samples: &[u8], arguments: &[&str]) -> Run {
    let running = Running::replay(arguments);
    running.feed(samples);
    running.end_input().succeeded()
}

/// A pipe whose reader has left.
fn closed_pipe() -> Stdio {
    io::pipe().unwrap().1.into()
}

#[test]
fn people_get_a_line_for_each_change_and_a_summary() {
    let run = replayed(&[signal("AL", 3000), signal("SM3", 1000)].concat(), &[]);
    let text = &run.stdout;
    for words in ["4 antennas, 1.92 MS/s", "Spatial multiplexing, 3 streams", "Verdict  AL: Alamouti", "x real time"] {
        assert!(text.contains(words), "no {words:?} in:\n{text}");
    }
    assert!(text.lines().count() < 20, "40 decisions should not scroll:\n{text}");
    assert!(!text.contains('\u{1b}') && run.complaints().is_empty(), "{}", run.stderr);
}

#[test]
fn a_json_line_does_not_wait_for_the_next_one() {
    let running = Running::replay(&["--json"]);
    running.feed(&signal("AL", 2000));
    running.stdout.after(r#""label":"AL""#);
    let run = running.end_input().succeeded();
    assert!(run.stdout.lines().last().unwrap().starts_with(r#"{"type":"summary""#));
    assert_eq!(run.summary()["decisions"], run.lines("decision").len());
}

#[test]
fn evidence_is_printed_only_when_asked_for() {
    let samples = signal("AL", 300);
    let plain = replayed(&samples, &["--json"]).lines("decision");
    assert_eq!(replayed(&samples, &["--json", "--serve", "0"]).lines("decision"), plain);
    assert!(plain[0].get("evidence").is_none());
    let explained = replayed(&samples, &["--json", "--serve", "0", "--evidence"]).lines("decision");
    assert_eq!(explained[0]["evidence"]["scores"][0]["label"], "AL");
}

#[test]
fn a_closed_pipe_ends_an_endless_run_quietly() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("x"), signal("AL", 300)).unwrap();
    for format in [&["--json"][..], &[]] {
        let mut command = sfbcscope();
        command.current_dir(&folder).args(["replay", "x", "--loop"]).args(RAW).args(format);
        let mut child = command.stdout(closed_pipe()).stderr(Stdio::piped()).spawn().unwrap();
        eventually("the exit", || child.try_wait().unwrap());
        assert_eq!(Run::from(child.wait_with_output().unwrap()).succeeded().complaints(), [""; 0]);
    }
}

#[test]
fn no_command_panics_on_closed_pipes() {
    let cases: [(&[&str], i32); 5] =
        [(&["config"], 0), (&["man"], 0), (&["completions", "bash"], 0), (&["--help"], 0), (&["replay", "absent"], 2)];
    for (arguments, expected) in cases {
        let status = sfbcscope().args(arguments).stdout(closed_pipe()).stderr(closed_pipe()).status().unwrap();
        assert_eq!(status.code(), Some(expected), "{arguments:?}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_a_failure() {
    let full = fs::File::options().write(true).open("/dev/full").unwrap();
    let run = Run::of(sfbcscope().args(["demo", "--json"]).stdout(full));
    assert_eq!(run.status, Some(1));
    assert!(run.stderr.contains("cannot write to standard output"), "{}", run.stderr);
}
