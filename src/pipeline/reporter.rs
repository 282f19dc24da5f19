//! Turns what the stages found, in order, into reports.

use std::sync::Arc;

use super::{
    Settings,
    tally::Tally,
    worker::{Analysis, Shape, Verdict},
};
use crate::{
    Decision, Event, Evidence, Method, Ofdm, Report, SourceInfo, Summary,
    identify::pooled::Memory,
    report::NONE,
    sync::{Step, families::looks_like},
};

/// Signal over noise is reported from here up, where a signal could still be locked to.
const LEAST_SNR: f32 = 1e-3;

pub(super) struct Reporter {
    pub source: SourceInfo,
    pub method: Method,
    memory: Memory,
    /// The settings that the memory was filled under.
    remembered: Option<Arc<Settings>>,
    tally: Tally,
}

impl Reporter {
    pub fn new(source: SourceInfo, method: Method) -> Self {
        Self { source, method, memory: Memory::default(), remembered: None, tally: Tally::default() }
    }

    pub fn step(&mut self, step: Step<Analysis>) -> Report {
        let decision = match step {
            Step::Locked { sample, fft, prefix } => {
                self.memory.forget();
                let message = format!("found OFDM: FFT size {}, prefix {}", rounded(fft, 1), rounded(prefix, 1));
                return Report::Event(Event::new("lock", sample, message));
            }
            Step::Unlocked { sample } => {
                return Report::Event(Event::new("unlock", sample, "the signal has gone or changed; searching"));
            }
            Step::Empty(span) => Decision { label: NONE.to_owned(), ..self.blank(span) },
            Step::Window(analysis) => self.decide(analysis),
        };
        self.tally.count(&decision);
        Report::Decision(decision)
    }

    pub fn summary(&self, samples: u64, dropped_samples: u64) -> Summary {
        Summary { samples, dropped_samples, ..self.tally.summary() }
    }

    fn blank(&self, span: std::ops::Range<u64>) -> Decision {
        let (start_sample, sample_count) = (span.start, span.end - span.start);
        Decision {
            start_sample,
            sample_count,
            time: self.source.time_of(start_sample),
            method: self.method,
            ..Decision::default()
        }
    }

    pub fn decide(
        &mut self,
        Analysis { span, shape, snr, symbols, eigenvalues, verdict, settings }: Analysis,
    ) -> Decision {
        self.method = settings.method;
        if self.remembered.replace(settings.clone()).is_none_or(|before| !Arc::ptr_eq(&before, &settings)) {
            self.memory.forget();
        }
        let decibels = |ratio: f32| rounded(10.0 * f64::from(ratio.max(LEAST_SNR)).log10(), 2);
        let evidence = settings.evidence.then(Evidence::default);
        let mut decision = Decision {
            snr_db: Some(decibels(snr)),
            ofdm: Some(self.ofdm(shape)),
            symbols,
            evidence,
            ..self.blank(span)
        };
        match verdict {
            Verdict::Pooled(opinion) => self.memory.decide(*opinion, &settings.codebook, settings.rules, &mut decision),
            Verdict::Paper(verdict) => {
                (decision.label, decision.confidence) = (verdict.label.to_owned(), verdict.confidence);
                decision.evidence = settings.evidence.then_some(verdict.evidence);
            }
        }
        if let Some(evidence) = &mut decision.evidence {
            evidence.eigenvalues_db = eigenvalues.into_iter().map(decibels).collect();
        }
        decision.confidence = rounded(decision.confidence, 4);
        decision
    }

    fn ofdm(&self, shape: Shape) -> Ofdm {
        let rate = self.source.sample_rate;
        let spacing = rate.map(|rate| rate / shape.fft);
        // A receiver's filter takes the outer tenth of the sampled band.
        let cut = shape.centre.abs() + 0.5 * shape.width as f64 / shape.fft > 0.45;
        Ofdm {
            fft_size: rounded(shape.fft, 3),
            cp_len: rounded(shape.prefix, 3),
            subcarrier_spacing_hz: spacing.map(|spacing| rounded(spacing, 3)),
            cfo_hz: rate.map(|rate| rounded(shape.centre * rate, 1)),
            bandwidth_hz: spacing.map(|spacing| rounded(spacing * shape.width as f64, 1)),
            occupied_carriers: shape.occupied,
            looks_like: spacing
                .and_then(|spacing| looks_like(spacing, shape.prefix / shape.fft, shape.width, cut))
                .map(str::to_owned),
            ..Ofdm::default()
        }
    }
}

/// More digits than are known would only lengthen every line.
fn rounded(value: f64, decimals: i32) -> f64 {
    (value * 10_f64.powi(decimals)).round() / 10_f64.powi(decimals)
}
