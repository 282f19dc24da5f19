//! Reads and changes one key by name.

use toml::{Table, Value};

use super::{BadValue, Config, explain};

impl Config {
    /// A copy with one key changed, not yet checked against ranges or other keys.
    pub(crate) fn with(&self, key: &str, written: &str) -> Result<Self, BadValue> {
        let (key, written) = (key.trim(), written.trim());
        let current = Value::try_from(self).map_err(|error| BadValue::new(key, error.to_string()))?;
        let attempt = |value: Option<Value>| {
            let mut changed = current.clone();
            place(&mut changed, &steps(key).collect::<Vec<_>>(), value)
                .ok_or_else(|| BadValue::new(key, "there is no such key; write one like identify.symbols"))?;
            Ok::<_, BadValue>(serde_path_to_error::deserialize::<_, Self>(changed))
        };
        let text = Value::String(written.to_owned());
        let first = attempt(Some(written.parse().unwrap_or_else(|_| text.clone())))?;
        let refusal = match first {
            Err(refusal) if explain::is_unknown_key(&refusal) => return Err(explain::refusal(&refusal)),
            _ if written.is_empty() => return attempt(None)?.map_err(|refusal| explain::refusal(&refusal)),
            Ok(changed) => return Ok(changed),
            Err(refusal) => refusal,
        };
        // The key's type settles what was meant: 8080 may be text, and 0,1 a list.
        let other_readings = [Some(text.clone()), format!("[{written}]").parse().ok(), Some(Value::Array(vec![text]))];
        let fitting = other_readings.into_iter().flatten().find_map(|value| attempt(Some(value)).ok()?.ok());
        fitting.ok_or_else(|| explain::refusal(&refusal))
    }

    /// The value of a key or table as TOML text, which unlike a float always equals itself.
    pub(crate) fn written(&self, key: &str) -> Option<String> {
        let root = Value::try_from(self).ok()?;
        let found = steps(key).try_fold(&root, |value, step| match value {
            Value::Array(items) => items.get(step.parse::<usize>().ok()?),
            _ => value.get(step),
        });
        found.map(Value::to_string)
    }

    /// The names of the tables that differ between the two.
    pub(crate) fn changed_tables(&self, other: &Self) -> Vec<String> {
        let tables = Table::try_from(self).unwrap_or_default().into_iter().map(|(name, _)| name);
        tables.filter(|name| self.written(name) != other.written(name)).collect()
    }
}

/// `identify.codes[0].name` is `identify`, `codes`, `0`, `name`.
pub(super) fn steps(key: &str) -> impl Iterator<Item = &str> {
    key.split(['.', '[', ']']).filter(|step| !step.is_empty())
}

/// Sets the value at the end of `steps`, or removes it. Fails where a step leads nowhere.
fn place(parent: &mut Value, steps: &[&str], value: Option<Value>) -> Option<()> {
    match (parent, steps, value) {
        (Value::Table(table), [name], Some(value)) => drop(table.insert((*name).to_owned(), value)),
        (Value::Table(table), [name], None) => drop(table.remove(*name)),
        (Value::Table(table), [name, rest @ ..], value) => {
            place(table.entry(*name).or_insert_with(|| Table::new().into()), rest, value)?;
        }
        (Value::Array(items), [index], Some(value)) => *items.get_mut(index.parse::<usize>().ok()?)? = value,
        (Value::Array(items), [index, rest @ ..], value) => {
            place(items.get_mut(index.parse::<usize>().ok()?)?, rest, value)?;
        }
        _ => return None,
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use crate::{Config, Method, config::units::Hertz};

    #[test]
    fn a_value_is_read_as_its_key_needs() {
        let mut config = Config::default();
        config.set("identify.method", "paper").unwrap();
        config.set(" sync.fft ", " 128 ").unwrap();
        config.set("sync.band_width", "1.4MHz").unwrap();
        config.set("identify.codes", r#"{ name = "x", table = ["a b", "b a"] }"#).unwrap();
        config.set("identify.codes[0].name", "2024").unwrap();
        assert_eq!(config.identify.method, Method::Paper);
        assert_eq!((config.sync.fft, config.sync.band_width), (Some(128.0), Some(Hertz(1.4e6))));
        assert_eq!(config.identify.codes[0].name, "2024");
        assert_eq!(config.changed_tables(&Config::default()).len(), 2);
    }

    #[test]
    fn an_empty_value_restores_the_default() {
        let mut config = Config::from_toml("sync.fft = 64\nidentify.symbols = 50").unwrap();
        config.set("sync.fft", "").unwrap();
        config.set("identify.symbols", "").unwrap();
        assert_eq!(config, Config::default());
    }

    #[test]
    fn a_refused_change_leaves_the_settings_alone() {
        let cases = [
            ("identify.symbols", "1", "out of range"),
            ("identify.symbols", "many", "give a whole number"),
            ("symbols", "50", "`identify.symbols`"),
            ("identify.simbols", "", "`symbols`"),
            ("identify.symbols.more", "1", "no such key"),
            ("identify.codes[3].name", "x", "no such key"),
            ("", "1", "no such key"),
        ];
        for (key, value, expected) in cases {
            let mut config = Config::default();
            let message = config.set(key, value).unwrap_err().to_string();
            assert!(message.contains(expected), "{key}={value} gave: {message}");
            assert_eq!(config, Config::default());
        }
    }
}
