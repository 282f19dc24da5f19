//! The samples that the search reads. Its times are seconds from the first of them.

use crate::Sample;

/// A stretch of samples without a gap, however they are stored.
pub(crate) trait Capture {
    fn rate(&self) -> f64;
    fn antennas(&self) -> usize;
    /// Samples per antenna.
    fn samples(&self) -> usize;
    /// Fills `out` with the samples from `start` on, all of which exist.
    fn copy(&self, antenna: usize, start: usize, out: &mut [Sample]);

    fn seconds(&self) -> f64 {
        self.samples() as f64 / self.rate()
    }

    /// As [`copy`](Self::copy), with zeros before the first sample and after the last.
    fn read(&self, antenna: usize, start: i64, out: &mut [Sample]) {
        let place = |sample: i64| sample.saturating_sub(start).clamp(0, out.len() as i64) as usize;
        let inside = place(0)..place(self.samples() as i64);
        out[..inside.start].fill(Sample::ZERO);
        out[inside.end..].fill(Sample::ZERO);
        if !inside.is_empty() {
            self.copy(antenna, start.max(0) as usize, &mut out[inside]);
        }
    }
}

/// One vector for each antenna.
#[derive(Debug, Clone)]
pub(crate) struct Buffer {
    pub rate: f64,
    pub antennas: Vec<Vec<Sample>>,
}

impl Capture for Buffer {
    fn rate(&self) -> f64 {
        self.rate
    }

    fn antennas(&self) -> usize {
        self.antennas.len()
    }

    fn samples(&self) -> usize {
        self.antennas.first().map_or(0, Vec::len)
    }

    fn copy(&self, antenna: usize, start: usize, out: &mut [Sample]) {
        out.copy_from_slice(&self.antennas[antenna][start..][..out.len()]);
    }
}

/// The first antennas and samples of a capture, with its spectrum mirrored if I and Q are to be swapped back.
#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    whole: &'a dyn Capture,
    antennas: usize,
    samples: usize,
    mirrored: bool,
}

impl<'a> View<'a> {
    pub fn of(whole: &'a dyn Capture, mirrored: bool) -> Self {
        Self { whole, antennas: whole.antennas(), samples: whole.samples(), mirrored }
    }

    /// About `budget` samples in all, but `seconds` of one antenna at least. Antennas come first, since they fade apart.
    pub fn within(whole: &'a dyn Capture, budget: usize, seconds: f64) -> Self {
        let least = ((seconds * whole.rate()) as usize).min(whole.samples()).max(1);
        let antennas = (budget / least).max(1).min(whole.antennas());
        Self { whole, antennas, samples: (budget / antennas.max(1)).max(least).min(whole.samples()), mirrored: false }
    }
}

impl Capture for View<'_> {
    fn rate(&self) -> f64 {
        self.whole.rate()
    }

    fn antennas(&self) -> usize {
        self.antennas
    }

    fn samples(&self) -> usize {
        self.samples
    }

    fn copy(&self, antenna: usize, start: usize, out: &mut [Sample]) {
        self.whole.copy(antenna, start, out);
        if self.mirrored {
            out.iter_mut().for_each(|sample| sample.im = -sample.im);
        }
    }
}

/// A frequency of the capture as a mirrored view has it, or the other way round.
pub(super) fn mirror(hz: f64, mirrored: bool) -> f64 {
    if mirrored { -hz } else { hz }
}
