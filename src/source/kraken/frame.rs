//! Heimdall's IQ frame: a header of 1024 bytes, then each channel's complex floats in turn.

use std::io::{self, Read};

use jiff::{SignedDuration, Timestamp};

use crate::{MAX_ANTENNAS, Sample, SourceInfo};

pub(super) const HEADER_BYTES: usize = 1024;
pub(super) const SYNC_WORD: [u8; 4] = 0x2bf7_b95a_u32.to_le_bytes();

/// Offsets in `struct iq_header_struct` (version 7) with natural alignment.
mod offset {
    pub const FRAME_TYPE: usize = 4;
    pub const CHANNELS: usize = 28;
    pub const CENTER_FREQUENCY: usize = 40;
    pub const SAMPLE_RATE: usize = 56;
    pub const LENGTH: usize = 64;
    pub const TIME: usize = 72;
    pub const BLOCK_INDEX: usize = 80;
    pub const FRAME_INDEX: usize = 84;
    pub const BIT_DEPTH: usize = 100;
    pub const OVERDRIVE: usize = 104;
    pub const GAINS: usize = 108;
    pub const DELAY_SYNC: usize = 236;
    pub const IQ_SYNC: usize = 240;
    pub const SYNC_STATE: usize = 244;
    pub const NOISE_SOURCE: usize = 248;
}

/// The `frame_type` of samples from the antennas.
const DATA_FRAME: u32 = 0;
/// The `sync_state` in which the gain and phase corrections are no longer changed. The IQ flag then only says whether
/// the phases still match, which does not matter here; with continuous tracking and no IQ calibration it is never set.
const TRACKING: u32 = 6;
/// Heimdall runs from 240 kS/s before decimation to 3.2 MS/s; its ports to other radios go somewhat higher.
const SAMPLE_RATES: std::ops::RangeInclusive<u64> = 1_000..=1_000_000_000;

/// What a frame's samples are.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Content {
    /// The antennas, with the channels in step.
    #[default]
    Signal,
    /// The antennas, before the channels are in step.
    Unsynchronised,
    /// The noise source, a test ramp, or nothing while the tuners settle.
    Calibration,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Header {
    pub content: Content,
    pub channels: usize,
    /// Samples per channel.
    pub length: usize,
    pub center_frequency: u64,
    pub sample_rate: u64,
    /// Heimdall's clock near the frame's end, in Unix milliseconds.
    pub time_ms: u64,
    /// Counts the tuners' blocks, which are all of one length.
    pub block_index: u32,
    /// Counts frames of every kind, also those that were dropped.
    pub frame_index: u32,
    /// One bit for each channel whose converter reached full scale.
    pub overdrive: u32,
    /// Each tuner's gain in tenths of a dB.
    pub gains: [u32; MAX_ANTENNAS],
}

impl Header {
    /// Checks everything that sizes the payload. The error says what is wrong.
    pub fn parse(bytes: &[u8; HEADER_BYTES], max_frame_bytes: u64) -> Result<Self, String> {
        if !bytes.starts_with(&SYNC_WORD) {
            return Err("it does not begin with Heimdall's sync word".into());
        }
        let word = |at: usize| u32::from_le_bytes(std::array::from_fn(|index| bytes[at + index]));
        let long = |at: usize| u64::from_le_bytes(std::array::from_fn(|index| bytes[at + index]));
        let length = word(offset::LENGTH) as usize;
        let content = if word(offset::FRAME_TYPE) != DATA_FRAME || word(offset::NOISE_SOURCE) != 0 || length == 0 {
            Content::Calibration
        } else if word(offset::DELAY_SYNC) == 0 || (word(offset::IQ_SYNC) == 0 && word(offset::SYNC_STATE) != TRACKING)
        {
            Content::Unsynchronised
        } else {
            Content::Signal
        };
        let header = Self {
            content,
            channels: word(offset::CHANNELS) as usize,
            length,
            center_frequency: long(offset::CENTER_FREQUENCY),
            sample_rate: long(offset::SAMPLE_RATE),
            time_ms: long(offset::TIME),
            block_index: word(offset::BLOCK_INDEX),
            frame_index: word(offset::FRAME_INDEX),
            overdrive: word(offset::OVERDRIVE),
            gains: std::array::from_fn(|channel| word(offset::GAINS + 4 * channel)),
        };
        if length > 0 {
            header.check_payload(word(offset::BIT_DEPTH), max_frame_bytes)?;
        }
        Ok(header)
    }

