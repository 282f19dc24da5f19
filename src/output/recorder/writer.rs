//! Spreads the wanted samples over recordings, and rides out a full quota or a failing disk.

use std::{io, ops::Range};

use crossbeam_channel::Sender;
use jiff::{SignedDuration, Timestamp};

use super::{
    block::Block,
    folder::Folder,
    recording::{self, Capture, Recording},
    selection::Destination,
};
use crate::{
    Event, SourceInfo,
    config::record::{RecordConfig, RecordFormat, WhenFull},
};

/// The kind of the event that names each new recording.
pub(super) const STARTED: &str = "recording";
/// Each segment rewrites the metadata, which must stay quick.
const MOST_SEGMENTS: usize = 1000;
/// Left free under the quota for the next rewrite of the metadata, which adds less than this.
const META_RESERVE: u64 = 4096;
/// A quota that deletes whole recordings keeps at least three quarters of itself filled.
const RECORDINGS_PER_QUOTA: f64 = 4.0;
/// How much signal passes before a recorder that had to stop tries again.
const RETRY_SECONDS: f64 = 5.0;

pub(super) struct Writer {
    folder: Folder,
    source: SourceInfo,
    format: RecordFormat,
    file_bytes: u64,
    events: Sender<Event>,
    cause: Option<String>,
    current: Option<Recording>,
    /// The position, stretch and frequency of a sample that would need no new segment.
    expected: (u64, u64, Option<f64>),
    /// While recording is stopped, the position at which to try again.
    retry_at: Option<u64>,
    encoded: Vec<u8>,
}

impl Writer {
    pub fn new(folder: Folder, config: &RecordConfig, source: &SourceInfo, events: Sender<Event>) -> Self {
        let file_mb = match config.when_full {
            WhenFull::Stop => config.file_mb,
            WhenFull::DeleteOldest => config.file_mb.min(config.quota_mb / RECORDINGS_PER_QUOTA),
        };
        Self {
            folder,
            source: source.clone(),
            format: config.format,
            file_bytes: (file_mb * 1e6) as u64,
            events,
            cause: None,
            current: None,
            expected: (0, 0, None),
            retry_at: None,
            encoded: Vec::new(),
        }
    }

    fn rate(&self) -> f64 {
        self.source.sample_rate.unwrap_or(1.0)
    }

    fn row_bytes(&self) -> u64 {
        (self.source.antennas * self.format.sample_bytes()) as u64
    }

    fn emit(&self, kind: &str, position: u64, message: String) {
        if let Err(unsent) = self.events.try_send(Event::new(kind, position, message)) {
            tracing::info!("{}", unsent.into_inner().message);
        }
    }

    /// Writes from the start of `positions` as much as fits in one recording, and returns where it got to.
    fn write_some(&mut self, block: &Block, positions: Range<u64>) -> io::Result<u64> {
        let row_bytes = self.row_bytes();
        let adjoins = self.expected == (positions.start, block.stretch, block.center_frequency);
        if self.current.as_ref().is_some_and(|recording| {
            recording.bytes() + META_RESERVE + row_bytes > self.file_bytes
                || !adjoins && recording.segments() == MOST_SEGMENTS
        }) {
            self.end();
        }
        let taken = self.current.as_ref().map_or(0, Recording::bytes) + META_RESERVE;
        let wanted = (taken + (positions.end - positions.start) * row_bytes).min(self.file_bytes);
        let rows = self.folder.room_for(wanted)?.min(wanted).saturating_sub(taken) / row_bytes;
        // What the reserve leaves over is not worth a recording of its own.
        if rows == 0 || self.current.is_none() && self.folder.room_for(wanted)? < wanted {
            return Err(io::Error::other("record.quota_mb is reached"));
        }
        let capture = self.capture(block, positions.start);
        let is_new = self.current.is_none();
        let recording = match self.current.take() {
            Some(recording) => recording,
            None => self.create(capture.time)?,
        };
        let recording = self.current.insert(recording);
        if is_new || !adjoins {
            recording.begin_segment(capture)?;
        }
        let end = positions.start + rows;
        block.encode(positions.start..end, self.format, &mut self.encoded);
        recording.append(&self.encoded)?;
        if is_new {
            let path = recording.path().display().to_string();
            let cause = self.cause.as_ref().map_or(String::new(), |cause| format!(" because of {cause}"));
            self.emit(STARTED, positions.start, format!("recording to {path}{cause}"));
        }
        self.expected = (end, block.stretch, block.center_frequency);
        Ok(end)
    }

    fn capture(&self, block: &Block, position: u64) -> Capture {
        let offset = SignedDuration::try_from_secs_f64((position - block.positions.start) as f64 / self.rate());
        let (expected_position, expected_stretch, _) = self.expected;
        Capture {
            position,
            center_frequency: block.center_frequency,
            time: block.time.and_then(|time| time.checked_add(offset.ok()?).ok()),
            discontinuity: self.current.is_some() && position == expected_position && block.stretch != expected_stretch,
        }
    }

    fn create(&mut self, time: Option<Timestamp>) -> io::Result<Recording> {
        let path = self.folder.next_name(time.unwrap_or_else(Timestamp::now));
        let global = recording::describe(&self.source, self.format, self.cause.as_deref());
        Recording::create(path, self.folder.draft(), global, self.row_bytes())
    }

    fn write_all(&mut self, block: &Block, positions: &mut Range<u64>) -> io::Result<()> {
        if self.retry_at.is_some() {
            self.folder.scan()?;
        }
        while !positions.is_empty() {
            positions.start = self.write_some(block, positions.clone())?;
        }
        Ok(())
    }
}

impl Destination for Writer {
    fn begin(&mut self, cause: String) {
        self.end();
        self.cause = Some(cause);
    }

    fn write(&mut self, block: &Block, mut positions: Range<u64>) {
        if self.retry_at.is_some_and(|retry_at| positions.start < retry_at) {
            return;
        }
        let Err(error) = self.write_all(block, &mut positions) else {
            self.retry_at = None;
            return;
        };
        self.end();
        if self.retry_at.replace(positions.start + (RETRY_SECONDS * self.rate()) as u64).is_none() {
            let message = format!(
                "recording to {} has stopped: {error}; what was written is readable, and it resumes when there is room",
                self.folder.path().display()
            );
            self.emit("record_stopped", positions.start, message);
        }
    }

    fn end(&mut self) {
        if let Some(data) = self.current.take().and_then(Recording::close) {
            self.folder.add(data);
        }
    }
}
