//! What version 0.1.0 wrote still opens and can be added to, and what it offered is still there.
//!
//! That version wrote every file in `0.1.0/`, or printed the lists in it. They are never edited or written again.

mod api;

use std::{
    collections::BTreeSet,
    fs,
    path::{Path, PathBuf},
};

use serde_json::Value;
use sfbcscope::{Config, Report};

use crate::{
    kraken::{
        heimdall::{self, Chain, FRAME, Heimdall},
        live_for,
    },
    run::running::{Running, signal},
    support::{Run, sfbcscope},
    web::agent,
};

const RECORDING: &str = "recordings/sfbcscope-00000001-20261222T041228Z";

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/release/0.1.0").join(name)
}

fn read(path: PathBuf) -> String {
    fs::read_to_string(path).unwrap()
}

/// A copy of the fixtures, in which commands run.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        let (meta, data) = (format!("{RECORDING}.sigmf-meta"), format!("{RECORDING}.sigmf-data"));
        fs::create_dir(folder.path("recordings")).unwrap();
        for name in [&meta, &data, "r.sigmf-meta", "decisions.csv", "decisions.jsonl"] {
            fs::copy(fixture(name), folder.path(name)).unwrap();
        }
        fs::copy(fixture(&data), folder.path("r.sigmf-data")).unwrap();
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn replay(&self, arguments: &[&str]) -> Run {
        Run::of(sfbcscope().current_dir(&self.0).args(["replay", "--json"]).args(arguments)).succeeded()
    }
}

/// Asserts that `new` has every member of `old` with the same value. It may have more.
#[track_caller]
fn assert_holds(new: &Value, old: &Value, path: &str) {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => old.iter().for_each(|(key, old)| {
            assert_holds(new.get(key).unwrap_or_else(|| panic!("{path}.{key} is gone")), old, &format!("{path}.{key}"))
        }),
        (Value::Array(new), Value::Array(old)) if new.len() == old.len() => {
            new.iter().zip(old).for_each(|(new, old)| assert_holds(new, old, path));
        }
        _ => assert_eq!(new, old, "{path}"),
    }
}

#[test]
fn its_configuration_loads_with_the_same_values_and_takes_more() {
    let run =
        Run::of(sfbcscope().args(["config", "--set", "replay.skip_bytes=7", "--config"]).arg(fixture("config.toml")));
    let parsed = |text: &str| toml::from_str::<Value>(text).unwrap();
    let now = parsed(&run.succeeded().stdout);
    assert_holds(&now, &parsed(&read(fixture("config.toml"))), "");
    assert_eq!(now["replay"]["skip_bytes"], 7);
}

#[test]
fn its_keys_are_still_there() {
    for key in read(fixture("keys.txt")).lines() {
        assert_eq!(Config::default().set(key, ""), Ok(()), "{key}");
    }
}

#[test]
fn its_commands_and_flags_are_still_there() {
    for line in read(fixture("flags.txt")).lines() {
        let (command, flags) = line.split_once(' ').unwrap();
        let help = Run::of(sfbcscope().args([command, "--help"])).succeeded().stdout;
        let listed = help.lines().map(str::trim_start).filter(|line| line.starts_with('-'));
        let listed: BTreeSet<_> = listed.flat_map(|line| line.split([' ', ',', '.', '[', '=']).take(3)).collect();
        let missing: Vec<_> = flags.split(' ').filter(|flag| !listed.contains(flag)).collect();
        assert!(missing.is_empty(), "{command} has lost {missing:?}");
    }
}

