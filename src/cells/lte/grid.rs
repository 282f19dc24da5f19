//! The central carriers of one cell, and what its reference signals say of its presence, frequency and timing.

use std::ops::Range;

use super::{
    frame::{CENTRAL, CENTRAL_BLOCKS, SPACING, Timing},
    identify::Identity,
    sequences::References,
};
use crate::{
    Sample,
    cells::{
        Capture,
        demodulate::Demodulator,
        fourier::{energy, ratio, turns},
    },
    stats::{peak, phasor},
};

/// Adjacent reference cells that are added before they are compared. Three span 270 kHz, over which most channels hold.
const POOLED: usize = 3;
/// In a shorter capture the timing's drift is too small to measure, and to matter.
const DRIFT_SECONDS: f64 = 0.03;

pub(super) struct Grid {
    pub pci: u16,
    pub timing: Timing,
    pub centre_hz: f64,
    pub references: References,
    pub antennas: usize,
    /// Those that lie wholly in the capture.
    pub symbols: Range<i64>,
    /// By symbol and then antenna. Symbols in which a cell broadcasts nothing are empty.
    cells: Vec<Vec<Sample>>,
}

impl Grid {
    pub fn new(capture: &dyn Capture, Identity { pci, timing, centre_hz, .. }: Identity) -> Self {
        let references = References::new(pci, timing.format, CENTRAL_BLOCKS);
        let antennas = capture.antennas();
        let mut grid = Self { pci, timing, centre_hz, references, antennas, symbols: 0..0, cells: Vec::new() };
        grid.demodulate(capture);
        grid
    }

    fn demodulate(&mut self, capture: &dyn Capture) {
        let (timing, format, half) = (self.timing, self.timing.format, CENTRAL as i32 / 2);
        let mut demodulator = Demodulator::new(capture.rate(), SPACING, self.centre_hz, -half..half + 1);
        let around = timing.subframe_at(0.0) * format.subframe()
            ..(timing.subframe_at(capture.seconds()) + 1) * format.subframe();
        let mut inside = around.filter(|&symbol| {
            let span = demodulator.span(timing.body_start(symbol));
            span.start >= 0 && span.end <= capture.samples() as i64
        });
        let first = inside.next().unwrap_or(0);
        self.symbols = first..inside.next_back().map_or(first, |last| last + 1);
        self.cells.clear();
        for symbol in self.symbols.clone() {
            let is_used = [0, 2].iter().any(|&port| format.reference_shift(self.pci, port, symbol).is_some())
                || [format.primary(), format.secondary()].contains(&symbol.rem_euclid(format.frame() / 2))
                || (format.slot()..format.slot() + 4).contains(&symbol.rem_euclid(format.frame()));
            self.cells.extend((0..self.antennas).map(|antenna| {
                if !is_used {
                    return Vec::new();
                }
                let mut cells = demodulator.symbol(capture, antenna, timing.body_start(symbol));
                cells.remove(CENTRAL / 2);
                cells
            }));
        }
    }

    /// Empty for a symbol outside the capture.
    pub fn cells(&self, symbol: i64, antenna: usize) -> &[Sample] {
        match self.symbols.contains(&symbol) {
            true => &self.cells[(symbol - self.symbols.start) as usize * self.antennas + antenna],
            false => &[],
        }
    }

    /// A port's reference cells without their values: the carrier and the channel there, with noise.
    pub fn pilots(&self, port: usize, symbol: i64, antenna: usize) -> impl Iterator<Item = (usize, Sample)> {
        let cells = self.cells(symbol, antenna);
        self.references.of(port, symbol).filter_map(move |(k, value)| Some((k, cells.get(k)? * value.conj())))
    }

    /// The same with a power of 1, so that an uplink or an interferer in some symbols does not drown the rest.
    fn levelled(&self, port: usize, symbol: i64, antenna: usize) -> Vec<Sample> {
        let mut pilots: Vec<_> = self.pilots(port, symbol, antenna).map(|(_, pilot)| pilot).collect();
        let scale = ratio(1.0, energy(&pilots).sqrt());
        pilots.iter_mut().for_each(|pilot| *pilot *= scale);
        pilots
    }

