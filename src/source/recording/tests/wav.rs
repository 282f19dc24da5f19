//! WAV headers as recorders leave them.

use std::io::{Seek, SeekFrom, Write};

use super::{Scratch, expected, open, pattern, play, refused};

pub(super) fn chunk(id: &[u8; 4], size: u32, body: &[u8]) -> Vec<u8> {
    [id, &size.to_le_bytes(), body].concat()
}

/// 16-bit PCM at 48 kHz.
pub(super) fn format(antennas: u16) -> Vec<u8> {
    let fields = [1, 2 * antennas, 48_000, 0, 0, 0, 4 * antennas, 16];
    chunk(b"fmt ", 16, fields.map(u16::to_le_bytes).as_flattened())
}

pub(super) fn riff(chunks: &[&[u8]]) -> Vec<u8> {
    [b"RIFF\0\0\0\0WAVE", &chunks.concat()[..]].concat()
}

/// Short chunks of samples, each after a chunk called `stamp`.
pub(super) fn kiwisdr(samples: &[u8], stamp: &[u8; 4], size: usize) -> Vec<u8> {
    let piece = |piece: &[u8]| [chunk(stamp, 10, &[7; 10]), chunk(b"data", piece.len() as u32, piece)].concat();
    riff(&[&format(1), &samples.chunks(size).flat_map(piece).collect::<Vec<_>>()])
}

#[test]
fn samples_in_many_chunks_are_joined() {
    let (scratch, samples) = (Scratch::new(), pattern(0..1, 0..30_000));
    for (stamp, size) in [(b"kiwi", 2048), (b"kiwi", 40), (b"time", 2048)] {
        let bytes = kiwisdr(&samples, stamp, size);
        assert_eq!(play(&[scratch.file("a.wav", &bytes)], "").unwrap().samples, expected(0..1, 0..30_000));
        let cut = play(&[scratch.file("a.wav", &bytes[..bytes.len() - 10])], "start = '777samples'").unwrap();
        assert_eq!(cut.samples, expected(0..1, 777..29_997));
    }
    let packed = super::damage::gzip(&kiwisdr(&samples, b"kiwi", 2048));
    assert_eq!(play(&[scratch.file("a.wav.gz", packed)], "").unwrap().samples, expected(0..1, 0..30_000));
}

#[test]
fn wrong_sizes_and_extra_chunks_give_the_same_samples() {
    let (scratch, samples) = (Scratch::new(), pattern(0..2, 0..500));
    let extras = [vec![], chunk(b"JUNK", 3, b"abc\0"), chunk(b"JUNK", 3, b"abc"), chunk(b"LIST", 200, &[b'x'; 200])];
    for size in [4000, 0, 1600, 8000, u32::MAX] {
        for (before, after) in extras.iter().flat_map(|before| extras.iter().map(move |after| (before, after))) {
            let file =
                scratch.file("a.wav", riff(&[before, &format(2), before, &chunk(b"data", size, &samples), after]));
            let played = play(&[file], "").unwrap();
            assert!(
                played.samples == expected(0..2, 0..500),
                "size {size}, {} and {} bytes around",
                before.len(),
                after.len()
            );
            assert_eq!(played.info.sample_rate, Some(48_000.0));
        }
    }
}

#[test]
fn a_size_that_wrapped_at_4_gib_is_unwrapped() {
    let scratch = Scratch::new();
    let path = scratch.file("a.wav", riff(&[&format(1), &chunk(b"data", 400, &[])]));
    let mut sparse = std::fs::OpenOptions::new().write(true).open(&path).unwrap();
    sparse.seek(SeekFrom::End(1 << 32)).unwrap();
    sparse.write_all(&[pattern(0..1, 0..100), chunk(b"bext", 600, &[1; 600])].concat()).unwrap();
    assert_eq!(open(std::slice::from_ref(&path), "").unwrap().source.info().total_samples, Some((1 << 30) + 100));
    assert_eq!(play(&[path], "start = '1073741824samples'").unwrap().samples, expected(0..1, 0..100));
}

#[test]
fn the_auxi_chunk_gives_the_frequency_before_the_name_does() {
    let mut auxi = [0; 164];
    auxi[..2].copy_from_slice(&2024_u16.to_le_bytes());
    auxi[32..36].copy_from_slice(&806_000_123_u32.to_le_bytes());
    let bytes = riff(&[&format(1), &chunk(b"data", 36, &pattern(0..1, 0..9)), &chunk(b"auxi", 164, &auxi)]);
    let played = play(&[Scratch::new().file("SDRuno_806000kHz.wav", bytes)], "").unwrap();
    assert_eq!(played.info.center_frequency, Some(806_000_123.0));
}

#[test]
fn headers_without_samples_are_refused() {
    let scratch = Scratch::new();
    refused(&[scratch.file("b.wav", riff(&[&format(1)]))], "", "no data chunk");
    refused(&[scratch.file("c.wav", riff(&[&format(1), &chunk(b"data", 0, &[])]))], "", "no samples");
}
