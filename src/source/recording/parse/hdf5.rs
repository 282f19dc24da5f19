//! HDF5, which MATLAB's `save -v7.3` and h5py write. `hdf5-pure` reads the structure; arrays are located, not loaded.

use std::io::{Read, Seek};

use hdf5_pure::{Dataset, Datatype as Type, DatatypeByteOrder, File, Group, Layout, Object, ReadSeekSource};

use super::{
    mat::{FEWEST_REAL_VALUES, MAX_DEPTH, MAX_VARIABLES},
    scalar,
};
use crate::datatype::{Datatype, Number};

pub(crate) const MAGIC: &[u8] = b"\x89HDF\r\n\x1a\n";

/// What a file holds that replay can use, named as MATLAB would address it.
#[derive(Default)]
pub(crate) struct Contents {
    pub arrays: Vec<(String, Array)>,
    pub scalars: Vec<(String, f64)>,
    /// Why a part of the file could not be searched.
    pub damage: Option<String>,
    visited: usize,
}

pub(crate) struct Array {
    /// The axis that changes slowest first, which is the reverse of MATLAB's order. None is 0.
    pub shape: Vec<u64>,
    pub datatype: Datatype,
    dataset: Dataset,
}

pub(crate) enum Storage {
    Contiguous {
        offset: u64,
    },
    /// A small array, kept in its header.
    Inline(Vec<u8>),
    Chunked(Chunks),
}

pub(crate) struct Chunks {
    /// As many axes as the array has. None is 0.
    pub shape: Vec<u64>,
    /// In the order in which they were applied.
    pub filters: Vec<Filter>,
    pub stored: Vec<Chunk>,
}

pub(crate) struct Chunk {
    /// The index of its first element on each axis.
    pub origin: Vec<u64>,
    pub offset: u64,
    pub len: u64,
    /// A bit for each filter that was not applied to it.
    pub skipped: u32,
}

pub(crate) enum Filter {
    Deflate,
    Shuffle,
    /// Fletcher's, which is not checked.
    Checksum,
}

pub(crate) fn read(input: impl Read + Seek + Send + 'static) -> Result<Contents, String> {
    let source = ReadSeekSource::new(input).map_err(describe)?;
    let mut contents = Contents::default();
    contents.group(&File::from_source(source).map_err(describe)?.root(), "", 0).map_err(describe)?;
    if contents.visited > MAX_VARIABLES {
        return Err(format!("it has more than {MAX_VARIABLES} arrays; save the samples alone"));
    }
    Ok(contents)
}

impl Contents {
    fn group(&mut self, group: &Group, path: &str, depth: usize) -> Result<(), hdf5_pure::Error> {
        let inside = |name: &str| if path.is_empty() { name.to_owned() } else { format!("{path}.{name}") };
        for (name, dataset) in group.iter_datasets()? {
            self.object(Object::Dataset(Box::new(dataset)), inside(&name), depth);
        }
        // MATLAB keeps the contents of cells in #refs#, where they are reached from their cells.
        for (name, inner) in group.iter_groups()?.filter(|(name, _)| !name.starts_with('#')) {
            self.object(Object::Group(inner), inside(&name), depth);
        }
        Ok(())
    }

    fn object(&mut self, object: Object, path: String, depth: usize) {
        self.visited += 1;
        let searched = match object {
            _ if self.visited > MAX_VARIABLES || depth > MAX_DEPTH => Ok(()),
            Object::Group(group) => self.group(&group, &path, depth + 1),
            Object::Dataset(dataset) => self.dataset(*dataset, path, depth + 1),
            _ => Ok(()),
        };
        self.damage = self.damage.take().or(searched.err().map(describe));
    }

