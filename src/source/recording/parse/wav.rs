//! WAV and RF64 headers. Recorders that crash, stream or pass 4 GiB leave wrong sizes, so the file's length decides.

use std::io::{self, Read, Seek, SeekFrom};

use super::little_endian;
use crate::datatype::{Datatype, Number};

/// Real files have fewer than ten.
const MAX_CHUNKS: usize = 1024;
/// As much of a chunk as any field needs.
const FIELD_BYTES: usize = 40;
/// Bytes after the last chunk that are taken for a tag or padding; an ID3v1 tag has 128.
const STRAY_BYTES: u64 = 128;
/// Programs that write to a pipe put a size near 2 or 4 GiB, since they cannot come back.
const PLACEHOLDER_SIZES: std::ops::RangeInclusive<u64> = 0x7FFF_0000..=0xFFFF_FFFF;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Wav {
    pub datatype: Datatype,
    /// In pairs of I and Q, unless their count is odd: then the datatype is real.
    pub channels: u64,
    pub rate: Option<f64>,
    pub frequency: Option<f64>,
    pub data_offset: u64,
    /// Absent if the samples run to the end of a stream.
    pub data_len: Option<u64>,
    /// The header's size, where it was found to be wrong.
    pub wrong_size: Option<u64>,
    /// The samples are spread over many chunks, as KiwiSDR writes them. `data_offset` is then for [`DataChunks`].
    pub many_chunks: bool,
}

pub(crate) fn is_wav(head: &[u8]) -> bool {
    matches!(head.get(..4), Some(b"RIFF" | b"RF64" | b"BW64")) && head.get(8..12) == Some(b"WAVE")
}

/// `file_len` is absent for a stream, which is only ever read forwards and no further than the first sample.
pub(crate) fn read(input: &mut (impl Read + Seek), file_len: Option<u64>) -> Result<Wav, String> {
    let (mut format, mut frequency, mut long_size, mut data) = (None, None, None, None);
    let (mut offset, mut many_chunks) = (12, false);
    for _ in 0..MAX_CHUNKS {
        let Some(chunk) = Chunk::at(input, offset).map_err(|error| error.to_string())? else { break };
        offset = chunk.end();
        if &chunk.id == b"data" {
            many_chunks |= file_len.is_some() && data_follows(input, offset).map_err(|error| error.to_string())?;
            if many_chunks {
                data = Some((chunk.body - 8, 0, None));
                break;
            }
            let declared = long_size.filter(|_| chunk.size == u64::from(u32::MAX)).unwrap_or(chunk.size);
            let Some(file_len) = file_len else {
                data = Some((
                    chunk.body,
                    declared,
                    Some(declared).filter(|size| *size > 0 && !PLACEHOLDER_SIZES.contains(size)),
                ));
                break;
            };
            let len = true_size(input, chunk.body, declared, file_len).map_err(|error| error.to_string())?;
            data = Some((chunk.body, declared, Some(len)));
            offset = chunk.body + len;
            continue;
        }
        let mut body = Vec::new();
        input.take(chunk.size.min(FIELD_BYTES as u64)).read_to_end(&mut body).map_err(|error| error.to_string())?;
        body.resize(FIELD_BYTES, 0);
        match &chunk.id {
            b"fmt " => format = Some(body),
            b"kiwi" => many_chunks = true,
            b"ds64" => long_size = Some(field(&body, 8, 8)),
            // It opens with a year; SDR Console fills the same chunk with XML.
            b"auxi" if (1970..2200).contains(&field(&body, 0, 2)) => frequency = Some(field(&body, 32, 4)),
            _ => {}
        }
    }
    let missing = |id| format!("the WAV header has no {id} chunk; the file is cut off or damaged, so record it again");
    let format = format.ok_or_else(|| missing("fmt"))?;
    let (data_offset, declared, data_len) = data.ok_or_else(|| missing("data"))?;
    let (datatype, channels) = sample_format(&format)?;
    let hertz = |value: u64| (value > 0).then_some(value as f64);
    Ok(Wav {
        datatype,
        channels,
        rate: hertz(field(&format, 4, 4)),
        frequency: frequency.and_then(hertz),
        data_offset,
        data_len,
        wrong_size: data_len.is_some_and(|len| len != declared).then_some(declared),
        many_chunks,
    })
}

fn sample_format(format: &[u8]) -> Result<(Datatype, u64), String> {
    const PCM: u64 = 1;
    const FLOAT: u64 = 3;
    const EXTENSIBLE: u64 = 0xFFFE;
    let (channels, block, bits) = (field(format, 2, 2), field(format, 12, 2), field(format, 14, 2));
    if channels == 0 {
        return Err("its WAV header lists no channels; the file is damaged, so record it again".into());
    }
    let tag = if field(format, 0, 2) == EXTENSIBLE { field(format, 24, 2) } else { field(format, 0, 2) };
    let number = match (tag, bits.div_ceil(8).max(block / channels)) {
        (PCM, 1) => Number::U8,
        (PCM, 2) => Number::I16,
        (PCM, 3) => Number::I24,
        (PCM, 4) => Number::I32,
        (FLOAT, 4) => Number::F32,
        (FLOAT, 8) => Number::F64,
        _ => return Err(format!("WAV encoding {tag} with {bits} bits is not supported; convert it to PCM or float")),
    };
    Ok((Datatype { real: channels % 2 == 1, ..Datatype::little(number) }, channels))
}

