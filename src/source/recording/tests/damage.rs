//! Damage whose meaning is clear, limits, and names that try to leave their folder.

use std::io::Write;

use flate2::{Compression, write::GzEncoder};
use proptest::prelude::*;
use serde_json::json;

use super::{Scratch, expected, pattern, play, refused};
use crate::Sample;

const META: &[u8] = br#"{"global": {"core:datatype": "ci16_le"}}"#;

/// Members as (name, claimed size, bytes). The name is written as it is, which the tar crate would refuse to do.
fn tar(members: &[(&str, u64, &[u8])]) -> Vec<u8> {
    let mut archive = Vec::new();
    for (name, size, bytes) in members {
        let mut header = tar::Header::new_ustar();
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.set_size(*size);
        header.set_cksum();
        archive.extend([&header.as_bytes()[..], bytes].concat());
        archive.resize(archive.len().next_multiple_of(512), 0);
    }
    archive
}

pub(super) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn archive(samples: usize) -> Vec<u8> {
    tar(&[
        ("r/r.sigmf-meta", META.len() as u64, META),
        ("r/r.sigmf-data", 4 * samples as u64, &pattern(0..1, 0..samples)),
    ])
}

#[test]
fn a_cut_off_tail_and_unequal_files_give_the_samples_that_all_have() {
    let scratch = Scratch::new();
    let files = [scratch.file("a.cs16", pattern(0..1, 0..900)), scratch.file("b.cs16", &pattern(1..2, 0..701)[..2803])];
    assert_eq!(play(&files, "align = false").unwrap().samples, expected(0..2, 0..700));
}

#[test]
fn a_cut_off_archive_gives_the_samples_before_the_cut() {
    let (scratch, whole) = (Scratch::new(), archive(20_000));
    assert_eq!(play(&[scratch.file("a.sigmf", &whole[..1536 + 402])], "").unwrap().samples, expected(0..1, 0..100));
    let packed = gzip(&whole);
    let played = play(&[scratch.file("a.sigmf.gz", &packed[..packed.len() / 2])], "").unwrap();
    let count = played.samples[0].len();
    assert!((5000..15_000).contains(&count), "{count}");
    assert_eq!(played.samples, expected(0..1, 0..count));
}

#[test]
fn a_compressed_archive_with_a_wrong_checksum_is_refused() {
    let mut packed = gzip(&[archive(100), vec![0; 10_240]].concat());
    let checksum = packed.len() - 8;
    packed[checksum] ^= 1;
    refused(&[Scratch::new().file("a.sigmf.gz", packed)], "", "cannot be unpacked");
}

#[test]
fn values_that_are_not_numbers_become_zero() {
    let bytes: Vec<u8> = [0.5, f32::NAN, f32::NEG_INFINITY, -0.25].into_iter().flat_map(f32::to_le_bytes).collect();
    let played = play(&[Scratch::new().file("a.cf32", bytes)], "").unwrap();
    assert_eq!(played.samples, [[Sample::new(0.5, 0.0), Sample::new(0.0, -0.25)]]);
}

#[test]
fn doubles_of_any_scale_keep_their_proportions() {
    for scale in [1e-300, 1e-42, 1e39, 1e300] {
        let values = std::iter::repeat_n(0.0, 2000).chain([3.0, -4.0, 1.5, 2.0].map(|value| value * scale));
        let played =
            play(&[Scratch::new().file("a.cf64", values.flat_map(f64::to_le_bytes).collect::<Vec<_>>())], "").unwrap();
        let [first, second] = played.samples[0][1000..] else { panic!("two samples follow the silence") };
        assert!((1.0..8.0).contains(&first.norm()), "{scale}: {first}");
        assert!((first / second.conj() - 2.0).norm() < 1e-6, "{scale}: {first} {second}");
    }
}

#[test]
fn names_cannot_leave_their_folder() {
    let scratch = Scratch::new();
    let outside = scratch.sigmf("outside", &pattern(0..1, 0..9), json!({}), json!([])).with_extension("");
    std::fs::create_dir(scratch.path("in")).unwrap();
    for name in ["../outside", "x/../../outside", "..\\outside", "C:outside", outside.to_str().unwrap()] {
        let data = format!("{name}.sigmf-data");
        refused(&[scratch.sigmf("in/r", &[0; 4], json!({"core:dataset": data}), json!([]))], "", "same folder");
        let list = json!({"collection": {"core:streams": [{"name": name}]}}).to_string();
        refused(&[scratch.file("in/c.sigmf-collection", list)], "", "outside the collection's folder");
        refused(&[scratch.file("in/a.sigmf", tar(&[(&data, 4, &[0; 4])]))], "", "outside the archive");
    }
}

