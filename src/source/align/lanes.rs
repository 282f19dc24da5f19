//! The samples held back until they are checked: one queue per antenna, each with its own delay.

use std::ops::Range;

use crate::{Delivery, Result, Sample, Source};

#[derive(Clone, Default)]
struct Lane {
    buffer: Vec<Sample>,
    held: Range<usize>,
    /// Samples still to be skipped as they arrive.
    owed: usize,
    /// Samples skipped in all, beyond the lane that has skipped fewest.
    skew: usize,
}

impl Lane {
    fn room(&mut self, count: usize) -> &mut [Sample] {
        // Moving at most a third of what has been taken keeps the cost per sample bounded under a long delay.
        if self.held.start >= 3 * self.held.len() {
            self.buffer.copy_within(self.held.clone(), 0);
            self.held = 0..self.held.len();
        }
        let end = self.held.end + count;
        if self.buffer.len() < end {
            self.buffer.resize(end, Sample::ZERO);
        }
        &mut self.buffer[self.held.end..end]
    }

    fn pay(&mut self) {
        let paid = self.owed.min(self.held.len());
        self.held.start += paid;
        self.owed -= paid;
    }
}

pub(super) struct Lanes(Vec<Lane>);

impl Lanes {
    pub fn new(antennas: usize) -> Self {
        Self(vec![Lane::default(); antennas])
    }

    /// The samples that every lane holds.
    pub fn len(&self) -> usize {
        self.0.iter().map(|lane| lane.held.len()).min().unwrap_or(0)
    }

    /// How far apart the lanes' delays are.
    pub fn skew(&self) -> usize {
        self.0.iter().map(|lane| lane.skew).max().unwrap_or(0)
    }

    /// Reads up to `count` more samples.
    pub fn fill(&mut self, source: &mut dyn Source, count: usize) -> Result<Delivery> {
        let delivery = source.read(&mut self.0.iter_mut().map(|lane| lane.room(count)).collect::<Vec<_>>())?;
        if let Delivery::Samples(count) = delivery {
            for lane in &mut self.0 {
                lane.held.end += count;
                lane.pay();
            }
        }
        Ok(delivery)
    }

    pub fn view(&self, range: Range<usize>) -> Vec<&[Sample]> {
        self.0.iter().map(|lane| &lane.buffer[lane.held.clone()][range.clone()]).collect()
    }

    /// Moves the first `count` samples out.
    pub fn take(&mut self, count: usize, antennas: &mut [&mut [Sample]]) {
        for (lane, antenna) in self.0.iter_mut().zip(antennas) {
            antenna[..count].copy_from_slice(&lane.buffer[lane.held.start..][..count]);
            lane.held.start += count;
        }
    }

    /// Skips each lane's number of samples, now or as they arrive.
    pub fn skip(&mut self, skips: &[usize]) {
        for (lane, skip) in self.0.iter_mut().zip(skips) {
            lane.owed += skip;
            lane.skew += skip;
            lane.pay();
        }
        let least = self.0.iter().map(|lane| lane.skew).min().unwrap_or(0);
        self.0.iter_mut().for_each(|lane| lane.skew -= least);
    }

    /// Empties the lanes for samples that follow a gap, keeping the delays. Returns the samples that this costs.
    pub fn cross_gap(&mut self) -> usize {
        let counted = self.0.iter().map(|lane| lane.owed).max().unwrap_or(0);
        self.0.iter_mut().for_each(|lane| (lane.held, lane.owed) = (0..0, lane.skew));
        self.skew().saturating_sub(counted)
    }

    /// Empties the lanes and forgets the delays.
    pub fn reset(&mut self) {
        self.0.iter_mut().for_each(|lane| (lane.held, lane.owed, lane.skew) = (0..0, 0, 0));
    }
}
