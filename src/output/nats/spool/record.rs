//! One message in a segment file: `<run>-<sequence> <type> <JSON>` and a newline.

use serde::de::IgnoredAny;

use crate::config::nats::is_name;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(in crate::output::nats) struct Record {
    /// The `Nats-Msg-Id`. The run in it keeps it unique even if a power cut makes sequence numbers repeat.
    pub id: String,
    pub sequence: u64,
    pub kind: String,
    pub body: String,
}

pub(super) fn format(run: u64, sequence: u64, kind: &str, body: &str) -> String {
    format!("{run:016x}-{sequence} {kind} {body}\n")
}

pub(super) fn sequence_in(id: &str) -> Option<u64> {
    id.rsplit_once('-')?.1.parse().ok().filter(|&sequence| sequence < super::SEQUENCE_LIMIT)
}

/// `None` for a line that is cut short or damaged.
pub(super) fn parse(line: &[u8]) -> Option<Record> {
    let (id, rest) = str::from_utf8(line).ok()?.strip_suffix('\n')?.split_once(' ')?;
    let (kind, body) = rest.split_once(' ')?;
    let sequence = sequence_in(id)?;
    (is_name(id) && is_name(kind) && serde_json::from_str::<IgnoredAny>(body).is_ok()).then(|| Record {
        id: id.into(),
        sequence,
        kind: kind.into(),
        body: body.into(),
    })
}
