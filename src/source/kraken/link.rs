//! The connection to Heimdall's IQ server, on a thread of its own so that a frame downloads while the last one plays.

use std::{
    io::{self, Read, Write},
    net::{TcpStream, ToSocketAddrs},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    thread,
    time::{Duration, Instant},
};

use crossbeam_channel::{Receiver, Sender, bounded};

use super::frame::{Frame, HEADER_BYTES, Header};
use crate::{Error, Result, Sample, config::kraken::KrakenConfig};

/// How often a waiting thread looks whether it is still wanted.
const POLL: Duration = Duration::from_millis(100);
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

/// Frames, and a fault for each connection that ends. It reconnects until it is dropped.
pub(super) struct Link {
    pub arrivals: Receiver<Result<Frame, Fault>>,
    spent: Sender<Vec<Sample>>,
    closed: Arc<AtomicBool>,
}

impl Link {
    pub fn open(address: &str, config: &KrakenConfig) -> Result<Self> {
        let (sender, arrivals) = bounded(1);
        let (spent, storage) = bounded(1);
        let closed = Arc::new(AtomicBool::new(false));
        let downloader = Downloader {
            address: address.to_owned(),
            timeout: Duration::from_secs_f64(config.reconnect_timeout),
            max_frame_bytes: config.max_frame_bytes(),
            longest_frame: Duration::ZERO,
            retry: FIRST_RETRY,
            sender,
            storage,
            closed: closed.clone(),
        };
        thread::Builder::new()
            .name("kraken".into())
            .spawn(|| downloader.run())
            .map_err(|error| Error::runtime(format!("cannot start the KrakenSDR thread: {error}")))?;
        Ok(Self { arrivals, spent, closed })
    }

    /// Offers the memory of a spent frame for the next download.
    pub fn recycle(&self, storage: Vec<Sample>) {
        if !storage.is_empty() {
            let _ = self.spent.try_send(storage);
        }
    }
}

impl Drop for Link {
    /// The thread is not joined, because nothing can cut a name look-up short.
    fn drop(&mut self) {
        self.closed.store(true, Ordering::Relaxed);
    }
}

struct Downloader {
    address: String,
    timeout: Duration,
    max_frame_bytes: u64,
    longest_frame: Duration,
    retry: Duration,
    sender: Sender<Result<Frame, Fault>>,
    storage: Receiver<Vec<Sample>>,
    closed: Arc<AtomicBool>,
}

impl Downloader {
    fn run(mut self) {
        while !self.closed.load(Ordering::Relaxed) {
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
        stream.set_read_timeout(Some(POLL))?;
        stream.set_write_timeout(Some(self.timeout))?;
        stream.set_nodelay(true)?;
        // The server compares each packet with one whole command, so a request is never sent ahead.
        let mut request: &[u8] = b"streaming";
        loop {
            (&stream).write_all(request)?;
            let mut reader =
                Patient { stream: &stream, limit: self.timeout + self.longest_frame, closed: &self.closed };
            let mut bytes = [0; HEADER_BYTES];
            reader.read_exact(&mut bytes)?;
            let header = Header::parse(&bytes, self.max_frame_bytes).map_err(Fault::Protocol)?;
            let frame = Frame::read(header, &mut reader, || self.storage.try_recv().unwrap_or_default())?;
            self.longest_frame = self.longest_frame.max(Duration::from_secs_f64(header.seconds()));
            self.retry = FIRST_RETRY;
            if self.sender.send(Ok(frame)).is_err() {
                return Ok(());
            }
            request = b"IQDownload";
        }
    }

    fn dial(&self) -> io::Result<TcpStream> {
        let mut outcome = Err(io::Error::other("the name has no address"));
        for address in self.address.to_socket_addrs()? {
            outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, self.timeout));
        }
        outcome
    }
}

/// Reads through the socket's short timeouts, until `limit` passes without a byte or the link is closed.
struct Patient<'a> {
    stream: &'a TcpStream,
    limit: Duration,
    closed: &'a AtomicBool,
}

impl Read for Patient<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let since = Instant::now();
        while since.elapsed() < self.limit && !self.closed.load(Ordering::Relaxed) {
            match self.stream.read(buffer) {
                Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut) => {}
                outcome => return outcome,
            }
        }
        let silence = format!("nothing arrived for {:.1} s (kraken.reconnect_timeout)", self.limit.as_secs_f64());
        Err(io::Error::new(io::ErrorKind::TimedOut, silence))
    }
}
