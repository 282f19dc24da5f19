//! Decisions as SigMF annotations: a box for each stretch over which a signal's verdict holds, and for each region.

mod boxes;
mod document;
mod earlier;
mod target;

use std::{ops::Range, path::Path};

use self::{
    boxes::{Axes, Span},
    earlier::Coverage,
    target::Target,
};
use super::Sink;
use crate::{
    Config, Decision, MOST_SIGNALS, Report, Result,
    report::NONE,
    source::recording::{description::Description, sigmf::MAX_METADATA_BYTES},
    text::counted,
};

pub(crate) struct Annotations {
    target: Target,
    axes: Axes,
    /// The band that is analysed, in cycles per sample, if it is not all.
    band: Option<Range<f64>>,
    /// One for each signal whose verdict still holds, the one heard last at the end.
    open: Vec<Span>,
    added: Added,
    /// The position up to which the run has come.
    end: Option<u64>,
}

/// This run's annotations as text, each with its first sample. They never take more than a file may hold.
#[derive(Default)]
struct Added {
    spans: Vec<(u64, String)>,
    regions: Vec<(u64, String)>,
    bytes: usize,
    left_out: u64,
}

impl Added {
    fn push(&mut self, annotation: (u64, String), is_region: bool) {
        if is_region && self.left_out > 0 {
            self.left_out += 1;
            return;
        }
        self.bytes += document::size_of_entry(&annotation.1);
        if is_region { &mut self.regions } else { &mut self.spans }.push(annotation);
        self.fit(MAX_METADATA_BYTES as usize);
    }

    /// The latest regions go first, since the verdicts say more.
    fn fit(&mut self, bytes: usize) {
        while self.bytes > bytes
            && let Some((_, text)) = self.regions.pop().or_else(|| self.spans.pop())
        {
            self.bytes -= document::size_of_entry(&text);
            self.left_out += 1;
        }
    }
}

impl Annotations {
    /// Checks at once that `path` can be written without loss. It is written when the run ends.
    pub fn create(path: &Path, description: Description, config: &Config) -> Result<Self> {
        let target = Target::new(path, config.replay.frequency.map(|frequency| frequency.0))?;
        let metadata = target.read(&description)?.metadata;
        let band = config.sync.band_width.zip(description.rate).map(|(width, rate)| {
            let middle = config.sync.band_offset.unwrap_or_default().0;
            (middle - width.0 / 2.0) / rate..(middle + width.0 / 2.0) / rate
        });
        let axes = Axes { description, metadata };
        Ok(Self { target, axes, band, open: Vec::new(), added: Added::default(), end: None })
    }

    fn add(&mut self, decision: &Decision) {
        let known = self.open.iter().position(|span| span.signal() == decision.signal);
        let oldest = (self.open.len() == MOST_SIGNALS).then_some(0);
        let span = match known.or(oldest).map(|index| self.open.remove(index)) {
            Some(span) if span.continues_with(decision) => span.extended(decision),
            other => {
                other.inspect(|span| self.added.push(self.axes.span(span), false));
                Span::of(decision)
            }
        };
        self.open.push(span);
        for region in decision.regions.iter().flatten().filter(|region| region.sample_count > 0) {
            self.added.push(self.axes.region(decision, region), true);
        }
    }

    fn close_spans(&mut self) {
        self.open.drain(..).for_each(|span| self.added.push(self.axes.span(&span), false));
    }
}

impl Sink for Annotations {
    fn report(&mut self, report: &Report) -> Result<()> {
        match report {
            Report::Decision(decision) => {
                self.end = self.end.max(Some(decision.start_sample + decision.sample_count));
                if decision.label == NONE || decision.sample_count == 0 {
                    self.close_spans();
                } else {
                    self.add(decision);
                }
            }
            Report::Event(event) if event.kind == "gap" => self.close_spans(),
            Report::Event(_) => {}
            Report::Summary(summary) => self.end = self.end.max(Some(summary.samples + summary.dropped_samples)),
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        let Some(end) = self.end else { return Ok(()) };
        self.close_spans();
        let samples = self.axes.indices(0..end);
        let band = self.band.clone().and_then(|band| self.axes.edges(band, samples.start));
        // It is read again, so that edits made during the run are kept.
        let replaced = self.target.write(&self.axes.description, &Coverage { samples, band }, &mut self.added)?;
        let Added { spans, regions, left_out, .. } = &self.added;
        let (path, added) = (self.target.path.display(), counted((spans.len() + regions.len()) as u64, "annotation"));
        match replaced {
            0 => tracing::info!("{path}: {added} added"),
            _ => tracing::info!("{path}: {added} added, in place of {replaced} from earlier runs"),
        }
        if *left_out > 0 {
            tracing::warn!(
                "{path}: {} left out, the latest regions first, since metadata over {} MiB cannot be replayed; annotate \
                 parts into files of their own with --start and --duration, or keep every decision with output.jsonl",
                counted(*left_out, "annotation"),
                MAX_METADATA_BYTES >> 20
            );
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests;
