//! A MAT-file's search ends, and a complex matrix has its imaginary parts after all its real ones.
#![no_main]

#[path = "../../src/datatype.rs"]
mod datatype;
#[path = "../../src/source/recording/parse/mod.rs"]
mod parse;

use std::io::Cursor;

use parse::mat::{Found, MAX_VARIABLES, Reader, byte_order};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some(big_endian) = byte_order(bytes) else { return };
    let Ok(elements) = (Reader { input: Cursor::new(bytes), big_endian }).elements() else { return };
    let (mut budget, mut found) = (MAX_VARIABLES, Vec::new());
    for element in elements {
        let input = Cursor::new(&bytes[element.offset as usize..]);
        let _ = Reader { input, big_endian }.search(&mut budget, &mut found);
    }
    for item in found {
        if let Found::Matrix(array) = item
            && let Some(imaginary) = array.imaginary
        {
            let real = array.real;
            let count: u64 = array.shape.iter().product();
            assert!(real.offset + count * real.datatype.number.bytes() as u64 <= imaginary.offset);
        }
    }
});
