//! What a code's table predicts for the coupling of adjacent cells.

use nalgebra::DMatrix;

use super::code::{Axis, Code, Entry};
use crate::{
    covariance::{
        PathGains,
        coupling::{FEATURES, NORMS},
    },
    sync::fine::Pairing,
};

/// Shapes more alike than this cosine differ by less than the channel moves them.
const ALIKE: f32 = 0.97;

/// The squared norms of one pair's C, P and D, with the transmit antennas whitened.
///
/// Each is split in two parts that a channel with weak dimensions treats differently: the trace and the rest for C
/// and D, the symmetric and the antisymmetric part for P. Alamouti's P is antisymmetric, and vanishes in rank 1.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Norms {
    parts: [[f32; 2]; NORMS],
    /// Minus the covariance of the two cells' powers at one antenna, where Alamouti's is 1.
    powers: f32,
    /// C or P add to that covariance, so the phases of the transmit antennas can give it either sign.
    pub either_sign: bool,
}

impl Norms {
    /// What a channel that passes this much leaves of each feature, on average over unitary turns of `rank` antennas.
    pub fn through(self, PathGains { all, diagonal }: PathGains, rank: usize) -> [f32; FEATURES] {
        let t = rank as f32;
        let hermitian = [diagonal / t, (all - diagonal / t) / (t * t - 1.0).max(1.0)];
        let transposed = [(all + diagonal) / (t * (t + 1.0)), (all - diagonal) / (t * (t - 1.0)).max(1.0)];
        let of =
            |feature: usize, gains: [f32; 2]| self.parts[feature][0] * gains[0] + self.parts[feature][1] * gains[1];
        [of(0, hermitian), of(1, transposed), of(2, hermitian), self.powers]
    }

    fn totals(self) -> [f32; NORMS] {
        self.parts.map(|[first, second]| first + second)
    }
}

/// One way in which a code can appear, with its prior probability.
#[derive(Debug, Clone)]
pub(super) struct Variant {
    /// By the position of the pair's lower carrier in the codeword.
    pub positions: Vec<Norms>,
    pub prior: f64,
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
        let len = code.carriers();
        let own = |row: usize| correlation(code.row(row), code.row(row), |a, b| a.conjugated == b.conjugated);
        let eigen = ((0..len).map(own).sum::<DMatrix<f32>>() / len as f32).symmetric_eigen();
        let kept: Vec<usize> = (0..code.transmit_antennas()).filter(|&index| eigen.eigenvalues[index] > 1e-4).collect();
        let whitener = DMatrix::from_fn(kept.len(), code.transmit_antennas(), |row, antenna| {
            eigen.eigenvectors[(antenna, kept[row])] / eigen.eigenvalues[kept[row]].sqrt()
        });
        let white = |matrix: DMatrix<f32>| &whitener * matrix * whitener.transpose();
        let by_trace = |matrix: DMatrix<f32>| {
            let trace = matrix.trace().powi(2) / kept.len() as f32;
            [trace, matrix.norm_squared() - trace]
        };
        let by_symmetry =
            |matrix: DMatrix<f32>| [1.0, -1.0].map(|sign| (&matrix + matrix.transpose() * sign).norm_squared() / 4.0);
        let powers =
            |row: usize| if row + 1 < len { power_coupling(code.row(row), code.row(row + 1)) } else { (0.0, false) };
        let positions = |real: bool| -> Vec<Norms> {
            // The last carrier's neighbour belongs to the next codeword, whose symbols are others.
            let shared = |row: usize, alike: bool| {
                let counts = |a: Entry, b: Entry| row + 1 < len && (real || (a.conjugated == b.conjugated) == alike);
                white(correlation(code.row(row), code.row(row + 1), counts))
            };
            (0..len)
                .map(|row| Norms {
                    parts: [
                        by_trace(shared(row, true)),
                        by_symmetry(shared(row, false)),
                        by_trace(white(own(row) - own(row + 1))),
                    ],
                    powers: powers(row).0,
                    either_sign: powers(row).1,
                })
                .collect()
        };

