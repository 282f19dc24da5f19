//! Codes as tables: what each transmit antenna sends on each carrier of a codeword.

use crate::{
    Error, Result,
    report::{NONE, UNKNOWN},
};

/// The longest codeword, in carriers: twice the longest built-in one.
const MAX_CARRIERS: usize = 16;
/// The most transmit antennas, which is how many signal dimensions the receiver keeps per carrier.
pub(crate) const MAX_TRANSMIT_ANTENNAS: usize = crate::covariance::DIMENSIONS;
/// SigMF advises labels of at most 20 characters.
const MAX_NAME: usize = 20;

/// Name, plain words and table. SFBC1 to SFBC3 are from the paper's appendix, FSTD from 3GPP TS 36.211, 6.3.4.3.
const BUILT_IN: [(&str, &str, &[&str]); 9] = [
    ("SA", "One stream, no code", &["a"]),
    ("SM2", "Spatial multiplexing, 2 streams", &["a b"]),
    ("SM3", "Spatial multiplexing, 3 streams", &["a b c"]),
    ("SM4", "Spatial multiplexing, 4 streams", &["a b c d"]),
    ("AL", "Alamouti SFBC, 2 transmit antennas", &["a -b*", "b a*"]),
    (
        "SFBC1",
        "Rate-1/2 orthogonal SFBC, 3 transmit antennas",
        &["a b c", "-b a -d", "-c d a", "-d -c b", "a* b* c*", "-b* a* -d*", "-c* d* a*", "-d* -c* b*"],
    ),
    ("SFBC2", "Rate-3/4 SFBC, first form, 3 transmit antennas", &["a 0 -b*", "0 a -c", "b c* a*", "-c b* 0"]),
    ("SFBC3", "Rate-3/4 SFBC, second form, 3 transmit antennas", &["a b c", "-b* a* 0", "c* 0 -a*", "0 -c* b*"]),
    (
        "FSTD",
        "SFBC with frequency-switched diversity, 4 transmit antennas",
        &["a 0 -b* 0", "b 0 a* 0", "0 c 0 -d*", "0 d 0 c*"],
    ),
];

/// The seven codes that the paper tells apart.
pub(crate) const PAPER_POOL: [&str; 7] = ["SA", "AL", "SM2", "SM3", "SFBC1", "SFBC2", "SFBC3"];

/// Alamouti's code over pairs of symbols, as in IEEE 802.11n and 802.16e.
const BUILT_IN_ALONG_TIME: [(&str, &str, &[&str]); 1] =
    [("STBC", "Alamouti STBC, 2 transmit antennas", &["a b", "-b* a*"])];

/// What a codeword is spread over.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Axis {
    /// Adjacent carriers of one symbol.
    #[default]
    Frequency,
    /// Successive symbols of one carrier.
    Time,
}

/// What one antenna sends on one carrier.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Entry {
    /// Which of the codeword's data symbols: `a` is 0.
    pub symbol: usize,
    pub negated: bool,
    pub conjugated: bool,
}

/// A space-frequency or space-time block code, or plain spatial multiplexing.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Code {
    name: String,
    axis: Axis,
    /// One row per carrier or symbol, one entry per transmit antenna; `None` is silence.
    table: Vec<Vec<Option<Entry>>>,
}

impl Code {
    /// Reads a table with one row per carrier and one entry per transmit antenna.
    ///
    /// An entry is `0` or a letter, with `-` before it to negate and `*` after it to conjugate.
    ///
    /// ```
    /// let alamouti = sfbcscope::Code::new("mine", &["a -b*", "b a*"])?;
    /// assert_eq!((alamouti.carriers(), alamouti.transmit_antennas()), (2, 2));
    /// # Ok::<(), sfbcscope::Error>(())
    /// ```
    pub fn new(name: &str, rows: &[impl AsRef<str>]) -> Result<Self> {
        let refuse = |problem: String| Err(Error::input(format!("code {name:?}: {problem}")));
        if name.trim().is_empty() || name.chars().count() > MAX_NAME || name.contains(crate::text::is_steering) {
            return refuse(format!("give it a name of 1 to {MAX_NAME} printable characters"));
        }
        if [NONE, UNKNOWN].iter().any(|reserved| name.eq_ignore_ascii_case(reserved)) {
            return refuse("that label is reserved; choose another name".into());
        }
        if !(1..=MAX_CARRIERS).contains(&rows.len()) {
            return refuse(format!("the table has {} rows; give 1 to {MAX_CARRIERS}, one per carrier", rows.len()));
        }
        let mut table: Vec<Vec<Option<Entry>>> = Vec::new();
        for (number, row) in (1..).zip(rows) {
            let words = row.as_ref().split([' ', '\t', ',']).filter(|word| !word.is_empty());
            let entries = match words.map(parse_entry).collect::<Result<Vec<_>, &str>>() {
                Ok(entries) => entries,
                Err(word) => {
                    return refuse(format!("row {number} has {word:?}; write entries like a, -b, c*, -d* or 0"));
                }
            };
            let count = entries.len();
            if !(1..=MAX_TRANSMIT_ANTENNAS).contains(&count) || table.first().is_some_and(|first| first.len() != count)
            {
                return refuse(format!(
                    "row {number} has {count} entries; give every row one per transmit antenna, 1 to {MAX_TRANSMIT_ANTENNAS}"
                ));
            }
            if entries.iter().all(Option::is_none) {
                return refuse(format!("row {number} sends nothing; leave empty carriers out of the table"));
            }
            table.push(entries);
        }
        match (0..table[0].len()).find(|&antenna| table.iter().all(|row| row[antenna].is_none())) {
            Some(antenna) => refuse(format!("antenna {} never sends; remove its column", antenna + 1)),
            None => Ok(Self { name: name.to_owned(), axis: Axis::Frequency, table }),
        }
    }

