//! The same samples in every format give the same decisions, to the last digit.

use super::{Bench, META, findings, warnings};

fn every_form_gives_the_same_findings(group: &str) -> Bench {
    let bench = Bench::new();
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/replay/forms.py");
    let forms: Vec<Vec<String>> = serde_json::from_str(&bench.python(&[script, group, META]).stdout).unwrap();
    assert!(forms.len() >= 5);
    let original = findings(bench.replay(&[META]));
    for form in forms {
        let run = bench.replay(&form.iter().map(String::as_str).collect::<Vec<_>>());
        assert_eq!(warnings(&run), [""; 0], "{form:?}");
        assert_eq!(findings(run), original, "{form:?}");
    }
    bench
}

#[test]
#[ignore = "needs Python and the packages in requirements.txt"]
fn numpy_arrays() {
    let bench = every_form_gives_the_same_findings("numpy");
    bench.replay(&["packed.npz"]).refused(&["--entry", "rx.npy", "gains.npy"]);
    bench.replay(&["packed.npz", "--entry", "gains"]).refused(&["gains.npy", "complex64"]);
    bench.replay(&["by_time.npy", "--antennas", "3"]).refused(&["--antennas"]);
}

#[test]
#[ignore = "needs Python and the packages in requirements.txt"]
fn matlab_files() {
    let bench = every_form_gives_the_same_findings("matlab");
    bench.replay(&["v7_struct.mat"]).refused(&["--entry", "capture.pilots", "capture.iq"]);
    let mut hdf5 = bench.read("v6.mat");
    hdf5[125] = 2;
    bench.write("v73.mat", hdf5);
    bench.replay(&["v73.mat"]).refused(&["HDF5", "damaged"]);
}

#[test]
#[ignore = "needs Python and the packages in requirements.txt"]
fn hdf5_and_version_7_3_mat_files() {
    let bench = every_form_gives_the_same_findings("hdf5");
    bench.replay(&["struct.mat"]).refused(&["--entry", "capture.pilots", "capture.iq"]);
}

#[test]
#[ignore = "needs Python and the packages in requirements.txt"]
fn wav_and_rf64_files() {
    every_form_gives_the_same_findings("wav");
}

#[test]
#[ignore = "needs Python and the packages in requirements.txt"]
fn archives_and_collections() {
    let bench = every_form_gives_the_same_findings("archives");
    let one = bench.replay(&["array.zip", "--entry", "antenna2"]).succeeded();
    assert!(one.stderr.contains("1 antenna of cf32_le"), "{}", one.stderr);

    let mut data = bench.read("antenna1.sigmf-data");
    data[100] ^= 1;
    bench.write("antenna1.sigmf-data", data);
    bench.replay(&["array.sigmf-collection", "--verify"]).refused(&["antenna1.sigmf-data", "checksum"]);

    let mut zip = bench.read("a.sigmf.zip");
    let middle = zip.len() / 2;
    zip[middle] ^= 1;
    bench.write("a.sigmf.zip", zip);
    bench.replay(&["a.sigmf.zip"]).refused(&["cannot be unpacked"]);
}

#[test]
fn the_log_says_where_format_and_rate_came_from() {
    let bench = Bench::new();
    bench.write("g1_806M_1920k.CS16", bench.read(super::DATA));
    let log = bench.replay(&["g1_806M_1920k.CS16", "--antennas", "4", "--rate", "2M"]).succeeded().stderr;
    for words in ["ci16_le (from the file's name)", "2 MHz (from the options)", "806 MHz (from the file's name)"] {
        assert!(log.contains(words), "{log}");
    }
}
