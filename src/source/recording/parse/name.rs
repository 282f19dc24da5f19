//! What recording programs say in a file's name.

use jiff::{Timestamp, civil::DateTime, tz::Offset};

use crate::datatype::{Datatype, Number};

/// rtl_433 samples no slower; smaller figures are FFT sizes, such as DVB-T's `8k`.
const LOWEST_BARE_RATE: f64 = 1e5;

const SEPARATORS: [char; 3] = ['_', '-', ' '];

/// What a name says. Rate and frequency are in Hz.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct NameFields {
    pub datatype: Option<Datatype>,
    pub rate: Option<f64>,
    pub frequency: Option<f64>,
    pub start_time: Option<Timestamp>,
    /// A figure such as `1_92msps`, which was read as 92 and may mean 1.92.
    pub ambiguous: Option<String>,
}

/// Reads names in the styles of gqrx, rtl_433, SDR++, SDR#, SDRuno, SatDump, KiwiSDR, Universal Radio Hacker and
/// hackrf_transfer.
pub(crate) fn read(file_name: &str) -> NameFields {
    let lower = file_name.to_lowercase();
    let name = lower.strip_suffix(".gz").or(lower.strip_suffix(".xz")).unwrap_or(&lower);
    let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
    let (stem, ambiguous) = with_decimal_points(stem);
    let words: Vec<&str> = stem.split(SEPARATORS).collect();
    gqrx(&words).or_else(|| kiwisdr(&words).filter(|_| extension == "wav")).unwrap_or_else(|| {
        let datatype = |word: &str| word.parse::<Datatype>().ok();
        // Inside a name "complex" is an everyday word and "c8" a channel, so only full type names count.
        let in_stem = || {
            let at = words.iter().rposition(|word| {
                word.ends_with(char::is_numeric)
                    && word.chars().nth(1).is_some_and(char::is_alphabetic)
                    && datatype(word).is_some_and(|datatype| !datatype.real)
            })?;
            Some(Datatype::new(datatype(words[at])?.number, words.get(at + 1) == Some(&"be")))
        };
        let bare = |prefix: char| only(words.iter().filter(|word| word.ends_with(prefix)), "");
        // In rtl_433's `433.92M_250k`, k marks the rate. Without one, `20M` could as well be a rate or a bandwidth.
        let bare_rate = bare('k').filter(|&rate| rate >= LOWEST_BARE_RATE);
        // Universal Radio Hacker puts the bandwidth after the frequency and the rate.
        let before_rate = words
            .windows(3)
            .find_map(|three| quantity(three[1], "sps").and(quantity(three[2], "hz")).and(quantity(three[0], "hz")));
        NameFields {
            datatype: datatype(extension).or_else(in_stem),
            rate: only(words.iter(), "sps").or(bare_rate),
            frequency: only(words.iter(), "hz").or(before_rate).or(bare_rate.and(bare('m'))),
            start_time: None,
            ambiguous,
        }
    })
}

/// `gqrx_DATE_TIME_FREQUENCY_RATE_fc`, in UTC and Hz.
fn gqrx(words: &[&str]) -> Option<NameFields> {
    let at = words.iter().position(|&word| word == "gqrx")?;
    let &[date, time, frequency, rate, "fc", ..] = &words[at + 1..] else { return None };
    Some(NameFields {
        datatype: Some(Datatype::little(Number::F32)),
        rate: quantity(rate, ""),
        frequency: quantity(frequency, ""),
        start_time: utc(&format!("{date}t{time}z")),
        ambiguous: None,
    })
}

/// `DATEtTIMEz_FREQUENCY_STATION_MODE`, in UTC and Hz, with or without the station.
fn kiwisdr(words: &[&str]) -> Option<NameFields> {
    let &[time, frequency, _, ..] = words else { return None };
    let frequency = frequency.parse::<u32>().ok().filter(|&hertz| hertz >= 10_000)?;
    Some(NameFields { frequency: Some(frequency.into()), start_time: Some(utc(time)?), ..NameFields::default() })
}

fn utc(text: &str) -> Option<Timestamp> {
    Offset::UTC.to_timestamp(DateTime::strptime("%Y%m%dt%H%M%Sz", text).ok()?).ok()
}

