//! Which carriers share a prefix.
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
    stats::{dominant, mean, phasor, quantile},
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
    /// The sum of `conj(A) B` over the busy symbols, in standard deviations. Between pilots the weak carriers count for less.
    pub shared: Vec<Sample>,
    /// The power in those symbols, with tones clipped.
    pub power: Vec<f32>,
    /// The power for each group of symbols, as it is.
    pub groups: Vec<Vec<f32>>,
    /// How many symbols times rows were summed.
    pub count: usize,
    /// The square of `shared` for a carrier that has no noise. Side lobes can have more.
    pub most: f32,
}

impl CrossSpectrum {
    /// `view` is where the prefix was found; `whitened` and `raw` are the whole band.
    pub fn of(isa: Isa, coarse: &CoarseSync, view: &View, whitened: &Rows, raw: &Rows) -> Self {
        let (size, before) =
            (coarse.size.samples.round() as usize, (BEFORE * coarse.prefix()).round().max(1.0) as usize);
        let before = before.min(size);
        let lowest = coarse.carrier - ((coarse.carrier + 0.5) * size as f64).floor() / size as f64;
        let mut mixer: Vec<Sample> = (0..before + size).map(|at| phasor(-lowest * at as f64)).collect();
        // Without a taper the two transforms would share the side lobes of any signal at the sample where they meet.
        (0..before).for_each(|at| mixer[at] *= (std::f32::consts::PI * (at as f32 + 0.5) / before as f32).sin());
        // Sizes vary without end, so their plans are not kept.
        let fft = FftPlanner::new().plan_fft_forward(size);
        let mut samples = vec![Sample::ZERO; before + size];
        let [mut prefix, mut body, mut product, mut shared, mut variance] = [(); 5].map(|()| vec![Sample::ZERO; size]);
        let (mut scratch, mut groups) = (vec![Sample::ZERO; fft.get_inplace_scratch_len()], Vec::new());
        let symbols = busy_symbols(isa, coarse, view);
        let (mut power, mut cells) = (vec![0.0; size], vec![Sample::ZERO; size]);
        for group in symbols.chunks(GROUP) {
            cells.fill(Sample::ZERO);
            for (&(start, weight), (whitened, raw)) in
                group.iter().flat_map(|symbol| whitened.rows().zip(raw.rows()).map(move |rows| (symbol, rows)))
            {
                // Whitening keeps a strong neighbour out of the short transform, and would put side lobes into the long one.
                copy_padded(whitened, start.round() as i64, &mut samples[..before]);
                prefix.fill(Sample::ZERO);
                let early = samples.iter().zip(&mixer).map(|(sample, mixer)| sample * mixer * weight);
                prefix[size - before..].iter_mut().zip(early).for_each(|(out, sample)| *out = sample);
                copy_padded(raw, start.round() as i64, &mut samples);
                dispatch!(isa, multiply(&samples[before..], &mixer[before..], &mut body));
                fft.process_with_scratch(&mut prefix, &mut scratch);
                fft.process_with_scratch(&mut body, &mut scratch);
                product.fill(Sample::ZERO);
                dispatch!(isa, add_products(&prefix, &body, &mut product));
                dispatch!(isa, add_products(&body, &body, &mut cells));
                dispatch!(isa, add_products(&product, &product, &mut variance));
                shared.iter_mut().zip(&product).for_each(|(sum, product)| *sum += product);
            }
            power.iter_mut().zip(&cells).for_each(|(sum, cell)| *sum += cell.re);
            groups.push(cells.iter().map(|cell| cell.re / group.len() as f32).collect());
        }
        let power = clip_tones(&power);
        for (at, (shared, variance)) in shared.iter_mut().zip(&variance).enumerate() {
            let weight = power[at] / mean(&power[at.saturating_sub(1)..size.min(at + 2)]);
            *shared *= weight.sqrt() / variance.re.max(f32::MIN_POSITIVE).sqrt();
        }
        let count = (symbols.len() * raw.rows().len()).max(1);
        Self { lowest, shared, power, groups, count, most: (count * before) as f32 / size as f32 }
    }

