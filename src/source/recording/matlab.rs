//! MAT-files of level 5 and of version 7.3, and other HDF5 files.

use std::sync::Arc;

use tracing::warn;

use super::{
    archive::choose,
    array::{Array, HELD_BYTES, with_scalars},
    blob::Blob,
    chunked::ChunkedArray,
    decode::Encoding,
    layout::Recording,
    parse::{
        hdf5::{self, Storage},
        mat::{self, Found, Matrix, Part},
    },
    unpack::Codec,
};
use crate::{Result, config::replay::ReplayConfig, datatype::Datatype};

pub(super) fn level_5(file: &Blob, big_endian: bool, options: &ReplayConfig) -> Result<Recording> {
    const BY_FILE: &str = "the MAT-file";
    let elements = mat::Reader { input: file.open()?, big_endian }.elements().map_err(|problem| file.error(problem))?;
    let (mut arrays, mut scalars, mut budget, mut damage) = (Vec::new(), Vec::new(), mat::MAX_VARIABLES, None);
    for element in elements {
        let stored = file.part(element.offset, Some(element.len));
        let (blob, mut found) = (if element.compressed { stored.unpacked(Codec::Zlib) } else { stored }, Vec::new());
        damage = damage.or(mat::Reader { input: blob.open()?, big_endian }.search(&mut budget, &mut found).err());
        for item in found {
            match item {
                Found::Matrix(matrix) => arrays.push((matrix.name.clone(), (matrix, blob.clone()))),
                Found::Scalar { name, value } => scalars.push((name, value)),
            }
        }
    }
    let (name, (matrix, blob)) = chosen(file, arrays, |(matrix, _)| matrix.imaginary.is_none(), damage, options)?;
    let Matrix { mut shape, real, imaginary, class, .. } = matrix;
    shape.reverse();
    let blob = blob.named(format!("{} ({name})", file.name));
    let plane = |part: Part, real| {
        let datatype = Datatype { real, ..part.datatype };
        (part.offset, Encoding { datatype, midpoint: class.midpoint(), gain: 1.0 / class.full_scale() })
    };
    let planes = match imaginary {
        Some(_) if options.format.is_some() => {
            return Err(file.error("a MAT-file keeps I and Q apart, so no other datatype fits; leave out --format"));
        }
        Some(imaginary) => vec![plane(real, false), plane(imaginary, false)],
        None => {
            let stored = Datatype::new(class, big_endian).into_real();
            vec![plane(real, Array::interpret(&blob, stored, &mut shape, options)?.real)]
        }
    };
    let recording = Recording::new(Array { blob, planes, axes: shape }.tracks(options)?, BY_FILE);
    Ok(with_scalars(recording, &scalars, BY_FILE, options))
}

pub(super) fn hdf5(file: &Blob, options: &ReplayConfig) -> Result<Recording> {
    const BY_FILE: &str = "the HDF5 file";
    let file = &file.seekable(HELD_BYTES)?;
    let contents = hdf5::read(file.open()?).map_err(|problem| file.error(problem))?;
    let (name, array) = chosen(file, contents.arrays, |array| array.datatype.real, contents.damage, options)?;
    let file = &file.clone().named(format!("{} ({name})", file.name));
    let mut axes = array.shape.clone();
    let datatype = Array::interpret(file, array.datatype, &mut axes, options)?;
    let (blob, offset) = match array.storage().map_err(|problem| file.error(problem))? {
        Storage::Contiguous { offset } => (file.clone(), offset),
        Storage::Inline(bytes) => (Blob::in_memory(bytes, file.name.clone()), 0),
        Storage::Chunked(chunks) => {
            let longest = (0..axes.len()).max_by_key(|&axis| axes[axis]).unwrap_or(0);
            // Where I and Q alternate along time, moving that axis would part them.
            let slowest = array.shape.iter().position(|&length| length > 1).unwrap_or(0);
            let time_axis = if axes[longest] == array.shape[longest] { longest } else { slowest };
            axes[..=time_axis].rotate_right(1);
            let chunked = ChunkedArray::new(file, &array.shape, array.datatype.sample_bytes(), chunks, time_axis)?;
            (Blob::chunked(Arc::new(chunked), file.name.clone()), 0)
        }
    };
    let tracks = Array { blob, planes: vec![(offset, datatype.into())], axes }.tracks(options)?;
    Ok(with_scalars(Recording::new(tracks, BY_FILE), &contents.scalars, BY_FILE, options))
}

/// The array that `--entry` names, or else the only complex one, or else the only real one.
fn chosen<T>(
    file: &Blob,
    mut arrays: Vec<(String, T)>,
    is_real: fn(&T) -> bool,
    damage: Option<String>,
    options: &ReplayConfig,
) -> Result<(String, T)> {
    let has_complex = arrays.iter().any(|(_, array)| !is_real(array));
    match damage {
        Some(problem) if has_complex || !arrays.is_empty() && options.format.is_some() => {
            warn!("{}: part of it is skipped: {problem}", file.name);
        }
        Some(problem) => return Err(file.error(problem)),
        None => {}
    }
    arrays.retain(|(name, array)| !has_complex || !is_real(array) || options.entry.as_ref() == Some(name));
    choose(file, if has_complex { "complex matrix" } else { "matrix of samples" }, arrays, options)
}
