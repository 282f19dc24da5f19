//! Measures a further stream's power over that of the one before, in blocks of one shape.
//!
//! Once the `j` largest eigenvalues of a block are set aside, the rest scatter no more than noise does unless there is
//! a further stream (John's test, with Lawley's correction). That needs no noise level. The last eigenvalue has no others
//! beside it, and after whitening the others are uneven; then it is held against the noise that the prefix gave.

use crate::{
    covariance::{CoherenceBlock, Eigenspectra, Statistics},
    stats::quantile,
};

/// No block fixes a squared ratio better than this, which keeps a few clear blocks from outweighing the rest.
const BEST_ERROR: f32 = 0.01;
/// How far the prefix's noise level may be from that in the band, as a part of it.
const NOISE_ERROR: f32 = 0.08;
/// The same after whitening, where it stands for what the estimate of Q smears.
const WHITENED_ERROR: f32 = 0.5;
/// Added to a block's signal over noise, so that a weak one does not set its own scale.
const STEADYING: f32 = 2.0;
/// From a third stream on, fading hides one in some blocks. Simulation puts what that adds at this part of the noise's.
const SPILL: f64 = 0.03;
/// The corrections for noise are of the first order in antennas over cells, and in a thin block leave up to this part of it.
const THIN_BIAS: f64 = 0.3;

/// Equally strong streams on all antennas, as through cables, scatter no more than noise does. They show only in that even
/// the least eigenvalue is this many times the prefix's noise.
const FULL_RANK: f32 = 3.0;

/// Weighted sums over blocks. Tests of separate segments add.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct StreamTest {
    weight: f64,
    /// The measured ratio: squared, or plain for the last eigenvalue.
    ratio: f64,
    variance: f64,
    /// What noise alone adds to a squared ratio, before that is taken out.
    noise: f64,
    /// What a known stream leaves behind in the blocks where it is too weak to be set aside.
    spill: f64,
    /// The part of the earlier stream's apparent power that is real.
    reach: f64,
    /// The ratios that the blocks' leak, an error in the noise, and the total power would give.
    leak: f64,
    noise_error: f64,
    total: f64,
    /// The weight of the segments in which it was held against the noise.
    last: f64,
    /// What whitening multiplied the ratio of any distortion by.
    compression: f64,
    /// The least part of a true ratio that so few cells show.
    shown: f64,
    /// How far `noise` may be from the truth in a thin block.
    bias: f64,
}

/// One block's terms of a [`StreamTest`], each over the power of the stream before, or its square.
struct BlockTerms {
    ratio: f32,
    /// The standard deviation of `ratio` without a further stream, and the bias that was taken out of it.
    deviation: f32,
    noise: f32,
    reach: f32,
    total: f32,
    over_previous: f32,
    cells: f32,
}

/// What remains of a block after `known` streams.
#[derive(Debug, Clone, Copy)]
struct Remainder {
    /// The squared power of any further stream.
    excess: f32,
    noise: f32,
    /// The power of the last known stream, less the lift that noise gives it.
    previous: f32,
}

impl Remainder {
    /// `whitened_by` is the number of samples behind Q, if the grid was whitened.
    fn of(block: &CoherenceBlock, known: usize, antennas: usize, whitened_by: Option<f32>) -> Self {
        let (rest, cells) = (&block.values[known..antennas], block.cells - known as f32);
        let (count, sum) = (rest.len() as f32, rest.iter().sum::<f32>().max(1e-9));
        let noise_power = if rest.len() > 1 && whitened_by.is_none() { sum / count * block.cells / cells } else { 1.0 };
        let spread = (count + 1.0) / block.cells;
        // Inverts l = (1 + s)(1 + c / s), the eigenvalue that a stream of power s shows.
        let strength = |value: f32| {
            let lifted = (value / noise_power - 1.0 - spread).max(2.0 * spread.sqrt());
            0.5 * (lifted + (lifted * lifted - 4.0 * spread).max(0.0).sqrt())
        };
        let previous = known.checked_sub(1).map_or(0.0, |last| strength(block.values[last]) * noise_power);
        if let Some(samples) = whitened_by {
            // Chance lifts the largest to the upper edge of the spectrum of one Wishart matrix over another (Wachter, 1980).
            let edge =
                ((1.0 + ((count - 1.0) / cells).sqrt()) / (1.0 - ((count - 1.0) / samples).sqrt().min(0.7))).powi(2);
            let excess = (rest[0] * block.cells / cells - edge).max(0.0);
            return Self { excess, noise: edge * cells.sqrt().recip().hypot(samples.sqrt().recip()), previous };
        }
        if rest.len() == 1 {
            return Self { excess: sum * block.cells / cells - 1.0, noise: cells.sqrt().recip(), previous };
        }
        let lawley: f32 = block.values[..known]
            .iter()
            .map(|&value| (1.0 + strength(value)) / (block.cells * strength(value).powi(2)))
            .sum();
        let scale = sum * sum * count / (count - 1.0);
        let noise = ((cells + count) / (cells * count + 1.0) - count.recip()) * (1.0 - lawley).max(0.5) * scale;
        let scatter = rest.iter().map(|value| (value / sum - count.recip()).powi(2)).sum::<f32>() * scale;
        Self { excess: scatter - noise, noise, previous }
    }
}

