//! What the receiver says. These types are also the JSON lines, so fields are only ever added.

mod cell;

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

pub use self::cell::{Basis, Cell};

/// The code of the reason that blind evidence and a cell's broadcast disagree.
pub(crate) const CONTRADICTION: &str = "contradicts_broadcast";
/// The label of a stretch with OFDM whose code the evidence does not settle.
pub(crate) const UNKNOWN: &str = "unknown";
/// The label of a stretch without OFDM.
pub(crate) const NONE: &str = "none";

/// One line of output.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "most reports are decisions, so a box would save nothing")]
pub enum Report {
    /// The verdict on one window.
    Decision(Decision),
    /// Something that happened to the lock or the source.
    Event(Event),
    /// The verdict on the whole input; always last.
    Summary(Summary),
}

/// How codes are identified.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Method {
    /// Soft evidence pooled over carriers; abstains when it is short.
    #[default]
    Pooled,
    /// The rank test and decision tree of Gao, Li, Dobre and Al-Dhahir.
    Paper,
}

/// The verdict on one window. Positions count samples per antenna from the start of the input, lost ones included.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Decision {
    /// A code's name, `unknown` (OFDM, code not settled) or `none` (no OFDM).
    pub label: String,
    /// The probability that the label is right, from 0 to 1. For `unknown`, that of the best candidate; for
    /// `none` it is 0, since a weak enough signal can never be excluded.
    pub confidence: f64,
    /// The window's first sample.
    pub start_sample: u64,
    /// The window's length.
    pub sample_count: u64,
    /// When the first sample was taken, if the source knows.
    pub time: Option<Timestamp>,
    /// The method that decided.
    pub method: Method,
    /// Signal over noise per antenna, inside the occupied band.
    pub snr_db: Option<f64>,
    /// The signal's numerology; absent for `none`.
    pub ofdm: Option<Ofdm>,
    /// More streams cannot be excluded: there are as many as working antennas, or a fourth could be under the noise.
    #[serde(default)]
    pub lower_bound: bool,
    /// Why the label is `unknown` or `none`, and what would help.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The kind of that reason, which unlike its words stays the same from release to release. New kinds may appear.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason_code: Option<String>,
    /// The codes that remain possible when the label is `unknown`, likeliest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub candidates: Vec<String>,
    /// A second scheme that carries a smaller part of the signal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub secondary: Option<Secondary>,
    /// The OFDM symbols behind the verdict; more than one window's when evidence was added up.
    #[serde(default)]
    pub symbols: usize,
    /// What the verdict rests on, when `identify.evidence` is set.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub evidence: Option<Evidence>,
    /// Which signal this is about: a number from 1 that stays with one transmission. Absent for `none`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub signal: Option<u32>,
    /// The power of what was set aside as not the signal's own, such as a neighbouring cell, over the signal's.
    /// Absent if there is nothing but noise.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interference_db: Option<f64>,
    /// With `identify.map`, the schemes inside the window. Cells that carry nothing are in no region.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub regions: Option<Vec<Region>>,
    /// With `identify.map`, each label's part of the cells in use.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shares: Option<BTreeMap<String, f64>>,
    /// What the label rests on.
    #[serde(default)]
    pub basis: Basis,
    /// The strongest LTE or NR cell in the signal, with its load of late.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cell: Option<Box<Cell>>,
}

impl Decision {
    pub(crate) fn contradicts_broadcast(&self) -> bool {
        self.reason_code.as_deref() == Some(CONTRADICTION)
    }
}

/// A rectangle of time and frequency inside a signal that carries one scheme.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Region {
    /// A code's name, or `unknown`.
    pub label: String,
    /// The probability that the label is right; for `unknown`, that of the best candidate.
    pub confidence: f64,
    /// As in [`Decision::lower_bound`].
    pub lower_bound: bool,
    /// Its first sample.
    pub start_sample: u64,
    /// Its length.
    pub sample_count: u64,
    /// Its lower edge, from the tuned frequency. Absent without a sample rate.
    pub low_hz: Option<f64>,
    /// Its upper edge, likewise.
    pub high_hz: Option<f64>,
    /// Its lower edge in cycles per sample.
    pub relative_low: f64,
    /// Its upper edge in cycles per sample.
    pub relative_high: f64,
    /// Signal over noise per antenna.
    pub snr_db: f64,
    /// What the label rests on, when `identify.evidence` is set.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub evidence: Option<RegionEvidence>,
}

