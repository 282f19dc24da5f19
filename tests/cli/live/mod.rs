//! `live` and `devices` through the real SoapySDR library, on the virtual radio in `hw/virtual`.

mod drivers;
mod faults;
mod layouts;
mod settings;

use std::{path::Path, process::Command, sync::LazyLock};

use serde_json::Value;

use crate::{
    run::running::{Running, eventually},
    support::{Run, sfbcscope},
};

const RATE: u64 = 500_000;
/// For streams that the host's clock places: `radio.max_offset` is then a second, which no thread waits to be run.
const SLOW: &str = "--rate 100k";
/// Buffers and time-outs so generous that a busy machine loses nothing.
const PATIENT: [&str; 3] = ["radio.buffer=10", "pipeline.buffer=10", "radio.stall_timeout=60"];

/// The command, able to load the virtual radio.
fn with_module() -> Command {
    static FOLDER: LazyLock<String> = LazyLock::new(|| {
        let folder = format!("{}/virtual", env!("CARGO_TARGET_TMPDIR"));
        Run::of(Command::new(repository("hw/virtual/build")).arg(&folder)).succeeded();
        folder
    });
    let mut command = sfbcscope();
    command.env("SOAPY_SDR_PLUGIN_PATH", &*FOLDER);
    command
}

fn repository(path: &str) -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// `live` on one virtual radio for each set of arguments. `options` are split at spaces.
fn command(radios: &[&str], options: &str) -> Command {
    let mut command = with_module();
    command.args(["live", "--json"]).args(PATIENT.iter().flat_map(|setting| ["--set", setting]));
    for radio in radios {
        command.args(["--device", &format!("driver=virtual,buffer=60,{radio}")]);
    }
    if !options.contains("--rate") {
        command.args(["--rate", &RATE.to_string()]);
    }
    command.args(options.split_whitespace());
    command
}

fn live(radios: &[&str], options: &str) -> Run {
    Run::of(&mut command(radios, options))
}

/// Runs for as long as it takes the output to satisfy `is_done`. What comes later is left out, but for the summary.
fn live_until(radios: &[&str], options: &str, is_done: impl Fn(&Run) -> bool) -> Run {
    let running = Running::start(&mut command(radios, options));
    let so_far = || Run { status: None, stdout: running.stdout.so_far(), stderr: String::new() };
    let done = eventually("the run's goal", || Some(so_far()).filter(&is_done));
    running.send("INT");
    let run = running.exit();
    Run { stdout: format!("{}{}\n", done.stdout, run.summary()), ..run }
}

/// Runs until the radio has been reopened and its signal named again.
fn live_until_reopened(radio: &str, options: &str) -> Run {
    live_until(&[radio], options, |run| run.said("gap").contains("was away") && run.verdicts_since_last_gap() >= 3)
}

fn number(line: &Value, key: &str) -> u64 {
    line[key].as_u64().unwrap_or_else(|| panic!("no {key} in {line}"))
}

impl Run {
    /// The decisions that name a code.
    fn verdicts(&self) -> Vec<Value> {
        let named = |decision: &Value| decision["label"] != "none" && decision["label"] != "unknown";
        self.lines("decision").into_iter().filter(named).collect()
    }

    fn verdicts_since_last_gap(&self) -> usize {
        let last_gap = self.gaps().last().map_or(0, |gap| gap.0);
        self.verdicts().iter().filter(|verdict| number(verdict, "start_sample") >= last_gap).count()
    }

    /// Asserts that only `label` was ever named, that it was named after the last gap, and that no window spans a gap.
    #[track_caller]
    fn named_only(self, label: &str) -> Self {
        let run = self.succeeded();
        let (verdicts, gaps) = (run.verdicts(), run.events("gap"));
        for verdict in &verdicts {
            assert_eq!(verdict["label"], label, "{}", run.stdout);
            let start = number(verdict, "start_sample");
            let inside = start + 1..start + number(verdict, "sample_count");
            assert!(!gaps.iter().any(|gap| inside.contains(&number(gap, "sample"))), "{}", run.stdout);
        }
        assert!(run.verdicts_since_last_gap() >= 3, "{}", run.stdout);
        assert_eq!(run.summary()["label"], label);
        run
    }

    /// The position and the loss of each gap.
    fn gaps(&self) -> Vec<(u64, Option<u64>)> {
        self.events("gap").iter().map(|gap| (number(gap, "sample"), gap["lost_samples"].as_u64())).collect()
    }

    fn dropped(&self) -> u64 {
        number(&self.summary(), "dropped_samples")
    }

    /// The messages of the events of one kind, a line each.
    fn said(&self, kind: &str) -> String {
        self.events(kind).iter().map(|event| format!("{}\n", event["message"].as_str().unwrap())).collect()
    }
}

#[test]
fn four_antennas_follow_the_transmitter_through_its_codes() {
    let codes = ["SA", "AL", "SM2", "SFBC1", "SM3", "SFBC2", "SFBC3"];
    let radio = format!("code={},dwell=0.3", codes.join("+"));
    let run = live(&[&radio], "--channels 0,1,2,3 --freq 806M --gain 30 --duration 2.1").succeeded();
    let dwell = RATE * 3 / 10;
    for (step, code) in (0..).zip(codes) {
        let within = |decision: &&Value| {
            let start = number(decision, "start_sample");
            start >= step * dwell && start + number(decision, "sample_count") <= (step + 1) * dwell
        };
        let labels: Vec<Value> = run.verdicts().iter().filter(within).map(|verdict| verdict["label"].clone()).collect();
        assert!(labels.len() >= 12 && labels.iter().all(|label| label == code), "{code}: {labels:?}");
    }
    assert_eq!((number(&run.summary(), "samples"), run.dropped(), run.gaps()), (7 * dwell, 0, vec![]));
}

#[test]
fn an_empty_band_is_none_and_nothing_is_shifted() {
    let run = live(&["habit=sdrplay,code=none"], "--duration 0.5").succeeded();
    assert_eq!((run.summary()["label"].as_str(), run.dropped()), (Some("none"), 0));
    assert_eq!(run.said("align") + &run.said("slip"), "");
}

#[test]
fn devices_says_what_a_radio_can_do() {
    let devices = |options: &[&str]| {
        Run::of(with_module().args(["devices", "--device", "driver=virtual,channels=6"]).args(options)).succeeded()
    };
    let text = devices(&[]).stdout;
    for words in ["Virtual radio 0", "--device 'driver=virtual,serial=0'", "1 MHz to 6 GHz", "0 to 70 dB", "external"] {
        assert!(text.contains(words), "no {words:?} in: {text}");
    }
    assert_eq!(devices(&["--json"]).lines("device")[0]["channels"], 6);
}

#[test]
fn an_idle_cell_on_the_air_is_named_while_the_run_goes_on() {
    let folder = tempfile::tempdir().unwrap();
    let options = "synth x --cell lte --pci 77 --load 0 --antennas 1 --snr 40 --symbols 1120 --format cf32_le";
    Run::of(sfbcscope().current_dir(&folder).args(options.split(' '))).succeeded();
    let radio = format!("channels=1,taps=1,play={}", folder.path().join("x.sigmf-data").display());
    let is_named = |run: &Run| run.lines("decision").iter().any(|it| it["basis"] == "broadcast" && it["label"] == "AL");
    let run = live_until(&[&radio], "--rate 1.92M --freq 806M", is_named);
    let cell = &run.summary()["cells"][0];
    assert_eq!((&cell["pci"], &cell["channel"], run.events("cell").len()), (&77.into(), &6300.into(), 1));
}
