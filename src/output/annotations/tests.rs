use std::{
    fs,
    path::{Path, PathBuf},
};

use serde_json::{Value, json};

use super::{Added, Annotations, Sink};
use crate::{
    Config, Decision, Event, Ofdm, Report, Result, Summary,
    output::fixtures,
    source::recording::tests::{Scratch, open},
};

fn decision(label: &str, start_sample: u64, confidence: f64) -> Report {
    let ofdm = Ofdm { fft_size: 16.0, cp_len: 4.0, cfo_hz: Some(50.0), bandwidth_hz: Some(400.0), ..Ofdm::default() };
    Report::Decision(Decision {
        label: label.into(),
        start_sample,
        sample_count: 100,
        confidence,
        ofdm: Some(ofdm),
        ..Decision::default()
    })
}

fn annotate(input: PathBuf, table: &str, out: &Path, reports: &[Report]) -> Result<Value> {
    let config = Config::from_toml(&format!("[replay]\n{table}")).unwrap();
    let mut sink =
        Annotations::create(out, open(&[input], table.split("[sync]").next().unwrap())?.description, &config)?;
    reports.iter().try_for_each(|report| sink.report(report))?;
    sink.finish()?;
    Ok(serde_json::from_slice(&fs::read(out).unwrap()).unwrap())
}

fn column(document: &Value, key: &str) -> Value {
    document["annotations"].as_array().unwrap().iter().map(|annotation| annotation[key].clone()).collect()
}

#[test]
fn annotations_count_stored_samples_and_sit_on_their_capture_s_frequency() {
    let scratch = Scratch::new();
    let captures = json!([
        {"core:sample_start": 7000, "core:global_index": 0, "core:frequency": 1e6},
        {"core:sample_start": 7250, "core:global_index": 1050, "core:frequency": 2e6},
    ]);
    let meta = scratch.sigmf("r", &[1; 4000], json!({"core:offset": 7000}), captures);
    let gap = Report::Event(Event::new("gap", 200, ""));
    let reports = [
        decision("AL", 0, 0.99),
        decision("AL", 100, 0.9),
        gap,
        decision("AL", 1000, 1.0),
        decision("none", 1100, 1.0),
    ];
    let document = annotate(meta.clone(), "start = '50samples'\nfrequency = '9M'", &meta, &reports).unwrap();
    assert_eq!(column(&document, "core:sample_start"), json!([7050, 7250]));
    assert_eq!(column(&document, "core:sample_count"), json!([200, 100]));
    assert_eq!(column(&document, "core:freq_lower_edge"), json!([999_850.0, 1_999_850.0]));
    assert_eq!(column(&document, "core:freq_upper_edge"), json!([1_000_250.0, 2_000_250.0]));
    assert_eq!(column(&document, "sfbcscope:confidence"), json!([0.9, 1.0]));
}

#[test]
fn a_second_run_keeps_edits_and_repeats_nothing() {
    let scratch = Scratch::new();
    let (raw, out) = (scratch.file("a.cs16", [1; 4000]), scratch.path("out.sigmf-meta"));
    let mut edited = annotate(raw.clone(), "", &out, &[decision("AL", 200, 1.0)]).unwrap();
    edited["global"]["core:author"] = json!("Zoë");
    edited["annotations"].as_array_mut().unwrap().push(json!({"core:sample_start": 5, "core:label": "mine"}));
    fs::write(&out, edited.to_string()).unwrap();
    let document = annotate(raw, "", &out, &[decision("SA", 100, 1.0), decision("AL", 200, 1.0)]).unwrap();
    assert_eq!(column(&document, "core:label"), json!(["mine", "SA", "AL"]));
    assert_eq!(document["global"], edited["global"]);
    assert_eq!(fs::read(scratch.path("out.sigmf-data")).unwrap(), [1; 4000]);
}