#[test]
fn its_json_lines_read_and_write_with_every_field() {
    let log = read(fixture("decisions.jsonl"));
    // The two fields that only a busier signal would have shown.
    let rare = r#""secondary":{"label":"SA","share":0.25},"candidates":["SA"],"symbols""#;
    for line in log.lines().chain(log.replace(r#""symbols""#, rare).lines()) {
        let report: Report = serde_json::from_str(line).unwrap();
        assert_holds(&serde_json::to_value(report).unwrap(), &serde_json::from_str(line).unwrap(), "");
    }
}

#[test]
fn its_routes_and_metrics_are_still_there() {
    let running = Running::serving("0", &[]);
    let get = |path: &str| agent().get(format!("http://{}{path}", running.address())).call().unwrap();
    let samples = signal("AL", 200);
    running.feed_until(&samples, "health", || (get("/healthz").status() == 200).then_some(()));
    for path in ["/", "/api/decisions", "/api/events", "/api/view"] {
        assert_eq!(get(path).status(), 200, "{path}");
    }
    for line in read(fixture("metrics.txt")).lines() {
        let is_served = || get("/metrics").body_mut().read_to_string().unwrap().lines().any(|served| served == line);
        running.feed_until(&samples, line, || is_served().then_some(()));
    }
}

#[test]
fn its_logs_keep_their_rows_and_take_new_ones() {
    let folder = Folder::new();
    let run =
        folder.replay(&["r.sigmf-meta", "--set", "output.csv=decisions.csv", "--set", "output.jsonl=decisions.jsonl"]);
    assert_eq!(read(folder.path("decisions.jsonl")), read(fixture("decisions.jsonl")) + &run.stdout);

    let rows = |path: PathBuf| -> Vec<Value> {
        let mut table = csv::Reader::from_path(path).unwrap();
        let names = table.headers().unwrap().clone();
        table.records().map(|row| names.iter().zip(&row.unwrap()).collect()).collect()
    };
    let (old, new) = (rows(fixture("decisions.csv")), rows(folder.path("decisions.csv")));
    assert_holds(&new[..old.len()].into(), &old.clone().into(), "row");
    assert!(new[old.len()..].iter().any(|row| row["label"] == "AL" && row["method"] == "pooled"), "{new:?}");
}

#[test]
fn its_annotated_recording_replays_and_is_annotated_again() {
    let folder = Folder::new();
    let summary = folder.replay(&["r.sigmf-meta", "--annotate", "r.sigmf-meta", "--duration", "8192samples"]).summary();
    assert_eq!(summary["label"], "AL");
    let [old, new] = [fixture("r.sigmf-meta"), folder.path("r.sigmf-meta")]
        .map(|path| serde_json::from_str::<Value>(&read(path)).unwrap());
    assert_holds(&new["captures"], &old["captures"], "captures");
    assert_eq!(new["global"]["core:hw"], old["global"]["core:hw"]);
    let annotations = new["annotations"].as_array().unwrap();
    assert_eq!(annotations.last(), old["annotations"].get(1), "the one beyond the replayed part stays");
    let keys = |annotation: &Value| annotation.as_object().unwrap().keys().cloned().collect::<BTreeSet<_>>();
    assert!(annotations.iter().all(|annotation| keys(annotation).is_superset(&keys(&old["annotations"][0]))), "{new}");
}

#[test]
fn its_recorder_s_folder_replays_and_takes_the_next_recording() {
    let folder = Folder::new();
    let summary = folder.replay(&[RECORDING]).summary();
    assert_holds(&summary, &serde_json::json!({"label": "AL", "samples": 9216, "dropped_samples": 1024}), "summary");

    let server = Heimdall::start(Chain::new(heimdall::signal("AL", 1)).run(1));
    Run::of(live_for(&server, FRAME).arg("--record").arg(folder.path("recordings"))).succeeded();
    for name in ["meta", "data"].map(|ending| format!("{RECORDING}.sigmf-{ending}")) {
        assert!(fs::read(folder.path(&name)).unwrap() == fs::read(fixture(&name)).unwrap(), "{name} has changed");
    }
    let names = fs::read_dir(folder.path("recordings")).unwrap().map(|entry| entry.unwrap().file_name());
    assert_eq!(names.filter(|name| name.to_string_lossy().starts_with("sfbcscope-00000002-")).count(), 2);
}
