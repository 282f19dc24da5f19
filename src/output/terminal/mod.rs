//! Output for people: a line for each change, a progress line that stays in place, and a summary.

mod progress;
mod summary;
pub(super) mod table;
#[cfg(test)]
mod tests;
mod transcript;
pub(crate) mod words;

pub(crate) use self::{progress::Progress, transcript::Transcript};
