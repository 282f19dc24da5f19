//! Looks for wrong labels in random scenes, and cuts each one found down to the troubles that cause it.

#[cfg(feature = "internals")]
mod cases;
mod finding;
mod text;

use std::sync::{Mutex, PoisonError, atomic::AtomicBool};

use rand::{Rng, SeedableRng};

use self::finding::Finding;
use super::{
    parallel::each_index,
    tally::{Calibration, Outcomes},
    trial::heard,
};
use crate::{
    Code, Config, Decision, Result,
    identify::Codebook,
    synth::{Grade, Random, Scenario},
};

/// What to search. A scene depends only on the seed, its number and the codes.
#[derive(Debug, Clone)]
pub(crate) struct Search {
    seed: u64,
    pub scenes: u64,
    codes: Vec<Code>,
    pub config: Config,
}

/// What a search found.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    /// With one antenna, and with an array.
    outcomes: [Outcomes; 2],
    /// Without the streams that a line of sight hides.
    calibration: Calibration,
    wrong: Vec<Finding>,
}

impl Search {
    /// `codes` is not empty. Each is drawn as often as the receiver expects it, since its confidences hold only then.
    pub fn new(seed: u64, scenes: u64, codes: &[Code], config: Config) -> Self {
        let codes = codes.iter().flat_map(|code| std::iter::repeat_n(code.clone(), Codebook::prior(code))).collect();
        Self { seed, scenes, codes, config }
    }

    pub fn scene(&self, number: u64) -> Scenario {
        // Scrambled first, so that neighbouring seeds share no scenes, and cut to ten digits, to be typed again.
        Scenario::anywhere((Random::seed_from_u64(self.seed).next_u64() >> 32) + number, &self.codes)
    }

    /// Calls `progress` after each scene. Once `stop` is set, it returns what it has.
    pub fn run(&self, threads: usize, stop: &AtomicBool, progress: impl Fn() + Sync) -> Result<Findings> {
        let findings = Mutex::new(Findings::default());
        each_index(self.scenes, threads, stop, |number| {
            let scene = self.scene(number);
            let said = self.said(&scene)?;
            let is_wrong = scene.grade(&said.label, said.lower_bound) == Grade::Wrong;
            let finding = is_wrong.then(|| Finding::of(&scene, &said, |scene| self.said(scene))).transpose()?;
            let mut findings = findings.lock().unwrap_or_else(PoisonError::into_inner);
            findings.outcomes[usize::from(scene.antennas > 1)].add(&scene, &said);
            if !finding.as_ref().is_some_and(Finding::is_hidden_stream) {
                findings.calibration.add(&scene, &said);
            }
            findings.wrong.extend(finding);
            progress();
            Ok(())
        })?;
        let mut findings = findings.into_inner().unwrap_or_else(PoisonError::into_inner);
        findings.wrong.sort_by_key(|finding| finding.scene.seed);
        Ok(findings)
    }

    fn said(&self, scene: &Scenario) -> Result<Decision> {
        heard(scene, &scene.render()?, &self.config)
    }
}
