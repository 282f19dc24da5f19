//! Holds recent samples until the decisions that come after them say whether they are wanted.

use std::{collections::VecDeque, ops::Range};

use super::block::Block;

/// Where wanted samples go.
pub(super) trait Destination {
    /// What follows is a new recording, made for this cause.
    fn begin(&mut self, cause: String);
    fn write(&mut self, block: &Block, positions: Range<u64>);
    fn end(&mut self);
}

#[derive(Debug)]
pub(super) struct Selection {
    history: VecDeque<Block>,
    history_samples: u64,
    /// What is still to be written of the wanted stretch. All before it is settled.
    wanted: Range<u64>,
    /// A later trigger may still extend the stretch.
    open: bool,
}

impl Selection {
    pub fn everything() -> Self {
        Self { history: VecDeque::new(), history_samples: 0, wanted: 0..u64::MAX, open: true }
    }

    pub fn triggered(history_samples: u64) -> Self {
        Self { history: VecDeque::new(), history_samples, wanted: 0..0, open: false }
    }

    pub fn add(&mut self, block: Block, destination: &mut impl Destination) {
        let oldest = block.positions.end.saturating_sub(self.history_samples);
        self.history.push_back(block);
        self.write_wanted(destination);
        while self.history.pop_front_if(|block| block.positions.end <= oldest).is_some() {}
        if self.open && oldest > self.wanted.end {
            self.open = false;
            destination.end();
        }
    }

    /// Stretches arrive in the order of their starts. Those that touch make one recording.
    pub fn keep(&mut self, stretch: Range<u64>, cause: String, destination: &mut impl Destination) {
        if !self.open || stretch.start > self.wanted.end {
            destination.begin(cause);
            self.wanted.start = self.wanted.start.max(stretch.start);
        }
        self.wanted.end = self.wanted.end.max(stretch.end);
        self.open = true;
        self.write_wanted(destination);
    }

    fn write_wanted(&mut self, destination: &mut impl Destination) {
        while let Some(block) = self.history.front() {
            let positions = block.positions.start.max(self.wanted.start)..block.positions.end.min(self.wanted.end);
            if !positions.is_empty() {
                self.wanted.start = positions.end;
                destination.write(block, positions);
            }
            if block.positions.end > self.wanted.end {
                break;
            }
            self.history.pop_front();
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// The positions of each recording.
    impl Destination for Vec<Vec<u64>> {
        fn begin(&mut self, _: String) {
            self.push(Vec::new());
        }

        fn write(&mut self, _: &Block, positions: Range<u64>) {
            self.last_mut().unwrap().extend(positions);
        }

        fn end(&mut self) {}
    }

    proptest! {
        #[test]
        fn read_size_and_decision_lag_do_not_change_the_recordings(read in 1..90u64, lag in 100..300u64) {
            let mut stretches = VecDeque::from([100..250, 200..400, 400..450, 460..500, 1500..2100]);
            let (mut selection, mut recordings) = (Selection::triggered(400), Vec::new());
            for start in (0..3000).step_by(read as usize) {
                selection.add(Block { positions: start..start + read, ..Block::default() }, &mut recordings);
                prop_assert!(selection.history.len() as u64 <= 400 / read + 1);
                while let Some(stretch) = stretches.pop_front_if(|stretch| stretch.start + lag <= start + read) {
                    selection.keep(stretch, String::new(), &mut recordings);
                }
            }
            prop_assert_eq!(recordings, [100..450, 460..500, 1500..2100].map(Vec::from_iter));
        }
    }
}
