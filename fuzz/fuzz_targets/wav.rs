//! A WAV header never places samples outside its file.
#![no_main]

#[path = "../../src/datatype.rs"]
mod datatype;
#[path = "../../src/source/recording/parse/mod.rs"]
mod parse;

use std::io::Cursor;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let len = bytes.len() as u64;
    if let Ok(wav) = parse::wav::read(&mut Cursor::new(bytes), Some(len)) {
        assert!(wav.channels > 0 && wav.data_offset + wav.data_len.unwrap_or(0) <= len);
        let mut chunks = parse::wav::DataChunks::new(&bytes[wav.data_offset as usize..]);
        assert!(std::io::copy(&mut chunks, &mut std::io::sink()).unwrap_or(0) <= len);
    }
    if let Ok(wav) = parse::wav::read(&mut Cursor::new(bytes), None) {
        assert!(wav.channels > 0 && wav.data_offset <= len);
    }
});
