//! Carries a source to the synchroniser's thread: a lock-free ring per antenna, and a channel that says what they hold.

use std::{
    ops::RangeInclusive,
    time::{Duration, Instant},
};

use crossbeam_channel::{Receiver, Sender, bounded, never, select_biased};
use ringbuf::{
    HeapCons, HeapProd, HeapRb,
    traits::{Consumer, Observer, Producer, Split},
};

use super::{
    broken,
    capture::{Feed, Message, READ_LEN},
    sync_stage::SyncStage,
};
use crate::{Sample, SourceInfo};

/// A source that can wait only needs its next read ready; more would leave the cache.
const WAITING_LEN: usize = 4 * READ_LEN;
/// A live ring outlasts a search or two at any rate, and is at most 256 MiB per antenna.
const LIVE_LEN: RangeInclusive<usize> = 1 << 19..=1 << 25;
/// Notes that may wait: a live ring's worth of the smallest reads that drivers make.
const NOTES: usize = 1 << 14;
/// After a stop, how long the source gets to close: a radio, and anything else, which may be blocked for good.
const CLOSING_LIVE: Duration = Duration::from_secs(5);
const CLOSING: Duration = Duration::from_millis(300);

enum Note {
    /// The rings hold this many more, which arrived then.
    Samples(usize, Instant),
    Other(Message),
}

pub(super) fn open(source: &SourceInfo, seconds: f64) -> (Writer, Reader) {
    let live_len = ((seconds * source.sample_rate.unwrap_or(0.0)) as usize).clamp(*LIVE_LEN.start(), *LIVE_LEN.end());
    let (len, closing) = if source.live { (live_len, CLOSING_LIVE) } else { (WAITING_LEN, CLOSING) };
    let (producers, consumers) = (0..source.antennas).map(|_| HeapRb::new(len).split()).unzip();
    let ((sent, notes), (freed, room)) = (bounded(NOTES), bounded(1));
    (
        Writer { rings: producers, sent, room },
        Reader { rings: consumers, notes, freed, closing, waiting: 0, arrived: Instant::now() },
    )
}

pub(super) struct Writer {
    rings: Vec<HeapProd<Sample>>,
    sent: Sender<Note>,
    room: Receiver<()>,
}

impl Feed for Writer {
    fn fill(&self, more: usize) -> f64 {
        let fullest = self.rings.iter().map(Observer::occupied_len).max().unwrap_or(0) + more;
        // A quarter of the channel stays free for events.
        (fullest as f64 / self.rings[0].capacity().get() as f64).max(self.sent.len() as f64 / (0.75 * NOTES as f64))
    }

    fn write(&mut self, antennas: &[&[Sample]], arrived: Instant) -> bool {
        while self.rings.iter().any(|ring| ring.vacant_len() < antennas[0].len()) {
            if self.room.recv().is_err() {
                return false;
            }
        }
        self.rings.iter_mut().zip(antennas).for_each(|(ring, samples)| _ = ring.push_slice(samples));
        self.sent.send(Note::Samples(antennas[0].len(), arrived)).is_ok()
    }

    fn send(&mut self, message: Message) -> bool {
        self.sent.send(Note::Other(message)).is_ok()
    }
}

pub(super) struct Reader {
    rings: Vec<HeapCons<Sample>>,
    notes: Receiver<Note>,
    freed: Sender<()>,
    closing: Duration,
    /// Samples that have been announced and not handed over, and when the last of them arrived.
    waiting: usize,
    arrived: Instant,
}

impl Reader {
    /// Feeds the synchroniser until the source ends, or stays silent after a stop.
    pub fn drain_into(mut self, mut sync_stage: SyncStage) {
        let (notes, mut commands) = (self.notes.clone(), sync_stage.commands.clone());
        let outcome = loop {
            let patience = if sync_stage.stopping { self.closing } else { Duration::MAX };
            select_biased! {
                recv(commands) -> command => match command {
                    Err(_) => commands = never(),
                    Ok(command) => sync_stage.obey(command),
                },
                recv(notes) -> note => {
                    let heard = match note {
                        Ok(Note::Samples(count, arrived)) => self.gather(count, arrived, &mut sync_stage),
                        Ok(Note::Other(Message::End(outcome))) => break outcome,
                        Ok(Note::Other(message)) => self.read(self.waiting, &mut sync_stage) && sync_stage.send(message),
                        Err(_) => break Err(broken("capture")),
                    };
                    if !heard {
                        return;
                    }
                }
                default(patience) => break Ok(()),
            }
        };
        self.read(self.waiting, &mut sync_stage);
        sync_stage.send(Message::End(outcome));
    }

    /// The synchroniser works on whole blocks, and would have to copy any less.
    fn gather(&mut self, count: usize, arrived: Instant, sync_stage: &mut SyncStage) -> bool {
        (self.waiting, self.arrived) = (self.waiting + count, arrived);
        self.read(sync_stage.completing_blocks(self.waiting), sync_stage)
    }

    /// Hands the samples over where they lie: in one piece, or two where the rings wrap.
    fn read(&mut self, mut count: usize, sync_stage: &mut SyncStage) -> bool {
        let (mut heard, arrived) = (true, self.arrived);
        self.waiting -= count;
        while count > 0 {
            let len = self.rings[0].as_slices().0.len().min(count);
            heard &= sync_stage
                .write(&self.rings.iter().map(|ring| &ring.as_slices().0[..len]).collect::<Vec<_>>(), arrived);
            self.rings.iter_mut().for_each(|ring| _ = ring.skip(len));
            count -= len;
        }
        // If one is waiting already, that wakes the writer just as well.
        _ = self.freed.try_send(());
        heard
    }
}
