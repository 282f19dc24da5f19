//! `--report`, and the result of a replay that is served after its end.

use std::{fs, path::PathBuf, process::Command};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{browser::Browser, get, text};
use crate::{
    run::running::{Running, eventually, signal},
    support::{Run, sfbcscope},
};

/// A folder with the recording `x`.
pub struct Recording(pub TempDir);

impl Recording {
    pub fn of(synth: &[&str]) -> Self {
        let recording = Self(TempDir::new().unwrap());
        recording.run(&[&["synth", "x"], synth].concat()).succeeded();
        recording
    }

    fn alamouti() -> Self {
        Self::of(&["--code", "AL", "--antennas", "4", "--snr", "20", "--symbols", "500"])
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn run(&self, arguments: &[&str]) -> Run {
        Run::of(sfbcscope().current_dir(&self.0).args(arguments))
    }

    fn report(&self, name: &str, options: &[&str]) -> Run {
        self.run(&[&["replay", "x.sigmf-meta", "--report", name], options].concat())
    }
}

pub fn data_in(page: &str) -> Value {
    serde_json::from_str(page.split_once("id=\"data\">").unwrap().1.split_once("</script>").unwrap().0).unwrap()
}

#[test]
fn a_cell_is_in_the_terminal_and_in_the_report() {
    let options = "--cell lte-tdd --pci 253 --blocks 15 --load 0 --antennas 1 --snr 15 --symbols 420 --freq 1890M";
    let recording = Recording::of(&Vec::from_iter(options.split(' ')));
    let line = "LTE cell 253, TDD, 3 MHz, 2 ports, idle: Alamouti on its control channels";
    let run = recording.report("a.html", &[]).succeeded();
    for words in [&format!("Cell     {line}"), "band 39, EARFCN 38350", "Verdict  AL"] {
        assert!(run.stdout.contains(words), "no {words:?} in {}", run.stdout);
    }
    let data = data_in(&fs::read_to_string(recording.path("a.html")).unwrap());
    assert_eq!(data["summary"]["cells"][0]["description"], line);
    recording.run(&["synth", "y", "--cell", "lte", "--code", "SM3"]).refused(&["1, 2 or 4 ports"]);
    recording.run(&["synth", "y", "--pci", "7"]).refused(&["add --cell"]);
}

#[test]
fn the_same_input_gives_the_same_report_and_the_usual_output() {
    let recording = Recording::alamouti();
    let run = recording.report("a.html", &["--json"]).succeeded();
    assert!(run.lines("decision").iter().all(|decision| decision.get("evidence").is_none()));
    recording.report("b.html", &[]).succeeded();
    let [first, second] = ["a.html", "b.html"].map(|name| fs::read_to_string(recording.path(name)).unwrap());
    assert!(first == second, "the two reports differ");
    let data = data_in(&first);
    assert_eq!((&data["summary"]["label"], &data["picture"]["end"]), (&"AL".into(), &run.summary()["samples"]));
    assert_eq!(data["moments"][0]["decision"]["evidence"]["signature_of"], "AL");
    assert_eq!(data["antennas"].as_array().unwrap().len(), 4);
}

#[test]
fn a_broken_chain_is_in_the_report_s_table_of_antennas() {
    let recording = Recording::alamouti();
    let mut samples = fs::read(recording.path("x.sigmf-data")).unwrap();
    // Four antennas of eight bytes each; the last becomes the first.
    samples.chunks_exact_mut(32).for_each(|antennas| antennas.copy_within(..8, 24));
    fs::write(recording.path("x.sigmf-data"), samples).unwrap();
    recording.report("r.html", &[]).succeeded();
    let antennas = data_in(&fs::read_to_string(recording.path("r.html")).unwrap())["antennas"].take();
    assert_eq!([&antennas[1]["faults"], &antennas[3]["faults"]], [&json!([]), &json!(["duplicate"])]);
}

#[test]
fn a_report_replaces_no_other_file() {
    let recording = Recording::alamouti();
    for name in ["x.sigmf-meta", "x.sigmf-data"] {
        let before = fs::read(recording.path(name)).unwrap();
        recording.report(name, &[]).refused(&[name, "--report"]);
        assert!(fs::read(recording.path(name)).unwrap() == before);
    }
    recording.report("out.csv", &["--set", "output.csv=./out.csv"]).refused(&["out.csv", "--report"]);
    assert_eq!(fs::read_dir(&recording.0).unwrap().count(), 2);
}

#[test]
fn a_run_that_is_interrupted_still_gets_its_report() {
    let folder = TempDir::new().unwrap();
    let (path, samples) = (folder.path().join("r.html"), signal("AL", 600));
    let running = Running::replay(&["--json", "--report", path.to_str().unwrap()]);
    running.feed_until(&samples, "a decision", || running.stdout.so_far().contains("\"AL\"").then_some(()));
    running.send("INT");
    running.exit().succeeded();
    assert_eq!(data_in(&fs::read_to_string(path).unwrap())["summary"]["label"], "AL");
}

#[test]
#[ignore = "needs util-linux's script for a terminal"]
fn only_on_a_terminal_is_the_result_served_until_ctrl_c() {
    let recording = Recording::alamouti();
    recording.run(&["replay", "x.sigmf-meta", "--serve", "0"]).succeeded();

    let command = "exec \"$SFBCSCOPE\" replay x.sigmf-meta --serve 0";
    let mut terminal = Command::new("script");
    terminal.args(["-qefc", command, "/dev/null"]).env("SFBCSCOPE", sfbcscope().get_program()).env("SHELL", "/bin/sh");
    let running = Running::start(terminal.current_dir(&recording.0));
    let address = running.stdout.after("Serving its result at http://").split_once('/').unwrap().0.to_owned();
    assert_eq!(data_in(&text(&address, "/report"))["summary"]["label"], "AL");
    assert!(text(&address, "/api/decisions").contains("\"AL\""));
    assert_eq!(get(&address, "/healthz").status(), 503);
    running.feed(b"\x03");
    running.exit().succeeded();
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn the_report_needs_no_server_and_shows_names_as_text() {
    let recording = Recording::alamouti();
    let name = "<img src=a onerror=alert(1)>.cf32";
    fs::rename(recording.path("x.sigmf-data"), recording.path(name)).unwrap();
    recording.run(&["replay", name, "--antennas", "4", "--symbols", "50", "--report", "r.html"]).succeeded();
    let browser = Browser::start();
    browser.open(&recording.path("r.html"));
    eventually("the verdict", || browser.shows("meaning", "Alamouti SFBC"));
    assert!(browser.text("source").contains(name));
    assert!(browser.text("signature-key").contains("Signature of AL"));
    assert!(browser.text("changed").contains("identify.symbols = 50"));

    browser.press("overview-plot", "++");
    eventually("the zoom", || browser.shows("readout", "4× in time"));
    browser.become_phone();
    assert_eq!(browser.evaluate("document.documentElement.scrollWidth"), 360);
    assert_eq!(browser.complaints(), [""; 0]);
}
