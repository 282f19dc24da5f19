//! Files made here byte by byte, replayed, and compared sample by sample.

mod damage;
mod headers;
mod real;
mod segments;
mod transport;
mod wav;

use std::{fs, path::PathBuf};

use proptest::prelude::*;
use serde_json::{Value, json};

use crate::{
    Config, Delivery, Result, Sample, Source, SourceInfo,
    config::replay::ReplayConfig,
    datatype::{Datatype, Number},
};

/// The bytes that stand for `value`, where full scale is 1.
pub(crate) fn encode(value: f64, datatype: Datatype) -> Vec<u8> {
    let number = datatype.number;
    let mut bytes = match number {
        Number::F32 => (value as f32).to_le_bytes().to_vec(),
        Number::F64 => value.to_le_bytes().to_vec(),
        _ => {
            let half = 2_f64.powi(8 * number.bytes() as i32 - 1);
            let offset = if matches!(number, Number::U8 | Number::U16 | Number::U32) { half } else { 0.0 };
            let level = if offset > 0.0 { (value * half).floor() } else { (value * half).round() };
            ((level.clamp(-half, half - 1.0) + offset) as i64).to_le_bytes()[..number.bytes()].to_vec()
        }
    };
    if datatype.big_endian {
        bytes.reverse();
    }
    bytes
}

/// Sample `index` of `antenna` in the test pattern, as `ci16`. Q alternates so that it is not taken for a real signal.
fn counted(antenna: usize, index: usize) -> [i16; 2] {
    [index as i16, (antenna + index % 2 * 100) as i16]
}

fn pattern(antennas: std::ops::Range<usize>, indices: std::ops::Range<usize>) -> Vec<u8> {
    let values = indices.flat_map(|index| antennas.clone().flat_map(move |antenna| counted(antenna, index)));
    values.flat_map(i16::to_le_bytes).collect()
}

fn expected(
    antennas: impl IntoIterator<Item = usize>,
    indices: impl Iterator<Item = usize> + Clone,
) -> Vec<Vec<Sample>> {
    let sample = |[i, q]: [i16; 2]| Sample::new(i.into(), q.into()) / 32768.0;
    antennas.into_iter().map(|antenna| indices.clone().map(|index| sample(counted(antenna, index))).collect()).collect()
}

pub(crate) struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn file(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    /// A `ci16_le` recording at 1 kHz, with `global` added to its metadata.
    pub fn sigmf(&self, stem: &str, data: &[u8], global: Value, captures: Value) -> PathBuf {
        let mut document =
            json!({"global": {"core:datatype": "ci16_le", "core:sample_rate": 1000}, "captures": captures});
        document["global"].as_object_mut().unwrap().extend(global.as_object().unwrap().clone());
        self.file(&format!("{stem}.sigmf-data"), data);
        self.file(&format!("{stem}.sigmf-meta"), document.to_string())
    }
}

#[derive(Debug)]
struct Played {
    info: SourceInfo,
    samples: Vec<Vec<Sample>>,
    /// Everything but samples, each with the count of samples before it.
    breaks: Vec<(usize, Delivery)>,
}

/// Opens `paths` with a `[replay]` table.
pub(crate) fn open(paths: &[PathBuf], table: &str) -> Result<super::Replay> {
    let replay: ReplayConfig = toml::from_str(table).unwrap();
    super::open(paths, &Config { replay, ..Config::default() })
}

fn play(paths: &[PathBuf], table: &str) -> Result<Played> {
    drain(open(paths, table)?.source.as_mut(), 333, usize::MAX)
}

fn drain(source: &mut dyn Source, read_size: usize, most: usize) -> Result<Played> {
    let info = source.info();
    let mut buffers = vec![vec![Sample::new(9.0, 9.0); read_size]; info.antennas];
    let mut played = Played { samples: vec![Vec::new(); info.antennas], info, breaks: Vec::new() };
    while played.samples[0].len() < most {
        match source.read(&mut buffers.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>())? {
            Delivery::Samples(count) => {
                played.samples.iter_mut().zip(&buffers).for_each(|(all, new)| all.extend(&new[..count]))
            }
            Delivery::Idle => {}
            Delivery::End => break,
            other => played.breaks.push((played.samples[0].len(), other)),
        }
    }
    Ok(played)
}

