//! Finds devices, and makes sure that the one opened is the one meant.

use std::{collections::BTreeMap, sync::Once};

use soapysdr::{Args, Device, Direction::Rx, Range};

use super::{super::Description, arguments, words};
use crate::{Error, Result};

type Found = BTreeMap<String, String>;

/// What tells one device of a driver from another. The rest that discovery returns is description.
const IDENTITY: [&str; 6] = ["driver", "serial", "addr", "uri", "mode", "remote"];
/// A shorter serial number must match whole. bladeRF takes the start of one, and HackRF the end.
const SHORTEST_PART: usize = 4;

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

/// The address of each device. RTL-SDRs leave the factory with one serial number, and differ only in their index.
fn addresses(radios: &[Found]) -> Vec<String> {
    let plain: Vec<String> = radios.iter().map(address).collect();
    let distinct = |(found, own): (&Found, &String)| match found.get("index") {
        Some(index) if plain.iter().filter(|&other| other == own).count() > 1 => format!("{own},index={index}"),
        _ => own.clone(),
    };
    radios.iter().zip(&plain).map(distinct).collect()
}

/// The arguments of the one radio that is attached.
pub(in super::super) fn only_device() -> Result<String> {
    let mut radios = discover("")?;
    radios.retain(|found| found.get("driver").is_none_or(|driver| driver != "audio"));
    match &radios[..] {
        [only] => Ok(address(only)),
        [] => Err(Error::input("no radio was found; attach one and install its SoapySDR module, or give --device")),
        several => {
            let choices: Vec<String> =
                addresses(several).iter().map(|address| format!("--device {address:?}")).collect();
            Err(Error::input(format!("several radios were found; choose from {}", choices.join(", "))))
        }
    }
}

pub(super) fn open_all(names: &[String]) -> Result<Vec<Device>> {
    let mut opened: Vec<(Device, Option<Found>)> = Vec::new();
    for name in names {
        let refuse = |problem: String| Error::input(format!("device {name:?}: {problem}"));
        // SoapySDR opens the first that it finds, and hands out one instance for all who name it.
        let found = discover(name)?.into_iter().next();
        if let Some(twin) = opened.iter().position(|(_, earlier)| found.is_some() && *earlier == found) {
            return Err(refuse(format!(
                "it is the same radio as {:?}; tell them apart with serial=, as `sfbcscope devices` shows",
                names[twin]
            )));
        }
        let remedy = "`sfbcscope devices` lists the radios that are attached and have a module installed";
        let args = arguments(name)?;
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
    use super::{Found, address, addresses, has_serial};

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
    fn an_address_keeps_what_identifies_the_device() {
        let lime = found(&[("driver", "lime"), ("label", "LimeSDR"), ("media", "USB 3.0"), ("serial", "9")]);
        assert_eq!(address(&lime), "driver=lime,serial=9");
        assert_eq!(address(&found(&[("driver", "x"), ("index", "2"), ("label", "X")])), "driver=x,index=2");
    }
}
