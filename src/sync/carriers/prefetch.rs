//! Hints to the cache.

use crate::simd::PackedLanes;

/// Memory that is needed next and worth fetching meanwhile: stored samples, and every `stride`th cell of a grid.
#[derive(Clone, Copy)]
#[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
pub(super) struct Ahead<'a> {
    pub samples: &'a [[i16; 2]],
    pub cells: &'a [PackedLanes],
    pub stride: usize,
}

impl Ahead<'_> {
    pub const NOTHING: Self = Self { samples: &[], cells: &[], stride: 1 };
}
