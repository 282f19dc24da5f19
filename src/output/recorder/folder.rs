//! The folder of recordings and its quota.
//!
//! A recording is the recorder's own only if both its name and its metadata say so. Nothing else is counted or deleted.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::{Path, PathBuf},
};

use jiff::Timestamp;

use crate::{
    Error, Result,
    config::record::{RecordConfig, WhenFull},
};

/// The `core:recorder` of every recording made here.
pub(super) const RECORDER: &str = "sfbcscope live";
pub(super) const DATA: &str = "sigmf-data";
pub(super) const META: &str = "sigmf-meta";
const LOCK: &str = ".sfbcscope-record.lock";
/// Metadata is written here first, then renamed into place.
const DRAFT: &str = ".sfbcscope-record.draft";
const PREFIX: &str = "sfbcscope-";
/// Names begin with a serial number, because the clock of a sensor without a battery may go back.
const SERIAL_DIGITS: usize = 8;
const TIME_FORMAT: &str = "%Y%m%dT%H%M%SZ";
/// The recorder's metadata is far smaller than this, so a larger file is somebody else's.
const LARGEST_META: u64 = 1 << 24;

#[derive(Debug)]
pub(super) struct Folder {
    path: PathBuf,
    _lock: File,
    quota: u64,
    when_full: WhenFull,
    /// Finished recordings, oldest first.
    own: Vec<Own>,
    own_bytes: u64,
    last_serial: u64,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Own {
    serial: u64,
    data: PathBuf,
    bytes: u64,
}

impl Folder {
    pub fn open(path: &Path, config: &RecordConfig) -> Result<Self> {
        let refuse =
            |error: io::Error| Error::in_file(path, format!("cannot record here: {error}; name another folder"));
        fs::create_dir_all(path).map_err(refuse)?;
        let lock = File::options().create(true).append(true).open(path.join(LOCK)).map_err(refuse)?;
        // Some network file systems have no locks; new files never replace old ones even then.
        if matches!(lock.try_lock(), Err(TryLockError::WouldBlock)) {
            return Err(Error::in_file(path, "another sfbcscope is recording here; give each its own folder"));
        }
        let (quota, when_full) = ((config.quota_mb * 1e6) as u64, config.when_full);
        let mut folder =
            Self { path: path.into(), _lock: lock, quota, when_full, own: Vec::new(), own_bytes: 0, last_serial: 0 };
        folder.scan().map_err(refuse)?;
        Ok(folder)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn draft(&self) -> PathBuf {
        self.path.join(DRAFT)
    }

    /// Finds the finished recordings afresh, since users take files away. None may be open.
    pub fn scan(&mut self) -> io::Result<()> {
        self.own.clear();
        for entry in fs::read_dir(&self.path)? {
            let path = entry?.path();
            let Some(serial) = serial_of(&path) else { continue };
            self.last_serial = self.last_serial.max(serial);
            if path.extension().is_some_and(|extension| extension == META) && is_own(&path) {
                let data = path.with_extension(DATA);
                self.own.push(Own { serial, bytes: size_of_pair(&data), data });
            }
        }
        self.own.sort();
        self.own_bytes = self.own.iter().map(|own| own.bytes).sum();
        Ok(())
    }

    /// A name for the data of the next recording.
    pub fn next_name(&mut self, time: Timestamp) -> PathBuf {
        self.last_serial += 1;
        let time = time.strftime(TIME_FORMAT);
        self.path.join(format!("{PREFIX}{:0SERIAL_DIGITS$}-{time}.{DATA}", self.last_serial))
    }

    /// Counts the recording that was named last as finished.
    pub fn add(&mut self, data: PathBuf) {
        let bytes = size_of_pair(&data);
        self.own_bytes += bytes;
        self.own.push(Own { serial: self.last_serial, data, bytes });
    }

    /// Tries to make room for an open recording to reach `wanted` bytes, and returns how large it may grow.
    pub fn room_for(&mut self, wanted: u64) -> io::Result<u64> {
        if self.when_full == WhenFull::DeleteOldest && self.own_bytes + wanted > self.quota {
            // What the user has moved away needs no other recording to be deleted.
            self.own.retain(|own| own.data.with_extension(META).exists());
            self.own_bytes = self.own.iter().map(|own| own.bytes).sum();
            while self.own_bytes + wanted > self.quota && !self.own.is_empty() {
                self.delete_oldest()?;
            }
        }
        Ok(self.quota.saturating_sub(self.own_bytes))
    }

    fn delete_oldest(&mut self) -> io::Result<()> {
        let oldest = self.own.remove(0);
        self.own_bytes -= oldest.bytes;
        let meta = oldest.data.with_extension(META);
        if is_own(&meta) {
            tracing::debug!("deleting {} to stay within record.quota_mb", oldest.data.display());
            // The metadata goes last: it is what marks the data as the recorder's own.
            for path in [oldest.data, meta] {
                fs::remove_file(path)
                    .or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })?;
            }
        }
        Ok(())
    }
}

fn serial_of(path: &Path) -> Option<u64> {
    let (serial, time) = path.file_stem()?.to_str()?.strip_prefix(PREFIX)?.split_once('-')?;
    jiff::civil::DateTime::strptime(TIME_FORMAT, time).ok()?;
    serial.parse::<u32>().ok().filter(|_| serial.len() >= SERIAL_DIGITS).map(u64::from)
}

fn is_own(meta: &Path) -> bool {
    let recorder = || {
        fs::symlink_metadata(meta).ok().filter(|file| file.is_file() && file.len() <= LARGEST_META)?;
        let parsed: serde_json::Value = serde_json::from_slice(&fs::read(meta).ok()?).ok()?;
        Some(parsed["global"]["core:recorder"] == RECORDER)
    };
    recorder().unwrap_or(false)
}

fn size_of_pair(data: &Path) -> u64 {
    [data, &data.with_extension(META)]
        .iter()
        .filter_map(|path| fs::symlink_metadata(path).ok())
        .map(|file| file.len())
        .sum()
}
