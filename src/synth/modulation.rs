//! Constellations.

use super::phasor;
use crate::Sample;

/// A PSK or square QAM constellation.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Modulation {
    Bpsk,
    #[default]
    Qpsk,
    #[value(name = "8psk")]
    Psk8,
    #[value(name = "16qam")]
    Qam16,
    #[value(name = "64qam")]
    Qam64,
    #[value(name = "256qam")]
    Qam256,
}

impl Modulation {
    /// A power of two of points, with a mean power of 1.
    pub(super) fn points(self) -> Vec<Sample> {
        match self {
            Self::Bpsk => vec![Sample::ONE, -Sample::ONE],
            Self::Qpsk => square(2),
            Self::Psk8 => (0..8).map(|point| phasor(f64::from(point) / 8.0)).collect(),
            Self::Qam16 => square(4),
            Self::Qam64 => square(8),
            Self::Qam256 => square(16),
        }
    }
}

fn square(side: i32) -> Vec<Sample> {
    let rms = (2.0 * (side * side - 1) as f32 / 3.0).sqrt();
    let level = |index: i32| (2 * index - side + 1) as f32 / rms;
    (0..side * side).map(|point| Sample::new(level(point % side), level(point / side))).collect()
}

#[cfg(test)]
mod tests {
    use clap::ValueEnum;

    use super::*;

    #[test]
    fn every_constellation_is_centred_with_unit_power() {
        for modulation in Modulation::value_variants() {
            let points = modulation.points();
            let power = points.iter().map(Sample::norm_sqr).sum::<f32>() / points.len() as f32;
            assert!(points.len().is_power_of_two());
            assert!((power - 1.0).abs() < 1e-5 && points.iter().sum::<Sample>().norm() < 1e-4, "{modulation:?}");
        }
    }
}