/// The measurements behind a region's label.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct RegionEvidence {
    /// Mean eigenvalues of the antenna covariance, largest first, in dB over the noise floor.
    pub eigenvalues_db: Vec<f64>,
    /// The probability of each scheme that has any, likeliest first.
    pub scores: Vec<Score>,
}

/// The numerology of an OFDM signal.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ofdm {
    /// In input samples; fractional where the sample rate is not the transmitter's.
    pub fft_size: f64,
    /// The mean cyclic prefix, in input samples.
    pub cp_len: f64,
    /// Absent without a sample rate, like the other frequencies.
    pub subcarrier_spacing_hz: Option<f64>,
    /// The middle of the occupied band, from the tuned frequency.
    pub cfo_hz: Option<f64>,
    /// The width of the occupied band.
    pub bandwidth_hz: Option<f64>,
    /// How many subcarriers are in use.
    #[serde(default)]
    pub occupied_carriers: usize,
    /// The signal reaches the end of the sampled band and may go on beyond it, so its middle and its width are only
    /// those of the part in view.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub cut_off: bool,
    /// The family of standards with this numerology. A hint that never decides the label. `LTE` or `NR` alone where such a
    /// cell has been read.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub looks_like: Option<String>,
    /// The middle of the occupied band in cycles per sample, which needs no sample rate.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub relative_offset: Option<f64>,
    /// The width of the occupied band in cycles per sample.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub relative_bandwidth: Option<f64>,
}

/// A scheme beside the labelled one, such as Alamouti control symbols beside two-stream data.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Secondary {
    /// The scheme's name.
    pub label: String,
    /// The part of the occupied signal that it carries, from 0 to 1.
    pub share: f64,
}

/// The measurements behind a decision. Each method fills the fields it uses.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Evidence {
    /// Mean eigenvalues of the antenna covariance, largest first, in dB over the noise floor.
    pub eigenvalues_db: Vec<f64>,
    /// `pooled`: one entry for each position in the codeword.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub coupling: Vec<Coupling>,
    /// The code whose signature `coupling` and `dimensions` expect.
    pub signature_of: String,
    /// The probability of each code, likeliest first.
    pub scores: Vec<Score>,
    /// `paper`: one entry for each position in the codeword that its tree looked at.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub dimensions: Vec<Dimension>,
    /// `pooled`: as `coupling`, between adjacent symbols of one carrier, when a code along time fits best.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub time_coupling: Vec<Coupling>,
    /// `pooled`: the test on powers alone, made with one antenna or when only one stream shows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fourth_order: Option<FourthOrder>,
    /// `pooled`: what sets the likeliest code apart from the next.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub margin: Option<Margin>,
    /// `pooled`: how far the coupling lies from what the likeliest code predicts. Over 1 it fits too poorly to be named.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub misfit: Option<f64>,
}

/// What each test says for the likeliest code against the next.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Margin {
    /// The next likeliest code.
    pub over: String,
    /// The test that says most.
    pub decided_by: String,
    /// The logarithm of the odds that each test gives: `coupling`, `switching`, `powers`, `streams`, and for mixed traffic
    /// `shares`.
    pub nats: BTreeMap<String, f64>,
}

/// How the powers of adjacent cells vary together. Those of an Alamouti pair add up to a constant, even on one antenna.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FourthOrder {
    /// The code whose pattern fits best.
    pub signature_of: String,
    /// How far that pattern stands out of chance, in standard deviations.
    pub z_score: f64,
    /// For each position in its codeword, minus the covariance of a cell's power with the next one's, over the square
    /// of the signal's power. Alamouti's pair gives up to 0.5, and cells that share no symbol 0.
    pub positions: Vec<Observed>,
}

