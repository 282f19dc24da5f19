//! Each kernel at each SIMD level that this processor has, on one window of eight antennas.

use criterion::{Criterion, Throughput};
use sfbcscope::internals::{Isa, each_kernel};

fn main() {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    for (isa, fft) in Isa::available().into_iter().flat_map(|isa| [(isa, 128), (isa, 2048)]) {
        let mut group = criterion.benchmark_group(format!("{}/{fft}", isa.name()));
        each_kernel(isa, 8, fft, &mut |name, samples, run| {
            group
                .throughput(Throughput::Elements(samples as u64))
                .bench_function(name, |bencher| bencher.iter(&mut *run));
        });
    }
    criterion.final_summary();
}
