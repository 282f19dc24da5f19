//! One SigMF recording that is valid at every moment.
//!
//! The metadata is replaced whole, and always before the samples that it describes. It holds nothing that depends on
//! the length of the data, such as a hash.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

use jiff::Timestamp;
use serde::Serialize;
use serde_json::json;

use super::folder::{META, RECORDER};
use crate::{SourceInfo, config::record::RecordFormat};

/// The start of an unbroken stretch.
#[derive(Debug, Clone, Default, Serialize)]
pub(super) struct Capture {
    #[serde(rename = "core:global_index")]
    pub position: u64,
    #[serde(rename = "core:frequency", skip_serializing_if = "Option::is_none")]
    pub center_frequency: Option<f64>,
    #[serde(rename = "core:datetime", skip_serializing_if = "Option::is_none")]
    pub time: Option<Timestamp>,
    /// Samples were lost before it, though the positions show no step.
    #[serde(rename = "sfbcscope:discontinuity", skip_serializing_if = "std::ops::Not::not")]
    pub discontinuity: bool,
}

#[derive(Debug, Serialize)]
struct Segment {
    #[serde(rename = "core:sample_start")]
    start: u64,
    #[serde(flatten)]
    capture: Capture,
}

#[derive(Debug)]
pub(super) struct Recording {
    path: PathBuf,
    draft: PathBuf,
    data: File,
    global: serde_json::Value,
    segments: Vec<Segment>,
    /// The bytes of one sample of every antenna.
    row_bytes: u64,
    data_bytes: u64,
    meta_bytes: u64,
}

/// The `global` object of a recording.
pub(super) fn describe(source: &SourceInfo, format: RecordFormat, cause: Option<&str>) -> serde_json::Value {
    json!({
        "core:version": "1.2.5",
        "core:datatype": format,
        "core:num_channels": source.antennas,
        "core:sample_rate": source.sample_rate,
        "core:hw": source.name,
        "core:recorder": RECORDER,
        "core:description": cause.map_or("Continuous recording".into(), |cause| format!("Triggered by {cause}")),
        "core:extensions": [{ "name": "sfbcscope", "version": "1.0.0", "optional": true }],
    })
}

impl Recording {
    /// Never replaces a file.
    pub fn create(path: PathBuf, draft: PathBuf, global: serde_json::Value, row_bytes: u64) -> io::Result<Self> {
        if fs::symlink_metadata(path.with_extension(META)).is_ok() {
            return Err(io::ErrorKind::AlreadyExists.into());
        }
        let data = File::create_new(&path)?;
        Ok(Self { path, draft, data, global, segments: Vec::new(), row_bytes, data_bytes: 0, meta_bytes: 0 })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn segments(&self) -> usize {
        self.segments.len()
    }

    /// The size of both files.
    pub fn bytes(&self) -> u64 {
        self.data_bytes + self.meta_bytes
    }

    pub fn begin_segment(&mut self, capture: Capture) -> io::Result<()> {
        self.segments.push(Segment { start: self.data_bytes / self.row_bytes, capture });
        self.write_meta()
    }

    pub fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.data.write_all(bytes)?;
        self.data_bytes += bytes.len() as u64;
        Ok(())
    }

    /// Cuts off what a failed write left half done. Returns the data's path, unless there was no sample to keep.
    pub fn close(mut self) -> Option<PathBuf> {
        // Each step only tidies files that are readable as they stand, so a failure changes nothing.
        let on_disk = fs::metadata(&self.path).map_or(self.data_bytes, |file| file.len());
        let rows = on_disk / self.row_bytes;
        if !on_disk.is_multiple_of(self.row_bytes) {
            let _ = File::options().write(true).open(&self.path).and_then(|file| file.set_len(rows * self.row_bytes));
        }
        if rows == 0 {
            let _ = fs::remove_file(&self.path);
            let _ = fs::remove_file(self.path.with_extension(META));
        } else if self.segments.pop_if(|segment| segment.start >= rows).is_some() {
            let _ = self.write_meta();
        }
        let _ = fs::remove_file(&self.draft);
        (rows > 0).then_some(self.path)
    }

    fn write_meta(&mut self) -> io::Result<()> {
        let text =
            serde_json::to_vec_pretty(&json!({ "global": self.global, "captures": self.segments, "annotations": [] }))?;
        fs::write(&self.draft, &text)?;
        fs::rename(&self.draft, self.path.with_extension(META))?;
        self.meta_bytes = text.len() as u64;
        Ok(())
    }
}
