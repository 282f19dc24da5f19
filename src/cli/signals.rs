//! Ctrl-C, SIGTERM and SIGHUP.

use std::{
    io, process,
    sync::{Mutex, MutexGuard, PoisonError},
    thread,
};

use crate::{Error, Result};

/// What a signal asks of the command.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Request {
    Stop,
    Reload,
}

type Handler = Box<dyn FnMut(Request) + Send>;

/// Signals belong to the process, and so do these: who answers them, and those that wait for the next to do so.
static HANDLER: Mutex<Option<Handler>> = Mutex::new(None);
static HELD: Mutex<Vec<Request>> = Mutex::new(Vec::new());

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Keeps signals from killing the process until [`listen`] is called, which then gets them. `on_stop` is told at once.
pub(super) fn hold(mut on_stop: impl FnMut() + Send + 'static) -> Result<()> {
    listen(move |request| {
        if request == Request::Stop {
            on_stop();
        }
        let mut held = lock(&HELD);
        if !held.contains(&request) {
            held.push(request);
        }
    })
}

/// Calls `handle` for each signal from now on, in place of any earlier handler. A second request to stop exits at once.
pub(super) fn listen(mut handle: impl FnMut(Request) + Send + 'static) -> Result<()> {
    let mut handler = lock(&HANDLER);
    let held = std::mem::take(&mut *lock(&HELD));
    held.into_iter().for_each(&mut handle);
    match handler.replace(Box::new(handle)) {
        Some(_) => Ok(()),
        None => start_listener(),
    }
}

fn start_listener() -> Result<()> {
    let handle = |request| lock(&HANDLER).iter_mut().for_each(|handler| handler(request));
    let failed = |error: io::Error| Error::runtime(format!("cannot listen for signals: {error}"));
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build().map_err(failed)?;
    let mut signals = runtime.block_on(async { Signals::new() }).map_err(failed)?;
    let listener = move || {
        let mut first_stop = None;
        loop {
            let (request, number) = runtime.block_on(signals.next());
            match (request, first_stop) {
                (Request::Reload, _) => handle(request),
                (Request::Stop, None) => {
                    first_stop = Some(std::time::Instant::now());
                    handle(request);
                }
                (Request::Stop, Some(first)) if first.elapsed() < ECHO_TIME => {}
                // Shells report death by a signal as 128 plus its number.
                (Request::Stop, Some(_)) => process::exit(128 + number),
            }
        }
    };
    thread::Builder::new().name("signals".into()).spawn(listener).map(drop).map_err(failed)
}

/// `timeout` and `sudo` pass on a signal that their process group also gets. Nobody presses a key twice this fast.
const ECHO_TIME: std::time::Duration = std::time::Duration::from_millis(100);

#[cfg(unix)]
use unix::Signals;

#[cfg(unix)]
mod unix {
    use std::io::{self, IsTerminal};

    use tokio::signal::unix::{Signal, SignalKind, signal};

    use super::Request;

    pub(super) struct Signals {
        interrupt: Signal,
        terminate: Signal,
        hangup: Signal,
        had_terminal: bool,
    }

    impl Signals {
        pub fn new() -> io::Result<Self> {
            Ok(Self {
                interrupt: signal(SignalKind::interrupt())?,
                terminate: signal(SignalKind::terminate())?,
                hangup: signal(SignalKind::hangup())?,
                had_terminal: has_terminal(),
            })
        }

        pub async fn next(&mut self) -> (Request, i32) {
            let kind = tokio::select! {
                _ = self.interrupt.recv() => SignalKind::interrupt(),
                _ = self.terminate.recv() => SignalKind::terminate(),
                _ = self.hangup.recv() => SignalKind::hangup(),
            };
            // A closed window sends SIGHUP too, and must not leave the radio held by an orphan.
            let reloads = kind == SignalKind::hangup() && has_terminal() == self.had_terminal;
            (if reloads { Request::Reload } else { Request::Stop }, kind.as_raw_value())
        }
    }

    fn has_terminal() -> bool {
        io::stdout().is_terminal() || io::stderr().is_terminal()
    }
}

#[cfg(windows)]
struct Signals(tokio::signal::windows::CtrlC);

#[cfg(windows)]
impl Signals {
    fn new() -> io::Result<Self> {
        tokio::signal::windows::ctrl_c().map(Self)
    }

    async fn next(&mut self) -> (Request, i32) {
        const SIGINT: i32 = 2;
        self.0.recv().await;
        (Request::Stop, SIGINT)
    }
}
