//! The XML header that the DAB receivers Qt-DAB and AbracaDABra put before their samples, in `.uff` or `.xml` files.
//!
//! Zeros pad it to a fixed length. Every field is an attribute of an element whose name occurs nowhere else.

use jiff::Timestamp;

use super::sigmf::timestamp;
use crate::datatype::{Datatype, Number};

/// The header and its padding are looked for within this many bytes.
pub(crate) const HEAD_BYTES: u64 = 16 << 10;
/// Where Qt-DAB's samples start, which it does not write down.
const QT_DAB_OFFSET: u64 = 5000;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Uff {
    pub datatype: Datatype,
    /// The converter's, which may be fewer than the datatype's.
    pub bits: Option<u32>,
    pub q_first: bool,
    pub rate: Option<f64>,
    pub start_time: Option<Timestamp>,
    /// The first sample and the frequency of each data block, in order.
    pub blocks: Vec<(u64, Option<f64>)>,
    pub data_offset: u64,
}

pub(crate) fn is_uff(head: &[u8]) -> bool {
    let text = String::from_utf8_lossy(head);
    let text = text.trim_start_matches('\u{feff}').trim_start();
    text.starts_with("<SDR") || text.starts_with("<?xml") && text.contains("<SDR")
}

pub(crate) fn read(head: &[u8], file_len: Option<u64>) -> Result<Uff, String> {
    const END: &[u8] = b"</SDR>";
    let refuse = |cause: &str| format!("its XML header {cause}; give --skip-bytes, --format and --rate");
    let end = head.windows(END.len()).position(|window| window == END).ok_or_else(|| refuse("has no end"))? + END.len();
    let text = String::from_utf8_lossy(&head[..end]);
    let text: String = text.split("<!--").map(|part| part.split_once("-->").map_or(part, |(_, rest)| rest)).collect();
    let tags: Vec<Tag> = text.split('<').filter_map(|rest| Some(Tag(rest.split_once('>')?.0))).collect();
    let all = |name| tags.iter().filter(move |tag| tag.is(name));

    let channels = all("Channels").next().ok_or_else(|| refuse("does not describe the samples"))?;
    let container = channels.attribute("Container").unwrap_or("uint8");
    let number = match container.trim_end_matches("_t") {
        "uint8" => Number::U8,
        "int8" => Number::I8,
        "int16" => Number::I16,
        "int24" => Number::I24,
        "int32" => Number::I32,
        "float32" | "float" => Number::F32,
        _ => return Err(refuse(&format!("has the unknown container {container:?}"))),
    };
    let order: Vec<_> = all("Channel").filter_map(|channel| channel.attribute("Value")).collect();
    let datatype =
        Datatype { real: order.len() == 1, ..Datatype::new(number, channels.attribute("Ordering") == Some("MSB")) };

    let (mut blocks, mut samples) = (Vec::new(), 0_u64);
    for tag in &tags {
        if tag.is("Datablock") {
            blocks.push((samples, None));
            let counts_samples = tag.attribute("Unit").is_some_and(|unit| unit.eq_ignore_ascii_case("sample"));
            let per_sample = if counts_samples { 1 } else { datatype.values() as u64 };
            samples = samples.saturating_add(tag.count("Count").unwrap_or(0) / per_sample);
        } else if let Some((_, frequency)) = blocks.last_mut().filter(|_| tag.is("Frequency")) {
            *frequency = tag.hertz();
        }
    }

    let text_end = end + head[end..].iter().take_while(|byte| byte.is_ascii_whitespace()).count();
    let padding = text_end as u64..=(text_end + head[text_end..].iter().take_while(|&&byte| byte == 0).count()) as u64;
    let sample_bytes = datatype.sample_bytes() as u64;
    let by_length = file_len.and_then(|len| len.checked_sub(samples.checked_mul(sample_bytes)?));
    let inferred = [by_length, Some(QT_DAB_OFFSET)].into_iter().flatten().filter(|offset| padding.contains(offset));
    let stated = all("Datablock").next().and_then(|block| block.count("Offset")).filter(|&offset| offset >= end as u64);
    let data_offset = stated
        .or(inferred.max_by_key(|&offset| offset == QT_DAB_OFFSET && *padding.end() < offset + sample_bytes))
        .unwrap_or((padding.end() / sample_bytes * sample_bytes).max(*padding.start()));
    Ok(Uff {
        datatype,
        bits: channels
            .count("Bits")
            .filter(|&bits| bits > 1 && bits <= 8 * number.bytes() as u64)
            .map(|bits| bits as u32),
        q_first: order == ["Q", "I"],
        rate: all("Samplerate").next().and_then(Tag::hertz),
        start_time: all("Time").next().and_then(|time| timestamp(time.attribute("Value")?)),
        blocks,
        data_offset,
    })
}

/// What stands between `<` and `>`.
struct Tag<'a>(&'a str);

impl<'a> Tag<'a> {
    fn is(&self, name: &str) -> bool {
        self.0.split_whitespace().next() == Some(name)
    }

    fn attribute(&self, name: &str) -> Option<&'a str> {
        // Cut at its quotes, a tag is a name and its value in turn.
        let mut parts = self.0.split(['"', '\'']);
        while let (Some(before), Some(value)) = (parts.next(), parts.next()) {
            if before.trim_end().trim_end_matches('=').split_whitespace().next_back() == Some(name) {
                return Some(value.trim());
            }
        }
        None
    }

    fn count(&self, name: &str) -> Option<u64> {
        self.attribute(name)?.parse().ok()
    }

    fn hertz(&self) -> Option<f64> {
        let unit = self.attribute("Unit").unwrap_or("Hz");
        let units = [("Hz", 1.0), ("kHz", 1e3), ("MHz", 1e6), ("GHz", 1e9)];
        let (_, scale) = units.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit))?;
        Some(self.attribute("Value")?.parse::<f64>().ok()? * scale).filter(|hertz| (1.0..=1e12).contains(hertz))
    }
}
