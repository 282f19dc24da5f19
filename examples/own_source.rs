//! Runs the threaded pipeline on a source of your own, and teaches it a code of your own.

use rand::{RngExt, SeedableRng, rngs::SmallRng};
use sfbcscope::{Code, Config, Delivery, Pipeline, Report, Result, Sample, Source, SourceInfo};

const FFT: usize = 64;
const PREFIX: usize = 16;

/// Two transmit antennas that swap their symbols on each second carrier, cabled to two receivers.
struct Cabled {
    random: SmallRng,
    symbols_left: usize,
}

impl Source for Cabled {
    fn info(&self) -> SourceInfo {
        SourceInfo::new(2, Some(20e6))
    }

    fn read(&mut self, antennas: &mut [&mut [Sample]]) -> Result<Delivery> {
        if self.symbols_left == 0 {
            return Ok(Delivery::End);
        }
        self.symbols_left -= 1;
        let data: [Sample; FFT] = std::array::from_fn(|_| Sample::I.powi(self.random.random_range(0..4)) * 0.01);
        for (antenna, buffer) in antennas.iter_mut().enumerate() {
            for (time, sample) in (FFT - PREFIX..).zip(&mut buffer[..PREFIX + FFT]) {
                let turn =
                    |carrier: usize| Sample::cis(std::f32::consts::TAU * (carrier * time % FFT) as f32 / FFT as f32);
                *sample = (2..FFT / 2).map(|carrier| data[carrier ^ antenna] * turn(carrier)).sum();
            }
        }
        Ok(Delivery::Samples(PREFIX + FFT))
    }
}

fn main() -> Result<()> {
    let mut config = Config::default();
    config.add_code(&Code::new("swap", &["a b", "b a"])?)?;
    let source = Cabled { random: SmallRng::seed_from_u64(1), symbols_left: 500 };
    let summary = Pipeline::new(&config, Box::new(source))?.run(|report| {
        if let Report::Decision(decision) = report {
            println!("{:>6} {} ({})", decision.start_sample, decision.label, decision.confidence);
        }
    })?;
    println!("overall: {}", summary.label);
    Ok(())
}
