//! Reads the stream in order, across lost connections, on a thread of its own.

use std::{thread, time::Duration};

use async_nats::jetstream::{
    Context,
    consumer::{AckPolicy, DeliverPolicy, PullConsumer, pull},
};
use crossbeam_channel::{Receiver, Sender, bounded};
use futures_util::StreamExt;
use jiff::Timestamp;

use crate::{
    Error, Result,
    output::nats::{
        connection::{Backoff, Connector, Fault},
        message::ALL_SUBJECTS,
    },
};

const BATCH: usize = 1024;
/// A request for messages ends after this long, and the consumer is checked if none came.
const BATCH_TIME: Duration = Duration::from_secs(2);
/// The server forgets the consumer of a watcher that has gone after this long.
const CONSUMER_LIFETIME: Duration = Duration::from_secs(30);

pub(super) enum Update {
    Message {
        subject: String,
        body: Vec<u8>,
        heard: Timestamp,
    },
    /// All that was stored has been passed on.
    CaughtUp,
    Lost(Fault),
}

struct Follower {
    stream: String,
    whole_history: bool,
    updates: Sender<Update>,
    backoff: Backoff,
    /// When the stream was created, in Unix nanoseconds, and the last message passed on from it.
    position: Option<(i128, u64)>,
}

/// Starts with the whole history, or else with each sensor's last message of each type.
pub(super) fn follow(connector: Connector, stream: &str, whole_history: bool) -> Result<Receiver<Update>> {
    let (updates, receiver) = bounded(BATCH);
    let mut follower =
        Follower { stream: stream.into(), whole_history, updates, backoff: Backoff::default(), position: None };
    let run = move || {
        while let Err(fault) = connector.session(async |context| follower.read(&context).await) {
            if follower.updates.send(Update::Lost(fault)).is_err() {
                return;
            }
            thread::sleep(follower.backoff.next_pause());
        }
    };
    let spawned = thread::Builder::new().name("nats".into()).spawn(run);
    spawned.map(|_| receiver).map_err(|error| Error::runtime(format!("cannot start the NATS thread: {error}")))
}

impl Follower {
    /// Ends without a fault only when nobody takes the updates.
    async fn read(&mut self, context: &Context) -> Result<(), Fault> {
        let (mut consumer, created) = self.subscribe(context).await?;
        let mut backlog = consumer.cached_info().num_pending;
        let (mut delivered, mut caught_up) = (0, false);
        loop {
            if backlog == 0 && !std::mem::replace(&mut caught_up, true) {
                self.backoff = Backoff::default();
                if self.updates.send(Update::CaughtUp).is_err() {
                    return Ok(());
                }
            }
            let before = delivered;
            let size = if caught_up { BATCH } else { BATCH.min(backlog as usize) };
            let request = consumer.batch().max_messages(size).expires(BATCH_TIME);
            let mut batch = request.messages().await.map_err(unreadable)?;
            while let Some(message) = batch.next().await {
                let message = message.map_err(unreadable)?;
                let info = message.info().map_err(unreadable)?;
                delivered += 1;
                if info.consumer_sequence != delivered {
                    return Err(unreadable("a delivery went astray"));
                }
                self.position = Some((created, info.stream_sequence));
                backlog = backlog.saturating_sub(1).min(info.pending);
                // The server's clock is trusted only for the past, where there is no other.
                let stored = Timestamp::from_nanosecond(info.published.unix_timestamp_nanos()).ok();
                let heard = stored.filter(|_| !caught_up).unwrap_or(Timestamp::MAX).min(Timestamp::now());
                let (subject, body) = (message.subject.to_string(), message.payload.to_vec());
                if self.updates.send(Update::Message { subject, body, heard }).is_err() {
                    return Ok(());
                }
            }
            if delivered == before {
                if consumer.info().await.map_err(unreadable)?.delivered.consumer_sequence != delivered {
                    return Err(unreadable("a delivery went astray"));
                }
                backlog = 0;
            }
        }
    }

    async fn subscribe(&self, context: &Context) -> Result<(PullConsumer, i128), Fault> {
        let stream = context.get_stream(&self.stream).await.map_err(|error| {
            Fault::new(&format!("cannot open the stream {}, which the first sensor creates", self.stream), error)
        })?;
        let info = stream.cached_info();
        let created = info.created.unix_timestamp_nanos();
        let deliver_policy = match self.position {
            Some((known, last)) if known == created && last <= info.state.last_sequence => {
                DeliverPolicy::ByStartSequence { start_sequence: last + 1 }
            }
            _ if self.whole_history => DeliverPolicy::All,
            _ => DeliverPolicy::LastPerSubject,
        };
        let config = pull::Config {
            description: Some("sfbcscope watch".into()),
            deliver_policy,
            ack_policy: AckPolicy::None,
            filter_subject: ALL_SUBJECTS.into(),
            inactive_threshold: CONSUMER_LIFETIME,
            memory_storage: true,
            num_replicas: 1,
            ..pull::Config::default()
        };
        Ok((stream.create_consumer(config).await.map_err(unreadable)?, created))
    }
}

fn unreadable(cause: impl std::fmt::Display) -> Fault {
    Fault::new("cannot read the stream", cause)
}
