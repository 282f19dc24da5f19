//! What a sweep varies, and the values that it takes.

use clap::ValueEnum;

use crate::{
    Config, Error, Result,
    synth::{Modulation, Scenario, Scene, value_name},
};

/// More than a table or a plot can show.
const MAX_POINTS: usize = 200;

/// Each but `false-alarm` and `mix` is the option of the same name.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub(crate) enum Axis {
    #[default]
    Snr,
    Symbols,
    FalseAlarm,
    Fft,
    Antennas,
    Modulation,
    TimingOffset,
    Cfo,
    Doppler,
    Taps,
    Correlation,
    Rician,
    Echo,
    CyclicDelay,
    Neighbour,
    NoiseSource,
    Load,
    Burst,
    Oversample,
    ClockPpm,
    PhaseNoise,
    GainSpread,
    NoiseSpread,
    Dc,
    Image,
    Tone,
    Bits,
    Detune,
    Mix,
}

/// How values are spaced in a plot.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Scale {
    Linear,
    Logarithmic,
    Named,
}

/// One value of an axis.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Point {
    pub text: String,
    /// For a modulation or a scene, its place among them.
    pub value: f64,
}

impl Axis {
    /// The title, the scale and the usual values.
    pub(super) fn description(self) -> (&'static str, Scale, &'static str) {
        use Scale::{Linear, Logarithmic, Named};
        match self {
            Self::Snr => ("SNR (dB)", Linear, "-16:2:6"),
            Self::Symbols => ("OFDM symbols", Logarithmic, "8,14,25,50,100,200,400"),
            Self::FalseAlarm => ("False-alarm probability", Logarithmic, "1e-6,1e-5,1e-4,1e-3,1e-2,0.1"),
            Self::Fft => ("FFT size", Logarithmic, "64,128,256,512,1024"),
            Self::Antennas => ("Receive antennas", Logarithmic, "1,2,3,4,6,8,12,16"),
            Self::Modulation => ("Modulation", Named, "bpsk,qpsk,8psk,16qam,64qam,256qam"),
            Self::TimingOffset => ("Timing offset (samples)", Linear, "-20:4:12"),
            Self::Cfo => ("Frequency offset (subcarriers)", Logarithmic, "1e-5,1e-4,3e-4,1e-3,3e-3,1e-2,0.1"),
            Self::Doppler => ("Doppler over sample rate", Logarithmic, "1e-6,3e-6,1e-5,3e-5,1e-4,3e-4"),
            Self::Taps => ("Channel taps", Linear, "1,3,6,10,15,20"),
            Self::Correlation => ("Antenna correlation", Linear, "0,0.3,0.5,0.7,0.8,0.9,0.99"),
            Self::Rician => ("Rician factor (dB)", Linear, "-10,0,5,10,15,20,30,40"),
            Self::Echo => ("Echo's delay (samples)", Linear, "2:2:16"),
            Self::CyclicDelay => ("Cyclic delay (samples)", Logarithmic, "1,2,4,8,16,32"),
            Self::Neighbour => ("Neighbour over signal (dB)", Linear, "-21:3:0"),
            Self::NoiseSource => ("Noise source over signal (dB)", Linear, "-20:5:10"),
            Self::Load => ("Share of blocks in use", Logarithmic, "0.05,0.1,0.2,0.5,1"),
            Self::Burst => ("Symbols per burst", Logarithmic, "5,10,20,40,80"),
            Self::Oversample => ("Sample rate over the transmitter's", Logarithmic, "0.8,1,1.25,2,4"),
            Self::ClockPpm => ("Sample clock error (ppm)", Logarithmic, "1,3,10,30,100"),
            Self::PhaseNoise => ("Phase noise (rad per symbol)", Logarithmic, "0.01,0.02,0.05,0.1,0.2,0.5"),
            Self::GainSpread => ("Gain spread (dB)", Linear, "0,1,2,4,8,12"),
            Self::NoiseSpread => ("Noise spread (dB)", Linear, "0,1,2,4,8,12"),
            Self::Dc => ("DC spike (dB)", Linear, "-30:10:20"),
            Self::Image => ("IQ image (dB)", Linear, "-40:5:-10"),
            Self::Tone => ("In-band tone (dB)", Linear, "-30:10:20"),
            Self::Bits => ("Converter bits", Linear, "1,2,3,4,6,8"),
            Self::Detune => ("One tuner's offset (subcarriers)", Logarithmic, "1e-3,0.01,0.03,0.1,0.3,1"),
            Self::Mix => ("Scene", Named, "plain,rician,neighbour,noise-source,load,echo,cyclic-delay,several"),
        }
    }

    /// Reads values and FROM:STEP:TO ranges, separated by commas; without any, the axis's usual ones.
    pub fn points(self, list: Option<&str>) -> Result<Vec<Point>> {
        let mut points = Vec::new();
        for item in list.unwrap_or(self.description().2).split(',').map(str::trim) {
            let read = match self {
                Self::Modulation => named(item, Modulation::value_variants().iter().map(value_name).collect()),
                Self::Mix => named(item, Scene::value_variants().iter().map(value_name).collect()),
                _ => numbers(item),
            };
            points.extend(read.map_err(|remedy| Error::input(format!("--values: cannot use {item:?}; {remedy}")))?);
        }
        if points.len() > MAX_POINTS {
            return Err(Error::input(format!("--values: there are more than {MAX_POINTS}; take larger steps")));
        }
        Ok(points)
    }

