//! The fleet in a browser.

use std::sync::{Arc, Mutex};

use axum::{Json, Router, http::StatusCode, routing::get};
use jiff::Timestamp;
use serde_json::json;

use super::{fleet::Fleet, lock};
use crate::output::web::assets::{self, Asset};

const FILES: &[Asset] = &[
    ("index.html", include_str!("page/index.html")),
    ("fleet.css", include_str!("page/fleet.css")),
    ("fleet.js", include_str!("page/fleet.js")),
];

pub(super) fn routes(fleet: &Arc<Mutex<Fleet>>) -> Router {
    let (for_sensors, for_health) = (fleet.clone(), fleet.clone());
    let sensors = async move || {
        let fleet = lock(&for_sensors);
        let sensors = Vec::from_iter(fleet.sensors());
        Json(
            json!({ "time": Timestamp::now(), "outage": fleet.outage, "malformed": fleet.malformed, "sensors": sensors }),
        )
    };
    let health = async move || match &lock(&for_health).outage {
        Some(outage) => (StatusCode::SERVICE_UNAVAILABLE, format!("{outage}\n")),
        None => (StatusCode::OK, "ok\n".to_owned()),
    };
    assets::routes(FILES).route("/api/sensors", get(sensors)).route("/healthz", get(health))
}
