//! SigMF metadata and collections, read leniently where the meaning is clear.

use jiff::{Timestamp, civil::DateTime, tz::Offset};

use super::json;
use crate::datatype::MAX_STORED_ANTENNAS;

/// Each takes up to 600 bytes of memory during replay. A collection's recordings share the limit.
pub(crate) const MAX_CAPTURES: usize = 250_000;
/// Real files require one at most.
const MAX_REQUIRED_EXTENSIONS: usize = 100;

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

/// `document` is [checked](json::checked) JSON. Annotations, and whatever else replay does not need, are passed over.
pub(crate) fn metadata(document: &str) -> Result<Metadata, String> {
    let [global, listed] = json::members(document, ["global", "captures"]);
    let global = global
        .filter(|global| global.starts_with('{'))
        .ok_or("there is no \"global\" object, so this is not SigMF metadata")?;
    let [datatype, rate, channels, dataset, metadata_only, trailing_bytes, sha512, offset, extensions] = fields(
        global,
        [
            "core:datatype",
            "core:sample_rate",
            "core:num_channels",
            "core:dataset",
            "core:metadata_only",
            "core:trailing_bytes",
            "core:sha512",
            "core:offset",
            "core:extensions",
        ],
    );
    let mut warnings = Vec::new();
    let first_index = offset.count()?.unwrap_or(0);
    Ok(Metadata {
        datatype: datatype.text()?,
        rate: rate.number()?,
        channels: channels.count()?,
        dataset: dataset.text()?,
        metadata_only: metadata_only.value == Some("true"),
        trailing_bytes: trailing_bytes.count()?.unwrap_or(0),
        sha512: sha512.text()?,
        first_index,
        captures: captures(listed, first_index, &mut warnings)?,
        required_extensions: required_extensions(extensions.value)?,
        warnings,
    })
}

/// `core:dataset`, whatever else may be wrong with the metadata.
pub(crate) fn dataset(document: &str) -> Option<String> {
    let [global] = json::members(document, ["global"]);
    json::string(json::members(global?, ["core:dataset"])[0]?)
}

fn required_extensions(list: Option<&str>) -> Result<Vec<String>, String> {
    let mut names = Vec::new();
    json::each_item(list, &mut |_, extension| {
        if let [Some(name), Some("false")] = json::members(extension, ["name", "optional"]) {
            names.extend(json::string(name));
        }
        if names.len() > MAX_REQUIRED_EXTENSIONS {
            return Err(format!("it requires more than {MAX_REQUIRED_EXTENSIONS} extensions; mark them optional"));
        }
        Ok(())
    })?;
    Ok(names)
}

fn captures(list: Option<&str>, first_index: u64, warnings: &mut Vec<String>) -> Result<Vec<Capture>, String> {
    let mut captures = Vec::new();
    let mut bad_time = None;
    json::each_item(list, &mut |_, entry| {
        if !entry.starts_with('{') {
            return Err(format!("capture {} is not an object; correct or remove it", captures.len()));
        }
        if captures.len() == MAX_CAPTURES {
            return Err(too_many_captures());
        }
        let [start, header_bytes, global_index, frequency, datetime, discontinuity] = fields(
            entry,
            [
                "core:sample_start",
                "core:header_bytes",
                "core:global_index",
                "core:frequency",
                "core:datetime",
                "sfbcscope:discontinuity",
            ],
        );
        let time = datetime.value.and_then(json::string).and_then(|text| timestamp(&text));
        bad_time = bad_time.or(datetime.value.filter(|_| time.is_none()));
        captures.push(Capture {
            sample_start: start.count()?.unwrap_or(0),
            header_bytes: header_bytes.count()?.unwrap_or(0),
            global_index: global_index.count()?,
            frequency: frequency.number()?,
            time,
            discontinuity: discontinuity.value == Some("true"),
        });
        Ok(())
    })?;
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

pub(crate) fn too_many_captures() -> String {
    format!("the recording has more than {MAX_CAPTURES} captures; split it, or remove those that mark no change")
}

/// RFC 3339. Without a zone it is UTC, the only one that SigMF allows.
pub(super) fn timestamp(text: &str) -> Option<Timestamp> {
    let text = text.trim();
    text.parse().ok().or_else(|| Offset::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok())
}

/// The recordings of a collection, in order. `document` is [checked](json::checked) JSON.
pub(crate) fn streams(document: &str) -> Result<Vec<Stream>, String> {
    let [collection] = json::members(document, ["collection"]);
    let [listed] = json::members(collection.unwrap_or_default(), ["core:streams"]);
    let (mut streams, mut count) = (Vec::new(), 0);
    json::each_item(listed, &mut |_, entry| {
        count += 1;
        if count <= MAX_STORED_ANTENNAS {
            streams.push(stream(entry)?);
        }
        Ok(())
    })?;
    if !(1..=MAX_STORED_ANTENNAS).contains(&count) {
        return Err(format!("core:streams lists {count} recordings; a collection needs 1 to {MAX_STORED_ANTENNAS}"));
    }
    Ok(streams)
}

fn stream(entry: &str) -> Result<Stream, String> {
    let mut fields = json::members(entry, ["name", "hash"]);
    if !entry.starts_with('{') {
        // Before version 1.2 an entry was a two-item array.
        let mut slots = fields.iter_mut();
        json::each_item(Some(entry), &mut |_, item| {
            slots.next().into_iter().for_each(|slot| *slot = Some(item));
            Ok(())
        })?;
    }
    let [name, hash] = fields.map(|field| json::string(field?));
    Ok(Stream { name: name.ok_or_else(|| format!("the stream {} has no name; add one", brief(entry)))?, hash })
}

/// A member of an object. A number may be quoted, and a count written as a float.
struct Field<'a> {
    key: &'static str,
    value: Option<&'a str>,
}

