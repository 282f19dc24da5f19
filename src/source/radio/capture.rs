//! The capture threads: one per stream, doing nothing but reading the driver into a queue.

use std::{
    mem,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use crossbeam_channel::{Receiver, Sender};

use super::{
    queue::{Reader, Writer, queue},
    timeline::{Read, Timekeeper},
};
use crate::{
    Error, Result,
    config::radio::RadioConfig,
    samples::{Buffers, Format},
};

/// Seconds asked for in a read: little enough to stay in cache and to add no delay worth the name.
const READ_TIME: f64 = 0.001;
/// The samples in a read, whatever the rate and the driver's transfer size.
const READ_SIZES: (usize, usize) = (4096, 1 << 20);
/// Errors in a row that mean the device is gone. One alone is a lost transfer.
const FATAL_ERRORS: u32 = 3;
/// The rest after a second read in a row without samples, since some drivers ignore the timeout.
const REST: Duration = Duration::from_millis(1);
/// A driver that plays a file as fast as it can is held to this many times real time, which no radio reaches.
const FASTEST: f64 = 1.5;
/// The longest that a driver's queue is drained after an overflow. Emptying a HackRF's takes milliseconds.
const DRAINING: Duration = Duration::from_millis(100);

/// Why a read gave no samples.
pub(super) enum Miss {
    NotYet,
    Overflow,
    Error(String),
}

/// An active receive stream.
pub(super) trait Stream: Send {
    /// The samples in one of the driver's transfers.
    fn transfer_size(&self) -> usize;

    fn format(&self) -> Format;

    /// Returns the samples read into each buffer and their timestamp, within about 100 ms. The buffers have its format.
    fn read(&mut self, buffers: &mut Buffers) -> Result<(usize, i64), Miss>;
}

/// A thread hands its stream back, so that none is closed while another of its device is being read.
type Capture = JoinHandle<Box<dyn Stream>>;

/// The running threads. Dropping them waits for the driver, however long that takes.
pub(super) struct Captures {
    threads: Vec<Capture>,
    epoch: Instant,
    stop: Arc<AtomicBool>,
    /// Rung after each read, and given the error that ends a thread.
    bell: (Sender<()>, Receiver<()>),
    failure: (Sender<String>, Receiver<String>),
    longest_read: Duration,
}

impl Captures {
    pub fn new() -> Self {
        Self {
            threads: Vec::new(),
            epoch: Instant::now(),
            stop: Arc::default(),
            bell: crossbeam_channel::bounded(1),
            failure: crossbeam_channel::bounded(1),
            longest_read: Duration::ZERO,
        }
    }

    /// Starts reading a stream of `channels`.
    pub fn spawn(
        &mut self,
        mut stream: Box<dyn Stream>,
        channels: usize,
        rate: f64,
        config: &RadioConfig,
    ) -> Result<Reader> {
        // Whole transfers, because some drivers stamp only those rightly.
        let size = stream.transfer_size().max((rate * READ_TIME) as usize).clamp(READ_SIZES.0, READ_SIZES.1);
        self.longest_read = self.longest_read.max(Duration::from_secs_f64(size as f64 / rate));
        // A stream waits in its queue for the others, by as much as the offsets that are being corrected.
        let (capacity, format) =
            (((rate * config.buffer) as usize).max(4 * (size + config.max_offset)), stream.format());
        let (writer, reader) = queue(capacity);
        let mut pump = Pump {
            timeline: Timekeeper::new(rate, config.timestamps),
            writer,
            buffers: Buffers::zeros(format, channels, size),
            held_buffers: Buffers::zeros(format, channels, size),
            held: None,
        };
        let (epoch, stop, bell, failure) = (self.epoch, self.stop.clone(), self.bell.0.clone(), self.failure.0.clone());
        let thread = thread::Builder::new().name("capture".into()).spawn(move || {
            if let Err(error) = pump.run(stream.as_mut(), rate, epoch, &stop, &bell) {
                _ = failure.try_send(error);
            }
            stream
        });
        self.threads.push(thread.map_err(|error| Error::runtime(format!("cannot start a capture thread: {error}")))?);
        Ok(reader)
    }

    /// Waits for any stream's next read.
    pub fn wait(&self, timeout: Duration) {
        _ = self.bell.1.recv_timeout(timeout);
    }

    /// The error that ended a thread, if one has.
    pub fn failure(&self) -> Option<String> {
        self.failure.1.try_recv().ok()
    }

    /// How long the samples of one read take to arrive.
    pub fn longest_read(&self) -> Duration {
        self.longest_read
    }
}

impl Drop for Captures {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        let streams: Vec<_> = self.threads.drain(..).map(JoinHandle::join).collect();
        drop(streams);
    }
}

struct Pump {
    timeline: Timekeeper,
    writer: Writer,
    buffers: Buffers,
    /// A read that only the next can place.
    held: Option<Read>,
    held_buffers: Buffers,
}

impl Pump {
    fn run(
        &mut self,
        stream: &mut dyn Stream,
        rate: f64,
        epoch: Instant,
        stop: &AtomicBool,
        bell: &Sender<()>,
    ) -> Result<(), String> {
        let (mut misses, mut errors, mut total) = (0_u32, 0, 0_u64);
        // When the driver first reported a loss that no stored read has accounted for.
        let mut overflow: Option<Instant> = None;
        while !stop.load(Ordering::Relaxed) {
            let asked = Instant::now();
            match stream.read(&mut self.buffers) {
                Ok((count, stamp)) if (1..=self.buffers.len()).contains(&count) => {
                    // The host's clock sizes a loss by how late the next samples are. Those that waited in the
                    // driver's queue would add the queue's length, so they are dropped as part of the loss.
                    let queued = asked.elapsed().as_secs_f64() < count as f64 / rate / 2.0;
                    if queued && !self.timeline.trusts_stamps() && overflow.is_some_and(|at| at.elapsed() < DRAINING) {
                        continue;
                    }
                    let arrived = epoch.elapsed().as_secs_f64();
                    self.store(Read { count, stamp, arrived, overflow: overflow.take().is_some() });
                    _ = bell.try_send(());
                    (misses, errors, total) = (0, 0, total + count as u64);
                    if let Ok(early) = Duration::try_from_secs_f64(total as f64 / (FASTEST * rate) - arrived) {
                        thread::sleep(early);
                    }
                    continue;
                }
                Ok(_) | Err(Miss::NotYet) => {}
                Err(Miss::Overflow) => overflow = overflow.or(Some(Instant::now())),
                Err(Miss::Error(error)) if errors + 1 == FATAL_ERRORS => return Err(error),
                Err(Miss::Error(_)) => (overflow, errors) = (overflow.or(Some(Instant::now())), errors + 1),
            }
            misses = misses.saturating_add(1);
            if misses > 1 {
                thread::sleep(REST);
            }
        }
        Ok(())
    }

    fn store(&mut self, read: Read) {
        if let Some(held) = self.held.take()
            && let Some(step) = self.timeline.place(&held, Some(&read))
        {
            self.writer.write(step, &mut self.held_buffers, held.count);
        }
        match self.timeline.place(&read, None) {
            Some(step) => self.writer.write(step, &mut self.buffers, read.count),
            None => {
                self.held = Some(read);
                mem::swap(&mut self.buffers, &mut self.held_buffers);
            }
        }
    }
}
