//! Heimdall's frames and its IQ server, written from the description of the protocol.

use std::{
    collections::VecDeque,
    io::{Read, Write},
    net::{TcpListener, TcpStream},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
        mpsc::{Receiver, Sender},
    },
    thread::{self, JoinHandle},
    time::Duration,
};

use crate::support::{Run, sfbcscope};

pub const CHANNELS: usize = 5;
/// Slow enough for a loaded machine to keep up.
pub const RATE: u64 = 240_000;
/// Samples per channel in a frame, and in each of its four blocks.
pub const FRAME: u64 = 24_000;
pub const BLOCK: u64 = FRAME / 4;
pub const ROW_BYTES: usize = CHANNELS * 8;
/// 2025-01-01T00:00:00Z.
const EPOCH_MS: u64 = 1_735_689_600_000;
/// Some of the R820T's gains, in tenths of a dB.
const GAIN_STEPS: [u32; 5] = [0, 144, 280, 297, 496];

/// Interleaved samples, with `frames` frames' worth of each code in turn.
pub fn signal(codes: &str, frames: u64) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    // 150 symbols of 160 samples make a frame.
    let symbols = (150 * frames).to_string();
    let arguments =
        ["--antennas", "5", "--snr", "20", "--fft", "128", "--cp", "32", "--code", codes, "--symbols", &symbols];
    Run::of(sfbcscope().current_dir(&folder).args(["synth", "x"]).args(arguments)).succeeded();
    std::fs::read(folder.path().join("x.sigmf-data")).unwrap()
}

#[derive(Clone)]
pub struct Frame(pub Vec<u8>);

impl Frame {
    pub fn with(mut self, offset: usize, value: u32) -> Self {
        self.0[offset..offset + 4].copy_from_slice(&value.to_le_bytes());
        self
    }

    fn with_long(self, offset: usize, value: u64) -> Self {
        self.with(offset, value as u32).with(offset + 4, (value >> 32) as u32)
    }
}

/// The acquisition chain. Each frame that it makes moves its counters and its place in the signal.
pub struct Chain {
    signal: Vec<u8>,
    pub frames: u32,
    pub blocks: u64,
    pub frequency: u64,
    /// As `adpis_gains_init`. Unless it has one of the steps for each channel, all gains are 0.
    pub gains: Vec<u32>,
}

impl Chain {
    pub fn new(signal: Vec<u8>) -> Self {
        Self { signal, frames: 0, blocks: 0, frequency: 806_000_000, gains: vec![280; CHANNELS] }
    }

    pub fn data(&mut self) -> Frame {
        self.frame(0, 4, FRAME)
    }

    pub fn run(&mut self, frames: usize) -> Vec<Step> {
        (0..frames).map(|_| self.data().into()).collect()
    }

    pub fn dummy(&mut self) -> Frame {
        self.frame(1, 1, 0)
    }

    pub fn calibration(&mut self) -> Frame {
        self.frame(3, 1, BLOCK).with(248, 1)
    }

    pub fn unsynchronised(&mut self) -> Frame {
        self.data().with(236, 0)
    }

    fn frame(&mut self, frame_type: u32, blocks: u64, length: u64) -> Frame {
        let rows =
            self.signal.chunks_exact(ROW_BYTES).cycle().skip((self.blocks * BLOCK) as usize).take(length as usize);
        let mut bytes = vec![0; 1024];
        bytes[8..14].copy_from_slice(b"kraken");
        for channel in 0..CHANNELS {
            rows.clone().for_each(|row| bytes.extend(&row[channel * 8..][..8]));
        }
        self.blocks += blocks;
        self.frames += 1;
        let words = [
            (0, 0x2bf7_b95a),
            (4, frame_type),
            (28, CHANNELS as u32),
            (64, length as u32),
            (80, self.blocks as u32 - 1),
            (84, self.frames - 1),
            (96, 3),
            (100, 32),
            (236, 1),
            (240, 1),
            (244, 6),
            (1020, 7),
        ];
        let time = EPOCH_MS + self.blocks * BLOCK * 1000 / RATE;
        let is_valid = self.gains.len() == CHANNELS && self.gains.iter().all(|gain| GAIN_STEPS.contains(gain));
        let gains = (108..).step_by(4).zip(self.gains.iter().copied()).filter(|_| is_valid);
        let frame =
            words.into_iter().chain(gains).fold(Frame(bytes), |frame, (offset, value)| frame.with(offset, value));
        frame.with_long(40, self.frequency).with_long(48, RATE).with_long(56, RATE).with_long(72, time)
    }
}

/// The server's answer to one request.
pub enum Step {
    Send(Vec<u8>),
    /// Sends these bytes, then closes the connection.
    HangUp(Vec<u8>),
    /// Tells that the request has come, and sends these bytes a moment after it is told to.
    Held {
        bytes: Vec<u8>,
        asked: Sender<()>,
        release: Receiver<()>,
    },
    /// Sends nothing until the client gives up.
    Hang,
}

impl From<Frame> for Step {
    fn from(frame: Frame) -> Self {
        Self::Send(frame.0)
    }
}

/// Serves one client at a time, and hangs for good once its steps are spent. Like the real one, it can die of SIGPIPE.
pub struct Heimdall {
    pub address: String,
    closed: Arc<AtomicBool>,
    thread: Option<JoinHandle<bool>>,
}

impl Heimdall {
    pub fn start(steps: impl IntoIterator<Item = Step>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (address, closed) = (listener.local_addr().unwrap().to_string(), Arc::<AtomicBool>::default());
        let (mut steps, is_closed) = (VecDeque::from_iter(steps), closed.clone());
        let thread = thread::spawn(move || {
            let mut clients = listener.incoming().take_while(|_| !is_closed.load(Ordering::Relaxed));
            clients.all(|client| converse(client.unwrap(), &mut steps).is_ok())
        });
        Self { address, closed, thread: Some(thread) }
    }

    /// Ends the server, and tells whether it had lived until now.
    pub fn survived(mut self) -> bool {
        let thread = self.thread.take().unwrap();
        drop(self);
        thread.join().unwrap()
    }
}

impl Drop for Heimdall {
    fn drop(&mut self) {
        self.closed.store(true, Ordering::Relaxed);
        let _ = TcpStream::connect(&self.address);
    }
}

/// Like the real server, it takes one read as one command and hangs up on any other text. An error is its death.
fn converse(mut client: TcpStream, steps: &mut VecDeque<Step>) -> std::io::Result<()> {
    let mut expected: &[u8] = b"streaming";
    let mut received = [0; 1024];
    loop {
        let count = client.read(&mut received).unwrap_or(0);
        if received[..count] != *expected {
            return Ok(());
        }
        match steps.pop_front().unwrap_or(Step::Hang) {
            // A client that refuses a header does not stay for the rest.
            Step::Send(bytes) => _ = client.write_all(&bytes),
            Step::Held { bytes, asked, release } => {
                _ = (asked.send(()), release.recv());
                for part in [&bytes[..1024], &bytes[1024..]] {
                    thread::sleep(Duration::from_millis(400));
                    client.write_all(part)?;
                }
            }
            Step::HangUp(bytes) => return client.write_all(&bytes),
            Step::Hang => return client.read(&mut received).map(drop).or(Ok(())),
        }
        expected = b"IQDownload";
    }
}
