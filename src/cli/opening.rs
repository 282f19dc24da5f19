//! Ctrl-C and reloads that come while a source opens, which can take minutes. A reload waits for the run to begin.

use std::{
    process,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use super::{options::RunOptions, reload::Reloader, session::Extras, signals};
use crate::{
    Config, Report, Result, Summary,
    output::{Sink, json::JsonLines},
    report::NONE,
};

/// A radio must be left in order, so a stop only raises the flag that is returned.
pub(super) fn begin_radio(options: &RunOptions, config: &Config) -> Result<(Extras, Arc<AtomicBool>)> {
    let stop = Arc::new(AtomicBool::new(false));
    let flag = stop.clone();
    signals::hold(move || {
        flag.store(true, Ordering::Relaxed);
        tracing::info!("stopping as soon as the radio can be left in order; Ctrl-C again quits at once");
    })?;
    Ok((extras(options, config), stop))
}

/// A recording may wait for a pipe for good, and needs no closing, so a stop ends the process.
pub(super) fn begin_recording(options: &RunOptions, config: &Config) -> Result<Extras> {
    let json = options.json;
    signals::hold(move || process::exit(give_up(json).is_err().into()))?;
    Ok(extras(options, config))
}

fn extras(options: &RunOptions, config: &Config) -> Extras {
    Extras { reloader: Some(Reloader::new(options, config)), ..Extras::default() }
}

/// Ends a run that never began. Scripts still get the summary that they wait for.
pub(super) fn give_up(json: bool) -> Result<()> {
    tracing::info!("stopped before the first samples");
    if !json {
        return Ok(());
    }
    let mut lines = JsonLines::default();
    lines.report(&Report::Summary(Summary { label: NONE.into(), ..Summary::default() }))?;
    lines.finish()
}
