//! Finds an OFDM signal blindly and names its space-frequency block code.
#![allow(dead_code, unused_imports, unused_macros)]

#[doc(hidden)]
pub mod cli;
mod config;
mod covariance;
mod error;
mod identify;
mod output;
mod pipeline;
mod report;
mod simd;
mod source;
mod stats;
mod status;
mod sweep;
mod sync;
mod synth;
mod text;

pub use config::Config;
pub use error::{Error, Result};
pub use identify::code::Code;
pub use pipeline::{Control, Pipeline, Receiver};
pub use report::{
    Coupling, Decision, Dimension, Event, Evidence, Method, Observed, Ofdm, Report, Score, Secondary, Summary,
};
pub use source::{Delivery, Source, SourceInfo};

/// One complex baseband sample. Radios and integer recordings put full scale at 1.
pub type Sample = num_complex::Complex<f32>;

/// The most antennas the receiver combines.
pub const MAX_ANTENNAS: usize = 16;
