//! Clear damage costs one warning; ambiguity is refused with the flag that settles it.

use super::{AS_RAW, Bench, DATA, META, findings, warnings};

#[track_caller]
fn survives(bench: &Bench, args: &[&str], words: &str) {
    let run = bench.replay(args).succeeded();
    assert_eq!(run.summary()["label"], "AL", "{args:?}");
    assert!(matches!(warnings(&run)[..], [only] if only.contains(words)), "{}", run.stderr);
}

fn floats(values: &[i16], convert: impl Fn(usize, f32) -> f32) -> Vec<u8> {
    values
        .iter()
        .enumerate()
        .flat_map(|(index, &value)| convert(index, f32::from(value) / 32768.0).to_le_bytes())
        .collect()
}

/// Writes `count` samples of one antenna from `first` on.
fn antenna_file(bench: &Bench, antenna: usize, first: usize, count: usize) -> String {
    let frames = bench.read(DATA);
    let samples = frames.chunks(16).skip(first).take(count).flat_map(|frame| frame[4 * antenna..][..4].to_vec());
    let name = format!("{antenna}_806M_1920k.cs16");
    bench.write(&name, samples.collect::<Vec<_>>());
    name
}

#[test]
fn clear_damage_gives_the_label_and_one_warning() {
    let bench = Bench::new();
    let (values, data) = (bench.values(), bench.read(DATA));
    bench.write("cut.cs16", &data[..data.len() - 5]);
    survives(&bench, &["cut.cs16", "--antennas", "4"], "cut off");
    bench.write("nan.cf32", floats(&values, |index, value| if index % 20_011 == 7 { f32::NAN } else { value }));
    survives(&bench, &["nan.cf32", "--antennas", "4"], "NaN");
    bench.write("loud.cf32", floats(&values, |_, value| value * 2e9));
    survives(&bench, &["loud.cf32", "--antennas", "4"], "amplitude");
    bench.write("faint.cf32", floats(&values, |_, value| value * 1e-30));
    survives(&bench, &["faint.cf32", "--antennas", "4"], "amplitude");
    assert!(bench.replay(&["faint.cf32", "--antennas", "4"]).events("dead").is_empty());
    bench.write(
        "faint.cf64",
        values.iter().flat_map(|&value| (f64::from(value) * 1e-200).to_le_bytes()).collect::<Vec<_>>(),
    );
    survives(&bench, &["faint.cf64", "--antennas", "4"], "amplitude");
    let files = [0, 1, 2, 3].map(|antenna| antenna_file(&bench, antenna, 0, 25_000 + antenna));
    survives(&bench, &files.each_ref().map(String::as_str), "shorter");
}

#[test]
fn metadata_may_be_saved_as_windows_editors_do() {
    let bench = Bench::new();
    let original = findings(bench.replay(&[META]));
    let text = format!("\u{feff}{}", String::from_utf8(bench.read(META)).unwrap().replace('\n', "\r\n"));
    for bytes in [text.encode_utf16().flat_map(u16::to_le_bytes).collect(), text.into_bytes()] {
        bench.write(META, bytes);
        assert_eq!(findings(bench.replay(&[META])), original);
    }
}

#[test]
fn files_in_step_are_left_alone_and_late_ones_are_aligned() {
    let bench = Bench::new();
    let files = [0, 1, 2, 3].map(|antenna| antenna_file(&bench, antenna, 0, usize::MAX));
    let files = files.each_ref().map(String::as_str);
    assert_eq!(findings(bench.replay(&files)), findings(bench.replay(&[META])));
    for (antenna, late) in [(1, 700), (3, 1500)] {
        antenna_file(&bench, antenna, late, usize::MAX);
    }
    let aligned = bench.replay(&[&files[..], &["--annotate", "out.sigmf-meta"]].concat()).succeeded();
    assert_eq!(aligned.summary()["label"], "AL");
    assert_eq!(aligned.events("align").len(), 1);
    let first = aligned.lines("decision").into_iter().find(|decision| decision["label"] != "none").unwrap();
    let annotated = bench.document("out.sigmf-meta")["annotations"][0]["core:sample_start"].as_u64().unwrap();
    // Correlation finds the strongest path, which may be a few samples from the first.
    assert!(annotated.abs_diff(first["start_sample"].as_u64().unwrap() + 1500) <= 8, "{annotated} for {first}");
    let unaligned = bench.replay(&[&files[..], &["--no-align"]].concat()).succeeded();
    assert!(unaligned.events("align").is_empty());
    assert_ne!(unaligned.lines("decision"), aligned.lines("decision"));
}

#[test]
fn a_wrong_or_missing_datatype_is_answered_with_the_likely_one() {
    let bench = Bench::new();
    let run = bench.replay(&[META, "--format", "cf32"]).succeeded();
    assert!(warnings(&run).iter().any(|line| line.contains("--format ci16_le")), "{}", run.stderr);
    bench.write("a.bin", bench.read(DATA));
    bench.replay(&["a.bin"]).refused(&["a.bin", "--format ci16_le"]);
    std::fs::remove_file(bench.path(META)).unwrap();
    bench.replay(&[DATA]).refused(&[META, "--format"]);
    findings(bench.replay(&[&[DATA], &AS_RAW[..]].concat()));
}

#[test]
fn unusable_input_is_refused_with_its_cause() {
    let bench = Bench::new();
    bench.replay(&["absent.cf32"]).refused(&["absent.cf32", "No such file"]);
    bench.replay(&["."]).refused(&["folder"]);
    bench.replay(&[META, "--channels", "0,4"]).refused(&["antenna 4", "0 to 3"]);
    bench.replay(&[META, "--channels", "1,1"]).refused(&["twice"]);
    bench.replay(&[META, "--start", "1min"]).refused(&["--start"]);
    bench.write(DATA, []);
    bench.replay(&[META]).refused(&[DATA, "empty"]);
    std::fs::remove_file(bench.path(DATA)).unwrap();
    bench.replay(&[META]).refused(&[DATA, "missing"]);
    bench.write(META, "{\n\"global\": {,");
    bench.replay(&[META]).refused(&[META, "line 2"]);
}
