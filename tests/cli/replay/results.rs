//! Annotations and result files, read back by other tools.

use serde_json::{Value, json};

use super::{AS_RAW, Bench, DATA, META, findings};

/// Runs `sigmf_validate`, for which an undeclared extension is only a warning unless told otherwise.
fn validate(bench: &Bench, meta: &str) {
    let checked =
        bench.python(&["-W", "error:Found undeclared", "-c", "from sigmf.validate import main; main()", "-v", meta]);
    assert!(checked.stderr.contains("Validated all 1 files OK"), "{}", checked.stderr);
}

fn ours(document: &Value) -> Vec<&Value> {
    document["annotations"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|note| note.get("sfbcscope:confidence").is_some())
        .collect()
}

#[test]
#[ignore = "needs Python and the packages in requirements.txt"]
fn annotating_in_place_keeps_everything_and_validates() {
    let bench = Bench::new();
    let mut before = bench.document(META);
    before["global"]["core:author"] = json!("Zoë");
    before["annotations"] = json!([{"core:sample_start": 20_000, "core:label": "mine"}]);
    bench.write(META, before.to_string());
    let summary = bench.replay(&[META, "--annotate", META]).succeeded().summary();
    validate(&bench, META);

    let after = bench.document(META);
    for (key, value) in before["global"].as_object().unwrap().iter().filter(|(key, _)| *key != "core:extensions") {
        assert_eq!(&after["global"][key], value);
    }
    assert_eq!(after["captures"], before["captures"]);
    assert_eq!(after["annotations"].as_array().unwrap().last(), Some(&before["annotations"][0]));
    let [note] = ours(&after)[..] else { panic!("one steady signal gives one annotation: {after}") };
    assert_eq!(note["core:label"], "AL");
    assert!(note["core:sample_count"].as_f64().unwrap() > 0.85 * summary["samples"].as_f64().unwrap());
    let edge = |key: &str| note[key].as_f64().unwrap() - 806e6;
    let width = summary["ofdm"]["bandwidth_hz"].as_f64().unwrap();
    assert!((edge("core:freq_lower_edge") / width + 0.5).abs() < 0.05, "{note}");
    assert!((edge("core:freq_upper_edge") / width - 0.5).abs() < 0.05, "{note}");
}

#[test]
#[ignore = "needs Python and the packages in requirements.txt"]
fn other_formats_become_sigmf_recordings_that_validate_and_replay() {
    let bench = Bench::new();
    let original = findings(bench.replay(&[META]));
    bench.write("raw.bin", bench.read(DATA));
    bench.python(&["-c", "import numpy as n; n.save('a.npy', n.fromfile('raw.bin', '<i2').reshape(-1, 4, 2))"]);
    std::fs::create_dir(bench.path("out")).unwrap();
    let cases: [(&[&str], &str); 3] = [
        (&[META], "out/copy.sigmf-meta"),
        (&[&["raw.bin"], &AS_RAW[..]].concat(), "raw.sigmf-meta"),
        (&["a.npy", "--rate", "1.92M"], "out/array.sigmf-meta"),
    ];
    for (input, out) in cases {
        bench.replay(&[input, &["--annotate", out]].concat()).succeeded();
        validate(&bench, out);
        assert_eq!(ours(&bench.document(out))[0]["core:label"], "AL");
        assert_eq!(findings(bench.replay(&[out])), original, "{out}");
    }
}

#[test]
#[ignore = "needs Python"]
fn result_files_named_in_toml_collect_every_run() {
    let bench = Bench::new();
    bench.write("c.toml", "[output]\ncsv = 'out.csv'\njsonl = 'out.jsonl'\n");
    bench.write("=1+1.cs16", bench.read(DATA));
    let runs = [&[META][..], &["=1+1.cs16", "--antennas", "4"]]
        .map(|input| bench.replay(&[input, &["--config", "c.toml"]].concat()).succeeded());
    assert_eq!(String::from_utf8(bench.read("out.jsonl")).unwrap(), format!("{}{}", runs[0].stdout, runs[1].stdout));

    let read = "import csv, json; print(json.dumps(list(csv.DictReader(open('out.csv')))))";
    let rows: Vec<Value> = serde_json::from_str(&bench.python(&["-c", read]).stdout).unwrap();
    let decisions = [runs[0].lines("decision"), runs[1].lines("decision")].concat();
    assert_eq!(rows.len(), decisions.len());
    for (row, decision) in rows.iter().zip(&decisions) {
        assert_eq!(
            (&row["label"], &row["start_sample"]),
            (&decision["label"], &json!(decision["start_sample"].to_string()))
        );
    }
    assert_eq!((&rows[0]["source"], &rows[rows.len() - 1]["source"]), (&json!(META), &json!("'=1+1.cs16")));
    bench.replay(&[META, "--set", "output.csv=r.sigmf-data"]).refused(&[DATA, "output.csv"]);
}

#[test]
#[ignore = "needs Python and the packages in requirements.txt"]
fn annotations_beside_an_array_do_not_hide_its_other_antennas() {
    let bench = Bench::new();
    let save =
        "import numpy as n; n.save('a.npy', n.fromfile('r.sigmf-data', '<i2').reshape(-1, 4, 2).swapaxes(0, 1).copy())";
    bench.python(&["-c", save]);
    let before = findings(bench.replay(&["a.npy", "--annotate", "a.sigmf-meta"]));
    validate(&bench, "a.sigmf-meta");
    assert_eq!(findings(bench.replay(&["a.npy"])), before);
}
