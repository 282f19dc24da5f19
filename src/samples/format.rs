//! One read's samples, in the type that the source gave them.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};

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

    /// Adds every `stride`th sample of a part of one antenna's to `out`.
    pub fn append_every(self, stride: usize, antenna: usize, range: Range<usize>, out: &mut Vec<Sample>) {
        match self {
            Self::Float(antennas) => out.extend(antennas[antenna][range].chunks(stride).map(|run| run[0])),
            Self::Integer(antennas) => out.extend(antennas[antenna][range].chunks(stride).map(|run| widen(run[0]))),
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

/// Which of the two types a source's samples have.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Format {
    Float,
    Integer,
}

impl Format {
    pub fn sample_bytes(self) -> usize {
        match self {
            Self::Float => size_of::<Sample>(),
            Self::Integer => size_of::<Ci16>(),
        }
    }
}

/// A vector of samples for each antenna.
pub(crate) enum Buffers {
    Float(Vec<Vec<Sample>>),
    Integer(Vec<Vec<Ci16>>),
}

impl Buffers {
    pub fn zeros(format: Format, antennas: usize, len: usize) -> Self {
        match format {
            Format::Float => Self::Float(vec![vec![Sample::ZERO; len]; antennas]),
            Format::Integer => Self::Integer(vec![vec![[0; 2]; len]; antennas]),
        }
    }

    /// Of antenna 0.
    pub fn len(&self) -> usize {
        match self {
            Self::Float(antennas) => antennas[0].len(),
            Self::Integer(antennas) => antennas[0].len(),
        }
    }

    /// A copy of each antenna's first `count` samples.
    pub fn first(&self, count: usize) -> Self {
        match self {
            Self::Float(antennas) => Self::Float(antennas.iter().map(|all| all[..count].to_vec()).collect()),
            Self::Integer(antennas) => Self::Integer(antennas.iter().map(|all| all[..count].to_vec()).collect()),
        }
    }

    pub fn bytes(&self, antenna: usize, samples: Range<usize>) -> &[u8] {
        match self {
            Self::Float(antennas) => cast_slice(&antennas[antenna][samples]),
            Self::Integer(antennas) => cast_slice(&antennas[antenna][samples]),
        }
    }
}

/// A reader's buffers as bytes, for code that only moves samples.
pub(crate) fn as_bytes<'a, T: bytemuck::Pod>(antennas: &'a mut [&mut [T]]) -> Vec<&'a mut [u8]> {
    antennas.iter_mut().map(|antenna| cast_slice_mut(antenna)).collect()
}
