//! Counts streams: for each one, how likely it is that a further one follows.
//!
//! Once the `j` largest eigenvalues of a block are set aside, the rest scatter no more than noise does unless there is
//! a further stream (John's test, with Lawley's correction). That needs no noise level. Only the last eigenvalue,
//! which has no others beside it, is held against the noise that the prefix gave.
//!
//! Each test estimates the further stream's power over that of the one before. Real streams and a radio's own
//! distortion have different priors for this ratio, and the test weighs one against the other.

use std::f64::consts::TAU;

use crate::{
    covariance::CoherenceBlock,
    stats::{log_normal_cdf, log_sum, quantile},
};

/// No block fixes a squared ratio better than this, which keeps a few clear blocks from outweighing the rest.
const BEST_ERROR: f32 = 0.01;
/// How far the prefix's noise level may be from that in the band, as a part of it.
const NOISE_ERROR: f32 = 0.08;
/// Added to a block's signal over noise, so that a weak one does not set its own scale.
const STEADYING: f32 = 2.0;
/// Distortion also follows the total power; its limit there lies this far under the floor for one stream.
const UNDER_TOTAL_DB: f64 = 6.0;
/// A stream that is there for less of the time than this belongs to pilots or control, not to the data.
const LEAST_DUTY: f64 = 0.6;
/// What the true leak may be of the estimate, with the prior of each. Few antennas estimate it poorly.
const LEAKS: [(f64, f64); 4] = [(0.3, 0.4), (0.75, 0.44), (1.6, 0.13), (3.2, 0.03)];
/// From a third stream on, fading hides one in some blocks. Simulation puts what that adds at this part of the noise's.
const SPILL: f64 = 0.03;
/// No test gives more nats than this: models fail more often than once in 100,000 windows.
const MOST_EVIDENCE: f64 = 11.5;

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
    /// The weight of the segments in which it was the last eigenvalue.
    last: f64,
    /// The stream's duty over its variance, and the reciprocal of that variance.
    duty: (f64, f64),
}

