//! Finds the streams and the kind of start that a driver accepts.

use soapysdr::{Args, Direction::Rx, ErrorCode, RxStream};

use super::{
    super::capture::{Miss, Stream},
    Chain, Unit, drivers, words,
};
use crate::{
    Error, Result, Sample,
    config::radio::{RATES, RadioConfig, Start, Streams, pairs},
};

const READ_TIMEOUT_US: i64 = 100_000;

pub(super) struct SoapyStream {
    stream: RxStream<Sample>,
    chains: Vec<Chain>,
}

/// One stream for all of the device's channels if it can, since the driver then keeps them aligned; else one each.
pub(super) fn set_up(unit: &Unit, config: &RadioConfig) -> Result<Vec<SoapyStream>> {
    let refuse =
        |problem: &str| unit.refusal(format!("it will not stream {problem}; check --channels and radio.streams"));
    let separate = || unit.chains.chunks(1).map(|chain| open(unit, chain, config)).collect::<Result<Vec<_>, _>>();
    if config.streams == Streams::Separate {
        return separate().map_err(|refusal| refuse(&refusal));
    }
    let joint = match open(unit, &unit.chains, config) {
        Ok(stream) => return Ok(vec![stream]),
        Err(refusal) => refusal,
    };
    // A B210 refuses two channels above 30.72 MS/s, but does not notice two streams that break the same limit.
    if speaks_of_rates(&joint) || is_accepted_slower(unit, config)? {
        return Err(unit.refusal(format!("it will not stream {joint}; lower --rate, or use fewer --channels")));
    }
    if config.streams == Streams::Joint || unit.chains.len() == 1 {
        return Err(refuse(&joint));
    }
    tracing::info!("device {:?} will not stream {joint}; trying a stream for each", unit.name);
    separate().map_err(|refusal| refuse(&format!("{joint}, nor {refusal}")))
}

fn speaks_of_rates(refusal: &str) -> bool {
    let mut words = refusal.split(|letter: char| !letter.is_ascii_alphabetic());
    words.any(|word| ["rate", "clock", "mhz", "msps"].iter().any(|known| word.eq_ignore_ascii_case(known)))
}

/// Whether the device takes all its channels in one stream when they share the rate of one. The rate is put back.
fn is_accepted_slower(unit: &Unit, config: &RadioConfig) -> Result<bool> {
    let Some(rate) = sample_rate(unit).filter(|_| unit.chains.len() > 1) else { return Ok(false) };
    let set = |rate| unit.chains.iter().try_for_each(|chain| unit.device.set_sample_rate(Rx, chain.channel, rate));
    let is_accepted = set(rate / unit.chains.len() as f64).is_ok() && open(unit, &unit.chains, config).is_ok();
    unit.set("radio.rate (--rate)", set(rate)).map(|()| is_accepted)
}

fn sample_rate(unit: &Unit) -> Option<f64> {
    unit.device.sample_rate(Rx, unit.chains[0].channel).ok().filter(|rate| RATES.contains(rate))
}

/// The error names the channels, and gives the driver's words.
fn open(unit: &Unit, chains: &[Chain], config: &RadioConfig) -> Result<SoapyStream, String> {
    let channels: Vec<usize> = chains.iter().map(|chain| chain.channel).collect();
    let offered = unit.device.stream_args_info(Rx, channels[0]).unwrap_or_default();
    let offered: Vec<String> = offered.into_iter().map(|option| option.key).collect();
    let given = pairs(&config.stream_args)?;
    let defaults = drivers::stream_defaults(&offered, &given, sample_rate(unit).unwrap_or(0.0) * channels.len() as f64);
    let options = || defaults.iter().map(|(key, value)| (*key, value.as_str())).chain(given.clone()).collect::<Args>();
    let stream = unit.device.rx_stream_args(&channels, options());
    let stream = stream.map_err(|error| format!("channels {channels:?}: {}", words(&error)))?;
    Ok(SoapyStream { stream, chains: chains.to_vec() })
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
