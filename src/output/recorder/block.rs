//! Samples on their way to a file.

use std::ops::Range;

use jiff::Timestamp;

use crate::{Sample, config::record::RecordFormat};

/// `ci16_le` puts full scale here, as SigMF readers do.
const INTEGER_SCALE: f32 = 32768.0;

/// One read's samples.
#[derive(Debug, Clone, Default)]
pub(super) struct Block {
    pub positions: Range<u64>,
    /// Each antenna's samples in turn.
    pub samples: Vec<Sample>,
    /// Blocks with the same number follow each other without a break.
    pub stretch: u64,
    pub center_frequency: Option<f64>,
    /// When the first sample was taken.
    pub time: Option<Timestamp>,
}

impl RecordFormat {
    pub(super) fn sample_bytes(self) -> usize {
        match self {
            Self::Float => 8,
            Self::Integer => 4,
        }
    }
}

impl Block {
    /// Replaces `bytes` with the samples at `positions`, interleaved by antenna.
    pub fn encode(&self, positions: Range<u64>, format: RecordFormat, bytes: &mut Vec<u8>) {
        match format {
            RecordFormat::Float => self.interleave(positions, bytes, f32::to_le_bytes),
            RecordFormat::Integer => {
                self.interleave(positions, bytes, |value| ((value * INTEGER_SCALE).round() as i16).to_le_bytes());
            }
        }
    }

    fn interleave<const N: usize>(&self, positions: Range<u64>, bytes: &mut Vec<u8>, encode: impl Fn(f32) -> [u8; N]) {
        let index = |position: u64| (position - self.positions.start) as usize;
        let antennas = self.samples.chunks_exact(index(self.positions.end));
        let width = antennas.len();
        bytes.resize((positions.end - positions.start) as usize * width * 2 * N, 0);
        let (pairs, _) = bytes.as_chunks_mut::<N>().0.as_chunks_mut::<2>();
        for (antenna, samples) in antennas.enumerate() {
            for (row, sample) in pairs.chunks_exact_mut(width).zip(&samples[index(positions.start)..]) {
                row[antenna] = [encode(sample.re), encode(sample.im)];
            }
        }
    }
}
