//! Which carriers share a train's prefix.
//!
//! Let `B(k)` be a symbol's transform, and `A(k)` that of the samples of its prefix that come before the transform's
//! window. A carrier of this signal is in both, so `E[conj(A(k)) B(k)]` is its power times the prefix's length.
//! Anything with other timing, or none, gives zero. Unlike the spectrum of the prefix alone, this resolves single
//! carriers.

use std::ops::Range;

use rustfft::FftPlanner;

use super::{coarse::CoarseSync, spectrum::View};
use crate::{
    Sample,
    prefix::Activity,
    samples::{Rows, copy_padded},
    simd::{Isa, add_products, dispatch, multiply},
    stats::{phasor, quantile},
};

/// The transform starts after this part of the prefix. The rest allows for early paths.
const BEFORE: f64 = 0.75;
/// Symbols times rows that place the edges of a clear signal to a carrier.
const AMPLE: f32 = 160.0;
/// Symbols in a group: an LTE slot, the least that a scheduler hands out.
const GROUP: usize = 7;

/// By carrier, from the lowest frequency up.
#[derive(Debug, Default)]
pub(super) struct CrossSpectrum {
    /// The frequency of carrier 0, in cycles per sample.
    pub lowest: f64,
    /// The sum of `conj(A) B` over the busy symbols of the whitened input, and its variance if the carrier is foreign.
    pub shared: Vec<Sample>,
    pub variance: Vec<f32>,
    /// The power of the unwhitened input in those symbols, with tones clipped.
    pub power: Vec<f32>,
    /// The same, weighted by itself: the power of the symbols in which the carrier is in use.
    pub level: Vec<f32>,
    /// The power for each group of symbols, as it is.
    pub groups: Vec<Vec<f32>>,
    /// How many symbols times rows were summed.
    pub count: usize,
}

impl CrossSpectrum {
    /// `view` is where the train was found; `whitened` and `raw` are the whole band.
    pub fn of(isa: Isa, train: &CoarseSync, view: &View, whitened: &Rows, raw: &Rows) -> Self {
        let (size, before) = (train.size.samples.round() as usize, (BEFORE * train.prefix()).round().max(1.0) as usize);
        let before = before.min(size);
        let lowest = train.carrier - ((train.carrier + 0.5) * size as f64).floor() / size as f64;
        let mixer: Vec<Sample> = (0..before + size).map(|at| phasor(-lowest * at as f64)).collect();
        // Sizes vary without end, so their plans are not kept.
        let fft = FftPlanner::new().plan_fft_forward(size);
        let [mut samples, mut mixed] = [(); 2].map(|()| vec![Sample::ZERO; before + size]);
        let [mut prefix, mut product, mut shared, mut variance] = [(); 4].map(|()| vec![Sample::ZERO; size]);
        let (mut scratch, mut groups) = (vec![Sample::ZERO; fft.get_inplace_scratch_len()], Vec::new());
        let symbols = busy_symbols(isa, train, view);
        let (mut power, mut squares, mut cells) = (vec![0.0; size], vec![0.0; size], vec![Sample::ZERO; size]);
        for group in symbols.chunks(GROUP) {
            let mut own = vec![0.0; size];
            for &(start, weight) in group {
                cells.fill(Sample::ZERO);
                for (whitened, raw) in whitened.rows().zip(raw.rows()) {
                    let mut transform = |row: &[Sample], mixed: &mut [Sample]| {
                        copy_padded(row, start.round() as i64, &mut samples);
                        dispatch!(isa, multiply(&samples, &mixer, mixed));
                        fft.process_with_scratch(&mut mixed[before..], &mut scratch);
                    };
                    transform(raw, &mut mixed);
                    dispatch!(isa, add_products(&mixed[before..], &mixed[before..], &mut cells));
                    transform(whitened, &mut mixed);
                    prefix.fill(Sample::ZERO);
                    prefix[size - before..].iter_mut().zip(&mixed).for_each(|(out, sample)| *out = sample * weight);
                    fft.process_with_scratch(&mut prefix, &mut scratch);
                    product.fill(Sample::ZERO);
                    dispatch!(isa, add_products(&prefix, &mixed[before..], &mut product));
                    dispatch!(isa, add_products(&product, &product, &mut variance));
                    shared.iter_mut().zip(&product).for_each(|(sum, product)| *sum += product);
                }
                for ((own, square), cell) in own.iter_mut().zip(&mut squares).zip(&cells) {
                    (*own, *square) = (*own + cell.re, *square + f64::from(cell.re).powi(2));
                }
            }
            power.iter_mut().zip(&own).for_each(|(sum, own)| *sum += own);
            groups.push(own.iter().map(|power| power / group.len() as f32).collect());
        }
        let (variance, count) =
            (variance.iter().map(|variance| variance.re).collect(), symbols.len() * raw.rows().len());
        let level: Vec<f32> =
            squares.iter().zip(&power).map(|(square, power)| (square / f64::from(*power).max(1e-30)) as f32).collect();
        Self { lowest, shared, variance, level: clip_tones(&level), power: clip_tones(&power), groups, count }
    }