    pub fn len(&self) -> usize {
        self.power.len()
    }

    /// What these carriers share with the prefix, in standard deviations.
    pub fn z_score(&self, carriers: Range<usize>) -> Sample {
        self.shared[carriers.clone()].iter().sum::<Sample>() / (carriers.len() as f32).sqrt()
    }

    /// The carriers whose frequencies lie in `band`.
    pub fn carriers(&self, band: &Range<f64>) -> Range<usize> {
        let carrier =
            |frequency: f64| (((frequency - self.lowest) * self.len() as f64).ceil() as usize).min(self.len());
        carrier(band.start)..carrier(band.end)
    }

    /// From the lower edge of the first of these carriers to the upper edge of the last, in cycles per sample.
    pub fn band(&self, carriers: &Range<usize>) -> Range<f64> {
        let edge = |carrier: usize| self.lowest + (carrier as f64 - 0.5) / self.len() as f64;
        edge(carriers.start)..edge(carriers.end)
    }
}

/// Enough of the symbols whose prefix recurs, evenly spread, and the weights that level them.
fn busy_symbols(isa: Isa, coarse: &CoarseSync, view: &View) -> Vec<(f64, f32)> {
    let scale = view.passband.decimation as f64;
    let [lag, len] = [coarse.size.samples, coarse.prefix()].map(|len| (len / scale).round().max(1.0) as usize);
    let read = |start: f64| {
        let at = (start / scale).round() as usize;
        let power = view.samples.energy(isa, at..at + len) + view.samples.energy(isa, at + lag..at + lag + len);
        (view.samples.correlation(isa, at..at + len, lag), (0.5 * power).max(1e-30))
    };
    let starts = coarse.starts();
    let readings: Vec<(Sample, f32)> = starts.iter().map(|&start| read(start)).collect();
    let sum: Sample = readings.iter().map(|(product, _)| product).sum();
    let turned: Vec<Sample> =
        readings.iter().map(|(product, power)| product * (sum / sum.norm()).conj() / power).collect();
    let variance = 0.5 / (len as f32 * (view.passband.open * scale) as f32).max(1.0) / view.samples.rows().len() as f32;
    let activity = Activity::fit(&turned.iter().map(|seen| seen.re).collect::<Vec<_>>(), variance);
    let busy: Vec<usize> = (0..starts.len()).filter(|&symbol| activity.busy[symbol]).collect();
    // Quiet symbols hold only noise, which must not be raised to the level of the others.
    let usual = 0.5 * dominant(busy.iter().map(|&symbol| readings[symbol].1));
    // Narrow signals have few carriers to spare, and weak ones need every symbol.
    let enough = AMPLE / (coarse.coherence.powi(2) * view.samples.rows().len() as f32)
        * (8.0 / (len as f32 * (view.passband.open * scale) as f32)).max(1.0);
    let count = busy.len().min((enough as usize).max(4 * GROUP));
    // Whole groups, so that each has its share of pilots.
    let pick = |index: usize| busy[index / GROUP * GROUP * busy.len() / count + index % GROUP];
    (0..count).map(pick).map(|symbol| (starts[symbol], readings[symbol].1.max(usual).recip())).collect()
}

/// The powers with none over twice the fourth highest of sixteen neighbours, which a comb of pilots stays under.
fn clip_tones(power: &[f32]) -> Vec<f32> {
    const STEP: usize = 8;
    let mut clipped = power.to_vec();
    for (index, stretch) in clipped.chunks_mut(STEP).enumerate() {
        let high = |near: Range<usize>| quantile(&mut power[near.start..near.end.min(power.len())].to_vec(), 0.8);
        // Each side has its say, since at a band's edge only one of them holds the signal.
        let at = index * STEP;
        let starts =
            [at.saturating_sub(2 * STEP - 2), at.saturating_sub(STEP), at, (at + STEP - 2).min(power.len() - 1)];
        let limit = 2.0 * starts.map(|start| high(start..start + 2 * STEP)).into_iter().fold(0.0, f32::max);
        stretch.iter_mut().for_each(|power| *power = power.min(limit).max(f32::MIN_POSITIVE));
    }
    clipped
}
