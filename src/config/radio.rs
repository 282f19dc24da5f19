//! The `[radio]` table.

use std::ops::RangeInclusive;

use serde::{Deserialize, Deserializer, Serialize};

use super::{BadValue, units::Hertz, within};
use crate::MAX_ANTENNAS;

/// Sample rates in Hz, from a sound card's to beyond any radio's.
pub(crate) const RATES: RangeInclusive<f64> = 8e3..=1e9;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RadioConfig {
    #[serde(deserialize_with = "one_or_many")]
    pub devices: Vec<String>,
    #[serde(deserialize_with = "one_or_many")]
    pub channels: Vec<usize>,
    pub frequency: Option<Hertz>,
    pub rate: Option<Hertz>,
    pub bandwidth: Option<Hertz>,
    #[serde(deserialize_with = "one_or_many")]
    pub gain: Vec<f64>,
    #[serde(deserialize_with = "one_or_many")]
    pub antenna: Vec<String>,
    pub duration: Option<f64>,
    pub clock_source: Option<String>,
    pub time_source: Option<String>,
    pub settings: String,
    pub stream_args: String,
    pub streams: Streams,
    pub start: Start,
    pub integers: bool,
    pub timestamps: bool,
    pub align: bool,
    pub max_offset: usize,
    pub delay_spread: usize,
    pub buffer: f64,
    pub stall_timeout: f64,
    pub max_backoff: f64,
}

/// How a device's channels are divided into streams.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Streams {
    Auto,
    Joint,
    Separate,
}

/// Whether streams are given a time to start at.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Start {
    Auto,
    PreferUntimed,
    Timed,
    Untimed,
}

/// Which offsets between antennas are corrected, in samples.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Tolerance {
    /// The largest that is searched for.
    pub max_offset: usize,
    /// Antennas that share a signal within this lag are left alone.
    pub delay_spread: usize,
}

impl Default for Tolerance {
    fn default() -> Self {
        // The most that a search of 2^17 samples reaches, and well under the shortest usual prefix.
        Self { max_offset: 100_000, delay_spread: 3 }
    }
}

impl Default for RadioConfig {
    fn default() -> Self {
        let Tolerance { max_offset, delay_spread } = Tolerance::default();
        Self {
            devices: Vec::new(),
            channels: Vec::new(),
            frequency: None,
            rate: None,
            bandwidth: None,
            gain: Vec::new(),
            antenna: Vec::new(),
            duration: None,
            clock_source: None,
            time_source: None,
            settings: String::new(),
            stream_args: String::new(),
            streams: Streams::Auto,
            start: Start::Auto,
            integers: true,
            timestamps: true,
            align: true,
            max_offset,
            delay_spread,
            buffer: 0.1,
            stall_timeout: 1.0,
            max_backoff: 30.0,
        }
    }
}

impl RadioConfig {
    /// How an array of `antennas` is kept in step, unless it is not.
    pub fn tolerance(&self, antennas: usize) -> Option<Tolerance> {
        let tolerance = Tolerance { max_offset: self.max_offset, delay_spread: self.delay_spread };
        (self.align && antennas > 1).then_some(tolerance)
    }

    pub fn check(&self) -> Result<(), BadValue> {
        self.check_text()?;
        within("radio.channels", self.channels.len(), 0..=MAX_ANTENNAS)
            .map_err(|bad| BadValue::new(bad.key, format!("list at most {MAX_ANTENNAS} channels")))?;
        if let Some(twice) = repeated(&self.channels) {
            return Err(BadValue::new("radio.channels", format!("channel {twice} is listed twice; list each once")));
        }
        self.frequency.map_or(Ok(()), |frequency| within("radio.frequency", frequency.0, 0.0..=1e12))?;
        self.rate.map_or(Ok(()), |rate| within("radio.rate", rate.0, RATES))?;
        self.bandwidth.map_or(Ok(()), |bandwidth| within("radio.bandwidth", bandwidth.0, RATES))?;
        self.gain.iter().try_for_each(|&gain| within("radio.gain", gain, -100.0..=200.0))?;
        self.duration.map_or(Ok(()), |duration| within("radio.duration", duration, 0.001..=1e9))?;
        within("radio.max_offset", self.max_offset, 1000..=3_000_000)?;
        within("radio.delay_spread", self.delay_spread, 0..=100)?;
        within("radio.buffer", self.buffer, 0.001..=10.0)?;
        within("radio.stall_timeout", self.stall_timeout, 0.1..=3600.0)?;
        within("radio.max_backoff", self.max_backoff, 0.1..=3600.0)
    }

