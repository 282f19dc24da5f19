//! Verdicts and regions as annotations, on the axes of the metadata that they go into.
//!
//! inspectrum and IQEngine draw a box from `core:sample_start`, `core:sample_count` and both frequency edges, and
//! write `core:label` beside it. They take the edges as absolute, and subtract the capture's `core:frequency`.

use std::ops::Range;

use serde_json::{Value, json};

use super::earlier::sealed;
use crate::{
    Basis, Decision, Ofdm, Region,
    output::{terminal::words, totals::SignalTotals},
    source::recording::{description::Description, parse::sigmf::Metadata},
    stats::rounded,
};

/// Estimates of one signal's size and band differ by less than this part.
const SAME: f64 = 0.05;

/// Adjoining decisions with one verdict on one signal.
pub(super) struct Span {
    first: Decision,
    least_confidence: f64,
    totals: SignalTotals,
}

impl Span {
    pub fn of(decision: &Decision) -> Self {
        let first = Decision { evidence: None, regions: None, ..decision.clone() };
        Self { first, least_confidence: decision.confidence, totals: SignalTotals::default() }.extended(decision)
    }

    pub fn signal(&self) -> Option<u32> {
        self.first.signal
    }

    pub fn extended(mut self, decision: &Decision) -> Self {
        self.least_confidence = self.least_confidence.min(decision.confidence);
        self.totals.add(decision);
        self
    }

    pub fn continues_with(&self, next: &Decision) -> bool {
        let (Some(ours), Some(theirs)) = (&self.first.ofdm, &next.ofdm) else { return false };
        // Any one unit will do for the comparison.
        let [band, other] = [ours, theirs].map(|ofdm| band_of(ofdm, Some(1.0)).unwrap_or_default());
        let shift = (band.start - other.start).abs().max((band.end - other.end).abs());
        (self.signal(), &self.first.label, self.first.lower_bound) == (next.signal, &next.label, next.lower_bound)
            && identity(&self.first) == identity(next)
            && next.start_sample.abs_diff(self.totals.end) as f64 <= ours.fft_size + ours.cp_len
            && (ours.fft_size - theirs.fft_size).abs() <= SAME * ours.fft_size
            && shift <= SAME * (band.end - band.start)
    }
}

fn identity(decision: &Decision) -> (Basis, Option<u16>) {
    (decision.basis, decision.cell.as_ref().map(|cell| cell.pci))
}

/// In cycles per sample.
fn band_of(ofdm: &Ofdm, rate: Option<f64>) -> Option<Range<f64>> {
    let in_hertz = || Some((ofdm.cfo_hz? / rate?, ofdm.bandwidth_hz? / rate?));
    let (middle, width) = in_hertz().or(ofdm.relative_offset.zip(ofdm.relative_bandwidth))?;
    Some(middle - width / 2.0..middle + width / 2.0)
}

/// How the replay's positions and frequencies are written in the metadata.
pub(super) struct Axes {
    pub description: Description,
    pub metadata: Metadata,
}

impl Axes {
    pub fn indices(&self, positions: Range<u64>) -> Range<u64> {
        let start = self.description.index_of(positions.start);
        start..if positions.is_empty() { start } else { self.description.index_of(positions.end - 1) + 1 }.max(start)
    }

    /// A band in cycles per sample on the metadata's own axis, where viewers draw it, whatever `--rate` said.
    pub fn edges(&self, band: Range<f64>, index: u64) -> Option<Range<f64>> {
        let Metadata { captures, first_index, rate, .. } = &self.metadata;
        let stored = index.saturating_sub(*first_index);
        let earlier = &captures[..captures.partition_point(|capture| capture.sample_start <= stored)];
        let centre = earlier.iter().rev().find_map(|capture| capture.frequency).unwrap_or(0.0);
        let rate = rate.filter(|&rate| rate > 0.0).or(self.description.rate)?;
        Some((centre + rate * band.start).round()..(centre + rate * band.end).round())
    }

    pub fn span(&self, Span { first, least_confidence, totals }: &Span) -> (u64, String) {
        let comment = format!("confidence {} or more", words::percent(*least_confidence));
        let comment = first.reason.clone().unwrap_or(comment);
        let comment = first.cell.as_ref().map(|cell| format!("{}; {comment}", cell.description)).unwrap_or(comment);
        let shares = totals.cells.shares().map(|(label, share)| (label.to_owned(), json!(rounded(share, 3))));
        let fields = json!({
            "core:label": first.label,
            "core:comment": comment,
            "sfbcscope:basis": first.basis,
            "sfbcscope:cell": first.cell,
            "sfbcscope:confidence": least_confidence,
            "sfbcscope:decisions": totals.decisions,
            "sfbcscope:snr_db": totals.snr_db().map(|snr| rounded(snr, 1)),
            "sfbcscope:interference_db": totals.interference().map(|(level, _)| rounded(level, 1)),
            "sfbcscope:fft_size": first.ofdm.as_ref().map(|ofdm| ofdm.fft_size),
            "sfbcscope:cp_len": first.ofdm.as_ref().map(|ofdm| ofdm.cp_len),
            "sfbcscope:lower_bound": first.lower_bound.then_some(true),
            "sfbcscope:candidates": (!first.candidates.is_empty()).then_some(&first.candidates),
            "sfbcscope:shares": (totals.cells.total() > 0).then(|| Value::Object(shares.collect())),
        });
        let band = first.ofdm.as_ref().and_then(|ofdm| band_of(ofdm, self.description.rate));
        self.annotation(first, first.start_sample..totals.end, band, fields)
    }

    pub fn region(&self, decision: &Decision, region: &Region) -> (u64, String) {
        let fields = json!({
            "core:label": region.label,
            "sfbcscope:region": true,
            "sfbcscope:confidence": rounded(region.confidence, 4),
            "sfbcscope:decisions": 1,
            "sfbcscope:snr_db": rounded(region.snr_db, 1),
            "sfbcscope:lower_bound": region.lower_bound.then_some(true),
        });
        let positions = region.start_sample..region.start_sample + region.sample_count;
        self.annotation(decision, positions, Some(region.relative_low..region.relative_high), fields)
    }

    /// `fields` with what every annotation has, and without those that are null.
    fn annotation(
        &self,
        of: &Decision,
        positions: Range<u64>,
        band: Option<Range<f64>>,
        fields: Value,
    ) -> (u64, String) {
        let indices = self.indices(positions);
        let edges = band.clone().and_then(|band| self.edges(band, indices.start));
        let relative = band.filter(|_| edges.is_none()).map(|band| [band.start, band.end].map(|edge| rounded(edge, 6)));
        let mut annotation = json!({
            "core:sample_start": indices.start,
            "core:sample_count": indices.end - indices.start,
            "core:freq_lower_edge": edges.as_ref().map(|edges| edges.start),
            "core:freq_upper_edge": edges.as_ref().map(|edges| edges.end),
            "core:generator": concat!("sfbcscope ", env!("CARGO_PKG_VERSION")),
            "sfbcscope:signal": of.signal,
            "sfbcscope:method": of.method,
            "sfbcscope:relative_edges": relative,
        });
        if let (Some(all), Value::Object(fields)) = (annotation.as_object_mut(), fields) {
            all.extend(fields);
            all.retain(|_, value| !value.is_null());
        }
        (indices.start, sealed(&annotation.to_string()))
    }
}
