//! Several signals, the map and one antenna, from the receiver's own decisions to the outputs.

use std::{collections::BTreeSet, fs};

use serde_json::Value;

use super::{
    browser::{Browser, ENTER},
    report::{Recording, data_in},
    text,
};
use crate::{
    run::running::{Running, eventually},
    support::sfbcscope,
};

const BOTH: [&str; 4] = ["replay", "x.sigmf-meta", "--signals", "2"];
const MAP: [&str; 3] = ["replay", "x.sigmf-meta", "--map"];

fn band() -> Recording {
    let options = "--band --code AL,STBC --antennas 4 --snr 15 --symbols 300 --rate 1.92M --freq 806M";
    Recording::of(&options.split(' ').collect::<Vec<_>>())
}

fn schedule() -> Recording {
    let options = "--schedule --antennas 4 --snr 15 --fft 512 --cp 36 --symbols 300 --rate 7.68M --freq 806M";
    Recording::of(&options.split(' ').collect::<Vec<_>>())
}

fn read(recording: &Recording, name: &str) -> String {
    fs::read_to_string(recording.path(name)).unwrap()
}

fn annotations(recording: &Recording) -> Vec<Value> {
    let mut document: Value = serde_json::from_str(&read(recording, "x.sigmf-meta")).unwrap();
    let all: Vec<Value> = serde_json::from_value(document["annotations"].take()).unwrap();
    all.into_iter().filter(|annotation| annotation.get("sfbcscope:confidence").is_some()).collect()
}

fn serving(recording: &Recording, arguments: &[&str]) -> Running {
    Running::start(sfbcscope().current_dir(&recording.0).args(arguments).args(["--loop", "--realtime", "--serve", "0"]))
}

#[test]
fn the_terminal_and_the_files_tell_two_signals_apart() {
    let recording = band();
    let files = ["--annotate", "x.sigmf-meta", "--report", "r.html", "--set", "output.csv=d.csv"];
    let stdout = recording.run(&[&BOTH[..], &files].concat()).succeeded().stdout;
    let table: Vec<Vec<&str>> =
        (stdout.lines().skip_while(|line| !line.starts_with("Signal  Verdict")).skip(1).take(2))
            .map(|row| row.split_whitespace().collect())
            .collect();
    assert_eq!([table[0][1], table[1][1]], ["AL", "STBC"], "{stdout}");

    let (boxes, report) = (annotations(&recording), data_in(&read(&recording, "r.html")));
    let csv = read(&recording, "d.csv");
    let rows: Vec<_> = csv::Reader::from_reader(csv.as_bytes()).into_records().map(Result::unwrap).collect();
    for (row, centre) in table.iter().zip([805.68e6, 806.32e6]) {
        let (signal, label) = (row[0].parse::<u64>().unwrap(), row[1]);
        assert!((row[2].parse::<f64>().unwrap() * 1e6 - centre).abs() < 20e3, "{stdout}");
        let own = boxes.iter().find(|it| it["sfbcscope:signal"] == signal && it["core:label"] == label).unwrap();
        let [lower, upper] = ["core:freq_lower_edge", "core:freq_upper_edge"].map(|key| own[key].as_f64().unwrap());
        assert!((lower.midpoint(upper) - centre).abs() < 20e3, "{own}");
        assert!(report["signals"].as_array().unwrap().iter().any(|it| it["signal"] == signal && it["label"] == label));
        assert!(rows.iter().any(|cells| [&cells[16], &cells[4]] == [row[0], label]), "{csv}");
    }
}

#[test]
fn each_region_becomes_one_annotation_however_often_it_is_written() {
    let recording = schedule();
    let annotate = [&MAP[..], &["--json", "--annotate", "x.sigmf-meta"]].concat();
    recording.run(&[&annotate[..], &["--symbols", "50"]].concat()).succeeded();
    let decisions = recording.run(&annotate).succeeded().lines("decision");
    let regions = decisions.iter().filter_map(|decision| decision["regions"].as_array()).flatten();
    let key = |label: &Value, start: &Value, low: f64| (label.to_string(), start.as_u64(), (low / 1e3).round() as i64);
    let said: Vec<_> =
        regions.map(|it| key(&it["label"], &it["start_sample"], it["low_hz"].as_f64().unwrap())).collect();
    let boxes = annotations(&recording).into_iter().filter(|it| it["sfbcscope:region"] == true);
    let lower = |it: &Value| it["core:freq_lower_edge"].as_f64().unwrap() - 806e6;
    let written: Vec<_> = boxes.map(|it| key(&it["core:label"], &it["core:sample_start"], lower(&it))).collect();
    assert!(said.len() > 20 && said.len() == written.len(), "{} regions, {} boxes", said.len(), written.len());
    assert_eq!(BTreeSet::from_iter(said), BTreeSet::from_iter(written));
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn the_page_lists_signals_and_shows_the_picked_one() {
    let (recording, browser) = (band(), Browser::start());
    let running = serving(&recording, &BOTH);
    browser.visit(&running.address());
    for (label, figure) in [("AL", "signature-key"), ("STBC", "time-signature-key")] {
        let rows = "[...document.querySelectorAll('#signal-table tbody tr')]";
        let row = eventually("its row", || {
            browser.shows("signals", "Signals")?;
            let id = browser.evaluate(&format!("{rows}.find(row => row.cells[1].innerText == '{label}')?.id"));
            id.as_str().map(str::to_owned)
        });
        browser.press(&format!("{row} button"), ENTER);
        eventually("its evidence", || browser.shows(figure, &format!("Signature of {label}")));
        eventually("its series", || text(&running.address(), "/metrics").find(&format!("\",label=\"{label}\"}} 1\n")));
    }
    assert_eq!(browser.complaints(), [""; 0]);
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn both_pages_draw_the_map_and_show_a_region_s_evidence() {
    let (recording, browser) = (schedule(), Browser::start());
    let pick_a_region = |plot| {
        eventually("the map", || browser.shows("map-legend", "SM2"));
        browser.press(plot, "]");
        eventually("the region", || browser.shows("moment", "Region: "));
        assert!(browser.text("eigenvalues").contains("Rank"));
        assert_eq!(browser.complaints(), [""; 0]);
    };
    recording.run(&[&MAP[..], &["--report", "r.html"]].concat()).succeeded();
    browser.open(&recording.path("r.html"));
    pick_a_region("overview-plot");
    let running = serving(&recording, &MAP);
    browser.visit(&running.address());
    pick_a_region("spectrum-plot");
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn one_antenna_gets_the_fourth_order_and_no_empty_chart() {
    let recording = Recording::of(&["--code", "AL", "--antennas", "1", "--snr", "15", "--symbols", "500"]);
    let run = recording.run(&["replay", "x.sigmf-meta", "--evidence", "--report", "r.html"]).succeeded();
    assert!(run.stdout.contains("fourth order: AL's pattern") && !run.stdout.contains("eigenvalues"), "{}", run.stdout);
    let browser = Browser::start();
    browser.open(&recording.path("r.html"));
    eventually("the test", || browser.shows("fourth-order", "standard deviations"));
    let figures = browser.evaluate("[...document.querySelectorAll('#evidence figure')].map(it => it.id).join()");
    assert_eq!(figures, "fourth-order,scores");
}
