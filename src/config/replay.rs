//! The `[replay]` table.

use std::{fmt, ops::RangeInclusive, str::FromStr};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::{BadValue, units::Hertz, within};
use crate::{
    MAX_ANTENNAS,
    datatype::{Datatype, MAX_STORED_ANTENNAS},
};

/// In Hz; the upper end is SigMF's.
pub(crate) const RATES: RangeInclusive<f64> = 1.0..=1e12;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ReplayConfig {
    pub format: Option<Datatype>,
    pub antennas: Option<usize>,
    pub skip_bytes: u64,
    pub rate: Option<Hertz>,
    pub frequency: Option<Hertz>,
    pub entry: Option<String>,
    pub channels: Vec<usize>,
    pub start: Option<Length>,
    pub duration: Option<Length>,
    pub align: bool,
    pub verify: bool,
    pub realtime: bool,
    #[serde(rename = "loop")]
    pub repeat: bool,
}

impl Default for ReplayConfig {
    fn default() -> Self {
        Self {
            format: None,
            antennas: None,
            skip_bytes: 0,
            rate: None,
            frequency: None,
            entry: None,
            channels: Vec::new(),
            start: None,
            duration: None,
            align: true,
            verify: false,
            realtime: false,
            repeat: false,
        }
    }
}

impl ReplayConfig {
    pub fn check(&self) -> Result<(), BadValue> {
        if let Some(antennas) = self.antennas {
            within("replay.antennas", antennas, 1..=MAX_STORED_ANTENNAS)?;
        }
        within("replay.skip_bytes", self.skip_bytes, 0..=1 << 50)?;
        if let Some(rate) = self.rate {
            within("replay.rate", rate.0, RATES)?;
        }
        if let Some(frequency) = self.frequency {
            within("replay.frequency", frequency.0, 0.0..=1e12)?;
        }
        if matches!(self.duration, Some(Length::Samples(0) | Length::Seconds(0.0))) {
            return Err(BadValue::new("replay.duration", "it must be more than 0; leave it out to replay to the end"));
        }
        let refuse = |problem: String| Err(BadValue::new("replay.channels", problem));
        if self.channels.len() > MAX_ANTENNAS {
            return refuse(format!("{} antennas are listed; choose up to {MAX_ANTENNAS}", self.channels.len()));
        }
        match self.channels.iter().enumerate().find(|(index, channel)| self.channels[..*index].contains(channel)) {
            Some((_, twice)) => refuse(format!("antenna {twice} is listed twice; list each once")),
            None => Ok(()),
        }
    }

    /// The first sample to replay, and how many at most.
    pub fn excerpt(&self, rate: Option<f64>) -> Result<(u64, Option<u64>), BadValue> {
        let samples = |key: &str, length: Option<Length>| match (length, rate) {
            (None, _) => Ok(None),
            (Some(Length::Samples(count)), _) => Ok(Some(count)),
            (Some(Length::Seconds(seconds)), Some(rate)) => Ok(Some((seconds * rate).round() as u64)),
            (Some(Length::Seconds(_)), None) => {
                Err(BadValue::new(key, "the recording has no sample rate; give --rate, or count like 48000samples"))
            }
        };
        Ok((samples("replay.start", self.start)?.unwrap_or(0), samples("replay.duration", self.duration)?))
    }
}

/// A length of signal, read from `1.5`, `1.5s`, `200ms` or `48000samples`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Length {
    Seconds(f64),
    Samples(u64),
}

impl FromStr for Length {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let lower = text.trim().to_lowercase().replace('_', "");
        let (digits, unit) = lower.split_at(lower.trim_end_matches(char::is_alphabetic).len());
        let value = digits.trim().parse::<f64>().ok().filter(|value| value.is_finite() && *value >= 0.0);
        match (value, unit) {
            (Some(value), "samples" | "sample") if value.fract() == 0.0 => Ok(Self::Samples(value as u64)),
            (Some(value), "us" | "µs") => Ok(Self::Seconds(value / 1e6)),
            (Some(value), "ms") => Ok(Self::Seconds(value / 1e3)),
            (Some(value), "" | "s") => Ok(Self::Seconds(value)),
            (Some(value), "min") => Ok(Self::Seconds(value * 60.0)),
            (Some(value), "h") => Ok(Self::Seconds(value * 3600.0)),
            _ => Err(format!("{text:?} is not a length of signal; write it like 1.5, 200ms, 2min or 48000samples")),
        }
    }
}

impl Serialize for Length {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Seconds(seconds) => serializer.serialize_f64(seconds),
            Self::Samples(count) => serializer.collect_str(&format_args!("{count}samples")),
        }
    }
}

impl<'de> Deserialize<'de> for Length {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "expected seconds such as 1.5, or text such as \"200ms\" or \"48000samples\"")]
        enum Written {
            Number(f64),
            Text(String),
        }
        match Written::deserialize(deserializer)? {
            Written::Number(value) => parsed(value),
            Written::Text(text) => parsed(text),
        }
    }
}

impl Serialize for Datatype {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Datatype {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        parsed(String::deserialize(deserializer)?)
    }
}

fn parsed<T: FromStr<Err = String>, E: de::Error>(written: impl fmt::Display) -> Result<T, E> {
    written.to_string().parse().map_err(E::custom)
}

#[cfg(test)]
mod tests {
    use super::{Length, ReplayConfig};

    #[test]
    fn every_spelling_selects_the_same_samples() {
        for text in ["0.25", "0.25s", "250 ms", "2.5e5us", "48_000samples", "4.8e4 Samples"] {
            let config = ReplayConfig { start: Some(text.parse().unwrap()), ..ReplayConfig::default() };
            assert_eq!(config.excerpt(Some(192e3)), Ok((48_000, None)), "{text}");
        }
    }

    #[test]
    fn other_text_is_refused() {
        for text in ["", "-1", "1,5", "inf", "5m", "0.5samples"] {
            assert!(text.parse::<Length>().is_err(), "{text}");
        }
    }

    #[test]
    fn the_table_reads_back() {
        let text = "format = 'sc16'\nstart = 1\nduration = '4096samples'\nchannels = [2, 0]\nloop = true";
        let config: ReplayConfig = toml::from_str(text).unwrap();
        assert_eq!(toml::from_str(&toml::to_string(&config).unwrap()), Ok(config));
    }
}
