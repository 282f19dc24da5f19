//! What particular drivers need beyond SoapySDR's interface, from their sources.

use std::collections::BTreeMap;

use crate::config::radio::{RadioConfig, pairs};

/// What discovery says of one device.
pub(super) type Found = BTreeMap<String, String>;

/// The highest sample rate of an RSPduo with both tuners.
const DUAL_TUNER_RATE: f64 = 2e6;
/// SoapyBladeRF's `buflen` counts the samples of all channels and is a multiple of this.
const BUFFER_STEP: usize = 1024;
/// 32 transfers, its most, of 32768 samples take 4 MiB of the 16 that Linux allows for USB.
const TRANSFERS: usize = 32;
const LONGEST_BUFFER: usize = 32_768;
/// Seconds of samples in one transfer, which add to the delay, and in the whole queue.
const TRANSFER_TIME: f64 = 0.001;
const QUEUE_TIME: f64 = 0.1;

/// Why a radio that is plugged in may not be found. `arguments` may name the driver.
pub(super) fn not_found_remedy(arguments: &str) -> String {
    let driver = pairs(arguments).unwrap_or_default().into_iter().find(|(key, _)| *key == "driver");
    let needs = match driver.map(|(_, name)| name) {
        Some("uhd") => "UHD has its firmware and udev rules (on Debian: install uhd-host, run uhd_images_downloader)",
        Some("lime") => "its udev rules are installed (on Debian: limesuite-udev)",
        Some("bladerf") => "it has its FPGA image (bladeRF-cli -e info)",
        _ => "it has its firmware and udev rules (on Debian: uhd-host and uhd_images_downloader, or limesuite-udev)",
    };
    format!("check its cable, that its SoapySDR module is installed, and that {needs}")
}

/// An RSPduo is listed once for each mode, with a single tuner first. Takes both tuners if the settings allow.
pub(super) fn best_mode<'a>(modes: &[&'a Found], config: &RadioConfig) -> Option<&'a Found> {
    let wants_both = config.channels != [0] && config.rate.is_none_or(|rate| rate.0 <= DUAL_TUNER_RATE);
    let dual = modes.iter().find(|found| wants_both && found.get("mode").is_some_and(|mode| mode == "DT"));
    dual.or(modes.first()).copied()
}

/// Device arguments for those that the user leaves out. A B2xx's 16 frames last a millisecond at 2 x 15.36 MS/s.
pub(super) fn device_defaults(found: &Found) -> Vec<(&str, &str)> {
    let value = |key: &str| found.get(key).map(String::as_str);
    let frames = (value("driver"), value("type")) == (Some("uhd"), Some("b200"));
    value("mode").map(|mode| ("mode", mode)).into_iter().chain(frames.then_some(("num_recv_frames", "256"))).collect()
}

/// Stream options for SoapyBladeRF, whose own queue lasts 2 ms at 2 x 15.36 MS/s. `rate` counts
/// the samples of all channels. A user who sets one of the options keeps the driver's values for the others.
pub(super) fn stream_defaults(driver: &str, given: &[(&str, &str)], rate: f64) -> Vec<(&'static str, String)> {
    let length = ((rate * TRANSFER_TIME) as usize).next_multiple_of(BUFFER_STEP).clamp(BUFFER_STEP, LONGEST_BUFFER);
    let buffers = TRANSFERS + ((rate * QUEUE_TIME) as usize).div_ceil(length);
    let options = [("buffers", buffers), ("buflen", length), ("transfers", TRANSFERS)];
    let is_ours = |key: &str| given.iter().all(|(own, _)| *own != key);
    match driver.eq_ignore_ascii_case("bladerf") && options.iter().all(|(key, _)| is_ours(key)) {
        true => options.map(|(key, value)| (key, value.to_string())).to_vec(),
        false => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_remedy_names_what_each_driver_lacks_after_a_plain_install() {
        for (arguments, words) in [("type=b200,driver=uhd", "uhd_images_downloader"), ("driver=lime", "limesuite-udev")]
        {
            assert!(not_found_remedy(arguments).contains(words) && not_found_remedy("").contains(words));
        }
        assert!(!not_found_remedy("driver=lime").contains("uhd"));
    }

    #[test]
    fn only_a_usb_usrp_gets_more_frames() {
        let usrp = |kind: &str| Found::from([("driver".into(), "uhd".into()), ("type".into(), kind.into())]);
        assert_eq!(device_defaults(&usrp("b200")), [("num_recv_frames", "256")]);
        assert_eq!(device_defaults(&usrp("x300")), []);
    }
}
