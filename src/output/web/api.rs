//! The routes. All are read-only.

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::State,
    http::{StatusCode, header},
    response::{IntoResponse, Redirect, Response},
    routing::get,
};

use super::{assets, report::POLICY, state::LiveState, streams::Streams, view::Viewer};
use crate::{Event, Report};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

type Shared = State<(Arc<LiveState>, Streams)>;

pub(super) fn routes(state: Arc<LiveState>, streams: Streams) -> Router {
    Router::new()
        .route("/api/decisions", get(decisions))
        .route("/api/events", get(events))
        .route("/api/view", get(view))
        .route("/report", get(report))
        .route("/metrics", get(metrics))
        .route("/healthz", get(health))
        .with_state((state, streams))
        .merge(assets::routes(&assets::live_files()))
}

async fn decisions(State((state, _)): Shared) -> Response {
    let is_decision = |report: &&Arc<Report>| matches!(***report, Report::Decision(_));
    let newest: Vec<_> = state.lock().reports.newest_first().filter(is_decision).take(state.history).cloned().collect();
    Json(newest.iter().rev().map(Arc::as_ref).collect::<Vec<_>>()).into_response()
}

async fn events(State((state, streams)): Shared) -> Response {
    let mut place = state.lock().reports.end();
    streams.open(move |chunk| {
        let from = place;
        let reports = state.lock().reports.read(&mut place, usize::MAX);
        let skipped = place - from - reports.len() as u64;
        if let Some(first) = reports.first().filter(|_| skipped > 0) {
            let message = format!("this client missed {skipped} lines by reading too slowly");
            chunk.json(&Report::Event(Event::new("skipped", position(first), message)));
        }
        reports.iter().for_each(|report| chunk.json(report.as_ref()));
    })
}

fn position(report: &Report) -> u64 {
    match report {
        Report::Decision(decision) => decision.start_sample,
        Report::Event(event) => event.sample,
        Report::Summary(summary) => summary.samples + summary.dropped_samples,
    }
}

async fn view(State((state, streams)): Shared) -> Response {
    let mut viewer = Viewer::default();
    streams.open(move |chunk| chunk.json(&viewer.next_frame(&state)))
}

/// The report on a run that has finished, or else the way to the live page.
async fn report(State((state, _)): Shared) -> Response {
    let headers = [(header::CONTENT_TYPE, "text/html; charset=utf-8"), (header::CONTENT_SECURITY_POLICY, POLICY)];
    state
        .report
        .get()
        .map_or_else(|| Redirect::to("./").into_response(), |page| (headers, page.clone()).into_response())
}

async fn metrics(State((state, _)): Shared) -> Response {
    let status = state.lock().status();
    match state.metrics.encode(&status) {
        Ok(text) => ([(header::CONTENT_TYPE, OPEN_METRICS)], text).into_response(),
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}

async fn health(State((state, _)): Shared) -> (StatusCode, &'static str) {
    if state.lock().is_flowing() {
        (StatusCode::OK, "ok\n")
    } else {
        (StatusCode::SERVICE_UNAVAILABLE, "no samples are flowing\n")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Config, Decision, SourceInfo};

    #[tokio::test]
    async fn a_stream_that_is_not_read_costs_a_bounded_backlog_and_is_told_what_it_missed() {
        let config = Config::from_toml("serve.history = 4").unwrap();
        let state = Arc::new(LiveState::new(&config, &SourceInfo::new(2, None)).unwrap());
        let streams = Streams::new(&config.serve);
        let unread = events(State((state.clone(), streams.clone()))).await;
        let decision = |start_sample| Arc::new(Report::Decision(Decision { start_sample, ..Decision::default() }));
        state.add_reports(&mut (0..10_000).map(decision).collect());
        streams.close();

        let body = axum::body::to_bytes(unread.into_body(), usize::MAX).await.unwrap();
        let lines: Vec<&str> = str::from_utf8(&body).unwrap().split_terminator("\n\n").collect();
        assert_eq!(lines.len(), 1 + 4100);
        assert!(lines[0].contains("missed 5900 lines"), "{}", lines[0]);
        assert!(lines[4100].contains("\"start_sample\":9999"));
    }
}
