//! JSON, checked once and then read as slices of its text. A tree of values would take up to forty times the memory.

use std::fmt;

use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

/// Returns `text` as valid JSON of at most 128 levels, which is what the other functions here need.
pub(crate) fn checked(mut text: String) -> Result<String, String> {
    // Recorders that reserve the file's size leave NUL bytes after the text.
    text.truncate(text.trim_end_matches('\0').len());
    if text.trim().is_empty() {
        return Err("the file is empty; restore it, or replay the data file with --format and --antennas".into());
    }
    if serde_json::from_str::<Valid>(&text).is_ok() {
        return Ok(text);
    }
    text = without_python_numbers(&text);
    match serde_json::from_str::<Valid>(&text) {
        Ok(Valid) => Ok(text),
        Err(error) => Err(format!("not valid JSON: {error}; {}", syntax_remedy(&text, &error))),
    }
}

/// Takes a member's key, or none for a list's item, and the value's text.
pub(crate) type Visit<'v, 'a> = dyn FnMut(Option<&str>, &'a str) -> Result<(), String> + 'v;

/// Visits the members of an object or the items of a list, in order, until a visit fails. Other values have none.
pub(crate) fn each<'a>(json: &'a str, visit: &mut Visit<'_, 'a>) -> Result<(), String> {
    if !json.trim_start().starts_with(['{', '[']) {
        return Ok(());
    }
    let mut failure = None;
    let walked = serde_json::Deserializer::from_str(json).deserialize_any(Walk { visit, failure: &mut failure });
    failure.map_or_else(|| walked.map_err(|error| error.to_string()), Err)
}

/// Visits a list's items. MATLAB's `jsonencode` writes a list of one as the item itself.
pub(crate) fn each_item<'a>(list: Option<&'a str>, visit: &mut Visit<'_, 'a>) -> Result<(), String> {
    match list {
        Some(list) if list.starts_with('[') => each(list, visit),
        Some(item) => visit(None, item),
        None => Ok(()),
    }
}

/// The values of these keys in an object, where `null` counts as absent.
pub(crate) fn members<'a, const N: usize>(object: &'a str, keys: [&str; N]) -> [Option<&'a str>; N] {
    let mut values = [None; N];
    find(object, &keys, &mut values);
    values
}

fn find<'a>(object: &'a str, keys: &[&str], values: &mut [Option<&'a str>]) {
    // Checked JSON cannot fail, and neither does this visit.
    let _ = each(object, &mut |key, value| {
        if let Some(index) = keys.iter().position(|&wanted| Some(wanted) == key) {
            values[index] = Some(value).filter(|&value| value != "null");
        }
        Ok(())
    });
}

/// The text in a string value, unless it is longer than any name, time or checksum.
pub(crate) fn string(value: &str) -> Option<String> {
    const MAX_BYTES: usize = 4096;
    serde_json::from_str(Some(value).filter(|value| value.len() <= MAX_BYTES)?).ok()
}

struct Walk<'w, 'v, 'a> {
    visit: &'w mut Visit<'v, 'a>,
    failure: &'w mut Option<String>,
}

impl<'a> Walk<'_, '_, 'a> {
    fn goes_on(&mut self, key: Option<&str>, value: &'a RawValue) -> bool {
        *self.failure = (self.visit)(key, value.get()).err();
        self.failure.is_none()
    }
}

impl<'a> Visitor<'a> for Walk<'_, '_, 'a> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an object or a list")
    }

    fn visit_seq<A: SeqAccess<'a>>(mut self, mut items: A) -> Result<(), A::Error> {
        while items.next_element()?.is_some_and(|item| self.goes_on(None, item)) {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut members: A) -> Result<(), A::Error> {
        while members.next_entry::<String, _>()?.is_some_and(|(key, value)| self.goes_on(Some(&key), value)) {}
        Ok(())
    }
}

/// Any value, read and dropped. serde's `IgnoredAny` would check neither the nesting nor the strings' escapes.
struct Valid;

impl<'de> Deserialize<'de> for Valid {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self)
    }
}

macro_rules! accept {
    ($($method:ident($($value:ty)?))*) => {
        $(fn $method<E: de::Error>(self $(, _: $value)?) -> Result<Self, E> { Ok(self) })*
    };
}

