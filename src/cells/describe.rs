//! Cells as they are reported.

use super::{
    bands::{self, Channel},
    capture::mirror,
    lte::{
        Load, Monitor,
        frame::{BLOCK, SPACING},
    },
    nr::NrCell,
};
use crate::{Cell, stats::rounded};

/// A level that cannot be told from the noise is reported as this share of it.
const LEAST_SNR: f32 = 0.01;

/// `tuned` is the radio's frequency, where it is known.
pub(crate) fn lte(monitor: &Monitor, tuned: Option<f64>) -> Cell {
    let (found, format) = (monitor.cell, monitor.cell.timing.format);
    let cell = Cell {
        standard: Cell::LTE.to_owned(),
        pci: found.pci,
        subcarrier_spacing_hz: SPACING,
        ports: Some(found.ports),
        resource_blocks: Some(found.blocks),
        duplex: Some(if format.tdd { "TDD" } else { "FDD" }.to_owned()),
        extended_prefix: Some(format.extended),
        ..Cell::default()
    };
    let width_hz = (found.blocks * BLOCK) as f64 * SPACING;
    let channel = |hz: f64| bands::lte(hz, found.timing.stretch - 1.0, format.tdd, width_hz);
    with_levels(placed(cell, found.offset_hz, found.mirrored, tuned, channel), monitor.levels())
}

pub(crate) fn nr(found: &NrCell, tuned: Option<f64>) -> Cell {
    let cell =
        Cell { standard: Cell::NR.to_owned(), pci: found.pci, subcarrier_spacing_hz: found.spacing, ..Cell::default() };
    with_levels(placed(cell, found.offset_hz, found.mirrored, tuned, bands::nr), (found.power, found.noise))
}

fn placed(
    cell: Cell,
    offset_hz: f64,
    mirrored: bool,
    tuned: Option<f64>,
    channel: impl Fn(f64) -> Option<Channel>,
) -> Cell {
    let cell = Cell { offset_hz: rounded(offset_hz, 0), iq_swapped: mirrored, ..cell };
    let Some(measured) = tuned.map(|tuned| tuned + mirror(offset_hz, mirrored)).filter(|&hz| hz > 0.0) else {
        return cell;
    };
    // Outside every band, as in a recording that calls its centre 0 Hz, the raster means nothing.
    match channel(measured).filter(|channel| !channel.bands.is_empty()) {
        None => Cell { frequency_hz: Some(measured.round()), ..cell },
        Some(Channel { frequency_hz, bands, number }) => Cell {
            frequency_hz: Some(frequency_hz),
            error_ppm: Some(rounded((frequency_hz / measured - 1.0) * 1e6, 2)),
            bands,
            channel: number,
            ..cell
        },
    }
}

pub(crate) fn with_levels(cell: Cell, (power, noise): (f32, f32)) -> Cell {
    let decibels = |power: f32| 10.0 * f64::from(power.max(f32::MIN_POSITIVE)).log10();
    let power = decibels(power.max(LEAST_SNR * noise));
    Cell { power_dbfs: rounded(power, 1), snr_db: rounded(power - decibels(noise), 1), ..cell }
}

pub(crate) fn with_load(cell: Cell, load: &Load) -> Cell {
    Cell { load: load.share().map(|share| rounded(share.into(), 2)), idle: load.is_idle() == Some(true), ..cell }
}
