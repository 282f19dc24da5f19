//! Reads and changes one key by name.

use toml::{Table, Value};

use super::{BadValue, Config, deserialize, explain};

const NO_SUCH_KEY: &str = "there is no such key; write one like identify.symbols";

impl Config {
    /// A copy with one key changed, not yet checked against ranges or other keys.
    pub(crate) fn with(&self, key: &str, written: &str) -> Result<Self, BadValue> {
        let (key, written) = (key.trim(), written.trim());
        let current = Value::Table(self.to_table().map_err(|problem| BadValue::new(key, problem))?);
        let attempt = |value: Option<Value>| {
            let mut changed = current.clone();
            place(&mut changed, "", &steps(key), value).map_err(|problem| BadValue::new(key, problem))?;
            Ok::<_, BadValue>(deserialize::config(&changed))
        };
        let text = Value::String(written.to_owned());
        let first = attempt(Some(written.parse().unwrap_or_else(|_| text.clone())))?;
        let error = match first {
            Err(error) if explain::is_unknown_key(&error) => return Err(explain::bad_value(&error)),
            _ if written.is_empty() => return attempt(None)?.map_err(|error| explain::bad_value(&error)),
            Ok(changed) => return Ok(changed),
            Err(error) => error,
        };
        // The key's type settles what was meant: 8080 may be text, and 0,1 a list.
        let other_readings = [Some(text.clone()), format!("[{written}]").parse().ok(), Some(Value::Array(vec![text]))];
        let fitting = other_readings.into_iter().flatten().find_map(|value| attempt(Some(value)).ok()?.ok());
        fitting.ok_or_else(|| explain::bad_value(&error))
    }

    /// The one place where the settings are serialised, so that it is compiled once.
    pub(super) fn to_table(&self) -> Result<Table, String> {
        Table::try_from(self).map_err(|error| error.to_string())
    }

    /// The value of a key or table as TOML text, which unlike a float always equals itself.
    pub(crate) fn written(&self, key: &str) -> Option<String> {
        let root = Value::Table(self.to_table().ok()?);
        let found = steps(key).into_iter().try_fold(&root, |value, step| match value {
            Value::Array(items) => items.get(step.parse::<usize>().ok()?),
            _ => value.get(step),
        });
        found.map(Value::to_string)
    }

    /// The names of the tables that differ between the two.
    pub(crate) fn changed_tables(&self, other: &Self) -> Vec<String> {
        let tables = self.to_table().unwrap_or_default().into_iter().map(|(name, _)| name);
        tables.filter(|name| self.written(name) != other.written(name)).collect()
    }
}

/// `identify.codes[0].name` is `identify`, `codes`, `0`, `name`.
pub(super) fn steps(key: &str) -> Vec<&str> {
    key.split(['.', '[', ']']).filter(|step| !step.is_empty()).collect()
}

/// Sets the value at the end of `steps` from `parent`, which is called `name`, or removes it.
fn place(parent: &mut Value, name: &str, steps: &[&str], value: Option<Value>) -> Result<(), String> {
    match (parent, steps, value) {
        (Value::Table(table), [name], Some(value)) => drop(table.insert((*name).to_owned(), value)),
        (Value::Table(table), [name], None) => drop(table.remove(*name)),
        (Value::Table(table), [name, rest @ ..], value) => {
            place(table.entry(*name).or_insert_with(|| Table::new().into()), name, rest, value)?;
        }
        (Value::Array(items), [step, rest @ ..], value) => {
            let unnumbered = |_| format!("`{name}` is a list; say which entry, like {name}[0]");
            let (index, count) = (step.parse::<usize>().map_err(unnumbered)?, items.len());
            if index > count {
                return Err(format!("`{name}` has no entry {index}; they count from 0, and {name}[{count}] adds one"));
            }
            if index == count {
                items.push(blank_entry(name));
            }
            match (rest, value) {
                ([], Some(value)) => items[index] = value,
                ([], None) => drop(items.remove(index)),
                (_, value) => place(&mut items[index], name, rest, value)?,
            }
        }
        _ => return Err(NO_SUCH_KEY.to_owned()),
    }
    Ok(())
}

/// A new entry of a list. A code starts with its required keys empty, so that they can be set one at a time.
fn blank_entry(list: &str) -> Value {
    let mut table = Table::new();
    if list == "codes" {
        table.insert("name".to_owned(), Value::String(String::new()));
        table.insert("table".to_owned(), Value::Array(Vec::new()));
    }
    Value::Table(table)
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
    fn a_list_grows_and_shrinks_by_its_entries() {
        let set = |config: Config, (key, value)| config.with(key, value).unwrap();
        let assignments = [
            ("identify.codes[0].name", "mine"),
            ("identify.codes[0].table", r#""a b", "b a""#),
            ("radio.gain[0]", "10"),
            ("radio.gain[1]", "20"),
            ("radio.gain[0]", ""),
        ];
        let whole = "radio.gain = 20\n[[identify.codes]]\nname = 'mine'\ntable = ['a b', 'b a']";
        assert_eq!(assignments.into_iter().fold(Config::default(), set), Config::from_toml(whole).unwrap());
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
            ("identify.codes[3].name", "x", "has no entry 3; they count from 0, and codes[0] adds one"),
            ("identify.codes[0].name", "x", "the table has 0 rows"),
            ("identify.codes.name", "x", "like codes[0]"),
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
