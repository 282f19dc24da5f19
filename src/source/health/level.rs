//! Level and clipping of one antenna.

use num_complex::Complex;

use crate::Sample;

#[derive(Debug, Clone, Default)]
pub(super) struct LevelMeter {
    pub count: u64,
    clipped: u64,
    /// Sums are taken about the first sample, so that a constant gives exactly no power.
    origin: Option<Complex<f64>>,
    sum: Complex<f64>,
    energy: f64,
}

impl LevelMeter {
    /// `clip_level` is the magnitude of I or Q from which a sample counts as clipped.
    pub fn add(&mut self, samples: &[Sample], clip_level: f32) {
        self.count += samples.len() as u64;
        for sample in samples.iter().filter(|sample| sample.is_finite()) {
            let value = Complex::new(f64::from(sample.re), f64::from(sample.im));
            let offset = value - *self.origin.get_or_insert(value);
            self.sum += offset;
            self.energy += offset.norm_sqr();
            self.clipped += u64::from(sample.re.abs() >= clip_level || sample.im.abs() >= clip_level);
        }
    }

    /// The power without DC, in dB from a sample of magnitude `full_scale`. A constant has none.
    pub fn level_db(&self, full_scale: f32) -> Option<f64> {
        let count = self.count as f64;
        let power = self.energy / count - (self.sum / count).norm_sqr();
        (power > 0.0).then(|| 10.0 * (power / f64::from(full_scale).powi(2)).log10())
    }

    pub fn clipped_share(&self) -> f64 {
        self.clipped as f64 / self.count as f64
    }
}
