//! What recording programs say in a file's name.

use jiff::{Timestamp, civil::DateTime, tz::Offset};

use crate::datatype::{Datatype, Number};

/// rtl_433 samples no slower; smaller figures are FFT sizes, such as DVB-T's `8k`.
const LOWEST_BARE_RATE: f64 = 1e5;

/// What a name says. Rate and frequency are in Hz.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct NameFields {
    pub datatype: Option<Datatype>,
    pub rate: Option<f64>,
    pub frequency: Option<f64>,
    pub start_time: Option<Timestamp>,
}

/// Reads names in the styles of gqrx, rtl_433, SDR++, SDR#, SDRuno, SatDump and hackrf_transfer.
pub(crate) fn read(file_name: &str) -> NameFields {
    let lower = file_name.to_lowercase();
    let name = lower.strip_suffix(".gz").or(lower.strip_suffix(".xz")).unwrap_or(&lower);
    let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
    let words: Vec<&str> = stem.split(['_', '-', ' ']).collect();
    gqrx(&words).unwrap_or_else(|| {
        let datatype = |word: &str| word.parse::<Datatype>().ok();
        // Inside a name "complex" is an everyday word and "c8" a channel, so only full type names count.
        let in_stem = || {
            let at = words.iter().rposition(|word| {
                word.ends_with(char::is_numeric)
                    && word.chars().nth(1).is_some_and(char::is_alphabetic)
                    && datatype(word).is_some()
            })?;
            Some(Datatype::new(datatype(words[at])?.number, words.get(at + 1) == Some(&"be")))
        };
        let bare = |prefix: char| only(words.iter().filter(|word| word.ends_with(prefix)), "");
        // In rtl_433's `433.92M_250k`, k marks the rate. Without one, `20M` could as well be a rate or a bandwidth.
        let bare_rate = bare('k').filter(|&rate| rate >= LOWEST_BARE_RATE);
        NameFields {
            datatype: datatype(extension).or_else(in_stem),
            rate: only(words.iter(), "sps").or(bare_rate),
            frequency: only(words.iter(), "hz").or(bare_rate.and(bare('m'))),
            start_time: None,
        }
    })
}

/// `gqrx_DATE_TIME_FREQUENCY_RATE_fc`, in UTC and Hz.
fn gqrx(words: &[&str]) -> Option<NameFields> {
    let at = words.iter().position(|&word| word == "gqrx")?;
    let &[date, time, frequency, rate, "fc", ..] = &words[at + 1..] else { return None };
    let civil = DateTime::strptime("%Y%m%d %H%M%S", format!("{date} {time}")).ok();
    Some(NameFields {
        datatype: Some(Datatype::little(Number::F32)),
        rate: quantity(rate, ""),
        frequency: quantity(frequency, ""),
        start_time: civil.and_then(|civil| Offset::UTC.to_timestamp(civil).ok()),
    })
}

/// The figure with this unit, unless there are several: one of those is a bandwidth or a rate.
fn only<'a>(words: impl Iterator<Item = &'a &'a str>, unit: &str) -> Option<f64> {
    let mut figures = words.filter_map(|word| quantity(word, unit));
    figures.next().filter(|_| figures.next().is_none())
}

/// A positive number, an optional `k`, `m` or `g`, and `unit`.
fn quantity(word: &str, unit: &str) -> Option<f64> {
    let bare = word.strip_suffix(unit)?;
    let prefixed =
        [('k', 3), ('m', 6), ('g', 9)].iter().find_map(|&(prefix, power)| Some((bare.strip_suffix(prefix)?, power)));
    let (digits, power) = prefixed.unwrap_or((bare, 0));
    format!("{digits}e{power}").parse().ok().filter(|value: &f64| value.is_finite() && *value > 0.0)
}

#[cfg(test)]
mod tests {
    use super::read;

    #[test]
    fn each_program_is_understood() {
        let cases = [
            ("g001_433.92M_250k.cu8", Some("cu8"), Some(250e3), Some(433.92e6)),
            ("1024k_868.3MHz.cs8", Some("ci8"), Some(1024e3), Some(868.3e6)),
            ("Aufnahme ü 0_806M_1920k.CS16", Some("ci16_le"), Some(1.92e6), Some(806e6)),
            ("gqrx_20240131_235959_806000000_1920000_fc.raw", Some("cf32_le"), Some(1.92e6), Some(806e6)),
            ("baseband_806000000Hz_12-30-01_31-01-2024.wav", None, None, Some(806e6)),
            ("SDRuno_20240131_123001Z_806000kHz.wav", None, None, Some(806e6)),
            ("2024-01-31_12-30-01_6000000SPS_1701300000Hz.cf32.xz", Some("cf32_le"), Some(6e6), Some(1701.3e6)),
            ("lte_ci16_be_1.92Msps.dat", Some("ci16_be"), Some(1.92e6), None),
        ];
        for (name, datatype, rate, frequency) in cases {
            let facts = read(name);
            assert_eq!(facts.datatype.map(|datatype| datatype.to_string()).as_deref(), datatype, "{name}");
            assert_eq!((facts.rate, facts.frequency), (rate, frequency), "{name}");
        }
    }

    #[test]
    fn gqrx_names_give_the_time() {
        let time = read("gqrx_20240131_235959_806000000_1920000_fc.raw").start_time;
        assert_eq!(time.unwrap().to_string(), "2024-01-31T23:59:59Z");
    }

    #[test]
    fn other_figures_and_words_are_left_alone() {
        for name in ["dvbt2_8k.bin", "roof_10m_8k.dat", "complex_scene.iq", "806MHz_10MHz.bin", "nan_infhz.bin", ""] {
            assert_eq!(read(name), super::NameFields::default(), "{name}");
        }
    }
}
