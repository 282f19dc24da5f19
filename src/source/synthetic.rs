//! The synthetic transmitter as a source: it sends one scenario after another, at the pace of a real radio.

use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::{Delivery, Source, SourceInfo};
use crate::{
    Result, Sample,
    synth::{Scenario, Stream},
};

/// The kind of event that says what is being sent.
pub(crate) const TRUTH: &str = "truth";
/// Reads are this long at most, like a radio's transfers.
const TRANSFER: Duration = Duration::from_millis(10);
/// A run that falls further behind than this, as when it is suspended, does not hurry to catch up.
const MAX_BACKLOG: Duration = Duration::from_secs(1);

/// What is sent when.
#[derive(Debug, Clone)]
pub(crate) struct Script {
    /// At least one, all of one length and antenna count.
    pub steps: Vec<Scenario>,
    /// Start again after the last step, with new channels and data.
    pub repeat: bool,
}

impl Script {
    pub fn step_samples(&self) -> u64 {
        self.steps[0].samples()
    }

    /// What a step sends, or nothing after the end.
    pub fn step(&self, index: u64) -> Option<Scenario> {
        let count = self.steps.len() as u64;
        let scenario = &self.steps[(index % count) as usize];
        let seed = scenario.seed.wrapping_add(index);
        (self.repeat || index < count).then(|| Scenario { seed, ..scenario.resumed_at(index * self.step_samples()) })
    }
}

/// It waits for the receiver instead of dropping samples, so a slow machine gives the same results later.
pub(crate) struct Synthetic {
    script: Script,
    sample_rate: f64,
    center_frequency: f64,
    start_time: Timestamp,
    /// The step in progress.
    stream: Option<Stream>,
    position: u64,
    /// When the samples so far were due.
    due: Option<Instant>,
}

impl Synthetic {
    pub fn new(script: Script, sample_rate: f64, center_frequency: f64) -> Self {
        let start_time = Timestamp::now();
        Self { script, sample_rate, center_frequency, start_time, stream: None, position: 0, due: None }
    }

    fn wait_for(&mut self, samples: usize) {
        let now = Instant::now();
        let previous = self.due.filter(|&due| now.duration_since(due) < MAX_BACKLOG).unwrap_or(now);
        let due = self.due.insert(previous + Duration::from_secs_f64(samples as f64 / self.sample_rate));
        std::thread::sleep(due.duration_since(now));
    }
}

impl Source for Synthetic {
    fn info(&self) -> SourceInfo {
        let steps = &self.script.steps;
        SourceInfo {
            center_frequency: Some(self.center_frequency),
            start_time: Some(self.start_time),
            total_samples: (!self.script.repeat).then(|| self.script.step_samples() * steps.len() as u64),
            full_scale: Some(1.0),
            name: "Synthetic transmitter".to_owned(),
            ..SourceInfo::new(steps[0].antennas, Some(self.sample_rate))
        }
    }

    fn read(&mut self, antennas: &mut [&mut [Sample]]) -> Result<Delivery> {
        let length = self.script.step_samples();
        let Some(stream) = &mut self.stream else {
            let Some(scenario) = self.script.step(self.position / length) else { return Ok(Delivery::End) };
            self.stream = Some(Stream::new(&scenario)?);
            return Ok(Delivery::Notice { kind: TRUTH, message: format!("sending {}", scenario.contents()) });
        };
        let left = length - self.position % length;
        let transfer = (TRANSFER.as_secs_f64() * self.sample_rate).ceil() as u64;
        let count = left.min(transfer).min(antennas[0].len() as u64) as usize;
        stream.fill(&mut antennas.iter_mut().map(|buffer| &mut buffer[..count]).collect::<Vec<_>>());
        self.position += count as u64;
        if count as u64 == left {
            self.stream = None;
        }
        self.wait_for(count);
        Ok(Delivery::Samples(count))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn script(repeat: bool) -> Script {
        let steps = ["SA", "SM2"].map(|label| Scenario { antennas: 1, symbols: 10, ..Scenario::of(label) });
        Script { steps: steps.to_vec(), repeat }
    }

    /// The notices with their positions, and the samples, until the end or `most` samples.
    fn play(source: &mut Synthetic, most: usize) -> (Vec<(usize, String)>, Vec<Sample>) {
        let (mut notices, mut samples, mut buffer) = (Vec::new(), Vec::new(), [Sample::ZERO; 500]);
        while samples.len() < most {
            match source.read(&mut [&mut buffer]).unwrap() {
                Delivery::Samples(count) => samples.extend(&buffer[..count]),
                Delivery::Notice { message, .. } => notices.push((samples.len(), message)),
                _ => break,
            }
        }
        (notices, samples)
    }

    #[test]
    fn steps_are_announced_and_never_come_early() {
        let started = Instant::now();
        let mut source = Synthetic::new(script(false), 27_600.0, 1e9);
        let (notices, samples) = play(&mut source, usize::MAX);
        assert!(started.elapsed() >= Duration::from_millis(99));
        assert_eq!(notices, [(0, "sending SA".to_owned()), (1380, "sending SM2".to_owned())]);
        assert_eq!(source.info().total_samples, Some(samples.len() as u64));
        assert!(samples[1380..] == script(false).step(1).unwrap().render().unwrap()[0]);
    }

    #[test]
    fn a_repeat_has_the_same_code_and_new_samples() {
        let (notices, samples) = play(&mut Synthetic::new(script(true), 1e9, 1e9), 3 * 1380);
        assert_eq!(notices[2], (2760, "sending SA".to_owned()));
        assert!(samples[..1380] != samples[2760..]);
    }
}
