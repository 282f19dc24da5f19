//! Everything that one window needs and no other window affects: its carrier grid, statistics and inference.

mod allocation;
mod effort;
mod measured;
mod regions;
mod settings;

use std::{cmp::Reverse, ops::Range, sync::Arc};

use rustfft::FftPlanner;

use self::{
    measured::{CleanGrid, Measured},
    regions::Placed,
};
pub(crate) use self::{regions::report as report_regions, settings::Settings};
use crate::detect::FLAT;
use crate::{
    Method,
    channelise::Tuning,
    config::receiver::Effort,
    covariance::fine::Drift,
    grid::{Demodulator, Detuning, Grid, OPENING, Occupancy, Opening, Residual, cancel_tones, chain_gains},
    identify::{
        paper::{Paper, PaperVerdict},
        pooled::{Inference, Likelihoods},
    },
    simd::Isa,
    track::{Allocation, Segment, Window},
};

/// Under this part of the signal, -22 dB, what the prefix does not repeat is mostly the radio's own distortion.
const LEAST_INTERFERENCE: f32 = 0.006;

/// Among this many symbols, those of one preamble give under 1% of the pairs of symbols.
const OUTWEIGHS_A_PREAMBLE: usize = 48;

pub(crate) enum Verdict {
    Pooled(Box<Inference>),
    Paper(Box<PaperVerdict>),
}

/// The numerology of a window's longest segment. Lengths are in input samples, frequencies in cycles per sample.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Shape {
    pub fft: f64,
    pub prefix: f64,
    pub centre: f64,
    /// In carriers.
    pub width: usize,
    pub occupied: usize,
    /// The end of the sampled band may have cut it off.
    pub cut: bool,
}

pub(crate) struct Analysis {
    pub span: Range<u64>,
    pub shape: Shape,
    pub snr: f32,
    pub symbols: usize,
    /// Over the noise.
    pub eigenvalues: Vec<f32>,
    /// The power of what was set aside, over the signal's.
    pub interference: Option<f32>,
    pub regions: Vec<Placed>,
    pub verdict: Verdict,
    pub settings: Arc<Settings>,
}

/// What one segment adds to an [`Analysis`].
struct Part {
    shape: Shape,
    snr: f32,
    interference: Option<f32>,
    eigenvalues: Vec<f32>,
    regions: Vec<Placed>,
    inference: Inference,
    paper: Option<PaperVerdict>,
}

/// How a segment is to be analysed.
#[derive(Clone, Copy)]
struct Task<'a> {
    segment: &'a Segment,
    tuning: Tuning,
    gains: &'a [f32],
    /// The symbols before its data.
    preamble: usize,
    settings: &'a Settings,
    /// With these carriers, synchronisation is taken to be perfect.
    told: Option<&'a [i32]>,
    allocation: Option<&'a Allocation>,
}

pub(crate) struct WindowWorker {
    isa: Isa,
    demodulator: Demodulator,
    planner: FftPlanner<f32>,
    /// The latest grid, whose memory the next one takes over.
    spare: Grid,
    /// With the false-alarm probability that it was made for.
    paper: Option<(f64, Paper)>,
}

impl WindowWorker {
    pub fn new() -> Self {
        let isa = Isa::best();
        Self {
            isa,
            demodulator: Demodulator::new(isa),
            planner: FftPlanner::new(),
            spare: Grid::default(),
            paper: None,
        }
    }

