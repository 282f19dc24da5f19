//! Feature vectors, the decision tree and its step distance (31 to 33), and the bound on its accuracy (35).

use std::collections::{BTreeMap, BTreeSet};

use crate::{Code, identify::code::PAPER_POOL};

/// The real dimensions that a code fills on each pair of adjacent carriers.
#[derive(Debug)]
pub(super) struct Features {
    pub label: &'static str,
    /// By the position of the pair's lower carrier in the codeword.
    dimensions: Vec<usize>,
}

impl Features {
    /// Two dimensions for each data symbol that the pair carries. A pair across two codewords shares none.
    fn of(label: &'static str, code: &Code) -> Self {
        let count = |position: usize| {
            let symbols = |carrier: usize| {
                code.row(carrier).iter().flatten().map(move |entry| (carrier / code.carriers(), entry.symbol))
            };
            2 * symbols(position).chain(symbols(position + 1)).collect::<BTreeSet<_>>().len()
        };
        Self { label, dimensions: (0..code.carriers()).map(count).collect() }
    }

    fn codebook() -> Vec<Self> {
        let label = |code: &Code| PAPER_POOL.into_iter().find(|&label| label == code.name());
        Code::built_in().iter().filter_map(|code| Some(Self::of(label(code)?, code))).collect()
    }

    pub fn at(&self, carrier: usize) -> usize {
        self.dimensions[carrier % self.dimensions.len()]
    }
}

#[derive(Debug)]
pub(super) enum Branch {
    Code(Features),
    Node(Node),
}

/// A choice by the dimension of every `period`th pair, from `first` on.
#[derive(Debug)]
pub(super) struct Node {
    first: usize,
    pub period: usize,
    /// Smallest dimension first.
    branches: Vec<(usize, Branch)>,
}

impl Node {
    /// Every other pair sorts the codes into groups. The pairs across codewords then split each group.
    pub fn root() -> Self {
        Self::split(Features::codebook(), 0, 2)
    }

    fn split(codes: Vec<Features>, first: usize, period: usize) -> Self {
        let mut groups: BTreeMap<usize, Vec<Features>> = BTreeMap::new();
        codes.into_iter().for_each(|code| groups.entry(code.at(first)).or_default().push(code));
        let branch = |mut group: Vec<Features>| {
            if group.len() == 1 {
                return Branch::Code(group.remove(0));
            }
            let longest = group.iter().map(|code| code.dimensions.len()).fold(1, usize::max);
            Branch::Node(Self::split(group, longest - 1, longest))
        };
        let branches = groups.into_iter().map(|(dimension, group)| (dimension, branch(group))).collect();
        Self { first, period, branches }
    }

    /// The lower carrier of each pair that this choice needs.
    pub fn pairs(&self, carriers: usize) -> impl Iterator<Item = usize> {
        (self.first..carriers.saturating_sub(1)).step_by(self.period)
    }

    /// Only estimates above a branch's dimension count against it, as noise hides dimensions far more often than it
    /// adds them. A tie goes to the smaller dimension.
    pub fn nearest(&self, found: &[usize], tolerated: usize) -> &Branch {
        let distance = |expected: usize| found.iter().filter(|&&found| found > expected).count().abs_diff(tolerated);
        let nearest = (0..self.branches.len()).min_by_key(|&index| distance(self.branches[index].0));
        &self.branches[nearest.unwrap_or(0)].1
    }

    /// The chance of passing every level down to a code, or `None` if it is not below this node.
    fn bound(&self, label: &str, carriers: usize, false_alarm: f64) -> Option<f64> {
        let below = self.branches.iter().find_map(|(_, branch)| match branch {
            Branch::Code(code) => (code.label == label).then_some(1.0),
            Branch::Node(node) => node.bound(label, carriers, false_alarm),
        })?;
        Some(below * binomial_at_most(tolerated(carriers, false_alarm), self.pairs(carriers).count(), false_alarm))
    }
}

