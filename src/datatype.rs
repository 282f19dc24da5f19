//! How one I or Q value is stored, and the names that recording programs give to that.

use std::{fmt, str::FromStr};

/// The most antennas in one file. Only the chosen ones count towards the receiver's own limit.
pub(crate) const MAX_STORED_ANTENNAS: usize = 1024;

/// The number type of one I or Q value.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Number {
    U8,
    I8,
    U16,
    I16,
    I24,
    U32,
    I32,
    F32,
    F64,
}

const NUMBERS: [(&str, Number); 9] = [
    ("u8", Number::U8),
    ("i8", Number::I8),
    ("u16", Number::U16),
    ("i16", Number::I16),
    ("i24", Number::I24),
    ("u32", Number::U32),
    ("i32", Number::I32),
    ("f32", Number::F32),
    ("f64", Number::F64),
];

/// Names from SoapySDR, UHD, bladeRF, GNU Radio, NumPy, inspectrum and Universal Radio Hacker. `complex64` counts I and Q together.
const ALIASES: [(&[&str], Number); 8] = [
    (&["uc8", "complex16u"], Number::U8),
    (&["cs8", "sc8", "c8", "sc8q7", "complex16s"], Number::I8),
    (&["uc16", "complex32u"], Number::U16),
    (&["cs16", "sc16", "c16", "sc16q11", "complex32s"], Number::I16),
    (&["cs24"], Number::I24),
    (&["cs32", "sc32"], Number::I32),
    (&["fc32", "cfile", "complex", "complex64"], Number::F32),
    (&["fc64", "complex128"], Number::F64),
];

impl Number {
    pub fn bytes(self) -> usize {
        match self {
            Self::U8 | Self::I8 => 1,
            Self::U16 | Self::I16 => 2,
            Self::I24 => 3,
            Self::U32 | Self::I32 | Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    /// The type that NumPy calls `kind`, which is `i`, `u` or `f`, with this many bytes.
    pub fn of_kind(kind: char, bytes: usize) -> Option<Self> {
        NUMBERS.iter().find(|(name, number)| name.starts_with(kind) && number.bytes() == bytes).map(|named| named.1)
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    /// The stored value that means zero. Unsigned converters are symmetric about the middle of their range.
    pub fn midpoint(self) -> f64 {
        if matches!(self, Self::U8 | Self::U16 | Self::U32) { self.full_scale() - 0.5 } else { 0.0 }
    }

    /// The distance from the midpoint that is read as 1.
    pub fn full_scale(self) -> f64 {
        if self.is_float() { 1.0 } else { (1_u64 << (8 * self.bytes() - 1)) as f64 }
    }
}

/// A number type and its byte order. It is written as SigMF names it, such as `ci16_le` or `rf32_be`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Datatype {
    pub number: Number,
    pub big_endian: bool,
    /// A sample is one value rather than I and Q.
    pub real: bool,
}

impl Datatype {
    pub fn new(number: Number, big_endian: bool) -> Self {
        Self { number, big_endian: big_endian && number.bytes() > 1, real: false }
    }

    pub fn little(number: Number) -> Self {
        Self::new(number, false)
    }

    pub fn into_real(self) -> Self {
        Self { real: true, ..self }
    }

    /// How many values make a sample.
    pub fn values(self) -> usize {
        if self.real { 1 } else { 2 }
    }

    pub fn sample_bytes(self) -> usize {
        self.values() * self.number.bytes()
    }
}

impl FromStr for Datatype {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let lower = text.trim().to_ascii_lowercase();
        let big_endian = lower.ends_with("_be");
        let name = lower.strip_suffix("_le").or(lower.strip_suffix("_be")).unwrap_or(&lower);
        let named = |prefix| NUMBERS.iter().find(|(number, _)| name.strip_prefix(prefix) == Some(number));
        let alias = || ALIASES.iter().find(|(names, _)| names.contains(&name)).map(|alias| alias.1);
        match (named('c').map(|named| named.1).or_else(alias), named('r')) {
            (Some(number), _) => Ok(Self::new(number, big_endian)),
            (None, Some(&(_, number))) => Ok(Self::new(number, big_endian).into_real()),
            (None, None) => Err(format!(
                "{text:?} is not a known datatype; give --format with cf32, cf64, ci32, ci16, ci8, cu32, cu16 or cu8, \
                 with r in place of c for real samples, and _be after it if it is big-endian"
            )),
        }
    }
}

impl fmt::Display for Datatype {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = NUMBERS.iter().find(|(_, number)| *number == self.number).map_or("", |named| named.0);
        let order = match (self.number.bytes(), self.big_endian) {
            (1, _) => "",
            (_, true) => "_be",
            (_, false) => "_le",
        };
        write!(out, "{}{name}{order}", if self.real { 'r' } else { 'c' })
    }
}

#[cfg(test)]
impl Datatype {
    pub fn all() -> impl Iterator<Item = Self> {
        NUMBERS.iter().flat_map(|&(_, number)| [false, true].map(|big_endian| Self::new(number, big_endian)))
    }
}

#[cfg(test)]
mod tests {
    use super::Datatype;

    #[test]
    fn every_name_reads_back() {
        for datatype in Datatype::all().flat_map(|complex| [complex, complex.into_real()]) {
            assert_eq!(datatype.to_string().parse(), Ok(datatype));
        }
    }

    #[test]
    fn aliases_mean_what_their_programs_mean() {
        let cases =
            [("SC16", "ci16_le"), ("cs8", "ci8"), ("ci8_le", "ci8"), ("complex64", "cf32_le"), ("cs16_be", "ci16_be")];
        for (alias, name) in cases {
            assert_eq!(alias.parse::<Datatype>().unwrap().to_string(), name);
        }
    }
}