/// Restores the decimal points that Universal Radio Hacker writes as `_`, as in `806_5mhz-1_92msps`.
///
/// In `run_1_20msps` the same sign ends a counter. So it is a point only if a second figure has one too, if the
/// decimals start with 0, or if the frequency and the rate stand as that program puts them. Other cases are returned.
fn with_decimal_points(stem: &str) -> (String, Option<String>) {
    let is_digits = |word: &str| (1..=3).contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_digit());
    let is_figure = |word: &str| {
        let prefixed = word.strip_suffix("hz").or(word.strip_suffix("sps"));
        prefixed.and_then(|prefixed| prefixed.strip_suffix(['k', 'm', 'g'])).is_some_and(is_digits)
    };
    let candidates: Vec<_> = stem
        .match_indices('_')
        .filter_map(|(at, _)| {
            let (whole, figure) = (stem[..at].rsplit(SEPARATORS).next()?, stem[at + 1..].split(SEPARATORS).next()?);
            let (before, after) = (&stem[..at - whole.len()], &stem[at + 1 + figure.len()..]);
            let ends_a_date = whole.len() == 2
                && before.rsplit(SEPARATORS).nth(1).is_some_and(|word| word.len() == 2 && is_digits(word));
            let follows_frequency = figure.ends_with("sps") && before.ends_with("hz-");
            let precedes_rate = after
                .strip_prefix('-')
                .and_then(|rest| rest.split('-').next())
                .is_some_and(|word| word.ends_with("sps"));
            let is_certain = figure.starts_with('0') || follows_frequency || before.ends_with('-') && precedes_rate;
            (is_digits(whole) && !whole.starts_with('0') && is_figure(figure) && !ends_a_date)
                .then(|| (at, format!("{whole}_{figure}"), is_certain))
        })
        .collect();
    if let [(_, figure, false)] = &candidates[..] {
        return (stem.to_owned(), Some(figure.clone()));
    }
    let mut restored = stem.to_owned();
    candidates.iter().for_each(|&(at, ..)| restored.replace_range(at..=at, "."));
    (restored, None)
}

/// The figure with this unit, unless there are several: one of those is a bandwidth or a rate.
fn only<'a>(words: impl Iterator<Item = &'a &'a str>, unit: &str) -> Option<f64> {
    let mut figures = words.filter_map(|word| quantity(word, unit));
    figures.next().filter(|_| figures.next().is_none())
}

/// A positive number with `.` or `p` for its point, an optional `k`, `m` or `g`, and `unit`.
fn quantity(word: &str, unit: &str) -> Option<f64> {
    let bare = word.strip_suffix(unit)?;
    let prefixed =
        [('k', 3), ('m', 6), ('g', 9)].iter().find_map(|&(prefix, power)| Some((bare.strip_suffix(prefix)?, power)));
    let (digits, power) = prefixed.unwrap_or((bare, 0));
    format!("{}e{power}", digits.replace('p', ".")).parse().ok().filter(|value: &f64| value.is_finite() && *value > 0.0)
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
            ("20240131T120000Z_7100000_roof_iq.wav", None, None, Some(7.1e6)),
            ("RTL-SDR-20240131_120000-806_5MHz-1_92MSps.complex16s", Some("ci8"), Some(1.92e6), Some(806.5e6)),
            ("HackRF-20240131_120000-2_412GHz-20MSps-17_5MHz.complex", Some("cf32_le"), Some(20e6), Some(2412e6)),
            ("USRP-20240131_120000-806MHz-7_68MSps-5MHz.complex32s", Some("ci16_le"), Some(7.68e6), Some(806e6)),
            ("lte_806_5MHz_1_92MSps.cs8", Some("ci8"), Some(1.92e6), Some(806.5e6)),
            ("dab_2_048MSps.cu8", Some("cu8"), Some(2.048e6), None),
            ("2024-01-31_12-30-15_806MHz-6MSps.cs8", Some("ci8"), Some(6e6), Some(806e6)),
            ("lte_1p92Msps.ri16", Some("ri16_le"), Some(1.92e6), None),
            ("lte_ci16_be_1.92Msps.dat", Some("ci16_be"), Some(1.92e6), None),
        ];
        for (name, datatype, rate, frequency) in cases {
            let facts = read(name);
            assert_eq!(facts.datatype.map(|datatype| datatype.to_string()).as_deref(), datatype, "{name}");
            assert_eq!((facts.rate, facts.frequency, facts.ambiguous), (rate, frequency, None), "{name}");
        }
    }

    #[test]
    fn an_underscore_that_may_end_a_counter_is_pointed_out() {
        let facts = read("run_1_20Msps.cf32");
        assert_eq!((facts.rate, facts.ambiguous.as_deref()), (Some(20e6), Some("1_20msps")));
    }

    #[test]
    fn gqrx_and_kiwisdr_names_give_the_time() {
        for name in ["gqrx_20240131_235959_806000000_1920000_fc.raw", "20240131T235959Z_7100000_iq.wav"] {
            assert_eq!(read(name).start_time.unwrap().to_string(), "2024-01-31T23:59:59Z");
        }
    }

    #[test]
    fn other_figures_and_words_are_left_alone() {
        for name in ["dvbt2_8k.bin", "roof_10m_8k.dat", "complex_scene.iq", "806MHz_10MHz.bin", "nan_infhz.bin", ""] {
            assert_eq!(read(name), super::NameFields::default(), "{name}");
        }
    }
}
