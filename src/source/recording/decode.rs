//! Stored bytes to samples: one kernel picks an antenna out of interleaved frames, another converts to floats.
//!
//! Both are plain loops over arrays of fixed size, which the compiler vectorises for the processor found at run time.

use pulp::{Arch, Simd, WithSimd};

use super::parse::datatype::{Datatype, Number};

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

/// Copies item `index` of each frame of `items` items, each of `width` bytes, to `out`.
pub(super) fn pick(arch: Arch, frames: &[u8], width: usize, items: usize, index: usize, out: &mut [u8]) {
    arch.dispatch(Pick { frames, width, items, index, out });
}

/// Converts one value for each of `out`. NaN and infinite values become zero; returns whether there were any.
pub(super) fn convert(arch: Arch, encoding: Encoding, bytes: &[u8], out: &mut [f32]) -> bool {
    arch.dispatch(Convert { encoding, bytes, out })
}

struct Pick<'a> {
    frames: &'a [u8],
    width: usize,
    items: usize,
    index: usize,
    out: &'a mut [u8],
}

impl WithSimd for Pick<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        match self.width {
            2 => self.of_width::<2>(),
            4 => self.of_width::<4>(),
            8 => self.of_width::<8>(),
            16 => self.strided(16),
            width => self.strided(width),
        }
    }
}

impl Pick<'_> {
    #[inline(always)]
    fn of_width<const WIDTH: usize>(self) {
        match self.items {
            2 => self.fixed::<WIDTH, 2>(),
            4 => self.fixed::<WIDTH, 4>(),
            8 => self.fixed::<WIDTH, 8>(),
            _ => self.strided(WIDTH),
        }
    }

    #[inline(always)]
    fn fixed<const WIDTH: usize, const ITEMS: usize>(self) {
        let frames = self.frames.as_chunks::<WIDTH>().0.as_chunks::<ITEMS>().0;
        let index = self.index % ITEMS;
        for (out, frame) in self.out.as_chunks_mut::<WIDTH>().0.iter_mut().zip(frames) {
            *out = frame[index];
        }
    }

    #[inline(always)]
    fn strided(self, width: usize) {
        for (out, frame) in self.out.chunks_exact_mut(width).zip(self.frames.chunks_exact(width * self.items)) {
            out.copy_from_slice(&frame[self.index * width..][..width]);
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
        let mut spoiled = false;
        for (out, &bytes) in self.out.iter_mut().zip(self.bytes.as_chunks().0) {
            let value = value(bytes);
            spoiled |= !value.is_finite();
            *out = if value.is_finite() { value } else { 0.0 };
        }
        spoiled
    }
}
