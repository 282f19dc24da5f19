//! The annotations that a file has already. A run replaces those of earlier runs, unless someone has edited them.

use std::{borrow::Cow, ops::Range};

use super::document::{Style, edited};
use crate::{identify::code::describe, report::UNKNOWN, source::recording::parse::json};

const START: &str = "core:sample_start";
const COUNT: &str = "core:sample_count";
const EDGES: [&str; 2] = ["core:freq_lower_edge", "core:freq_upper_edge"];
const CHECKSUM: &str = "sfbcscope:checksum";
/// What a viewer lets its user change.
const EDITABLE: [&str; 6] = [START, COUNT, EDGES[0], EDGES[1], "core:label", "core:comment"];

/// What a run has analysed, on the metadata's axes.
pub(super) struct Coverage {
    pub samples: Range<u64>,
    /// Nothing if it was all.
    pub band: Option<Range<f64>>,
}

fn number(value: Option<&str>) -> Option<f64> {
    value?.parse().ok()
}

/// The CRC-32 of the editable fields' values, however an editor has spelt them.
fn checksum(annotation: &str) -> u32 {
    let mut crc = flate2::Crc::new();
    for value in json::members(annotation, EDITABLE) {
        let text = number(value).map(|number| number.to_string()).or_else(|| json::string(value?));
        crc.update(format!("{}\n", text.unwrap_or_default()).as_bytes());
    }
    crc.sum()
}

/// The annotation with its checksum.
pub(super) fn sealed(annotation: &str) -> String {
    edited(annotation, &[(CHECKSUM, Some(checksum(annotation).to_string()))], Style::Line)
}

/// Whether `--annotate` wrote it, and it is as it was written.
fn is_own(annotation: &str) -> bool {
    let keys = ["core:generator", "sfbcscope:confidence", CHECKSUM, "core:label", "core:comment"];
    let [Some(generator), Some(_), seal, label, comment] = json::members(annotation, keys) else { return false };
    let is_ours = |key: &str| key.starts_with("sfbcscope:") || key == keys[0] || EDITABLE.contains(&key);
    let mut has_additions = false;
    _ = json::each(annotation, &mut |key, _| {
        has_additions |= !key.is_some_and(is_ours);
        Ok(())
    });
    // Version 1.0.0 has no checksum, so only a label or comment that it cannot have written shows an edit.
    let [label, comment] = [label, comment].map(|text| text.and_then(json::string).unwrap_or_default());
    let is_usual = label == UNKNOWN || describe(&label).is_some() && comment.ends_with("% or more");
    let is_intact = seal.map_or(is_usual, |seal| seal.parse() == Ok(checksum(annotation)));
    generator.starts_with("\"sfbcscope ") && is_intact && !has_additions
}

/// Adds what remains of an annotation to `kept`, with its first sample. Returns whether the run replaces any of it.
///
/// Its edges move up by `shift` Hz, as the captures' frequency has.
pub(super) fn keep<'a>(annotation: &'a str, shift: f64, run: &Coverage, kept: &mut Vec<(u64, Cow<'a, str>)>) -> bool {
    let [start, count, lower, upper] = json::members(annotation, [START, COUNT, EDGES[0], EDGES[1]]).map(number);
    let (start, is_own) = (start.unwrap_or(0.0) as u64, is_own(annotation));
    let end = start.saturating_add(count.unwrap_or(0.0) as u64);
    let edges = lower.zip(upper).map(|(lower, upper)| [lower + shift, upper + shift]);
    let moved = EDGES.into_iter().zip(edges.into_iter().flatten()).filter(|_| shift != 0.0);
    let moved: Vec<_> = moved.map(|(key, edge)| (key, Some(edge.to_string()))).collect();
    let with = |changes: &[(&str, Option<String>)]| match edited(annotation, changes, Style::Line) {
        text if is_own => Cow::Owned(sealed(&text)),
        text => Cow::Owned(text),
    };

    let is_in_band =
        run.band.as_ref().zip(edges).is_none_or(|(band, [lower, upper])| band.contains(&lower.midpoint(upper)));
    let is_replaced = is_own && is_in_band && start < run.samples.end && run.samples.start < end;
    if !is_replaced {
        kept.push((start, if moved.is_empty() { Cow::Borrowed(annotation) } else { with(&moved) }));
        return false;
    }
    for rest in [start..run.samples.start, run.samples.end..end].into_iter().filter(|rest| !rest.is_empty()) {
        let cut =
            [(START, rest.start), (COUNT, rest.end - rest.start)].map(|(key, value)| (key, Some(value.to_string())));
        kept.push((rest.start, with(&[&cut, moved.as_slice()].concat())));
    }
    true
}
