//! Folds the lag product at every possible symbol period, to find where its plateaus pile up.
//!
//! A train of plateaus has a line at each multiple of the symbol rate. One FFT gives all of them, for fractional
//! periods too. Periods are shortlisted by the power in their lines, then scored with the lines' phases.

use std::{
    f32::consts::PI,
    num::NonZero,
    ops::{Range, RangeInclusive},
    sync::Arc,
};

use rustfft::{Fft, FftPlanner};

use super::sums::LagSums;
use crate::{
    Sample,
    stats::{parabola_peak, peak, phasor, quantile},
};

/// Points on the folded period; at most half as many lines fit.
const FOLD: usize = 128;
/// Periods that get the full score. At the weakest signal that can be confirmed, the right one is among them 9 times in 10.
const SHORTLIST: usize = 12;
/// Over the usual power of a line and its mirror image together. Noise passes it once in 20,000 lines.
const MOST_PER_LINE: f32 = 5.0;
/// Independent bins behind each estimate of the noise floor, which is then good to 8%.
const FLOOR_BINS: f64 = 160.0;

/// A train of plateaus in the lag product. Lengths are in samples of its input.
#[derive(Debug, Clone)]
pub(crate) struct Candidate {
    pub lag: usize,
    pub period: f64,
    /// The middle of a prefix near the middle of `range`.
    pub centre: f64,
    /// What was folded.
    pub range: Range<usize>,
    /// Power over that of noise; exponential with mean 1 at any one period and timing if there is no OFDM.
    pub score: f64,
    /// The score that chance may reach: the logarithm of the independent periods and timings that competed, over the
    /// probability of a false alarm.
    pub threshold: f64,
    /// The samples over which its timing is known to run on. Frames may each have their own.
    pub continuous: usize,
}

impl Candidate {
    pub fn prefix(&self) -> f64 {
        self.period - self.lag as f64
    }

    /// The start of one symbol.
    pub fn start(&self) -> f64 {
        self.centre - self.prefix() / 2.0
    }

    /// The start of each symbol that lies in its range.
    pub fn starts(&self) -> Vec<f64> {
        symbol_starts(self.start(), self.period, self.prefix(), &(self.range.start as f64..self.range.end as f64))
    }

    /// By how much it passes its threshold.
    pub fn margin(&self) -> f32 {
        (self.score - self.threshold) as f32
    }
}

/// The starts, a whole number of periods from `start`, of the symbols that lie in `range`.
pub(crate) fn symbol_starts(start: f64, period: f64, prefix: f64, range: &Range<f64>) -> Vec<f64> {
    let (from, to) = (range.start - 0.25 * prefix, range.end + 0.25 * prefix);
    let first = from + (start - from).rem_euclid(period);
    (0..).map(|symbol| first + f64::from(symbol) * period).take_while(|at| at + period <= to).collect()
}

pub(crate) struct EpochFolder {
    inverse: Arc<dyn Fft<f32>>,
    spectrum: Vec<Sample>,
    scratch: Vec<Sample>,
    /// The power of each positive frequency and its mirror image, each over its noise floor.
    lines: Vec<f32>,
    /// The reciprocal of the noise floor, for stretches of `floor_step` bins.
    whitening: Vec<f32>,
    floor_step: usize,
}

impl EpochFolder {
    pub fn new(planner: &mut FftPlanner<f32>) -> Self {
        let (spectrum, scratch, lines, whitening) = Default::default();
        Self { inverse: planner.plan_fft_inverse(FOLD), spectrum, scratch, lines, whitening, floor_step: 1 }
    }