#[test]
fn files_that_belong_to_something_else_are_left_alone() {
    let scratch = Scratch::new();
    let ours = scratch.sigmf("ours", &[1; 4000], json!({}), json!([]));
    scratch.file("orphan.sigmf-data", [3; 4000]);
    let cases = [
        (scratch.sigmf("other", &[2; 4000], json!({}), json!([])), "another recording"),
        (scratch.path("orphan.sigmf-meta"), "other samples"),
        (scratch.file("notes.sigmf-meta", "my notes"), "not valid JSON"),
        (scratch.path("ours.sigmf-data"), "ends in .sigmf-meta"),
        (scratch.path("missing/out.sigmf-meta"), "cannot be written"),
    ];
    for (out, words) in cases {
        let before = fs::read(&out).ok();
        let error = annotate(ours.clone(), "", &out, &[decision("AL", 0, 1.0)]).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
        assert_eq!(fs::read(&out).ok(), before);
    }
}

fn summary(samples: u64) -> Report {
    Report::Summary(Summary { samples, ..Summary::default() })
}

#[test]
fn each_signal_and_each_region_gets_a_box() {
    let scratch = Scratch::new();
    let meta = scratch.sigmf("r", &[1; 4000], json!({}), json!([{"core:frequency": 1e6}]));
    let second = |start| Decision { interference_db: Some(-6.0), ..fixtures::decision(2, "STBC", start) };
    let reports = [fixtures::mapped(1, 0), second(0), fixtures::mapped(1, 100), second(100)].map(Report::Decision);
    let document = annotate(meta.clone(), "", &meta, &reports).unwrap();
    assert_eq!(column(&document, "core:label"), json!(["SM2", "STBC", "AL", "SM2", "AL", "SM2"]));
    assert_eq!(column(&document, "sfbcscope:signal"), json!([1, 2, 1, 1, 1, 1]));
    assert_eq!(column(&document, "core:sample_count"), json!([200, 200, 100, 100, 100, 100]));
    let [first, second, region] = [0, 1, 2].map(|index| &document["annotations"][index]);
    assert_eq!(first["sfbcscope:shares"], json!({"AL": 0.25, "SM2": 0.75}));
    assert_eq!(second["sfbcscope:interference_db"], -6.0);
    assert_eq!([&region["core:freq_lower_edge"], &region["core:freq_upper_edge"]], [1_000_060.0, 1_000_080.0]);
    assert_eq!(region["sfbcscope:region"], true);
}

#[test]
fn another_run_replaces_only_what_it_covers_and_nobody_has_edited() {
    let scratch = Scratch::new();
    let meta = scratch.sigmf("r", &[1; 4000], json!({}), json!([]));
    let windows =
        ["AL", "AL", "AL", "SA", "SM2", "SM3"].iter().zip(0..).map(|(label, at)| decision(label, 100 * at, 0.9));
    let mut edited = annotate(meta.clone(), "", &meta, &windows.collect::<Vec<_>>()).unwrap();
    edited["annotations"][1]["core:freq_upper_edge"] = json!(300);
    edited["annotations"][2]["lab:checked"] = json!(true);
    // As a browser would write it back, which is no edit.
    edited["annotations"][3]["core:freq_upper_edge"] = json!(250);
    fs::write(&meta, format!("{edited:#}")).unwrap();

    let part =
        annotate(meta.clone(), "start = '100samples'", &meta, &[decision("FSTD", 0, 1.0), summary(100)]).unwrap();
    assert_eq!(column(&part, "core:label"), json!(["AL", "FSTD", "AL", "SA", "SM2", "SM3"]));
    assert_eq!(column(&part, "core:sample_count"), json!([100, 100, 100, 100, 100, 100]));
    let other_band = "[sync]\nband_width = 100\nband_offset = -300";
    assert_eq!(annotate(meta.clone(), other_band, &meta, &[summary(1000)]).unwrap(), part);
    let whole = annotate(meta.clone(), "", &meta, &[decision("SM4", 0, 1.0), summary(1000)]).unwrap();
    assert_eq!(column(&whole, "core:label"), json!(["SM4", "SA", "SM2"]));
}