    /// Sets this axis to `value`. The prefix and the occupied carriers keep their proportion to the FFT size.
    pub(super) fn apply(self, value: f64, scenario: &mut Scenario, config: &mut Config) -> Result<()> {
        let whole = |least: f64| match value.fract() == 0.0 && value >= least {
            true => Ok(value as i64),
            false => Err(Error::input(format!("{} takes whole numbers in its option's range", value_name(&self)))),
        };
        let count = || whole(0.0).map(|count| count as usize);
        match self {
            Self::Snr => scenario.snr_db = value,
            Self::Symbols => scenario.symbols = count()?,
            Self::FalseAlarm => config.identify.false_alarm = value,
            Self::Fft => {
                let factor = value / scenario.fft as f64;
                let scaled = |size: usize| (size as f64 * factor).round() as usize;
                (scenario.fft, scenario.cp, scenario.used) = (count()?, scaled(scenario.cp), scenario.used.map(scaled));
            }
            Self::Antennas => scenario.antennas = count()?,
            Self::Modulation => scenario.modulation = Modulation::value_variants()[count()?],
            Self::TimingOffset => scenario.timing_offset = whole(f64::MIN)?,
            Self::Cfo => scenario.cfo = value,
            Self::Doppler => scenario.doppler = value,
            Self::Taps => scenario.taps = count()?,
            Self::Correlation => scenario.correlation = value,
            Self::Rician => scenario.rician_db = Some(value),
            Self::Echo => scenario.echo = Some(count()?),
            Self::CyclicDelay => scenario.cyclic_delay = Some(count()?),
            Self::Neighbour => scenario.neighbour_db = Some(value),
            Self::NoiseSource => scenario.noise_source_db = Some(value),
            Self::Load => scenario.load = value,
            Self::Burst => scenario.burst = Some(count()?),
            Self::Oversample => scenario.oversample = value,
            Self::ClockPpm => scenario.clock_ppm = value,
            Self::PhaseNoise => scenario.phase_noise = value,
            Self::GainSpread => scenario.gain_spread_db = value,
            Self::NoiseSpread => scenario.noise_spread_db = value,
            Self::Dc => scenario.dc_db = Some(value),
            Self::Image => scenario.image_db = Some(value),
            Self::Tone => scenario.tone_db = Some(value),
            Self::Bits => scenario.bits = Some(count()?.try_into().unwrap_or(u32::MAX)),
            Self::Detune => {
                scenario.detuned_antenna.get_or_insert(scenario.antennas - 1);
                scenario.detune = value;
            }
            Self::Mix => *scenario = scenario.mixed(Scene::value_variants()[count()?]),
        }
        Ok(())
    }
}

fn named(item: &str, names: Vec<String>) -> Result<Vec<Point>, String> {
    match names.iter().position(|name| name.eq_ignore_ascii_case(item)) {
        Some(place) => Ok(vec![Point { text: names[place].clone(), value: place as f64 }]),
        None => Err(format!("choose from {}", names.join(", "))),
    }
}

fn numbers(item: &str) -> Result<Vec<Point>, String> {
    let number = |text: &str| text.trim().parse().ok().filter(|value: &f64| value.is_finite());
    match item.split(':').map(number).collect::<Option<Vec<f64>>>().as_deref() {
        Some(&[value]) => Ok(vec![Point { text: item.to_owned(), value }]),
        Some(&[from, step, to]) if step != 0.0 && (to - from) / step >= 0.0 => {
            let steps = (((to - from) / step + 1e-9) as usize).min(MAX_POINTS);
            // Without rounding, 0:0.1:1 would show 0.30000000000000004.
            let scale = 10f64.powf(9.0 - step.abs().log10().floor());
            let value = |index: usize| ((from + index as f64 * step) * scale).round() / scale + 0.0;
            Ok((0..=steps).map(value).map(|value| Point { text: value.to_string(), value }).collect())
        }
        _ => Err("write numbers like 1e-3, or ranges FROM:STEP:TO like -10:2:6, with commas between".to_owned()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(list: &str) -> Result<String> {
        Ok(Axis::Snr.points(Some(list))?.into_iter().map(|point| point.text).collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn ranges_include_their_end_and_mix_with_values() {
        assert_eq!(texts("-0.3:0.1:0.3, 1e1,6:-3:0").unwrap(), "-0.3 -0.2 -0.1 0 0.1 0.2 0.3 1e1 6 3 0");
    }

    #[test]
    fn lists_that_mean_nothing_are_refused() {
        for list in ["", "1,,2", "0:10", "0:0:1", "0:-1:5", "-10:10:-20", "nan", "0:1e-9:1", "qpsk"] {
            assert!(texts(list).is_err(), "{list}");
        }
    }

    #[test]
    fn every_usual_value_is_valid_and_differs_from_the_others() {
        for axis in Axis::value_variants() {
            let mut seen = Vec::new();
            for point in axis.points(None).unwrap() {
                let mut setting = (Scenario::default(), Config::default());
                axis.apply(point.value, &mut setting.0, &mut setting.1).unwrap();
                assert!(setting.0.check().is_ok() && setting.1.check().is_ok() && !seen.contains(&setting), "{axis:?}");
                seen.push(setting);
            }
        }
    }
}