#[track_caller]
fn refused(paths: &[PathBuf], table: &str, words: &str) {
    let error = play(paths, table).map(|played| played.info).unwrap_err();
    assert!(matches!(&error, crate::Error::Input(message) if message.contains(words)), "no {words:?} in {error:?}");
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_datatype_and_antenna_count_reads_back(
        datatype in prop::sample::select(Datatype::all().collect::<Vec<_>>()),
        antennas in prop_oneof![1..=16_usize, Just(2), Just(4), Just(8)],
        count in 1..3000_usize,
        read_size in 1..5000_usize,
    ) {
        let value = |n: usize| (n as f64 * 0.618_033_988_7).fract() * 1.9 - 0.95;
        let bytes: Vec<u8> = (0..2 * antennas * count).flat_map(|n| encode(value(n), datatype)).collect();
        let scratch = Scratch::new();
        let table = format!("format = '{datatype}'\nantennas = {antennas}");
        let played = drain(open(&[scratch.file("a", bytes)], &table)?.source.as_mut(), read_size, usize::MAX)?;
        // Half a step of the stored type, or of a float near 1.
        let step = if datatype.number.is_float() { 0.0 } else { 0.5 / datatype.number.full_scale() };
        for (antenna, samples) in played.samples.iter().enumerate() {
            prop_assert_eq!(samples.len(), count);
            for (index, sample) in samples.iter().enumerate() {
                let n = 2 * (index * antennas + antenna);
                let error = (f64::from(sample.re) - value(n)).abs().max((f64::from(sample.im) - value(n + 1)).abs());
                prop_assert!(error <= step + 6e-8, "sample {index} of antenna {antenna} is off by {error}");
            }
        }
    }

    #[test]
    fn any_excerpt_is_that_part_of_the_whole(
        channels in Just((0..20_usize).collect::<Vec<_>>()).prop_shuffle(),
        chosen in 1..=16_usize,
        start in 0..500_usize,
        duration in 1..700_usize,
    ) {
        let (scratch, channels) = (Scratch::new(), &channels[..chosen]);
        let files = [scratch.file("a.cs16", pattern(0..10, 0..500)), scratch.file("b.cs16", pattern(10..20, 0..500))];
        let table = format!("antennas = 10\nchannels = {channels:?}\nstart = '{start}samples'\nduration = '{duration}samples'\nalign = false");
        let played = play(&files, &table)?;
        let indices = start..(start + duration).min(500);
        prop_assert_eq!(played.info.total_samples, Some(indices.len() as u64));
        prop_assert_eq!(played.samples, expected(channels.iter().copied(), indices));
    }
}

#[test]
fn one_read_may_span_many_pieces_of_the_file() {
    let scratch = Scratch::new();
    let mut replay = open(&[scratch.file("a.cs16", pattern(0..8, 0..30_000))], "antennas = 8").unwrap();
    assert_eq!(drain(replay.source.as_mut(), 32_768, usize::MAX).unwrap().samples, expected(0..8, 0..30_000));
}

#[test]
fn only_16_bit_integers_in_the_hosts_order_are_offered_as_they_are() {
    let scratch = Scratch::new();
    let files = [scratch.file("a", pattern(0..3, 0..30_000)), scratch.file("b", pattern(3..6, 0..30_000))];
    for (format, is_offered) in [("ci16_le", true), ("ci16_be", false), ("cu16_le", false), ("ci8", false)] {
        let table = format!("format = '{format}'\nantennas = 3\nchannels = [4, 0]\nstart = '5samples'\nalign = false");
        let [mut first, mut second] = [vec![[0; 2]; 32_768], vec![[0; 2]; 32_768]];
        let delivery = open(&files, &table).unwrap().source.read_ci16(&mut [&mut first, &mut second]);
        assert_eq!(delivery, is_offered.then_some(Ok(Delivery::Samples(29_995))), "{format}");
        let matches = |index: usize| [first[index - 5], second[index - 5]] == [counted(4, index), counted(0, index)];
        assert_eq!((5..30_000).all(matches), is_offered);
    }
}

#[test]
fn a_pair_is_found_by_either_file_its_stem_or_a_pattern() {
    let scratch = Scratch::new();
    let meta = scratch.sigmf("r.v2", &pattern(0..2, 0..9), json!({"core:num_channels": 2}), json!([]));
    for name in ["r.v2.sigmf-meta", "r.v2.sigmf-data", "r.v2", "r.v2.sigmf-"] {
        assert_eq!(play(&[scratch.path(name)], "").unwrap().samples, expected(0..2, 0..9), "{name}");
    }
    assert_eq!(play(&[scratch.path("r.v2.sigmf-data"), meta.clone()], "").unwrap().samples, expected(0..2, 0..9));
    fs::rename(scratch.path("r.v2.sigmf-data"), scratch.path("R.V2.SIGMF-DATA")).unwrap();
    assert_eq!(play(&[meta], "").unwrap().samples, expected(0..2, 0..9));
}

#[test]
fn options_override_metadata_and_names() {
    let scratch = Scratch::new();
    let wrong = json!({"core:datatype": "cq12", "core:num_channels": 1_000_000, "core:sample_rate": 0});
    let meta = scratch.sigmf("r", &pattern(0..2, 0..9), wrong, json!([{"core:frequency": 1e6}]));
    for path in [meta, scratch.file("a_433.92M_250k.cu8", pattern(0..2, 0..9))] {
        let played = play(&[path], "format = 'sc16'\nantennas = 2\nrate = '2M'\nfrequency = '806M'").unwrap();
        assert_eq!((played.info.sample_rate, played.info.center_frequency), (Some(2e6), Some(806e6)));
        assert_eq!((played.samples, played.breaks), (expected(0..2, 0..9), vec![]));
    }
}
