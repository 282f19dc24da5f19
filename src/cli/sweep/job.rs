//! The progress bar and Ctrl-C of a command that works through a known amount, without a pipeline.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use indicatif::{ProgressBar, ProgressStyle};

use crate::{
    Result,
    cli::signals::{self, Request},
    output::stdio,
};

/// The bar is cleared when this is dropped.
pub(in crate::cli) struct Job {
    pub stop: Arc<AtomicBool>,
    bar: ProgressBar,
}

impl Job {
    pub fn start(total: u64) -> Result<Self> {
        let stop = Arc::new(AtomicBool::new(false));
        let flag = stop.clone();
        signals::listen(move |request| {
            flag.fetch_or(request == Request::Stop, Ordering::Relaxed);
        })?;
        let is_quiet = !tracing::enabled!(tracing::Level::WARN);
        let bar = if is_quiet { ProgressBar::hidden() } else { ProgressBar::new(total) };
        if let Ok(style) = ProgressStyle::with_template("{bar:24.cyan/dim} {percent:>3}%, {eta} left") {
            bar.set_style(style);
        }
        stdio::share_with(Some(bar.clone()));
        Ok(Self { stop, bar })
    }

    pub fn advance(&self, amount: u64) {
        self.bar.inc(amount);
    }

    pub fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        stdio::share_with(None);
        self.bar.finish_and_clear();
    }
}
