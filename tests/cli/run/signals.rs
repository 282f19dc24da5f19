//! Ctrl-C, SIGTERM and SIGHUP.

use std::{
    fs,
    io::{BufRead, BufReader},
    process::{Command, Stdio},
};

use super::running::{RAW, Running, eventually, signal};
use crate::support::sfbcscope;

#[test]
fn ctrl_c_and_sigterm_end_with_a_summary_even_while_the_input_is_silent() {
    for name in ["INT", "TERM"] {
        let running = Running::replay(&["--json"]);
        running.feed(&signal("AL", 2000));
        running.stdout.after(r#""label":"AL""#);
        running.send(name);
        assert_eq!(running.exit().succeeded().summary()["label"], "AL", "{name}");
    }
}

#[test]
fn a_second_ctrl_c_ends_a_run_that_cannot_finish() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("x"), signal("AL", 300)).unwrap();
    // Standard output is full from the start and never read, so the summary cannot be written.
    let (output, _unread) = std::os::unix::net::UnixStream::pair().unwrap();
    output.set_nonblocking(true).unwrap();
    while std::io::Write::write(&mut &output, &[b'\n'; 64]).is_ok() {}
    output.set_nonblocking(false).unwrap();

    let mut command = sfbcscope();
    command.current_dir(&folder).args(["replay", "x", "--json", "--serve", "0"]).args(RAW).env_remove("RUST_LOG");
    let mut child = command.stdout(std::os::fd::OwnedFd::from(output)).stderr(Stdio::piped()).spawn().unwrap();
    // The server starts after the signal handlers.
    let mut log = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(log.any(|line| line.unwrap().contains("serving")));
    let status = eventually("the exit", || {
        Command::new("sh").args(["-c", &format!("kill -s INT {}", child.id())]).status().unwrap();
        child.try_wait().unwrap()
    });
    assert_eq!(status.code(), Some(130));
}

#[test]
fn sighup_applies_a_good_file_and_refuses_a_bad_one_without_losing_the_lock() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("lab.toml");
    fs::write(&file, "identify.symbols = 100").unwrap();
    let running = Running::replay(&["--json", "--config", file.to_str().unwrap(), "--set", "identify.effort=full"]);
    let samples = signal("AL", 6000);
    let [first, second, third] = samples.chunks(samples.len() / 3).collect::<Vec<_>>()[..] else { panic!("thirds") };
    running.feed(first);
    running.stdout.after(r#""label":"AL""#);

    fs::write(&file, "identify.symbols = 50\npipeline.threads = 1").unwrap();
    running.send("HUP");
    assert!(running.stdout.after(r#""kind":"reload""#).contains("restart to apply [pipeline]"));
    running.feed(second);

    fs::write(&file, "\nidentify.symbols = 5").unwrap();
    running.send("HUP");
    assert!(running.stdout.after(r#""kind":"reload_failed""#).contains("lab.toml: line 2"));
    running.feed(third);

    let run = running.end_input().succeeded();
    let decisions = run.lines("decision");
    assert_eq!((&decisions[0]["symbols"], &decisions[decisions.len() - 3]["symbols"]), (&100.into(), &50.into()));
    assert!(decisions.iter().all(|decision| decision["label"] == "AL"));
    assert_eq!((run.events("lock").len(), run.events("unlock").len()), (1, 0));
}

#[test]
fn sighup_without_a_file_says_so_and_goes_on() {
    let running = Running::replay(&["--json"]);
    running.feed(&signal("AL", 2000));
    running.stdout.after(r#""label":"AL""#);
    running.send("HUP");
    assert!(running.stdout.after(r#""kind":"reload_failed""#).contains("--config FILE"));
    running.end_input().succeeded();
}

#[test]
fn a_replay_that_waits_for_its_input_outlives_a_reload_and_stops_with_a_summary() {
    let folder = tempfile::tempdir().unwrap();
    let pipe = folder.path().join("pipe");
    assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let running = Running::start(sfbcscope().args(["replay", "--json"]).arg(&pipe).args(RAW));
    // This returns once the command has opened the other end.
    let _writer = fs::File::create(&pipe).unwrap();
    running.send("HUP");
    running.send("INT");
    assert_eq!(running.exit().succeeded().summary()["samples"], 0);
}
