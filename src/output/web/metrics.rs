//! The receiver's state for Prometheus. A gauge with nothing to measure is NaN.

use std::{
    fmt,
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicU64, Ordering},
    },
};

use prometheus_client::{
    encoding::text,
    metrics::{
        counter::Counter,
        family::Family,
        gauge::Gauge,
        histogram::{Histogram, exponential_buckets},
        info::Info,
    },
    registry::{Metric, Registry},
};

use crate::{
    Basis, Report, SourceInfo,
    output::{
        active::{ActiveSignal, ActiveSignals},
        counts::cells_of,
    },
    status::Status,
    text::printable,
};

type Level = Gauge<f64, AtomicU64>;
type By<M> = Family<[(&'static str, String); 1], M>;

type BySlotAndLabel<M> = Family<[(&'static str, String); 2], M>;

/// A gauge for each signal that is followed: its name, its help and its value.
type SignalGauge = (&'static str, &'static str, fn(&ActiveSignal) -> Option<f64>);

const SIGNAL_GAUGES: [SignalGauge; 13] = [
    ("signal_number", "The number of the signal in each slot", |it| Some(it.signal.into())),
    ("signal_offset_hz", "The middle of its band, from the tuned frequency", |it| it.cfo_hz),
    ("signal_bandwidth_hz", "The width of its band", |it| it.bandwidth_hz),
    ("signal_snr_db", "Its signal-to-noise ratio", |it| it.snr_db),
    ("signal_confidence", "Its latest decision's confidence, from 0 to 1", |it| it.confidence),
    ("signal_interference_db", "The power set aside as not its own, over its own", |it| it.interference_db),
    ("signal_broadcast", "1 while its label rests on a cell's broadcast", |it| {
        Some((it.basis == Basis::Broadcast).into())
    }),
    ("signal_cell_pci", "The identity of its strongest LTE or NR cell", |it| Some(it.cell.as_ref()?.pci.into())),
    ("signal_cell_ports", "That cell's antenna ports", |it| Some(it.cell.as_ref()?.ports? as f64)),
    ("signal_cell_load_ratio", "The share of that cell's blocks that carry traffic", |it| it.cell.as_ref()?.load),
    ("signal_cell_power_dbfs", "The power of one carrier of its reference signal", |it| {
        Some(it.cell.as_ref()?.power_dbfs)
    }),
    ("signal_cell_snr_db", "That power over noise and interference", |it| Some(it.cell.as_ref()?.snr_db)),
    ("signal_cell_error_ppm", "How much too high the radio is tuned, by that cell", |it| it.cell.as_ref()?.error_ppm),
];

pub(super) struct Metrics {
    registry: Registry,
    decisions: By<Counter>,
    events: By<Counter>,
    samples: Counter,
    dropped_samples: Counter,
    skipped_windows: Counter,
    snr: Level,
    confidence: Level,
    locked: Gauge,
    flowing: Gauge,
    ring_fill: Level,
    load: Level,
    busiest: By<Gauge>,
    latency: Histogram,
    antenna_level: By<Level>,
    antenna_clipped: By<Level>,
    antenna_dead: By<Gauge>,
    interference: Level,
    /// Signals are numbered without end, so their series go by slot, of which there are 16.
    active: Mutex<ActiveSignals>,
    signals: Gauge,
    signal_gauges: [By<Level>; SIGNAL_GAUGES.len()],
    signal_label: BySlotAndLabel<Gauge>,
    map_cells: BySlotAndLabel<Counter>,
}

fn add<M: Metric + Clone + Default>(registry: &mut Registry, name: &str, help: &str) -> M {
    let metric = M::default();
    registry.register(name, help, metric.clone());
    metric
}

impl Metrics {
    pub fn new(source: &SourceInfo, labels: &[String]) -> Self {
        let mut registry = Registry::with_prefix("sfbcscope");
        let about = [("version", env!("CARGO_PKG_VERSION").to_owned()), ("source", printable(&source.name))];
        registry.register("receiver", "The program's version and its source", Info::new(about));
        // From 0.25 ms to 4 s.
        let latency = Histogram::new(exponential_buckets(0.000_25, 2.0, 15));
        registry.register("latency_seconds", "From a window's last sample to its decision", latency.clone());
        let all = &mut registry;
        let metrics = Self {
            decisions: add(all, "decisions", "Decisions by label"),
            events: add(all, "events", "Events by kind"),
            samples: add(all, "samples", "Samples received per antenna"),
            dropped_samples: add(all, "dropped_samples", "Samples lost per antenna"),
            skipped_windows: add(all, "skipped_windows", "Windows not analysed because the receiver was behind"),
            snr: add(all, "snr_db", "The latest decision's signal-to-noise ratio"),
            confidence: add(all, "confidence", "The latest decision's confidence, from 0 to 1"),
            locked: add(all, "locked", "1 while locked to an OFDM signal"),
            flowing: add(all, "flowing", "1 while samples arrive"),
            ring_fill: add(all, "ring_fill_ratio", "How full the queue of samples is, from 0 to 1"),
            load: add(all, "load_ratio", "The busiest stage's processing time over signal time and its threads"),
            busiest: add(all, "busiest_stage", "1 for the stage whose load that is"),
            antenna_level: add(all, "antenna_level_dbfs", "Each antenna's level"),
            antenna_clipped: add(all, "antenna_clipped_ratio", "The part of each antenna's samples at full scale"),
            antenna_dead: add(all, "antenna_dead", "1 for an antenna that delivers no signal"),
            interference: add(all, "interference_db", "The latest decision's power set aside, over the signal's"),
            active: Mutex::default(),
            signals: add(all, "signals", "How many signals are followed"),
            signal_gauges: SIGNAL_GAUGES.map(|(name, help, _)| add(all, name, help)),
            signal_label: add(all, "signal_label", "1 for the latest label of the signal in each slot"),
            map_cells: add(all, "map_cells", "The map's area by slot and label, in seconds times hertz"),
            latency,
            registry,
        };
        // A counter that starts at zero lets Prometheus see its first increase.
        labels.iter().for_each(|label| drop(metrics.decisions.get_or_create(&[("label", label.clone())])));
        for level in [&metrics.snr, &metrics.confidence, &metrics.load, &metrics.interference] {
            level.set(f64::NAN);
        }
        metrics
    }

    pub fn count(&self, reports: &[Arc<Report>]) {
        self.follow(reports);
        let same_label = |a: &Arc<Report>, b: &Arc<Report>| match (&**a, &**b) {
            (Report::Decision(a), Report::Decision(b)) => a.label == b.label,
            _ => false,
        };
        for run in reports.chunk_by(same_label) {
            match &*run[run.len() - 1] {
                Report::Decision(last) => {
                    self.decisions.get_or_create(&[("label", last.label.clone())]).inc_by(run.len() as u64);
                    self.snr.set(last.snr_db.unwrap_or(f64::NAN));
                    self.confidence.set(last.confidence);
                    self.interference.set(last.interference_db.unwrap_or(f64::NAN));
                }
                Report::Event(event) => drop(self.events.get_or_create(&[("kind", event.kind.clone())]).inc()),
                Report::Summary(_) => {}
            }
        }
    }

    fn follow(&self, reports: &[Arc<Report>]) {
        let mut active = self.active.lock().unwrap_or_else(PoisonError::into_inner);
        for report in reports {
            active.take(report);
            let Report::Decision(decision) = &**report else { continue };
            let Some(signal) = active.get(decision.signal) else { continue };
            for (label, cells) in cells_of(decision) {
                self.map_cells.get_or_create(&slot_and_label(signal, label)).inc_by(cells);
            }
        }
    }

    pub fn observe(&self, status: &Status) {
        self.samples.inner().store(status.samples, Ordering::Relaxed);
        self.dropped_samples.inner().store(status.dropped_samples, Ordering::Relaxed);
        self.skipped_windows.inner().store(status.skipped_windows, Ordering::Relaxed);
        self.locked.set(status.locked.into());
        self.ring_fill.set(status.ring_fill);
        self.load.set(status.load.unwrap_or(f64::NAN));
        status.latencies.iter().for_each(|&seconds| self.latency.observe(seconds));
        for (index, antenna) in status.antennas.iter().enumerate() {
            let which = [("antenna", index.to_string())];
            self.antenna_level.get_or_create(&which).set(antenna.level_dbfs);
            self.antenna_clipped.get_or_create(&which).set(antenna.clipped);
            self.antenna_dead.get_or_create(&which).set(antenna.dead.into());
        }
    }

    /// `status` is the latest, as of the scrape.
    pub fn encode(&self, status: &Status) -> Result<String, fmt::Error> {
        self.flowing.set(status.flowing.into());
        // Only the server's one thread encodes, so no scrape sees these half filled.
        self.busiest.clear();
        if let Some(stage) = &status.busiest {
            self.busiest.get_or_create(&[("stage", stage.clone())]).set(1);
        }
        self.signal_label.clear();
        self.signal_gauges.iter().for_each(Family::clear);
        let active = self.active.lock().unwrap_or_else(PoisonError::into_inner).clone();
        self.signals.set(active.list().len() as i64);
        for signal in active.list() {
            self.signal_label.get_or_create(&slot_and_label(signal, &signal.label)).set(1);
            for (gauges, (_, _, value)) in self.signal_gauges.iter().zip(SIGNAL_GAUGES) {
                gauges.get_or_create(&[("slot", signal.slot.to_string())]).set(value(signal).unwrap_or(f64::NAN));
            }
        }
        let mut encoded = String::new();
        text::encode(&mut encoded, &self.registry)?;
        Ok(encoded)
    }
}

fn slot_and_label(signal: &ActiveSignal, label: &str) -> [(&'static str, String); 2] {
    [("slot", signal.slot.to_string()), ("label", label.to_owned())]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        Decision, Event,
        output::fixtures::{idle, mapped, unlock},
    };

    #[test]
    fn reports_and_statuses_become_series_and_names_stay_text() {
        let source = SourceInfo { name: "a\"} b\n\u{1b}".into(), ..SourceInfo::new(2, None) };
        let metrics = Metrics::new(&source, &["SA".into()]);
        let decision = |label: &str| Report::Decision(Decision { label: label.into(), ..Decision::default() });
        let gap = Report::Event(Event::new("gap", 0, ""));
        metrics.count(&[decision("AL"), decision("AL"), gap, decision("AL"), decision("q\"\\")].map(Arc::new));
        let (latencies, busiest) = (vec![0.1, 0.2], Some("search".into()));
        let status =
            Status { dropped_samples: 7, skipped_windows: 3, locked: true, latencies, busiest, ..Status::default() };
        metrics.observe(&status);
        let encoded = metrics.encode(&status).unwrap();
        let expected = [
            r#"decisions_total{label="AL"} 3"#,
            r#"decisions_total{label="SA"} 0"#,
            r#"decisions_total{label="q\"\\"} 1"#,
            r#"events_total{kind="gap"} 1"#,
            "dropped_samples_total 7",
            "skipped_windows_total 3",
            r#"busiest_stage{stage="search"} 1"#,
            "locked 1",
            "flowing 0",
            "snr_db NaN",
            "latency_seconds_count 2",
        ];
        for series in expected {
            assert!(encoded.contains(&format!("\nsfbcscope_{series}\n")), "no {series} in {encoded}");
        }
        assert!(encoded.contains(r#"source="a\"} b\\n\\u{1b}""#), "{encoded}");
    }

    #[test]
    fn a_signal_with_a_cell_has_its_identity_and_load() {
        let metrics = Metrics::new(&SourceInfo::new(2, None), &[]);
        metrics.count(&[idle(1, 0), mapped(2, 0)].map(Report::Decision).map(Arc::new));
        let encoded = metrics.encode(&Status::default()).unwrap();
        for series in [r#"pci{slot="0"} 253"#, r#"load_ratio{slot="0"} 0.02"#, r#"pci{slot="1"} NaN"#] {
            assert!(encoded.contains(&format!("\nsfbcscope_signal_cell_{series}")), "no {series} in {encoded}");
        }
    }

    #[test]
    fn a_thousand_signals_one_after_another_share_their_series() {
        let metrics = Metrics::new(&SourceInfo::new(2, None), &[]);
        metrics.count(&[Arc::new(Report::Decision(mapped(1, 0)))]);
        for signal in 2..=1000 {
            metrics.count(&[unlock(signal - 1, 0), Report::Decision(mapped(signal, 0))].map(Arc::new));
        }
        metrics.count(&[Arc::new(Report::Decision(Decision { interference_db: Some(-6.5), ..mapped(1001, 0) }))]);
        let encoded = metrics.encode(&Status::default()).unwrap();
        let expected = [
            "signals 2",
            r#"signal_number{slot="0"} 1000"#,
            r#"signal_label{slot="1",label="SM2"} 1"#,
            r#"signal_interference_db{slot="1"} -6.5"#,
            r#"map_cells_total{slot="0",label="AL"} 2000"#,
        ];
        for series in expected {
            assert!(encoded.contains(&format!("\nsfbcscope_{series}")), "no {series} in {encoded}");
        }
        assert!(!encoded.contains(r#"slot="2""#));
    }
}
