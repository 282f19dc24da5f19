//! NumPy and MATLAB arrays, whose axes do not say which is time and which is the antenna.

use tracing::{info, warn};

use super::{
    archive::choose,
    blob::Blob,
    decode::Encoding,
    layout::{BY_FLAG, Plane, Recording, Track, stated},
    parse::{
        mat::{self, Complex, Found},
        npy,
    },
    unpack::Codec,
};
use crate::{Result, config::replay::ReplayConfig, datatype::MAX_STORED_ANTENNAS};

/// Each antenna of a compressed array would unpack all before it again, so up to this size it is unpacked once.
const HELD_BYTES: u64 = 256 << 20;
/// What scripts call the sample rate and the centre frequency, in lower case and without underscores.
const RATE_NAMES: [&str; 4] = ["fs", "samplerate", "samprate", "samplingrate"];
const FREQUENCY_NAMES: [&str; 4] = ["fc", "centerfreq", "centerfrequency", "centrefrequency"];

struct Array {
    blob: Blob,
    /// Where the values start. With two entries, I and Q are stored apart.
    planes: Vec<(u64, Encoding)>,
    /// In complex samples, the axis that changes slowest in the file first.
    axes: Vec<u64>,
}

pub(super) fn numpy(blob: Blob, options: &ReplayConfig) -> Result<Recording> {
    let header = npy::read(&mut blob.open()?).map_err(|problem| blob.error(problem))?;
    let mut axes = header.shape.clone();
    if header.column_major {
        axes.reverse();
    }
    if !header.complex {
        match axes.iter_mut().rfind(|length| **length != 1) {
            Some(fastest) if *fastest == 2 || options.format.is_some() => *fastest /= 2,
            _ => {
                return Err(blob.error(format!(
                    "it is a real array of shape {:?} and the receiver needs I and Q; save a complex array, or give \
                     --format {} if the values alternate between the two",
                    header.shape, header.datatype
                )));
            }
        }
    }
    let datatype = options.format.unwrap_or(header.datatype);
    if datatype.number.bytes() != header.datatype.number.bytes() {
        return Err(
            blob.error(format!("its shape counts values of {}, not {datatype}; leave out --format", header.datatype))
        );
    }
    let array = Array { blob, planes: vec![(header.data_offset, datatype.into())], axes };
    Ok(Recording::new(array.tracks(options)?, if options.format.is_some() { BY_FLAG } else { "the NumPy header" }))
}

pub(super) fn matlab(file: &Blob, big_endian: bool, options: &ReplayConfig) -> Result<Recording> {
    const BY_VARIABLE: &str = "the MAT-file";
    let elements = mat::Reader { input: file.open()?, big_endian }.elements().map_err(|problem| file.error(problem))?;
    let (mut arrays, mut scalars, mut budget, mut damage) = (Vec::new(), Vec::new(), mat::MAX_VARIABLES, None);
    for element in elements {
        let stored = file.part(element.offset, Some(element.len));
        let (blob, mut found) = (if element.compressed { stored.unpacked(Codec::Zlib) } else { stored }, Vec::new());
        damage = damage.or(mat::Reader { input: blob.open()?, big_endian }.search(&mut budget, &mut found).err());
        for item in found {
            match item {
                Found::Complex(array) => arrays.push((array.name.clone(), (array, blob.clone()))),
                Found::Scalar { name, value } => scalars.push((name, value)),
            }
        }
    }
    match damage {
        Some(problem) if !arrays.is_empty() => warn!("{}: part of it is skipped: {problem}", file.name),
        Some(problem) => return Err(file.error(problem)),
        None => {}
    }
    let (name, (Complex { mut shape, parts, class, .. }, blob)) = choose(file, "complex matrix", arrays, options)?;
    if options.format.is_some() {
        return Err(file.error("a MAT-file keeps I and Q apart, so no other datatype fits; leave out --format"));
    }
    shape.reverse();
    let encoding = |datatype| Encoding { datatype, midpoint: class.midpoint(), gain: 1.0 / class.full_scale() };
    let planes = parts.map(|part| (part.offset, encoding(part.datatype))).to_vec();
    let array = Array { blob: blob.named(format!("{} ({})", file.name, name.escape_debug())), planes, axes: shape };
    Ok(Recording {
        rate: stated(scalar(&scalars, &RATE_NAMES), BY_VARIABLE),
        frequency: stated(scalar(&scalars, &FREQUENCY_NAMES), BY_VARIABLE),
        ..Recording::new(array.tracks(options)?, BY_VARIABLE)
    })
}

/// The value in Hz of the variables or fields with one of `names`, if they agree.
fn scalar(scalars: &[(String, f64)], names: &[&str]) -> Option<f64> {
    /// Anything lower is in kHz or MHz, or normalised.
    const HERTZ: std::ops::Range<f64> = 1e5..1e12;
    let is_named = |path: &str| {
        path.rsplit('.').next().is_some_and(|name| names.contains(&&*name.to_lowercase().replace('_', "")))
    };
    let mut values = scalars.iter().filter(|(path, _)| is_named(path)).map(|(_, value)| *value);
    values.next().filter(|first| HERTZ.contains(first) && values.all(|value| value == *first))
}

impl Array {
    fn tracks(mut self, options: &ReplayConfig) -> Result<Vec<Track>> {
        let (rows, interleaved, samples) = self.orientation(options.antennas.map(|antennas| antennas as u64))?;
        let values = samples.saturating_mul(interleaved).saturating_mul(if self.planes.len() == 1 { 2 } else { 1 });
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
