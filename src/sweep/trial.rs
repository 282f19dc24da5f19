//! One synthetic signal through the real receiver.

use std::fmt;

use rand::{RngExt, SeedableRng};

use super::Axis;
use crate::{
    Config, Decision, Method, Receiver, Report, Result, Sample, SourceInfo,
    synth::{Random, Scenario, value_name},
};

/// In subcarriers. Nearly all that a prefix can tell apart.
const RANDOM_CFO: f64 = 0.45;
/// LTE's 15 kHz, which turns the receiver's settings in seconds into samples.
const SUBCARRIER_SPACING: f64 = 15e3;

/// What the receiver knows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Knowledge {
    /// Nothing; each trial has a random timing and frequency offset
    Blind,
    /// Likewise, but the FFT size and prefix are given
    Told,
    /// Everything, as in the paper; any offsets that you set stay uncorrected
    Perfect,
}

/// One way of running the receiver, which gives one line of a plot.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Curve {
    pub method: Method,
    pub knowledge: Knowledge,
}

impl fmt::Display for Curve {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let knowledge = match self.knowledge {
            Knowledge::Blind => "blind",
            Knowledge::Told => "size told",
            Knowledge::Perfect => "perfect sync",
        };
        write!(out, "{}, {knowledge}", value_name(&self.method))
    }
}

/// A signal, made when it is first needed, so that every curve is measured on the same one.
pub(super) struct Trial {
    pub scenario: Scenario,
    axis: Axis,
    aligned: Option<Vec<Vec<Sample>>>,
    offset: Option<Vec<Vec<Sample>>>,
}

impl Trial {
    pub fn new(scenario: Scenario, axis: Axis) -> Self {
        Self { scenario, axis, aligned: None, offset: None }
    }

    pub fn decide(&mut self, curve: Curve, config: &Config) -> Result<Decision> {
        let mut config = config.clone();
        config.identify.method = curve.method;
        let sent = &self.scenario;
        let is_perfect = curve.knowledge == Knowledge::Perfect;
        let samples = match if is_perfect { &mut self.aligned } else { &mut self.offset } {
            Some(samples) => samples,
            empty if is_perfect => empty.insert(sent.render()?),
            empty => empty.insert(with_random_offsets(sent, self.axis).render()?),
        };
        if is_perfect {
            let antennas: Vec<&[Sample]> = samples.iter().map(Vec::as_slice).collect();
            return Receiver::decide_synchronised(&config, &antennas, sent.fft, sent.cp, &sent.carriers());
        }
        if curve.knowledge == Knowledge::Told {
            config.sync.fft = Some(sent.fft as f64 * sent.oversample);
            config.sync.cp = Some(sent.mean_prefix() * sent.oversample);
        }
        heard(sent, samples, &config)
    }
}

pub(super) fn sample_rate(sent: &Scenario) -> f64 {
    (SUBCARRIER_SPACING * sent.fft as f64 * sent.oversample).round()
}

/// What a receiver says of a scenario's samples.
pub(super) fn heard(sent: &Scenario, samples: &[Vec<Sample>], config: &Config) -> Result<Decision> {
    reports(samples, sample_rate(sent), config).map(verdict)
}

/// All that a receiver reports of these samples.
pub(super) fn reports(samples: &[Vec<Sample>], rate: f64, config: &Config) -> Result<Vec<Report>> {
    let mut receiver = Receiver::new(&config.blind(), &SourceInfo::new(samples.len(), Some(rate)))?;
    let mut reports = receiver.push(&Vec::from_iter(samples.iter().map(Vec::as_slice)))?;
    reports.extend(receiver.finish());
    Ok(reports)
}

/// Adds part of a symbol at each end, and a frequency offset. An offset that is the axis stays as it is.
fn with_random_offsets(scenario: &Scenario, axis: Axis) -> Scenario {
    let mut random = Random::seed_from_u64(!scenario.seed);
    let (early, cfo) = (random.random_range(1..scenario.fft) as i64, random.random_range(-RANDOM_CFO..RANDOM_CFO));
    Scenario {
        symbols: scenario.symbols + 1,
        timing_offset: scenario.timing_offset - if axis == Axis::TimingOffset { 0 } else { early },
        cfo: scenario.cfo + if axis == Axis::Cfo { 0.0 } else { cfo },
        ..scenario.clone()
    }
}

/// The summary's label, as a user would read it, with the confidence of the longest decision that gave it.
fn verdict(reports: Vec<Report>) -> Decision {
    let label = match reports.last() {
        Some(Report::Summary(summary)) => summary.label.clone(),
        _ => crate::report::NONE.to_owned(),
    };
    let decisions = reports.into_iter().filter_map(|report| match report {
        Report::Decision(decision) if decision.label == label => Some(decision),
        _ => None,
    });
    decisions.max_by_key(|decision| decision.sample_count).unwrap_or(Decision { label, ..Decision::default() })
}
