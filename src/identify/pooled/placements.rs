//! Every way to lay one code along the band: each variant at each shift, sixteen side by side.

use std::ops::Range;

use crate::{
    covariance::{Couplings, PathGains, features::FEATURES, fine::Pairing},
    identify::signature::{
        C_ANTISYMMETRIC, C_SYMMETRIC, C_TRACE, D_REST, D_TRACE, OF_POWERS, P_ANTISYMMETRIC, P_SYMMETRIC, PARTS, Parts,
        Signature,
    },
    simd::{LANES, Lanes},
};

/// Along frequency, all built-in codes and the edges of blocks repeat after so many carriers.
pub(super) const PERIOD: usize = 8;

#[derive(Debug)]
pub(crate) struct Placements {
    pub(super) pairing: Pairing,
    /// The positions that the band is folded into: whole codewords, and along frequency a multiple of [`PERIOD`].
    pub(super) period: usize,
    /// The pairs after which D repeats: half of [`PERIOD`] if it can be.
    pub(super) stride: usize,
    /// The cells of a codeword.
    pub(super) codeword: usize,
    /// Each variant's placements, one for each shift that gives another pattern, and its prior.
    pub(super) variants: Vec<(Range<usize>, f64)>,
    /// By sixteen placements, and then position.
    pub(super) parts: Vec<[Lanes; PARTS]>,
}

impl Placements {
    pub(in crate::identify) fn of(signature: &Signature) -> Self {
        let len = signature.variants.first().map_or(1, |variant| variant.positions.len());
        let is_whole = |period: &usize| signature.pairing != Pairing::Carriers || period.is_multiple_of(PERIOD);
        let period = (1..=PERIOD).map(|codewords| codewords * len).find(is_whole).unwrap_or(len);
        let (mut variants, mut parts, mut count) = (Vec::new(), Vec::new(), 0);
        for variant in &signature.variants {
            let at = |position: usize| variant.positions[position % len];
            let is_same = |a: Parts, b: Parts| a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-4);
            let shifts =
                (1..len).find(|shift| (0..len).all(|place| is_same(at(place), at(place + shift)))).unwrap_or(len);
            variants.push((count..count + shifts, variant.prior));
            count += shifts;
            parts.resize(count.div_ceil(LANES) * period, [Lanes::default(); PARTS]);
            for (shift, placement) in (count - shifts..count).enumerate() {
                for (position, parts) in parts[placement / LANES * period..][..period].iter_mut().enumerate() {
                    parts
                        .iter_mut()
                        .zip(at(position + shift))
                        .for_each(|(lanes, part)| lanes.0[placement % LANES] = part);
                }
            }
        }
        let switches = signature
            .variants
            .iter()
            .flat_map(|variant| &variant.positions)
            .any(|parts| parts[D_TRACE] + parts[D_REST] > 1e-3);
        let stride = if switches && !(PERIOD / 2).is_multiple_of(len) { period } else { PERIOD / 2 };
        Self { pairing: signature.pairing, stride, codeword: len, period, variants, parts }
    }

    /// Two cells make a codeword, so one matrix is all its coupling and no fade changes the pattern's shape.
    pub(super) fn is_rigid(&self) -> bool {
        self.codeword == 2
    }

    /// What one placement predicts at a position.
    pub(super) fn expected(&self, placement: usize, position: usize, channel: &Channel) -> [f32; FEATURES] {
        let parts = &self.parts[placement / LANES * self.period + position % self.period];
        channel.gains.map(|gains| gains.iter().zip(parts).map(|(gain, part)| gain * part.0[placement % LANES]).sum())
    }

    /// The variant that a placement belongs to, as its first placement.
    pub(super) fn unshifted(&self, placement: usize) -> usize {
        self.variants.iter().find(|(own, _)| own.contains(&placement)).map_or(0, |(own, _)| own.start)
    }
}

/// What the channel and the projection leave of a table's parts, on average over unitary turns of the transmit antennas.
#[derive(Debug, Clone, Copy)]
pub(super) struct Channel {
    /// By feature, then part.
    pub gains: [Parts; FEATURES],
    /// From 0 if all transmit dimensions pass alike, and every turn gives the same, to 1 if only one does.
    pub narrowness: f32,
}

impl Channel {
    /// For a code of `rank` transmit dimensions, of which `arriving` do.
    pub fn of(couplings: &Couplings, rank: usize, arriving: usize) -> Self {
        let (PathGains { all, diagonal }, t) = (couplings.path_gains[arriving - 1], rank as f32);
        let (trace, rest) = (diagonal / t, (all - diagonal / t) / (t * t - 1.0).max(1.0));
        let (symmetric, antisymmetric) =
            ((all + diagonal) / (t * (t + 1.0)), (all - diagonal) / (t * (t - 1.0)).max(1.0));
        // D's first entry is a feature of its own.
        let (overlap, first) = (couplings.overlap, couplings.path_gains[0].all);
        let of_first = [1.0 / t, 1.0 / (t * (t + 1.0))];
        let terms: [&[(usize, f32)]; FEATURES] = [
            &[(C_TRACE, trace), (C_SYMMETRIC, rest), (C_ANTISYMMETRIC, rest)],
            &[(C_TRACE, trace), (C_SYMMETRIC, rest), (C_ANTISYMMETRIC, -rest)],
            &[(P_SYMMETRIC, symmetric), (P_ANTISYMMETRIC, antisymmetric)],
            &[(P_SYMMETRIC, (1.0 - overlap) * symmetric), (P_ANTISYMMETRIC, -(1.0 + overlap) * antisymmetric)],
            &[(D_TRACE, trace - first * of_first[0]), (D_REST, rest - first * of_first[1])],
            &[(OF_POWERS, 1.0)],
            &[(D_TRACE, of_first[0]), (D_REST, of_first[1])],
        ];
        let gains = terms.map(|terms| {
            std::array::from_fn(|part| terms.iter().find(|term| term.0 == part).map_or(0.0, |term| term.1))
        });
        let narrowness = (t * diagonal / all.max(f32::MIN_POSITIVE) - 1.0) / (t - 1.0).max(1.0);
        Self { gains, narrowness: narrowness.clamp(0.0, 1.0) }
    }
}
