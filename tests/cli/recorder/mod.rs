//! `live --record`, fed by the loopback Heimdall so that the samples are known.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use serde_json::{Value, json};

use crate::{
    kraken::{
        codes, gaps,
        heimdall::{Chain, FRAME, Heimdall, RATE, ROW_BYTES, Step, signal},
        live, live_for, totals,
    },
    run::running::Running,
    support::{Run, sfbcscope},
};

/// The metadata files in the order of their names.
fn recordings(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "sigmf-meta"));
    paths.sort();
    paths
}

fn meta(path: &Path) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

fn data(path: &Path) -> Vec<u8> {
    fs::read(path.with_extension("sigmf-data")).unwrap()
}

/// Checks that a recording without gaps holds exactly the samples that its metadata places, and returns their span.
#[track_caller]
fn span_in(path: &Path, signal: &[u8]) -> (u64, u64) {
    let (start, data) = (meta(path)["captures"][0]["core:global_index"].as_u64().unwrap(), data(path));
    assert!(signal[start as usize * ROW_BYTES..].starts_with(&data), "{}", path.display());
    (start, start + (data.len() / ROW_BYTES) as u64)
}

#[track_caller]
fn validate(path: &Path) {
    let output = Command::new("sigmf_validate").arg(path).output().expect("sigmf_validate is on PATH (pip: sigmf)");
    Run::from(output).succeeded();
}

fn replay(path: &Path) -> Run {
    Run::of(sfbcscope().args(["replay", "--json"]).arg(path)).succeeded()
}

fn record(signal: &[u8], folder: &Path, arguments: &[&str]) -> Run {
    let frames = signal.len() / ROW_BYTES / FRAME as usize;
    let server = Heimdall::start(Chain::new(signal.to_vec()).run(frames));
    Run::of(live_for(&server, frames as u64 * FRAME).arg("--record").arg(folder).args(arguments)).succeeded()
}

fn bytes_in(paths: &[PathBuf]) -> u64 {
    paths.iter().map(|path| fs::metadata(path).unwrap().len() + data(path).len() as u64).sum()
}

#[test]
#[ignore = "needs sigmf_validate"]
fn replaying_a_recording_with_gaps_gives_the_live_decisions() {
    let folder = tempfile::tempdir().unwrap();
    let mut chain = Chain::new(signal("AL,SM3", 6));
    let mut steps = chain.run(3);
    drop(chain.run(1));
    steps.extend(chain.run(4));
    (chain.frames, chain.frequency) = (0, 796_000_000);
    steps.extend(chain.run(4));
    let live = Run::of(live_for(&Heimdall::start(steps), 12 * FRAME).arg("--record").arg(folder.path())).succeeded();

    let [path] = &recordings(folder.path())[..] else { panic!("{}", live.stdout) };
    validate(path);
    let described = meta(path);
    let keys = ["core:sample_start", "core:global_index", "core:frequency"];
    let captures = described["captures"].as_array().unwrap().iter().map(|capture| keys.map(|key| &capture[key]));
    let expected = json!([[0, 0, 806e6], [3 * FRAME, 4 * FRAME, 806e6], [7 * FRAME, 8 * FRAME, 796e6]]);
    assert_eq!(json!(Vec::from_iter(captures)), expected);

    let replayed = replay(path);
    let verdicts = |run: &Run| {
        let keys = ["label", "start_sample", "sample_count", "confidence"];
        Vec::from_iter(run.lines("decision").iter().map(|decision| keys.map(|key| decision[key].clone())))
    };
    assert_eq!((gaps(&replayed), totals(&replayed)), (gaps(&live), totals(&live)));
    assert_eq!(verdicts(&replayed), verdicts(&live));
    assert_eq!(codes(&replayed), ["AL", "SM3"]);
}

