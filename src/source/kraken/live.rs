//! A running KrakenSDR as a source.

use std::{
    collections::VecDeque,
    sync::atomic::{AtomicBool, Ordering},
    thread,
    time::{Duration, Instant},
};

use crossbeam_channel::RecvTimeoutError;
use jiff::Timestamp;

use super::{
    frame::{Content, Frame, Header},
    link::{Fault, Link},
    playout::Playout,
};
use crate::{
    Delivery, Error, Result, Sample, Source, SourceInfo,
    config::{kraken::KrakenConfig, radio::RadioConfig},
    source::{
        align::{Aligned, Chains, Offsets},
        radio::Limited,
    },
};

/// A whole frame would overflow the antenna rings, so it is played out at this multiple of real time: enough to
/// catch up after a late frame, and little enough for a receiver that only just keeps up.
const PACE: f64 = 1.1;
/// The most signal handed out at once, and the most that a late reader may make up in a burst.
const BURST: Duration = Duration::from_millis(10);
const IDLE: Duration = Duration::from_millis(50);
/// While no client is connected, Heimdall keeps the two frames that fill its buffers, however old they grow.
const HELD_FRAMES: usize = 2;
/// A frame that ended longer ago than this is not fresh from the tuners, or is stamped by a wrong clock.
const FRESH_SECONDS: f64 = 3.0;
const CHECKLIST: &str = "check that Heimdall runs with out_data_iface_type = eth and has no other client";

/// Connects, taking the duration and the alignment from `radio`. It gives up once `stop` is set.
pub(crate) fn connect(config: &KrakenConfig, radio: &RadioConfig, stop: &AtomicBool) -> Result<Box<dyn Source>> {
    // Heimdall measures the tuners' delays only on calibration frames, minutes apart, and vouches for all between.
    fn aligned(source: impl Chains + 'static, radio: &RadioConfig) -> Box<dyn Source> {
        match radio.tolerance(source.info().antennas) {
            Some(tolerance) => Box::new(Aligned::new(source, tolerance)),
            None => Box::new(source),
        }
    }
    let kraken = start(config, radio.duration, stop)?;
    Ok(match radio.duration {
        // Limited first, so that the last samples are not held back for a frame that the run does not need.
        Some(seconds) => aligned(Limited::new(Box::new(kraken), seconds), radio),
        None => aligned(kraken, radio),
    })
}

/// Waits for the first frame of signal. A run of `duration` seconds does not wait much longer than that.
fn start(config: &KrakenConfig, duration: Option<f64>, stop: &AtomicBool) -> Result<Kraken> {
    let address = config.host_and_port()?;
    let link = Link::open(&address, config)?;
    let patience = config.start_timeout.min(duration.map_or(f64::MAX, |seconds| seconds.max(config.reconnect_timeout)));
    let first = first_signal(&link, &address, patience, stop)?;
    let (first, read_ahead) = pass_stale_frames(&link, first, Duration::from_secs_f64(config.stall_timeout));
    let header = first.header;
    let mut info = SourceInfo { live: true, ..header.source_info(format!("KrakenSDR at {address}")) };
    info.start_time = info.start_time.filter(|_| is_fresh(&header));
    tracing::info!("{} has {}", info.name, header.gains_in_words());
    let mut playout = Playout::new(&header);
    playout.load(first);
    Ok(Kraken {
        info,
        first: header,
        link,
        read_ahead,
        playout,
        stall_limit: Duration::from_secs_f64(config.stall_timeout + header.seconds()),
        last_frame: Instant::now(),
        due: Instant::now(),
        stalled: false,
    })
}

