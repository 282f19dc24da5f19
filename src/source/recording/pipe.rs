//! Standard input and named pipes, whose first bytes are kept so that the format can be found before replay starts.

use std::{
    io::{self, Read},
    sync::{Arc, Mutex, PoisonError},
};

/// Room for any header, for the look at the samples, and for the buffers of a decompressor that reads those.
const KEPT_BYTES: usize = 1 << 20;

#[derive(Clone)]
pub(super) struct Pipe(Arc<Mutex<State>>);

struct State {
    input: Box<dyn Read + Send>,
    kept: Vec<u8>,
    consumed: u64,
}

impl Pipe {
    pub fn new(input: impl Read + Send + 'static) -> Self {
        Self(Arc::new(Mutex::new(State { input: Box::new(input), kept: Vec::new(), consumed: 0 })))
    }

    /// A reader from the first byte. Only one can go beyond the bytes that are kept.
    pub fn reader(&self) -> impl Read + Send + use<> {
        Reader { pipe: self.clone(), position: 0 }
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
            let count = state.input.read(buffer)?;
            if state.kept.len() < KEPT_BYTES {
                state.kept.extend_from_slice(&buffer[..count]);
            }
            state.consumed += count as u64;
            count
        } else {
            return Err(io::Error::other(
                "this format cannot be read from a pipe in one pass; save it as a file first",
            ));
        };
        self.position += count as u64;
        Ok(count)
    }
}
