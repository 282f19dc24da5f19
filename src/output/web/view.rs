//! The frames that the page draws. `page/types.js` mirrors them; they are no promise to scripts.

use std::sync::Arc;

use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::{
    state::{LiveState, Spectrum},
    timeline::Moment,
};
use crate::{Report, Summary, identify::code::describe, status::Status};

/// A page that has fallen behind gets this many rows of the waterfall and skips the rest.
const CATCH_UP_SPECTRA: usize = 5;

/// How far one page has read.
#[derive(Default)]
pub(super) struct Viewer {
    has_source: bool,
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
    pub fn next_frame(&mut self, state: &LiveState) -> Frame {
        let hello = (!std::mem::replace(&mut self.has_source, true)).then(|| hello(state));
        let recent = state.lock();
        Frame {
            status: recent.status(),
            spectra: recent
                .spectra
                .read(&mut self.spectra, if hello.is_some() { usize::MAX } else { CATCH_UP_SPECTRA }),
            moments: recent.timeline.moments.read(&mut self.moments, usize::MAX),
            open: recent.timeline.open.clone(),
            events: recent.timeline.events.read(&mut self.events, usize::MAX),
            summary: recent.summary.clone(),
            hello,
        }
    }
}

fn hello(state: &LiveState) -> Value {
    let source = &state.source;
    json!({
        "name": source.name,
        "antennas": source.antennas,
        "sample_rate": source.sample_rate,
        "center_frequency": source.center_frequency,
        "live": source.live,
        "labels": state.labels.iter().map(|label| json!({"label": label, "meaning": describe(label)})).collect::<Value>(),
    })
}

pub(super) fn shared<S: Serializer>(value: &Arc<impl Serialize>, serializer: S) -> Result<S::Ok, S::Error> {
    value.as_ref().serialize(serializer)
}

fn all_shared<S: Serializer>(values: &[Arc<impl Serialize>], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(values.iter().map(Arc::as_ref))
}
