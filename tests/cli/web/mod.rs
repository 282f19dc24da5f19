//! `--serve`: the routes here, the page in `page`, `--report` in `report`, and bands and maps in `signals`.

pub mod browser;
mod page;
mod report;
mod signals;

use std::{
    io::{Read, Write},
    net::{TcpListener, TcpStream},
};

use serde_json::Value;
use ureq::{Agent, Body, http::Response};

use crate::{
    run::running::{Lines, Running, eventually, signal},
    support::{Run, sfbcscope},
};

pub fn agent() -> Agent {
    Agent::config_builder().http_status_as_error(false).proxy(None).build().into()
}

fn get(address: &str, path: &str) -> Response<Body> {
    agent().get(format!("http://{address}{path}")).call().unwrap()
}

fn text(address: &str, path: &str) -> String {
    get(address, path).body_mut().read_to_string().unwrap()
}

/// The status code of a request that is written out by hand.
fn status_of(running: &Running, request_line: &str, host: &str) -> u16 {
    let mut stream = TcpStream::connect(running.address()).unwrap();
    write!(stream, "{request_line} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n\r\n").unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    response.split(' ').nth(1).unwrap().parse().unwrap()
}

#[test]
fn the_event_stream_carries_the_json_lines_up_to_the_summary() {
    let running = Running::serving("0", &["--json", "--evidence"]);
    let response = get(&running.address(), "/api/events");
    assert_eq!(response.headers()["content-type"], "text/event-stream");
    let mut stream = Lines::of(response.into_body().into_reader());
    running.feed(&signal("AL", 500));
    let run = running.end_input().succeeded();
    let stream = stream.all();
    let streamed: Vec<&str> = stream.lines().filter_map(|line| line.strip_prefix("data: ")).collect();
    assert_eq!(streamed, run.stdout.lines().collect::<Vec<_>>());
    assert_eq!(run.summary()["label"], "AL");
}

#[test]
fn history_is_bounded_and_the_metrics_count_on() {
    let running = Running::serving("0", &["--set", "serve.history=3"]);
    assert_eq!(text(&running.address(), "/api/decisions"), "[]");
    running.feed(&signal("AL", 3000));
    let metrics = eventually("ten decisions", || {
        let metrics = text(&running.address(), "/metrics");
        let count = metrics.split_once("sfbcscope_decisions_total{label=\"AL\"} ")?.1.lines().next()?;
        (count.parse::<u64>().unwrap() >= 10 && metrics.contains("sfbcscope_locked 1\n")).then_some(metrics)
    });
    assert!(metrics.ends_with("# EOF\n"));
    assert!(metrics.lines().all(|line| line.starts_with('#') || line.starts_with("sfbcscope_")));

    let decisions: Vec<Value> = serde_json::from_str(&text(&running.address(), "/api/decisions")).unwrap();
    assert_eq!(decisions.len(), 3);
    assert!(decisions.iter().all(|decision| decision["type"] == "decision" && decision["label"] == "AL"));
    assert!(decisions.is_sorted_by_key(|decision| decision["start_sample"].as_u64()));
}

#[test]
fn health_follows_the_flow_of_samples() {
    let running = Running::serving("0", &[]);
    let samples = signal("none", 300);
    let has_status = |status: u16| (get(&running.address(), "/healthz").status() == status).then_some(());
    for _ in 0..2 {
        eventually("503", || has_status(503));
        running.feed_until(&samples, "200", || has_status(200));
    }
}

#[test]
fn a_bare_port_is_loopback_read_only_and_refuses_foreign_names() {
    let running = Running::serving("0", &["--set", "serve.allowed_hosts=sensor.test"]);
    assert!(running.address().starts_with("127.0.0.1:"));
    for path in ["/", "/api/decisions", "/metrics", "/main.js"] {
        assert_eq!(status_of(&running, &format!("GET {path}"), "localhost:1"), 200);
        assert_eq!(status_of(&running, &format!("GET {path}"), "sensor.test"), 200);
        assert_eq!(status_of(&running, &format!("GET {path}"), "other.test"), 403);
        assert_eq!(status_of(&running, &format!("POST {path}"), "localhost"), 405);
    }
    assert_eq!(status_of(&running, "GET /absent", "localhost"), 404);
    assert!(
        get(&running.address(), "/").headers()["content-security-policy"]
            .to_str()
            .unwrap()
            .contains("default-src 'self'")
    );
}

#[test]
fn streams_are_bounded_and_unread_ones_hold_up_nothing() {
    let running = Running::serving("0", &["--json", "--set", "serve.max_connections=8"]);
    let mut unread: Vec<_> =
        ["/api/events", "/api/view"].repeat(2).iter().map(|path| get(&running.address(), path)).collect();
    assert!(unread.iter().all(|response| response.status() == 200));
    assert_eq!(get(&running.address(), "/api/events").status(), 503);
    assert_eq!(get(&running.address(), "/metrics").status(), 200);
    unread.pop();
    eventually("a free place", || (get(&running.address(), "/api/events").status() == 200).then_some(()));
    running.feed(&signal("AL", 2000));
    assert_eq!(running.end_input().succeeded().summary()["label"], "AL");
}

#[test]
fn an_address_that_cannot_be_used_is_explained() {
    Run::of(sfbcscope().args(["demo", "--serve", "localhost"])).refused(&["--serve", "127.0.0.1:8080"]);
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let run = Run::of(sfbcscope().args(["demo", "--serve", &taken.local_addr().unwrap().to_string()]));
    assert_eq!(run.status, Some(1));
    assert!(run.stderr.contains("choose another port"), "{}", run.stderr);
}
