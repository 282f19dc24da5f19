//! What reading cells costs: one look, and whole runs with `cells.enabled` on and off.

mod common;

use std::sync::LazyLock;

use criterion::{Criterion, SamplingMode};
use sfbcscope::{
    Config, Pipeline,
    internals::{look_for_cells, lte_cell, signal},
};

/// Of all antennas.
const SAMPLES: usize = 64_000_000;

fn main() {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let mut group = criterion.benchmark_group("cells");
    group.sampling_mode(SamplingMode::Flat);
    for (name, rate) in [("1.92M", 1.92e6), ("19.2M", 19.2e6)] {
        let samples = LazyLock::new(|| lte_cell(1, rate, 0.0));
        group.bench_function(format!("look/{name}"), |bencher| {
            bencher.iter(|| assert_eq!(look_for_cells(&samples, rate).len(), 1));
        });
    }
    let runs = [("idle", 1, 128), ("busy", 1, 128), ("busy", 4, 512), ("empty", 8, 128), ("other", 8, 2048)];
    for (what, antennas, fft) in runs {
        let samples = LazyLock::new(|| {
            common::converted(&match what {
                "empty" | "other" => signal(antennas, fft, 300_000 / fft, 1.0, what == "empty"),
                _ => lte_cell(antennas, 15e3 * fft as f64, f64::from(what == "busy")),
            })
        });
        for enabled in ["false", "true"] {
            let mut config = Config::default();
            config.set("cells.enabled", enabled).expect("the setting is valid");
            group.bench_function(format!("{what}/{antennas}x{fft}/{enabled}"), |bencher| {
                bencher.iter(|| {
                    let source = common::Looped::new(samples.clone(), fft as f64, SAMPLES / antennas);
                    let summary = Pipeline::new(&config, Box::new(source)).and_then(|pipeline| pipeline.run(|_| {}));
                    let has_cell = enabled == "true" && ["idle", "busy"].contains(&what);
                    assert_eq!(summary.expect("the run ends well").cells.len(), usize::from(has_cell));
                });
            });
        }
    }
    group.finish();
    criterion.final_summary();
}
