//! Monte Carlo accuracy of the real receiver on the synthetic transmitter, along one axis.
//!
//! A trial's seed depends only on the plan's seed, its code and its number. So the results are the same on any number
//! of threads, and all curves and points see the same channels, data and noise.

mod axis;
mod csv;
mod detection;
mod parallel;
mod plot;
mod search;
mod table;
mod tally;
mod trial;

use std::sync::{Mutex, PoisonError, atomic::AtomicBool};

use rand::{Rng, SeedableRng};

pub(crate) use self::{
    axis::{Axis, Point},
    detection::{Kind, Scorecard},
    search::Search,
    trial::{Curve, Knowledge},
};
use self::{
    tally::{Calibration, Outcomes},
    trial::Trial,
};
use crate::{
    Config, Error, Method, Result,
    config::within,
    identify::paper,
    synth::{Layout, Random, Scenario},
};

/// Over all antennas, which is 1 GiB. A trial is held in memory.
const MAX_TRIAL_SAMPLES: u64 = 1 << 27;
/// Enough draws of the mix to meet each pair of its array sizes and numerologies, but for a chance of 1%.
const CHECKED_DRAWS: u64 = 200;

/// What to measure. No list is empty.
#[derive(Debug, Clone)]
pub(crate) struct Plan {
    pub axis: Axis,
    pub points: Vec<Point>,
    /// One for each code. `symbols` is the length of a window.
    pub scenarios: Vec<Scenario>,
    pub curves: Vec<Curve>,
    pub config: Config,
    /// For each code and point.
    pub trials: u64,
    /// In each trial.
    pub windows: usize,
    /// Whether the table also gives each code's own share right.
    pub by_code: bool,
}

/// What was measured.
#[derive(Debug)]
pub(crate) struct Results {
    plan: Plan,
    /// By curve and point.
    outcomes: Vec<Vec<Outcomes>>,
    /// By curve.
    calibrations: Vec<Calibration>,
}

impl Plan {
    pub fn total_trials(&self) -> u64 {
        self.trials * (self.scenarios.len() * self.points.len()) as u64
    }

    /// Refuses a point that cannot be simulated, before any time is spent.
    pub fn check(&self) -> Result<()> {
        // Only the mix changes the link from one draw to the next.
        let draws = if self.axis == Axis::Mix { CHECKED_DRAWS } else { 1 };
        self.points.iter().try_for_each(|point| {
            let check = |draw| self.setting(point, draw).and_then(|(sent, config)| self.check_setting(&sent, &config));
            let checked = (0..draws).try_for_each(check);
            checked.map_err(|error| Error::input(format!("at {} {}: {error}", self.axis_name(), point.text)))
        })
    }

    fn check_setting(&self, scenario: &Scenario, config: &Config) -> Result<()> {
        scenario.check()?;
        config.check()?;
        let samples = scenario.samples().saturating_mul(scenario.antennas as u64);
        if samples > MAX_TRIAL_SAMPLES {
            return Err(Error::input(format!("a trial has {samples} samples; use fewer --symbols or --windows")));
        }
        let knows = |knowledge| self.curves.iter().any(|curve| curve.knowledge == knowledge);
        if knows(Knowledge::Told) {
            within("--cp with --sync told", scenario.cp, 1..=scenario.fft)?;
        }
        let is_regular = scenario.oversample == 1.0 && scenario.burst.is_none() && scenario.grid != Layout::Lte;
        if knows(Knowledge::Perfect) && !(is_regular && self.windows == 1) {
            return Err(Error::input(
                "--sync perfect takes one window of evenly spaced symbols at the transmitter's rate; \
                 use --sync blind or told with --oversample, --burst, --grid lte or --windows",
            ));
        }
        Ok(())
    }

    /// Calls `progress` after each trial. Once `stop` is set, it returns the trials done, which cover all points evenly.
    pub fn run(self, threads: usize, stop: &AtomicBool, progress: impl Fn() + Sync) -> Result<Results> {
        let results = Mutex::new(Results::empty(self.clone()));
        parallel::each_index(self.total_trials(), threads, stop, |index| {
            self.run_trial(index, &results).map(|()| progress())
        })?;
        Ok(results.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    fn run_trial(&self, index: u64, results: &Mutex<Results>) -> Result<()> {
        let (draw, point) = (index / self.points.len() as u64, (index % self.points.len() as u64) as usize);
        let (scenario, config) = self.setting(&self.points[point], draw)?;
        let mut trial = Trial::new(scenario, self.axis);
        for (place, &curve) in self.curves.iter().enumerate() {
            let decision = trial.decide(curve, &config)?;
            let mut results = results.lock().unwrap_or_else(PoisonError::into_inner);
            results.outcomes[place][point].add(&trial.scenario, &decision);
            results.calibrations[place].add(&trial.scenario, &decision);
        }
        Ok(())
    }

    /// The signal and the receiver at a point. Draws take the codes in turn.
    fn setting(&self, point: &Point, draw: u64) -> Result<(Scenario, Config)> {
        let mut scenario = self.scenarios[(draw % self.scenarios.len() as u64) as usize].clone();
        let mut config = self.config.clone();
        // Scrambled first, so that neighbouring seeds share no trials.
        scenario.seed = Random::seed_from_u64(scenario.seed).next_u64().wrapping_add(draw);
        self.axis.apply(point.value, &mut scenario, &mut config)?;
        config.identify.symbols = scenario.symbols;
        scenario.symbols = scenario.symbols.saturating_mul(self.windows);
        Ok((scenario, config))
    }

    fn axis_name(&self) -> String {
        crate::synth::value_name(&self.axis)
    }

    /// The paper's bound, averaged over the codes, for the curves and the axis that it belongs to.
    fn upper_bound(&self, curve: Curve, point: &Point) -> Option<f64> {
        let bound = |sent: &Scenario| paper::upper_bound(sent.label(), sent.carriers().len(), point.value);
        (self.axis == Axis::FalseAlarm && curve.method == Method::Paper)
            .then(|| self.scenarios.iter().map(bound).sum::<f64>() / self.scenarios.len() as f64)
    }
}

impl Results {
    fn empty(plan: Plan) -> Self {
        Self {
            outcomes: vec![vec![Outcomes::default(); plan.points.len()]; plan.curves.len()],
            calibrations: vec![Calibration::default(); plan.curves.len()],
            plan,
        }
    }

    /// The points of one curve that have trials.
    fn points(&self, curve: usize) -> impl Iterator<Item = (&Point, &Outcomes)> {
        self.plan.points.iter().zip(&self.outcomes[curve]).filter(|(_, outcomes)| outcomes.right.of > 0)
    }

    fn curves(&self) -> impl Iterator<Item = (usize, Curve)> {
        self.plan.curves.iter().copied().enumerate()
    }
}
