//! Names the code from the statistics of the carrier grid.

pub(crate) mod code;
pub(crate) mod paper;
