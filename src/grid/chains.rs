//! Which receive chains a segment is demodulated from. A broken one would pass for a stream, or hide one.

use super::differences::Differences;
use crate::{Sample, samples::levelling, stats::phasor, track::Segment};

/// The samples that chains are compared on, and those that rule out most copies first.
const COMPARED: usize = 512;
const GLANCED: usize = 16;
/// `|E x^2| / E |x|^2` is 0 for a working chain and 1 for one whose I or Q branch is dead.
const MOST_IMPROPER: f32 = 0.7;
/// A copy differs from its original by less than this part of its power, which allows for rounding to 8 bits,
const COPY_ERROR: f32 = 3e-3;
/// and by less than this part of its noise. On a line of sight the signals agree, but the noise does not.
const COPY_NOISE: f32 = 0.1;

/// For each antenna, the factor that brings its power to 1. It is 0 for one that is silent, has a dead I or Q branch,
/// or is a copy of an earlier one at any gain.
///
/// `shift` is the input frequency that lies at 0 in the segment, in cycles per sample of the segment.
pub(crate) fn chain_gains(segment: &Segment, shift: f64) -> Vec<f32> {
    let mut gains = levelling(&segment.samples.power(segment.start() as i64..segment.end() as i64));
    let len = COMPARED.min((segment.end() - segment.start()) as usize);
    if gains.len() < 2 || len < GLANCED {
        return gains;
    }
    let start = (segment.start() + segment.end() - len as f64) as i64 / 2;
    let mut samples = vec![Sample::ZERO; len * gains.len()];
    for (antenna, row) in samples.chunks_exact_mut(len).enumerate() {
        segment.samples.copy(antenna, start, row);
    }
    let row = |antenna: usize| &samples[antenna * len..][..len];
    let working = |gains: &[f32], below: usize| (0..below).filter(|&antenna| gains[antenna] > 0.0).collect::<Vec<_>>();

    let mut improper = working(&gains, gains.len());
    let all = improper.len();
    improper.retain(|&antenna| is_improper(row(antenna), shift));
    // If every chain is real, one of them still gives the numerology.
    improper.iter().skip(usize::from(improper.len() == all)).for_each(|&antenna| gains[antenna] = 0.0);

    for antenna in working(&gains, gains.len()) {
        let is_copy = |original: usize| {
            let (own, other) = (row(antenna), row(original));
            misfit(&own[..GLANCED], &other[..GLANCED]) < 10.0 * COPY_ERROR
                && misfit(own, other) < COPY_ERROR
                && misfit(&prefix_residue(segment, antenna), &prefix_residue(segment, original)) < COPY_NOISE
        };
        if working(&gains, antenna).into_iter().any(is_copy) {
            gains[antenna] = 0.0;
        }
    }
    gains
}

fn is_improper(samples: &[Sample], shift: f64) -> bool {
    let ratio = |samples: &[Sample]| {
        let (step, mut turn) = (phasor(2.0 * shift), Sample::ONE);
        let (mut square, mut power) = (Sample::ZERO, f32::MIN_POSITIVE);
        for sample in samples {
            (square, power, turn) = (square + sample * sample * turn, power + sample.norm_sqr(), turn * step);
        }
        square.norm() / power
    };
    ratio(&samples[..GLANCED]) > MOST_IMPROPER && ratio(samples) > MOST_IMPROPER
}

/// The part of `a`'s power that no multiple of `b` explains: `1 - |<a, b>|^2 / (|a|^2 |b|^2)`.
fn misfit(a: &[Sample], b: &[Sample]) -> f32 {
    let norm = |x: &[Sample]| x.iter().map(Sample::norm_sqr).sum::<f32>().sqrt();
    let product: Sample = a.iter().zip(b).map(|(a, b)| a * b.conj()).sum();
    1.0 - (product.norm() / norm(a) / norm(b)).powi(2)
}

/// The middle sample of each prefix, less its copy.
fn prefix_residue(segment: &Segment, antenna: usize) -> Vec<Sample> {
    let (mut differences, mut difference) = (Differences::of(segment), [Sample::ZERO]);
    let of_symbol = |symbol: usize| {
        differences.fill(antenna, (segment.body(symbol) - 0.4 * segment.prefix()) as i64, &[0], &mut difference);
        difference[0]
    };
    (0..segment.symbols().min(COMPARED)).map(of_symbol).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{simd::Isa, stats::gaussian};

    /// Three antennas that hear one stream 40 dB over their noise, the last of them changed by `fault`.
    fn kept(fault: impl Fn(Sample, Sample) -> Sample) -> Vec<bool> {
        let sent = |n: usize| gaussian([n / 80, n % 80 % 64, 9]);
        let mut antennas: Vec<Vec<_>> = (0..3)
            .map(|a| (0..4000).map(|n| sent(n) * gaussian([a, 0, 8]) + 0.01 * gaussian([n, a, 7])).collect())
            .collect();
        antennas[2] = antennas[0].iter().zip(&antennas[2]).map(|(&first, &own)| fault(first, own)).collect();
        let segment =
            Segment::synchronised(Isa::best(), &antennas.iter().map(Vec::as_slice).collect::<Vec<_>>(), 64, 16);
        let segment = Segment { first: 16.0, ..segment };
        chain_gains(&segment, 0.0).iter().map(|&gain| gain > 0.0).collect()
    }

    #[test]
    fn a_copy_and_a_dead_branch_are_left_out_and_a_line_of_sight_is_not() {
        assert_eq!(kept(|_, own| own), [true, true, true]);
        assert_eq!(kept(|first, _| first * Sample::new(0.1, 0.4)), [true, true, false]);
        assert_eq!(kept(|_, own| Sample::new(0.0, own.im)), [true, true, false]);
    }
}
