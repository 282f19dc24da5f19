//! How far each antenna lags the others.

use std::ops::Range;

use super::median;
use crate::{Sample, samples::Samples, source::align::LagMeter};

/// Shows delays up to a quarter of this, from a signal at about -5 dB.
const SNAPSHOT: usize = 4096;
/// One period in so many begins with a snapshot.
const PERIODS_APART: u64 = 5;

pub(super) struct DelayMeter {
    lags: LagMeter,
    snapshot: Vec<Vec<Sample>>,
}

impl DelayMeter {
    pub fn new(antennas: usize) -> Self {
        Self { lags: LagMeter::new(SNAPSHOT), snapshot: vec![Vec::new(); antennas] }
    }

    /// Takes the samples at `within` the given period, which start at `first` in each slice.
    pub fn collect(&mut self, period: u64, within: Range<u64>, samples: Samples, first: usize) {
        if period.is_multiple_of(PERIODS_APART) && within.start == self.snapshot[0].len() as u64 {
            let count = (within.end.min(SNAPSHOT as u64) - within.start) as usize;
            for (antenna, snapshot) in self.snapshot.iter_mut().enumerate() {
                samples.append(antenna, first..first + count, snapshot);
            }
        }
    }

    /// Each antenna's delay behind the middle one, if the period had a snapshot. `reference` should be a strong one.
    pub fn measure(&mut self, reference: usize) -> Option<Vec<Option<f64>>> {
        let delays = (self.snapshot[0].len() == SNAPSHOT).then(|| self.delays(reference));
        self.discard();
        delays
    }

    pub fn discard(&mut self) {
        self.snapshot.iter_mut().for_each(Vec::clear);
    }

    fn delays(&mut self, reference: usize) -> Vec<Option<f64>> {
        let mut lag_of =
            |antenna: usize| self.lags.lag(&self.snapshot[reference], &self.snapshot[antenna]).map(f64::from);
        let mut lags: Vec<_> =
            (0..self.snapshot.len()).map(|antenna| (antenna != reference).then(|| lag_of(antenna))?).collect();
        lags[reference] = lags.iter().any(Option::is_some).then_some(0.0);
        let middle = median(lags.iter().flatten().copied());
        lags.into_iter().map(|lag| Some(lag? - middle?)).collect()
    }
}
