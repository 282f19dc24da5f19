//! Finds the LTE carriers in a capture, and on each reads one cell after another, strongest first.

use super::{
    baseband::baseband,
    broadcast,
    cancel::cancel,
    channel::Channels,
    frame::{CENTRAL, FRAME_SECONDS, SPACING, Timing},
    grid::Grid,
    identify::{Identity, identify},
    screen,
    sequences::primary,
};
use crate::cells::{
    Capture,
    capture::{View, mirror},
    matched::{Peak, Search},
};

/// How far the screen's centre can be from the true one: a quarter of the primary signal's width.
const SCREEN_ERROR_HZ: f64 = 16.0 * SPACING;
/// How far from a cell a radio may be that was tuned to it.
const TUNING_ERROR_HZ: f64 = 105e3;
/// A Zadoff-Chu sequence matches itself at several pairs of delay and frequency, so this many peaks are tried.
const PEAKS: usize = 6;
/// Chance gives the reference signals this [`Grid::agreement`] once in 2e7 trials.
const LEAST_AGREEMENT: f32 = 20.0;
/// Cells on one frequency.
const MOST_CELLS: usize = 8;
/// Candidates in a row that may come to nothing, before the weaker ones are left.
const PATIENCE: usize = 12;

/// A cell whose master information block has been read.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct LteCell {
    pub pci: u16,
    pub ports: usize,
    pub blocks: usize,
    /// From the tuned frequency, as the capture has it.
    pub offset_hz: f64,
    /// I and Q are swapped.
    pub mirrored: bool,
    pub timing: Timing,
}

/// `screened` is the part of the capture that is screened. A `thorough` search follows fainter candidates, and tries every
/// time and frequency at which a cell can be that the radio was tuned to.
pub(in crate::cells) fn search(capture: &dyn Capture, screened: &dyn Capture, thorough: bool) -> Vec<LteCell> {
    let sequences = [primary(0), primary(1), primary(2), primary(0).mirrored()];
    let mut carriers = Carriers { capture, read: Vec::new(), cells: Vec::new() };
    let mut failures = 0;
    for candidate in screen::candidates(screened, if thorough { 8.0 } else { 0.5 }) {
        if failures < PATIENCE && !carriers.has_read(candidate.centre_hz) {
            let search = Search {
                centre_hz: candidate.centre_hz,
                reach_hz: SCREEN_ERROR_HZ,
                times: candidate.time - 1.25 / SPACING..candidate.time + 1.25 / SPACING,
                ..whole(screened, &sequences[candidate.sequence..=candidate.sequence])
            };
            let peaks =
                search.peaks(screened, PEAKS).into_iter().map(|peak| Peak { sequence: candidate.sequence, ..peak });
            failures = if carriers.follow(screened, peaks) { 0 } else { failures + 1 };
        }
    }
    if thorough && !carriers.has_read(0.0) {
        // Two antennas fade apart, and the cost grows with each.
        let part = View::within(capture, 2 * capture.samples(), capture.seconds());
        let peaks = Search { reach_hz: TUNING_ERROR_HZ, ..whole(&part, &sequences) }.peaks(&part, 2 * PEAKS);
        carriers.follow(capture, peaks.into_iter());
    }
    carriers.cells
}

/// Every time in a half frame, at the centre.
fn whole<'a>(capture: &dyn Capture, sequences: &'a [crate::cells::synchronisation::Sequence]) -> Search<'a> {
    let period = FRAME_SECONDS / 2.0;
    let repetitions = (capture.seconds() / period).ceil() as usize;
    Search { sequences, spacing: SPACING, centre_hz: 0.0, reach_hz: 0.0, times: 0.0..period, period, repetitions }
}

struct Carriers<'a> {
    capture: &'a dyn Capture,
    /// The centres at which reference signals were found.
    read: Vec<f64>,
    cells: Vec<LteCell>,
}

impl Carriers<'_> {
    fn has_read(&self, centre_hz: f64) -> bool {
        self.read.iter().any(|read| (read - centre_hz).abs() < CENTRAL as f64 * SPACING / 2.0)
    }

    /// Reads the carrier of the peak with the best secondary signal. False if there is none.
    fn follow(&mut self, searched: &dyn Capture, peaks: impl Iterator<Item = Peak>) -> bool {
        let readings = |peak: Peak| {
            let sectors: &[(u16, bool)] = match peak.sequence {
                0 => &[(0, false)],
                1 => &[(1, false), (2, true)],
                2 => &[(2, false), (1, true)],
                _ => &[(0, true)],
            };
            sectors.iter().filter_map(move |&(sector, mirrored)| {
                let centre_hz = mirror(peak.centre_hz, mirrored);
                Some((identify(&View::of(searched, mirrored), sector, centre_hz, peak.recurrence)?, mirrored))
            })
        };
        let best = peaks.flat_map(readings).max_by(|a, b| a.0.score.total_cmp(&b.0.score));
        best.is_some_and(|(identity, mirrored)| self.read_carrier(identity.centre_hz, mirrored))
    }

    fn read_carrier(&mut self, centre_hz: f64, mirrored: bool) -> bool {
        let mut baseband = baseband(&View::of(self.capture, mirrored), centre_hz);
        let (sequences, mut heard) = ([0, 1, 2].map(primary), Vec::new());
        // Cells on one frequency are within a few hundred hertz of each other.
        let mut rest_hz = 0.0;
        while heard.len() < MOST_CELLS {
            let peaks = Search { centre_hz: rest_hz, ..whole(&baseband, &sequences) }.peaks(&baseband, PEAKS);
            let identities =
                peaks.iter().filter_map(|peak| identify(&baseband, peak.sequence as u16, rest_hz, peak.recurrence));
            let mut new = identities.filter(|identity| !heard.contains(&identity.pci));
            let Some(grid) = new.find_map(|identity| confirm(&baseband, identity)) else { break };
            let channels = Channels::of(&grid);
            let broadcast = broadcast::read(&grid, &channels);
            self.cells.extend(broadcast.map(|broadcast| LteCell {
                pci: grid.pci,
                ports: broadcast.mib.ports,
                blocks: broadcast.mib.blocks(),
                offset_hz: mirror(centre_hz + grid.centre_hz, mirrored),
                mirrored,
                timing: grid.timing,
            }));
            cancel(&mut baseband, &grid, &channels, broadcast);
            if heard.is_empty() {
                rest_hz = grid.centre_hz;
                self.read.push(mirror(centre_hz, mirrored));
            }
            heard.push(grid.pci);
        }
        !heard.is_empty()
    }
}

/// The cell's grid, in tune and in time, if its reference signals are there.
fn confirm(baseband: &dyn Capture, identity: Identity) -> Option<Grid> {
    let mut grid = Grid::new(baseband, identity);
    let (score, error_hz) = grid.agreement();
    (score >= LEAST_AGREEMENT).then(|| {
        grid.refine(baseband, error_hz);
        grid
    })
}
