//! Reads a chunked HDF5 array as plain bytes with its time axis first, unpacking one slab of chunks at a time.
//!
//! MATLAB stores one antenna after another, in chunks that span several antennas. Read along time, each chunk is
//! unpacked once and the memory is that of one slab.

use std::{
    collections::HashMap,
    io::{self, Read, Seek, SeekFrom},
    sync::Arc,
};

use flate2::bufread::ZlibDecoder;

use super::{
    blob::{Blob, Cursor},
    parse::hdf5::{Chunk, Chunks, Filter},
    unpack::{check_expansion, damaged},
};
use crate::Result;

/// MATLAB's chunks have 64 KiB, and h5py's up to 1 MiB.
const MAX_SLAB_BYTES: u64 = 128 << 20;

pub(super) struct ChunkedArray {
    file: Blob,
    shape: Vec<u64>,
    chunk_shape: Vec<u64>,
    filters: Vec<Filter>,
    element_bytes: usize,
    time_axis: usize,
    /// The bytes of all elements at one time.
    frame_bytes: u64,
    /// The chunks by where they start on the time axis.
    slabs: HashMap<u64, Vec<Chunk>>,
}

impl ChunkedArray {
    pub fn new(file: &Blob, shape: &[u64], element_bytes: usize, chunks: Chunks, time_axis: usize) -> Result<Self> {
        let bytes = |shape: &[u64]| shape.iter().fold(element_bytes as u64, |bytes, &len| bytes.saturating_mul(len));
        check_expansion(file.len.unwrap_or(0), bytes(shape)).map_err(|error| file.error(error))?;
        let frame_bytes = bytes(shape) / shape[time_axis];
        let slab_bytes = frame_bytes.saturating_mul(chunks.shape[time_axis]).max(bytes(&chunks.shape));
        if slab_bytes > MAX_SLAB_BYTES {
            return Err(file.error(format!(
                "its chunks would take {} MiB to unpack and the limit is {}; save it with shorter chunks or none",
                slab_bytes >> 20,
                MAX_SLAB_BYTES >> 20
            )));
        }
        let mut slabs: HashMap<_, Vec<_>> = HashMap::new();
        for chunk in chunks.stored {
            slabs.entry(chunk.origin[time_axis]).or_default().push(chunk);
        }
        let (file, shape, chunk_shape, filters) = (file.clone(), shape.to_vec(), chunks.shape, chunks.filters);
        Ok(Self { file, shape, chunk_shape, filters, element_bytes, time_axis, frame_bytes, slabs })
    }

    pub fn bytes(&self) -> u64 {
        self.frame_bytes * self.shape[self.time_axis]
    }

    pub fn reader(self: &Arc<Self>) -> Result<SlabReader> {
        Ok(SlabReader { array: Arc::clone(self), file: self.file.open()?, slab: Vec::new(), first: None, position: 0 })
    }

    /// Undoes the filters, the last first.
    fn unpack(&self, chunk: &Chunk, file: &mut Cursor) -> io::Result<Vec<u8>> {
        let expected = self.chunk_shape.iter().product::<u64>() * self.element_bytes as u64;
        // Deflate adds a few bytes in a thousand to what it cannot shrink, and a checksum adds four.
        let limit = expected + expected / 8 + 64;
        let mut bytes = vec![0; chunk.len.min(limit) as usize];
        if file.fill_from(chunk.offset, &mut bytes)? < bytes.len() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        for (_, filter) in self.filters.iter().enumerate().rev().filter(|(index, _)| chunk.skipped >> index & 1 == 0) {
            match filter {
                Filter::Checksum => bytes.truncate(bytes.len().saturating_sub(4)),
                Filter::Shuffle => bytes = unshuffled(&bytes, self.element_bytes),
                Filter::Deflate => {
                    let mut plain = Vec::with_capacity(expected as usize);
                    ZlibDecoder::new(&bytes[..]).take(limit).read_to_end(&mut plain).map_err(damaged)?;
                    bytes = plain;
                }
            }
        }
        if bytes.len() as u64 == expected { Ok(bytes) } else { Err(damaged("a chunk has the wrong size")) }
    }

    /// Copies the part of a chunk that lies inside the array to its place in the slab.
    fn scatter(&self, origin: &[u64], bytes: &[u8], slab: &mut [u8]) {
        let (width, last) = (self.element_bytes, self.shape.len() - 1);
        let (mut strides, mut stride) = (vec![self.frame_bytes; last + 1], width as u64);
        for axis in (0..=last).rev().filter(|&axis| axis != self.time_axis) {
            (strides[axis], stride) = (stride, stride * self.shape[axis]);
        }
        'rows: for (row, values) in (0..).zip(bytes.chunks_exact(self.chunk_shape[last] as usize * width)) {
            let (mut rest, mut start) = (row * self.chunk_shape[last], 0);
            for axis in (0..=last).rev() {
                let within = rest % self.chunk_shape[axis];
                rest /= self.chunk_shape[axis];
                if origin[axis].saturating_add(within) >= self.shape[axis] {
                    continue 'rows;
                }
                start += strides[axis] * (within + if axis == self.time_axis { 0 } else { origin[axis] });
            }
            let inside = values.chunks_exact(width).take((self.shape[last] - origin[last]) as usize);
            for (out, value) in slab[start as usize..].chunks_mut(strides[last] as usize).zip(inside) {
                out[..width].copy_from_slice(value);
            }
        }
    }
}

/// The shuffle filter stores every element's first byte, then every second byte, and so on.
fn unshuffled(bytes: &[u8], width: usize) -> Vec<u8> {
    let (mut plain, count) = (bytes.to_vec(), bytes.len() / width);
    for (byte, plane) in bytes.chunks_exact(count.max(1)).take(width).enumerate() {
        plain.chunks_exact_mut(width).zip(plane).for_each(|(element, &value)| element[byte] = value);
    }
    plain
}

pub(super) struct SlabReader {
    array: Arc<ChunkedArray>,
    file: Cursor,
    slab: Vec<u8>,
    /// The time at which `slab` starts.
    first: Option<u64>,
    position: u64,
}

impl Read for SlabReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let array = &self.array;
        let (time, span) = (self.position / array.frame_bytes, array.chunk_shape[array.time_axis]);
        let first = time - time % span;
        if self.first != Some(first) {
            self.first = None;
            // A chunk that was never written holds zeros.
            self.slab.clear();
            self.slab.resize((span * array.frame_bytes) as usize, 0);
            for chunk in array.slabs.get(&first).into_iter().flatten() {
                array.scatter(&chunk.origin, &array.unpack(chunk, &mut self.file)?, &mut self.slab);
            }
            self.first = Some(first);
        }
        let count = (&self.slab[(self.position - first * array.frame_bytes) as usize..]).read(buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for SlabReader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let SeekFrom::Start(position) = to else { return Err(io::ErrorKind::Unsupported.into()) };
        self.position = position;
        Ok(position)
    }
}
