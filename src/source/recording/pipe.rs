//! Standard input and named pipes, whose first bytes are kept so that the format can be found before replay starts.
//!
//! Each is opened and drained by a thread of its own: a program that feeds one pipe per antenna opens and fills them
//! in its own order, and would otherwise wait on one while replay waits on another.

use std::{
    io::{self, Read},
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicU64, Ordering},
    },
    thread,
};

use crossbeam_channel::{Receiver, Sender};

/// Room for any header, and for the buffers of a decompressor that reads it.
const KEPT_BYTES: usize = 1 << 20;
/// What a pipe holds on Linux.
const PIECE_BYTES: usize = 64 << 10;
/// Lets one antenna's pipe run up to 16 MiB ahead of another's.
const QUEUED_PIECES: usize = 256;

#[derive(Clone)]
pub(super) struct Pipe {
    state: Arc<Mutex<State>>,
    arrived: Arc<AtomicU64>,
}

struct State {
    pieces: Receiver<io::Result<Vec<u8>>>,
    piece: io::Cursor<Vec<u8>>,
    kept: Vec<u8>,
    consumed: u64,
}

impl Pipe {
    /// The thread is never joined, since it may be waiting in a read for good.
    pub fn new<R: Read>(open: impl FnOnce() -> io::Result<R> + Send + 'static) -> io::Result<Self> {
        let (sender, pieces) = crossbeam_channel::bounded(QUEUED_PIECES);
        let arrived = Arc::<AtomicU64>::default();
        let count = Arc::clone(&arrived);
        thread::Builder::new().name("pipe".into()).spawn(move || {
            if let Err(error) = open().and_then(|input| drain(input, &sender, &count)) {
                let _ = sender.send(Err(error));
            }
        })?;
        let state = State { pieces, piece: io::Cursor::default(), kept: Vec::new(), consumed: 0 };
        Ok(Self { state: Arc::new(Mutex::new(state)), arrived })
    }

    /// How many bytes from the first on can be read without waiting for the writer.
    pub fn arrived(&self) -> u64 {
        self.arrived.load(Ordering::Relaxed)
    }

    /// A reader from the first byte. Only one can go beyond the bytes that are kept.
    pub fn reader(&self) -> impl Read + Send + use<> {
        Reader { pipe: self.clone(), position: 0 }
    }
}

fn drain(mut input: impl Read, pieces: &Sender<io::Result<Vec<u8>>>, arrived: &AtomicU64) -> io::Result<()> {
    let mut buffer = vec![0; PIECE_BYTES];
    loop {
        match input.read(&mut buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
            Ok(count) => {
                arrived.fetch_add(count as u64, Ordering::Relaxed);
                if count == 0 || pieces.send(Ok(buffer[..count].to_vec())).is_err() {
                    return Ok(());
                }
            }
        }
    }
}

impl State {
    fn read_new(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.piece.position() == self.piece.get_ref().len() as u64 {
            let Ok(piece) = self.pieces.recv() else { return Ok(0) };
            self.piece = io::Cursor::new(piece?);
        }
        let count = self.piece.read(buffer)?;
        if self.kept.len() < KEPT_BYTES {
            self.kept.extend_from_slice(&buffer[..count]);
        }
        self.consumed += count as u64;
        Ok(count)
    }
}

struct Reader {
    pipe: Pipe,
    position: u64,
}

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut state = self.pipe.state.lock().unwrap_or_else(PoisonError::into_inner);
        let count = if self.position < state.kept.len() as u64 {
            (&state.kept[self.position as usize..]).read(buffer)?
        } else if self.position == state.consumed {
            state.read_new(buffer)?
        } else {
            return Err(io::Error::other(
                "this format cannot be read from a pipe in one pass; save it as a file first",
            ));
        };
        self.position += count as u64;
        Ok(count)
    }
}
