//! The frames that the live page draws. `page/types.js` mirrors them; they are no promise to scripts.

use std::sync::Arc;

use serde::{Serialize, Serializer};
use serde_json::Value;

use super::{
    closeup::Closeup,
    moment::{Moment, describe_source},
    state::{LiveState, Spectrum},
};
use crate::{Event, Summary, status::Status};

/// A page that has fallen behind gets this many rows of the waterfall and skips the rest.
const CATCH_UP_SPECTRA: usize = 5;

/// How far one page has read.
#[derive(Default)]
pub(super) struct Viewer {
    has_source: bool,
    moments: u64,
    events: u64,
    spectra: u64,
    closeups: u64,
}

/// What is new to one page. The first has `source` and all that is kept.
#[derive(Serialize)]
pub(super) struct Frame {
    source: Option<Value>,
    status: Status,
    #[serde(serialize_with = "all_shared")]
    spectra: Vec<Arc<Spectrum>>,
    #[serde(serialize_with = "all_shared")]
    closeups: Vec<Arc<Closeup>>,
    closed: Vec<Moment>,
    open: Vec<Moment>,
    events: Vec<Event>,
    summary: Option<Summary>,
    has_report: bool,
}

impl Viewer {
    pub fn next_frame(&mut self, state: &LiveState) -> Frame {
        let is_first = !std::mem::replace(&mut self.has_source, true);
        let source = is_first.then(|| describe_source(&state.source, &state.labels));
        let recent = state.lock();
        Frame {
            source,
            status: recent.status(),
            spectra: recent.spectra.read(&mut self.spectra, if is_first { usize::MAX } else { CATCH_UP_SPECTRA }),
            closeups: recent.closeups.read(&mut self.closeups, 1),
            closed: recent.timeline.moments.read(&mut self.moments, usize::MAX),
            open: recent.timeline.open(),
            events: recent.timeline.events.read(&mut self.events, usize::MAX),
            summary: recent.summary.clone(),
            has_report: state.report.get().is_some(),
        }
    }
}

fn all_shared<S: Serializer>(values: &[Arc<impl Serialize>], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(values.iter().map(Arc::as_ref))
}
