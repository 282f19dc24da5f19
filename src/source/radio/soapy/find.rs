//! Finds devices, and makes sure that the one opened is the one meant.

use std::sync::Once;

use soapysdr::{Args, Device, Direction::Rx, Range};

use super::{
    super::Description,
    arguments,
    drivers::{Found, best_mode, device_defaults, not_found_remedy},
    words,
};
use crate::{Error, Result, config::radio::RadioConfig};

/// What tells one device of a driver from another. The rest that discovery returns is description.
const IDENTITY: [&str; 6] = ["driver", "serial", "addr", "uri", "mode", "remote"];
/// A shorter serial number must match whole. bladeRF takes the start of one, and HackRF the end.
const SHORTEST_PART: usize = 4;
const SHARED_SERIAL: &str = "give each its own serial number (for an RTL-SDR, attach it alone and run rtl_eeprom -s)";

fn table(args: &Args) -> Found {
    args.iter().map(|(key, value)| (key.to_owned(), value.to_owned())).collect()
}

fn discover(filter: &str) -> Result<Vec<Found>> {
    static LOGGING: Once = Once::new();
    LOGGING.call_once(soapysdr::configure_logging);
    let found = soapysdr::enumerate(arguments(filter)?);
    Ok(found
        .map_err(|error| Error::runtime(format!("cannot look for radios: {}", words(&error))))?
        .iter()
        .map(table)
        .collect())
}

/// Arguments that open a discovered device.
fn address(found: &Found) -> String {
    let known = found.keys().any(|key| IDENTITY[1..].contains(&key.as_str()));
    let telling =
        found.iter().filter(|(key, _)| if known { IDENTITY.contains(&key.as_str()) } else { *key != "label" });
    let written = telling.filter(|(_, value)| !value.is_empty() && !value.contains(','));
    written.map(|(key, value)| format!("{key}={value}")).collect::<Vec<_>>().join(",")
}

/// The address of each device. Where two share one, an `index` tells them apart if the driver gives it.
fn addresses(radios: &[Found]) -> Vec<String> {
    let plain: Vec<String> = radios.iter().map(address).collect();
    let distinct = |(found, own): (&Found, &String)| match found.get("index") {
        Some(index) if plain.iter().filter(|&other| other == own).count() > 1 => format!("{own},index={index}"),
        _ => own.clone(),
    };
    radios.iter().zip(&plain).map(distinct).collect()
}

/// Whether two entries of a search name the same hardware, perhaps in different modes.
fn is_same_radio(first: &Found, second: &Found) -> bool {
    let without_mode = |found: &Found| address(&found.clone().into_iter().filter(|(key, _)| key != "mode").collect());
    without_mode(first) == without_mode(second) && first.get("index") == second.get("index")
}

/// Whether `found` is listed twice. New RTL-SDRs share a serial number, and their driver opens by nothing else.
fn has_twin(found: &Found, listed: &[Found]) -> bool {
    listed.iter().filter(|other| is_same_radio(found, other) && found.get("mode") == other.get("mode")).count() > 1
}

/// The first radio of a search, in the mode that suits the settings.
fn first_radio<'a>(listed: &'a [Found], config: &RadioConfig) -> Option<&'a Found> {
    let first = listed.first()?;
    best_mode(&listed.iter().filter(|found| is_same_radio(first, found)).collect::<Vec<_>>(), config)
}

/// The arguments of the one radio that is attached.
pub(in super::super) fn only_device(config: &RadioConfig) -> Result<String> {
    let mut listed = discover("")?;
    listed.retain(|found| found.get("driver").is_none_or(|driver| driver != "audio"));
    only_one_of(&listed, config)
}

fn only_one_of(listed: &[Found], config: &RadioConfig) -> Result<String> {
    let Some(first) = first_radio(listed, config) else {
        return Err(Error::input(format!("no radio was found; {}", not_found_remedy(""))));
    };
    if listed.iter().any(|found| has_twin(found, listed)) {
        return Err(Error::input(format!("several radios were found that cannot be told apart; {SHARED_SERIAL}")));
    }
    if listed.iter().all(|found| is_same_radio(first, found)) {
        return Ok(address(first));
    }
    let choices: Vec<String> = addresses(listed).iter().map(|address| format!("--device {address:?}")).collect();
    Err(Error::input(format!("several radios were found; choose from {}", choices.join(", "))))
}

