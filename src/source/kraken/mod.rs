//! KrakenSDR through its Heimdall firmware: IQ frames from its TCP server or from `.iqf` files.

mod continuity;
mod files;
mod frame;
mod link;
mod live;
mod playout;

#[allow(unused_imports)]
pub(crate) use files::{is_frame_file, open_files};
#[allow(unused_imports)]
pub(crate) use live::connect;
