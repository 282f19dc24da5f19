//! `--channels`, `--start`, `--duration`, `--rate` and `--freq` for a source that cannot seek or choose by itself.

use super::shortened;
use crate::{
    Delivery, Error, Result, Sample, Source, SourceInfo, config::replay::ReplayConfig,
    source::recording::playlist::chosen_antennas,
};

pub(crate) struct Excerpt {
    source: Box<dyn Source>,
    info: SourceInfo,
    chosen: Vec<usize>,
    all: Vec<Vec<Sample>>,
    /// The source's position, lost samples included, and the part that is wanted.
    position: u64,
    wanted: std::ops::Range<u64>,
    /// What `--freq` adds to the source's frequencies.
    shift: f64,
}

impl Excerpt {
    pub fn new(source: Box<dyn Source>, options: &ReplayConfig) -> Result<Self> {
        let mut whole = source.info();
        whole.sample_rate = options.rate.map(|rate| rate.0).or(whole.sample_rate);
        let frequency = options.frequency.map(|frequency| frequency.0).or(whole.center_frequency);
        let shift = frequency.zip(whole.center_frequency).map_or(0.0, |(given, written)| given - written);
        let chosen = chosen_antennas(&whole.name, whole.antennas, options)?;
        let (start, count) = options.excerpt(whole.sample_rate)?;
        let wanted = start..start.saturating_add(count.unwrap_or(u64::MAX));
        let all = vec![Vec::new(); whole.antennas];
        let info = SourceInfo {
            antennas: chosen.len(),
            center_frequency: frequency,
            start_time: whole.time_of(start),
            total_samples: whole.total_samples.map(|total| total.min(wanted.end).saturating_sub(start)),
            ..whole
        };
        Ok(Self { source, info, chosen, all, position: 0, wanted, shift })
    }
}

impl Source for Excerpt {
    fn info(&self) -> SourceInfo {
        self.info.clone()
    }

    fn read(&mut self, antennas: &mut [&mut [Sample]]) -> Result<Delivery> {
        let (before, start) = (self.position, self.wanted.start);
        if before >= self.wanted.end {
            return Ok(Delivery::End);
        }
        self.all.iter_mut().for_each(|buffer| buffer.resize(antennas[0].len(), Sample::default()));
        let mut all: Vec<_> = self.all.iter_mut().map(Vec::as_mut_slice).collect();
        let limit = if before < start { start } else { self.wanted.end };
        Ok(match self.source.read(&mut shortened(&mut all, limit - before))? {
            Delivery::Samples(count) => {
                self.position += count as u64;
                for (antenna, &index) in antennas.iter_mut().zip(&self.chosen) {
                    antenna[..count].copy_from_slice(&all[index][..count]);
                }
                if before < start { Delivery::Idle } else { Delivery::Samples(count) }
            }
            Delivery::Gap { lost, reason } => {
                self.position = before.saturating_add(lost.unwrap_or(0)).min(self.wanted.end);
                let lost = lost.map(|_| self.position.saturating_sub(before.max(start)));
                if self.position <= start { Delivery::Idle } else { Delivery::Gap { lost, reason } }
            }
            Delivery::Retuned(frequency) => Delivery::Retuned(frequency + self.shift),
            Delivery::End if before <= start && start > 0 => {
                let name = &self.info.name;
                return Err(Error::input(format!(
                    "{name}: --start lies beyond its {before} samples; choose a part that it has"
                )));
            }
            other => other,
        })
    }
}
