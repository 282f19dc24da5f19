//! `sfbcscope live`.

use std::sync::atomic::{AtomicBool, Ordering};

use super::{opening, options::RunOptions, session};
use crate::{
    Config, Error, Result, Source,
    config::units::Hertz,
    output::recorder::{self, RecordOptions},
    source::{kraken, radio},
};

const RADIO: &str = "Radio";

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// SoapySDR arguments, such as driver=uhd,serial=31A92C0; repeat for several devices [default: the only radio]
    #[arg(long, value_name = "ARGS", help_heading = RADIO)]
    device: Vec<String>,
    /// Receive channels, on each device or counted across them [default: all]
    #[arg(long, value_name = "0,1,..", value_delimiter = ',', help_heading = RADIO)]
    channels: Vec<usize>,
    /// Centre frequency, such as 806M
    #[arg(long, value_name = "HZ", help_heading = RADIO)]
    freq: Option<Hertz>,
    /// Sample rate, such as 1.92M
    #[arg(long, value_name = "HZ", help_heading = RADIO)]
    rate: Option<Hertz>,
    /// Gain: one value, or one per antenna with commas between
    #[arg(long, value_name = "DB", value_delimiter = ',', allow_hyphen_values = true, help_heading = RADIO)]
    gain: Vec<f64>,
    /// Stop after this much signal, lost samples included
    #[arg(long, value_name = "SECONDS", allow_hyphen_values = true, help_heading = RADIO)]
    duration: Option<f64>,
    /// A KrakenSDR's Heimdall server instead, where frequency, rate and gain are set
    #[arg(long, value_name = "HOST:PORT", help_heading = RADIO)]
    #[arg(conflicts_with_all = ["device", "channels", "freq", "rate", "gain"])]
    kraken: Option<String>,
    #[command(flatten)]
    run: RunOptions,
    #[command(flatten)]
    record: RecordOptions,
}

impl Args {
    fn apply(&self, config: &mut Config) {
        fn replace<T: Clone>(configured: &mut Vec<T>, given: &[T]) {
            if !given.is_empty() {
                *configured = given.to_vec();
            }
        }
        let radio = &mut config.radio;
        // Naming either kind of radio overrides the file's choice of the other.
        if self.kraken.is_some() {
            radio.devices.clear();
        }
        if self.kraken.is_some() || !self.device.is_empty() {
            config.kraken.address.clone_from(&self.kraken);
        }
        replace(&mut radio.devices, &self.device);
        replace(&mut radio.channels, &self.channels);
        replace(&mut radio.gain, &self.gain);
        radio.frequency = self.freq.or(radio.frequency);
        radio.rate = self.rate.or(radio.rate);
        radio.duration = self.duration.or(radio.duration);
        self.record.apply(&mut config.record);
    }

    fn open(&self, config: &Config, stop: &AtomicBool) -> Result<Box<dyn Source>> {
        if config.kraken.address.is_none() {
            return radio::open(&config.radio);
        }
        if !config.radio.devices.is_empty() {
            return Err(Error::input(
                "both radio.devices and kraken.address are set; choose with --device or --kraken",
            ));
        }
        if self.freq.or(self.rate).is_some() || !self.gain.is_empty() || !self.channels.is_empty() {
            return Err(Error::input(
                "a KrakenSDR is tuned in Heimdall; leave out --freq, --rate, --gain and --channels",
            ));
        }
        kraken::connect(&config.kraken, &config.radio, stop)
    }
}

pub(super) fn run(args: Args) -> Result<()> {
    let config = args.run.load(|config| args.apply(config))?;
    let (mut extras, stop) = opening::begin_radio(&args.run, &config)?;
    let source = args.open(&config, &stop);
    if stop.load(Ordering::Relaxed) {
        drop(source);
        return opening::give_up(args.run.json);
    }
    let source = source?;
    if let Some((tap, sink)) = recorder::open(&config, &source.info())? {
        extras.taps.push(tap);
        extras.sinks.push(sink);
    }
    session::run(&args.run, &config, source, extras)
}
