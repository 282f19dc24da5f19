//! The symbol transform for powers of two with AVX-512, which `rustfft` does not use. It is over twice as fast.
//!
//! A symbol is laid out in rows of sixteen. Its columns are transformed, then turned, transposed and transformed
//! again (Bailey's four steps), which leaves adjacent carriers in adjacent lanes, as tiles want them.

use bytemuck::{cast, cast_slice, cast_slice_mut};
use pulp::x86::V4;

use super::prefetch::Ahead;
use crate::{
    Sample,
    simd::{ComplexLanes, ComplexVector, Isa, LANES, LaneFft, Lanes, PackedLanes, Vector, once},
    stats::phasor,
};

/// Up to here a symbol stays in the second-level cache.
const SIZES: std::ops::RangeInclusive<usize> = 64..=32_768;

pub(super) struct Wide {
    simd: V4,
    columns: LaneFft,
    rows: LaneFft,
    /// The frequency shift, by row.
    shifts: Vec<Sample>,
    /// For each row between the two transforms: where the first left it, and its turn with the rest of the shift.
    twiddles: Vec<(usize, ComplexLanes)>,
    /// At least sixteen rows, so short symbols go several at a time.
    work: Vec<ComplexLanes>,
}

impl Wide {
    /// Carrier 0 of the result has the frequency `lowest`, in subcarriers.
    pub fn new(isa: Isa, fft: f64, lowest: f64) -> Option<Self> {
        let (pulp::Arch::V4(simd), len) = (isa.0, fft as usize) else { return None };
        if !(fft.fract() == 0.0 && len.is_power_of_two() && SIZES.contains(&len)) {
            return None;
        }
        let rows = len / LANES;
        let twiddle = |row: usize| {
            let (mut lanes, step) = (ComplexLanes::default(), phasor(-(row as f64 + lowest) / fft));
            let powers = std::iter::successors(Some(Sample::from(fft.sqrt().recip() as f32)), |last| Some(last * step));
            (0..LANES).zip(powers).for_each(|(lane, value)| lanes.set(lane, value));
            lanes
        };
        let (columns, all_rows) = (LaneFft::new(rows), rows.max(LANES));
        let twiddles =
            (0..all_rows).map(|row| (row - row % rows + columns.place(row % rows), twiddle(row % rows))).collect();
        Some(Self {
            simd,
            columns,
            rows: LaneFft::new(LANES),
            shifts: (0..rows).map(|row| phasor(-lowest * row as f64 / rows as f64)).collect(),
            twiddles,
            work: vec![ComplexLanes::default(); all_rows],
        })
    }

    /// How many symbols are transformed at once.
    pub fn together(&self) -> usize {
        self.work.len() / self.shifts.len()
    }

    /// Takes one symbol of those that go together.
    pub fn take(&mut self, slot: usize, samples: &[Sample], gain: f32) {
        let (simd, rows) = (self.simd, self.shifts.len());
        let work = &mut self.work[slot * rows..][..rows];
        simd.vectorize(once(
            #[inline(always)]
            || {
                for ((row, samples), shift) in work.iter_mut().zip(samples.as_chunks::<LANES>().0).zip(&self.shifts) {
                    let [low, high]: [Lanes; 2] = cast(*samples);
                    let (re, im) = unzip(simd, low, high);
                    *row = (ComplexLanes { re, im }.load(simd) * ComplexVector::splat(simd, shift * gain)).lanes();
                }
                self.columns.run(simd, work);
            },
        ));
    }

    /// Writes the tiles of the symbols taken, one symbol after another, for as many as `out` has room for.
    pub fn finish(&self, out: &mut [PackedLanes], ahead: Ahead) {
        let (simd, rows) = (self.simd, self.shifts.len());
        simd.vectorize(once(
            #[inline(always)]
            || {
                let mut block = [ComplexLanes::default(); LANES];
                let (mut reads, mut writes) =
                    (ahead.samples.iter().step_by(LANES), ahead.cells.iter().step_by(ahead.stride));
                for (group, twiddles) in self.twiddles.as_chunks::<LANES>().0.iter().enumerate() {
                    for (twiddled, (row, twiddle)) in block.iter_mut().zip(twiddles) {
                        *twiddled = (self.work[*row].load(simd) * twiddle.load(simd)).lanes();
                        prefetch(simd, reads.next());
                        prefetch(simd, writes.next());
                    }
                    transpose(simd, &mut block);
                    self.rows.run(simd, &mut block);
                    match rows {
                        4 => scatter::<4>(&block, out),
                        8 => scatter::<8>(&block, out),
                        _ => {
                            for (place, bin) in BINS.into_iter().enumerate() {
                                out[bin * (rows / LANES) + group] = PackedLanes::of(block[place]);
                            }
                        }
                    }
                }
            },
        ));
    }
}

#[inline(always)]
fn prefetch<T>(simd: V4, value: Option<&T>) {
    if let Some(value) = value {
        simd.sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(std::ptr::from_ref(value).cast());
    }
}

/// The bin at each place of a transform of sixteen.
const BINS: [usize; LANES] = [0, 8, 4, 12, 2, 10, 6, 14, 1, 9, 5, 13, 3, 11, 7, 15];

/// Each entry of `block` holds `RUN` adjacent carriers of several short symbols.
#[inline(always)]
fn scatter<const RUN: usize>(block: &[ComplexLanes; LANES], out: &mut [PackedLanes]) {
    for (place, bin) in BINS.into_iter().enumerate() {
        let packed = [PackedLanes::of(block[place])];
        let runs = cast_slice::<_, u32>(&packed).as_chunks::<RUN>().0;
        for (symbol, run) in cast_slice_mut::<_, u32>(out).as_chunks_mut::<RUN>().0.chunks_exact_mut(LANES).zip(runs) {
            symbol[bin] = *run;
        }
    }
}

/// The even and the odd lanes of two registers.
#[inline(always)]
fn unzip(simd: V4, low: Lanes, high: Lanes) -> (Lanes, Lanes) {
    const EVEN: [u32; LANES] = [0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30];
    const ODD: [u32; LANES] = [1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31];
    let even = simd.avx512f._mm512_permutex2var_ps(cast(low), cast(EVEN), cast(high));
    (cast(even), cast(simd.avx512f._mm512_permutex2var_ps(cast(low), cast(ODD), cast(high))))
}

#[inline(always)]
fn transpose(simd: V4, block: &mut [ComplexLanes; LANES]) {
    for part in 0..2 {
        let parts: &mut [[Lanes; 2]] = cast_slice_mut(block);
        let mut rows = [Vector::zero(simd).lanes; LANES];
        for (row, parts) in rows.iter_mut().zip(&*parts) {
            *row = parts[part];
        }
        // Each round moves one bit from the lane's number to the row's.
        let rows = round(simd, round(simd, round(simd, round(simd, rows))));
        for (row, parts) in rows.into_iter().zip(parts) {
            parts[part] = row;
        }
    }
}

#[inline(always)]
fn round(simd: V4, rows: [Lanes; LANES]) -> [Lanes; LANES] {
    let mut out = rows;
    for pair in 0..LANES / 2 {
        (out[pair], out[pair + LANES / 2]) = unzip(simd, rows[2 * pair], rows[2 * pair + 1]);
    }
    out
}
