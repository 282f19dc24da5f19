//! Carries one stream from its capture thread, in a lock-free ring. It holds whole reads rather than copies of their
//! samples, so only a backlog takes memory. A second ring brings their buffers back.

use std::{
    mem,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicUsize, Ordering},
    },
    time::{Duration, Instant},
};

use ringbuf::{
    HeapCons, HeapProd, HeapRb,
    traits::{Consumer, Observer, Producer, Split},
};

use super::timeline::{Break, Cause, Origin, Placement};
use crate::samples::Buffers;

/// Reads that may wait, however short they are.
const MOST_READS: usize = 1 << 16;
/// Spent buffers that are kept for later reads. The rest of a backlog's memory is given back.
const SPARE_BUFFERS: usize = 32;

/// The samples of one read, of which the first has `position` in its stream. It is boxed, so that an empty ring is small.
struct Chunk {
    buffers: Buffers,
    count: usize,
    position: u64,
    /// What lies before it.
    why: Option<Break>,
    arrived: Instant,
}

#[derive(Default)]
struct Shared {
    origin: OnceLock<Origin>,
    /// Samples per antenna that have been written and not yet taken.
    waiting: AtomicUsize,
}

/// At most `capacity` samples per antenna wait in it.
pub(super) fn queue(capacity: usize) -> (Writer, Reader) {
    let (chunks_in, chunks_out) = HeapRb::new(MOST_READS).split();
    let (spent, spare) = HeapRb::new(SPARE_BUFFERS).split();
    let shared = Arc::<Shared>::default();
    (
        Writer { chunks: chunks_in, spare, shared: shared.clone(), capacity, position: 0, broken: None, full: false },
        Reader { chunks: chunks_out, spent, shared, front: None, taken: 0, latest: None, position: 0 },
    )
}

pub(super) struct Writer {
    chunks: HeapProd<Box<Chunk>>,
    spare: HeapCons<Buffers>,
    shared: Arc<Shared>,
    capacity: usize,
    position: u64,
    broken: Option<Break>,
    full: bool,
}

impl Writer {
    /// Stores `count` samples of each buffer, or drops and counts them. It never waits, and may exchange the buffers
    /// for others of their size.
    pub fn write(&mut self, step: Placement, buffers: &mut Buffers, count: usize) {
        match step {
            Placement::First(origin) => _ = self.shared.origin.set(origin),
            Placement::Follows => {}
            Placement::Breaks(lost, why) => {
                (self.position, self.broken) = (self.position + lost, Some(why.after(self.broken)))
            }
        }
        // Once full, wait until it is half empty: one long gap spoils fewer windows than many short ones.
        let needed = if self.full { count.max(self.capacity / 2) } else { count };
        self.full = self.shared.waiting.load(Ordering::Relaxed) + needed > self.capacity || self.chunks.is_full();
        if self.full {
            self.broken = Some(Break { cause: Cause::Behind, exact: true }.after(self.broken));
        } else {
            let buffers = self.detach(buffers, count);
            self.shared.waiting.fetch_add(count, Ordering::Relaxed);
            _ = self.chunks.try_push(Box::new(Chunk {
                buffers,
                count,
                position: self.position,
                why: self.broken.take(),
                arrived: Instant::now(),
            }));
        }
        self.position += count as u64;
    }

    /// A short read is copied, so that a backlog takes no more than twice the memory of its samples.
    fn detach(&mut self, buffers: &mut Buffers, count: usize) -> Buffers {
        if 2 * count < buffers.len() {
            return buffers.first(count);
        }
        let spare = std::iter::from_fn(|| self.spare.try_pop()).find(|spare| spare.len() == buffers.len());
        mem::replace(buffers, spare.unwrap_or_else(|| buffers.first(buffers.len())))
    }
}

pub(super) struct Reader {
    chunks: HeapCons<Box<Chunk>>,
    spent: HeapProd<Buffers>,
    shared: Arc<Shared>,
    /// The read being taken, and how many of its samples have been.
    front: Option<Box<Chunk>>,
    taken: usize,
    /// When the last read that was reached arrived, and the position after it.
    latest: Option<(Instant, u64)>,
    position: u64,
}

impl Reader {
    pub fn origin(&self) -> Option<Origin> {
        self.shared.origin.get().copied()
    }

    /// The position of the next sample.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// When the next sample was taken, by the host's clock, however long it has waited since.
    pub fn time(&self, rate: f64) -> Option<Instant> {
        let (arrived, end) = self.latest?;
        arrived.checked_sub(Duration::from_secs_f64((end - self.position) as f64 / rate))
    }

    /// The samples that can be taken at once. A break before them is crossed and added to `crossed`.
    pub fn unbroken(&mut self, crossed: &mut Option<Break>) -> usize {
        if self.front.is_none()
            && let Some(chunk) = self.chunks.try_pop()
        {
            *crossed = chunk.why.map(|why| why.after(*crossed)).or(*crossed);
            self.latest = Some((chunk.arrived, chunk.position + chunk.count as u64));
            (self.position, self.taken, self.front) = (chunk.position, 0, Some(chunk));
        }
        self.front.as_ref().map_or(0, |chunk| chunk.count - self.taken)
    }

    /// Drops `count` [`unbroken`](Self::unbroken) samples.
    pub fn skip(&mut self, count: usize) {
        self.taken += count;
        self.position += count as u64;
        self.shared.waiting.fetch_sub(count, Ordering::Relaxed);
        if let Some(chunk) = self.front.take_if(|chunk| chunk.count == self.taken) {
            _ = self.spent.try_push(chunk.buffers);
        }
    }

    /// Moves `count` [`unbroken`](Self::unbroken) samples of each channel to the buffer that `places` names.
    pub fn take(&mut self, count: usize, buffers: &mut [&mut [u8]], places: &[usize]) {
        let Some(chunk) = &self.front else { return };
        for (channel, &place) in places.iter().enumerate() {
            let bytes = chunk.buffers.bytes(channel, self.taken..self.taken + count);
            buffers[place][..bytes.len()].copy_from_slice(bytes);
        }
        self.skip(count);
    }
}
