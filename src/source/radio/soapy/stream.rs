//! Finds the streams and the kind of start that a driver accepts.

use soapysdr::{ErrorCode, RxStream};

use super::{
    super::capture::{Miss, Stream},
    Chain, Unit, arguments, words,
};
use crate::{
    Error, Result, Sample,
    config::radio::{RadioConfig, Start, Streams},
};

const READ_TIMEOUT_US: i64 = 100_000;

pub(super) struct SoapyStream {
    stream: RxStream<Sample>,
    chains: Vec<Chain>,
}

/// One stream for all of the device's channels if it can, since the driver then keeps them aligned; else one each.
pub(super) fn set_up(unit: &Unit, config: &RadioConfig) -> Result<Vec<SoapyStream>> {
    let together = unit.chains.len();
    let sizes: &[usize] = match config.streams {
        Streams::Auto => &[together, 1],
        Streams::Joint => &[together],
        Streams::Separate => &[1],
    };
    let mut refusals = Vec::new();
    for &size in sizes {
        let set_up = |chains: &[Chain]| {
            let channels: Vec<usize> = chains.iter().map(|chain| chain.channel).collect();
            let stream = unit.device.rx_stream_args(&channels, arguments(&config.stream_args)?);
            let stream = stream.map_err(|error| Error::input(format!("channels {channels:?}: {}", words(&error))))?;
            Ok(SoapyStream { stream, chains: chains.to_vec() })
        };
        match unit.chains.chunks(size).map(set_up).collect::<Result<_>>() {
            Ok(streams) => return Ok(streams),
            Err(refusal) => refusals.push(refusal.to_string()),
        }
    }
    refusals.dedup();
    Err(unit.refusal(format!("it will not stream {}; check --channels and radio.streams", refusals.join(", nor "))))
}

impl SoapyStream {
    pub fn antennas(&self) -> Vec<usize> {
        self.chains.iter().map(|chain| chain.antenna).collect()
    }

    /// Starts at `time` or at once, and returns whether the start is timed.
    pub fn activate(&mut self, unit: &Unit, start: Start, time: i64, antennas: usize) -> Result<bool> {
        let worth_timing = antennas > 1 && unit.device.has_hardware_time(None).unwrap_or(false);
        let attempts: &[bool] = match start {
            Start::Auto if worth_timing => &[true, false],
            Start::Auto | Start::PreferUntimed => &[false, true],
            Start::Timed => &[true],
            Start::Untimed => &[false],
        };
        let mut refusals = Vec::new();
        for &timed in attempts {
            match self.stream.activate(timed.then_some(time)) {
                Ok(()) => return Ok(timed),
                Err(error) => refusals.push(format!(
                    "{} ({})",
                    if timed { "a timed start" } else { "an untimed start" },
                    words(&error)
                )),
            }
        }
        let problem = format!("it refused {}", refusals.join(" and "));
        Err(match start {
            Start::Timed | Start::Untimed => unit.refusal(format!("{problem}; set radio.start to \"auto\"")),
            _ => Error::runtime(format!("device {:?}: {problem}; check that no other program is using it", unit.name)),
        })
    }
}

impl Stream for SoapyStream {
    fn transfer_size(&self) -> usize {
        self.stream.mtu().unwrap_or(0)
    }

    fn read(&mut self, buffers: &mut [&mut [Sample]]) -> Result<(usize, i64), Miss> {
        let count = self.stream.read(buffers, READ_TIMEOUT_US).map_err(|error| match error.code {
            ErrorCode::Timeout => Miss::NotYet,
            // UHD reports channels that it had to realign as corruption.
            ErrorCode::Overflow | ErrorCode::Corruption => Miss::Overflow,
            _ => Miss::Error(words(&error)),
        })?;
        Ok((count, self.stream.time_ns()))
    }
}
