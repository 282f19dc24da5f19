//! Samples that start on a cache line, so that no wide load or store straddles two.

use std::ops::{Deref, DerefMut};

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex32;

use super::{LANES, Lanes};

#[derive(Debug, Clone, Default)]
pub(crate) struct Aligned {
    lines: Vec<Lanes>,
    len: usize,
}

impl Aligned {
    pub fn zeros(len: usize) -> Self {
        let mut aligned = Self::default();
        aligned.resize(len);
        aligned
    }

    /// It never shrinks in memory, and what it grows by may hold old samples.
    pub fn resize(&mut self, len: usize) {
        self.lines.resize(self.lines.len().max(len.div_ceil(LANES / 2)), Lanes::default());
        self.len = len;
    }
}

impl Deref for Aligned {
    type Target = [Complex32];

    #[inline]
    fn deref(&self) -> &[Complex32] {
        &cast_slice(&self.lines)[..self.len]
    }
}

impl DerefMut for Aligned {
    #[inline]
    fn deref_mut(&mut self) -> &mut [Complex32] {
        &mut cast_slice_mut(&mut self.lines)[..self.len]
    }
}
