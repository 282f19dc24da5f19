//! Reads the chosen antennas of one track, in pieces that stay in the processor's cache.

use pulp::Arch;

use super::{
    blob::Cursor,
    datatype_guess::{Oddity, Probe},
    decode::{self, BLOCK_BYTES, Encoding, Rows},
    layout::{Plane, Track},
    scatter::scatter,
    timeline::Place,
};
use crate::{
    Ci16, Result, Sample,
    datatype::{Datatype, Number},
    simd::Isa,
};

/// Read with one system call: enough to make the call's own cost small, and well inside the second-level cache.
const READ_BYTES: usize = 64 << 10;

/// An antenna of a track, and the receiver's antenna that it becomes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Route {
    pub stored: usize,
    pub output: usize,
}

/// Where samples go: one buffer per antenna, all of one length.
pub(super) enum Room<'a, 'b> {
    Floats(&'a mut [&'b mut [Sample]]),
    /// Only for tracks that [are stored so](TrackReader::is_ci16).
    Integers(&'a mut [&'b mut [Ci16]]),
}

impl Room<'_, '_> {
    pub fn len(&self) -> usize {
        match self {
            Self::Floats(antennas) => antennas[0].len(),
            Self::Integers(antennas) => antennas[0].len(),
        }
    }
}

/// Buffers and findings that all tracks share.
pub(super) struct Decoder {
    arch: Arch,
    bytes: Vec<u8>,
    rows: Box<Rows>,
    values: Vec<f32>,
    /// Brings 64-bit floats into the range of 32-bit ones; set by the first that are not zero.
    pub rescale: Option<f64>,
    /// NaN or infinite values were set to zero.
    pub non_finite: bool,
}

impl Decoder {
    pub fn new() -> Self {
        let (bytes, rows, values) = (vec![0; READ_BYTES], Rows::new(), vec![0.0; BLOCK_BYTES]);
        Self { arch: Arch::new(), bytes, rows, values, rescale: None, non_finite: false }
    }

    fn scaled(&mut self, encoding: Encoding, filled: usize) -> Encoding {
        if encoding.datatype.number != Number::F64 {
            return encoding;
        }
        self.rescale = self.rescale.or_else(|| rescale(&self.bytes[..filled], encoding.datatype.big_endian));
        Encoding { gain: encoding.gain * self.rescale.unwrap_or(1.0), ..encoding }
    }
}

/// 1 if the doubles fit a float with room to spare, otherwise the power of two that brings their median near 1.
fn rescale(bytes: &[u8], big_endian: bool) -> Option<f64> {
    /// Floats reach 2^127, which leaves 2^40 for peaks and fades.
    const SAFE_EXPONENT: i32 = 87;
    let read = if big_endian { f64::from_be_bytes } else { f64::from_le_bytes };
    let values = bytes.as_chunks().0.iter().map(|&bytes| read(bytes)).filter(|value| value.is_normal());
    let mut exponents: Vec<i32> = values.map(libm::ilogb).collect();
    exponents.sort_unstable();
    let median = *exponents.get(exponents.len() / 2)?;
    Some(if median.abs() > SAFE_EXPONENT { libm::ldexp(1.0, -median) } else { 1.0 })
}

/// Which values of a sample a plane holds.
#[derive(Clone, Copy, PartialEq)]
enum Components {
    Both,
    Swapped,
    Real,
    InPhase,
    Quadrature,
}

struct PlaneReader {
    plane: Plane,
    cursor: Cursor,
    components: Components,
}

pub(super) struct TrackReader {
    planes: Vec<PlaneReader>,
    antennas: usize,
    routes: Vec<Route>,
    /// The bytes ended within a sample or a compressed stream.
    pub cut_off: bool,
    probe: Option<Probe>,
    probe_is_full: bool,
}

impl TrackReader {
    /// With `probe`, the first values are kept for [`Self::oddity`].
    pub fn open(track: &Track, routes: &[Route], probe: bool) -> Result<Self> {
        let open = |plane: &Plane, components| {
            Ok(PlaneReader { plane: plane.clone(), cursor: plane.blob.open()?, components })
        };
        let planes: Result<_> = match &track.quadrature {
            None if track.values.encoding.datatype.real => {
                [open(&track.values, Components::Real)].into_iter().collect()
            }
            None if track.q_first => [open(&track.values, Components::Swapped)].into_iter().collect(),
            None => [open(&track.values, Components::Both)].into_iter().collect(),
            Some(second) => {
                [open(&track.values, Components::InPhase), open(second, Components::Quadrature)].into_iter().collect()
            }
        };
        Ok(Self {
            planes: planes?,
            antennas: track.antennas,
            routes: routes.to_vec(),
            cut_off: false,
            probe: probe.then(Probe::new),
            probe_is_full: false,
        })
    }