#[test]
fn limits_are_refused_from_what_a_file_claims() {
    let scratch = Scratch::new();
    refused(&[scratch.file("a.sigmf.gz", gzip(&tar(&[("r.sigmf-data", 1 << 32, &[])])))], "", "200-fold");
    refused(&[scratch.file("b.sigmf", tar(&vec![("x", 0, &[][..]); 10_001]))], "", "10000 members");
    let inner = archive(9);
    refused(&[scratch.file("c.sigmf", tar(&[("inner.sigmf", inner.len() as u64, &inner)]))], "", "packed twice");
    refused(&[scratch.sigmf("d", &[0; 400], json!({"core:num_channels": 1025}), json!([]))], "", "1025 antennas");
    refused(&[scratch.sigmf("e", &[0; 400], json!({"core:num_channels": 17}), json!([]))], "", "--channels");
    std::fs::File::create(scratch.path("f.sigmf-meta")).unwrap().set_len(65 << 20).unwrap();
    refused(&[scratch.path("f.sigmf-meta")], "", "64 MiB");
}

#[test]
fn an_extension_that_must_be_understood_is_refused_until_the_format_is_given() {
    let scratch = Scratch::new();
    let global = json!({"core:extensions": [{"name": "packed12", "version": "1.0.0", "optional": false}]});
    let meta = [scratch.sigmf("r", &pattern(0..1, 0..9), global, json!([]))];
    refused(&meta, "", "\"packed12\"");
    assert_eq!(play(&meta, "format = 'ci16_le'").unwrap().samples, expected(0..1, 0..9));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 800,
        rng_seed: proptest::test_runner::RngSeed::Fixed(2),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_numbers_in_metadata_give_the_stored_samples_in_order(
        fields in prop::collection::vec(prop::array::uniform3(prop_oneof![4 => 0..120_u64, 1 => any::<u64>(), 1 => Just(u64::MAX)]), 1..5),
    ) {
        let capture = |&[start, index, _]: &[u64; 3]| json!({"core:sample_start": start, "core:global_index": index});
        let global = json!({"core:offset": fields[0][2]});
        let scratch = Scratch::new();
        let played = play(&[scratch.sigmf("r", &pattern(0..1, 0..100), global, fields.iter().map(capture).collect())], "")?;
        prop_assert_eq!(played.samples, expected(0..1, 0..100));
    }

    #[test]
    fn a_mangled_container_gives_samples_or_a_refusal(
        kind in 0..8_usize,
        edits in prop::collection::vec((prop_oneof![0..160_usize, 0..2000_usize], any::<u8>()), 0..4),
        kept in prop_oneof![0..200_usize, Just(usize::MAX)],
    ) {
        let npy = b"\x93NUMPY\x01\x00\x36\x00{'descr':'<i2','fortran_order':False,'shape':(2,9,2)}\n";
        let mut bytes = match kind {
            0 => archive(50),
            1 => gzip(&archive(50)),
            2 => [&npy[..], &pattern(0..2, 0..9)].concat(),
            3 => super::headers::hdf5(20, Some([2, 8, 2])),
            4 => [super::headers::sdriq(1, 24), pattern(0..2, 0..50)].concat(),
            5 => [super::headers::uff("Container='int16'", ['I', 'Q'], "<Datablock Count='9'/>", 400), pattern(0..1, 0..50)].concat(),
            6 => super::wav::kiwisdr(&pattern(0..1, 0..50), b"kiwi", 40),
            _ => super::wav::riff(&[&super::wav::format(2), &super::wav::chunk(b"data", 400, &pattern(0..2, 0..50))]),
        };
        for (at, byte) in edits {
            let at = at % bytes.len();
            bytes[at] = byte;
        }
        bytes.truncate(kept);
        match play(&[Scratch::new().file("a", bytes)], "") {
            Ok(played) => prop_assert!(played.samples.iter().all(|samples| !samples.is_empty() && samples.iter().all(|sample| sample.is_finite()))),
            Err(error) => prop_assert!(matches!(error, crate::Error::Input(_)), "{error:?}"),
        }
    }
}
