//! Sixteen complex values, real and imaginary parts apart so that products need no shuffles.

use std::ops::{Add, Mul, Sub};

use bytemuck::{Pod, Zeroable};
use num_complex::Complex32;
use pulp::Simd;

use super::{Lanes, Vector};

#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ComplexLanes {
    pub re: Lanes,
    pub im: Lanes,
}

impl ComplexLanes {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> ComplexVector<S> {
        ComplexVector { re: self.re.load(simd), im: self.im.load(simd) }
    }

    /// Lanes 1 to 15, and then lane 0 of `next`.
    #[inline(always)]
    pub fn shifted(&self, next: &Self) -> Self {
        Self { re: self.re.shifted(&next.re), im: self.im.shifted(&next.im) }
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> Complex32 {
        Complex32::new(self.re.0[lane], self.im.0[lane])
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, value: Complex32) {
        (self.re.0[lane], self.im.0[lane]) = (value.re, value.im);
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct ComplexVector<S> {
    pub re: Vector<S>,
    pub im: Vector<S>,
}

impl<S: Simd> ComplexVector<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: Complex32) -> Self {
        Self { re: Vector::splat(simd, value.re), im: Vector::splat(simd, value.im) }
    }

    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self::splat(simd, Complex32::ZERO)
    }

    #[inline(always)]
    pub fn lanes(self) -> ComplexLanes {
        ComplexLanes { re: self.re.lanes, im: self.im.lanes }
    }

    #[inline(always)]
    pub fn conj(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    #[inline(always)]
    pub fn scale(self, factor: Vector<S>) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }

    #[inline(always)]
    pub fn norm_sqr(self) -> Vector<S> {
        (self.re * self.re).plus_product(self.im, self.im)
    }

    /// `self + a * b`.
    #[inline(always)]
    pub fn plus_product(self, a: Self, b: Self) -> Self {
        Self {
            re: self.re.plus_product(a.re, b.re).minus_product(a.im, b.im),
            im: self.im.plus_product(a.re, b.im).plus_product(a.im, b.re),
        }
    }

    /// `self + a * conj(b)`.
    #[inline(always)]
    pub fn plus_conj_product(self, a: Self, b: Self) -> Self {
        Self {
            re: self.re.plus_product(a.re, b.re).plus_product(a.im, b.im),
            im: self.im.plus_product(a.im, b.re).minus_product(a.re, b.im),
        }
    }
}

impl<S: Simd> Add for ComplexVector<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<S: Simd> Sub for ComplexVector<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl<S: Simd> Mul for ComplexVector<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            re: (self.re * other.re).minus_product(self.im, other.im),
            im: (self.re * other.im).plus_product(self.im, other.re),
        }
    }
}
