//! A band of several signals side by side, and the words that describe one on the command line.

use std::ops::Range;

use clap::{Args, Command, FromArgMatches};
use rand::{Rng, SeedableRng};

use super::{
    Random, Scenario, amplitude,
    grid::SLOT,
    scenario::{CHANNEL, INTERFERENCE, TRANSMITTER},
};
use crate::{
    Code, Error, Result,
    config::{units::Hertz, within},
};

/// As many as the receiver can follow.
const MAX_SIGNALS: usize = 16;
/// What the signals of a ready-made band take in turn: FFT size, prefix, dB over `--snr`, and when they are on.
const READY_MADE: [(usize, usize, f64, Range<f64>); 3] =
    [(128, 10, 4.0, 0.0..1.0), (256, 20, 8.0, 0.0..1.0), (64, 16, 0.0, 0.25..0.75)];

/// One signal of a band.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Signal {
    /// Its transmitter, channel and SNR. `oversample`, at least 1, is the band's sample rate over its own.
    pub link: Scenario,
    /// From the band's middle, in cycles per sample.
    pub centre: f64,
    /// When it is on, as shares of the band's length.
    pub during: Range<f64>,
}

impl Signal {
    /// A signal that is on throughout.
    pub fn at(centre: f64, link: Scenario) -> Self {
        Self { link, centre, during: 0.0..1.0 }
    }

    /// Its amplitude beside noise of rms `noise`. Its density of 1 at its own rate is `rate_ratio` at the band's.
    pub(super) fn gain(&self, noise: f32) -> f32 {
        noise * amplitude(self.link.snr_db) / (self.link.rate_ratio() as f32).sqrt()
    }

    /// One that is on at the end of the band's `length` stays on.
    pub(super) fn samples_on(&self, length: u64) -> Range<u64> {
        let sample = |share: f64| if share < 1.0 { (share * length as f64) as u64 } else { u64::MAX };
        sample(self.during.start)..sample(self.during.end)
    }

    pub(super) fn check(&self) -> Result<()> {
        self.link.check()?;
        within("from", self.during.start, 0.0..=1.0)?;
        within("to", self.during.end, self.during.start..=1.0)?;
        if self.link.oversample < 1.0 {
            return Err(Error::input("its FFT spans more than the sample rate; lower its spacing or raise --rate"));
        }
        if self.centre.abs() + self.link.occupancy() / self.link.oversample / 2.0 > 0.5 + 1e-9 {
            return Err(Error::input("it reaches past the edge of the band; move it inwards or raise --rate"));
        }
        Ok(())
    }

    /// Reads words like `AL,at=-2M,spacing=15k,fft=256`. What they leave out stays as it is.
    fn described(mut self, words: &str, pool: &[Code], sample_rate: f64) -> Result<Self> {
        let mut items = words.split(',').map(str::trim);
        let labels = items.next().unwrap_or_default();
        let (mut spacing, mut options) = (None, Vec::new());
        for item in items {
            let (key, value) = item.split_once('=').unwrap_or((item, ""));
            let hertz = || value.parse::<Hertz>().map(|hertz| hertz.0).map_err(Error::input);
            let share = || value.parse().map_err(|_| Error::input(format!("{key} takes a share from 0 to 1")));
            match key {
                "at" => self.centre = hertz()? / sample_rate,
                "spacing" => spacing = Some(hertz()?),
                "from" => self.during.start = share()?,
                "to" => self.during.end = share()?,
                _ => options.push((key, item)),
            }
        }
        let mut link = with_options(&self.link, &options)?.with_guard_bands();
        link.oversample = spacing.map_or(link.oversample, |spacing| sample_rate / spacing / link.fft as f64);
        let link = link.fitted_to_cell(sample_rate);
        // A code's own name may have a plus sign in it.
        self.link = match link.sending(labels, pool) {
            Err(_) if labels.contains('+') => link.scheduling(&labels.split('+').collect::<Vec<_>>(), pool)?,
            single => single?,
        };
        self.check().map(|()| self)
    }
}