    /// Everything here reaches C, where a NUL would end it.
    fn check_text(&self) -> Result<(), BadValue> {
        let devices = self.devices.iter().map(|device| ("radio.devices", device));
        for (key, text) in devices.chain([("radio.settings", &self.settings), ("radio.stream_args", &self.stream_args)])
        {
            pairs(text).map_err(|problem| BadValue::new(key, problem))?;
        }
        if let Some(twice) = repeated(&self.devices) {
            return Err(BadValue::new(
                "radio.devices",
                format!(
                    "{twice:?} is listed twice; tell them apart with serial= (rtl_eeprom -s gives an RTL-SDR its own)"
                ),
            ));
        }
        let names = [("radio.clock_source", &self.clock_source), ("radio.time_source", &self.time_source)];
        let names = names.into_iter().filter_map(|(key, name)| Some((key, name.as_ref()?)));
        let mut names = names.chain(self.antenna.iter().map(|port| ("radio.antenna", port)));
        match names.find(|(_, name)| name.is_empty() || name.contains(char::is_control)) {
            Some((key, name)) => {
                Err(BadValue::new(key, format!("{name:?} is no name; `sfbcscope devices` lists them")))
            }
            None => Ok(()),
        }
    }
}

fn repeated<T: PartialEq>(values: &[T]) -> Option<&T> {
    values.iter().enumerate().find(|&(index, value)| values[..index].contains(value)).map(|(_, value)| value)
}

/// Reads SoapySDR's `key=value,key=value`. The library itself would silently drop a piece without `=`.
pub(crate) fn pairs(text: &str) -> Result<Vec<(&str, &str)>, String> {
    let pieces = text.split(',').map(str::trim).filter(|piece| !piece.is_empty());
    pieces
        .map(|piece| {
            let pair = piece.split_once('=').map(|(key, value)| (key.trim_end(), value.trim_start()));
            pair.filter(|(key, _)| !key.is_empty() && !piece.contains(char::is_control)).ok_or_else(|| {
                format!("{piece:?} is not KEY=VALUE; write arguments like \"driver=uhd,serial=31A92C0\"")
            })
        })
        .collect()
}

fn one_or_many<'de, D: Deserializer<'de>, T: Deserialize<'de>>(deserializer: D) -> Result<Vec<T>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected one value or a list, of the type that `sfbcscope config` shows")]
    enum Written<T> {
        Many(Vec<T>),
        One(T),
    }
    Ok(match Written::deserialize(deserializer)? {
        Written::Many(values) => values,
        Written::One(value) => vec![value],
    })
}

#[cfg(test)]
mod tests {
    use super::{RadioConfig, pairs};

    #[test]
    fn a_list_of_one_needs_no_brackets() {
        let config: RadioConfig = toml::from_str("devices = 'driver=uhd'\ngain = 30\nchannels = [1, 0]").unwrap();
        assert_eq!((config.devices, config.gain, config.channels), (vec!["driver=uhd".into()], vec![30.0], vec![1, 0]));
    }

    #[test]
    fn arguments_are_pairs() {
        assert_eq!(pairs(" driver = uhd, rx_subdev=A:A A:B,"), Ok(vec![("driver", "uhd"), ("rx_subdev", "A:A A:B")]));
        for text in ["uhd", "driver=uhd,1", "=x", "serial=a\0b"] {
            assert!(pairs(text).is_err(), "{text:?}");
        }
    }
}
