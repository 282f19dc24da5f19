//! Finds a file's format: SigMF by its name, containers by their first bytes, raw samples by name or option.

use std::path::Path;

use tracing::warn;

use super::{
    archive::{self, Members},
    array,
    blob::Blob,
    folder::{Folder, split_member},
    formats,
    layout::{BY_NAME, Recording, Stated, stated},
    matlab,
    parse::{self, hdf5, mat, name, npy, sdriq, uff, wav},
    sigmf::{self, COLLECTION, DATA, META, strip},
    unpack::Codec,
};
use crate::{
    Result,
    config::replay::{RATES, ReplayConfig},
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
    // --skip-bytes makes any file but the metadata itself a raw one.
    if pipe.is_none()
        && (options.skip_bytes == 0 || !path.is_file() || strip(&file_name, META).is_some())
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
    let scalars = numpy_scalars(members);
    let ending = |suffixes: &[&str]| -> Vec<_> {
        let is_scalar = |member: &str| scalars.iter().any(|(name, _)| strip(member, ".npy") == Some(name));
        let matching = members
            .iter()
            .filter(|(name, _)| suffixes.iter().any(|suffix| strip(name, suffix).is_some()) && !is_scalar(name));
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
        None => single(blob.clone(), file_name, &ReplayConfig { entry: None, ..options.clone() })
            .map(|recording| array::with_scalars(recording, &scalars, "the NumPy archive", options)),
    }
}

/// The single numbers in an `.npz` file, such as `fs`.
fn numpy_scalars(members: &Members) -> Vec<(String, f64)> {
    /// NumPy pads a header to 128 bytes.
    const MAX_BYTES: u64 = 256;
    /// Each member of a compressed tar would unpack all before it.
    const MOST: usize = 100;
    let small = members.iter().filter(|(_, blob)| blob.len.is_some_and(|len| len <= MAX_BYTES));
    let named = small.filter_map(|(member, blob)| Some((strip(member, ".npy")?, blob))).take(MOST);
    named.filter_map(|(name, blob)| Some((name.to_owned(), npy::scalar(&blob.head(MAX_BYTES).ok()?)?))).collect()
}

/// A file that describes itself, if at all, in its header and name.
fn single(blob: Blob, file_name: &str, options: &ReplayConfig) -> Result<Recording> {
    let head = blob.head(SIGNATURE_BYTES)?;
    if let Some(problem) = unusable(&head).filter(|_| options.skip_bytes == 0 || head.is_empty()) {
        return Err(blob.error(problem));
    }
    if options.verify {
        return Err(blob.error("only SigMF lists checksums; replay it without --verify"));
    }
    let named = name::read(file_name);
    let sdriq = sdriq::read(&head).filter(|header| header.checksum_holds || strip(file_name, ".sdriq").is_some());
    let mut recording = match (mat::byte_order(&head), sdriq) {
        _ if options.skip_bytes > 0 => formats::raw(&blob, file_name, named.datatype, options)?,
        _ if mat::is_hdf5(&head) || head.starts_with(hdf5::MAGIC) => matlab::hdf5(&blob, options)?,
        (Some(big_endian), _) => matlab::level_5(&blob, big_endian, options)?,
        _ if head.starts_with(npy::MAGIC) => array::numpy(blob.clone(), options)?,
        _ if wav::is_wav(&head) => formats::wav(&blob, options)?,
        _ if uff::is_uff(&head) => formats::uff(&blob, options)?,
        (_, Some(header)) => formats::sdriq(&blob, &header, options)?,
        _ => formats::raw(&blob, file_name, named.datatype, options)?,
    };
    recording.rate = recording.rate.or(stated(named.rate.filter(|rate| RATES.contains(rate)), BY_NAME));
    recording.frequency = recording.frequency.or(stated(named.frequency, BY_NAME));
    recording.start_time = recording.start_time.or(named.start_time);
    let recording = recording.overridden(options);
    if let Some(written) = named.ambiguous {
        let (figure, flag) =
            if written.ends_with("hz") { (recording.frequency, "--freq") } else { (recording.rate, "--rate") };
        if let Some(Stated { value, by: BY_NAME }) = figure {
            warn!("{}: {written} in its name is read as {value} Hz; if _ is a decimal point, give {flag}", blob.name);
        }
    }
    Ok(recording)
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
        _ if head.starts_with(b"version https://git-lfs") => {
            "it is a Git LFS pointer; fetch the samples with git lfs pull"
        }
        _ if has(b"rx_rate") && has(b"strt") => {
            "it has GNU Radio's headers among its samples; record with a threaded header or a plain File Sink"
        }
        _ => return None,
    })
}
