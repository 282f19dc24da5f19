//! Reports for the outputs' tests: windows of 100 samples at 1 kS/s.

use crate::{Basis, Cell, Decision, Event, Ofdm, Region, Report, SignalSummary, report::NONE};

/// 80 Hz wide, and 100 Hz above the tuned frequency for each step of its number.
pub(super) fn ofdm(signal: u32) -> Ofdm {
    Ofdm {
        fft_size: 16.0,
        cp_len: 4.0,
        cfo_hz: Some(100.0 * f64::from(signal)),
        bandwidth_hz: Some(80.0),
        relative_offset: Some(0.1 * f64::from(signal)),
        relative_bandwidth: Some(0.08),
        ..Ofdm::default()
    }
}

pub(super) fn decision(signal: u32, label: &str, start_sample: u64) -> Decision {
    Decision {
        label: label.into(),
        confidence: 0.9,
        signal: Some(signal),
        ofdm: Some(ofdm(signal)),
        snr_db: Some(10.0),
        ..none(start_sample)
    }
}

pub(super) fn none(start_sample: u64) -> Decision {
    Decision { label: NONE.into(), start_sample, sample_count: 100, ..Decision::default() }
}

/// `SM2` in the upper three quarters of the band, and `AL` in the rest.
pub(super) fn mapped(signal: u32, start_sample: u64) -> Decision {
    let region = |label: &str, low: f64, high: f64| {
        let [low, high] = [low, high].map(|edge| 100.0 * f64::from(signal) + edge);
        Region {
            label: label.into(),
            confidence: 0.95,
            start_sample,
            sample_count: 100,
            low_hz: Some(low),
            high_hz: Some(high),
            relative_low: low / 1e3,
            relative_high: high / 1e3,
            ..Region::default()
        }
    };
    Decision {
        regions: Some(vec![region("AL", -40.0, -20.0), region("SM2", -20.0, 40.0)]),
        shares: Some([("AL".into(), 0.25), ("SM2".into(), 0.75)].into()),
        ..decision(signal, "SM2", start_sample)
    }
}

/// An idle LTE cell with two ports.
pub(super) fn idle(signal: u32, start_sample: u64) -> Decision {
    let cell = Cell {
        standard: Cell::LTE.into(),
        pci: 253,
        ports: Some(2),
        resource_blocks: Some(100),
        duplex: Some("TDD".into()),
        load: Some(0.02),
        idle: true,
        power_dbfs: -41.5,
        snr_db: 11.2,
        frequency_hz: Some(1890e6),
        bands: vec![39],
        channel: Some(38_350),
        error_ppm: Some(21.8),
        signal: Some(signal),
        ..Cell::default()
    };
    Decision { basis: Basis::Broadcast, cell: Some(Box::new(cell.described())), ..decision(signal, "AL", start_sample) }
}

pub(super) fn unlock(signal: u32, sample: u64) -> Report {
    Report::Event(Event { signal: Some(signal), ..Event::new("unlock", sample, "gone") })
}

pub(super) fn verdict(signal: u32, label: &str) -> SignalSummary {
    SignalSummary { signal, label: label.into(), ofdm: ofdm(signal), sample_count: 200, ..SignalSummary::default() }
}
