//! Recent samples of all antennas, in shared blocks, so that a window reaches its worker without a copy.

use std::{collections::VecDeque, ops::Range, sync::Arc};

use crate::{MAX_ANTENNAS, Sample};

/// A stretch of all antennas, one after another.
#[derive(Debug, Clone)]
pub(crate) struct Block {
    samples: Vec<Sample>,
    capacity: usize,
    pub len: usize,
    /// Mean power per antenna.
    pub power: [f32; MAX_ANTENNAS],
}

impl Block {
    pub fn antenna(&self, antenna: usize) -> &[Sample] {
        &self.samples[antenna * self.capacity..][..self.len]
    }

    /// The antenna's whole room, filled or not.
    pub fn room(&mut self, antenna: usize) -> &mut [Sample] {
        &mut self.samples[antenna * self.capacity..][..self.capacity]
    }

    pub fn note_power(&mut self, antenna: usize) {
        self.power[antenna] = self.antenna(antenna).iter().map(Sample::norm_sqr).sum::<f32>() / self.len.max(1) as f32;
    }
}

/// Contiguous blocks of one power-of-two length; only the last may be short.
#[derive(Debug, Clone)]
pub(crate) struct Timeline {
    antennas: usize,
    block_shift: u32,
    start: i64,
    blocks: VecDeque<Arc<Block>>,
    /// Discarded blocks, to be filled again once no window holds them.
    spare: Vec<Arc<Block>>,
}

impl Timeline {
    pub fn new(antennas: usize, block_len: usize, start: i64) -> Self {
        Self { antennas, block_shift: block_len.ilog2(), start, blocks: VecDeque::new(), spare: Vec::new() }
    }

    /// These samples as they are, from position 0.
    pub fn of(antennas: &[&[Sample]]) -> Self {
        let len = antennas[0].len();
        let mut timeline = Self::new(antennas.len(), len.next_power_of_two(), 0);
        let mut shared = timeline.blank();
        let block = Arc::make_mut(&mut shared);
        block.len = len;
        for (antenna, samples) in antennas.iter().enumerate() {
            block.room(antenna)[..len].copy_from_slice(samples);
            block.note_power(antenna);
        }
        timeline.push(shared);
        timeline
    }

    pub fn antennas(&self) -> usize {
        self.antennas
    }

    pub fn block_len(&self) -> usize {
        1 << self.block_shift
    }

    pub fn start(&self) -> i64 {
        self.start
    }

    pub fn end(&self) -> i64 {
        let whole = self.blocks.len().saturating_sub(1) << self.block_shift;
        self.start + (whole + self.blocks.back().map_or(0, |last| last.len)) as i64
    }

    /// An empty block that nothing else holds, to fill and [`push`](Self::push).
    pub fn blank(&mut self) -> Arc<Block> {
        // The latest one is the likeliest to be in the cache still.
        let Some(free) = self.spare.iter().rposition(|block| Arc::strong_count(block) == 1) else {
            let capacity = self.block_len();
            let samples = vec![Sample::ZERO; capacity * self.antennas];
            return Arc::new(Block { samples, capacity, len: 0, power: [0.0; MAX_ANTENNAS] });
        };
        let mut block = self.spare.remove(free);
        Arc::make_mut(&mut block).len = 0;
        block
    }

    pub fn push(&mut self, block: Arc<Block>) {
        self.blocks.push_back(block);
    }

    /// Lets go of the blocks that end at or before `position`.
    pub fn discard_before(&mut self, position: i64) {
        while self.start + self.block_len() as i64 <= position.min(self.end()) {
            self.spare.extend(self.blocks.pop_front());
            self.start += self.block_len() as i64;
        }
    }

    /// Forgets every sample and goes on from `start`.
    pub fn restart(&mut self, start: i64) {
        self.spare.extend(self.blocks.drain(..));
        self.start = start;
    }

    /// The indices of the blocks that `range` touches.
    fn touched(&self, range: &Range<i64>) -> Range<usize> {
        let index =
            |position: i64| ((position - self.start).max(0) as usize >> self.block_shift).min(self.blocks.len());
        index(range.start)..index(range.end + self.block_len() as i64 - 1).max(index(range.start))
    }

