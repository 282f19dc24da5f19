//! The connection to Heimdall's IQ server, on a thread of its own so that a frame downloads while the last one plays.

use std::{
    io::{self, Read, Write},
    net::{TcpStream, ToSocketAddrs},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    thread,
    time::{Duration, Instant},
};

use crossbeam_channel::{Receiver, Sender, bounded};

use super::frame::{Content, Frame, HEADER_BYTES, Header};
use crate::{Error, Result, Sample, config::kraken::KrakenConfig};

/// How often the end of a run looks whether the last frame has come, and the longest that it waits for it.
const POLL: Duration = Duration::from_millis(10);
const LONGEST_DRAIN: Duration = Duration::from_secs(10);
const FIRST_RETRY: Duration = Duration::from_millis(250);
/// Heimdall takes longer than this to restart, so waiting longer would only lose signal.
const LONGEST_RETRY: Duration = Duration::from_secs(5);

/// Why a connection ended.
#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("the connection was closed")]
    Closed,
    #[error("{0}")]
    Network(io::Error),
    #[error("a frame cannot be used: {0}")]
    Protocol(String),
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::UnexpectedEof { Self::Closed } else { Self::Network(error) }
    }
}

/// What the link and its thread know of each other.
#[derive(Default)]
struct Exchange {
    closed: bool,
    /// A frame has been asked for, and should have come by this time.
    due: Option<Instant>,
}

fn lock(exchange: &Mutex<Exchange>) -> MutexGuard<'_, Exchange> {
    exchange.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Frames, and a fault for each connection that ends. It reconnects until it is dropped.
pub(super) struct Link {
    pub arrivals: Receiver<Result<Frame, Fault>>,
    spent: Sender<Vec<Sample>>,
    exchange: Arc<Mutex<Exchange>>,
}

impl Link {
    pub fn open(address: &str, config: &KrakenConfig) -> Result<Self> {
        let (sender, arrivals) = bounded(1);
        let (spent, storage) = bounded(1);
        let exchange = Arc::<Mutex<Exchange>>::default();
        let downloader = Downloader {
            address: address.to_owned(),
            timeout: Duration::from_secs_f64(config.reconnect_timeout),
            lateness: Duration::from_secs_f64(config.stall_timeout),
            max_frame_bytes: config.max_frame_bytes(),
            longest_frame: Duration::ZERO,
            has_seen_signal: false,
            retry: FIRST_RETRY,
            sender,
            storage,
            exchange: exchange.clone(),
        };
        thread::Builder::new()
            .name("kraken".into())
            .spawn(|| downloader.run())
            .map_err(|error| Error::runtime(format!("cannot start the KrakenSDR thread: {error}")))?;
        Ok(Self { arrivals, spent, exchange })
    }

    /// Offers the memory of a spent frame for the next download.
    pub fn recycle(&self, storage: Vec<Sample>) {
        if !storage.is_empty() {
            let _ = self.spent.try_send(storage);
        }
    }
}

impl Drop for Link {
    /// Takes the frame that was asked for: sending it to a client that has left kills Heimdall's server with SIGPIPE.
    /// The thread is not joined, because nothing can cut a name look-up short.
    fn drop(&mut self) {
        lock(&self.exchange).closed = true;
        while lock(&self.exchange).due.is_some_and(|due| Instant::now() < due) {
            thread::sleep(POLL);
        }
    }
}

struct Downloader {
    address: String,
    timeout: Duration,
    /// How late a frame may be before it counts as stalled.
    lateness: Duration,
    max_frame_bytes: u64,
    longest_frame: Duration,
    /// Until then the length of a frame is unknown: calibration frames are far shorter.
    has_seen_signal: bool,
    retry: Duration,
    sender: Sender<Result<Frame, Fault>>,
    storage: Receiver<Vec<Sample>>,
    exchange: Arc<Mutex<Exchange>>,
}

impl Downloader {
    fn run(mut self) {
        while !lock(&self.exchange).closed {
            let Err(fault) = self.download() else { return };
            if self.sender.send(Err(fault)).is_err() {
                return;
            }
            thread::sleep(self.retry);
            self.retry = (self.retry * 2).min(LONGEST_RETRY);
        }
    }

    /// Fetches frames over one connection until it fails or nobody wants them.
    fn download(&mut self) -> Result<(), Fault> {
        let stream = self.dial()?;
        stream.set_write_timeout(Some(self.timeout))?;
        stream.set_nodelay(true)?;
        // The server compares each packet with one whole command, so a request is never sent ahead.
        let mut request: &[u8] = b"streaming";
        while self.begin_request() {
            let fetched = self.fetch(&stream, request);
            lock(&self.exchange).due = None;
            let frame = fetched?;
            self.longest_frame = self.longest_frame.max(Duration::from_secs_f64(frame.header.seconds()));
            self.has_seen_signal |= frame.header.content == Content::Signal;
            self.retry = FIRST_RETRY;
            if self.sender.send(Ok(frame)).is_err() {
                break;
            }
            request = b"IQDownload";
        }
        Ok(())
    }

    /// Whether another frame is wanted. If so, the link waits for it before closing.
    fn begin_request(&self) -> bool {
        let mut exchange = lock(&self.exchange);
        let lateness = if self.has_seen_signal { self.lateness } else { self.timeout };
        let wait = (self.longest_frame + lateness).min(LONGEST_DRAIN);
        exchange.due = (!exchange.closed).then(|| Instant::now() + wait);
        !exchange.closed
    }

    fn fetch(&self, mut stream: &TcpStream, request: &[u8]) -> Result<Frame, Fault> {
        let limit = self.timeout + self.longest_frame;
        let explain = |error: io::Error| match error.kind() {
            io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => {
                io::Error::other(format!("nothing arrived for {:.1} s (kraken.reconnect_timeout)", limit.as_secs_f64()))
            }
            _ => error,
        };
        stream.set_read_timeout(Some(limit))?;
        stream.write_all(request)?;
        let mut bytes = [0; HEADER_BYTES];
        stream.read_exact(&mut bytes).map_err(explain)?;
        let header = Header::parse(&bytes, self.max_frame_bytes).map_err(Fault::Protocol)?;
        Ok(Frame::read(header, &mut stream, || self.storage.try_recv().unwrap_or_default()).map_err(explain)?)
    }

    fn dial(&self) -> io::Result<TcpStream> {
        let mut outcome = Err(io::Error::other("the name has no address"));
        for address in self.address.to_socket_addrs()? {
            outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, self.timeout));
        }
        outcome
    }
}
