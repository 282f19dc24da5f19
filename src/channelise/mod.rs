//! Cuts one signal out of the sampled band.

mod design;
mod filter;

pub(crate) use self::{
    design::filter_for,
    filter::{Band, Channeliser, Tuning, WHOLE_BAND},
};
