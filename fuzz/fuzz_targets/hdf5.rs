//! An HDF5 file's search ends, and every chunk has the axes of its array.
#![no_main]

#[path = "../../src/datatype.rs"]
mod datatype;
#[path = "../../src/source/recording/parse/mod.rs"]
mod parse;

use parse::hdf5::{Storage, read};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(contents) = read(std::io::Cursor::new(bytes.to_vec())) else { return };
    for (_, array) in contents.arrays {
        assert!(!array.shape.is_empty() && !array.shape.contains(&0));
        if let Ok(Storage::Chunked(chunks)) = array.storage() {
            assert!(chunks.stored.iter().all(|chunk| chunk.origin.len() == array.shape.len()));
        }
    }
});