/// What every test of one segment shares.
pub(super) struct Conditions {
    pub antennas: usize,
    pub leak: f32,
    pub imbalance: f32,
    /// What overlapping blocks multiply the variance of a sum by.
    pub redundancy: f32,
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
    fn of(block: &CoherenceBlock, known: usize, antennas: usize) -> Self {
        let (rest, cells) = (&block.values[known..antennas], block.cells - known as f32);
        let (count, sum) = (rest.len() as f32, rest.iter().sum::<f32>().max(1e-9));
        let noise_power = if rest.len() > 1 { sum / count * block.cells / cells } else { 1.0 };
        let spread = (count + 1.0) / block.cells;
        // Inverts l = (1 + s)(1 + c / s), the eigenvalue that a stream of power s shows.
        let strength = |value: f32| {
            let lifted = (value / noise_power - 1.0 - spread).max(2.0 * spread.sqrt());
            0.5 * (lifted + (lifted * lifted - 4.0 * spread).max(0.0).sqrt())
        };
        let previous = known.checked_sub(1).map_or(0.0, |last| strength(block.values[last]) * noise_power);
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
    /// Tests for a stream after `known`, which must be fewer than the antennas.
    pub fn measure(
        blocks: &[CoherenceBlock],
        known: usize,
        conditions: &Conditions,
        (duty, duty_variance): (f32, f32),
    ) -> Self {
        let antennas = conditions.antennas;
        let (rest, last) = ((antennas - known) as f32, known + 1 == antennas);
        // One block's estimate of the stream before is noisy, so that is taken as a steady part of its whole signal.
        let signal = |block: &CoherenceBlock| {
            block.values[..antennas].iter().map(|value| value - 1.0).sum::<f32>().max(0.0) + STEADYING
        };
        let parts = blocks.iter().map(|block| Remainder::of(block, known, antennas).previous / signal(block));
        let part = parts.sum::<f32>() / blocks.len() as f32;
        let measure = |block: &CoherenceBlock| {
            let own = Remainder { previous: part * signal(block), ..Remainder::of(block, known, antennas) };
            let scale = if last { own.previous } else { own.previous.powi(2) };
            let deviation = own.noise * if last { 1.0 } else { (2.0 / (rest * rest - 1.0)).sqrt() };
            let before = Remainder::of(block, known - 1, antennas).excess - if last { 0.0 } else { own.excess };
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
        let measured: Vec<_> = blocks.iter().map(measure).collect();
        // A tone, a band edge or a few resource blocks with another scheme must not speak for the whole band.
        let usual = quantile(&mut measured.iter().map(|terms| terms.ratio).collect::<Vec<_>>(), 0.6).max(0.0);

        let mut test = Self::default();
        let most_cells = measured.iter().fold(1.0_f32, |most, terms| most.max(terms.cells));
        for BlockTerms { ratio, deviation, noise, reach, total, over_previous, cells } in measured {
            let best = if last { BEST_ERROR.sqrt() / 2.0 } else { BEST_ERROR };
            let weight = f64::from((deviation * deviation + best * best * most_cells / cells).recip());
            test.absorb(&Self {
                weight,
                ratio: weight * f64::from(ratio.min(4.0 * usual + 3.5 * deviation)),
                variance: (weight * f64::from(deviation)).powi(2) * f64::from(conditions.redundancy),
                noise: weight * f64::from(noise),
                spill: weight * f64::from(noise) * if known > 2 { SPILL } else { 0.0 },
                reach: weight * f64::from(reach),
                // Only the part of the leak that falls outside the known streams' subspace shows.
                leak: weight
                    * f64::from(conditions.leak * total * (rest / (antennas - 1) as f32 / known as f32).sqrt()),
                noise_error: weight
                    * f64::from(
                        over_previous
                            * if last {
                                conditions.imbalance.hypot(NOISE_ERROR)
                            } else {
                                conditions.imbalance * rest.sqrt()
                            },
                    ),
                total: weight * f64::from(total),
                last: weight * f64::from(last),
                duty: (0.0, 0.0),
            });
        }
        let precision = f64::from(duty_variance + 0.05_f32.powi(2)).recip();
        Self { duty: (f64::from(duty) * precision, precision), ..test }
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
        self.duty = (self.duty.0 + other.duty.0, self.duty.1 + other.duty.1);
    }

    /// The further stream is there for only a part of the time.
    pub fn comes_and_goes(&self) -> bool {
        self.duty.0 < LEAST_DUTY * self.duty.1
    }

    /// The log Bayes factor for a further stream. `spare` antennas are left to show it.
    pub fn evidence(&self, spare: usize, floor_db: f64) -> f64 {
        if !(self.weight > 0.0 && self.ratio.is_finite()) {
            return 0.0;
        }
        let mean = |sum: f64| sum / self.weight;
        let floor_db = floor_db.max(floor_db - UNDER_TOTAL_DB + 10.0 * mean(self.total).log10()).min(-6.0);
        // The mean ratio of successive eigenvalues in Rayleigh fading, fitted for 2 to 16 antennas.
        let usual_db = 10.0 * (0.63 * spare as f64 / (spare as f64 + 1.8)).log10();
        let leak = mean(self.leak);

        let steps = |from: f64, count: usize| (0..count).map(move |step| from + step as f64);
        let real_count = (1.0 - floor_db) as usize + 1;
        let real = steps(floor_db, real_count).map(|db| {
            // Some streams are weaker than fading alone makes them: correlated antennas, or a line of sight.
            let normal =
                |mean: f64, deviation: f64| (-0.5 * ((db - mean) / deviation).powi(2)).exp() / (deviation * TAU.sqrt());
            let prior = 0.8 * normal(usual_db, 0.6) + 0.15 * normal(usual_db - 1.5, 2.0) + 0.05 / real_count as f64;
            prior.ln() + self.log_likelihood(power(db), leak)
        });
        let none = steps(0.0, 8).flat_map(|step| {
            LEAKS.map(|(factor, prior): (f64, f64)| {
                (prior / 8.0).ln() + self.log_likelihood(power(floor_db - 0.5 - 2.0 * step), leak * factor)
            })
        });
        let present = (log_sum(real) - log_sum(none)).clamp(-MOST_EVIDENCE, MOST_EVIDENCE);
        if self.duty.1 <= 0.0 {
            return present;
        }
        // A stream that comes and goes with the pilots is there, but it is not the data's.
        let margin = (self.duty.0 / self.duty.1 - LEAST_DUTY) * self.duty.1.min(400.0).sqrt();
        let (steady, passing) = (log_normal_cdf(margin), log_normal_cdf(-margin) - 20_f64.ln());
        let total = log_sum([steady, passing]);
        (present + steady - total - log_sum([0.0, present + passing - total])).clamp(-MOST_EVIDENCE, MOST_EVIDENCE)
    }

    /// Of the measurement, given a further eigenvalue and a leak with these ratios to the stream before.
    fn log_likelihood(&self, ratio: f64, leak: f64) -> f64 {
        let mean = |sum: f64| sum / self.weight;
        let (reach, error) = (mean(self.reach).clamp(0.0, 1.0), mean(self.noise_error));
        let chance = self.variance / self.weight.powi(2);
        let (expected, variance) = if mean(self.last) > 0.5 {
            ((ratio + leak) * reach.sqrt(), chance + error * error)
        } else {
            let signal = (ratio * ratio + leak * leak) * reach;
            (
                signal + 0.5 * error * error + mean(self.spill),
                chance * (1.0 + 2.0 * signal / mean(self.noise)) + error.powi(4),
            )
        };
        // The steps of the priors are a quarter apart, so each stands for the values between.
        let variance = variance + (0.25 * expected).powi(2);
        // Student's tails, since the corrections above are only good to first order.
        let miss = (mean(self.ratio).max(-3.0 * chance.sqrt()) - expected).powi(2) / variance;
        -0.5 * variance.ln() - 15.5 * (1.0 + miss / 30.0).ln()
    }
}

fn power(db: f64) -> f64 {
    (db * std::f64::consts::LN_10 / 10.0).exp()
}
