//! Sets each chain's rate, frequency, bandwidth, port and gain, and finds out what the driver made of them.

use soapysdr::Direction::Rx;

use super::{super::plan::per_antenna, Chain, Unit};
use crate::{
    Result,
    config::{
        radio::{RATES, RadioConfig},
        units::Hertz,
    },
};

/// Rates this close, relatively, differ only by the rounding of a divider.
const SAME_RATE: f64 = 1e-6;
/// Hz by which a synthesiser may miss without that being worth a word.
const TUNING_STEP: f64 = 1000.0;
/// The coarsest gain step of the usual tuners, in dB.
const GAIN_STEP: f64 = 3.0;
/// Analogue filters come in steps of up to about this ratio.
const FILTER_STEP: f64 = 1.5;

/// Each chain in use, with its port and gain.
pub(super) struct Tuners<'a>(Vec<Tuner<'a>>);

impl<'a> Tuners<'a> {
    /// Applies every setting.
    pub fn set(units: &'a [Unit], antennas: usize, config: &'a RadioConfig) -> Result<Self> {
        let gains = per_antenna("radio.gain (--gain)", &config.gain, antennas)?;
        let ports = per_antenna("radio.antenna", &config.antenna, antennas)?;
        let chains = units.iter().flat_map(|unit| unit.chains.iter().map(move |&chain| (unit, chain)));
        let tuner = |(unit, chain): (_, Chain)| Tuner {
            unit,
            chain,
            port: ports[chain.antenna],
            gain: gains[chain.antenna].copied(),
        };
        let tuners = Self(chains.map(tuner).collect());
        tuners.0.iter().try_for_each(|tuner| tuner.set(config)).map(|()| tuners)
    }

    /// Call it once the streams are made. Returns the sample rate and the centre frequency in force.
    ///
    /// Making a stream can change a B210's master clock, which resets its analogue filter while the driver goes on
    /// stating the old width. So what no read-back can vouch for is set again.
    pub fn confirm(&self, config: &RadioConfig, warnings: &mut Vec<String>) -> Result<(f64, Option<f64>)> {
        self.0.iter().try_for_each(|tuner| tuner.set_filter_and_gain(config))?;
        read_back(&self.0, config, warnings)
    }
}

/// Channels share dividers and oscillators, so one's setting can undo another's: all are set before any is read.
fn read_back(tuners: &[Tuner], config: &RadioConfig, warnings: &mut Vec<String>) -> Result<(f64, Option<f64>)> {
    let mut tuned: Vec<(f64, Option<f64>)> = Vec::new();
    for tuner in tuners {
        let antenna = tuner.chain.antenna;
        let (rate, frequency) = (tuner.rate(config, warnings)?, tuner.frequency(config, warnings)?);
        tuner.check_port()?;
        warnings.extend(tuner.check_gain().into_iter().chain(tuner.check_bandwidth(config)));
        tuned.push((rate, frequency));
        let differs = |what: &str, own: f64, first: f64, key: &str| {
            let (own, first) = (Hertz(own), Hertz(first));
            Err(tuner.unit.refusal(format!(
                "antenna {antenna} has a {what} of {own}, others {first}; give a {key} that all take"
            )))
        };
        match (tuned[0], frequency) {
            ((first, _), _) if (rate / first - 1.0).abs() > SAME_RATE => return differs("rate", rate, first, "--rate"),
            ((_, Some(first)), Some(own)) if (own - first).abs() > TUNING_STEP => {
                return differs("frequency", own, first, "--freq");
            }
            _ => {}
        }
    }
    warnings.sort();
    warnings.dedup();
    Ok(tuned[0])
}

struct Tuner<'a> {
    unit: &'a Unit,
    chain: Chain,
    port: Option<&'a String>,
    gain: Option<f64>,
}

/// A getter that the driver lacks gives 0.
fn stated(value: Result<f64, soapysdr::Error>) -> Option<f64> {
    value.ok().filter(|value| value.is_normal() && *value > 0.0)
}

