//! Files made to exhaust the memory or to steer the terminal.

use std::process::Command;

use super::{AS_RAW, Bench, DATA, META};
use crate::support::Run;

/// Replays with 150 MB of writable memory, where a tree of these documents would take over 250.
fn capped(bench: &Bench, metadata: String) -> Run {
    bench.write(META, metadata);
    let script = r#"ulimit -d 150000 && exec "$0" replay --json --set pipeline.threads=1 "$1""#;
    Run::of(Command::new("sh").current_dir(&bench.0).args(["-c", script, env!("CARGO_BIN_EXE_sfbcscope"), META]))
}

#[test]
fn large_metadata_takes_bounded_memory() {
    let bench = Bench::new();
    let global = bench.document(META)["global"].to_string();
    let list = |key: &str, item: &str, count| {
        format!(r#"{{"global":{global},"{key}":[{}{item}]}}"#, format!("{item},").repeat(count))
    };
    let annotation = r#"{"core:sample_start":10,"core:sample_count":5,"core:label":"x"}"#;
    for metadata in [list("annotations", annotation, 300_000), list("x", "0", 4_000_000)] {
        assert_eq!(capped(&bench, metadata).succeeded().summary()["label"], "AL");
    }
    capped(&bench, list("captures", "{}", 2_000_000)).refused(&["250000 captures"]);
}

#[test]
fn names_and_arguments_cannot_start_a_line_or_steer_the_terminal() {
    let (bench, name) = (Bench::new(), "a\nerror: \u{1b}[2J\u{7}\u{202e}.bin");
    let missing = bench.replay(&[name]);
    bench.write(name, &bench.read(DATA)[..100_001]);
    let runs = [
        missing,
        bench.replay(&[&[name], &AS_RAW[..]].concat()).succeeded(),
        bench.replay(&[META, "--symbols", name]),
        bench.replay(&[META, "--set", &format!("{name}=1")]),
    ];
    for run in runs {
        assert!(run.stderr.contains(r"a\nerror: \u{1b}"), "{}", run.stderr);
        assert!(!run.stderr.contains(['\u{1b}', '\u{7}', '\u{202e}']), "{:?}", run.stderr);
    }
    let code = "identify.codes={ name = \"\u{202e}LA\", table = ['a b', 'b a'] }";
    bench.replay(&[META, "--set", code]).refused(&["printable"]);
}
