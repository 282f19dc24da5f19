//! Sixteen real values: at rest in memory, and in registers.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use pulp::Simd;

/// One AVX-512 register of `f32`, and one cache line.
pub(crate) const LANES: usize = 16;

#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Lanes(pub [f32; LANES]);

impl Lanes {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> Vector<S> {
        Vector { simd, lanes: *self }
    }

    /// Lanes 1 to 15, and then lane 0 of `next`.
    #[inline(always)]
    pub fn shifted(&self, next: &Self) -> Self {
        bytemuck::pod_read_unaligned(&cast_slice(&[*self, *next])[size_of::<f32>()..][..size_of::<Self>()])
    }
}

/// [`Lanes`] with the instruction set that does their arithmetic.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Vector<S> {
    pub simd: S,
    pub lanes: Lanes,
}

/// Applies an expression to each of the registers that make up the named vectors.
macro_rules! by_register {
    ($simd:expr, [$($name:ident),*] => $result:expr) => {{
        let mut lanes = Lanes([0.0; LANES]);
        let out: &mut [S::f32s] = cast_slice_mut(&mut lanes.0);
        $(let $name: &[S::f32s] = cast_slice(&$name.lanes.0);)*
        for (_register, out) in out.iter_mut().enumerate() {
            $(let $name = $name[_register];)*
            *out = $result;
        }
        Vector { simd: $simd, lanes }
    }};
}

impl<S: Simd> Vector<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: f32) -> Self {
        by_register!(simd, [] => simd.splat_f32s(value))
    }

    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self::splat(simd, 0.0)
    }

    /// The first sixteen values of a slice with any alignment.
    #[inline(always)]
    pub fn read(simd: S, values: &[f32]) -> Self {
        Self { simd, lanes: bytemuck::pod_read_unaligned(cast_slice(&values[..LANES])) }
    }

    #[inline(always)]
    pub fn write(self, values: &mut [f32]) {
        values[..LANES].copy_from_slice(&self.lanes.0);
    }

    /// `self + a * b`, fused where the processor can.
    #[inline(always)]
    pub fn plus_product(self, a: Self, b: Self) -> Self {
        let sum = self;
        by_register!(self.simd, [a, b, sum] => self.simd.mul_add_e_f32s(a, b, sum))
    }

    /// `self - a * b`, fused where the processor can.
    #[inline(always)]
    pub fn minus_product(self, a: Self, b: Self) -> Self {
        let sum = self;
        by_register!(self.simd, [a, b, sum] => self.simd.negate_mul_add_e_f32s(a, b, sum))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        let a = self;
        by_register!(self.simd, [a] => self.simd.sqrt_f32s(a))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.max(-self)
    }

    #[inline(always)]
    pub fn min(self, b: Self) -> Self {
        let a = self;
        by_register!(self.simd, [a, b] => self.simd.min_f32s(a, b))
    }

    #[inline(always)]
    pub fn max(self, b: Self) -> Self {
        let a = self;
        by_register!(self.simd, [a, b] => self.simd.max_f32s(a, b))
    }

    /// In each lane, `yes` where `self < limit` and `no` elsewhere.
    #[inline(always)]
    pub fn if_below(self, limit: Self, yes: Self, no: Self) -> Self {
        let (a, simd) = (self, self.simd);
        by_register!(simd, [a, limit, yes, no] => simd.select_f32s(simd.less_than_f32s(a, limit), yes, no))
    }

    /// `e^x`, good to 1e-4 of itself, and never under `e^-80`.
    #[inline(always)]
    pub fn exp(self) -> Self {
        /// Adding this leaves the nearest whole number in the lowest bits.
        const ROUNDER: f32 = 12_582_912.0;
        let (simd, least) = (self.simd, Self::splat(self.simd, -80.0));
        let power = self.max(least).min(-least) * Self::splat(simd, std::f32::consts::LOG2_E);
        let whole = power + Self::splat(simd, ROUNDER);
        let rest = (power - (whole - Self::splat(simd, ROUNDER))) * Self::splat(simd, std::f32::consts::LN_2);
        let mut series = Self::splat(simd, 1.0 / 24.0);
        for coefficient in [1.0 / 6.0, 0.5, 1.0, 1.0] {
            series = Self::splat(simd, coefficient).plus_product(series, rest);
        }
        for (value, whole) in series.lanes.0.iter_mut().zip(whole.lanes.0) {
            *value = f32::from_bits(value.to_bits().wrapping_add(whole.to_bits() << 23));
        }
        series
    }

    /// The logarithm of a positive number, good to 1e-4.
    #[inline(always)]
    pub fn ln(self) -> Self {
        let (simd, mut exponent, mut rest) = (self.simd, self, self);
        for (exponent, rest) in exponent.lanes.0.iter_mut().zip(&mut rest.lanes.0) {
            let whole = rest.to_bits().wrapping_sub(std::f32::consts::FRAC_1_SQRT_2.to_bits()).cast_signed() >> 23;
            (*exponent, *rest) =
                (whole as f32, f32::from_bits(rest.to_bits().wrapping_sub((whole << 23).cast_unsigned())));
        }
        let ratio = (rest - Self::splat(simd, 1.0)) / (rest + Self::splat(simd, 1.0));
        let series = Self::splat(simd, 2.0).plus_product(ratio * ratio, Self::splat(simd, 2.0 / 3.0));
        (ratio * series).plus_product(exponent, Self::splat(simd, std::f32::consts::LN_2))
    }

    #[inline(always)]
    pub fn sum(self) -> f32 {
        let registers: &[S::f32s] = cast_slice(&self.lanes.0);
        let mut sum = registers[0];
        for &register in &registers[1..] {
            sum = self.simd.add_f32s(sum, register);
        }
        self.simd.reduce_sum_f32s(sum)
    }
}

