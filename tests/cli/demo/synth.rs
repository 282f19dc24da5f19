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
