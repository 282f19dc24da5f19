//! What a code's table predicts for the coupling of adjacent cells, in each way that the code may appear.

use nalgebra::DMatrix;

use super::code::{Axis, Code, Entry};
use crate::covariance::fine::Pairing;

/// Shapes more alike than this cosine differ by less than the channel moves them.
const ALIKE: f32 = 0.97;
/// Judgements, as all priors here: that the constellation is real, and that swapped I and Q mirror the spectrum.
const REAL: f64 = 0.1;
const MIRRORED: f64 = 0.3;

/// Pilots move the codewords: in a part of the symbols, which averages the matrices, and in a part of the band, which averages
/// their norms. Each entry has those two parts, and the prior for a codeword of two cells and for a longer one.
///
/// The second is LTE's, a third of whose symbols have pilots. DVB-T2 gives the last, and sends only the short codeword.
const SLIPS: [(f32, f32, [f64; 2]); 4] =
    [(0.0, 0.0, [0.5, 0.71]), (0.35, 0.0, [0.2, 0.2]), (0.0, 0.5, [0.05, 0.04]), (0.4, 1.0, [0.25, 0.05])];

/// With a pilot on every third carrier, this part of the pairs is of two data cells.
const BETWEEN_PILOTS: f32 = 1.0 / 3.0;

/// The squared norms of one pair's C, P and D, with the transmit antennas whitened, in the parts that a channel keeps apart;
/// and minus the covariance of the two cells' powers at one antenna, where Alamouti's is 1.
pub(super) type Parts = [f32; PARTS];
pub(super) const PARTS: usize = 8;
pub(super) const C_TRACE: usize = 0;
pub(super) const C_SYMMETRIC: usize = 1;
pub(super) const C_ANTISYMMETRIC: usize = 2;
pub(super) const P_SYMMETRIC: usize = 3;
/// Alamouti's P. It vanishes in one beam.
pub(super) const P_ANTISYMMETRIC: usize = 4;
pub(super) const D_TRACE: usize = 5;
pub(super) const D_REST: usize = 6;
pub(super) const OF_POWERS: usize = 7;

/// One way in which a code can appear, with its prior probability.
#[derive(Debug, Clone)]
pub(super) struct Variant {
    /// By the position of the pair's first cell in the codeword.
    pub positions: Vec<Parts>,
    pub prior: f64,
    /// With complex symbols and no pilots.
    is_plain: bool,
}

#[derive(Debug, Clone)]
pub(super) struct Signature {
    /// The independent transmit antennas, and the most that any one carrier uses.
    pub rank: usize,
    pub carrier_rank: usize,
    pub pairing: Pairing,
    /// None if no adjacent cells are coupled.
    pub variants: Vec<Variant>,
}

impl Signature {
    pub fn of(code: &Code) -> Self {
        let (len, along_time) = (code.carriers(), code.axis() == Axis::Time);
        let own = |row: usize| correlation(code.row(row), code.row(row), |a, b| a.conjugated == b.conjugated);
        let eigen = ((0..len).map(own).sum::<DMatrix<f32>>() / len as f32).symmetric_eigen();
        let kept: Vec<usize> = (0..code.transmit_antennas()).filter(|&index| eigen.eigenvalues[index] > 1e-4).collect();
        let whitener = DMatrix::from_fn(kept.len(), code.transmit_antennas(), |row, antenna| {
            eigen.eigenvectors[(antenna, kept[row])] / eigen.eigenvalues[kept[row]].sqrt()
        });
        let mut signature = Self {
            rank: kept.len(),
            carrier_rank: (0..len).map(|row| own(row).rank(1e-4)).max().unwrap_or(1),
            pairing: if along_time { Pairing::Symbols(len) } else { Pairing::Carriers },
            variants: Vec::new(),
        };
        for (real, prior) in [(false, 1.0 - REAL), (true, REAL)] {
            let pair = |row: usize| {
                // The last cell's neighbour belongs to the next codeword, whose symbols are others.
                let (x, y, is_inside) = (code.row(row), code.row(row + 1), row + 1 < len);
                let shared = |alike: bool| {
                    correlation(x, y, |a, b| is_inside && (real || (a.conjugated == b.conjugated) == alike))
                };
                let matrices = [shared(true), shared(false), own(row) - own(row + 1)];
                let powers = if is_inside { power_coupling(x, y, &matrices, real) } else { 0.0 };
                (matrices.map(|matrix| &whitener * matrix * whitener.transpose()), powers)
            };
            let pairs: Vec<_> = (0..len).map(pair).collect();
            for (in_symbols, in_band, priors) in SLIPS.into_iter().take(if along_time { 1 } else { SLIPS.len() }) {
                let (positions, prior) = (slipped(&pairs, in_symbols, in_band), prior * priors[usize::from(len > 2)]);
                // Mirrored, the pair between two codewords is still the last.
                let mut mirrored = positions.clone();
                mirrored[..if along_time { 0 } else { len - 1 }].reverse();
                let is_plain = !real && in_symbols + in_band == 0.0;
                signature.add(Variant { positions, prior: prior * (1.0 - MIRRORED), is_plain });
                signature.add(Variant { positions: mirrored, prior: prior * MIRRORED, is_plain });
            }
        }
        let total: f64 = signature.variants.iter().map(|variant| variant.prior).sum();
        signature.variants.iter_mut().for_each(|variant| variant.prior /= total);
        signature
    }

