//! The pages' files, built into the binary.

use axum::{Router, http::header, routing::get};

/// A file's name and text. `index.html` is served as `/`.
pub(crate) type Asset = (&'static str, &'static str);

macro_rules! page_files {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("page/", $name)))),*]
    };
}

/// What every page may use.
const SHARED: &[Asset] = page_files!["base.css", "icon.svg", "dom.js", "format.js", "stream.js"];

/// What the live page and the report both draw with.
const PARTS: &[Asset] = page_files![
    "parts.css",
    "canvas.js",
    "cells.js",
    "charts.js",
    "events.js",
    "evidence.js",
    "health.js",
    "labels.js",
    "lanes.js",
    "map.js",
    "palette.js",
    "run.js",
    "selection.js",
    "signals.js",
    "timeline.js",
    "timeline-plot.js",
    "verdict.js",
    "zoom.js",
];

const LIVE: &[Asset] = page_files![
    "index.html",
    "live.css",
    "connection.js",
    "main.js",
    "spectrum.js",
    "spectrum-plot.js",
    "state.js",
    "waterfall.js",
];

const REPORT: &[Asset] = page_files!["report.css", "overview.js", "overview-plot.js", "report.js"];

pub(super) fn live_files() -> Vec<Asset> {
    [PARTS, LIVE].concat()
}

/// Everything that goes into a report, with the stylesheets in their order.
pub(super) fn report_files() -> Vec<Asset> {
    [SHARED, PARTS, REPORT].concat()
}

/// Serves a page's own files beside the shared ones.
pub(crate) fn routes(page: &[Asset]) -> Router {
    SHARED.iter().chain(page).fold(Router::new(), |routes, &(name, text)| {
        let path = format!("/{}", name.trim_end_matches("index.html"));
        routes.route(&path, get(async move || ([(header::CONTENT_TYPE, media_type(name))], text)))
    })
}

fn media_type(name: &str) -> &'static str {
    match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/plain; charset=utf-8",
    }
}
