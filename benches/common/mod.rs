//! A source that plays 16-bit samples from memory, over and over.

use std::sync::Arc;

use sfbcscope::{Ci16, Delivery, Result, Sample, Source, SourceInfo};

pub struct Looped {
    pub info: SourceInfo,
    pub samples: Arc<Vec<Vec<Ci16>>>,
    pub total: usize,
    pub position: usize,
}

/// As a converter would give them, with their peak at half of full scale.
pub fn converted(samples: &[Vec<Sample>]) -> Arc<Vec<Vec<Ci16>>> {
    let gain = 16_384.0 / samples.iter().flatten().map(|sample| sample.norm()).fold(0.0, f32::max);
    let convert = |sample: &Sample| [sample.re, sample.im].map(|part| (part * gain).round() as i16);
    Arc::new(samples.iter().map(|antenna| antenna.iter().map(convert).collect()).collect())
}

impl Looped {
    /// The sample rate is that of subcarriers 15 kHz apart.
    pub fn new(samples: Arc<Vec<Vec<Ci16>>>, fft: f64, total: usize) -> Self {
        let mut info = SourceInfo::new(samples.len(), Some(15e3 * fft));
        info.total_samples = Some(total as u64);
        Self { info, samples, total, position: 0 }
    }
}

impl Source for Looped {
    fn info(&self) -> SourceInfo {
        self.info.clone()
    }

    fn read(&mut self, _: &mut [&mut [Sample]]) -> Result<Delivery> {
        unreachable!("the pipeline asks for integers first")
    }

    fn read_ci16(&mut self, antennas: &mut [&mut [Ci16]]) -> Option<Result<Delivery>> {
        let (len, count) = (self.samples[0].len(), antennas[0].len().min(self.total - self.position));
        for (buffer, samples) in antennas.iter_mut().zip(self.samples.iter()) {
            let mut done = 0;
            while done < count {
                let rest = &samples[(self.position + done) % len..];
                let piece = rest.len().min(count - done);
                buffer[done..done + piece].copy_from_slice(&rest[..piece]);
                done += piece;
            }
        }
        self.position += count;
        Some(Ok(if count == 0 { Delivery::End } else { Delivery::Samples(count) }))
    }
}
