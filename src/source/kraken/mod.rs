//! KrakenSDR through its Heimdall firmware: IQ frames from its TCP server or from `.iqf` files.

mod continuity;
mod files;
mod frame;
mod link;
mod live;
mod playout;

pub(crate) use files::{is_frame_file, open_files};
pub(crate) use live::connect;
