//! Finds a file's format: SigMF by its name, containers by their first bytes, raw samples by name or option.

use std::path::Path;

use tracing::warn;

use super::{
    archive::{self, Members},
    array,
    blob::Blob,
    datatype_guess,
    folder::{Folder, split_member},
    layout::{BY_FLAG, BY_NAME, Recording, Track, stated},
    parse::{self, mat, name, npy, wav},
    sigmf::{self, COLLECTION, DATA, META, strip},
    unpack::Codec,
};
use crate::{
    Result,
    config::replay::{RATES, ReplayConfig},
    datatype::Datatype,
};

/// Enough for every signature; tar's ends at byte 262.
const SIGNATURE_BYTES: u64 = 512;

/// `pipe` is what [`Blob::piped`] gave for `path`.
pub(super) fn recording(path: &Path, pipe: Option<Blob>, options: &ReplayConfig) -> Result<Recording> {
    let file_name = path.file_name().unwrap_or_default().to_string_lossy();
    let folder = Folder::of(path);
    if pipe.is_none() && strip(&file_name, COLLECTION).is_some() {
        return sigmf::collection(&Blob::at(path)?, &folder, options);
    }
    if pipe.is_none()
        && let Some((meta, stem)) = metadata_for(path, &file_name, &folder)?
    {
        return sigmf::recording(&meta, stem, &folder, options);
    }
    let file = pipe.map_or_else(|| Blob::at(path), Ok)?;
    let blob = Codec::of(&file.head(SIGNATURE_BYTES)?).map_or(file.clone(), |codec| file.unpacked(codec));
    match archive::Kind::of(&blob.head(SIGNATURE_BYTES)?) {
        Some(kind) => in_archive(&blob, &archive::members(&blob, kind, file.len)?, options),
        None => single(blob, &file_name, options),
    }
}

/// The SigMF metadata that `path` is or belongs to, and its stem.
fn metadata_for<'a>(path: &Path, file_name: &'a str, folder: &Folder) -> Result<Option<(Blob, &'a str)>> {
    let beside = |stem: &'a str| Ok(folder.find(&format!("{stem}{META}"))?.map(|(meta, _)| (meta, stem)));
    if let Some(stem) = strip(file_name, META) {
        return Ok(Some((Blob::at(path)?, stem)));
    }
    if let Some(stem) = strip(file_name, DATA) {
        return beside(stem);
    }
    if !path.is_file() {
        // Completion in a shell stops at the part that the pair's names share.
        return beside(strip(file_name, ".sigmf-").or(strip(file_name, ".")).unwrap_or(file_name));
    }
    // A non-conforming dataset usually shares its stem with the metadata that names it. An array's own header says
    // more, since SigMF cannot describe antennas that follow one another.
    let names_it =
        |meta: &Blob| sigmf::text_of(meta).is_ok_and(|text| parse::sigmf::dataset(&text).as_deref() == Some(file_name));
    match file_name.rsplit_once('.') {
        Some((stem, _)) if !Blob::at(path)?.head(SIGNATURE_BYTES)?.starts_with(npy::MAGIC) => {
            Ok(beside(stem)?.filter(|(meta, _)| names_it(meta)))
        }
        _ => Ok(None),
    }
}

/// The archive's collection, or else its SigMF recording, or else its file.
fn in_archive(archive: &Blob, members: &Members, options: &ReplayConfig) -> Result<Recording> {
    let ending = |suffixes: &[&str]| -> Vec<_> {
        let matching = members.iter().filter(|(name, _)| suffixes.iter().any(|suffix| strip(name, suffix).is_some()));
        matching.map(|(name, blob)| (name.clone(), blob)).collect()
    };
    let collections = if options.entry.is_none() { ending(&[COLLECTION]) } else { Vec::new() };
    let candidates =
        [collections, ending(&[COLLECTION, META]), ending(&[""])].into_iter().find(|found| !found.is_empty());
    let (member, blob) = archive::choose(archive, "recording", candidates.unwrap_or_default(), options)?;
    let (folder, file_name) = split_member(&member);
    let folder = Folder::Archive(members, folder.to_owned());
    if strip(file_name, COLLECTION).is_some() {
        return sigmf::collection(blob, &folder, options);
    }
    match strip(file_name, META) {
        Some(stem) => sigmf::recording(blob, stem, &folder, options),
        None => single(blob.clone(), file_name, &ReplayConfig { entry: None, ..options.clone() }),
    }
}

