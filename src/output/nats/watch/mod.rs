//! Follows every sensor that publishes to a server.

mod fleet;
mod follower;
mod page;
mod table;
mod view;

use std::{
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use crossbeam_channel::RecvTimeoutError;
use jiff::Timestamp;

use self::{fleet::Fleet, follower::Update, view::View};
use super::connection::{Connector, Fault};
use crate::{
    Config, Error, Result,
    output::{stdio, web::server::Server},
    text::printable,
};

/// How often states are reviewed and shown.
const TICK: Duration = Duration::from_millis(250);

/// How to watch.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Mode {
    pub json: bool,
    /// Start at the stream's first message, not at each sensor's last.
    pub whole_history: bool,
    /// End on catching up.
    pub once: bool,
}

/// Watches until `stop` is set.
pub(crate) fn run(config: &Config, mode: Mode, stop: &AtomicBool) -> Result<()> {
    let connector = Connector::new(&config.nats, "watch")?;
    let fleet = Arc::new(Mutex::new(Fleet::new(config.nats.silent_after)));
    let serve = config.serve.address.is_some() && !mode.once;
    let _server = serve.then(|| Server::start(&config.serve, page::routes(&fleet))).transpose()?;
    let mut watcher =
        Watcher { mode, servers: connector.servers(), fleet, view: View::new(mode), ever_caught_up: false };
    let updates = follower::follow(connector, &config.nats.stream, mode.whole_history)?;
    let mut next_tick = Instant::now();
    while !(stop.load(Ordering::Relaxed) || stdio::is_closed() || mode.once && watcher.ever_caught_up) {
        match updates.recv_deadline(next_tick) {
            Ok(update) => watcher.take(update)?,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return Err(Error::runtime("the NATS thread has ended")),
        }
        if Instant::now() >= next_tick {
            watcher.show()?;
            next_tick = Instant::now() + TICK;
        }
    }
    watcher.show()
}

fn lock(fleet: &Mutex<Fleet>) -> MutexGuard<'_, Fleet> {
    fleet.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Watcher {
    mode: Mode,
    servers: String,
    fleet: Arc<Mutex<Fleet>>,
    view: View,
    ever_caught_up: bool,
}

impl Watcher {
    fn take(&mut self, update: Update) -> Result<()> {
        match update {
            Update::Message { subject, body, heard } => {
                let mut fleet = lock(&self.fleet);
                match fleet.receive(&subject, &body, heard) {
                    Some(json) => self.view.message(&json),
                    // Ever more rarely, so that a flood of them does not flood the log.
                    None if fleet.malformed.is_power_of_two() && self.view.allows_logs() => {
                        let (subject, count) = (printable(&subject), fleet.malformed);
                        drop(fleet);
                        tracing::warn!("ignored a malformed message on {subject} ({count} so far)");
                    }
                    None => {}
                }
            }
            Update::CaughtUp => {
                lock(&self.fleet).outage = None;
                self.ever_caught_up = true;
                if self.view.allows_logs() && !self.mode.once {
                    tracing::info!("following {}", self.servers);
                }
            }
            Update::Lost(fault) => self.lose(&fault)?,
        }
        Ok(())
    }

    fn lose(&mut self, fault: &Fault) -> Result<()> {
        let outage = format!("{}: {fault}", self.servers);
        if self.mode.once || fault.is_refusal && !self.ever_caught_up {
            return Err(Error::runtime(outage));
        }
        let previous = lock(&self.fleet).outage.replace(outage.clone());
        if previous.as_ref() != Some(&outage) && self.view.allows_logs() {
            tracing::warn!("{outage}; trying again");
        }
        Ok(())
    }

    fn show(&mut self) -> Result<()> {
        let now = Timestamp::now();
        // The text is printed without the lock, so that a blocked terminal does not block the page.
        let text = self.view.render(&mut lock(&self.fleet), now);
        stdio::print(text)
    }
}