/// The overestimates that false alarms are expected to cause.
pub(super) fn tolerated(carriers: usize, false_alarm: f64) -> usize {
    (carriers as f64 * false_alarm).ceil() as usize
}

/// The paper's weak upper bound on naming a code rightly: the chance that no level of the tree sees more false alarms
/// than it tolerates. It is 0 for a code outside the paper's seven.
pub(crate) fn upper_bound(label: &str, carriers: usize, false_alarm: f64) -> f64 {
    Node::root().bound(label, carriers, false_alarm).unwrap_or(0.0)
}

/// Summed from logarithms, because with thousands of trials the first terms underflow.
fn binomial_at_most(most: usize, trials: usize, chance: f64) -> f64 {
    let ln_factorial = |count: usize| libm::lgamma(count as f64 + 1.0);
    let term = |hits: usize| {
        let ways = ln_factorial(trials) - ln_factorial(hits) - ln_factorial(trials - hits);
        (ways + hits as f64 * chance.ln() + (trials - hits) as f64 * (-chance).ln_1p()).exp()
    };
    (0..=most.min(trials)).map(term).sum::<f64>().min(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tables_give_the_papers_feature_vectors() {
        let published = [
            ("SA", [4; 8]),
            ("SM2", [8; 8]),
            ("SM3", [12; 8]),
            ("AL", [4, 8, 4, 8, 4, 8, 4, 8]),
            ("SFBC1", [8, 8, 8, 8, 8, 8, 8, 12]),
            ("SFBC2", [6, 6, 6, 8, 6, 6, 6, 8]),
            ("SFBC3", [6, 6, 6, 10, 6, 6, 6, 10]),
        ];
        let codebook = Features::codebook();
        let derived: Vec<_> = codebook.iter().map(|code| (code.label, std::array::from_fn(|at| code.at(at)))).collect();
        assert_eq!(derived, published);
    }

    fn outline(node: &Node) -> String {
        let branch = |(dimension, branch): &(usize, Branch)| match branch {
            Branch::Code(code) => format!("{dimension}:{}", code.label),
            Branch::Node(node) => format!("{dimension}:{}", outline(node)),
        };
        format!("{}+{}i({})", node.first, node.period, node.branches.iter().map(branch).collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn the_tree_is_the_papers() {
        let published = "0+2i(4:1+2i(4:SA 8:AL) 6:3+4i(8:SFBC2 10:SFBC3) 8:7+8i(8:SM2 12:SFBC1) 12:SM3)";
        assert_eq!(outline(&Node::root()), published);
    }

    #[test]
    fn underestimates_cost_nothing_and_a_few_overestimates_are_tolerated() {
        let root = Node::root();
        let chosen = |found: &[usize]| {
            root.branches.iter().find(|(_, branch)| std::ptr::eq(branch, root.nearest(found, 1))).unwrap().0
        };
        assert_eq!(chosen(&[0, 1, 2, 7, 7, 7]), 8);
        assert_eq!(chosen(&[4, 4, 4, 4, 5, 5]), 4);
        assert_eq!(chosen(&[4, 4, 4, 5, 5, 5]), 6);
        assert_eq!(chosen(&[]), 4);
    }

    #[test]
    fn the_bound_multiplies_the_levels_that_a_code_passes() {
        // At 1e-3 one false alarm is tolerated, among 64 pairs at the top and 15 below.
        let level = |pairs: i32| 0.999f64.powi(pairs) + f64::from(pairs) * 0.001 * 0.999f64.powi(pairs - 1);
        assert!((upper_bound("SM3", 128, 1e-3) - level(64)).abs() < 1e-12);
        assert!((upper_bound("SFBC1", 128, 1e-3) - level(64) * level(15)).abs() < 1e-12);
        assert!((binomial_at_most(2048, 4097, 0.5) - 0.5).abs() < 1e-9);
    }
}