impl<'de> Visitor<'de> for Valid {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("any value")
    }

    accept! { visit_unit() visit_bool(bool) visit_i64(i64) visit_u64(u64) visit_f64(f64) visit_str(&str) }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Self, A::Error> {
        while members.next_entry::<Self, Self>()?.is_some() {}
        Ok(self)
    }
}

/// A remedy for the usual slips of editing by hand, from what stands where the parser stopped.
fn syntax_remedy(json: &str, error: &serde_json::Error) -> &'static str {
    let line = json.lines().nth(error.line().saturating_sub(1)).unwrap_or_default();
    let rest = &line[line.floor_char_boundary(error.column().saturating_sub(1))..];
    match rest.chars().next() {
        _ if error.is_eof() => "the text ends too soon, so restore the file or close its brackets",
        Some('`') => "remove the ``` lines around the text",
        Some('/' | '#') => "remove the comment, which JSON does not allow",
        Some('\'' | '“' | '”' | '‘' | '’' | '„') => "put keys and text in straight double quotes (\")",
        Some('\u{a0}') => "replace the no-break space with a plain one",
        _ if error.to_string().starts_with("trailing comma") => "remove the comma before that bracket",
        _ if error.to_string().starts_with("invalid escape") => "write each backslash in text twice",
        _ => "correct the file there",
    }
}

/// Python's `json` module writes `NaN` and `Infinity`, which JSON lacks. They become `null`.
fn without_python_numbers(mut text: &str) -> String {
    let (mut json, mut in_string, mut escaped) = (String::new(), false, false);
    while let Some(character) = text.chars().next() {
        if !in_string
            && let Some(rest) = ["NaN", "Infinity", "-Infinity"].iter().find_map(|word| text.strip_prefix(word))
        {
            json.push_str("null");
            text = rest;
            continue;
        }
        in_string ^= character == '"' && !escaped;
        escaped = character == '\\' && !escaped;
        json.push(character);
        text = &text[character.len_utf8()..];
    }
    json
}

#[cfg(test)]
mod tests {
    use super::{checked, each, members};

    #[test]
    fn python_s_numbers_are_null_outside_strings() {
        let read = checked(r#"["a\"NaN\\", NaN, -Infinity, "é"]"#.into());
        assert_eq!(read, Ok(r#"["a\"NaN\\", null, null, "é"]"#.into()));
    }

    #[test]
    fn each_slip_of_the_hand_gets_its_line_and_remedy() {
        let cases = [
            ("```json\n{}\n```", 1, "remove the ``` lines"),
            ("{}\n```", 2, "remove the ``` lines"),
            ("// roof\n{}", 1, "remove the comment"),
            ("{\r\n\"é\": NaN # Hz\r\n}", 2, "remove the comment"),
            ("{'global': {}}", 1, "double quotes"),
            ("{\"a\":\n“b”}", 2, "double quotes"),
            ("{\"a\"\u{a0}: 1}", 1, "no-break space"),
            ("{\"a\": 1,\n}", 2, "remove the comma"),
            (r#"{"a": "C:\data"}"#, 1, "backslash"),
            ("{\"a\": [1,\n", 2, "ends too soon"),
            ("{\"a\": \"http://é\" 1}", 1, "correct the file there"),
        ];
        for (text, line, remedy) in cases {
            let message = checked(text.into()).unwrap_err();
            assert!(message.contains(&format!("line {line} ")) && message.contains(remedy), "{text:?}: {message}");
        }
    }

    #[test]
    fn deep_nesting_is_refused() {
        assert!(checked("[".repeat(100_000)).unwrap_err().contains("recursion limit"));
    }

    #[test]
    fn members_are_slices_of_the_text() {
        let text = r#" {"a": [1, {"b": 2}], "\u0062": "x", "c": null, "a": [ 3 ]} "#;
        assert_eq!(members(text, ["a", "b", "c", "d"]), [Some("[ 3 ]"), Some("\"x\""), None, None]);
    }

    #[test]
    fn a_failed_visit_ends_the_walk() {
        let mut seen = Vec::new();
        let outcome = each("[1, 2, 3]", &mut |_, item| {
            seen.push(item);
            if item == "2" { Err("enough".into()) } else { Ok(()) }
        });
        assert_eq!((outcome, seen), (Err("enough".into()), vec!["1", "2"]));
    }
}