/// A file that describes itself, if at all, in its header and name.
fn single(blob: Blob, file_name: &str, options: &ReplayConfig) -> Result<Recording> {
    let head = blob.head(SIGNATURE_BYTES)?;
    if let Some(problem) = unusable(&head) {
        return Err(blob.error(problem));
    }
    if options.verify {
        return Err(blob.error("only SigMF lists checksums; replay it without --verify"));
    }
    let facts = name::read(file_name);
    let mut recording = match mat::byte_order(&head) {
        Some(big_endian) => array::matlab(&blob, big_endian, options)?,
        None if head.starts_with(npy::MAGIC) => array::numpy(blob, options)?,
        None if wav::is_wav(&head) => wave(&blob, options)?,
        None => raw(blob, file_name, facts.datatype, options)?,
    };
    recording.rate = recording.rate.or(stated(facts.rate.filter(|rate| RATES.contains(rate)), BY_NAME));
    recording.frequency = recording.frequency.or(stated(facts.frequency, BY_NAME));
    recording.start_time = facts.start_time;
    Ok(recording.overridden(options))
}

/// Files that would otherwise be taken for raw samples and give nonsense.
fn unusable(head: &[u8]) -> Option<&'static str> {
    let has = |word: &[u8]| head.windows(word.len()).any(|window| window == word);
    Some(match head {
        [] => "it is empty, so there are no samples to replay",
        _ if Codec::of(head).is_some() || archive::Kind::of(head).is_some() => "it is packed twice; unpack it first",
        [0x28, 0xB5, 0x2F, 0xFD, ..] | [b'7', b'z', 0xBC, 0xAF, ..] | [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => {
            "only gzip, xz and zip compression can be read; unpack it first"
        }
        [0x89, b'H', b'D', b'F', ..] => "HDF5 cannot be read; save the samples with numpy.save",
        _ if head.starts_with(b"version https://git-lfs") => {
            "it is a Git LFS pointer; fetch the samples with git lfs pull"
        }
        _ if has(b"rx_rate") && has(b"strt") => {
            "it has GNU Radio's headers among its samples; record with a threaded header or a plain File Sink"
        }
        _ => return None,
    })
}

fn wave(blob: &Blob, options: &ReplayConfig) -> Result<Recording> {
    const BY_HEADER: &str = "the WAV header";
    let file_len = blob.len.filter(|_| !blob.is_packed());
    let header = wav::read(&mut blob.open()?, file_len).map_err(|problem| blob.error(problem))?;
    let antennas = options.antennas.map_or(header.antennas, |antennas| antennas as u64);
    let samples = blob.part(header.data_offset, header.data_len);
    let mut track = Track::new(samples.clone(), options.format.unwrap_or(header.datatype), antennas)?;
    if let (Some(declared), Some(len @ 1..)) = (header.wrong_size, header.data_len) {
        warn!("{}: its header says {declared} bytes of samples and it holds {len}; those are replayed", blob.name);
        track.values.blob = samples.part(0, Some(len - len % track.frame_bytes()));
    }
    Ok(Recording {
        rate: stated(header.rate, BY_HEADER),
        frequency: stated(header.frequency, BY_HEADER),
        ..Recording::new(vec![track], if options.format.is_some() { BY_FLAG } else { BY_HEADER })
    })
}

fn raw(blob: Blob, file_name: &str, named: Option<Datatype>, options: &ReplayConfig) -> Result<Recording> {
    let Some(datatype) = stated(options.format, BY_FLAG).or(stated(named, BY_NAME)) else {
        let ends_in = |suffixes: &[&str]| suffixes.iter().any(|suffix| strip(file_name, suffix).is_some());
        let cause = match strip(file_name, DATA) {
            Some(stem) => format!("its metadata {:?} is missing", format!("{stem}{META}")),
            None if ends_in(&[".wav", ".npy", ".mat", ".sigmf"]) => {
                "it lacks the header that its name promises".to_owned()
            }
            None => "nothing says how its samples are stored".to_owned(),
        };
        let advice = match datatype_guess::guess(&blob.head(datatype_guess::PROBE_BYTES)?) {
            Some(seems) => format!("the bytes look like {seems}, so try --format {seems}"),
            None => "give --format, such as cf32, ci16 or cu8".to_owned(),
        };
        return Err(blob.error(format!("{cause}; {advice}, with --antennas if it interleaves several")));
    };
    let track = Track::new(blob, datatype.value, options.antennas.unwrap_or(1) as u64)?;
    Ok(Recording::new(vec![track], datatype.by))
}
