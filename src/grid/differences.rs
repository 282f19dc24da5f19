//! A prefix's copy less the prefix, `x(t + N) exp(-2 pi j e) - x(t)` for a frequency offset of `e` carriers.
//!
//! The signal cancels, which leaves the noise of both samples.

use crate::{
    Ci16, Sample,
    prefix::{Lag, REACH},
    samples::{History, Row},
    stats::phasor,
    track::Segment,
};

pub(super) struct Differences<'a> {
    samples: &'a History,
    /// The whole samples from a prefix to what is read of its copy, and the rest of the way.
    whole: i64,
    rest: Lag,
    /// What the interpolator reads to either side; 0 for a whole size.
    reach: usize,
    derotation: Sample,
    early: Vec<Sample>,
    late: Vec<Sample>,
}

impl<'a> Differences<'a> {
    pub fn of(segment: &'a Segment) -> Self {
        let reach = if segment.fft.fract() == 0.0 { 0 } else { REACH };
        Self {
            samples: &segment.samples,
            whole: segment.fft as i64 - reach as i64,
            rest: Lag::new(reach as f64 + segment.fft.fract()),
            reach,
            derotation: phasor(-segment.offset),
            early: Vec::new(),
            late: Vec::new(),
        }
    }

    /// Writes those at the ascending `offsets` from `start` to `out`.
    pub fn fill(&mut self, antenna: usize, start: i64, offsets: &[usize], out: &mut [Sample]) {
        let span = offsets.last().map_or(0, |last| last + 1);
        let stored = |position: i64| {
            let (block, skip) = self.samples.locate(position)?;
            Some((block.stored(antenna, skip).get(..span)?, block.rows[antenna]))
        };
        if let (0, Some((early, first)), Some((late, second))) = (self.reach, stored(start), stored(start + self.whole))
        {
            let value = |[re, im]: Ci16, row: Row| Sample::new(re.into(), im.into()) * row.step - row.dc;
            let derotation = self.derotation;
            let difference = |early: Ci16, late: Ci16| value(late, second) * derotation - value(early, first);
            if offsets.len() == span {
                // They are adjacent, which lets the loop be vectorised.
                out.iter_mut().zip(early.iter().zip(late)).for_each(|(out, (&a, &b))| *out = difference(a, b));
            } else {
                out.iter_mut().zip(offsets).for_each(|(out, &offset)| *out = difference(early[offset], late[offset]));
            }
            return;
        }
        self.early.resize(span, Sample::ZERO);
        self.late.resize(span + 2 * self.reach, Sample::ZERO);
        self.samples.copy(antenna, start, &mut self.early);
        self.samples.copy(antenna, start + self.whole, &mut self.late);
        for (out, &offset) in out.iter_mut().zip(offsets) {
            *out = self.rest.at(&self.late, offset) * self.derotation - self.early[offset];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{samples::Pool, simd::Isa};

    #[test]
    fn a_tone_leaves_what_its_turn_over_the_lag_says_within_and_across_blocks() {
        let (isa, tone) = (Isa::best(), |n: i64| phasor(0.11 * n as f64) * if n < 128 { 1.0 } else { 3.0 });
        let mut samples = History::new(isa, 1, 64, 0);
        for first in [0, 64, 128, 192] {
            let mut block = Pool::new(1, 64).take();
            block.store(isa, 0, &(first..first + 64).map(tone).collect::<Vec<_>>());
            samples.push(block);
        }
        for (fft, start) in [128.0, 128.4].into_iter().flat_map(|fft| (10..100).map(move |start| (fft, start))) {
            let segment = Segment {
                samples: samples.clone(),
                fft,
                offset: 0.2,
                ..Segment::synchronised(isa, &[&[Sample::ONE]], 128, 9)
            };
            let (mut out, offsets) = ([Sample::ZERO; 3], [[0, 2, 7], [0, 1, 2]][start as usize % 2]);
            Differences::of(&segment).fill(0, start, &offsets, &mut out);
            for (got, offset) in out.into_iter().zip(offsets) {
                let expected = tone(start + offset as i64) * (3.0 * phasor(0.11 * fft - 0.2) - 1.0);
                assert!((got - expected).norm() < 0.02, "{got} for {expected} from {start} at {fft}");
            }
        }
    }
}
