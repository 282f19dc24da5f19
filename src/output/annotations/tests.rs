use std::{
    fs,
    path::{Path, PathBuf},
};

use serde_json::{Value, json};

use super::{Annotations, Sink};
use crate::{
    Decision, Event, Ofdm, Report, Result,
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
    let mut sink = Annotations::create(out, open(&[input], table)?.description)?;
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
