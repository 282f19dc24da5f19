//! Recent samples of all antennas, in shared blocks, so that a window reaches its worker without a copy.

use std::{collections::VecDeque, ops::Range, sync::Arc};

use super::block::{Block, Pool};
use crate::{Sample, simd::Isa};

/// Contiguous blocks of one power-of-two length; only the last may be short.
#[derive(Debug, Clone)]
pub(crate) struct History {
    pub isa: Isa,
    antennas: usize,
    block_shift: u32,
    start: i64,
    blocks: VecDeque<Arc<Block>>,
}

impl History {
    pub fn new(isa: Isa, antennas: usize, block_len: usize, start: i64) -> Self {
        Self { isa, antennas, block_shift: block_len.ilog2(), start, blocks: VecDeque::new() }
    }

    /// These samples as they are, from position 0.
    pub fn of(isa: Isa, antennas: &[&[Sample]]) -> Self {
        let len = antennas[0].len();
        let mut history = Self::new(isa, antennas.len(), len.next_power_of_two(), 0);
        let mut block = Pool::new(antennas.len(), len).take();
        antennas.iter().enumerate().for_each(|(antenna, samples)| block.store(isa, antenna, samples));
        history.push(block);
        history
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

    /// The samples of all antennas that it keeps in memory.
    pub fn size(&self) -> usize {
        (self.blocks.len() << self.block_shift) * self.antennas
    }

    pub fn push(&mut self, block: impl Into<Arc<Block>>) {
        self.blocks.push_back(block.into());
    }

    /// Lets go of the blocks that end at or before `position`.
    pub fn discard_before(&mut self, position: i64) {
        while self.start + self.block_len() as i64 <= position.min(self.end()) {
            self.blocks.pop_front();
            self.start += self.block_len() as i64;
        }
    }

    /// Forgets every sample and goes on from `start`.
    pub fn restart(&mut self, start: i64) {
        self.blocks.clear();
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
            ..Self::new(self.isa, self.antennas, self.block_len(), start)
        }
    }

    /// Each antenna's mean power over the blocks that `range` touches.
    pub fn power(&self, range: Range<i64>) -> Vec<f32> {
        let blocks = || self.blocks.range(self.touched(&range));
        let count = blocks().map(|block| block.len).sum::<usize>().max(1) as f32;
        let mean = |antenna: usize| blocks().map(|block| block.rows[antenna].power * (block.len as f32 / count)).sum();
        (0..self.antennas).map(mean).collect()
    }

    /// The step between the values that an antenna's converter gives, or an upper bound that is far under its noise.
    pub fn quantum(&self, antenna: usize) -> f32 {
        self.blocks.iter().map(|block| block.rows[antenna].quantum).reduce(f32::min).unwrap_or(0.0)
    }

    /// The block that holds `position`, and how far into it that lies.
    #[inline(always)]
    pub fn locate(&self, position: i64) -> Option<(&Block, usize)> {
        let offset = usize::try_from(position - self.start).ok()?;
        let (block, skip) = (self.blocks.get(offset >> self.block_shift)?, offset & (self.block_len() - 1));
        (skip < block.len).then_some((block, skip))
    }

    /// The samples from `start` to the end of its block, as they are stored.
    #[cfg(target_arch = "x86_64")]
    pub fn stored(&self, antenna: usize, start: i64) -> &[crate::Ci16] {
        self.locate(start).map_or(&[], |(block, skip)| block.stored(antenna, skip))
    }

    /// Fills `out` from `start` on, with zeros where there are no samples.
    pub fn copy(&self, antenna: usize, start: i64, out: &mut [Sample]) {
        let mut done = (self.start - start).clamp(0, out.len() as i64) as usize;
        if done > 0 {
            out[..done].fill(Sample::ZERO);
        }
        while done < out.len() {
            let Some((block, skip)) = self.locate(start + done as i64) else { return out[done..].fill(Sample::ZERO) };
            done += block.load(self.isa, antenna, skip, &mut out[done..]);
        }
    }
}

/// For each antenna, the factor that brings its power to 1, or 0 for a silent one or a copy of another.
pub(crate) fn levelling(power: &[f32]) -> Vec<f32> {
    /// 80 dB under the strongest chain is beyond any gain setting.
    const SILENT: f32 = 1e-8;
    let least = power.iter().fold(f32::MIN_POSITIVE, |least, power| least.max(power * SILENT));
    let works = |antenna: usize| power[antenna] > least && !power[..antenna].contains(&power[antenna]);
    (0..power.len()).map(|antenna| if works(antenna) { power[antenna].sqrt().recip() } else { 0.0 }).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Sample `n` of antenna `a` is `n + ja`.
    fn counting(start: i64, count: usize) -> History {
        let mut history = History::new(Isa::best(), 2, 8, start);
        for first in (0..count).step_by(8) {
            let mut block = Pool::new(2, 8).take();
            for antenna in 0..2 {
                let sample = |index: usize| Sample::new((start + index as i64) as f32, antenna as f32);
                let samples: Vec<_> = (first..count.min(first + 8)).map(sample).collect();
                block.store(Isa::best(), antenna, &samples);
            }
            history.push(block);
        }
        history
    }

    proptest! {
        #[test]
        fn any_range_reads_its_samples_and_zeros_beyond(count in 0..50_usize, from in -20..80_i64, len in 0..40_usize) {
            let whole = counting(5, count);
            let expected: Vec<_> = (from..from + len as i64)
                .map(|n| if (5..5 + count as i64).contains(&n) { Sample::new(n as f32, 1.0) } else { Sample::ZERO })
                .collect();
            for history in [whole.excerpt(from..from + len as i64), whole] {
                let mut scratch = vec![Sample::ONE; len];
                history.copy(1, from, &mut scratch);
                prop_assert!(scratch.iter().zip(&expected).all(|(got, expected)| (got - expected).norm() < 0.01));
            }
        }
    }
}
