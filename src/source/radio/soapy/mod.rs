//! Everything that calls SoapySDR. A setter that a driver lacks succeeds, so each setting is read back.

mod clock;
mod drivers;
mod find;
mod stream;
mod tune;

use soapysdr::{Device, Direction::Rx};

pub(crate) use self::find::describe;
pub(super) use self::find::only_device;
use super::{
    Session,
    capture::Captures,
    join::{Feed, Joiner, Timing},
    plan::{self, Chain},
};
use crate::{
    Error, Result, SourceInfo,
    config::{
        radio::{RadioConfig, pairs},
        units::Hertz,
    },
    samples::Format,
    text::counted,
};

/// An open device and the chains used on it.
struct Unit {
    device: Device,
    /// Its arguments as the user wrote them.
    name: String,
    chains: Vec<Chain>,
}

impl Unit {
    /// The device cannot do as it was configured to.
    fn refusal(&self, problem: impl std::fmt::Display) -> Error {
        Error::input(format!("device {:?}: {problem}", self.name))
    }

    /// Names the key whose setting the driver refused.
    fn set(&self, key: &str, outcome: Result<(), soapysdr::Error>) -> Result<()> {
        let remedy = "`sfbcscope devices` shows what it takes";
        outcome.map_err(|error| self.refusal(format!("{key} was refused: {}; {remedy}", words(&error))))
    }
}

/// The driver's own words, which an error code alone does not have.
fn words(error: &soapysdr::Error) -> String {
    match error.message.trim() {
        "" => format!("the driver says {:?}", error.code),
        message => message.to_owned(),
    }
}

fn arguments(text: &str) -> Result<soapysdr::Args> {
    Ok(pairs(text).map_err(Error::input)?.into_iter().collect())
}

/// Opens, tunes and starts the devices.
pub(super) fn start(config: &RadioConfig) -> Result<Session> {
    let mut warnings = Vec::new();
    let units = open(config, &mut warnings)?;
    let antennas = units.iter().map(|unit| unit.chains.len()).sum();
    // Changing the clock source or the rate, or making a stream, can lose a device's time. So it is latched last.
    units.iter().try_for_each(|unit| clock::select_sources(unit, config))?;
    let tuners = tune::Tuners::set(&units, antennas, config)?;
    let has_integers = config.integers && units.iter().all(|unit| stream::spare_bits(unit).is_some());
    let format = if has_integers { Format::Integer } else { Format::Float };
    let streams: Vec<_> = units.iter().map(|unit| stream::set_up(unit, config, format)).collect::<Result<_>>()?;
    let (rate, frequency) = tuners.confirm(config, &mut warnings)?;
    let latched = clock::latch(&units, config, &mut warnings);

    let (mut captures, mut feeds, mut timed) = (Captures::new(), Vec::new(), false);
    let count = streams.iter().map(Vec::len).sum();
    let common_time = latched.then(|| clock::start_time(&units[0], count));
    for (unit, streams) in units.iter().zip(streams) {
        let time = common_time.unwrap_or_else(|| clock::start_time(unit, streams.len()));
        for mut stream in streams {
            timed |= stream.activate(unit, config.start, time, antennas)?;
            let antennas = stream.antennas();
            feeds.push(Feed { reader: captures.spawn(Box::new(stream), antennas.len(), rate, config)?, antennas });
        }
    }

    let name = config.devices.join(" + ");
    let tuning = frequency.map_or(String::new(), |frequency| format!(" on {}", Hertz(frequency)));
    let layout = format!(
        "{} at {}{tuning}: {}, {} start{}",
        counted(antennas as u64, "antenna"),
        Hertz(rate).to_string().replace("Hz", "S/s"),
        counted(count as u64, "stream"),
        if timed { "timed" } else { "untimed" },
        if latched { ", clocks set at a PPS edge" } else { "" },
    );
    let plain = SourceInfo::new(antennas, Some(rate));
    let info = SourceInfo { center_frequency: frequency, live: true, full_scale: Some(1.0), name, ..plain };
    let timing = Timing { rate, shared_clock: latched || units.len() == 1, max_offset: config.max_offset };
    Ok(Session { info, format, layout, timed, warnings, joiner: Joiner::new(feeds, timing), captures })
}

fn open(config: &RadioConfig, warnings: &mut Vec<String>) -> Result<Vec<Unit>> {
    let devices = find::open_all(config, warnings)?;
    let mut units: Vec<Unit> = devices
        .into_iter()
        .zip(&config.devices)
        .map(|(device, name)| Unit { device, name: name.clone(), chains: Vec::new() })
        .collect();
    let mut counts = Vec::new();
    for unit in &units {
        for (key, value) in pairs(&config.settings).map_err(Error::input)? {
            unit.set("radio.settings", unit.device.write_setting(key, value))?;
        }
        let count = unit.device.num_channels(Rx).ok().filter(|&count| count > 0);
        counts.push(count.ok_or_else(|| unit.refusal("it has no receive channel; choose another"))?);
    }
    units.iter_mut().zip(plan::chains(&counts, &config.channels)?).for_each(|(unit, chains)| unit.chains = chains);
    Ok(units)
}