pub(super) fn open_all(config: &RadioConfig, warnings: &mut Vec<String>) -> Result<Vec<Device>> {
    let mut opened: Vec<(Device, Option<Found>)> = Vec::new();
    for name in &config.devices {
        let refuse = |problem: String| Error::input(format!("device {name:?}: {problem}"));
        // SoapySDR opens the first that it finds, and hands out one instance for all who name it.
        let listed = discover(name)?;
        let found = first_radio(&listed, config).cloned();
        let is_ambiguous = found.as_ref().is_some_and(|found| has_twin(found, &listed));
        let is_it = |earlier: &Option<Found>| found.iter().zip(earlier).any(|(own, other)| is_same_radio(own, other));
        if let Some(earlier) = opened.iter().position(|(_, earlier)| is_it(earlier)) {
            let remedy = "tell them apart with serial=, as `sfbcscope devices` shows";
            let remedy = if is_ambiguous { SHARED_SERIAL } else { remedy };
            return Err(refuse(format!("it is the same radio as {:?}; {remedy}", config.devices[earlier])));
        }
        if is_ambiguous {
            warnings.push(format!("several radios answer to {name:?}, and the first is used; {SHARED_SERIAL}"));
        }
        let mut args = arguments(name)?;
        for (key, value) in found.iter().flat_map(device_defaults) {
            if args.get(key).is_none() {
                args.set(key, value);
            }
        }
        let mut remedy = "`sfbcscope devices` lists the radios that are found".to_owned();
        if found.is_none() {
            remedy += &format!("; if it is not there, {}", not_found_remedy(name));
        }
        let serial = args.get("serial").map(str::to_owned);
        let device =
            Device::new(args).map_err(|error| refuse(format!("cannot open it: {}; {remedy}", words(&error))))?;
        let own = device.hardware_info().map(|info| table(&info)).unwrap_or_default();
        if let Some(serial) = serial.filter(|serial| !has_serial(serial, found.as_ref(), &own)) {
            return Err(refuse(format!("no radio has the serial number {serial}; {remedy}")));
        }
        opened.push((device, found));
    }
    Ok(opened.into_iter().map(|(device, _)| device).collect())
}

/// A serial number that matches nothing still reaches the driver, which may then open any device.
fn has_serial(wanted: &str, found: Option<&Found>, own: &Found) -> bool {
    let digits = |serial: &str| serial.to_ascii_lowercase().trim_start_matches("0x").to_owned();
    let wanted = digits(wanted);
    let matches = |serial: &String| {
        let serial = digits(serial);
        let part = wanted.len() >= SHORTEST_PART && (serial.starts_with(&wanted) || serial.ends_with(&wanted));
        part || serial.trim_start_matches('0') == wanted.trim_start_matches('0')
    };
    let stated = found.into_iter().flatten().chain(own).filter(|(key, _)| key.to_ascii_lowercase().contains("serial"));
    let stated: Vec<&String> = stated.map(|(_, serial)| serial).collect();
    if stated.is_empty() { found.is_some() } else { stated.into_iter().any(matches) }
}

/// The devices that match `filter`, which may be empty.
pub(crate) fn describe(filter: &str) -> Result<Vec<Description>> {
    let describe = |(found, device): (&Found, String)| {
        let mut args = arguments(filter)?;
        found.iter().for_each(|(key, value)| args.set(key.as_str(), value.as_str()));
        let abilities = match Device::new(args) {
            Ok(device) => abilities(&device),
            Err(error) => Description { error: Some(words(&error)), ..Description::default() },
        };
        let label = found.get("label").or(found.get("driver")).cloned().unwrap_or_default();
        Ok(Description { label, device, ..abilities })
    };
    let radios = discover(filter)?;
    if radios.is_empty() {
        tracing::warn!("no radio was found; {}", not_found_remedy(filter));
    } else if radios.iter().any(|found| has_twin(found, &radios)) {
        tracing::warn!("some radios cannot be told apart, so only the first of them can be opened; {SHARED_SERIAL}");
    }
    radios.iter().zip(addresses(&radios)).map(describe).collect()
}