    pub fn len(&self) -> usize {
        self.power.len()
    }

    /// What these carriers share with the prefix, in standard deviations.
    pub fn z_score(&self, carriers: Range<usize>) -> Sample {
        let deviation = self.variance[carriers.clone()].iter().sum::<f32>().sqrt();
        self.shared[carriers].iter().sum::<Sample>() / deviation.max(f32::MIN_POSITIVE)
    }

    /// From the lower edge of the first of these carriers to the upper edge of the last, in cycles per sample.
    pub fn band(&self, carriers: &Range<usize>) -> Range<f64> {
        let edge = |carrier: usize| self.lowest + (carrier as f64 - 0.5) / self.len() as f64;
        edge(carriers.start)..edge(carriers.end)
    }
}

/// Enough of the symbols whose prefix recurs, evenly spread, and the weights that level them.
fn busy_symbols(isa: Isa, train: &CoarseSync, view: &View) -> Vec<(f64, f32)> {
    let scale = view.passband.decimation as f64;
    let [lag, len] = [train.size.samples, train.prefix()].map(|len| (len / scale).round().max(1.0) as usize);
    let read = |start: f64| {
        let at = (start / scale).round() as usize;
        let power = view.span.energy(isa, at..at + len) + view.span.energy(isa, at + lag..at + lag + len);
        (view.span.correlation(isa, at..at + len, lag), (0.5 * power).max(1e-30))
    };
    let starts = train.starts();
    let readings: Vec<(Sample, f32)> = starts.iter().map(|&start| read(start)).collect();
    let sum: Sample = readings.iter().map(|(product, _)| product).sum();
    let turned: Vec<Sample> =
        readings.iter().map(|(product, power)| product * (sum / sum.norm()).conj() / power).collect();
    let variance = 0.5 / (len as f32 * (view.passband.open * scale) as f32).max(1.0) / view.span.rows().len() as f32;
    let activity = Activity::fit(&turned.iter().map(|seen| seen.re).collect::<Vec<_>>(), variance);
    let busy: Vec<usize> = (0..starts.len()).filter(|&symbol| activity.busy[symbol]).collect();
    let usual = quantile(&mut busy.iter().map(|&symbol| readings[symbol].1).collect::<Vec<_>>(), 0.5);
    // Narrow signals have few carriers to spare, and weak ones need every symbol.
    let enough = AMPLE / (train.coherence.powi(2) * view.span.rows().len() as f32)
        * (8.0 / (len as f32 * (view.passband.open * scale) as f32)).max(1.0);
    let count = busy.len().min((enough as usize).max(4 * GROUP));
    // Whole groups, so that each has its share of pilots.
    let pick = |index: usize| busy[index / GROUP * GROUP * busy.len() / count + index % GROUP];
    (0..count).map(pick).map(|symbol| (starts[symbol], readings[symbol].1.max(usual).recip())).collect()
}

/// The powers with none over twice the upper quartile of its neighbours, which a comb of pilots stays under.
fn clip_tones(power: &[f32]) -> Vec<f32> {
    const STEP: usize = 8;
    let mut clipped = power.to_vec();
    for (index, stretch) in clipped.chunks_mut(STEP).enumerate() {
        let quartile = |near: Range<usize>| quantile(&mut power[near.start..near.end.min(power.len())].to_vec(), 0.75);
        // Each side has its say, since at a band's edge only one of them holds the signal.
        let at = index * STEP;
        let starts =
            [at.saturating_sub(2 * STEP - 2), at.saturating_sub(STEP), at, (at + STEP - 2).min(power.len() - 1)];
        let limit = 2.0 * starts.map(|start| quartile(start..start + 2 * STEP)).into_iter().fold(0.0, f32::max);
        stretch.iter_mut().for_each(|power| *power = power.min(limit).max(f32::MIN_POSITIVE));
    }
    clipped
}
