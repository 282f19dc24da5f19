//! Tells from the bytes which datatype samples seem to have. It only ever feeds a message.
//!
//! Read correctly, floats cluster in magnitude and integers cluster around their midpoint. Read as another type,
//! low-order bytes take the place of high-order ones and the values spread over the type's whole range.

use pulp::Arch;

use super::decode;
use crate::datatype::{Datatype, Number};

/// How much of a recording is looked at.
pub(super) const PROBE_BYTES: u64 = 64 << 10;
/// Fewer values that are not zero say nothing.
const FEWEST_VALUES: usize = 512;
/// The RMS, in full scales, below which integers count as clustered. Random bytes give 0.58.
const CLUSTERED_RMS: f32 = 0.33;

/// What is odd about a track's values, and what to do.
pub(super) enum Oddity {
    Datatype(String),
    Scale(String),
}

/// Gathers the first bytes of a track that are not silence as they are read, so that replay never waits for them.
pub(super) struct Probe {
    bytes: Vec<u8>,
}

impl Probe {
    pub fn new() -> Self {
        Self { bytes: Vec::new() }
    }

    /// Takes frames of `frame_bytes` each, and returns whether there are enough.
    pub fn add(&mut self, mut bytes: &[u8], frame_bytes: usize) -> bool {
        if self.bytes.is_empty() {
            // Unlike a search, this vectorises, and a dead antenna's file is zeros throughout.
            if bytes.iter().fold(0, |any, byte| any | byte) == 0 {
                return false;
            }
            bytes = &bytes[bytes.iter().position(|&byte| byte != 0).unwrap_or(0) / frame_bytes * frame_bytes..];
        }
        self.bytes.extend(&bytes[..bytes.len().min(PROBE_BYTES as usize - self.bytes.len())]);
        self.bytes.len() == PROBE_BYTES as usize
    }

    /// `is_certain` is for a datatype that no option could change.
    pub fn oddity(&self, declared: Datatype, is_certain: bool) -> Option<Oddity> {
        let wrong = if is_certain { None } else { mismatch(&self.bytes, declared) };
        wrong.map(Oddity::Datatype).or_else(|| amplitude(&self.bytes, declared).map(Oddity::Scale))
    }
}

fn mismatch(bytes: &[u8], declared: Datatype) -> Option<String> {
    let fits = declared.number.is_float().then(|| float_exponent(bytes, declared)).flatten();
    match guess(bytes).map(|seems| Datatype { real: declared.real, ..seems }) {
        Some(seems) if seems == declared => None,
        // Wider integers, and doubles that hold small integers, pass for narrower integers.
        Some(seems)
            if !seems.number.is_float() && declared.number.bytes() > 2 && fits != Some(Exponents::Scattered) =>
        {
            None
        }
        Some(seems) => Some(format!("its samples look like {seems}, not {declared}; if so, give --format {seems}")),
        None if fits == Some(Exponents::Scattered) => {
            Some(format!("its samples do not look like {declared}; if they are another type, give --format"))
        }
        None => None,
    }
}

