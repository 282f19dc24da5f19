//! The whole receiver, started blind, on samples in memory. An element is one sample of one antenna.

mod common;

use std::sync::LazyLock;

use criterion::{Criterion, SamplingMode, Throughput};
use sfbcscope::{Config, Pipeline, internals::signal};

/// Of all antennas. The first search then takes under a tenth of a run.
const SAMPLES: usize = 64_000_000;

#[derive(Clone, Copy)]
struct Case {
    antennas: usize,
    fft: usize,
    oversample: f64,
    label: &'static str,
    setting: (&'static str, &'static str),
}

fn cases() -> Vec<(String, Case)> {
    let usual = Case { antennas: 8, fft: 2048, oversample: 1.0, label: "AL", setting: ("pipeline.threads", "0") };
    let mut cases = Vec::new();
    cases.extend([2, 4, 8, 16].map(|antennas| (format!("antennas/{antennas}"), Case { antennas, ..usual })));
    cases.extend([64, 128, 512, 1536, 8192].map(|fft| (format!("fft/{fft}"), Case { fft, ..usual })));
    cases.extend(
        [128, 2048].map(|fft| (format!("paper/{fft}"), Case { fft, setting: ("identify.method", "paper"), ..usual })),
    );
    cases.extend(
        ["1", "4"]
            .map(|threads| (format!("threads/{threads}"), Case { setting: ("pipeline.threads", threads), ..usual })),
    );
    cases.extend(
        [25.0 / 24.0, 4.0]
            .map(|oversample| (format!("oversample/{oversample:.2}"), Case { fft: 512, oversample, ..usual })),
    );
    cases.push(("full".to_owned(), Case { setting: ("identify.effort", "full"), ..usual }));
    cases.push(("empty".to_owned(), Case { label: "none", ..usual }));
    cases
}

fn main() {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let mut group = criterion.benchmark_group("pipeline");
    group.sampling_mode(SamplingMode::Flat).throughput(Throughput::Elements(SAMPLES as u64));
    for (name, Case { antennas, fft, oversample, label, setting }) in cases() {
        let symbols = if label == "none" { 96 } else { (1_000_000 / antennas / fft).max(120) };
        let samples = LazyLock::new(|| common::converted(&signal(antennas, fft, symbols, oversample, label == "none")));
        let mut config = Config::default();
        config.set(setting.0, setting.1).expect("the setting is valid");
        group.bench_function(name, |bencher| {
            bencher.iter(|| {
                let source = common::Looped::new(samples.clone(), fft as f64 * oversample, SAMPLES / antennas);
                let summary = Pipeline::new(&config, Box::new(source)).and_then(|pipeline| pipeline.run(|_| {}));
                assert_eq!(summary.expect("the run ends well").label, label);
            });
        });
    }
    group.finish();
    criterion.final_summary();
}
