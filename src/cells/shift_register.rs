//! The binary sequences that LTE and NR share.

use crate::Sample;

/// The length-31 Gold sequence of TS 36.211, 7.2, and TS 38.211, 5.2.1.
pub(crate) fn gold(seed: u32) -> impl Iterator<Item = bool> {
    /// The outputs that the standard discards.
    const WARM_UP: usize = 1600;
    // No tap is beyond bit 3, so up to 28 new bits follow from one state.
    let advance = |(x1, x2): (u32, u32), bits: u32| {
        let fed = |state: u32, feedback: u32| state >> bits | (feedback & ((1 << bits) - 1)) << (31 - bits);
        (fed(x1, x1 ^ x1 >> 3), fed(x2, x2 ^ x2 >> 1 ^ x2 >> 2 ^ x2 >> 3))
    };
    let start = (0..WARM_UP / 25).fold((1, seed & 0x7fff_ffff), |state, _| advance(state, 25));
    std::iter::successors(Some(start), move |&state| Some(advance(state, 1))).map(|(x1, x2)| (x1 ^ x2) & 1 == 1)
}

/// One period of a maximal-length sequence, as 1 for a zero and -1 for a one. Bit i of `state` is x(i), and the next value
/// is the sum of those that `taps` has.
pub(super) fn m_sequence<const PERIOD: usize>(mut state: u32, taps: u32) -> [f32; PERIOD] {
    std::array::from_fn(|_| {
        let value = sign(state & 1 == 1);
        state = state >> 1 | ((state & taps).count_ones() & 1) << PERIOD.ilog2();
        value
    })
}

pub(super) fn sign(bit: bool) -> f32 {
    if bit { -1.0 } else { 1.0 }
}

/// Two bits to a point of unit power (TS 36.211, 7.1.2).
pub(crate) fn qpsk(mut bits: impl Iterator<Item = bool>) -> impl Iterator<Item = Sample> {
    std::iter::from_fn(move || Some(Sample::new(sign(bits.next()?), sign(bits.next()?)) / std::f32::consts::SQRT_2))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gold_sequence_follows_the_standards_recursion() {
        let seed = 0x1234_5678;
        let mut x1: Vec<bool> = (0..31).map(|bit| bit == 0).collect();
        let mut x2: Vec<bool> = (0..31).map(|bit| seed >> bit & 1 == 1).collect();
        for n in 0..1800 {
            x1.push(x1[n + 3] ^ x1[n]);
            x2.push(x2[n + 3] ^ x2[n + 2] ^ x2[n + 1] ^ x2[n]);
        }
        assert!(gold(seed).take(200).eq((1600..1800).map(|n| x1[n] ^ x2[n])));
    }

    #[test]
    fn an_m_sequence_is_all_but_orthogonal_to_its_shifts() {
        let x = m_sequence::<127>(1, 0b1_0001);
        assert!((1..127).all(|shift| (0..127).map(|n| x[n] * x[(n + shift) % 127]).sum::<f32>() == -1.0));
    }
}
