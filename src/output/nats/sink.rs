//! Puts reports and health lines into the spool.

use std::{
    io,
    sync::Arc,
    thread::Thread,
    time::{Duration, Instant},
};

use jiff::Timestamp;
use serde::Serialize;

use super::{
    connection::Connector,
    identity,
    message::{self, HEALTH, Health, WithSensor},
    publisher::{self, Outbox},
    spool::Spool,
};
use crate::{
    Decision, Error, MOST_SIGNALS, Report, Result, SourceInfo,
    config::nats::NatsConfig,
    output::{Sink, active::ActiveSignals},
    status::Status,
    text::counted,
};

/// A spool that overflows does so for as long as the outage lasts, which should not fill the log as well.
const DROP_WARNING_INTERVAL: Duration = Duration::from_secs(600);
/// A source that has only just been opened has not stalled, so the first health line waits this long for samples.
const START_GRACE: Duration = Duration::from_secs(2);

pub(super) struct NatsSink {
    sensor: String,
    outbox: Arc<Outbox>,
    publisher: Thread,
    flush_timeout: Duration,
    rate_limit: RateLimit,
    active: ActiveSignals,
    health_interval: Duration,
    opened: Instant,
    /// When health was last sent, and whether samples flowed then.
    last_health: Option<(Instant, bool)>,
    dropped_before_run: u64,
    dropped_at_warning: u64,
    last_warning: Option<Instant>,
}

impl NatsSink {
    pub fn open(config: &NatsConfig, source: &SourceInfo) -> Result<Self> {
        let sensor = identity::sensor_name(config)?;
        let connector = Connector::new(config, &format!("sensor {sensor}"))?;
        let rate_limit = RateLimit::new(config.decision_interval, source)?;
        let directory = identity::spool_directory(config, &sensor)?;
        let spool = Spool::open(&directory, (config.spool_mb * 1e6) as u64).map_err(|error| {
            let key = if error.kind() == io::ErrorKind::ResourceBusy { "nats.sensor" } else { "nats.spool_directory" };
            Error::in_file(&directory, format!("cannot use this spool: {error}; choose another {key}"))
        })?;
        if spool.pending() > 0 {
            tracing::info!("the spool holds {} from an earlier run", counted(spool.pending(), "message"));
        }
        let dropped = spool.dropped();
        let outbox = Arc::new(Outbox::new(spool));
        Ok(Self {
            publisher: publisher::start(outbox.clone(), connector, config, &sensor)?,
            sensor,
            outbox,
            flush_timeout: Duration::from_secs_f64(config.flush_timeout),
            rate_limit,
            active: ActiveSignals::default(),
            health_interval: Duration::from_secs_f64(config.health_interval),
            opened: Instant::now(),
            last_health: None,
            dropped_before_run: dropped,
            dropped_at_warning: dropped,
            last_warning: None,
        })
    }

    /// Never fails: a sensor that cannot publish goes on receiving, and says so.
    fn post(&mut self, kind: &str, line: &impl Serialize) {
        let body = serde_json::to_string(&WithSensor { line, sensor: &self.sensor });
        let written = body.map_err(io::Error::from).and_then(|body| self.outbox.push(kind, &body));
        let dropped = self.outbox.spool().dropped();
        if dropped > self.dropped_at_warning && self.last_warning.is_none_or(|at| at.elapsed() > DROP_WARNING_INTERVAL)
        {
            (self.dropped_at_warning, self.last_warning) = (dropped, Some(Instant::now()));
            let count = counted(dropped.saturating_sub(self.dropped_before_run), "message");
            match written {
                Ok(()) => tracing::warn!("the spool has dropped {count}; if it is full, raise nats.spool_mb"),
                Err(error) => tracing::warn!("cannot write to the spool, which has dropped {count}: {error}"),
            }
        }
    }
}

impl Sink for NatsSink {
    fn report(&mut self, report: &Report) -> Result<()> {
        self.active.take(report);
        if !matches!(report, Report::Decision(decision) if !self.rate_limit.admits(decision)) {
            self.post(message::type_of(report), report);
        }
        Ok(())
    }

