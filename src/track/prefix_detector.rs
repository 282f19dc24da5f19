//! What a symbol of the locked signal looks like in the lag product, and whether a given one does.

use std::ops::Range;

use super::{LEAST_SYMBOLS, presence::MOST_QUIET};
use crate::{
    Sample,
    prefix::{Activity, LagProduct, SPREAD, symbol_starts},
    samples::History,
    simd::Isa,
    stats::dominant,
};

/// A symbol with this part of the usual power is silent.
const SILENT: f32 = 1e-3;
/// No one symbol counts for more nats than this, so that a glitch or a null symbol does not end a run.
const MOST_PER_SYMBOL: f32 = 5.0;

/// Sums over the prefix of one symbol, per sample.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct PrefixSums {
    pub product: Sample,
    pub power: f32,
}

impl PrefixSums {
    pub fn of(lag_product: &LagProduct, skip: usize, len: usize) -> Self {
        let (product, power) = lag_product.sums(skip, len);
        Self { product: product / len as f32, power: power / len as f32 }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct PrefixDetector {
    /// The part of a prefix's power that its copy repeats.
    pub correlation: f32,
    /// Of the symbols within a run that are not quiet, the part that is this signal's. A neighbour sends the others.
    pub(super) share: f32,
    /// It comes in bursts that are shorter than a segment of a steady signal.
    pub(super) brief: bool,
    /// The unit phasor between a prefix and its copy, which is the frequency offset.
    pub(super) cfo_phasor: Sample,
    /// The variance of the normalised lag product over one prefix's length where there is no prefix.
    pub(super) scatter: f32,
    /// The power of a busy symbol.
    power: f32,
    /// The lag product between prefixes, and the readings that it is a mean of.
    between: (Sample, f32),
}

impl PrefixDetector {
    /// Measures the symbols of `range` that lie a whole number of periods from `start`. `None` if they are silent.
    pub fn measure(
        isa: Isa,
        history: &History,
        gains: &[f32],
        fft: f64,
        period: f64,
        start: f64,
        range: Range<i64>,
    ) -> Option<Self> {
        let mut lag_product = LagProduct::new(isa, fft, gains);
        let len = (period - fft).round().max(1.0) as usize;
        let mut read = |at: f64| {
            lag_product.compute(history, at.round() as i64, len);
            PrefixSums::of(&lag_product, 0, len)
        };
        let starts = symbol_starts(start, period, len as f64, &(range.start as f64..range.end as f64)).into_iter();
        let (on, off): (Vec<_>, Vec<_>) = starts.map(|at| (read(at), read(at + period / 2.0))).unzip();

        let count = on.len() as f32;
        let between = off.iter().map(|reading| reading.product).sum::<Sample>() / count;
        let scatter = off.iter().map(|reading| (reading.product - between).norm_sqr()).sum::<f32>()
            / off.iter().map(|reading| reading.power.powi(2)).sum::<f32>();
        // No fewer than the independent samples allow, which a handful of readings can suggest.
        let scatter = scatter.max(1.0 / (len * gains.len()) as f32);
        let (power, between) = (dominant(on.iter().map(|reading| reading.power)), (between, count));
        let mut detector =
            Self { correlation: 0.0, share: 1.0, brief: false, cfo_phasor: Sample::ONE, scatter, power, between };
        detector.fit(&on);
        let activity =
            Activity::fit(&on.iter().map(|&reading| detector.seen(reading)).collect::<Vec<_>>(), 0.5 * scatter);
        detector.fit(
            &on.iter().zip(&activity.busy).filter(|(_, busy)| **busy).map(|(reading, _)| *reading).collect::<Vec<_>>(),
        );

        let runs = activity.runs(MOST_QUIET);
        let is_foreign = |symbol: &usize| {
            !activity.busy[*symbol] && detector.log_likelihood_ratio(on[*symbol]).is_some_and(|ratio| ratio < -2.0)
        };
        let (own, foreign) = (
            activity.busy.iter().filter(|&&busy| busy).count(),
            runs.iter().cloned().flatten().filter(is_foreign).count(),
        );
        // One glitch is no neighbour.
        detector.share = own as f32 / (own + foreign.saturating_sub(1)) as f32;
        detector.brief = runs.iter().all(|run| run.len() < LEAST_SYMBOLS) && detector.symbols_for(36.0) < LEAST_SYMBOLS;
        (detector.correlation > 0.0 && detector.cfo_phasor.is_finite() && scatter.is_finite()).then_some(detector)
    }

    /// Takes the correlation `|sum product| / sum power`, its phase and the power from these symbols.
    fn fit(&mut self, readings: &[PrefixSums]) {
        let sum: Sample = readings.iter().map(|reading| reading.product - self.steady()).sum();
        let energy: f32 = readings.iter().map(|reading| reading.power).sum();
        (self.correlation, self.cfo_phasor) = ((sum.norm() / energy).min(1.0), sum / sum.norm());
        self.power = dominant(readings.iter().map(|reading| reading.power));
    }

    /// The part of a reading's power that recurs with this signal's frequency offset.
    pub(super) fn seen(&self, reading: PrefixSums) -> f32 {
        // What removing DC leaves of zeros would pass for a perfect prefix.
        if reading.power <= SILENT * self.power {
            return 0.0;
        }
        ((reading.product - self.steady()) * self.cfo_phasor.conj()).re / reading.power
    }

    /// What a symbol with this log-likelihood ratio `r` says for the run going on: `ln(share exp(r) + 1 - share)`.
    pub(super) fn evidence(&self, ratio: f32) -> f32 {
        if self.share < 1.0 { (self.share * ratio.exp() + 1.0 - self.share).ln() } else { ratio }
    }

    /// The part of the lag product that a tone adds everywhere, if it stands clear of chance.
    pub(super) fn steady(&self) -> Sample {
        let (mean, count) = self.between;
        if mean.norm_sqr() * count > 8.0 * self.scatter * self.power.powi(2) { mean } else { Sample::ZERO }
    }

    /// How many symbols give a score of `score` over noise.
    pub(super) fn symbols_for(&self, score: f32) -> usize {
        (score * self.scatter / self.correlation.powi(2)).ceil() as usize
    }

    /// The log-likelihood ratio of a prefix against none, or `None` for a quiet symbol, which says nothing.
    ///
    /// With `c` the correlation expected and `v` the variance of the one seen, it is `(seen - c / 2) c / v`.
    pub(super) fn log_likelihood_ratio(&self, reading: PrefixSums) -> Option<f32> {
        if reading.power <= SILENT * self.power {
            return None;
        }
        let (seen, variance) = (self.seen(reading), 0.5 * self.scatter + (SPREAD * self.correlation).powi(2));
        let ratio =
            |expected: f32| ((seen - 0.5 * expected) * expected / variance).clamp(-MOST_PER_SYMBOL, MOST_PER_SYMBOL);
        let uncorrelated = self.power * (1.0 - self.correlation).max(0.1);
        let for_its_power = 1.0 - uncorrelated / (reading.power * (1.0 + 2.0 * self.scatter.sqrt()).min(1.5));
        match ratio(self.correlation) {
            busy if busy > 0.0 => Some(busy),
            _ if for_its_power > 0.3 * self.correlation => Some(ratio(for_its_power.min(self.correlation))),
            _ => None,
        }
    }

    /// Follows slow change, given the readings of a stretch of busy symbols and one from between two of them.
    pub(super) fn adapt(&mut self, readings: &[PrefixSums], between: PrefixSums) {
        /// Readings that the steady part is averaged over.
        const MEMORY: f32 = 200.0;
        let (mean, count) = self.between;
        self.between = (mean + (between.product - mean) / (count + 1.0), (count + 1.0).min(MEMORY));
        let sum: Sample = readings.iter().map(|reading| reading.product - self.steady()).sum();
        let energy: f32 = readings.iter().map(|reading| reading.power).sum();
        if !(sum.norm() > 0.0 && energy > 0.0) {
            return;
        }
        let gain = 0.3 * (readings.len() as f32 / self.symbols_for(40.0).max(8) as f32).min(1.0);
        let blend = self.cfo_phasor * self.correlation * (1.0 - gain) + sum / energy * gain;
        // It never sinks so far that noise would keep the lock.
        (self.correlation, self.cfo_phasor) =
            (blend.norm().clamp((self.scatter / 20.0).sqrt().min(self.correlation), 1.0), blend / blend.norm());
        self.power += gain * (readings.iter().map(|reading| reading.power.powi(2)).sum::<f32>() / energy - self.power);
    }
}
