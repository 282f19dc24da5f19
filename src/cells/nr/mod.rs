//! NR: the identity and frequency of each synchronisation block. Its broadcast channel is not decoded.

mod screen;
pub(crate) mod sequences;

use self::sequences::{CARRIERS, GROUPS, PERIOD_SECONDS, SYMBOL, primary, references, secondary};
use super::{
    Capture,
    capture::{View, mirror},
    demodulate::Demodulator,
    fourier::{energy, ratio},
    matched::{Peak, Search},
    synchronisation::{Primary, Recurrence, Sequence, correlation},
};
use crate::Sample;

/// How many carriers the screen's centre can be from the true one. A fade across part of the primary signal moves it by
/// up to the second number, which is searched only for a contrast that noise does not reach.
const SCREEN_ERROR: [f64; 2] = [16.0, 48.0];
const CLEAR_CONTRAST: f32 = 3.5;
/// Chance gives one of the 336 secondary signals this score once in 1e7 trials.
const LEAST_SCORE: f32 = 22.0;
/// And one of the eight reference signals this once in 400.
const LEAST_AGREEMENT: f32 = 8.0;
/// One for each sector.
const PEAKS: usize = 3;
/// Candidates that may come to nothing: in one band, which an interferer can fill with them, and in all.
const PATIENCE: (usize, usize) = (2, 8);
/// Candidates that are tried at all.
const MOST_TRIED: usize = 32;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct NrCell {
    pub pci: u16,
    pub spacing: f64,
    /// From the tuned frequency to the block's carrier 120, as the capture has it.
    pub offset_hz: f64,
    /// I and Q are swapped.
    pub mirrored: bool,
    /// Of one carrier of the secondary signal at one antenna, in the strongest block.
    pub power: f32,
    pub noise: f32,
}

/// `screened` is the part of the capture that is screened.
pub(super) fn search(capture: &dyn Capture, screened: &dyn Capture) -> Vec<NrCell> {
    let plain = [0, 1, 2].map(primary);
    let sequences = [plain.clone(), plain.each_ref().map(Sequence::mirrored)].concat();
    let (mut cells, mut failed, mut tried) = (Vec::<NrCell>::new(), Vec::new(), 0);
    for candidate in screen::candidates(screened) {
        let in_its_band = failed.iter().filter(|other| candidate.shares_band(other)).count();
        if in_its_band >= PATIENCE.0 || failed.len() >= PATIENCE.1 || tried >= MOST_TRIED {
            continue;
        }
        let screen::Candidate { spacing, centre_hz, time, contrast } = candidate;
        let search = Search {
            sequences: &sequences,
            spacing,
            centre_hz,
            reach_hz: SCREEN_ERROR[usize::from(contrast > CLEAR_CONTRAST)] * spacing,
            times: time - 1.25 / spacing..time + 1.25 / spacing,
            period: PERIOD_SECONDS,
            repetitions: 1,
        };
        let found: Vec<_> =
            search.peaks(screened, PEAKS).into_iter().flat_map(|peak| read(capture, spacing, peak)).collect();
        failed.extend(found.is_empty().then_some(candidate));
        tried += 1;
        for cell in found {
            let is_same =
                |known: &&mut NrCell| known.pci == cell.pci && (known.offset_hz - cell.offset_hz).abs() < spacing;
            match cells.iter_mut().find(is_same) {
                Some(known) if known.power < cell.power => *known = cell,
                Some(_) => {}
                None => cells.push(cell),
            }
        }
    }
    cells
}

