//! An XML header gives ordered blocks, usable figures, and samples that start after it.
#![no_main]

#[path = "../../src/datatype.rs"]
mod datatype;
#[path = "../../src/source/recording/parse/mod.rs"]
mod parse;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(header) = parse::uff::read(bytes, Some(bytes.len() as u64)) {
        assert!(header.blocks.is_sorted_by_key(|block| block.0) && header.data_offset >= "</SDR>".len() as u64);
        assert!(header.blocks.iter().filter_map(|block| block.1).chain(header.rate).all(f64::is_normal));
    }
});