    /// How well the reference signals of ports 0 and 1 agree with those one slot later, and the frequency error that
    /// their turn shows. The score is `|sum z|^2 / sum |z|^2` over the products `z`, added for the two ports. Without the cell
    /// its pseudo-random values make the phases random, and the score exceeds t once in `exp(t) / (1 + t)`.
    pub fn agreement(&self) -> (f32, f64) {
        let (format, slot) = (self.timing.format, self.timing.format.slot());
        let pooled = [0, 1].map(|port| Vec::from_iter(self.symbols.clone().map(|symbol| self.pooled(port, symbol))));
        let [across, within] = [slot, slot - 3].map(|lag| pooled.each_ref().map(|all| lag_product(all, lag as usize)));
        let score = across.iter().map(|(sum, squares)| ratio(sum.norm_sqr(), *squares)).sum();
        // The turn across a slot is exact, but repeats every 2 kHz. That between a slot's two reference symbols settles it.
        let seconds = |lag: i64| format.body_start(lag) - format.body_start(0);
        let errors = [-1.0, 0.0, 1.0].map(|whole| (whole + turns(across[0].0 + across[1].0)) / seconds(slot));
        // With the extended prefix the outer two fit alike, so the smaller error is favoured.
        let fit = |hz: f64| {
            ((within[0].0 + within[1].0) * phasor(-hz * seconds(slot - 3))).re / (1.0 + hz.abs() / SPACING) as f32
        };
        let fits = errors.map(fit);
        (score, errors[peak(fits).0])
    }

    /// By antenna and then frequency.
    fn pooled(&self, port: usize, symbol: i64) -> Vec<Sample> {
        let mut pooled = Vec::new();
        for antenna in 0..self.antennas {
            pooled.extend(self.levelled(port, symbol, antenna).chunks(POOLED).map(|run| run.iter().sum::<Sample>()));
        }
        pooled
    }

    /// Corrects the frequency, and moves the timing to the channel's mean delay in each half of the capture.
    pub fn refine(&mut self, capture: &dyn Capture, error_hz: f64) {
        let middle = self.symbols.start.midpoint(self.symbols.end);
        let halves = [self.symbols.start..middle, middle..self.symbols.end];
        let [early, late] = halves.map(|symbols| {
            let pairs = symbols.flat_map(|symbol| (0..2 * self.antennas).map(move |index| (symbol, index)));
            pairs.map(|(symbol, index)| slope(&self.levelled(index % 2, symbol, index / 2))).sum::<Sample>()
        });
        let drift = match capture.seconds() >= DRIFT_SECONDS {
            true => delay(late * early.conj()) / (capture.seconds() / 2.0),
            false => 0.0,
        };
        self.timing.correct(capture.seconds() / 2.0, delay(early + late), drift);
        self.centre_hz += error_hz;
        self.demodulate(capture);
    }
}

/// The sum of the products of pooled pilots with those `lag` symbols before, and the sum of their squares. Antennas are
/// added first, since their noise may be shared.
fn lag_product(pooled: &[Vec<Sample>], lag: usize) -> (Sample, f32) {
    let (mut sum, mut squares) = (Sample::ZERO, 0.0);
    for (early, late) in pooled.iter().zip(pooled.iter().skip(lag)) {
        let mut products = [Sample::ZERO; 2 * CENTRAL_BLOCKS / POOLED];
        for (index, (early, late)) in early.iter().zip(late).enumerate() {
            products[index % products.len()] += late * early.conj();
        }
        (sum, squares) = (sum + products.iter().sum::<Sample>(), squares + energy(&products));
    }
    (sum, squares)
}

/// The sum of each pilot times the conjugate of the one below it.
pub(super) fn slope(pilots: &[Sample]) -> Sample {
    pilots.windows(2).map(|pair| pair[1] * pair[0].conj()).sum()
}

/// The mean delay that a [`slope`] stands for.
pub(super) fn delay(slope: Sample) -> f64 {
    -turns(slope) / (6.0 * SPACING)
}
