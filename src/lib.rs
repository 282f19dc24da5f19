//! Finds an OFDM signal blindly and names its space-frequency block code.
//!
//! - [`Receiver`] takes samples and returns [`Report`]s on the caller's thread.
//! - [`Pipeline`] does the same on threads, reading from a [`Source`] of yours.
//! - [`Config`] holds every setting, and takes a [`Code`] of your own.
//!
//! The `examples` folder has a short program for each of the first two.

mod analyse;
mod cells;
mod channelise;
#[doc(hidden)]
pub mod cli;
mod config;
mod covariance;
mod datatype;
mod detect;
mod error;
mod follow;
mod grid;
mod identify;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod output;
mod pipeline;
mod prefix;
mod receiver;
mod report;
mod samples;
mod simd;
mod source;
mod standards;
mod state;
mod stats;
mod status;
mod sweep;
mod synth;
mod text;
mod track;

pub use config::Config;
pub use error::{Error, Result};
pub use identify::code::Code;
pub use pipeline::{Control, Pipeline};
pub use receiver::Receiver;
pub use report::{
    Basis, Cell, Coupling, Decision, Dimension, Event, Evidence, FourthOrder, Margin, Method, Observed, Ofdm, Region,
    RegionEvidence, Report, Score, Secondary, SignalSummary, Summary,
};
pub use source::{Delivery, Source, SourceInfo};

/// One complex baseband sample. Radios and integer recordings put full scale at 1.
pub type Sample = num_complex::Complex<f32>;

/// One sample as a converter gives it: I and then Q, with full scale at 32768. See [`Source::read_ci16`].
pub type Ci16 = [i16; 2];

/// The most antennas the receiver combines.
pub const MAX_ANTENNAS: usize = 16;

/// The most signals that can be followed at once.
const MOST_SIGNALS: usize = 16;
