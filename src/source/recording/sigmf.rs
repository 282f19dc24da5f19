//! SigMF recordings and collections.

use std::{io::Read, path::Path, sync::Arc};

use sha2::{Digest, Sha512};
use tracing::{info, warn};

use super::{
    blob::Blob,
    folder::{Folder, split_member, stays_inside},
    layout::{BY_FLAG, Recording, SigmfOrigin, Track, stated},
    parse::{
        json,
        sigmf::{self, Metadata},
    },
};
use crate::{
    Result,
    config::replay::{RATES, ReplayConfig},
    text,
};

pub(crate) const META: &str = ".sigmf-meta";
pub(crate) const DATA: &str = ".sigmf-data";
pub(super) const COLLECTION: &str = ".sigmf-collection";
/// Room for 200,000 of our annotations, or a million short ones.
pub(crate) const MAX_METADATA_BYTES: u64 = 64 << 20;
const BY_METADATA: &str = "the SigMF metadata";
/// Extensions that only describe a recording, so that its samples mean the same without them.
const DESCRIPTIVE_EXTENSIONS: [&str; 8] =
    ["sfbcscope", "adsb", "antenna", "capture_details", "signal", "spatial", "traceability", "wifi"];

/// `name` without `suffix`, which may be in any letter case.
pub(crate) fn strip<'a>(name: &'a str, suffix: &str) -> Option<&'a str> {
    let (stem, end) = name.split_at_checked(name.len().checked_sub(suffix.len())?)?;
    end.eq_ignore_ascii_case(suffix).then_some(stem)
}

/// A metadata file as [checked](json::checked) JSON.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    text_of(&Blob::at(path)?)
}

pub(super) fn text_of(blob: &Blob) -> Result<String> {
    let bytes = if blob.len > Some(MAX_METADATA_BYTES) { None } else { Some(blob.head(MAX_METADATA_BYTES + 1)?) };
    let Some(bytes) = bytes.filter(|bytes| bytes.len() as u64 <= MAX_METADATA_BYTES) else {
        return Err(blob.error(format!("metadata may be {} MiB at most; remove annotations", MAX_METADATA_BYTES >> 20)));
    };
    text::decode(&bytes).and_then(json::checked).map_err(|problem| blob.error(problem))
}

/// The recording that the metadata `meta`, called `stem` in `folder`, describes.
pub(super) fn recording(meta: &Blob, stem: &str, folder: &Folder, options: &ReplayConfig) -> Result<Recording> {
    if options.skip_bytes > 0 {
        return Err(meta.error("--skip-bytes is for raw files; add core:header_bytes here, or name the data file"));
    }
    let metadata = sigmf::metadata(&text_of(meta)?).map_err(|problem| meta.error(problem))?;
    metadata.warnings.iter().for_each(|warning| warn!("{}: {warning}", meta.name));
    let (datatype, datatype_by) = match (options.format, &metadata.datatype) {
        (Some(format), _) => (format, BY_FLAG),
        (None, Some(written)) => (written.parse().map_err(|problem| meta.error(problem))?, BY_METADATA),
        (None, None) => return Err(meta.error("core:datatype is missing; add it or give --format")),
    };
    let mut unknown =
        metadata.required_extensions.iter().filter(|name| !DESCRIPTIVE_EXTENSIONS.contains(&name.as_str()));
    if let Some(name) = unknown.next().filter(|_| options.format.is_none()) {
        return Err(meta.error(format!(
            "it requires the extension {name:?}, which may change what the samples mean; to read them as they are, \
             give --format {datatype}"
        )));
    }
    if let Some(rate) = metadata.rate.filter(|rate| !RATES.contains(rate) && options.rate.is_none()) {
        return Err(meta.error(format!("core:sample_rate is {rate:e} Hz; correct it or give --rate")));
    }
    let data = dataset(meta, &metadata, stem, folder)?;
    if options.verify {
        verify(&data, metadata.sha512.as_deref())?;
    }
    let samples = data.part(0, data.len.map(|len| len.saturating_sub(metadata.trailing_bytes)));
    let antennas = options.antennas.map(|antennas| antennas as u64).or(metadata.channels).unwrap_or(1);
    let data = data.on_disk().filter(|(_, start)| *start == 0).map(|(path, _)| path.to_owned());
    let (frequency, start_time) = metadata.captures.first().map_or((None, None), |first| (first.frequency, first.time));
    let track = Track {
        captures: metadata.captures,
        sigmf: Some(Arc::new(SigmfOrigin { metadata: meta.clone(), data, first_index: metadata.first_index })),
        ..Track::new(samples, datatype, antennas)?
    };
    Ok(Recording {
        rate: stated(metadata.rate, BY_METADATA),
        frequency: stated(frequency, BY_METADATA),
        start_time,
        ..Recording::new(vec![track], datatype_by)
    }
    .overridden(options))
}

fn dataset(meta: &Blob, metadata: &Metadata, stem: &str, folder: &Folder) -> Result<Blob> {
    let conforming = format!("{stem}{DATA}");
    let name = metadata.dataset.as_ref().unwrap_or(&conforming);
    if metadata.dataset.is_some() && (!stays_inside(name) || name.contains(['/', '\\'])) {
        return Err(
            meta.error(format!("core:dataset is {name:?}; it must be the bare name of a file in the same folder"))
        );
    }
    // Archivers rename a non-conforming dataset without saying so in the metadata.
    match folder.find(name)?.map_or_else(|| folder.find(&conforming), |found| Ok(Some(found)))? {
        Some((data, _)) => Ok(data),
        None if metadata.metadata_only => {
            Err(meta.error("it is marked core:metadata_only, so there are no samples to replay"))
        }
        None => Err(meta.error(format!("its data file {name:?} is missing; put it in the same folder"))),
    }
}

/// The recordings that a collection lists, as the antennas of one.
pub(super) fn collection(list: &Blob, folder: &Folder, options: &ReplayConfig) -> Result<Recording> {
    let streams = sigmf::streams(&text_of(list)?).map_err(|problem| list.error(problem))?;
    Recording::join_all(streams.iter().map(|stream| {
        let name = strip(&stream.name, META).unwrap_or(&stream.name);
        if !stays_inside(name) {
            return Err(list.error(format!("the stream {name:?} lies outside the collection's folder; move it there")));
        }
        let file = format!("{name}{META}");
        let missing = || list.error(format!("its recording {file:?} is missing; put it in the same folder"));
        let (meta, folder) = folder.find(&file)?.ok_or_else(missing)?;
        if options.verify {
            verify(&meta, stream.hash.as_deref())?;
        }
        recording(&meta, split_member(name).1, &folder, options)
    }))
}

fn verify(blob: &Blob, listed: Option<&str>) -> Result<()> {
    let listed =
        listed.ok_or_else(|| blob.error("no SHA-512 checksum is listed for it; replay it without --verify"))?;
    let (mut cursor, mut hasher, mut buffer) = (blob.open()?, Sha512::new(), vec![0; 1 << 16]);
    while let count @ 1.. = cursor.read(&mut buffer).map_err(|error| blob.error(error))? {
        hasher.update(&buffer[..count]);
    }
    let actual: String = hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect();
    if !actual.eq_ignore_ascii_case(listed.trim()) {
        return Err(
            blob.error("its SHA-512 checksum is not the listed one; fetch it again, or replay it without --verify")
        );
    }
    info!("{}: the SHA-512 checksum is right", blob.name);
    Ok(())
}
