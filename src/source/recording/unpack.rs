//! Decompression, with a limit on how far a file may expand.

use std::{
    io::{self, BufReader, Read},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use flate2::bufread::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};
use lzma_rust2::XzReader;

use super::parse::wav::DataChunks;

/// Receiver noise keeps real recordings from shrinking even tenfold.
const MAX_EXPANSION: u64 = 200;
/// Up to this size anything may expand, so that silence and test patterns pass.
const FREE_BYTES: u64 = 256 << 20;
/// Four times the dictionary of `xz -9`.
const XZ_MEMORY_KIB: u32 = 256 << 10;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Codec {
    Gzip,
    Xz,
    Zlib,
    /// Samples spread over the chunks of a WAV file.
    WavChunks,
    /// A zip member, with the checksum and size that the archive lists for it.
    Deflate {
        crc: u32,
        len: u64,
    },
}

impl Codec {
    /// The compression of a whole file that starts with `head`.
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            // The flags' three high bits are reserved.
            [0x1F, 0x8B, 8, 0..0x20, ..] => Some(Self::Gzip),
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            _ => None,
        }
    }
}

/// Refuses a size that no recording of `packed` bytes has.
pub(super) fn check_expansion(packed: u64, unpacked: u64) -> io::Result<()> {
    if unpacked <= FREE_BYTES.max(packed.saturating_mul(MAX_EXPANSION)) {
        return Ok(());
    }
    Err(io::Error::other(format!(
        "it expands more than {MAX_EXPANSION}-fold, to {unpacked} bytes or more; if that is right, unpack it first"
    )))
}

pub(super) fn reader(codec: Codec, packed: impl Read + Send + 'static) -> Box<dyn Read + Send> {
    let consumed = Arc::new(AtomicU64::new(0));
    let input = BufReader::with_capacity(1 << 15, Counted { input: packed, count: Arc::clone(&consumed) });
    let (decoder, listed): (Box<dyn Read + Send>, _) = match codec {
        Codec::Gzip => (Box::new(MultiGzDecoder::new(input)), None),
        Codec::Xz => (Box::new(XzReader::new_mem_limit(input, true, XZ_MEMORY_KIB)), None),
        Codec::Zlib => (Box::new(ZlibDecoder::new(input)), None),
        Codec::WavChunks => return Box::new(DataChunks::new(input)),
        Codec::Deflate { crc, len } => (Box::new(DeflateDecoder::new(input)), Some((crc, len))),
    };
    Box::new(CheckedDecoder { decoder, consumed, produced: 0, listed, crc: flate2::Crc::new() })
}

struct Counted<R> {
    input: R,
    count: Arc<AtomicU64>,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(buffer)?;
        self.count.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

struct CheckedDecoder {
    decoder: Box<dyn Read + Send>,
    consumed: Arc<AtomicU64>,
    produced: u64,
    listed: Option<(u32, u64)>,
    crc: flate2::Crc,
}

impl Read for CheckedDecoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match self.decoder.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => return Err(error),
            Err(error) => return Err(damaged(error)),
            Ok(count) => count,
        };
        self.produced += count as u64;
        check_expansion(self.consumed.load(Ordering::Relaxed), self.produced)?;
        if let Some((crc, len)) = self.listed {
            self.crc.update(&buffer[..count]);
            if self.produced == len && self.crc.sum() != crc {
                return Err(damaged("the checksum differs"));
            }
        }
        Ok(count)
    }
}

pub(super) fn damaged(cause: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!("the compressed data cannot be unpacked ({cause}); fetch the file again"))
}
