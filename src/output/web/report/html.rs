//! Puts the pages' own files and a run's data into one file.

use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::{Map, Value, json};

use crate::output::web::assets;

/// How every report begins, by which an earlier one is known.
pub(super) const SIGNATURE: &str = "<!doctype html>\n<!-- A report written by sfbcscope. -->";
/// The page may use what it holds, and can reach nothing else.
pub(in crate::output::web) const POLICY: &str =
    "default-src data: 'unsafe-inline'; base-uri 'none'; form-action 'none'";

const TEMPLATE: &str = include_str!("../page/report.html");

fn data_url(media_type: &str, text: &str) -> String {
    format!("data:{media_type};base64,{}", STANDARD.encode(text))
}

pub(super) fn page(data: &Value) -> String {
    let (mut style, mut icon, mut modules) = (String::new(), String::new(), Map::new());
    for (name, text) in assets::report_files() {
        match name.rsplit('.').next() {
            Some("css") => style += text,
            Some("svg") => icon = data_url("image/svg+xml", text),
            // A module in a data URL has no folder, so the import map has to know its neighbours by name.
            _ => {
                let url = data_url("text/javascript", &text.replace(" from \"./", " from \"page/"));
                modules.insert(format!("page/{name}"), url.into());
            }
        }
    }
    // Outside its strings JSON has none of these. Inside them, they could end the element or open a comment.
    let data = data.to_string().replace('<', "\\u003c").replace('>', "\\u003e").replace('&', "\\u0026");
    // The data goes in last, so that no text in it is taken for a placeholder.
    TEMPLATE
        .replace("{{policy}}", POLICY)
        .replace("{{icon}}", &icon)
        .replace("{{style}}", &style)
        .replace("{{modules}}", &json!({"imports": modules}).to_string())
        .replace("{{data}}", &data)
}
