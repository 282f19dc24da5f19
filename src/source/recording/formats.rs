//! Files whose samples simply follow a header, or have none: WAV, SDRangel's, DAB recorders' and raw files.

use tracing::warn;

use super::{
    blob::Blob,
    datatype_guess::{self, PROBE_BYTES},
    layout::{BY_FLAG, BY_NAME, Recording, Track, stated},
    parse::{
        sdriq::{self, Sdriq},
        sigmf::Capture,
        uff, wav,
    },
    sigmf::{DATA, META, strip},
    unpack::Codec,
};
use crate::{Result, config::replay::ReplayConfig, datatype::Datatype};

pub(super) fn wav(blob: &Blob, options: &ReplayConfig) -> Result<Recording> {
    const BY_HEADER: &str = "the WAV header";
    let file_len = blob.len.filter(|_| !blob.is_packed());
    let header = wav::read(&mut blob.open()?, file_len).map_err(|problem| blob.error(problem))?;
    let datatype = options.format.unwrap_or(header.datatype);
    let antennas = (header.channels / datatype.values() as u64).max(1);
    let stored = blob.part(header.data_offset, header.data_len);
    let samples = if header.many_chunks { stored.unpacked(Codec::WavChunks) } else { stored };
    let mut track = Track::new(samples.clone(), datatype, options.antennas.map_or(antennas, |count| count as u64))?;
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

pub(super) fn sdriq(blob: &Blob, header: &Sdriq, options: &ReplayConfig) -> Result<Recording> {
    const BY_HEADER: &str = "the SDRangel header";
    if !header.checksum_holds {
        warn!("{}: its header's checksum is wrong; check the rate and frequency below", blob.name);
    }
    let samples = blob.part(sdriq::HEADER_BYTES as u64, None);
    Ok(Recording {
        rate: stated(Some(header.rate), BY_HEADER),
        frequency: stated(header.frequency, BY_HEADER),
        start_time: header.start_time,
        ..described(samples, header.datatype, Some(header.bits), BY_HEADER, options)?
    })
}

pub(super) fn uff(blob: &Blob, options: &ReplayConfig) -> Result<Recording> {
    const BY_HEADER: &str = "the XML header";
    let header = uff::read(&blob.head(uff::HEAD_BYTES)?, blob.len).map_err(|problem| blob.error(problem))?;
    let mut recording =
        described(blob.part(header.data_offset, None), header.datatype, header.bits, BY_HEADER, options)?;
    let capture =
        |&(sample_start, frequency): &(u64, Option<f64>)| Capture { sample_start, frequency, ..Capture::default() };
    recording.tracks[0].captures = header.blocks.iter().map(capture).collect();
    recording.tracks[0].q_first = header.q_first;
    Ok(Recording {
        rate: stated(header.rate, BY_HEADER),
        frequency: stated(header.blocks.first().and_then(|(_, frequency)| *frequency), BY_HEADER),
        start_time: header.start_time,
        ..recording
    })
}

/// Samples of a header's datatype, unless the options overrule it. A signed converter's `bits` set the full scale.
fn described(
    samples: Blob,
    datatype: Datatype,
    bits: Option<u32>,
    by: &'static str,
    options: &ReplayConfig,
) -> Result<Recording> {
    let mut track = Track::new(samples, options.format.unwrap_or(datatype), options.antennas.unwrap_or(1) as u64)?;
    let encoding = &mut track.values.encoding;
    if let Some(bits) =
        bits.filter(|_| encoding.datatype == datatype && !datatype.number.is_float() && encoding.midpoint == 0.0)
    {
        encoding.gain = 0.5_f64.powi(bits as i32 - 1);
    }
    Ok(Recording::new(vec![track], if options.format.is_some() { BY_FLAG } else { by }))
}

pub(super) fn raw(file: &Blob, file_name: &str, named: Option<Datatype>, options: &ReplayConfig) -> Result<Recording> {
    let skip = options.skip_bytes;
    if let Some(len) = file.len.filter(|&len| len <= skip) {
        return Err(
            file.error(format!("--skip-bytes {skip} leaves nothing of its {len} bytes; give the header's length"))
        );
    }
    let blob = file.part(skip, None);
    let Some(datatype) = stated(options.format, BY_FLAG).or(stated(named, BY_NAME)) else {
        let ends_in = |suffixes: &[&str]| suffixes.iter().any(|suffix| strip(file_name, suffix).is_some());
        let cause = match strip(file_name, DATA) {
            Some(stem) => format!("its metadata {:?} is missing", format!("{stem}{META}")),
            None if skip > 0 => "nothing says how its samples are stored".to_owned(),
            None if ends_in(&[".bb"]) => "the header of MATLAB's baseband files cannot be read".to_owned(),
            None if ends_in(&[".wav", ".npy", ".mat", ".sigmf", ".sdriq", ".uff"]) => {
                "it lacks the header that its name promises".to_owned()
            }
            None => "nothing says how its samples are stored".to_owned(),
        };
        return Err(blob.error(format!("{cause}; {}, with --antennas if it interleaves several", advice(&blob, skip)?)));
    };
    let track = Track::new(blob, datatype.value, options.antennas.unwrap_or(1) as u64)?;
    Ok(Recording::new(vec![track], datatype.by))
}

/// The options to try on bytes that follow `skip` others and do not describe themselves.
fn advice(blob: &Blob, skip: u64) -> Result<String> {
    /// The bytes of the widest sample, which every other common width divides.
    const SAMPLE_BYTES: u64 = 16;
    /// Enough for a guess, and longer than most headers.
    const SOME_BYTES: u64 = 4096;
    let head = blob.head(blob.arrived().map_or(PROBE_BYTES, |arrived| arrived.clamp(SOME_BYTES, PROBE_BYTES)))?;
    // Samples that run to the end of the file start at a whole number of samples before it.
    let header = blob.len.map(|len| len % SAMPLE_BYTES).filter(|&odd| odd > 0).map(|odd| odd + SOME_BYTES);
    let after_header = header.and_then(|header| Some((header, datatype_guess::guess(head.get(header as usize..)?)?)));
    Ok(match (datatype_guess::guess(&head), after_header) {
        (Some(seems), _) => format!("the bytes look like {seems}, so try --format {seems}"),
        (None, Some((header, seems))) => {
            format!(
                "the bytes look like {seems} after a header, so try --format {seems} --skip-bytes {}",
                skip + header
            )
        }
        (None, None) => "give --format, such as cf32, ci16 or cu8, and --skip-bytes if it has a header".to_owned(),
    })
}
