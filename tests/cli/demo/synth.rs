//! `sfbcscope synth`.

use std::{fs, path::Path};

use serde_json::Value;

use crate::support::{Run, sfbcscope};

fn synth(folder: &Path, words: &str) -> Run {
    Run::of(sfbcscope().current_dir(folder).arg("synth").args(words.split(' ')))
}

fn names(folder: &Path) -> Vec<String> {
    let mut names: Vec<_> = fs::read_dir(folder).unwrap().map(|file| file.unwrap().file_name()).collect();
    names.sort();
    names.into_iter().map(|name| name.into_string().unwrap()).collect()
}

#[test]
fn the_metadata_describes_the_samples() {
    let folder = tempfile::tempdir().unwrap();
    let words = "v1.2 --code sm2,none --antennas 3 --symbols 14 --grid lte --snr -3 --format cs16 --freq 806MHz";
    synth(folder.path(), words).succeeded();
    assert_eq!(names(folder.path()), ["v1.2.sigmf-data", "v1.2.sigmf-meta"]);
    let meta: Value = serde_json::from_slice(&fs::read(folder.path().join("v1.2.sigmf-meta")).unwrap()).unwrap();
    let global = &meta["global"];
    assert_eq!((&global["core:datatype"], &global["core:num_channels"]), (&"ci16_le".into(), &3.into()));
    assert_eq!((&global["core:sample_rate"], &meta["captures"][0]["core:frequency"]), (&1.92e6.into(), &806e6.into()));
    assert!(global["core:description"].as_str().unwrap().ends_with("SM2 from sample 0, none from sample 1920"));
    assert_eq!(fs::metadata(folder.path().join("v1.2.sigmf-data")).unwrap().len(), 2 * 1920 * 3 * 4);
}

#[test]
fn every_format_holds_the_same_samples() {
    let folder = tempfile::tempdir().unwrap();
    let bytes = |format: &str| {
        synth(folder.path(), &format!("{format}.sigmf-meta --symbols 4 --format {format}")).succeeded();
        fs::read(folder.path().join(format!("{format}.sigmf-data"))).unwrap()
    };
    let exact: Vec<f32> = bytes("cf32").as_chunks().0.iter().map(|&word| f32::from_le_bytes(word)).collect();
    let rounded: [(f32, Vec<f32>); 3] = [
        (32768.0, bytes("ci16").as_chunks().0.iter().map(|&word| i16::from_le_bytes(word).into()).collect()),
        (128.0, bytes("ci8").iter().map(|&byte| (byte as i8).into()).collect()),
        (128.0, bytes("cu8").iter().map(|&byte| f32::from(byte) - 127.5).collect()),
    ];
    for (scale, values) in rounded {
        assert_eq!(values.len(), 4 * 138 * 8 * 2);
        assert!(values.iter().zip(&exact).all(|(value, exact)| (value - exact * scale).abs() <= 0.501));
    }
}

#[test]
fn a_recording_is_replaced_only_with_force() {
    let folder = tempfile::tempdir().unwrap();
    let meta = folder.path().join("x.sigmf-meta");
    fs::write(&meta, "mine").unwrap();
    synth(folder.path(), "x").refused(&["x.sigmf-meta", "--force"]);
    assert_eq!((names(folder.path()).len(), fs::read_to_string(&meta).unwrap()), (1, "mine".into()));
    synth(folder.path(), "x --force").succeeded();
    assert!(fs::read_to_string(&meta).unwrap().contains("core:datatype"));
}

#[test]
fn a_code_from_the_configuration_can_be_sent() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("my.toml"), "[[identify.codes]]\nname = 'twice'\ntable = ['a', 'a']").unwrap();
    synth(folder.path(), "x --code twice").refused(&["twice", "SFBC3", "identify.codes"]);
    synth(folder.path(), "x --code twice --config my.toml").succeeded();
}

#[test]
fn bad_options_are_named_and_nothing_is_written() {
    let folder = tempfile::tempdir().unwrap();
    for (words, cause) in [
        ("x --antennas 17", "--antennas"),
        ("x --cp 200", "--cp"),
        ("x --used 128", "--used"),
        ("x --snr nan", "--snr"),
        ("x --dead-antenna 8", "--dead-antenna"),
        ("x --rate 0", "--rate"),
        ("missing/x", "missing/x.sigmf-data"),
        ("./", "folder"),
    ] {
        synth(folder.path(), words).refused(&[cause]);
    }
    assert!(names(folder.path()).is_empty());
}

fn annotations(folder: &Path) -> Vec<Value> {
    let meta: Value = serde_json::from_slice(&fs::read(folder.join("x.sigmf-meta")).unwrap()).unwrap();
    meta["annotations"].as_array().unwrap().clone()
}

#[test]
fn a_band_is_annotated_with_each_signals_time_and_frequencies() {
    let folder = tempfile::tempdir().unwrap();
    let words = "x --antennas 1 --symbols 10 --rate 7.68M --freq 800M --send STBC,at=-2M,spacing=15k,used=72,from=0.5 \
                 --send SM2,at=1M,spacing=30k,fft=64";
    synth(folder.path(), words).succeeded();
    let describe = |sent: &Value| {
        let kilohertz = |edge: &str| (sent[format!("core:freq_{edge}_edge")].as_f64().unwrap() / 1e2).round() / 10.0;
        let (start, count) = (&sent["core:sample_start"], &sent["core:sample_count"]);
        format!(
            "{} {start}+{count} {} {}",
            sent["core:label"].as_str().unwrap(),
            kilohertz("lower"),
            kilohertz("upper")
        )
    };
    let truth: Vec<_> = annotations(folder.path()).iter().map(describe).collect();
    assert_eq!(truth, ["SM2 0+5520 800265 801735", "STBC 2760+2760 797452.5 798547.5"]);
    synth(folder.path(), "y --send AL,at=1M").refused(&["--send AL,at=1M", "edge of the band"]);
}

#[test]
fn scheduled_traffic_is_annotated_block_by_block() {
    let folder = tempfile::tempdir().unwrap();
    synth(folder.path(), "x --schedule --code SA,AL --used 96 --symbols 70 --antennas 1").succeeded();
    let truth = annotations(folder.path());
    assert_eq!(truth.len(), 5 * 2);
    assert!(truth.iter().all(|sent| sent["core:sample_count"] == 14 * 138));
    assert!(["SA", "AL"].iter().all(|label| truth.iter().any(|sent| sent["core:label"] == *label)));
}

#[test]
fn a_drawn_scene_is_made_again_by_the_options_that_it_prints() {
    let folder = tempfile::tempdir().unwrap();
    let run = synth(folder.path(), "x --mix=neighbour --seed 7 --symbols 3").succeeded();
    let options = run.stdout.lines().next().unwrap().strip_prefix("Drew ").unwrap();
    synth(folder.path(), &format!("y --seed 7 --symbols 3 {options}")).succeeded();
    let data = |name: &str| fs::read(folder.path().join(name)).unwrap();
    assert!(options.contains("--neighbour") && data("x.sigmf-data") == data("y.sigmf-data"));
    synth(folder.path(), "z --mix --snr 3").refused(&["--snr"]);
}
