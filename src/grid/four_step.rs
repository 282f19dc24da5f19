//! The symbol transform for the usual sizes with AVX2, from stored integers straight to the grid's cells.
//!
//! It does in one go what would be five passes around `rustfft`. With N = 8 R, sample n = 8 r + l and carrier
//! k = a + R b, and with W(N) = exp(-2 pi j / N), Bailey's four steps are
//!
//! ```text
//! X[k] = sum over l of  W(8)^(l b)  W(N)^(l (a + d))  sum over r of  W(R)^(r (a + d)) x[8 r + l]
//! ```
//!
//! The inner sum is one FFT in each of eight lanes, with no shuffles. Decimation in time lets its twiddles carry the
//! frequency shift d at no cost. The outer sum follows a transposition, and leaves adjacent carriers in adjacent lanes.

use std::arch::x86_64::{__m256i, _MM_HINT_T1};

use bytemuck::{Pod, Zeroable, cast, cast_slice_mut};
use pulp::{f32x8, x86::V3};

use super::{
    lane_fft::{Columns, Row},
    layout::Grid,
};
use crate::{
    Ci16, Sample,
    samples::History,
    simd::{
        Isa, LANES,
        avx2::{WIDTH, transpose},
        vectorize,
    },
    stats::phasor,
};

/// Eight carriers as bfloat16, which is half a cell.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct HalfCell([u32; WIDTH]);

pub(super) struct FourStep {
    simd: V3,
    columns: Columns,
    /// For each row between the two transforms, `W(N)^(l (a + d)) / sqrt(N)`.
    twiddles: Vec<Row>,
    work: Vec<Row>,
    /// Each carrier's power, summed over the antennas so far, in the order in which [`finish`] comes to them.
    energy: Vec<[f32x8; WIDTH]>,
}

impl FourStep {
    /// Carrier 0 of the result has the frequency `lowest`, in subcarriers.
    pub fn new(isa: Isa, fft: f64, lowest: f64) -> Option<Self> {
        let simd = isa.avx2()?;
        let len = Some(fft as usize).filter(|len| fft.fract() == 0.0 && len.is_multiple_of(WIDTH * WIDTH))?;
        let twiddle = |row: usize| {
            let (step, mut value) = (phasor(-(row as f64 + lowest) / fft), Sample::from(fft.sqrt().recip() as f32));
            Row::of([(); WIDTH].map(|()| {
                let next = value * step;
                std::mem::replace(&mut value, next)
            }))
        };
        Some(Self {
            simd,
            columns: Columns::new(len / WIDTH, lowest)?,
            twiddles: (0..len / WIDTH).map(twiddle).collect(),
            work: vec![Row::zeroed(); len / WIDTH],
            energy: vec![Zeroable::zeroed(); len / WIDTH / WIDTH],
        })
    }

    /// Fills the grid's carriers of one `symbol` with the transforms of the `antennas`' samples from `start` on.
    pub fn run(&mut self, samples: &History, start: i64, antennas: &[usize], symbol: usize, grid: &mut Grid) {
        vectorize!(self.simd, transform_symbol(self, samples, start, antennas, symbol, grid));
    }
}

#[inline(always)]
fn transform_symbol(
    simd: V3,
    plan: &mut FourStep,
    samples: &History,
    start: i64,
    antennas: &[usize],
    symbol: usize,
    grid: &mut Grid,
) {
    let (count, symbols) = (antennas.len(), grid.symbols());
    for (row, &antenna) in antennas.iter().enumerate() {
        load(simd, plan, samples, antenna, start, grid.gains[row]);
        plan.columns.run(simd, &mut plan.work);
        let next = antennas.get(row + 1).map_or(&[][..], |&next| samples.stored(next, start));
        finish(simd, plan, cast_slice_mut(&mut grid.cells[symbol * count + row..]), 2 * symbols * count, next);
    }
    let (share, groups) = (simd.splat_f32x8((count as f32).recip()), plan.energy.len());
    let energy = cast_slice_mut::<_, f32x8>(&mut grid.energy[symbol..]);
    for bin in 0..WIDTH {
        for (group, sums) in plan.energy.iter_mut().enumerate() {
            let half = bin * groups + group;
            energy[half / 2 * 2 * symbols + half % 2] = simd.mul_f32x8(sums[bin], share);
            sums[bin] = f32x8::zeroed();
        }
    }
}

/// Converts one antenna's symbol into rows, in the order in which the columns' transform takes them.
#[inline(always)]
fn load(simd: V3, plan: &mut FourStep, samples: &History, antenna: usize, start: i64, gain: f32) {
    let (mut places, mut position, work) = (plan.columns.places(), start, &mut plan.work[..]);
    while let Some(&place) = places.first() {
        let (values, row) = match samples.locate(position) {
            Some((block, skip)) => (block.stored(antenna, skip).as_chunks::<WIDTH>().0, block.rows[antenna]),
            None => Default::default(),
        };
        // Each part is converted from the upper half of a word.
        let step = simd.splat_f32x8(row.step * gain / 65_536.0);
        let offset = Row::splat(simd, -row.dc * gain);
        for (&values, &place) in values.iter().zip(places) {
            let words: __m256i = cast::<[Ci16; WIDTH], _>(values);
            let re = simd.avx2._mm256_slli_epi32::<16>(words);
            let im = simd.avx2._mm256_and_si256(words, cast([-65_536_i32; WIDTH]));
            work[place as usize] = Row {
                re: simd.mul_add_f32x8(cast(simd.avx._mm256_cvtepi32_ps(re)), step, offset.re),
                im: simd.mul_add_f32x8(cast(simd.avx._mm256_cvtepi32_ps(im)), step, offset.im),
            };
        }
        if values.is_empty() {
            work[place as usize] = straddling(samples, antenna, position, gain);
        }
        let done = values.len().clamp(1, places.len());
        (places, position) = (&places[done..], position + (done * WIDTH) as i64);
    }
}

