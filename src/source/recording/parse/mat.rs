//! MATLAB's level 5 format, which `save -v6` and `save -v7` write. Arrays are located, not loaded.
//!
//! The file is a list of tagged elements, each a matrix or a zlib stream that holds one. A matrix is itself a list:
//! flags, dimensions, name, then all real parts and all imaginary parts, or the matrices of a struct or cell array.

use std::io::{self, Read, Seek, SeekFrom};

use super::scalar;
use crate::datatype::{Datatype, Number};

const HEADER_BYTES: u64 = 128;
/// A workspace has dozens.
pub(crate) const MAX_VARIABLES: usize = 10_000;
/// Structs and cell arrays deeper than this are not searched.
pub(super) const MAX_DEPTH: usize = 8;
/// A shorter real array is a list of settings or results.
pub(super) const FEWEST_REAL_VALUES: u64 = 1024;
/// For dimensions and names; a struct with a thousand fields has 64 KiB of them.
const MAX_FIELD_BYTES: u64 = 1 << 16;

const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const CELL_CLASS: u32 = 1;
const STRUCT_CLASS: u32 = 2;
const NUMBER_CLASSES: std::ops::RangeInclusive<u32> = 6..=15;
const LOGICAL_FLAG: u32 = 0x200;
const COMPLEX_FLAG: u32 = 0x800;

/// A top-level variable. `offset` and `len` span a zlib stream if it is compressed, otherwise the matrix.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Element {
    pub offset: u64,
    pub len: u64,
    pub compressed: bool,
}

/// What a matrix holds that replay can use.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Found {
    Matrix(Matrix),
    Scalar { name: String, value: f64 },
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Matrix {
    /// As MATLAB would address it, such as `capture.rx{2}`.
    pub name: String,
    pub shape: Vec<u64>,
    /// MATLAB stores each part in the smallest type that holds its values, whatever the array's class.
    pub real: Part,
    pub imaginary: Option<Part>,
    /// The array's own number type.
    pub class: Number,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Part {
    /// From the start of the top-level matrix.
    pub offset: u64,
    pub datatype: Datatype,
}

/// Whether the file is big-endian, if `head` starts a MAT-file.
pub(crate) fn byte_order(head: &[u8]) -> Option<bool> {
    match head.get(124..128)? {
        [0, 1 | 2, b'I', b'M'] => Some(false),
        [1 | 2, 0, b'M', b'I'] => Some(true),
        _ => None,
    }
    .filter(|_| head[..4].iter().all(u8::is_ascii_graphic))
}

/// Whether the MAT-file that `head` starts is of version 7.3, which is HDF5 after the same first 128 bytes.
pub(crate) fn is_hdf5(head: &[u8]) -> bool {
    byte_order(head).is_some() && head[124..126].contains(&2)
}

/// Reads tagged elements, only ever forwards.
pub(crate) struct Reader<R> {
    pub input: R,
    pub big_endian: bool,
}

#[derive(Clone, Copy)]
struct Tag {
    kind: u32,
    body: u64,
    len: u64,
    next: u64,
}

impl<R: Read + Seek> Reader<R> {
    /// The variables of a whole file.
    pub fn elements(&mut self) -> Result<Vec<Element>, String> {
        let (mut elements, mut offset) = (Vec::new(), HEADER_BYTES);
        loop {
            let tag = match self.tag(offset) {
                Ok(tag @ Tag { kind: MATRIX | COMPRESSED, .. }) => tag,
                Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => return Err(describe(error)),
                _ => return Ok(elements),
            };
            if elements.len() == MAX_VARIABLES {
                return Err(describe(too_many()));
            }
            let compressed = tag.kind == COMPRESSED;
            let start = if compressed { tag.body } else { offset };
            elements.push(Element { offset: start, len: tag.body + tag.len - start, compressed });
            // Compressed elements alone are not padded to eight bytes.
            offset = if compressed { tag.body + tag.len } else { tag.next };
        }
    }

    /// Adds what the matrix at the start of the input holds. `budget` is how many more matrices may be looked at.
    pub fn search(&mut self, budget: &mut usize, found: &mut Vec<Found>) -> Result<(), String> {
        self.matrix(0, None, 0, &mut Search { budget, found }).map(drop).map_err(describe)
    }

    /// Returns where the next element starts.
    fn matrix(&mut self, offset: u64, path: Option<String>, depth: usize, search: &mut Search) -> io::Result<u64> {
        *search.budget = search.budget.checked_sub(1).ok_or_else(too_many)?;
        let whole = self.tag(offset)?;
        if whole.kind != MATRIX || whole.len == 0 || depth > MAX_DEPTH {
            return Ok(whole.next);
        }
        let (flags, next) = self.words(whole.body)?;
        let flags = flags.first().copied().unwrap_or(0);
        let class = flags & 0xFF;
        if !(NUMBER_CLASSES.contains(&class) || matches!(class, CELL_CLASS | STRUCT_CLASS)) || flags & LOGICAL_FLAG != 0
        {
            return Ok(whole.next);
        }
        let (shape, next) = self.words(next)?;
        let shape: Vec<u64> = shape.into_iter().map(u64::from).collect();
        let count = shape.iter().fold(1_u64, |count, &length| count.saturating_mul(length));
        let (name, mut next) = self.field(next)?;
        let name = path.unwrap_or_else(|| text(&name));
        if NUMBER_CLASSES.contains(&class) {
            search.found.extend(self.numbers(
                next,
                MatrixHeader { name, shape, class: class_number(class) },
                count,
                flags & COMPLEX_FLAG != 0,
            )?);
        } else if class == CELL_CLASS {
            for index in 1..=count {
                next = self.matrix(next, Some(format!("{name}{{{index}}}")), depth + 1, search)?;
            }
        } else {
            let (width, after) = self.words(next)?;
            let (names, mut next) = self.field(after)?;
            let width = width.first().map_or(1, |&width| width.max(1) as usize);
            for index in (1..=count).take_while(|_| !names.is_empty()) {
                let owner = if count == 1 { name.clone() } else { format!("{name}({index})") };
                for field in names.chunks(width) {
                    next = self.matrix(next, Some(format!("{owner}.{}", text(field))), depth + 1, search)?;
                }
            }
        }
        Ok(whole.next)
    }

    fn numbers(&mut self, offset: u64, outline: MatrixHeader, count: u64, complex: bool) -> io::Result<Option<Found>> {
        let MatrixHeader { name, shape, class } = outline;
        if count == 1 && !complex {
            let tag = self.tag(offset)?;
            let Some((kind, bytes)) = stored_kind(tag.kind) else { return Ok(None) };
            let value = scalar(kind, &self.bytes(tag.body, bytes)?, self.big_endian);
            return Ok(value.map(|value| Found::Scalar { name, value }));
        }
        let Some(class) = class.filter(|_| count >= if complex { 2 } else { FEWEST_REAL_VALUES }) else {
            return Ok(None);
        };
        let real = self.tag(offset)?;
        let imaginary = complex.then(|| self.tag(real.next)).transpose()?;
        let part = |tag: Tag| {
            let number = stored_kind(tag.kind)
                .and_then(|(kind, bytes)| Number::of_kind(kind, bytes))
                .filter(|number| count.checked_mul(number.bytes() as u64) == Some(tag.len))
                .ok_or_else(|| io::Error::other(format!("the values of {name:?} do not match its size")))?;
            io::Result::Ok(Part { offset: tag.body, datatype: Datatype::new(number, self.big_endian) })
        };
        let (real, imaginary) = (part(real)?, imaginary.map(part).transpose()?);
        Ok(Some(Found::Matrix(Matrix { name, shape, real, imaginary, class })))
    }

    fn tag(&mut self, offset: u64) -> io::Result<Tag> {
        let first = self.word(offset)?;
        // Up to four bytes of data share the tag, with their length in the upper half of its first word.
        if first >> 16 != 0 {
            return Ok(Tag {
                kind: first & 0xFFFF,
                body: offset + 4,
                len: u64::from(first >> 16).min(4),
                next: offset + 8,
            });
        }
        let len = u64::from(self.word(offset + 4)?);
        Ok(Tag { kind: first, body: offset + 8, len, next: offset + 8 + len.next_multiple_of(8) })
    }

    /// A short element's bytes, and where the next element starts.
    fn field(&mut self, offset: u64) -> io::Result<(Vec<u8>, u64)> {
        let tag = self.tag(offset)?;
        if tag.len > MAX_FIELD_BYTES {
            return Err(io::Error::other(format!("a name or size takes {} bytes", tag.len)));
        }
        Ok((self.bytes(tag.body, tag.len as usize)?, tag.next))
    }

    fn words(&mut self, offset: u64) -> io::Result<(Vec<u32>, u64)> {
        let (bytes, next) = self.field(offset)?;
        Ok((self.decode(&bytes).collect(), next))
    }

    fn word(&mut self, offset: u64) -> io::Result<u32> {
        let bytes = self.bytes(offset, 4)?;
        Ok(self.decode(&bytes).sum())
    }

    fn decode<'a>(&self, bytes: &'a [u8]) -> impl Iterator<Item = u32> + use<'a, R> {
        bytes.as_chunks().0.iter().copied().map(if self.big_endian { u32::from_be_bytes } else { u32::from_le_bytes })
    }

    fn bytes(&mut self, offset: u64, len: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        self.input.seek(SeekFrom::Start(offset))?;
        self.input.read_exact(&mut bytes)?;
        Ok(bytes)
    }
}

