//! The frames that the page draws. `page/types.js` mirrors them; they are no promise to scripts.

use std::sync::Arc;

use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::{
    board::{Board, Spectrum},
    timeline::Moment,
};
use crate::{Report, Summary, identify::code::describe, status::Status};

/// A page that has fallen behind gets this many rows of the waterfall and skips the rest.
const CATCH_UP_SPECTRA: usize = 5;

/// How far one page has read.
#[derive(Default)]
pub(super) struct Viewer {
    is_greeted: bool,
    moments: u64,
    events: u64,
    spectra: u64,
}

/// What is new to one page. The first has `hello` and all that is kept.
#[derive(Serialize)]
pub(super) struct Frame {
    hello: Option<Value>,
    status: Status,
    #[serde(serialize_with = "all_shared")]
    spectra: Vec<Arc<Spectrum>>,
    moments: Vec<Moment>,
    open: Option<Moment>,
    #[serde(serialize_with = "all_shared")]
    events: Vec<Arc<Report>>,
    summary: Option<Summary>,
}

impl Viewer {
    pub fn next_frame(&mut self, board: &Board) -> Frame {
        let hello = (!std::mem::replace(&mut self.is_greeted, true)).then(|| hello(board));
        let posts = board.lock();
        Frame {
            status: posts.status(),
            spectra: posts.spectra.read(&mut self.spectra, if hello.is_some() { usize::MAX } else { CATCH_UP_SPECTRA }),
            moments: posts.timeline.moments.read(&mut self.moments, usize::MAX),
            open: posts.timeline.open.clone(),
            events: posts.timeline.events.read(&mut self.events, usize::MAX),
            summary: posts.summary.clone(),
            hello,
        }
    }
}

fn hello(board: &Board) -> Value {
    let source = &board.source;
    json!({
        "name": source.name,
        "antennas": source.antennas,
        "sample_rate": source.sample_rate,
        "center_frequency": source.center_frequency,
        "live": source.live,
        "labels": board.labels.iter().map(|label| json!({"label": label, "meaning": describe(label)})).collect::<Value>(),
    })
}

pub(super) fn shared<S: Serializer>(value: &Arc<impl Serialize>, serializer: S) -> Result<S::Ok, S::Error> {
    value.as_ref().serialize(serializer)
}

fn all_shared<S: Serializer>(values: &[Arc<impl Serialize>], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(values.iter().map(Arc::as_ref))
}
