//! The header of SDRangel's `.sdriq` files: rate, frequency, time, bits, a filler and a CRC-32, little-endian.

use jiff::Timestamp;

use super::little_endian;
use crate::datatype::{Datatype, Number};

pub(crate) const HEADER_BYTES: usize = 32;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Sdriq {
    pub datatype: Datatype,
    /// 16, or 24 in a 32-bit word.
    pub bits: u32,
    pub rate: f64,
    pub frequency: Option<f64>,
    pub start_time: Option<Timestamp>,
    /// The format has no signature, so only this tells it from other bytes.
    pub checksum_holds: bool,
}

pub(crate) fn read(head: &[u8]) -> Option<Sdriq> {
    /// SDRangel wrote seconds before version 6.16.2. As milliseconds this is 1973, and as seconds the year 5138.
    const LATEST_SECONDS: u64 = 100_000_000_000;
    let header = head.get(..HEADER_BYTES)?;
    let field = |at: usize, width: usize| little_endian(&header[at..at + width]);
    let (rate, frequency, time, bits) = (field(0, 4), field(4, 8), field(12, 8), field(20, 4));
    let number = match (rate, bits) {
        (1.., 16) => Number::I16,
        (1.., 24) => Number::I32,
        _ => return None,
    };
    let milliseconds = i64::try_from(if time < LATEST_SECONDS { time * 1000 } else { time }).ok();
    let mut crc = flate2::Crc::new();
    crc.update(&header[..28]);
    Some(Sdriq {
        datatype: Datatype::little(number),
        bits: bits as u32,
        rate: rate as f64,
        frequency: (frequency > 0).then_some(frequency as f64),
        start_time: milliseconds.filter(|_| time > 0).and_then(|time| Timestamp::from_millisecond(time).ok()),
        checksum_holds: u64::from(crc.sum()) == field(28, 4),
    })
}
