//! The keys that exist, found by asking the deserialiser, so that no second list can fall behind.

use toml::{Table, Value};

use super::deserialize;

/// Of 1: "simbols" scores 0.86 against "symbols", and "rate" 0.5 against "table".
const MIN_SIMILARITY: f64 = 0.6;

/// Every key and table, such as `identify`, `identify.codes` and `identify.codes.name`.
pub(super) fn all() -> Vec<String> {
    let mut keys = Vec::new();
    collect("", &|inner| inner, &mut keys);
    keys
}

/// `place` puts a value where `prefix` points. A table answers an impossible key with a list of its real ones.
fn collect(prefix: &str, place: &dyn Fn(Value) -> Value, keys: &mut Vec<String>) {
    let Err(error) = deserialize::config(&place(table_of("?", Value::Boolean(true)))) else { return };
    let Some(expected) = error.message.strip_prefix("unknown field `?`") else { return };
    for name in quoted_names(expected) {
        keys.push(format!("{prefix}{name}"));
        let prefix = format!("{prefix}{name}.");
        collect(&prefix, &|inner| place(table_of(name, inner)), keys);
        collect(&prefix, &|inner| place(table_of(name, Value::Array(vec![inner]))), keys);
    }
}

fn table_of(key: &str, value: Value) -> Value {
    Value::Table(Table::from_iter([(key.to_owned(), value)]))
}

/// The names that serde lists between backticks.
pub(super) fn quoted_names(message: &str) -> impl Iterator<Item = &str> {
    message.split('`').skip(1).step_by(2)
}

/// The table and the name: `("identify", "symbols")`.
pub(super) fn split(key: &str) -> (&str, &str) {
    key.rsplit_once('.').unwrap_or(("", key))
}

/// The real key that `wrong` most likely stands for: misspelt, cut short or in the wrong table.
pub(super) fn nearest(wrong: &str) -> Option<String> {
    let (table, name) = split(wrong);
    let scored = all().into_iter().rev().filter_map(|key| {
        let (its_table, its_name) = split(&key);
        let similarity = similarity(name, its_name);
        // The table only settles near ties, as between the two keys called `false_alarm`.
        (similarity >= MIN_SIMILARITY).then(|| (similarity + if its_table == table { 0.1 } else { 0.0 }, key.clone()))
    });
    scored.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, key)| key)
}

/// The choice that `wrong` most likely stands for.
pub(super) fn nearest_of<'a>(wrong: &str, choices: &[&'a str]) -> Option<&'a str> {
    let scored = choices.iter().map(|&choice| (similarity(wrong, choice), choice));
    scored
        .filter(|(similarity, _)| *similarity >= MIN_SIMILARITY)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, best)| best)
}

fn similarity(written: &str, real: &str) -> f64 {
    let written = written.to_lowercase().replace(['-', ' '], "_");
    let is_part = written.len().min(real.len()) >= 3 && (real.contains(&written) || written.contains(real));
    strsim::normalized_damerau_levenshtein(&written, real).max(if is_part { 0.7 } else { 0.0 })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Config, config::DOCUMENTED_DEFAULTS};

    /// The documented defaults with their commented-out headings and examples switched on.
    fn with_examples() -> String {
        let is_toml = |line: &&str| line.parse::<Table>().is_ok_and(|table| !table.is_empty());
        let lines = DOCUMENTED_DEFAULTS.lines().map(|line| line.strip_prefix("# ").filter(is_toml).unwrap_or(line));
        lines.collect::<Vec<_>>().join("\n")
    }

    #[test]
    fn the_documented_defaults_are_the_built_in_ones() {
        assert_eq!(Config::from_toml(DOCUMENTED_DEFAULTS).unwrap(), Config::default());
    }

    #[test]
    fn every_key_is_documented_with_a_value_of_its_type() {
        let documented: Value = toml::from_str(&with_examples()).unwrap();
        deserialize::config(&documented).unwrap();
        let is_documented = |key: &String| {
            key.split('.').try_fold(&documented, |value, name| value.get(0).unwrap_or(value).get(name)).is_some()
        };
        let missing: Vec<String> = all().into_iter().filter(|key| !is_documented(key)).collect();
        assert!(missing.is_empty(), "add these to config/default.toml: {missing:?}");
    }

    #[test]
    fn optional_and_nested_keys_are_found_once() {
        let keys = all();
        for key in ["sync", "sync.fft", "identify.codes", "identify.codes.table", "serve.address"] {
            assert_eq!(keys.iter().filter(|found| *found == key).count(), 1, "{key}");
        }
    }

    #[test]
    fn the_usual_slips_lead_to_the_real_key() {
        let slips = [
            ("simbols", "identify.symbols"),
            ("sync.symbols", "identify.symbols"),
            ("identify.Min-Confidence", "identify.min_confidence"),
            ("identify.confidence", "identify.min_confidence"),
            ("sync.fft_size", "sync.fft"),
            ("sync.false_alarms", "sync.false_alarm"),
            ("identify.false_alarms", "identify.false_alarm"),
            ("identfy", "identify"),
        ];
        for (wrong, real) in slips {
            assert_eq!(nearest(wrong).as_deref(), Some(real), "{wrong}");
        }
        assert_eq!(nearest("sync.xyzzy"), None);
    }
}