/// Whether one of the next few chunks from `offset` on holds samples.
fn data_follows(input: &mut (impl Read + Seek), mut offset: u64) -> io::Result<bool> {
    for _ in 0..4 {
        match Chunk::at(input, offset)? {
            Some(chunk) if &chunk.id == b"data" => return Ok(true),
            Some(chunk) => offset = chunk.end(),
            None => break,
        }
    }
    Ok(false)
}

/// The bodies of all `data` chunks in a row of chunks, read only forwards.
pub(crate) struct DataChunks<R> {
    input: R,
    /// What is left of the present chunk, and the padding after it.
    left: u64,
    padding: u64,
}

impl<R: Read> DataChunks<R> {
    pub fn new(input: R) -> Self {
        Self { input, left: 0, padding: 0 }
    }

    /// Moves on to the next chunk of samples, and returns whether there is one.
    fn advance(&mut self) -> io::Result<bool> {
        while self.left == 0 {
            let mut header = Vec::new();
            io::copy(&mut (&mut self.input).take(self.padding), &mut io::sink())?;
            (&mut self.input).take(8).read_to_end(&mut header)?;
            // A recorder that crashed may leave zeros.
            if header.len() < 8 || header == [0; 8] {
                return Ok(false);
            }
            if !is_chunk_id(&header[..4]) {
                return Err(io::Error::other("a WAV chunk's header is damaged"));
            }
            let size = field(&header, 4, 4);
            self.left = if header.starts_with(b"data") { size } else { 0 };
            self.padding = size.next_multiple_of(2) - self.left;
        }
        Ok(true)
    }
}

impl<R: Read> Read for DataChunks<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.is_empty() || !self.advance()? {
            return Ok(0);
        }
        let count = (&mut self.input).take(self.left).read(buffer)?;
        self.left -= count as u64;
        if count == 0 { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(count) }
    }
}

/// The size of the samples at `body`: as declared, or wrapped at 4 GiB, if only chunks follow; otherwise all there is.
fn true_size(input: &mut (impl Read + Seek), body: u64, declared: u64, file_len: u64) -> io::Result<u64> {
    /// Trailing chunks hold a few lines of text.
    const TAIL_BYTES: u64 = 4096;
    let available = file_len.saturating_sub(body);
    if let Some(excess) = available.checked_sub(declared) {
        for size in [declared, declared + (excess >> 32 << 32)] {
            if size > 0 && only_chunks_follow(input, body + size, file_len)? {
                return Ok(size);
            }
        }
    }
    let start = file_len - available.min(TAIL_BYTES);
    let mut tail = Vec::new();
    input.seek(SeekFrom::Start(start))?;
    input.take(TAIL_BYTES).read_to_end(&mut tail)?;
    for (at, id) in (start..).zip(tail.windows(4)) {
        if matches!(id, b"LIST" | b"auxi" | b"id3 " | b"JUNK") && only_chunks_follow(input, at, file_len)? {
            return Ok(at - body);
        }
    }
    Ok(available)
}

fn only_chunks_follow(input: &mut (impl Read + Seek), mut offset: u64, file_len: u64) -> io::Result<bool> {
    for _ in 0..MAX_CHUNKS {
        match Chunk::at(input, offset)? {
            Some(chunk) if chunk.end() <= file_len => offset = chunk.end(),
            _ => break,
        }
    }
    Ok(file_len.saturating_sub(offset) <= STRAY_BYTES)
}

struct Chunk {
    id: [u8; 4],
    body: u64,
    size: u64,
}

impl Chunk {
    /// The chunk at `offset`, if there is one, with `input` left at its body.
    fn at(input: &mut (impl Read + Seek), offset: u64) -> io::Result<Option<Self>> {
        let mut header = Vec::new();
        input.seek(SeekFrom::Start(offset))?;
        input.take(8).read_to_end(&mut header)?;
        // A chunk of odd size should be followed by a zero, which some writers leave out.
        let padding = usize::from(header.first() == Some(&0));
        input.take(padding as u64).read_to_end(&mut header)?;
        let &[a, b, c, d, _, _, _, _] = &header[padding..] else { return Ok(None) };
        let chunk = Self { id: [a, b, c, d], body: offset + header.len() as u64, size: field(&header, padding + 4, 4) };
        Ok(is_chunk_id(&chunk.id).then_some(chunk))
    }

    fn end(&self) -> u64 {
        self.body + self.size
    }
}

fn is_chunk_id(id: &[u8]) -> bool {
    id.iter().all(|byte| (b' '..=b'~').contains(byte))
}

fn field(bytes: &[u8], at: usize, width: usize) -> u64 {
    little_endian(&bytes[at..at + width])
}