/// The cells whose blocks have this primary signal.
fn read(capture: &dyn Capture, spacing: f64, peak: Peak) -> Vec<NrCell> {
    let (sector, mirrored) = ((peak.sequence % 3) as u16, peak.sequence >= 3);
    let (view, sequence) = (View::of(capture, mirrored), primary(sector));
    let mut received = Primary::new(&view, &sequence, spacing, mirror(peak.centre_hz, mirrored), peak.recurrence);
    let cells = received.equalised(2.0 * SYMBOL / spacing, 1);
    let energy = energy(&cells);
    let mut identities: Vec<_> = (0..GROUPS).map(|group| 3 * group + sector).collect();
    identities.retain(|&pci| correlation(&cells, &secondary(pci), energy) >= LEAST_SCORE);
    if identities.is_empty() {
        return Vec::new();
    }
    received.refine();
    let block = Block::new(&view, spacing, received.centre_hz, peak.recurrence.first);
    // Both signals are built on one m-sequence, so a block read at the wrong frequency can pass for another cell's.
    identities.retain(|&pci| (0..8).any(|index| block.agreement(pci, index) >= LEAST_AGREEMENT));
    let cell = |pci| {
        let (power, noise) = block.levels(pci);
        // The secondary signal measures the frequency as well as the primary does, and is this cell's alone.
        let own = Sequence { values: secondary(pci).map(Sample::from).to_vec(), ..primary(sector) };
        let later = Recurrence { first: peak.recurrence.first + 2.0 * SYMBOL / spacing, ..peak.recurrence };
        let mut second = Primary::new(&view, &own, spacing, received.centre_hz, later);
        second.refine();
        let offset_hz = mirror(received.centre_hz.midpoint(second.centre_hz), mirrored);
        NrCell { pci, spacing, offset_hz, mirrored, power, noise }
    };
    identities.into_iter().map(cell).collect()
}

/// By antenna, symbol and carrier.
struct Block(Vec<[Vec<Sample>; 4]>);

impl Block {
    fn new(capture: &dyn Capture, spacing: f64, centre_hz: f64, time: f64) -> Self {
        let mut demodulator = Demodulator::new(capture.rate(), spacing, centre_hz, CARRIERS);
        let of_antenna = |antenna| {
            let mut symbols =
                [0.0, 1.0, 2.0, 3.0].map(|at| demodulator.symbol(capture, antenna, time + at * SYMBOL / spacing));
            for (carrier, cell) in symbols.iter_mut().flat_map(|cells| CARRIERS.zip(cells)) {
                if (centre_hz + f64::from(carrier) * spacing).abs() > capture.rate() / 2.0 {
                    *cell = Sample::ZERO;
                }
            }
            symbols
        };
        Self((0..capture.antennas()).map(of_antenna).collect())
    }

    /// `|sum z|^2 / sum |z|^2` over the products `z` of adjacent reference cells, without their values.
    fn agreement(&self, pci: u16, index: u32) -> f32 {
        let references: Vec<_> = references(pci, index).collect();
        let product = |pair: &[((usize, i32), Sample)]| {
            let of_antenna = |symbols: &[Vec<Sample>; 4]| {
                let [low, high] = [pair[0], pair[1]]
                    .map(|((at, k), value)| symbols[at][(k - CARRIERS.start) as usize] * value.conj());
                high * low.conj()
            };
            self.0.iter().map(of_antenna).sum()
        };
        let products: Vec<Sample> =
            references.windows(2).filter(|pair| pair[1].0.1 - pair[0].0.1 == 4).map(product).collect();
        ratio(products.iter().sum::<Sample>().norm_sqr(), energy(&products))
    }

    /// The secondary signal's power and the rest: what adjacent carriers share, and half the power of their difference.
    fn levels(&self, pci: u16) -> (f32, f32) {
        let (signs, mut shared, mut rest) = (secondary(pci), 0.0, 0.0);
        for symbols in &self.0 {
            let cells = &symbols[2][(primary(0).lowest - CARRIERS.start) as usize..];
            let channel: Vec<_> = cells.iter().zip(signs).map(|(cell, sign)| cell * sign).collect();
            shared += channel.windows(2).map(|pair| pair[1] * pair[0].conj()).sum::<Sample>().norm();
            rest += channel.windows(2).map(|pair| (pair[1] - pair[0]).norm_sqr() / 2.0).sum::<f32>();
        }
        let count = (self.0.len() * (signs.len() - 1)) as f32;
        (shared / count, rest / count)
    }
}
