//! Transforms, and the sizes at which they are quick.

use std::{cell::RefCell, sync::Arc};

use num_complex::Complex64;
use rustfft::{Fft, FftDirection, FftPlanner};

use crate::Sample;

thread_local! {
    /// Planning costs more than most of the transforms here, and a run needs only a few sizes.
    static PLANNER: RefCell<FftPlanner<f32>> = RefCell::new(FftPlanner::new());
}

/// An unscaled FFT with its scratch space.
pub(super) struct Transform {
    fft: Arc<dyn Fft<f32>>,
    scratch: Vec<Sample>,
}

impl Transform {
    pub fn forward(len: usize) -> Self {
        Self::new(len, FftDirection::Forward)
    }

    pub fn inverse(len: usize) -> Self {
        Self::new(len, FftDirection::Inverse)
    }

    fn new(len: usize, direction: FftDirection) -> Self {
        let fft = PLANNER.with_borrow_mut(|planner| planner.plan_fft(len, direction));
        Self { scratch: vec![Sample::ZERO; fft.get_inplace_scratch_len()], fft }
    }

    pub fn run(&mut self, values: &mut [Sample]) {
        self.fft.process_with_scratch(values, &mut self.scratch);
    }
}

pub(super) fn largest_factor(mut size: usize) -> usize {
    let mut factor = 2;
    while factor * factor <= size {
        if size.is_multiple_of(factor) { size /= factor } else { factor += 1 }
    }
    size
}

/// The quickest size within a share `tolerance` of `ideal`, or else the nearest.
pub(super) fn size_near(ideal: f64, tolerance: f64) -> usize {
    let sizes = (ideal * (1.0 - tolerance)).ceil() as usize..=(ideal * (1.0 + tolerance)) as usize;
    // Factors up to 5 are about as quick as each other.
    let cost = |&size: &usize| (largest_factor(size).max(5), (size as f64 - ideal).abs() as usize);
    sizes.min_by_key(cost).unwrap_or(ideal.round() as usize).max(1)
}

/// The place of a signed frequency among `len` bins.
pub(super) fn bin(index: i64, len: usize) -> usize {
    index.rem_euclid(len as i64) as usize
}

/// `exp(2 pi j (first + n step))` for n from 0 on.
pub(super) fn phasors(first: f64, step: f64) -> impl Iterator<Item = Sample> {
    let [first, step] = [first, step].map(|turns| Complex64::cis(std::f64::consts::TAU * turns.fract()));
    std::iter::successors(Some(first), move |turn| Some(turn * step)).map(|z| Sample::new(z.re as f32, z.im as f32))
}

/// The angle of a value, in turns.
pub(super) fn turns(value: Sample) -> f64 {
    f64::from(value.arg()) / std::f64::consts::TAU
}

pub(super) fn energy(values: &[Sample]) -> f32 {
    values.iter().map(Sample::norm_sqr).sum()
}

/// Zeroes the bins that have over `limit` times the mean power of the others, as those of a tone do.
pub(super) fn excise(bins: &mut [Sample], limit: f32) {
    /// Each takes a tone's skirts further down.
    const PASSES: usize = 6;
    for _ in 0..PASSES {
        let most = limit * energy(bins) / bins.len() as f32;
        if bins.iter_mut().filter(|bin| bin.norm_sqr() > most).map(|bin| *bin = Sample::ZERO).count() == 0 {
            return;
        }
    }
}

/// `above / below`, or 0 where silence leaves nothing to divide by.
pub(super) fn ratio(above: f32, below: f32) -> f32 {
    Some(above / below).filter(|ratio| ratio.is_finite()).unwrap_or(0.0)
}