    /// The blocks that `range` touches, shared.
    pub fn excerpt(&self, range: Range<i64>) -> Self {
        let touched = self.touched(&range);
        let start = self.start + (touched.start << self.block_shift) as i64;
        Self {
            blocks: self.blocks.range(touched).cloned().collect(),
            ..Self::new(self.antennas, self.block_len(), start)
        }
    }

    /// Each antenna's mean power over the blocks that `range` touches.
    pub fn power(&self, range: Range<i64>) -> Vec<f32> {
        let blocks = || self.blocks.range(self.touched(&range));
        let count = blocks().map(|block| block.len).sum::<usize>().max(1) as f32;
        let mean = |antenna: usize| blocks().map(|block| block.power[antenna] * (block.len as f32 / count)).sum();
        (0..self.antennas).map(mean).collect()
    }

    /// As many samples from `start` on as `scratch` is long. It is only written where they span blocks.
    #[inline]
    pub fn read<'a>(&'a self, antenna: usize, start: i64, scratch: &'a mut [Sample]) -> &'a [Sample] {
        let offset = (start - self.start) as usize;
        let within = offset & (self.block_len() - 1);
        match self.blocks.get(offset >> self.block_shift) {
            Some(block) if within + scratch.len() <= block.len => &block.antenna(antenna)[within..][..scratch.len()],
            _ => {
                self.copy(antenna, start, scratch);
                scratch
            }
        }
    }

    /// Fills `out` from `start` on, with zeros where there are no samples.
    pub fn copy(&self, antenna: usize, start: i64, out: &mut [Sample]) {
        let mut done = (self.start - start).clamp(0, out.len() as i64) as usize;
        out[..done].fill(Sample::ZERO);
        for index in self.touched(&(start..start + out.len() as i64)) {
            let skip = (start + done as i64 - self.start).max(0) as usize - (index << self.block_shift);
            let samples = self.blocks[index].antenna(antenna).get(skip..).unwrap_or_default();
            let count = samples.len().min(out.len() - done);
            out[done..][..count].copy_from_slice(&samples[..count]);
            done += count;
        }
        out[done..].fill(Sample::ZERO);
    }
}

/// For each antenna, the factor that brings its power to 1, or 0 for a silent one.
pub(crate) fn levelling(power: &[f32]) -> Vec<f32> {
    /// 80 dB under the strongest chain is beyond any gain setting.
    const SILENT: f32 = 1e-8;
    let least = power.iter().fold(f32::MIN_POSITIVE, |least, power| least.max(power * SILENT));
    power.iter().map(|&power| if power > least { power.sqrt().recip() } else { 0.0 }).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Sample `n` of antenna `a` is `n + ja`.
    fn counting(start: i64, count: usize) -> Timeline {
        let mut timeline = Timeline::new(2, 8, start);
        for first in (0..count).step_by(8) {
            let mut shared = timeline.blank();
            let block = Arc::make_mut(&mut shared);
            block.len = (count - first).min(8);
            for (antenna, index) in (0..2).flat_map(|antenna| (0..8).map(move |index| (antenna, index))) {
                block.room(antenna)[index] = Sample::new((start + (first + index) as i64) as f32, antenna as f32);
            }
            timeline.push(shared);
        }
        timeline
    }

    proptest! {
        #[test]
        fn any_range_reads_its_samples_and_zeros_beyond(count in 0..50_usize, from in -20..80_i64, len in 0..40_usize) {
            let whole = counting(5, count);
            let expected: Vec<_> = (from..from + len as i64)
                .map(|n| if (5..5 + count as i64).contains(&n) { Sample::new(n as f32, 1.0) } else { Sample::ZERO })
                .collect();
            for timeline in [whole.excerpt(from..from + len as i64), whole] {
                let mut scratch = vec![Sample::ONE; len];
                prop_assert_eq!(timeline.read(1, from, &mut scratch), &expected[..]);
            }
        }
    }

    #[test]
    fn a_block_is_used_again_only_after_its_window_lets_go() {
        let mut timeline = counting(0, 16);
        let window = timeline.excerpt(0..8);
        timeline.discard_before(8);
        drop(timeline.blank());
        assert_eq!(timeline.spare.len(), 1);
        drop(window);
        drop(timeline.blank());
        assert!(timeline.spare.is_empty());
    }
}
