//! The lag at which a prefix recurs.

/// An FFT size in samples, and its standard deviation.
#[derive(Debug, Clone, Copy)]
pub(crate) struct FftSize {
    pub samples: f64,
    pub error: f64,
}

/// Echoes of a narrow signal can shift the peak this far.
const MOST_BIAS: f64 = 0.25;

impl FftSize {
    /// The whole size nearby, if the symbol period is what a transmitter at this sample rate would have: a whole
    /// number, or LTE's fifteen fourteenths.
    pub fn suiting(self, period: f64, period_error: f64) -> Self {
        let whole = self.samples.round();
        let is_native =
            [period.round(), whole * 15.0 / 14.0].iter().any(|native| (native - period).abs() < 3.0 * period_error);
        Self {
            samples: if is_native && (whole - self.samples).abs() < MOST_BIAS { whole } else { self.samples },
            ..self
        }
    }
}
