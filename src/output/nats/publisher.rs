//! Moves the spool to the server, each message once.
//!
//! The server drops a repeated message id only within its duplicate window, and an outage may last longer. Messages
//! are stored in order, so after connecting the publisher asks for the newest that the server has from this sensor,
//! and goes on from there.

use std::{
    convert::Infallible,
    error::Error as _,
    io,
    sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError},
    thread::{self, JoinHandle, Thread},
    time::Duration,
};

use async_nats::{
    header::NATS_MESSAGE_ID,
    jetstream::{
        self, Context, ErrorCode,
        context::{PublishError, PublishErrorKind},
        message::PublishMessage,
        stream::{self, LastRawMessageErrorKind, Stream},
    },
};
use futures_util::future::join_all;
use tokio::sync::Notify;

use super::{
    connection::{Backoff, Connector, Fault},
    message::{ALL_SUBJECTS, TYPES, subject},
    spool::{Record, Spool},
};
use crate::{Error, Result, config::nats::NatsConfig};

/// Messages on their way at once. With a round trip of 100 ms this still moves 2,500 a second.
const BATCH: usize = 256;
/// The server's own default. It holds every id of this long in memory.
const DUPLICATE_WINDOW: Duration = Duration::from_secs(120);

/// The spool between the output thread and the publisher's.
pub(super) struct Outbox {
    spool: Mutex<Spool>,
    filled: Notify,
    drained: Condvar,
}

impl Outbox {
    pub fn new(spool: Spool) -> Self {
        Self { spool: Mutex::new(spool), filled: Notify::new(), drained: Condvar::new() }
    }

    pub fn spool(&self) -> MutexGuard<'_, Spool> {
        self.spool.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn push(&self, kind: &str, body: &str) -> io::Result<()> {
        self.spool().push(kind, body).inspect(|()| self.filled.notify_one())
    }

    /// Waits until the spool is empty, or has not shrunk for `timeout`.
    pub fn flush(&self, timeout: Duration) -> MutexGuard<'_, Spool> {
        let mut spool = self.spool();
        let mut before = u64::MAX;
        while (1..before).contains(&spool.pending()) {
            before = spool.pending();
            let waited = self.drained.wait_timeout_while(spool, timeout, |spool| spool.pending() == before);
            spool = waited.unwrap_or_else(PoisonError::into_inner).0;
        }
        spool
    }
}

struct Publisher {
    outbox: Arc<Outbox>,
    sensor: String,
    stream: stream::Config,
    servers: String,
    backoff: Backoff,
    /// What the user was last told is wrong.
    complaint: Option<String>,
    /// The server took a message before this one after refusing an earlier one, so its newest proves nothing yet.
    disorder_until: u64,
}

/// Publishes on a thread of its own for as long as the process runs. Unparking it ends a pause between tries.
pub(super) fn start(outbox: Arc<Outbox>, connector: Connector, config: &NatsConfig, sensor: &str) -> Result<Thread> {
    let stream = stream::Config {
        name: config.stream.clone(),
        description: Some("Reports of sfbcscope sensors".into()),
        subjects: vec![ALL_SUBJECTS.into()],
        max_bytes: (config.stream_mb * 1e6) as i64,
        max_age: Duration::from_secs_f64(config.stream_days * 86_400.0),
        num_replicas: config.replicas,
        duplicate_window: DUPLICATE_WINDOW,
        ..stream::Config::default()
    };
    let mut publisher = Publisher {
        outbox,
        sensor: sensor.into(),
        stream,
        servers: connector.servers(),
        backoff: Backoff::default(),
        complaint: None,
        disorder_until: 0,
    };
    let publish = move || {
        loop {
            let Err(fault) = connector.session(async |context| publisher.publish(&context).await);
            publisher.complain(&fault);
            thread::park_timeout(publisher.backoff.next_pause());
        }
    };
    let spawned = thread::Builder::new().name("nats".into()).spawn(publish);
    let handle: JoinHandle<()> =
        spawned.map_err(|error| Error::runtime(format!("cannot start the NATS thread: {error}")))?;
    Ok(handle.thread().clone())
}

