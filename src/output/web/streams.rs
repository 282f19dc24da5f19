//! Server-sent event streams that are pulled by their clients, so that nothing queues up for a slow one.

use std::{convert::Infallible, sync::Arc, time::Duration};

use axum::{
    body::Body,
    http::{StatusCode, header},
    response::{IntoResponse, Response},
};
use futures_util::stream;
use serde::Serialize;
use tokio::sync::{Semaphore, watch};

use crate::config::serve::ServeConfig;

/// The longest silence. Clients take a longer one for a lost connection, and only a write finds a vanished client.
const HEARTBEAT: Duration = Duration::from_secs(1);

/// The open streams of one server.
#[derive(Clone)]
pub(crate) struct Streams {
    places: Arc<Semaphore>,
    is_closed: watch::Sender<bool>,
}

impl Streams {
    /// Streams get half of the connections, so that open pages cannot shut out `/healthz`.
    pub fn new(config: &ServeConfig) -> Self {
        Self { places: Arc::new(Semaphore::new(config.max_connections / 2)), is_closed: watch::Sender::new(false) }
    }

    /// Says that there is something new.
    pub fn wake(&self) {
        self.is_closed.send_modify(|_| {});
    }

    /// Ends every stream after one more pull.
    pub fn close(&self) {
        self.is_closed.send_replace(true);
    }

    /// A stream that calls `pull` at once, and then after each wake or heartbeat when its client can take more.
    pub fn open(&self, pull: impl FnMut(&mut Chunk) + Send + 'static) -> Response {
        let Ok(place) = self.places.clone().try_acquire_owned() else {
            let refusal = "Too many event streams are open. Close one, or raise serve.max_connections.\n";
            return (StatusCode::SERVICE_UNAVAILABLE, [(header::RETRY_AFTER, "5")], refusal).into_response();
        };
        let mut news = self.is_closed.subscribe();
        news.mark_changed();
        let chunks = stream::unfold(Some((pull, news, place)), |state| async move {
            let (mut pull, mut news, place) = state?;
            let is_orphan = matches!(tokio::time::timeout(HEARTBEAT, news.changed()).await, Ok(Err(_)));
            let is_last = is_orphan || *news.borrow_and_update();
            let mut chunk = Chunk(Vec::new());
            pull(&mut chunk);
            if chunk.0.is_empty() {
                chunk.comment("idle");
            }
            Some((Ok::<_, Infallible>(chunk.0), (!is_last).then_some((pull, news, place))))
        });
        // The second header stops nginx from holding events back.
        ([("content-type", "text/event-stream"), ("x-accel-buffering", "no")], Body::from_stream(chunks))
            .into_response()
    }
}

/// The events of one pull.
pub(crate) struct Chunk(Vec<u8>);

impl Chunk {
    /// Adds an event. JSON escapes line breaks, so it is one `data` line.
    pub fn json(&mut self, value: &impl Serialize) {
        let start = self.0.len();
        self.0.extend(b"data: ");
        match serde_json::to_writer(&mut self.0, value) {
            Ok(()) => self.0.extend(b"\n\n"),
            Err(error) => {
                self.0.truncate(start);
                tracing::error!("cannot write an event: {error}");
            }
        }
    }

    /// Adds a line that clients ignore.
    pub fn comment(&mut self, line: &str) {
        self.0.extend(format!(": {line}\n\n").bytes());
    }
}