    /// As [`new`](Self::new), for a code along time: each row is one OFDM symbol of the same carrier.
    pub fn along_time(name: &str, rows: &[impl AsRef<str>]) -> Result<Self> {
        Self::new(name, rows).map(|code| Self { axis: Axis::Time, ..code })
    }

    pub(crate) fn axis(&self) -> Axis {
        self.axis
    }

    /// Every code that the receiver knows without configuration.
    pub fn built_in() -> Vec<Self> {
        let along_time = BUILT_IN_ALONG_TIME.iter().map(|(name, _, rows)| Self::along_time(name, rows));
        BUILT_IN.iter().map(|(name, _, rows)| Self::new(name, rows)).chain(along_time).flatten().collect()
    }

    /// The label that decisions give it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The carriers that one codeword spans, or the symbols for a code along time.
    pub fn carriers(&self) -> usize {
        self.table.len()
    }

    /// The antennas that send it.
    pub fn transmit_antennas(&self) -> usize {
        self.table[0].len()
    }

    /// The entries of a carrier, counted from the start of any codeword.
    pub(crate) fn row(&self, carrier: usize) -> &[Option<Entry>] {
        &self.table[carrier % self.table.len()]
    }

    /// The rows as [`new`](Self::new) reads them.
    pub(crate) fn written(&self) -> Vec<String> {
        let word = |entry: &Option<Entry>| match *entry {
            None => "0".to_owned(),
            Some(Entry { symbol, negated, conjugated }) => {
                format!(
                    "{}{}{}",
                    "-".repeat(negated.into()),
                    char::from(b'a' + symbol as u8),
                    "*".repeat(conjugated.into())
                )
            }
        };
        self.table.iter().map(|row| row.iter().map(word).collect::<Vec<_>>().join(" ")).collect()
    }

    /// One more than the highest data symbol in a codeword.
    pub(crate) fn symbols(&self) -> usize {
        self.table.iter().flatten().flatten().map(|entry| entry.symbol + 1).max().unwrap_or(0)
    }
}

/// A built-in label in plain words.
pub(crate) fn describe(label: &str) -> Option<&'static str> {
    match label {
        NONE => Some("No OFDM signal"),
        UNKNOWN => Some("OFDM, code not settled"),
        _ => BUILT_IN.iter().chain(&BUILT_IN_ALONG_TIME).find(|(name, ..)| *name == label).map(|(_, words, _)| *words),
    }
}

/// The error is the word that could not be read.
fn parse_entry(word: &str) -> Result<Option<Entry>, &str> {
    // Tables pasted from a paper carry the typographic minus sign.
    let unsigned = word.strip_prefix(['-', '\u{2212}']);
    let rest = unsigned.unwrap_or(word);
    let plain = rest.strip_suffix('*');
    match plain.unwrap_or(rest).as_bytes() {
        b"0" => Ok(None),
        [letter @ b'a'..=b'z'] => Ok(Some(Entry {
            symbol: usize::from(letter - b'a'),
            negated: unsigned.is_some(),
            conjugated: plain.is_some(),
        })),
        _ => Err(word),
    }
}

/// The code of the control channels of an LTE cell with so many ports.
pub(crate) fn control_code(ports: usize) -> &'static str {
    match ports {
        1 => "SA",
        2 => "AL",
        _ => "FSTD",
    }
}

/// Whether such a cell can send a scheme on them: that code, or up to a stream for each (3GPP TS 36.211, 6.3.4).
pub(crate) fn ports_allow(ports: usize, label: &str) -> bool {
    label == control_code(ports) || ["SA", "SM2", "SM3", "SM4"].iter().take(ports).any(|&streams| streams == label)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_built_in_table_is_valid() {
        let tables: Vec<_> = BUILT_IN.iter().chain(&BUILT_IN_ALONG_TIME).map(|(_, _, rows)| *rows).collect();
        assert_eq!(Code::built_in().iter().map(Code::written).collect::<Vec<_>>(), tables);
    }

    #[test]
    fn entries_carry_sign_and_conjugation() {
        let code = Code::new("x", &["0, \u{2212}c*", "a b"]).unwrap();
        assert_eq!(code.row(2), [None, Some(Entry { symbol: 2, negated: true, conjugated: true })]);
    }

    #[test]
    fn a_bad_table_is_refused_with_its_cause() {
        let cases: [(&str, &[&str], &str); 6] = [
            ("x", &["a b", "c"], "row 2 has 1 entries"),
            ("x", &["a x1"], "\"x1\""),
            ("x", &["a 0", "b 0"], "antenna 2"),
            ("x", &["a", "0"], "sends nothing"),
            ("x", &[], "0 rows"),
            ("None", &["a"], "reserved"),
        ];
        for (name, rows, cause) in cases {
            let message = Code::new(name, rows).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
