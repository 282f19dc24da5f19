//! Parts interleaved 16-bit samples by antenna, for a receiver that keeps them as integers.

use bytemuck::cast_slice_mut;

use super::reader::Route;
use crate::{Ci16, simd::Isa};

/// One sample, as it is stored.
pub(super) type Word = [u8; size_of::<Ci16>()];

/// Writes each route's antenna of the `frames`, which hold `antennas` words each, to its output from `at` on.
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub(super) fn scatter(
    isa: Isa,
    frames: &[Word],
    antennas: usize,
    routes: &[Route],
    out: &mut [&mut [Ci16]],
    at: usize,
) {
    let done = match () {
        #[cfg(target_arch = "x86_64")]
        () if let Some(simd) = isa.avx2().filter(|_| antennas > 1) => {
            crate::simd::vectorize!(simd, transpose_frames(frames, antennas, routes, out, at))
        }
        () => 0,
    };
    for route in routes {
        let row = cast_slice_mut::<_, Word>(&mut out[route.output][at + done..]);
        match antennas {
            1 => row[..frames.len()].copy_from_slice(frames),
            _ => {
                let rest = frames[done * antennas..].chunks_exact(antennas);
                row.iter_mut().zip(rest).for_each(|(out, frame)| *out = frame[route.stored]);
            }
        }
    }
}

/// Takes eight words from each of eight frames at a time, whatever their length. Returns the frames that it has done,
/// which leaves the last few.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn transpose_frames(
    simd: pulp::x86::V3,
    frames: &[Word],
    antennas: usize,
    routes: &[Route],
    out: &mut [&mut [Ci16]],
    at: usize,
) -> usize {
    use bytemuck::{Zeroable, cast, pod_read_unaligned};
    use pulp::f32x8;

    use crate::simd::avx2::{WIDTH, transpose};

    let groups = frames.len().saturating_sub(WIDTH) / (WIDTH * antennas);
    for first in (0..antennas).step_by(WIDTH) {
        let mut rows: [&mut [[Ci16; WIDTH]]; WIDTH] = Default::default();
        for (output, row) in out.iter_mut().enumerate() {
            let route = routes.iter().find(|route| route.output == output);
            if let Some(place) = route.and_then(|route| rows.get_mut(route.stored.wrapping_sub(first))) {
                *place = row[at..].as_chunks_mut().0;
            }
        }
        for group in 0..groups {
            let (words, mut square) = (&frames[group * WIDTH * antennas + first..], [f32x8::zeroed(); WIDTH]);
            for (frame, lanes) in square.iter_mut().enumerate() {
                *lanes = pod_read_unaligned(words[frame * antennas..][..WIDTH].as_flattened());
            }
            let square = transpose(simd, square);
            for antenna in 0..WIDTH {
                if let Some(out) = rows[antenna].get_mut(group) {
                    *out = cast(square[antenna]);
                }
            }
        }
    }
    groups * WIDTH
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_choice_of_antennas_matches_a_plain_loop_at_every_length_with_every_instruction_set() {
        for (isa, antennas) in Isa::available().into_iter().flat_map(|isa| (1..=20).map(move |count| (isa, count))) {
            let chosen = (0..antennas).rev().filter(|stored| stored % 5 != 3);
            let routes: Vec<_> = chosen.enumerate().map(|(output, stored)| Route { stored, output }).collect();
            for count in 0..40 {
                let value = |index: usize, antenna: usize| [index as i16, -(antenna as i16)];
                let frames: Vec<Ci16> = (0..count * antennas).map(|n| value(n / antennas, n % antennas)).collect();
                let mut out = vec![vec![[7, 7]; 50]; routes.len()];
                let mut rows: Vec<_> = out.iter_mut().map(Vec::as_mut_slice).collect();
                scatter(isa, bytemuck::cast_slice(&frames), antennas, &routes, &mut rows, 3);
                for (route, row) in routes.iter().zip(out) {
                    let expected =
                        |n: usize| if (3..3 + count).contains(&n) { value(n - 3, route.stored) } else { [7, 7] };
                    assert!(row.into_iter().eq((0..50).map(expected)), "{} with {antennas} x {count}", isa.name());
                }
            }
        }
    }
}
