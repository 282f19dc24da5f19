//! Frequencies as people write them.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Deserializer, Serialize, de};

/// A finite frequency or rate, read from `1.92e6`, `1.92M` or `806 MHz` alike.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd, Serialize)]
#[serde(transparent)]
pub(crate) struct Hertz(pub f64);

impl FromStr for Hertz {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let lower = text.trim().to_ascii_lowercase().replace('_', "");
        let bare = ["hz", "s/s", "sps"].iter().find_map(|unit| lower.strip_suffix(unit)).unwrap_or(&lower);
        // The prefix becomes an exponent so that 1.92M is exactly 1920000.
        let number = [('k', 3), ('m', 6), ('g', 9)]
            .iter()
            .find_map(|&(prefix, exponent)| Some(format!("{}e{exponent}", bare.strip_suffix(prefix)?.trim_end())))
            .unwrap_or_else(|| bare.trim_end().to_owned());
        match number.parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(Self(value)),
            _ => Err(format!("{text:?} is not a frequency; write it like 1.92e6, 1.92M or 806MHz")),
        }
    }
}

impl fmt::Display for Hertz {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (scale, unit) = [(1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")]
            .into_iter()
            .find(|(scale, _)| self.0.abs() >= *scale)
            .unwrap_or((1.0, "Hz"));
        let digits = format!("{:.*}", out.precision().unwrap_or(6).max(1), self.0 / scale);
        write!(out, "{} {unit}", digits.trim_end_matches('0').trim_end_matches('.'))
    }
}

impl<'de> Deserialize<'de> for Hertz {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "expected a frequency such as 1.92e6 or \"806MHz\"")]
        enum Written {
            Number(f64),
            Text(String),
        }
        match Written::deserialize(deserializer)? {
            Written::Number(value) => value.to_string().parse(),
            Written::Text(text) => text.parse(),
        }
        .map_err(de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::Hertz;

    #[test]
    fn every_spelling_gives_the_same_value() {
        for text in ["1920000", "1.92e6", "1.92M", "1920k", " 1.92 MHz", "1.92MS/s", "1_920_000", "0.00192GHz"] {
            assert_eq!(text.parse(), Ok(Hertz(1_920_000.0)), "{text}");
        }
    }

    #[test]
    fn other_text_is_refused() {
        for text in ["", "M", "1,92M", "nan", "inf", "fast"] {
            assert!(text.parse::<Hertz>().is_err(), "{text}");
        }
    }

    #[test]
    fn display_picks_a_unit() {
        assert_eq!(Hertz(806e6).to_string(), "806 MHz");
        assert_eq!(format!("{:.1}", Hertz(-15_040.0)), "-15 kHz");
        assert_eq!(Hertz(0.0).to_string(), "0 Hz");
    }
}
