//! `sfbcscope sweep`.

mod search;

use std::{collections::HashMap, fs, path::Path};

use crate::support::{Run, sfbcscope};

fn sweep(folder: &Path, words: &str) -> Run {
    Run::of(sfbcscope().current_dir(folder).arg("sweep").args(words.split_whitespace()))
}

/// The named columns of each row, joined by spaces.
fn columns(path: &Path, names: &str) -> Vec<String> {
    let pick = |row: HashMap<String, String>| names.split(' ').map(|name| &*row[name]).collect::<Vec<_>>().join(" ");
    csv::Reader::from_path(path).unwrap().deserialize().map(|row| pick(row.unwrap())).collect()
}

#[test]
fn a_strong_signal_is_named_and_a_buried_one_is_missed() {
    let folder = tempfile::tempdir().unwrap();
    let words = "snr --values -40,15 --sync blind,told --code AL,SM2 --antennas 4 --trials 2 --csv a.csv \
                 --confusion b.csv --calibration c.csv --svg d.svg";
    let run = sweep(folder.path(), words).succeeded();
    let accuracy = columns(&folder.path().join("a.csv"), "snr trials right right_low wrong missed");
    let per_curve = ["-40 4 0.000000 0.000000 0.000000 1.000000", "15 4 1.000000 0.510109 0.000000 0.000000"];
    assert_eq!(accuracy, per_curve.repeat(4));
    let confusion = columns(&folder.path().join("b.csv"), "sent said trials");
    assert_eq!(confusion, ["AL none 2", "SM2 none 2", "AL AL 2", "SM2 SM2 2"].repeat(4));
    let calibration = columns(&folder.path().join("c.csv"), "trials");
    assert_eq!(calibration.iter().map(|trials| trials.parse::<u32>().unwrap()).sum::<u32>(), 16);
    let svg = fs::read_to_string(folder.path().join("d.svg")).unwrap();
    for text in ["pooled, blind", "paper, size told", "SNR (dB)"] {
        assert!(svg.contains(text) && run.stdout.contains(text), "{text}");
    }
    assert!(run.stdout.contains("0.510-1.000"), "{}", run.stdout);
}

#[test]
fn the_results_depend_on_the_seed_and_not_on_the_threads() {
    let folder = tempfile::tempdir().unwrap();
    let table = |more: &str| {
        let words = format!("--values -4,0 --sync perfect --fft 32 --antennas 4 --symbols 40 --trials 3 {more}");
        sweep(folder.path(), &words).succeeded().stdout
    };
    assert_eq!(table("--threads 1"), table("--threads 5"));
    assert_ne!(table("--threads 1"), table("--seed 2"));
}

/// An independent implementation gets 0.44 at -4 dB and 1.00 at 2 dB.
#[test]
fn the_papers_method_has_the_papers_threshold() {
    let folder = tempfile::tempdir().unwrap();
    sweep(folder.path(), "--values -4,3 --sync perfect --method paper --trials 5 --csv a.csv").succeeded();
    let right: Vec<f64> = columns(&folder.path().join("a.csv"), "right").iter().map(|x| x.parse().unwrap()).collect();
    assert!((0.3..0.6).contains(&right[0]) && right[1] > 0.95, "{right:?}");
}

#[test]
fn the_false_alarm_axis_shows_the_papers_bound() {
    let folder = tempfile::tempdir().unwrap();
    let words = "false-alarm --values 1e-3 --sync perfect --code SM3 --trials 1 --csv a.csv --svg a.svg";
    sweep(folder.path(), words).succeeded();
    // At most one false alarm among 64 pairs.
    assert_eq!(columns(&folder.path().join("a.csv"), "method upper_bound"), ["pooled ", "paper 0.998065"]);
    assert!(fs::read_to_string(folder.path().join("a.svg")).unwrap().contains("upper bound"));
}

#[test]
fn a_users_code_name_stays_text() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("my.toml"), "[[identify.codes]]\nname = '=1<b>'\ntable = ['a', 'a']").unwrap();
    let words = "--values 10 --config my.toml --code =1<b> --method pooled --trials 1 --confusion a.csv --svg a.svg";
    sweep(folder.path(), words).succeeded();
    assert_eq!(columns(&folder.path().join("a.csv"), "sent"), ["'=1<b>"]);
    assert!(fs::read_to_string(folder.path().join("a.svg")).unwrap().contains("=1&lt;b&gt;"));
}

#[test]
fn a_sweep_that_cannot_finish_is_refused_before_it_starts() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("old.csv"), "mine").unwrap();
    for (words, causes) in [
        ("--csv new.csv --svg old.csv", &["old.csv", "--force"][..]),
        ("--csv x --svg ./x", &["two outputs"]),
        ("antennas --values 4,17", &["at antennas 17", "1 to 16"]),
        ("antennas --values 2.5", &["whole numbers"]),
        ("symbols --values 4", &["at symbols 4", "8 to 2000"]),
        ("modulation --values 32qam", &["32qam", "64qam"]),
        ("--values 0:10", &["FROM:STEP:TO"]),
        ("--sync perfect --grid lte", &["--sync blind"]),
        ("--fft 65536 --symbols 2000", &["fewer --symbols"]),
        ("--trials 0", &["--trials"]),
    ] {
        sweep(folder.path(), words).refused(causes);
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    assert_eq!(fs::read_to_string(folder.path().join("old.csv")).unwrap(), "mine");
}

#[test]
fn the_mix_sends_every_code_on_random_links() {
    let folder = tempfile::tempdir().unwrap();
    let words = "mix --values plain,neighbour --method pooled --trials 1 --symbols 30 --by-code --csv a.csv";
    let run = sweep(folder.path(), words).succeeded();
    assert_eq!(columns(&folder.path().join("a.csv"), "mix trials"), ["plain 10", "neighbour 10"]);
    for text in ["Every built-in code; 30 symbols", "STBC", "Stated"] {
        assert!(run.stdout.contains(text), "{}", run.stdout);
    }
}

#[test]
fn one_antenna_never_gets_a_count_of_streams() {
    let folder = tempfile::tempdir().unwrap();
    let words = "antennas --values 1 --code SM2 --snr 15 --sync blind,perfect --trials 2 --csv a.csv";
    sweep(folder.path(), words).succeeded();
    assert_eq!(columns(&folder.path().join("a.csv"), "unknown"), ["1.000000"; 4]);
}
