//! A source that plays samples from memory, over and over.

use std::sync::Arc;

use sfbcscope::{Delivery, Result, Sample, Source, SourceInfo};

pub struct Looped {
    pub info: SourceInfo,
    pub samples: Arc<Vec<Vec<Sample>>>,
    pub total: usize,
    pub position: usize,
}

impl Looped {
    /// The sample rate is that of subcarriers 15 kHz apart.
    pub fn new(samples: Arc<Vec<Vec<Sample>>>, fft: f64, total: usize) -> Self {
        let mut info = SourceInfo::new(samples.len(), Some(15e3 * fft));
        info.total_samples = Some(total as u64);
        Self { info, samples, total, position: 0 }
    }
}

impl Source for Looped {
    fn info(&self) -> SourceInfo {
        self.info.clone()
    }

    fn read(&mut self, antennas: &mut [&mut [Sample]]) -> Result<Delivery> {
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
        Ok(if count == 0 { Delivery::End } else { Delivery::Samples(count) })
    }
}
