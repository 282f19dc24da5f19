//! From a region's class to its label, with what the whole segment says of the codes in it.

use super::{Area, Class, Map};
use crate::identify::{
    Codebook,
    pooled::{Inference, Posterior},
};

/// The regions of a class take the segment's own label if that is of their class, and they are this share of its cells.
const DOMINANT: f32 = 0.75;

/// The probability of each code in a region, and whether more streams than the likeliest has cannot be excluded.
#[derive(Debug, Clone)]
pub(crate) struct Named {
    pub probabilities: Vec<f64>,
    pub lower_bound: bool,
}

impl From<&Posterior> for Named {
    fn from(posterior: &Posterior) -> Self {
        let mut probabilities = posterior.probabilities.clone();
        // The counts that a lower bound leaves open are part of its label.
        let others = (1.0 - posterior.confidence) / (1.0 - probabilities[posterior.best]).max(1e-9);
        probabilities.iter_mut().for_each(|probability| *probability *= others);
        probabilities[posterior.best] = posterior.confidence;
        Self { probabilities, lower_bound: posterior.lower_bound }
    }
}

/// For each [`Class`], which code a region of that class has.
pub(crate) struct Naming {
    classes: [Named; 3],
    /// A region's class does not settle its code, so one that is large enough should be examined like a segment.
    pub is_open: [bool; 3],
}

impl Naming {
    /// `dimensions` is how many the segment's signal has.
    pub fn of(map: &Map, segment: &Inference, codebook: &Codebook, dimensions: usize) -> Self {
        let (likelihoods, codes) = (&segment.likelihoods, codebook.codes.len());
        let evenly = |streams: std::ops::Range<usize>, mass: f64| {
            let mut probabilities = vec![0.0; codes];
            streams
                .clone()
                .filter_map(|count| codebook.multiplexing(count))
                .for_each(|code| probabilities[code] = mass / streams.len() as f64);
            probabilities
        };
        let other_code = likelihoods.shows_other_code(codebook);
        let mut classes = [
            // One antenna cannot count streams.
            Named {
                probabilities: evenly(1..if likelihoods.live_antennas > 1 { 2 } else { 5 }, 1.0),
                lower_bound: false,
            },
            Named {
                probabilities: evenly(2..3, if other_code { 0.5 } else { 1.0 }),
                lower_bound: dimensions > 2 || likelihoods.live_antennas == 2,
            },
            Named { probabilities: likelihoods.among_coupled(codebook), lower_bound: false },
        ];
        let mut is_open = [false, other_code || dimensions > 2, dimensions > 2];
        let busy: usize = map.areas.iter().map(Area::cells).sum();
        let sees_coupling = map.areas.iter().any(|area| area.class().0 == Class::Coupled);
        for class in Class::ALL {
            let cells: usize = map.areas.iter().filter(|area| area.class().0 == class).map(Area::cells).sum();
            // Tiles take a code that they cannot see for none, so a coded segment also speaks for a dominant class without one.
            let speaks = |best: usize| {
                let is_unseen = codebook.class_of(best) != Class::Coupled || !sees_coupling;
                codebook.class_of(best) == class
                    || (codebook.signatures[best].is_coded() && class != Class::Coupled && is_unseen)
            };
            if let Some(posterior) =
                segment.named().filter(|posterior| speaks(posterior.best) && cells as f32 >= DOMINANT * busy as f32)
            {
                (classes[class as usize], is_open[class as usize]) = (posterior.into(), false);
            }
        }
        Self { classes, is_open }
    }

    pub fn name(&self, area: &Area) -> Named {
        let mut probabilities = vec![0.0; self.classes[0].probabilities.len()];
        for (class, weight) in self.classes.iter().zip(area.probabilities) {
            probabilities.iter_mut().zip(&class.probabilities).for_each(|(sum, own)| *sum += weight * own);
        }
        let class = area.class().0;
        let may_hide = class == Class::Single && area.probabilities[Class::Multiple as usize] > 0.02;
        Named { probabilities, lower_bound: self.classes[class as usize].lower_bound || may_hide }
    }
}
