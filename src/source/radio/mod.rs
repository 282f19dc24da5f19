//! SoapySDR radios: any layout of devices and streams as one source that outlasts their faults.
//!
//! Each stream has a capture thread (`capture`) that places its reads in time (`timeline`) and stores them (`queue`).
//! The reading thread joins the streams (`join`) and reopens them when they fail (`supervise`). Only `soapy` calls
//! the library; the rest is built and tested without it.
#![cfg_attr(not(feature = "soapy"), allow(dead_code))]

mod capture;
mod join;
mod limit;
mod plan;
mod queue;
#[cfg(feature = "soapy")]
mod soapy;
mod supervise;
mod timeline;

use serde::Serialize;

#[cfg(not(feature = "soapy"))]
use self::no_soapy as soapy;
use self::{capture::Captures, join::Joiner, supervise::Radio};
pub(crate) use self::{limit::Limited, soapy::describe};
use super::align::Aligned;
use crate::{Result, Source, SourceInfo, config::radio::RadioConfig, samples::Format};

/// Opens and starts the configured radios.
pub(crate) fn open(config: &RadioConfig) -> Result<Box<dyn Source>> {
    let mut config = config.clone();
    if config.devices.is_empty() {
        config.devices.push(soapy::only_device(&config)?);
    }
    let session = soapy::start(&config)?;
    tracing::info!("{}", session.layout);
    let (tolerance, duration) = (config.tolerance(session.info.antennas), config.duration);
    let radio = Radio::new(config, session);
    let source: Box<dyn Source> = match tolerance {
        Some(tolerance) => Box::new(Aligned::new(radio, tolerance)),
        None => Box::new(radio),
    };
    Ok(match duration {
        Some(seconds) => Box::new(Limited::new(source, seconds)),
        None => source,
    })
}

/// The radios from one opening to their closing.
struct Session {
    info: SourceInfo,
    format: Format,
    /// How they were set up, in words.
    layout: String,
    /// Whether any stream was given a start time.
    timed: bool,
    /// Where they did not do as they were asked.
    warnings: Vec<String>,
    joiner: Joiner,
    captures: Captures,
}

/// A radio and what it can do.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Description {
    pub label: String,
    /// What `--device` takes to open it.
    pub device: String,
    /// Why it could not be opened.
    pub error: Option<String>,
    pub channels: usize,
    pub antennas: Vec<String>,
    /// Each range is its lowest and highest value.
    pub frequency_hz: Vec<[f64; 2]>,
    pub rate_hz: Vec<[f64; 2]>,
    pub bandwidth_hz: Vec<[f64; 2]>,
    pub gain_db: Option<[f64; 2]>,
    pub clock_sources: Vec<String>,
    pub time_sources: Vec<String>,
    pub hardware_time: bool,
}

#[cfg(not(feature = "soapy"))]
mod no_soapy {
    use super::{Description, RadioConfig, Result, Session};

    fn missing<T>() -> Result<T> {
        Err(crate::Error::input(
            "this build has no SoapySDR support; install the library (on Debian: apt install libsoapysdr-dev \
             pkg-config) and build again with `cargo build --release --features soapy`",
        ))
    }

    pub(crate) fn describe(_filter: &str) -> Result<Vec<Description>> {
        missing()
    }

    pub(super) fn only_device(_config: &RadioConfig) -> Result<String> {
        missing()
    }

    pub(super) fn start(_config: &RadioConfig) -> Result<Session> {
        missing()
    }
}