    /// With `told` carriers, synchronisation is taken to be perfect.
    pub fn analyse(&mut self, window: Window, settings: Arc<Settings>, told: Option<&[i32]>) -> Analysis {
        let Window { mut segments, tuning, span, allocation } = window;
        let allocation = allocation.as_ref();
        if let Some(allocation) = allocation {
            segments.iter_mut().for_each(|segment| allocation::use_edges(allocation, segment, tuning));
        }
        segments.sort_by_key(|segment| Reverse(segment.symbols()));
        // The paper has no way to add up bursts.
        segments.truncate(if settings.method == Method::Paper { 1 } else { usize::MAX });
        let may_skip = settings.effort == Effort::Auto
            && settings.method == Method::Pooled
            && !settings.map
            && segments.len() == 1;
        let gains: Vec<_> = segments.iter_mut().map(|segment| working_gains(segment, tuning, told.is_some())).collect();
        let preambles = match told.is_none() && settings.method == Method::Pooled {
            true => self.preambles(&segments, &gains),
            false => vec![0; segments.len()],
        };
        let mut whole: Option<Part> = None;
        for ((segment, gains), preamble) in segments.iter().zip(&gains).zip(preambles) {
            let task = Task { segment, tuning, gains, preamble, settings: &settings, told, allocation };
            let sample = effort::sample(segment).filter(|_| may_skip);
            // A sample has too few prefixes to tell an interferer's direction at each frequency.
            let settles = |part: &Part| part.interference.is_none() && part.inference.is_settled(segment.has_slots());
            let part = sample.and_then(|symbols| self.analyse_symbols(task, &symbols).filter(settles));
            let part = part.or_else(|| self.analyse_symbols(task, &Vec::from_iter(0..segment.symbols())));
            whole = whole.into_iter().chain(part).reduce(|longest, next| longest.joined(next, &settings));
        }
        let Part { shape, snr, interference, eigenvalues, regions, inference, paper } =
            whole.unwrap_or_else(|| Part::empty(&settings));
        let symbols = inference.likelihoods.symbols();
        let verdict =
            paper.map_or_else(|| Verdict::Pooled(Box::new(inference)), |verdict| Verdict::Paper(Box::new(verdict)));
        Analysis { span, shape, snr, symbols, eigenvalues, interference, regions, verdict, settings }
    }

    /// For each segment, how many symbols come before its data.
    fn preambles(&mut self, segments: &[Segment], gains: &[Vec<f32>]) -> Vec<usize> {
        if let [only] = segments
            && only.symbols() >= OUTWEIGHS_A_PREAMBLE
        {
            return vec![0];
        }
        let opening = |(segment, gains): (&Segment, &Vec<f32>)| {
            let symbols = Vec::from_iter(0..segment.symbols().min(OPENING));
            self.spare = self.demodulator.demodulate_only(segment, gains, &symbols, std::mem::take(&mut self.spare));
            Opening::of(&self.spare)
        };
        Opening::preambles(&Vec::from_iter(segments.iter().zip(gains).map(opening)))
    }

    /// `None` if `symbols` are only a sample, and the grid already shows that a sample will not do.
    fn analyse_symbols(&mut self, task: Task, symbols: &[usize]) -> Option<Part> {
        let (Task { segment, tuning, gains, preamble, settings, told, allocation }, isa) = (task, self.isa);
        let grid = self.demodulator.demodulate_only(segment, gains, symbols, std::mem::take(&mut self.spare));
        let mut grid = if told.is_some() { grid } else { cancel_tones(isa, grid) };
        grid.preamble = symbols.partition_point(|&symbol| symbol < preamble);
        let occupancy = match told {
            Some(carriers) => Occupancy::told(isa, &grid, carriers),
            None => Occupancy::of(isa, &grid, tuning.noise_bandwidth),
        };
        let is_sample = symbols.len() < segment.symbols();
        if is_sample && !effort::may_settle(&grid, &occupancy) {
            self.spare = grid;
            return None;
        }
        let excluded = allocation.map(|allocation| allocation::without_traffic(allocation, segment, tuning, symbols));
        let occupancy = excluded.map(|symbols| occupancy.without(&symbols)).unwrap_or(occupancy);
        let scale = tuning.decimation as f64;
        let frequency = |carrier: usize| tuning.shift + (grid.lowest + carrier as f64) / (segment.fft * scale);
        let ends = [occupancy.band.start, occupancy.band.end];
        let shape = Shape {
            fft: segment.fft * scale,
            prefix: segment.prefix() * scale,
            centre: frequency(occupancy.centre()),
            width: occupancy.band.len(),
            occupied: occupancy.occupied,
            cut: (0..2)
                .any(|side| segment.guide.is_some_and(|guide| guide.cut[side]) && frequency(ends[side]).abs() > FLAT),
        };
        let drift = told.is_none().then_some(Drift { bound: segment.drift / segment.fft, exact: segment.exact });
        let residual = (settings.method == Method::Pooled && grid.antennas() > 1)
            .then(|| Residual::of(&mut self.planner, segment, &grid, &occupancy));
        let (snr, clean) = (occupancy.snr, CleanGrid::new(isa, grid, occupancy, residual, segment.prefix(), drift));
        let mut part = Part {
            shape,
            snr,
            interference: clean.interference_ratio.filter(|&ratio| ratio > LEAST_INTERFERENCE),
            ..Part::empty(settings)
        };
        match clean.measure(&clean.occupancy, settings) {
            Some(measured) => self.identify(task, &measured, is_sample, &mut part),
            None => {
                part.inference.likelihoods =
                    Likelihoods::unmeasured(symbols.len(), clean.occupancy.preamble(&clean.grid), clean.grid.antennas())
            }
        }
        self.spare = clean.grid;
        Some(part)
    }

