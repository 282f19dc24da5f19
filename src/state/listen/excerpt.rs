//! The input's blocks as a [`Capture`].

use std::ops::Range;

use crate::{
    Sample,
    cells::Capture,
    samples::{History, levelling},
};

pub(super) struct Excerpt<'a> {
    pub input: &'a History,
    pub rate: f64,
    /// What the input no longer has of it reads as zeros.
    pub range: Range<i64>,
    /// The input's antenna for each of its own.
    pub antennas: &'a [usize],
}

/// The antennas that are neither silent nor copies, strongest first.
pub(super) fn working_antennas(input: &History, range: Range<i64>) -> Vec<usize> {
    let power = input.power(range);
    let mut working: Vec<_> = (0..).zip(levelling(&power)).filter(|&(_, gain)| gain > 0.0).map(|one| one.0).collect();
    working.sort_by(|&a: &usize, &b| power[b].total_cmp(&power[a]));
    working
}

impl Capture for Excerpt<'_> {
    fn rate(&self) -> f64 {
        self.rate
    }

    fn antennas(&self) -> usize {
        self.antennas.len()
    }

    fn samples(&self) -> usize {
        (self.range.end - self.range.start) as usize
    }

    fn copy(&self, antenna: usize, start: usize, out: &mut [Sample]) {
        self.input.copy(self.antennas[antenna], self.range.start + start as i64, out);
    }
}