#[test]
#[ignore = "needs sigmf_validate"]
fn integers_keep_the_samples_to_half_a_step() {
    let (folder, signal) = (tempfile::tempdir().unwrap(), signal("AL", 3));
    record(&signal, folder.path(), &["--set", "record.format=ci16_le"]);
    let path = &recordings(folder.path())[0];
    validate(path);
    let stored = data(path);
    assert_eq!(2 * stored.len(), signal.len());
    for (&stored, &sent) in stored.as_chunks().0.iter().zip(signal.as_chunks().0) {
        assert!((f32::from(i16::from_le_bytes(stored)) - f32::from_le_bytes(sent) * 32768.0).abs() <= 0.5);
    }
}

#[test]
fn a_label_triggers_a_recording_with_its_history() {
    let (folder, signal) = (tempfile::tempdir().unwrap(), signal("SA,AL,SA,none,AL", 4));
    let margins = ["--set", "record.pre_trigger=0.1", "--set", "record.post_trigger=0.05"];
    let live = record(&signal, folder.path(), &[&["--record-on", "al"], &margins[..]].concat());
    let window = |decision: &Value| {
        let start = decision["start_sample"].as_u64().unwrap();
        (start, start + decision["sample_count"].as_u64().unwrap())
    };
    let windows = Vec::from_iter(live.lines("decision").iter().filter(|line| line["label"] == "AL").map(window));
    let (early, late) = windows.split_at(windows.partition_point(|window| window.0 < 12 * FRAME));
    let expected = [early, late].map(|run| (run[0].0 - RATE / 10, (run[run.len() - 1].1 + RATE / 20).min(20 * FRAME)));
    let paths = recordings(folder.path());
    assert_eq!(Vec::from_iter(paths.iter().map(|path| span_in(path, &signal))), expected);
    assert!(paths.iter().all(|path| replay(path).summary()["label"] == "AL"));
}

#[test]
fn a_change_triggers_a_recording_of_both_sides() {
    let (folder, signal) = (tempfile::tempdir().unwrap(), signal("SA,SM2", 8));
    let margins = ["--set", "record.pre_trigger=0.25", "--set", "record.post_trigger=0.1"];
    record(&signal, folder.path(), &[&["--record-on", "change"], &margins[..]].concat());
    let paths = recordings(folder.path());
    assert_eq!(Vec::from_iter(paths.iter().map(|path| codes(&replay(path)))), [vec!["SA"], vec!["SA", "SM2"]]);
    assert!(meta(&paths[1])["global"]["core:description"].as_str().unwrap().contains("from SA to SM2"));
}

#[test]
fn the_quota_stops_recording_and_counts_earlier_runs() {
    let (folder, signal) = (tempfile::tempdir().unwrap(), signal("AL", 5));
    for _ in 0..2 {
        let run = record(&signal, folder.path(), &["--set", "record.quota_mb=2"]);
        assert_eq!((run.events("record_stopped").len(), totals(&run).1), (1, 5 * FRAME));
        let paths = recordings(folder.path());
        assert!(paths.len() == 1 && (1_990_000..=2_000_000).contains(&bytes_in(&paths)), "{paths:?}");
        assert_eq!(span_in(&paths[0], &signal).0, 0);
    }
}

