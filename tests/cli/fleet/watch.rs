//! `sfbcscope watch`.

use std::process::Command;

use serde_json::{Value, json};

use super::{Site, printed, server::Server};
use crate::{
    run::running::{Running, eventually},
    support::{Run, sfbcscope},
    web::{agent, browser::Browser},
};

const MARKUP: &str = "<b>x</b>\u{1b}[2J";

fn watch(server: &Server, arguments: &[&str]) -> Command {
    let mut command = sfbcscope();
    command.args(["watch", "--nats", &server.url()]).args(arguments);
    command
}

fn server_with_stream() -> Server {
    let server = Server::start("");
    server.create_stream(Default::default());
    server
}

fn decide(server: &Server, name: &str, label: &str, start_sample: u64) {
    let decision = json!({
        "type": "decision", "label": label, "confidence": 0.97, "start_sample": start_sample, "sample_count": 1,
        "method": "pooled", "snr_db": 12.34, "sensor": name,
    });
    server.publish(&format!("sfbcscope.{name}.decision"), decision.to_string());
}

#[test]
#[ignore = "needs nats-server"]
fn it_catches_up_on_all_history_or_the_latest() {
    let server = Server::start("");
    let site = Site::new(server.url(), 600);
    let runs = ["north", "south"].map(|name| site.replay(name, &[]));
    let all = Run::of(&mut watch(&server, &["--once", "--json"])).succeeded();
    let stored = Vec::from_iter(server.stored().into_iter().map(|message| message.body));
    assert_eq!(Vec::from_iter(printed(&all.stdout).into_iter().filter(|line| line["type"] != "sensor")), stored);

    let latest = Run::of(&mut watch(&server, &["--once", "--json", "--latest"])).succeeded();
    assert_eq!((latest.lines("decision").len(), latest.lines("sensor")), (2, all.lines("sensor")));
    let south = &latest.lines("sensor")[1];
    assert_eq!([&south["sensor"], &south["state"], &south["label"]], ["south", "finished", "AL"]);
    assert_eq!(
        south["snr_db"],
        runs[1].lines("decision").iter().rfind(|line| line["label"] == "AL").unwrap()["snr_db"]
    );
}

#[test]
#[ignore = "needs nats-server"]
fn each_signal_of_a_sensor_has_a_row() {
    let server = Server::start("");
    let site = Site::new(server.url(), 100);
    let band = "synth band --band --code AL,SM2 --antennas 4 --snr 15 --symbols 300";
    Run::of(sfbcscope().current_dir(&site.folder).args(band.split(' '))).succeeded();
    Run::of(site.sensor("roof", "band.sigmf-data").args(["--signals", "2"])).succeeded();
    let table = Run::of(&mut watch(&server, &["--once"])).succeeded().stdout;
    let rows = table.lines().filter(|line| line.starts_with("  signal "));
    let mut labels: Vec<_> = rows.filter_map(|row| row.split_whitespace().nth(2)).collect();
    labels.sort_unstable();
    assert_eq!(labels, ["AL", "SM2"], "{table}");
}

#[test]
#[ignore = "needs nats-server"]
fn malformed_messages_are_counted_and_other_peoples_text_stays_text() {
    let server = server_with_stream();
    let malformed: [(&str, &[u8]); 9] = [
        ("sfbcscope.a.decision", b""),
        ("sfbcscope.a.decision", b"\xff\xfe"),
        ("sfbcscope.a.decision", b"[1]"),
        ("sfbcscope.a.decision", br#"{"type":"decision","label":7}"#),
        ("sfbcscope.a.decision", br#"{"type":"health"}"#),
        ("sfbcscope.a.health", br#"{"type":"health","sensor":"b"}"#),
        ("sfbcscope.a.health", &[b'['; 100_000]),
        ("sfbcscope.a.b.health", br#"{"type":"health"}"#),
        ("sfbcscope.<a>.health", br#"{"type":"health"}"#),
    ];
    malformed.into_iter().for_each(|(subject, body)| server.publish(subject, body));
    server.publish("sfbcscope.newer.forecast", r#"{"type":"forecast"}"#);
    decide(&server, "roof", MARKUP, 0);
    let all = Run::of(&mut watch(&server, &["--once", "--json"])).succeeded();
    assert_eq!(Vec::from_iter(all.lines("sensor").iter().map(|line| &line["sensor"])), ["newer", "roof"]);

    let table = Run::of(&mut watch(&server, &["--once"])).succeeded().stdout;
    assert!(table.starts_with("2 sensors, 2 live, 4 malformed messages ignored\n"), "{table}");
    let row = Vec::from_iter(table.lines().last().unwrap().split_whitespace().take(6));
    assert_eq!(row, ["roof", "live", r"<b>x</b>\u{1b}[2J", "97%", "12.3", "dB"]);
}

#[cfg(unix)]
#[test]
#[ignore = "needs nats-server"]
fn it_waits_for_a_stream_follows_it_through_a_restart_and_marks_silence() {
    let mut server = Server::start("");
    let watcher = Running::start(&mut watch(&server, &["--json", "--set", "nats.silent_after=1"]));
    watcher.stderr.after("which the first sensor creates");
    server.create_stream(Default::default());
    (0..3).for_each(|position| decide(&server, "roof", "AL", position));
    watcher.stdout.after("\"start_sample\":2");
    server.restart();
    (3..6).for_each(|position| decide(&server, "roof", "SA", position));
    watcher.stdout.after(r#""state":"silent","label":"SA""#);
    watcher.send("INT");
    let decisions = watcher.exit().succeeded().lines("decision");
    assert_eq!(Vec::from_iter(decisions.iter().map(|decision| &decision["start_sample"])), [0, 1, 2, 3, 4, 5]);
}

#[test]
#[ignore = "needs nats-server"]
fn once_fails_without_a_server_and_nothing_runs_without_a_url() {
    let mut server = Server::start("");
    server.kill();
    let run = Run::of(&mut watch(&server, &["--once"]));
    assert!(run.status == Some(1) && run.stderr.contains(&server.url()), "{}", run.stderr);
    Run::of(sfbcscope().arg("watch")).refused(&["--nats URL"]);
}

#[test]
#[ignore = "needs nats-server, chromium and chromedriver"]
fn the_page_lists_and_filters_sensors_and_says_when_it_is_out_of_date() {
    let mut server = server_with_stream();
    decide(&server, "roof", MARKUP, 0);
    decide(&server, "mast", "SM2", 0);
    let watcher = Running::start(&mut watch(&server, &["--serve", "0", "--set", "nats.silent_after=600"]));
    let address = watcher.address();
    let get = |path: &str| agent().get(format!("http://{address}/{path}")).call().unwrap();
    eventually("health", || get("healthz").status().is_success().then_some(()));
    let listed: Value = get("api/sensors").body_mut().read_json().unwrap();
    assert_eq!([&listed["sensors"][0]["label"], &listed["sensors"][1]["label"]], ["SM2", MARKUP]);

    let browser = Browser::start();
    browser.visit(&address);
    eventually("the table", || browser.shows("sensors", "<b>x</b>"));
    assert!(browser.text("sensors").contains("12.3 dB") && browser.text("counts") == "2 live");
    browser.press("filter", "sm2");
    assert!(browser.text("sensors").contains("mast") && !browser.text("sensors").contains("roof"));
    server.kill();
    eventually("the banner", || browser.shows("banner", "Not up to date"));
    assert_eq!((get("healthz").status().as_u16(), browser.complaints()), (503, Vec::new()));
}
