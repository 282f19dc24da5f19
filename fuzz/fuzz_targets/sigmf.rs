//! SigMF metadata gives ordered captures and finite figures.
#![no_main]

#[path = "../../src/datatype.rs"]
mod datatype;
#[path = "../../src/source/recording/parse/mod.rs"]
mod parse;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(document) = parse::json::checked(text.to_owned()) else { return };
    if let Ok(metadata) = parse::sigmf::metadata(&document) {
        assert!(metadata.captures.is_sorted_by_key(|capture| capture.sample_start));
        assert!(
            metadata.captures.iter().filter_map(|capture| capture.frequency).chain(metadata.rate).all(f64::is_finite)
        );
    }
    if let Ok(streams) = parse::sigmf::streams(&document) {
        assert!((1..=datatype::MAX_STORED_ANTENNAS).contains(&streams.len()));
    }
});
