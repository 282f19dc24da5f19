//! A file's name gives only usable figures, and a datatype's name reads back.
#![no_main]

#[path = "../../src/datatype.rs"]
mod datatype;
#[path = "../../src/source/recording/parse/mod.rs"]
mod parse;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let facts = parse::name::read(text);
    assert!([facts.rate, facts.frequency].into_iter().flatten().all(|hertz| hertz.is_finite() && hertz > 0.0));
    if let Ok(datatype) = text.parse::<datatype::Datatype>() {
        assert_eq!(datatype.to_string().parse(), Ok(datatype));
    }
});
