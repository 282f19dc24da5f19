//! Counts streams: for each one, how likely it is that a further one follows.
//!
//! A further eigenvalue may be a stream of the signal's, the radio's distortion, a neighbour, pilots that come and go, or
//! one stream whose channel changed within a block. Each has its own prior for the ratio to the eigenvalue before, and
//! leaves its own mark on the other statistics.

use std::{f64::consts::TAU, sync::LazyLock};

use super::sphericity::{Reading, StreamTest};
use crate::{
    MAX_ANTENNAS,
    covariance::{ONE_SYMBOL, Statistics, THIN_SHAPES},
    stats::{Estimate, log_normal_cdf, log_sum},
};

/// Distortion also follows the total power; its limit there lies this far under the floor for one stream.
const UNDER_TOTAL_DB: f64 = 6.0;
/// A stream that is there for less of the time than this belongs to pilots or control, not to the data.
const LEAST_DUTY: f32 = 0.6;
/// The true leak over its estimate is log-normal, with this median and this deviation of its logarithm, by simulation.
const LEAK: (f64, f64) = (0.65, 0.65);
/// The standard normal distribution in steps of one deviation.
const NORMAL: [(f64, f64); 6] = [(-2.0, 0.067), (-1.0, 0.242), (0.0, 0.383), (1.0, 0.242), (2.0, 0.06), (3.0, 0.006)];
/// The priors of a radio whose distortion is under the noise, of pilots on more antennas than the data, of a neighbour or
/// noise source within 25 dB, and of a channel whose rank only thin blocks show rightly.
const CLEAN: f64 = 0.6;
const PILOTS: f64 = 0.05;
const NEIGHBOUR: f64 = 0.12;
const POOLING: f64 = 0.01;
/// Where the covariance changes in time, the prior that this is also all that the main blocks leak.
const LEAK_IN_TIME: f64 = 0.95;
/// There, how often a steady stream fades enough to seem to come and go.
const FADES_OUT: f64 = 0.002;
/// The part of a further eigenvalue that Q has too, and its spread: for a stream, and for a neighbour, which Q smears.
const OWN_PART: (f64, f64) = (0.03, 0.12);
const FOREIGN_PART: (f64, f64) = (0.8, 0.25);
/// No test gives more nats than this: models fail more often than once in 100,000 windows.
const MOST_EVIDENCE: f64 = 11.5;

/// A ratio, and its prior for a stream with each number of spare antennas and for a neighbour.
struct EigenvalueRatio {
    ratio: f64,
    stream: [f64; MAX_ANTENNAS],
    neighbour: f64,
}

/// Half of all streams are as Rayleigh fading makes them, and a quarter somewhat weaker, as on correlated antennas. Cables or
/// crossed polarisations make a few as strong as the one before. A line of sight or a flat fade can put the rest at any
/// depth, ten times less often for each 15 dB.
static STEPS: LazyLock<Vec<EigenvalueRatio>> = LazyLock::new(|| {
    let step = |db: f64, width: f64| {
        let normal =
            |mean: f64, deviation: f64| (-0.5 * ((db - mean) / deviation).powi(2)).exp() / (deviation * TAU.sqrt());
        let stream = std::array::from_fn(|spare| {
            // The mean ratio of successive eigenvalues in Rayleigh fading, fitted to simulations of 2 to 16 antennas.
            let usual = 10.0 * (0.63 * spare.max(1) as f64 / (spare.max(1) as f64 + 1.8)).log10();
            let deep = std::f64::consts::LN_10 / 15.0 * power((db - usual) / 1.5) * f64::from(db < usual);
            let faded = 0.53 * normal(usual, 0.7) + 0.24 * normal(usual - 1.5, 2.0);
            width * (faded + 0.03 * normal(-0.5, 1.0) + 0.2 * deep)
        });
        EigenvalueRatio { ratio: power(db), stream, neighbour: width * f64::from(db > -25.0) / 26.0 }
    };
    let fine = (-12..=1).map(|db| step(f64::from(db), 1.0));
    (0..18).map(|index| step(-13.5 - 2.0 * f64::from(index), 2.0)).chain(fine).collect()
});

/// All that speaks for or against one further stream. Those of separate segments add.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct FurtherStream {
    main: StreamTest,
    thin: [StreamTest; THIN_SHAPES],
    duty: Estimate,
    foreign: Estimate,
}

/// The likelihood of a reading if it is a stream, a neighbour, or distortion and leak.
#[derive(Default)]
struct Explanations {
    stream: f64,
    /// A stream at a ratio that the thin blocks allow.
    allowed: f64,
    neighbour: f64,
    distortion: f64,
}

