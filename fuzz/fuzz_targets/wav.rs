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
        assert!(wav.antennas > 0 && wav.data_offset + wav.data_len.unwrap() <= len);
    }
    if let Ok(wav) = parse::wav::read(&mut Cursor::new(bytes), None) {
        assert!(wav.antennas > 0 && wav.data_offset <= len);
    }
});
