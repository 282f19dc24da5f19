//! Carries one stream from its capture thread: a lock-free ring per antenna, and marks where the samples break.

use std::sync::{Arc, OnceLock};

use ringbuf::{
    HeapCons, HeapProd, HeapRb,
    traits::{Consumer, Observer, Producer, Split},
};

use super::timeline::{Break, Cause, Origin, Step};
use crate::Sample;

/// Breaks that may wait in the rings. With more, samples are dropped and the breaks merge.
const MARKS: usize = 256;

/// The sample stored after `index` others has `position` in its stream.
#[derive(Clone, Copy)]
struct Mark {
    index: u64,
    position: u64,
    why: Break,
}

pub(super) fn rings(antennas: usize, capacity: usize) -> (Writer, Reader) {
    let (producers, consumers) = (0..antennas).map(|_| HeapRb::new(capacity).split()).unzip();
    let (marks_in, marks_out) = HeapRb::new(MARKS).split();
    let origin = Arc::new(OnceLock::new());
    let writer = Writer {
        rings: producers,
        marks: marks_in,
        origin: origin.clone(),
        index: 0,
        position: 0,
        broken: None,
        full: false,
    };
    (writer, Reader { rings: consumers, marks: marks_out, origin, index: 0, position: 0 })
}

pub(super) struct Writer {
    rings: Vec<HeapProd<Sample>>,
    marks: HeapProd<Mark>,
    origin: Arc<OnceLock<Origin>>,
    index: u64,
    position: u64,
    broken: Option<Break>,
    full: bool,
}

impl Writer {
    /// Stores `count` samples of each buffer, or drops and counts them. It never waits.
    pub fn write(&mut self, step: Step, buffers: &[Vec<Sample>], count: usize) {
        match step {
            Step::First(origin) => _ = self.origin.set(origin),
            Step::Follows => {}
            Step::Breaks(lost, why) => {
                (self.position, self.broken) = (self.position + lost, Some(why.after(self.broken)))
            }
        }
        // Once full, wait for half the ring: one long gap spoils fewer windows than many short ones.
        let needed = if self.full { count.max(self.rings[0].capacity().get() / 2) } else { count };
        self.full = self.rings.iter().any(|ring| ring.vacant_len() < needed);
        if self.full || !self.mark() {
            self.broken = Some(Break { cause: Cause::Behind, exact: true }.after(self.broken));
        } else {
            for (ring, buffer) in self.rings.iter_mut().zip(buffers) {
                ring.push_slice(&buffer[..count]);
            }
            self.index += count as u64;
        }
        self.position += count as u64;
    }

    /// Marks any break before the next samples. False if there is no room to.
    fn mark(&mut self) -> bool {
        let (index, position) = (self.index, self.position);
        self.broken.take_if(|&mut why| self.marks.try_push(Mark { index, position, why }).is_ok());
        self.broken.is_none()
    }
}

pub(super) struct Reader {
    rings: Vec<HeapCons<Sample>>,
    marks: HeapCons<Mark>,
    origin: Arc<OnceLock<Origin>>,
    index: u64,
    position: u64,
}

impl Reader {
    pub fn origin(&self) -> Option<Origin> {
        self.origin.get().copied()
    }

    /// The position of the next sample.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Samples waiting, breaks or not.
    pub fn backlog(&self) -> usize {
        self.rings.iter().map(Observer::occupied_len).min().unwrap_or(0)
    }

    /// The samples waiting before the next break. A break before them is crossed and added to `crossed`.
    pub fn unbroken(&mut self, crossed: &mut Option<Break>) -> usize {
        // A mark is written before its samples, so counting first can miss none.
        let waiting = self.backlog();
        while let Some(&mark) = self.marks.first() {
            if mark.index > self.index {
                return waiting.min((mark.index - self.index) as usize);
            }
            (self.position, *crossed) = (mark.position, Some(mark.why.after(*crossed)));
            self.marks.skip(1);
        }
        waiting
    }

    /// Drops `count` [`unbroken`](Self::unbroken) samples.
    pub fn skip(&mut self, count: usize) {
        self.rings.iter_mut().for_each(|ring| _ = ring.skip(count));
        self.advance(count);
    }

    /// Moves `count` [`unbroken`](Self::unbroken) samples of each ring to the buffer that `places` names.
    pub fn take(&mut self, count: usize, buffers: &mut [&mut [Sample]], places: &[usize]) {
        for (ring, &place) in self.rings.iter_mut().zip(places) {
            ring.pop_slice(&mut buffers[place][..count]);
        }
        self.advance(count);
    }

    fn advance(&mut self, count: usize) {
        self.index += count as u64;
        self.position += count as u64;
    }
}