impl Explanations {
    fn of(reading: &Reading, spare: usize, floor_db: f64, thin: &[Reading]) -> Self {
        let raised = (10.0 * reading.total.log10() - UNDER_TOTAL_DB).max(0.0) + 10.0 * reading.compression.log10();
        let (floor, mut all) = (power((floor_db + raised).min(-6.0) - 0.5), Self::default());
        for step in STEPS.iter() {
            let likelihood = reading.likelihood(step.ratio, LEAK.0 * reading.leak);
            let shortfall = thin.iter().map(|thin| thin.shortfall(step.ratio)).fold(0.0, f64::max);
            all.stream += step.stream[spare] * likelihood;
            all.allowed += step.stream[spare] * likelihood * (-0.5 * shortfall).exp();
            all.neighbour += step.neighbour * likelihood;
        }
        for (deviations, prior) in NORMAL {
            let factor = LEAK.0 * (deviations * LEAK.1).exp();
            let at = |ratio: f64| prior * reading.likelihood(ratio, reading.leak * factor);
            // Eight steps of 2 dB under the floor.
            all.distortion += CLEAN * at(0.0)
                + (1.0 - CLEAN) / 8.0 * (0..8).map(|step| at(floor * 0.631_f64.powi(step))).sum::<f64>();
        }
        all
    }
}

impl FurtherStream {
    /// Of the stream after `known`, which must be fewer than the antennas.
    pub fn measure(statistics: &Statistics, known: usize) -> Self {
        let (duty, variance) = statistics.duties.get(known).copied().unwrap_or((1.0, f32::INFINITY));
        let information = (variance + 0.05_f32.powi(2)).recip();
        let thin =
            |shape: usize| statistics.thin.get(shape).map(|thin| StreamTest::measure(statistics, thin, known, true));
        Self {
            main: StreamTest::measure(statistics, &statistics.spectra, known, false),
            thin: std::array::from_fn(|shape| thin(shape).unwrap_or_default()),
            duty: Estimate { measured: duty * information, information },
            foreign: statistics.foreign[known - 1],
        }
    }

    pub fn absorb(&mut self, other: &Self) {
        self.main.absorb(&other.main);
        self.thin.iter_mut().zip(&other.thin).for_each(|(own, other)| own.absorb(other));
        self.duty += other.duty;
        self.foreign += other.foreign;
    }

    /// It is there for only a part of the time.
    pub fn comes_and_goes(&self) -> bool {
        self.duty.measured < LEAST_DUTY * self.duty.information
    }

    /// The log Bayes factor for it. `spare` antennas are left to show it.
    pub fn evidence(&self, spare: usize, floor_db: f64, varies_in_time: bool) -> f64 {
        let Some(reading) = self.main.reading() else { return 0.0 };
        let thin = self.thin.each_ref().map(StreamTest::reading);
        let main = Explanations::of(&reading, spare, floor_db, &Vec::from_iter(thin.into_iter().flatten()));
        // If the main blocks pooled two channels, some shape of thin block does not. A stream shows in every shape.
        let real = thin.map(|thin| {
            let own = Explanations::of(&thin.filter(|_| main.stream > 1e-3 * main.distortion)?, spare, floor_db, &[]);
            Some(own.stream / (own.stream + own.distortion))
        });
        let in_all = real.into_iter().flatten().reduce(f64::min).unwrap_or(0.5);
        let (stream, pooled) = (main.allowed + POOLING * main.stream * in_all, POOLING * main.stream * (1.0 - in_all));
        // What changes in time cannot leak into a block of one symbol.
        let unrefuted = real[ONE_SYMBOL]
            .filter(|_| varies_in_time)
            .map_or(1.0, |real| 1.0 - LEAK_IN_TIME * (2.0 * real - 1.0).max(0.0));
        let (steady, passing) = if self.duty.information > 0.0 {
            let margin = f64::from((self.duty.value() - LEAST_DUTY) * self.duty.information.min(400.0).sqrt());
            let [steady, passing] = [
                log_normal_cdf(margin).max(if varies_in_time { FADES_OUT.ln() } else { f64::MIN }),
                log_normal_cdf(-margin) + PILOTS.ln(),
            ];
            [steady, passing].map(|part| (part - log_sum([steady, passing])).exp()).into()
        } else {
            (1.0, 0.0)
        };
        let none = unrefuted * main.distortion
            + NEIGHBOUR * main.neighbour * self.odds_of_a_neighbour()
            + pooled
            + stream * passing;
        (stream * steady / none).ln().clamp(-MOST_EVIDENCE, MOST_EVIDENCE)
    }

    /// The likelihood ratio that Q gives for a neighbour against a stream.
    fn odds_of_a_neighbour(&self) -> f64 {
        let (part, chance) =
            (f64::from(self.foreign.value()).clamp(0.0, 1.0), f64::from(self.foreign.information.max(1e-6)).recip());
        let log_density = |(mean, spread): (f64, f64)| {
            let variance = chance + spread * spread;
            -0.5 * ((part - mean).powi(2) / variance + variance.ln())
        };
        (log_density(FOREIGN_PART) - log_density(OWN_PART)).min(MOST_EVIDENCE).exp()
    }
}

fn power(db: f64) -> f64 {
    (db * std::f64::consts::LN_10 / 10.0).exp()
}
