//! Reads what LTE and NR cells broadcast about themselves. The blind stages know nothing of this.
//!
//! It reads the synchronisation signals, the reference signals and LTE's master information block, and nothing that is
//! addressed to a user. A cheap screen covers every frequency at once, and only what it points to is looked at closely.

mod bands;
mod capture;
mod demodulate;
pub(crate) mod describe;
mod fourier;
pub(crate) mod lte;
mod matched;
pub(crate) mod nr;
mod repetition;
pub(crate) mod shift_register;
mod synchronisation;

use self::capture::View;
pub(crate) use self::capture::{Buffer, Capture};

/// The rates at which cells are read. A little under 1.92 MS/s still holds LTE's central blocks.
pub(crate) const RATES: std::ops::RangeInclusive<f64> = 1.4e6..=250e6;
/// The shortest capture that is sure to hold a whole NR block, and LTE's reference signals twice.
pub(crate) const SHORTEST_SECONDS: f64 = 0.0205;
/// The samples, over all antennas, that are screened unless something repeats as a cell does.
const QUICK_SAMPLES: usize = 320_000;

/// The cells in a capture.
#[derive(Default)]
pub(crate) struct Findings {
    /// Each with what its subframes showed. On one frequency the strongest comes first.
    pub lte: Vec<(lte::Monitor, Vec<lte::Reading>)>,
    pub nr: Vec<nr::NrCell>,
}

/// A cell is `expected` where one was before, or where a signal has LTE's slots. The search is then thorough in any case.
pub(crate) fn search(capture: &dyn Capture, expected: bool) -> Findings {
    // No cell can be read from less than a subframe.
    if !RATES.contains(&capture.rate()) || capture.antennas() == 0 || capture.seconds() < lte::FRAME_SECONDS / 10.0 {
        return Findings::default();
    }
    let quick = View::within(capture, QUICK_SAMPLES, SHORTEST_SECONDS);
    let repeats = if expected { Some(true) } else { repetition::repeats(&quick) };
    let cells = match repeats {
        Some(true) => lte::search(capture, capture, true),
        // A cell may still be there whose channel changes within a frame.
        Some(false) => lte::search(capture, &View::within(capture, QUICK_SAMPLES, lte::FRAME_SECONDS), false),
        None => lte::search(capture, capture, capture.seconds() > 0.9 * lte::FRAME_SECONDS),
    };
    let mut lte: Vec<_> = cells.into_iter().filter_map(|cell| lte::Monitor::new(cell, capture)).collect();
    let mut nr = nr::search(capture, &quick);
    drop_images(&mut lte, |(monitor, _)| (monitor.cell.mirrored, monitor.levels().0));
    drop_images(&mut nr, |cell| (cell.mirrored, cell.power));
    Findings { lte, nr }
}

/// A radio's I and Q are swapped for all cells or for none. Those that disagree with the strongest are images, which an
/// imbalance between I and Q makes.
fn drop_images<T>(cells: &mut Vec<T>, describe: impl Fn(&T) -> (bool, f32)) {
    let strongest = |mirrored: bool| {
        cells.iter().map(&describe).filter(|one| one.0 == mirrored).map(|one| one.1).fold(-1.0, f32::max)
    };
    // Without its Q branch a radio hears both alike.
    let is_mirrored = strongest(true) > (2.0 * strongest(false)).max(-1.0);
    cells.retain(|cell| describe(cell).0 == is_mirrored);
}
