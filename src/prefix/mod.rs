//! The lag product, in which a cyclic prefix shows, and its statistics. Detection and tracking share them.

mod activity;
mod fold;
mod lag;
mod size;
mod sums;

pub(crate) use self::{
    activity::{Activity, SPREAD},
    fold::{Candidate, EpochFolder, symbol_starts},
    lag::{Lag, LagProduct, REACH},
    size::FftSize,
    sums::{LagSums, fill_sums},
};
