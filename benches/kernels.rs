//! Each kernel at each SIMD level that this processor has, on one window of eight antennas.

use criterion::{Criterion, Throughput};
use sfbcscope::internals::{Level, each_kernel};

fn main() {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    for (level, fft) in Level::available().into_iter().flat_map(|level| [(level, 128), (level, 2048)]) {
        let mut group = criterion.benchmark_group(format!("{}/{fft}", level.name()));
        each_kernel(level, 8, fft, &mut |name, samples, run| {
            group
                .throughput(Throughput::Elements(samples as u64))
                .bench_function(name, |bencher| bencher.iter(&mut *run));
        });
    }
    criterion.final_summary();
}
