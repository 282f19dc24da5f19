//! Turns the deserialiser's complaints into the user's terms, with a remedy.

use super::{BadValue, deserialize::Error, keys, print::may_be_secret};

/// Rust's names for types, as they end a message, and the user's.
const TYPE_WORDS: [(&[&str], &str); 7] = [
    (&["usize", "u64", "u32", "u16", "u8"], "a whole number, 0 or more"),
    (&["isize", "i64", "i32", "i16", "i8"], "a whole number"),
    (&["f64", "f32"], "a number"),
    (&["a boolean"], "true or false"),
    (&["a string"], "text in quotes"),
    (&["path string"], "a path in quotes"),
    (&["a sequence"], "a list in square brackets, or a table headed [[like.this]]"),
];

pub(super) fn is_unknown_key(error: &Error) -> bool {
    error.message.starts_with("unknown field")
}

pub(super) fn bad_value(error: &Error) -> BadValue {
    let Error { key, message, .. } = error;
    let problem = if is_unknown_key(error) {
        unknown_key(key, message)
    } else if let Some(rest) = message.strip_prefix("unknown variant ") {
        unknown_choice(rest)
    } else if let Some(name) = message.strip_prefix("missing field ") {
        format!("{name} is missing; add it")
    } else {
        wrong_type(key, message).unwrap_or_else(|| message.to_owned())
    };
    BadValue::new(key, problem)
}

fn unknown_key(key: &str, message: &str) -> String {
    let without_indices: Vec<&str> = key.split('.').filter_map(|part| part.split('[').next()).collect();
    let key = without_indices.join(".");
    match keys::nearest(&key).as_deref().map(keys::split) {
        Some((table, name)) if table == keys::split(&key).0 => format!("unknown key; did you mean `{name}`?"),
        Some(("", name)) => format!("unknown key; did you mean the table [{name}]?"),
        Some((table, name)) => {
            format!("unknown key; did you mean `{table}.{name}`, which is `{name}` under [{table}]?")
        }
        None => {
            let known: Vec<&str> = keys::quoted_names(message).skip(1).collect();
            format!("unknown key; the keys here are {}", known.join(", "))
        }
    }
}

fn unknown_choice(message: &str) -> String {
    let mut names = keys::quoted_names(message);
    let written = names.next().unwrap_or_default();
    let choices: Vec<&str> = names.collect();
    match keys::nearest_of(written, &choices) {
        Some(choice) => format!("{written:?} is not one of {}; did you mean {choice:?}?", choices.join(", ")),
        None => format!("{written:?} is not a choice; use one of {}", choices.join(", ")),
    }
}

fn wrong_type(key: &str, message: &str) -> Option<String> {
    let rest = message.strip_prefix("invalid type: ").or_else(|| message.strip_prefix("invalid value: "))?;
    let (found, expected) = rest.rsplit_once(", expected ")?;
    let wanted = match TYPE_WORDS.iter().find(|(names, _)| names.contains(&expected)) {
        Some((_, words)) => words,
        None if expected.starts_with("struct ") => "a table of keys",
        None => expected,
    };
    let found = match found.split_once(' ') {
        Some((kind, _)) if may_be_secret(key) || may_be_secret(found) => format!("a value of type {kind}"),
        Some(("string", text)) => format!("the text {text}"),
        _ if found == "sequence" => "a list".to_owned(),
        _ if found == "map" => "a table".to_owned(),
        _ => keys::quoted_names(found).next().unwrap_or(found).to_owned(),
    };
    Some(format!("{found} does not fit; give {wanted}"))
}

/// A remedy for the usual causes of a line that is not TOML. The line is never quoted, as it may hold a secret.
pub(super) fn syntax_remedy(line: &str) -> &'static str {
    let value = line.split_once('=').map(|(_, value)| value.split('#').next().unwrap_or(value).trim());
    let is_quoted = |value: &str| value.starts_with(['"', '\'', '[', '{']);
    match value {
        _ if line.contains(['“', '”', '‘', '’', '„']) => {
            "use straight quotes (\") in place of typographic ones"
        }
        _ if line.contains('\u{a0}') => "replace the no-break space with a plain one",
        _ if line.contains('\u{2212}') => "replace the typographic minus sign with -",
        _ if line.trim_start().starts_with([';', '/']) => "comments start with #",
        _ if line.trim_start().starts_with("```") => "remove the ``` lines around the settings",
        None if line.trim_start().starts_with('[') => "write each table once, with a heading like [identify]",
        None => "write each setting as key = value",
        Some("") => "give a value or remove the line",
        Some(value) if value.starts_with('"') && value.contains('\\') => "put text with backslashes in single quotes",
        Some(value) if value.parse::<toml::Value>().is_ok() => "give each key once, on a line of its own",
        Some(value) if is_quoted(value) => "check the quotes, commas and brackets",
        Some(value) if value.contains(',') && value.starts_with(|c: char| c == '-' || c.is_ascii_digit()) => {
            "write decimals with a point, and lists in square brackets"
        }
        Some(value) if value.parse::<f64>().is_ok() => "write numbers like 5, 0.5 or 1e-5",
        Some(_) => "put text, and numbers with units, in quotes; true and false are lower case",
    }
}
