//! Bytes that can be read again from any offset, wherever they are: in a file, a pipe or a compressed stream.

use std::{
    fmt::Display,
    fs::File,
    io::{self, Read, Seek, SeekFrom},
    path::{Path, PathBuf},
    sync::Arc,
};

use super::{
    chunked::ChunkedArray,
    pipe::Pipe,
    unpack::{self, Codec},
};
use crate::{Error, Result};

#[derive(Clone)]
enum Origin {
    File(PathBuf),
    Memory(Shared),
    Pipe(Pipe),
    Packed(Codec, Arc<Blob>),
    Chunked(Arc<ChunkedArray>),
}

/// Unlike `Arc<[u8]>`, it takes a vector without copying it.
#[derive(Clone)]
struct Shared(Arc<Vec<u8>>);

impl AsRef<[u8]> for Shared {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

/// A range of bytes and the name that messages call it by.
#[derive(Clone)]
pub(super) struct Blob {
    origin: Origin,
    start: u64,
    /// Where in the origin the enclosing range ends, whatever `len` claims.
    limit: u64,
    /// Unknown for pipes and some compressed streams.
    pub len: Option<u64>,
    pub name: String,
}

impl Blob {
    /// A file on disk.
    pub fn at(path: &Path) -> Result<Self> {
        let facts = path.metadata().map_err(|error| Error::in_file(path, format!("cannot be read: {error}")))?;
        if !facts.is_file() {
            let what =
                if facts.is_dir() { "a folder; name the recording inside it" } else { "no plain file; save it as one" };
            return Err(Error::in_file(path, format!("this is {what}")));
        }
        Ok(Self::whole(Origin::File(path.to_owned()), Some(facts.len()), path.display().to_string()))
    }

    /// Starts to read `path` if it is a named pipe or a device, or standard input if it is `-`.
    pub fn piped(path: &Path) -> Result<Option<Self>> {
        let (pipe, name) = if path == Path::new("-") {
            (Pipe::new(|| Ok(io::stdin())), "standard input".to_owned())
        } else if path.metadata().is_ok_and(|facts| !facts.is_file() && !facts.is_dir()) {
            let owned = path.to_owned();
            (Pipe::new(|| File::open(owned)), path.display().to_string())
        } else {
            return Ok(None);
        };
        Ok(Some(Self::whole(Origin::Pipe(pipe.map_err(Error::runtime)?), None, name)))
    }

    pub fn in_memory(bytes: Vec<u8>, name: String) -> Self {
        let len = Some(bytes.len() as u64);
        Self::whole(Origin::Memory(Shared(Arc::new(bytes))), len, name)
    }

    pub fn chunked(array: Arc<ChunkedArray>, name: String) -> Self {
        let len = Some(array.bytes());
        Self::whole(Origin::Chunked(array), len, name)
    }

    /// The same bytes, read into memory if they could otherwise only be read forwards.
    pub fn seekable(&self, max_bytes: u64) -> Result<Self> {
        if !matches!(self.origin, Origin::Pipe(_) | Origin::Packed(..)) {
            return Ok(self.clone());
        }
        let bytes = self.head(max_bytes + 1)?;
        if bytes.len() as u64 > max_bytes {
            let limit = max_bytes >> 20;
            return Err(
                self.error(format!("over {limit} MiB, this format must be a plain file; unpack or save it first"))
            );
        }
        Ok(Self::in_memory(bytes, self.name.clone()))
    }

    fn whole(origin: Origin, len: Option<u64>, name: String) -> Self {
        Self { origin, start: 0, limit: i64::MAX as u64, len, name }
    }

    /// At most `len` bytes from `offset` on.
    pub fn part(&self, offset: u64, len: Option<u64>) -> Self {
        let available = self.len.map(|whole| whole.saturating_sub(offset));
        let len = [len, available].into_iter().flatten().min();
        Self { start: self.start.saturating_add(offset), len, ..self.clone() }
    }

    /// The `len` bytes that a header says are at `offset`. If they are not all there, reading ends early.
    pub fn claimed(&self, offset: u64, len: u64) -> Self {
        let end = self.len.map(|whole| self.start.saturating_add(whole));
        Self { len: Some(len), limit: self.limit.min(end.unwrap_or(u64::MAX)), ..self.part(offset, None) }
    }

    /// What these bytes expand to.
    pub fn unpacked(&self, codec: Codec) -> Self {
        Self::whole(Origin::Packed(codec, Arc::new(self.clone())), None, self.name.clone())
    }

