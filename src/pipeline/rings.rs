//! Carries the source to the synchroniser: a lock-free ring per antenna, and a channel that says what they hold.

use std::time::Instant;

use crossbeam_channel::{Receiver, Sender, bounded};
use jiff::Timestamp;
use ringbuf::{
    HeapCons, HeapProd, HeapRb,
    traits::{Consumer, Observer, Producer, Split},
};

use crate::{Event, Result, Sample, SourceInfo};

/// Samples asked of the source at a time. With eight antennas they stay in the second-level cache.
pub(super) const READ_LEN: usize = 8192;
/// A recording only needs the next read ready; more would leave the cache.
const RECORDED_LEN: usize = 4 * READ_LEN;
/// A live ring outlasts a search or two at any rate, and is at most 256 MiB per antenna.
const LIVE_LEN: std::ops::RangeInclusive<usize> = 1 << 19..=1 << 25;
/// Messages that may wait: a live ring's worth of the smallest reads that drivers make.
const MESSAGES: usize = 1 << 14;

pub(super) enum Message {
    /// The rings hold this many more, which arrived then.
    Samples(usize, Instant),
    Gap {
        lost: Option<u64>,
        reason: String,
    },
    Event(Event),
    /// When sample 0 was taken.
    Began(Timestamp),
    /// The source is closed.
    End(Result<()>),
}

pub(super) fn open(source: &SourceInfo, seconds: f64) -> (Writer, Reader) {
    let live_len = ((seconds * source.sample_rate.unwrap_or(0.0)) as usize).clamp(*LIVE_LEN.start(), *LIVE_LEN.end());
    let len = if source.live { live_len } else { RECORDED_LEN };
    let (producers, consumers) = (0..source.antennas).map(|_| HeapRb::new(len).split()).unzip();
    let ((sent, messages), (freed, room)) = (bounded(MESSAGES), bounded(1));
    (Writer { rings: producers, sent, room }, Reader { rings: consumers, messages, freed })
}

pub(super) struct Writer {
    rings: Vec<HeapProd<Sample>>,
    sent: Sender<Message>,
    room: Receiver<()>,
}

impl Writer {
    /// How full the rings or the channel are, from 0 to 1, with `more` samples in them.
    pub fn fill(&self, more: usize) -> f64 {
        let fullest = self.rings.iter().map(Observer::occupied_len).max().unwrap_or(0) + more;
        // A quarter of the channel stays free for events.
        (fullest as f64 / self.rings[0].capacity().get() as f64).max(self.sent.len() as f64 / (0.75 * MESSAGES as f64))
    }

    /// Waits for room if need be. False if the reader has gone.
    pub fn write(&mut self, antennas: &[&[Sample]], range: std::ops::Range<usize>, arrived: Instant) -> bool {
        while self.rings.iter().any(|ring| ring.vacant_len() < range.len()) {
            if self.room.recv().is_err() {
                return false;
            }
        }
        for (ring, samples) in self.rings.iter_mut().zip(antennas) {
            ring.push_slice(&samples[range.clone()]);
        }
        range.is_empty() || self.send(Message::Samples(range.len(), arrived))
    }

    /// False if the reader has gone.
    pub fn send(&self, message: Message) -> bool {
        self.sent.send(message).is_ok()
    }
}

pub(super) struct Reader {
    rings: Vec<HeapCons<Sample>>,
    pub messages: Receiver<Message>,
    freed: Sender<()>,
}

impl Reader {
    /// Hands `count` samples to `take`, where they lie: in one piece, or two where the rings wrap.
    pub fn read(&mut self, mut count: usize, mut take: impl FnMut(&[&[Sample]])) {
        while count > 0 {
            let len = self.rings[0].as_slices().0.len().min(count);
            take(&self.rings.iter().map(|ring| &ring.as_slices().0[..len]).collect::<Vec<_>>());
            self.rings.iter_mut().for_each(|ring| _ = ring.skip(len));
            count -= len;
        }
        // If one is waiting already, that wakes the writer just as well.
        _ = self.freed.try_send(());
    }
}
