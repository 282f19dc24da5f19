//! Blocks of samples from all antennas, their history, and their levels.

mod block;
mod format;
mod front_end;
mod history;
mod levels;
mod periodogram;
mod rows;

pub(crate) use self::{
    block::{Block, Pool, Row},
    format::{Buffers, Format, Samples, as_bytes, widen},
    front_end::{BLOCK_LEN, FrontEnd},
    history::{History, levelling},
    periodogram::Periodogram,
    rows::{Rows, copy_padded, fast_len},
};
