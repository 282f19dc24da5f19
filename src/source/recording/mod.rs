//! Recordings in every supported format.
//!
//! Each format is reduced to tracks of stored values ([`layout`]), which are laid on one time axis ([`timeline`]) and
//! streamed in constant memory by one [`player`].

mod blob;
mod decode;
mod detect;
mod folder;
mod layout;
pub(crate) mod parse;
mod pipe;
mod player;
mod programme;
mod reader;
mod sigmf;
mod timeline;
mod unpack;

use std::{path::PathBuf, sync::Arc};

use self::{layout::Recording, player::Player};
use crate::{Result, Source, config::replay::ReplayConfig};

/// Opens one recording, whose antennas may be spread over several files.
pub(crate) fn open(paths: &[PathBuf], options: &ReplayConfig) -> Result<Box<dyn Source>> {
    let recording = Recording::join_all(paths.iter().map(|path| detect::recording(path, options)))?;
    let programme = programme::arrange(display_name(paths), &recording, options)?;
    Ok(Box::new(Player::new(Arc::new(programme))?))
}

fn display_name(paths: &[PathBuf]) -> String {
    match paths {
        [only] if only.as_os_str() == "-" => "standard input".to_owned(),
        [first, rest @ ..] if !rest.is_empty() => format!("{} and {} more", first.display(), rest.len()),
        _ => paths.iter().map(|path| path.display().to_string()).collect(),
    }
}