fn fields<'a, const N: usize>(object: &'a str, keys: [&'static str; N]) -> [Field<'a>; N] {
    let values = json::members(object, keys);
    std::array::from_fn(|index| Field { key: keys[index], value: values[index] })
}

impl Field<'_> {
    fn typed<T>(&self, kind: &str, read: fn(&str) -> Option<T>) -> Result<Option<T>, String> {
        let checked =
            |value| read(value).ok_or_else(|| format!("{} is {}; write it as {kind}", self.key, brief(value)));
        self.value.map(checked).transpose()
    }

    fn text(&self) -> Result<Option<String>, String> {
        self.typed("a line of text in quotes", json::string)
    }

    fn number(&self) -> Result<Option<f64>, String> {
        self.typed("a plain number", number)
    }

    fn count(&self) -> Result<Option<u64>, String> {
        self.typed("a whole number, 0 or more", |value| {
            let whole = |value: &f64| value.fract() == 0.0 && (0.0..u64::MAX as f64).contains(value);
            value.parse().ok().or_else(|| Some(number(value).filter(whole)? as u64))
        })
    }
}

fn number(value: &str) -> Option<f64> {
    value.parse().ok().or_else(|| json::string(value)?.trim().parse().ok()).filter(|number: &f64| number.is_finite())
}

/// Enough of a value to recognise it in a message.
fn brief(value: &str) -> String {
    value.chars().take(60).map(|character| if character.is_whitespace() { ' ' } else { character }).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    fn metadata(document: &serde_json::Value) -> Result<super::Metadata, String> {
        super::metadata(&document.to_string())
    }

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
    fn lists_that_would_fill_the_memory_are_refused_with_their_limit() {
        let list = |count| vec!["{}"; count].join(",");
        let captures = format!(r#"{{"global": {{}}, "captures": [{}]}}"#, list(super::MAX_CAPTURES + 1));
        assert!(super::metadata(&captures).unwrap_err().contains("more than 250000 captures"));
        let streams = format!(r#"{{"collection": {{"core:streams": [{}]}}}}"#, list(1025).replace("{}", "\"a\""));
        assert!(super::streams(&streams).unwrap_err().contains("lists 1025 recordings"));
    }

    #[test]
    fn streams_may_be_objects_or_pairs() {
        let listed =
            super::streams(r#"{"collection": {"core:streams": [{"name": "a", "hash": "1"}, ["b", "2"]]}}"#).unwrap();
        let pairs: Vec<_> = listed.iter().map(|stream| (stream.name.as_str(), stream.hash.as_deref())).collect();
        assert_eq!(pairs, [("a", Some("1")), ("b", Some("2"))]);
    }
}
