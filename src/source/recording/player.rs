//! The [`Source`] that plays a recording's stretches.

use std::sync::{Arc, Once};

use tracing::warn;

use super::{
    datatype_guess::Oddity,
    layout::Track,
    reader::{Decoder, Room, Route, TrackReader},
    timeline::{Place, Stretch},
};
use crate::{Ci16, Delivery, Result, Sample, Source, SourceInfo};

/// What to play. Every pass of a loop shares one, so each warning is given once.
pub(super) struct Playlist {
    pub info: SourceInfo,
    /// The tracks that have a chosen antenna.
    pub tracks: Vec<(Track, Vec<Route>)>,
    pub stretches: Vec<Stretch>,
    pub warned: Warned,
}

pub(super) struct Warned {
    non_finite: Once,
    datatype: Once,
    scale: Once,
    ended: Once,
}

impl Warned {
    pub fn new() -> Self {
        Self { non_finite: Once::new(), datatype: Once::new(), scale: Once::new(), ended: Once::new() }
    }
}

pub(super) struct Player {
    playlist: Arc<Playlist>,
    readers: Vec<TrackReader>,
    decoder: Decoder,
    /// The stretch being played, and how much of it has been.
    stretch: usize,
    played: u64,
    frequency: Option<f64>,
}

impl Player {
    /// With `probe`, it warns of values that do not suit their datatype.
    pub fn new(playlist: Arc<Playlist>, probe: bool) -> Result<Self> {
        let readers = playlist
            .tracks
            .iter()
            .map(|(track, routes)| TrackReader::open(track, routes, probe))
            .collect::<Result<_>>()?;
        let frequency = playlist.info.center_frequency;
        Ok(Self { playlist, readers, decoder: Decoder::new(), stretch: 0, played: 0, frequency })
    }

    /// Moves on to the next stretch, and returns the gap before it if there is one.
    fn advance(&mut self) -> Option<Delivery> {
        self.stretch += 1;
        self.played = 0;
        let [previous, next] = self.playlist.stretches.get(self.stretch - 1..=self.stretch)? else { return None };
        let lost = Some(next.position - previous.end()).filter(|&lost| lost > 0);
        let reason = next.broken_by.or(lost.map(|_| "samples were lost while recording"))?;
        Some(Delivery::Gap { lost, reason: reason.to_owned() })
    }

    fn deliver(&mut self, room: Room) -> Result<Delivery> {
        while let Some(stretch) = self.playlist.stretches.get(self.stretch) {
            if let Some(frequency) = stretch.frequency.filter(|&frequency| Some(frequency) != self.frequency) {
                self.frequency = Some(frequency);
                return Ok(Delivery::Retuned(frequency));
            }
            if self.played < stretch.count {
                return self.samples(room);
            }
            if let Some(gap) = self.advance() {
                return Ok(gap);
            }
        }
        self.warn_of_oddities(true);
        Ok(Delivery::End)
    }

    fn samples(&mut self, mut room: Room) -> Result<Delivery> {
        let Playlist { tracks, stretches, warned, .. } = &*self.playlist;
        let stretch = &stretches[self.stretch];
        // A pipe's samples are passed on as they come, rather than when a buffer is full.
        let arrived = tracks.iter().zip(&stretch.places).filter_map(|((track, _), place)| {
            let frames = track.values.blob.arrived()?.saturating_sub(place.header_bytes) / track.frame_bytes();
            Some(frames.saturating_sub(place.index + self.played).max(1))
        });
        let wanted = arrived.fold((stretch.count - self.played).min(room.len() as u64), u64::min) as usize;
        let (mut count, mut most, mut shortest) = (wanted, 0, 0);
        for (index, (reader, place)) in self.readers.iter_mut().zip(&stretch.places).enumerate() {
            let place = Place { index: place.index + self.played, ..*place };
            let read = reader.read(place, wanted, &mut self.decoder, &mut room)?;
            warn_of_values(&self.decoder, warned, &tracks[index].0.values.blob.name);
            most = most.max(read);
            if read < count {
                (count, shortest) = (read, index);
            }
        }
        self.played += count as u64;
        if count < wanted {
            let (blob, total) = (&tracks[shortest].0.values.blob, stretch.places[shortest].index + self.played);
            if self.stretch == 0 && self.played == 0 {
                let antenna = tracks[shortest].1[0].output;
                return Err(blob.error(match blob.len {
                    Some(_) if most > 0 => format!("it is cut off before the samples of antenna {antenna}; fetch it again, or choose others with --channels"),
                    Some(_) => "it is cut off before the samples to replay; fetch it again".to_owned(),
                    None => "it holds no samples to replay; check the file, --skip-bytes and --start".to_owned(),
                }));
            }
            if blob.len.is_some() || self.readers[shortest].cut_off || most > count {
                warned
                    .ended
                    .call_once(|| warn!("{}: it is cut off after {total} samples; replay stops there", blob.name));
            }
            self.stretch = stretches.len();
        }
        self.warn_of_oddities(count == 0);
        Ok(if count == 0 { Delivery::End } else { Delivery::Samples(count) })
    }

    fn warn_of_oddities(&mut self, ended: bool) {
        let Playlist { tracks, warned, .. } = &*self.playlist;
        for (reader, (track, _)) in self.readers.iter_mut().zip(tracks) {
            let (once, words) = match reader.oddity(ended) {
                Some(Oddity::Datatype(words)) => (&warned.datatype, words),
                Some(Oddity::Scale(words)) => (&warned.scale, words),
                None => continue,
            };
            once.call_once(|| warn!("{}: {words}", track.values.blob.name));
        }
    }
}

fn warn_of_values(decoder: &Decoder, warned: &Warned, name: &str) {
    if decoder.non_finite {
        warned.non_finite.call_once(|| warn!("{name}: it has NaN or infinite samples; they are read as zero"));
    }
    if let Some(gain) = decoder.rescale.filter(|&gain| gain != 1.0) {
        warned
            .scale
            .call_once(|| warn!("{name}: its amplitude does not fit 32-bit floats and is scaled by {gain:.0e}"));
    }
}

impl Source for Player {
    fn info(&self) -> SourceInfo {
        self.playlist.info.clone()
    }

    fn read(&mut self, antennas: &mut [&mut [Sample]]) -> Result<Delivery> {
        self.deliver(Room::Floats(antennas))
    }

    fn read_ci16(&mut self, antennas: &mut [&mut [Ci16]]) -> Option<Result<Delivery>> {
        self.readers.iter().all(TrackReader::is_ci16).then(|| self.deliver(Room::Integers(antennas)))
    }
}
