//! The header of a NumPy `.npy` file: a Python dictionary of type, order and shape.

use std::io::Read;

use crate::datatype::{Datatype, Number};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";
/// NumPy itself refuses more than 10,000.
const MAX_HEADER_BYTES: u32 = 1 << 16;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Npy {
    /// Complex if each element is I and Q, as a complex number or a record of two fields.
    pub datatype: Datatype,
    pub shape: Vec<u64>,
    pub column_major: bool,
    pub data_offset: u64,
}

pub(crate) fn read(input: &mut dyn Read) -> Result<Npy, String> {
    let Header { descr, shape, column_major, bytes } = header(input)?;
    let datatype = element(&descr).ok_or_else(|| {
        let shown: String = descr.chars().take(60).collect();
        format!("its elements are of type {shown:?}; save them with .astype(numpy.complex64)")
    })?;
    Ok(Npy { datatype, shape, column_major, data_offset: bytes })
}

/// The value of a whole file that holds one real number.
pub(crate) fn scalar(mut file: &[u8]) -> Option<f64> {
    let header = header(&mut file).ok().filter(|header| header.shape.iter().all(|&length| length == 1))?;
    let (kind, bytes, big_endian) = number_kind(&header.descr)?;
    super::scalar(kind, file.get(..bytes)?, big_endian)
}

struct Header {
    descr: String,
    shape: Vec<u64>,
    column_major: bool,
    bytes: u64,
}

fn header(input: &mut dyn Read) -> Result<Header, String> {
    let damaged = || "the NumPy header is cut off or damaged; save the array again".to_owned();
    let (mut start, mut length) = ([0; 8], [0; 4]);
    input.read_exact(&mut start).map_err(|_| damaged())?;
    let length_bytes = if start[6] == 1 { 2 } else { 4 };
    input.read_exact(&mut length[..length_bytes]).map_err(|_| damaged())?;
    let mut header =
        vec![0; Some(u32::from_le_bytes(length)).filter(|&len| len <= MAX_HEADER_BYTES).ok_or_else(damaged)? as usize];
    input.read_exact(&mut header).map_err(|_| damaged())?;

    let text = String::from_utf8_lossy(&header).replace('"', "'");
    let value = |key: &str| Some(text.split_once(key)?.1.trim_start().strip_prefix(':')?.trim_start());
    let shape = value("'shape'").and_then(shape).ok_or_else(damaged)?;
    let column_major = value("'fortran_order'").ok_or_else(damaged)?.starts_with("True");
    let descr = value("'descr'").and_then(|rest| match rest.strip_prefix('[') {
        Some(fields) => Some(fields.split_once(']')?.0),
        None => rest.split('\'').nth(1),
    });
    let descr = descr.ok_or_else(damaged)?.to_owned();
    Ok(Header { descr, shape, column_major, bytes: (8 + length_bytes + header.len()) as u64 })
}

fn shape(text: &str) -> Option<Vec<u64>> {
    let lengths =
        text.strip_prefix('(')?.split_once(')')?.0.split(',').map(str::trim).filter(|length| !length.is_empty());
    // Python 2 wrote long integers with an L.
    lengths.map(|length| length.trim_end_matches('L').parse().ok()).collect()
}

/// A type such as `<c8`, or two fields such as `('re', '<i2'), ('im', '<i2')`.
fn element(descr: &str) -> Option<Datatype> {
    match descr.split('\'').collect::<Vec<_>>()[..] {
        [single] => datatype(single),
        [_, _, _, first, between, _, _, second, after]
            if first == second && [between, after].iter().all(|rest| rest.starts_with(')')) =>
        {
            datatype(first).filter(|part| part.real).map(|part| Datatype { real: false, ..part })
        }
        _ => None,
    }
}

fn datatype(code: &str) -> Option<Datatype> {
    match number_kind(code)? {
        ('c', bytes @ (8 | 16), big_endian) => Some(Datatype::new(Number::of_kind('f', bytes / 2)?, big_endian)),
        (kind, bytes, big_endian) => Some(Datatype::new(Number::of_kind(kind, bytes)?, big_endian).into_real()),
    }
}

/// `>i4` is a big-endian `i` of four bytes.
fn number_kind(code: &str) -> Option<(char, usize, bool)> {
    let mut rest = code.trim_start_matches(['<', '>', '|', '=']).chars();
    Some((rest.next()?, rest.as_str().parse().ok()?, code.starts_with('>')))
}
