//! Everything that one window needs and no other window affects: its carrier grid, statistics and opinion.

use std::{cmp::Reverse, ops::Range, sync::Arc};

use super::Settings;
use crate::{
    Method,
    covariance::{BlockCovariance, Stacked, Statistics},
    identify::{
        paper::{Paper, PaperVerdict},
        pooled::{self, Examined, Likelihoods, Opinion},
    },
    simd::Isa,
    sync::{
        Segment, Window,
        carriers::{Demodulator, Grid, Occupancy, cancel_tones},
        fine::{Drift, FineSync},
    },
};

pub(super) enum Verdict {
    Pooled(Box<Opinion>),
    Paper(Box<PaperVerdict>),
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
    /// Over the noise.
    pub eigenvalues: Vec<f32>,
    pub verdict: Verdict,
    pub settings: Arc<Settings>,
}

pub(super) struct WindowWorker {
    isa: Isa,
    demodulator: Demodulator,
    /// The latest grid, whose memory the next one takes over.
    spare: Grid,
    /// With the false-alarm probability that it was made for.
    paper: Option<(f64, Paper)>,
}

impl WindowWorker {
    pub fn new() -> Self {
        let isa = Isa::best();
        Self { isa, demodulator: Demodulator::new(isa), spare: Grid::default(), paper: None }
    }

    /// With `told` carriers, synchronisation is taken to be perfect.
    pub fn analyse(&mut self, window: Window, settings: Arc<Settings>, told: Option<&[i32]>) -> Analysis {
        let Window { mut segments, tuning, span } = window;
        segments.sort_by_key(|segment| Reverse(segment.symbols()));
        // The paper has no way to add up bursts.
        segments.truncate(if settings.method == Method::Paper { 1 } else { usize::MAX });
        let (mut likelihoods, mut paper, mut longest, mut signal, mut symbols) =
            (Likelihoods::default(), None, None, 0.0, 0);
        for segment in segments {
            let grid = self.demodulator.demodulate(&segment, std::mem::take(&mut self.spare));
            let Segment { fft, period, drift, exact, samples, .. } = segment;
            // The synchroniser can fill these blocks again.
            drop(samples);
            let grid = if told.is_some() { grid } else { cancel_tones(self.isa, grid) };
            let occupancy = match told {
                Some(carriers) => Occupancy::told(self.isa, &grid, carriers),
                None => Occupancy::of(self.isa, &grid, tuning.noise_bandwidth),
            };
            let (prefix, drift) = (period - fft, told.is_none().then_some(Drift { bound: drift / fft, exact }));
            let mut eigenvalues = Vec::new();
            match self.identify(&grid, &occupancy, prefix, drift, &settings) {
                Some((examined, verdict)) => {
                    likelihoods.absorb(&examined.likelihoods);
                    (paper, eigenvalues) = (verdict, examined.eigenvalues);
                }
                None => likelihoods.absorb(&Likelihoods::unmeasured(grid.symbols(), grid.antennas())),
            }
            signal += occupancy.snr * grid.symbols() as f32;
            symbols += grid.symbols();
            longest.get_or_insert_with(|| {
                let scale = tuning.decimation as f64;
                let shape = Shape {
                    fft: fft * scale,
                    prefix: prefix * scale,
                    centre: tuning.shift + (grid.lowest + occupancy.centre() as f64) / (fft * scale),
                    width: occupancy.band.len(),
                    occupied: occupancy.occupied,
                };
                (shape, eigenvalues)
            });
            self.spare = grid;
        }
        let (shape, eigenvalues) = longest.unwrap_or_default();
        let verdict = paper.map_or_else(
            || Verdict::Pooled(Box::new(Opinion::new(likelihoods, &settings.codebook, settings.rules))),
            |verdict| Verdict::Paper(Box::new(verdict)),
        );
        Analysis { span, shape, snr: signal / symbols.max(1) as f32, symbols, eigenvalues, verdict, settings }
    }

    /// What the default method finds in one grid, and the paper's verdict if that is asked for.
    ///
    /// The paper assumes that no frequency offset remains and that codewords start on the first carrier. Unless
    /// synchronisation is perfect, which a `drift` of `None` says, the default method's stages supply both.
    fn identify(
        &mut self,
        grid: &Grid,
        occupancy: &Occupancy,
        prefix: f64,
        drift: Option<Drift>,
        settings: &Settings,
    ) -> Option<(Examined, Option<PaperVerdict>)> {
        let isa = self.isa;
        let covariance = BlockCovariance::estimate(isa, grid, occupancy, prefix)?;
        let projection = covariance.project(isa, grid, occupancy);
        let mut fine = FineSync::estimate(isa, grid, occupancy, &projection, drift);
        let statistics = Statistics::measure(isa, grid, occupancy, &covariance, &projection, &fine);
        let examined = pooled::examine(&statistics, &settings.codebook, settings.evidence);
        if settings.method != Method::Paper {
            return Some((examined, None));
        }
        if let Some(drift) = drift {
            fine = fine.refined(isa, grid, occupancy, &projection, drift);
        }
        let carriers: Vec<usize> = occupancy.carriers().skip(drift.map_or(0, |_| examined.lead)).collect();
        let (stacked, false_alarm) = (Stacked::new(isa, grid, occupancy, &fine), settings.false_alarm);
        self.paper.take_if(|(made_for, _)| *made_for != false_alarm);
        let (_, paper) = self.paper.get_or_insert_with(|| (false_alarm, Paper::new(false_alarm)));
        let pair = |lower: usize, out: &mut [f32]| stacked.pair(carriers[lower], carriers[lower + 1], out);
        Some((examined, Some(paper.decide(grid.antennas(), grid.symbols(), carriers.len(), &pair))))
    }
}
