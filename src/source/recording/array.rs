//! NumPy and MATLAB arrays, whose axes do not say which is time and which is the antenna.

use tracing::{info, warn};

use super::{
    blob::Blob,
    decode::Encoding,
    layout::{BY_FLAG, BY_NAME, Plane, Recording, Stated, Track, stated},
    parse::npy,
};
use crate::{
    Result,
    config::replay::ReplayConfig,
    datatype::{Datatype, MAX_STORED_ANTENNAS},
};

/// Each antenna of a compressed array would unpack all before it again, so up to this size it is unpacked once.
pub(super) const HELD_BYTES: u64 = 256 << 20;
/// What scripts call the sample rate and the centre frequency, in lower case and without underscores.
const RATE_NAMES: [&str; 4] = ["fs", "samplerate", "samprate", "samplingrate"];
const FREQUENCY_NAMES: [&str; 4] = ["fc", "centerfreq", "centerfrequency", "centrefrequency"];

pub(super) struct Array {
    pub blob: Blob,
    /// Where the values start. With two entries, I and Q are stored apart.
    pub planes: Vec<(u64, Encoding)>,
    /// In samples, the axis that changes slowest in the file first.
    pub axes: Vec<u64>,
}

pub(super) fn numpy(blob: Blob, options: &ReplayConfig) -> Result<Recording> {
    let header = npy::read(&mut blob.open()?).map_err(|problem| blob.error(problem))?;
    let mut axes = header.shape.clone();
    if header.column_major {
        axes.reverse();
    }
    let datatype = Array::interpret(&blob, header.datatype, &mut axes, options)?;
    let array = Array { blob, planes: vec![(header.data_offset, datatype.into())], axes };
    Ok(Recording::new(array.tracks(options)?, if options.format.is_some() { BY_FLAG } else { "the NumPy header" }))
}

/// Adds the rate and frequency that variables beside the array give. They outrank the file's name.
pub(super) fn with_scalars(
    mut recording: Recording,
    scalars: &[(String, f64)],
    by: &'static str,
    options: &ReplayConfig,
) -> Recording {
    /// Rates of sound cards and KiwiSDRs. Any other figure below 1e5 may be in kHz or MHz, or normalised.
    const AUDIO_RATES: [f64; 11] = [8e3, 11_025.0, 12e3, 16e3, 20_250.0, 22_050.0, 24e3, 32e3, 44_100.0, 48e3, 96e3];
    let file = &recording.tracks[0].values.blob.name;
    let figure = |known: Option<Stated<f64>>, names: &[&str], low: &[f64], flag: &str| {
        let is_named = |path: &str| {
            path.rsplit('.').next().is_some_and(|name| names.contains(&&*name.to_lowercase().replace('_', "")))
        };
        let mut named = scalars.iter().filter(|(path, _)| is_named(path));
        let Some((name, value)) = named.next().filter(|_| known.is_none_or(|known| known.by == BY_NAME)) else {
            return known;
        };
        if let Some((other, _)) = named.find(|(_, other)| other != value) {
            warn!("{file}: {name} and {other} differ, so neither is used; give {flag}");
        } else if (1e5..1e12).contains(value) || low.contains(value) {
            return stated(Some(*value), by);
        } else if *value != 0.0 {
            warn!("{file}: {name} is {value}, which may not be in Hz, so it is not used; give {flag}");
        }
        known
    };
    let rate = figure(
        stated(options.rate.map(|rate| rate.0), BY_FLAG).or(recording.rate),
        &RATE_NAMES,
        &AUDIO_RATES,
        "--rate",
    );
    let frequency = stated(options.frequency.map(|frequency| frequency.0), BY_FLAG).or(recording.frequency);
    (recording.rate, recording.frequency) = (rate, figure(frequency, &FREQUENCY_NAMES, &[], "--freq"));
    recording
}

