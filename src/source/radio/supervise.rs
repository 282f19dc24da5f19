//! Keeps the radios running: notices a stall or a failure, and reopens them with back-off.

use std::{
    collections::VecDeque,
    mem, thread,
    time::{Duration, Instant},
};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};

use super::{Session, soapy};
use crate::{
    Ci16, Delivery, Error, Result, Sample, Source, SourceInfo,
    config::{
        radio::{RadioConfig, Start},
        units::Hertz,
    },
    samples::{Format, as_bytes},
    source::{
        align::{Chains, Offsets},
        read_widened,
    },
};

/// The longest wait within one read.
const POLL: Duration = Duration::from_millis(40);
/// The first pause before reopening. It doubles up to `radio.max_backoff`.
const FIRST_PAUSE: Duration = Duration::from_millis(100);
/// Running for this long resets the pause.
const RECOVERED: Duration = Duration::from_secs(2);
/// Allowed for the first samples beyond `radio.stall_timeout`: the lead of a timed start, and the driver's own.
const START_UP: Duration = Duration::from_millis(500);
/// How long the end of a run waits for the driver to close.
const CLOSING: Duration = Duration::from_secs(2);

enum State {
    Running(Box<Running>),
    Reopening(Reopening),
    Closed,
}

struct Running {
    session: Session,
    /// When its first samples came.
    flowing_since: Option<Instant>,
    starved_for: Duration,
}

impl State {
    fn running(session: Session) -> Self {
        Self::Running(Box::new(Running { session, flowing_since: None, starved_for: Duration::ZERO }))
    }
}

/// Drivers can take seconds to close and open, or hang, so a thread does both.
struct Reopening {
    outcome: Receiver<Result<Session>>,
    /// Dropped to end the pause early and open nothing.
    wanted: Sender<()>,
}

pub(super) struct Radio {
    config: RadioConfig,
    info: SourceInfo,
    format: Format,
    state: State,
    outbox: VecDeque<Delivery>,
    offsets: Offsets,
    pause: Duration,
    /// When the last delivered sample was taken, and whether the radios have been closed since.
    heard_until: Option<Instant>,
    interrupted: bool,
    /// The next opening tries an untimed start first, because a timed one was accepted and gave nothing.
    distrust_timed_start: bool,
    last_refusal: String,
}

impl Radio {
    pub fn new(mut config: RadioConfig, mut session: Session) -> Self {
        // A device that is plugged in again has forgotten what it was left at.
        config.rate = config.rate.or(session.info.sample_rate.map(Hertz));
        config.frequency = config.frequency.or(session.info.center_frequency.map(Hertz));
        Self {
            config,
            info: session.info.clone(),
            format: session.format,
            outbox: session.warnings.drain(..).map(|message| Delivery::Notice { kind: "radio", message }).collect(),
            offsets: session.joiner.offsets(),
            state: State::running(session),
            pause: FIRST_PAUSE,
            heard_until: None,
            interrupted: false,
            distrust_timed_start: false,
            last_refusal: String::new(),
        }
    }

    /// Waits up to [`POLL`] for samples. The error says why there will be none.
    fn receive(&mut self, running: &mut Running, antennas: &mut [&mut [u8]]) -> Result<Delivery, String> {
        let Session { joiner, captures, .. } = &mut running.session;
        let asked = Instant::now();
        while joiner.ready() == 0 {
            if let Some(error) = captures.failure() {
                return Err(format!("the radio failed: {error}"));
            }
            let Some(left) = POLL.checked_sub(asked.elapsed()) else {
                // Counting polls, not time, keeps a host that was suspended from blaming the radio.
                running.starved_for += POLL;
                let extra = 2 * captures.longest_read() + running.flowing_since.map_or(START_UP, |_| Duration::ZERO);
                if running.starved_for > Duration::from_secs_f64(self.config.stall_timeout) + extra {
                    return Err(format!("the radio sent nothing for {:.1} s", running.starved_for.as_secs_f64()));
                }
                return Ok(Delivery::Idle);
            };
            captures.wait(left);
        }
        let now = Instant::now();
        (running.starved_for, running.flowing_since) = (Duration::ZERO, running.flowing_since.or(Some(now)));
        if mem::take(&mut self.interrupted)
            && let Some(start) = self.heard_until
        {
            return Ok(self.outage(start, joiner.time().unwrap_or(now)));
        }
        let room = antennas[0].len() / self.format.sample_bytes();
        let delivery = joiner.read(antennas, room).unwrap_or(Delivery::Idle);
        (self.offsets, self.heard_until) = (joiner.offsets(), joiner.time().or(Some(now)));
        Ok(delivery)
    }

    fn outage(&mut self, start: Instant, end: Instant) -> Delivery {
        let seconds = end.saturating_duration_since(start).as_secs_f64();
        (self.offsets, self.heard_until) = (Offsets::New, Some(end));
        Delivery::Gap {
            lost: self.info.sample_rate.map(|rate| (seconds * rate) as u64),
            reason: format!("the radio was away for {seconds:.1} s (the loss is estimated from the host's clock)"),
        }
    }

