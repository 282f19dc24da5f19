//! Everything that one window needs and no other window affects: its carrier grid, statistics and opinion.

use std::{cmp::Reverse, ops::Range, sync::Arc};

use super::Settings;
use crate::{
    Method,
    covariance::Drift,
    identify::{
        Identifier, Subject,
        paper::PaperVerdict,
        pooled::{Findings, Opinion},
    },
    simd::Level,
    sync::{
        Segment, Window,
        carriers::{Demodulator, Grid, Survey},
    },
};

pub(super) enum Verdict {
    Pooled(Box<Opinion>),
    Paper(PaperVerdict),
}

/// The numerology of a window's longest segment. Lengths are in input samples, frequencies in cycles per sample.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Shape {
    pub fft: f64,
    pub prefix: f64,
    pub centre: f64,
    /// In carriers.
    pub width: usize,
    pub occupied: usize,
}

pub(super) struct Analysis {
    pub span: Range<u64>,
    pub shape: Shape,
    pub snr: f32,
    pub symbols: usize,
    /// Over the noise, if evidence is wanted.
    pub eigenvalues: Vec<f32>,
    pub verdict: Verdict,
    pub settings: Arc<Settings>,
}

pub(super) struct Analyst {
    level: Level,
    demodulator: Demodulator,
    grid: Grid,
    identifier: Identifier,
}

impl Analyst {
    pub fn new() -> Self {
        let level = Level::best();
        Self { level, demodulator: Demodulator::new(level), grid: Grid::default(), identifier: Identifier::new(level) }
    }

    /// With `told` carriers, synchronisation is taken to be perfect.
    pub fn analyse(&mut self, window: Window, settings: Arc<Settings>, told: Option<&[i32]>) -> Analysis {
        let Window { mut segments, tuning, span } = window;
        segments.sort_by_key(|segment| Reverse(segment.symbols()));
        // The paper has no way to add up bursts.
        segments.truncate(if settings.method == Method::Paper { 1 } else { usize::MAX });
        let (mut findings, mut paper, mut longest, mut signal, mut symbols) = (Findings::default(), None, None, 0.0, 0);
        for segment in segments {
            self.demodulator.demodulate(&segment, &mut self.grid);
            let Segment { fft, period, drift, exact, samples, .. } = segment;
            // The synchroniser can fill these blocks again.
            drop(samples);
            let survey = match told {
                Some(carriers) => Survey::told(self.level, &self.grid, carriers),
                None => Survey::of(self.level, &mut self.grid, tuning.noise_bandwidth),
            };
            let drift = told.is_none().then_some(Drift { bound: drift / fft, exact });
            let subject = Subject { grid: &self.grid, survey: &survey, prefix: period - fft, drift };
            match settings.method {
                Method::Pooled => findings.absorb(&self.identifier.pooled(subject, &settings.pool, settings.evidence)),
                Method::Paper => match self.identifier.paper(subject, &settings.pool, settings.false_alarm) {
                    Ok(verdict) => paper = Some(verdict),
                    Err(why_not) => findings = *why_not,
                },
            }
            signal += survey.snr * self.grid.symbols() as f32;
            symbols += self.grid.symbols();
            longest.get_or_insert_with(|| {
                let scale = tuning.decimation as f64;
                let centre = tuning.shift + (self.grid.lowest + survey.centre() as f64) / (fft * scale);
                let shape = Shape {
                    fft: fft * scale,
                    prefix: subject.prefix * scale,
                    centre,
                    width: survey.band.len(),
                    occupied: survey.occupied,
                };
                (shape, settings.evidence.then(|| self.identifier.eigenvalues()).flatten().unwrap_or_default())
            });
        }
        let (shape, eigenvalues) = longest.unwrap_or_default();
        let verdict = paper.map_or_else(
            || Verdict::Pooled(Box::new(Opinion::new(findings, &settings.pool, settings.rules))),
            Verdict::Paper,
        );
        Analysis { span, shape, snr: signal / symbols.max(1) as f32, symbols, eigenvalues, verdict, settings }
    }
}