/// Applies options of the transmitter and the channel, written without their dashes, by the command line's own parser.
fn with_options(link: &Scenario, options: &[(&str, &str)]) -> Result<Scenario> {
    let command = Scenario::augment_args(Command::new("").no_binary_name(true)).mut_args(|arg| arg.default_value(None));
    let is_own = |arg: &&clap::Arg| match arg.get_id().as_str() {
        "antennas" => false,
        "oversample" | "timing_offset" => true,
        _ => arg.get_help_heading().is_some_and(|heading| [TRANSMITTER, CHANNEL, INTERFERENCE].contains(&heading)),
    };
    let keys: Vec<&str> = command.get_arguments().filter(is_own).filter_map(clap::Arg::get_long).collect();
    if let Some((key, _)) = options.iter().find(|(key, _)| !keys.contains(key)) {
        return Err(Error::input(format!("there is no key {key:?}; use at, spacing, from, to, {}", keys.join(", "))));
    }
    let mut changed = link.clone();
    let matches = command.try_get_matches_from(options.iter().map(|(_, item)| format!("--{item}")));
    matches.and_then(|matches| changed.update_from_arg_matches(&matches)).map_err(|error| {
        let message = error.to_string();
        Error::input(message.lines().next().unwrap_or_default().trim_start_matches("error: "))
    })?;
    Ok(Scenario { use_dc: changed.use_dc || link.use_dc, ..changed })
}

impl Scenario {
    /// This scenario's receiver in front of `signals`, which take the place of its own transmitter.
    pub fn band(&self, signals: Vec<Signal>) -> Self {
        Self {
            code: None,
            schedule: Vec::new(),
            neighbour_db: None,
            noise_source_db: None,
            impostor: None,
            cell: None,
            pci: None,
            blocks: None,
            extended_prefix: false,
            signals,
            ..self.clone()
        }
    }

    /// A band with one signal for each label, evenly spaced, whose numerologies, levels and times differ.
    pub fn side_by_side(&self, labels: &[impl AsRef<str>], pool: &[Code]) -> Result<Self> {
        within("the number of codes with --band", labels.len(), 1..=MAX_SIGNALS)?;
        let signal = |(place, label): (usize, &str)| {
            let (fft, cp, louder, during) = READY_MADE[place % READY_MADE.len()].clone();
            let Signal { link, centre, .. } = self.slot(place, labels.len());
            let link = Self { fft, cp, used: None, snr_db: link.snr_db + louder, ..link }.with_guard_bands();
            let link = Self { oversample: (labels.len() + 1) as f64, ..link.sending(label, pool)? };
            Ok(Signal { link, centre, during })
        };
        Ok(self.band(labels.iter().map(AsRef::as_ref).enumerate().map(signal).collect::<Result<_>>()?))
    }

    /// A band with one signal for each description of `--send`.
    pub fn described_band(&self, descriptions: &[String], pool: &[Code], sample_rate: f64) -> Result<Self> {
        within("the number of --send", descriptions.len(), 1..=MAX_SIGNALS)?;
        let signal = |(place, words): (usize, &String)| {
            let signal = self.slot(place, descriptions.len()).described(words, pool, sample_rate);
            signal.map_err(|error| Error::input(format!("--send {words}: {error}")))
        };
        Ok(self.band(descriptions.iter().enumerate().map(signal).collect::<Result<_>>()?))
    }

    /// This scenario as one of `count` signals that share the band evenly, with half a share free at each edge.
    fn slot(&self, place: usize, count: usize) -> Signal {
        let shares = (count + 1) as f64;
        let oversample = if self.oversample == 1.0 { shares } else { self.oversample };
        Signal::at((place + 1) as f64 / shares - 0.5, Self { oversample, cfo: 0.0, ..self.clone() })
    }

    /// Unless `used` is set: three quarters of the FFT, in whole codewords on each side of DC.
    pub fn with_guard_bands(self) -> Self {
        Self { used: self.used.or(Some((self.fft * 3 / 4 / 16 * 16).max(8))), ..self }
    }

    /// This scenario with the symbol clocks of its band's signals as they stand at `sample`.
    pub fn resumed_at(&self, sample: u64) -> Self {
        let mut resumed = self.clone();
        for Signal { link, .. } in &mut resumed.signals {
            let elapsed = link.timing_offset as f64 + sample as f64 / link.rate_ratio();
            link.timing_offset = (elapsed % link.symbol_start(SLOT as i64)).round() as i64;
        }
        resumed
    }

    /// A signal of this band as its receiver hears it: with its antennas and clocks, and a seed that follows its own.
    pub(super) fn tuned_link(&self, place: usize) -> Self {
        let Signal { link, centre, .. } = &self.signals[place];
        let link = Self { antennas: self.antennas, clock_ppm: self.clock_ppm, ..link.clone() };
        let offset = centre + self.cfo / self.fft as f64 / self.rate_ratio();
        Self {
            cfo: link.cfo + offset * link.fft as f64 * link.rate_ratio(),
            seed: Random::seed_from_u64(self.seed).next_u64().wrapping_add(place as u64),
            ..link
        }
    }
}
