//! A recording as SigMF would describe it, for annotations to be added to.

use std::{
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use serde_json::{Value, json};

use super::{blob::Blob, layout::Track, player::Playlist, sigmf};
use crate::{
    Result, SourceInfo,
    datatype::{Datatype, Number},
};

/// The SigMF version of the metadata written here.
pub(crate) const SIGMF_VERSION: &str = "1.2.5";

/// The file that holds the first antenna replayed.
#[derive(Clone)]
pub(crate) struct Description {
    /// Its own metadata, or what is known of it. It may be large, so it is read when it is needed.
    metadata: Blob,
    /// The data file, if there is one that SigMF readers can use as it is.
    pub data: Option<PathBuf>,
    /// The rate at which it is replayed.
    pub rate: Option<f64>,
    /// Where each stretch starts: in the replay, and as annotations count. Ascending, and never empty.
    starts: Vec<(u64, u64)>,
    /// How much of its start was skipped to line it up with files that began later. Known once samples flow.
    pub(super) skipped: Arc<AtomicU64>,
}

impl Description {
    pub(super) fn of(playlist: &Playlist) -> Self {
        let (track, info) = (&playlist.tracks[0].0, &playlist.info);
        let first_index = track.sigmf.as_ref().map_or(0, |sigmf| sigmf.first_index);
        let starts = playlist
            .stretches
            .iter()
            .map(|stretch| (stretch.position, stretch.places[0].index.saturating_add(first_index)));
        let starts: Vec<_> = starts.collect();
        let (metadata, data) = match &track.sigmf {
            Some(sigmf) => (sigmf.metadata.clone(), sigmf.data.clone()),
            None => {
                let (document, data) = describe(track, info, starts[0].1);
                (stored(&document, info), data)
            }
        };
        Self { metadata, data, rate: info.sample_rate, starts, skipped: Arc::default() }
    }

    /// Samples that no SigMF reader can reach, counted from `first` with the lost ones included.
    pub(super) fn without_data(info: &SourceInfo, first: u64) -> Self {
        let metadata = stored(&outline(Datatype::little(Number::F32), info.antennas, info, first), info);
        Self { metadata, data: None, rate: info.sample_rate, starts: vec![(0, first)], skipped: Arc::default() }
    }

    /// The metadata as valid JSON.
    pub fn text(&self) -> Result<String> {
        sigmf::text_of(&self.metadata)
    }

    /// What annotations call the sample at this position of the replay.
    pub fn index_of(&self, position: u64) -> u64 {
        let position = position.saturating_add(self.skipped.load(Ordering::Relaxed));
        let stretch = self.starts.partition_point(|&(start, _)| start <= position).saturating_sub(1);
        let (start, index) = self.starts[stretch];
        index.saturating_add(position.saturating_sub(start))
    }
}

fn stored(document: &Value, info: &SourceInfo) -> Blob {
    Blob::in_memory(format!("{document:#}").into_bytes(), info.name.clone())
}

fn describe(track: &Track, info: &SourceInfo, first: u64) -> (Value, Option<PathBuf>) {
    let (blob, datatype) = (&track.values.blob, track.values.encoding.datatype);
    // SigMF has no 24-bit values, and I and Q only side by side and in that order.
    if datatype.number == Number::I24 || track.quadrature.is_some() || track.q_first {
        return (outline(Datatype::little(Number::F32), track.antennas, info, first), None);
    }
    let mut document = outline(datatype, track.antennas, info, first);
    let Some((path, header)) = blob.on_disk() else { return (document, None) };
    let file_len = path.metadata().map_or(0, |facts| facts.len());
    let trailing = file_len.saturating_sub(header.saturating_add(blob.len.unwrap_or(file_len)));
    if header > 0 || trailing > 0 {
        document["global"]["core:dataset"] = json!(path.file_name().unwrap_or_default().to_string_lossy());
        document["global"]["core:trailing_bytes"] = json!(trailing);
        document["captures"][0]["core:header_bytes"] = json!(header);
    }
    (document, Some(path.to_owned()))
}

/// `first` is the index of the sample that `info` gives the time of.
fn outline(datatype: Datatype, antennas: usize, info: &SourceInfo, first: u64) -> Value {
    let mut global = json!({"core:datatype": datatype, "core:version": SIGMF_VERSION, "core:num_channels": antennas});
    let mut capture = json!({"core:sample_start": 0});
    if let Some(rate) = info.sample_rate {
        global["core:sample_rate"] = json!(rate);
    }
    if let Some(frequency) = info.center_frequency {
        capture["core:frequency"] = json!(frequency);
    }
    if let Some(time) = info.start_time.filter(|_| first == 0) {
        capture["core:datetime"] = json!(time);
    }
    json!({"global": global, "captures": [capture], "annotations": []})
}