    /// The best train in a lag product whose prefix is in `prefixes`. Noise may pass with probability `false_alarm`.
    pub fn best(
        &mut self,
        planner: &mut FftPlanner<f32>,
        product: &LagSums,
        prefixes: RangeInclusive<f64>,
        false_alarm: f64,
    ) -> Option<Candidate> {
        let (lag, range, cell, values) = (product.lag, product.range.clone(), product.width, &product.values);
        let cells = NonZero::new(values.len())?.get();
        self.transform(planner, values);
        let bins = self.spectrum.len() as f64;
        let resolution = bins / cells as f64;
        // The symbol rate in bins is this over the period.
        let rate = bins * cell as f64;
        self.whiten((FLOOR_BINS * resolution).max(2.0 * rate / lag as f64) as usize);

        let duty = |fundamental: f64| (1.0 - lag as f64 * fundamental / rate).max(1e-3);
        let step = |fundamental: f64| 0.6 * resolution / self.line_count(fundamental, 0.75 / duty(fundamental)) as f64;
        let (lowest, highest) = (rate / (lag as f64 + prefixes.end()), rate / (lag as f64 + prefixes.start()));
        let tried: Vec<f64> =
            std::iter::successors(Some(lowest), |&last| Some(last + step(last)).filter(|&next| next <= highest))
                .collect();
        let hypotheses: f64 = tried.iter().map(|&fundamental| 2.0 / duty(fundamental)).sum();
        let threshold = (hypotheses / false_alarm).ln();
        let nearby: Vec<[f64; 3]> = (self.shortlist(&tried, duty).into_iter())
            .map(|fundamental| [-0.4, 0.0, 0.4].map(|steps| fundamental + steps * step(fundamental)))
            .collect();

        let scored = nearby
            .iter()
            .flatten()
            .map(|&fundamental| (fundamental, self.fold(fundamental, duty(fundamental), f32::INFINITY).0));
        let (rough, _) = scored.max_by(|a, b| a.1.total_cmp(&b.1))?;
        let fine = 0.4 * 0.6 * resolution / self.line_count(rough, 0.75 / duty(rough)) as f64;
        let around = [-fine, 0.0, fine].map(|offset| self.fold(rough + offset, duty(rough), f32::INFINITY).0);
        let fundamental = rough + fine * f64::from(parabola_peak(around));
        let (score, phase) = self.fold(fundamental, duty(fundamental), self.limit(fundamental, duty(fundamental)));
        let period = rate / fundamental;
        let centre = (range.start + cells / 2 * cell) as f64 + cell as f64 / 2.0 + phase * period;
        let score = f64::from(score / (1.0 + impropriety(values)));
        score.is_finite().then_some(Candidate { lag, period, centre, continuous: range.len(), range, score, threshold })
    }

    /// Fills `spectrum` with the transform of the lag product, timed from its middle cell. The mean is taken out: tones give it.
    fn transform(&mut self, planner: &mut FftPlanner<f32>, values: &[Sample]) {
        let cells = values.len();
        // Twice the length, so that lines can be read between bins.
        let bins = [2, 3].map(|factor| factor * (2 * cells).div_ceil(factor).next_power_of_two()).into_iter().min();
        let bins = bins.unwrap_or(0).max(2 * FOLD);
        self.spectrum.clear();
        let mean = values.iter().sum::<Sample>() / cells as f32;
        self.spectrum.resize(bins, Sample::ZERO);
        let (early, late) = values.split_at(cells / 2);
        self.spectrum.iter_mut().zip(late).for_each(|(out, value)| *out = value - mean);
        self.spectrum[bins - early.len()..].iter_mut().zip(early).for_each(|(out, value)| *out = value - mean);
        let fft = planner.plan_fft_forward(bins);
        self.scratch.resize(fft.get_inplace_scratch_len().max(FOLD), Sample::ZERO);
        fft.process_with_scratch(&mut self.spectrum, &mut self.scratch);
    }

    /// Measures the noise floor in stretches, since a narrow signal's lag product is not white.
    fn whiten(&mut self, step: usize) {
        let half = self.spectrum.len() / 2;
        let (positive, negative) = self.spectrum.split_at(half);
        self.lines.clear();
        self.lines.push(0.0);
        self.lines.extend(positive[1..].iter().zip(negative.iter().rev()).map(|(a, b)| a.norm_sqr() + b.norm_sqr()));
        self.floor_step = half.div_ceil((half / step.max(1)).max(1));
        self.whitening.clear();
        for stretch in self.lines.chunks_mut(self.floor_step) {
            // Clipping twice keeps the lines themselves out of the floor, and takes 0.2% off noise.
            let clipped_mean = |limit: f32| clipped_sum(stretch, limit) / stretch.len() as f32;
            let floor = 0.5 * clipped_mean(4.0 * clipped_mean(4.0 * clipped_mean(f32::INFINITY)));
            let whitening = floor.max(f32::MIN_POSITIVE).recip();
            stretch.iter_mut().for_each(|line| *line *= whitening);
            self.whitening.push(whitening);
        }
    }

