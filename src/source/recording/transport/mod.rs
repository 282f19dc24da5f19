//! The controls of a tape deck, as wrappers over any [`Source`](crate::Source).

mod detached;
mod excerpt;
mod paced;
mod repeat;

pub(super) use self::{detached::Detached, excerpt::Excerpt, paced::Paced, repeat::Repeat};
use crate::Sample;

/// The first `count` samples of each buffer, or all if there are fewer.
fn shortened<'a>(antennas: &'a mut [&mut [Sample]], count: u64) -> Vec<&'a mut [Sample]> {
    let count = count.min(antennas[0].len() as u64) as usize;
    antennas.iter_mut().map(|antenna| &mut antenna[..count]).collect()
}
