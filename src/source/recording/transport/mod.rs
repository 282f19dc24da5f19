//! Excerpts, looping, pacing and reading on a thread, as wrappers over any [`Source`](crate::Source).

mod excerpt;
mod paced;
mod repeat;
mod threaded;

pub(crate) use self::repeat::SEAM;
pub(super) use self::{excerpt::Excerpt, paced::Paced, repeat::Repeat, threaded::Threaded};
use crate::Sample;

/// The first `count` samples of each buffer, or all if there are fewer.
fn shortened<'a>(antennas: &'a mut [&mut [Sample]], count: u64) -> Vec<&'a mut [Sample]> {
    let count = count.min(antennas[0].len() as u64) as usize;
    antennas.iter_mut().map(|antenna| &mut antenna[..count]).collect()
}