impl Publisher {
    async fn publish(&mut self, context: &Context) -> Result<Infallible, Fault> {
        let stream = context.get_or_create_stream(self.stream.clone()).await.map_err(|error| {
            let remedy =
                "the server needs JetStream (-js), room for nats.stream_mb, and no other stream on these subjects";
            Fault::new(&format!("cannot open the stream {}", self.stream.name), format!("{error}; {remedy}"))
        })?;
        self.skip_what_is_stored(&stream).await?;
        let mut announced = false;
        loop {
            let records = self.outbox.spool().oldest(BATCH).map_err(unreadable)?;
            self.outbox.drained.notify_all();
            if records.is_empty() {
                self.outbox.filled.notified().await;
                continue;
            }
            self.send(context, &records).await?;
            if !std::mem::replace(&mut announced, true) {
                (self.complaint, self.backoff) = (None, Backoff::default());
                tracing::info!("publishing to {} as {}", self.servers, subject(&self.sensor, "*"));
            }
        }
    }

    async fn skip_what_is_stored(&self, stream: &Stream) -> Result<(), Fault> {
        // One request for each type, since old servers get the newest message of a wildcard wrong.
        let subjects = TYPES.map(|kind| subject(&self.sensor, kind));
        for newest in join_all(subjects.iter().map(|subject| stream.get_last_raw_message_by_subject(subject))).await {
            let message = match newest {
                Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => continue,
                newest => newest.map_err(|error| Fault::new("cannot ask for this sensor's last message", error))?,
            };
            let Some(id) = message.headers.get(NATS_MESSAGE_ID) else { continue };
            let mut spool = self.outbox.spool();
            if let Some(stored) = spool.find(id.as_str()).map_err(unreadable)?.filter(|&it| it >= self.disorder_until) {
                spool.settle(stored + 1);
            }
        }
        Ok(())
    }

    /// Sends all of `records` before waiting for any acknowledgement.
    async fn send(&mut self, context: &Context, records: &[Record]) -> Result<(), Fault> {
        let mut sent = Vec::new();
        for record in records {
            let message = PublishMessage::build().payload(record.body.clone().into()).message_id(&record.id);
            sent.push(context.send_publish(subject(&self.sensor, &record.kind), message).await);
        }
        let answers = join_all(sent.into_iter().map(async |sent| sent?.await)).await;
        let mut spool = self.outbox.spool();
        let mut confirmed = records[0].sequence..records[0].sequence;
        let mut failure = None;
        for (record, answer) in records.iter().zip(answers) {
            let end = record.sequence + 1;
            match answer {
                Ok(_) if failure.is_some() => self.disorder_until = self.disorder_until.max(end),
                Ok(_) => confirmed.end = end,
                // It would be refused for ever, and hold up all that follows.
                Err(error) if failure.is_none() && is_too_large(&error) => {
                    spool.confirm(std::mem::replace(&mut confirmed, end..end));
                    spool.give_up(end);
                }
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        spool.confirm(confirmed);
        self.outbox.drained.notify_all();
        failure.map_or(Ok(()), |error| Err(Fault::new("a message was not acknowledged", error)))
    }

    fn complain(&mut self, fault: &Fault) {
        let complaint = fault.to_string();
        if self.complaint.as_ref() != Some(&complaint) {
            tracing::warn!("{}: {complaint}; messages wait in the spool meanwhile", self.servers);
            self.complaint = Some(complaint);
        }
    }
}

fn unreadable(error: io::Error) -> Fault {
    Fault::new("cannot read the spool", error)
}

fn is_too_large(error: &PublishError) -> bool {
    let answer = error.source().and_then(|source| source.downcast_ref::<jetstream::Error>());
    error.kind() == PublishErrorKind::MaxPayloadExceeded
        || answer.is_some_and(|answer| answer.error_code() == ErrorCode::STREAM_MESSAGE_EXCEEDS_MAXIMUM)
}