impl Array {
    /// The datatype to read `stored` elements as. Where it pairs real elements up, their axis in `axes` is halved.
    pub fn interpret(blob: &Blob, stored: Datatype, axes: &mut [u64], options: &ReplayConfig) -> Result<Datatype> {
        let complex = Datatype { real: false, ..stored };
        let datatype = options.format.unwrap_or(complex);
        if datatype.number.bytes() != stored.number.bytes() || datatype.real && !stored.real {
            return Err(blob.error(format!("its shape counts values of {stored}, not {datatype}; leave out --format")));
        }
        if stored.real && !datatype.real {
            let shape = format!("{axes:?}");
            match axes.iter_mut().rfind(|length| **length != 1) {
                Some(fastest) if *fastest == 2 || options.format.is_some() => *fastest /= 2,
                _ => {
                    return Err(blob.error(format!(
                        "it is a real array whose axes are {shape} long; give --format {stored} if the samples are \
                         real, or --format {complex} if the values alternate between I and Q"
                    )));
                }
            }
        }
        Ok(datatype)
    }

    pub fn tracks(mut self, options: &ReplayConfig) -> Result<Vec<Track>> {
        let (rows, interleaved, samples) = self.orientation(options.antennas.map(|antennas| antennas as u64))?;
        let per_sample = if self.planes.len() == 1 { self.planes[0].1.datatype.values() as u64 } else { 1 };
        let values = samples.saturating_mul(interleaved).saturating_mul(per_sample);
        let row_bytes = |encoding: &Encoding| values.saturating_mul(encoding.datatype.number.bytes() as u64);
        let row_start = |(offset, encoding): &(u64, Encoding), row: u64| {
            offset.saturating_add(row_bytes(encoding).saturating_mul(row))
        };
        let end = self.planes.iter().map(|plane| row_start(plane, rows)).max().unwrap_or(0);
        if rows > 1 && self.blob.on_disk().is_none() && end <= HELD_BYTES {
            self.blob = Blob::in_memory(self.blob.head(end)?, self.blob.name);
        }
        let track = |row| {
            let plane = |plane: &(u64, Encoding)| Plane {
                blob: self.blob.claimed(row_start(plane, row), row_bytes(&plane.1)),
                encoding: plane.1,
            };
            let values = plane(&self.planes[0]);
            let checked = Track::new(values.blob.clone(), values.encoding.datatype, interleaved)?;
            Ok(Track { values, quadrature: self.planes.get(1).map(plane), ..checked })
        };
        (0..rows).map(track).collect()
    }

    /// How many antennas follow one another, how many are interleaved, and the samples of each.
    fn orientation(&self, antennas: Option<u64>) -> Result<(u64, u64, u64)> {
        let axes: Vec<u64> = self.axes.iter().copied().filter(|&length| length != 1).collect();
        let refuse = |problem: String| Err(self.blob.error(format!("the array's axes are {axes:?} long; {problem}")));
        let (slow, fast) = match axes[..] {
            _ if axes.contains(&0) => {
                return Err(self.blob.error("the array is empty, so there are no samples to replay"));
            }
            [] => return Ok((1, 1, 1)),
            [length] => return Ok((1, antennas.unwrap_or(1), length / antennas.unwrap_or(1))),
            [slow, fast] => (slow, fast),
            _ => return refuse("save it with two, for antennas and samples".into()),
        };
        let count = antennas.unwrap_or(slow.min(fast));
        match (slow == count, fast == count) {
            (false, false) => return refuse(format!("neither is the {count} of --antennas, so leave that out")),
            (true, true) => return refuse("either could be the antennas, so save more samples than antennas".into()),
            _ if count > MAX_STORED_ANTENNAS as u64 => {
                return refuse(format!("one must be the antennas, of which a file may hold {MAX_STORED_ANTENNAS}"));
            }
            _ => {}
        }
        let samples = if slow == count { fast } else { slow };
        info!("{}: the axis of {count} is taken for the antennas and that of {samples} for time", self.blob.name);
        Ok(if slow == count { (count, 1, samples) } else { (1, count, samples) })
    }
}