impl StreamTest {
    /// Tests for a stream after `known`, which must be fewer than the antennas. With `trim`, outliers are left out.
    pub fn measure(statistics: &Statistics, spectra: &Eigenspectra, known: usize, trim: bool) -> Self {
        let (&Statistics { antennas, imbalance, whitening, .. }, mut test) = (statistics, Self::default());
        let blocks: Vec<_> = spectra.blocks.iter().filter(|block| block.cells >= (known + 2) as f32).collect();
        let (rest, last) = ((antennas - known) as f32, known + 1 == antennas || whitening.is_some());
        // The power that every dimension has. Chance lowers the least eigenvalue to the edge of Marchenko and Pastur.
        let common = |block: &CoherenceBlock| {
            let (least, edge) = (block.values[antennas - 1], 1.0 - (antennas as f32 / block.cells).sqrt().min(0.3));
            if least > FULL_RANK && whitening.is_none() { least / (edge * edge) - 1.0 } else { 0.0 }
        };
        let remainder = |block: &CoherenceBlock, known: usize| {
            let own = Remainder::of(block, known, antennas, whitening.map(|whitening| whitening.count));
            let common = if last { 0.0 } else { common(block) };
            let excess = if common > 0.0 { own.excess.max(common * common) } else { own.excess };
            Remainder { excess, previous: own.previous.max(common), ..own }
        };
        // One block's estimate of the stream before is noisy, so that is taken as a steady part of its whole signal.
        let signal = |block: &CoherenceBlock| {
            block.values[..antennas].iter().map(|value| value - 1.0).sum::<f32>().max(0.0) + STEADYING
        };
        let remainders: Vec<_> = blocks.iter().map(|&block| (block, remainder(block, known))).collect();
        let part =
            remainders.iter().map(|(block, own)| own.previous / signal(block)).sum::<f32>() / blocks.len() as f32;
        let measure = |&(block, own): &(&CoherenceBlock, Remainder)| {
            let (own, common) = (Remainder { previous: part * signal(block), ..own }, common(block));
            let scale = if last { own.previous } else { own.previous.powi(2) };
            let deviation = own.noise * if last { 1.0 } else { (2.0 / (rest * rest - 1.0)).sqrt() };
            let before = remainder(block, known - 1).excess;
            let before =
                if whitening.is_some() { before * before } else { before - if last { 0.0 } else { own.excess } };
            let before = if common > 0.0 { before.max(common * common) } else { before };
            let total = block.values[..known].iter().map(|value| (value - 1.0).max(0.0)).sum::<f32>().max(own.previous);
            BlockTerms {
                ratio: own.excess / scale,
                deviation: deviation / scale,
                noise: own.noise / scale,
                reach: (before / own.previous.powi(2)).min(3.0),
                total: total / own.previous,
                over_previous: own.previous.recip(),
                cells: block.cells,
            }
        };
        let measured: Vec<_> = remainders.iter().map(measure).collect();
        // A tone, a band edge or a few resource blocks with another scheme must not speak for the whole band.
        let usual =
            quantile(&mut measured.iter().map(|terms| terms.ratio).collect::<Vec<_>>(), if trim { 0.5 } else { 0.6 })
                .max(0.0);
        let level_error = if whitening.is_some() { WHITENED_ERROR } else { imbalance.hypot(NOISE_ERROR) };

        let most_cells = measured.iter().fold(1.0_f32, |most, terms| most.max(terms.cells));
        for BlockTerms { ratio, deviation, noise, reach, total, over_previous, cells } in measured {
            if trim && ratio > 8.0 * usual + 5.0 * deviation {
                continue;
            }
            let best = if last { BEST_ERROR.sqrt() / 2.0 } else { BEST_ERROR };
            let weight = f64::from((deviation * deviation + best * best * most_cells / cells).recip());
            test.absorb(&Self {
                weight,
                ratio: weight * f64::from(ratio.min(4.0 * usual + 3.5 * deviation)),
                variance: (weight * f64::from(deviation)).powi(2) * f64::from(spectra.redundancy),
                noise: weight * f64::from(noise),
                bias: if trim { weight * THIN_BIAS * f64::from(noise) } else { 0.0 },
                spill: weight * f64::from(noise) * if known > 2 { SPILL } else { 0.0 },
                reach: weight * f64::from(reach),
                // Only the part of the leak that falls outside the known streams' subspace shows.
                leak: weight * f64::from(spectra.leak * total * (rest / (antennas - 1) as f32 / known as f32).sqrt()),
                noise_error: weight
                    * f64::from(over_previous * if last { level_error } else { imbalance * rest.sqrt() }),
                total: weight * f64::from(total),
                last: weight * f64::from(last),
                compression: weight * f64::from(whitening.map_or(1.0, |whitening| whitening.compression)),
                // The known streams take up as many of the cells, and chance spreads the eigenvalues (Marchenko and Pastur).
                shown: weight * f64::from(1.0 - (known as f32 / cells).sqrt()).powf(1.5),
            });
        }
        test
    }

