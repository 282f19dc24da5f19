//! A bounded queue of messages on disk. Every message passes through it, so a kill loses none.
//!
//! Messages are numbered, and appended to segment files named by their first number. A segment is deleted once all of
//! it is delivered, or when it is the oldest of a full spool. Each run starts a segment of its own, so a line that a
//! kill cut short is always the last of its file.

mod record;
mod state;
#[cfg(test)]
mod tests;

use std::{
    collections::VecDeque,
    fs::{self, File},
    io::{self, BufRead, BufReader, Seek, SeekFrom, Write},
    ops::Range,
    path::{Path, PathBuf},
};

pub(super) use record::Record;
use state::{State, StateFile};

const EXTENSION: &str = ".spool";
/// A full spool drops one segment at a time, which is at most this part of it.
const SEGMENTS: u64 = 16;
/// Keeps short the search for a message within a segment.
const LARGEST_SEGMENT: u64 = 4 << 20;
/// No spool gets this far, so a larger number is damage.
const SEQUENCE_LIMIT: u64 = 1 << 53;

#[derive(Debug, Clone, Copy)]
struct Segment {
    first: u64,
    bytes: u64,
}

/// Where a message was last found, which saves reading its segment from the start.
#[derive(Debug, Clone, Copy)]
struct Bookmark {
    segment: u64,
    sequence: u64,
    offset: u64,
}

#[derive(Debug)]
pub(super) struct Spool {
    directory: PathBuf,
    limit: u64,
    state: State,
    state_file: StateFile,
    segments: VecDeque<Segment>,
    /// The last segment, while it takes more.
    tail: Option<File>,
    next: u64,
    run: u64,
    bookmark: Option<Bookmark>,
}

impl Spool {
    pub fn open(directory: &Path, limit: u64) -> io::Result<Self> {
        fs::create_dir_all(directory)?;
        let (state_file, state) = StateFile::open(directory)?;
        let segments = find_segments(directory)?;
        let (directory, run) = (directory.to_owned(), rand::random());
        let mut spool =
            Self { directory, limit, state, state_file, segments, tail: None, next: 0, run, bookmark: None };
        if let Some(&last) = spool.segments.back() {
            let text = fs::read(spool.path_of(last))?;
            let newest = text.split_inclusive(|&byte| byte == b'\n').rev().find_map(record::parse);
            spool.next = newest.map_or(0, |record| record.sequence + 1).max(last.first);
            if spool.next == last.first {
                fs::remove_file(spool.path_of(last))?;
                spool.segments.pop_back();
            }
        }
        spool.next = spool.next.max(state.settled);
        if state.settled == 0 {
            spool.state.settled = spool.segments.front().map_or(spool.next, |segment| segment.first);
        }
        spool.settle(spool.state.settled);
        Ok(spool)
    }

    pub fn directory(&self) -> &Path {
        &self.directory
    }

    /// Messages that wait for the server.
    pub fn pending(&self) -> u64 {
        self.next - self.state.settled
    }

    /// Messages that were ever given up.
    pub fn dropped(&self) -> u64 {
        self.state.dropped
    }

    /// Adds a message, dropping the oldest to make room. One that cannot be written is counted as dropped too.
    pub fn push(&mut self, kind: &str, body: &str) -> io::Result<()> {
        let line = record::format(self.run, self.next, kind, body);
        let held = |spool: &Self| spool.segments.iter().map(|segment| segment.bytes).sum::<u64>();
        while !self.segments.is_empty() && held(self) + line.len() as u64 > self.limit {
            self.drop_oldest();
        }
        let mut outcome = self.append(&line);
        if outcome.as_ref().is_err_and(is_out_of_space) && !self.segments.is_empty() {
            self.drop_oldest();
            outcome = self.append(&line);
        }
        match outcome {
            Ok(()) => self.next += 1,
            Err(_) => self.state.dropped += 1,
        }
        outcome
    }

    /// Up to `most` of the oldest pending messages, in unbroken sequence. Damaged ones are counted as dropped.
    pub fn oldest(&mut self, most: usize) -> io::Result<Vec<Record>> {
        while self.pending() > 0 {
            let from = self.state.settled;
            let records = self.read(from, most)?;
            let next_segment = self.segments.iter().map(|segment| segment.first).find(|&first| first > from);
            self.give_up(records.first().map_or(next_segment.unwrap_or(self.next), |record| record.sequence));
            if !records.is_empty() {
                return Ok(records);
            }
        }
        Ok(Vec::new())
    }

    /// The server has these messages, which began at the oldest when they were read.
    pub fn confirm(&mut self, sequences: Range<u64>) {
        // They arrived after all, though the spool overflowed while they were on their way.
        let written_off = self.state.settled.min(sequences.end).saturating_sub(sequences.start);
        self.state.dropped = self.state.dropped.saturating_sub(written_off);
        self.settle(sequences.end);
    }