macro_rules! operator {
    ($operator:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $operator for Vector<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, b: Self) -> Self {
                let a = self;
                by_register!(self.simd, [a, b] => self.simd.$instruction(a, b))
            }
        }
    };
}
operator!(Add, add, add_f32s);
operator!(Sub, sub, sub_f32s);
operator!(Mul, mul, mul_f32s);
operator!(Div, div, div_f32s);

impl<S: Simd> AddAssign for Vector<S> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<S: Simd> Neg for Vector<S> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self::zero(self.simd) - self
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{Isa, dispatch};

    #[inline(always)]
    fn every_operation<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> (Lanes, f32) {
        let (a, b) = (Vector::read(simd, a), Vector::read(simd, b));
        let mixed = (a.abs().sqrt() / b).plus_product(a, b).minus_product(a.min(b), a.max(-b));
        (a.if_below(b, mixed, a - b).lanes, (a * b).sum())
    }

    #[inline(always)]
    fn exp_and_ln<S: Simd>(simd: S, values: &[f32]) -> [Lanes; 2] {
        let grown = Vector::read(simd, values).exp();
        [grown.lanes, grown.ln().lanes]
    }

    #[test]
    fn exp_and_ln_are_as_exact_as_they_say() {
        let values: Vec<f32> = (0..1600).map(|step| step as f32 * 0.0997 - 79.9).collect();
        for (isa, values) in
            Isa::available().into_iter().flat_map(|isa| values.chunks(LANES).map(move |values| (isa, values)))
        {
            let [grown, back] = dispatch!(isa, exp_and_ln(values));
            for ((value, grown), back) in values.iter().zip(grown.0).zip(back.0) {
                assert!(
                    (grown / value.exp() - 1.0).abs() < 1e-4 && (back - grown.ln()).abs() < 1e-4,
                    "{} {value}",
                    isa.name()
                );
            }
        }
    }

    #[test]
    fn every_level_agrees_with_plain_arithmetic() {
        let values: Vec<f32> = (0..40).map(|i| ((i * 7 % 11) as f32 - 4.5) * 0.75).collect();
        let (a, b) = (&values[1..17], &values[20..36]);
        for isa in Isa::available() {
            let (lanes, sum) = dispatch!(isa, every_operation(a, b));
            for ((&a, &b), got) in a.iter().zip(b).zip(lanes.0) {
                let expected = if a < b { a.abs().sqrt() / b + a * b - a.min(b) * a.max(-b) } else { a - b };
                assert!((got - expected).abs() < 1e-5, "{}: {got} for {expected}", isa.name());
            }
            assert_eq!(sum, a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>());
        }
    }
}