    pub fn absorb(&mut self, other: &Self) {
        self.weight += other.weight;
        self.ratio += other.ratio;
        self.variance += other.variance;
        self.noise += other.noise;
        self.spill += other.spill;
        self.reach += other.reach;
        self.leak += other.leak;
        self.noise_error += other.noise_error;
        self.total += other.total;
        self.last += other.last;
        self.compression += other.compression;
        self.shown += other.shown;
        self.bias += other.bias;
    }

    /// The means of the sums, if there are any.
    pub fn reading(&self) -> Option<Reading> {
        let mean = |sum: f64| sum / self.weight;
        (self.weight > 0.0 && self.ratio.is_finite()).then(|| Reading {
            is_squared: mean(self.last) <= 0.5,
            measured: mean(self.ratio),
            variance: self.variance / self.weight.powi(2) + mean(self.bias).powi(2),
            noise: mean(self.noise),
            spill: mean(self.spill),
            reach: mean(self.reach).clamp(0.0, 1.0),
            noise_error: mean(self.noise_error),
            leak: mean(self.leak),
            total: mean(self.total),
            compression: mean(self.compression),
            shown: mean(self.shown),
        })
    }
}

/// The fields of a [`StreamTest`] as means.
#[derive(Debug, Clone, Copy)]
pub(super) struct Reading {
    is_squared: bool,
    measured: f64,
    variance: f64,
    noise: f64,
    spill: f64,
    reach: f64,
    noise_error: f64,
    shown: f64,
    pub leak: f64,
    pub total: f64,
    pub compression: f64,
}

impl Reading {
    /// The mean and variance of the measurement, given a further eigenvalue and a leak with these ratios to the stream before.
    fn expect(&self, ratio: f64, leak: f64) -> (f64, f64) {
        let error = self.noise_error.powi(2);
        let (expected, variance) = if self.is_squared {
            let signal = (ratio * ratio + leak * leak) * self.reach;
            (signal + 0.5 * error + self.spill, self.variance * (1.0 + 2.0 * signal / self.noise) + error * error)
        } else {
            ((ratio + leak) * self.reach.sqrt(), self.variance + error)
        };
        // The steps of the priors are a quarter apart, so each stands for the values between.
        (expected, variance + (0.25 * expected).powi(2))
    }

    /// The density of the measurement, but for a constant. It has Student's tails with 31 degrees of freedom, since the
    /// corrections above are only good to first order.
    pub fn likelihood(&self, ratio: f64, leak: f64) -> f64 {
        let (expected, variance) = self.expect(ratio, leak);
        let miss = (self.measured.max(-3.0 * self.variance.sqrt()) - expected).powi(2) / variance;
        (1.0 + miss / 31.0).powi(-16) / variance.sqrt()
    }

    /// The square of the deviations by which the measurement falls short of the least that a stream of `ratio` gives.
    pub fn shortfall(&self, ratio: f64) -> f64 {
        let (expected, variance) = self.expect(ratio * self.shown, 0.0);
        // The bound is one-sided, so its scatter is that of a weaker stream, and Student's tails widen it by half.
        let missing = (0.7 * expected - self.measured.max(-self.variance.sqrt())).max(0.0);
        missing.powi(2) / (1.5 * (variance - (0.22 * expected).powi(2)))
    }
}