    /// As many lines as `wanted`, of those that fit.
    fn line_count(&self, fundamental: f64, wanted: f64) -> usize {
        (wanted.max(2.0) as usize).min(FOLD / 2 - 1).min(((self.lines.len() - 3) as f64 / fundamental) as usize).max(1)
    }

    fn shortlist(&self, tried: &[f64], duty: impl Fn(f64) -> f64) -> Vec<f64> {
        let excess = |&fundamental: &f64| {
            let count = self.line_count(fundamental, 0.75 / duty(fundamental));
            let power: f32 = (1..=count).map(|line| self.lines[(line as f64 * fundamental + 0.5) as usize]).sum();
            (power - 2.0 * count as f32) / (count as f32).sqrt()
        };
        let excess: Vec<f32> = tried.iter().map(excess).collect();
        let is_top = |&index: &usize| {
            excess[index.saturating_sub(1)..excess.len().min(index + 2)].iter().all(|&other| other <= excess[index])
        };
        let mut tops: Vec<usize> = (0..tried.len()).filter(is_top).collect();
        tops.sort_by(|&a, &b| excess[b].total_cmp(&excess[a]));
        tops.into_iter().take(SHORTLIST).map(|index| tried[index]).collect()
    }

    /// The most power over noise that one line may count for. A plateau has many alike, and two tones beat in one.
    fn limit(&self, fundamental: f64, duty: f64) -> f32 {
        let lines = 1..=self.line_count(fundamental, 0.6 / duty);
        let mut powers: Vec<f32> = lines.map(|line| self.lines[(line as f64 * fundamental + 0.5) as usize]).collect();
        let part = if powers.len() > 2 { 0.5 } else { 0.0 };
        MOST_PER_LINE * quantile(&mut powers, part).max(2.0)
    }

    /// The matched filter's best score, and the plateau's middle in periods. With `L(h)` the line at harmonic `h`, `F(h)`
    /// its noise floor and `s(h) = sinc(h duty)`, the score at phase `p` is
    /// `|sum s L exp(j 2 pi h p) / F|^2 / sum s^2 / F`. No line counts for more than `limit` times its floor.
    fn fold(&mut self, fundamental: f64, duty: f64, limit: f32) -> (f32, f64) {
        let mut folded = [Sample::ZERO; FOLD];
        let (mut energy, turn, mut turned) = (0.0, phasor(0.5 * duty), Sample::ONE);
        for line in 1..=self.line_count(fundamental, 1.0 / duty) {
            let bin = line as f64 * fundamental;
            turned *= turn;
            let shape = turned.im / (PI * line as f32 * duty as f32);
            let whitening = self.whitening[bin as usize / self.floor_step];
            let weight = shape * whitening;
            let clipped = |line: Sample| {
                if line.norm_sqr() * whitening > limit {
                    line * (limit / (line.norm_sqr() * whitening)).sqrt()
                } else {
                    line
                }
            };
            (folded[line], folded[FOLD - line]) = (clipped(self.line(bin)) * weight, clipped(self.line(-bin)) * weight);
            energy += 2.0 * shape * weight;
        }
        self.inverse.process_with_scratch(&mut folded, &mut self.scratch);
        let (index, power) = peak(folded.iter().map(Sample::norm_sqr));
        let offset = parabola_peak([FOLD - 1, 0, 1].map(|step| folded[(index + step) % FOLD].norm_sqr()));
        let phase = (index as f64 + f64::from(offset)) / FOLD as f64;
        (power / energy, phase - phase.round())
    }

