//! How many signals to follow, as people write it.

use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::MOST_SIGNALS;

/// From 1 to [`MOST_SIGNALS`], which is also written `all`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct SignalLimit(pub usize);

impl FromStr for SignalLimit {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().parse() {
            _ if text.trim().eq_ignore_ascii_case("all") => Ok(Self(MOST_SIGNALS)),
            Ok(count @ 1..=MOST_SIGNALS) => Ok(Self(count)),
            _ => Err(format!("{text:?} is not a number of signals to follow; give 1 to {MOST_SIGNALS}, or \"all\"")),
        }
    }
}

impl Serialize for SignalLimit {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.0 == MOST_SIGNALS { "all".serialize(serializer) } else { self.0.serialize(serializer) }
    }
}

impl<'de> Deserialize<'de> for SignalLimit {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match toml::Value::deserialize(deserializer)? {
            toml::Value::String(text) => text.parse(),
            other => other.to_string().parse(),
        }
        .map_err(de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use crate::Config;

    #[test]
    fn it_is_a_number_up_to_sixteen_or_all() {
        let read =
            |value: &str| Config::from_toml(&format!("sync.signals = {value}")).map(|config| config.sync.signals.0);
        assert_eq!(["1", "16", "'all'", "'3'"].map(|value| read(value).unwrap()), [1, 16, 16, 3]);
        for value in ["0", "17", "-1", "2.5", "'many'", "true"] {
            let refusal = read(value).unwrap_err().to_string();
            assert!(refusal.contains("sync.signals") && refusal.contains("1 to 16"), "{refusal}");
        }
    }
}