#[test]
fn a_file_of_the_first_version_is_brought_up_to_date() {
    let scratch = Scratch::new();
    let extensions = json!([{"name": "sfbcscope", "version": "1.0.0", "optional": true}]);
    let meta = scratch.sigmf("r", &[1; 4000], json!({"core:extensions": extensions}), json!([]));
    let mut old: Value = serde_json::from_slice(&fs::read(&meta).unwrap()).unwrap();
    old["annotations"] = ["SA", "my cell"].iter().map(|label| json!({
        "core:sample_start": 0, "core:sample_count": 100, "core:label": label, "core:comment": "confidence 99% or more",
        "core:generator": "sfbcscope 0.1.0", "sfbcscope:confidence": 0.99,
    })).collect();
    fs::write(&meta, old.to_string()).unwrap();
    let document = annotate(meta.clone(), "", &meta, &[decision("AL", 0, 1.0)]).unwrap();
    assert_eq!(column(&document, "core:label"), json!(["my cell", "AL"]));
    assert_eq!(
        document["global"]["core:extensions"],
        json!([{"name": "sfbcscope", "version": "1.2.0", "optional": true}])
    );
}

#[test]
fn a_file_of_the_second_version_gains_the_cell_and_a_box_ends_with_its_basis() {
    let scratch = Scratch::new();
    let extensions = json!([{"name": "sfbcscope", "version": "1.1.0", "optional": true}]);
    let meta = scratch.sigmf("r", &[1; 4000], json!({"core:extensions": extensions}), json!([]));
    let reports =
        [fixtures::idle(1, 0), fixtures::idle(1, 100), fixtures::decision(1, "AL", 200)].map(Report::Decision);
    let document = annotate(meta.clone(), "", &meta, &reports).unwrap();
    assert_eq!(document["global"]["core:extensions"][0]["version"], "1.2.0");
    assert_eq!(column(&document, "sfbcscope:basis"), json!(["broadcast", "blind"]));
    let first = &document["annotations"][0];
    assert_eq!((&first["core:sample_count"], &first["sfbcscope:cell"]["pci"]), (&json!(200), &json!(253)));
    assert!(first["core:comment"].as_str().unwrap().starts_with("LTE cell 253, TDD, 20 MHz, 2 ports, idle"));
}

#[test]
fn new_metadata_has_the_given_frequency_and_its_boxes_stay_on_their_signals() {
    for captures in [json!([]), json!([{"core:sample_start": 0}])] {
        let scratch = Scratch::new();
        let (meta, out) = (scratch.sigmf("r", &[1; 4000], json!({}), captures), scratch.path("out.sigmf-meta"));
        let mut original: Value = serde_json::from_slice(&fs::read(&meta).unwrap()).unwrap();
        original["annotations"] =
            json!([{"core:sample_start": 0, "core:freq_lower_edge": -5, "core:freq_upper_edge": 5}]);
        fs::write(&meta, original.to_string()).unwrap();
        for _ in 0..2 {
            let document = annotate(meta.clone(), "frequency = '9M'", &out, &[decision("AL", 0, 1.0)]).unwrap();
            assert_eq!(document["captures"], json!([{"core:sample_start": 0, "core:frequency": 9e6}]));
            assert_eq!(column(&document, "core:freq_upper_edge"), json!([9_000_005, 9_000_250.0]));
        }
    }
}

#[test]
fn what_does_not_fit_is_counted_and_regions_go_first() {
    let mut added = Added::default();
    (0..10).for_each(|start| added.push((start, "x".repeat(98)), start % 2 == 1));
    added.fit(700);
    added.push((10, "x".repeat(98)), true);
    assert_eq!((added.spans.len(), added.regions.len(), added.left_out, added.bytes), (5, 2, 4, 700));
}
