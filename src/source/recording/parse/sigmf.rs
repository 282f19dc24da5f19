//! SigMF metadata and collections, read leniently where the meaning is clear.

use jiff::{Timestamp, civil::DateTime, tz::Offset};
use serde_json::{Map, Value};

use crate::datatype::MAX_STORED_ANTENNAS;

/// The fields of a `.sigmf-meta` file that replay needs.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Metadata {
    /// As written, since a flag may override a wrong one.
    pub datatype: Option<String>,
    pub rate: Option<f64>,
    pub channels: Option<u64>,
    pub dataset: Option<String>,
    pub metadata_only: bool,
    pub trailing_bytes: u64,
    pub sha512: Option<String>,
    /// `core:offset`: what annotations call the file's first sample.
    pub first_index: u64,
    /// In order, with `sample_start` counted from the file's first sample.
    pub captures: Vec<Capture>,
    /// Extensions that the writer says a reader must understand.
    pub required_extensions: Vec<String>,
    pub warnings: Vec<String>,
}

/// One capture segment.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Capture {
    pub sample_start: u64,
    pub header_bytes: u64,
    pub global_index: Option<u64>,
    pub frequency: Option<f64>,
    pub time: Option<Timestamp>,
    /// `sfbcscope:discontinuity`: samples are missing before it, and the recorder could not count them.
    pub discontinuity: bool,
}

/// One entry of a collection's `core:streams`.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Stream {
    pub name: String,
    /// The SHA-512 of the recording's metadata file.
    pub hash: Option<String>,
}

/// Parses JSON; serde_json refuses more than 128 levels of nesting.
pub(crate) fn document(text: &str) -> Result<Value, String> {
    // Recorders that reserve the file's size leave NUL bytes after the text.
    let text = text.trim_end_matches('\0');
    if text.trim().is_empty() {
        return Err("the file is empty; restore it, or replay the data file with --format and --antennas".into());
    }
    if let Ok(document) = serde_json::from_str(text) {
        return Ok(document);
    }
    let json = without_python_numbers(text);
    serde_json::from_str(&json).map_err(|error| format!("not valid JSON: {error}; {}", syntax_remedy(&json, &error)))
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

pub(crate) fn metadata(document: &Value) -> Result<Metadata, String> {
    let global =
        Fields::of(&document["global"]).ok_or("there is no \"global\" object, so this is not SigMF metadata")?;
    let mut warnings = Vec::new();
    let first_index = global.count("core:offset")?.unwrap_or(0);
    let required = global.list("core:extensions").iter().filter(|extension| extension["optional"] == false);
    Ok(Metadata {
        datatype: global.text("core:datatype")?,
        rate: global.number("core:sample_rate")?,
        channels: global.count("core:num_channels")?,
        dataset: global.text("core:dataset")?,
        metadata_only: global.get("core:metadata_only").is_some_and(|value| value == true),
        trailing_bytes: global.count("core:trailing_bytes")?.unwrap_or(0),
        sha512: global.text("core:sha512")?,
        first_index,
        captures: captures(&document["captures"], first_index, &mut warnings)?,
        required_extensions: required.filter_map(|extension| Some(extension["name"].as_str()?.to_owned())).collect(),
        warnings,
    })
}

fn captures(list: &Value, first_index: u64, warnings: &mut Vec<String>) -> Result<Vec<Capture>, String> {
    let mut captures = Vec::new();
    let mut bad_time = None;
    for (index, entry) in entries(list).iter().enumerate() {
        let fields =
            Fields::of(entry).ok_or_else(|| format!("capture {index} is not an object; correct or remove it"))?;
        let time = fields.get("core:datetime").and_then(|written| {
            let time = written.as_str().and_then(timestamp);
            bad_time = bad_time.or(time.is_none().then_some(written));
            time
        });
        captures.push(Capture {
            sample_start: fields.count("core:sample_start")?.unwrap_or(0),
            header_bytes: fields.count("core:header_bytes")?.unwrap_or(0),
            global_index: fields.count("core:global_index")?,
            frequency: fields.number("core:frequency")?,
            time,
            discontinuity: entry["sfbcscope:discontinuity"] == true,
        });
    }
    if let Some(written) = bad_time {
        warnings
            .push(format!("core:datetime {} is not a time like 2024-01-31T12:00:00Z and is ignored", brief(written)));
    }
    captures.sort_by_key(|capture| capture.sample_start);
    // The specification can be read both ways, so the first capture shows whether indices include core:offset.
    if captures.first().is_some_and(|first| first.sample_start >= first_index) {
        captures.iter_mut().for_each(|capture| capture.sample_start -= first_index);
    }
    Ok(captures)
}

/// RFC 3339. Without a zone it is UTC, the only one that SigMF allows.
fn timestamp(text: &str) -> Option<Timestamp> {
    let text = text.trim();
    text.parse().ok().or_else(|| Offset::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok())
}

/// The recordings of a collection, in order.
pub(crate) fn streams(document: &Value) -> Result<Vec<Stream>, String> {
    let listed = Fields::of(&document["collection"]).map_or(&[][..], |fields| fields.list("core:streams"));
    if !(1..=MAX_STORED_ANTENNAS).contains(&listed.len()) {
        let count = listed.len();
        return Err(format!("core:streams lists {count} recordings; a collection needs 1 to {MAX_STORED_ANTENNAS}"));
    }
    let stream = |entry: &Value| {
        // Before version 1.2 an entry was a two-item array.
        let field = |key: &str, index: usize| entry[key].as_str().or(entry[index].as_str()).map(str::to_owned);
        let name = field("name", 0).or(entry.as_str().map(str::to_owned));
        let name = name.ok_or_else(|| format!("the stream {} has no name; add one", brief(entry)))?;
        Ok(Stream { name, hash: field("hash", 1) })
    };
    listed.iter().map(stream).collect()
}

/// A list's items. MATLAB's `jsonencode` writes a list of one as the item itself.
pub(crate) fn entries(list: &Value) -> &[Value] {
    match list {
        Value::Array(items) => items,
        Value::Null => &[],
        item => std::slice::from_ref(item),
    }
}

/// An object in which `null` means absent, and numbers may be quoted or written as floats.
struct Fields<'a>(&'a Map<String, Value>);

