//! Carries a source's blocks and messages to the synchroniser's thread, in a lock-free ring. It holds the blocks rather
//! than copies of their samples, so only a backlog takes memory.

use std::{
    ops::RangeInclusive,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    time::Duration,
};

use crossbeam_channel::{Receiver, Sender, bounded, never, select_biased};
use ringbuf::{
    HeapCons, HeapProd, HeapRb,
    traits::{Consumer, Observer, Producer, Split},
};

use super::{
    broken,
    capture::{Feed, Message},
    sync_stage::SyncStage,
};
use crate::{SourceInfo, samples::BLOCK_LEN};

/// A source that can wait only needs its next blocks ready; more would leave the cache.
const WAITING_BLOCKS: usize = 4;
/// The samples per antenna of a live source: a quarter of a second at low rates, and at most 128 MiB.
const LIVE_LEN: RangeInclusive<usize> = 1 << 19..=1 << 25;
/// The room that a live source has for events and gaps, beyond that for blocks.
const LIVE_MESSAGES: usize = 4096;
/// After a stop, how long the source gets to close: a radio, and anything else, which may be blocked for good.
const CLOSING_LIVE: Duration = Duration::from_secs(5);
const CLOSING: Duration = Duration::from_millis(300);

/// How many blocks wait, of how many may.
#[derive(Debug, Clone)]
pub(super) struct Backlog {
    blocks: Arc<AtomicUsize>,
    capacity: usize,
}

impl Backlog {
    /// Room for `seconds` of a live source.
    pub fn new(source: &SourceInfo, seconds: f64) -> Self {
        let len = ((seconds * source.sample_rate.unwrap_or(0.0)) as usize).clamp(*LIVE_LEN.start(), *LIVE_LEN.end());
        Self { blocks: Arc::default(), capacity: if source.live { len.div_ceil(BLOCK_LEN) } else { WAITING_BLOCKS } }
    }

    /// From 0 to 1.
    pub fn fill(&self) -> f64 {
        (self.blocks.load(Ordering::Relaxed) as f64 / self.capacity as f64).min(1.0)
    }
}

pub(super) fn open(backlog: Backlog, live: bool) -> (Writer, Reader) {
    let (producer, consumer) = HeapRb::new(backlog.capacity + if live { LIVE_MESSAGES } else { 0 }).split();
    let ((pushed, arrival), (popped, room)) = (bounded(1), bounded(1));
    let closing = if live { CLOSING_LIVE } else { CLOSING };
    (
        Writer { ring: producer, pushed, room, backlog: backlog.clone() },
        Reader { ring: consumer, arrival, popped, backlog, closing },
    )
}

/// A ring cannot be waited on, so each side wakes the other through a channel.
pub(super) struct Writer {
    ring: HeapProd<Message>,
    pushed: Sender<()>,
    room: Receiver<()>,
    backlog: Backlog,
}

impl Feed for Writer {
    fn send(&mut self, mut message: Message) -> bool {
        self.backlog.blocks.fetch_add(matches!(message, Message::Block(..)).into(), Ordering::Relaxed);
        while let Err(refused) = self.ring.try_push(message) {
            if self.room.recv().is_err() {
                return false;
            }
            message = refused;
        }
        _ = self.pushed.try_send(());
        self.ring.read_is_held()
    }
}

pub(super) struct Reader {
    ring: HeapCons<Message>,
    arrival: Receiver<()>,
    popped: Sender<()>,
    backlog: Backlog,
    closing: Duration,
}

impl Reader {
    /// Feeds the stage until the source ends, or stays silent after a stop.
    pub fn drain_into(mut self, mut stage: SyncStage) {
        let mut commands = stage.commands.clone();
        let outcome = loop {
            match self.ring.try_pop() {
                Some(Message::End(outcome)) => break outcome,
                Some(message) => {
                    self.backlog.blocks.fetch_sub(matches!(message, Message::Block(..)).into(), Ordering::Relaxed);
                    _ = self.popped.try_send(());
                    if !stage.send(message) {
                        return;
                    }
                }
                None => select_biased! {
                    recv(commands) -> command => match command {
                        Err(_) => commands = never(),
                        Ok(command) => stage.obey(command),
                    },
                    recv(self.arrival) -> arrival => if arrival.is_err() && self.ring.is_empty() {
                        break Err(broken("capture"));
                    },
                    default(if stage.stopping { self.closing } else { Duration::MAX }) => break Ok(()),
                },
            }
        };
        stage.send(Message::End(outcome));
    }
}
