//! What the synchroniser hands on.

use std::ops::Range;

use super::Emission;
use crate::{detect::Refusal, track::Window};

/// One result of the synchroniser. Positions are in input samples, and never go back for one signal.
#[derive(Debug, Clone)]
pub(crate) enum Update<W = Window> {
    Locked {
        signal: u32,
        sample: u64,
        emission: Emission,
        /// The symbols in its windows, if the memory allows fewer than were asked for.
        shortened: Option<usize>,
    },
    Window {
        signal: u32,
        window: W,
    },
    Unlocked {
        signal: u32,
        sample: u64,
        /// A stronger signal takes its place.
        displaced: bool,
    },
    /// These signals are there too, and there is no room to follow them.
    Others {
        sample: u64,
        emissions: Vec<Emission>,
    },
    /// No OFDM was found here.
    Empty(Range<u64>, Refusal),
}

impl<W> Update<W> {
    /// The same update, with its window turned into something else.
    pub fn try_map<T, E>(self, change: impl FnOnce(W) -> Result<T, E>) -> Result<Update<T>, E> {
        Ok(match self {
            Self::Locked { signal, sample, emission, shortened } => {
                Update::Locked { signal, sample, emission, shortened }
            }
            Self::Window { signal, window } => Update::Window { signal, window: change(window)? },
            Self::Unlocked { signal, sample, displaced } => Update::Unlocked { signal, sample, displaced },
            Self::Others { sample, emissions } => Update::Others { sample, emissions },
            Self::Empty(span, refusal) => Update::Empty(span, refusal),
        })
    }
}
