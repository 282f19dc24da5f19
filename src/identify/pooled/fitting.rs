//! Fits the model's constants: the mean of minus the logarithm of the true label's probability is made least.

use std::{sync::Arc, thread};

use super::{Likelihoods, Posterior, Rules, likelihoods::Aligned, model::Model};
use crate::{
    identify::{Codebook, map::Shares},
    simd::Isa,
    stats::{quantile, split_evenly},
};

/// Each constant is tried this many times larger and smaller, in one round after another.
const FACTORS: [f32; 2] = [1.5, 1.2];
/// A constant that hardly matters stays near where it began: a factor of e from there must gain this many nats in all.
const ANCHOR: f64 = 4.0;
/// A step must gain this many.
const WORTH: f64 = 0.3;
/// The test of fit refuses this part of the labels that are right.
const REFUSED: f32 = 0.003;

/// Windows of one signal, and the labels that would be right.
pub(crate) struct Case {
    pub segments: Vec<Arc<Aligned>>,
    pub shares: Shares,
    pub right: Vec<usize>,
}

/// `of` each case, on every core.
fn each<T: Send>(count: usize, of: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let threads = thread::available_parallelism().map_or(1, usize::from);
    thread::scope(|scope| {
        let parts =
            Vec::from_iter(split_evenly(0..count, threads).map(|part| scope.spawn(|| Vec::from_iter(part.map(&of)))));
        parts.into_iter().flat_map(|part| part.join().expect("the model does not panic")).collect()
    })
}

fn likelihoods(cases: &[Case], codebook: &Codebook, model: &Model) -> Vec<Likelihoods> {
    each(cases.len(), |index| {
        let mut sum = Likelihoods { shares: cases[index].shares, ..Likelihoods::default() };
        for segment in &cases[index].segments {
            sum.absorb(&Likelihoods::aligned(Isa::best(), &segment.observation, codebook, model).0);
        }
        sum
    })
}

fn loss(cases: &[Case], likelihoods: &[Likelihoods], codebook: &Codebook, rules: Rules) -> f64 {
    let of = |index: usize| {
        let posterior = Posterior::of(&likelihoods[index], codebook, rules)?;
        let right = cases[index].right.iter().map(|&code| posterior.probabilities[code]).sum::<f64>();
        Some(-right.ln())
    };
    each(cases.len(), of).into_iter().flatten().sum()
}

/// Descends along one constant at a time from those of `rules`, and tells `progress` of each step.
pub(crate) fn fit(cases: &[Case], codebook: &Codebook, mut rules: Rules, progress: impl Fn(&str, f32, f64)) -> Model {
    let mut start = rules.model;
    let start = Vec::from_iter(start.constants().into_iter().map(|(name, value)| (name, *value)));
    let cost = |mut rules: Rules, likelihoods: &[Likelihoods]| {
        let moved =
            rules.model.constants().into_iter().zip(&start).map(|((_, own), (_, start))| (*own / start).ln().powi(2));
        ANCHOR * f64::from(moved.sum::<f32>()) + loss(cases, likelihoods, codebook, rules)
    };
    // The constants from this one on act only on the sums.
    let of_the_coupling = start.iter().take_while(|(name, _)| *name != "one_beam").count();
    let mut current = likelihoods(cases, codebook, &rules.model);
    let mut least = cost(rules, &current);
    for factor in FACTORS {
        for (index, (name, _)) in start.iter().enumerate().filter(|(_, (name, _))| *name != "misfit") {
            for factor in [factor, factor.recip()] {
                let before = least;
                loop {
                    let mut tried = rules;
                    *tried.model.constants()[index].1 *= factor;
                    let changed = (index < of_the_coupling).then(|| likelihoods(cases, codebook, &tried.model));
                    match cost(tried, changed.as_ref().unwrap_or(&current)) {
                        cost if cost < least - WORTH => (rules, least) = (tried, cost),
                        _ => break,
                    }
                    current = changed.unwrap_or(current);
                }
                if least < before {
                    progress(name, *rules.model.constants()[index].1, least / cases.len() as f64);
                    break;
                }
            }
        }
    }
    let of_right = |index: usize| {
        let posterior = Posterior::of(&current[index], codebook, rules)?;
        (posterior.is_named && cases[index].right.contains(&posterior.best)).then_some(posterior.misfit)
    };
    let mut misfits = Vec::from_iter(each(cases.len(), of_right).into_iter().flatten());
    Model { misfit: rules.model.misfit * quantile(&mut misfits, 1.0 - REFUSED), ..rules.model }
}