    fn dataset(&mut self, dataset: Dataset, path: String, depth: usize) -> Result<(), hdf5_pure::Error> {
        let (shape, element) = (dataset.shape()?, dataset.datatype()?);
        let count = shape.iter().fold(1_u64, |count, &length| count.saturating_mul(length));
        match (&element, datatype(&element), number_kind(&element)) {
            (Type::Reference { .. }, ..) if count <= MAX_VARIABLES as u64 => {
                for (index, cell) in (1..).zip(dataset.dereference()?) {
                    self.object(cell, format!("{path}{{{index}}}"), depth);
                }
            }
            (.., Some((kind, ..=8, big_endian))) if count == 1 => {
                self.scalars.extend(scalar(kind, &dataset.read_raw()?, big_endian).map(|value| (path, value)));
            }
            (_, Some(datatype), _) if count >= if datatype.real { FEWEST_REAL_VALUES } else { 2 } => {
                let attributes = dataset.attrs().unwrap_or_default();
                if !matches!(attributes.get("MATLAB_class").and_then(|class| class.as_str()), Some("char" | "logical"))
                {
                    self.arrays.push((path, Array { shape, datatype, dataset }));
                }
            }
            _ => {}
        }
        Ok(())
    }
}

impl Array {
    pub fn storage(&self) -> Result<Storage, String> {
        /// HDF5's own limit.
        const MAX_FILTERS: usize = 32;
        let shape = match self.dataset.layout().map_err(describe)? {
            Layout::Contiguous { address: Some(offset), .. } => return Ok(Storage::Contiguous { offset }),
            Layout::Compact { .. } => return self.dataset.read_raw().map(Storage::Inline).map_err(describe),
            Layout::Chunked { chunk_shape, .. } => chunk_shape,
            _ => return Err("its values were never written, or lie in other files; save the array itself".into()),
        };
        let filter = |id| match id {
            1 => Ok(Filter::Deflate),
            2 => Ok(Filter::Shuffle),
            3 => Ok(Filter::Checksum),
            _ => Err(format!("it is packed with HDF5 filter {id}; save it with gzip or without compression")),
        };
        let filters = self.dataset.filters().into_iter().map(filter).collect::<Result<Vec<_>, _>>()?;
        let chunk = |chunk: hdf5_pure::Chunk| Chunk {
            origin: chunk.offset,
            offset: chunk.address,
            len: chunk.storage_size,
            skipped: chunk.filter_mask,
        };
        let stored: Vec<_> = self.dataset.chunks().map_err(describe)?.into_iter().map(chunk).collect();
        let fits = |axes: &[u64]| axes.len() == self.shape.len();
        if !fits(&shape)
            || shape.contains(&0)
            || filters.len() > MAX_FILTERS
            || !stored.iter().all(|chunk| fits(&chunk.origin))
        {
            return Err(describe("the chunks do not suit the array"));
        }
        Ok(Storage::Chunked(Chunks { shape, filters, stored }))
    }
}

/// NumPy's letter for a number type, its bytes, and whether it is big-endian.
fn number_kind(element: &Type) -> Option<(char, u32, bool)> {
    let (kind, size, order) = match element {
        Type::FixedPoint { size, byte_order, layout } => (if layout.signed { 'i' } else { 'u' }, size, byte_order),
        Type::FloatingPoint { size, byte_order, .. } => ('f', size, byte_order),
        _ => return None,
    };
    Some((kind, *size, *order == DatatypeByteOrder::BigEndian))
}

/// A number, or a pair of them: `real` and `imag` from MATLAB, `r` and `i` from h5py.
fn datatype(element: &Type) -> Option<Datatype> {
    let real = |element| {
        let (kind, bytes, big_endian) = number_kind(element)?;
        Some(Datatype::new(Number::of_kind(kind, bytes as usize)?, big_endian).into_real())
    };
    let Type::Compound { size, members } = element else { return real(element) };
    let [first, second] = &members[..] else { return None };
    let part = real(&first.datatype).filter(|&part| Some(part) == real(&second.datatype))?;
    let width = part.number.bytes() as u64;
    let is_plain_pair = (first.byte_offset, second.byte_offset, u64::from(*size)) == (0, width, 2 * width);
    let starts_with_q = ["im", "q"].iter().any(|name| first.name.to_lowercase().starts_with(name));
    (is_plain_pair && !starts_with_q).then_some(Datatype { real: false, ..part })
}

fn describe(cause: impl std::fmt::Display) -> String {
    format!("its HDF5 structure is cut off or damaged ({cause}); save it again, in MATLAB with -v7.3 or -v7")
}
