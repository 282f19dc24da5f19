//! How the signals that the receiver reports compare with those that were sent.

use std::ops::{AddAssign, Range};

use crate::{
    SignalSummary,
    synth::{Scenario, Transmission},
};

/// An edge is right within this many carriers, or within this part of the signal's width.
const EDGE_TOLERANCE: (f64, f64) = (2.0, 0.01);
/// The FFT size is right within this part of itself, and the prefix within this part or one sample.
const NUMEROLOGY_TOLERANCE: (f64, f64) = (0.005, 0.05);
/// The built-in receiver's filter is flat up to here, in cycles per sample.
const FLAT: f64 = 0.44;

/// Counts over some inputs.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Score {
    pub inputs: u64,
    pub sent: u64,
    /// Of the signals sent. The errors are among those found.
    pub found: u64,
    pub wrong_numerology: u64,
    pub wrong_edges: u64,
    /// Signals reported that are none of those sent, or a second part of one.
    pub strays: u64,
}

impl AddAssign for Score {
    fn add_assign(&mut self, other: Self) {
        self.inputs += other.inputs;
        self.sent += other.sent;
        self.found += other.found;
        self.wrong_numerology += other.wrong_numerology;
        self.wrong_edges += other.wrong_edges;
        self.strays += other.strays;
    }
}

impl Score {
    /// Of one input.
    pub fn of(sent: &[(Scenario, Transmission)], reported: &[SignalSummary]) -> Self {
        let mut score = Self { inputs: 1, sent: sent.len() as u64, ..Self::default() };
        let mut is_stray = vec![true; reported.len()];
        for (link, sent) in sent {
            let band = sent.frequencies.start.max(-0.5)..sent.frequencies.end.min(0.5);
            let likeness = |index: usize| likeness(&band, &sent.samples, &reported[index]);
            let best = (0..reported.len()).filter(|&index| likeness(index) > 0.0);
            let Some(best) = best.max_by(|&a, &b| likeness(a).total_cmp(&likeness(b))) else { continue };
            is_stray[best] = false;
            let (fft, prefix) = (link.fft as f64 * link.oversample, link.mean_prefix() * link.oversample);
            let (ofdm, found) = (&reported[best].ofdm, band_of(&reported[best]));
            let has_numerology = (ofdm.fft_size - fft).abs() <= NUMEROLOGY_TOLERANCE.0 * fft
                && (ofdm.cp_len - prefix).abs() <= (NUMEROLOGY_TOLERANCE.1 * prefix).max(1.0);
            let tolerance = (EDGE_TOLERANCE.0 / fft).max(EDGE_TOLERANCE.1 * (band.end - band.start));
            let is_near =
                |sent: f64, found: f64| (sent.clamp(-FLAT, FLAT) - found.clamp(-FLAT, FLAT)).abs() <= tolerance;
            score.found += 1;
            score.wrong_numerology += u64::from(!has_numerology);
            score.wrong_edges += u64::from(!(is_near(band.start, found.start) && is_near(band.end, found.end)));
        }
        Self { strays: is_stray.into_iter().map(u64::from).sum(), ..score }
    }

    pub fn is_perfect(&self) -> bool {
        self.found == self.sent && self.wrong_numerology + self.wrong_edges + self.strays == 0
    }
}

/// In cycles per sample.
pub(super) fn band_of(signal: &SignalSummary) -> Range<f64> {
    let (centre, width) = (signal.ofdm.relative_offset.unwrap_or(0.0), signal.ofdm.relative_bandwidth.unwrap_or(1.0));
    centre - width / 2.0..centre + width / 2.0
}

/// The common part of two bands over their span. It is not positive unless they meet, in frequency and in time.
fn likeness(band: &Range<f64>, samples: &Range<u64>, signal: &SignalSummary) -> f64 {
    let found = band_of(signal);
    let meets = signal.start_sample < samples.end && samples.start < signal.start_sample + signal.sample_count;
    let common = band.end.min(found.end) - band.start.max(found.start);
    f64::from(meets) * common / (band.end.max(found.end) - band.start.min(found.start))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Ofdm;

    #[test]
    fn each_fault_is_counted_as_its_own_kind() {
        let sent = Scenario { used: Some(64), ..Scenario::default() }.transmissions();
        let signal = |fft_size, centre, carriers: f64| {
            let (relative_offset, relative_bandwidth) = (Some(centre), Some(carriers / 128.0));
            let ofdm = Ofdm { fft_size, cp_len: 10.0, relative_offset, relative_bandwidth, ..Ofdm::default() };
            SignalSummary { ofdm, sample_count: 1000, ..SignalSummary::default() }
        };
        let counts = |reported: &[SignalSummary]| {
            let score = Score::of(&sent, reported);
            [score.found, score.wrong_numerology, score.wrong_edges, score.strays]
        };
        assert_eq!(counts(&[signal(128.0, 0.0, 65.0)]), [1, 0, 0, 0]);
        assert_eq!(counts(&[signal(130.0, 0.0, 65.0)]), [1, 1, 0, 0]);
        assert_eq!(counts(&[signal(128.0, -0.15, 20.0), signal(128.0, 0.1, 40.0)]), [1, 0, 1, 1]);
        assert_eq!(counts(&[signal(128.0, 0.4, 12.0)]), [0, 0, 0, 1]);
    }
}