    pub fn named(self, name: String) -> Self {
        Self { name, ..self }
    }

    pub fn is_packed(&self) -> bool {
        matches!(self.origin, Origin::Packed(..))
    }

    /// For a pipe, how many of these bytes can be read without waiting for its writer.
    pub fn arrived(&self) -> Option<u64> {
        let Origin::Pipe(pipe) = &self.origin else { return None };
        Some(pipe.arrived().saturating_sub(self.start))
    }

    /// The file that holds these bytes as they are, and where in it they start.
    pub fn on_disk(&self) -> Option<(&Path, u64)> {
        let Origin::File(path) = &self.origin else { return None };
        Some((path, self.start))
    }

    pub fn error(&self, problem: impl Display) -> Error {
        Error::input(format!("{}: {problem}", self.name))
    }

    pub fn open(&self) -> Result<Cursor> {
        let input = match &self.origin {
            Origin::File(path) => Input::Seekable(Box::new(File::open(path).map_err(|error| self.error(error))?)),
            Origin::Memory(bytes) => Input::Seekable(Box::new(io::Cursor::new(bytes.clone()))),
            Origin::Pipe(pipe) => Input::Sequential(Box::new(pipe.reader())),
            Origin::Packed(codec, packed) => Input::Sequential(unpack::reader(*codec, packed.open()?)),
            Origin::Chunked(array) => Input::Seekable(Box::new(array.reader()?)),
        };
        let len = self.len.map(|len| len.min(self.limit.saturating_sub(self.start)));
        Ok(Cursor { input, start: self.start, len, position: 0, input_position: 0, truncated: false })
    }

    /// The first `limit` bytes, or all if there are fewer.
    pub fn head(&self, limit: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.open()?.take(limit).read_to_end(&mut bytes).map_err(|error| self.error(error))?;
        Ok(bytes)
    }
}

trait ReadSeek: Read + Seek + Send {}
impl<T: Read + Seek + Send> ReadSeek for T {}

enum Input {
    Seekable(Box<dyn ReadSeek>),
    Sequential(Box<dyn Read + Send>),
}

/// Reads a [`Blob`]. Pipes and compressed streams can only move forward.
pub(super) struct Cursor {
    input: Input,
    start: u64,
    len: Option<u64>,
    position: u64,
    /// Where the input stands; it catches up with a seek at the next read.
    input_position: u64,
    /// A compressed stream, or a chunk, ended before it should have.
    pub truncated: bool,
}

impl Cursor {
    /// Whether the input reaches `target`.
    fn catch_up(&mut self, target: u64) -> io::Result<bool> {
        match &mut self.input {
            _ if target == self.input_position => {}
            Input::Seekable(input) => self.input_position = input.seek(SeekFrom::Start(target))?,
            Input::Sequential(input) => {
                let distance = target.checked_sub(self.input_position);
                let distance =
                    distance.ok_or_else(|| io::Error::other("cannot be read backwards; save it as a plain file"))?;
                self.input_position += io::copy(&mut input.take(distance), &mut io::sink())?;
            }
        }
        Ok(target == self.input_position)
    }

    /// Reads from `offset` until `buffer` is full or the bytes end, and returns how many it read.
    pub fn fill_from(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        self.position = offset;
        let mut filled = 0;
        while filled < buffer.len() {
            match self.read(&mut buffer[filled..]) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }

    fn read_input(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let left = self.len.map_or(u64::MAX, |len| len.saturating_sub(self.position));
        let wanted = left.min(buffer.len() as u64) as usize;
        if wanted == 0 || self.truncated || !self.catch_up(self.start.saturating_add(self.position))? {
            return Ok(0);
        }
        let count = match &mut self.input {
            Input::Seekable(input) => input.read(&mut buffer[..wanted])?,
            Input::Sequential(input) => input.read(&mut buffer[..wanted])?,
        };
        self.position += count as u64;
        self.input_position += count as u64;
        Ok(count)
    }
}

impl Read for Cursor {
    /// A stream that was cut off ends like a file that was.
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.read_input(buffer) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                self.truncated = true;
                Ok(0)
            }
            outcome => outcome,
        }
    }
}

impl Seek for Cursor {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(step) => self.len.and_then(|len| len.checked_add_signed(step)),
        };
        self.position = position.ok_or_else(|| io::Error::other("an offset lies outside the file"))?;
        Ok(self.position)
    }
}
