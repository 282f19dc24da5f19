//! SDRangel's, DAB recorders', HDF5's and unknown headers.

use super::{Scratch, damage::gzip, encode, expected, open, pattern, play, refused};
use crate::{Delivery, Sample};

pub(super) fn sdriq(time: u64, bits: u32) -> Vec<u8> {
    let mut header = [&1_920_000_u32.to_le_bytes()[..], &5_800_000_000_u64.to_le_bytes(), &time.to_le_bytes()].concat();
    header.extend(u64::from(bits).to_le_bytes());
    let mut crc = flate2::Crc::new();
    crc.update(&header);
    [header, crc.sum().to_le_bytes().to_vec()].concat()
}

/// `channels` goes into the element of that name, and `blocks` into `Datablocks`.
pub(super) fn uff(channels: &str, order: [char; 2], blocks: &str, padded: usize) -> Vec<u8> {
    let [first, second] = order;
    let mut header = format!(
        "<?xml version=\"1.0\" encoding=\"utf-8\"?>\n<SDR>\n <!-- <Samplerate Value=\"1\"/> -->\n \
         <Time Unit=\"UTC\" Value=\"2024-01-31 12:00:00\"/>\n <Sample>\n  <Samplerate Unit='Hz' Value='2048000'/>\n  \
         <Channels {channels}><Channel Value=\"{first}\"/><Channel Value=\"{second}\"/></Channels>\n </Sample>\n \
         <Datablocks>{blocks}</Datablocks>\n</SDR>\n"
    )
    .into_bytes();
    header.resize(padded, 0);
    header
}

/// Three antennas of the pattern, one after another, as pairs of integers.
pub(super) fn hdf5(count: usize, chunks: Option<[u64; 3]>) -> Vec<u8> {
    let bytes: Vec<u8> = (0..3).flat_map(|antenna| pattern(antenna..antenna + 1, 0..count)).collect();
    let values: Vec<i16> = bytes.as_chunks().0.iter().map(|&bytes| i16::from_le_bytes(bytes)).collect();
    let mut file = hdf5_pure::FileBuilder::new();
    file.create_dataset("Fs").with_i64_data(&[1_920_000]);
    let array = file.create_dataset("rx").with_i16_data(&values).with_shape(&[3, count as u64, 2]);
    if let Some(chunks) = chunks {
        array.with_chunks(&chunks).with_shuffle().with_fletcher32();
    }
    file.finish().unwrap()
}

#[test]
fn sdrangel_s_header_gives_the_scale_rate_frequency_and_time() {
    let (scratch, narrow) = (Scratch::new(), pattern(0..1, 0..50));
    let wide = narrow.as_chunks().0.iter().flat_map(|&bytes| (i32::from(i16::from_le_bytes(bytes)) << 8).to_le_bytes());
    let mut unchecked = sdriq(1_706_702_400, 16);
    unchecked[31] ^= 1;
    let files = [
        ("seconds.bin", [sdriq(1_706_702_400, 16), narrow.clone()]),
        ("milliseconds.sdriq", [sdriq(1_706_702_400_000, 24), wide.collect()]),
        ("unchecked.sdriq", [unchecked, narrow.clone()]),
    ];
    for (name, parts) in files {
        let played = play(&[scratch.file(name, parts.concat())], "").unwrap();
        assert_eq!(played.samples, expected(0..1, 0..50), "{name}");
        assert_eq!((played.info.sample_rate, played.info.center_frequency), (Some(1.92e6), Some(5.8e9)));
        assert_eq!(played.info.start_time.unwrap().to_string(), "2024-01-31T12:00:00Z");
        assert!(played.info.full_scale.unwrap() > 0.999);
    }
    refused(&[scratch.file("none.sdriq", [7; 100])], "", "lacks the header");
}

