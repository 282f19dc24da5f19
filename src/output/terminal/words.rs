//! Reports in words. All that comes from outside is made printable here.

use console::{StyledObject, style};

use crate::{
    Decision, Evidence, Ofdm, SourceInfo,
    config::units::Hertz,
    identify::code::describe,
    report::{NONE, UNKNOWN},
    text::{counted, printable},
};

/// A label padded to `width`, in the colour of its kind.
pub(crate) fn label(label: &str, width: usize) -> StyledObject<String> {
    let padded = style(format!("{:width$}", printable(label)));
    match label {
        NONE => padded.dim(),
        UNKNOWN => padded.yellow().bold(),
        _ => padded.green().bold(),
    }
}

/// What a label means.
pub(crate) fn meaning(label: &str, lower_bound: bool) -> String {
    let words = describe(label).unwrap_or("A code from the configuration");
    if lower_bound { format!("{words} (or more)") } else { words.to_owned() }
}

/// Rounded down, so that no doubt is hidden.
pub(crate) fn percent(share: f64) -> String {
    format!("{:.0}%", (share * 100.0 + 1e-9).floor())
}

/// A decision without its label.
pub(crate) fn verdict(decision: &Decision) -> String {
    let mut parts = vec![meaning(&decision.label, decision.lower_bound)];
    if let Some(secondary) = &decision.secondary {
        parts.push(format!("{} in {} of the signal", printable(&secondary.label), percent(secondary.share)));
    }
    if !decision.candidates.is_empty() {
        parts.push(format!("could be {}", printable(&decision.candidates.join(" or "))));
    }
    if ![NONE, UNKNOWN].contains(&decision.label.as_str()) {
        parts.push(format!("confidence {}", percent(decision.confidence)));
    }
    parts.extend(decision.snr_db.map(|snr| format!("SNR {snr:.1} dB")));
    parts.join("; ")
}

pub(crate) fn numerology(ofdm: &Ofdm) -> String {
    let mut parts = vec![format!("FFT {}", trimmed(ofdm.fft_size)), format!("prefix {}", trimmed(ofdm.cp_len))];
    let carriers = counted(ofdm.occupied_carriers as u64, "carrier");
    parts.push(match ofdm.subcarrier_spacing_hz {
        Some(spacing) => format!("{carriers} {:.2} apart", Hertz(spacing)),
        None => carriers,
    });
    parts.extend(ofdm.bandwidth_hz.map(|width| format!("{:.2} wide", Hertz(width))));
    parts.extend(ofdm.cfo_hz.map(|offset| format!("offset {:.1}", Hertz(offset))));
    parts.extend(ofdm.looks_like.as_deref().map(|family| format!("looks like {}", printable(family))));
    parts.join(", ")
}

pub(super) fn evidence(evidence: &Evidence) -> String {
    let eigenvalues: Vec<String> = evidence.eigenvalues_db.iter().map(|level| format!("{level:.1}")).collect();
    let leaders = evidence.scores.iter().take(3);
    let scores: Vec<String> =
        leaders.map(|score| format!("{} {}", printable(&score.label), percent(score.probability))).collect();
    format!("eigenvalues {} dB over noise; scores {}", eigenvalues.join(" "), scores.join(", "))
}

pub(crate) fn source(source: &SourceInfo) -> String {
    let mut parts = vec![counted(source.antennas as u64, "antenna")];
    parts.extend(source.sample_rate.map(|rate| Hertz(rate).to_string().replace("Hz", "S/s")));
    parts.extend(source.center_frequency.map(|frequency| format!("tuned to {}", Hertz(frequency))));
    parts.extend(source.total_samples.map(|total| extent(total, source.sample_rate)));
    format!("{}: {}", style(printable(&source.name)).bold(), parts.join(", "))
}

/// A length of signal: in time where the rate is known.
pub(crate) fn extent(samples: u64, sample_rate: Option<f64>) -> String {
    match sample_rate.map(|rate| samples as f64 / rate) {
        None => counted(samples, "sample"),
        Some(seconds) if seconds < 1.0 => format!("{:.1} ms", seconds * 1e3),
        Some(seconds) if seconds < 60.0 => format!("{seconds:.2} s"),
        Some(seconds) if seconds < 3600.0 => format!("{} min {} s", seconds as u64 / 60, seconds as u64 % 60),
        Some(seconds) => format!("{} h {} min", seconds as u64 / 3600, seconds as u64 / 60 % 60),
    }
}

fn trimmed(value: f64) -> String {
    format!("{value:.2}").trim_end_matches('0').trim_end_matches('.').to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn doubt_is_never_rounded_away() {
        assert_eq!([0.9999, 0.29, 1.0].map(percent), ["99%", "29%", "100%"]);
    }

    #[test]
    fn a_numerology_without_a_rate_has_no_frequencies() {
        let ofdm = Ofdm { fft_size: 100.0, cp_len: 9.143, occupied_carriers: 72, ..Ofdm::default() };
        assert_eq!(numerology(&ofdm), "FFT 100, prefix 9.14, 72 carriers");
    }

    #[test]
    fn a_length_takes_the_unit_that_suits_it() {
        let lengths = [5, 2_500, 61_000, 7_380_000].map(|samples| extent(samples, Some(1e3)));
        assert_eq!(lengths, ["5.0 ms", "2.50 s", "1 min 1 s", "2 h 3 min"]);
        assert_eq!(extent(1234, None), "1,234 samples");
    }
}
