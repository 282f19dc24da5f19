//! Finds a chain whose tuner is off from the others'. Its carriers would leak into each other and pass for a stream.
//!
//! With `c = sum conj(x(t)) x(t + N)` over `n` samples of the prefixes, a chain's offset is `arg(c) / 2 pi` carriers. For a
//! coherence `r`, that angle has the variance `(1 - r^2) / (2 n r^2)`.

use std::f32::consts::TAU;

use super::differences::Differences;
use crate::{Sample, track::Segment};

/// The prefixes that are read and the most samples of each: at a glance, and once that has raised a doubt.
const GLANCE: (usize, usize) = (32, 8);
const CLOSE_LOOK: (usize, usize) = (128, 64);
/// In carriers. This offset leaks `(pi e)^2 / 3` of the signal, which is the usual floor of a stream, -21 dB.
const TOLERATED: f32 = 0.05;
/// The deviations that raise a doubt, and that settle it. Adjacent samples of an oversampled signal are alike, so the
/// deviation may be twice the formula's.
const DEVIATIONS: (f32, f32) = (2.5, 8.0);

/// The chains that are off, and the others' frequency offset less the segment's, in carriers.
#[derive(Debug, PartialEq)]
pub(crate) struct Detuning {
    pub antennas: Vec<usize>,
    pub shift: f64,
}

impl Detuning {
    /// `None` if all chains with a gain agree. Otherwise those that agree with the median chain stay.
    pub fn of(segment: &Segment, gains: &[f32]) -> Option<Self> {
        let working: Vec<usize> = (0..gains.len()).filter(|&antenna| gains[antenna] > 0.0).collect();
        if working.len() < 2 {
            return None;
        }
        Self::among(segment, &working, GLANCE, DEVIATIONS.0)?;
        Self::among(segment, &working, CLOSE_LOOK, DEVIATIONS.1)
    }

    fn among(segment: &Segment, working: &[usize], size: (usize, usize), deviations: f32) -> Option<Self> {
        let chains: Vec<_> = working.iter().map(|&antenna| (antenna, Offset::of(segment, antenna, size))).collect();
        // Of two chains, the clearer one stays.
        let apart =
            |own: &Offset| chains.iter().map(|(_, other)| own.distance(other)).sum::<f32>() + own.variance.sqrt();
        let (_, median) = chains.iter().min_by(|a, b| apart(&a.1).total_cmp(&apart(&b.1)))?;
        let is_off =
            |own: &Offset| own.distance(median) > TOLERATED.max(deviations * (own.variance + median.variance).sqrt());
        let (off, on): (Vec<_>, Vec<_>) = chains.iter().partition(|(_, own)| is_off(own));
        (!off.is_empty()).then(|| Self {
            antennas: off.iter().map(|(antenna, _)| *antenna).collect(),
            shift: f64::from(on.iter().map(|(_, own)| own.coherence).sum::<Sample>().arg() / TAU),
        })
    }
}

/// One chain's, relative to the segment's.
struct Offset {
    coherence: Sample,
    /// In squared carriers.
    variance: f32,
}

impl Offset {
    fn of(segment: &Segment, antenna: usize, (symbols, samples): (usize, usize)) -> Self {
        let len = samples.min((0.5 * segment.prefix()).ceil() as usize);
        let (offsets, mut differences) = (Vec::from_iter(0..len), Differences::of(segment));
        let [mut early, mut difference] = [[Sample::ZERO; CLOSE_LOOK.1]; 2];
        let (mut product, mut power, mut count) = (Sample::ZERO, f32::MIN_POSITIVE, 0);
        for symbol in (0..segment.symbols()).step_by(segment.symbols().div_ceil(symbols).max(1)) {
            let start = (segment.body(symbol) - 0.4 * segment.prefix()) as i64 - len as i64 / 2;
            segment.samples.copy(antenna, start, &mut early[..len]);
            differences.fill(antenna, start, &offsets, &mut difference[..len]);
            for (early, late) in early[..len].iter().zip(difference).map(|(&early, rest)| (early, early + rest)) {
                product += early.conj() * late;
                power += 0.5 * (early.norm_sqr() + late.norm_sqr());
            }
            count += len;
        }
        let coherence = product / power;
        let squared = coherence.norm_sqr().clamp(1e-9, 1.0);
        Self { coherence, variance: (1.0 - squared) / (2.0 * count as f32 * squared) / (TAU * TAU) }
    }

    fn distance(&self, other: &Self) -> f32 {
        (self.coherence * other.coherence.conj()).arg().abs() / TAU
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        simd::Isa,
        stats::{gaussian, phasor},
    };

    /// For chains with these offsets in carriers, and noise of this amplitude.
    fn found(offsets: &[f64], noise: f32) -> Option<Detuning> {
        let chain = |(antenna, offset): (usize, &f64)| {
            let sent = |n: usize| gaussian([n / 80, n % 80 % 64, 9]) * phasor(offset * n as f64 / 64.0);
            (0..8000).map(|n| sent(n) + noise * gaussian([n, antenna, 7])).collect()
        };
        let antennas: Vec<Vec<_>> = offsets.iter().enumerate().map(chain).collect();
        let segment = Segment::synchronised(Isa::best(), &Vec::from_iter(antennas.iter().map(Vec::as_slice)), 64, 16);
        Detuning::of(&Segment { first: 16.0, ..segment }, &vec![1.0; offsets.len()])
    }

    #[test]
    fn a_chain_that_is_off_is_named_and_the_others_give_the_offset() {
        let detuning = found(&[-0.05, -0.05, 0.15, -0.05], 0.2).unwrap();
        assert!(detuning.antennas == [2] && (detuning.shift + 0.05).abs() < 0.01, "{detuning:?}");
    }

    #[test]
    fn without_a_majority_the_chains_of_one_tuner_stay() {
        assert_eq!(found(&[0.0, 0.3], 0.1).unwrap().antennas.len(), 1);
        let off = found(&[0.0, 0.0, 0.2, 0.2], 0.1).unwrap().antennas;
        assert!(off == [0, 1] || off == [2, 3], "{off:?}");
    }

    #[test]
    fn noise_and_a_small_offset_leave_all_in() {
        assert_eq!(found(&[0.0; 16], 3.0), None);
        assert_eq!(found(&[0.0, 0.0, 0.03], 0.1), None);
    }
}
