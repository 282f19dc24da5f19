//! Tar and zip archives, read in place: each member becomes a range of bytes, and nothing is written to disk.

use std::{
    collections::BTreeMap,
    io::{self, Read, Seek, SeekFrom},
};

use zip::{CompressionMethod, ZipArchive};

use super::{
    blob::{Blob, Cursor},
    folder::{split_member, stays_inside},
    sigmf::{COLLECTION, MAX_METADATA_BYTES, META, strip},
    unpack::{Codec, check_expansion},
};
use crate::{Result, config::replay::ReplayConfig, text::printable};

/// A collection of 16 antennas has 33.
const MAX_MEMBERS: usize = 10_000;

pub(super) type Members = BTreeMap<String, Blob>;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Tar,
    Zip,
}

impl Kind {
    pub fn of(head: &[u8]) -> Option<Self> {
        if head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06") {
            return Some(Self::Zip);
        }
        (head.get(257..262) == Some(b"ustar")).then_some(Self::Tar)
    }
}

/// The archive's files by name. `stored_len` is its size on disk, before any decompression.
pub(super) fn members(archive: &Blob, kind: Kind, stored_len: Option<u64>) -> Result<Members> {
    let Some(stored_len) = stored_len else {
        return Err(archive.error("an archive cannot be read from a pipe; save it as a file first"));
    };
    let mut listing = Listing { archive, stored_len, members: Members::new(), count: 0, unpacked: 0 };
    match kind {
        Kind::Tar => listing.tar(archive.open()?),
        Kind::Zip => listing.zip(archive.open()?),
    }
    .map_err(|error| archive.error(error))?;
    Ok(listing.members)
}

struct Listing<'a> {
    archive: &'a Blob,
    stored_len: u64,
    members: Members,
    count: usize,
    unpacked: u64,
}

impl Listing<'_> {
    fn tar(&mut self, cursor: Cursor) -> io::Result<()> {
        let mut archive =
            tar::Archive::new(LimitedReader { cursor, left: MAX_METADATA_BYTES, ended: false, failure: None });
        let listed = archive.entries_with_seek()?.try_for_each(|entry| {
            let mut entry = entry.map_err(unreadable)?;
            self.admit(if self.archive.is_packed() { entry.size() } else { 0 })?;
            if !entry.header().entry_type().is_file() {
                return Ok(());
            }
            let name = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
            let mut blob = self.archive.claimed(entry.raw_file_position(), entry.size());
            // Coming back for metadata would unpack all the samples before it again.
            if self.archive.is_packed() && [META, COLLECTION].iter().any(|suffix| strip(&name, suffix).is_some()) {
                let mut bytes = Vec::new();
                entry.read_to_end(&mut bytes)?;
                blob = Blob::in_memory(bytes, String::new());
            }
            self.add(&name, blob)
        });
        let mut input = archive.into_inner();
        match (input.failure, listed) {
            (Some(failure), _) => Err(io::Error::other(failure)),
            // What precedes a cut may be whole; the member that it hits says so when it is read.
            (None, Err(_)) if input.ended && !self.members.is_empty() => Ok(()),
            // The compressed stream's checksum is at its end.
            (None, Ok(())) if self.archive.is_packed() => io::copy(&mut input.cursor, &mut io::sink()).map(drop),
            (None, listed) => listed,
        }
    }

    fn zip(&mut self, cursor: Cursor) -> io::Result<()> {
        let mut archive = ZipArchive::new(cursor).map_err(unreadable)?;
        for index in 0..archive.len() {
            let file = archive.by_index_raw(index).map_err(unreadable)?;
            self.admit(file.size())?;
            let (true, Some(start)) = (file.is_file(), file.data_start()) else { continue };
            let name = file.name().map_err(unreadable)?.replace('\\', "/");
            let stored = self.archive.part(start, Some(file.compressed_size()));
            let blob = match file.compression() {
                _ if file.encrypted() => {
                    return Err(io::Error::other(format!("{name:?} is encrypted; unpack it first")));
                }
                CompressionMethod::STORE => stored,
                CompressionMethod::DEFLATE => {
                    stored.unpacked(Codec::Deflate { crc: file.crc32(), len: file.size() }).claimed(0, file.size())
                }
                _ => {
                    return Err(io::Error::other(format!(
                        "{name:?} is compressed with other than deflate; unpack it first"
                    )));
                }
            };
            self.add(&name, blob)?;
        }
        Ok(())
    }

    /// Checks the limits from what a member claims, before any of it is unpacked.
    fn admit(&mut self, size: u64) -> io::Result<()> {
        self.count += 1;
        self.unpacked = self.unpacked.saturating_add(size);
        if self.count > MAX_MEMBERS {
            return Err(io::Error::other(format!(
                "it has more than {MAX_MEMBERS} members; unpack the recording first"
            )));
        }
        check_expansion(self.stored_len, self.unpacked)
    }

    fn add(&mut self, name: &str, blob: Blob) -> io::Result<()> {
        if !stays_inside(name) {
            return Err(io::Error::other(format!(
                "the member {name:?} lies outside the archive; pack it with relative names"
            )));
        }
        let name = name.trim_start_matches("./");
        // macOS adds a "._" twin of each file, and ".DS_Store".
        if !split_member(name).1.starts_with('.') {
            self.members.insert(name.to_owned(), blob.named(format!("{} ({})", self.archive.name, printable(name))));
        }
        Ok(())
    }
}