    pub fn is_coded(&self) -> bool {
        !self.variants.is_empty()
    }

    fn add(&mut self, variant: Variant) {
        if variant.positions.iter().all(|parts| parts[..OF_POWERS].iter().all(|&part| part < 1e-3)) {
            return;
        }
        let is_same =
            |other: &&mut Variant| likeness(&other.positions, &variant.positions, |parts| parts.to_vec()) > 0.9999;
        match self.variants.iter_mut().find(is_same) {
            Some(same) => same.prior += variant.prior,
            None => self.variants.push(variant),
        }
    }

    /// Whether the receiver would see the same for both, with complex symbols and the spectrum either way round.
    pub fn resembles(&self, other: &Self) -> bool {
        // D counts a quarter, as it is four times P. Along time C has a phase of its own, which hides its sign.
        let norms = |parts: &Parts| {
            let [trace, symmetric, antisymmetric, p_symmetric, p_antisymmetric, d_trace, d_rest, _] = *parts;
            vec![trace + symmetric + antisymmetric, p_symmetric + p_antisymmetric, (d_trace + d_rest) / 4.0]
        };
        let with_signs = |parts: &Parts| {
            let of_c = (parts[C_TRACE] + parts[C_SYMMETRIC] - parts[C_ANTISYMMETRIC])
                * f32::from(self.pairing == Pairing::Carriers);
            [norms(parts), vec![of_c, parts[P_SYMMETRIC] - parts[P_ANTISYMMETRIC]]].concat()
        };
        let [own, others] =
            [self, other].map(|signature| Vec::from_iter(signature.variants.iter().filter(|one| one.is_plain)));
        let is_alike = |a: &[Parts], b: &[Parts]| likeness(a, b, norms).min(likeness(a, b, with_signs)) > ALIKE;
        let same_shape = self.pairing.phases().min(2) == other.pairing.phases().min(2)
            && own.iter().any(|own| others.iter().any(|other| is_alike(&own.positions, &other.positions)));
        self.rank == other.rank && (same_shape || (own.is_empty() && others.is_empty()))
    }
}

/// The parts at each position, given its C, P, D and powers, if the codewords lie anywhere in these parts of the symbols and
/// of the band.
fn slipped(pairs: &[([DMatrix<f32>; 3], f32)], in_symbols: f32, in_band: f32) -> Vec<Parts> {
    let (len, moved) = (pairs.len() as f32, in_symbols * BETWEEN_PILOTS);
    let means = [0, 1, 2].map(|index| pairs.iter().map(|pair| &pair.0[index]).sum::<DMatrix<f32>>() / len);
    let mean_powers = pairs.iter().map(|pair| pair.1).sum::<f32>() / len;
    let parts = |(matrices, powers): &([DMatrix<f32>; 3], f32)| {
        let [c, p, d] = [0, 1, 2].map(|index| &matrices[index] * (1.0 - in_symbols) + &means[index] * moved);
        let trace = |matrix: &DMatrix<f32>| matrix.trace().powi(2) / matrix.nrows() as f32;
        let half = |matrix: &DMatrix<f32>, sign: f32| (matrix + matrix.transpose() * sign).norm_squared() / 4.0;
        let powers = powers * (1.0 - in_symbols) + mean_powers * moved;
        [
            trace(&c),
            half(&c, 1.0) - trace(&c),
            half(&c, -1.0),
            half(&p, 1.0),
            half(&p, -1.0),
            trace(&d),
            d.norm_squared() - trace(&d),
            powers,
        ]
    };
    let positions: Vec<Parts> = pairs.iter().map(parts).collect();
    let mean: Parts = std::array::from_fn(|part| positions.iter().map(|parts| parts[part]).sum::<f32>() / len);
    positions
        .iter()
        .map(|parts| std::array::from_fn(|part| parts[part] + in_band * (mean[part] - parts[part])))
        .collect()
}

/// `E[x y^T]` for two rows of a table, where `counts` says which entries with one symbol correlate.
fn correlation(x: &[Option<Entry>], y: &[Option<Entry>], counts: impl Fn(Entry, Entry) -> bool) -> DMatrix<f32> {
    DMatrix::from_fn(x.len(), y.len(), |row, column| match (x[row], y[column]) {
        (Some(a), Some(b)) if a.symbol == b.symbol && counts(a, b) => {
            if a.negated == b.negated {
                1.0
            } else {
                -1.0
            }
        }
        _ => 0.0,
    })
}

