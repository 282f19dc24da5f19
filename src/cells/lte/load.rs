//! The share of resource blocks that carry traffic, as a likelihood.
//!
//! The mean power of a block's n cells has a gamma distribution, about the noise if it is idle, and about the noise plus
//! the traffic if not. With `r` the ratio of those two likelihoods, a load `p` has the likelihood `1 - p + p r`. A block in a
//! fade has `r` near 1 and says nothing, so no threshold is needed.

/// The loads at which the likelihood is kept.
const LOADS: [f32; 16] = [0.0, 0.02, 0.05, 0.08, 0.12, 0.16, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0];
/// A cell without users still sends system information and paging. Quiet cells off the air measured 0.03 to 0.07.
const IDLE_LOAD: f32 = 0.08;
/// The power of traffic over that of one port's reference signal, and its prior. P_A is -6 to 3 dB (TS 36.331,
/// PDSCH-Config); half goes to the level at which a symbol of traffic has the power of one with reference signals.
const TRAFFIC_LEVELS: [(f32, f32); 4] = [(0.25, 0.15), (0.5, 0.2), (1.0, 0.5), (2.0, 0.15)];
/// What a transmitter's own distortion and a radio's phase noise put into an empty block, over the same: -15 dB.
const LEAKAGE: f32 = 0.03;
/// One block says no more than this, since a spur or a neighbour can fill it too.
const MOST_NATS: f32 = 7.0;
/// A cell is idle, or is not, when every load on the other side is this much less likely than the best.
const DECISIVE_NATS: f32 = 3.0;
/// The least load that an idle cell must be told from.
const BUSY_LOAD: f32 = 0.2;

/// The logarithm of the likelihood of each load. Those of several subframes add up.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Load([f32; LOADS.len()]);

/// One resource block in one symbol. Powers are of one cell.
#[derive(Debug, Clone, Copy)]
pub(super) struct BlockPower {
    pub received: f32,
    pub reference: f32,
    pub noise: f32,
}

impl Load {
    /// Each block's powers are means over `cells` cells.
    pub(super) fn of(blocks: impl Iterator<Item = BlockPower>, cells: f32) -> Self {
        let (mut load, mut products) = (Self::default(), [1.0_f32; LOADS.len()]);
        for (index, BlockPower { received, reference, noise }) in blocks.enumerate() {
            let idle = noise + LEAKAGE * reference;
            let nats = |level: f32| {
                let gain = 1.0 + level * reference / idle;
                cells * (received / idle * (1.0 - gain.recip()) - gain.ln())
            };
            let odds = |&(level, prior): &(f32, f32)| prior * nats(level).clamp(-MOST_NATS, MOST_NATS).exp();
            let odds =
                Some(TRAFFIC_LEVELS.iter().map(odds).sum::<f32>()).filter(|odds| odds.is_finite()).unwrap_or(1.0);
            products.iter_mut().zip(LOADS).for_each(|(product, load)| *product *= 1.0 - load + load * odds);
            // A float holds the product of twelve at least.
            if index % 12 == 11 {
                load += Self(std::mem::replace(&mut products, [1.0; LOADS.len()]).map(f32::ln));
            }
        }
        load += Self(products.map(f32::ln));
        load
    }

    fn best(&self, among: impl Fn(f32) -> bool) -> f32 {
        LOADS.iter().zip(self.0).filter(|(load, _)| among(**load)).map(|(_, nats)| nats).fold(f32::MIN, f32::max)
    }

    /// The likeliest load, between the ones that are kept. `None` if the evidence leaves it open by more than a half.
    pub fn share(&self) -> Option<f32> {
        let (at, most) = crate::stats::peak(self.0);
        let mut possible =
            LOADS.iter().zip(self.0).filter(|(_, nats)| most - nats < DECISIVE_NATS).map(|(load, _)| load);
        let lowest = possible.next()?;
        if possible.next_back().is_some_and(|highest| highest - lowest > 0.5) {
            return None;
        }
        if at == 0 || at == LOADS.len() - 1 {
            return Some(LOADS[at]);
        }
        // A parabola's slope is linear, and is that of a chord at the chord's middle.
        let [(low, rising), (high, falling)] = [at - 1, at]
            .map(|k| (LOADS[k].midpoint(LOADS[k + 1]), (self.0[k + 1] - self.0[k]) / (LOADS[k + 1] - LOADS[k])));
        Some(low + (high - low) * rising / (rising - falling))
    }

    /// `None` if it takes more evidence to tell.
    pub fn is_idle(&self) -> Option<bool> {
        let (idle, most) = (self.best(|load| load <= IDLE_LOAD), self.best(|_| true));
        if most - idle >= DECISIVE_NATS {
            return Some(false);
        }
        let is_low = self.share().is_some_and(|share| share <= IDLE_LOAD);
        (is_low && idle - self.best(|load| load >= BUSY_LOAD) >= DECISIVE_NATS).then_some(true)
    }

    /// With less weight, to make room for newer evidence.
    pub fn faded(self, kept: f32) -> Self {
        Self(self.0.map(|nats| nats * kept))
    }
}

impl std::ops::AddAssign for Load {
    fn add_assign(&mut self, other: Self) {
        self.0.iter_mut().zip(other.0).for_each(|(own, other)| *own += other);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::gaussian;

    fn measured(load: f32, snr: f32, blocks: usize) -> Load {
        let block = |block: usize| {
            let power = 1.0 + if (block as f32 * 0.618_034).fract() < load { snr } else { 0.0 };
            let received = (0..12).map(|cell| power * gaussian([block, cell, 0]).norm_sqr()).sum::<f32>() / 12.0;
            BlockPower { received, reference: snr, noise: 1.0 }
        };
        Load::of((0..blocks).map(block), 12.0)
    }

    #[test]
    fn the_share_is_found_also_where_one_block_cannot_be_told_from_noise() {
        for (load, snr) in [0.0, 0.13, 0.46, 1.0].into_iter().flat_map(|load| [(load, 1.0), (load, 100.0)]) {
            let found = measured(load, snr, 2000);
            assert!((found.share().unwrap() - load).abs() < 0.08, "{:?} for {load} at {snr}", found.share());
            assert_eq!(found.is_idle(), Some(load == 0.0));
        }
    }

    #[test]
    fn a_few_blocks_in_the_noise_settle_nothing() {
        let found = measured(0.0, 0.05, 12);
        assert_eq!((found.share(), found.is_idle()), (None, None));
    }
}
