//! Looks for cells on a thread of its own, so that nothing else stops for that.

use crossbeam_channel::unbounded;

use crate::{Result, state::Runner};

/// With what the thread is to run, which ends when the runner is dropped. Only one look is wanted at a time.
pub(super) fn open() -> (Runner, impl FnOnce() -> Result<()>) {
    let (looks, asked) = unbounded::<Box<dyn FnOnce() + Send>>();
    let serve = move || {
        asked.into_iter().for_each(|look| look());
        Ok(())
    };
    (Box::new(move |look| drop(looks.send(look))), serve)
}
