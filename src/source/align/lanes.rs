//! The samples held back until they are checked: one queue per antenna, each with its own delay.

use std::ops::Range;

use crate::{
    Ci16, Delivery, Result, Sample, Source,
    samples::{Buffers, Format, Samples, widen},
};

/// Where one antenna stands in its buffer.
#[derive(Clone, Default)]
struct Lane {
    held: Range<usize>,
    /// Samples still to be skipped as they arrive.
    owed: usize,
    /// Samples skipped in all, beyond the lane that has skipped fewest.
    skew: usize,
}

impl Lane {
    fn room<'a, T: Copy + Default>(&mut self, buffer: &'a mut Vec<T>, count: usize) -> &'a mut [T] {
        // Moving at most a third of what has been taken keeps the cost per sample bounded under a long delay.
        if self.held.start >= 3 * self.held.len() {
            buffer.copy_within(self.held.clone(), 0);
            self.held = 0..self.held.len();
        }
        let end = self.held.end + count;
        if buffer.len() < end {
            buffer.resize(end, T::default());
        }
        &mut buffer[self.held.end..end]
    }

    fn pay(&mut self) {
        let paid = self.owed.min(self.held.len());
        self.held.start += paid;
        self.owed -= paid;
    }
}

pub(super) struct Lanes {
    lanes: Vec<Lane>,
    /// Integers, until the source or the reader has no use for them.
    buffers: Buffers,
    /// The integers of a probe or a search as floats.
    widened: Vec<Vec<Sample>>,
}

impl Lanes {
    pub fn new(antennas: usize) -> Self {
        let (buffers, widened) = (Buffers::zeros(Format::Integer, antennas, 0), vec![Vec::new(); antennas]);
        Self { lanes: vec![Lane::default(); antennas], buffers, widened }
    }

    pub fn format(&self) -> Format {
        match self.buffers {
            Buffers::Float(_) => Format::Float,
            Buffers::Integer(_) => Format::Integer,
        }
    }

    /// Holds and reads floats from now on.
    pub fn use_floats(&mut self) {
        if let Buffers::Integer(buffers) = &self.buffers {
            let widened = |buffer: &Vec<Ci16>| buffer.iter().copied().map(widen).collect();
            self.buffers = Buffers::Float(buffers.iter().map(widened).collect());
        }
    }

    /// The samples that every lane holds.
    pub fn len(&self) -> usize {
        self.lanes.iter().map(|lane| lane.held.len()).min().unwrap_or(0)
    }

    /// How far apart the lanes' delays are.
    pub fn skew(&self) -> usize {
        self.lanes.iter().map(|lane| lane.skew).max().unwrap_or(0)
    }

    /// Reads up to `count` more samples.
    pub fn fill(&mut self, source: &mut dyn Source, count: usize) -> Result<Delivery> {
        fn rooms<'a, T: Copy + Default>(
            lanes: &mut [Lane],
            buffers: &'a mut [Vec<T>],
            count: usize,
        ) -> Vec<&'a mut [T]> {
            lanes.iter_mut().zip(buffers).map(|(lane, buffer)| lane.room(buffer, count)).collect()
        }
        let delivery = match &mut self.buffers {
            Buffers::Float(buffers) => source.read(&mut rooms(&mut self.lanes, buffers, count))?,
            Buffers::Integer(buffers) => match source.read_ci16(&mut rooms(&mut self.lanes, buffers, count)) {
                Some(delivery) => delivery?,
                None => {
                    self.use_floats();
                    Delivery::Samples(0)
                }
            },
        };
        if let Delivery::Samples(count) = delivery {
            for lane in &mut self.lanes {
                lane.held.end += count;
                lane.pay();
            }
        }
        Ok(delivery)
    }

    pub fn view(&mut self, range: Range<usize>) -> Vec<&[Sample]> {
        match &self.buffers {
            Buffers::Float(buffers) => {
                self.lanes.iter().zip(buffers).map(|(lane, buffer)| &buffer[lane.held.clone()][range.clone()]).collect()
            }
            Buffers::Integer(buffers) => {
                for ((lane, buffer), floats) in self.lanes.iter().zip(buffers).zip(&mut self.widened) {
                    floats.clear();
                    Samples::Integer(&[&buffer[lane.held.clone()]]).append(0, range.clone(), floats);
                }
                self.widened.iter().map(Vec::as_slice).collect()
            }
        }
    }

    /// Moves the first `count` samples out, as the bytes of their [`format`](Self::format).
    pub fn take(&mut self, count: usize, antennas: &mut [&mut [u8]]) {
        for (index, (lane, antenna)) in self.lanes.iter_mut().zip(antennas).enumerate() {
            let bytes = self.buffers.bytes(index, lane.held.start..lane.held.start + count);
            antenna[..bytes.len()].copy_from_slice(bytes);
            lane.held.start += count;
        }
    }

    /// Skips each lane's number of samples, now or as they arrive.
    pub fn skip(&mut self, skips: &[usize]) {
        for (lane, skip) in self.lanes.iter_mut().zip(skips) {
            lane.owed += skip;
            lane.skew += skip;
            lane.pay();
        }
        let least = self.lanes.iter().map(|lane| lane.skew).min().unwrap_or(0);
        self.lanes.iter_mut().for_each(|lane| lane.skew -= least);
    }

    /// Empties the lanes for samples that follow a gap, keeping the delays. Returns the samples that this costs.
    pub fn cross_gap(&mut self) -> usize {
        let counted = self.lanes.iter().map(|lane| lane.owed).max().unwrap_or(0);
        self.lanes.iter_mut().for_each(|lane| (lane.held, lane.owed) = (0..0, lane.skew));
        self.skew().saturating_sub(counted)
    }

    /// Empties the lanes and forgets the delays.
    pub fn reset(&mut self) {
        self.lanes.iter_mut().for_each(|lane| (lane.held, lane.owed, lane.skew) = (0..0, 0, 0));
    }
}