    fn check_payload(&self, bit_depth: u32, max_frame_bytes: u64) -> Result<(), String> {
        if !(1..=MAX_ANTENNAS).contains(&self.channels) {
            Err(format!("it claims {} channels, and 1 to {MAX_ANTENNAS} are possible", self.channels))
        } else if bit_depth != 32 {
            Err(format!("its samples have {bit_depth} bits, not the 32 that leave Heimdall's decimator"))
        } else if !SAMPLE_RATES.contains(&self.sample_rate) {
            Err(format!("it claims a sample rate of {} Hz", self.sample_rate))
        } else if self.payload_bytes() > max_frame_bytes {
            Err(format!("it claims {} bytes, more than kraken.max_frame_mb allows", self.payload_bytes()))
        } else {
            Ok(())
        }
    }

    pub fn payload_bytes(&self) -> u64 {
        self.channels as u64 * self.length as u64 * size_of::<Sample>() as u64
    }

    pub fn seconds(&self) -> f64 {
        self.length as f64 / self.sample_rate.max(1) as f64
    }

    /// The gains of the channels in use.
    pub fn gains(&self) -> &[u32] {
        &self.gains[..self.channels.min(MAX_ANTENNAS)]
    }

    pub fn gains_in_words(&self) -> String {
        let decibels: Vec<String> = self.gains().iter().map(|&tenths| (f64::from(tenths) / 10.0).to_string()).collect();
        match decibels.first().filter(|&first| decibels.iter().all(|gain| gain == first)) {
            Some(only) => format!("a gain of {only} dB"),
            None => format!("gains of {} dB", decibels.join(", ")),
        }
    }

    /// When the first sample was taken, by Heimdall's clock.
    pub fn start_time(&self) -> Option<Timestamp> {
        let end = Timestamp::from_millisecond(i64::try_from(self.time_ms).ok().filter(|&ms| ms > 0)?).ok()?;
        end.checked_sub(SignedDuration::try_from_secs_f64(self.seconds()).ok()?).ok()
    }

    /// Describes a stream that starts with this frame.
    pub fn source_info(&self, name: String) -> SourceInfo {
        // Filtering and gain correction hide the converter's limits, so clipping is taken from `overdrive` instead.
        SourceInfo {
            center_frequency: Some(self.center_frequency as f64),
            start_time: self.start_time(),
            name,
            ..SourceInfo::new(self.channels, Some(self.sample_rate as f64))
        }
    }

    /// Says how this frame differs from `first` in what may not change during a run.
    pub fn change_from(&self, first: &Self) -> Option<String> {
        let shape = |header: &Self| format!("{} channels at {} S/s", header.channels, header.sample_rate);
        ((self.channels, self.sample_rate) != (first.channels, first.sample_rate))
            .then(|| format!("the frames change from {} to {}", shape(first), shape(self)))
    }
}

/// A header with its samples. Frames that do not hold [`Content::Signal`] have none.
#[derive(Debug, Default)]
pub(super) struct Frame {
    pub header: Header,
    pub samples: Vec<Sample>,
}

impl Frame {
    /// Reads the payload that follows `header`, into `storage` if it is wanted.
    pub fn read(header: Header, reader: &mut impl Read, storage: impl FnOnce() -> Vec<Sample>) -> io::Result<Self> {
        if header.content != Content::Signal {
            let skipped = io::copy(&mut reader.take(header.payload_bytes()), &mut io::sink())?;
            let whole = skipped == header.payload_bytes();
            return whole.then(|| Self { header, samples: Vec::new() }).ok_or(io::ErrorKind::UnexpectedEof.into());
        }
        let mut samples = storage();
        if samples.len() != header.channels * header.length {
            // Zeroed pages cost nothing until the bytes that the header promises arrive.
            samples = bytemuck::zeroed_vec(header.channels * header.length);
        }
        reader.read_exact(bytemuck::cast_slice_mut(&mut samples))?;
        bytemuck::cast_slice_mut(&mut samples).iter_mut().for_each(|bits: &mut u32| *bits = u32::from_le(*bits));
        Ok(Self { header, samples })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn no_accepted_header_asks_for_more_than_the_limit(
            channels in prop_oneof![0..20u32, any::<u32>()],
            length in prop_oneof![0..100_000u32, any::<u32>()],
            rate in prop_oneof![Just(2_400_000), any::<u64>()],
            time in any::<u64>(),
        ) {
            let mut bytes = [0; HEADER_BYTES];
            bytes[..4].copy_from_slice(&SYNC_WORD);
            for (at, value) in [(offset::CHANNELS, channels), (offset::LENGTH, length), (offset::BIT_DEPTH, 32)] {
                bytes[at..at + 4].copy_from_slice(&value.to_le_bytes());
            }
            for (at, value) in [(offset::SAMPLE_RATE, rate), (offset::TIME, time)] {
                bytes[at..at + 8].copy_from_slice(&value.to_le_bytes());
            }
            if let Ok(header) = Header::parse(&bytes, 1_000_000) {
                prop_assert!(header.payload_bytes() <= 1_000_000);
                prop_assert_eq!(header.source_info(String::new()).antennas, channels as usize);
            }
        }
    }
}
