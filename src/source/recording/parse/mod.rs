//! Parsers of headers, metadata and names. They know no files, which lets the fuzz targets include them as they are.
//!
//! An error gives the cause and the remedy; the caller adds the file's name.

pub(crate) mod hdf5;
pub(crate) mod json;
pub(crate) mod mat;
pub(crate) mod name;
pub(crate) mod npy;
pub(crate) mod sdriq;
pub(crate) mod sigmf;
pub(crate) mod uff;
pub(crate) mod wav;

/// An unsigned integer of up to eight bytes.
fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// The number in `bytes`, of the type that NumPy calls `kind`: `i`, `u` or `f`.
fn scalar(kind: char, bytes: &[u8], big_endian: bool) -> Option<f64> {
    let unused = 64 - 8 * (1..=8).contains(&bytes.len()).then_some(bytes.len())?;
    let bits = if big_endian { little_endian(bytes).swap_bytes() >> unused } else { little_endian(bytes) };
    match (kind, bytes.len()) {
        ('f', 4) => Some(f32::from_bits(bits as u32).into()),
        ('f', 8) => Some(f64::from_bits(bits)),
        ('i', _) => Some(((bits << unused) as i64 >> unused) as f64),
        ('u', _) => Some(bits as f64),
        _ => None,
    }
}