    fn status(&mut self, status: &Status) {
        let due = match self.last_health {
            Some((at, flowing)) => at.elapsed() >= self.health_interval || flowing != status.flowing,
            None => status.flowing || self.opened.elapsed() > START_GRACE,
        };
        if !due {
            return;
        }
        self.last_health = Some((Instant::now(), status.flowing));
        let spool = self.outbox.spool();
        let health = Health {
            time: Some(Timestamp::now()),
            interval: self.health_interval.as_secs_f64(),
            flowing: status.flowing,
            locked: status.locked,
            samples: status.samples,
            dropped_samples: status.dropped_samples,
            skipped_windows: status.skipped_windows,
            center_frequency: status.center_frequency,
            load: status.load,
            busiest: status.busiest.clone(),
            antennas: status.antennas.clone(),
            signals: self.active.list().to_vec(),
            spool_pending: spool.pending(),
            spool_dropped: spool.dropped(),
        };
        drop(spool);
        self.post(HEALTH, &health);
    }

    fn finish(&mut self) -> Result<()> {
        self.publisher.unpark();
        let mut spool = self.outbox.flush(self.flush_timeout);
        let dropped = spool.dropped().saturating_sub(self.dropped_before_run);
        if dropped > 0 {
            tracing::warn!("the spool dropped {} in this run", counted(dropped, "message"));
        }
        if spool.pending() > 0 {
            let (count, place) = (counted(spool.pending(), "message"), spool.directory().display());
            tracing::warn!("{count} remaining in the spool at {place}, to be sent by this sensor's next run");
        }
        spool.close().map_err(|error| Error::runtime(format!("{}: {error}", spool.directory().display())))
    }
}

/// Lets every change of a signal's label through, and otherwise one of its decisions in each interval of signal.
struct RateLimit {
    interval: u64,
    /// For each recent signal, or for `none`: the label last let through, and where the next is due.
    recent: Vec<(Option<u32>, String, u64)>,
}

impl RateLimit {
    fn new(seconds: f64, source: &SourceInfo) -> Result<Self> {
        let rate = source.sample_rate.or((seconds == 0.0).then_some(0.0));
        let rate = rate.ok_or_else(|| Error::input("nats.decision_interval needs a sample rate; give --rate"))?;
        Ok(Self { interval: (seconds * rate) as u64, recent: Vec::new() })
    }

    fn admits(&mut self, decision: &Decision) -> bool {
        let Decision { signal, label, start_sample, .. } = decision;
        let is_repeat = |(known, last, due): &(_, _, _)| known == signal && last == label && start_sample < due;
        if self.interval > 0 && self.recent.iter().any(is_repeat) {
            return false;
        }
        self.recent.retain(|(known, ..)| known != signal && known.is_some() && signal.is_some());
        self.recent.truncate(MOST_SIGNALS - 1);
        self.recent.insert(0, (*signal, label.clone(), start_sample.saturating_add(self.interval)));
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_keeps_every_change() {
        let mut rate_limit = RateLimit::new(3.0, &SourceInfo::new(2, Some(1.0))).unwrap();
        let labels = ["AL", "AL", "AL", "AL", "SA", "AL", "AL", "AL", "AL"];
        let decision =
            |(label, start_sample): (&str, u64)| Decision { label: label.into(), start_sample, ..Decision::default() };
        let kept = labels.into_iter().zip(0..).map(decision).filter(|decision| rate_limit.admits(decision));
        assert_eq!(Vec::from_iter(kept.map(|decision| decision.start_sample)), [0, 3, 4, 5, 8]);
    }

    #[test]
    fn interleaved_signals_are_no_changes_but_an_empty_band_is() {
        use crate::output::fixtures::{decision, none};
        let mut rate_limit = RateLimit::new(1.0, &SourceInfo::new(2, Some(1e3))).unwrap();
        let both = [0, 100, 200].into_iter().flat_map(|start| [decision(1, "AL", start), decision(2, "SA", start)]);
        let kept = both.chain([none(300), decision(1, "AL", 400)]).filter(|decision| rate_limit.admits(decision));
        assert_eq!(Vec::from_iter(kept.map(|decision| decision.start_sample)), [0, 0, 300, 400]);
    }
}
