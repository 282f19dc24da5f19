//! Where a recording's samples are and what is known about them, whatever the format.

use std::{collections::HashSet, path::PathBuf, sync::Arc};

use jiff::Timestamp;

use super::{
    blob::Blob,
    decode::Encoding,
    parse::sigmf::{Capture, MAX_CAPTURES, too_many_captures},
};
use crate::{
    Result,
    config::replay::ReplayConfig,
    datatype::{Datatype, MAX_STORED_ANTENNAS},
};

/// Stored values and how to read them.
#[derive(Clone)]
pub(super) struct Plane {
    pub blob: Blob,
    pub encoding: Encoding,
}

/// One or more antennas, interleaved sample by sample.
#[derive(Clone)]
pub(super) struct Track {
    /// I and Q in turn; only I if the datatype is real or `quadrature` is given.
    pub values: Plane,
    pub quadrature: Option<Plane>,
    /// Q precedes I.
    pub q_first: bool,
    pub antennas: usize,
    /// May be empty.
    pub captures: Vec<Capture>,
    pub sigmf: Option<Arc<SigmfOrigin>>,
}

impl Track {
    pub fn new(blob: Blob, datatype: Datatype, antennas: u64) -> Result<Self> {
        if !(1..=MAX_STORED_ANTENNAS as u64).contains(&antennas) {
            let limit = format!("a file may hold 1 to {MAX_STORED_ANTENNAS}");
            return Err(
                blob.error(format!("it claims {antennas} antennas and {limit}; give the count with --antennas"))
            );
        }
        let values = Plane { blob, encoding: datatype.into() };
        Ok(Self {
            values,
            quadrature: None,
            q_first: false,
            antennas: antennas as usize,
            captures: Vec::new(),
            sigmf: None,
        })
    }

    /// How many values of one plane make a sample of one antenna.
    pub fn values_per_sample(&self) -> usize {
        if self.quadrature.is_some() { 1 } else { self.values.encoding.datatype.values() }
    }

    /// The bytes in `values` of one sample of every antenna.
    pub fn frame_bytes(&self) -> u64 {
        (self.values.encoding.datatype.number.bytes() * self.values_per_sample() * self.antennas) as u64
    }
}

/// A value and where it came from, for the log.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Stated<T> {
    pub value: T,
    pub by: &'static str,
}

pub(super) const BY_FLAG: &str = "the options";
pub(super) const BY_NAME: &str = "the file's name";

pub(super) fn stated<T>(value: Option<T>, by: &'static str) -> Option<Stated<T>> {
    value.map(|value| Stated { value, by })
}

/// The SigMF metadata of a track.
pub(super) struct SigmfOrigin {
    pub metadata: Blob,
    /// The data file; absent inside an archive.
    pub data: Option<PathBuf>,
    /// What annotations call the first sample.
    pub first_index: u64,
}

/// What one or more files hold.
#[derive(Clone)]
pub(super) struct Recording {
    /// In the order of the antennas; never empty.
    pub tracks: Vec<Track>,
    pub datatype_by: &'static str,
    pub rate: Option<Stated<f64>>,
    pub frequency: Option<Stated<f64>>,
    pub start_time: Option<Timestamp>,
    /// The antennas come from files that need not have started together.
    pub joined: bool,
}

impl Recording {
    pub fn new(tracks: Vec<Track>, datatype_by: &'static str) -> Self {
        Self { tracks, datatype_by, rate: None, frequency: None, start_time: None, joined: false }
    }

    /// Whether its samples are stored as real numbers, which holds for all tracks or none.
    pub fn is_real(&self) -> bool {
        self.tracks[0].values.encoding.datatype.real
    }

    fn blob(&self) -> &Blob {
        &self.tracks[0].values.blob
    }

    /// With the rate and frequency of the options, where they give one.
    pub fn overridden(mut self, options: &ReplayConfig) -> Self {
        self.rate = stated(options.rate.map(|rate| rate.0), BY_FLAG).or(self.rate);
        if let Some(frequency) = stated(options.frequency.map(|frequency| frequency.0), BY_FLAG) {
            // Later retunes keep their distance from the first frequency.
            let shift = frequency.value - self.frequency.map_or(frequency.value, |written| written.value);
            let captures = self.tracks.iter_mut().flat_map(|track| &mut track.captures);
            captures.filter_map(|capture| capture.frequency.as_mut()).for_each(|written| *written += shift);
            self.frequency = Some(frequency);
        }
        self
    }

    /// Adds the antennas of `other`, which must have been sampled alike.
    pub fn join(mut self, other: Self) -> Result<Self> {
        let figures = [
            ("sample rate", "--rate", self.rate, other.rate),
            ("frequency", "--freq", self.frequency, other.frequency),
        ];
        for (what, flag, ours, theirs) in figures {
            // Radios round a requested figure differently, by far less than this part of it.
            const ROUNDING: f64 = 1e-6;
            if let Some((ours, theirs)) = ours.zip(theirs).map(|(ours, theirs)| (ours.value, theirs.value))
                && (ours - theirs).abs() > ROUNDING * ours.abs()
            {
                return Err(other.blob().error(format!(
                    "its {what} is {theirs} Hz but that of {} is {ours} Hz, and several files are the antennas of one \
                     recording; replay them one at a time, or give {flag} if they do belong together",
                    self.blob().name
                )));
            }
        }
        if self.is_real() != other.is_real() {
            return Err(other.blob().error(format!(
                "of this file and {}, one has real samples and one has I and Q; replay them one at a time",
                self.blob().name
            )));
        }
        if self.tracks.iter().chain(&other.tracks).map(|track| track.captures.len()).sum::<usize>() > MAX_CAPTURES {
            return Err(other.blob().error(too_many_captures()));
        }
        self.tracks.extend(other.tracks);
        self.rate = self.rate.or(other.rate);
        self.frequency = self.frequency.or(other.frequency);
        self.start_time = self.start_time.or(other.start_time);
        Ok(Self { joined: true, ..self })
    }

    /// Without tracks that were named twice, as both files of a SigMF pair are by a pattern like `capture.*`.
    pub fn without_repeats(mut self) -> Self {
        let mut seen = HashSet::new();
        self.tracks.retain(|track| {
            let place = track.values.blob.on_disk().and_then(|(path, start)| Some((path.canonicalize().ok()?, start)));
            let is_new = place.is_none_or(|place| seen.insert(place));
            if !is_new {
                tracing::warn!("{}: it is named more than once and is used once", track.values.blob.name);
            }
            is_new
        });
        self
    }

    /// Joins recordings in order; there must be at least one.
    pub fn join_all(mut parts: impl Iterator<Item = Result<Self>>) -> Result<Self> {
        let first = parts.next().unwrap_or_else(|| Err(crate::Error::input("name a recording to replay")))?;
        parts.try_fold(first, |whole, part| whole.join(part?))
    }
}
