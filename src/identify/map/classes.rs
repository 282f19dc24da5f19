//! What the sums of tiles say of a region: idle, one stream, several free streams, or carriers coupled by a code.

use super::{Class, partition::Scores};
use crate::{
    covariance::{
        fourth_order::{GAUSSIAN_VARIANCE, OVERLAP, UNIT},
        tiles::{Tile, Tiles},
    },
    identify::pooled::odds_of_powers,
    stats::Estimate,
    stats::quantile,
};

/// The variance of one pair's `agreement` without a code, by simulation.
const AGREEMENT_VARIANCE: f32 = 0.36;
/// `second / squared` is `2 r / (1 + r)^2` for streams whose powers have the ratio `r`. Two in fading seldom give under this.
const FADED_SECOND: f32 = 0.12;
/// The prior that a coded region shows one stream while the signal has two elsewhere, and while it has not.
const CODED_IN_ONE_BEAM: [f64; 2] = [0.01, 0.4];
/// The ratios that a second stream may have, in dB, and their priors.
const RATIOS: [(f32, f64); 9] = [
    (0.0, 0.2),
    (-4.0, 0.25),
    (-7.0, 0.2),
    (-10.0, 0.14),
    (-13.0, 0.09),
    (-16.0, 0.06),
    (-19.0, 0.03),
    (-22.0, 0.02),
    (-30.0, 0.01),
];
/// What a code leaves of the full `agreement`, by pilots, edges and unequal symbols, and the prior of each.
const AGREEMENTS: [(f32, f64); 5] = [(1.0, 0.25), (0.85, 0.35), (0.7, 0.22), (0.55, 0.12), (0.4, 0.06)];
/// A tile's powers are worth a fifth of a nat, against which the partition's costs would merge all into one region. Chosen on
/// scheduled `SA` and `AL` from `synth`, at one antenna.
const POWERS_GAIN: f32 = 9.0;
/// A region that straddles a boundary breaks the model. This is spread over the classes.
const UNFORESEEN: f64 = 0.006;

/// What holds for all tiles of a segment.
pub(super) struct Setting {
    antennas: f32,
    /// The `second / squared` that distortion may give one stream.
    pub floor: f32,
    /// The signal over noise per antenna from which a tile is busy.
    busy: f32,
    /// The part of a wedge's energy that is signal, or `None` if no second stream shows anywhere.
    clarity: Option<f32>,
}

impl Setting {
    /// `snr` is that of the busy cells, and `floor` the ratio under which a second stream is distortion.
    pub fn of(tiles: &Tiles, snr: f32, floor: f32) -> Self {
        let mut total = Tile::default();
        tiles.all.iter().for_each(|&tile| total += tile);
        let (antennas, floor) = (tiles.antennas as f32, 2.0 * floor);
        let clarity = (antennas > 1.0 && total.second > floor * total.squared).then(|| total.second / total.wedge);
        // What a busy cell leaks into an idle one is some 17 dB down.
        Self { antennas, floor, busy: (0.4 * snr).clamp(0.05, 1.0).max(0.02 * snr), clarity }
    }

    pub fn shows_two_streams(&self) -> bool {
        self.clarity.is_some()
    }

    /// The standard deviation of `second` for one stream: the strong cell's power times the noise in the other dimensions.
    fn second_deviation(&self, tile: &Tile) -> f32 {
        let power = tile.signal.max(0.0) / tile.pairs + self.antennas;
        2.0 * power * (tile.pairs * (self.antennas - 1.0)).sqrt()
    }

    /// The mean of the fourth-order statistic for an Alamouti pair.
    fn powers_mean(&self, tile: &Tile) -> f32 {
        let signal = tile.signal.max(0.0) / tile.pairs;
        UNIT * (signal / (signal + self.antennas)).powi(2)
    }

    /// For idle and then each [`Class`]. Each step is the log-likelihood ratio `2 t (x - t) / v` of two normal laws that meet
    /// at `t`, clipped so that no tile outweighs its neighbours.
    pub fn scores(&self, tile: &Tile) -> Scores {
        if tile.pairs < 1.0 {
            return Scores::default();
        }
        let step = |value: f32, threshold: f32, variance: f32, limit: f32| {
            (2.0 * threshold * (value - threshold) / variance).clamp(-limit, limit)
        };
        // The lesser of two noise powers, each a mean over the antennas, averages this part of one.
        let lesser = 1.0 - (std::f32::consts::PI * (self.antennas + 0.27)).sqrt().recip();
        let cells = tile.pairs * self.antennas;
        let busy = step(tile.weaker / cells / lesser - 1.0, self.busy, (1.0 + self.busy).powi(2) / cells, 1.5);
        if busy <= -1.0 {
            return [0.0, busy, busy, busy];
        }
        let Some(clarity) = self.clarity else {
            let (value, threshold) = (tile.powers[0] + tile.powers[1], 0.3 * tile.pairs * self.powers_mean(tile));
            let coupled = POWERS_GAIN * step(value, threshold, tile.pairs * GAUSSIAN_VARIANCE, 1.8);
            return [0.0, busy, busy - 1.0, busy + coupled];
        };
        let (deviation, squared) = (self.second_deviation(tile), tile.squared.max(0.0));
        let threshold = (FADED_SECOND / 2.0 * squared).min(deviation).max(self.floor * squared);
        let several = step(tile.second, threshold, deviation * deviation + threshold * threshold, 1.2);
        let coupled = step(tile.agreement.re, 0.19 * tile.pairs * clarity, tile.pairs * AGREEMENT_VARIANCE, 3.0);
        [0.0, busy, busy + several, busy + several + coupled]
    }

