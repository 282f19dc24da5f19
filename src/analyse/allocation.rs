//! What a known LTE cell tells the blind method: its edges, and which symbols hold nothing but traffic.

use crate::{
    channelise::Tuning,
    track::{Allocation, BandGuide, Segment},
};

/// A signal's filter passes at least this many carriers beyond the edges that the search drew.
const FILTER_MARGIN: f64 = 1.5;

/// Gives the segment the cell's edges, as far as the radio and the signal's filter have let them through.
pub(super) fn use_edges(allocation: &Allocation, segment: &mut Segment, tuning: Tuning) {
    let drawn = segment.guide.unwrap_or(BandGuide { outermost: [-0.5, 0.5], slack: [0.0; 2], cut: [true; 2] });
    let mut guide = drawn;
    for (side, (edge, outwards)) in [(allocation.band.start, -1.0), (allocation.band.end, 1.0)].into_iter().enumerate()
    {
        let outermost = (edge - tuning.shift) * tuning.decimation as f64 - outwards * 0.5 / segment.fft;
        let beyond = outwards * (outermost - drawn.outermost[side]) * segment.fft;
        if edge.abs() < 0.5 && (tuning == Tuning::DIRECT || beyond <= FILTER_MARGIN) {
            (guide.outermost[side], guide.slack[side], guide.cut[side]) = (outermost, 0.0, false);
        } else if segment.guide.is_none() {
            return;
        }
    }
    segment.guide = Some(guide);
}

/// The places among `symbols` of those with control channels or reference signals, or that are no part of the downlink.
pub(super) fn without_traffic(
    allocation: &Allocation,
    segment: &Segment,
    tuning: Tuning,
    symbols: &[usize],
) -> Vec<usize> {
    let reach = (segment.period * tuning.decimation as f64 / 2.0) as i64;
    let has_traffic = |symbol: usize| {
        let body = tuning.to_input(segment.body(symbol));
        let next = allocation.bodies.partition_point(|&start| start < body - reach);
        allocation.bodies.get(next).is_some_and(|&start| start < body + reach)
    };
    (0..symbols.len()).filter(|&place| !has_traffic(symbols[place])).collect()
}
