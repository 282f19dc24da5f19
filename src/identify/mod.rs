//! Names the code from the statistics of the carrier grid.

pub(crate) mod code;
mod codebook;
pub(crate) mod map;
pub(crate) mod paper;
pub(crate) mod pooled;
mod signature;

pub(crate) use self::codebook::Codebook;