    /// Closes what is running and opens it again after the pause.
    fn reopen(&mut self, old: Option<Box<Running>>) -> Result<()> {
        match old.as_ref().map(|old| (old.flowing_since, old.session.timed)) {
            Some((Some(since), _)) if self.heard_until > Some(since + RECOVERED) => self.pause = FIRST_PAUSE,
            Some((None, timed)) => self.distrust_timed_start = timed,
            _ => {}
        }
        let mut config = self.config.clone();
        if self.distrust_timed_start && config.start == Start::Auto {
            config.start = Start::PreferUntimed;
        }
        let pause = self.pause.min(Duration::from_secs_f64(config.max_backoff));
        (self.pause, self.interrupted) = (2 * pause, true);
        let (wanted, cancelled) = crossbeam_channel::bounded::<()>(0);
        let (opened, outcome) = crossbeam_channel::bounded(0);
        let work = move || {
            drop(old);
            if cancelled.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                _ = opened.send(soapy::start(&config));
            }
        };
        let spawned = thread::Builder::new().name("reopen".into()).spawn(work);
        spawned.map_err(|error| Error::runtime(format!("cannot start a thread to reopen the radio: {error}")))?;
        self.state = State::Reopening(Reopening { outcome, wanted });
        Ok(())
    }

    fn await_opening(&mut self, reopening: Reopening) -> Result<Delivery> {
        let same = |info: &SourceInfo| (info.antennas, info.sample_rate) == (self.info.antennas, self.info.sample_rate);
        let refusal = match reopening.outcome.recv_timeout(POLL) {
            Ok(Ok(session)) if same(&session.info) && session.format == self.format => {
                self.state = State::running(session);
                self.last_refusal.clear();
                return Ok(Delivery::Notice { kind: "reopen", message: "the radio is open again".into() });
            }
            Ok(Ok(_)) => {
                return Err(Error::runtime("the radio came back with another rate, format or number of channels"));
            }
            Ok(Err(error)) => error.to_string(),
            Err(RecvTimeoutError::Timeout) => {
                self.state = State::Reopening(reopening);
                return Ok(Delivery::Idle);
            }
            Err(RecvTimeoutError::Disconnected) => return Err(Error::runtime("reopening the radio ended abruptly")),
        };
        self.reopen(None)?;
        if mem::replace(&mut self.last_refusal, refusal) == self.last_refusal {
            return Ok(Delivery::Idle);
        }
        Ok(Delivery::Notice { kind: "stall", message: format!("still trying to reopen: {}", self.last_refusal) })
    }

    /// Reads samples of the radio's own format.
    fn read_bytes(&mut self, antennas: &mut [&mut [u8]]) -> Result<Delivery> {
        if let Some(delivery) = self.outbox.pop_front() {
            return Ok(delivery);
        }
        match mem::replace(&mut self.state, State::Closed) {
            State::Running(mut running) => match self.receive(&mut running, antennas) {
                Ok(delivery) => {
                    self.state = State::Running(running);
                    Ok(delivery)
                }
                Err(cause) => {
                    self.reopen(Some(running))?;
                    let message = format!("{cause}; reopening it. Check its cable and power");
                    Ok(Delivery::Notice { kind: "stall", message })
                }
            },
            State::Reopening(reopening) => self.await_opening(reopening),
            State::Closed => Err(Error::runtime("the radio could not be restarted")),
        }
    }
}

impl Source for Radio {
    fn info(&self) -> SourceInfo {
        self.info.clone()
    }

    fn read(&mut self, antennas: &mut [&mut [Sample]]) -> Result<Delivery> {
        let widened = (self.format == Format::Integer).then(|| read_widened(self, antennas)).flatten();
        widened.unwrap_or_else(|| self.read_bytes(&mut as_bytes(antennas)))
    }

    fn read_ci16(&mut self, antennas: &mut [&mut [Ci16]]) -> Option<Result<Delivery>> {
        (self.format == Format::Integer).then(|| self.read_bytes(&mut as_bytes(antennas)))
    }
}

impl Chains for Radio {
    fn offsets(&self) -> Offsets {
        self.offsets
    }

    fn restart(&mut self) -> bool {
        match mem::replace(&mut self.state, State::Closed) {
            State::Running(running) => self.reopen(Some(running)).is_ok(),
            other => {
                self.state = other;
                true
            }
        }
    }
}

impl Drop for Radio {
    /// Leaves the devices closed if the driver allows, but never hangs with it.
    fn drop(&mut self) {
        let state = mem::replace(&mut self.state, State::Closed);
        let (closing, closed) = crossbeam_channel::bounded::<()>(0);
        let close = move || {
            match state {
                State::Reopening(Reopening { outcome, wanted }) => {
                    drop(wanted);
                    drop(outcome.recv());
                }
                other => drop(other),
            }
            drop(closing);
        };
        if thread::Builder::new().name("close".into()).spawn(close).is_ok() {
            _ = closed.recv_timeout(CLOSING);
        }
    }
}
