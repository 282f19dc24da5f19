//! A normal measurement, in the form in which measurements add.

use std::ops::AddAssign;

/// A measurement times its information, which is the reciprocal of its variance. Such pairs add.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Estimate {
    pub measured: f32,
    pub information: f32,
}

impl Estimate {
    /// The same, as a measurement of how many times `expected` there is.
    pub fn against(self, expected: f32) -> Self {
        Self { measured: self.measured * expected, information: self.information * expected * expected }
    }

    /// The measurement itself.
    pub fn value(self) -> f32 {
        self.measured / self.information.max(f32::MIN_POSITIVE)
    }

    /// The same with `variance` added to its own.
    pub fn blurred(self, variance: f32) -> Self {
        self.scaled((1.0 + self.information * variance).recip())
    }

    /// The same measurement with `factor` times the information.
    pub fn scaled(self, factor: f32) -> Self {
        Self { measured: self.measured * factor, information: self.information * factor }
    }

    /// The measurement less `level`.
    pub fn less(self, level: f32) -> Self {
        Self { measured: self.measured - level * self.information, ..self }
    }

    /// How far it lies above 0, in standard deviations.
    pub fn z_score(self) -> f32 {
        self.measured / self.information.max(f32::MIN_POSITIVE).sqrt()
    }
}

impl AddAssign for Estimate {
    fn add_assign(&mut self, other: Self) {
        self.measured += other.measured;
        self.information += other.information;
    }
}

impl std::iter::Sum for Estimate {
    fn sum<I: Iterator<Item = Self>>(each: I) -> Self {
        let mut sum = Self::default();
        each.for_each(|one| sum += one);
        sum
    }
}