fn unreadable(cause: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!("the archive is cut off or damaged ({}); fetch it again", printable(&cause.to_string())))
}

/// Limits what the tar reader takes into memory: headers, long names and metadata. Samples are skipped by seeking.
struct LimitedReader {
    cursor: Cursor,
    left: u64,
    ended: bool,
    /// Kept here because the tar reader would report it as damage to the archive.
    failure: Option<String>,
}

impl Read for LimitedReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let outcome = self.cursor.read(buffer).and_then(|count| {
            let excess = || {
                format!("its names and metadata exceed {} MiB; unpack the recording first", MAX_METADATA_BYTES >> 20)
            };
            self.left = self.left.checked_sub(count as u64).ok_or_else(|| io::Error::other(excess()))?;
            self.ended |= count == 0 && !buffer.is_empty();
            Ok(count)
        });
        outcome.inspect_err(|error| self.failure = Some(error.to_string()))
    }
}

impl Seek for LimitedReader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.cursor.seek(to)
    }
}

/// The only one of `candidates`, or the one that `--entry` names, with or without its folder and extension.
pub(super) fn choose<T>(
    container: &Blob,
    what: &str,
    mut candidates: Vec<(String, T)>,
    options: &ReplayConfig,
) -> Result<(String, T)> {
    const LISTED: usize = 12;
    let mut names: Vec<String> = candidates.iter().take(LISTED).map(|(name, _)| format!("{name:?}")).collect();
    names.extend((candidates.len() > LISTED).then(|| format!("and {} more", candidates.len() - LISTED)));
    if let Some(entry) = options.entry.as_deref() {
        let is_exact = candidates.iter().any(|(name, _)| name == entry);
        let is_short_for = |name: &str| name == entry || name.rsplit_once('.').is_some_and(|(stem, _)| stem == entry);
        candidates.retain(|(name, _)| {
            if is_exact { name == entry } else { is_short_for(name) || is_short_for(split_member(name).1) }
        });
    }
    match (candidates.pop(), &options.entry) {
        (Some(only), _) if candidates.is_empty() => Ok(only),
        _ if names.is_empty() => Err(container.error(format!("it holds no {what}, so there are no samples to replay"))),
        (None, Some(entry)) => {
            Err(container.error(format!("it holds no {what} {entry:?}; give --entry with one of {}", names.join(", "))))
        }
        _ => {
            Err(container
                .error(format!("it holds more than one {what}; give --entry with one of {}", names.join(", "))))
        }
    }
}
