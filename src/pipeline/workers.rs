//! The threads that analyse windows, and the bound on the windows that wait for them.

use std::{
    collections::VecDeque,
    sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use crossbeam_channel::Sender;

use super::gauges::{Gauges, Stage};
use crate::{
    Result,
    analyse::{Analysis, Settings, WindowWorker},
    track::Window,
};

/// The most samples of all antennas in the windows that wait or are being analysed (128 MiB), unless there is one.
const MOST_SAMPLES: usize = 1 << 25;
/// Beyond one that waits, windows are let in only up to this many samples (8 MiB), so that they stay in the cache.
const CACHED_SAMPLES: usize = 1 << 21;

pub(super) struct Job {
    pub window: Window,
    pub settings: Arc<Settings>,
    pub done: Sender<Analysis>,
}

#[derive(Default)]
struct State {
    waiting: VecDeque<Job>,
    /// The jobs that wait or run, and their samples.
    jobs: usize,
    samples: usize,
    /// The latest one used is taken first, so that only as many hold a window's buffers as ever work at once.
    idle: Vec<WindowWorker>,
    closed: bool,
}

pub(super) struct Workers {
    threads: usize,
    state: Mutex<State>,
    submitted: Condvar,
    finished: Condvar,
}

impl Workers {
    pub fn new(threads: usize) -> Self {
        Self { threads, state: Mutex::default(), submitted: Condvar::new(), finished: Condvar::new() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether there is room for `window`, or comes to be within `patience`.
    pub fn has_room(&self, window: &Window, patience: Duration) -> bool {
        let size = window.size();
        let is_full = |state: &mut State| {
            let most = if state.jobs > self.threads { CACHED_SAMPLES } else { MOST_SAMPLES };
            !state.closed && state.jobs > 0 && state.samples + size > most
        };
        let waited = self.finished.wait_timeout_while(self.state(), patience, is_full);
        !waited.unwrap_or_else(PoisonError::into_inner).1.timed_out()
    }

    /// Once closed it drops the job, whose broken promise tells the reporter.
    pub fn submit(&self, job: Job) {
        let mut state = self.state();
        if !state.closed {
            (state.jobs, state.samples) = (state.jobs + 1, state.samples + job.window.size());
            state.waiting.push_back(job);
            drop(state);
            self.submitted.notify_one();
        }
    }

    /// Drops the jobs that wait, and ends the threads.
    pub fn close(&self) {
        let mut state = self.state();
        state.closed = true;
        state.waiting.clear();
        self.submitted.notify_all();
        self.finished.notify_all();
    }

    /// What each thread runs.
    pub fn serve(&self, gauges: &Gauges) -> Result<()> {
        loop {
            let waited = self.submitted.wait_while(self.state(), |state| state.waiting.is_empty() && !state.closed);
            let mut state = waited.unwrap_or_else(PoisonError::into_inner);
            let Some(Job { window, settings, done }) = state.waiting.pop_front() else { return Ok(()) };
            let (idle, size) = (state.idle.pop(), window.size());
            drop(state);
            let mut worker = idle.unwrap_or_else(WindowWorker::new);
            let analysis = gauges.time(Stage::Analysis, || worker.analyse(window, settings, None));
            let mut state = self.state();
            (state.jobs, state.samples) = (state.jobs - 1, state.samples - size);
            state.idle.push(worker);
            drop(state);
            self.finished.notify_one();
            _ = done.send(analysis);
        }
    }
}