impl Tuner<'_> {
    fn set(&self, config: &RadioConfig) -> Result<()> {
        let (unit, device, channel) = (self.unit, &self.unit.device, self.chain.channel);
        if let Some(rate) = config.rate {
            unit.set("radio.rate (--rate)", device.set_sample_rate(Rx, channel, rate.0))?;
        }
        if let Some(port) = self.port {
            unit.set("radio.antenna", device.set_antenna(Rx, channel, port.as_str()))?;
        }
        if let Some(frequency) = config.frequency {
            unit.set("radio.frequency (--freq)", device.set_frequency(Rx, channel, frequency.0, ()))?;
        }
        self.set_filter_and_gain(config)
    }

    fn set_filter_and_gain(&self, config: &RadioConfig) -> Result<()> {
        let (unit, device, channel) = (self.unit, &self.unit.device, self.chain.channel);
        if let Some(bandwidth) = config.bandwidth {
            unit.set("radio.bandwidth", device.set_bandwidth(Rx, channel, bandwidth.0))?;
        }
        // Last, because the range of gain depends on the band.
        if let Some(gain) = self.gain {
            if device.has_gain_mode(Rx, channel).unwrap_or(false) {
                unit.set("manual gain", device.set_gain_mode(Rx, channel, false))?;
            }
            unit.set("radio.gain (--gain)", device.set_gain(Rx, channel, gain))?;
        }
        Ok(())
    }

    fn rate(&self, config: &RadioConfig, warnings: &mut Vec<String>) -> Result<f64> {
        let actual = stated(self.unit.device.sample_rate(Rx, self.chain.channel)).filter(|rate| RATES.contains(rate));
        match (actual.map(Hertz), config.rate) {
            (Some(actual), Some(asked)) if (actual.0 / asked.0 - 1.0).abs() > SAME_RATE => {
                warnings.push(format!("the radio samples at {actual}, not the {asked} asked for; using its rate"));
                Ok(actual.0)
            }
            (Some(actual), _) => Ok(actual.0),
            (None, Some(asked)) => {
                warnings.push(format!("the radio does not say its sample rate; taking it to be {asked}"));
                Ok(asked.0)
            }
            (None, None) => Err(self.unit.refusal("it has no sample rate yet; give one with --rate")),
        }
    }

    fn frequency(&self, config: &RadioConfig, warnings: &mut Vec<String>) -> Result<Option<f64>> {
        let actual = stated(self.unit.device.frequency(Rx, self.chain.channel)).map(Hertz);
        let Some((actual, asked)) = actual.zip(config.frequency) else {
            return Ok(actual.or(config.frequency).map(|frequency| frequency.0));
        };
        let ranges = self.unit.device.frequency_range(Rx, self.chain.channel).unwrap_or_default();
        if (actual.0 - asked.0).abs() > TUNING_STEP {
            if !ranges.is_empty() && !ranges.iter().any(|range| (range.minimum..=range.maximum).contains(&asked.0)) {
                let ranges: Vec<_> =
                    ranges.iter().map(|r| format!("{} to {}", Hertz(r.minimum), Hertz(r.maximum))).collect();
                return Err(self
                    .unit
                    .refusal(format!("it cannot tune to {asked}; give a --freq from {}", ranges.join(" or "))));
            }
            warnings.push(format!("the radio is tuned to {actual}, not the {asked} asked for"));
        }
        Ok(Some(actual.0))
    }

    fn check_port(&self) -> Result<()> {
        let (device, channel) = (&self.unit.device, self.chain.channel);
        match self.port.filter(|&asked| device.antenna(Rx, channel).ok().as_ref() != Some(asked)) {
            None => Ok(()),
            Some(asked) => {
                let ports = device.antennas(Rx, channel).unwrap_or_default();
                Err(self
                    .unit
                    .refusal(format!("radio.antenna: channel {channel} has no port {asked:?}; it has {ports:?}")))
            }
        }
    }

    fn check_gain(&self) -> Option<String> {
        let (device, Chain { channel, antenna }) = (&self.unit.device, self.chain);
        let Some(asked) = self.gain else {
            // A bladeRF and an RTL-SDR start with automatic gain on, and report it as off.
            let is_reported = device.gain_mode(Rx, channel).unwrap_or(false);
            let state = if is_reported { "is on, and" } else { "may be on, though its driver says not. It" };
            return (is_reported || device.has_gain_mode(Rx, channel).unwrap_or(false)).then(|| {
                format!("the radio's automatic gain {state} changes the channel within a window; give a --gain")
            });
        };
        let actual = device.gain(Rx, channel).ok()?;
        ((actual - asked).abs() > GAIN_STEP)
            .then(|| format!("antenna {antenna} has a gain of {actual:.1} dB, not the {asked} dB asked for"))
    }

    fn check_bandwidth(&self, config: &RadioConfig) -> Option<String> {
        let (asked, actual) = (config.bandwidth?, stated(self.unit.device.bandwidth(Rx, self.chain.channel)));
        match actual.map(Hertz) {
            Some(actual) if (FILTER_STEP.recip()..FILTER_STEP).contains(&(actual.0 / asked.0)) => None,
            Some(actual) => Some(format!("the radio's filter is {actual} wide, not the {asked} asked for")),
            None => Some("the radio has no filter that radio.bandwidth can set".into()),
        }
    }
}