/// How strongly the carrier at one codeword position is tied to the next. Alamouti's pair scores 2 in `conjugate`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Coupling {
    /// Through symbols that both carry alike.
    pub alike: Observed,
    /// Through symbols that one carries conjugated.
    pub conjugate: Observed,
    /// How much the transmit antennas in use differ between the two.
    pub switching: Observed,
    /// Positive where the symbols carried alike keep their sign from one antenna to the other, negative where it flips.
    #[serde(default)]
    pub alike_sign: Observed,
    /// The same of those carried conjugated. Alamouti's minus sign makes it negative.
    #[serde(default)]
    pub conjugate_sign: Observed,
}

/// A measurement beside what a code predicts for it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Observed {
    /// What the receiver measured.
    pub measured: f64,
    /// What the code's table predicts.
    pub expected: f64,
}

/// The mean signal-subspace dimension of the carrier pairs at one codeword position.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Dimension {
    /// The position of the pair's lower carrier, from 0.
    pub position: usize,
    /// The serial test's estimate and the theoretical value.
    #[serde(flatten)]
    pub value: Observed,
}

/// One code's standing.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Score {
    /// The code's name.
    pub label: String,
    /// From 0 to 1; the scores of a decision add up to 1.
    pub probability: f64,
}

/// Something that happened to the lock or the source.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// `lock`, `unlock`, `gap`, `clipping`, `stall` and so on. New kinds may appear.
    pub kind: String,
    /// Where it happened.
    pub sample: u64,
    /// What happened, in words, and what to do about it.
    pub message: String,
    /// For a `gap`, the samples lost per antenna, where known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lost_samples: Option<u64>,
    /// For a `lock`, an `unlock` or a `cell`, as in [`Decision::signal`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub signal: Option<u32>,
    /// When that sample was taken, if the source knows.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<Timestamp>,
    /// For `skipped`, how many windows were not analysed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub skipped_windows: Option<u64>,
    /// For `cell`, the one that has been found.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cell: Option<Box<Cell>>,
}

impl Event {
    pub(crate) fn new(kind: &str, sample: u64, message: impl Into<String>) -> Self {
        Self { kind: kind.to_owned(), sample, message: message.into(), ..Self::default() }
    }

    pub(crate) fn gap(sample: u64, lost_samples: Option<u64>, reason: impl Into<String>) -> Self {
        Self { lost_samples, ..Self::new("gap", sample, reason) }
    }
}

/// The verdict on the whole input.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The code that held longest; `unknown` if there was OFDM but no code; otherwise `none`.
    pub label: String,
    /// The numerology that held longest under that label.
    pub ofdm: Option<Ofdm>,
    /// How many decisions were made.
    pub decisions: u64,
    /// Samples received per antenna.
    pub samples: u64,
    /// Samples lost per antenna.
    pub dropped_samples: u64,
    /// As in [`Decision::lower_bound`].
    #[serde(default)]
    pub lower_bound: bool,
    /// As in [`Decision::reason`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// As in [`Decision::reason_code`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason_code: Option<String>,
    /// Signal time over the time the run took. Absent without a sample rate or a threaded pipeline.
    #[serde(default)]
    pub real_time_factor: Option<f64>,
    /// The verdict on each signal, by number. Beyond 256, those that were heard least are left out.
    #[serde(default)]
    pub signals: Vec<SignalSummary>,
    /// Windows of a live source that were not analysed, because the receiver had fallen behind.
    #[serde(default)]
    pub skipped_windows: u64,
    /// The LTE and NR cells that were found, by frequency and then by power. Beyond 256, the earliest are left out.
    #[serde(default)]
    pub cells: Vec<Cell>,
}

/// The verdict on one signal over the whole input.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SignalSummary {
    /// As in [`Decision::signal`].
    pub signal: u32,
    /// A code's name, or `unknown`.
    pub label: String,
    /// As in [`Decision::lower_bound`].
    pub lower_bound: bool,
    /// As in [`Decision::reason`].
    pub reason: Option<String>,
    /// As in [`Decision::reason_code`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason_code: Option<String>,
    /// The numerology that held longest under that label.
    pub ofdm: Ofdm,
    /// Where its first window starts.
    pub start_sample: u64,
    /// From there to the end of its last window.
    pub sample_count: u64,
    /// As in [`Decision::basis`].
    pub basis: Basis,
}