        let mut signature = Self {
            rank: kept.len(),
            carrier_rank: (0..len).map(|row| own(row).rank(1e-4)).max().unwrap_or(1),
            pairing: if code.axis() == Axis::Time { Pairing::Symbols(len) } else { Pairing::Carriers },
            variants: Vec::new(),
        };
        // BPSK makes a symbol its own conjugate, and swapped I and Q mirror the spectrum.
        for (real, prior) in [(false, 0.85), (true, 0.15)] {
            let forward = positions(real);
            if len == 2 && !real && code.axis() == Axis::Frequency {
                // Where pilots move the pairing from symbol to symbol, each pair is a codeword half of the time.
                let parts = std::array::from_fn(|f| {
                    [0, 1].map(|part| (forward[0].parts[f][part] + forward[1].parts[f][part]) / 4.0)
                });
                signature.add(vec![Norms { parts, powers: forward[0].powers / 2.0, ..forward[0] }], 0.15);
            }
            // Mirrored, the pair between two codewords is still the last.
            let mirrored = match code.axis() {
                Axis::Frequency => forward[..len - 1].iter().rev().chain(forward.last()).copied().collect(),
                Axis::Time => forward.clone(),
            };
            signature.add(forward, prior * 0.7);
            signature.add(mirrored, prior * 0.3);
        }
        let total: f64 = signature.variants.iter().map(|variant| variant.prior).sum();
        signature.variants.iter_mut().for_each(|variant| variant.prior /= total);
        signature
    }

    /// With any constellation, some adjacent cells carry a symbol alike. One beam then still shows C.
    pub fn has_alike(&self) -> bool {
        self.variants.iter().all(|variant| variant.positions.iter().any(|norms| norms.totals()[0] > 1e-3))
    }

    pub fn is_coded(&self) -> bool {
        !self.variants.is_empty()
    }

    fn add(&mut self, positions: Vec<Norms>, prior: f64) {
        if positions.iter().all(|norms| norms.totals().iter().all(|&total| total < 1e-3)) {
            return;
        }
        match self.variants.iter_mut().find(|variant| likeness(&variant.positions, &positions) > 0.9999) {
            Some(same) => same.prior += prior,
            None => self.variants.push(Variant { positions, prior }),
        }
    }

    /// Whether the receiver would see the same for both, with complex symbols and the spectrum either way round.
    pub fn resembles(&self, other: &Self) -> bool {
        let usual = |signature: &Self| {
            signature.variants.iter().filter(|variant| variant.prior > 0.2).cloned().collect::<Vec<_>>()
        };
        let (own, others) = (usual(self), usual(other));
        let same_shape = self.pairing.phases().min(2) == other.pairing.phases().min(2)
            && own.iter().any(|own| others.iter().any(|other| likeness(&own.positions, &other.positions) > ALIKE));
        self.rank == other.rank && (same_shape || (own.is_empty() && others.is_empty()))
    }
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

/// `-cov(|y1|^2, |y2|^2) / E |y1|^2 E |y2|^2` for two rows heard by one antenna, over Alamouti's third; and whether C
/// or P add to it.
///
/// The covariance is `|h^T C h*|^2 + |h^T P h|^2` plus the kurtosis, here QPSK's -1, times the product of each symbol's powers
/// in the two cells. Every term is averaged over a Rayleigh channel `h`.
fn power_coupling(x: &[Option<Entry>], y: &[Option<Entry>]) -> (f32, bool) {
    let [alike, conjugate] =
        [true, false].map(|alike| correlation(x, y, |a, b| (a.conjugated == b.conjugated) == alike));
    let second_order =
        alike.trace().powi(2) + alike.norm_squared() + (&conjugate + conjugate.transpose()).norm_squared() / 2.0;
    let product = |counts: &dyn Fn(Entry, Entry) -> bool| {
        let pairs = x.iter().enumerate().flat_map(|(i, a)| y.iter().enumerate().map(move |(j, b)| (i == j, a.zip(*b))));
        pairs
            .filter(|(_, both)| both.is_some_and(|(a, b)| counts(a, b)))
            .map(|(same, _)| 1.0 + f32::from(same))
            .sum::<f32>()
    };
    (3.0 * (product(&|a, b| a.symbol == b.symbol) - second_order) / product(&|_, _| true), second_order > 0.0)
}

/// The greatest cosine between two repeating patterns, over their shifts. D counts a quarter, as it is four times P.
fn likeness(a: &[Norms], b: &[Norms]) -> f32 {
    let at = |pattern: &[Norms], position: usize| {
        let [alike, conjugate, switching] = pattern[position % pattern.len()].totals();
        [alike, conjugate, switching / 4.0]
    };
    let dot = |x: &[Norms], y: &[Norms], shift: usize| -> f32 {
        (0..a.len() * b.len())
            .flat_map(|position| at(x, position).into_iter().zip(at(y, position + shift)))
            .map(|(x, y)| x * y)
            .sum()
    };
    (0..b.len()).map(|shift| dot(a, b, shift)).fold(0.0, f32::max) / (dot(a, a, 0) * dot(b, b, 0)).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn signature(name: &str) -> Signature {
        Signature::of(Code::built_in().iter().find(|code| code.name() == name).unwrap())
    }

    /// The likeliest variant's totals, rounded, from its strongest position on.
    fn pattern(name: &str, feature: usize) -> Vec<f32> {
        let variant = signature(name).variants.into_iter().max_by(|a, b| a.prior.total_cmp(&b.prior)).unwrap();
        let mut values: Vec<f32> =
            variant.positions.iter().map(|norms| (norms.totals()[feature] * 100.0).round() / 100.0).collect();
        let strongest = crate::stats::peak(values.iter().copied()).0;
        values.rotate_left(strongest);
        values
    }

    #[test]
    fn alamouti_shares_two_conjugated_symbols_in_every_other_pair() {
        assert_eq!([0, 1, 2].map(|feature| pattern("AL", feature)), [[0.0, 0.0], [2.0, 0.0], [0.0, 0.0]]);
    }

    #[test]
    fn fstd_couples_like_alamouti_and_switches_between_its_pairs() {
        assert_eq!((pattern("FSTD", 1), pattern("FSTD", 2)), (vec![8.0, 0.0, 8.0, 0.0], vec![16.0, 0.0, 16.0, 0.0]));
        assert_eq!((signature("FSTD").rank, signature("FSTD").carrier_rank), (4, 2));
    }

    #[test]
    fn the_coupling_of_powers_follows_from_each_table() {
        let powers = |name: &str| {
            let likeliest = signature(name).variants.into_iter().max_by(|a, b| a.prior.total_cmp(&b.prior)).unwrap();
            likeliest.positions.iter().map(|norms| norms.powers).collect::<Vec<_>>()
        };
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
