//! The master information block and its coding (TS 36.331, 6.2.2; TS 36.212, 5.1.3.1, 5.1.4.2 and 5.3.1).

use super::frame::Format;
use crate::{
    Sample,
    cells::shift_register::{gold, qpsk, sign},
};

/// The resource blocks that the first field stands for.
pub(crate) const BANDWIDTHS: [usize; 6] = [6, 15, 25, 50, 75, 100];
/// One block is spread over this many frames.
pub(super) const FRAMES: i64 = 4;
/// 24 of information and 16 of check sum.
const BITS: usize = 40;
pub(super) const CODED_BITS: usize = 3 * BITS;
/// The taps of the tail-biting code, with the newest bit highest.
const GENERATORS: [usize; 3] = [0o133, 0o171, 0o165];
const STATES: usize = 64;
/// Where the eight high bits of the frame number lie among the 24.
const FRAME_SHIFT: u32 = 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Mib {
    /// The first bit sent is the highest of 24.
    bits: u32,
    /// The check sum's mask says this.
    pub ports: usize,
}

impl Mib {
    /// That of frame 0. `None` unless the standard has so many blocks.
    pub fn new(blocks: usize, ports: usize) -> Option<Self> {
        Some(Self { bits: (BANDWIDTHS.iter().position(|&known| known == blocks)? as u32) << 21, ports })
    }

    pub fn blocks(self) -> usize {
        BANDWIDTHS[(self.bits >> 21) as usize]
    }

    /// The block that is sent so many blocks later.
    fn later(self, blocks: i64) -> Self {
        let number = (i64::from(self.bits >> FRAME_SHIFT) + blocks).rem_euclid(256) as u32;
        Self { bits: self.bits & !(0xff << FRAME_SHIFT) | number << FRAME_SHIFT, ..self }
    }

    /// With the check sum: x^16 + x^12 + x^5 + 1, under the ports' mask (table 5.3.1.1-1).
    fn word(self) -> u64 {
        let shifted = u64::from(self.bits) << 16;
        let divide = |rest: u64, bit: u32| if rest >> (bit + 16) & 1 == 1 { rest ^ 0x1_1021 << bit } else { rest };
        let mask = match self.ports {
            1 => 0,
            2 => 0xffff,
            _ => 0x5555,
        };
        shifted | ((0..24).rev().fold(shifted, divide) ^ mask)
    }

    /// One generator's output after another.
    fn coded(self) -> [bool; CODED_BITS] {
        let word = self.word();
        std::array::from_fn(|index| {
            let bit = |age: usize| (word >> (BITS - 1 - (index + BITS - age) % BITS) & 1) as usize;
            parity((0..7).map(|age| bit(age) << (6 - age)).sum::<usize>() & GENERATORS[index / BITS])
        })
    }

    /// The likeliest word, if its check sum holds for so many ports. A soft value is positive for a zero.
    pub(super) fn decode(soft: &[f32; CODED_BITS], ports: usize) -> Option<Self> {
        let word = viterbi(soft);
        let mib = Self { bits: (word >> 16) as u32, ports };
        (mib.word() == word && ((mib.bits >> 21) as usize) < BANDWIDTHS.len()).then_some(mib)
    }
}

fn parity(bits: usize) -> bool {
    bits.count_ones() % 2 == 1
}

/// The first state is unknown, so the trellis is run three times round and the middle lap is kept.
fn viterbi(soft: &[f32; CODED_BITS]) -> u64 {
    let outputs: [usize; 2 * STATES] =
        std::array::from_fn(|register| (0..3).map(|n| usize::from(parity(register & GENERATORS[n])) << n).sum());
    let (mut metrics, mut choices) = ([0.0_f32; STATES], [0_u64; 3 * BITS]);
    for (step, choice) in choices.iter_mut().enumerate() {
        let gains: [f32; 8] =
            std::array::from_fn(|sent| (0..3).map(|n| sign(sent >> n & 1 == 1) * soft[n * BITS + step % BITS]).sum());
        metrics = std::array::from_fn(|state| {
            let [zero, one] =
                [2 * state, 2 * state + 1].map(|register| metrics[register % STATES] + gains[outputs[register]]);
            *choice |= u64::from(one > zero) << state;
            if one > zero { one } else { zero }
        });
    }
    let (mut state, mut word) = (crate::stats::peak(metrics).0, 0);
    for (step, choice) in choices.iter().enumerate().skip(BITS).rev() {
        if step < 2 * BITS {
            word |= (state as u64 >> 5) << (2 * BITS - 1 - step);
        }
        state = (2 * state + (choice >> state & 1) as usize) % STATES;
    }
    word
}

/// Which coded bit each bit of one cell's broadcast channel is, and whether it is inverted.
pub(crate) struct Scrambling {
    bits: Vec<(usize, bool)>,
}

impl Scrambling {
    pub fn new(pci: u16, format: Format) -> Self {
        // The sub-block interleaver has 32 columns, read in bit-reversed order from the odd ones on (table 5.1.4-2). Its two
        // rows start with 24 places that are left out.
        let columns = (0..32_u8).map(|column| usize::from((column ^ 16).reverse_bits() >> 3));
        let order = columns.flat_map(|column| [column, column + 32]).filter_map(|place| place.checked_sub(64 - BITS));
        let circle = (0..3).flat_map(|stream| order.clone().map(move |bit| stream * BITS + bit));
        let count = 2 * FRAMES as usize * format.broadcast_cells(pci).count();
        Self { bits: circle.cycle().zip(gold(pci.into())).take(count).collect() }
    }

    /// Those of a frame, counted from one that starts a block.
    pub(super) fn of(&self, frame: i64) -> &[(usize, bool)] {
        let count = self.bits.len() / FRAMES as usize;
        &self.bits[frame.rem_euclid(FRAMES) as usize * count..][..count]
    }

    /// The points that are sent so many frames after the first of `mib`.
    pub fn points(&self, mib: Mib, frame: i64) -> Vec<Sample> {
        let coded = mib.later(frame.div_euclid(FRAMES)).coded();
        qpsk(self.of(frame).iter().map(|&(bit, inverted)| coded[bit] ^ inverted)).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_check_sum_is_that_of_xmodem() {
        // The 24 bits are "123" in ASCII, and Python's binascii.crc_hqx gives 0x9752 for them.
        assert_eq!(Mib { bits: 0x31_3233, ports: 1 }.word(), 0x31_3233_9752);
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 64, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn a_block_survives_five_wrong_bits_and_passes_only_with_its_own_ports(
            bits in 0..6_u32 << 21, ports in 0..3_usize, wrong in prop::array::uniform5(0..CODED_BITS),
        ) {
            let mib = Mib { bits, ports: 1 << ports };
            let mut soft = mib.coded().map(sign);
            wrong.into_iter().for_each(|bit| soft[bit] = -soft[bit]);
            prop_assert_eq!(Vec::from_iter([1, 2, 4].into_iter().filter_map(|ports| Mib::decode(&soft, ports))), [mib]);
        }
    }
}