    /// The sequence number of the pending message with this id.
    pub fn find(&mut self, id: &str) -> io::Result<Option<u64>> {
        let Some(sequence) = record::sequence_in(id).filter(|&sequence| sequence >= self.state.settled) else {
            return Ok(None);
        };
        Ok(self.read(sequence, 1)?.iter().any(|record| record.id == id).then_some(sequence))
    }

    /// Counts the pending messages before `end` as dropped.
    pub fn give_up(&mut self, end: u64) {
        if end > self.state.settled {
            self.state.dropped += end - self.state.settled;
            self.settle(end);
        }
    }

    /// Needs no more of the messages before `end`.
    pub fn settle(&mut self, end: u64) {
        self.state.settled = self.state.settled.max(end);
        // If this fails, the next run finds out from the server what it has.
        if let Err(error) = self.state_file.save(&self.state) {
            tracing::debug!("cannot save the spool's state: {error}");
        }
        while !self.segments.is_empty() && self.end_of(0) <= self.state.settled && !self.is_only_the_tail() {
            self.delete_oldest();
        }
    }

    /// Makes what is pending safe from a power cut, and removes what is not needed.
    pub fn close(&mut self) -> io::Result<()> {
        let tail = self.tail.take();
        self.settle(self.state.settled);
        tail.filter(|_| self.pending() > 0).map_or(Ok(()), |tail| tail.sync_data())
    }

    fn is_only_the_tail(&self) -> bool {
        self.segments.len() == 1 && self.tail.is_some()
    }

    fn end_of(&self, index: usize) -> u64 {
        self.segments.get(index + 1).map_or(self.next, |segment| segment.first)
    }

    fn path_of(&self, segment: Segment) -> PathBuf {
        self.directory.join(format!("{:020}{EXTENSION}", segment.first))
    }

    fn append(&mut self, line: &str) -> io::Result<()> {
        let full = (self.limit / SEGMENTS).min(LARGEST_SEGMENT);
        let mut tail = match self.tail.take() {
            Some(tail) if self.segments.back().is_some_and(|last| last.bytes < full) => tail,
            _ => {
                // A segment that took no whole message is replaced.
                self.segments.pop_back_if(|last| last.first == self.next);
                let segment = Segment { first: self.next, bytes: 0 };
                let file = File::create(self.path_of(segment))?;
                self.segments.push_back(segment);
                file
            }
        };
        tail.write_all(line.as_bytes())?;
        if let Some(last) = self.segments.back_mut() {
            last.bytes += line.len() as u64;
        }
        self.tail = Some(tail);
        Ok(())
    }

    fn drop_oldest(&mut self) {
        if self.segments.len() == 1 {
            self.tail = None;
        }
        let end = self.end_of(0);
        self.delete_oldest();
        self.give_up(end);
    }

    fn delete_oldest(&mut self) {
        let Some(oldest) = self.segments.pop_front() else { return };
        if let Err(error) = fs::remove_file(self.path_of(oldest)) {
            tracing::debug!("cannot delete a segment of the spool: {error}");
        }
    }

    /// The first unbroken run of messages from `from` on, within the segment that should hold it.
    fn read(&mut self, from: u64, most: usize) -> io::Result<Vec<Record>> {
        let mut records: Vec<Record> = Vec::new();
        let Some(index) = self.segments.iter().rposition(|segment| segment.first <= from) else { return Ok(records) };
        let (segment, wanted) = (self.segments[index], from..self.end_of(index));
        let mut reader = match File::open(self.path_of(segment)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                self.tail = None;
                return Ok(records);
            }
            opened => BufReader::new(opened?),
        };
        let bookmark = self.bookmark.filter(|mark| mark.segment == segment.first && mark.sequence <= from);
        let mut offset = reader.seek(SeekFrom::Start(bookmark.map_or(0, |mark| mark.offset)))?;
        let mut line = Vec::new();
        while records.len() < most && reader.read_until(b'\n', &mut line)? > 0 {
            let record = record::parse(&line).filter(|record| wanted.contains(&record.sequence));
            if records.last().is_some_and(|last| record.as_ref().is_none_or(|it| it.sequence != last.sequence + 1)) {
                break;
            }
            if let Some(record) = record {
                self.bookmark = Some(Bookmark { segment: segment.first, sequence: record.sequence, offset });
                records.push(record);
            }
            offset += line.len() as u64;
            line.clear();
        }
        Ok(records)
    }
}

fn is_out_of_space(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded)
}

fn find_segments(directory: &Path) -> io::Result<VecDeque<Segment>> {
    let mut segments = Vec::new();
    for entry in fs::read_dir(directory)? {
        let entry = entry?;
        let name = entry.file_name();
        let digits = name.to_str().and_then(|name| name.strip_suffix(EXTENSION)).filter(|digits| digits.len() == 20);
        if let Some(first) = digits.and_then(|digits| digits.parse().ok()).filter(|&first| first < SEQUENCE_LIMIT) {
            segments.push(Segment { first, bytes: entry.metadata()?.len() });
        }
    }
    segments.sort_by_key(|segment| segment.first);
    Ok(segments.into())
}
