//! Steers a running pipeline from outside.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use crossbeam_channel::{Receiver, Sender, unbounded};

use crate::{Config, Result, analyse::Settings};

/// What the synchroniser's thread is told between two reads.
pub(super) enum Command {
    Stop,
    Reload(Arc<Settings>),
    Announce(&'static str, String),
}

/// Steers a running [`Pipeline`](crate::Pipeline) from any thread.
#[derive(Debug, Clone)]
pub struct Control {
    stopped: Arc<AtomicBool>,
    commands: Sender<Command>,
}

impl Control {
    pub(super) fn new() -> (Self, Receiver<Command>) {
        let (commands, received) = unbounded();
        (Self { stopped: Arc::default(), commands }, received)
    }

    /// Ends the run cleanly, with a summary.
    pub fn stop(&self) {
        if !self.stopped.swap(true, Ordering::Relaxed) {
            self.send(Command::Stop);
        }
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.stopped.load(Ordering::Relaxed)
    }

    /// Applies the `[identify]` table of `config` from the next window on, keeping the lock.
    pub(crate) fn reload(&self, config: &Config) -> Result<()> {
        Settings::of(config).map(|settings| self.send(Command::Reload(settings)))
    }

    /// Adds an event to the reports, at the current sample.
    pub(crate) fn announce(&self, kind: &'static str, message: String) {
        self.send(Command::Announce(kind, message));
    }

    /// A run that has ended needs no steering.
    fn send(&self, command: Command) {
        _ = self.commands.send(command);
    }
}