struct Search<'a> {
    budget: &'a mut usize,
    found: &'a mut Vec<Found>,
}

struct MatrixHeader {
    name: String,
    shape: Vec<u64>,
    /// Absent for 64-bit integers, which only a scalar may be.
    class: Option<Number>,
}

fn class_number(class: u32) -> Option<Number> {
    use Number::{F32, F64, I8, I16, I32, U8, U16, U32};
    [F64, F32, I8, U8, I16, U16, I32, U32].get(class.checked_sub(6)? as usize).copied()
}

/// NumPy's letter for an element's number type, and its bytes.
fn stored_kind(element: u32) -> Option<(char, usize)> {
    match element {
        1 | 3 | 5 => Some(('i', 1 << (element / 2))),
        2 | 4 | 6 => Some(('u', 1 << (element / 2 - 1))),
        7 => Some(('f', 4)),
        9 => Some(('f', 8)),
        12 => Some(('i', 8)),
        13 => Some(('u', 8)),
        _ => None,
    }
}

/// A name, which MATLAB keeps to 63 characters.
fn text(bytes: &[u8]) -> String {
    bytes.iter().take(63).take_while(|&&byte| byte != 0).map(|&byte| char::from(byte)).collect()
}

fn too_many() -> io::Error {
    io::Error::other(format!("it has more than {MAX_VARIABLES} arrays"))
}

fn describe(error: io::Error) -> String {
    let cause =
        if error.kind() == io::ErrorKind::UnexpectedEof { "it is cut off".to_owned() } else { error.to_string() };
    format!("{cause}; save the samples alone as a complex matrix")
}
