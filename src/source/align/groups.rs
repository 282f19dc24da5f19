//! Turns the lags of pairs into one offset per antenna.

/// Antennas joined by a common signal, each with its lag within its group.
#[derive(Debug, Clone)]
pub(super) struct Groups {
    group: Vec<usize>,
    lag: Vec<f32>,
}

impl Groups {
    /// Every antenna on its own.
    pub fn new(antennas: usize) -> Self {
        Self { group: (0..antennas).collect(), lag: vec![0.0; antennas] }
    }

    /// Notes that the second antenna lags the first. Earlier word on the two stands, so give the surest first.
    pub fn join(&mut self, (first, second): (usize, usize), lag: f32) {
        let (kept, absorbed) = (self.group[first], self.group[second]);
        if kept == absorbed {
            return;
        }
        let change = self.lag[first] + lag - self.lag[second];
        for (group, lag) in self.group.iter_mut().zip(&mut self.lag).filter(|(group, _)| **group == absorbed) {
            *group = kept;
            *lag += change;
        }
    }

    pub fn apart(&self, (first, second): (usize, usize)) -> bool {
        self.group[first] != self.group[second]
    }

    pub fn whole(&self) -> bool {
        self.group.iter().all(|&group| group == self.group[0])
    }

    /// The samples to skip on each antenna to align every group, unless there are none.
    pub fn skips(&self) -> Option<Vec<usize>> {
        // Each group's middle antenna stays put, so that antennas that hear nothing keep their place among the rest.
        let middle = |group: usize| {
            median(self.group.iter().zip(&self.lag).filter(|(g, _)| **g == group).map(|(_, lag)| lag.round() as i64))
        };
        let lags: Vec<i64> = self.group.iter().zip(&self.lag).map(|(&g, lag)| lag.round() as i64 - middle(g)).collect();
        let least = *lags.iter().min()?;
        lags.iter().any(|&lag| lag != least).then(|| lags.iter().map(|lag| (lag - least) as usize).collect())
    }
}

/// The upper of the two middle values, or the default where there are none.
pub(super) fn median<T: Ord + Copy + Default>(values: impl IntoIterator<Item = T>) -> T {
    let mut sorted: Vec<T> = values.into_iter().collect();
    sorted.sort_unstable();
    sorted.get(sorted.len() / 2).copied().unwrap_or_default()
}

/// The pairs worth correlating: each antenna with the next two round a circle, so that a dead one cuts nothing off.
pub(super) fn pairs(antennas: usize) -> impl Iterator<Item = (usize, usize)> {
    let all = (0..antennas).flat_map(move |first| (first + 1..antennas).map(move |second| (first, second)));
    all.filter(move |(first, second)| (second - first).min(antennas + first - second) <= 2)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::{Groups, pairs};

    proptest! {
        #[test]
        fn skips_undo_any_lags_despite_a_dead_antenna(
            lags in prop::collection::vec(-50_000..50_000_i64, 3..=16),
            dead in 0..16_usize,
        ) {
            let mut groups = Groups::new(lags.len());
            for (first, second) in pairs(lags.len()).filter(|&(first, second)| first != dead && second != dead) {
                groups.join((first, second), (lags[second] - lags[first]) as f32);
            }
            let skips = groups.skips().unwrap_or(vec![0; lags.len()]);
            let left: Vec<i64> = (0..lags.len()).filter(|&at| at != dead).map(|at| lags[at] - skips[at] as i64).collect();
            prop_assert!(left.iter().all(|&lag| lag == left[0]));
            prop_assert_eq!(groups.whole(), dead >= lags.len());
        }
    }
}
