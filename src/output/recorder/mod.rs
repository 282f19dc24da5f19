//! Records the live samples as SigMF.
//!
//! The capture thread only copies blocks into a queue of bounded size, and the output thread adds the stretches that
//! decisions ask for. A thread of its own picks what to keep and writes it.

mod block;
mod folder;
mod options;
mod recording;
mod selection;
mod tap;
mod trigger;
mod writer;

use std::{
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    thread::{self, JoinHandle},
};

use crossbeam_channel::{Receiver, Sender, bounded, unbounded};
pub(crate) use options::RecordOptions;

use self::{block::Block, folder::Folder, selection::Selection, tap::SampleTap, trigger::Triggers, writer::Writer};
use super::{Sink, Tap};
use crate::{Config, Error, Report, Result, Sample, SourceInfo, config::BadValue, config::record::RecordConfig};

/// How long after its first sample a decision may arrive and still find all its history, memory permitting.
const DECISION_LAG_SECONDS: f64 = 2.0;
/// What a queued command is taken to cost beside its samples, so that tiny ones are bounded too.
const COMMAND_BYTES: usize = 256;
/// The capture thread collects events after every read, so few ever wait.
const WAITING_EVENTS: usize = 64;

/// The two halves of a recorder, for the capture thread and the output thread.
pub(crate) type Recorder = (Box<dyn Tap>, Box<dyn Sink>);

/// The recorder that the configuration asks for, if any.
pub(crate) fn open(config: &Config, source: &SourceInfo) -> Result<Option<Recorder>> {
    let record = &config.record;
    let Some(directory) = &record.directory else {
        let unused = BadValue::new("record.triggers", "there is no folder to record into; give --record FOLDER");
        return if record.triggers.is_empty() { Ok(None) } else { Err(unused.into()) };
    };
    let rate = source.sample_rate.ok_or_else(|| Error::input("recording needs a sample rate; give --rate"))?;
    let triggers = Triggers::new(record, &config.identify.codebook()?.codes, rate)?;
    let memory = (record.memory_mb * 1e6) as usize;
    let (selection, queue_bytes) = match triggers {
        None => (Selection::everything(), memory),
        Some(_) => (Selection::triggered(history_samples(record, source.antennas, rate)?), memory / 2),
    };
    let (event_sender, events) = bounded(WAITING_EVENTS);
    let writer = Writer::new(Folder::open(directory, record)?, record, source, event_sender);
    let (sender, commands) = unbounded();
    let queue = Queue { sender, bytes: Arc::default(), limit: queue_bytes };
    let queued = queue.bytes.clone();
    let thread = thread::Builder::new()
        .name("recorder".into())
        .spawn(move || serve(&commands, &queued, selection, writer))
        .map_err(|error| Error::runtime(format!("cannot start the recorder's thread: {error}")))?;
    let tap = SampleTap::new(queue.clone(), source, rate, events.clone());
    Ok(Some((Box::new(tap), Box::new(DecisionSink { queue, triggers, events, thread: Some(thread) }))))
}

/// How much history a triggered recorder keeps, in half of its memory.
fn history_samples(config: &RecordConfig, antennas: usize, rate: f64) -> Result<u64, BadValue> {
    let megabytes_per_second = rate * (antennas * size_of::<Sample>()) as f64 / 1e6;
    let room = config.memory_mb / 2.0 / megabytes_per_second;
    // Even a prompt decision comes a window and the rings' length after its first sample.
    let needed = config.pre_trigger + DECISION_LAG_SECONDS / 10.0;
    if room < needed {
        let memory = (2.0 * needed * megabytes_per_second).ceil();
        let problem = format!(
            "{} s of history at {megabytes_per_second:.0} MB/s does not fit; shorten it, or set record.memory_mb to {memory}",
            config.pre_trigger
        );
        return Err(BadValue::new("record.pre_trigger", problem));
    }
    Ok((room.min(config.pre_trigger + DECISION_LAG_SECONDS) * rate) as u64)
}

enum Command {
    Samples(Block),
    /// Keep these positions, because of what the text says.
    Keep(Range<u64>, String),
    Finish,
}

/// The way to the recorder's thread. It refuses what would take more memory than its limit.
#[derive(Clone)]
struct Queue {
    sender: Sender<(Command, usize)>,
    bytes: Arc<AtomicUsize>,
    limit: usize,
}

impl Queue {
    fn offer(&self, sample_bytes: usize, command: impl FnOnce() -> Command) -> bool {
        let bytes = sample_bytes + COMMAND_BYTES;
        // Samples stop a little short of the limit, so that they cannot crowd out a trigger.
        let limit = if sample_bytes == 0 { self.limit } else { self.limit - self.limit / 16 };
        if self.bytes.load(Ordering::Relaxed) + bytes > limit {
            return false;
        }
        self.bytes.fetch_add(bytes, Ordering::Relaxed);
        self.sender.send((command(), bytes)).is_ok()
    }
}

fn serve(commands: &Receiver<(Command, usize)>, queued: &AtomicUsize, mut selection: Selection, mut writer: Writer) {
    for (command, bytes) in commands {
        match command {
            Command::Samples(block) => selection.add(block, &mut writer),
            Command::Keep(range, cause) => selection.keep(range, cause, &mut writer),
            Command::Finish => break,
        }
        queued.fetch_sub(bytes, Ordering::Relaxed);
    }
    selection::Destination::end(&mut writer);
}

struct DecisionSink {
    queue: Queue,
    triggers: Option<Triggers>,
    events: Receiver<crate::Event>,
    thread: Option<JoinHandle<()>>,
}

impl Sink for DecisionSink {
    fn report(&mut self, report: &Report) -> Result<()> {
        if let Some((range, cause)) = self.triggers.as_mut().and_then(|triggers| triggers.stretch_for(report)) {
            self.queue.offer(0, || Command::Keep(range, cause));
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        let _ = self.queue.sender.send((Command::Finish, 0));
        let outcome = self.thread.take().map_or(Ok(()), JoinHandle::join);
        // The summary is out, so what happened last can only be logged.
        for event in self.events.try_iter() {
            match event.kind.as_str() {
                writer::STARTED => tracing::info!("{}", event.message),
                _ => tracing::warn!("{}", event.message),
            }
        }
        outcome.map_err(|_| Error::runtime("the recorder failed; its last recording may be incomplete"))
    }
}
