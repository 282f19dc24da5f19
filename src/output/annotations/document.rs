//! SigMF metadata edited as text. Whatever is not changed stays as it was written, and no tree of values is built.

use std::{
    borrow::Cow,
    io::{self, Write},
};

use serde_json::json;

use crate::source::recording::{description::SIGMF_VERSION, parse::json};

/// The extension that docs/sfbcscope.sigmf-ext.md defines, and the versions of it that this one includes.
const EXTENSION: &str = "sfbcscope";
const VERSION: &str = "1.2.0";
const EARLIER_VERSIONS: [&str; 2] = ["1.0.0", "1.1.0"];
/// Before each annotation. Anything longer would add megabytes to a file with a million.
const SEPARATOR: &str = ",\n";
const OPENING: &str = ",\n  \"annotations\": [";
const CLOSING: &str = "\n  ]\n}\n";

#[derive(Clone, Copy)]
pub(super) enum Style {
    Line,
    /// A line for each member, inside so many other objects.
    Nested(usize),
}

/// An object with the given members set, or removed where there is no value. New ones come last.
pub(super) fn edited(object: &str, changes: &[(&str, Option<String>)], style: Style) -> String {
    let (inside, outside, colon) = match style {
        Style::Line => (String::new(), String::new(), ":"),
        Style::Nested(depth) => (format!("\n{}", "  ".repeat(depth + 1)), format!("\n{}", "  ".repeat(depth)), ": "),
    };
    let (mut text, mut unused) = (String::from("{"), changes.to_vec());
    let mut put = |key: &str, value: &str| {
        text.extend([if text.len() > 1 { "," } else { "" }, &inside, &json!(key).to_string(), colon, value]);
    };
    _ = json::each(object, &mut |key, value| {
        let key = key.unwrap_or_default();
        unused.retain(|(changed, _)| *changed != key);
        let value = changes.iter().find(|(changed, _)| *changed == key).map_or(Some(value), |(_, new)| new.as_deref());
        value.inspect(|value| put(key, value));
        Ok(())
    });
    unused.iter().filter_map(|(key, value)| Some((key, value.as_ref()?))).for_each(|(key, value)| put(key, value));
    text + &outside + "}"
}

/// A list with each item edited, and with `last` added. MATLAB writes a list of one as the item itself.
fn edited_list<'a>(list: Option<&'a str>, edit: &mut dyn FnMut(&'a str) -> Cow<'a, str>, last: Option<&str>) -> String {
    let mut text = String::from("[");
    let mut put = |item: &str| text.extend([if text.len() > 1 { ", " } else { "" }, item]);
    _ = json::each_item(list, &mut |_, item| {
        put(&edit(item));
        Ok(())
    });
    last.inspect(|item| put(item));
    text + "]"
}

/// What a run adds to the metadata, besides annotations.
pub(super) struct Additions {
    pub rate: Option<f64>,
    /// For every capture, in place of its own.
    pub frequency: Option<f64>,
    pub is_metadata_only: bool,
}

/// Everything but the annotations, with what SigMF requires and viewers need where the original left it out.
pub(super) fn head(document: &str, additions: &Additions) -> String {
    let [global, captures] = json::members(document, ["global", "captures"]);
    let tuning = additions.frequency.map(|frequency| [("core:frequency", Some(json!(frequency).to_string()))]);
    let mut tune = |item| tuning.as_ref().map_or(Cow::Borrowed(item), |it| edited(item, it, Style::Line).into());
    let mut captures = edited_list(captures, &mut tune, None);
    if captures == "[]" && tuning.is_some() {
        captures = edited_list(Some(r#"{"core:sample_start":0}"#), &mut tune, None);
    }
    let global = complete(global.unwrap_or("{}"), additions);
    edited(document, &[("global", Some(global)), ("captures", Some(captures)), ("annotations", None)], Style::Nested(0))
}

fn complete(global: &str, additions: &Additions) -> String {
    let [version, rate, sha512, extensions] =
        json::members(global, ["core:version", "core:sample_rate", "core:sha512", "core:extensions"]);
    let changes = [
        ("core:version", version.is_none().then(|| json!(SIGMF_VERSION).to_string())),
        ("core:sample_rate", additions.rate.filter(|_| rate.is_none()).map(|rate| json!(rate).to_string())),
        // sigmf_validate rejects a correct checksum in upper case.
        ("core:sha512", sha512.map(str::to_ascii_lowercase)),
        ("core:metadata_only", additions.is_metadata_only.then(|| true.to_string())),
        ("core:extensions", Some(declared(extensions))),
    ];
    let changes: Vec<_> = changes.into_iter().filter(|(_, value)| value.is_some()).collect();
    edited(global, &changes, Style::Nested(1))
}

/// The list of extensions with this one in it, at this version or a later one.
fn declared(extensions: Option<&str>) -> String {
    let mut is_declared = false;
    let mut upgrade = |item| {
        let [name, version] = json::members(item, ["name", "version"]).map(|text| text.and_then(json::string));
        let is_ours = name.as_deref() == Some(EXTENSION);
        is_declared |= is_ours;
        if is_ours && version.is_none_or(|version| EARLIER_VERSIONS.contains(&version.as_str())) {
            return edited(item, &[("version", Some(json!(VERSION).to_string()))], Style::Line).into();
        }
        Cow::Borrowed(item)
    };
    let list = edited_list(extensions, &mut upgrade, None);
    let ours = json!({"name": EXTENSION, "version": VERSION, "optional": true}).to_string();
    edited_list(Some(&list), &mut Cow::Borrowed, (!is_declared).then_some(&ours))
}

/// The bytes that an annotation takes in the file.
pub(super) fn size_of_entry(annotation: &str) -> usize {
    annotation.len() + SEPARATOR.len()
}

/// The most bytes that a file with this head takes besides its annotations.
pub(super) fn size_of_head(head: &str) -> usize {
    head.len() + OPENING.len() + CLOSING.len()
}

/// Writes the result of [`head`] with these annotations.
pub(super) fn write(out: &mut dyn Write, head: &str, annotations: &[(u64, Cow<str>)]) -> io::Result<()> {
    write!(out, "{}{OPENING}", head.strip_suffix("\n}").unwrap_or(head))?;
    for (index, (_, annotation)) in annotations.iter().enumerate() {
        write!(out, "{}{annotation}", if index == 0 { "\n" } else { SEPARATOR })?;
    }
    out.write_all(CLOSING.as_bytes())
}
