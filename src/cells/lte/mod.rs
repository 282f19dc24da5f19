//! LTE: a cell's synchronisation signals, reference signals and master information block.
//!
//! ```text
//! screen -> matched filter -> identify -> baseband -> grid -> channel -> broadcast -> monitor
//!                                            ^                              |
//!                                            '----------- cancel -----------'
//! ```

mod baseband;
mod broadcast;
mod cancel;
mod channel;
pub(crate) mod frame;
mod grid;
mod identify;
mod load;
pub(crate) mod mib;
mod monitor;
mod screen;
mod search;
pub(crate) mod sequences;

pub(super) use self::search::search;
pub(crate) use self::{
    frame::FRAME_SECONDS,
    load::Load,
    monitor::{Monitor, Reading},
};
