//! Stored bytes to samples: one kernel separates interleaved antennas, another converts to floats.
//!
//! Both are plain loops over arrays of fixed size, which the compiler vectorises for the processor found at run time.

use pulp::{Arch, Simd, WithSimd};

use crate::datatype::{Datatype, Number};

/// A stored value `v` means `(v - midpoint) * gain`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Encoding {
    pub datatype: Datatype,
    pub midpoint: f64,
    pub gain: f64,
}

impl From<Datatype> for Encoding {
    /// Puts an integer type's full scale at 1.
    fn from(datatype: Datatype) -> Self {
        Self { datatype, midpoint: datatype.number.midpoint(), gain: 1.0 / datatype.number.full_scale() }
    }
}

/// Interleaved samples are separated in blocks of this size, which stay in the first-level cache.
pub(super) const BLOCK_BYTES: usize = 16 << 10;

/// Room for the samples of one block, antenna after antenna.
#[repr(align(64))]
pub(super) struct Rows([u8; BLOCK_BYTES]);

impl Rows {
    pub fn new() -> Box<Self> {
        Box::new(Self([0; BLOCK_BYTES]))
    }

    /// Separates at most [`BLOCK_BYTES`] of frames that hold `width` bytes for each of `antennas`, and returns
    /// whether it could. Compilers shuffle up to eight interleaved streams in registers; for more, use [`Self::pick`].
    pub fn separate(&mut self, arch: Arch, frames: &[u8], width: usize, antennas: usize) -> bool {
        arch.dispatch(Separate { frames, width, antennas, rows: &mut self.0 })
    }

    /// One antenna of the `frames` that were separated.
    pub fn row(&self, frames: &[u8], width: usize, antennas: usize, index: usize) -> &[u8] {
        &self.0[BLOCK_BYTES / width / antennas * width * index..][..frames.len() / antennas]
    }

    /// One antenna of any frames. It stays out of the dispatch, where it would become slow gather instructions.
    pub fn pick(&mut self, frames: &[u8], width: usize, antennas: usize, index: usize) -> &[u8] {
        let row = &mut self.0[..frames.len() / antennas];
        match width {
            2 => copy_strided(frames, 2, antennas, index, row),
            4 => copy_strided(frames, 4, antennas, index, row),
            8 => copy_strided(frames, 8, antennas, index, row),
            16 => copy_strided(frames, 16, antennas, index, row),
            _ => copy_strided(frames, width, antennas, index, row),
        }
        row
    }
}

/// Converts one value for each of `out`. NaN and infinite values become zero; returns whether there were any.
pub(super) fn convert(arch: Arch, encoding: Encoding, bytes: &[u8], out: &mut [f32]) -> bool {
    arch.dispatch(Convert { encoding, bytes, out })
}

#[inline(always)]
fn copy_strided(frames: &[u8], width: usize, antennas: usize, index: usize, row: &mut [u8]) {
    for (out, frame) in row.chunks_exact_mut(width).zip(frames.chunks_exact(width * antennas)) {
        out.copy_from_slice(&frame[index * width..][..width]);
    }
}

struct Separate<'a> {
    frames: &'a [u8],
    width: usize,
    antennas: usize,
    rows: &'a mut [u8; BLOCK_BYTES],
}

impl WithSimd for Separate<'_> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> bool {
        match self.width {
            2 => self.of_width::<2>(),
            4 => self.of_width::<4>(),
            8 => self.of_width::<8>(),
            _ => false,
        }
    }
}

impl Separate<'_> {
    #[inline(always)]
    fn of_width<const WIDTH: usize>(self) -> bool {
        match self.antennas {
            2 => transpose::<WIDTH, 2>(self.frames, self.rows),
            3 => transpose::<WIDTH, 3>(self.frames, self.rows),
            4 => transpose::<WIDTH, 4>(self.frames, self.rows),
            5 => transpose::<WIDTH, 5>(self.frames, self.rows),
            6 => transpose::<WIDTH, 6>(self.frames, self.rows),
            7 => transpose::<WIDTH, 7>(self.frames, self.rows),
            8 => transpose::<WIDTH, 8>(self.frames, self.rows),
            _ => return false,
        }
        true
    }
}

#[inline(always)]
fn transpose<const WIDTH: usize, const ANTENNAS: usize>(frames: &[u8], rows: &mut [u8; BLOCK_BYTES]) {
    let (rows, row_len) = (rows.as_chunks_mut::<WIDTH>().0, BLOCK_BYTES / WIDTH / ANTENNAS);
    let frames = frames.as_chunks::<WIDTH>().0.as_chunks::<ANTENNAS>().0;
    for (index, frame) in frames[..frames.len().min(row_len)].iter().enumerate() {
        for antenna in 0..ANTENNAS {
            rows[antenna * row_len + index] = frame[antenna];
        }
    }
}

struct Convert<'a> {
    encoding: Encoding,
    bytes: &'a [u8],
    out: &'a mut [f32],
}

impl WithSimd for Convert<'_> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> bool {
        if self.encoding.datatype.big_endian { self.ordered::<true>() } else { self.ordered::<false>() }
    }
}

impl Convert<'_> {
    #[inline(always)]
    fn ordered<const BIG: bool>(self) -> bool {
        let Encoding { datatype, midpoint, gain } = self.encoding;
        let narrow = |value: f32| (value - midpoint as f32) * gain as f32;
        let wide = |value: f64| ((value - midpoint) * gain) as f32;
        macro_rules! read {
            ($number:ty, $bytes:expr) => {
                if BIG { <$number>::from_be_bytes($bytes) } else { <$number>::from_le_bytes($bytes) }
            };
        }
        match datatype.number {
            Number::U8 => self.integers(|bytes| narrow(read!(u8, bytes).into())),
            Number::I8 => self.integers(|bytes| narrow(read!(i8, bytes).into())),
            Number::U16 => self.integers(|bytes| narrow(read!(u16, bytes).into())),
            Number::I16 => self.integers(|bytes| narrow(read!(i16, bytes).into())),
            Number::I24 => self
                .integers(|[a, b, c]| narrow((read!(i32, if BIG { [a, b, c, 0] } else { [0, a, b, c] }) >> 8) as f32)),
            Number::U32 => self.integers(|bytes| wide(read!(u32, bytes).into())),
            Number::I32 => self.integers(|bytes| narrow(read!(i32, bytes) as f32)),
            Number::F32 => self.floats(|bytes| read!(f32, bytes)),
            Number::F64 => self.floats(|bytes| wide(read!(f64, bytes))),
        }
    }

    #[inline(always)]
    fn integers<const BYTES: usize>(self, value: impl Fn([u8; BYTES]) -> f32) -> bool {
        for (out, &bytes) in self.out.iter_mut().zip(self.bytes.as_chunks().0) {
            *out = value(bytes);
        }
        false
    }

    #[inline(always)]
    fn floats<const BYTES: usize>(self, value: impl Fn([u8; BYTES]) -> f32) -> bool {
        let mut non_finite = false;
        for (out, &bytes) in self.out.iter_mut().zip(self.bytes.as_chunks().0) {
            let value = value(bytes);
            non_finite |= !value.is_finite();
            *out = if value.is_finite() { value } else { 0.0 };
        }
        non_finite
    }
}