fn first_signal(link: &Link, address: &str, patience: f64, stop: &AtomicBool) -> Result<Frame> {
    let deadline = Instant::now() + Duration::from_secs_f64(patience);
    let mut calibrating = false;
    while Instant::now() < deadline && !stop.load(Ordering::Relaxed) {
        match link.arrivals.recv_timeout(IDLE) {
            Ok(Ok(frame)) if frame.header.content == Content::Signal => return Ok(frame),
            Ok(Ok(_)) if calibrating => {}
            Ok(Ok(_)) => {
                calibrating = true;
                tracing::info!("waiting for Heimdall at {address} to finish calibrating");
            }
            Ok(Err(fault @ Fault::Protocol(_))) => {
                return Err(Error::input(format!("{address}: {fault}; give Heimdall's IQ port, usually 5000")));
            }
            // A server that has sent frames is the right one, and worth waiting for.
            Ok(Err(fault)) if calibrating => tracing::warn!("{address}: {fault}; reconnecting"),
            Ok(Err(fault)) => return Err(Error::runtime(format!("no frames from {address}: {fault}; {CHECKLIST}"))),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    Err(Error::runtime(if calibrating {
        format!(
            "Heimdall at {address} did not synchronise its channels within {patience} s; \
             look at its delay_sync log, or allow longer with kraken.start_timeout and --duration"
        )
    } else {
        format!("no frames from {address} within {patience} s; {CHECKLIST}")
    }))
}

/// Starts after frames that Heimdall held from long ago, so that the hours since then do not count as lost.
fn pass_stale_frames(link: &Link, first: Frame, wait: Duration) -> (Frame, VecDeque<Result<Frame, Fault>>) {
    let mut read_ahead = VecDeque::new();
    let mut latest = first.header;
    while !is_fresh(&first.header) && read_ahead.len() < HELD_FRAMES {
        let Ok(arrival) = link.arrivals.recv_timeout(wait) else { break };
        match arrival {
            Ok(frame) if frame.header.content == Content::Signal => {
                let pause = frame.header.time_ms.saturating_sub(latest.time_ms) as f64 / 1e3 - frame.header.seconds();
                latest = frame.header;
                if pause > FRESH_SECONDS {
                    return (frame, VecDeque::new());
                }
                read_ahead.push_back(Ok(frame));
            }
            other => read_ahead.push_back(other),
        }
    }
    (first, read_ahead)
}

fn is_fresh(header: &Header) -> bool {
    (Timestamp::now().as_millisecond() as f64 - header.time_ms as f64).abs() / 1e3 < FRESH_SECONDS
}

struct Kraken {
    info: SourceInfo,
    first: Header,
    link: Link,
    read_ahead: VecDeque<Result<Frame, Fault>>,
    playout: Playout,
    stall_limit: Duration,
    last_frame: Instant,
    /// When the next samples may be handed out.
    due: Instant,
    /// The user has been told that frames stopped.
    stalled: bool,
}

impl Kraken {
    fn pace(&mut self, count: usize) {
        let now = Instant::now();
        thread::sleep(self.due.saturating_duration_since(now));
        let earliest = now.checked_sub(BURST).unwrap_or(now);
        let span = Duration::from_secs_f64(count as f64 / self.first.sample_rate as f64 / PACE);
        self.due = self.due.max(earliest) + span;
    }

    fn fetch(&mut self) -> Result<()> {
        self.link.recycle(self.playout.take_storage());
        match self.read_ahead.pop_front().map_or_else(|| self.link.arrivals.recv_timeout(IDLE), Ok) {
            Ok(Ok(frame)) => self.accept(frame)?,
            Ok(Err(fault)) => {
                tracing::debug!("{}: {fault}", self.info.name);
                self.playout.interrupt();
                self.stall(&format!("{fault}; reconnecting"));
            }
            Err(RecvTimeoutError::Timeout) if self.last_frame.elapsed() > self.stall_limit => {
                self.stall(&format!("no frame for {:.1} s", self.stall_limit.as_secs_f64()));
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return Err(Error::runtime("the KrakenSDR thread has ended")),
        }
        Ok(())
    }

    fn accept(&mut self, frame: Frame) -> Result<()> {
        if let Some(change) = frame.header.change_from(&self.first).filter(|_| frame.header.content == Content::Signal)
        {
            return Err(Error::runtime(format!("{}: {change}; start again to follow them", self.info.name)));
        }
        if std::mem::take(&mut self.stalled) {
            let pause = self.last_frame.elapsed().as_secs_f64();
            self.playout.notice("resume", format!("{} sends frames again after {pause:.1} s", self.info.name));
        }
        self.last_frame = Instant::now();
        self.playout.load(frame);
        Ok(())
    }

    fn stall(&mut self, cause: &str) {
        if !std::mem::replace(&mut self.stalled, true) {
            let remedy = "if it lasts, check Heimdall, its power supply and the network";
            self.playout.notice("stall", format!("{}: {cause}; {remedy}", self.info.name));
        }
    }
}

impl Chains for Kraken {
    fn offsets(&self) -> Offsets {
        self.playout.offsets()
    }

    /// Only Heimdall can restart its tuners.
    fn restart(&mut self) -> bool {
        false
    }
}

impl Source for Kraken {
    fn info(&self) -> SourceInfo {
        self.info.clone()
    }

    fn read(&mut self, antennas: &mut [&mut [Sample]]) -> Result<Delivery> {
        let burst = (self.first.sample_rate as f64 * BURST.as_secs_f64()).ceil() as usize;
        let mut delivery = self.playout.next(antennas, burst);
        if delivery.is_none() {
            self.fetch()?;
            delivery = self.playout.next(antennas, burst);
        }
        if let Some(Delivery::Samples(count)) = delivery {
            self.pace(count);
        }
        Ok(delivery.unwrap_or(Delivery::Idle))
    }
}
