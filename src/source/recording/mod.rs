//! Recordings in every supported format.
//!
//! Each format is reduced to tracks of stored values ([`layout`]), which are laid on one time axis ([`timeline`]) and
//! streamed in constant memory by one [`player`].

mod analytic;
mod archive;
mod array;
mod blob;
mod chunked;
mod datatype_guess;
mod decode;
pub(crate) mod description;
mod detect;
mod folder;
mod formats;
mod layout;
mod matlab;
pub(crate) mod parse;
mod pipe;
mod player;
mod playlist;
mod reader;
mod scatter;
pub(crate) mod sigmf;
#[cfg(test)]
pub(crate) mod tests;
mod timeline;
mod transport;
mod unpack;

use std::{path::PathBuf, sync::Arc};

pub(crate) use self::transport::SEAM;
use self::{
    analytic::Analytic,
    blob::Blob,
    description::Description,
    layout::Recording,
    player::{Player, Playlist},
    transport::{Excerpt, Paced, Repeat, Threaded},
};
use super::{
    align::{self, Tolerance},
    kraken,
};
use crate::{Config, Delivery, Error, Result, Sample, Source, config::replay::ReplayConfig};

/// An opened recording.
pub(crate) struct Replay {
    pub source: Box<dyn Source>,
    pub description: Description,
}

/// Opens one recording, whose antennas may be spread over several files.
pub(crate) fn open(paths: &[PathBuf], config: &Config) -> Result<Replay> {
    match paths.first() {
        Some(first) if kraken::is_frame_file(first) => open_frames(paths, config),
        _ => open_tracks(paths, &config.replay),
    }
}

/// KrakenSDR frames, where several files follow one another in time.
fn open_frames(paths: &[PathBuf], config: &Config) -> Result<Replay> {
    let options = &config.replay;
    if options.format.is_some() || options.antennas.is_some() || options.skip_bytes > 0 || options.verify {
        let flags = "--format, --antennas, --skip-bytes and --verify";
        return Err(Error::in_file(
            &paths[0],
            format!("KrakenSDR frames describe themselves and have no checksum; leave out {flags}"),
        ));
    }
    let (paths, config) = (paths.to_vec(), config.clone());
    let source = with_transport(options, move || {
        Ok(Box::new(Excerpt::new(kraken::open_files(&paths, &config)?, &config.replay)?))
    })?;
    let info = source.info();
    Ok(Replay { description: Description::without_data(&info, options.excerpt(info.sample_rate)?.0), source })
}

fn open_tracks(paths: &[PathBuf], options: &ReplayConfig) -> Result<Replay> {
    if paths.iter().filter(|path| path.as_os_str() == "-").count() > 1 {
        return Err(Error::input(
            "standard input is named twice; give - once, with --antennas if it interleaves several",
        ));
    }
    let pipes = paths.iter().map(|path| Blob::piped(path)).collect::<Result<Vec<_>>>()?;
    let is_piped = pipes.iter().any(Option::is_some);
    if is_piped && options.repeat {
        return Err(Error::input("--loop: a pipe cannot be read twice; save it as a file first"));
    }
    let parts = paths.iter().zip(pipes).map(|(path, pipe)| detect::recording(path, pipe, options));
    let recording = Recording::join_all(parts)?.without_repeats();
    let playlist = Arc::new(playlist::arrange(display_name(paths), &recording, options)?);
    let description = Description::of(&playlist);
    let skipped = Arc::clone(&description.skipped);
    let aligns = options.align && recording.joined && playlist.tracks.len() > 1;
    // A pipe can be read only once, and going far into a compressed stream twice would take long.
    let is_packed = playlist.tracks.iter().any(|(track, _)| track.values.blob.is_packed());
    let is_cheap = !(is_piped || is_packed && (playlist.tracks.len() > 1 || options.start.is_some()));
    let seems_real = is_cheap && starts_real_valued(&playlist)? && options.format.is_none();
    if seems_real && !recording.is_real() {
        tracing::warn!(
            "{}: Q is constant or repeats I, so the samples are taken as real; if they are not, check the recorder",
            playlist.info.name
        );
    }
    let (is_real, mut is_first_pass) = (seems_real || recording.is_real(), true);
    let source = with_transport(options, move || {
        let probe = std::mem::take(&mut is_first_pass);
        let mut source: Box<dyn Source> = Box::new(Player::new(Arc::clone(&playlist), probe)?);
        if is_real {
            source = Box::new(Analytic::new(source));
        }
        if is_piped {
            source = Box::new(Threaded::new(source)?);
        }
        Ok(if aligns { align::wrap(source, Tolerance::default(), Arc::clone(&skipped)) } else { source })
    })?;
    Ok(Replay { source, description })
}

/// Whether every antenna that is not silent starts with real-valued samples. Reading them also refuses a file that
/// has none before the run begins.
fn starts_real_valued(playlist: &Arc<Playlist>) -> Result<bool> {
    const BLOCK: usize = 8192;
    /// How many blocks of silence are passed over.
    const BLOCKS: usize = 16;
    let mut player = Player::new(Arc::clone(playlist), false)?;
    let mut buffers = vec![vec![Sample::default(); BLOCK]; playlist.info.antennas];
    for _ in 0..BLOCKS {
        let delivery = player.read(&mut buffers.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>())?;
        let Delivery::Samples(count) = delivery else { continue };
        let answers = buffers.iter().filter_map(|samples| analytic::is_real_valued(&samples[..count]));
        if let Some(all_real) = answers.reduce(|one, other| one && other) {
            return Ok(all_real);
        }
    }
    Ok(false)
}

/// Applies `--loop` and `--realtime` to the source that `start` opens at its beginning.
fn with_transport(
    options: &ReplayConfig,
    mut start: impl FnMut() -> Result<Box<dyn Source>> + Send + 'static,
) -> Result<Box<dyn Source>> {
    let mut source = start()?;
    if options.repeat {
        source = Box::new(Repeat::new(source, start));
    }
    if !options.realtime {
        return Ok(source);
    }
    let info = source.info();
    let unknown = || Error::input(format!("{}: --realtime needs the sample rate; give --rate", info.name));
    Ok(Box::new(Paced::new(source, info.sample_rate.ok_or_else(unknown)?)))
}

fn display_name(paths: &[PathBuf]) -> String {
    match paths {
        [only] if only.as_os_str() == "-" => "standard input".to_owned(),
        [first, rest @ ..] if !rest.is_empty() => format!("{} and {} more", first.display(), rest.len()),
        _ => paths.iter().map(|path| path.display().to_string()).collect(),
    }
}