#[test]
fn an_xml_header_s_samples_are_found_however_it_is_padded() {
    let (scratch, samples) = (Scratch::new(), pattern(0..1, 0..50));
    // The pattern starts with zeros, so the padding's end does not show where the samples start.
    for (padded, attributes) in
        [(5000, "Count='100'"), (5000, "Count='-7'"), (2048, "Count='0' Offset='2048'"), (3001, "Count='100'")]
    {
        let blocks =
            format!("<Datablock {attributes} Unit='Channel'><Frequency Value='227360' Unit='kHz'/></Datablock>");
        let header = uff("Bits='16' Container='int16' Ordering='LSB'", ['I', 'Q'], &blocks, padded);
        let played = play(&[scratch.file("a.uff", [header, samples.clone()].concat())], "").unwrap();
        assert_eq!(played.samples, expected(0..1, 0..50), "{padded}, {attributes}");
        assert_eq!((played.info.sample_rate, played.info.center_frequency), (Some(2.048e6), Some(227.36e6)));
        assert_eq!(played.info.start_time.unwrap().to_string(), "2024-01-31T12:00:00Z");
    }
}

#[test]
fn an_xml_header_gives_bits_orders_and_retunes() {
    let blocks = "<Datablock Count='2'><Frequency Value='1' Unit='MHz'/></Datablock>\
                  <Datablock Count='2'><Frequency Value='2' Unit='MHz'/></Datablock>";
    let header = uff("Bits='12' Container='int16' Ordering='MSB'", ['Q', 'I'], blocks, 5000);
    let samples = [1024_i16, -512, 256, -2048].map(i16::to_be_bytes).concat();
    let played = play(&[Scratch::new().file("a.xml", [header, samples].concat())], "").unwrap();
    assert_eq!(played.samples, [[Sample::new(-0.25, 0.5), Sample::new(-1.0, 0.125)]]);
    assert_eq!(played.breaks.last(), Some(&(1, Delivery::Retuned(2e6))));
}

#[test]
fn hdf5_arrays_read_alike_however_they_are_chunked() {
    let scratch = Scratch::new();
    for chunks in [None, Some([3, 64, 2]), Some([1, 500, 2]), Some([2, 77, 1])] {
        for bytes in [hdf5(500, chunks), gzip(&hdf5(500, chunks))] {
            let played = play(&[scratch.file("a.h5", bytes)], "start = '70samples'\nchannels = [2, 0]").unwrap();
            assert_eq!(played.samples, expected([2, 0], 70..500), "{chunks:?}");
            assert_eq!(played.info.sample_rate, Some(1.92e6));
        }
    }
}

#[test]
fn any_header_can_be_skipped() {
    let (scratch, table) = (Scratch::new(), "format = 'ci16'\nantennas = 2\nskip_bytes = 61");
    for start in [&b"header"[..], b"RIFF\0\0\0\0WAVE", b"\x89HDF\r\n\x1a\n", b"rx_rate strt"] {
        let bytes = [start, &vec![b' '; 61 - start.len()], &pattern(0..2, 0..300)].concat();
        for bytes in [gzip(&bytes), bytes] {
            assert_eq!(play(&[scratch.file("a.bin", bytes)], table).unwrap().samples, expected(0..2, 0..300));
        }
    }
    refused(&[scratch.path("a.bin")], "format = 'ci16'\nskip_bytes = 2461", "leaves nothing of its 2461 bytes");
}

#[test]
fn an_unknown_header_is_answered_with_options_that_pass_it() {
    let value = |index: u32| (f64::from(index) * 0.618_033_988_7).fract() - 0.5;
    let samples = (0..8000).flat_map(|index| encode(value(index), "cf64".parse().unwrap()));
    let file: Vec<u8> = [b'x'; 203].into_iter().chain(samples).collect();
    refused(&[Scratch::new().file("a.bb", file)], "", "--format cf64_le --skip-bytes 4107");
}

#[test]
fn an_array_that_is_cut_off_before_an_antenna_is_refused_before_the_run() {
    let header = b"\x93NUMPY\x01\x00\x38\x00{'descr':'<i2','fortran_order':False,'shape':(2,100,2)}\n";
    let (scratch, bytes) = (Scratch::new(), [&header[..], &pattern(0..1, 0..90)].concat());
    for bytes in [gzip(&bytes), bytes] {
        let file = [scratch.file("a.npy", bytes)];
        let error = open(&file, "").map(drop).unwrap_err().to_string();
        assert!(error.contains("cut off before the samples of antenna 1"), "{error}");
        assert_eq!(play(&file, "channels = [0]").unwrap().samples, expected(0..1, 0..90));
    }
}
