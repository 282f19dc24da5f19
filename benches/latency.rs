//! The time from a window's last sample to its decision, with a live source that keeps to the clock.

mod common;

use std::time::{Duration, Instant};

use sfbcscope::{Ci16, Config, Delivery, Pipeline, Report, Result, Sample, Source, SourceInfo, internals::signal};

const SECONDS: f64 = 10.0;

/// Hands over each read when its last sample would have been taken.
struct Paced {
    inner: common::Looped,
    began: Instant,
    rate: f64,
}

impl Source for Paced {
    fn info(&self) -> SourceInfo {
        let mut info = self.inner.info();
        info.live = true;
        info
    }

    fn read(&mut self, antennas: &mut [&mut [Sample]]) -> Result<Delivery> {
        self.inner.read(antennas)
    }

    fn read_ci16(&mut self, antennas: &mut [&mut [Ci16]]) -> Option<Result<Delivery>> {
        let delivery = self.inner.read_ci16(antennas);
        let due = self.began + Duration::from_secs_f64(self.inner.position as f64 / self.rate);
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        delivery
    }
}

fn main() -> Result<()> {
    for fft in [128, 512, 2048] {
        let rate = 15e3 * fft as f64;
        let inner = common::Looped::new(
            common::converted(&signal(8, fft, 120, 1.0, false)),
            fft as f64,
            (SECONDS * rate) as usize,
        );
        let (began, mut latencies) = (Instant::now(), Vec::new());
        let summary = Pipeline::new(&Config::default(), Box::new(Paced { inner, began, rate }))?.run(|report| {
            if let Report::Decision(decision) = report {
                let taken = (decision.start_sample + decision.sample_count) as f64 / rate;
                latencies.push(1e3 * (began.elapsed().as_secs_f64() - taken));
            }
        })?;
        latencies.sort_by(f64::total_cmp);
        let [median, worst] = [0.5, 0.99].map(|part| latencies[(part * latencies.len() as f64) as usize]);
        println!(
            "8 x {:.2} MS/s: p50 {median:.1} ms, p99 {worst:.1} ms, {} samples dropped, {} windows skipped",
            rate / 1e6,
            summary.dropped_samples,
            summary.skipped_windows
        );
    }
    Ok(())
}
