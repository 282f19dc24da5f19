//! A search's scenes as cases to fit the default method on.

use std::sync::{Mutex, PoisonError, atomic::AtomicBool};

use super::Search;
use crate::{
    Receiver, Result, SourceInfo,
    identify::{Codebook, pooled::fitting::Case},
    sweep::{parallel::each_index, trial::sample_rate},
    synth::{Scenario, streams_of},
};

impl Search {
    /// Of the scenes in which a signal is found, in their order.
    pub fn cases(&self, codebook: &Codebook, threads: usize) -> Result<Vec<Case>> {
        let cases = Mutex::new(Vec::new());
        each_index(self.scenes, threads, &AtomicBool::new(false), |number| {
            let case = self.case(&self.scene(number), codebook)?;
            cases.lock().unwrap_or_else(PoisonError::into_inner).extend(case.map(|case| (number, case)));
            Ok(())
        })?;
        let mut cases = cases.into_inner().unwrap_or_else(PoisonError::into_inner);
        cases.sort_by_key(|(number, _)| *number);
        Ok(cases.into_iter().map(|(_, case)| case).collect())
    }

    fn case(&self, scene: &Scenario, codebook: &Codebook) -> Result<Option<Case>> {
        let (samples, source) = (scene.render()?, SourceInfo::new(scene.antennas, Some(sample_rate(scene))));
        let mut windows = Receiver::new(&self.config.blind(), &source)?
            .likelihoods(&Vec::from_iter(samples.iter().map(Vec::as_slice)));
        // A verdict may rest on one window or on several, so half the cases have only their first.
        windows.truncate(if scene.seed.is_multiple_of(2) { 1 } else { self.config.identify.memory_windows });
        let Some(shares) = windows.first().map(|first| first.shares) else { return Ok(None) };
        let segments = Vec::from_iter(windows.into_iter().flat_map(|window| window.segments));
        let live = segments.iter().map(|segment| segment.observation.live_antennas).min().unwrap_or(1);
        let right = match streams_of(scene.label()) {
            // The label counts the streams that arrive, and on a line of sight they need not.
            Some(sent) if scene.rician_db.is_some() => {
                (1..=sent).filter_map(|count| codebook.multiplexing(count)).collect()
            }
            Some(sent) if live > 1 => Vec::from_iter(codebook.multiplexing(sent.min(live))),
            _ => Vec::from_iter(codebook.codes.iter().position(|code| code.name() == scene.label())),
        };
        Ok(Some(Case { segments, shares, right }))
    }
}
