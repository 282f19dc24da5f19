//! From the configuration to what the synchroniser needs.

use std::ops::Range;

use super::Acquirer;
use crate::{
    Config, Error, MAX_ANTENNAS, Result, SourceInfo,
    detect::{Hints, Intervals},
    simd::Isa,
};

/// What times in seconds are multiplied by for a source with no sample rate: LTE's at 5 MHz.
const ASSUMED_RATE: f64 = 7.68e6;

/// What the synchroniser is asked to do.
#[derive(Debug, Clone)]
pub(crate) struct Plan {
    pub isa: Isa,
    pub antennas: usize,
    pub hints: Hints,
    /// In Hz, given or assumed.
    pub sample_rate: f64,
    pub center_frequency: Option<f64>,
    pub intervals: Intervals,
    /// How many signals to follow at once.
    pub signals: usize,
    /// The input cannot wait, so a search takes effect as soon as it is done.
    pub live: bool,
}

impl Plan {
    pub fn of(config: &Config, source: &SourceInfo) -> Result<Self> {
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
        Ok(Self {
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

    pub fn acquirer(&self) -> Acquirer {
        Acquirer::new(self.isa, self.hints.clone())
    }
}

fn band(offset: f64, width: f64, sample_rate: Option<f64>) -> Result<Range<f64>> {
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
    Ok(offset / rate - width / 2.0..offset / rate + width / 2.0)
}
