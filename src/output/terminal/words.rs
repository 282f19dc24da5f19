//! Reports in words. All that comes from outside is made printable here.

use std::collections::BTreeMap;

use console::{StyledObject, style};

use crate::{
    Basis, Cell, Decision, Evidence, Ofdm, SourceInfo,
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

/// A label with `+` after it if more streams cannot be excluded.
pub(crate) fn bounded(name: &str, lower_bound: bool) -> String {
    format!("{}{}", label(name, 0), if lower_bound { "+" } else { "" })
}

/// A probability, rounded down so that no doubt is hidden. No measurement gives certainty, so it is 99% at most.
pub(crate) fn percent(probability: f64) -> String {
    // A confidence comes with four decimals and a score with all, and the two must agree.
    format!("{:.0}%", ((probability * 1e4).round() / 100.0).floor().min(99.0))
}

/// A part of a whole.
pub(crate) fn share(part: f64) -> String {
    format!("{:.0}%", part * 100.0)
}

/// The level of what was set aside, from its power over the signal's.
pub(super) fn interference(level_db: f64) -> String {
    format!("interference {:.1} dB {} the signal", level_db.abs(), if level_db > 0.0 { "above" } else { "below" })
}

/// The middle of a signal's band: absolute where the tuning is known, and in cycles per sample without a rate.
pub(super) fn centre(ofdm: &Ofdm, tuning: Option<f64>) -> Option<String> {
    let Some(offset) = ofdm.cfo_hz else { return ofdm.relative_offset.map(|offset| format!("{offset:+.3} fs")) };
    Some(frequency(offset, tuning))
}

/// To the kilohertz, in MHz even above 1 GHz, as band plans are written.
pub(crate) fn frequency(offset: f64, tuning: Option<f64>) -> String {
    match tuning {
        Some(tuning) if tuning + offset >= 1e6 => format!("{:.3} MHz", (tuning + offset) / 1e6),
        Some(tuning) => format!("{:.3}", Hertz(tuning + offset)),
        None => format!("{}{:.3}", if offset > 0.0 { "+" } else { "" }, Hertz(offset)),
    }
}

pub(super) fn width(ofdm: &Ofdm) -> Option<String> {
    let relative = || ofdm.relative_bandwidth.map(|width| format!("{width:.3} fs"));
    let width = ofdm.bandwidth_hz.map(|width| format!("{:.2}", Hertz(width))).or_else(relative)?;
    Some(if ofdm.cut_off { format!("over {width}") } else { width })
}

/// Each label's part of a window's cells, largest first.
pub(super) fn shares(shares: &BTreeMap<String, f64>) -> Option<String> {
    let mut parts: Vec<_> = shares.iter().collect();
    parts.sort_by(|a, b| b.1.total_cmp(a.1));
    let parts: Vec<_> = parts.iter().map(|(name, part)| format!("{} {}", printable(name), share(**part))).collect();
    (!parts.is_empty()).then(|| format!("map: {} of the cells in use", parts.join(", ")))
}

/// What a label rests on, unless it is blind.
pub(super) fn basis(basis: Basis, cell: Option<&Cell>) -> Option<String> {
    let cell = cell.map_or_else(|| "the cell".to_owned(), |cell| printable(&cell.name()));
    (basis == Basis::Broadcast).then(|| format!("by the broadcast of {cell}"))
}

/// A decision without its label.
pub(crate) fn verdict(decision: &Decision) -> String {
    let mut parts = vec![meaning(&decision.label, decision.lower_bound)];
    parts.extend(basis(decision.basis, decision.cell.as_deref()));
    if let Some(secondary) = &decision.secondary {
        parts.push(format!("{} in {} of the signal", printable(&secondary.label), share(secondary.share)));
    }
    if let Some((last, others)) = decision.candidates.split_last() {
        let list = if others.is_empty() { last.clone() } else { format!("{} or {last}", others.join(", ")) };
        parts.push(format!("could be {}", printable(&list)));
    }
    if ![NONE, UNKNOWN].contains(&decision.label.as_str()) {
        parts.push(format!("confidence {}", percent(decision.confidence)));
    }
    parts.extend(decision.snr_db.map(|snr| format!("SNR {snr:.1} dB")));
    parts.extend(decision.interference_db.map(interference));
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
    parts.extend(ofdm.cut_off.then(|| "cut off by the sampled band".to_owned()));
    parts.extend(ofdm.looks_like.as_deref().map(|family| format!("looks like {}", printable(family))));
    parts.join(", ")
}

/// Only what was measured; nothing if nothing was.
pub(super) fn evidence(evidence: &Evidence) -> Option<String> {
    let mut parts = Vec::new();
    // One antenna's only eigenvalue says no more than its SNR.
    if evidence.eigenvalues_db.len() > 1 {
        let levels: Vec<String> = evidence.eigenvalues_db.iter().map(|level| format!("{level:.1}")).collect();
        parts.push(format!("eigenvalues {} dB over noise", levels.join(" ")));
    }
    if let Some(test) = &evidence.fourth_order {
        let code = printable(&test.signature_of);
        parts.push(format!("fourth order: {code}'s pattern at {:.1} standard deviations", test.z_score));
    }
    let leaders = evidence.scores.iter().take(3).filter(|score| score.probability >= 0.01);
    let scores: Vec<String> =
        leaders.map(|score| format!("{} {}", printable(&score.label), percent(score.probability))).collect();
    parts.extend((!scores.is_empty()).then(|| format!("scores {}", scores.join(", "))));
    parts.extend(evidence.margin.as_ref().map(|margin| {
        format!("ahead of {} mostly by the test of {}", printable(&margin.over), printable(&margin.decided_by))
    }));
    parts.extend(evidence.misfit.map(|misfit| format!("misfit {misfit:.2} of 1")));
    (!parts.is_empty()).then(|| parts.join("; "))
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

pub(super) fn trimmed(value: f64) -> String {
    format!("{value:.2}").trim_end_matches('0').trim_end_matches('.').to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn doubt_is_never_rounded_away() {
        assert_eq!([0.9999, 0.29, 1.0, 0.989, 0.989_96].map(percent), ["99%", "29%", "99%", "98%", "99%"]);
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