fn abilities(device: &Device) -> Description {
    let channels = device.num_channels(Rx).unwrap_or(0);
    if channels == 0 {
        return Description::default();
    }
    let ends = |range: Range| [range.minimum, range.maximum];
    let all_ends = |ranges: Result<Vec<Range>, _>| ranges.unwrap_or_default().into_iter().map(ends).collect();
    Description {
        channels,
        antennas: device.antennas(Rx, 0).unwrap_or_default(),
        frequency_hz: all_ends(device.frequency_range(Rx, 0)),
        rate_hz: all_ends(device.get_sample_rate_range(Rx, 0)),
        bandwidth_hz: all_ends(device.bandwidth_range(Rx, 0)),
        gain_db: device.gain_range(Rx, 0).ok().map(ends),
        clock_sources: device.list_clock_sources().unwrap_or_default(),
        time_sources: device.list_time_sources().unwrap_or_default(),
        hardware_time: device.has_hardware_time(None).unwrap_or(false),
        ..Description::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(pairs: &[(&str, &str)]) -> Found {
        pairs.iter().map(|&(key, value)| (key.into(), value.into())).collect()
    }

    #[test]
    fn a_serial_number_must_be_borne_out() {
        let usrp = found(&[("mboard_serial", "31A92C0")]);
        assert!(has_serial("31a92c0", None, &usrp) && has_serial("31A9", None, &usrp));
        assert!(has_serial("1", Some(&found(&[("serial", "00000001")])), &found(&[])));
        assert!(!has_serial("31", None, &usrp) && !has_serial("FFFF", Some(&found(&[])), &usrp));
        assert!(!has_serial("FFFF", None, &found(&[])));
        assert!(has_serial("2b5f4c8f", None, &found(&[("serial", "0000000000000000457863c82b5f4c8f")])));
        assert!(!has_serial("00000001", None, &found(&[("serial", "00000010")])));
    }

    #[test]
    fn radios_with_one_serial_number_are_told_apart_by_index() {
        let dongle = |serial, index| found(&[("driver", "rtlsdr"), ("serial", serial), ("index", index)]);
        assert_eq!(
            addresses(&[dongle("1", "0"), dongle("1", "1"), dongle("7", "2")]),
            ["driver=rtlsdr,serial=1,index=0", "driver=rtlsdr,serial=1,index=1", "driver=rtlsdr,serial=7"]
        );
    }

    #[test]
    fn the_only_radio_is_one_in_any_number_of_modes_but_not_two_with_one_serial_number() {
        let rspduo =
            |serial| ["ST", "DT", "MA"].map(|mode| found(&[("driver", "sdrplay"), ("serial", serial), ("mode", mode)]));
        let only = |listed: &[Found], settings: &str| {
            only_one_of(listed, &toml::from_str(settings).unwrap()).unwrap_or_else(|error| error.to_string())
        };
        assert_eq!(only(&rspduo("7"), "rate = 2e6"), "driver=sdrplay,mode=DT,serial=7");
        assert_eq!(only(&rspduo("7"), "rate = 8e6"), "driver=sdrplay,mode=ST,serial=7");
        assert_eq!(only(&rspduo("7"), "channels = 0"), "driver=sdrplay,mode=ST,serial=7");
        assert!(only(&[rspduo("7"), rspduo("8")].concat(), "").contains("choose from"));
        let dongle = found(&[("driver", "rtlsdr"), ("serial", "00000001")]);
        assert!(only(&[dongle.clone(), dongle], "").contains("rtl_eeprom -s"));
        assert!(only(&[], "").contains("uhd_images_downloader"));
    }

    #[test]
    fn an_address_keeps_what_identifies_the_device() {
        let lime = found(&[("driver", "lime"), ("label", "LimeSDR"), ("media", "USB 3.0"), ("serial", "9")]);
        assert_eq!(address(&lime), "driver=lime,serial=9");
        assert_eq!(address(&found(&[("driver", "x"), ("index", "2"), ("label", "X")])), "driver=x,index=2");
    }
}
