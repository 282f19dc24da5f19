//! The method of Gao, Li, Dobre and Al-Dhahir (arXiv 1803.05053). Equation numbers are the paper's.
//!
//! A serial test counts the signal dimensions in the real covariance of adjacent carriers, and a decision tree picks
//! the code whose counts are nearest. The paper has no confidence, so this one says how well the counts fit: it is
//! 1/7, a guess, when no pair has the dimension that the winner predicts, and rises in a straight line to 1 when all
//! do, at the level of the tree that fits worse. It is a measure of fit, not a calibrated probability.

mod batch;
mod serial;
#[cfg(test)]
mod tests;
mod tracy_widom;
mod tree;

pub(crate) use self::tree::upper_bound;
use self::{
    serial::SerialTest,
    tree::{Branch, Features, Node},
};
use super::code::PAPER_POOL;
use crate::{Dimension, Evidence, Observed, Score, simd::Isa};

/// Writes the covariance of one pair of carriers.
type Pair<'a> = &'a dyn Fn(usize, &mut [f32]);

/// Always one of the paper's seven codes.
#[derive(Debug, Clone)]
pub(crate) struct PaperVerdict {
    pub label: &'static str,
    pub confidence: f64,
    /// Without `eigenvalues_db`, which the method does not use.
    pub evidence: Evidence,
}

/// The identifier, with its thresholds and scratch space.
pub(crate) struct Paper {
    isa: Isa,
    false_alarm: f64,
    root: Node,
    /// For the latest size of matrix and symbol count.
    test: Option<SerialTest>,
}

/// The dimensions estimated at one level of the tree, each with its pair's lower carrier.
type Estimates = Vec<(usize, usize)>;

impl Paper {
    /// `false_alarm` is the chance that the serial test takes noise for a dimension, from 1e-9 to 0.5.
    pub fn new(isa: Isa, false_alarm: f64) -> Self {
        Self { isa, false_alarm, root: Node::root(), test: None }
    }

    /// `carriers` counts occupied carriers from the start of a codeword. `pair(k, out)` writes, row by row, the
    /// covariance over `symbols` of [Re y(k); Im y(k); Re y(k+1); Im y(k+1)], which has `4 * antennas` rows.
    /// A matrix that is zero or not finite counts as having no signal.
    pub fn decide(&mut self, antennas: usize, symbols: usize, carriers: usize, pair: Pair) -> PaperVerdict {
        self.test.take_if(|test| !test.suits(4 * antennas, symbols));
        let test = self.test.get_or_insert_with(|| SerialTest::new(self.isa, 4 * antennas, symbols, self.false_alarm));
        let tolerated = tree::tolerated(carriers, self.false_alarm);
        let mut levels: Vec<Estimates> = Vec::new();
        let mut node = &self.root;
        let winner = loop {
            let pairs: Vec<usize> = node.pairs(carriers).collect();
            let found = test.dimensions(&pairs, pair);
            let branch = node.nearest(&found, tolerated);
            levels.push(pairs.into_iter().zip(found).collect());
            match branch {
                Branch::Code(code) => break code,
                Branch::Node(next) => node = next,
            }
        };
        let fit = levels.iter().map(|estimates| share_fitting(estimates, winner)).fold(1.0, f64::min);
        let guess = (1.0 - fit) / PAPER_POOL.len() as f64;
        let others = PAPER_POOL.into_iter().filter(|&label| label != winner.label).map(|label| (label, guess));
        let scores = [(winner.label, fit + guess)].into_iter().chain(others);
        let evidence = Evidence {
            signature_of: winner.label.to_owned(),
            scores: scores.map(|(label, probability)| Score { label: label.to_owned(), probability }).collect(),
            dimensions: mean_by_position(&levels.concat(), node.period, winner),
            ..Evidence::default()
        };
        PaperVerdict { label: winner.label, confidence: fit + guess, evidence }
    }
}

fn share_fitting(estimates: &Estimates, code: &Features) -> f64 {
    let fitting = estimates.iter().filter(|&&(carrier, found)| found == code.at(carrier)).count();
    fitting as f64 / estimates.len().max(1) as f64
}

fn mean_by_position(estimates: &Estimates, period: usize, code: &Features) -> Vec<Dimension> {
    let mean = |position: usize| {
        let here = estimates.iter().filter(|(carrier, _)| carrier % period == position);
        let (sum, count) = here.fold((0, 0), |(sum, count), (_, found)| (sum + found, count + 1));
        let value = Observed { measured: sum as f64 / f64::from(count), expected: code.at(position) as f64 };
        (count > 0).then_some(Dimension { position, value })
    };
    (0..period).filter_map(mean).collect()
}
