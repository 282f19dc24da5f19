//! Standard input and named pipes, whose first bytes are kept so that the format can be found before replay starts.
//!
//! Each is opened and drained by a thread of its own: a program that feeds one pipe per antenna opens and fills them
//! in its own order, and would otherwise wait on one while replay waits on another.

use std::{
    io::{self, Read},
    sync::{Arc, Mutex, PoisonError},
    thread,
};

use crossbeam_channel::{Receiver, Sender};

/// Room for any header, for the look at the samples, and for the buffers of a decompressor that reads those.
const KEPT_BYTES: usize = 1 << 20;
/// What a pipe holds on Linux.
const PIECE_BYTES: usize = 64 << 10;
/// Lets one antenna's pipe run up to 16 MiB ahead of another's.
const QUEUED_PIECES: usize = 256;

#[derive(Clone)]
pub(super) struct Pipe(Arc<Mutex<State>>);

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
        thread::Builder::new().name("pipe".into()).spawn(move || {
            if let Err(error) = open().and_then(|input| drain(input, &sender)) {
                let _ = sender.send(Err(error));
            }
        })?;
        Ok(Self(Arc::new(Mutex::new(State { pieces, piece: io::Cursor::default(), kept: Vec::new(), consumed: 0 }))))
    }

    /// A reader from the first byte. Only one can go beyond the bytes that are kept.
    pub fn reader(&self) -> impl Read + Send + use<> {
        Reader { pipe: self.clone(), position: 0 }
    }
}

fn drain(mut input: impl Read, pieces: &Sender<io::Result<Vec<u8>>>) -> io::Result<()> {
    let mut buffer = vec![0; PIECE_BYTES];
    loop {
        match input.read(&mut buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
            Ok(count) if count == 0 || pieces.send(Ok(buffer[..count].to_vec())).is_err() => return Ok(()),
            Ok(_) => {}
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
        let mut state = self.pipe.0.lock().unwrap_or_else(PoisonError::into_inner);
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
