//! An SDRangel header gives a usable rate, and no more bits than its datatype has.
#![no_main]

#[path = "../../src/datatype.rs"]
mod datatype;
#[path = "../../src/source/recording/parse/mod.rs"]
mod parse;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(header) = parse::sdriq::read(bytes) {
        assert!(header.rate >= 1.0 && header.bits as usize <= 8 * header.datatype.number.bytes());
    }
});
