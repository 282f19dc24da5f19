//! Names the regions of a segment's map, and says where they lie in the input.

use std::{collections::BTreeMap, ops::Range};

use super::{measured::Measured, settings::Settings};
use crate::{
    Region, RegionEvidence, Score,
    channelise::Tuning,
    identify::{
        map::{Area, MOST_REGIONS, Map, Named, Naming},
        pooled::Inference,
    },
    report::UNKNOWN,
    stats::peak,
    track::Segment,
};

/// A region of this many cells shows any built-in code. So many of the largest are examined like a segment.
const LARGE: usize = 600;
const MOST_EXAMINED: usize = 6;

/// A region, in input samples and cycles per input sample.
pub(crate) struct Placed {
    samples: Range<i64>,
    frequencies: Range<f64>,
    area: Area,
    named: Named,
}

pub(super) fn place(
    map: &Map,
    measured: &Measured,
    inference: &Inference,
    segment: &Segment,
    tuning: Tuning,
    settings: &Settings,
) -> Vec<Placed> {
    let (clean, naming) =
        (measured.clean, Naming::of(map, inference, &settings.codebook, measured.projection.dimensions));
    let is_open = |area: &&Area| area.cells() >= LARGE && naming.is_open[area.class().0 as usize];
    let examined = |area: &Area| {
        let larger = map.areas.iter().filter(is_open).filter(|other| {
            (other.cells(), other.symbols.start, other.carriers.start)
                > (area.cells(), area.symbols.start, area.carriers.start)
        });
        if !is_open(&area) || larger.count() >= MOST_EXAMINED {
            return None;
        }
        let occupancy = clean.occupancy.within(area.carriers.clone(), area.symbols.clone());
        let likelihoods = clean.measure(&occupancy, settings)?.examine(settings);
        Inference::new(likelihoods, &settings.codebook, settings.rules).named().map(Named::from)
    };
    let sample = |symbol: usize| tuning.to_input(segment.start() + symbol as f64 * segment.period);
    let frequency = |carrier: usize| {
        tuning.shift + (clean.grid.lowest + carrier as f64 - 0.5) / (segment.fft * tuning.decimation as f64)
    };
    let placed = |area: &Area| Placed {
        samples: sample(area.symbols.start)..sample(area.symbols.end),
        frequencies: frequency(area.carriers.start)..frequency(area.carriers.end),
        named: examined(area).unwrap_or_else(|| naming.name(area)),
        area: area.clone(),
    };
    map.areas.iter().map(placed).collect()
}

/// A decision's regions, within its `span`, and each label's share of their cells.
pub(crate) fn report(
    mut placed: Vec<Placed>,
    span: &Range<u64>,
    rate: Option<f64>,
    settings: &Settings,
) -> (Vec<Region>, BTreeMap<String, f64>) {
    let rounded = |value: f64, scale: f64| (value * scale).round() / scale;
    let decibels = |ratio: f32| rounded(10.0 * f64::from(ratio.max(1e-3)).log10(), 10.0);
    let name = |code: usize| settings.codebook.codes[code].name().to_owned();
    while let Some(least) =
        (0..placed.len()).min_by_key(|&index| placed[index].area.cells()).filter(|_| placed.len() > MOST_REGIONS)
    {
        placed.remove(least);
    }
    let (busy, mut shares) = (placed.iter().map(|one| one.area.cells()).sum::<usize>() as f64, BTreeMap::new());
    let mut region = |Placed { samples, frequencies, area, named }: Placed| {
        let (best, confidence) = peak(named.probabilities.iter().map(|&probability| probability as f32));
        let is_named = f64::from(confidence) >= settings.rules.min_confidence;
        let label = if is_named { name(best) } else { UNKNOWN.to_owned() };
        *shares.entry(label.clone()).or_default() += area.cells() as f64 / busy;
        let [start, end] =
            [samples.start, samples.end].map(|sample| (sample.max(0) as u64).clamp(span.start, span.end));
        let evidence = settings.evidence.then(|| {
            let mut ranked: Vec<(usize, f64)> =
                named.probabilities.iter().copied().enumerate().filter(|entry| entry.1 >= 0.001).collect();
            ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
            let scores = ranked
                .into_iter()
                .map(|(code, probability)| Score { label: name(code), probability: rounded(probability, 1e3) });
            RegionEvidence {
                eigenvalues_db: area.eigenvalues.into_iter().flatten().map(decibels).collect(),
                scores: scores.collect(),
            }
        });
        Region {
            label,
            confidence: rounded(confidence.into(), 1e3),
            lower_bound: is_named && named.lower_bound && !settings.codebook.is_coded(best),
            start_sample: start,
            sample_count: end - start,
            low_hz: rate.map(|rate| (rate * frequencies.start).round()),
            high_hz: rate.map(|rate| (rate * frequencies.end).round()),
            relative_low: rounded(frequencies.start, 1e7),
            relative_high: rounded(frequencies.end, 1e7),
            snr_db: decibels(area.snr),
            evidence,
        }
    };
    let regions = placed.into_iter().map(&mut region).collect();
    shares.values_mut().for_each(|share| *share = rounded(*share, 1e3));
    (regions, shares)
}
