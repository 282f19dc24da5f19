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

pub(super) const LIVE_PAGE: &[Asset] = page_files![
    "index.html",
    "live.css",
    "canvas.js",
    "charts.js",
    "connection.js",
    "events.js",
    "evidence.js",
    "health.js",
    "main.js",
    "spectrum.js",
    "spectrum-plot.js",
    "state.js",
    "timeline.js",
    "timeline-plot.js",
    "verdict.js",
    "waterfall.js",
];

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
