//! A NumPy array starts where its header ends.
#![no_main]

#[path = "../../src/datatype.rs"]
mod datatype;
#[path = "../../src/source/recording/parse/mod.rs"]
mod parse;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = parse::npy::scalar(bytes);
    let mut rest = bytes;
    if let Ok(npy) = parse::npy::read(&mut rest) {
        assert_eq!(npy.data_offset, (bytes.len() - rest.len()) as u64);
    }
});