    fn identify(
        &mut self,
        Task { segment, tuning, settings, .. }: Task,
        measured: &Measured,
        is_sample: bool,
        part: &mut Part,
    ) {
        let mut likelihoods = measured.examine(settings);
        part.eigenvalues = measured.statistics.spectra.mean_values(measured.statistics.antennas);
        if settings.method == Method::Paper {
            self.paper.take_if(|(made_for, _)| *made_for != settings.false_alarm);
            let (_, paper) =
                self.paper.get_or_insert_with(|| (settings.false_alarm, Paper::new(self.isa, settings.false_alarm)));
            part.paper = measured.decide_as_published(paper, likelihoods.lead(&settings.codebook));
        }
        let has_shares = !likelihoods.eludes_tiles(&settings.codebook);
        let is_mixed = !is_sample
            && has_shares
            && settings.method == Method::Pooled
            && measured.statistics.antennas > 1
            && likelihoods.may_be_mixed();
        let map = (settings.map || is_mixed).then(|| measured.map(settings));
        likelihoods.shares = map.as_ref().filter(|_| has_shares).map(|map| map.shares).unwrap_or_default();
        part.inference = Inference::new(likelihoods, &settings.codebook, settings.rules);
        if let Some(map) = map.filter(|_| settings.map) {
            part.regions = regions::place(&map, measured, &part.inference, segment, tuning, settings);
        }
    }
}

/// Each chain's gain, which is 0 for one that is broken or off frequency. The segment's offset becomes that of the others.
fn working_gains(segment: &mut Segment, tuning: Tuning, is_synchronised: bool) -> Vec<f32> {
    let mut gains = chain_gains(segment, tuning.shift * tuning.decimation as f64);
    if let Some(detuning) = (!is_synchronised).then(|| Detuning::of(segment, &gains)).flatten() {
        detuning.antennas.iter().for_each(|&antenna| gains[antenna] = 0.0);
        segment.offset += detuning.shift;
    }
    gains
}

impl Part {
    fn empty(settings: &Settings) -> Self {
        let inference = Inference::new(Likelihoods::default(), &settings.codebook, settings.rules);
        Self {
            shape: Shape::default(),
            snr: 0.0,
            interference: None,
            eigenvalues: Vec::new(),
            regions: Vec::new(),
            inference,
            paper: None,
        }
    }

    /// With a shorter segment of the same window.
    fn joined(mut self, next: Self, settings: &Settings) -> Self {
        let (mut likelihoods, added) = (self.inference.likelihoods, next.inference.likelihoods);
        likelihoods.absorb(&added);
        self.snr += (next.snr - self.snr) * added.symbols() as f32 / likelihoods.symbols().max(1) as f32;
        self.regions.extend(next.regions);
        Self { inference: Inference::new(likelihoods, &settings.codebook, settings.rules), ..self }
    }
}
