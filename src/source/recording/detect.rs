//! Finds a file's format: SigMF by its name, containers by their first bytes, raw samples by name or option.

use std::path::Path;

use super::{
    blob::Blob,
    folder::Folder,
    layout::{BY_FLAG, BY_NAME, Recording, Track, stated},
    parse::name::{self, NameFacts},
    sigmf::{self, COLLECTION, DATA, META, strip},
    unpack::Codec,
};
use crate::{Result, config::replay::ReplayConfig};

/// Enough for every signature; tar's ends at byte 262.
const SIGNATURE_BYTES: u64 = 512;

pub(super) fn recording(path: &Path, options: &ReplayConfig) -> Result<Recording> {
    let file_name = path.file_name().unwrap_or_default().to_string_lossy();
    let folder = Folder::of(path);
    if strip(&file_name, COLLECTION).is_some() {
        return sigmf::collection(&Blob::at(path)?, &folder, options);
    }
    if let Some(stem) = strip(&file_name, META) {
        return sigmf::recording(&Blob::at(path)?, stem, &folder, options);
    }
    // Completion in a shell stops at the part that the pair's names share.
    let as_stem = || strip(&file_name, ".sigmf-").or(strip(&file_name, ".")).unwrap_or(&file_name);
    let stem = strip(&file_name, DATA).or_else(|| (!path.is_file() && path != Path::new("-")).then(as_stem));
    if let Some(stem) = stem
        && let Some((meta, _)) = folder.find(&format!("{stem}{META}"))?
    {
        return sigmf::recording(&meta, stem, &folder, options);
    }
    let facts = name::read(&file_name);
    let mut recording = by_content(Blob::at(path)?, &facts, options)?;
    recording.rate = recording.rate.or(stated(facts.rate, BY_NAME));
    recording.frequency = recording.frequency.or(stated(facts.frequency, BY_NAME));
    recording.start_time = recording.start_time.or(facts.start_time);
    Ok(recording.overridden(options))
}

fn by_content(file: Blob, facts: &NameFacts, options: &ReplayConfig) -> Result<Recording> {
    let head = file.head(SIGNATURE_BYTES)?;
    if head.is_empty() {
        return Err(file.error("it is empty, so there are no samples to replay"));
    }
    let blob = Codec::of(&head).map_or(file.clone(), |codec| file.unpacked(codec));
    raw(blob, facts, options)
}

fn raw(blob: Blob, facts: &NameFacts, options: &ReplayConfig) -> Result<Recording> {
    let Some(datatype) = stated(options.format, BY_FLAG).or(stated(facts.datatype, BY_NAME)) else {
        return Err(blob.error("nothing says how its samples are stored; give --format, such as cf32, ci16 or cu8"));
    };
    let track = Track::new(blob, datatype.value, options.antennas.unwrap_or(1) as u64)?;
    Ok(Recording::new(vec![track], datatype.by))
}
