//! One read's samples, in the type that the source gave them.

use std::ops::Range;

use crate::{Ci16, Sample};

/// What one step of a [`Ci16`] is worth.
pub(crate) const CI16_STEP: f32 = 1.0 / 32_768.0;

/// One slice per antenna, all of one length.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Samples<'a> {
    Float(&'a [&'a [Sample]]),
    Integer(&'a [&'a [Ci16]]),
}

impl Samples<'_> {
    /// Per antenna.
    pub fn len(self) -> usize {
        match self {
            Self::Float(antennas) => antennas[0].len(),
            Self::Integer(antennas) => antennas[0].len(),
        }
    }

    pub fn at(self, antenna: usize, index: usize) -> Sample {
        match self {
            Self::Float(antennas) => antennas[antenna][index],
            Self::Integer(antennas) => widen(antennas[antenna][index]),
        }
    }

    /// Adds a part of one antenna's samples to `out`.
    pub fn append(self, antenna: usize, range: Range<usize>, out: &mut Vec<Sample>) {
        match self {
            Self::Float(antennas) => out.extend_from_slice(&antennas[antenna][range]),
            Self::Integer(antennas) => out.extend(antennas[antenna][range].iter().map(|&value| widen(value))),
        }
    }
}

#[inline]
pub(crate) fn widen([re, im]: Ci16) -> Sample {
    Sample::new(re.into(), im.into()) * CI16_STEP
}
