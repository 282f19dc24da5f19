//! Parsers of headers, metadata and names. They know no files, which lets the fuzz targets include them as they are.
//!
//! An error gives the cause and the remedy; the caller adds the file's name.

pub(crate) mod json;
pub(crate) mod mat;
pub(crate) mod name;
pub(crate) mod npy;
pub(crate) mod sigmf;
pub(crate) mod wav;
