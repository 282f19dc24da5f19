//! Decisions as SigMF annotations: one for each stretch over which the verdict holds.

mod target;

use std::path::Path;

use serde_json::{Value, json};

use self::target::Target;
use super::Sink;
use crate::{
    Decision, Ofdm, Report, Result,
    report::NONE,
    source::recording::{
        description::Description,
        parse::sigmf::{self, Metadata},
    },
};

/// The extension that docs/sfbcscope.sigmf-ext.md defines.
const EXTENSION: (&str, &str) = ("sfbcscope", "1.0.0");

pub(crate) struct Annotations {
    target: Target,
    description: Description,
    spans: Vec<Span>,
    /// A gap or a loss of lock came after the last span.
    interrupted: bool,
    has_summary: bool,
}

/// Adjoining decisions with one verdict.
struct Span {
    first: Decision,
    end: u64,
    decisions: u64,
    least_confidence: f64,
    snr_sum: Option<f64>,
}

impl Annotations {
    /// Checks at once that `path` can be written without loss. It is written when the run ends.
    pub fn create(path: &Path, description: Description) -> Result<Self> {
        let target = Target::new(path, &description)?;
        Ok(Self { target, description, spans: Vec::new(), interrupted: false, has_summary: false })
    }

    fn add(&mut self, decision: &Decision) {
        let end = decision.start_sample + decision.sample_count;
        match self.spans.last_mut().filter(|span| !self.interrupted && span.continues_with(decision)) {
            Some(span) => {
                span.end = end;
                span.decisions += 1;
                span.least_confidence = span.least_confidence.min(decision.confidence);
                span.snr_sum = span.snr_sum.zip(decision.snr_db).map(|(sum, snr)| sum + snr);
            }
            None => self.spans.push(Span {
                first: Decision { evidence: None, ..decision.clone() },
                end,
                decisions: 1,
                least_confidence: decision.confidence,
                snr_sum: decision.snr_db,
            }),
        }
        self.interrupted = false;
    }

    fn annotation(&self, span: &Span, metadata: &Metadata) -> Value {
        let Span { first, end, decisions, least_confidence, snr_sum } = span;
        let start = self.description.index_of(first.start_sample);
        let edges = first.ofdm.as_ref().and_then(|ofdm| self.edges(ofdm, start, metadata));
        let percent = (100.0 * least_confidence).floor();
        let mut annotation = json!({
            "core:sample_start": start,
            "core:sample_count": (self.description.index_of(end - 1) + 1).saturating_sub(start),
            "core:freq_lower_edge": edges.map(|edges| edges.0),
            "core:freq_upper_edge": edges.map(|edges| edges.1),
            "core:label": first.label,
            "core:comment": first.reason.clone().unwrap_or_else(|| format!("confidence {percent}% or more")),
            "core:generator": concat!("sfbcscope ", env!("CARGO_PKG_VERSION")),
            "sfbcscope:confidence": least_confidence,
            "sfbcscope:method": first.method,
            "sfbcscope:decisions": decisions,
            "sfbcscope:snr_db": snr_sum.map(|sum| (10.0 * sum / *decisions as f64).round() / 10.0),
            "sfbcscope:fft_size": first.ofdm.as_ref().map(|ofdm| ofdm.fft_size),
            "sfbcscope:cp_len": first.ofdm.as_ref().map(|ofdm| ofdm.cp_len),
            "sfbcscope:lower_bound": first.lower_bound.then_some(true),
            "sfbcscope:candidates": (!first.candidates.is_empty()).then_some(&first.candidates),
        });
        annotation.as_object_mut().into_iter().for_each(|fields| fields.retain(|_, value| !value.is_null()));
        annotation
    }

    /// The band on the metadata's own frequency axis, where viewers draw it, whatever `--rate` and `--freq` said.
    fn edges(&self, ofdm: &Ofdm, index: u64, metadata: &Metadata) -> Option<(f64, f64)> {
        let stored = index.saturating_sub(metadata.first_index);
        let earlier = &metadata.captures[..metadata.captures.partition_point(|capture| capture.sample_start <= stored)];
        let centre = earlier.iter().rev().find_map(|capture| capture.frequency).unwrap_or(0.0);
        let stretch = metadata
            .rate
            .filter(|&rate| rate > 0.0)
            .zip(self.description.rate)
            .map_or(1.0, |(written, used)| written / used);
        let (middle, half) = (ofdm.cfo_hz?, ofdm.bandwidth_hz? / 2.0);
        Some(((centre + stretch * (middle - half)).round(), (centre + stretch * (middle + half)).round()))
    }
}

impl Span {
    fn continues_with(&self, next: &Decision) -> bool {
        /// Estimates of one signal's size and band differ by less than this part.
        const SAME: f64 = 0.05;
        let (Some(ours), Some(theirs)) = (&self.first.ofdm, &next.ofdm) else { return false };
        let width = ours.bandwidth_hz.unwrap_or(0.0);
        let agree = |a: Option<f64>, b: Option<f64>| (a.unwrap_or(0.0) - b.unwrap_or(0.0)).abs() <= SAME * width;
        (&self.first.label, self.first.lower_bound) == (&next.label, next.lower_bound)
            && next.start_sample.abs_diff(self.end) as f64 <= ours.fft_size + ours.cp_len
            && (ours.fft_size - theirs.fft_size).abs() <= SAME * ours.fft_size
            && agree(ours.cfo_hz, theirs.cfo_hz)
            && agree(ours.bandwidth_hz, theirs.bandwidth_hz)
    }
}

impl Sink for Annotations {
    fn report(&mut self, report: &Report) -> Result<()> {
        match report {
            Report::Decision(decision) if decision.label != NONE && decision.sample_count > 0 => self.add(decision),
            Report::Decision(_) => self.interrupted = true,
            Report::Event(event) => self.interrupted |= event.kind == "gap",
            Report::Summary(_) => self.has_summary = true,
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        if !self.has_summary && self.spans.is_empty() {
            return Ok(());
        }
        // Read again, so that edits made during the run are kept.
        let mut document = self.target.document(&self.description)?;
        let metadata = sigmf::metadata(&document.to_string()).unwrap_or_default();
        let added = merge(&mut document, self.spans.iter().map(|span| self.annotation(span, &metadata)));
        self.target.write(document, &self.description, added)
    }
}

/// Adds the annotations that the document does not have yet, declares the extension, and returns how many were new.
fn merge(document: &mut Value, annotations: impl Iterator<Item = Value>) -> usize {
    let mut all = sigmf::entries(&document["annotations"]).to_vec();
    let known: std::collections::HashSet<String> = all.iter().map(Value::to_string).collect();
    let before = all.len();
    all.extend(annotations.filter(|annotation| !known.contains(&annotation.to_string())));
    let added = all.len() - before;
    all.sort_by_key(|annotation| annotation["core:sample_start"].as_f64().map(|start| start as u64));
    document["annotations"] = Value::Array(all);

    let mut extensions = sigmf::entries(&document["global"]["core:extensions"]).to_vec();
    if !extensions.iter().any(|extension| extension["name"] == EXTENSION.0) {
        extensions.push(json!({"name": EXTENSION.0, "version": EXTENSION.1, "optional": true}));
    }
    document["global"]["core:extensions"] = Value::Array(extensions);
    added
}

#[cfg(test)]
mod tests;
