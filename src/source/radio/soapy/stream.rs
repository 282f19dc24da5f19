//! Finds the streams and the kind of start that a driver accepts.

use bytemuck::cast_slice_mut;
use num_complex::Complex;
use soapysdr::{Args, Direction::Rx, ErrorCode, Format::CS16, RxStream};

use super::{
    super::capture::{Miss, Stream},
    Chain, Unit, drivers, words,
};
use crate::{
    Ci16, Error, Result, Sample,
    config::radio::{RATES, RadioConfig, Start, Streams, pairs},
    samples::{Buffers, Format},
};

const READ_TIMEOUT_US: i64 = 100_000;

pub(super) struct SoapyStream {
    stream: Typed,
    chains: Vec<Chain>,
}

enum Typed {
    Float(RxStream<Sample>),
    Integer { stream: RxStream<Complex<i16>>, spare_bits: u32 },
}

/// If the device's own samples are 16-bit integers, how many of their top bits are unused. A bladeRF leaves four.
pub(super) fn spare_bits(unit: &Unit) -> Option<u32> {
    let channel = unit.chains[0].channel;
    // A driver that does not say what is native is said to have CS16, even if it offers none.
    unit.device.stream_formats(Rx, channel).ok().filter(|offered| offered.contains(&CS16))?;
    let (_, full_scale) = unit.device.native_stream_format(Rx, channel).ok().filter(|native| native.0 == CS16)?;
    (0..=8).find(|bits| (f64::from(32_768 >> bits) - full_scale).abs() <= 1.0)
}

/// One stream for all of the device's channels if it can, since the driver then keeps them aligned; else one each.
pub(super) fn set_up(unit: &Unit, config: &RadioConfig, format: Format) -> Result<Vec<SoapyStream>> {
    let refuse =
        |problem: &str| unit.refusal(format!("it will not stream {problem}; check --channels and radio.streams"));
    let separate =
        || unit.chains.chunks(1).map(|chain| open(unit, chain, config, format)).collect::<Result<Vec<_>, _>>();
    if config.streams == Streams::Separate {
        return separate().map_err(|refusal| refuse(&refusal));
    }
    let joint = match open(unit, &unit.chains, config, format) {
        Ok(stream) => return Ok(vec![stream]),
        Err(refusal) => refusal,
    };
    // A B210 refuses two channels above 30.72 MS/s, but does not notice two streams that break the same limit.
    if speaks_of_rates(&joint) || is_accepted_slower(unit, config, format)? {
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
fn is_accepted_slower(unit: &Unit, config: &RadioConfig, format: Format) -> Result<bool> {
    let Some(rate) = sample_rate(unit).filter(|_| unit.chains.len() > 1) else { return Ok(false) };
    let set = |rate| unit.chains.iter().try_for_each(|chain| unit.device.set_sample_rate(Rx, chain.channel, rate));
    let is_accepted = set(rate / unit.chains.len() as f64).is_ok() && open(unit, &unit.chains, config, format).is_ok();
    unit.set("radio.rate (--rate)", set(rate)).map(|()| is_accepted)
}

fn sample_rate(unit: &Unit) -> Option<f64> {
    unit.device.sample_rate(Rx, unit.chains[0].channel).ok().filter(|rate| RATES.contains(rate))
}

/// The error names the channels, and gives the driver's words.
fn open(unit: &Unit, chains: &[Chain], config: &RadioConfig, format: Format) -> Result<SoapyStream, String> {
    let channels: Vec<usize> = chains.iter().map(|chain| chain.channel).collect();
    // Not by the options that the driver lists: the bindings panic on one whose type it left unset.
    let driver = unit.device.driver_key().unwrap_or_default();
    let given = pairs(&config.stream_args)?;
    let defaults = drivers::stream_defaults(&driver, &given, sample_rate(unit).unwrap_or(0.0) * channels.len() as f64);
    let options: Args = defaults.iter().map(|(key, value)| (*key, value.as_str())).chain(given).collect();
    let stream = match spare_bits(unit).filter(|_| format == Format::Integer) {
        Some(spare_bits) => {
            unit.device.rx_stream_args(&channels, options).map(|stream| Typed::Integer { stream, spare_bits })
        }
        None => unit.device.rx_stream_args(&channels, options).map(Typed::Float),
    };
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
            let outcome = match &mut self.stream {
                Typed::Float(stream) => stream.activate(timed.then_some(time)),
                Typed::Integer { stream, .. } => stream.activate(timed.then_some(time)),
            };
            match outcome {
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
        match &self.stream {
            Typed::Float(stream) => stream.mtu(),
            Typed::Integer { stream, .. } => stream.mtu(),
        }
        .unwrap_or(0)
    }

    fn format(&self) -> Format {
        match self.stream {
            Typed::Float(_) => Format::Float,
            Typed::Integer { .. } => Format::Integer,
        }
    }

    fn read(&mut self, buffers: &mut Buffers) -> Result<(usize, i64), Miss> {
        match (&mut self.stream, buffers) {
            (Typed::Float(stream), Buffers::Float(buffers)) => read(stream, buffers),
            (Typed::Integer { stream, spare_bits }, Buffers::Integer(buffers)) => {
                let (count, stamp) = read(stream, buffers)?;
                if *spare_bits > 0 {
                    *spare_bits = scale_up(buffers, count, *spare_bits);
                }
                Ok((count, stamp))
            }
            _ => Err(Miss::Error("its stream changed its format".into())),
        }
    }
}

fn read<T: soapysdr::StreamSample + bytemuck::Pod>(
    stream: &mut RxStream<T>,
    buffers: &mut [Vec<impl bytemuck::Pod>],
) -> Result<(usize, i64), Miss> {
    let mut buffers: Vec<&mut [T]> = buffers.iter_mut().map(|buffer| cast_slice_mut(buffer)).collect();
    let count = stream.read(&mut buffers, READ_TIMEOUT_US).map_err(|error| match error.code {
        ErrorCode::Timeout => Miss::NotYet,
        // UHD reports channels that it had to realign as corruption.
        ErrorCode::Overflow | ErrorCode::Corruption => Miss::Overflow,
        _ => Miss::Error(words(&error)),
    })?;
    Ok((count, stream.time_ns()))
}

/// Brings the full scale of the first `count` samples to 32768, and returns the spare bits to assume from now on.
///
/// Older LimeSuite states a full scale of 2048 and fills all 16 bits. So the first value of twice the stated full scale
/// ends the scaling.
fn scale_up(buffers: &mut [Vec<Ci16>], count: usize, spare_bits: u32) -> u32 {
    let (count, limit) = (count.min(buffers[0].len()), i16::MAX >> spare_bits);
    let peak = |buffer: &Vec<Ci16>| {
        buffer[..count].as_flattened().iter().fold(0, |peak, value| value.unsigned_abs().max(peak))
    };
    if buffers.iter().any(|buffer| peak(buffer) / 2 > limit as u16) {
        return 0;
    }
    for buffer in buffers {
        let values = buffer[..count].as_flattened_mut();
        values.iter_mut().for_each(|value| *value = (*value).max(-limit).min(limit) << spare_bits);
    }
    spare_bits
}
