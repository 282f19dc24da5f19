//! Notices where the input's power rises, which is where a signal may begin.
//!
//! A jump shows from one block to the next. A weak signal's small step shows in Page's cumulative sum,
//! `S = max(0, S + z - k)`, where `z` is a block's excess over the running mean in standard deviations.

/// A block with this much more power than the one before is a jump: 0.4 dB, 9 deviations of one antenna's noise.
const JUMP: f32 = 1.1;
/// With this `k` and this threshold, noise passes once in 10^9 blocks, and a step of 2 deviations after 10 blocks.
const DRIFT: f32 = 1.0;
const THRESHOLD: f32 = 10.0;
/// The blocks that the mean and the deviation are averaged over, and the fewest that they are trusted from.
const MEMORY: f32 = 64.0;
const LEAST_BLOCKS: f32 = 8.0;
/// Smaller changes, as a part of the power, are a gain's wander. A signal that adds less cannot be found anyway.
const LEAST_DEVIATION: f32 = 0.004;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Rise {
    /// The start of the first block that has it.
    pub position: i64,
    pub before: f32,
    pub after: f32,
}

#[derive(Debug, Default)]
pub(super) struct RiseDetector {
    /// The latest block's power.
    pub power: f32,
    mean: f32,
    /// From successive differences, which a step hardly moves.
    deviation: f32,
    blocks: f32,
    cusum: f32,
    /// Where the sum last left zero.
    onset: i64,
}

impl RiseDetector {
    /// Takes the power of the block that starts at `position`.
    pub fn observe(&mut self, position: i64, power: f32) -> Option<Rise> {
        let previous = std::mem::replace(&mut self.power, power);
        self.blocks = (self.blocks + 1.0).min(MEMORY);
        if self.blocks == 1.0 {
            self.mean = power;
            return None;
        }
        if self.cusum == 0.0 {
            self.onset = position;
        }
        let z = (power - self.mean) / self.deviation.max(LEAST_DEVIATION * self.mean).max(f32::MIN_POSITIVE);
        self.cusum = if self.blocks > LEAST_BLOCKS { (self.cusum + z - DRIFT).max(0.0) } else { 0.0 };
        let rise = match self.cusum > THRESHOLD {
            _ if power > JUMP * previous => Some(Rise { position, before: previous, after: power }),
            true => Some(Rise { position: self.onset, before: self.mean, after: power }),
            false => None,
        };
        // The mean magnitude of a difference of two Gaussians is 2 / sqrt(pi) deviations.
        self.deviation += (0.886 * (power - previous).abs() - self.deviation) / (self.blocks - 1.0);
        self.mean += (power - self.mean) / self.blocks;
        if rise.is_some() || z < -THRESHOLD {
            (self.mean, self.cusum) = (power, 0.0);
        }
        rise
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::gaussian;

    /// The blocks at which rises are noticed and those that they name, in one antenna's noise times `level`.
    fn rises(blocks: i64, level: impl Fn(i64) -> f32) -> Vec<(i64, i64)> {
        let mut detector = RiseDetector::default();
        let power = |block: i64| level(block) * (1.0 + 0.0156 * gaussian([block as usize, 0, 0]).re);
        (0..blocks).filter_map(|block| Some((block, detector.observe(block, power(block))?.position))).collect()
    }

    #[test]
    fn noise_and_a_wandering_gain_are_no_rise() {
        assert_eq!(rises(100_000, |block| 1.0 + 0.1 * (block as f32 / 5000.0).sin()), []);
    }

    #[test]
    fn a_jump_is_noticed_at_once() {
        assert_eq!(rises(300, |block| if block < 100 { 1.0 } else { 1.2 }), [(100, 100)]);
    }

    #[test]
    fn a_signal_15_db_under_the_noise_is_noticed_within_twelve_blocks_also_after_a_strong_one() {
        let found = rises(900, |block| if block < 100 { 30.0 } else { 1.0 + 0.032 * f32::from(block >= 700) });
        assert!(matches!(found[..], [(700..712, 697..705), ..]), "{found:?}");
    }
}