    /// The spectrum between bins, by cubic interpolation.
    fn line(&self, bin: f64) -> Sample {
        let (bins, t) = (self.spectrum.len(), (bin - bin.floor()) as f32);
        let first = (bin.floor() - 1.0 + bins as f64) as usize;
        let at = |step: usize| self.spectrum[if first + step >= bins { first + step - bins } else { first + step }];
        let (u, v, w) = (t + 1.0, t - 1.0, t - 2.0);
        (at(3) * (u * t * v) - at(0) * (t * v * w)) / 6.0 + (at(1) * (u * v * w) - at(2) * (u * t * w)) / 2.0
    }
}

/// `|mean of exp(2j arg v)|`. It is 1 for the lag product of a real modulation such as AM or BPSK, whose noise lies all
/// in one direction and so reaches twice the score by chance.
fn impropriety(values: &[Sample]) -> f32 {
    const ENOUGH: usize = 2048;
    let some = values.iter().step_by((values.len() / ENOUGH) | 1).filter(|value| value.norm_sqr().is_normal());
    let (sum, count) =
        some.fold((Sample::ZERO, 0.0), |(sum, count), value| (sum + value * value / value.norm_sqr(), count + 1.0));
    // Chance leaves the square root of the count.
    (sum.norm_sqr() - 2.0 * count).max(0.0).sqrt() / f32::max(count, 1.0)
}

/// Sixteen partial sums, so that it vectorises.
fn clipped_sum(values: &[f32], limit: f32) -> f32 {
    let mut sums = [0.0; 16];
    for chunk in values.chunks(sums.len()) {
        sums.iter_mut().zip(chunk).for_each(|(sum, &value)| *sum += if value < limit { value } else { limit });
    }
    sums.iter().sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::gaussian;

    const LAG: usize = 100;

    /// The best train in a lag product of unit noise plus `signal`.
    fn best(seed: usize, prefixes: RangeInclusive<f64>, signal: impl Fn(f64) -> Sample) -> Candidate {
        let mut product = LagSums::new(LAG, 500..12_600);
        product.values = (500..12_500).map(|n| gaussian([seed, n, 0]) + signal(n as f64 + 0.5)).collect();
        let mut planner = FftPlanner::new();
        EpochFolder::new(&mut planner).best(&mut planner, &product, prefixes, 1e-3).unwrap()
    }

    fn plateaus(period: f64, height: f32) -> impl Fn(f64) -> Sample {
        move |at| Sample::cis(2.0) * height * f32::from((at - 37.0).rem_euclid(period) < period - LAG as f64)
    }

    #[test]
    fn a_train_gives_its_fractional_period_its_timing_and_the_matched_filters_score() {
        for period in [103.4, 107.143, 125.0, 148.77] {
            let (found, prefix) = (best(0, 1.5..=51.0, plateaus(period, 0.6)), period - LAG as f64);
            let miss = ((found.centre - 37.0 - prefix / 2.0) / period + 0.5).rem_euclid(1.0) - 0.5;
            let ideal = 0.36 * 12_000.0 * (prefix / period) * (1.0 - prefix / period);
            assert!((found.period - period).abs() < 0.03 && (miss * period).abs() < 1.0, "{found:?}");
            assert!((0.65..1.2).contains(&(found.score / ideal)), "{found:?} for {ideal}");
        }
    }

    #[test]
    fn noise_stays_under_the_threshold_but_not_far_under() {
        let highest = peak((0..40).map(|seed| best(seed, 1.5..=51.0, |_| Sample::ZERO).margin())).1;
        assert!((-8.0..0.0).contains(&highest), "{highest}");
    }

    #[test]
    fn a_tone_and_the_beat_of_two_are_no_train() {
        assert!(best(1, 1.5..=51.0, |_| Sample::new(5.0, 1.0)).margin() < 0.0);
        assert!(best(1, 1.5..=51.0, |at| 0.5 * phasor(at / 110.0)).margin() < 0.0);
    }

    #[test]
    fn a_told_prefix_lowers_the_threshold_and_excludes_other_periods() {
        let [blind, told, other] =
            [1.5..=51.0, 9.8..=10.2, 19.6..=20.4].map(|told| best(2, told, plateaus(110.0, 0.3)));
        assert!(told.threshold < blind.threshold - 4.0 && blind.margin() > 0.0 && other.margin() < 0.0, "{other:?}");
    }
}
