//! Watches each receive chain: level, clipping, silence, delay, wiring and tuning.

mod chain;
mod delay;
mod level;
mod schedule;
mod snapshot;
#[cfg(test)]
mod tests;
mod tuning;
mod wiring;

use self::{
    chain::{Chain, Reading},
    delay::DelayMeter,
    level::LevelMeter,
    schedule::Schedule,
    snapshot::Snapshots,
    tuning::OffsetMeter,
    wiring::WiringCheck,
};
use crate::{Event, SourceInfo, config::health::HealthConfig, samples::Samples, status::AntennaHealth};

/// The part of full scale that counts as reaching it. An 8-bit converter's highest step is 127/128.
const CLIP_LEVEL: f32 = 0.99;
/// Stands in for a rate that is not known.
const USUAL_RATE: f64 = 2e6;

/// Runs on the capture thread, so it looks at only a small part of the samples.
pub(crate) struct HealthMonitor {
    schedule: Schedule,
    full_scale: Option<f32>,
    period: u64,
    meters: Vec<LevelMeter>,
    delays: DelayMeter,
    wiring: (Snapshots, WiringCheck),
    tuning: (Snapshots, OffsetMeter),
    rate: f64,
    chains: Vec<Chain>,
    has_assessed: bool,
}

impl HealthMonitor {
    pub fn new(config: &HealthConfig, source: &SourceInfo) -> Self {
        let rate = source.sample_rate.unwrap_or(USUAL_RATE);
        let schedule = Schedule::new(rate);
        let hold = schedule.samples_in(config.hold);
        let tuning_stride = (rate / tuning::SNAPSHOT_RATE).ceil().clamp(1.0, u32::MAX.into()) as u64;
        Self {
            schedule,
            full_scale: source.full_scale,
            period: 0,
            meters: vec![LevelMeter::default(); source.antennas],
            delays: DelayMeter::new(source.antennas),
            wiring: (Snapshots::new(source.antennas, wiring::SNAPSHOT_LEN, 1, rate), WiringCheck::new(source.live)),
            tuning: (Snapshots::new(source.antennas, tuning::SNAPSHOT_LEN, tuning_stride, rate), OffsetMeter::new()),
            rate,
            chains: (0..source.antennas).map(|antenna| Chain::new(antenna, config, hold, source.sample_rate)).collect(),
            has_assessed: false,
        }
    }

    /// Takes the samples from position `start` on and returns any new warnings.
    pub fn observe(&mut self, start: u64, samples: Samples) -> Vec<Event> {
        let end = start + samples.len() as u64;
        let index = |position: u64| (position - start) as usize;
        let clip_level = self.full_scale.map_or(f32::INFINITY, |full_scale| CLIP_LEVEL * full_scale);
        let (mut events, mut probed) = (Vec::new(), Vec::new());
        let mut position = start;
        while position < end {
            let period = self.schedule.period_of(position);
            if std::mem::replace(&mut self.period, period) != period {
                // It finds samples only where a gap took the end of the last period.
                self.assess(position, &mut events);
            }
            let span = self.schedule.span(period);
            let part = position..end.min(span.end);
            for probe in self.schedule.probes(period, part.clone()) {
                for (antenna, meter) in self.meters.iter_mut().enumerate() {
                    probed.clear();
                    samples.append(antenna, index(probe.start)..index(probe.end), &mut probed);
                    meter.add(&probed, clip_level);
                }
            }
            self.delays.collect(period, part.start - span.start..part.end - span.start, samples, index(position));
            position = part.end;
            if position == span.end {
                self.assess(position, &mut events);
            }
        }
        self.assess_snapshots(start, samples, &mut events);
        events
    }

    /// Adds each event in the order of positions.
    fn assess_snapshots(&mut self, start: u64, samples: Samples, events: &mut Vec<Event>) {
        let mut add = |event: Event| events.insert(events.partition_point(|other| other.sample <= event.sample), event);
        while let Some(snapshot) = self.wiring.0.collect(start, samples) {
            for (chain, wiring) in self.chains.iter_mut().zip(self.wiring.1.assess(&snapshot.antennas)) {
                wiring.into_iter().flat_map(|wiring| chain.assess_wiring(wiring, snapshot.end)).for_each(&mut add);
            }
        }
        while let Some(snapshot) = (self.chains.len() > 1).then(|| self.tuning.0.collect(start, samples)).flatten() {
            let bin_hz = self.rate / (snapshot.stride * tuning::SNAPSHOT_LEN as u64) as f64;
            for (chain, offset) in self.chains.iter_mut().zip(self.tuning.1.measure(snapshot.antennas)) {
                offset
                    .and_then(|offset| chain.assess_tuning(offset, bin_hz, snapshot.end))
                    .into_iter()
                    .for_each(&mut add);
            }
        }
    }

    /// The latest condition of each antenna; nothing before the first measurement.
    pub fn antennas(&self) -> Vec<AntennaHealth> {
        self.chains.iter().filter(|_| self.has_assessed).map(Chain::health).collect()
    }

    fn assess(&mut self, position: u64, events: &mut Vec<Event>) {
        if self.meters[0].count < Schedule::FEWEST_SAMPLES {
            return self.delays.discard();
        }
        let levels: Vec<_> = self.meters.iter().map(|meter| meter.level_db(self.full_scale.unwrap_or(1.0))).collect();
        let level = |antenna: usize| levels[antenna].unwrap_or(f64::NEG_INFINITY);
        let strongest = (0..levels.len()).max_by(|&one, &other| level(one).total_cmp(&level(other))).unwrap_or(0);
        let delays = self.delays.measure(strongest);
        for (antenna, (chain, meter)) in self.chains.iter_mut().zip(&mut self.meters).enumerate() {
            let others = levels.iter().enumerate().filter(|&(other, _)| other != antenna);
            let reading = Reading {
                position,
                level_dbfs: levels[antenna],
                others_dbfs: median(others.filter_map(|(_, &level)| level)),
                clipped: self.full_scale.map(|_| meter.clipped_share()),
                delay: delays.as_ref().map(|delays| delays[antenna]),
            };
            events.extend(chain.assess(&reading));
            *meter = LevelMeter::default();
        }
        self.has_assessed = true;
    }
}

/// The lower of the two in the middle, so that one loud antenna among three does not make another look dead.
fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len().checked_sub(1)? / 2).copied()
}
