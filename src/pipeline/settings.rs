//! From the configuration to what the stages need.

use std::sync::Arc;

use crate::{
    Config, Error, MAX_ANTENNAS, Method, Result, SourceInfo,
    config::receiver::Effort,
    identify::{Codebook, pooled::Rules},
    simd::Isa,
    sync::{Band, Hints, Intervals, Plan},
};

/// What times in seconds are multiplied by for a source with no sample rate: LTE's at 5 MHz.
const ASSUMED_RATE: f64 = 7.68e6;

/// The `[identify]` table, ready for use. Each window carries the one in force when it was cut.
#[derive(Debug)]
pub(super) struct Settings {
    pub method: Method,
    pub symbols: usize,
    pub codebook: Codebook,
    pub rules: Rules,
    pub false_alarm: f64,
    pub evidence: bool,
    pub map: bool,
    pub effort: Effort,
    /// As [`Codebook::periods`].
    pub periods: Vec<usize>,
}

impl Settings {
    pub fn of(config: &Config) -> Result<Arc<Self>> {
        let table = &config.identify;
        let codebook = table.codebook()?;
        Ok(Arc::new(Self {
            method: table.method,
            symbols: table.symbols,
            periods: codebook.periods(),
            codebook,
            rules: table.rules(),
            false_alarm: table.false_alarm,
            evidence: table.evidence,
            map: table.map,
            effort: table.effort,
        }))
    }
}

pub(super) fn plan(config: &Config, source: &SourceInfo) -> Result<Plan> {
    let (table, antennas, sample_rate) = (&config.sync, source.antennas, source.sample_rate);
    if !(1..=MAX_ANTENNAS).contains(&antennas) {
        return Err(Error::input(format!("the source has {antennas} antennas; give it 1 to {MAX_ANTENNAS}")));
    }
    if let Some(rate) = sample_rate.filter(|rate| !(rate.is_finite() && *rate > 0.0)) {
        return Err(Error::input(format!("the source's sample rate is {rate}; give a positive one, or none")));
    }
    let band = table
        .band_width
        .map(|width| band(table.band_offset.map_or(0.0, |offset| offset.0), width.0, sample_rate))
        .transpose()?;
    let hints = Hints { fft: table.fft, cp: table.cp, band, sample_rate, false_alarm: table.false_alarm };
    let rate = sample_rate.unwrap_or(ASSUMED_RATE);
    Ok(Plan {
        isa: Isa::best(),
        antennas,
        hints,
        sample_rate: rate,
        center_frequency: source.center_frequency,
        intervals: Intervals { shortest: table.search_interval * rate, longest: table.max_search_interval * rate },
        signals: table.signals.0,
        live: source.live,
    })
}

fn band(offset: f64, width: f64, sample_rate: Option<f64>) -> Result<Band> {
    let rate = sample_rate
        .ok_or_else(|| Error::input("sync.band_width: the sample rate is not known; give it with --rate"))?;
    if offset.abs() >= rate / 2.0 {
        return Err(Error::input(format!(
            "sync.band_offset: {offset} Hz is outside the sampled band, which reaches {} Hz to either side; it counts \
             from the tuned frequency",
            rate / 2.0
        )));
    }
    let width = (width / rate).min(1.0);
    Ok(Band { centre: offset / rate, width, slope: 0.05 * width, notches: Vec::new(), max_decimation: usize::MAX })
}
