//! The configuration as TOML that loads again, less its secrets.

use toml::{Table, Value};

use super::Config;
use crate::{Error, Result};

/// A key or device argument whose name ends in one of these holds a secret.
const SECRET_NAMES: [&str; 5] = ["password", "passwd", "token", "secret", "nkey"];

impl Config {
    pub(crate) fn to_toml_without_secrets(&self) -> Result<String> {
        let mut document = self.to_table().map_err(|problem| Error::input(format!("cannot write TOML: {problem}")))?;
        let mut redacted = Vec::new();
        redact_table(&mut document, "", &mut redacted);
        let notes: String = redacted.iter().map(|key| format!("# The secret in {key} is left out.\n")).collect();
        Ok(format!("{notes}{document}"))
    }
}

/// Whether a message had better not repeat this text.
pub(crate) fn may_be_secret(text: &str) -> bool {
    text.contains('@') || SECRET_NAMES.iter().any(|secret| text.to_lowercase().contains(secret))
}

fn is_secret(name: &str) -> bool {
    SECRET_NAMES.iter().any(|secret| name.trim().to_lowercase().ends_with(secret))
}

fn redact_table(table: &mut Table, prefix: &str, redacted: &mut Vec<String>) {
    table.retain(|name, value| {
        let key = format!("{prefix}{name}");
        if is_secret(name) {
            redacted.push(key);
            return false;
        }
        redact_value(value, &key, redacted);
        true
    });
}

fn redact_value(value: &mut Value, key: &str, redacted: &mut Vec<String>) {
    if let Some(table) = value.as_table_mut() {
        redact_table(table, &format!("{key}."), redacted);
    } else if let Some(items) = value.as_array_mut() {
        items.iter_mut().for_each(|item| redact_value(item, key, redacted));
    } else if let Some(text) = value.as_str() {
        let public = if key.ends_with("url") { without_login(text) } else { without_secret_arguments(text) };
        if public != text {
            *value = public.into();
            redacted.push(key.to_owned());
        }
    }
}

/// Cuts at the last `@` rather than parse, so that a password with `/`, `#` or `,` in it goes too.
fn without_login(url: &str) -> String {
    let Some((before, address)) = url.rsplit_once('@') else { return url.to_owned() };
    before.split_once("://").map_or_else(|| address.to_owned(), |(scheme, _)| format!("{scheme}://{address}"))
}

/// Device arguments are `name=value` pairs between commas.
fn without_secret_arguments(text: &str) -> String {
    let is_public = |argument: &&str| !argument.split_once('=').is_some_and(|(name, _)| is_secret(name));
    text.split(',').filter(is_public).collect::<Vec<_>>().join(",")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_printed_loads_as_the_same_settings() {
        let text = "sync.band_width = \"1.4M\"\n[[identify.codes]]\nname = 'q\"\\'\ntable = [\"a b\", \"b a\"]";
        for config in [Config::default(), Config::from_toml(text).unwrap()] {
            assert_eq!(Config::from_toml(&config.to_toml_without_secrets().unwrap()).unwrap(), config);
        }
    }

    #[test]
    fn secrets_go_and_the_rest_stays() {
        let text =
            "[a]\ntoken = 'hush'\ntoken_file = 'f'\nurl = 'tls://me:hu/s@h@127.0.0.1:1'\nb = ['x=1,Password=hush']";
        let mut document: Table = text.parse().unwrap();
        let mut redacted = Vec::new();
        redact_table(&mut document, "", &mut redacted);
        assert_eq!(document.to_string(), "[a]\ntoken_file = \"f\"\nurl = \"tls://127.0.0.1:1\"\nb = [\"x=1\"]\n");
        assert_eq!(redacted, ["a.token", "a.url", "a.b"]);
        assert_eq!(without_login("hush@127.0.0.1:1"), "127.0.0.1:1");
    }
}
