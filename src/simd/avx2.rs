//! What the few kernels that are written for AVX2 alone share. Each has a portable counterpart.

use std::arch::x86_64::__m256;

use bytemuck::cast;
use pulp::{f32x8, x86::V3};

use super::Isa;

/// The 32-bit lanes of a register.
pub(crate) const WIDTH: usize = 8;

impl Isa {
    /// AVX2, if this has it. AVX-512 does.
    pub(crate) fn avx2(self) -> Option<V3> {
        match self.0 {
            pulp::Arch::V4(simd) => Some(*simd),
            pulp::Arch::V3(simd) => Some(simd),
            _ => None,
        }
    }
}

/// It only moves bits, so the lanes may hold anything.
#[inline(always)]
pub(crate) fn transpose(simd: V3, rows: [f32x8; WIDTH]) -> [f32x8; WIDTH] {
    let (avx, rows): (_, [__m256; WIDTH]) = (simd.avx, cast(rows));
    let [mut pairs, mut fours, mut out] = [rows; 3];
    for at in [0, 2, 4, 6] {
        pairs[at] = avx._mm256_unpacklo_ps(rows[at], rows[at + 1]);
        pairs[at + 1] = avx._mm256_unpackhi_ps(rows[at], rows[at + 1]);
    }
    for (at, from) in [(0, 0), (2, 1), (4, 4), (6, 5)] {
        fours[at] = avx._mm256_shuffle_ps::<0x44>(pairs[from], pairs[from + 2]);
        fours[at + 1] = avx._mm256_shuffle_ps::<0xee>(pairs[from], pairs[from + 2]);
    }
    for at in 0..4 {
        out[at] = avx._mm256_permute2f128_ps::<0x20>(fours[at], fours[at + 4]);
        out[at + 4] = avx._mm256_permute2f128_ps::<0x31>(fours[at], fours[at + 4]);
    }
    cast(out)
}