/// A row that no one block holds.
#[inline(never)]
fn straddling(samples: &History, antenna: usize, start: i64, gain: f32) -> Row {
    let mut values = [Sample::ZERO; WIDTH];
    samples.copy(antenna, start, &mut values);
    Row::of(values.map(|value| value * gain))
}

/// The last three steps. Each tile's cell lies `stride` halves after the one before. Meanwhile the `next`
/// samples are fetched, and the cells that they will go to.
#[inline(always)]
fn finish(simd: V3, plan: &mut FourStep, cells: &mut [HalfCell], stride: usize, next: &[Ci16]) {
    let groups = plan.energy.len();
    let pairs = plan.work.as_chunks::<WIDTH>().0.iter().zip(plan.twiddles.as_chunks::<WIDTH>().0);
    for (group, ((rows, twiddles), energy)) in pairs.zip(&mut plan.energy).enumerate() {
        for line in 0..WIDTH * WIDTH / LANES {
            let tile = group * WIDTH * WIDTH / LANES + line;
            simd.sse._mm_prefetch::<_MM_HINT_T1>(next.as_ptr().wrapping_add(tile * LANES).cast());
            simd.sse._mm_prefetch::<_MM_HINT_T1>(cells.as_ptr().wrapping_add(tile * stride + 2).cast());
        }
        let [mut re, mut im] = [[f32x8::zeroed(); WIDTH]; 2];
        for row in 0..WIDTH {
            Row { re: re[row], im: im[row] } = rows[row].times(simd, twiddles[row]);
        }
        let (re, im) = (transpose(simd, re), transpose(simd, im));
        let mut lanes = [Row::zeroed(); WIDTH];
        for lane in 0..WIDTH {
            lanes[lane] = Row { re: re[lane], im: im[lane] };
        }
        for (bin, value) in Row::dft8(simd, lanes).into_iter().enumerate() {
            let half = bin * groups + group;
            energy[bin] = simd.mul_add_f32x8(value.re, value.re, simd.mul_add_f32x8(value.im, value.im, energy[bin]));
            cells[half / 2 * stride + half % 2] = pack(simd, value);
        }
    }
}

/// As [`PackedLanes`](crate::simd::PackedLanes) rounds.
#[inline(always)]
fn pack(simd: V3, value: Row) -> HalfCell {
    let rounding: __m256i = cast([0x8000_u32; WIDTH]);
    let re = simd.avx2._mm256_srli_epi32::<16>(simd.avx2._mm256_add_epi32(cast(value.re), rounding));
    cast(simd.avx2._mm256_blend_epi16::<0xaa>(re, simd.avx2._mm256_add_epi32(cast(value.im), rounding)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        samples::{BLOCK_LEN, FrontEnd},
        stats::gaussian,
    };

    #[test]
    fn it_matches_a_plain_sum_within_a_block_across_two_and_beyond_the_samples() {
        let (isa, mut front_end) = (Isa::best(), FrontEnd::new(Isa::best(), 3));
        let mut samples = History::new(isa, 3, BLOCK_LEN, 0);
        for block in 0..2 {
            for (antenna, room) in front_end.integer_room().unwrap().into_iter().enumerate() {
                let value = |n: usize| gaussian([n, antenna, block]) * 3000.0 + 900.0;
                room.iter_mut().enumerate().for_each(|(n, out)| *out = [value(n).re as i16, value(n).im as i16]);
            }
            samples.push(front_end.commit(BLOCK_LEN).unwrap());
        }
        let sizes = [64, 128, 192, 256, 320, 384, 640, 1536, 2048];
        for (len, start) in sizes.into_iter().flat_map(|len| [(len, 5), (len, 8153), (len, -21)]) {
            let lowest = 0.3 - (len / 2) as f64;
            let plan = FourStep::new(isa, len as f64, lowest);
            assert_eq!(plan.is_some(), V3::is_available());
            let Some(mut plan) = plan else { return };
            let mut grid = Grid::of(len, 2, 2, |_, _, _| Sample::ZERO);
            grid.gains = vec![11.0, 7.0];
            plan.run(&samples, start, &[0, 2], 1, &mut grid);
            let symbols = [0, 2].map(|antenna| {
                let mut symbol = vec![Sample::ZERO; len];
                samples.copy(antenna, start, &mut symbol);
                symbol
            });
            for carrier in (0..len).step_by((len / 64) | 1) {
                let turn = |n: usize| phasor(-(lowest + carrier as f64) * n as f64 / len as f64) / (len as f32).sqrt();
                let expected =
                    [0, 1].map(|row| (0..len).map(|n| symbols[row][n] * turn(n)).sum::<Sample>() * grid.gains[row]);
                for (row, expected) in expected.into_iter().enumerate() {
                    let error = (grid.at(carrier, 1, row) - expected).norm();
                    assert!(error < 0.005 * expected.norm() + 1e-4, "carrier {carrier} of {len} from {start}");
                    assert_eq!(grid.at(carrier, 0, row), Sample::ZERO);
                }
                let energy = grid.energy(carrier / LANES)[1].0[carrier % LANES];
                assert!((2.0 * energy - expected[0].norm_sqr() - expected[1].norm_sqr()).abs() < 1e-3);
            }
        }
    }
}
