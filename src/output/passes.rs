//! With `--loop`, which events only say again what the first pass said.

use crate::{Event, source::recording::SEAM};

/// What every pass causes anew.
const KINDS: [&str; 4] = ["gap", "lock", "unlock", "other_signals"];

#[derive(Debug, Default)]
pub(super) struct Passes {
    /// The length of a pass, once one has ended.
    pub samples: Option<u64>,
}

impl Passes {
    /// The event as people should see it, or nothing if it is a repeat.
    pub fn filter(&mut self, event: &Event) -> Option<Event> {
        match self.samples {
            Some(_) => (!KINDS.contains(&event.kind.as_str())).then(|| event.clone()),
            None if event.kind == "gap" && event.message == SEAM => {
                self.samples = Some(event.sample);
                let message = format!("{SEAM}; the gaps and locks of later passes are not shown");
                Some(Event { message, ..event.clone() })
            }
            None => Some(event.clone()),
        }
    }
}