/// `-cov(|y1|^2, |y2|^2) / E |y1|^2 E |y2|^2` for two rows heard by one antenna, over Alamouti's third.
///
/// The covariance is `|h^T C h*|^2 + |h^T P h|^2` plus the kurtosis, QPSK's -1 or BPSK's -2, times the product of each symbol's
/// powers in the two cells. Every term is averaged over a Rayleigh channel `h`.
fn power_coupling(x: &[Option<Entry>], y: &[Option<Entry>], [c, p, _]: &[DMatrix<f32>; 3], real: bool) -> f32 {
    let second_order = c.trace().powi(2) + c.norm_squared() + (p + p.transpose()).norm_squared() / 2.0;
    let product = |counts: &dyn Fn(Entry, Entry) -> bool| {
        let pairs = x.iter().enumerate().flat_map(|(i, a)| y.iter().enumerate().map(move |(j, b)| (i == j, a.zip(*b))));
        pairs
            .filter(|(_, both)| both.is_some_and(|(a, b)| counts(a, b)))
            .map(|(same, _)| 1.0 + f32::from(same))
            .sum::<f32>()
    };
    3.0 * ((1.0 + f32::from(real)) * product(&|a, b| a.symbol == b.symbol) - second_order) / product(&|_, _| true)
}

/// The greatest cosine between what is `seen` of two repeating patterns, over their shifts.
fn likeness(a: &[Parts], b: &[Parts], seen: impl Fn(&Parts) -> Vec<f32>) -> f32 {
    let [a, b] = [a, b].map(|pattern| Vec::from_iter(pattern.iter().map(&seen)));
    let dot = |x: &[Vec<f32>], y: &[Vec<f32>], shift: usize| -> f32 {
        let both = x.iter().cycle().zip(y.iter().cycle().skip(shift)).take(a.len() * b.len());
        both.flat_map(|(x, y)| x.iter().zip(y)).map(|(x, y)| x * y).sum()
    };
    (0..b.len()).map(|shift| dot(&a, &b, shift)).fold(0.0, f32::max) / (dot(&a, &a, 0) * dot(&b, &b, 0)).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn signature(name: &str) -> Signature {
        Signature::of(Code::built_in().iter().find(|code| code.name() == name).unwrap())
    }

    /// One part at each position of the plain variant, rounded.
    fn pattern(signature: &Signature, part: usize) -> Vec<f32> {
        signature.variants[0].positions.iter().map(|parts| (parts[part] * 100.0).round() / 100.0).collect()
    }

    #[test]
    fn alamouti_shares_two_conjugated_symbols_in_every_other_pair_and_its_minus_sign_makes_p_antisymmetric() {
        let without_sign = Signature::of(&Code::new("x", &["a b*", "b a*"]).unwrap());
        for (signature, own) in [(signature("AL"), P_ANTISYMMETRIC), (without_sign, P_SYMMETRIC)] {
            assert!((0..OF_POWERS).all(|part| pattern(&signature, part) == [if part == own { 2.0 } else { 0.0 }, 0.0]));
        }
    }

    #[test]
    fn fstd_couples_like_alamouti_and_switches_between_its_pairs() {
        let fstd = signature("FSTD");
        assert_eq!(
            [P_ANTISYMMETRIC, D_REST].map(|part| pattern(&fstd, part)),
            [[8.0, 0.0, 8.0, 0.0], [0.0, 16.0, 0.0, 16.0]]
        );
        assert_eq!((fstd.rank, fstd.carrier_rank), (4, 2));
    }

    #[test]
    fn the_coupling_of_powers_follows_from_each_table() {
        let powers = |name: &str| pattern(&signature(name), OF_POWERS);
        assert_eq!([powers("AL"), powers("STBC")], [[1.0, 0.0]; 2]);
        assert_eq!((powers("FSTD"), powers("SFBC3")), (vec![1.0, 0.0, 1.0, 0.0], vec![0.75, 0.0, 0.0, 0.0]));
    }

    #[test]
    fn the_variants_of_a_code_share_one_prior() {
        for signature in Code::built_in().iter().map(Signature::of).filter(Signature::is_coded) {
            assert!((signature.variants.iter().map(|variant| variant.prior).sum::<f64>() - 1.0).abs() < 1e-9);
        }
    }

    #[test]
    fn multiplexing_has_only_a_rank() {
        assert!(signature("SM3").variants.is_empty() && signature("SM3").rank == 3);
    }

    #[test]
    fn no_built_in_code_resembles_another() {
        let all: Vec<_> = crate::identify::Codebook::built_in().signatures;
        for (index, own) in all.iter().enumerate() {
            assert!(all.iter().enumerate().all(|(other, signature)| own.resembles(signature) == (other == index)));
        }
    }
}