    /// Whether its samples are stored just as a [`Ci16`] is in memory.
    pub fn is_ci16(&self) -> bool {
        let native = Encoding::from(Datatype::new(Number::I16, cfg!(target_endian = "big")));
        self.planes.iter().all(|reader| reader.components == Components::Both && reader.plane.encoding == native)
    }

    /// What is odd about the first values, once, when enough have been read or the track has `ended`.
    pub fn oddity(&mut self, ended: bool) -> Option<Oddity> {
        let probe = self.probe.take_if(|_| ended || self.probe_is_full)?;
        probe.oddity(self.planes[0].plane.encoding.datatype, self.planes.len() > 1)
    }

    /// Reads `count` samples from `place` on into the start of the buffers. Returns fewer only where the track ends.
    pub fn read(&mut self, place: Place, mut count: usize, decoder: &mut Decoder, room: &mut Room) -> Result<usize> {
        for PlaneReader { plane, cursor, components } in &mut self.planes {
            let is_pair = matches!(components, Components::Both | Components::Swapped);
            let width = plane.encoding.datatype.number.bytes() * if is_pair { 2 } else { 1 };
            let frame = width * self.antennas;
            let mut done = 0;
            while done < count {
                let wanted = (count - done).min(READ_BYTES / frame);
                let offset =
                    (place.index + done as u64).saturating_mul(frame as u64).saturating_add(place.header_bytes);
                let filled = cursor.fill_from(offset, &mut decoder.bytes[..wanted * frame]);
                let filled = filled.map_err(|error| plane.blob.error(error))?;
                if let Some(probe) = self.probe.as_mut().filter(|_| *components != Components::Quadrature) {
                    self.probe_is_full = probe.add(&decoder.bytes[..filled], frame);
                }
                let encoding = decoder.scaled(plane.encoding, filled);
                let piece =
                    Piece { encoding, components: *components, width, antennas: self.antennas, frames: filled / frame };
                match room {
                    Room::Floats(out) => piece.decode(decoder, &self.routes, out, done),
                    Room::Integers(out) => {
                        let frames = decoder.bytes[..piece.frames * frame].as_chunks().0;
                        scatter(Isa(decoder.arch), frames, self.antennas, &self.routes, out, done);
                    }
                }
                done += piece.frames;
                if piece.frames < wanted {
                    self.cut_off |= filled % frame != 0 || cursor.truncated;
                    count = done;
                }
            }
        }
        Ok(count)
    }
}

/// The frames at the start of the decoder's buffer.
struct Piece {
    encoding: Encoding,
    components: Components,
    width: usize,
    antennas: usize,
    frames: usize,
}

impl Piece {
    fn decode(&self, decoder: &mut Decoder, routes: &[Route], out: &mut [&mut [Sample]], mut at: usize) {
        let Decoder { arch, bytes, rows, values, non_finite, .. } = decoder;
        let frame = self.width * self.antennas;
        for block in bytes[..self.frames * frame].chunks(BLOCK_BYTES / frame * frame) {
            let count = block.len() / frame;
            let separated = self.antennas > 1 && rows.separate(*arch, block, self.width, self.antennas);
            for route in routes {
                let own = match self.antennas {
                    1 => block,
                    antennas if separated => rows.row(block, self.width, antennas, route.stored),
                    antennas => rows.pick(block, self.width, antennas, route.stored),
                };
                let samples = &mut out[route.output][at..at + count];
                let converted = match self.components {
                    Components::Both | Components::Swapped => bytemuck::cast_slice_mut(samples),
                    _ => &mut values[..count],
                };
                *non_finite |= decode::convert(*arch, self.encoding, own, converted);
                let pairs = samples.iter_mut().zip(values.iter());
                match self.components {
                    Components::Both => {}
                    Components::Swapped => pairs.for_each(|(sample, _)| *sample = Sample::new(sample.im, sample.re)),
                    Components::Real | Components::InPhase => pairs.for_each(|(sample, &value)| *sample = value.into()),
                    Components::Quadrature => pairs.for_each(|(sample, &value)| sample.im = value),
                }
            }
            at += count;
        }
    }
}
