//! Turns a proved signal into what a tracker starts from: its prefix, as seen through its filter.

use std::ops::Range;

use rustfft::FftPlanner;

use super::{acquisition::Acquisition, guide::BandGuide, prefix_detector::PrefixDetector};
use crate::{
    channelise::{Band, Channeliser, Tuning},
    detect::Detection,
    prefix::FftSize,
    samples::{History, levelling},
    stats::peak,
};

/// The prefix is measured on enough symbols for this score, and on no fewer than these.
const AMPLE_SCORE: f64 = 2000.0;
const AMPLE_SYMBOLS: f64 = 56.0;

/// A signal that a search found, ready to be tracked.
#[derive(Debug, Clone)]
pub(crate) struct Acquired {
    /// From its lower edge to its upper one, in cycles per input sample.
    pub band: Range<f64>,
    /// Its part of the input's power.
    pub power: f32,
    /// It lasted through the search.
    pub is_steady: bool,
    /// The filter that it needs, if any.
    pub filter: Option<Band>,
    /// What the acquisition's positions refer to: the input, or a channeliser of `filter` that starts at `tuning.origin`.
    pub tuning: Tuning,
    pub acquisition: Acquisition,
}

/// `excerpt` is the range of `input` that the signal's positions count from.
pub(crate) fn acquire(
    planner: &mut FftPlanner<f32>,
    input: &History,
    excerpt: &Range<i64>,
    signal: &Detection,
    filter: Option<Band>,
) -> Option<Acquired> {
    let coarse = &signal.coarse;
    let stretch = busiest_stretch(signal);
    let stretch = excerpt.start + stretch.start as i64..excerpt.start + stretch.end.ceil() as i64;
    // Only that stretch is filtered, from a position that any decimation divides.
    let skipped = (stretch.start - excerpt.start) & !0xfff;
    let channeliser = filter.as_ref().map(|band| {
        let mut channeliser = Channeliser::new(planner, band, input, excerpt.start + skipped);
        channeliser.run(&input.excerpt(excerpt.start..stretch.end + 1), true);
        channeliser
    });
    let (history, local) =
        channeliser.as_ref().map_or((input, Tuning::DIRECT), |channeliser| (&channeliser.output, channeliser.tuning));
    let tuning = if channeliser.is_some() { Tuning { origin: excerpt.start, ..local } } else { local };
    let scale = tuning.decimation as f64;
    let place = |tuning: Tuning, offset: f64| ((excerpt.start - tuning.origin) as f64 + offset) / scale;
    let range = (stretch.start - local.origin) / scale as i64..(stretch.end - local.origin) / scale as i64;

    let size = FftSize { samples: coarse.size.samples / scale, error: coarse.size.error / scale };
    let (period, gains) = (coarse.period / scale, levelling(&history.power(range.clone())));
    let detector =
        PrefixDetector::measure(input.isa, history, &gains, size.samples, period, place(local, coarse.start), range)?;
    let carrier = |edge: f64, inward: f64| (edge - tuning.shift) * scale + 0.5 * inward / size.samples;
    let outermost = [carrier(signal.band.start, 1.0), carrier(signal.band.end, -1.0)];
    let acquisition = Acquisition {
        size,
        period,
        period_error: coarse.period_error / scale,
        start: place(tuning, coarse.start),
        start_error: coarse.start_error / scale,
        detector,
        gains,
        from: place(tuning, 0.0) as i64,
        guide: BandGuide { outermost, slack: signal.slack, cut: signal.cut },
    };
    Some(Acquired {
        band: signal.band.clone(),
        power: signal.power,
        is_steady: signal.is_steady,
        filter,
        tuning,
        acquisition,
    })
}

/// The part of the signal's range that holds most of its loudest symbols, and is just long enough.
fn busiest_stretch(signal: &Detection) -> Range<f64> {
    let coarse = &signal.coarse;
    let whole = coarse.range.end - coarse.range.start;
    let len = (whole * AMPLE_SCORE / coarse.score).max(AMPLE_SYMBOLS * coarse.period).min(whole);
    let from = |(start, _): &(f64, f32)| {
        (start - coarse.period).clamp(coarse.range.start, (coarse.range.end - len).max(coarse.range.start))
    };
    let held = |from: f64| coarse.loudest.iter().filter(|(start, _)| (from..from + len).contains(start)).count() as f32;
    let start = coarse.loudest.get(peak(coarse.loudest.iter().map(from).map(held)).0).map_or(coarse.range.start, from);
    start..start + len
}