/// The common datatype that `bytes` seem to have.
pub(super) fn guess(bytes: &[u8]) -> Option<Datatype> {
    let both_orders = |number| [false, true].map(|big_endian| Datatype::new(number, big_endian));
    let mut candidates = [Number::F32, Number::F64].into_iter().flat_map(both_orders);
    let float = candidates
        .find(|&float| float_exponent(bytes, float) == Some(Exponents::Usual) && is_signal(&values(bytes, float)));
    // Bytes come first: read in pairs they cluster too, while the two bytes of a wider integer are unalike.
    let narrow = [Number::I8, Number::U8].map(Datatype::little).into_iter();
    let wide = [Number::I16, Number::U16].into_iter().flat_map(both_orders);
    let spread = |integer| {
        Some(values(bytes, integer)).filter(|values| is_signal(values)).map(|values| (integer, rms(values.iter())))
    };
    let tightest = |integers: &mut dyn Iterator<Item = Datatype>| {
        integers.filter_map(spread).filter(|(_, rms)| *rms < CLUSTERED_RMS).min_by(|a, b| a.1.total_cmp(&b.1))
    };
    float.or_else(|| tightest(&mut narrow.clone()).or_else(|| tightest(&mut wide.clone())).map(|(integer, _)| integer))
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Exponents {
    /// Clustered, between 2^-60 and 2^60.
    Usual,
    Extreme,
    Scattered,
}

fn float_exponent(bytes: &[u8], datatype: Datatype) -> Option<Exponents> {
    /// 120 dB either side of the median holds noise and bursts alike.
    const OCTAVES: i32 = 20;
    const USUAL_OCTAVES: i32 = 60;
    let values = floats(bytes, datatype).filter(|value| *value != 0.0);
    let (finite, non_finite): (Vec<f64>, Vec<f64>) = values.partition(|value| value.is_finite());
    let mut exponents: Vec<i32> = finite.into_iter().map(libm::ilogb).collect();
    if exponents.len() < FEWEST_VALUES {
        return None;
    }
    exponents.sort_unstable();
    let median = exponents[exponents.len() / 2];
    let near = exponents.iter().filter(|&&exponent| (exponent - median).abs() <= OCTAVES).count();
    // Small integers read as floats are subnormal when positive and NaN when negative.
    let small_integers = median < f32::MIN_EXP + OCTAVES && 4 * non_finite.len() > exponents.len();
    Some(match median.abs() {
        _ if 10 * near < 9 * exponents.len() || small_integers => Exponents::Scattered,
        ..=USUAL_OCTAVES => Exponents::Usual,
        _ => Exponents::Extreme,
    })
}

/// I and Q are about equally strong, and each takes both signs.
fn is_signal(values: &[f32]) -> bool {
    let lane = |first: usize| values.iter().skip(first).step_by(2);
    let swings = |first| {
        [1.0, -1.0].iter().all(|sign| lane(first).filter(|&value| value * sign > 0.0).count() > FEWEST_VALUES / 8)
    };
    swings(0) && swings(1) && (0.7..1.4).contains(&(rms(lane(0)) / rms(lane(1))))
}

fn amplitude(bytes: &[u8], datatype: Datatype) -> Option<String> {
    /// From a 16-bit converter's last bit to well above any overshoot of full scale.
    const USUAL_RMS: std::ops::Range<f64> = 1e-5..16.0;
    datatype.number.is_float().then(|| float_exponent(bytes, datatype))??;
    let finite = || floats(bytes, datatype).filter(|value| value.is_finite());
    // Scaled by the peak, so that no square leaves the range of a double.
    let peak = finite().fold(0.0, |peak, value| value.abs().max(peak));
    let rms = peak * (finite().map(|value| (value / peak).powi(2)).sum::<f64>() / finite().count() as f64).sqrt();
    (!USUAL_RMS.contains(&rms)).then(|| {
        format!("its amplitude is about {rms:.0e} where full scale is 1; labels are unaffected, levels in dBFS are not")
    })
}

fn floats(bytes: &[u8], datatype: Datatype) -> impl Iterator<Item = f64> {
    bytes.chunks_exact(datatype.number.bytes()).map(move |value| {
        let fold = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let bits = if datatype.big_endian { value.iter().fold(0, fold) } else { value.iter().rev().fold(0, fold) };
        if value.len() == 4 { f64::from(f32::from_bits(bits as u32)) } else { f64::from_bits(bits) }
    })
}

fn values(bytes: &[u8], datatype: Datatype) -> Vec<f32> {
    let mut values = vec![0.0; bytes.len() / datatype.number.bytes()];
    decode::convert(Arch::new(), datatype.into(), bytes, &mut values);
    values
}

fn rms<'a>(values: impl ExactSizeIterator<Item = &'a f32>) -> f32 {
    let count = values.len().max(1) as f64;
    (values.map(|&value| f64::from(value).powi(2)).sum::<f64>() / count).sqrt() as f32
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_chacha::ChaCha8Rng;
    use rand_distr::{Distribution, Normal};

    use super::{Oddity, Probe, mismatch};
    use crate::{datatype::Datatype, source::recording::tests::encode};

    const COMMON: [&str; 7] = ["cf32_le", "cf32_be", "cf64_le", "ci16_le", "ci16_be", "ci8", "cu8"];

    fn noise(datatype: Datatype, rms: f64, offset: f64) -> Vec<u8> {
        let values = Normal::new(offset, rms).unwrap().sample_iter(ChaCha8Rng::seed_from_u64(7)).take(8192);
        values.flat_map(|value| encode(value, datatype)).collect()
    }

    #[test]
    fn the_right_type_is_no_mismatch() {
        for datatype in Datatype::all() {
            for (rms, offset) in
                [(0.0, 0.0), (1e-4, 0.0), (2e-3, 0.0), (0.01, 0.3), (0.05, 0.0), (0.25, 0.0), (1.0, 0.0)]
            {
                assert_eq!(mismatch(&noise(datatype, rms, offset), datatype), None, "{datatype} at {rms}");
            }
        }
    }

    #[test]
    fn a_wrong_type_is_answered_with_the_right_one() {
        let common = || COMMON.iter().map(|name| name.parse::<Datatype>().unwrap());
        for (stored, declared) in common().flat_map(|a| common().map(move |b| (a, b))).filter(|(a, b)| a != b) {
            for rms in [0.02, 0.2] {
                let said = mismatch(&noise(stored, rms, 0.0), declared).unwrap_or_default();
                assert!(said.ends_with(&format!("--format {stored}")), "{stored} at {rms} as {declared}: {said}");
            }
        }
    }

    #[test]
    fn floats_far_from_full_scale_are_pointed_out() {
        for (name, rms) in [("cf32", 2e9), ("cf32", 3e-30), ("cf32_be", 2e30), ("cf64", 4e-200), ("rf32", 2e-8)] {
            let (float, mut probe) = (name.parse().unwrap(), Probe::new());
            assert!(!probe.add(&[0; 100_000], 16));
            probe.add(&noise(float, rms, 0.0), 16);
            let Some(Oddity::Scale(said)) = probe.oddity(float, false) else { panic!("nothing on {name} at {rms:e}") };
            assert!(said.contains(&format!("amplitude is about {rms:e}")), "{said}");
        }
    }
}
