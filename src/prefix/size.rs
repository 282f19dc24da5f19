//! The lag at which a prefix recurs.

/// An FFT size in samples, and its standard deviation.
#[derive(Debug, Clone, Copy)]
pub(crate) struct FftSize {
    pub samples: f64,
    pub error: f64,
}