    /// The probability of each [`Class`] in a region, given each of its symbols' sums.
    pub fn probabilities(&self, rows: &[Tile], total: &Tile) -> [f64; 3] {
        let powers = self.odds_of_powers(total);
        let one_beam = CODED_IN_ONE_BEAM[usize::from(self.clarity.is_none())] * powers;
        let weights = if self.antennas < 2.0 {
            [1.0, 0.0, one_beam]
        } else {
            let (single, several) = self.rank_likelihoods(rows, total);
            [single, several, several * self.odds_of_agreement(total) + single * one_beam]
        };
        weights.map(|weight| (1.0 - UNFORESEEN) * weight / weights.iter().sum::<f64>() + UNFORESEEN / 3.0)
    }

    /// The power of the second stream over the first's.
    pub fn ratio(&self, rows: &[Tile]) -> f32 {
        let product = self.second(rows).clamp(1e-6, 0.5);
        (1.0 - product - (1.0 - 2.0 * product).sqrt()).max(product * product / 2.0) / product
    }

    /// `second / squared`. The median over symbols leaves pilots out. A cyclic delay makes adjacent carriers differ and fast fading
    /// successive symbols, but a second stream shows in both.
    fn second(&self, rows: &[Tile]) -> f32 {
        let median = |second: fn(&Tile) -> f32| {
            quantile(&mut rows.iter().map(|row| second(row) / row.squared.max(1.0)).collect::<Vec<_>>(), 0.5)
        };
        median(|row| row.second).min(median(|row| row.second_in_time))
    }

    fn rank_likelihoods(&self, rows: &[Tile], total: &Tile) -> (f64, f64) {
        // A median scatters a quarter more than a mean, and the noise's level is known to a tenth.
        let chance = self.second_deviation(total) / total.squared.max(1.0);
        let (measured, deviation) =
            (self.second(rows).min(0.5), chance * (1.6 + 0.01 * total.pairs * (self.antennas - 1.0)).sqrt());
        let likelihood = |expected: f32| {
            let variance = deviation * deviation + (0.3 * expected).powi(2) + 1e-8;
            f64::from(1.0 + (measured.max(0.0) - expected).powi(2) / variance / 15.0).powi(-8)
                / f64::from(variance.sqrt())
        };
        let single = [0.0, 0.06, 0.15, 0.4, 1.0].map(|part| likelihood(part * self.floor) / 5.0).iter().sum();
        let several = RATIOS
            .map(|(db, prior)| (10_f32.powf(db / 10.0), prior))
            .map(|(ratio, prior)| prior * likelihood(2.0 * ratio / (1.0 + ratio).powi(2)));
        (single, several.iter().sum())
    }

    fn odds_of_agreement(&self, total: &Tile) -> f64 {
        let (value, full) =
            (total.agreement.re / total.pairs, 0.5 * (total.second / total.wedge.max(1.0)).clamp(0.0, 1.0));
        // The tiles at a region's edge also hold some of its neighbour.
        let variance = AGREEMENT_VARIANCE / total.pairs + (0.08 * full).powi(2);
        let odds =
            |strength: f32| f64::from(strength * full * (value - 0.5 * strength * full) / variance).min(60.0).exp();
        AGREEMENTS.iter().map(|&(strength, prior)| prior * odds(strength)).sum()
    }

    fn odds_of_powers(&self, total: &Tile) -> f64 {
        let (count, variance) = (total.pairs / 2.0, OVERLAP * GAUSSIAN_VARIANCE);
        let of_parity = |sum: f32| {
            let estimate = Estimate {
                measured: (sum - total.powers_apart.max(0.0) / 2.0) / variance,
                information: count / variance,
            };
            odds_of_powers(estimate.against(self.powers_mean(total)).blurred(0.003)).min(60.0).exp()
        };
        // The codewords may start on either carrier, or pilots and nulls may move them from one to the other.
        let [even, odd] = total.powers;
        0.4 * (of_parity(even) + of_parity(odd)) + 0.2 * of_parity(even + odd)
    }
}

impl Class {
    pub(super) const ALL: [Self; 3] = [Self::Single, Self::Multiple, Self::Coupled];
}