#[test]
fn deleting_the_oldest_spares_everything_that_is_not_the_recorders_own() {
    let (folder, signal) = (tempfile::tempdir().unwrap(), signal("AL", 5));
    let ring = ["--set", "record.quota_mb=2", "--set", "record.when_full=delete_oldest"];
    record(&signal, folder.path(), &ring);
    let first_run = recordings(folder.path());
    let renamed = folder.path().join("keep.sigmf-meta");
    for extension in ["sigmf-meta", "sigmf-data"] {
        fs::rename(first_run[0].with_extension(extension), renamed.with_extension(extension)).unwrap();
    }
    let lookalike = folder.path().join("sfbcscope-00000001-20200101T000000Z.sigmf-meta");
    fs::write(&lookalike, r#"{"global": {"core:recorder": "another"}}"#).unwrap();
    fs::write(lookalike.with_extension("sigmf-data"), "theirs").unwrap();

    record(&signal, folder.path(), &ring);
    let paths = recordings(folder.path());
    let (spared, own) = paths.split_at(2);
    assert_eq!((spared, data(&lookalike)), (&[renamed, lookalike.clone()][..], b"theirs".to_vec()));
    assert!(own.iter().all(|path| !first_run.contains(path)));
    assert!((1_490_000..=2_000_000).contains(&bytes_in(own)), "{}", bytes_in(own));
    let spans = Vec::from_iter(own.iter().map(|path| span_in(path, &signal)));
    assert!(spans.is_sorted_by(|earlier, later| earlier.1 == later.0), "{spans:?}");
    assert_eq!(spans.last().unwrap().1, 5 * FRAME);
}

/// A limit on file size makes a write fail part of the way through a sample, as a full disk does.
#[cfg(unix)]
#[test]
#[ignore = "needs sigmf_validate"]
fn a_disk_that_fills_leaves_whole_samples_and_a_running_receiver() {
    let (folder, signal) = (tempfile::tempdir().unwrap(), signal("AL", 6));
    let server = Heimdall::start(Chain::new(signal.clone()).run(6));
    let mut unlimited = live_for(&server, 6 * FRAME);
    unlimited.arg("--record").arg(folder.path());
    let mut limited = Command::new("sh");
    limited.args(["-c", "trap '' XFSZ; ulimit -f 4001; exec \"$0\" \"$@\""]);
    let run = Run::of(limited.arg(unlimited.get_program()).args(unlimited.get_args())).succeeded();
    assert_eq!((run.events("record_stopped").len(), totals(&run).1), (1, 6 * FRAME));
    let path = &recordings(folder.path())[0];
    assert_eq!((data(path).len() % ROW_BYTES, span_in(path, &signal).1 > 50_000), (0, true));
    validate(path);
    assert_eq!(replay(path).summary()["label"], "AL");
}

#[cfg(unix)]
#[test]
fn a_kill_leaves_a_recording_that_replays_and_a_folder_that_can_be_used_again() {
    let (folder, signal) = (tempfile::tempdir().unwrap(), signal("AL", 4));
    let mut chain = Chain::new(signal.clone());
    let mut steps: Vec<Step> = chain.run(3);
    drop(chain.run(1));
    steps.extend(chain.run(50));
    let server = Heimdall::start(steps);
    let running = Running::start(live(&server).arg("--record").arg(folder.path()));
    crate::run::running::eventually("samples after the gap", || {
        recordings(folder.path()).first().filter(|path| data(path).len() > 4 * FRAME as usize * ROW_BYTES).cloned()
    });
    let second = Heimdall::start(chain.run(3));
    Run::of(live(&second).arg("--record").arg(folder.path())).refused(&["another sfbcscope"]);
    running.send("KILL");
    running.exit();

    record(&signal, folder.path(), &[]);
    let paths = recordings(folder.path());
    let replayed = replay(&paths[0]);
    assert_eq!((paths.len(), gaps(&replayed)), (2, vec![(3 * FRAME, Some(FRAME))]));
    assert_eq!(codes(&replayed), ["AL"]);
}

#[test]
fn settings_that_cannot_work_are_refused_before_the_run() {
    let (folder, signal) = (tempfile::tempdir().unwrap(), signal("none", 1));
    fs::write(folder.path().join("file"), "").unwrap();
    let cases: [(&[&str], &[&str]); 4] = [
        (&["--record", "file"], &["file", "cannot record here"]),
        (&["--record-on", "AL"], &["--record FOLDER"]),
        (&["--record", "out", "--record-on", "AL,alamouti"], &["\"alamouti\"", "change, signal"]),
        (&["--record", "out", "--record-on", "AL", "--set", "record.pre_trigger=600"], &["record.memory_mb"]),
    ];
    for (arguments, words) in cases {
        let server = Heimdall::start(Chain::new(signal.clone()).run(3));
        Run::of(live(&server).current_dir(&folder).args(arguments)).refused(words);
    }
    assert!(!folder.path().join("out").exists());
}
