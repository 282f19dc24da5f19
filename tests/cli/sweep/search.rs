//! `sfbcscope sweep search`.

use super::sweep;
use crate::support::{Run, sfbcscope};

#[test]
fn each_wrong_label_is_listed_by_cause_with_a_command_that_repeats_it() {
    let folder = tempfile::tempdir().unwrap();
    // The paper's method has no label for this code, so whatever it says is wrong.
    let search = |more: &str| {
        sweep(folder.path(), &format!("search --scenes 4 --code STBC --set identify.method=paper {more}"))
            .succeeded()
            .stdout
    };
    let listed = search("--threads 1");
    assert_eq!(listed, search("--threads 3"));
    assert!(listed.contains("A code missed: ") && listed.contains("Hidden stream"), "{listed}");

    let (said, command) = listed.lines().find_map(|line| line.strip_prefix("  STBC as ")?.split_once(": ")).unwrap();
    let (synth, replay) = command.split_once(" && ").unwrap();
    let run = |line: &str| Run::of(sfbcscope().current_dir(folder.path()).args(line.split(' ').skip(1))).succeeded();
    run(synth);
    let summary = run(&format!("{replay} --method paper --json")).stdout.lines().last().unwrap().to_owned();
    assert!(summary.contains(&format!("\"label\":\"{}\"", said.split(' ').next().unwrap())), "{summary} for {said}");
}

#[test]
fn a_search_that_cannot_be_made_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    sweep(folder.path(), "search --scenes 0").refused(&["--scenes"]);
    sweep(folder.path(), "search --code none").refused(&["--code", "needs a signal"]);
    sweep(folder.path(), "search --code XY").refused(&["XY", "SFBC3"]);
}