impl<'a> Fields<'a> {
    fn of(value: &'a Value) -> Option<Self> {
        value.as_object().map(Self)
    }

    fn get(&self, key: &str) -> Option<&'a Value> {
        self.0.get(key).filter(|value| !value.is_null())
    }

    fn list(&self, key: &str) -> &'a [Value] {
        self.get(key).map_or(&[], entries)
    }

    fn typed<T>(&self, key: &str, kind: &str, read: impl Fn(&Value) -> Option<T>) -> Result<Option<T>, String> {
        let checked = |value| read(value).ok_or_else(|| format!("{key} is {}; write it as {kind}", brief(value)));
        self.get(key).map(checked).transpose()
    }

    fn text(&self, key: &str) -> Result<Option<String>, String> {
        self.typed(key, "text in quotes", |value| value.as_str().map(str::to_owned))
    }

    fn number(&self, key: &str) -> Result<Option<f64>, String> {
        self.typed(key, "a plain number", number)
    }

    fn count(&self, key: &str) -> Result<Option<u64>, String> {
        let whole = |value: &f64| value.fract() == 0.0 && (0.0..u64::MAX as f64).contains(value);
        self.typed(key, "a whole number, 0 or more", |value| {
            value.as_u64().or_else(|| Some(number(value).filter(whole)? as u64))
        })
    }
}

fn number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.trim().parse().ok()).filter(|number| number.is_finite())
}

/// Enough of a value to recognise it in a message.
fn brief(value: &Value) -> String {
    value.to_string().chars().take(60).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::{document, metadata, streams};

    #[test]
    fn loosely_typed_values_keep_their_meaning() {
        let read = metadata(&json!({
            "global": {"core:sample_rate": "1.92e6", "core:num_channels": 4.0, "core:dataset": null},
            "captures": {"core:sample_start": 0, "core:datetime": "2024-01-31 12:00:00"},
        }))
        .unwrap();
        assert_eq!((read.rate, read.channels, read.dataset), (Some(1.92e6), Some(4), None));
        assert_eq!(read.captures[0].time.unwrap().to_string(), "2024-01-31T12:00:00Z");
    }

    #[test]
    fn captures_may_count_from_the_offset_or_from_the_file() {
        for starts in [[1000, 1500], [0, 500], [500, 0]] {
            let captures = starts.map(|start| json!({"core:sample_start": start}));
            let read = metadata(&json!({"global": {"core:offset": 1000}, "captures": captures})).unwrap();
            assert_eq!(read.captures.iter().map(|capture| capture.sample_start).collect::<Vec<_>>(), [0, 500]);
        }
    }

    #[test]
    fn a_wrong_value_is_named() {
        let error = metadata(&json!({"global": {"core:num_channels": -2}})).unwrap_err();
        assert!(error.contains("core:num_channels is -2"), "{error}");
    }

    #[test]
    fn python_s_numbers_are_null_outside_strings() {
        let read = document(r#"["a\"NaN\\", NaN, -Infinity, "é"]"#);
        assert_eq!(read, Ok(json!(["a\"NaN\\", null, null, "é"])));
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
            let message = document(text).unwrap_err();
            assert!(message.contains(&format!("line {line} ")) && message.contains(remedy), "{text:?}: {message}");
        }
    }

    #[test]
    fn deep_nesting_is_refused() {
        assert!(document(&"[".repeat(100_000)).unwrap_err().contains("recursion limit"));
    }

    #[test]
    fn streams_may_be_objects_or_pairs() {
        let listed =
            streams(&json!({"collection": {"core:streams": [{"name": "a", "hash": "1"}, ["b", "2"]]}})).unwrap();
        let pairs: Vec<_> = listed.iter().map(|stream| (stream.name.as_str(), stream.hash.as_deref())).collect();
        assert_eq!(pairs, [("a", Some("1")), ("b", Some("2"))]);
    }
}
